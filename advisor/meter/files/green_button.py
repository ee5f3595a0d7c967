"""Green Button (NAESB ESPI) XML: interval blocks, linked through their meter reading to its reading type."""

import io
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from itertools import chain
from math import isfinite, nan
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from advisor.common.arrays import Floats
from advisor.common.clock import DAY_S, EASTERN, Clock
from advisor.common.errors import InputError, Note
from advisor.meter.channels import Channel, Timing
from advisor.meter.files.limits import MAX_XML_DEPTH, check_shape
from advisor.meter.files.reading_types import TOTAL_FLOW, described, keeps_us_daylight, local_zone, quality, type_notes
from advisor.meter.files.sources import DAMAGE, Markup, unreadable
from advisor.meter.log import Log, NoReadingsError, hint, quoted
from advisor.meter.tables.numbers import without_codes
from advisor.meter.tables.remarks import marked_note, multipliers_in
from advisor.meter.time.zones import HOUR_S, UTC, ZoneName, zone_name, zone_with_offsets

_RESOURCES = ("IntervalBlock", "MeterReading", "ReadingType", "UsagePoint", "LocalTimeParameters")
_MULTIPLIERS = ("MeterMultiplier", "MeterMultipliers", "meterMultiplier", "meterMultipliers")
_TAGS = {"IntervalReading", "entry", "quality", "link", "title", "interval", *_RESOURCES, *_MULTIPLIERS}
_TEST_CONSTANTS = ("kH", "kE")
_LATEST_S = 4_100_000_000


@dataclass
class _Entry:
    """An Atom entry: its links, and the fields and readings of the resource in it."""

    kinds: set[str] = field(default_factory=set)
    own: str = ""
    up: str = ""
    related: list[str] = field(default_factory=list)
    title: str = ""
    fields: dict[str, str] = field(default_factory=dict)
    readings: "array[float]" = field(default_factory=lambda: array("d"))
    """Start, duration, UTC offset and value of each reading in turn. The start is NaN if the block must give it."""
    blocks: list[tuple[int, str, str]] = field(default_factory=list)
    """For each interval block: how many of the entry's readings it ends after, its start and its duration."""
    qualities: dict[str, list[int]] = field(default_factory=dict)
    """By each quality code, the places of the readings that have it."""
    multiplier: float = 1.0


def feed_channels(document: Markup, log: Log) -> list[Channel]:
    """A channel for each usage point and reading type of electricity."""
    entries = _entries(document)
    for entry in entries:
        log.multipliers |= {entry.multiplier, *multipliers_in(entry.title)}
    kinds = {kind: [entry for entry in entries if kind in entry.kinds] for kind in _RESOURCES}
    owners = {link: entry for entry in kinds["MeterReading"] for link in (entry.own, *entry.related) if link}
    points = {entry.own: entry for entry in kinds["UsagePoint"] if entry.own}
    series: dict[tuple[object, ...], tuple[_Entry | None, list[_Entry]]] = {}
    for block in filter(lambda entry: entry.readings, entries):
        owner = _ancestor(block, owners) or (kinds["MeterReading"][0] if len(kinds["MeterReading"]) == 1 else None)
        point = _ancestor(owner or block, points)
        block.fields = _reading_type(document.name, block, owner, kinds["ReadingType"])
        if (point is None or point.fields.get("kind", "0") == "0") and (said := described(block.fields)):
            _date_readings(document.name, block)
            key = id(point), said, block.fields.get("commodity"), min(block.readings[1], 2 * HOUR_S)
            series.setdefault(key, (point, []))[1].append(block)
    if not series:
        raise NoReadingsError(
            f"{document.name}: holds no Green Button interval readings of electricity. Download the interval data "
            "as Green Button XML or as CSV; a web page saved as .xls must be saved again as xlsx."
        )
    channels = []
    for point, blocks in series.values():
        clocks = sorted(kinds["LocalTimeParameters"], key=lambda clock: not point or clock.own not in point.related)
        channel = _channel(document.name, blocks, clocks[0].fields if clocks else {}, log)
        if point:
            number = point.own.rpartition("/")[2]
            labels = (("usage point", number),) if len(points) > 1 else ()
            channel = replace(
                channel, labels=labels, numbers=(number, point.title, *re.findall(r"\d{4,}", point.title))
            )
        channels.append(channel)
    return [_forward(channel, channels) for channel in channels]


def _elements(document: Markup) -> Iterator[tuple[str, Element]]:
    """Each element as it closes, by its name without a namespace. Entities are refused, never expanded."""
    head = b""
    try:
        with document.opener() as raw:
            stream = io.BufferedReader(raw)  # type: ignore[type-var, unused-ignore]
            head = stream.peek(4096)
            if head.lstrip().startswith(b"<?"):
                stream.read(len(head) - len(head.lstrip()))
            open_elements: list[Element] = []
            for event, element in iterparse(stream, ("start", "end")):
                if event == "start":
                    open_elements.append(element)
                    if len(open_elements) > MAX_XML_DEPTH:
                        raise InputError(f"{document.name}: is nested past the limit of {MAX_XML_DEPTH} levels.")
                    continue
                open_elements.pop()
                if open_elements:
                    del open_elements[-1][:]  # What has closed is read at once, so the tree need not grow.
                yield element.tag.rpartition("}")[2], element
    except DefusedXmlException as error:
        raise InputError(
            f"{document.name}: declares XML entities, which Green Button files do not have and which are never "
            "expanded. Download the file again."
        ) from error
    except InputError:
        raise
    except (ParseError, LookupError, ValueError) as error:
        kind = NoReadingsError if b"<html" in head.lower() else InputError
        raise kind(
            f"{document.name}: is not well-formed Green Button XML ({error}). Download it again; a web page saved as "
            ".xls must be saved again as xlsx."
        ) from error
    except (*DAMAGE, RuntimeError) as error:
        raise unreadable(document.name, error) from error


def _entries(document: Markup) -> list[_Entry]:
    entries, entry, count = [], _Entry(), 0
    leaves: dict[str, str] = {}
    for tag, element in _elements(document):
        if tag not in _TAGS:
            if element.text and not element.text.isspace():
                leaves.setdefault(tag, element.text.strip())
        elif tag == "IntervalReading":
            count += 1
            if count % 4096 == 0:
                check_shape(document.name, count, 1)
            entry.readings.extend(_reading(leaves, document.name, count))
            leaves = {}
        elif tag == "entry":
            entries.append(entry)
            entry, leaves = _Entry(), {}
        else:
            _note(entry, tag, element, leaves)
    return [*entries, entry]


def _note(entry: _Entry, tag: str, element: Element, leaves: dict[str, str]) -> None:
    """Take in an element that has closed, with the `leaves` that it held."""
    text = (element.text or "").strip()
    if tag == "quality":
        entry.qualities.setdefault(text, []).append(len(entry.readings) // 4)
    elif tag == "link":
        _link(entry, element.get("rel", ""), element.get("href", "").rstrip("/"))
    elif tag == "title":
        entry.title = text[:200]
    elif tag in _MULTIPLIERS:
        kind, stated = leaves.pop("kind", ""), leaves.pop("value", text)
        if kind not in _TEST_CONSTANTS and re.fullmatch(r"\d{1,9}(\.\d+)?", stated):
            entry.multiplier *= float(stated)
    else:
        entry.kinds.add(tag)
        entry.fields |= leaves
        leaves.clear()
        if tag == "IntervalBlock":
            start, duration = (entry.fields.pop(name, "") for name in ("start", "duration"))
            entry.blocks.append((len(entry.readings) // 4, start, duration))


def _link(entry: _Entry, relation: str, address: str) -> None:
    if relation == "related":
        entry.related.append(address)
    elif relation == "self":
        entry.own = address
    elif relation == "up":
        entry.up = address


def _reading(leaves: dict[str, str], name: str, count: int) -> tuple[float, float, float, float]:
    start, value = leaves.get("start"), leaves.get("value")
    try:
        numbers = float(leaves.get("duration", 0)), 0.0 if value is None else float(value)
        if isfinite(sum(numbers)):
            zone = zone_name(leaves["timezone"]) if "timezone" in leaves else None
            offset_s = nan if zone is None or zone.offset_s is None else zone.offset_s
            return nan if start is None else _instant(start), numbers[0], offset_s, nan if value is None else numbers[1]
    except ValueError:
        pass
    raise InputError(
        f"{name}, IntervalReading {count}: its start {quoted(start)}, duration or value {quoted(value)} is not a "
        "usable number. Download the file again."
    )


def _instant(text: str) -> float:
    start_s = datetime.fromisoformat(text).timestamp() if text.endswith("Z") else float(text)
    start_s = start_s / 1000 if start_s > 100 * _LATEST_S else start_s
    if not 0 < start_s < _LATEST_S:
        raise ValueError(text)
    return start_s


def _date_readings(name: str, entry: _Entry) -> None:
    """Readings without a time period follow one another from the start of their block."""
    readings, first = np.frombuffer(entry.readings).reshape(-1, 4), 0
    for end, start, duration in [*entry.blocks, (len(readings), "", "")]:
        own, first = readings[first:end], end
        if (undated := np.isnan(own[:, 0])).any():
            try:
                length_s = int(entry.fields.get("intervalLength", 0)) or int(duration) / len(own)
                own[undated, 0] = _instant(start) + length_s * np.flatnonzero(undated)
                own[undated, 1] = length_s
                _instant(str(own[-1, 0]))
            except (ValueError, OverflowError) as error:
                raise InputError(
                    f"{name}: an IntervalReading has no start, and its block gives no usable start and length. "
                    "Download the file again."
                ) from error


def _ancestor(entry: _Entry, parents: dict[str, _Entry]) -> _Entry | None:
    """The entry whose address this one links to, or lies under."""
    for address in (entry.up, entry.own, *entry.related):
        for _ in range(4):
            if address in parents:
                return parents[address]
            address = address.rpartition("/")[0]
    return None


def _reading_type(name: str, block: _Entry, owner: _Entry | None, types: list[_Entry]) -> dict[str, str]:
    """A block's own claims count only where there is no reading type: feeds put wrong multipliers in them."""
    if owner:
        for candidate in types:
            if candidate.own in owner.related or (owner.own and owner.own in (candidate.up, *candidate.related)):
                return candidate.fields
    if len({(described(t.fields), t.fields.get("powerOfTenMultiplier")) for t in types}) > 1:
        raise InputError(
            f"{name}: has several reading types, and no link says which one the block {quoted(block.own)} is in. "
            "Download one kind of reading, or the CSV export."
        )
    return types[0].fields if types else block.fields


def _channel(name: str, blocks: list[_Entry], clock: dict[str, str], log: Log) -> Channel:
    start, length, offset, values = np.concatenate([_scaled(name, block) for block in blocks]).T
    start_s = start.astype(np.int64)
    zone, notes = local_zone(clock)
    if zone is None and not np.isnan(offset).any():
        zone, notes = zone_with_offsets(start_s, offset.astype(np.int64)), ()
    # No place at UTC keeps American daylight time, and an American download does not begin at midnight UTC.
    wall = zone is None and clock.get("tzOffset") == "0" and keeps_us_daylight(clock) and start_s.min() % DAY_S == 0
    if wall:
        message = (
            "The feed claims to be on UTC with American daylight saving, so its times were read as the site's own "
            f"clock time. If they are UTC after all, give {hint('timezone', UTC)}."
        )
        notes = (Note("clock_doubtful", message),)
    timing = Timing(
        name,
        start_s,
        offset_s=None if wall else np.zeros_like(start_s),
        length_s=length.clip(0, _LATEST_S).astype(np.int64),
        stamps="start",
        certain=True,
        zone=ZoneName(zone) if zone else None,
    )
    heading, doubt = described(blocks[0].fields) or ("", "")
    notes += type_notes(blocks[0].fields, heading) + _quality_notes(blocks, UTC if wall else zone or EASTERN)
    return Channel(heading, timing, partial(without_codes, values, log), notes=notes, doubt=doubt)


def _quality_notes(blocks: list[_Entry], zone: str) -> tuple[Note, ...]:
    """A reading may have several quality codes. One that has none has its reading type's."""
    marked: dict[str, list[Floats]] = {}
    for block in blocks:
        start_s = np.frombuffer(block.readings)[::4]
        coded = {code: [p for p in places if p < len(start_s)] for code, places in block.qualities.items()}
        found = [(code, start_s[places]) for code, places in coded.items()]
        found.append((block.fields.get("defaultQuality", "0"), np.delete(start_s, list(chain(*coded.values())))))
        for code, times_s in found:
            if mark := quality(code):
                marked.setdefault(mark, []).append(times_s)
    clocks = {mark: Clock(np.sort(np.concatenate(times)).astype(np.int64), zone) for mark, times in marked.items()}
    return tuple(note for mark, clock in list(clocks.items())[:10] for note in marked_note(clock.wall_s, mark))


def _forward(channel: Channel, channels: list[Channel]) -> Channel:
    """Forward plus reverse energy as the forward alone, where the reverse or the net stands beside it."""
    if TOTAL_FLOW not in channel.heading.split():
        return channel
    beside = {c.heading: c for c in channels if c.labels == channel.labels and c.timing.overlaps(channel.timing)}
    reverse, net, forward = (channel.heading.replace(TOTAL_FLOW, flow) for flow in ("received", "net", "delivered"))
    other = beside.get(reverse) or beside.get(net)
    if forward in beside or not other or other.timing.usual_step_s != channel.timing.usual_step_s:
        return channel
    theirs = other.at(channel.timing)
    values = channel.values - np.abs(theirs) if reverse in beside else (channel.values + theirs) / 2
    notes = tuple(note for note in channel.notes if note.code != "gross_readings")
    return replace(channel, heading=forward, read=values.copy, notes=notes)


def _scaled(name: str, block: _Entry) -> Floats:
    power = block.fields.get("powerOfTenMultiplier", "0").removeprefix("+")
    if power not in map(str, range(-12, 13)):
        raise InputError(f"{name}: the powerOfTenMultiplier {quoted(power)} is not from -12 to 12. Download it again.")
    return np.frombuffer(block.readings).reshape(-1, 4) * [1, 1, 1, 10.0 ** int(power)]
