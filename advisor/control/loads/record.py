"""What movable loads may assume of a day before it has passed.

How much a day asks for shows only as its usual hours pass, because a load never draws more than the meter shows.
So work is put off only as far as it can surely be caught up, and is done early only as far as the record says that
it will be wanted. Early work that turns out not to be wanted is still paid for.
"""

from collections.abc import Sequence

import numpy as np

from advisor.common.arrays import Floats
from advisor.control.context import ControlContext
from advisor.control.forecast.memory import LOAD
from advisor.control.settings import TINY
from advisor.control.state import LoadState, PastWindows

_QUIETER = 0.85
"""A reading under this share of another shows a different sort of day."""
_WINDOWS_KEPT = 130
_LENGTHS_KEPT = 8
LATEST_WINDOWS = 5


def remember(state: LoadState, *rows: Sequence[float]) -> None:
    """Enter a window that is over: what the meter showed, what the load asked for, and its limit."""
    length = len(rows[0])
    tables = past_windows(state, length)
    state.past.pop(length, None)
    kept = (np.concatenate((table[1 - _WINDOWS_KEPT :].ravel(), row)) for table, row in zip(tables, rows, strict=True))
    state.past[length] = PastWindows(*kept)
    if len(state.past) > _LENGTHS_KEPT:
        del state.past[next(iter(state.past))]


def past_windows(state: LoadState, length: int) -> list[Floats]:
    """The three tables, with a row for each window."""
    past = state.past.get(length)
    return [
        kw.reshape(-1, length)
        for kw in ((past.shown_kw, past.baseline_kw, past.limit_kw) if past else [np.empty(0)] * 3)
    ]


class ShortfallRecord:
    """How far earlier windows like the open one fell short of what is stated, and what the meter showed in them."""

    def __init__(self, state: LoadState, stated_kw: Floats, context: ControlContext) -> None:
        self._context, self._stated_kw = context, stated_kw
        self._shown_kw, baseline_kw, limit_kw = past_windows(state, len(stated_kw))
        self._short = after(limit_kw - baseline_kw)
        self._most_short: list[float] = self._short.max(axis=0, initial=0.0).tolist()
        quietest_kw = np.where(self._short <= TINY, self._shown_kw, np.inf).min(axis=0, initial=np.inf)
        odd_kw = np.minimum(_QUIETER * quietest_kw, stated_kw.max())
        self._odd_below_kw: list[float] = np.where(quietest_kw < np.inf, odd_kw, -np.inf).tolist()
        self.stated_after: list[float] = after(stated_kw).tolist()

    def expected_kw(self, now: int) -> Floats:
        """What is stated, as far as the meter has lately shown as much at each interval of the window."""
        memory = self._context.memory
        known = len(self._shown_kw)
        shown_kw = self._shown_kw[-LATEST_WINDOWS:].max(axis=0) if known else memory.most(LOAD, memory.lately(now, 7))
        expected_kw: Floats = np.clip(shown_kw, 0.0, self._stated_kw)
        return expected_kw

    def doubt(self, now: int, step: int, shown_kw: float) -> float:
        """How much of what is stated after this interval of the window may not be asked for, in kW intervals."""
        if not len(self._shown_kw):
            memory = self._context.memory
            lowest_kw = min(shown_kw, np.min(memory.at(LOAD, memory.lately(now, 7))))
            return self.stated_after[step] if lowest_kw < self._stated_kw.max() - TINY else 0.0
        if shown_kw < self._odd_below_kw[step]:
            return self.stated_after[step]
        if self._most_short[step] <= TINY:
            return 0.0
        then_kw = self._shown_kw[:, step]
        return float(self._short[then_kw >= _QUIETER * min(shown_kw, then_kw.max()), step].max(initial=0.0))


def after(kw: Floats) -> Floats:
    """For each interval (the last axis), the sum of the later ones."""
    later = np.zeros(kw.shape)
    later[..., :-1] = kw[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    return later
