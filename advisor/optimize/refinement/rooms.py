"""The room under a peak in a long step.

Each interval can import the lesser of the cap and the most that the devices can make it. Taking whichever binds at
an expected cap gives a row that is valid at every cap, and exact at that one. Rows for earlier caps are kept.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from advisor.common.arrays import Floats, Ints
from advisor.optimize.formulation.meter import Room
from advisor.optimize.horizon.demand_meter import DemandMeter
from advisor.optimize.horizon.horizon import Horizon
from advisor.optimize.horizon.peaks import PeakLevels, Peaks
from advisor.optimize.horizon.steps import TimeAggregation
from advisor.optimize.refinement.devices.base import DeviceBlock


def window_steps(meter: DemandMeter, steps: TimeAggregation) -> tuple[Ints, Ints]:
    """For each step, the first and the count of the steps in its demand window: itself, unless it is shorter."""
    (firsts,) = np.nonzero(meter.window_starts[steps.starts])
    counts = np.diff(firsts, append=len(steps))
    return np.repeat(firsts, counts), np.repeat(counts, counts)


class Rooms:
    """A row's key starts with that of its first step, the count of its steps, and its peak."""

    def __init__(self, horizon: Horizon, peaks: Peaks) -> None:
        self._horizon, self._peaks = horizon, peaks
        self.shared: dict[Any, tuple[Room]] = {}
        self.own: dict[Any, tuple[Room, int]] = {}

    def update(self, steps: TimeAggregation, guesses: Sequence[PeakLevels], blocks: Sequence[DeviceBlock]) -> None:
        alive, keys = set[Hashable](), np.array(steps.keys)
        for meter, peak_of in self._peaks.narrowest:
            first, count = window_steps(meter, steps)
            alive.update(zip(keys[first].tolist(), count.tolist(), peak_of[steps.starts].tolist(), strict=True))
            for levels in guesses:
                self._add_shared(steps, meter, peak_of, levels)
        self.shared = {key: row for key, row in self.shared.items() if key[:3] in alive}
        if len(blocks) > 1:
            self.own = {key: row for key, row in self.own.items() if key[:3] in alive}
            self._add_own(steps, guesses[-1], blocks)

    def _add_shared(self, steps: TimeAggregation, meter: DemandMeter, peak_of: Ints, levels: PeakLevels) -> None:
        level, kvar = np.append(levels.kw, np.inf)[peak_of], levels.capacitor_kvar
        most_kw = meter.mean(self._horizon.most_kw)
        binds = most_kw > meter.most_kw(level, kvar) + 1e-9
        binding = steps.count(binds)
        if meter.kvar is None:
            sums = binding * steps.interval_hours, steps.kwh(most_kw * ~binds), np.zeros(len(steps))
        else:
            per_peak, per_kvar, constant = meter.tangent(level, kvar)
            sums = (
                steps.kwh(per_peak * binds),
                steps.kwh(np.where(binds, constant, most_kw)),
                steps.kwh(per_kvar * binds),
            )
        # A step within a window stands for all of it.
        scale, chosen = np.maximum(meter.window_intervals / steps.lengths, 1.0), np.flatnonzero(binding)
        columns = (*window_steps(meter, steps), peak_of[steps.starts], binding, *(kwh * scale for kwh in sums))
        for start, length, peak, intervals, *room in zip(*(column[chosen].tolist() for column in columns), strict=True):
            tangent = (intervals if length == 1 else 0) if meter.kvar is None else f"{levels.kw[peak]:.8g}_{kvar:.8g}"
            if (key := (steps.keys[start], length, peak, tangent)) not in self.shared:
                self.shared[key] = (Room(range(start, start + length), peak, *room),)

    def _add_own(self, steps: TimeAggregation, levels: PeakLevels, blocks: Sequence[DeviceBlock]) -> None:
        """The same row for each device that shares a step with other loads: it cannot use the room of their power."""
        horizon = self._horizon
        plain = [peak_of for meter, peak_of in self._peaks.narrowest if not meter.averages and meter.kvar is None]
        spread_kw = sum(block.up_kw for block in blocks if not block.places_itself)
        for peak_of in plain[:1]:
            cap_kw = np.append(levels.kw, np.inf)[peak_of]
            for number, block in enumerate(blocks):
                if block.places_itself:
                    continue
                others_kw: Floats = spread_kw - block.up_kw
                most_kw = np.maximum(horizon.most_kw - others_kw, 0.0)
                binds = most_kw > cap_kw + 1e-9
                binding, kwh = steps.count(binds), steps.kwh(most_kw * ~binds)
                useful = (binding > 0) & (binding < steps.lengths) & (steps.kwh(others_kw) > 1e-9)
                for step in np.flatnonzero(useful & (steps.kwh(block.up_kw) > 0)).tolist():
                    peak, intervals = int(peak_of[steps.starts[step]]), int(binding[step])
                    room = Room(range(step, step + 1), peak, intervals * steps.interval_hours, float(kwh[step]))
                    self.own.setdefault((steps.keys[step], 1, peak, number, intervals), (room, number))
