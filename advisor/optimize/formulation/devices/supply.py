"""Priced relief with its budgets, as rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from advisor.assets.devices import Supply
from advisor.common.arrays import Flags, Floats
from advisor.optimize.formulation.devices.base import (
    DeviceBlock,
    DeviceConstraints,
    FlowCheck,
    Move,
    PeakCap,
    Values,
    by_step,
)
from advisor.optimize.formulation.devices.budgets import Budgets
from advisor.optimize.refinement.steps import TimeAggregation
from advisor.optimize.solver.part import IncrementalBlock

LAST_TURN = 3
"""Surplus from relief that runs unasked goes last, onto whatever load the other moves have made."""


class SupplyBlock(DeviceBlock):
    device: Supply

    def __init__(self, relief: Supply) -> None:
        self.device, self.up_kw = relief, -relief.baseline_kw
        self.down_kw = np.maximum(relief.limit_kw + relief.baseline_kw, 0.0)
        self.budgets = Budgets(relief.budgets, relief.limit_kw)
        self.runs_unasked = bool(relief.baseline_kw.any())

    def edges(self, eventful: Flags) -> list[NDArray[Any]]:
        return [self.down_kw > 0, *self.budgets.edges()]

    def lowest_peak_kw(self, half_hours: Flags) -> float:
        return self.budgets.lowest_peak_kw(self.floor_kw, half_hours)

    def write_rows(self, part: IncrementalBlock, caps: Sequence[PeakCap]) -> DeviceConstraints:
        up_kwh, down_kwh = part.steps.kwh(self.up_kw), part.steps.kwh(self.down_kw)
        self._spilled = part.step_variable("spilled_kwh", up_kwh, up_kwh > 0)
        self._delivered = part.step_variable("delivered_kwh", down_kwh, down_kwh > 0)
        self.budgets.write_rows(part, self._delivered)
        dollars = [(self.device.dollars_per_kwh, kwh) for kwh in self._delivered.values()]
        return DeviceConstraints.of_flows(self._spilled, self._delivered, dollars)

    def moves(self, steps: TimeAggregation, values: Values) -> tuple[Floats, list[Move]]:
        net_kwh = by_step(self._delivered, steps, values) - by_step(self._spilled, steps, values)
        turn = LAST_TURN if self.runs_unasked else 1
        return self.device.baseline_kw, [
            Move(-1, np.maximum(net_kwh, 0.0), self.down_kw, turn, whole_half_hours=self.on_off),
            Move(1, np.maximum(-net_kwh, 0.0), self.up_kw, LAST_TURN),
        ]

    def judge(self, steps: TimeAggregation, values: Values, flow_kw: Floats) -> FlowCheck:
        return self.budgets.judge(steps, values, -flow_kw)

    def rounded(self, steps: TimeAggregation, values: Values) -> list[tuple[Any, float]]:
        return self.budgets.rounded(steps, values)

    def decisions(self, steps: TimeAggregation, flow_kw: Floats) -> list[tuple[Any, float]]:
        return self.budgets.decisions(steps, -flow_kw)

    def settled(self, flow_kw: Floats) -> Supply:
        if not self.on_off:
            return self.device
        budgets = self.budgets.settled(-flow_kw)
        return replace(self.device, limit_kw=budgets.limit_kw, budgets=budgets.budgets)
