"""What a day's plan saves and what passing a cap costs, at the controller's prices and under the real ratchet."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby

import numpy as np

from advisor.advice.live.installation import Past
from advisor.assets.devices import Store
from advisor.assets.plant import Dispatch, Plant
from advisor.billing.lines import to_cents
from advisor.common.arrays import Flags, Floats
from advisor.common.clock import DAY_MINUTES
from advisor.common.grid import TimeGrid
from advisor.control.calendar import TariffCalendar
from advisor.control.day_plan.past_days import PastDays, typical
from advisor.control.day_plan.planner import DrawnDay
from advisor.control.day_plan.rule import Target
from advisor.control.hours import ALL_HOURS
from advisor.control.pricing.ratchet import PeakTerms
from advisor.results.plan import DayCap, DaySaving
from advisor.tariff.contract import Contract
from advisor.tariff.prices import exact


@dataclass(frozen=True)
class PeakCost:
    """One demand period's peak, on each bill that it reaches."""

    dollars_per_billed_kw: float
    floors_kw: Floats
    shares: Floats
    peak_kw: float
    """Of the cycle so far."""

    def dollars(self, from_kw: float, to_kw: float) -> Floats:
        """By bill, what it costs to let the peak rise between two levels."""
        low_kw, high_kw = (np.maximum(self.floors_kw, self.shares * max(kw, self.peak_kw)) for kw in (from_kw, to_kw))
        by_bill: Floats = self.dollars_per_billed_kw * np.maximum(high_kw - low_kw, 0.0)
        return by_bill

    @property
    def billed_anyway_kw(self) -> float:
        counted = self.shares > 0
        return max(
            self.peak_kw, float((self.floors_kw[counted] / self.shares[counted]).min()) if counted.any() else 0.0
        )


class Worth:
    def __init__(
        self,
        contract: Contract,
        calendar: TariffCalendar,
        past: Past,
        drawn: DrawnDay,
        plant: Plant,
        dispatch: Dispatch,
    ) -> None:
        self._calendar, self._past, self._drawn, self._plant, self._dispatch = calendar, past, drawn, plant, dispatch
        self._contract, self._grid = contract, drawn.outlook.grid
        self._first = calendar.index_of(self._grid.start_s.item(0))
        self._idle_kw, self._planned_kw = plant.idle_kw, plant.meter_kw(dispatch)
        terms = PeakTerms(contract, calendar.demand_periods, calendar.span_at(self._first).month, past.peaks)
        self._costs: dict[int, PeakCost] = {}
        for place, period in enumerate(drawn.outlook.periods):
            floors_kw, shares = np.array(terms.bills_of(place)).T
            if period.holds.any() and shares.any():
                self._costs[place] = PeakCost(period.dollars_per_kw / shares.sum(), floors_kw, shares, period.peak_kw)

    def caps(self) -> Iterator[DayCap]:
        for target in self._drawn.targets:
            # A kW over an inner cap passes the outer ones too, where they are no higher.
            passed = (t for t in self._drawn.targets if (target.holds <= t.holds).all() and t.kw < target.kw + 1)
            over = sum(
                self._costs[t.place].dollars(t.kw, target.kw + 1).sum() for t in passed if t.place in self._costs
            )
            name, billed_kw = "limit on the meter", 0.0
            if target.place is not None:
                name = self._drawn.outlook.periods[target.place].period or ALL_HOURS
                billed_kw = min(self._costs[target.place].billed_anyway_kw, target.kw)
            peak_kw = round(self._peak_kw(self._idle_kw, target), 3)
            yield DayCap(name, _hours(self._grid, target.holds), target.kw, peak_kw, _cents(over), round(billed_kw, 3))

    def at_stake(self) -> Decimal:
        return _cents(sum(cost.dollars(planned_kw, idle_kw).sum() for _, cost, planned_kw, idle_kw in self._peaks()))

    def saving(self, levels_kwh: Mapping[str, tuple[float, float]]) -> DaySaving:
        """`levels_kwh` are what each store holds before and after the day."""
        this_bill = later_bills = 0.0
        for place, cost, planned_kw, idle_kw in self._peaks():
            # The month's saving is its unsteered peak less its metered one: today adds what widens that gap.
            counted_kw, remembered_kw = self._counted_kw(place)
            given_back = cost.dollars(cost.peak_kw, min(planned_kw, counted_kw))[0]
            this_bill += max(cost.dollars(max(planned_kw, counted_kw), idle_kw)[0] - given_back, 0.0)
            later_bills += cost.dollars(max(planned_kw, remembered_kw), idle_kw)[1:].sum()
        operating_cost = self._plant.operating_cost(self._dispatch)
        parts = [_cents(dollars) for dollars in (this_bill, later_bills, self._energy(levels_kwh), operating_cost)]
        return DaySaving(parts[0], parts[1], parts[2], parts[3], sum(parts[:3], -parts[3]))

    def _peaks(self) -> Iterator[tuple[int, PeakCost, float, float]]:
        for target in self._drawn.targets:
            if target.place is not None:
                planned_kw, idle_kw = (self._peak_kw(kw, target) for kw in (self._planned_kw, self._idle_kw))
                yield target.place, self._costs[target.place], planned_kw, idle_kw

    def _peak_kw(self, kw: Floats, target: Target) -> float:
        minutes = 0 if target.place is None else self._drawn.outlook.periods[target.place].window_minutes
        window = self._grid.windows(minutes)
        means_kw = np.bincount(window, np.maximum(kw[: len(window)], 0.0)) / np.bincount(window)
        return float(means_kw[window][target.holds].max())

    def _counted_kw(self, place: int) -> tuple[float, float]:
        """The unsteered peak that this cycle's earlier days have had or were forecast; and that of the last months."""
        if self._past.equipment is None:
            return 0.0, 0.0
        calendar, plant = self._calendar, self._past.equipment.plant
        days, rows = PastDays(plant.grid), np.arange(calendar.span_at(self._first).first, self._first)
        rows = rows[calendar.demand_periods[place].holds[rows]]
        peaks_kw = [plant.idle_kw[np.isin(plant.grid.start_s, calendar.grid.start_s[rows])].max(initial=0.0)]
        for day in filter(days.any_before, np.unique(calendar.day_of[rows]).tolist()):
            its = rows[calendar.day_of[rows] == day]
            peaks_kw.append(
                typical(plant.idle_kw, days.like_rows(calendar.day_of[its], calendar.grid.clock.minute[its])).max()
            )
        period, sets = calendar.demand_periods[place].period, self._contract.periods(plant.grid)
        inside = np.array([period is None or period in each for each in sets.period_sets])[sets.period_set_of]
        return float(max(peaks_kw)), float(plant.idle_kw[inside].max(initial=max(peaks_kw)))

    def _energy(self, levels_kwh: Mapping[str, tuple[float, float]]) -> float:
        """A store that ends lower must be refilled, so the day pays for that; and the other way round."""
        prices, count = self._drawn.outlook.dollars_per_kwh, len(self._idle_kw)
        # After midnight, each hour is priced like today's.
        import_prices, export_prices = np.resize(prices, count), self._calendar.export_prices[self._first :][:count]
        if self._contract.tariff.netting == "cycle":
            export_prices = import_prices

        def dollars(kw: Floats) -> float:
            return float(np.where(kw > 0, import_prices, export_prices) @ kw) * self._grid.hours

        stores = (device for device in self._plant.devices if isinstance(device, Store))
        stocked_kwh = sum((levels_kwh[s.name][1] - levels_kwh[s.name][0]) / s.charge_efficiency for s in stores)
        return dollars(self._idle_kw) - dollars(self._planned_kw) + stocked_kwh * float(prices.min())


def _cents(dollars: float) -> Decimal:
    return to_cents(exact(float(dollars))) + 0


def _hours(grid: TimeGrid, holds: Flags) -> str:
    if holds.all():
        return "all day"
    minutes, spans = [*grid.clock.minute.tolist(), DAY_MINUTES], []
    for inside, run in groupby(range(len(holds)), holds.__getitem__):
        if inside:
            rows = list(run)
            spans.append(
                "-".join(f"{minutes[row] // 60:02d}:{minutes[row] % 60:02d}" for row in (rows[0], rows[-1] + 1))
            )
    return ", ".join(spans)
