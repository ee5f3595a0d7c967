"""Seeded sites of many shapes, sizes, schedules, equipment and starting months."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from advisor.assets.equipment import Equipment
from advisor.billing.bill import bill_load
from advisor.control.simulate import replay
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import add_months, billing_cycles
from tests.assets.helpers import fitted, shape
from tests.support import make_load

SHAPES = {
    "flat": shape(1.0),
    "night": shape(0.33, ("19:30-05:00", 0.67)),
    "office": shape(0.3, ("07:00-18:00", 0.45), ("11:00-16:00", 0.25)),
    "shifts": shape(0.33, ("22:00-02:30", 0.67), ("10:00-14:30", 0.67)),
    "spike": shape(0.4, ("15:00-16:30", 0.6)),
}
SCHEDULES = [
    *(("2013", name) for name in ("TOU-GSD-7", "PLM-8", "PLM-8", "TOU-EO", "TOU-SSD-4", "TOU-MAM-4")),
    *(("2026", name) for name in ("PLM-19", "PLL-19", "PLM-19+OP-5", "TOU-GSD-18", "TOU-FD-15", "TOU-EVC-5")),
]


@dataclass(frozen=True)
class RandomSite:
    about: str
    equipment: Equipment
    contract: Contract

    def replayed(self):
        plant = self.equipment.plant
        run = replay(plant, self.contract, billing_cycles(plant.unchanged))
        self.equipment.check_replay(run.dispatch, run.unneeded_kw)
        return run

    def saving(self):
        """What the replay saves against leaving the equipment idle, and what that would cost."""
        plant, cycles, run = self.equipment.plant, billing_cycles(self.equipment.plant.unchanged), self.replayed()
        idle, steered = (
            float(bill_load(plant.metered(each), self.contract, cycles).unrounded_total) + plant.operating_cost(each)
            for each in (plant.idle, run.dispatch)
        )
        return idle - steered, idle


def random_site(seed: int, months: int = 2) -> RandomSite:
    random = np.random.default_rng(seed)
    start = date(2019, int(random.integers(1, 13)), 1)
    name, peak_kw = random.choice(list(SHAPES)), float(random.choice([60, 150, 400, 900, 4000]))
    swing, noise, weekend = random.choice([0, 0.1, 0.2]), random.choice([0, 0.02, 0.06]), random.choice([1, 0.5])

    def kw(clock):
        season = 1 - swing + swing * np.cos((clock.day % 365.25 - 200) / 365.25 * 2 * np.pi)
        days = np.where(clock.weekday < 5, 1, weekend) * random.normal(1, noise, 400)[clock.day - clock.day[0]]
        return peak_kw * SHAPES[name](clock) * season * days * random.normal(1, noise, len(clock.day))

    load = make_load(str(start), str(add_months(start, months)), kw)
    tables = _tables(random, peak_kw)
    kinds = {
        str(kind): tables[kind] for kind in random.choice(list(tables), random.choice([1, 1, 2, 3]), replace=False)
    }
    book, schedule = SCHEDULES[random.integers(len(SCHEDULES))]
    contract = Contract(rate_book(book).tariffs[schedule], rate_book(book).riders, latest_prices=True)
    about = (
        f"{name} {peak_kw:g} kW from {start:%b}, swing {swing}, noise {noise}, weekend {weekend}, {schedule}: {kinds}"
    )
    return RandomSite(about, fitted(load, **kinds), contract)


def _tables(random, peak_kw):
    def kw(most=0.4):
        return round(peak_kw * random.uniform(0.05, most), 1)

    def one(*values):
        return values[random.integers(len(values))]

    power_kw, ice_kw, hours = kw(0.6), kw(), one({}, {"hours_per_year": 100}, {"hours_per_day": 2})
    cooling = {"cooling_kw": kw(), "runs": one("10:00-18:00", "08:00-20:00")}
    moving = {"runs": one("13:00-16:00", "10:00-12:00"), "window": one("00:00-24:00", "06:00-20:00", "20:00-06:00")}
    return {
        "battery": {"power_kw": power_kw, "energy_kwh": power_kw * one(1, 2, 4), "wear_per_kwh": one(0, 0, 0.04)},
        "cooling_storage": {"energy_kwh": 4 * ice_kw, "discharge_kw": ice_kw, "charge_kw": kw(), **cooling},
        "precooling": {"kw": kw(), "charge_kw": kw(), "longest_coast_hours": one(1.5, 3), **cooling},
        "generator": {"kw": kw(), "fuel_per_kwh": one(0.12, 0.3), **hours},
        "curtailment": {"kw": kw(0.2), "cost_per_kwh": one(0.12, 0.5, 2), **hours},
        "shiftable": {"kw": kw(0.2), "energy_penalty_percent": one(0, 10), **moving},
        "process": {"kw": kw(0.2), "start": one("daily", "fixed"), **moving},
        "fleet": {"kwh": (charger_kw := kw()) * 3, "charger_kw": charger_kw, "arrival": "17:00", "departure": "07:00"},
    }
