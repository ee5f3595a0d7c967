"""The fast path against the plain model, for each kind of charge and of device."""

from dataclasses import replace

import numpy as np
import pytest

from advisor.assets.devices import Budget, Capacitor, ShiftableLoad, Sizing, Store, Supply, UninterruptibleLoad
from advisor.assets.plant import Plant
from advisor.billing.bill import standard_dollars
from advisor.common.grid import TimeGrid
from advisor.meter.events import Events
from advisor.meter.load import Load
from advisor.meter.prices import Prices
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Account, Contract, SiteSeries
from advisor.tariff.cycles import billing_cycles
from tests.optimize.reference import reference_cost
from tests.optimize.support import BOOK, optimum, tariff_of
from tests.support import make_load

DAYS = make_load("2019-09-30", "2019-10-02", 0)
"""The last day of summer and the first of winter: two bills."""
FIRST_S, END_S = int(DAYS.start_s[0]), int(DAYS.start_s[0]) + 48 * 3600
PERIODS = [{"name": "dear", "when": [{"hours": ["14:30-19:00"]}]}, {"name": "cheap"}]


def energy(cents, **keys):
    return {"kind": "energy", "cents_per_kwh": cents, **keys}


def demand(dollars, name="peak", **keys):
    return {"kind": "demand", "demand": name, "dollars_per_kw": dollars, **keys}


def export(cents, **keys):
    return {"kind": "export", "cents_per_kwh": cents, **keys}


def peak(**keys):
    return [{"name": "peak", **keys}]


def hourly_prices(seed, mean):
    start_s = np.arange(FIRST_S, END_S, 3600)
    dollars = (
        mean + 0.03 * np.sin((np.arange(48) - 10) / 24 * 2 * np.pi) + np.random.default_rng(seed).normal(0, 0.01, 48)
    )
    return Prices("prices", start_s, start_s + 3600, dollars.round(4), DAYS.timezone)


def contract_of(name, seed=0):
    time_of_use = [energy(14, period="dear"), energy(5, period="cheap")]
    two_windows = [*peak(window_minutes=15), {"name": "hour", "window_minutes": 60, "period": "dear"}]
    events = Events("events", {"peaks": FIRST_S + 3600 * np.array([[15, 17], [40, 41]])}, DAYS.timezone)
    event_periods = [{"name": "event", "when": [{"events": "peaks"}]}, {"name": "other"}]
    falling = [{"up_to_kwh": 900, "cents_per_kwh": 15}, {"cents_per_kwh": 4}]
    discount = {"kind": "percent", "percent": -30, "of": ["charge 1"]}
    kvar = {"kind": "reactive", "dollars_per_kvar": 0.6, "free_kvar_per_kw": "1/3"}
    tariffs = {
        "5 minutes": lambda: tariff_of(energy(8), demand(10), demand=peak(window_minutes=5)),
        "15 minutes": lambda: tariff_of(*time_of_use, demand(10), period=PERIODS, demand=peak(window_minutes=15)),
        "60 minutes": lambda: tariff_of(*time_of_use, demand(10), kvar, period=PERIODS, demand=peak(window_minutes=60)),
        "two windows": lambda: tariff_of(energy(8), demand(4), demand(9, "hour"), period=PERIODS, demand=two_windows),
        "kVA": lambda: tariff_of(energy(8), demand(10), demand=peak(unit="kva")),
        "kVA by the hour": lambda: tariff_of(energy(8), demand(10), demand=peak(unit="kva", window_minutes=60)),
        "hp by the day": lambda: tariff_of(energy(8), demand(3, per_day=True), demand=peak(unit="hp", floor_kw=190)),
        "export pays less": lambda: tariff_of(*time_of_use, demand(2), export(3), period=PERIODS),
        "export pays more": lambda: tariff_of(energy(6), demand(2), export(9)),
        "export at the peak": lambda: tariff_of(*time_of_use, export(25, period="dear"), period=PERIODS),
        "netted": lambda: tariff_of(
            {"kind": "energy", "blocks": falling}, demand(2), export(3), netting="cycle", true_up_months=[10]
        ),
        "netted by period": lambda: tariff_of(
            *time_of_use, export(7), period=PERIODS, netting="cycle", true_up_months=[10]
        ),
        "hourly": lambda: tariff_of({"kind": "hourly"}, demand(0.5)),
        "hourly below zero": lambda: tariff_of({"kind": "hourly"}, demand(0.1), export(2)),
        "baseline": lambda: tariff_of({"kind": "hourly"}, standard_bill=True),
        "events": lambda: tariff_of(
            energy(6, period="other"),
            energy(50, period="event"),
            demand(9, "mean"),
            demand(1),
            period=event_periods,
            demand=[*peak(), {"name": "mean", "period": "event", "measure": "mean", "floor_kw": 70}],
        ),
        "credits": lambda: tariff_of(
            {"kind": "fixed", "dollars_per_month": -900},
            demand(6),
            discount,
            energy(8),
            energy(-10, period="dear"),
            period=PERIODS,
        ),
    }
    if name not in tariffs:
        book = BOOK if name in BOOK.tariffs else rate_book("2026")
        return Contract(book.tariffs[name], book.riders, Account(sales_tax_percent=7), latest_prices=True)
    series = SiteSeries(
        hourly_prices(seed, 0.01 if name == "hourly below zero" else 0.07), site_load(seed + 1, 30), events
    )
    standard = Contract(BOOK.tariffs["TOU-GSD-7"]) if name == "baseline" else None
    return Contract(tariffs[name](), account=Account(sales_tax_percent=7), series=series, standard=standard)


def site_load(seed, step_minutes):
    grid, random = TimeGrid.between(FIRST_S, END_S, DAYS.timezone, step_minutes), np.random.default_rng(seed)
    hour = grid.clock.minute / 60
    kw = (60 + 90 * np.exp(-(((hour - 16) / 4) ** 2))) * random.uniform(0.7, 1.3, len(grid))
    return Load(grid, kw, kw * random.uniform(0.3, 0.9, len(grid)))


def device_of(kind, grid):
    hour, day, zeros = grid.clock.minute / 60, np.arange(len(grid)) // grid.steps_per_day, np.zeros(len(grid))
    sun_kw = np.round(260 * np.cos((hour - 12.5) / 13 * np.pi).clip(0) * np.where(day, 0.6, 1.0), 3)
    per_hour, pump_kw = grid.steps_per_day // 24, 20.0 * ((hour >= 13) & (hour < 17))
    starts = tuple((per_hour * (24 * number + np.array([15, 6, 9, 12, 18])))[:, None] for number in (0, 1))
    device = {
        "battery": Store(kind, zeros + 40, zeros + 40, 70, 0.92, 0.92, dollars_per_kwh=0.002),
        "second battery": Store(kind, zeros + 15, zeros + 15, 60, 0.97, 0.9),
        "ice": Store(kind, 30.0 * (hour < 12), 25.0 * (hour >= 11), 90, 0.85, 1.0, 0.99**grid.hours),
        "sized battery": Store(kind, zeros + 90, zeros + 90, 300, 0.92, 0.92, sizing=Sizing(1.5, 1.0)),
        "solar": Supply(kind, sun_kw, -sun_kw, may_export=True),
        "sized solar": Supply(kind, sun_kw, zeros, may_export=True, sizing=Sizing(0.9, most_kw=260)),
        "generator": Supply(kind, zeros + 30, zeros, 0.12, (Budget(0 * day, np.array([2.0]), counts_hours=True),)),
        "pump": ShiftableLoad(kind, pump_kw, 30.0 * (hour >= 6), np.where(hour >= 6, day, -1), 0.1),
        "kiln": UninterruptibleLoad(kind, 25, 2 * per_hour, starts, len(grid)),
    }[kind]
    return replace(device, step_hours=grid.hours)


def plant_of(kinds, contract, seed=0):
    load = site_load(seed, contract.step_minutes)
    if "no kVAR" in kinds:
        load = replace(load, kvar=None)
    devices = tuple(device_of(kind, load.grid) for kind in kinds if kind not in ("capacitor", "no kVAR"))
    if not contract.pays_for_export:
        devices = tuple(
            replace(d, baseline_kw=np.maximum(d.baseline_kw, -load.kw)) if d.name == "solar" else d for d in devices
        )
    unchanged = load.with_kw(load.kw + sum(device.baseline_kw.clip(0) for device in devices))
    capacitor = Capacitor("capacitor", 0, 200, 1.0) if "capacitor" in kinds else None
    return Plant(unchanged, load.kw, devices, capacitor, exports=contract.pays_for_export)


def agree(name, kinds, seed=0):
    contract = contract_of(name, seed)
    plant = plant_of(kinds, contract, seed)
    cycles = billing_cycles(plant.unchanged)
    least = reference_cost(plant, contract, cycles) + standard_dollars(plant.grid, contract, cycles)
    solution = optimum(plant, contract)
    assert solution.cost - solution.gap <= least + 0.01, "the bound is no bound"
    assert solution.cost >= least - 0.01, "the plan breaks a rule"
    wider = any(device.on_off for device in plant.devices) or (plant.exports and "sized solar" in kinds)
    assert solution.cost == pytest.approx(least, abs=0.05, rel=1e-3 if wider else 0)
    return solution


@pytest.mark.parametrize(
    "name, kinds",
    [
        *((name, "battery") for name in BOOK.tariffs),
        ("TOU-GSD-7", "battery, second battery, ice, pump"),
        ("TOU-GSD-7", "battery, solar, kiln"),
        ("TOU-GSD-7", "sized battery, sized solar"),
        ("PLM-8", "battery, generator, capacitor"),
        ("PLM-19+OP-5", "battery, pump, no kVAR"),
        ("5 minutes", "battery"),
        ("15 minutes", "battery, pump"),
        ("60 minutes", "battery, generator"),
        ("two windows", "battery, pump"),
        ("kVA", "battery, capacitor"),
        ("kVA by the hour", "battery, solar"),
        ("hp by the day", "battery"),
        ("export pays less", "battery, solar, pump"),
        ("export pays less", "battery, sized solar"),
        ("export pays more", "battery, solar"),
        ("export pays more", "battery, sized solar"),
        ("export at the peak", "battery, second battery, solar, pump"),
        ("netted", "battery, solar"),
        ("netted by period", "battery, solar, generator"),
        ("hourly", "battery, ice"),
        ("hourly below zero", "battery, solar"),
        ("hourly below zero", "pump"),
        ("baseline", "battery"),
        ("events", "battery, pump"),
        ("credits", "battery"),
    ],
)
def test_the_optimum_is_the_plain_models(name, kinds):
    assert agree(name, kinds.split(", ")).status == "optimal"
