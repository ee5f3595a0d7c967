"""Placing wall-clock intervals on one timeline, across the clock's changes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.clock import DAY_S
from advisor.meter.channels import Timing
from advisor.meter.log import Log, dates_text, hint, wall_text
from advisor.meter.time.readings import Readings
from advisor.meter.time.site_clock import ANY_INSTANT_S, clock_refusal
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
    zones_going_back,
)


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
        raise clock_refusal(
            f"{cause} Check the date.", zones_going_back(int(timing.slot_day[index]) * DAY_S, DAY_S), clock.zone
        )
    return replace(readings, start_s=wall_s).take(~spare)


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
        offset_s = offset_at(ANY_INSTANT_S, clock.zone) if clock.offset_s is None else clock.offset_s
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
