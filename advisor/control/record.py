"""What scheduled loads may assume of a day before it has passed.

How much a day asks for shows only as its usual hours pass, because a load never draws more than the meter shows.
So work is put off only as far as it can surely be caught up, and is done early only as far as the record says that
it will be wanted. Early work that turns out not to be wanted is still paid for.
"""

from dataclasses import dataclass

import numpy as np

from advisor.common.arrays import Floats
from advisor.control.sources import TINY
from advisor.control.timetable import DAY

_QUIETER = 0.85
"""A reading under this share of another shows a different sort of day."""


@dataclass(frozen=True, eq=False)
class Placed:
    flow_kw: Floats
    in_vain_kw: Floats
    """The part of the flow that ran early for a day that then did not ask for it."""
    unfinished: list[int]
    """The last half hour of each window that asked for so much, so late, that the work put off did not fit."""


class ShortfallRecord:
    """How far earlier windows fell short of what is stated, and what the meter showed in them."""

    def __init__(self, shown_kw: Floats, windows: int) -> None:
        self._shown_kw, self._windows = shown_kw, windows
        self._tables: dict[int, tuple[Floats, Floats]] = {}
        self._counts: dict[int, int] = {}

    def expected_kw(self, first: int, stated_kw: Floats) -> Floats:
        """What is stated, as far as the meter has lately shown as much at each half hour of the window."""
        if count := self._counts.get(len(stated_kw), 0):
            shown_kw = self._tables[len(stated_kw)][0][max(count - 5, 0) : count].max(axis=0)
        else:
            shown_kw = self._shown_kw[max(first - 7 * DAY, 0) : first + 1].max()
        expected_kw: Floats = np.minimum(stated_kw, shown_kw)
        return expected_kw

    def doubt(self, first: int, stated_kw: Floats) -> Floats:
        """For each half hour of a window, judged then: how much of what is stated after it may not be asked for."""
        length = len(stated_kw)
        today_kw, count = self._shown_kw[first : first + length], self._counts.get(length, 0)
        if not count:
            lowest_kw = np.minimum.accumulate(self._shown_kw[max(first - 7 * DAY, 0) : first + length])[-length:]
            return np.where(lowest_kw < stated_kw.max() - TINY, after(stated_kw), 0.0)
        shown_kw, short = (table[:count] for table in self._tables[length])
        alike = shown_kw >= _QUIETER * np.minimum(today_kw, shown_kw.max(axis=0))
        quietest_kw = np.where(short <= TINY, shown_kw, np.inf).min(axis=0)
        unlike_any = (today_kw < _QUIETER * quietest_kw) & (today_kw < stated_kw.max()) & (quietest_kw < np.inf)
        return np.where(unlike_any, after(stated_kw), (short * alike).max(axis=0))

    def add(self, first: int, short_kw: Floats) -> None:
        """Enter a window that is over."""
        length = len(short_kw)
        if length not in self._tables:
            self._tables[length] = np.empty((self._windows, length)), np.empty((self._windows, length))
        count = self._counts.get(length, 0)
        self._tables[length][0][count] = self._shown_kw[first : first + length]
        self._tables[length][1][count] = after(short_kw)
        self._counts[length] = count + 1


def after(kw: Floats) -> Floats:
    """For each half hour, the sum of the later ones."""
    return np.concatenate((kw[:0:-1].cumsum()[::-1], [0.0]))
