"""Linear Pyomo expressions, built and taken apart several times faster than by Pyomo's general means."""

import math
from collections.abc import Iterable
from typing import Any

from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression, ProductExpression, SumExpression
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression
from pyomo.repn.standard_repn import generate_standard_repn

from advisor.common.errors import CheckError

Expression = Any
"""A number, a Pyomo variable or a linear expression: Pyomo ships no types."""

_LOWER = {EqualityExpression: 0.0, InequalityExpression: -math.inf}
_SUMS = (LinearExpression, SumExpression)


def weighted(terms: Iterable[tuple[float, Any]], constant: float = 0.0) -> Expression:
    """The sum of coefficient x variable, plus a constant."""
    return LinearExpression([*map(MonomialTermExpression, terms), constant])


def total(variables: Iterable[Any], constant: float = 0.0) -> Expression:
    return LinearExpression([*variables, constant])


def combined(terms: Iterable[tuple[float, Expression]]) -> Expression:
    """The sum of factor x expression."""
    return SumExpression([*map(ProductExpression, terms)])


def linear_terms(expression: Expression) -> tuple[float, list[float], list[Any]]:
    """An expression's constant, coefficients and variables. A variable may come more than once."""
    coefficients: list[float] = []
    variables: list[Any] = []
    return _collect(expression, 1.0, coefficients, variables), coefficients, variables


def _collect(expression: Expression, factor: float, coefficients: list[float], variables: list[Any]) -> float:
    """Append the terms of `factor` x `expression`, and return its constant. Flat sums skip Pyomo's general walker."""
    constant = 0.0
    for term in expression.args if type(expression) in _SUMS else (expression,):
        kind = type(term)
        if kind is MonomialTermExpression:
            coefficient, variable = term.args
            coefficients.append(factor * coefficient)
            variables.append(variable)
        elif kind is VarData:
            coefficients.append(factor)
            variables.append(term)
        elif kind is float or kind is int:
            constant += factor * term
        elif kind in _SUMS:
            constant += _collect(term, factor, coefficients, variables)
        elif kind is ProductExpression and type(term.args[0]) is float:
            constant += _collect(term.args[1], factor * term.args[0], coefficients, variables)
        else:
            repn = generate_standard_repn(term, quadratic=False)
            if not repn.is_linear():
                raise CheckError(f"the model is not linear in {term}")
            coefficients += [factor * coefficient for coefficient in repn.linear_coefs]
            variables += repn.linear_vars
            constant += factor * repn.constant
    return constant


class LinearRows:
    """Relations as flat lists: lower <= the terms up to a row's end <= upper. The expressions are not kept."""

    def __init__(self) -> None:
        self.coefficients: list[float] = []
        self.variables: list[Any] = []
        self.ends: list[int] = []
        self.lower: list[float] = []
        self.upper: list[float] = []

    def __len__(self) -> int:
        return len(self.ends)

    def add(self, relation: Any) -> None:
        coefficients, variables = self.coefficients, self.variables
        if (lower := _LOWER.get(type(relation))) is not None:
            left, right = relation.args
            constant = _collect(left, 1.0, coefficients, variables) + _collect(right, -1.0, coefficients, variables)
            upper = 0.0
        else:
            lower, body, upper = relation.args
            constant = _collect(body, 1.0, coefficients, variables)
        self.lower.append(lower - constant)
        self.upper.append(upper - constant)
        self.ends.append(len(variables))
