"""The hand-over from Pyomo to HiGHS, as arrays. Pyomo's own interface is four times slower and not thread-safe."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np
from pyomo.core import Constraint, Objective, Var, minimize

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.errors import CheckError
from advisor.optimize.solver.expressions import Expression as Expression
from advisor.optimize.solver.expressions import LinearRows, linear_terms
from advisor.optimize.solver.warm_start import Arrays, WarmStart

_LARGEST_NUMBER = 1e14
_STATUS = highspy.HighsModelStatus
_Highs: Any = highspy.Highs


@dataclass(frozen=True, eq=False)
class Answer:
    status: Literal["optimal", "infeasible", "stopped"]
    objective: float
    """Of `values`; inf if there are none."""
    bound: float
    """Proven; -inf if nothing is."""
    values: Floats | None
    """By column."""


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
        self.lower = self.upper = self._row_lower = self._row_upper = self._entry_value = np.zeros(0)
        self.integers = self.interval_of = np.zeros(0, dtype=np.int64)
        self._row_numbers = self._entry_row = self._entry_column = np.zeros(0, dtype=np.int64)
        self.rows_ever = 0
        """Rows are numbered in the order in which they come."""
        self._warm_start = WarmStart()
        variables = list(model.component_data_objects(Var))
        bounds = np.array([variable.bounds for variable in variables], dtype=object).reshape(-1, 2)
        lower, upper = np.where(bounds == None, [-math.inf, math.inf], bounds).astype(np.float64).T  # noqa: E711
        self.add_columns(variables, lower, upper, np.array([not v.is_continuous() for v in variables], dtype=np.bool_))
        self.add_rows(list(model.component_data_objects(Constraint, active=True)))
        self.set_objective(objective.expr)

    def add_columns(
        self, variables: list[Any], lower: Floats, upper: Floats, whole: Flags, at: Ints | None = None
    ) -> None:
        """`at` gives the interval that each belongs to, for `interval_of`. Others have -1."""
        first = len(self.variables)
        _check_limits(lower, upper)
        self.variables += variables
        self._column_of.update(zip(map(id, variables), range(first, len(self.variables)), strict=True))
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.integers = np.append(self.integers, first + np.flatnonzero(whole))
        self.interval_of = np.append(self.interval_of, np.full(len(variables), -1) if at is None else at)
        _accepted(self.highs.addVars(len(variables), self.lower[first:], self.upper[first:]))

    def remove_variables(self, variables: list[Any]) -> None:
        """Their columns stay, held at zero, so that no other column changes its number."""
        if variables:
            columns = self.columns(variables)
            self.lower[columns] = self.upper[columns] = 0.0
            self._set_bounds(columns, self.lower[columns], self.upper[columns])

    def add_rows(self, constraints: list[Any]) -> None:
        rows = LinearRows()
        for constraint in constraints:
            rows.add(constraint.expr)
        self.add_linear_rows(rows)

    def add_linear_rows(self, rows: LinearRows) -> None:
        lower, upper = np.array(rows.lower, dtype=np.float64), np.array(rows.upper, dtype=np.float64)
        _check_limits(lower, upper)
        # HiGHS refuses a column twice in one row, so add such terms up.
        places = np.repeat(np.arange(len(rows)), np.diff([0, *rows.ends])) << 32 | self.columns(rows.variables)
        places, place_of = np.unique(places, return_inverse=True)
        row_of, columns = places >> 32, places & 0xFFFFFFFF
        values = _finite(np.bincount(place_of, rows.coefficients, len(places)).astype(np.float64))
        starts = np.searchsorted(row_of, np.arange(len(rows))).astype(np.int32)
        _accepted(self.highs.addRows(len(rows), lower, upper, len(values), starts, columns.astype(np.int32), values))
        self._entry_row = np.append(self._entry_row, row_of + len(self._row_numbers))
        self._entry_column = np.append(self._entry_column, columns)
        self._entry_value = np.append(self._entry_value, values)
        self._row_lower, self._row_upper = np.append(self._row_lower, lower), np.append(self._row_upper, upper)
        self._row_numbers = np.append(self._row_numbers, self.rows_ever + np.arange(len(rows)))
        self.rows_ever += len(rows)

    def remove_rows(self, numbers: list[int]) -> None:
        if not numbers:
            return
        kept = ~np.isin(self._row_numbers, numbers)
        _accepted(self.highs.deleteRows(len(numbers), np.flatnonzero(~kept).astype(np.int32)))
        entries = kept[self._entry_row]
        self._entry_row = (np.cumsum(kept) - 1)[self._entry_row[entries]]
        self._entry_column, self._entry_value = self._entry_column[entries], self._entry_value[entries]
        self._row_lower, self._row_upper = self._row_lower[kept], self._row_upper[kept]
        self._row_numbers = self._row_numbers[kept]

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
        activity = np.bincount(self._entry_row, terms, len(self._row_numbers)).astype(np.float64)
        for column in columns[self.costs[columns] <= 0].tolist():
            (entries,) = np.nonzero((self._entry_column == column) & (self._entry_value != 0))
            rows, rates = self._entry_row[entries], self._entry_value[entries]
            room = (np.where(rates > 0, self._row_upper[rows], self._row_lower[rows]) - activity[rows]) / rates
            rise = max(float(room.min(initial=self.upper[column] - values[column])), 0.0)
            values[column] += rise
            activity[rows] += rates * rise
        return values

    def start_by_cycle(
        self, costs: Floats, cycle_of: Ints, time_limit_s: float, held: tuple[Ints, Floats] | None = None
    ) -> None:
        """Find a basis to start the next linear solve from, by way of each column's cycle."""
        lower, upper, warm_start = self.lower.copy(), self.upper.copy(), WarmStart() if held else self._warm_start
        if held:
            lower[held[0]] = upper[held[0]] = held[1]
        entries = self._entry_row, self._entry_column, self._entry_value
        whole = Arrays(costs, lower, upper, self._row_lower, self._row_upper, *entries)
        if (basis := warm_start.basis(whole, cycle_of, time_limit_s)) is not None:
            _accepted(self.highs.setBasis(basis))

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
        if status not in (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kSolutionLimit):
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


def _check_limits(lower: Floats, upper: Floats) -> None:
    _finite(np.concatenate((lower[lower != -math.inf], upper[upper != math.inf])))


def _finite(numbers: Floats) -> Floats:
    """HiGHS drops a row that holds NaN or a huge number, and still reports an optimum."""
    if not np.all(np.abs(numbers) < _LARGEST_NUMBER):
        raise CheckError("the model holds a number that is not finite or is too large to solve reliably")
    return numbers


def _accepted(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise CheckError("HiGHS refused the model")
