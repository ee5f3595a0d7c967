"""A meter's intervals, and merging them so that each time has one reading."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.clock import DAY_S, Clock
from advisor.common.errors import InputError
from advisor.common.text import counted
from advisor.meter.channels import Timing
from advisor.meter.files.limits import MAX_YEARS
from advisor.meter.log import Log, dates_text, wall_text
from advisor.meter.time.site_clock import clock_refusal
from advisor.meter.time.zones import (
    HOUR_S,
    zones_going_back,
)


@dataclass(frozen=True, eq=False)
class Readings:
    """Intervals and their average power. `start_s` is the wall clock until they are placed, and then UTC."""

    start_s: Ints
    step_s: Ints
    kw: Floats
    kvar: Floats
    export_kw: Floats
    source: Ints
    """Which part of the data each came from, in the high 32 bits, and its place there."""

    def take(self, keep: Flags | Ints) -> "Readings":
        return Readings(*(getattr(self, field.name)[keep] for field in fields(self)))

    @staticmethod
    def joined(parts: Sequence["Readings"]) -> "Readings":
        if len(parts) == 1:
            return parts[0]
        return Readings(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Readings)))


def merge(readings: Readings, timings: Sequence[Timing], zone: str, log: Log) -> Readings:
    """The readings in order, each once. Different readings for one time are refused."""

    def where(index: int) -> str:
        part, place = divmod(int(ordered.source[index]), 1 << 32)
        return timings[part].where(place)

    def wall(places: Ints) -> Ints:
        return Clock(ordered.start_s[places], zone).wall_s

    ordered = readings.take(np.flatnonzero(~np.isnan(readings.kw)))
    if not len(ordered.kw):
        raise InputError(f"{timings[0].name}: no reading has a time that exists in {zone}. Check the time zone.")
    if (np.diff(ordered.start_s) <= 0).any():
        ordered = ordered.take(np.lexsort((np.isnan(ordered.kvar), ordered.start_s)))
    if ordered.start_s[-1] - ordered.start_s[0] > MAX_YEARS * 366 * DAY_S:
        raise InputError(
            f"{where(0)}: lies more than the limit of {MAX_YEARS} years before {where(-1)}. Check both dates."
        )
    again = np.flatnonzero(np.diff(ordered.start_s) < ordered.step_s[:-1]) + 1
    same = (ordered.start_s[again] == ordered.start_s[again - 1]) & (ordered.step_s[again] == ordered.step_s[again - 1])
    for values in (ordered.kw, ordered.kvar):
        same &= np.isclose(values[again], values[again - 1], rtol=1e-9, atol=1e-9) | np.isnan(values[again])
    for index in again[~same]:
        wall_s = int(wall(np.array([index]))[0])
        raise clock_refusal(
            f"{where(index)}: its reading for {wall_text(wall_s)} conflicts with another for the same time "
            f"({where(index - 1)}). Keep one duplicate; if these are two meters, add a column that names them.",
            zones_going_back(wall_s, 1) if (~same).sum() * ordered.step_s[index] <= 50 * HOUR_S else [],
            zone,
        )
    if not len(again):
        return ordered
    log.warn("duplicates_dropped", f"Dropped {counted(len(again), 'exact duplicate')} on {dates_text(wall(again))}.")
    return ordered.take(np.delete(np.arange(len(ordered.kw)), again))
