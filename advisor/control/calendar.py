"""All that the controller knows of the future: the calendar, and the tariff's hours on it."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.clock import day_date, midnight_s
from advisor.common.grid import TimeGrid
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycles
from advisor.tariff.schema import Demand

PRICES_KNOWN_FROM_HOUR = 16
"""A day's hourly prices are published at this hour of the day before."""
_DAYS_PAST_THE_END = 2


@dataclass(frozen=True, eq=False)
class DemandPeriod:
    """Hours whose highest demand window is billed."""

    period: str | None
    window_minutes: int
    in_kva: bool
    demands: tuple[Demand, ...]
    holds: Flags
    """For each interval, and for two days past the last."""
    inner: tuple[int, ...]
    """The earlier demand periods whose hours all lie inside this one's."""


@dataclass(frozen=True)
class CycleSpan:
    """Intervals `first` to `end` of one billing cycle. A year that starts mid-cycle has two of the same."""

    first: int
    end: int
    cycle: int
    month: int


class TariffCalendar:
    """Days, cycles, price periods and demand periods, by interval."""

    def __init__(self, grid: TimeGrid, contract: Contract, cycles: Cycles) -> None:
        self.grid, self.cycles, self._contract = grid, cycles, contract
        self.length, self.hours, self.per_day = len(grid), grid.hours, grid.steps_per_day
        beyond_s = grid.start_s[-1] + grid.step_s * np.arange(1, _DAYS_PAST_THE_END * self.per_day + 1)
        self.longer = replace(grid, start_s=np.concatenate((grid.start_s, beyond_s)))
        """The grid with the days that a forecast reaches into."""
        clock = self.longer.clock
        self.day_of, self.time_of_day = clock.day, clock.minute // grid.step_minutes
        periods = contract.periods(self.longer)
        self.period_sets, self.period_set_of = periods.period_sets, periods.period_set_of
        self.demand_periods = self._demand_periods()
        self.spans = self._spans()
        self._day_edges: list[int] = np.union1d(_edges(self.day_of), _edges(cycles.cycle_of)).tolist()

    def steps(self, hours: float) -> int:
        return max(round(hours / self.hours), 1)

    def day_at(self, now: int) -> tuple[int, int]:
        """The first interval and the end of the day, or of its part in one cycle."""
        place = bisect_right(self._day_edges, now)
        return self._day_edges[place - 1], self._day_edges[place]

    def span_at(self, now: int) -> CycleSpan:
        return next(span for span in self.spans if now < span.end)

    def index_of(self, time_s: float) -> int:
        """The interval that holds an instant. The numbering runs on before the first."""
        start_s = self.grid.start_s
        place = max(int(start_s.searchsorted(time_s, side="right")) - 1, 0)
        return place + int((time_s - start_s.item(place)) // self.grid.step_s)

    def midnights(self, now: int, days: int) -> tuple[Ints, Ints]:
        """Where today and the days before it begin, latest first, and the kind of each: see `day_kinds`.

        A day begins by its evening's clock, so that days line up across a clock change.
        """
        numbers, firsts = self._days
        today = int(numbers.searchsorted(self.day_of[now]))
        if today < days:
            numbers, firsts = self._days = self._with_earlier_days(days - today)
            today = days
        latest_first = slice(today, today - days - 1 if today > days else None, -1)
        return firsts[latest_first], day_kinds(numbers[latest_first])

    @cached_property
    def _days(self) -> tuple[Ints, Ints]:
        lasts = _edges(self.day_of)[1:] - 1
        return self.day_of[lasts], lasts - self.time_of_day[lasts]

    def _with_earlier_days(self, count: int) -> tuple[Ints, Ints]:
        numbers, firsts = self._days
        earlier = np.arange(numbers[0] - count, numbers[0])
        ends_s = np.array([midnight_s(day_date(day + 1), self.grid.timezone) for day in earlier])
        begins = (ends_s - self.grid.start_s[0]) // self.grid.step_s - self.per_day
        return np.concatenate((earlier, numbers)), np.concatenate((begins, firsts))

    def prices_known_to(self, now: int) -> int:
        """The end of the hourly prices that are published by now."""
        published = self.time_of_day[now] * self.hours >= PRICES_KNOWN_FROM_HOUR
        return int(self.day_of.searchsorted(self.day_of[now] + published, side="right"))

    def next_prices_at(self, now: int) -> int:
        """When more hourly prices are next published today; past the calendar if none are."""
        steps = self.steps(PRICES_KNOWN_FROM_HOUR) - self.time_of_day.item(now)
        if steps <= 0 or not self._contract.has_hourly_prices:
            return self.length
        return now + int((self.time_of_day[now : now + self.per_day] * self.hours >= PRICES_KNOWN_FROM_HOUR).argmax())

    def hourly_prices(self, now: int, first: int, end: int) -> Floats | float:
        """What hourly prices add to a kWh, as known now: a day not yet published repeats the last that is."""
        if not self._contract.has_hourly_prices:
            return 0.0
        wanted = np.arange(first, end)
        days_too_far = np.maximum((wanted - self.prices_known_to(now)) // self.per_day + 1, 0)
        known: Floats = self._hourly_prices.take(np.maximum(wanted - days_too_far * self.per_day, 0))
        return known

    @cached_property
    def _hourly_prices(self) -> Floats:
        """A price that the file lacks repeats the day before."""
        days = -(-len(self.longer) // self.per_day)
        prices = np.full((days + 1) * self.per_day, np.nan)
        prices[: self.per_day] = 0.0
        prices[self.per_day : self.per_day + self.length] = self._contract.import_prices(self.grid, self.cycles)
        by_day = prices.reshape(-1, self.per_day)
        latest = np.maximum.accumulate(np.where(np.isnan(by_day), 0, np.arange(days + 1)[:, None]))
        filled: Floats = np.take_along_axis(by_day, latest, axis=0)[1:].ravel()
        return filled

    @cached_property
    def export_prices(self) -> Floats:
        """The credit for a kWh that is sent out, in each interval of `longer`."""
        prices = self._contract.export_prices(self.grid, self.cycles) if self._contract.pays_for_export else [0.0]
        return np.pad(prices, (0, len(self.longer) - len(prices)), mode="edge")

    @cached_property
    def periods_at(self) -> list[tuple[int, ...]]:
        """For each interval, the places of the demand periods that hold it."""
        table = np.array([period.holds for period in self.demand_periods], bool).reshape(-1, len(self.longer))
        firsts = np.flatnonzero(np.diff(table, prepend=~table[:, :1]).any(axis=0)).tolist() or [0]
        found: list[tuple[int, ...]] = []
        for first, end in pairwise([*firsts, len(self.longer)]):
            found += [tuple(table[:, first].nonzero()[0].tolist())] * (end - first)
        return found

    def holds(self, period: str | None) -> Flags:
        return np.array([period is None or period in each for each in self.period_sets])[self.period_set_of]

    def _demand_periods(self) -> list[DemandPeriod]:
        """One for each way in which a peak is measured, the narrowest first."""
        by_measure: dict[tuple[str | None, int, bool], list[Demand]] = {}
        for demand in self._contract.tariff.demands:
            if demand.measure == "peak":
                key = demand.period, demand.window_minutes, demand.unit == "kva"
                by_measure.setdefault(key, []).append(demand)
        inside = {
            period: {each for each in self.period_sets if period is None or period in each} for period, *_ in by_measure
        }
        keys = sorted(by_measure, key=lambda key: (key[0] is None, len(inside[key[0]])))
        return [
            DemandPeriod(
                *key,
                tuple(by_measure[key]),
                self._whole_windows(self.holds(key[0]), key[1]),
                tuple(place for place, other in enumerate(keys[:count]) if inside[other[0]] <= inside[key[0]]),
            )
            for count, key in enumerate(keys)
        ]

    def _whole_windows(self, holds: Flags, minutes: int) -> Flags:
        """A demand window counts in every period that it touches."""
        if minutes <= self.grid.step_minutes:
            return holds
        window_of = self.longer.windows(minutes)
        return (np.bincount(window_of, holds) > 0)[window_of]

    def _spans(self) -> list[CycleSpan]:
        cycle_of, spans = self.cycles.cycle_of, []
        for first, end in pairwise(_edges(cycle_of).tolist()):
            cycle = int(cycle_of[first])
            comes_again = end < self.length and cycle == cycle_of[-1]
            spans.append(CycleSpan(first, end, cycle, self.cycles.cycles[cycle].month - 12 * int(comes_again)))
        return spans


def day_kinds(days: Ints) -> Ints:
    """0 for a weekday, 1 for Saturday, 2 for Sunday."""
    return np.maximum((days + 3) % 7 - 4, 0)


def _edges(values: Ints) -> Ints:
    return np.concatenate(([0], np.flatnonzero(np.diff(values)) + 1, [len(values)]))
