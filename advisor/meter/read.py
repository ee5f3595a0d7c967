"""The way in: a meter's files, or a pandas object, as a `Load` or an `Inspection`."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from advisor.common.arrays import Flags
from advisor.common.clock import Clock, midnight_s, month_name, month_start
from advisor.common.errors import InputError
from advisor.common.grid import DEFAULT_STEP_MINUTES, TimeGrid
from advisor.meter.collect import Collected, Source, collect
from advisor.meter.hints import Hints
from advisor.meter.inspection import Gap, Inspection, MonthCoverage
from advisor.meter.load import KW_DECIMALS, Load
from advisor.meter.quality.finer import finer_readings
from advisor.meter.quality.plausible import climbing
from advisor.meter.quality.repair import Averages, Gaps, averaged, filled_kvar, filled_kw, find_gaps, kept_intervals
from advisor.meter.quality.suspects import flag_spikes, flag_zeros, without_negatives
from advisor.meter.time.intervals import note_steps

__all__ = ["Meter", "Source", "inspect_meter", "read_load", "read_meter"]

_NO_HINTS = Hints()


def read_load(source: Source, hints: Hints = _NO_HINTS, *, signed: bool = False, before: date | None = None) -> Load:
    """One meter's half hours, repaired, with a note of each repair.

    `signed` is for submeter and solar files: negatives are kept, and zeros and spikes are not flagged.
    With `before`, readings from that day on are dropped first, so that no repair sees them.
    """
    return read_meter(source, hints, signed=signed, before=before).load()


def inspect_meter(source: Source, hints: Hints = _NO_HINTS) -> Inspection:
    """What was read from one meter's files or pandas object, what was assumed, and what was repaired."""
    return read_meter(source, hints).inspection()


@dataclass(frozen=True, eq=False)
class Meter:
    """A meter's data, read once for both its load and its inspection."""

    _found: Collected
    _means: Averages
    _keep: Flags
    _gaps: Gaps
    _whole: Load
    """Before any month is left out."""

    def load(self) -> Load:
        if not self._keep.any():
            reason = next(note.message for note in self._whole.notes if note.code == "month_left_out")
            raise InputError(f"{self._found.name}: no month has enough readings. {reason}")
        return self._whole if self._keep.all() else self._whole.part(self._keep)

    def inspection(self) -> Inspection:
        found, means, readings = self._found, self._means, self._found.readings
        zone = ZoneInfo(found.timezone)
        repairs = np.where(
            self._gaps.left_out, "month left out", np.where(self._gaps.long, "like days", "interpolated")
        )
        spans = zip(self._gaps.start_s.tolist(), self._gaps.end_s.tolist(), repairs.tolist(), strict=True)
        return Inspection(
            step_minutes=self._whole.source_step_minutes,
            first_start=datetime.fromtimestamp(int(readings.start_s[0]), zone),
            last_end=datetime.fromtimestamp(int(readings.start_s[-1] + readings.step_s[-1]), zone),
            total_kwh=_rounded(means.grid.kwh(means.read_kw)),
            peak_kw=_rounded(means.read_kw.max()),
            peak_kvar=None if self._whole.kvar is None else _rounded(np.nanmax(means.kvar)),
            readings=len(readings.kw),
            column=found.column,
            unit=found.unit,
            stamps=found.stamps,
            timezone=found.timezone,
            months=tuple(self._month(number, month) for number, month in means.months()),
            gaps=tuple(
                Gap(datetime.fromtimestamp(a, zone), datetime.fromtimestamp(b, zone), how) for a, b, how in spans
            ),
            assumptions=tuple(found.log.assumptions),
            warnings=self._whole.notes,
            load=self.load() if self._keep.any() else None,
        )

    def _month(self, number: int, month: slice) -> MonthCoverage:
        grid = self._means.grid
        share, kw, kept = self._means.share[month], self._means.read_kw[month], bool(self._keep[month].all())
        first_s, end_s = (midnight_s(month_start(n), self._found.timezone) for n in (number, number + 1))
        whole = (end_s - first_s) // grid.step_s
        status = "partial" if len(share) < whole else "repaired" if (share < 1).any() else "whole"
        return MonthCoverage(
            month=month_name(number),
            coverage=_rounded(share.sum() / whole),
            kwh=_rounded(grid.kwh(kw)),
            peak_kw=_rounded(kw.max()) if share.any() else None,
            filled_hours=_rounded((1 - share).sum() * grid.hours) if kept else 0.0,
            status=status if kept else "left out",
        )


def _rounded(value: float) -> float:
    return round(float(value), KW_DECIMALS)


def read_meter(source: Source, hints: Hints = _NO_HINTS, *, signed: bool = False, before: date | None = None) -> Meter:
    found = collect(source, hints, signed, before)
    readings, log = found.readings, found.log
    clock, step_s = Clock(readings.start_s, found.timezone), int(readings.step_s.max())
    note_steps(clock, readings.step_s, log)
    if not signed:
        flag_zeros(readings, clock, log)
        readings = without_negatives(readings, clock, log)
    first_s, end_s = found.span_s
    grid = TimeGrid.between(
        first_s - first_s % (DEFAULT_STEP_MINUTES * 60), end_s, found.timezone, DEFAULT_STEP_MINUTES
    )
    means = averaged(readings, grid)
    keep = kept_intervals(means, log)
    gaps = find_gaps(readings, means, keep, log)
    kw = filled_kw(means)
    kvar = filled_kvar(means, kw, keep, log)
    if not signed:
        flag_spikes(means, keep, step_s, log)
        log.warnings[:0] = climbing(grid, kw, readings.kw)
    export_kw = None
    if not signed and readings.export_kw.any():
        export_kw = averaged(replace(readings, kw=readings.export_kw), grid).read_kw
    finer = finer_readings(readings, grid, {"kw": kw, "kvar": kvar, "export_kw": export_kw})
    whole = Load(grid, kw, kvar, step_s // 60, tuple(log.warnings), export_kw, finer)
    return Meter(found, means, keep, gaps, whole)
