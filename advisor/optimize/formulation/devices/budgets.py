"""Budgets on what a store or relief delivers: energy, or hours of running."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.core import NonNegativeIntegers

from advisor.assets.devices import HALF_HOUR_H, Budget
from advisor.common.arrays import Flags, Floats, Ints
from advisor.optimize.formulation.devices.base import (
    TOLERANCE_KW,
    FlowCheck,
    Values,
    by_step,
    groups,
    weighted,
)
from advisor.optimize.refinement.steps import TimeAggregation
from advisor.optimize.solver.part import IncrementalBlock, StepVariable

_SHARE_ROUNDED_AT_ONCE = 0.15


def _whole_half_hours(budget: Budget) -> Ints:
    return np.floor(budget.limits / HALF_HOUR_H + 1e-9).astype(np.int64)


def _ranks(values: Floats, group_of: Ints) -> Ints:
    """Each value's place in its group, the highest being 0."""
    order = np.lexsort((-values, group_of))
    ranks = np.empty(len(values), dtype=np.int64)
    ranks[order] = np.arange(len(values)) - np.searchsorted(group_of[order], group_of[order])
    return ranks


class Budgets:
    """The budgets of one device that can deliver up to `limit_kw`."""

    def __init__(self, budgets: Sequence[Budget], limit_kw: Floats) -> None:
        self.budgets, self.limit_kw = tuple(budgets), limit_kw
        self.on_hours = [budget for budget in budgets if budget.counts_hours]
        self._delivered: StepVariable = {}
        self.running: StepVariable = {}

    def edges(self) -> list[NDArray[Any]]:
        return [budget.group_of for budget in self.budgets]

    def lowest_peak_kw(self, floor_kw: Floats, half_hours: Flags) -> float:
        """The highest half hour that the hours cannot stretch to."""
        lowest_kw, floor_kw = 0.0, floor_kw[half_hours]
        for budget in self.on_hours:
            group_of = budget.group_of[half_hours]
            beyond = _ranks(floor_kw, group_of) >= _whole_half_hours(budget)[group_of]
            lowest_kw = max(lowest_kw, float(floor_kw[beyond].max(initial=0.0)))
        return lowest_kw

    def _least_weight(self, budget: Budget, steps: TimeAggregation) -> Floats:
        if budget.weight is None:
            return np.ones(len(steps))
        least = -steps.highest(np.where(self.limit_kw > 0, -budget.weight, -np.inf))
        return np.where(np.isfinite(least), least, 0.0)

    def write_rows(self, part: IncrementalBlock, delivered: StepVariable) -> None:
        steps, self._delivered = part.steps, delivered
        if self.on_hours:
            self._write_running(part)
        spending = {}
        for place, budget in enumerate(self.budgets):
            used = self.running if budget.counts_hours else delivered
            weights = (np.ones(len(steps)) if budget.counts_hours else self._least_weight(budget, steps)).tolist()
            limits = (_whole_half_hours(budget) if budget.counts_hours else budget.limits).tolist()
            for group, members in groups(budget.group_of[steps.starts], range(len(steps))).items():
                if terms := [(weights[step], used[step]) for step in members if step in used]:
                    spending[place, group, len(members)] = terms, limits[group]

        @part.rows(spending)
        def stays_within_budget(terms: list[tuple[float, Any]], limit: float) -> Any:
            return weighted(terms) <= limit

    def _write_running(self, part: IncrementalBlock) -> None:
        available = part.steps.count(self.limit_kw > 0).astype(np.float64)
        self.running = part.step_variable("running_half_hours", available, available > 0, NonNegativeIntegers)
        most_kwh = (part.steps.highest(self.limit_kw) * HALF_HOUR_H).tolist()

        @part.step_rows(step for step in self.running if step in self._delivered)
        def delivers_only_while_running(step: int) -> Any:
            return self._delivered[step] <= most_kwh[step] * self.running[step]

    def judge(self, steps: TimeAggregation, values: Values, delivered_kw: Floats) -> FlowCheck:
        """Where a budget is overspent, the steps that use more of it than the model counted."""
        allowed, too_coarse = True, np.zeros(len(delivered_kw), dtype=np.bool_)
        for budget in self.budgets:
            if budget.counts_hours:
                used = (delivered_kw > 0).astype(np.float64)
                counted = np.ceil(by_step(self.running, steps, values) - 1e-6) * HALF_HOUR_H
            else:
                used = delivered_kw if budget.weight is None else delivered_kw * budget.weight
                counted = by_step(self._delivered, steps, values) * self._least_weight(budget, steps)
            spent = np.bincount(budget.group_of, used, len(budget.limits)) * HALF_HOUR_H
            over = spent > budget.limits * (1 + 1e-8) + TOLERANCE_KW
            allowed &= not over.any()
            too_coarse |= over[budget.group_of] & steps.repeat(steps.kwh(used) > counted + 1e-7) & (delivered_kw > 0)
        return FlowCheck(allowed, too_coarse)

    def rounded(self, steps: TimeAggregation, values: Values) -> list[tuple[Any, float]]:
        """Round up the few counts that are nearest to it; or down, where a budget has no half hour left."""
        counts = by_step(self.running, steps, values)
        whole = np.floor(counts + 1e-6)
        (undecided,) = np.nonzero(counts - whole > 1e-6)
        nearest = undecided[np.argsort(whole[undecided] - counts[undecided], kind="stable")]
        group_of = [budget.group_of[steps.starts] for budget in self.on_hours]
        left = [
            _whole_half_hours(budget) - np.bincount(group, whole, len(budget.limits))
            for budget, group in zip(self.on_hours, group_of, strict=True)
        ]
        fixed = []
        for step in nearest[: 1 + int((counts - whole).sum() * _SHARE_ROUNDED_AT_ONCE)].tolist():
            up = all(room[group[step]] >= 1 for room, group in zip(left, group_of, strict=True))
            for room, group in zip(left, group_of, strict=True):
                room[group[step]] -= up
            fixed.append((self.running[step], float(whole[step] + up)))
        return fixed

    def decisions(self, steps: TimeAggregation, delivered_kw: Floats) -> list[tuple[Any, float]]:
        counts = steps.count(delivered_kw > 0).tolist()
        return [(running, float(counts[step])) for step, running in self.running.items()]

    def settled(self, delivered_kw: Floats) -> "Budgets":
        """Running only in the half hours of this flow, the weakest dropped where there are too many."""
        running = delivered_kw > 0
        for budget in self.on_hours:
            running &= _ranks(delivered_kw * running, budget.group_of) < _whole_half_hours(budget)[budget.group_of]
        on_energy = tuple(budget for budget in self.budgets if not budget.counts_hours)
        return Budgets(on_energy, self.limit_kw * running)
