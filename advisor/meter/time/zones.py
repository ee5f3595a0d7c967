"""Time zones: their names in files, their offsets and their clock changes."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from advisor.common.arrays import Ints
from advisor.common.clock import DAY_S, EASTERN, Clock

HOUR_S = 3600
UTC = "UTC"
_KNOWN = (
    # The zone, its standard offset in hours, and its names: in winter, in summer, all year.
    (EASTERN, -5, "est", "edt", "et ept eastern"),
    ("America/Chicago", -6, "cst", "cdt", "ct cpt central"),
    ("America/Denver", -7, "mst", "mdt", "mt mpt mountain"),
    ("America/Los_Angeles", -8, "pst", "pdt", "pt ppt pacific"),
    ("America/Anchorage", -9, "akst", "akdt", "akt alaska"),
    ("Pacific/Honolulu", -10, "hst", "", "hawaii"),
    ("America/Phoenix", -7, "", "", "arizona"),
    ("America/Halifax", -4, "ast", "adt", "atlantic"),
    ("Europe/London", 0, "wet", "bst", ""),
    ("Europe/Berlin", 1, "cet", "cest", ""),
    ("Europe/Athens", 2, "eet", "eest", ""),
    ("Australia/Sydney", 10, "aest", "aedt", ""),
)


@dataclass(frozen=True)
class ZoneName:
    """What a name such as "EDT", "Central" or "Europe/Rome" says."""

    zone: str
    offset_s: int | None = None
    standard: bool = False
    """People write "EST" for the Eastern clock too, so this is a claim for the readings to bear out."""


_NAMES = {
    **{name: ZoneName(UTC, 0) for name in ("z", "utc", "gmt")},
    **{winter: ZoneName(zone, hours * HOUR_S, True) for zone, hours, winter, _, _ in _KNOWN if winter},
    **{summer: ZoneName(zone, (hours + 1) * HOUR_S) for zone, hours, _, summer, _ in _KNOWN if summer},
    **{name: ZoneName(zone) for zone, _, _, _, names in _KNOWN for name in names.split()},
}
_LONG_NAME = re.compile(r"(eastern|central|mountain|pacific) (standard|daylight|prevailing)?\s*(time)?")
_IN_TEXT = re.compile(
    r"\b(?:(?:America|US|Canada|Europe|Asia|Australia|Pacific|Africa|Etc)/[\w+-]+|(?:utc|gmt)\s*[-+]\d\d?(?::?\d\d)?"
    r"|(?:eastern|central|mountain|pacific) (?:standard|daylight)"
    rf"|{'|'.join(name for name in _NAMES if name != 'z')})\b",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:utc|gmt)?\s*([-+])(\d\d|\d(?!\d))(?::?(\d\d))?")


def zone_name(text: str) -> ZoneName | None:
    """The zone or offset that `text` names, if it names one."""
    key = text.strip().lower()
    if long := _LONG_NAME.fullmatch(key):
        key = f"{long[1][0]}{(long[2] or 'p')[0]}t"
    if (offset := _OFFSET.fullmatch(key)) and int(offset[2]) <= 14:
        return ZoneName(UTC, int(f"{offset[1]}1") * (int(offset[2]) * HOUR_S + int(offset[3] or 0) * 60))
    if "/" in key:
        try:
            return ZoneName(ZoneInfo(text.strip()).key)
        except (KeyError, ValueError, OSError):
            return None
    return _NAMES.get(key)


def zone_in(text: str) -> ZoneName | None:
    """The zone that a heading or a title mentions. "EST/EDT", or "EDT" alone, stands for the zone's clock."""
    mentions = _IN_TEXT.findall(text) if "/" in text else _IN_TEXT.findall(text.replace("_", " "))
    # In lower case, "et" is French.
    names = [name for name in map(zone_name, (m for m in mentions if m != "et")) if name]
    if not names:
        return None
    first = names[0]
    return first if first.zone == UTC or (first.standard and len(set(names)) == 1) else ZoneName(first.zone)


def offset_text(minutes: int) -> str:
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02d}:{abs(minutes) % 60:02d}"


def offset_at(instant_s: int, zone: str) -> int:
    return int((datetime.fromtimestamp(instant_s, ZoneInfo(zone)).utcoffset() or timedelta()).total_seconds())


def standard_offset(instant_s: int, zone: str) -> int:
    """The winter offset of the year round an instant."""
    return min(offset_at(instant_s + days * DAY_S, zone) for days in (0, 120, 240))


def is_fixed(zone: str) -> bool:
    """Whether a name stands for a bare offset, which is a meter's clock but no place's."""
    return zone.startswith(("Etc/", "GMT")) or zone in (UTC, "UCT", "Zulu", "Universal", "Greenwich", "EST", "MST")


def zone_with_standard(offset_s: int) -> str | None:
    """The zone whose standard time has this offset. UTC says nothing about where a site is."""
    return next((zone for zone, hours, *_ in _KNOWN if offset_s and hours * HOUR_S == offset_s), None)


def zone_with_offsets(instant_s: Ints, offset_s: Ints) -> str | None:
    """The zone whose clock, or else whose standard time, shows these offsets. Eastern comes first."""
    instant_s, first = np.unique(instant_s[:: max(1, len(instant_s) // 500)], return_index=True)
    offset_s = offset_s[:: max(1, len(offset_s) // 500)][first]
    if not offset_s.any():
        return None
    if np.isin(offset_s, (-5 * HOUR_S, -4 * HOUR_S)).all() and np.ptp(offset_s) == 0:
        return EASTERN
    for zone, *_ in _KNOWN:
        if np.mean(Clock(instant_s, zone).wall_s - instant_s == offset_s) > 0.98:
            return zone
    return zone_with_standard(int(offset_s.min()))


@dataclass(frozen=True)
class Change:
    """A clock change. The wall-clock times from `first_s` up to `end_s` are skipped in spring, repeated in autumn."""

    instant_s: int
    before_s: int
    after_s: int

    @property
    def spring(self) -> bool:
        return self.after_s > self.before_s

    @property
    def first_s(self) -> int:
        return self.instant_s + min(self.before_s, self.after_s)

    @property
    def end_s(self) -> int:
        return self.instant_s + max(self.before_s, self.after_s)

    @property
    def length_s(self) -> int:
        return self.end_s - self.first_s


def clock_changes(wall_s: Ints, zone: str) -> list[Change]:
    """The zone's changes from a little before these times to a little after."""
    week_s = 7 * DAY_S
    changes = []
    for low in range(int(wall_s.min()) - DAY_S, int(wall_s.max()) + DAY_S, week_s):
        high, before = low + week_s, offset_at(low, zone)
        if (after := offset_at(high, zone)) != before:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset_at(middle, zone) == before else (low, middle)
            changes.append(Change(high, before, after))
    return changes


def zones_going_back(wall_s: int, within_s: int) -> list[str]:
    """The known zones that repeat some wall-clock time from `wall_s` on."""
    return [
        zone
        for zone, *_ in _KNOWN
        for change in clock_changes(np.array([wall_s]), zone)
        if not change.spring and change.first_s < wall_s + within_s and wall_s < change.end_s
    ]
