"""Time aggregation: steps are runs of intervals that the model treats as one."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from advisor.common.arrays import Flags, Floats, Ints

Order = Literal["evenly", "earliest", "latest"]
KEY_BASE = 1 << 24
"""A step's key is its length times this, plus its first interval."""
_Kind = TypeVar("_Kind", bound=np.generic)


def changes(series: Iterable[NDArray[Any]], length: int) -> Flags:
    """Where any of the series differs from the interval before."""
    found = np.zeros(length, dtype=np.bool_)
    for values in series:
        found[1:] |= values[1:] != values[:-1]
    return found


def groups(group_of: Ints, members: Iterable[int]) -> dict[int, list[int]]:
    """Some steps, sorted by the group that each is in."""
    found: dict[int, list[int]] = {}
    numbers = group_of.tolist()
    for member in members:
        found.setdefault(numbers[member], []).append(member)
    return found


@dataclass(frozen=True, eq=False)
class TimeAggregation:
    cuts: Flags
    """Which intervals begin a step. The first always does."""
    interval_hours: float
    one_way: Flags
    """Intervals, each a step of its own, in which a binary keeps a flow from going both ways at once."""

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def starts(self) -> Ints:
        return np.concatenate(([0], np.flatnonzero(self.cuts[1:]) + 1))

    @cached_property
    def lengths(self) -> Ints:
        """In intervals."""
        return np.diff(self.starts, append=len(self.cuts))

    @cached_property
    def step_of(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.lengths)

    @cached_property
    def keys(self) -> list[int]:
        """For each step, a number that stays its own for as long as it is not split."""
        return list((self.lengths * KEY_BASE + self.starts).tolist())

    @cached_property
    def hours(self) -> Floats:
        return self.lengths.astype(np.float64) * self.interval_hours

    def kwh(self, kw: Floats) -> Floats:
        return np.add.reduceat(kw, self.starts) * self.interval_hours

    def count(self, flags: Flags) -> Ints:
        return np.add.reduceat(flags, self.starts, dtype=np.int64)

    def highest(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.starts)

    def lowest(self, values: Floats) -> Floats:
        return np.minimum.reduceat(values, self.starts)

    def repeat(self, by_step: NDArray[_Kind]) -> NDArray[_Kind]:
        """Each step's value for each of its intervals."""
        return np.repeat(by_step, self.lengths)

    def fill(self, kwh: Floats, room_kw: Floats, order: Order) -> Floats:
        """Put each step's kWh into its intervals' room, as much as fits; returns kW."""
        room_kwh = self.kwh(room_kw)
        if order == "evenly":
            return room_kw * self.repeat(np.minimum(kwh, room_kwh) / np.maximum(room_kwh, 1e-300))
        ahead_kw = np.cumsum(room_kw)
        ahead_kw -= self.repeat(ahead_kw[self.starts] - room_kw[self.starts])
        ahead_kw = ahead_kw - room_kw if order == "earliest" else self.repeat(room_kwh / self.interval_hours) - ahead_kw
        wanted_kw = self.repeat(kwh / self.interval_hours)
        # The running sum carries a little rounding, which must not start a flow where none is wanted.
        return np.where(wanted_kw > 0, np.clip(wanted_kw - ahead_kw, 0.0, room_kw), 0.0)
