"""All that the controller knows of the future: the calendar, and the tariff's hours on it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from advisor.common.arrays import Flags, Ints
from advisor.meter.load import Load
from advisor.tariff.cycles import Cycles
from advisor.tariff.periods import period_map
from advisor.tariff.schema import Demand, Tariff

DAY = 48
"""Half hours in an ordinary day."""


@dataclass(frozen=True, eq=False)
class DemandPeriod:
    """Hours whose highest half hour is billed."""

    period: str | None
    demands: tuple[Demand, ...]
    holds: Flags
    """For each half hour, and for two days past the last."""
    inner: tuple[int, ...]
    """The earlier watches whose hours all lie inside this one's."""


@dataclass(frozen=True)
class CycleSpan:
    """Half hours `first` to `end` of one billing cycle. A year that starts mid-cycle has two of the same."""

    first: int
    end: int
    cycle: int
    month: int


class TariffCalendar:
    """Days, cycles, price periods and watches, by half hour. It reads the load's times and never its readings."""

    def __init__(self, load: Load, tariff: Tariff, cycles: Cycles) -> None:
        self.length = len(load)
        self.cycles = cycles
        clock = load.clock
        self.half_hour_of_day = clock.minute // 30
        self.day_edges = _edges(clock.day)
        self.day_of = np.repeat(np.arange(len(self.day_edges) - 1), np.diff(self.day_edges))
        lasts = self.day_edges[1:] - 1
        self.midnights = lasts - self.half_hour_of_day[lasts]
        """Where each day would begin by its evening's clock, so that days line up across a clock change."""
        self.kinds = np.maximum(clock.weekday[lasts] - 4, 0)
        """For each day: 0 on a weekday, 1 on Saturday, 2 on Sunday."""
        periods = period_map(tariff, load.clock_in(tariff.timezone))
        self.slots = periods.slots
        self.slot_of = self.extended(periods.slot_of)
        self.watches = self._watches(tariff)
        self.stretches = list(self._stretches())

    def extended(self, values: np.ndarray) -> np.ndarray:
        """A calendar series carried two days past the end, by repeating its last day."""
        return np.concatenate((values, np.resize(values[-DAY:], 2 * DAY)))

    def days_in(self, stretch: CycleSpan) -> Iterator[tuple[int, int]]:
        """The first and the end of each day of a stretch."""
        edges = self.day_edges
        return pairwise([stretch.first, *edges[(edges > stretch.first) & (edges < stretch.end)].tolist(), stretch.end])

    def past_days(self, now: int, count: int) -> tuple[Ints, Ints]:
        """The latest whole days before `now`: their half hours, a row for each, and their kinds."""
        today = int(self.day_of[now])
        days = np.arange(max(today - count, 0), today)
        days = days[self.midnights[days] >= 0]
        return np.minimum(self.midnights[days, None] + np.arange(DAY), now), self.kinds[days]

    def _watches(self, tariff: Tariff) -> list[DemandPeriod]:
        """One for each period that a demand measures, the narrowest first."""
        periods = list(dict.fromkeys(demand.period for demand in tariff.demands))
        inside = {period: np.array([period is None or period in slot for slot in self.slots]) for period in periods}
        periods.sort(key=lambda period: (period is None, inside[period].sum()))
        return [
            DemandPeriod(
                period,
                tuple(demand for demand in tariff.demands if demand.period == period),
                inside[period][self.slot_of],
                tuple(i for i, other in enumerate(periods[:place]) if (inside[other] <= inside[period]).all()),
            )
            for place, period in enumerate(periods)
        ]

    def _stretches(self) -> Iterator[CycleSpan]:
        edges = _edges(self.cycles.cycle_of).tolist()
        for first, end in pairwise(edges):
            cycle = int(self.cycles.cycle_of[first])
            comes_again = end < self.length and cycle == self.cycles.cycle_of[-1]
            yield CycleSpan(first, end, cycle, self.cycles.cycles[cycle].month - 12 * comes_again)


def _edges(values: Ints) -> Ints:
    return np.concatenate(([0], np.flatnonzero(np.diff(values)) + 1, [len(values)]))
