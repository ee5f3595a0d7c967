"""The `column` hint: the names by which a channel is known, and sums and multiples of them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import PurePath

from advisor.common.errors import InputError
from advisor.meter.channels import Channel
from advisor.meter.files.limits import MAX_MEMBERS
from advisor.meter.log import quoted
from advisor.meter.tables.headings import heading_key

_MULTIPLE = re.compile(r"(?P<name>.*?)\s*\*\s*(?P<factor>\d{1,9}(?:\.\d{1,9})?)\s*", re.DOTALL)
_PIECE = re.compile(r"[^\W_]+")


def split_multiplier(column: str | None) -> tuple[str | None, float | None]:
    """ "kWh * 40" as its name and its factor. "* 40" names no column."""
    if not column or not (match := _MULTIPLE.fullmatch(column[-500:])) or len(column) > 500:
        return column, None
    if not float(match["factor"]):
        raise InputError(f"column {quoted(column)} multiplies the readings by zero. Give the meter's multiplier.")
    return match["name"].strip() or None, float(match["factor"])


def terms(column: str, documents: Sequence[Sequence[Channel]]) -> list[str]:
    """The names that "A + B" adds up. A heading may hold a plus of its own."""
    for plus in (r"$^", r"\s+\+\s+", r"\+"):
        names = [name.strip() for name in re.split(plus, column)]
        if all(any(named(channels, name) for channels in documents) for name in names):
            return names
    return re.split(r"\s+\+\s+", column.strip())


def with_twins_numbered(channels: Sequence[Channel]) -> list[Channel]:
    """Channels of one name and time are told apart by their order: "Usage [1]" and "Usage [2]"."""
    by_name: dict[str, list[Channel]] = {}
    for channel in channels:
        by_name.setdefault(_key(channel.label), []).append(channel)
    seen: Counter[str] = Counter()
    numbered = []
    for channel in channels:
        seen[key := _key(channel.label)] += 1
        twinned = any(other is not channel and other.timing.overlaps(channel.timing) for other in by_name[key])
        numbered.append(replace(channel, twin=seen[key]) if twinned else channel)
    return numbered


def named(channels: Sequence[Channel], name: str) -> list[Channel]:
    """The channels of one document that a name fits best. "A: B" is B among those that A fits."""
    key, parts = _key(name), [part for channel in channels for part in channel.all_parts]
    fits: tuple[Callable[[Channel], Sequence[str]], ...] = (
        lambda c: (c.label,),
        lambda c: (c.label.removesuffix(f" [{c.twin}]"), c.heading, c.meter, *c.tags, *(text for _, text in c.labels)),
        other_names,
    )
    for names in fits:
        for pool in (channels, parts):
            if key and (found := [channel for channel in pool if key in map(_key, names(channel))]):
                return found
    outer, _, inner = name.partition(": ")
    return named(named(channels, outer), inner) if inner and name.count(": ") < 8 else []


def other_names(channel: Channel) -> tuple[str, ...]:
    """Its sheet, its file or member, its meter's number, and the pieces of those that several files may share."""
    return _other_names(channel.source, channel.sheet, channel.meter, channel.numbers)


@lru_cache(maxsize=MAX_MEMBERS)
def _other_names(source: str, sheet: str, meter: str, numbers: tuple[str, ...]) -> tuple[str, ...]:
    path = PurePath(source)
    pieces = [piece for text in (meter, sheet) for piece in _PIECE.findall(text) if len(piece) > 2]
    pieces += [*path.parent.parts[-1:], *_PIECE.findall(path.stem), f"{path.name}/{sheet}" if sheet else ""]
    return tuple(filter(None, (sheet, path.name, path.stem, *numbers, source, *pieces)))


@lru_cache(maxsize=8 * MAX_MEMBERS)
def _key(name: str) -> str:
    """A spreadsheet drops the zeros that a meter's number begins with, and may group its digits."""
    key = re.sub(r"\D", "", name) if re.fullmatch(r"\d{1,3}(\W\d{3}){2,}", name) else heading_key(name)
    return (key.lstrip("0") or key) if key.isdigit() and len(key) > 2 else key
