"""Operating rules: what a building control system needs to know of a schedule, month by month."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from math import inf

import numpy as np

from advisor.assets.devices import Device, ShiftableLoad, Store, Supply, UninterruptibleLoad
from advisor.assets.plant import Dispatch, Plant
from advisor.billing.bill import CycleBill, bill_load
from advisor.billing.lines import to_cents
from advisor.common.arrays import Flags, Floats
from advisor.common.clock import day_date, day_number
from advisor.control.calendar import DemandPeriod, TariffCalendar
from advisor.control.hours import ALL_HOURS, hours_text, rounded_up_kw
from advisor.control.pricing.marginal import MarginalPrices
from advisor.control.state import CyclePrices
from advisor.results.rules import Cap, Holiday, MonthRules, OperatingRules, ShedStep
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycles, add_months
from advisor.tariff.demand_terms import own_share
from advisor.tariff.periods import holiday_days
from advisor.tariff.prices import exact
from advisor.tariff.schema import Tariff

_HOLIDAY_MONTHS = 24


def operating_rules(
    plant: Plant, contract: Contract, cycles: Cycles, dispatch: Dispatch, start: date
) -> OperatingRules:
    """The rules that `dispatch` followed, for operation from `start`."""
    writer = _RuleWriter(plant, contract, cycles, dispatch)
    months = tuple(writer.month(place) for place in range(len(cycles.cycles)))
    devices, tariff = plant.at_sizes(dispatch.sizes).devices, contract.tariff
    return OperatingRules(
        tariff.name,
        writer.clock.timezone,
        months,
        tuple(sorted(_holidays(tariff, start), key=lambda holiday: holiday.day)),
        shed_order(devices),
        tuple(_remarks(tariff, months, devices)),
    )


def shed_order(devices: Sequence[Device]) -> tuple[ShedStep, ...]:
    """Moving load costs nothing, so it comes first; then stores, and relief by its price."""
    steps = []
    for device in devices:
        match device:
            case ShiftableLoad():
                rank, action, kw = 0, "Move its energy to other hours of its window", device.baseline_kw.max()
            case UninterruptibleLoad():
                rank, action, kw = 1, "Start it at another time; never stop it once started", np.float64(device.kw)
            case Store() if device.capacity_kwh > 0:
                rank, action, kw = 2, "Stop charging, then discharge down to the cap", device.discharge_limit_kw.max()
            case Supply() if not device.free:
                rank, action, kw = 3, "Use it for what is still over the cap", device.limit_kw.max()
            case _:
                continue
        price = device.dollars_per_kwh if isinstance(device, Store | Supply) else 0.0
        steps.append((rank, price, ShedStep(device.name, action, round(float(kw), 1), price)))
    return tuple(step for *_, step in sorted(steps, key=lambda ranked: ranked[:2]) if step.kw > 0)


class _RuleWriter:
    def __init__(self, plant: Plant, contract: Contract, cycles: Cycles, dispatch: Dispatch) -> None:
        self._plant, self._contract, self._cycles, self._dispatch = plant, contract, cycles, dispatch
        load = plant.unchanged
        self.clock = load.clock_in(contract.tariff.timezone)
        self._calendar = TariffCalendar(load.grid, contract, cycles)
        metered = plant.metered(dispatch)
        self._meter_kw = metered.kw
        self._bill = bill_load(metered, contract, cycles)
        self._book = MarginalPrices(contract, self._calendar)
        self._stores = [
            d for d in plant.at_sizes(dispatch.sizes).devices if isinstance(d, Store) and d.capacity_kwh > 0
        ]

    def month(self, place: int) -> MonthRules:
        inside = self._cycles.cycle_of == place
        span, unchanged_kw = self._calendar.span_at(int(np.flatnonzero(inside)[-1])), self._plant.unchanged.kw
        prices = self._book.in_hindsight(span, unchanged_kw, np.maximum(unchanged_kw - self._meter_kw, 0.0))
        months = np.unique(self.clock.month[inside]).tolist()
        caps, days = [], set()
        for period, dollars_per_kw in zip(self._calendar.demand_periods, prices.dollars_per_kw, strict=True):
            hours = inside & period.holds[: len(inside)]
            if hours.any() and (dollars_per_kw or any(demand.ratchet for demand in period.demands)):
                caps.append(self._cap(period, hours, months, self._bill.months[place]))
                days.add(int(self.clock.day[np.where(hours, self._plant.unchanged.kw, -1.0).argmax()]))
        days.add(self._busiest_day(inside, prices))
        cost, day = max((self._missed_day_cost(day), day) for day in days)
        charge, discharge = self._store_hours(inside, months, prices, guarding=bool(caps))
        name = self._cycles.cycles[place].name
        return MonthRules(name, tuple(caps), charge, discharge, day_date(day) if cost else None, cost)

    def _cap(self, period: DemandPeriod, hours: Flags, months: list[int], bill: CycleBill) -> Cap:
        """What was held, or more where the ratchet or a floor is billed anyway."""
        tariff, cycle = self._contract.tariff, bill.usage.cycle
        free_kw = inf
        for demand in period.demands:
            gross_kw = bill.demands[demand.name].kw + (bill.demands[demand.minus].kw if demand.minus else 0)
            if share := own_share(tariff, demand, cycle.month):
                free_kw = min(free_kw, float(gross_kw * demand.kw_per_unit) / share - cycle.extra_kw)
        free_kw = 0.0 if period.in_kva or free_kw == inf else free_kw
        kw = rounded_up_kw(max(self._peak_kw(self._meter_kw, period, hours), free_kw))
        if self._plant.import_limit_kw is not None:
            kw = min(kw, float(self._plant.import_limit_kw[hours].min()))
        period_sets = [
            period.period is None or period.period in period_set for period_set in self._calendar.period_sets
        ]
        unchanged_kw = round(self._peak_kw(self._plant.unchanged.kw, period, hours), 1)
        return Cap(
            period.period or ALL_HOURS, hours_text(tariff, months, period_sets) or "during events", kw, unchanged_kw
        )

    def _peak_kw(self, kw: Floats, period: DemandPeriod, hours: Flags) -> float:
        window = self._plant.grid.windows(period.window_minutes)
        return float((np.bincount(window, kw) / np.bincount(window))[window][hours].max())

    def _busiest_day(self, inside: Flags, prices: CyclePrices) -> int:
        """The day on which the equipment saved most on energy."""
        per_kwh = prices.dollars_per_kwh[self._calendar.period_set_of[: len(inside)]]
        per_kwh = per_kwh + self._calendar.hourly_prices(len(inside), 0, len(inside))
        days, day_of = np.unique(self.clock.day[inside], return_inverse=True)
        return int(days[np.bincount(day_of, ((self._plant.unchanged.kw - self._meter_kw) * per_kwh)[inside]).argmax()])

    def _missed_day_cost(self, day: int) -> Decimal:
        """Bill the year again with one day left as usual."""
        plant, missed = self._plant, self.clock.day == day
        flows_kw = zip(plant.idle.flows_kw, self._dispatch.flows_kw, strict=True)
        lapsed = replace(self._dispatch, flows_kw=tuple(np.where(missed, usual, flow) for usual, flow in flows_kw))
        more = bill_load(plant.metered(lapsed), self._contract, self._cycles).total - self._bill.total
        spared = exact(plant.operating_cost(self._dispatch) - plant.operating_cost(lapsed))
        return max(to_cents(more - spared), Decimal("0.00"))

    def _store_hours(self, inside: Flags, months: list[int], prices: CyclePrices, guarding: bool) -> tuple[str, str]:
        if not self._stores:
            return "", ""
        if self._contract.has_hourly_prices:
            return "each day's cheapest hours", "each day's dearest hours"
        per_kwh: Floats = prices.dollars_per_kwh
        cheapest = per_kwh[np.unique(self._calendar.period_set_of[: len(inside)][inside])].min()
        paying = min(cheapest / s.charge_efficiency / s.discharge_efficiency + s.dollars_per_kwh for s in self._stores)
        tariff = self._contract.tariff
        discharge = hours_text(tariff, months, (per_kwh > paying + 1e-4).tolist())
        charge = hours_text(tariff, months, (per_kwh <= cheapest + 1e-4).tolist())
        return charge if guarding or discharge else "", discharge


def _holidays(tariff: Tariff, start: date) -> Iterator[Holiday]:
    end = add_months(start, _HOLIDAY_MONTHS)
    for name in tariff.holidays:
        for year in range(start.year, end.year + 1):
            for number in holiday_days(name, year):
                if day_number(start) <= number < day_number(end) and day_date(number).weekday() < 5:
                    yield Holiday(day_date(number), name)


def _remarks(tariff: Tariff, months: tuple[MonthRules, ...], devices: Sequence[Device]) -> Iterator[str]:
    if any(month.caps for month in months):
        windows = " or ".join(map(str, sorted({d.window_minutes for d in tariff.demands if d.measure == "peak"})))
        yield f"A cap limits the average kW of each {windows} minutes on the clock. Where two apply, hold the lower."
        yield "Once a month's peak has passed a cap, raise the cap to that peak: it is billed already."
        yield (
            "The caps are what the controller held in the year of data. Held fixed in another year they keep only a "
            "part of the saving, which rests on a controller that sets them afresh each day."
        )
    if any(demand.ratchet for demand in tariff.demands):
        yield "The caps assume that earlier, higher peaks have left the ratchet. Until then shaving saves less."
    if any(isinstance(device, Store) and device.capacity_kwh > 0 for device in devices):
        yield "Charge only into the room under the caps. Spend spare energy late, and in the dearest hours first."
