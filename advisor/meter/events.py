"""A table of dated events, such as critical-peak days and a grid's coincident peaks: `event,start,end`."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from advisor.common.arrays import Flags, Ints
from advisor.common.clock import DAY_S, Clock, day_number
from advisor.common.errors import InputError
from advisor.common.grid import TimeGrid
from advisor.meter.log import dates_text, quoted, shortlist, wall_text
from advisor.meter.tables.table import UserTable, heading_key, read_table
from advisor.meter.time.dates import NONE

_HEADINGS = {
    "event": ("events", "name", "event name", "event type", "program", "period"),
    "date": ("day", "event date", "start date"),
    "start": ("start time", "starts", "begin", "from", "event start"),
    "end": ("end time", "ends", "stop", "to", "until", "event end"),
    "end_date": (),
}
_EXAMPLE = "peaks,2019-07-16 16:00,2019-07-16 17:00"
_STEPS_MINUTES = (30, 15, 5)
_YEAR_S = round(365.25 * DAY_S)


@dataclass(frozen=True, eq=False)
class Events:
    """By each name, a row for each event: its start and its end, in seconds since 1970 UTC. Case does not count."""

    name: str
    by_name: Mapping[str, Ints]
    timezone: str

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.by_name)

    @property
    def step_minutes(self) -> int:
        """The longest interval on whose edges every event begins and ends."""
        return next(m for m in _STEPS_MINUTES if not any((spans % (m * 60)).any() for spans in self.by_name.values()))

    def spans(self, name: str) -> Ints:
        found = [spans for own, spans in self.by_name.items() if heading_key(own) == heading_key(name)]
        return np.concatenate([np.zeros((0, 2), dtype=np.int64), *found])

    def holds(self, name: str, grid: TimeGrid) -> Flags:
        """Which intervals start inside an event of that name."""
        begun, ended = (np.searchsorted(np.sort(edge), grid.start_s, side="right") for edge in self.spans(name).T)
        return np.asarray(begun > ended)

    def check(self, name: str, grid: TimeGrid) -> None:
        """Refuse a table that cannot be the one for this whole load."""
        spans = self.spans(name)
        if not len(spans):
            has = f"only {shortlist([quoted(own) for own in self.names], 8)}" if self.names else "nor any other"
            raise InputError(f"{self.name}: has no event named {quoted(name)}, {has}. The tariff asks for that name.")
        for edge_s in spans[spans % grid.step_s != 0]:
            when = wall_text(Clock(np.array([edge_s]), grid.timezone).wall_s[0])
            raise InputError(
                f"{self.name}: an event begins or ends at {when}, inside one of the {grid.step_minutes}-minute "
                "intervals that are billed. Move it to an edge."
            )
        starts = Clock(np.sort(spans[:, 0]), grid.timezone)
        if not self.holds(name, grid).any() and _of_another_year(starts, grid):
            first, last = (wall_text(wall_s)[:10] for wall_s in grid.clock.wall_s[[0, -1]])
            raise InputError(
                f"{self.name}: its events named {quoted(name)} are on {dates_text(starts.wall_s, 5)}, but the load "
                f"runs from {first} to {last}. Give the events of the same year as the load."
            )


def _of_another_year(starts: Clock, grid: TimeGrid) -> bool:
    """A load of a few winter months rightly holds none of its own year's summer events."""
    in_season = (starts.start_s - grid.start_s[0]) % _YEAR_S <= grid.start_s[-1] - grid.start_s[0]
    return bool(in_season.any() or not np.isin(starts.month // 12, grid.clock.month[[0, -1]] // 12).any())


def read_events(path: Path, timezone: str) -> Events:
    """Times without an offset are on the clock of `timezone`. A `date` column may date both times of its row."""
    table = read_table(path, _HEADINGS)
    if missing := [name for name in ("event", "start", "end") if name not in table]:
        raise InputError(f"{path}: has no column {shortlist(missing)}. Head it event,start,end, as in {_EXAMPLE}.")
    by_name: dict[str, list[tuple[int, int]]] = {}
    starts, ends = _times(table, "start", ("date",)), _times(table, "end", ("end_date", "date", "start"))
    for index, (name, start, end) in enumerate(zip(table.text("event"), starts, ends, strict=True)):
        if not name:
            raise InputError(f"{table.where(index, 'event')}: is empty. Give the name that the tariff asks for.")
        by_name.setdefault(name, []).append(_span(table, index, start, end, timezone))
    return Events(str(path), {name: np.array(sorted(spans)) for name, spans in by_name.items()}, timezone)


@dataclass(frozen=True)
class _EventTime:
    day: date
    second: int | None
    offset_s: int | None
    own_date: bool


def _times(table: UserTable, name: str, dated_by: tuple[str, ...]) -> list[_EventTime]:
    stamps = table.times_of_day(name)
    source = next((n for n in (name, *dated_by) if n in table and table.times_of_day(n).dated.any()), name)
    times = []
    for index, day in enumerate(table.dates(source, monthly=False)):
        second, offset_s = (
            None if part == NONE else int(part) for part in (stamps.second[index], stamps.offset_s[index])
        )
        if day is None or (second is None and source != name) or not 0 <= (second or 0) <= DAY_S:
            raise InputError(
                f"{table.where(index, name)}: {quoted(table.text(name)[index])} is not a date with a time. "
                "Write it like 2019-07-16 16:00."
            )
        times.append(_EventTime(day, second, offset_s, source in (name, f"{name}_date")))
    return times


def _span(table: UserTable, index: int, start: _EventTime, end: _EventTime, timezone: str) -> tuple[int, int]:
    # Spreadsheets drop the time from midnight, but two bare dates leave open whether the last day counts.
    if start.second is None and end.second is None:
        raise InputError(f"{table.where(index)}: has no time of day. Write the event like {_EXAMPLE}.")
    end_second = -(-(end.second or 0) // 60) * 60
    end_second += 60 * (end_second % 900 == 840) + DAY_S * (end_second == 0 and not end.own_date)  # 20:59 is 21:00.
    start_s = _instant(table.where(index, "start"), start, start.second or 0, timezone)
    end_s = _instant(table.where(index, "end"), end, end_second, timezone)
    if end_s <= start_s:
        raise InputError(f"{table.where(index)}: the event does not end after it starts. Correct its start or its end.")
    return start_s, end_s


def _instant(where: str, time: _EventTime, second: int, timezone: str) -> int:
    wall_s = day_number(time.day) * DAY_S + round(second / 60) * 60
    if wall_s % (_STEPS_MINUTES[-1] * 60):
        raise InputError(f"{where}: {wall_text(wall_s)} is not on the edge of a meter's interval. Round it to one.")
    if time.offset_s is not None:
        return wall_s - time.offset_s
    local = datetime(1970, 1, 1, tzinfo=ZoneInfo(timezone)) + timedelta(seconds=wall_s)
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        raise InputError(
            f"{where}: clocks in {timezone} skip or repeat {wall_text(wall_s)}. Write its UTC offset after it, "
            "like 2019-11-03T01:00-05:00."
        )
    return int(local.timestamp())
