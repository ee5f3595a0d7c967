"""An energy need within a window, as rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from advisor.assets.devices import HALF_HOUR_H, ShiftableLoad
from advisor.common.arrays import Flags, Floats
from advisor.optimize.formulation.devices.base import (
    TOLERANCE_KW,
    DeviceBlock,
    DeviceConstraints,
    FlowCheck,
    Move,
    PeakCap,
    Values,
    by_step,
    groups,
    weighted,
)
from advisor.optimize.refinement.steps import TimeAggregation, changes
from advisor.optimize.solver.part import IncrementalBlock


class ShiftableBlock(DeviceBlock):
    device: ShiftableLoad

    def __init__(self, need: ShiftableLoad) -> None:
        window = need.window_of + 1
        has_energy = (np.bincount(window, need.baseline_kw) > 0)[window] & (window > 0)
        self.device = need
        self.up_kw = np.maximum(need.limit_kw - need.baseline_kw, 0.0) * has_energy
        self.down_kw = need.baseline_kw * has_energy
        self._window = np.where(self.up_kw + self.down_kw > 0, need.window_of, -1)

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
        return -HALF_HOUR_H * float(self.down_kw[inside & reaches_out[window]].sum())

    def write_rows(self, part: IncrementalBlock, caps: Sequence[PeakCap]) -> DeviceConstraints:
        up_kwh, down_kwh = part.steps.kwh(self.up_kw), part.steps.kwh(self.down_kw)
        added = self._added = part.step_variable("added_kwh", up_kwh, up_kwh > 0)
        removed = self._removed = part.step_variable("removed_kwh", down_kwh, down_kwh > 0)
        keys, made_up = part.steps.keys, 1 + self.device.moving_penalty

        @part.rows({(keys[pool[0]], keys[pool[-1]], pool[-1] - pool[0]): (pool,) for pool in self._pools(part.steps)})
        def gets_its_energy_in_the_window(members: list[int]) -> Any:
            put_back = weighted((1.0, added[step]) for step in members if step in added)
            return put_back == weighted((made_up, removed[step]) for step in members if step in removed)

        return DeviceConstraints.of_flows(added, removed, [])

    def _pools(self, steps: TimeAggregation) -> list[list[int]]:
        """The steps of each window, joined where a step reaches into several."""
        last = np.maximum.reduceat(self._window, steps.starts)
        first = np.minimum.reduceat(np.where(self._window < 0, len(self._window), self._window), steps.starts)
        ends_pool = np.maximum.accumulate(last)[:-1] < np.minimum.accumulate(first[::-1])[::-1][1:]
        return list(groups(np.cumsum([0, *ends_pool.tolist()]), np.flatnonzero(last >= 0).tolist()).values())

    def judge(self, steps: TimeAggregation, values: Values, flow_kw: Floats) -> FlowCheck:
        change_kw = flow_kw - self.device.baseline_kw
        owed_kw = np.where(change_kw < 0, (1 + self.device.moving_penalty) * change_kw, change_kw)
        unbalanced = np.abs(np.bincount(self._window + 1, owed_kw)) * HALF_HOUR_H > TOLERANCE_KW
        return FlowCheck(not unbalanced.any(), cuts=changes(self._edges_of(unbalanced), len(flow_kw)))

    def moves(self, steps: TimeAggregation, values: Values) -> tuple[Floats, list[Move]]:
        added, removed = by_step(self._added, steps, values), by_step(self._removed, steps, values)
        # What is removed and put back in one step has not moved, so it pays no penalty either.
        made_up = 1 + self.device.moving_penalty
        stays = np.minimum(added / made_up, removed)
        return self.device.baseline_kw, [
            Move(1, added - stays * made_up, self.up_kw, 0),
            Move(-1, removed - stays, self.down_kw, 0),
        ]
