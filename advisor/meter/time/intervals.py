"""From stamped values to intervals: which edge a time marks, how long each interval is, and its average power."""

from dataclasses import dataclass, replace

import numpy as np

from advisor.common.arrays import Floats, Ints
from advisor.common.clock import DAY_S, Clock
from advisor.common.errors import InputError
from advisor.common.grid import DEFAULT_STEP_MINUTES
from advisor.common.text import counted
from advisor.meter.channels import Channel, ChosenChannels, Timing, distinct
from advisor.meter.files.limits import MAX_KW
from advisor.meter.hints import Hints
from advisor.meter.log import Log, hint, quoted, shortlist, wall_text
from advisor.meter.quality.repair import runs
from advisor.meter.tables.headings import unit_label, unit_scale
from advisor.meter.tables.registers import is_straight
from advisor.meter.time.zones import HOUR_S

STEPS_S = np.array([1, 2, 3, 5, 6, 10, 15, 30, 60]) * 60
_SETTLED_S = 12 * HOUR_S
"""A wider spacing is a new step once it has lasted so long; until then it is gaps, unless the energy grows with it."""
_FEWEST_WIDER = 3


@dataclass(frozen=True, eq=False)
class Stamped:
    """One part of a meter's data, oldest first, before its times are understood."""

    timing: Timing
    values: Floats
    unit: str
    label: str
    reactive: Floats | None = None
    reactive_unit: str = ""
    """Such as "kvarh" or "kva"; empty for a power factor."""
    export: Floats | None = None
    export_unit: str = ""
    is_load: bool = True
    """Prices take the same steps, but those of two hours are never added up into one row."""


def stamped(choice: ChosenChannels, log: Log) -> Stamped:
    """A chosen channel by interval, with its reactive values and its export beside it and its times tidied."""
    real = _by_interval(choice.real, choice.unit, log)
    if real.timing.usual_step_s < 45:
        single = real.timing.usual_step_s == 0
        cause = "holds a single time, so its step is unknown" if single else "has readings under a minute apart"
        raise InputError(f"{real.timing.name}: {cause}. Export intervals of 1, 5, 10, 15, 30 or 60 minutes.")
    if real.timing.newest_first:
        log.assume("The rows run from newest to oldest.")
    order: Ints | slice = slice(None, None, -1 if real.timing.newest_first else 1)
    if real.from_register:
        order = np.arange(len(real.values))[real.timing.oldest_first]
        # The first reading of a register only opens the count.
        order = order[int(np.isnan(real.values[order[0]]) and not real.timing.certain) :]
    timing = _to_minutes(_close_days(real.timing.take(order), log), log)
    part = Stamped(timing, real.values[order], choice.unit, real.label)
    if export := choice.export:
        part = replace(part, export=export.at(real.timing)[order], export_unit=export.meaning.unit or choice.unit)
    if (reactive := choice.reactive) is None:
        return part
    said = reactive.meaning
    unit = said.unit or {"reactive": "var", "apparent": "va"}.get(said.kind or "", "")
    if unit and not said.unit:
        unit = choice.unit.replace("w", unit)
        log.assume(f"{quoted(reactive.label)} names no unit and is read as {unit_label(unit)}, like the load.")
        reactive = replace(reactive, said=replace(said, unit=unit))
    counts = reactive.could_be_total if real.from_register else reactive.is_total
    values = (reactive.differenced() if counts else reactive).at(real.timing)
    return replace(part, reactive=values[order], reactive_unit=unit)


def _by_interval(channel: Channel, unit: str, log: Log) -> Channel:
    """The channel, or its rises if it is a running total in the unit that it is read in."""
    if unit != channel.meaning.unit:
        channel = replace(channel, said=replace(channel.meaning, unit=unit))
    unheaded = channel.is_total and not (channel.from_register or channel.meaning.register)
    if unheaded and is_straight(channel.values[channel.timing.oldest_first]):
        raise InputError(
            f"{channel.timing.name}: the readings of {quoted(channel.label)} only ever rise, like a register's running "
            "total. If they are one, add the word 'cumulative' to the heading; otherwise export interval usage."
        )
    for note in channel.usage.notes:
        log.warn(note.code, note.message)
    if channel.meaning.register and channel.is_energy and not channel.is_total:
        log.assume(f"{quoted(channel.label)} does not climb as a running total would, and is read as usage.")
    return channel.usage


def _close_days(timing: Timing, log: Log) -> Timing:
    """Some meters date the last reading of a day "00:00" of that same day."""
    day, second = np.divmod(timing.stamp_s, DAY_S)
    last_of_day = np.append(day[1:] != day[:-1], True)
    after_evening = np.append(False, (day[1:] == day[:-1]) & (second[:-1] >= 22 * HOUR_S))
    closing = (second == 0) & last_of_day & after_evening
    if timing.certain or 2 * closing.sum() <= (second == 0).sum():
        return timing
    log.assume("The 00:00 row closes the day that it is dated.")
    return replace(timing, stamp_s=timing.stamp_s + DAY_S * (second == 0), stamps="end")


def _to_minutes(timing: Timing, log: Log) -> Timing:
    """Move times to the edges they stand for: 00:59 and 00:14:59 are ends, 00:01 is a start, seconds are jitter."""
    stamp_s, stamps, length_s = (timing.stamp_s + 30) // 60 * 60, timing.stamps, timing.length_s
    step_s = round(timing.usual_step_s / 60) * 60
    if (timing.stamp_s % 60 == 59).all() and not timing.certain:
        stamps = "end"
    elif step_s >= 300 and ((stamp_s + 60) % step_s == 0).all() and not timing.certain:
        stamp_s, stamps = stamp_s + 60, "end"
    elif step_s >= 300 and ((stamp_s - 60) % step_s == 0).all() and stamps == "start":
        stamp_s = stamp_s - 60
    elif (
        step_s >= 300
        and not timing.certain
        and (last := stamp_s % DAY_S == DAY_S - 60).any()
        and (stamp_s % DAY_S).all()
    ):
        stamp_s, stamps = stamp_s + 60 * last, "end"  # 23:59 stands in for 24:00.
    elif (stamp_s != timing.stamp_s).any():
        log.assume("Times are rounded to the minute.")
    if length_s is not None:
        length_s = (length_s + 30) // 60 * 60
        length_s = np.where(
            (length_s >= 240) & np.isin(length_s + 60, (300, 600, 900, 1800, 3600)), length_s + 60, length_s
        )
    return replace(timing, stamp_s=stamp_s, stamps=stamps, length_s=length_s)


def decide_edges(parts: list[Stamped], hints: Hints, site_zone: str, log: Log) -> list[str]:
    """Whether each part's times start or end its intervals."""
    stated = [_stated_edge(part.timing, hints, log) for part in parts]
    unstated = [part.timing for part, edge in zip(parts, stated, strict=True) if edge is None]
    # End stamps cut into months by their dates look like starts, a file at a time.
    together = _edge_by_midnight(unstated, site_zone, log) if unstated else None
    edges = [
        edge or together or _edge_by_midnight([part.timing], site_zone, log)
        for part, edge in zip(parts, stated, strict=True)
    ]
    open_parts = [part.timing for part, edge in zip(parts, edges, strict=True) if edge is None]
    if not open_parts:
        return [str(edge) for edge in edges]
    fallback = _edge_by_midnight(open_parts, site_zone, log)
    if fallback is None:
        fallback = "end" if set(edges) == {None, "end"} else "start"
        # Times with offsets under a plain heading are this program's own format, whatever their first hour.
        own_format = all(t.offset_s is not None for t in open_parts) and {part.label for part in parts} == {"kw"}
        if not own_format:
            log.warn(
                "stamps_assumed",
                f"The file does not show whether a time starts or ends its interval; each was read as the {fallback}. "
                f"If that is wrong, give {hint('stamps', 'end' if fallback == 'start' else 'start')}.",
            )
    return [edge or fallback for edge in edges]


def _stated_edge(timing: Timing, hints: Hints, log: Log) -> str | None:
    if hints.stamps and timing.stamps and hints.stamps != timing.stamps:
        outcome = "The hint was not used, since both edges are given" if timing.certain else "The hint was followed"
        log.warn(
            "stamps_overridden",
            f"The file's times mark the {timing.stamps} of each interval, but the stamps hint says {hints.stamps}. "
            f"{outcome}.",
        )
    return timing.stamps if timing.certain else hints.stamps or timing.stamps


def _edge_by_midnight(timings: list[Timing], site_zone: str, log: Log) -> str | None:
    """Exports cover whole days: starts run from 00:00 to 23:45, and ends from 00:15 to 00:00."""
    first = min(timings, key=lambda timing: int(timing.key_s.min()))
    last = max(timings, key=lambda timing: int(timing.key_s.max()))
    views = [(first.stamp_s[first.key_s.argmin()], last.stamp_s[last.key_s.argmax()])]
    if first.offset_s is not None and last.offset_s is not None:
        views.insert(0, tuple(Clock(np.array([first.key_s.min(), last.key_s.max()]), site_zone).wall_s))
    if any(first_s % DAY_S == 0 and last_s % DAY_S != 0 for first_s, last_s in views):
        return "start"
    for first_s, last_s in views:
        opening = np.diff(distinct(first.key_s)[:2])
        if first_s % DAY_S in (first.usual_step_s, *opening) and last_s % DAY_S == 0:
            log.warn(
                "stamps_end",
                "Each time was read as the end of its interval, since the readings run from one step after midnight "
                f"to midnight. If they are starts, give {hint('stamps', 'start')}.",
            )
            return "end"
    return None


def steps(part: Stamped, edge: str) -> Ints:
    """Each interval's length: as stated, or else by the spacing of the times round it."""
    timing, sign = part.timing, 1 if edge == "start" else -1
    times = distinct(sign * timing.key_s)
    places, step_s = np.searchsorted(times, sign * timing.key_s), _spacing(times)
    if part.unit.endswith("h"):
        energy = np.empty(len(times))
        energy[places] = part.values
        step_s = _widened(times, step_s, np.nan_to_num(energy))
    step_s = step_s[places]
    if timing.length_s is not None:
        # A stated end that lies across a clock change gives no length.
        step_s = np.where(np.isin(timing.length_s, STEPS_S), timing.length_s, step_s)
    for index in np.flatnonzero(~np.isin(step_s, STEPS_S)):
        raise InputError(
            f"{timing.where(index)}: the readings at {wall_text(timing.stamp_s[index])} are "
            f"{counted(step_s[index] / 60, 'minute')} apart. Export intervals of 1, 5, 10, 15, 30 or 60 minutes."
        )
    for index in np.flatnonzero(timing.key_s % np.minimum(step_s, DEFAULT_STEP_MINUTES * 60)):
        raise InputError(
            f"{timing.where(index)}: {wall_text(timing.stamp_s[index])} is not on the {step_s[index] // 60}-minute "
            "grid that begins on the hour, so it fits no half hour of demand. Correct the time or remove the row."
        )
    return step_s


def _spacing(times: Ints) -> Ints:
    """The step that follows each of some sorted times."""
    gaps = np.diff(times)
    if not len(gaps):
        return np.zeros(1, dtype=np.int64)
    steady = (np.append(gaps[1:] == gaps[:-1], False) | np.append(False, gaps[1:] == gaps[:-1])) & (gaps <= HOUR_S)
    places = np.flatnonzero(steady)
    firsts = np.flatnonzero(np.diff(gaps[places], prepend=0))
    run_step = gaps[places[firsts]]
    settled = run_step * np.diff(firsts, append=len(places)) >= _SETTLED_S
    if not settled.any():
        usable = gaps[np.isin(gaps, STEPS_S)]
        return np.full(len(times), (usable if 2 * len(usable) >= len(gaps) else gaps).min())
    run = np.searchsorted(places[firsts[settled]], np.arange(len(times)), side="right") - 1
    step_s = run_step[settled][np.maximum(run, 0)]
    step_s[places] = np.minimum(step_s[places], gaps[places])
    step_s[-1] = step_s[-2]
    return np.asarray(step_s)


def _widened(times: Ints, step_s: Ints, energy: Floats) -> Ints:
    """A few hourly kWh among quarter hours are hours: as quarter hours with gaps between, they would set a peak."""
    gaps = np.diff(times)
    wider = np.isin(gaps, STEPS_S) & (gaps > step_s[:-1]) & (times[:-1] % gaps == 0)
    for first, end in zip(*runs(wider), strict=True):
        if end - first >= _FEWEST_WIDER and np.ptp(gaps[first:end]) == 0:
            beside = np.append(energy[max(first - 2, 0) : first], energy[end : end + 2])
            if np.median(energy[first:end]) > (gaps[first] / step_s[first]) ** 0.7 * np.median(beside) > 0:
                last = end + (end == len(gaps))
                step_s[first:last] = gaps[first]
    return step_s


def note_steps(clock: Clock, step_s: Ints, log: Log) -> None:
    """Name each change of step in readings that are in order."""
    changes = np.flatnonzero(np.diff(step_s)) + 1
    if len(changes):
        texts = [f"to {step_s[i] // 60} minutes at {wall_text(clock.wall_s[i])}" for i in changes[:100]]
        log.warn("step_changes", f"The step changes from {step_s[0] // 60} minutes {shortlist(texts, 10)}.")
    if (hourly := step_s == HOUR_S).any():
        first, last = (wall_text(time)[:10] for time in clock.wall_s[hourly][[0, -1]])
        log.warn(
            "hourly_data",
            f"The readings are hourly from {first} to {last}, so 30-minute demand there is only a lower bound and "
            "demand charges may be understated. Ask the utility for 15- or 30-minute data.",
        )


def powers(part: Stamped, step_s: Ints, log: Log) -> tuple[Floats, Floats, Floats]:
    """Average kW, kVAR and exported kW of each interval; kVAR is NaN where it was not metered."""
    kw = _power(part.values, part.unit, step_s)
    kvar = np.full(len(kw), np.nan) if part.reactive is None else _kvar(part, part.reactive, kw, step_s, log)
    for index in np.flatnonzero((np.abs(kw) > MAX_KW) | (np.abs(kvar) > MAX_KW)):
        raise InputError(
            f"{part.timing.where(index)}: the reading at {wall_text(part.timing.stamp_s[index])} is past the limit of "
            f"{MAX_KW:,.0f} kW. Check the unit, or leave the cell empty if it is a code for missing data."
        )
    if part.export is None:
        return kw, kvar, np.zeros(len(kw))
    return kw, kvar, np.abs(np.nan_to_num(_power(part.export, part.export_unit, step_s)))


def _power(values: Floats, unit: str, step_s: Ints) -> Floats:
    scale, energy = unit_scale(unit)
    return np.clip(values, -1e30, 1e30) * scale * (HOUR_S / step_s if energy else 1)


def _kvar(part: Stamped, values: Floats, kw: Floats, step_s: Ints, log: Log) -> Floats:
    if "var" in part.reactive_unit:
        return _power(values, part.reactive_unit, step_s)
    source = "kVA" if part.reactive_unit else "the power factor"
    log.warn("kvar_derived", f"kVAR was derived from kW and {source}, and taken to be lagging.")
    if part.reactive_unit:
        return np.sqrt(np.maximum(_power(values, part.reactive_unit, step_s) ** 2 - kw**2, 0))
    factor = np.abs(values) / (100 if 2 * (np.abs(values) > 1.5).sum() > (np.abs(values) > 0).sum() else 1)
    # A factor near zero, as meters give when idle, would turn a trickle into a peak.
    factor = np.where((factor >= 0.05) & (factor <= 1.001), np.minimum(factor, 1), np.nan)
    return np.where(kw == 0, 0, np.abs(kw) * np.sqrt(1 - factor**2) / factor)
