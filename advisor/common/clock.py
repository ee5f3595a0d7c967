"""Wall-clock facts about half hours, and hours of the day as users write them."""

import re
from bisect import bisect_left
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache, cached_property
from zoneinfo import ZoneInfo

import numpy as np

from advisor.common.arrays import Flags, Ints

EASTERN = "America/New_York"
DAY_S = 86400
DAY_MINUTES = 1440
_WEEK_S = 7 * DAY_S
_BLOCK_S = 52 * _WEEK_S
_EPOCH = date(1970, 1, 1)
_HOURS = re.compile(r"\s*(\d{1,2}):(\d\d)\s*[-\u2013]\s*(\d{1,2}):(\d\d)\s*")


@dataclass(frozen=True, eq=False)
class Clock:
    """The local date and time of each instant in `start_s` (sorted seconds since 1970, UTC)."""

    start_s: Ints
    timezone: str

    @cached_property
    def wall_s(self) -> Ints:
        """Seconds since 1970 as the wall clock shows them."""
        wall_s = self.start_s.copy()
        if len(wall_s):
            blocks = range(int(wall_s[0]) // _BLOCK_S, int(wall_s[-1]) // _BLOCK_S + 1)
            changes = [change for block in blocks for change in _offsets(self.timezone, block)]
            firsts = np.searchsorted(self.start_s, [from_s for from_s, _ in changes]).tolist()
            for (_, offset_s), first, end in zip(changes, firsts, [*firsts[1:], None], strict=True):
                wall_s[first:end] += offset_s
        return wall_s

    @cached_property
    def day(self) -> Ints:
        """The local date, as `day_number` counts it."""
        return self.wall_s // DAY_S

    @cached_property
    def minute(self) -> Ints:
        """Minutes since local midnight, by the wall clock."""
        return self.wall_s % DAY_S // 60

    @cached_property
    def weekday(self) -> Ints:
        """Monday is 0."""
        return (self.day + 3) % 7

    @cached_property
    def month(self) -> Ints:
        """The local month, as `month_number` counts it."""
        return self.day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) + 1970 * 12

    def time(self, index: int) -> datetime:
        """One instant, with its zone."""
        return datetime.fromtimestamp(int(self.start_s[index]), ZoneInfo(self.timezone))


@cache
def _offsets(timezone: str, block: int) -> list[tuple[int, int]]:
    """A zone's UTC offsets through one block of time, each after the instant from which it holds."""
    zone = ZoneInfo(timezone)

    def offset_s(instant_s: int) -> int:
        return int((datetime.fromtimestamp(instant_s, zone).utcoffset() or timedelta()).total_seconds())

    found = [(block * _BLOCK_S, offset_s(block * _BLOCK_S))]
    for week_s in range(block * _BLOCK_S, (block + 1) * _BLOCK_S, _WEEK_S):
        if (closing := offset_s(week_s + _WEEK_S - 1)) != found[-1][1]:
            week = range(week_s, week_s + _WEEK_S)
            found.append((week[bisect_left(week, True, key=lambda s: offset_s(s) != found[-1][1])], closing))
    return found


def day_number(day: date) -> int:
    """Days since 1970-01-01."""
    return (day - _EPOCH).days


def day_date(number: int) -> date:
    return _EPOCH + timedelta(days=int(number))


def month_number(day: date) -> int:
    """A count of months, such that `% 12 + 1` is the month of the year."""
    return day.year * 12 + day.month - 1


def month_name(number: int) -> str:
    """A month number as "2019-01"."""
    return f"{number // 12:04d}-{number % 12 + 1:02d}"


def month_start(number: int) -> date:
    return date(number // 12, number % 12 + 1, 1)


def midnight_s(day: date, timezone: str) -> int:
    """The instant at which a local day begins."""
    return int(datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(timezone)).timestamp())


@dataclass(frozen=True)
class Hours:
    """A daily stretch of wall-clock time, start included. Past midnight, `end_minute` exceeds 1440."""

    start_minute: int
    end_minute: int

    @classmethod
    def parse(cls, text: str) -> "Hours":
        """Read "13:00-17:00" or "22:00-06:00"."""
        match = _HOURS.fullmatch(text)
        if not match:
            raise ValueError(f'{text!r} is not a range of hours; write it on the 24-hour clock, like "13:00-17:00"')
        start_hour, start_minute, end_hour, end_minute = map(int, match.groups())
        start, end = start_hour * 60 + start_minute, end_hour * 60 + end_minute
        if {start_minute, end_minute} - {0, 30} or start >= DAY_MINUTES or end > DAY_MINUTES:
            raise ValueError(f"{text!r} must begin and end on :00 or :30, between 00:00 and 24:00")
        if start == end:
            raise ValueError(f'{text!r} has no length; write "00:00-24:00" for the whole day')
        return cls(start, end if end > start else end + DAY_MINUTES)

    def holds(self, minute: Ints) -> Flags:
        """Which minutes of the day lie inside."""
        return (minute - self.start_minute) % DAY_MINUTES < self.end_minute - self.start_minute
