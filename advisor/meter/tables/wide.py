"""Tables with a day in each row and a column for each interval."""

import re
from dataclasses import dataclass, replace

import numpy as np

from advisor.common.arrays import Ints
from advisor.common.clock import DAY_S
from advisor.meter.files.cells import CellTable, cells, mostly, sample
from advisor.meter.tables.headings import edge
from advisor.meter.tables.numbers import is_number
from advisor.meter.tables.sections import TOP_ROWS
from advisor.meter.time.dates import NONE, parse_stamps, stamp_kind
from advisor.meter.time.time_columns import SLOTS_PER_DAY
from advisor.meter.time.zones import HOUR_S

_FEWEST_SLOTS = 23
_ONE_TIME = r"(?:\d\d?[:h]\d\d(?::\d\d)?(?: ?[ap]\.?m\b\.?)?|\d\d? ?[ap]m\b)"
_TIME = re.compile(rf"{_ONE_TIME}(?: ?(?:[-\u2013]|to) ?{_ONE_TIME})?", re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\d.])\d{1,4}(?:\.0)?(?![\d.])")


@dataclass(frozen=True, eq=False)
class Slots:
    """The columns of one quantity, and the time of day of each."""

    heading: str
    places: list[int]
    second: Ints
    length_s: Ints | None = None
    stamps: str | None = None


def find_slots(grid: CellTable) -> tuple[int, list[Slots]] | None:
    """The header row (-1 for none) and the slots of a wide table, or None for another kind."""
    if len(grid.columns) <= _FEWEST_SLOTS:
        return None
    for index in range(min(len(grid), TOP_ROWS)):
        row = grid.row(index)
        if sum(map(bool, row)) < _FEWEST_SLOTS:
            continue
        if "date" in map(stamp_kind, row):
            return _without_header(grid, index)
        if found := [slots for slots in _headed(row) if _holds_numbers(grid, index, slots)]:
            return index, [_with_spare_columns(row, slots) if len(found) == 1 else slots for slots in found]
    return None


def days_across(grid: CellTable) -> bool:
    """Whether the dates head the columns and the times of day run down the side."""
    for index in range(min(len(grid), 20)):
        kinds = [stamp_kind(cell) for cell in grid.row(index)]
        if kinds.count("date") >= 2 and "date" not in map(stamp_kind, grid.row(min(index + 1, len(grid) - 1))):
            side = sample(grid.columns[max(kinds.index("date") - 1, 0)][index + 1 :])
            return (
                len(side) >= _FEWEST_SLOTS
                and mostly([stamp_kind(cell) == "time" for cell in side])
                and not any("date" in map(stamp_kind, sample(column[index + 1 :], 5)) for column in grid.columns)
            )
    return False


def _headed(row: list[str]) -> list[Slots]:
    """Columns grouped by what their headings say besides the time, since flags may alternate with readings."""
    for pattern, build in ((_TIME, _timed), (_NUMBER, _numbered)):
        groups: dict[str, list[tuple[int, str]]] = {}
        for place, cell in enumerate(row):
            if match := pattern.search(cell[:100]):
                rest = " ".join(re.findall(r"[^\W_]+", pattern.sub(" ", cell, count=1)))
                groups.setdefault(rest, []).append((place, match[0]))
        found = [
            build(rest, [place for place, _ in group], [text for _, text in group])
            for rest, group in groups.items()
            if len(group) >= _FEWEST_SLOTS
        ]
        if any(found):
            return list(filter(None, found))
    return []


def _timed(heading: str, places: list[int], texts: list[str]) -> Slots | None:
    stamps = parse_stamps(cells(texts))
    second = stamps.second
    if (second < 0).any():
        return None
    if (stamps.end_second != NONE).all():
        return Slots(heading, places, second, (stamps.end_second - second) % DAY_S, "start")
    if second[-1] == 0:
        second[-1] = DAY_S
    closing = second.max() >= DAY_S and second[0] > 0
    return Slots(heading, places, second, stamps=edge(heading) or ("end" if closing else None))


def _numbered(heading: str, places: list[int], texts: list[str]) -> Slots | None:
    numbers = np.array([int(float(text)) for text in texts])
    if numbers.max() >= 2300 and (numbers % 100 < 60).all():
        return _timed(heading, places, [f"{number // 100}:{number % 100:02d}" for number in numbers])
    if len(numbers) not in SLOTS_PER_DAY or numbers[0] > 1 or (np.diff(numbers) != 1).any():
        return None
    return _in_turn(heading, places)


def _in_turn(heading: str, places: list[int]) -> Slots:
    step_s = SLOTS_PER_DAY[len(places)] * 60
    return Slots(heading, places, np.arange(len(places)) * step_s, np.full(len(places), step_s), "start")


def _without_header(grid: CellTable, index: int) -> tuple[int, list[Slots]] | None:
    row = grid.row(index)
    places = [place for place, cell in enumerate(row) if is_number(cell)]
    days = [cell for cell in sample(grid.columns[list(map(stamp_kind, row)).index("date")]) if stamp_kind(cell)]
    one_a_day = len(set(days)) == len(days) and len(set(parse_stamps(cells(days)).second)) == 1
    return (index - 1, [_in_turn("", places)]) if len(places) in (24, 48, 96) and one_a_day else None


def _holds_numbers(grid: CellTable, header: int, slots: Slots) -> bool:
    texts = [text for place in slots.places[::4] for text in sample(grid.columns[place][header + 1 :], 10)]
    return mostly([is_number(text) for text in texts])


def _with_spare_columns(row: list[str], slots: Slots) -> Slots:
    """Add the columns for the autumn day's 25th hour: headed "DST" or "2*", or with no heading after the last."""
    step_s = int(np.median(np.diff(slots.second)))
    if not 0 < step_s <= HOUR_S or len(slots.places) * step_s != DAY_S:
        return slots
    count, after = HOUR_S // step_s, slots.places[-1] + 1
    marked = [p for p, cell in enumerate(row) if re.search(r"(?i)\bdst\b|\d ?[*x]$", cell) and p not in slots.places]
    spare = marked if len(marked) == count else [p for p in range(after, len(row)) if not any(row[after : p + 1])]
    if len(spare) < count:
        return slots
    first_s = slots.second[0] + (HOUR_S if spare is marked else DAY_S)
    return replace(
        slots,
        places=slots.places + spare[:count],
        second=np.concatenate([slots.second, first_s + np.arange(count) * step_s]),
        length_s=None if slots.length_s is None else np.concatenate([slots.length_s, np.full(count, step_s)]),
    )
