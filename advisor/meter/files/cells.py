"""A table as plain text cells, whichever format it came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from typing import Any, TypeAlias

import numpy as np

from advisor.common.arrays import Ints
from advisor.meter.files.limits import check_shape

TEXT = np.dtypes.StringDType()
Cells: TypeAlias = "np.ndarray[Any, Any]"
"""An array of dtype `TEXT`, which takes half the memory of Python's strings."""

_PADDING = " \t\r\n\x1a\u00a0\u202f\u3000\u200b\ufeff"
_BATCH_ROWS = 1024


@dataclass(frozen=True, eq=False)
class CellTable:
    """Cells without outer spaces. Row 0 is the row that a spreadsheet numbers 1."""

    name: str
    """The file, and its sheet or member, as messages name it."""
    columns: list[Cells]
    separator: str | None = None
    """None where numbers came typed, so that a point is always a decimal point."""
    sheet: str = ""
    timezone: str | None = None
    """The zone that typed times came with."""
    source: str = ""
    """The file's path, or the member's name in its zip."""

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def row(self, index: int) -> list[str]:
        return [column[index] for column in self.columns]

    def where(self, index: int) -> str:
        return f"{self.name}, row {index + 1}"

    def transposed(self) -> "CellTable":
        return replace(self, name=f"{self.name} (columns read as rows)", columns=list(np.stack(self.columns, axis=1)))


def cells(texts: Sequence[str]) -> Cells:
    return np.strings.strip(np.array(texts, dtype=TEXT), _PADDING)


def to_columns(name: str, rows: Iterable[Sequence[str]]) -> list[Cells]:
    """Columns of equal length from ragged rows, a batch at a time so that the rows are never all in memory."""
    pieces: list[list[Cells]] = []
    count, remaining = 0, iter(rows)
    while batch := list(islice(remaining, _BATCH_ROWS)):
        width = max(len(pieces), *map(len, batch))
        check_shape(name, count + len(batch), width)
        pieces += [[np.zeros(count, dtype=TEXT)] for _ in range(width - len(pieces))]
        for column, texts in zip_longest(pieces, zip_longest(*batch, fillvalue="")):
            column.append(np.zeros(len(batch), dtype=TEXT) if texts is None else cells(texts))
        count += len(batch)
    return [np.concatenate(pieces.pop(0)) for _ in range(len(pieces))]


def sample(cells: Cells, count: int = 60) -> list[str]:
    """Filled cells from all over a column."""
    filled = np.flatnonzero(cells != "")
    return [cells[index] for index in filled[np.linspace(0, len(filled) - 1, min(count, len(filled))).astype(int)]]


def mostly(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


@dataclass(frozen=True, eq=False)
class HeadedRows:
    """The rows under one header."""

    grid: CellTable
    headings: list[str]
    rows: Ints
    titles: tuple[str, ...] = ()
    flow: str = ""
    """The direction that its own title gives it, where a file has several sections."""
    meter: str = ""
    """The meter that its own title names, where a file has a section for each."""

    def cells(self, place: int) -> Cells:
        column = self.grid.columns[place]
        unbroken = len(self.rows) and self.rows[-1] - self.rows[0] + 1 == len(self.rows)
        return column[self.rows[0] : self.rows[-1] + 1] if unbroken else column[self.rows]
