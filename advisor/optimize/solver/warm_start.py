"""A first basis for a large program, from solving each billing cycle alone.

A simplex iteration costs more the larger the program, so twelve small ones take a fraction of the time of one. With
the rows that link the cycles left out, their bases add up to one that is dual feasible for the whole, and the dual
simplex has only those rows to mend. It is no more than a start: nothing here can change an answer.
"""

import time
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from advisor.common.arrays import Floats, Ints

LINEAR_OPTIONS: dict[str, bool | int | str] = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
"""The rows are already lean, so presolve and steepest-edge pricing cost more than they save."""
NO_CYCLE = -1
_MOST_LINKING_SHARE = 0.1
_LOWER, _BASIC, _UPPER, _FREE = range(4)
_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in range(4)], dtype=object)
_highspy: Any = highspy


@dataclass(frozen=True, eq=False)
class Arrays:
    """A linear program. Its entries are in order of row."""

    costs: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    entry_row: Ints
    entry_column: Ints
    entry_value: Floats


def _at_bound(values: Floats, lower: Floats, upper: Floats) -> Ints:
    return np.where(np.isinf(lower) & np.isinf(upper), _FREE, np.where(upper - values < values - lower, _UPPER, _LOWER))


class WarmStart:
    def __init__(self) -> None:
        self._known: dict[int, tuple[int, Ints]] = {}
        """By cycle: a hash of its program when it was last solved, and its basis."""

    def basis(self, whole: Arrays, cycle_of: Ints, time_limit_s: float) -> Any:
        """None where too many rows link the cycles. `cycle_of` is by column."""
        deadline_s, row_count = time.monotonic() + time_limit_s, len(whole.row_lower)
        fixed = whole.lower == whole.upper
        constant = fixed[whole.entry_column]
        offset = np.bincount(
            whole.entry_row, whole.entry_value * np.where(fixed, whole.lower, 0)[whole.entry_column], row_count
        )
        rows, columns, values = whole.entry_row[~constant], whole.entry_column[~constant], whole.entry_value[~constant]
        row_cycle = np.full(row_count, NO_CYCLE)
        row_cycle[rows] = cycle_of[columns]
        row_cycle[rows[row_cycle[rows] != cycle_of[columns]]] = NO_CYCLE
        if np.count_nonzero(row_cycle[np.unique(rows)] == NO_CYCLE) > _MOST_LINKING_SHARE * row_count:
            return None
        column_status = _at_bound(np.where(whole.costs < 0, 1e30, -1e30), whole.lower, whole.upper)
        row_status, entry_cycle = np.full(row_count, _BASIC), row_cycle[rows]
        for cycle in range(int(cycle_of.max()) + 1):
            own_columns, own_rows, own = (
                np.flatnonzero((cycle_of == cycle) & ~fixed),
                np.flatnonzero(row_cycle == cycle),
                entry_cycle == cycle,
            )
            part = Arrays(
                whole.costs[own_columns],
                whole.lower[own_columns],
                whole.upper[own_columns],
                whole.row_lower[own_rows] - offset[own_rows],
                whole.row_upper[own_rows] - offset[own_rows],
                np.searchsorted(own_rows, rows[own]),
                np.searchsorted(own_columns, columns[own]),
                values[own],
            )
            if (status := self._solved(cycle, part, deadline_s - time.monotonic())) is not None:
                column_status[own_columns], row_status[own_rows] = (
                    status[: len(own_columns)],
                    status[len(own_columns) :],
                )
        basis = _highspy.HighsBasis()
        basis.col_status, basis.row_status = _STATUSES[column_status].tolist(), _STATUSES[row_status].tolist()
        basis.valid, basis.alien = True, False
        return basis

    def _solved(self, cycle: int, part: Arrays, time_limit_s: float) -> Ints | None:
        """The status of each column and then of each row at the optimum, if there is one."""
        fingerprint = hash(tuple(array.tobytes() for array in vars(part).values()))
        if cycle in self._known and self._known[cycle][0] == fingerprint:
            return self._known[cycle][1]
        if time_limit_s <= 0 or not len(part.entry_value):
            return None
        highs, count = _highspy.Highs(), len(part.costs)
        for name, value in {"output_flag": False, "threads": 1, "time_limit": time_limit_s, **LINEAR_OPTIONS}.items():
            highs.setOptionValue(name, value)
        starts = np.searchsorted(part.entry_row, np.arange(len(part.row_lower))).astype(np.int32)
        highs.addVars(count, part.lower, part.upper)
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), part.costs)
        entries = part.entry_column.astype(np.int32), part.entry_value
        highs.addRows(len(starts), part.row_lower, part.row_upper, len(part.entry_value), starts, *entries)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution, basic = highs.getSolution(), highs.getBasicVariables()[1]
        values = np.array(solution.col_value + solution.row_value)
        status = _at_bound(values, np.append(part.lower, part.row_lower), np.append(part.upper, part.row_upper))
        status[np.where(basic >= 0, basic, count - 1 - basic)] = _BASIC
        self._known[cycle] = fingerprint, status
        return status
