"""Green Button (NAESB ESPI) XML: interval blocks, linked through their meter reading to its reading type."""

import io
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from math import isfinite, nan
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from advisor.common.clock import EASTERN, Clock
from advisor.common.errors import InputError
from advisor.meter.channels import Channel, Timing
from advisor.meter.files.limits import MAX_XML_DEPTH, check_shape
from advisor.meter.files.sources import DAMAGE, Markup, unreadable
from advisor.meter.log import NoReadingsError, quoted
from advisor.meter.tables.remarks import estimates_note
from advisor.meter.time.zones import HOUR_S, ZoneName, zone_name, zone_with_offsets, zone_with_standard

_UNITS = {"72": "Wh", "38": "W", "73": "VARh", "63": "VAR", "71": "VAh", "61": "VA", "65": "power factor"}
_FLOWS = {"1": "delivered", "2": "lagging", "3": "leading", "4": "net", "19": "received", "15": "delivered"}
_FLOWS |= dict.fromkeys(("16", "17", "18"), "received")  # Quadrants 2 to 4.
_REGISTERS = ("1", "2", "3", "9")
_ESTIMATED = ("8", "9")
"""The quality codes for an estimate from a reference day and for an interpolation."""
_RESOURCES = ("IntervalBlock", "MeterReading", "ReadingType", "UsagePoint", "LocalTimeParameters")
_LATEST_S = 4_100_000_000


@dataclass
class _Entry:
    """An Atom entry: its links, and the fields and readings of the resource in it."""

    kinds: set[str] = field(default_factory=set)
    own: str = ""
    up: str = ""
    related: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    readings: "array[float]" = field(default_factory=lambda: array("d"))
    """Start, duration, UTC offset and value of each reading in turn."""
    estimated_s: list[float] = field(default_factory=list)
    """The starts of the readings that the utility estimated."""


def feed_channels(document: Markup) -> list[Channel]:
    """A channel for each usage point and reading type of electricity."""
    entries = _entries(document)
    kinds = {kind: [entry for entry in entries if kind in entry.kinds] for kind in _RESOURCES}
    owners = {link: entry for entry in kinds["MeterReading"] for link in (entry.own, *entry.related) if link}
    points = {entry.own: entry for entry in kinds["UsagePoint"] if entry.own}
    blocks: dict[tuple[str, str, float], list[_Entry]] = {}
    for block in filter(lambda entry: entry.readings, entries):
        owner = _ancestor(block, owners) or (kinds["MeterReading"][0] if len(kinds["MeterReading"]) == 1 else None)
        point = _ancestor(owner or block, points)
        reading_type = _reading_type(document.name, block, owner, kinds["ReadingType"])
        if (point is None or point.fields.get("kind", "0") == "0") and (heading := _heading(reading_type)) is not None:
            meter = point.own.rpartition("/")[2] if point and len(points) > 1 else ""
            key = meter, heading, min(block.readings[1], 2 * HOUR_S)
            block.fields = reading_type
            blocks.setdefault(key, []).append(block)
    if not blocks:
        raise NoReadingsError(
            f"{document.name}: holds no Green Button interval readings of electricity. Download the interval data "
            "as Green Button XML or as CSV; a web page saved as .xls must be saved again as xlsx."
        )
    zone = _zone(kinds["LocalTimeParameters"])
    return [_channel(document.name, heading, meter, found, zone) for (meter, heading, _), found in blocks.items()]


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
        if tag == "IntervalReading":
            count += 1
            check_shape(document.name, count, 1)
            entry.readings.extend(_reading(leaves, f"{document.name}, IntervalReading {count}"))
            if leaves.get("quality") in _ESTIMATED:
                entry.estimated_s.append(entry.readings[-4])
            leaves = {}
        elif tag in ("interval", *_RESOURCES):
            entry.kinds.add(tag)
            entry.fields |= leaves
            leaves = {}
        elif tag == "link":
            _link(entry, element.get("rel", ""), element.get("href", "").rstrip("/"))
        elif tag == "entry":
            entries.append(entry)
            entry, leaves = _Entry(), {}
        elif element.text and not element.text.isspace():
            leaves.setdefault(tag, element.text.strip())
    return [*entries, entry]


def _link(entry: _Entry, relation: str, address: str) -> None:
    if relation == "related":
        entry.related.append(address)
    elif relation == "self":
        entry.own = address
    elif relation == "up":
        entry.up = address


def _reading(leaves: dict[str, str], place: str) -> tuple[float, float, float, float]:
    start, value = leaves.get("start", ""), leaves.get("value")
    try:
        start_s = datetime.fromisoformat(start).timestamp() if start.endswith("Z") else float(start)
        start_s = start_s / 1000 if start_s > 100 * _LATEST_S else start_s
        numbers = float(leaves.get("duration", 0)), 0.0 if value is None else float(value)
        if 0 < start_s < _LATEST_S and all(map(isfinite, numbers)):
            zone = zone_name(leaves["timezone"]) if "timezone" in leaves else None
            offset_s = nan if zone is None or zone.offset_s is None else zone.offset_s
            return start_s, numbers[0], offset_s, nan if value is None else numbers[1]
    except ValueError:
        pass
    raise InputError(
        f"{place}: its start {quoted(start)}, duration or value {quoted(value)} is not a usable number. "
        "Download the file again."
    )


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
    if len({(_heading(t.fields), t.fields.get("powerOfTenMultiplier")) for t in types}) > 1:
        raise InputError(
            f"{name}: has several reading types, and no link says which one the block {quoted(block.own)} is in. "
            "Download one kind of reading, or the CSV export."
        )
    return types[0].fields if types else block.fields


def _heading(fields: dict[str, str]) -> str | None:
    """A reading type as a table would head it; None if it is not electricity."""
    unit = _UNITS.get(fields["uom"]) if "uom" in fields else fields.get("unitOfMeasure", "")
    if unit is None or fields.get("commodity", "1") not in ("0", "1", "2"):
        return None
    register = "register" if fields.get("accumulationBehaviour") in _REGISTERS else ""
    return " ".join(filter(None, (_FLOWS.get(fields.get("flowDirection", ""), ""), register, unit))) or "value"


def _zone(parameters: list[_Entry]) -> str | None:
    fields = parameters[0].fields if parameters else {}
    try:
        offset_s = int(fields.get("tzOffset", 0))
    except ValueError:
        return None
    if offset_s == -7 * HOUR_S and fields.get("dstOffset") == "0":
        return "America/Phoenix"
    return zone_with_standard(offset_s)


def _channel(name: str, heading: str, meter: str, blocks: list[_Entry], zone: str | None) -> Channel:
    start, length, offset, values = np.concatenate([_scaled(name, block) for block in blocks]).T
    start_s = start.astype(np.int64)
    if zone is None and not np.isnan(offset).any():
        zone = zone_with_offsets(start_s, offset.astype(np.int64))
    timing = Timing(
        name,
        start_s,
        offset_s=np.zeros_like(start_s),
        length_s=length.clip(0, _LATEST_S).astype(np.int64),
        stamps="start",
        certain=True,
        zone=ZoneName(zone) if zone else None,
    )
    estimated_s = np.array([start for block in blocks for start in block.estimated_s], dtype=np.int64)
    notes = estimates_note(Clock(np.sort(estimated_s), zone or EASTERN).wall_s) if len(estimated_s) else ()
    return Channel(heading, timing, lambda: values, meter=meter, notes=notes)


def _scaled(name: str, block: _Entry) -> "np.typing.NDArray[np.float64]":
    power = block.fields.get("powerOfTenMultiplier", "0").removeprefix("+")
    if power not in map(str, range(-12, 13)):
        raise InputError(f"{name}: the powerOfTenMultiplier {quoted(power)} is not from -12 to 12. Download it again.")
    return np.frombuffer(block.readings).reshape(-1, 4) * [1, 1, 1, 10.0 ** int(power)]
