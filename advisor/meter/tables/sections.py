"""Telling a table's titles, headers and readings apart."""

import re

import numpy as np

from advisor.common.arrays import Flags
from advisor.meter.files.cells import CellTable, HeadedRows
from advisor.meter.log import NoReadingsError
from advisor.meter.tables.headings import is_total, is_unit, meaning, names_time
from advisor.meter.tables.numbers import is_missing, is_number
from advisor.meter.time.dates import stamp_kind

TOP_ROWS = 300
"""The header is looked for in so many rows."""
_SYMBOL = re.compile(r"[(\[].*[)\]]|[^\w]*\w?|deg ?[cf]")
_METER = re.compile(
    r"\b(?:meter|service|mpan|nmi|esiid)(?: (?:number|no|id|point))?[\s#:.]*([a-z]*\d\w*)(?![-/\w])", re.I
)


def is_text(cell: str) -> bool:
    return not is_missing(cell) and stamp_kind(cell) is None and not is_number(cell)


def titles_above(grid: CellTable, row: int, first: int = 0) -> tuple[str, ...]:
    return tuple(filter(None, (" ".join(filter(None, grid.row(index))) for index in range(first, row))))


def find_sections(grid: CellTable) -> list[HeadedRows]:
    """The rows under each distinct header. A header that comes again, under like titles, continues its section."""
    first = _first_reading(grid)
    data_places = [place for place, cell in enumerate(grid.row(first)) if cell and not is_text(cell)]
    header = next((index for index in range(first - 1, -1, -1) if _is_header(grid.row(index), data_places)), None)
    if header is None:
        return [HeadedRows(grid, [""] * len(grid.columns), np.arange(first, len(grid)), titles_above(grid, first))]
    top, headings = _headings(grid, header, data_places)
    titles = titles_above(grid, top)
    starts = [(top, header, headings, _flow(titles[-1:]), _meter(titles))]
    wordy = _wordy(grid, data_places)
    for index in (np.flatnonzero(wordy[first:]) + first).tolist():
        if _is_later_header(grid.row(index), grid.row(header), data_places):
            above = index
            while above > max(starts[-1][1] + 1, index - 5) and not _is_reading(grid.row(above - 1)):
                above -= 1
            top, headings = _headings(grid, index, data_places)
            own = titles_above(grid, top, above)
            starts.append((top, index, headings, _flow(own[-2:]), _meter(own) or starts[-1][4]))
    parts: dict[tuple[tuple[str, ...], str, str], list[range]] = {}
    ends, meters = [start[0] for start in starts[1:]] + [len(grid)], {start[4] for start in starts}
    for (_, index, headings, flow, meter), end in zip(starts, ends, strict=True):
        key = tuple(headings), flow if len(starts) > 1 else "", meter if len(meters) > 1 else ""
        parts.setdefault(key, []).append(range(index + 1, end))
    sections = [
        HeadedRows(grid, list(names), np.concatenate([np.arange(r.start, r.stop) for r in ranges]), titles, flow, meter)
        for (names, flow, meter), ranges in parts.items()
    ]
    return [section for section in sections if len(section.rows)]


def _is_reading(row: list[str]) -> bool:
    """A time with a value: a date or a time beside a number, or two numbers, of which one may be a time."""
    numbers = sum(map(is_number, row))
    return numbers >= 2 or (numbers == 1 and any(map(stamp_kind, row)))


def _first_reading(grid: CellTable) -> int:
    """The first row that is built like most of the readings. Account lines hold dates and numbers too."""
    spread: list[int] = np.linspace(0, len(grid) - 1, min(len(grid), 40)).astype(int).tolist()
    rows = [row for row in map(grid.row, spread) if _is_reading(row)]
    top = range(min(len(grid), TOP_ROWS))
    rows = rows or [row for row in map(grid.row, top) if _is_reading(row) or any(map(stamp_kind, row))]
    if not rows:
        raise NoReadingsError(
            f"{grid.name}: no readings were found. A meter file has a date, a time and a number in each row, such as "
            "2019-07-01 14:00,312.5 under the header timestamp,kw."
        )
    kinds = [tuple(map(_kind, row)) for row in rows]
    usual = max(reversed(kinds), key=kinds.count)
    stamped = [place for place, kind in enumerate(usual) if kind in ("date", "time")]
    numeric = [place for place, kind in enumerate(usual) if kind == "number"]
    for index in (*top, *spread):
        row = grid.row(index)
        if all(_kind(row[p]) == usual[p] or (p in stamped and stamp_kind(row[p])) for p in stamped or numeric[:2]) and (
            not numeric or any(is_number(row[place]) for place in numeric)
        ):
            return index
    return 0


def _kind(cell: str) -> str:
    return stamp_kind(cell) or ("number" if is_number(cell) else "")


def _is_header(row: list[str], data_places: list[int]) -> bool:
    """Words over the times and the numbers. A saved index has no heading, and a row of units has few."""
    over = [row[place] for place in data_places]
    if any(map(stamp_kind, over)):
        return False
    worded = [cell for cell in over if is_text(cell)]
    if len(worded) != 1:
        return len(worded) > 1
    (word,) = worded
    return is_unit(word) or (not over[0] and bool(meaning(word).unit)) or (len(word) < 12 and names_time(word))


def _headings(grid: CellTable, header: int, data_places: list[int]) -> tuple[int, list[str]]:
    """The first row of the header, and its headings: joined with the row above if this one only gives units."""
    row = grid.row(header)
    above = grid.row(header - 1) if header else [""] * len(row)
    values = [place for place in data_places if not names_time(above[place])]
    named_above = len(values) < len(data_places) and any(is_text(above[place]) for place in values)
    only_units = all(is_unit(row[place]) or _SYMBOL.fullmatch(row[place].lower()) for place in values)
    has_time = any(names_time(row[place]) for place in data_places)
    units = [row[place] for place in values if is_unit(row[place])]
    grouped = len(set(units)) < len(units) and all(is_text(above[p]) for p in values if is_unit(row[p]))
    if grouped or (named_above and (not has_time or (only_units and ":" not in "".join(above)))):
        return header - 1, [" ".join(dict.fromkeys(filter(None, pair))) for pair in zip(above, row, strict=True)]
    return header, row


def _wordy(grid: CellTable, data_places: list[int]) -> Flags:
    """Rows that may be headers, found without a look at each."""
    count = sum(((grid.columns[p] >= "A") | np.strings.startswith(grid.columns[p], "(")) * 1 for p in data_places)
    return np.asarray(np.broadcast_to(count, len(grid)) >= max(1, min(2, len(data_places))))


def _is_later_header(row: list[str], first_header: list[str], data_places: list[int]) -> bool:
    over = [row[place] for place in data_places]
    if row == first_header:
        return True
    return all(map(is_text, over)) and not is_total(over[0]) and any(map(names_time, over))


def _meter(titles: tuple[str, ...]) -> str:
    """The number of the meter that the nearest title names."""
    return next((found[1] for title in reversed(titles) if (found := _METER.search(title[:200]))), "")


def _flow(titles: tuple[str, ...]) -> str:
    """The direction that the titles over a section give it."""
    return next(filter(None, (meaning(title).direction for title in reversed(titles) if len(title) < 60)), "")
