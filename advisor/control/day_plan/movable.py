"""A movable load under a day's plan: what it really draws is seldom what was forecast."""

from collections.abc import Iterable

import numpy as np

from advisor.assets.devices import Device, ShiftableLoad, UninterruptibleLoad
from advisor.common.arrays import Floats
from advisor.control.loads.uninterruptible import batch_days


def windows_of(load: Device) -> list[tuple[int, int]]:
    """The first interval and the end of each window in which a load may move, in order."""
    if isinstance(load, UninterruptibleLoad):
        return [(first, end) for first, end, *_ in batch_days(load)]
    if not isinstance(load, ShiftableLoad):
        return []
    inside = np.flatnonzero(load.window_of >= 0)
    firsts = np.unique(load.window_of[inside], return_index=True)[1]
    lasts = len(inside) - 1 - np.unique(load.window_of[inside][::-1], return_index=True)[1]
    return sorted(zip(inside[firsts].tolist(), (inside[lasts] + 1).tolist(), strict=True))


def _shifted_kw(load: ShiftableLoad, first: int, planned_kw: Floats) -> Floats:
    """A window's planned changes, as the real load takes them: it gives up no more than it draws, and it finishes."""
    window, worth = slice(first, first + len(planned_kw)), 1 + load.moving_penalty
    inside = load.window_of[window] == load.window_of[first]
    baseline_kw, spare_kw = load.baseline_kw[window] * inside, (load.limit_kw - load.baseline_kw)[window] * inside
    planned_owed = (np.maximum(-planned_kw, 0.0) * worth - np.maximum(planned_kw, 0.0)).cumsum()
    may_owe = np.minimum(planned_owed, spare_kw[::-1].cumsum()[::-1] - spare_kw)
    owed, changes_kw = 0.0, []
    for wanted, least_kw, most_kw in zip(may_owe.tolist(), (-baseline_kw).tolist(), spare_kw.tolist(), strict=True):
        kw = min(max((owed - wanted) / (1.0 if owed > wanted else worth), least_kw), most_kw)
        owed -= kw * (1.0 if kw > 0 else worth)
        changes_kw.append(kw)
    return np.array(changes_kw)


class Batches:
    """A process that starts where its plan says. A season's fixed start stays where the first plan put it."""

    def __init__(self, load: UninterruptibleLoad) -> None:
        self.name, self._load = load.name, load
        tables = load.choices if load.stated_choices is None else load.stated_choices
        self._stated = {day.first: (day.decision, tables[day.decision][:, day.column]) for day in batch_days(load)}
        self._asked = np.sort([start for table in load.choices for start in table[0].tolist()])
        self._options: dict[int, int] = {}

    def moved_kw(self, first: int, planned_kw: Floats) -> Floats:
        """The changes in the window that opens at `first`. An early batch runs before it is known to be wanted."""
        load, changes_kw = self._load, np.zeros(len(planned_kw))
        if first not in self._stated:
            return changes_kw
        place, starts = self._stated[first]
        option = self._options.setdefault(place, int(np.argmax(starts - first == self._planned_start(planned_kw))))
        asked = self._asked[(self._asked >= first) & (self._asked <= starts.max())].tolist()
        if starts[option] != starts[0] and (asked or starts[option] < starts[0]):
            for start, kw in [(int(starts[option]), load.kw), *((each, -load.kw) for each in asked[:1])]:
                changes_kw[start - first : start - first + load.run_steps] += kw
        return changes_kw

    def _planned_start(self, planned_kw: Floats) -> int:
        """Within the window; -1 where the plan leaves the batch alone."""
        added, removed = (np.flatnonzero(sign * planned_kw > self._load.kw / 2) for sign in (1, -1))
        if not len(added) or not len(removed):
            return -1
        return int(added[0] if added[0] < removed[0] else added[-1] + 1 - self._load.run_steps)


def carry_out(load: ShiftableLoad | Batches, first: int, planned_kw: Floats) -> Floats:
    return load.moved_kw(first, planned_kw) if isinstance(load, Batches) else _shifted_kw(load, first, planned_kw)


def movers(devices: Iterable[Device]) -> list[ShiftableLoad | Batches]:
    movable = (device for device in devices if isinstance(device, ShiftableLoad | UninterruptibleLoad))
    return [device if isinstance(device, ShiftableLoad) else Batches(device) for device in movable]
