"""Billing cycles: calendar months or read dates, and the test year on which schedules are ranked."""

import calendar
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from advisor.common.arrays import Ints
from advisor.common.clock import DAY_S, day_date, midnight_s, month_name, month_number, month_start
from advisor.meter.load import Load


@dataclass(frozen=True)
class Cycle:
    """One bill's stretch of time, from 00:00 on `start` to 00:00 on `end`."""

    month: int
    """The billing month, as `month_number` counts it: it gives the name and the season."""
    start: date
    end: date
    days: int
    partial: bool = False
    """The data covers only part of it; `start`, `end` and `days` are then the data's."""
    assumed: bool = False
    """It lies outside the stated read dates, so its own are carried on from them."""
    extra_kw: float = 0.0
    """By how much coarse data understates the billed peak; it stays on top of each of the cycle's peaks."""

    @property
    def name(self) -> str:
        return month_name(self.month)


@dataclass(frozen=True, eq=False)
class Cycles:
    cycles: tuple[Cycle, ...]
    cycle_of: Ints
    """For each interval of the load, its index in `cycles`."""

    def split(self, parts: int) -> "Cycles":
        """For the same load with each interval cut into equal parts."""
        return Cycles(self.cycles, np.repeat(self.cycle_of, parts))


def billing_months(ends: Sequence[date]) -> list[int]:
    """Consecutive billing months for cycles with these end dates, agreeing with most of their last days."""
    firsts = Counter(month_number(end - timedelta(days=1)) - place for place, end in enumerate(ends))
    first = firsts.most_common(1)[0][0]
    return list(range(first, first + len(ends)))


def billing_cycles(load: Load, timezone: str | None = None, read_dates: Sequence[date] = ()) -> Cycles:
    """Every cycle that the load touches, on the clock of `timezone`: calendar months unless read dates are given."""
    clock = load.clock_in(timezone)
    first_day, last_day = (day_date(int(clock.wall_s[i]) // DAY_S) for i in (0, -1))
    if read_dates:
        whole = _read_cycles(read_dates, first_day, last_day)
    else:
        months = range(month_number(first_day), month_number(last_day) + 1)
        whole = [_cycle(month, month_start(month), month_start(month + 1)) for month in months]
    edges_s = [midnight_s(day, clock.timezone) for day in (whole[0].start, *(cycle.end for cycle in whole))]
    edges = np.searchsorted(load.start_s, edges_s).tolist()
    cycles, counts = [], []
    for cycle, (first, end), (start_s, end_s) in zip(whole, pairwise(edges), pairwise(edges_s), strict=True):
        if end == first:
            continue
        if (end - first) * load.grid.step_s < end_s - start_s:
            days = clock.day[first:end]
            start, stop = day_date(days[0]), day_date(days[-1] + 1)
            cycle = replace(cycle, start=start, end=stop, days=len(np.unique(days)), partial=True)
        cycles.append(cycle)
        counts.append(end - first)
    return Cycles(tuple(cycles), np.repeat(np.arange(len(cycles)), counts))


def _cycle(month: int, start: date, end: date, assumed: bool = False) -> Cycle:
    return Cycle(month, start, end, (end - start).days, assumed=assumed)


def _read_cycles(read_dates: Sequence[date], first_day: date, last_day: date) -> list[Cycle]:
    """The stated cycles, and before and after them as many as the data needs, read on the same day of the month."""
    reads = list(read_dates)
    months = billing_months(reads[1:]) if len(reads) > 1 else [month_number(reads[0] - timedelta(days=1))]
    cycles = [_cycle(month, *dates) for month, dates in zip(months, pairwise(reads), strict=False)]
    if not cycles:
        cycles = [_cycle(months[0], add_months(reads[0], -1), reads[0], assumed=True)]
    while cycles[0].start > first_day:
        month = cycles[0].month - 1
        start = add_months(reads[0], month - months[0] - (len(reads) == 1))
        cycles.insert(0, _cycle(month, start, cycles[0].start, assumed=True))
    while cycles[-1].end <= last_day:
        month = cycles[-1].month + 1
        cycles.append(_cycle(month, cycles[-1].end, add_months(reads[-1], month - months[-1]), assumed=True))
    return cycles


def add_months(day: date, months: int) -> date:
    """The same day of the month, or the month's last if it is shorter."""
    first = month_start(month_number(day) + months)
    return first.replace(day=min(day.day, calendar.monthrange(first.year, first.month)[1]))


def cut_test_year(load: Load, cycles: Cycles) -> tuple[Ints, Cycles]:
    """The intervals to rank on (indices into the load) and their cycles.

    These are the latest whole cycle of each month of the year. A year that starts mid-cycle joins its two parts
    into one. Data with no whole cycle keeps its parts.
    """
    first, last = cycles.cycles[0], cycles.cycles[-1]
    # An hour's grace: the clocks may stand differently at the two ends of a year.
    spans_a_year = load.start_s[-1] + load.grid.step_s - load.start_s[0] >= 365 * DAY_S - 3600
    if spans_a_year and last.month - first.month == 11:
        # Twelve cycles between read dates can last a few days longer than the year of data that they hold.
        ends = (first, last)
        cycles = replace(cycles, cycles=tuple(replace(c, partial=False) if c in ends else c for c in cycles.cycles))
    latest = {cycle.month % 12: index for index, cycle in enumerate(cycles.cycles) if not cycle.partial}
    kept = sorted(latest.values()) or list(range(len(cycles.cycles)))
    chosen = [cycles.cycles[index] for index in kept]
    place = np.full(len(cycles.cycles), -1)
    place[kept] = np.arange(len(kept))
    cycle_of = place[cycles.cycle_of]
    if first.partial and last.partial and last.month - first.month == 12 and spans_a_year:
        year_s = (last.end - add_months(last.end, -12)).days * DAY_S
        end_wall_s = load.clock.wall_s[-1] + load.grid.step_s
        head = (cycles.cycle_of == 0) & (load.clock.wall_s >= end_wall_s - year_s)
        joined = head | (cycles.cycle_of == len(cycles.cycles) - 1)
        cycle_of[joined] = len(chosen)
        days = round(np.count_nonzero(joined) * load.grid.step_s / DAY_S)
        chosen.append(replace(last, days=days, partial=False, extra_kw=max(first.extra_kw, last.extra_kw)))
    (rows,) = np.nonzero(cycle_of >= 0)
    return rows, Cycles(tuple(chosen), cycle_of[rows])
