"""The whole days that a meter has shown, laid on the clock of a day to come."""

import numpy as np

from advisor.common.arrays import Floats, Ints
from advisor.common.grid import TimeGrid
from advisor.control.calendar import day_kinds
from advisor.control.day_plan.targets import RecentDays

RECENT_DAYS = 21
LIKE_DAYS = 5


class PastDays:
    """Only the days before the one asked about are ever read."""

    def __init__(self, grid: TimeGrid) -> None:
        self._step_minutes = grid.step_minutes
        days, firsts, counts = np.unique(grid.clock.day, return_index=True, return_counts=True)
        whole = counts >= min(grid.steps_per_day - 60 // grid.step_minutes, counts.max())
        self._days, self._firsts, self._lasts = days[whole], firsts[whole], (firsts + counts - 1)[whole]
        # A day begins by its evening's clock, so that days line up across a clock change.
        self._midnights = self._lasts - grid.clock.minute[self._lasts] // grid.step_minutes

    def any_before(self, day: int) -> bool:
        return bool(self._days[0] < day)

    def recent(self, kw: Floats, day: int, minute: Ints) -> RecentDays:
        end = int(self._days.searchsorted(day))
        chosen = np.arange(max(end - RECENT_DAYS, 0), end)
        days = self._days[chosen]
        alike = (day_kinds(days) > 0) == (day_kinds(np.array([day])) > 0)
        return RecentDays(kw[self._rows(chosen, minute)], (days[-1] - days).astype(np.float64), alike)

    def like_rows(self, day: Ints, minute: Ints) -> Ints:
        """For intervals on these days and at these minutes, those of the latest days of their kind: a row a day."""
        end = int(self._days.searchsorted(day[0]))
        known = np.arange(max(end - 7 * LIKE_DAYS, 0), end)
        rows = np.zeros((LIKE_DAYS, len(day)), dtype=np.int64)
        for each in range(day[0], day[-1] + 1):
            alike = known[day_kinds(self._days[known]) == day_kinds(np.array([each]))]
            rows[:, day == each] = self._rows(
                np.resize((alike if len(alike) else known)[::-1], LIKE_DAYS), minute[day == each]
            )
        return rows

    def _rows(self, chosen: Ints, minute: Ints) -> Ints:
        rows = self._midnights[chosen, None] + minute // self._step_minutes
        inside: Ints = np.clip(rows, self._firsts[chosen, None], self._lasts[chosen, None])
        return inside


def typical(series: Floats, like_rows: Ints) -> Floats:
    """The median. It is smooth, so that no store is spent on a spike that one past day happened to have."""
    middle: Floats = np.sort(series[like_rows], axis=0)[LIKE_DAYS // 2]
    return middle
