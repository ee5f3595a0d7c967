"""One round: the model over one set of steps, its true lower bound, and its least-moving solution."""

import math
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from advisor.assets.plant import Dispatch
from advisor.common.arrays import Flags, Floats, Ints
from advisor.meter.load import KW_DECIMALS
from advisor.optimize.formulation.components import Quantity
from advisor.optimize.horizon.peaks import BillingDemandTerms, PeakLevels
from advisor.optimize.horizon.steps import TimeAggregation
from advisor.optimize.refinement.devices.base import Fixings, Values
from advisor.optimize.refinement.directions import rounded_directions
from advisor.optimize.refinement.disaggregate import Disaggregated, disaggregate
from advisor.optimize.refinement.model import DispatchModel
from advisor.optimize.solver.expressions import linear_terms
from advisor.optimize.solver.highs import Answer
from advisor.optimize.solver.warm_start import LINEAR_OPTIONS

_NEGLIGIBLE_DOLLARS = 0.002
_WELL_INSIDE = 0.02
_FEW_MONTHS = 3
_COLUMNS_WORTH_SPLITTING = 12_000


class OutOfTimeError(Exception):
    """The time limit ended a solve."""


def _just_above(dollars: float) -> float:
    return dollars + _NEGLIGIBLE_DOLLARS + 1e-9 * abs(dollars)


def _value(quantity: Quantity, values: Values) -> float:
    constant, coefficients, variables = linear_terms(quantity.value)
    return constant + float(values(variables) @ coefficients)


class Round:
    def __init__(
        self, model: DispatchModel, steps: TimeAggregation, guesses: Sequence[PeakLevels], deadline_s: float
    ) -> None:
        self.model, self._deadline_s = model, deadline_s
        model.use_steps(steps, guesses)
        self.program, self._calm_costs = model.program, model.program.costs + model.tie_break
        self._peak_columns = self.program.columns(model.bill.demands.peak_kw.values())
        self.bound = -math.inf
        """No plan costs less: inf if there is none."""

    def _solve(self, costs: Floats | None = None) -> Answer:
        """The linear program, whole-number variables taking fractions."""
        self.program.set_costs(self.program.costs if costs is None else costs)
        self.program.set_options(**LINEAR_OPTIONS)
        answer = self.program.solve(self._deadline_s - time.monotonic(), relaxed=True)
        if answer.status == "stopped":
            raise OutOfTimeError
        return answer

    def _least_moving(self) -> tuple[Floats | None, float]:
        """The optimum that moves least, and the optimal cost, in which the tie-break has no part."""
        calm = self._solve(self._calm_costs).values
        if calm is None:
            return None, math.inf
        best = self._solve()
        costs_more = self.program.costs @ calm + self.program.offset > best.bound + _NEGLIGIBLE_DOLLARS
        return best.values if costs_more else calm, best.bound

    def _reader(self, solution: Floats) -> Values:
        return lambda variables: solution[self.program.columns(variables)]

    @property
    def is_large(self) -> bool:
        return len(self.program.variables) > _COLUMNS_WORTH_SPLITTING

    def cost(self, solution: Floats) -> float:
        return float(self.program.costs @ solution) + self.program.offset

    def _start(self, held: tuple[Ints, Floats] | None = None) -> None:
        # A yearly budget binds the cycles too closely for their separate bases to be of use.
        if self.is_large and (held or not any(block.budgets and not block.storage for block in self.model.blocks)):
            time_limit_s = self._deadline_s - time.monotonic()
            self.program.start_by_cycle(self._calm_costs, self.model.column_cycles(), time_limit_s, held)

    def relax(self) -> Floats | None:
        """Bound the cost, then price each tiered charge by the piece that the solution lies on."""
        self._start()
        solution, self.bound = self._least_moving()
        if solution is None or not (fixed := self._pieces_under(solution, unless_whole=True)):
            return solution
        with self._holding(fixed):
            priced, _ = self._least_moving()
        return solution if priced is None else priced

    def mend(self, earlier: Floats, near: Flags, most_dollars: float) -> Floats | None:
        """An earlier round's solution, changed only in the intervals `near` the split steps, if it costs no more.

        Solved afresh, a model with many devices finds another of its many optima, which breaks other steps.
        """
        program = self.program
        at = program.interval_of[: len(earlier)]
        kept = (at >= 0) & ~near[at] & (program.lower < program.upper)[: len(earlier)]
        kept[program.columns(v for choice in self.model.bill.tiers.disjunctions for v in choice.applies)] = True
        held = np.flatnonzero(kept), earlier[kept]
        with program.holding(*held):
            self._start(held)
            solution = self._solve(self._calm_costs).values
        return solution if solution is not None and self.cost(solution) <= most_dollars else None

    def _pieces_under(self, solution: Floats, *, unless_whole: bool = False) -> Fixings:
        values, fixed, fractional = self._reader(solution), [], False
        for choice in self.model.bill.tiers.disjunctions:
            point = _value(choice.x, values), _value(choice.y, values)
            depths = [p.depth(point) if v.ub else -math.inf for p, v in zip(choice.pieces, choice.applies, strict=True)]
            fixed.append((choice.applies[int(np.argmax(depths))], 1.0))
            fractional |= values(choice.applies).max() < 1 - 1e-9
        return [] if unless_whole and not fractional else fixed

    def _holding(self, fixed: Fixings) -> Any:
        columns = self.program.columns(variable for variable, _ in fixed)
        return self.program.holding(columns, np.array([value for _, value in fixed]))

    def dive(self, solution: Floats) -> Floats:
        """Settle the on/off decisions a few at a time, solving again after each."""
        with ExitStack() as held:
            held.enter_context(self._holding(self._pieces_under(solution)))
            while fixed := self._rounded(self._reader(solution)):
                held.enter_context(self._holding(fixed))
                if (deeper := self._solve(self._calm_costs).values) is None:
                    break
                solution = deeper
        return solution

    def _rounded(self, values: Values) -> Fixings:
        fixed = [pair for block in self.model.blocks for pair in block.rounded(self.model.steps, values)]
        return fixed or rounded_directions(self.model, values)

    def prune(self, best_cost: float) -> None:
        """Rule out, for all later rounds, each piece on which no plan can beat `best_cost`; this lifts the bound."""
        for choice in self.model.bill.tiers.disjunctions:
            live = [applies for applies in choice.applies if applies.ub]
            for applies in reversed(live):
                if len(live) > 1 and not self._can_cost(_just_above(best_cost), applies):
                    self.program.limit(applies, 0.0)
                    live = [other for other in live if other is not applies]
        self.bound = max(self.bound, self._solve().bound)

    def _can_cost(self, dollars: float, applies: Any) -> bool:
        self.program.set_options(objective_bound=dollars)
        try:
            with self._holding([(applies, 1.0)]):
                return self._solve().bound <= dollars
        finally:
            self.program.set_options(objective_bound=math.inf)

    def loosest_demand(self) -> tuple[BillingDemandTerms, float] | None:
        """A ratcheted demand that the relaxation leaves well inside its range, and a level at which to split it."""
        solution = self._solve().values
        if solution is None:
            return None
        values, candidates = self._reader(solution), []
        for choice in self.model.bill.tiers.disjunctions:
            for quantity in (choice.x, choice.y) if values(choice.applies).max() < 1 - 1e-9 else ():
                kw = _value(quantity, values)
                inside_kw = min(kw - quantity.low, quantity.high - kw)
                if quantity.demand and len(quantity.demand.shares) > 1 and inside_kw > _WELL_INSIDE * kw:
                    candidates.append((inside_kw, quantity.demand, (2 * kw + quantity.low + quantity.high) / 4))
        return max(candidates, key=lambda candidate: candidate[0])[1:] if len(candidates) > _FEW_MONTHS else None

    def branch(
        self, gap_dollars: float, share_of_time: float, known: Dispatch | None, most_nodes: int = 2**31 - 1
    ) -> tuple[Floats | None, bool]:
        """Solve with whole numbers to within a gap; returns the solution, and whether the search finished."""
        flows = zip(self.model.blocks, known.flows_kw, strict=True) if known else ()
        start = [pair for block, flow_kw in flows for pair in block.decisions(self.model.steps, flow_kw)]
        self.program.set_costs(self.program.costs)
        self.program.set_options(presolve="on", mip_abs_gap=gap_dollars, mip_max_nodes=most_nodes)
        answer = self.program.solve((self._deadline_s - time.monotonic()) * share_of_time, start=start)
        self.bound = max(self.bound, answer.bound)
        if answer.values is None:
            return None, answer.status != "stopped"
        whole = self.program.integers
        with suppress(OutOfTimeError), self.program.holding(whole, np.round(answer.values[whole])):
            if (solution := self._least_moving()[0]) is not None:
                return solution, answer.status != "stopped"
        return answer.values, answer.status != "stopped"

    def draft(self, solution: Floats) -> tuple[Disaggregated, PeakLevels]:
        """The plan by interval of a solution, and the level to which each peak may rise at no cost."""
        levels_kw = self.program.raised(solution, self._peak_columns)[self._peak_columns]
        values = self._reader(solution)
        levels = PeakLevels(
            levels_kw, round(max(float(values([self.model.bill.demands.capacitor_kvar])[0]), 0.0), KW_DECIMALS)
        )
        return disaggregate(self.model, values, levels), levels

    def closest_to_limit(self) -> tuple[Disaggregated, float] | None:
        """The plan that exceeds the import limit least, and by how many kW."""
        over_kw = self.model.pyomo.over_limit_kw
        self.program.limit(over_kw, 1e9)
        self.program.set_objective(over_kw)
        self._calm_costs = self.program.costs + self.model.tie_break / 1e3
        solution = self.branch(1e-3, 0.9, None)[0] if self.model.horizon.on_off else self._least_moving()[0]
        return None if solution is None else (self.draft(solution)[0], float(self._reader(solution)([over_kw])[0]))
