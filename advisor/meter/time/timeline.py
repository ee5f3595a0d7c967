"""Placing intervals on one timeline: the meter's clock, its changes, and readings that come twice."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.clock import DAY_S, EASTERN, Clock
from advisor.common.errors import InputError
from advisor.meter.channels import Timing
from advisor.meter.files.limits import MAX_YEARS
from advisor.meter.hints import Hints
from advisor.meter.log import Log, counted, dates_text, hint, wall_text
from advisor.meter.time.zones import (
    HOUR_S,
    UTC,
    Change,
    ZoneName,
    clock_changes,
    is_fixed,
    offset_at,
    offset_text,
    standard_offset,
    zone_with_offsets,
    zone_with_standard,
    zones_going_back,
)

_ANY_INSTANT_S = 1_500_000_000
_ANOTHER_ZONE = "America/Chicago"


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


def site_zone(timings: Sequence[Timing], hints: Hints, log: Log) -> str:
    """The site's wall clock. A meter kept on UTC or on standard time still serves people on prevailing time."""
    if hints.timezone and not is_fixed(hints.timezone):
        return hints.timezone
    shown = next(filter(None, map(_zone_shown, timings)), None)
    if hints.timezone:
        shown = shown or zone_with_standard(offset_at(_ANY_INSTANT_S, hints.timezone))
    foreign = [t.offset_s[0] for t in timings if t.offset_s is not None and t.offset_s.any()]
    if shown is None and foreign:
        log.warn(
            "timezone_assumed",
            f"The offset {offset_text(int(foreign[0]) // 60)} names no zone, so the site is taken to be on Eastern "
            f"time. If it is not, name its zone, as in {hint('timezone', _ANOTHER_ZONE)}.",
        )
    elif shown is None:
        log.assume(
            f"The site is on Eastern time, since nothing names another zone; see {hint('timezone', _ANOTHER_ZONE)}."
        )
    return shown or EASTERN


def _zone_shown(timing: Timing) -> str | None:
    if timing.zone and not is_fixed(timing.zone.zone):
        return timing.zone.zone
    if timing.offset_s is not None:
        return zone_with_offsets(timing.key_s, timing.offset_s)
    return zone_with_standard(timing.zone.offset_s or 0) if timing.zone else None


def meter_clock(timing: Timing, hints: Hints, site: str, log: Log) -> ZoneName | None:
    """The clock that a part's times are on; None if they carry their own offsets."""
    stated = timing.zone
    if timing.offset_s is not None:
        return None
    if stated is None or not hints.timezone:
        return stated or ZoneName(hints.timezone or site, standard=timing.standard)
    if is_fixed(stated.zone) or stated.zone == hints.timezone:
        return stated  # The hint then says where the site is.
    if not is_fixed(hints.timezone):
        log.warn(
            "timezone_overridden",
            f"The file says that its times are in {stated.zone}; they were read in {hints.timezone}, as the hint asks.",
        )
    return ZoneName(hints.timezone)


def with_starts(timing: Timing, edge: str, readings: Readings, clock: ZoneName | None, log: Log) -> Readings:
    """Readings stamped with either edge, by their starts: in UTC if the times have offsets, else on the wall clock."""
    if clock is None:
        return replace(readings, start_s=timing.key_s - (readings.step_s if edge == "end" else 0))
    wall_s, kw = timing.stamp_s.copy(), readings.kw
    live = np.nan_to_num(kw) != 0
    changes = _as_shown(replace(readings, start_s=wall_s - readings.step_s * (edge == "end")), clock.zone, log)
    if edge == "end":
        for change, near in _near(wall_s, changes):
            wall_s[near] = _end_on_old_clock(wall_s[near], kw[near], change)
        wall_s -= readings.step_s
    if timing.slot_day is None:
        return replace(readings, start_s=wall_s)
    _slots_to_wall(wall_s, timing.slot_day, kw, changes, log)
    spare = wall_s >= (timing.slot_day + 1) * DAY_S
    for index in np.flatnonzero(live & spare):
        cause = f"{timing.where(index)}: this day has a 25th hour, but clocks in {clock.zone} do not go back on it."
        raise _clock_refusal(
            f"{cause} Check the date.", zones_going_back(int(timing.slot_day[index]) * DAY_S, DAY_S), clock.zone
        )
    return replace(readings, start_s=wall_s).take(~spare)


def _clock_refusal(message: str, zones: list[str], tried: str) -> InputError:
    """A refusal, with the zones in which the clocks went back just then."""
    if not zones or tried in zones:
        return InputError(message)
    remedy = f"If the meter's clocks went back then, give its zone with {hint('timezone', *zones)}."
    return InputError(f"{message} {remedy}", choices={"timezone": zones})


def _as_shown(readings: Readings, zone: str, log: Log) -> list[Change]:
    """The zone's clock changes, each an hour late if the readings skip or repeat the hour after the right one."""
    changes = []
    for change, near in _near(readings.start_s, clock_changes(readings.start_s, zone)):
        there = np.nan_to_num(readings.kw[near]) != 0 if change.spring else ~np.isnan(readings.kw[near])
        hour = (readings.start_s[near][there] - change.first_s) // HOUR_S
        seconds = readings.step_s[near][there]
        before, own, following, after = (int(seconds[hour == offset].sum()) for offset in (-1, 0, 1, 2))
        if change.spring:
            late = before == own + following and own >= following and own > 0 and after > 0
        else:
            late = following >= own > 0 and following > 1.4 * max(before, after) > 0
        if late:
            log.warn(
                "clock_change",
                f"On {wall_text(change.first_s)[:10]} the file changes its clock an hour later than {zone} does. "
                "Its readings were taken in turn.",
            )
        changes.append(replace(change, instant_s=change.instant_s + HOUR_S * late))
    return changes


def _near(wall_s: Ints, changes: list[Change]) -> Iterator[tuple[Change, Ints]]:
    """Each change with the places of the times within a day of it, in the file's order."""
    order = np.argsort(wall_s, kind="stable")
    spans = np.searchsorted(wall_s[order], [(change.first_s - DAY_S, change.end_s + DAY_S) for change in changes])
    for change, (first, end) in zip(changes, spans, strict=True):
        yield change, np.sort(order[first:end])


def _end_on_old_clock(wall_s: Ints, kw: Floats, change: Change) -> Ints:
    """The interval that ends at a change is stamped by the old clock or the new. Put it on the old."""
    present, live = ~np.isnan(kw), np.nan_to_num(kw) != 0
    if not change.spring:
        again = np.flatnonzero(present & (wall_s == change.first_s))
        last = kw[present & (wall_s == change.end_s)]
        if len(set(kw[again])) == 2 and len(set(last)) < 2:
            wall_s[again[kw[again] != kw[again[0]]]] = change.end_s
        elif len(again) == 2 * max(1, len(last)):
            wall_s[again[1::2]] = change.end_s
    elif not (live & _inside(wall_s, change)).any():
        placeholders = (wall_s == change.first_s).any()
        wall_s[(live if placeholders else present) & (wall_s == change.end_s)] = change.first_s
    return wall_s


def _slots_to_wall(wall_s: Ints, slot_day: Ints, kw: Floats, changes: list[Change], log: Log) -> None:
    """On change days, some tables fill their slots in turn: the 23-hour day stops short, the 25-hour one runs over."""
    live = np.nan_to_num(kw) != 0
    in_turn = True
    for change in sorted(changes, key=lambda change: not change.spring):
        day = change.first_s // DAY_S
        today, midnight_s = slot_day == day, (day + 1) * DAY_S
        if change.spring and (live & today).any():
            last_hour = today & (wall_s >= midnight_s - change.length_s)
            reaches = (live & today & (wall_s >= midnight_s - change.length_s - HOUR_S)).any()
            in_turn = bool((live & _inside(wall_s, change)).any() and reaches and not (live & last_hour).any())
            if in_turn:
                wall_s[today & (wall_s >= change.first_s)] += change.length_s
        elif not change.spring and (live & today & (wall_s >= midnight_s)).any():
            # A row for hour 25 may stand straight after the hour that it repeats.
            in_turn &= bool(wall_s[today][-1] >= midnight_s)
            if in_turn:
                wall_s[today & (wall_s >= change.end_s)] -= change.length_s
            else:
                wall_s[today & (wall_s >= midnight_s)] += change.first_s - midnight_s
            how = "in turn, 25 hours of them" if in_turn else "by the clock, with the repeated hour last"
            log.warn("clock_change", f"The readings of {wall_text(change.first_s)[:10]} were taken {how}.")


def _inside(wall_s: Ints, change: Change) -> Flags:
    return (wall_s >= change.first_s) & (wall_s < change.end_s)


def place(readings: Readings, clock: ZoneName, hinted: bool, is_load: bool, log: Log) -> Readings:
    """Turn wall-clock starts into instants, on prevailing or on standard time as the clock changes show."""
    wall_s = readings.start_s
    if is_fixed(clock.zone):
        offset_s = offset_at(_ANY_INSTANT_S, clock.zone) if clock.offset_s is None else clock.offset_s
        log.assume(f"Times are on a fixed clock, UTC{offset_text(offset_s // 60)}.")
        return replace(readings, start_s=wall_s - offset_s)
    changes = _as_shown(readings, clock.zone, log)
    standard_s = standard_offset(int(wall_s.min()), clock.zone)
    offsets = np.array([changes[0].before_s if changes else offset_at(int(wall_s.min()) - DAY_S, clock.zone)])
    offsets = np.append(offsets, np.array([change.after_s for change in changes], dtype=np.int64))
    offset_by_clock = offsets[np.searchsorted([change.end_s for change in changes], wall_s, side="right")]
    keeps, ignores = _evidence(readings, changes)
    if not keeps and (ignores or clock.standard) and (ignores or (offset_by_clock != standard_s).any()):
        why = (
            f"it has readings in the hour that clocks skip on {dates_text(np.array(ignores))}"
            if ignores
            else "it says so"
        )
        log.warn(
            "standard_time",
            f"The meter was taken to stay on standard time (UTC{offset_text(standard_s // 60)}) all year, since {why}; "
            f"in summer its times are an hour behind the clock in {clock.zone}. If it is on another clock, name "
            f"that, as in {hint('timezone', UTC)}. If it follows the clock, empty the readings in the skipped hour.",
        )
        return replace(readings, start_s=wall_s - standard_s)
    # The name of a zone does not say that the meter follows its clock, and an autumn hour written once is against it.
    once = [change for change in changes if not change.spring and _inside(wall_s, change).any()]
    if not keeps and (once or not hinted) and (offset_by_clock != standard_s).any():
        fixed = f"Etc/GMT{-standard_s // HOUR_S:+d}"
        doubt = "no clock change in the file confirms it"
        if once:
            day = wall_text(once[0].first_s)[:10]
            doubt = f"but the hour that clocks repeat on {day} is written once, as a meter on standard time writes it"
        log.warn(
            "clock_assumed",
            f"Times were read as clock time in {clock.zone}, daylight saving included; {doubt}. "
            f"If the meter stays on standard time, give {hint('timezone', fixed)}.",
        )
    unshown = "" if keeps else " The file has no clock change to confirm it."
    log.assume(f"Times are clock time in {clock.zone}.{unshown}")
    return _across_changes(replace(readings, start_s=wall_s - offset_by_clock), wall_s, changes, is_load, log)


def _evidence(readings: Readings, changes: list[Change]) -> tuple[bool, list[int]]:
    """Whether some change shows a meter that follows the clock, and the skipped hours that it read through."""
    present, live = ~np.isnan(readings.kw), np.nan_to_num(readings.kw) != 0
    keeps, ignores = False, []
    for change, near in _near(readings.start_s, changes):
        wall_s = readings.start_s[near]
        inside = _inside(wall_s, change)
        before, after = wall_s < change.first_s, wall_s >= change.end_s
        if not change.spring:
            # Overlapping exports repeat the hours round it too.
            repeats = [_repeats(wall_s[present[near] & side]) for side in (inside, before | after)]
            keeps |= repeats[0] > 1.5 * max(repeats[1], 1)
        elif (live[near] & inside).any():
            ignores.append(change.first_s)
        else:
            around = live if (present[near] & inside).any() else present
            edges = (wall_s + readings.step_s[near] == change.first_s), (wall_s == change.end_s)
            keeps |= all((around[near] & edge).any() for edge in edges)
    return keeps, ignores


def _repeats(wall_s: Ints) -> float:
    return len(wall_s) / max(1, len(np.unique(wall_s)))


def _across_changes(readings: Readings, wall_s: Ints, changes: list[Change], is_load: bool, log: Log) -> Readings:
    """Drop what stands in the skipped hour, and share the repeated hour between its two passes."""
    kw, start_s, added = readings.kw.copy(), readings.start_s.copy(), []
    for change, near in _near(wall_s, changes):
        inside = near[_inside(wall_s[near], change) & ~np.isnan(kw[near])]
        day = wall_text(change.first_s)[:10]
        if change.spring:
            if kwh := float(np.sum(kw[inside] * readings.step_s[inside])) / HOUR_S:
                log.warn(
                    "clock_change",
                    f"{kwh:,.2f} kWh stamped in the hour that clocks skip on {day} was dropped, since the meter "
                    "follows the clock elsewhere.",
                )
            kw[inside] = np.nan
        elif len(np.unique(wall_s[inside])) < len(inside):
            start_s[_second_pass(inside, wall_s, kw)] += change.length_s
        elif is_load and len(inside) and _holds_both_passes(kw[near], wall_s[near], change):
            kw[inside] /= 2
            both = replace(readings.take(inside), kw=kw[inside], start_s=start_s[inside] + change.length_s)
            readings.kvar[inside] = both.kvar[:] = both.kvar / 2
            added.append(both)
            log.warn(
                "clock_change",
                f"The hour that clocks repeat on {day} is written once, at about twice the load round it, so it was "
                "shared between its two passes.",
            )
    return Readings.joined([replace(readings, start_s=start_s, kw=kw), *added])


def _second_pass(inside: Ints, wall_s: Ints, kw: Floats) -> list[int]:
    """Of the readings at one time, those unlike the first; or the last, if all are alike."""
    late = []
    for time in np.unique(wall_s[inside]):
        same = inside[wall_s[inside] == time]
        late += same[kw[same] != kw[same[0]]].tolist() or same[1:][-1:].tolist()
    return late


def _holds_both_passes(kw: Floats, wall_s: Ints, change: Change) -> bool:
    hours = (_inside(wall_s + shift, change) & ~np.isnan(kw) for shift in (0, -change.length_s, change.length_s))
    own, *beside = (kw[hour].mean() if hour.any() else 0 for hour in hours)
    return all(level > 0 and 1.6 < own / level < 2.5 for level in beside)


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
        raise _clock_refusal(
            f"{where(index)}: its reading for {wall_text(wall_s)} conflicts with another for the same time "
            f"({where(index - 1)}). Keep one duplicate; if these are two meters, add a column that names them.",
            zones_going_back(wall_s, 1) if (~same).sum() * ordered.step_s[index] <= 50 * HOUR_S else [],
            zone,
        )
    if not len(again):
        return ordered
    log.warn("duplicates_dropped", f"Dropped {counted(len(again), 'exact duplicate')} on {dates_text(wall(again))}.")
    return ordered.take(np.delete(np.arange(len(ordered.kw)), again))
