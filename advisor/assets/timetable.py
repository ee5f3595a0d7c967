"""Daily stretches of the wall clock, laid on a load's intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from advisor.assets.keys import Days, weekdays_of
from advisor.common.arrays import Flags, Ints
from advisor.common.clock import DAY_MINUTES, DAY_S, Clock, Hours, day_date
from advisor.common.grid import TimeGrid

NO_DAY = -(10**9)


@dataclass(frozen=True)
class WorkingDays:
    """The days on which an asset works. A stretch past midnight belongs to the day that it is counted from."""

    days: Days
    months: Sequence[int]

    def includes(self, day: Ints) -> Flags:
        return np.isin((day + 3) % 7, weekdays_of(self.days)) & np.isin(month_of_year(day), self.months)

    def day_of(self, clock: Clock, hours: Hours) -> Ints:
        """For each interval inside `hours` of a working day, that day's number; else `NO_DAY`."""
        day = (clock.wall_s // 60 - hours.start_minute) // DAY_MINUTES
        return np.where(hours.holds(clock.minute) & self.includes(day), day, NO_DAY)

    def holds(self, clock: Clock, hours: str) -> Flags:
        inside: Flags = self.day_of(clock, Hours.parse(hours)) != NO_DAY
        return inside


def month_of_year(day: Ints) -> Ints:
    return day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1


def length_h(hours: Hours) -> float:
    return (hours.end_minute - hours.start_minute) / 60


def window_for(runs: Hours, window: Hours) -> Hours:
    """The window that goes with a day's run: the one that overlaps it most, or else the one that opens that day."""

    def overlap(other: Hours) -> int:
        return max(min(runs.end_minute, other.end_minute) - max(runs.start_minute, other.start_minute), 0)

    shifts = (0, -DAY_MINUTES, DAY_MINUTES)
    return max((Hours(window.start_minute + shift, window.end_minute + shift) for shift in shifts), key=overlap)


def unbroken_grid(grid: TimeGrid) -> tuple[TimeGrid, Ints]:
    """A grid that reaches well past both ends of the load, and the load's places on it.

    It shows how long a stretch really is where the data holds only a part.
    """
    first_s = int(grid.start_s[0]) - 3 * DAY_S
    whole = TimeGrid.between(first_s, int(grid.start_s[-1]) + 3 * DAY_S, grid.timezone, grid.step_minutes)
    return whole, (grid.start_s - first_s) // grid.step_s


def groups(day_of: Ints) -> dict[int, Ints]:
    """The intervals of each day, in order."""
    (places,) = np.nonzero(day_of != NO_DAY)
    places = places[np.argsort(day_of[places], kind="stable")]
    days, firsts = np.unique(day_of[places], return_index=True)
    return dict(zip(days.tolist(), np.split(places, firsts[1:]), strict=False))


def numbered(day_of: Ints) -> Ints:
    """Days renumbered from 0, with -1 for no day."""
    inside = day_of != NO_DAY
    numbers = np.full(len(day_of), -1)
    numbers[inside] = np.unique(day_of[inside], return_inverse=True)[1]
    return numbers


def whole_lengths(working_days: WorkingDays, grid: TimeGrid, hours: Hours) -> dict[int, float]:
    """For each day whose stretch the load touches, the real hours of all of it, clock changes counted."""
    whole, places = unbroken_grid(grid)
    day_of = working_days.day_of(whole.clock, hours)
    days, counts = np.unique(day_of, return_counts=True)
    touched = np.isin(days, day_of[places]) & (days != NO_DAY)
    return dict(zip(days[touched].tolist(), (counts[touched] * grid.step_minutes / 60).tolist(), strict=True))


def short_day(day: int, real_h: float) -> str:
    """The opening of a message about the night on which the clocks go forward."""
    return f"on {day_date(day)} the clocks go forward within it, which leaves {real_h:g} hours"
