"""Gathering one meter's readings from its files, sheets and members onto one timeline."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from advisor.common.clock import Clock, midnight_s
from advisor.common.errors import InputError
from advisor.meter.channels import Channel
from advisor.meter.choice.choose import Document, choose
from advisor.meter.choice.names import split_multiplier
from advisor.meter.files.cells import CellTable
from advisor.meter.files.limits import check_shape
from advisor.meter.files.sources import Markup, read_documents
from advisor.meter.hints import Hints
from advisor.meter.log import Log, NoReadingsError, dates_text, hint, shortlist
from advisor.meter.quality.repair import SHORT_GAP_S
from advisor.meter.tables.layout import table_channels
from advisor.meter.time.intervals import Stamped, decide_edges, powers, stamped, steps
from advisor.meter.time.readings import Readings, merge
from advisor.meter.time.site_clock import meter_clock, site_zone
from advisor.meter.time.timeline import place, with_starts
from advisor.meter.time.times import DateOrder
from advisor.meter.time.zones import ZoneName

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | Path | Sequence[str | Path] | pd.Series[Any] | pd.DataFrame"


@dataclass(frozen=True, eq=False)
class Collected:
    """A meter's readings in order, and how they were understood."""

    name: str
    readings: Readings
    span_s: tuple[int, int]
    """From the first interval to the last, with a few empty readings at either edge."""
    timezone: str
    column: str
    unit: str
    stamps: str
    log: Log


def collect(source: Source, hints: Hints, signed: bool, before: date | None) -> Collected:
    column, factor = split_multiplier(hints.column)
    hints, order, log = replace(hints, column=column), DateOrder(), Log()
    parts = _parts(source, hints, signed, order, log)
    if order.in_doubt and len(order.shown) == 1:
        log = Log()
        parts = _parts(source, hints, signed, DateOrder(preferred=min(order.shown)), log)
    timings = [part.timing for part in parts]
    zone = site_zone(timings, hints, log)
    edges = decide_edges(parts, hints, zone, log)
    column = column or (parts[0].label if len({part.label for part in parts}) == 1 else "")
    placed = _multiplied(on_timeline(parts, edges, hints, zone, log), factor, column, log)
    if before is not None:
        placed = placed.take(placed.start_s < midnight_s(before, zone))
        if np.isnan(placed.kw).all():
            raise InputError(
                f"{timings[0].name}: has no readings before {before}. Choose a later day, or add earlier data."
            )
    readings = merge(placed, timings, zone, log)
    columns, units = (", ".join(dict.fromkeys(texts)) for texts in ([p.label for p in parts], [p.unit for p in parts]))
    span_s = _span(placed, readings, zone, log)
    return Collected(timings[0].name, readings, span_s, zone, columns, units, ", ".join(dict.fromkeys(edges)), log)


def on_timeline(parts: list[Stamped], edges: list[str], hints: Hints, zone: str, log: Log) -> Readings:
    """The parts' intervals by their starts in UTC, in the files' order."""
    # Parts on one clock are placed together, since only one monthly file shows how the meter takes a clock change.
    by_clock: dict[ZoneName | None, list[Readings]] = {}
    for number, (part, edge) in enumerate(zip(parts, edges, strict=True)):
        step_s = steps(part, edge)
        kw, kvar, export_kw = powers(part, step_s, log)
        clock = meter_clock(part.timing, hints, zone, log)
        as_stamped = Readings(part.timing.stamp_s, step_s, kw, kvar, export_kw, (number << 32) + np.arange(len(kw)))
        by_clock.setdefault(clock, []).append(with_starts(part.timing, edge, as_stamped, clock, log))
    hinted, is_load = bool(hints.timezone), parts[0].is_load
    return Readings.joined(
        [
            Readings.joined(found) if clock is None else place(Readings.joined(found), clock, hinted, is_load, log)
            for clock, found in by_clock.items()
        ]
    )


def _span(placed: Readings, readings: Readings, zone: str, log: Log) -> tuple[int, int]:
    """An empty first cell is a gap, but empty days before the meter was fitted, or yet to come, are not data."""
    first_s, end_s = int(readings.start_s[0]), int(readings.start_s[-1] + readings.step_s[-1])
    stamped_s = int(placed.start_s.min()), int((placed.start_s + placed.step_s).max())
    span_s = (
        stamped_s[0] if first_s - stamped_s[0] <= SHORT_GAP_S else first_s,
        stamped_s[1] if stamped_s[1] - end_s <= SHORT_GAP_S else end_s,
    )
    if span_s != stamped_s:
        outside = np.unique(placed.start_s[(placed.start_s < span_s[0]) | (placed.start_s >= span_s[1])])
        days = dates_text(Clock(outside, zone).wall_s)
        log.warn("empty_edge", f"The rows at the start or end of the data have no readings and were left out: {days}.")
    return span_s


def _parts(source: Source, hints: Hints, signed: bool, order: DateOrder, log: Log) -> list[Stamped]:
    documents, rows = [], 0
    for file, found in enumerate(_files(source)):
        for document in found:
            try:
                channels = [replace(channel, source=document.source) for channel in _channels(document, order, log)]
            except NoReadingsError as fault:
                documents.append(Document(file, (), fault))
                continue
            documents.append(Document(file, channels))
            rows += max(len(channel.timing.stamp_s) for channel in channels)
            check_shape(document.name, rows, 1)
    return [stamped(choice, log) for choice in choose(documents, hints, signed, log)]


def _channels(document: CellTable | Markup, order: DateOrder, log: Log) -> list[Channel]:
    if isinstance(document, CellTable):
        return table_channels(document, order, log)
    from advisor.meter.files.green_button import feed_channels

    return feed_channels(document, log)


def _multiplied(readings: Readings, factor: float | None, column: str, log: Log) -> Readings:
    """Most exports have the meter's multiplier in them already, so only the user can ask for it."""
    if factor is not None:
        log.assume(f"The readings are multiplied by {factor:g}, as the column hint asks.")
        kw, kvar, export_kw = (values * factor for values in (readings.kw, readings.kvar, readings.export_kw))
        return replace(readings, kw=kw, kvar=kvar, export_kw=export_kw)
    if stated := [f"{value:.9f}".rstrip("0").rstrip(".") for value in sorted(log.multipliers - {0, 1})]:
        log.warn(
            "multiplier_not_applied",
            f"The file states a meter multiplier of {shortlist(stated, 5)}. Do the readings include it already? They "
            "were taken to. Check a month's kWh against the utility's bill. If it is out by that factor, give "
            f"{hint('column', *(f'{column} * {value}'.strip() for value in stated), key=False)} or the site's "
            f"`load_scale` key; if it is right, {hint('column', f'{column} * 1'.strip(), key=False)} says so.",
        )
    return readings


def _files(source: Source) -> Iterator[list[CellTable] | Iterator[CellTable | Markup]]:
    """The documents of each file in turn."""
    if hasattr(source, "iloc"):
        from advisor.meter.files.frames import frame_grid

        yield [frame_grid(f"the {type(source).__name__}", source)]  # type: ignore[arg-type]
        return
    paths = source if isinstance(source, list | tuple) else [source]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(
            f"A load must be a path, a list of paths, a pandas Series or a DataFrame, not this {type(source).__name__}."
        )
    for path in paths:
        yield read_documents(Path(path))  # type: ignore[arg-type, unused-ignore]
