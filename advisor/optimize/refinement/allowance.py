"""The model lets no peak rise to earn a kVAR allowance. A bound on the exact bill must give up what one could earn."""

import math

from advisor.optimize.formulation.bill import BillModel
from advisor.optimize.refinement.model import DispatchModel
from advisor.optimize.solver.expressions import linear_terms
from advisor.optimize.solver.warm_start import LINEAR_OPTIONS

_SECONDS = 2.0


def bound_on_exact_bill(model: DispatchModel, bound: float) -> float:
    """The better of two bounds: all that could be earned, given up; and the linear program that may earn it."""
    earnable = _earnable_dollars(model.bill)
    return max(bound - earnable, min(_bound_when_earning(model), bound)) if earnable else bound


def _earnable_dollars(bill: BillModel) -> float:
    prices = {id(excess): 0.0 for excess, _ in bill.demands.earnable_kvar}
    for total in bill.totals if prices else ():
        _, coefficients, variables = linear_terms(total)
        for key in prices.keys() & map(id, variables):
            prices[key] = max(prices[key], sum(c for c, v in zip(coefficients, variables, strict=True) if id(v) == key))
    return sum(prices[id(excess)] * kvar for excess, kvar in bill.demands.earnable_kvar)


def _bound_when_earning(model: DispatchModel) -> float:
    """This leaves the model of no further use."""
    program = model.program
    if not model.has_meter:
        return -math.inf
    for cycle, earning_kw in model.bill.demands.earning_kw.items():
        program.limit(earning_kw, max(model.peaks.reactive[cycle].high_kw, earning_kw.ub))
    for applies in (applies for choice in model.bill.tiers.disjunctions for applies in choice.applies):
        program.limit(applies, 1.0)
    program.set_costs(program.costs)
    program.set_options(**LINEAR_OPTIONS)
    return program.solve(_SECONDS, relaxed=True).bound
