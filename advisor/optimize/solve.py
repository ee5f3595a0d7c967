"""The optimiser's entry: the cheapest plan for one site on one contract, with its proof."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from advisor.assets.devices import Capacitor
from advisor.assets.plant import Dispatch, Plant
from advisor.common.errors import CheckError
from advisor.meter.load import KW_DECIMALS
from advisor.optimize.horizon.horizon import Horizon
from advisor.optimize.horizon.peaks import Peaks
from advisor.optimize.horizon.reach import TOLERANCE_KW
from advisor.optimize.problem import ImportLimitError, Problem, Rebill, Settings, Solution
from advisor.optimize.refinement.allowance import bound_on_exact_bill
from advisor.optimize.refinement.devices.table import block_for
from advisor.optimize.refinement.disaggregate import unlawful_export
from advisor.optimize.refinement.model import bill_alone
from advisor.optimize.refinement.search import Search, proven_gap_dollars
from advisor.optimize.solver.highs import Program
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
    search = Search(problem, rebill, time.monotonic() + settings.time_limit_s, settings)
    search.run()
    if settings.model_file:
        save_model(search.named_model().pyomo, problem.plant.unchanged.clock, settings.model_file)
    if search.best is None:
        raise ImportLimitError(lambda: search.furthest_over_limit(search.horizon.idle_kw), proven=False)
    dispatch, cost = _with_needless_runs_undone(search, search.best, rebill)
    bound = search.bound if math.isfinite(search.bound) else _least_bill(search.horizon, search.peaks, relaxed=True)
    if abs(cost - bound) > proven_gap_dollars(cost, on_off=False):
        _check_model_prices(problem, dispatch, rebill)
    if bound > cost + proven_gap_dollars(cost, on_off=False):
        raise _mismatch(problem, bound, cost)
    gap = max(cost - bound, 0.0)
    solution = Solution(
        dispatch,
        cost,
        bound_on_exact_bill(search.model, cost - gap),
        "optimal" if gap <= proven_gap_dollars(cost, search.has_decisions) else "feasible",
        search.timed_out,
        search.rounds,
        len(search.steps),
        gap,
    )
    return improved(solution, problem, rebill, starts)


def improved(solution: Solution, problem: Problem, rebill: Rebill, plans: Iterable[Dispatch]) -> Solution:
    """The solution with the cheapest of these plans in place of its own, if one is cheaper."""
    if solution.gap <= proven_gap_dollars(solution.cost, on_off=False):
        return solution
    plant = problem.plant
    for plan in plans:
        flows_kw = (
            block_for(device).within_rules(flow_kw, plan.sizes.get(place))
            for place, (device, flow_kw) in enumerate(zip(plant.devices, plan.flows_kw, strict=True))
        )
        dispatch = replace(plan, flows_kw=tuple(np.round(flow_kw, KW_DECIMALS) + 0.0 for flow_kw in flows_kw))
        if (cost := _cost(plant, dispatch, rebill)) < solution.cost:
            gap = max(solution.gap - (solution.cost - cost), 0.0)
            proven = gap <= proven_gap_dollars(cost, any(device.on_off for device in plant.devices))
            status = "optimal" if proven else solution.status
            solution = replace(solution, dispatch=dispatch, cost=cost, gap=gap, status=status)
    return solution


def _cost(plant: Plant, dispatch: Dispatch, rebill: Rebill) -> float:
    """Infinite where the meter breaks a limit."""
    meter_kw, limit_kw = plant.meter_kw(dispatch), np.inf if plant.import_limit_kw is None else plant.import_limit_kw
    if unlawful_export(plant, dispatch, meter_kw).any() or np.any(meter_kw > limit_kw + TOLERANCE_KW):
        return math.inf
    return rebill(plant.metered(dispatch)) + plant.operating_cost(dispatch)


def _with_needless_runs_undone(search: Search, dispatch: Dispatch, rebill: Rebill) -> tuple[Dispatch, float]:
    """Put back each run whose move saves nothing. For all other devices the tie-break has seen to that."""
    cost, undoing = search.cost, True
    while undoing:
        undoing = False
        for place, block in enumerate(search.blocks):
            for undo in block.undoings(dispatch.flows_kw[place]):
                flows_kw = [*dispatch.flows_kw[:place], undo(dispatch.flows_kw[place]), *dispatch.flows_kw[place + 1 :]]
                trial = replace(dispatch, flows_kw=tuple(flows_kw))
                if (trial_cost := _cost(search.horizon.plant, trial, rebill)) <= cost + 1e-6:
                    dispatch, cost, undoing = trial, trial_cost, True
    return dispatch, cost


def _least_bill(horizon: Horizon, peaks: Peaks, *, relaxed: bool) -> float:
    """The least bill with each determinant anywhere in its range: a few dozen rows, which need no time limit.

    It bounds every plan, credits or none. With no devices each range is a point, and it is the model's own bill.
    """
    pyomo, bill = bill_alone(horizon, peaks, {})
    for variable, low, high in bill.energy.ranges:
        variable.bounds = low, high
    return Program(pyomo).solve(relaxed=relaxed).bound


def _check_model_prices(problem: Problem, dispatch: Dispatch, rebill: Rebill) -> None:
    """A gap must not hide a wrong model: with the plan held fixed, the model must charge what the evaluator does."""
    plant, kvar = problem.plant, dispatch.capacitor_kvar
    held = replace(plant, base_kw=plant.meter_kw(dispatch), devices=(), capacitor=Capacitor("", kvar, kvar))
    vars(held)["allowance_load"] = plant.allowance_load
    horizon = Horizon(replace(problem, plant=held), [])
    modelled, billed = _least_bill(horizon, Peaks(horizon), relaxed=False), rebill(plant.metered(dispatch))
    if abs(modelled - billed) > proven_gap_dollars(billed, on_off=False):
        raise _mismatch(problem, modelled, billed)


def _mismatch(problem: Problem, modelled: float, billed: float) -> CheckError:
    return CheckError(
        f"{problem.contract.tariff.name}: the model gives ${modelled:,.2f} where the exact bill gives ${billed:,.2f}, "
        "so no result is reported. This is a fault in the advisor: please report it with the scenario."
    )
