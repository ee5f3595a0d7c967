"""A study's progress and time left."""

import time
from collections.abc import Callable
from datetime import timedelta

Progress = Callable[[str, int, int], None]
"""Called with a line to show, the runs done, and the runs to do."""


class Pace:
    """The time left, from the mean pace since the first run ended: starting up says nothing of the rest."""

    def __init__(self, total: int, clock: Callable[[], float] = time.monotonic) -> None:
        self.total = total
        self.done = self.failed = 0
        self._clock = clock
        self._first_s = self._latest_s = 0.0

    def advance(self, failed: bool) -> None:
        self.done += 1
        self.failed += failed
        self._latest_s = self._clock()
        if self.done == 1:
            self._first_s = self._latest_s

    def __str__(self) -> str:
        text = f"{self.done:,} of {self.total:,} runs" + (f", {self.failed:,} failed" if self.failed else "")
        if self.done < 2:
            return text
        left_s = (self._latest_s - self._first_s) / (self.done - 1) * (self.total - self.done)
        return f"{text}, {timedelta(seconds=round(left_s))} left"
