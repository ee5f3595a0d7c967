"""A supply in the search."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from advisor.assets.devices import Supply
from advisor.common.arrays import Flags, Floats
from advisor.optimize.formulation.devices.budgets import write_budgets
from advisor.optimize.formulation.devices.supply import write_supply
from advisor.optimize.formulation.devices.terms import DeviceTerms, PeakCap
from advisor.optimize.horizon.steps import TimeAggregation
from advisor.optimize.refinement.devices.base import Move, Values, by_step
from advisor.optimize.refinement.devices.budgets import BudgetedBlock
from advisor.optimize.solver.part import IncrementalBlock

LAST_TURN = 3
"""The surplus of a supply that runs unasked goes last, onto whatever load the other moves have made."""


class SupplyBlock(BudgetedBlock):
    device: Supply
    spills = True

    def __init__(self, supply: Supply) -> None:
        super().__init__(supply)
        self.budgets, self.may_export = supply.budgets, supply.may_export

    def write(self, part: IncrementalBlock, caps: Sequence[PeakCap], rewards_load: Flags) -> DeviceTerms:
        self.terms = write_supply(part, self.device, self)
        self.running = write_budgets(part, self, self.terms.lowering)
        return self.terms

    def moves(self, steps: TimeAggregation, values: Values) -> tuple[Floats, list[Move]]:
        supply, size = self.device, self.size(values)
        net_kwh = by_step(self.terms.lowering, steps, values) - by_step(self.terms.raising, steps, values)
        delivered_kwh, down_kw, turn = np.maximum(net_kwh, 0.0), self.down_kw, 1
        if size:
            output_kw = supply.at_size(size).limit_kw
            delivered_kwh, down_kw = np.minimum(delivered_kwh, steps.kwh(output_kw)), np.minimum(down_kw, output_kw)
            turn = -1
        elif supply.baseline_kw.any():
            turn = LAST_TURN
        return supply.baseline_kw, [
            Move(-1, delivered_kwh, down_kw, turn, whole_intervals=supply.on_off),
            Move(1, np.maximum(-net_kwh, 0.0), self.up_kw, LAST_TURN),
        ]

    def settled(self, flow_kw: Floats) -> Supply:
        if not self.device.on_off:
            return self.device
        limit_kw, budgets = self._settled_limits(flow_kw, self.device.limit_kw)
        return replace(self.device, limit_kw=limit_kw, budgets=budgets)
