"""A shiftable load in the search."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from advisor.assets.devices import ShiftableLoad, Size
from advisor.common.arrays import Flags, Floats
from advisor.optimize.formulation.devices.shiftable import write_shiftable
from advisor.optimize.formulation.devices.terms import DeviceTerms, PeakCap
from advisor.optimize.horizon.reach import TOLERANCE_KW
from advisor.optimize.horizon.steps import TimeAggregation, changes, groups
from advisor.optimize.refinement.devices.base import DeviceBlock, FlowCheck, Move, Values, by_step
from advisor.optimize.solver.part import IncrementalBlock


class ShiftableBlock(DeviceBlock):
    device: ShiftableLoad
    is_load = True

    def __init__(self, load: ShiftableLoad) -> None:
        super().__init__(load)
        self.wastes = load.moving_penalty > 0
        self._window = np.where(self.up_kw + self.down_kw > 0, load.window_of, -1)

    def edges(self, eventful: Flags) -> list[NDArray[Any]]:
        """Windows in which nothing happens share steps, and so pool their energy, until a solution moves any."""
        return self._edges_of(np.bincount(self._window + 1, eventful) > 0)

    def _edges_of(self, chosen: Flags) -> list[NDArray[Any]]:
        inside = chosen[self._window + 1] & (self._window >= 0)
        return [np.where(inside, self._window, -1), inside & (self.up_kw > 0), inside & (self.down_kw > 0)]

    def least_change_kwh(self, inside: Flags) -> float:
        """Energy leaves only through windows that reach outside."""
        window = self.device.window_of + 1
        reaches_out = np.bincount(window, self.up_kw * ~inside) > 0
        return -self.device.step_hours * float(self.down_kw[inside & reaches_out[window]].sum())

    def most_change_kwh(self, inside: Flags) -> float:
        """The penalty, and what the windows that reach inside can bring from outside."""
        window, penalty = self.device.window_of + 1, self.device.moving_penalty
        movable_kw = self.down_kw * (np.bincount(window, self.up_kw * inside) > 0)[window]
        kwh = self.device.step_hours * float(movable_kw @ (penalty + ~inside))
        return min(super().most_change_kwh(inside), kwh)

    def write(self, part: IncrementalBlock, caps: Sequence[PeakCap], rewards_load: Flags) -> DeviceTerms:
        self.terms = write_shiftable(part, self.device, self, self._joined_windows(part.steps), rewards_load)
        return self.terms

    def _joined_windows(self, steps: TimeAggregation) -> list[list[int]]:
        last = np.maximum.reduceat(self._window, steps.starts)
        first = np.minimum.reduceat(np.where(self._window < 0, len(self._window), self._window), steps.starts)
        ends = np.maximum.accumulate(last)[:-1] < np.minimum.accumulate(first[::-1])[::-1][1:]
        return list(groups(np.concatenate(([0], np.cumsum(ends))), np.flatnonzero(last >= 0).tolist()).values())

    def judge(self, steps: TimeAggregation, values: Values, flow_kw: Floats) -> FlowCheck:
        change_kw = flow_kw - self.device.baseline_kw
        owed_kw = np.where(change_kw < 0, (1 + self.device.moving_penalty) * change_kw, change_kw)
        unbalanced = np.abs(np.bincount(self._window + 1, owed_kw)) * steps.interval_hours > TOLERANCE_KW
        if not unbalanced.any():
            return FlowCheck()
        return FlowCheck(allowed=False, cuts=changes(self._edges_of(unbalanced), len(flow_kw)))

    def moves(self, steps: TimeAggregation, values: Values) -> tuple[Floats, list[Move]]:
        added, removed = by_step(self.terms.raising, steps, values), by_step(self.terms.lowering, steps, values)
        # What is removed and put back in one step has not moved, so it pays no penalty either.
        made_up = 1 + self.device.moving_penalty
        stays = np.minimum(added / made_up, removed)
        return self.device.baseline_kw, [
            Move(1, added - stays * made_up, self.up_kw, 0),
            Move(-1, removed - stays, self.down_kw, 0),
        ]

    def within_rules(self, flow_kw: Floats, size: Size | None) -> Floats:
        """In each window, the greater of what is added and what is owed for the removed is scaled down to the other."""
        load, window = self.device, self.device.window_of + 1
        change_kw = np.clip(flow_kw - load.baseline_kw, -self.down_kw, self.up_kw)
        added = np.bincount(window, np.maximum(change_kw, 0.0))[window]
        owed = np.bincount(window, np.maximum(-change_kw, 0.0))[window] * (1 + load.moving_penalty)
        share: Floats = np.minimum(added, owed) / np.where(change_kw > 0, added, owed).clip(1e-12)
        return load.baseline_kw + change_kw * share
