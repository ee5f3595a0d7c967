"""The intervals that a load, a plan and a price series share. The step is the load's; a demand window is a tariff's."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Self

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.clock import DAY_MINUTES, EASTERN, Clock

DEFAULT_STEP_MINUTES = 30


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """Intervals of one length. They follow one another without a gap, except where a whole month was left out."""

    start_s: Ints
    """When each interval starts, in seconds since 1970 UTC."""
    timezone: str = EASTERN
    """The site's own wall clock."""
    step_minutes: int = DEFAULT_STEP_MINUTES

    @classmethod
    def between(cls, first_s: int, end_s: int, timezone: str, step_minutes: int) -> Self:
        return cls(np.arange(first_s, end_s, step_minutes * 60), timezone, step_minutes)

    def __len__(self) -> int:
        return len(self.start_s)

    @cached_property
    def clock(self) -> Clock:
        return Clock(self.start_s, self.timezone)

    @property
    def step_s(self) -> int:
        return self.step_minutes * 60

    @property
    def hours(self) -> float:
        """The length of one interval."""
        return self.step_minutes / 60

    @property
    def steps_per_day(self) -> int:
        """On a day without a clock change."""
        return DAY_MINUTES // self.step_minutes

    def steps(self, duration: timedelta) -> int:
        """The whole intervals that come nearest to a duration."""
        return round(duration.total_seconds() / self.step_s)

    def kwh(self, kw: Floats) -> float:
        return float(kw.sum()) * self.hours

    def windows(self, minutes: int) -> Ints:
        """Each interval's demand window, numbered from 0. A window finer than the step is the interval itself."""
        # Counted in UTC so that the repeated autumn hour is two windows, from the wall clock's own hour.
        offset_s = (self.clock.wall_s - self.start_s) % 3600
        window = (self.start_s + offset_s) // (max(minutes, self.step_minutes) * 60)
        return np.cumsum(np.diff(window, prepend=window[:1]) != 0)

    def part(self, keep: Flags | Ints | slice) -> Self:
        return replace(self, start_s=self.start_s[keep])
