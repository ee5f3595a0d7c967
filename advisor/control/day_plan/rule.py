"""The rule: follow the setpoints, but charge less or discharge more to hold a cap; a cap once passed moves up."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from advisor.assets.devices import ShiftableLoad, Store, Supply, UninterruptibleLoad
from advisor.common.arrays import Flags, Floats
from advisor.control.controller import Controller
from advisor.control.settings import TINY
from advisor.control.signals import Reading
from advisor.control.state import ControlState

Changes = dict[str, Floats]
"""By device, its change to the meter in each interval."""


@dataclass(frozen=True, eq=False)
class Target:
    """A cap for some intervals of a day."""

    place: int | None
    """Of its demand period. None for the import limit, which stays where it is when it is passed."""
    holds: Flags
    kw: float


def lowest_kw(targets: Sequence[Target], length: int) -> Floats:
    """The cap in each interval; inf where there is none."""
    caps_kw: Floats = np.min([np.full(length, inf), *(np.where(t.holds, t.kw, inf) for t in targets)], axis=0)
    return caps_kw


class Follower:
    """Applies the rule to stores and supplies. The controller only keeps their accounts."""

    def __init__(self, controller: Controller, exports: bool) -> None:
        self._controller, devices = controller, controller.devices
        self.stores = [device for device in devices if isinstance(device, Store)]
        self.supplies = [device for device in devices if isinstance(device, Supply) and not device.free]
        self.suns = [device for device in devices if isinstance(device, Supply) and device.free]
        self.loads = [device for device in devices if isinstance(device, ShiftableLoad | UninterruptibleLoad)]
        kinds: tuple[Sequence[Store | Supply], ...] = (self.stores, self.supplies)
        self._in_order = [each.name for kind in kinds for each in sorted(kind, key=lambda d: d.dollars_per_kwh)]
        self._exports = exports

    def follow(
        self, state: ControlState, readings: Iterable[Reading], setpoints_kw: Changes, targets: Sequence[Target]
    ) -> tuple[Changes, list[float]]:
        """What each device does from midnight on, and where the caps stand at the end."""
        caps_kw, holds = [target.kw for target in targets], [target.holds.tolist() for target in targets]
        periods, step_minutes = self._controller.calendar.demand_periods, self._controller.calendar.grid.step_minutes
        windows = [0 if t.place is None else max(periods[t.place].window_minutes // step_minutes, 1) for t in targets]
        planned = zip(*(kw.tolist() for kw in setpoints_kw.values()), strict=True) if setpoints_kw else None
        rows, meter_kw = [], []
        for now, reading in enumerate(readings):
            change_kw = dict(zip(setpoints_kw, next(planned), strict=True)) if planned else {}
            applying = [place for place, inside in enumerate(holds) if inside[now]]
            self._hold(state, reading, change_kw, min([caps_kw[place] for place in applying], default=inf))
            self._controller.observe(state, reading, change_kw)
            rows.append(list(change_kw.values()))
            meter_kw.append(sum(rows[-1], reading.load_kw))
            for place in applying:
                if (steps := windows[place]) and not (now + 1) % steps:
                    caps_kw[place] = max(caps_kw[place], sum(meter_kw[-steps:]) / steps)
        return dict(zip(setpoints_kw, np.array(rows).T.copy(), strict=True)), caps_kw

    def _hold(self, state: ControlState, reading: Reading, change_kw: dict[str, float], cap_kw: float) -> None:
        for sun in self.suns:
            change_kw[sun.name] = -reading.available_kw.get(sun.name, sun.limit_kw.item(0))
        if any(map(change_kw.get, self._in_order)) or sum(change_kw.values(), reading.load_kw) > cap_kw:
            self._steer(self._controller.room(state, reading), reading.load_kw, change_kw, cap_kw)
        for sun in self.suns:
            if not (self._exports and sun.may_export):
                surplus_kw = max(-sum(change_kw.values(), reading.load_kw), 0.0)
                change_kw[sun.name] = min(change_kw[sun.name] + surplus_kw, 0.0)

    def _steer(
        self, room: Mapping[str, tuple[float, ...]], load_kw: float, change_kw: dict[str, float], cap_kw: float
    ) -> None:
        for name in self._in_order:
            change_kw[name] = min(max(change_kw[name], -room[name][0]), room[name][1])
        meter_kw = sum(change_kw.values(), load_kw)
        for name, least_kw in [*((n, 0.0) for n in self._in_order), *((n, -room[n][0]) for n in self._in_order)]:
            if (less_kw := min(meter_kw - cap_kw, change_kw[name] - least_kw)) > TINY:
                change_kw[name], meter_kw = change_kw[name] - less_kw, meter_kw - less_kw
        # Only sunshine may flow out.
        for name in reversed(self._in_order):
            if (more_kw := min(-meter_kw, -change_kw[name])) > 0:
                change_kw[name], meter_kw = change_kw[name] + more_kw, meter_kw + more_kw
