"""What stores and supplies share: budgets of energy, or of hours of running."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from advisor.assets.devices import Budget
from advisor.common.arrays import Flags, Floats
from advisor.optimize.formulation.devices.budgets import least_weights
from advisor.optimize.horizon.reach import TOLERANCE_KW, ranks, whole_intervals
from advisor.optimize.horizon.steps import TimeAggregation
from advisor.optimize.refinement.devices.base import DeviceBlock, Fixings, FlowCheck, Values, by_step
from advisor.optimize.solver.part import StepVariable

_SHARE_ROUNDED_AT_ONCE = 0.15


class BudgetedBlock(DeviceBlock):
    running: StepVariable
    """As last written."""

    def edges(self, eventful: Flags) -> list[NDArray[Any]]:
        return [self.down_kw > 0, *(budget.group_of for budget in self.budgets)]

    def judge(self, steps: TimeAggregation, values: Values, flow_kw: Floats) -> FlowCheck:
        """Where a budget is overspent, the steps that use more of it than the model counted."""
        delivered_kw = np.maximum(-flow_kw, 0.0)
        allowed, too_coarse = True, np.zeros(len(flow_kw), dtype=np.bool_)
        for budget in self.budgets:
            if budget.counts_hours:
                used = (delivered_kw > 0).astype(np.float64)
                counted = np.ceil(by_step(self.running, steps, values) - 1e-6) * steps.interval_hours
            else:
                used = delivered_kw if budget.weight is None else delivered_kw * budget.weight
                counted = by_step(self.terms.lowering, steps, values) * least_weights(budget, self.down_kw, steps)
            spent = np.bincount(budget.group_of, used, len(budget.limits)) * steps.interval_hours
            over = spent > budget.limits * (1 + 1e-8) + TOLERANCE_KW
            allowed &= not over.any()
            too_coarse |= over[budget.group_of] & steps.repeat(steps.kwh(used) > counted + 1e-7) & (delivered_kw > 0)
        return FlowCheck(allowed, too_coarse)

    def rounded(self, steps: TimeAggregation, values: Values) -> Fixings:
        """Round up the few counts that are nearest to it; or down, where a budget has no interval left."""
        counts = by_step(self.running, steps, values)
        whole = np.floor(counts + 1e-6)
        (undecided,) = np.nonzero(counts - whole > 1e-6)
        nearest = undecided[np.argsort(whole[undecided] - counts[undecided], kind="stable")]
        group_of = [budget.group_of[steps.starts] for budget in self.hours_budgets]
        left = [
            whole_intervals(budget, steps.interval_hours) - np.bincount(group, whole, len(budget.limits))
            for budget, group in zip(self.hours_budgets, group_of, strict=True)
        ]
        fixed = []
        for step in nearest[: 1 + int((counts - whole).sum() * _SHARE_ROUNDED_AT_ONCE)].tolist():
            up = all(room[group[step]] >= 1 for room, group in zip(left, group_of, strict=True))
            for room, group in zip(left, group_of, strict=True):
                room[group[step]] -= up
            fixed.append((self.running[step], float(whole[step] + up)))
        return fixed

    def decisions(self, steps: TimeAggregation, flow_kw: Floats) -> Fixings:
        counts = steps.count(flow_kw < 0).tolist()
        return [(running, float(counts[step])) for step, running in self.running.items()]

    def _settled_limits(self, flow_kw: Floats, limit_kw: Floats) -> tuple[Floats, tuple[Budget, ...]]:
        """Running only in the intervals of this flow, the weakest dropped where there are too many."""
        running = flow_kw < 0
        for budget in self.hours_budgets:
            allowed = whole_intervals(budget, self.device.step_hours)[budget.group_of]
            running &= ranks(-flow_kw * running, budget.group_of) < allowed
        return limit_kw * running, tuple(budget for budget in self.budgets if not budget.counts_hours)
