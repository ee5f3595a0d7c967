"""Finding the columns that say when."""

import re
from dataclasses import dataclass

import numpy as np

from advisor.common.arrays import Ints
from advisor.common.clock import DAY_S
from advisor.meter.files.cells import HeadedRows, mostly, sample
from advisor.meter.tables.headings import edge, names_readings, names_time, words
from advisor.meter.tables.numbers import is_number, parse_numbers
from advisor.meter.time.dates import (
    IMPOSSIBLE,
    NONE,
    Stamps,
    day_numbers,
    numeric_stamps,
    packed_dates,
    parse_stamps,
    stamp_kind,
)
from advisor.meter.time.zones import HOUR_S

SLOTS_PER_DAY = {23: 60, 24: 60, 25: 60, 46: 30, 48: 30, 50: 30, 92: 15, 96: 15, 100: 15, 144: 10, 288: 5, 1440: 1}
"""The step in minutes of a day with so many slots."""
_BOOKKEEPING = re.compile(r"revis|updat|creat|modif|export|publish|bill|peak|max", re.IGNORECASE)
_SLOT_WORDS = {"interval", "period", "slot", "sp", "hh", "quarter", "periodo"}
_HOUR_MARKS = "HEhe Xx*"
"""As in "HE 14", and "2X" or "2*" for the repeated hour."""
_DATE_PARTS = (("year", "yr", "yyyy"), ("month", "mo", "mon"), ("day", "dy", "dd"))


@dataclass(frozen=True, eq=False)
class TimeColumn:
    place: int
    heading: str
    stamps: Stamps
    slots: bool = False
    """Whether it numbers the hours or intervals of the day."""

    @property
    def edge(self) -> str | None:
        return edge(self.heading)


def has_times(stamps: Stamps) -> bool:
    """Whether the time of day varies, as it does not in a column that only dates the readings."""
    return bool(stamps.timed.any() and np.ptp(stamps.second[stamps.timed]) > 0)


def find_time_columns(section: HeadedRows) -> tuple[list[TimeColumn], list[TimeColumn], set[int]]:
    """The columns with dates, those with times of day alone, and the places of all that concern time."""
    found, numeric = [], []
    for place, heading in enumerate(section.headings):
        texts = sample(section.cells(place))
        if mostly([stamp_kind(text) is not None for text in texts]):
            cells = section.cells(place)
            if _holds_halves(section, place + 1):
                cells = np.strings.strip(cells + " " + section.cells(place + 1))
            found.append(TimeColumn(place, heading, parse_stamps(cells)))
        elif mostly([is_number(text.strip(_HOUR_MARKS)) for text in texts]) and not names_readings(heading):
            numeric.append(place)
    places = {column.place for column in found}
    found = [column for column in found if not _BOOKKEEPING.search(column.heading)] or found
    dates = [column for column in found if column.stamps.dated.any()]
    clocks = [column for column in found if column not in dates]
    if not dates:
        dates = _numeric_dates(section, numeric)
    places |= {column.place for column in dates}
    if not clocks and not any(has_times(column.stamps) for column in dates):
        numbered = (_numeric_clock(section, place, numeric) for place in numeric if place not in places)
        clocks = [column for column in numbered if column]
    places |= {column.place for column in clocks}
    named = {place for place in numeric if names_time(section.headings[place]) or _part(section.headings[place])}
    places |= {place for place in named if words(section.headings[place]) != ("data",)}
    return dates, clocks, places


def _holds_halves(section: HeadedRows, place: int) -> bool:
    """Whether a column holds the AM and PM of the times before it."""
    texts = sample(section.cells(place), 10) if place < len(section.headings) else []
    return mostly([text.lower().replace(".", "") in ("am", "pm") for text in texts])


def _part(heading: str) -> str | None:
    said = words(heading)
    parts = (*_DATE_PARTS, ("minute", "min", "minutes"))
    return next((names[0] for names in parts if len(said) == 1 and said[0] in names), None)


def _whole_numbers(section: HeadedRows, place: int) -> Ints:
    values = parse_numbers(section.cells(place), section.grid).values
    return np.where((np.abs(values) < 1e6) & (values == np.round(values)), values, NONE).astype(np.int64)


def _numeric_dates(section: HeadedRows, numeric: list[int]) -> list[TimeColumn]:
    parts = {_part(section.headings[place]): place for place in numeric}
    if {"year", "month", "day"} <= parts.keys():
        year, month, day = (_whole_numbers(section, parts[name]) for name in ("year", "month", "day"))
        split = Stamps.empty(len(year))
        split.days[:] = np.where(day == NONE, NONE, day_numbers(year, month, day))
        return [TimeColumn(parts["day"], "", split)]
    columns = []
    for place in [place for place in numeric if names_time(section.headings[place])] or numeric[:1]:
        values = parse_numbers(section.cells(place), section.grid).values
        if stamps := (names_time(section.headings[place]) and packed_dates(values)) or numeric_stamps(values):
            columns.append(TimeColumn(place, section.headings[place], stamps))
    return columns


def _numeric_clock(section: HeadedRows, place: int, numeric: list[int]) -> TimeColumn | None:
    """Times of day as hours, HHMM, numbered intervals or a spreadsheet's fractions of a day."""
    heading = section.headings[place]
    if _part(heading) or not (names_time(heading) or _SLOT_WORDS.intersection(words(heading))):
        return None
    values = parse_numbers(np.strings.strip(section.cells(place), _HOUR_MARKS), section.grid).values
    known = (values >= 0) & (values <= 2400)
    seen, stamps = np.unique(values[known]), Stamps.empty(len(values))
    if len(seen) < 2 or (seen[-1] <= 12 and _SLOT_WORDS.intersection(words(heading)) and "hour" not in words(heading)):
        return None
    values, top, slots = values[known], int(seen[-1]), False
    if (seen != np.round(seen)).any():
        second = values * (DAY_S if seen[-1] <= 1 else HOUR_S)
    elif top <= 25 and (not _SLOT_WORDS.intersection(words(heading)) or "hour" in words(heading)):
        second, slots = values * HOUR_S + _within_hour(section, place, numeric, seen[0] > 0)[known], True
    elif top >= 2300 or (top > 100 and (seen % 100 < 60).all()):
        second = values // 100 * HOUR_S + values % 100 * 60
    elif (count := top + (seen[0] == 0)) in SLOTS_PER_DAY and np.median(np.diff(seen)) == 1:
        step_s = SLOTS_PER_DAY[count] * 60
        second, slots = (values - (seen[0] != 0)) * step_s, True
        stamps.end_second[known] = second + step_s
    else:
        return None
    stamps.second[known] = np.where((second >= 0) & (second <= 25 * HOUR_S), np.round(second), IMPOSSIBLE)
    return TimeColumn(place, heading, stamps, slots)


def _within_hour(section: HeadedRows, hour: int, numeric: list[int], from_one: bool) -> Ints:
    """Seconds to add to the hour: by a column of minutes, or of intervals numbered 1 to 2, 4, 6 or 12."""
    for place in set(numeric) - {hour}:
        if _part(section.headings[place]) == "minute":
            return _whole_numbers(section, place) * 60
        if _SLOT_WORDS.intersection(words(section.headings[place])):
            number = _whole_numbers(section, place)
            if number.max() in (2, 4, 6, 12) and (number == 1).any():
                # Hours numbered from 1 are ends, and so then are their intervals.
                return np.asarray((number - (number.max() if from_one else 1)) * (HOUR_S // number.max()))
    return np.zeros(len(section.rows), dtype=np.int64)
