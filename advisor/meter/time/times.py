"""The time of each row: its date, its time of day, its edge and its zone, put together."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from advisor.common.arrays import Flags, Ints
from advisor.common.clock import DAY_S
from advisor.common.errors import InputError
from advisor.common.text import counted
from advisor.meter.channels import Timing
from advisor.meter.files.cells import CellTable, HeadedRows, sample
from advisor.meter.log import Log, NoReadingsError, quoted, shortlist
from advisor.meter.tables.headings import edge, is_total, names_time, words
from advisor.meter.tables.numbers import is_number
from advisor.meter.tables.sections import is_text
from advisor.meter.time.dates import (
    IMPOSSIBLE,
    NONE,
    ORDERS,
    possible_orders,
)
from advisor.meter.time.time_columns import TimeColumn, find_time_columns, has_times
from advisor.meter.time.zones import ZoneName, zone_in, zone_name

_EDGE_IN_WORDS = re.compile(
    r"\b(?:interval|hour|period)[ _-]?(?:ending|beginning|starting)|\b(?:end|start) of (?:the |each )?interval", re.I
)
_ZONE_IN_WORDS = re.compile(
    r"(?:time ?zone|\btz\b|\b(?:times|timestamps|data|readings|hours) (?:are|is|in|shown)\b).*|^\W*\w+ standard time",
    re.I,
)
_LIKE_A_TIME = re.compile(r"\d|[A-Za-z]{3,9}[,. ][^:]*\d:\d\d")
_STANDARD_TIME = re.compile(
    r"\bLST\b|\b(?:in|are|is|local) standard time|\(standard time\)"
    r"|\b(?:no|not|without) (?:adjust\w+ (?:for|to) )?(?:dst|daylight)",
    re.I,
)


@dataclass
class DateOrder:
    """Month or day first, across the files of one meter: a file of one day may not show it, but its fellows do."""

    preferred: int | None = None
    shown: set[int] = field(default_factory=set)
    in_doubt: bool = False

    def days(self, days: Ints, european: bool, log: Log) -> Ints:
        """The dates in the order that makes them all real, and then the most continuous."""
        orders = possible_orders(days)
        if (days == days[0]).all():
            return np.asarray(days[0])
        breaks = {order: _breaks(days[order]) for order in orders}
        orders = [order for order in orders if breaks[order] == min(breaks.values())]
        orders = [order for order in orders if order < 2] or orders
        order = orders[0]
        if len(orders) == 1:
            self.shown.add(order)
        elif self.preferred in orders:
            order = self.preferred
        else:
            self.in_doubt, order = True, orders[european]
            log.warn(
                "date_order",
                f"The dates could have the month or the day first. They were read {ORDERS[order]}; "
                "if that is wrong, write them like 2019-01-31.",
            )
        log.assume(f"Dates are written {ORDERS[order]}.")
        return np.asarray(days[order])


def _breaks(days: Ints) -> int:
    """How many days are missing between the first and the last."""
    real = np.unique(days[days > IMPOSSIBLE])
    return int(np.ptp(real)) + 1 - len(real) if len(real) else 0


@dataclass(frozen=True, eq=False)
class Times:
    timing: Timing
    places: set[int]
    """The columns that hold times, and so no readings."""


def read_times(section: HeadedRows, order: DateOrder, log: Log, *, days_only: bool = False) -> Times:
    """The time of each row that has one. With `days_only`, its midnight."""
    dates, clocks, places = find_time_columns(section)
    if not dates:
        raise NoReadingsError(
            f"{section.grid.name}: no column of dates was found. Each reading needs a date and a time, "
            "such as 2019-07-01 14:00."
        )
    date = min(dates, key=_date_rank)
    clock = date if days_only else _clock(date, clocks)
    second = np.zeros(len(section.rows), dtype=np.int64) if days_only else _seconds(date, clock)
    undated = section.cells(date.place) == ""
    days = _carried_down(date.stamps.days, undated & (_labelled(section, undated) if days_only else second >= 0))
    usable = (days[0] != NONE) & (second != NONE) & ~_totals(section, places)
    _check_skipped(section, ~usable, {date.place, clock.place}, places, log)
    european = section.grid.separator == ";" or "." in section.cells(date.place)[np.argmax(usable)][:6]
    day, second, rows = order.days(days[:, usable], european, log), second[usable], section.rows[usable]
    for index in np.flatnonzero((day == IMPOSSIBLE) | (second == IMPOSSIBLE)):
        raise _unreadable(section.grid, rows[index], {date.place, clock.place})
    timing = Timing(section.grid.name, day * DAY_S + second, rows)
    if not days_only:
        timing = _with_edges(timing, date, clock, [*dates, *clocks], usable, second)
        timing = replace(timing, slot_day=day if clock.slots else None)
    if timing.stamps is None and (said := _EDGE_IN_WORDS.search(" | ".join((*section.titles, *section.headings)))):
        timing = replace(timing, stamps=edge(said[0]))
    offset_s = np.full(len(rows), NONE) if days_only else clock.stamps.offset_s[usable]
    heading = clock.heading if clock is date else f"{clock.heading} | {date.heading}"
    standard = any(_STANDARD_TIME.search(text[:300]) for text in (heading, *section.titles))
    timing = _with_zone(replace(timing, standard=standard), section, clock.stamps.zones, heading, offset_s, usable)
    return Times(timing, places)


def _date_rank(column: TimeColumn) -> tuple[bool, ...]:
    """Lowest is best: the column that moves with the readings, marks their start, and has offsets."""
    stamps = column.stamps
    still = bool(np.ptp(stamps.days[:, stamps.dated].max(axis=0)) == 0) and not has_times(stamps)
    ends = column.edge == "end"
    return ends, still, not has_times(stamps), bool(stamps.offset_s.max() == NONE)


def _clock(date: TimeColumn, clocks: list[TimeColumn]) -> TimeColumn:
    if has_times(date.stamps) or not clocks:
        return date
    return min(clocks, key=lambda c: (c.edge == "end", not names_time(c.heading), not has_times(c.stamps)))


def _seconds(date: TimeColumn, clock: TimeColumn) -> Ints:
    # Spreadsheets drop the time from midnight.
    return (
        np.where(date.stamps.dated & ~date.stamps.timed, 0, date.stamps.second)
        if clock is date
        else clock.stamps.second
    )


def _carried_down(days: Ints, blank: Flags) -> Ints:
    """A date written once for the rows of its day."""
    if not blank.any():
        return days
    return days[:, np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))]


def _labelled(section: HeadedRows, undated: Flags) -> Flags:
    """Which undated rows of a wide table name another channel of the day above. The rest are blank, or totals."""
    labelled = np.zeros(len(undated), dtype=bool)
    for index in np.flatnonzero(undated):
        row = section.grid.row(section.rows[index])
        labelled[index] = any(map(is_text, row)) and not any(map(is_total, row))
    return labelled


def _totals(section: HeadedRows, time_places: set[int]) -> Flags:
    """Rows labelled as totals, in a column where that label is the exception."""
    totals = np.zeros(len(section.rows), dtype=bool)
    for place in set(range(min(len(section.headings), 8))) - time_places:
        cells = section.cells(place)
        if not any(map(is_number, sample(cells, 5))):
            labelled = np.isin(cells, ["Total", "TOTAL", "total", "Totals", "Subtotal", "Daily Total", "Daily total"])
            totals |= labelled & (labelled.mean() < 0.1)
    return totals


def _check_skipped(section: HeadedRows, skipped: Flags, used: set[int], time_places: set[int], log: Log) -> None:
    """A row without a time is a title or a total, unless it looks like a reading whose time is mangled."""
    grid, rows = section.grid, section.rows[skipped]
    rows = rows[np.any([column[rows] != "" for column in grid.columns], axis=0)]
    for index in rows:
        row = grid.row(index)
        has_number = any(is_number(cell) for place, cell in enumerate(row) if place not in time_places)
        has_time = any(_LIKE_A_TIME.match(row[place]) for place in used) and all(row[place] for place in used)
        if has_number and has_time and not any(map(is_total, row)):
            raise _unreadable(grid, index, used)
    if len(rows):
        numbers = shortlist([str(index + 1) for index in rows], 10)
        log.assume(f"Skipped {counted(len(rows), 'row')} of titles, totals or notes among the readings: {numbers}.")
    if skipped.all():
        raise NoReadingsError(f"{grid.name}: no row has both a date and a time. Export the interval data again.")


def _unreadable(grid: CellTable, row: int, places: set[int]) -> InputError:
    text = " ".join(grid.columns[place][row] for place in sorted(places))
    return InputError(
        f"{grid.where(row)}: {quoted(text)} is not a real date and time, or is not spelt like the others. "
        "Write it like 2019-07-01 14:00."
    )


def _with_edges(
    timing: Timing, date: TimeColumn, clock: TimeColumn, columns: list[TimeColumn], usable: Flags, second: Ints
) -> Timing:
    """Add which edge the times mark, and the intervals' lengths if the other edge is given too."""
    end_second = clock.stamps.end_second[usable]
    if clock.edge != "end" and (end_second == NONE).all():
        ends = [
            c for c in columns if c.edge == "end" and c is not clock and has_times(c.stamps) >= has_times(clock.stamps)
        ]
        end_second = ends[0].stamps.second[usable] if ends else end_second
    if (end_second != NONE).any():
        length_s = np.where(end_second >= 0, (end_second - second) % DAY_S, 0)
        return replace(timing, length_s=length_s, stamps="start", certain=True)
    stamps = clock.edge or date.edge or ("end" if (second == DAY_S).any() and not (second == 0).any() else None)
    return replace(timing, stamps=stamps)


def _with_zone(
    timing: Timing, section: HeadedRows, zones: set[ZoneName], heading: str, offset_s: Ints, usable: Flags
) -> Timing:
    """Add the offsets or the zone that the times, a column beside them, their heading or a title give."""
    if (offset_s == NONE).all():
        zones, offset_s = _zone_column(section, usable) or (zones, offset_s)
    places = {name.zone for name in zones}
    if len(zones) == 1 and min(zones, key=str).standard:
        return replace(timing, zone=min(zones, key=str))
    zone = ZoneName(min(places)) if len(places) == 1 else _zone_in_words(section, heading)
    if (offset_s == NONE).all():
        return replace(timing, zone=zone)
    for index in np.flatnonzero(offset_s == NONE):
        raise InputError(f"{timing.where(index)}: this time has no UTC offset, but others do. Give all or none one.")
    return replace(timing, offset_s=offset_s, zone=zone)


def _zone_column(section: HeadedRows, usable: Flags) -> tuple[set[ZoneName], Ints] | None:
    for place, heading in enumerate(section.headings):
        said = set(words(heading))
        if said & {"zone", "timezone", "tz", "offset"} or not heading:
            texts, which = np.unique(section.cells(place)[usable], return_inverse=True)
            signed = (
                (f"{'+' * text[:1].isdigit()}{text}" for text in texts[:9].tolist()) if "offset" in said else texts[:9]
            )
            names = [name for name in map(zone_name, signed) if name]
            if len(names) == len(texts) and (heading or not any(map(is_number, texts))):
                offsets = [NONE if name.offset_s is None else name.offset_s for name in names]
                return set(names), np.array(offsets)[which]
    return None


def _zone_in_words(section: HeadedRows, heading: str) -> ZoneName | None:
    if section.grid.timezone and (zone := zone_name(section.grid.timezone)):
        return zone
    # "Exported 2019-07-01 09:00 UTC" says nothing of the readings.
    titles = [said[0] for title in section.titles if (said := _ZONE_IN_WORDS.search(title))]
    return next(filter(None, map(zone_in, (heading, *titles))), None)
