"""Dates and times as people write them.

Cells are grouped by shape ("00/00/0000 0:00 PM"). Each shape is matched once, and its digits are then read for
all of its cells together, so a column costs little more than its digits whatever its spelling.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.clock import DAY_S
from advisor.meter.files.cells import Cells
from advisor.meter.time.zones import HOUR_S, ZoneName, zone_name

NONE = -(2**31)
"""Stands for a part that a cell does not have."""
IMPOSSIBLE = NONE + 1
"""Stands for a date such as 31 February."""
ORDERS = ("month first", "day first", "year first")
FIRST_YEAR, LAST_YEAR = 1971, 2099

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_DATES = tuple(
    re.compile(rf"(?<![0:]){pattern}(?!0)", re.IGNORECASE | re.ASCII)
    for pattern in (
        r"(?P<year>0000)(?P<mark>[-/.])(?P<month>00?)(?P=mark)(?P<day>00?)",
        r"(?P<first>00?)(?P<mark>[-/.])(?P<second>00?)(?P=mark)(?P<year>0000|00(?!\.0| ?[ap]m))",
        rf"(?P<year>0000)[-/ ]{_NAME}[-/ ](?P<day>00?)",
        rf"(?P<day>00?)(?:st|nd|rd|th)?[-/. ]{{0,2}}{_NAME}[-/, ]{{0,2}}(?P<year>0000|00(?!:))",
        rf"{_NAME}[-/ ]+(?P<day>00?)(?:st|nd|rd|th)?[-/, ]+(?P<year>0000|00(?!:))",
        r"^(?P<year>0000)(?P<month>00)(?P<day>00)(?=[T _]0)",
        # As C and Java print it, with the time before the year.
        rf"{_NAME} +(?P<day>00?)(?= 00?:00\S*(?: [a-z]+| [-+]0000)? (?P<year>0000)$)",
    )
)
_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)(?:[a-z]{0,3}day|s|rs?)?\b\.?", re.IGNORECASE)
_HALF = r"[ap](?:\.? ?m)?\b\.?"
_CLOCK = rf"(?P<hour>00?)(?:[:h.](?P<minute>00)(?:[:.](?P<second>00)(?:[.,]0+)?)?|(?= ?{_HALF})) ?(?P<half>{_HALF})?"
_TIGHT_CLOCK = r"(?P<hour>00?)(?:\.?(?P<minute>00)(?:\.?(?P<second>00))?)?(?P<half>)"
_AFTER_CLOCK = (
    r" ?(?:(?:utc|gmt)? ?(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?(?: |$|(?=[\[/])))?"
    r"[(\[]?(?P<zone>(?!to\b|[ap]m\b)[a-z][a-z_/]*(?: [a-z]+ time| time)?)?[)\]]?"
    r"(?: *(?:-|to|/)[ ,]*T?(?P<end_hour>00?)(?::(?P<end_minute>00))?(?::00)?"
    rf" ?(?P<end_half>{_HALF})?(?: ?(?:[a-z]{{1,4}}|[-+]00:?00))?)?"
)
_TIMES = tuple(re.compile(clock + _AFTER_CLOCK, re.IGNORECASE) for clock in (_CLOCK, _TIGHT_CLOCK))
_TO_SHAPE = str.maketrans("123456789\u2013\u2014\u2212\0\t", "000000000---  ")

_LONGEST = 120
_BATCH = 1 << 16
_EXCEL_EPOCH_DAYS = 25569


@dataclass(eq=False)
class Stamps:
    """The parts of each cell of a column, NONE where it has no such part."""

    days: Ints
    """Days since 1970, a row for each of `ORDERS`; the rows agree where the spelling leaves no doubt."""
    second: Ints
    """Seconds since midnight, up to 86,400 for "24:00"."""
    end_second: Ints
    """The same for the end of a range."""
    offset_s: Ints
    zones: set[ZoneName] = field(default_factory=set)

    @classmethod
    def empty(cls, count: int) -> "Stamps":
        return cls(
            np.full((len(ORDERS), count), NONE), np.full(count, NONE), np.full(count, NONE), np.full(count, NONE)
        )

    @property
    def dated(self) -> Flags:
        return np.asarray(self.days[0] != NONE)

    @property
    def timed(self) -> Flags:
        return np.asarray(self.second != NONE)


@dataclass(frozen=True)
class _Shape:
    date: re.Match[str] | None
    time: re.Match[str] | None
    zone: ZoneName | None


@lru_cache(maxsize=4096)
def _match(shape: str) -> _Shape | None:
    """Where the fields lie in a shape. What has been matched is blanked, so that places hold."""
    if len(shape) > _LONGEST or "0" not in shape:
        return None
    rest = _WEEKDAY.sub(_blanks, shape)
    pattern = next((pattern for pattern in _DATES if pattern.search(rest)), None)
    date = pattern.search(rest) if pattern else None
    rest = pattern.sub(_blanks, rest) if pattern else rest
    if date and date.end("year") > date.end():
        rest = rest[: date.start("year")]
    elif not date and re.match(r"\W*00?\.", rest) and not re.search(_HALF, rest, re.IGNORECASE):
        return None  # 12.30 is a number.
    lead = re.match(r"""(?:[ ,;:@_'"=\[-]|T|at)*""" if date else r"""[ '"=\[]*""", rest)
    start, end = lead.end() if lead else 0, len(rest.rstrip(" ,\"']*"))
    if start >= end:
        return _Shape(date, None, None) if date else None
    for clock in _TIMES if date else _TIMES[:1]:
        if time := clock.fullmatch(rest, start, end):
            zone = zone_name(time["zone"]) if time["zone"] else None
            if zone or not time["zone"] or time["sign"] or time["zone"].lower() in ("h", "hrs", "uhr", "dst"):
                return _Shape(date, time, zone)
    return None


def _blanks(match: re.Match[str]) -> str:
    return " " * len(match[0])


def _plain(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def stamp_kind(text: str) -> str | None:
    """Whether a cell is spelt like a "date" (with or without a time) or like a "time" of day."""
    shape = _match(_plain(text).replace("\n", " ").translate(_TO_SHAPE))
    return None if shape is None else "date" if shape.date else "time"


def parse_stamps(cells: Cells) -> Stamps:
    """Read a column of dates, times, both, or ranges of them."""
    stamps = Stamps.empty(len(cells))
    for first in range(0, len(cells), _BATCH):
        for text, places, letters in _by_shape(cells[first : first + _BATCH].tolist()):
            if shape := _match(text):
                digits = np.frombuffer(letters.encode("ascii", errors="replace"), np.uint8)
                _read_shape(shape, digits.reshape(len(places), len(text)), stamps, first + places)
    return _offsets_as_ranges(stamps)


def _by_shape(texts: list[str]) -> Iterator[tuple[str, Ints, str]]:
    """Each shape, the places of its cells, and their text joined."""
    joined = "".join(texts)
    if not joined.isascii() or "\n" in joined:
        texts = [_plain(text).replace("\n", " ") for text in texts]
    elif len(set(map(len, texts))) == 1:
        shape = texts[0].translate(_TO_SHAPE)
        if joined.translate(_TO_SHAPE) == shape * len(texts):
            yield shape, np.arange(len(texts)), joined
            return
    groups: dict[str, list[int]] = {}
    for place, shape in enumerate("\n".join(texts).translate(_TO_SHAPE).split("\n")):
        groups.setdefault(shape, []).append(place)
    for shape, places in groups.items():
        yield shape, np.array(places), "".join([texts[place] for place in places])


def _field(match: re.Match[str], name: str, digits: "np.typing.NDArray[np.uint8]") -> Ints:
    value = np.zeros(len(digits), dtype=np.int64)
    for place in range(*match.span(name)):
        value = value * 10 + digits[:, place] - ord("0")
    return value


def _read_shape(shape: _Shape, digits: "np.typing.NDArray[np.uint8]", stamps: Stamps, rows: Ints) -> None:
    if date := shape.date:
        year, short = _field(date, "year", digits), len(date["year"]) == 2
        full_year = _century(year) if short else year
        if "first" in date.re.groupindex:
            first, second = _field(date, "first", digits), _field(date, "second", digits)
            stamps.days[0, rows] = day_numbers(full_year, first, second)
            stamps.days[1, rows] = day_numbers(full_year, second, first)
            stamps.days[2, rows] = day_numbers(_century(first), second, year) if short else IMPOSSIBLE
        else:
            named = date.groupdict().get("name")
            month = np.full(len(rows), _MONTHS.index(named.lower()) + 1) if named else _field(date, "month", digits)
            stamps.days[:, rows] = day_numbers(full_year, month, _field(date, "day", digits))
    if time := shape.time:
        hour, minute, second = (_field(time, name, digits) for name in ("hour", "minute", "second"))
        second_s = _seconds(hour, minute, time["half"]) + second
        if time["end_hour"]:
            ends = (_field(time, name, digits) for name in ("end_hour", "end_minute"))
            stamps.end_second[rows] = end_s = _seconds(next(ends), next(ends), time["end_half"])
            if time["end_half"] and not time["half"]:  # As in "11:45-12:00 PM", or autumn's "1:45-1:00 AM".
                second_s = (end_s + HOUR_S - (end_s + HOUR_S - second_s) % (12 * HOUR_S)) % DAY_S
        stamps.second[rows] = np.where((minute < 60) & (second < 60) & (second_s <= 25 * HOUR_S), second_s, IMPOSSIBLE)
        if time["sign"]:
            size_s = _seconds(_field(time, "zone_hour", digits), _field(time, "zone_minute", digits), None)
            stamps.offset_s[rows] = -size_s if time["sign"] == "-" else size_s
        elif shape.zone and shape.zone.offset_s is not None:
            stamps.offset_s[rows] = shape.zone.offset_s
        if shape.zone:
            stamps.zones.add(ZoneName(shape.zone.zone) if time["sign"] else shape.zone)


def _century(year: Ints) -> Ints:
    return np.where(year < FIRST_YEAR % 100, 2000 + year, 1900 + year)


def _seconds(hour: Ints, minute: Ints, half: str | None) -> Ints:
    if half:
        hour = np.where(hour > 12, hour, hour % 12 + (12 if half[0] in "pP" else 0))
    return hour * HOUR_S + minute * 60


def day_numbers(year: Ints, month: Ints, day: Ints) -> Ints:
    """Days since 1970, or IMPOSSIBLE."""
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
    first, following = (m.astype("datetime64[D]").astype(np.int64) for m in (months, months + 1))
    return np.where(valid & (day <= following - first), first + day - 1, IMPOSSIBLE)


def _offsets_as_ranges(stamps: Stamps) -> Stamps:
    """In "14:00-14:15" the tail is an end time; it is an offset only if it does not move with the time."""
    tailed = (stamps.offset_s != NONE) & (stamps.offset_s <= 0)
    tails = -stamps.offset_s[tailed]
    if not len(tails) or np.ptp(tails) == 0:
        return stamps
    lengths = (tails - stamps.second[tailed]) % DAY_S
    if np.mean((lengths > 0) & (lengths <= 12 * HOUR_S)) < 0.9 or (len(tails) > 4 and len(np.unique(tails)) < 4):
        return stamps
    ends = np.where(tailed, -stamps.offset_s, stamps.end_second)
    return replace(stamps, end_second=ends, offset_s=np.where(tailed, NONE, stamps.offset_s))


def numeric_stamps(values: Floats) -> Stamps | None:
    """Read Excel serial times, epoch times from seconds to nanoseconds, or digits such as 201907011400."""
    known = np.isfinite(values)
    if not known.any():
        return None
    typical = float(np.median(values[known]))
    stamps = Stamps.empty(len(values))
    for scale in (1, 100, 10**4, 10**6):
        if 1990_00_00 < typical / scale < 2100_00_00 and _read_digits(values, scale, stamps):
            return stamps
    scales = [10.0**power for power in (0, 3, 6, 9) if 6e8 < typical / 10**power < 4e9]
    if not scales and not 32_000 < typical < 73_000:
        return None
    with np.errstate(over="ignore"):
        seconds = np.round(values / scales[0] if scales else (values - _EXCEL_EPOCH_DAYS) * DAY_S)
    known &= (seconds > 365 * DAY_S) & (seconds < 4.1e9)
    stamps.days[:, known], stamps.second[known] = np.divmod(seconds[known].astype(np.int64), DAY_S)
    if scales:
        stamps.offset_s[known] = 0
    elif not stamps.second[known].any():
        stamps.second[:] = NONE
    return stamps


def _read_digits(values: Floats, scale: int, stamps: Stamps) -> bool:
    """Read YYYYMMDD followed by as many digits of HHMMSS as `scale` has zeros, if the values are such."""
    known = (values >= 1000_00_00 * scale) & (values < 9999_00_00 * scale)
    date, time = np.divmod(values[known].astype(np.int64), scale)
    days = day_numbers(date // 10**4, date // 100 % 100, date % 100)
    time *= 10**6 // scale
    if not len(days) or np.mean(days == IMPOSSIBLE) > 0.1:
        return False
    stamps.days[:, known] = days
    if scale > 1:
        stamps.second[known] = _seconds(time // 10**4, time // 100 % 100, None) + time % 100
    return True


def packed_dates(values: Floats) -> Stamps | None:
    """Read dates without separators, such as 070119 or 7012019, if they then fall on days close together."""
    known = (values >= 1_01_00) & (values < 32_00_0000)
    if not known.any() or (values[known] % 1).any():
        return None
    numbers, stamps = values[known].astype(np.int64), Stamps.empty(len(values))
    short = numbers.max() < 10**6
    rest, year = np.divmod(numbers, 100 if short else 10**4)
    first, second = np.divmod(rest, 100)
    full_year = _century(year) if short else year
    stamps.days[0, known] = day_numbers(full_year, first, second)
    stamps.days[1, known] = day_numbers(full_year, second, first)
    stamps.days[2, known] = day_numbers(_century(first), second, year) if short else IMPOSSIBLE
    spans = [np.ptp(days) for days in stamps.days[:, known] if (days != IMPOSSIBLE).all()]
    # Excel's day numbers have five digits too, and lie closer together as they stand.
    return stamps if spans and (numbers.max() > 73_000 or min(spans) < np.ptp(numbers)) else None


def possible_orders(days: Ints) -> list[int]:
    """Which of `ORDERS` make the most cells real dates; of those that give the same dates, only the first."""
    faults = (days == IMPOSSIBLE).sum(axis=1)
    orders = [order for order in range(len(ORDERS)) if faults[order] == faults.min()]
    return [o for o in orders if not any(np.array_equal(days[o], days[earlier]) for earlier in orders if earlier < o)]
