"""The hand-over from Pyomo to HiGHS, as arrays. Pyomo's own interface is four times slower and not thread-safe."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress
from typing import Any, Literal

import highspy
import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Objective, Var, minimize
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression
from pyomo.repn.standard_repn import generate_standard_repn

from advisor.common.arrays import Floats, Ints
from advisor.common.errors import CheckError

Expression = Any
"""A number, a Pyomo variable or a linear expression: Pyomo ships no types."""

Limits = tuple[float | None, float | None]

_LARGEST_NUMBER = 1e14
_STATUS = highspy.HighsModelStatus
_Highs: Any = highspy.Highs
_LIMITS = {EqualityExpression: (0.0, 0.0), InequalityExpression: (None, 0.0)}


@dataclass(frozen=True, eq=False)
class Answer:
    status: Literal["optimal", "infeasible", "stopped"]
    objective: float
    """Of `values`; inf if there are none."""
    bound: float
    """Proven; -inf if nothing is."""
    values: Floats | None
    """By column."""


def linear_terms(expression: Expression) -> tuple[float, list[float], list[Any]]:
    """An expression's constant, coefficients and variables. A variable may come more than once."""
    coefficients: list[float] = []
    variables: list[Any] = []
    return _collect(expression, 1.0, coefficients, variables), coefficients, variables


def _collect(expression: Expression, factor: float, coefficients: list[float], variables: list[Any]) -> float:
    """Append the terms of `factor` x `expression`, and return its constant. Flat sums skip Pyomo's general walker."""
    constant = 0.0
    for term in expression.args if type(expression) is LinearExpression else (expression,):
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
        else:
            repn = generate_standard_repn(term, quadratic=False)
            if not repn.is_linear():
                raise CheckError(f"the model is not linear in {term}")
            coefficients += [factor * coefficient for coefficient in repn.linear_coefs]
            variables += repn.linear_vars
            constant += factor * repn.constant
    return constant


class Program:
    """A Pyomo model inside HiGHS. It minimises.

    Rows and variables can come and go, and each solve starts from the last basis.
    Variables must not be fixed with `fix`: give them equal bounds.
    """

    def __init__(self, model: Any) -> None:
        (objective,) = model.component_data_objects(Objective, active=True)
        if objective.sense != minimize:
            raise CheckError("the model must minimise")
        self.highs = _Highs()
        self.set_options(output_flag=False, threads=1, mip_rel_gap=0.0, mip_abs_gap=0.004)
        self.variables: list[Any] = []
        self._column_of: dict[int, int] = {}
        self._rows: list[Any] = []
        self.lower = self.upper = self._row_lower = self._row_upper = self._entry_value = np.zeros(0)
        self.integers = self._entry_row = self._entry_column = np.zeros(0, dtype=np.int64)
        variables = list(model.component_data_objects(Var))
        self.add_variables(variables, [variable.bounds for variable in variables])
        self.add_rows(list(model.component_data_objects(Constraint, active=True)))
        self.set_objective(objective.expr)

    def add_variables(self, variables: list[Any], bounds: list[Limits]) -> None:
        first, (lower, upper) = len(self.variables), _limits(bounds)
        self.variables += variables
        self._column_of.update(zip(map(id, variables), range(first, len(self.variables)), strict=True))
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        whole = self.columns(v for v in variables if v.domain is not NonNegativeReals and not v.is_continuous())
        self.integers = np.append(self.integers, whole)
        _accepted(self.highs.addVars(len(variables), lower, upper))

    def remove_variables(self, variables: list[Any]) -> None:
        """Their columns stay, held at zero, so that no other column changes its number."""
        columns = self.columns(variables)
        self.lower[columns] = self.upper[columns] = 0.0
        self._set_bounds(columns, self.lower[columns], self.upper[columns])

    def add_rows(self, rows: list[Any]) -> None:
        limits: list[Limits] = []
        coefficients: list[float] = []
        variables: list[Any] = []
        constants, ends = [], [0]
        for row in rows:
            relation = row.expr
            if type(relation) in _LIMITS:
                left, right = relation.args
                constant = _collect(left, 1.0, coefficients, variables) + _collect(right, -1.0, coefficients, variables)
                limits.append(_LIMITS[type(relation)])
            else:
                least, body, most = row.to_bounded_expression(evaluate_bounds=True)
                constant = _collect(body, 1.0, coefficients, variables)
                limits.append((least, most))
            constants.append(constant)
            ends.append(len(variables))
        lower, upper = (side - _finite(np.array(constants)) for side in _limits(limits))
        # HiGHS refuses a column twice in one row, so add such terms up.
        places = np.repeat(np.arange(len(rows)), np.diff(ends)) << 32 | self.columns(variables)
        places, place_of = np.unique(places, return_inverse=True)
        row_of, columns = places >> 32, places & 0xFFFFFFFF
        values = _finite(np.bincount(place_of, coefficients, len(places)).astype(np.float64))
        starts = np.searchsorted(row_of, np.arange(len(rows))).astype(np.int32)
        _accepted(self.highs.addRows(len(rows), lower, upper, len(values), starts, columns.astype(np.int32), values))
        self._entry_row = np.append(self._entry_row, row_of + len(self._rows))
        self._entry_column = np.append(self._entry_column, columns)
        self._entry_value = np.append(self._entry_value, values)
        self._row_lower, self._row_upper = np.append(self._row_lower, lower), np.append(self._row_upper, upper)
        self._rows += rows

    def remove_rows(self, rows: list[Any]) -> None:
        gone = set(map(id, rows))
        kept = np.array([id(row) not in gone for row in self._rows], dtype=np.bool_)
        _accepted(self.highs.deleteRows(len(gone), np.flatnonzero(~kept).astype(np.int32)))
        entries = kept[self._entry_row]
        self._entry_row = (np.cumsum(kept) - 1)[self._entry_row[entries]]
        self._entry_column, self._entry_value = self._entry_column[entries], self._entry_value[entries]
        self._row_lower, self._row_upper = self._row_lower[kept], self._row_upper[kept]
        self._rows = list(compress(self._rows, kept.tolist()))

    def set_objective(self, expression: Expression) -> None:
        self.offset, self.costs = self.vector(expression)
        _accepted(self.highs.changeObjectiveOffset(float(_finite(np.array(self.offset)))))
        self.set_costs(self.costs)

    def set_options(self, **options: bool | int | float | str) -> None:
        for name, value in options.items():
            if self.highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise CheckError(f"HiGHS refused the option {name} = {value}")

    def columns(self, variables: Iterable[Any]) -> Ints:
        return np.fromiter(map(self._column_of.__getitem__, map(id, variables)), dtype=np.int64)

    def vector(self, expression: Expression) -> tuple[float, Floats]:
        """An expression in this program's variables, as a constant and a coefficient for each column."""
        constant, coefficients, variables = linear_terms(expression)
        return constant, np.bincount(self.columns(variables), coefficients, len(self.variables)).astype(np.float64)

    def set_costs(self, costs: Floats) -> None:
        _accepted(self.highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), _finite(costs)))

    @contextmanager
    def holding(self, columns: Ints, values: Floats) -> Iterator[None]:
        """Fix some columns for a while."""
        self._set_bounds(columns, values, values)
        try:
            yield
        finally:
            self._set_bounds(columns, self.lower[columns], self.upper[columns])

    def limit(self, variable: Any, upper: float) -> None:
        """Give a variable a new upper bound, here and in the Pyomo model."""
        variable.setub(upper)
        columns = self.columns([variable])
        self.upper[columns] = upper
        self._set_bounds(columns, self.lower[columns], self.upper[columns])

    def _set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def raised(self, values: Floats, columns: Ints) -> Floats:
        """Raise each of these columns in turn as far as its rows allow at no cost, leaving all others as they are."""
        values = values.copy()
        terms = self._entry_value * values[self._entry_column]
        activity = np.bincount(self._entry_row, terms, len(self._rows)).astype(np.float64)
        for column in columns[self.costs[columns] <= 0].tolist():
            (entries,) = np.nonzero((self._entry_column == column) & (self._entry_value != 0))
            rows, rates = self._entry_row[entries], self._entry_value[entries]
            room = (np.where(rates > 0, self._row_upper[rows], self._row_lower[rows]) - activity[rows]) / rates
            rise = max(float(room.min(initial=self.upper[column] - values[column])), 0.0)
            values[column] += rise
            activity[rows] += rates * rise
        return values

    def solve(
        self, time_limit_s: float = math.inf, *, relaxed: bool = False, start: Sequence[tuple[Any, float]] = ()
    ) -> Answer:
        """Minimise. `relaxed` lets whole-number variables take fractions, which still gives a true bound.

        `start` gives some whole-number variables the values that they have in a known solution.
        """
        if not self.variables:
            return Answer("optimal", self.offset, self.offset, np.zeros(0))
        whole = bool(len(self.integers)) and not relaxed
        if whole:
            self._set_integrality(1)
        if start:
            columns = self.columns(variable for variable, _ in start).astype(np.int32)
            self.highs.setSolution(len(columns), columns, np.array([value for _, value in start]))
        # A simplex run's limit counts from the program's first solve, a branch and bound's from its own start.
        self.set_options(time_limit=max(time_limit_s, 1e-3) + (0.0 if whole else self.highs.getRunTime()))
        self.highs.run()
        answer = self._answer(whole)
        if whole:
            self._set_integrality(0)
        return answer

    def _set_integrality(self, kind: int) -> None:
        count = len(self.integers)
        self.highs.changeColsIntegrality(count, self.integers.astype(np.int32), np.full(count, kind, dtype=np.uint8))

    def _answer(self, whole: bool) -> Answer:
        status, info = self.highs.getModelStatus(), self.highs.getInfo()
        # With the option `objective_bound`, what costs more than that counts as no solution.
        if status in (_STATUS.kInfeasible, _STATUS.kObjectiveBound):
            return Answer("infeasible", math.inf, math.inf, None)
        if status not in (_STATUS.kOptimal, _STATUS.kTimeLimit):
            raise CheckError(f"HiGHS stopped without an answer: {self.highs.modelStatusToString(status)}")
        done = status == _STATUS.kOptimal
        bound = info.mip_dual_bound if whole else info.objective_function_value if done else -math.inf
        if not done and not (whole and info.primal_solution_status == highspy.kSolutionStatusFeasible):
            return Answer("stopped", math.inf, bound, None)
        values = np.array(self.highs.getSolution().col_value)
        return Answer("optimal" if done else "stopped", info.objective_function_value, bound, values)

    def load(self, values: Floats) -> None:
        """Give the Pyomo variables these values."""
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


def _limits(pairs: list[Limits]) -> tuple[Floats, Floats]:
    lower = np.array([-math.inf if low is None else low for low, _ in pairs], dtype=np.float64)
    upper = np.array([math.inf if high is None else high for _, high in pairs], dtype=np.float64)
    _finite(np.concatenate((lower[lower != -math.inf], upper[upper != math.inf])))
    return lower, upper


def _finite(numbers: Floats) -> Floats:
    """HiGHS drops a row that holds NaN or a huge number, and still reports an optimum."""
    if not np.all(np.abs(numbers) < _LARGEST_NUMBER):
        raise CheckError("the model holds a number that is not finite or is too large to solve reliably")
    return numbers


def _accepted(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise CheckError("HiGHS refused the model")
