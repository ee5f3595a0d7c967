"""The optimiser's entry: the cheapest plan for one site on one contract, with its proof."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

import numpy as np

from advisor.assets.devices import Capacitor, is_on_off
from advisor.assets.plant import Dispatch, Plant
from advisor.common.errors import CheckError
from advisor.optimize.formulation.devices.base import TOLERANCE_KW
from advisor.optimize.formulation.devices.uninterruptible import UninterruptibleBlock
from advisor.optimize.formulation.horizon import Horizon
from advisor.optimize.formulation.model import DispatchModel
from advisor.optimize.formulation.peaks import Peaks
from advisor.optimize.problem import ImportLimitError, Problem, Rebill, Settings, Solution
from advisor.optimize.refinement.search import Search, proven_gap_dollars
from advisor.optimize.refinement.starts import within_rules
from advisor.optimize.refinement.steps import TimeAggregation, changes
from advisor.optimize.solver.lp_file import save_model


def solve(
    problem: Problem,
    rebill: Rebill,
    settings: Settings = Settings(),  # noqa: B008
    starts: Iterable[Dispatch] = (),
) -> Solution:
    """Find the cheapest plan. Its cost is `rebill`'s, and a model that disagrees with `rebill` is a CheckError.

    It is never worse than any of `starts`, which are read only if the search leaves a gap.
    """
    return improved(_searched(problem, rebill, settings), problem, rebill, starts)


def improved(solution: Solution, problem: Problem, rebill: Rebill, plans: Iterable[Dispatch]) -> Solution:
    """The solution with the cheapest of these plans in place of its own, if one is cheaper."""
    if solution.gap <= proven_gap_dollars(solution.cost, on_off=False):
        return solution
    plant = problem.plant
    for plan in plans:
        dispatch = within_rules(plant, plan)
        cost = rebill(plant.metered(dispatch)) + plant.operating_cost(dispatch)
        if cost < solution.cost and _keeps_limits(plant, dispatch):
            gap = max(solution.gap - (solution.cost - cost), 0.0)
            proven = gap <= proven_gap_dollars(cost, any(map(is_on_off, plant.devices)))
            status = "optimal" if proven else solution.status
            solution = replace(solution, dispatch=dispatch, cost=cost, gap=gap, status=status)
    return solution


def _keeps_limits(plant: Plant, dispatch: Dispatch) -> bool:
    meter_kw = plant.meter_kw(dispatch)
    import_limit_kw = np.inf if plant.import_limit_kw is None else plant.import_limit_kw
    return bool(meter_kw.min() >= -TOLERANCE_KW and np.all(meter_kw <= import_limit_kw + TOLERANCE_KW))


def _searched(problem: Problem, rebill: Rebill, settings: Settings) -> Solution:
    search = Search(problem, rebill, time.monotonic() + settings.time_limit_s, settings.full_resolution)
    search.run()
    if settings.model_file:
        search.model.use_steps(search.steps, search.levels_kw)
        save_model(search.model.pyomo, problem.plant.unchanged.clock, settings.model_file)
    if search.best is None:
        over_kw = search.horizon.idle_kw - problem.plant.import_limit_kw
        raise ImportLimitError(int(over_kw.argmax()), float(over_kw.max()), proven=False)
    dispatch, cost = _with_idle_jobs_restored(search, search.best, rebill)
    bound = search.bound if math.isfinite(search.bound) else _bound_without_solving(problem)
    if abs(cost - bound) > proven_gap_dollars(cost, on_off=False):
        _check_model_prices(problem, dispatch, rebill)
    if bound > cost + proven_gap_dollars(cost, on_off=False):
        raise _mismatch(problem, bound, cost)
    proven = cost - bound <= proven_gap_dollars(cost, search.horizon.on_off)
    status: Literal["optimal", "feasible"] = "optimal" if proven else "feasible"
    return Solution(
        dispatch,
        cost,
        min(bound, cost),
        status,
        search.timed_out,
        search.rounds,
        len(search.steps),
        max(cost - bound, 0.0),
    )


def _with_idle_jobs_restored(search: Search, dispatch: Dispatch, rebill: Rebill) -> tuple[Dispatch, float]:
    """Put back each run whose move saves nothing. For all other devices the tie-break has seen to that."""
    plant, cost = search.horizon.plant, search.cost
    jobs = [(i, o) for i, o in enumerate(search.horizon.operators) if isinstance(o, UninterruptibleBlock)]
    restoring = True
    while restoring:
        restoring = False
        for place, job in jobs:
            options = job.options_in(dispatch.flows_kw[place])
            for decision in np.flatnonzero(options).tolist():
                usual = [0 if other == decision else option for other, option in enumerate(options)]
                flows_kw = [*dispatch.flows_kw[:place], job.device.flow_kw(usual), *dispatch.flows_kw[place + 1 :]]
                trial = replace(dispatch, flows_kw=tuple(flows_kw))
                if not _keeps_limits(plant, trial):
                    continue
                if (trial_cost := rebill(plant.metered(trial)) + plant.operating_cost(trial)) <= cost + 1e-6:
                    dispatch, cost, options, restoring = trial, trial_cost, usual, True
    return dispatch, cost


def _model_cost(problem: Problem, plant: Plant) -> float:
    """What the model charges for a plant with no devices. That is a few dozen rows, so it needs no time limit."""
    horizon = Horizon(replace(problem, plant=plant))
    model = DispatchModel(horizon, Peaks(horizon), {})
    model.use_steps(TimeAggregation(changes([horizon.cell_of], len(horizon))), [])
    return model.program.solve().objective


def _bound_without_solving(problem: Problem) -> float:
    """When time ran out before any solve: no charge falls as the load rises, so no plan beats an empty meter."""
    unchanged = problem.plant.unchanged
    return _model_cost(problem, Plant(replace(unchanged, kvar=None), np.zeros(len(unchanged))))


def _check_model_prices(problem: Problem, dispatch: Dispatch, rebill: Rebill) -> None:
    """A gap must not hide a wrong model: with the plan held fixed, the model must charge what the evaluator does."""
    metered, kvar = problem.plant.metered(dispatch), dispatch.capacitor_kvar
    cycle_of, allowance = problem.cycles.cycle_of, problem.plant.allowance_load
    allowance_peaks_kw = np.zeros(len(problem.cycles.cycles))
    np.maximum.at(allowance_peaks_kw, cycle_of, allowance.kw)
    held = Plant(allowance.with_kw(allowance_peaks_kw[cycle_of]), metered.kw, (), Capacitor("", kvar, kvar))
    modelled = _model_cost(problem, held)
    billed = rebill(metered)
    if abs(modelled - billed) > proven_gap_dollars(billed, on_off=False):
        raise _mismatch(problem, modelled, billed)


def _mismatch(problem: Problem, modelled: float, billed: float) -> CheckError:
    return CheckError(
        f"{problem.contract.tariff.name}: the model gives ${modelled:,.2f} where the exact bill gives ${billed:,.2f}, "
        "so no result is reported. This is a fault in the advisor: please report it with the scenario."
    )
