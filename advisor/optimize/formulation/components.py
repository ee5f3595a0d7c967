"""What the bill's variables and constraints are declared with."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from pyomo.core import Any as AnyIndex
from pyomo.core import Binary, Constraint, Var

from advisor.optimize.horizon.peaks import BillingDemandTerms
from advisor.optimize.solver.expressions import Expression


@dataclass(frozen=True, eq=False)
class Quantity:
    """An expression, and the range that it lies in."""

    value: Expression
    low: float
    high: float
    demand: BillingDemandTerms | None = None
    """Where the quantity is such a demand."""


def exactly(amount: float) -> Quantity:
    return Quantity(amount, amount, amount)


def declare(block: Any, variables: str = "", binaries: str = "", constraints: str = "") -> None:
    """Give a block components of these names, which take any index. Each index starts with the cycle's name."""
    for name in variables.split():
        block.add_component(name, Var(AnyIndex, dense=False))
    for name in binaries.split():
        block.add_component(name, Var(AnyIndex, dense=False, domain=Binary))
    for name in constraints.split():
        block.add_component(name, Constraint(AnyIndex))


def between(variables: Any, key: Hashable, low: float | None, high: float | None) -> Any:
    variable = variables[key]
    variable.bounds = low, high
    return variable
