"""Budgets on what a store or a supply delivers: energy, or hours of running."""

from typing import Any

import numpy as np

from advisor.assets.devices import Budget
from advisor.common.arrays import Floats
from advisor.optimize.horizon.reach import Reach, whole_intervals
from advisor.optimize.horizon.steps import TimeAggregation, groups
from advisor.optimize.solver.expressions import weighted
from advisor.optimize.solver.part import IncrementalBlock, StepVariable


def least_weights(budget: Budget, limit_kw: Floats, steps: TimeAggregation) -> Floats:
    """The least that a kWh, or an interval of running, counts for in each step."""
    if budget.weight is None or budget.counts_hours:
        return np.ones(len(steps))
    least = steps.lowest(np.where(limit_kw > 0, budget.weight, np.inf))
    return np.where(np.isfinite(least), least, 0.0)


def write_budgets(part: IncrementalBlock, reach: Reach, delivered: StepVariable) -> StepVariable:
    """Returns the count of each step's intervals in which it runs, where its hours are limited."""
    steps, running = part.steps, _write_running(part, reach.down_kw, delivered) if reach.hours_budgets else {}
    spending = {}
    for place, budget in enumerate(reach.budgets):
        used, weights = (
            running if budget.counts_hours else delivered,
            least_weights(budget, reach.down_kw, steps).tolist(),
        )
        limits = (whole_intervals(budget, steps.interval_hours) if budget.counts_hours else budget.limits).tolist()
        for group, members in groups(budget.group_of[steps.starts], range(len(steps))).items():
            if terms := [(weights[step], used[step]) for step in members if step in used]:
                spending[place, group, len(members)] = terms, limits[group]

    @part.rows(spending)
    def stays_within_budget(terms: list[tuple[float, Any]], limit: float) -> Any:
        return weighted(terms) <= limit

    return running


def _write_running(part: IncrementalBlock, limit_kw: Floats, delivered: StepVariable) -> StepVariable:
    available = part.steps.count(limit_kw > 0).astype(np.float64)
    running = part.step_variable("running_intervals", available, available > 0, whole=True)
    most_kwh = (part.steps.highest(limit_kw) * part.steps.interval_hours).tolist()

    @part.step_rows(step for step in running if step in delivered)
    def delivers_only_while_running(step: int) -> Any:
        return delivered[step] <= most_kwh[step] * running[step]

    return running
