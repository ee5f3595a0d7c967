"""Small tables that people keep, such as past bills and lists of accounts, read as tolerantly as meter files."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from advisor.common.arrays import Ints
from advisor.common.clock import day_date
from advisor.common.errors import InputError
from advisor.meter.files.cells import Cells, CellTable
from advisor.meter.files.sources import read_documents
from advisor.meter.log import quoted, shortlist
from advisor.meter.tables.headings import heading_key, is_unit
from advisor.meter.tables.numbers import is_missing, parse_numbers
from advisor.meter.time.dates import IMPOSSIBLE, Stamps, numeric_stamps, parse_stamps, possible_orders

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["UserTable", "heading_key", "read_table"]

_HEADER_ROWS = 100
_MONTH_DAYS = (25, 36)
# Strict, because a site may be called "Total Fitness".
_TOTAL = re.compile(
    r"((grand|annual|yearly|year|\d{4}) )?((sub ?-?)?totals?|sum|average|avg)( (for )?(the )?(year|\d{4}))?\W*",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class UserTable:
    """The rows under a header. A column that the table lacks reads as blank; a bad cell raises `InputError`."""

    path: Path
    rows: tuple[int, ...]
    """Each row's number as a spreadsheet shows it."""
    _grid: CellTable
    _columns: dict[str, Cells]

    @property
    def names(self) -> tuple[str, ...]:
        """Every column: by the caller's name for it where it has one, else by its `heading_key`."""
        return tuple(self._columns)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def where(self, index: int, name: str | None = None) -> str:
        """The place of a row or a cell, to begin a message with."""
        return self._grid.where(self.rows[index] - 1) + (f", column {name!r}" if name else "")

    def text(self, name: str) -> list[str]:
        if name not in self:
            return [""] * len(self)
        return [unicodedata.normalize("NFC", cell).replace("\u00a0", " ") for cell in self._columns[name].tolist()]

    def numbers(self, name: str) -> list[float | None]:
        if name not in self:
            return [None] * len(self)
        numbers = parse_numbers(self._columns[name], self._grid)
        # A spreadsheet's error is not a figure that the user chose to leave out.
        for index in np.flatnonzero(numbers.bad | np.strings.startswith(self._columns[name], "#")):
            raise self._fault(index, name, "is not a number. Write it like 1200.50, or leave it empty")
        for unit in numbers.units - set(name.split("_")):
            index = np.argmax([cell.lower().endswith(unit) for cell in self._columns[name]])
            raise self._fault(index, name, "is not in this column's unit. Convert it")
        return [None if np.isnan(value) else value for value in numbers.values.tolist()]

    def dates(self, name: str, *, monthly: bool = True) -> list[date | None]:
        """Where month and day could change places, the rows of a `monthly` table show which comes first."""
        if name not in self:
            return [None] * len(self)
        days = self._days[name][self._order(name, monthly)]
        for index in np.flatnonzero(days <= IMPOSSIBLE):
            if not is_missing(self._columns[name][index]):
                raise self._fault(index, name, "is not a date, or not spelt like the others. Write it like 2019-01-31")
        return [None if day <= IMPOSSIBLE else day_date(day) for day in days.tolist()]

    def times_of_day(self, name: str) -> Stamps:
        """Each cell's time of day and UTC offset, where it has them. `dates` gives the rest."""
        return self._stamps[name]

    def _fault(self, index: int | np.intp, name: str, cause: str) -> InputError:
        return InputError(f"{self.where(int(index), name)}: {quoted(self._columns[name][index])} {cause}.")

    @cached_property
    def _stamps(self) -> dict[str, Stamps]:
        spelt = {name: parse_stamps(cells) for name, cells in self._columns.items()}
        for name, stamps in spelt.items():
            if serial := numeric_stamps(parse_numbers(self._columns[name], self._grid).values):
                stamps.days[:, serial.dated] = serial.days[:, serial.dated]
                stamps.second[serial.dated] = serial.second[serial.dated]
                stamps.offset_s[serial.dated] = serial.offset_s[serial.dated]
        return spelt

    @property
    def _days(self) -> dict[str, Ints]:
        return {name: stamps.days for name, stamps in self._stamps.items()}

    def _order(self, name: str, monthly: bool) -> int:
        """Month or day first: what makes every date in the table real, or else puts the rows a month apart."""
        orders = possible_orders(np.hstack(list(self._days.values())))
        orders = [order for order in orders if order < 2] or orders
        days = self._days[name]
        if len(orders) == 1 or np.array_equal(days[0], days[1]):
            return orders[0]
        shares = [self._monthly_share(order) for order in orders]
        if monthly and max(shares) > max(0.6, min(shares)):
            return orders[shares.index(max(shares))]
        index = np.argmax(days[0] != days[1])
        if "." in self._columns[name][index]:
            return 1
        raise self._fault(index, name, "could have the month or the day first. Write the dates like 2019-01-31")

    def _monthly_share(self, order: int) -> float:
        """How many dates in doubt lie a month from the one above or beside them."""
        days = np.array([days[order] for days in self._days.values() if not np.array_equal(days[0], days[1])], float)
        days[days <= IMPOSSIBLE] = np.nan
        steps = np.abs(np.concatenate([np.diff(days, axis=axis).ravel() for axis in (0, 1)]))
        steps = steps[steps > 0]
        return float(np.mean((steps >= _MONTH_DAYS[0]) & (steps <= _MONTH_DAYS[1]))) if len(steps) else 0.0


def read_table(source: "Path | pd.DataFrame", headings: Iterable[str] | Mapping[str, Iterable[str]]) -> UserTable:
    """Read the table whose header has the most of `headings`: names, or names with their other spellings."""
    spellings = headings if isinstance(headings, Mapping) else dict.fromkeys(headings, ())
    known = {_tight(other): name for name, others in spellings.items() for other in others}
    known |= {_tight(name): name for name in spellings}
    best: tuple[int, CellTable, int] | None = None
    if isinstance(source, Path):
        path, documents = source, read_documents(source)
    else:
        from advisor.meter.files.frames import frame_grid

        path, documents = Path("the DataFrame"), iter([frame_grid("the DataFrame", source)])
    for grid in documents:
        if isinstance(grid, CellTable):
            for index in range(min(len(grid), _HEADER_ROWS)):
                score = len({_name(cell, known) for cell in grid.row(index)} & set(spellings))
                if score > (best[0] if best else 0):
                    best = score, grid, index
    if best is None:
        raise InputError(f"{path}: no header row was found. Name the columns, from: {shortlist(list(spellings))}.")
    return _table(path, best[1], best[2], known)


def _tight(heading: str) -> str:
    return re.sub(r"[_.]", "", heading_key(heading))


def _name(heading: str, known: dict[str, str]) -> str:
    """A heading's name, with or without a remark such as "($)". A unit other than the name's own is never dropped."""
    name = known.get(_tight(heading))
    if name is None and (remark := re.fullmatch(r"(.*)[(\[](.*)[)\]]", unicodedata.normalize("NFKC", heading))):
        name = known.get(_tight(remark[1]))
        if name and is_unit(remark[2]) and _tight(remark[2]) not in name.split("_"):
            name = None
    return name or heading_key(heading)


def _table(path: Path, grid: CellTable, header: int, known: dict[str, str]) -> UserTable:
    headings = grid.row(header)
    places: dict[str, int] = {}
    for place, heading in enumerate(headings):
        if (name := _name(heading, known)) and places.setdefault(name, place) != place:
            raise InputError(
                f"{grid.where(header)}: the columns {quoted(headings[places[name]])} and {quoted(heading)} both stand "
                f"for {name!r}. Remove or rename one."
            )
    rows = [index for index in range(header + 1, len(grid)) if _is_record(grid.row(index), headings)]
    width = max(places.values()) + 1
    for index in rows:
        if grid.separator == "," and any(cell[:1].isdigit() for cell in grid.row(index)[width : width + 1]):
            raise InputError(
                f"{grid.where(index)}: has more cells than the header. Put numbers that hold a comma in quotes."
            )
    columns = {name: grid.columns[place][rows] for name, place in places.items()}
    return UserTable(path, tuple(index + 1 for index in rows), grid, columns)


def _is_record(row: list[str], headings: list[str]) -> bool:
    """Not a blank row, a comment, a repeated header, a row of units or a total."""
    filled = [cell for cell in row if cell]
    if not filled or row == headings or filled[0].startswith(("# ", "```")):
        return False
    if all(is_unit(cell) or cell.strip("()[]").lower() in ("$", "usd", "%", "-", "date") for cell in filled):
        return False
    labels = [cell for cell in filled if any(map(str.isalpha, cell))]
    return not (labels and _TOTAL.fullmatch(labels[0])) or any(re.search(r"\.[a-z]{3}", cell) for cell in labels)
