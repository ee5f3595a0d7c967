"""Choosing the channels that are the site's load, its kVAR and its export."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from advisor.common.errors import InputError
from advisor.meter.channels import Channel
from advisor.meter.hints import UNITS, Hints
from advisor.meter.log import Log, NoReadingsError, hint, quoted, shortlist
from advisor.meter.tables.headings import heading_key, names_generation, only_states, unit_label, unit_scale
from advisor.meter.time.zones import HOUR_S


@dataclass(frozen=True, eq=False)
class ChosenChannels:
    """A channel of real power or energy, its unit, and the channels that give its kVAR and what flowed out."""

    real: Channel
    unit: str
    reactive: Channel | None
    export: Channel | None


def choose(channels: Sequence[Channel], hints: Hints, signed: bool, log: Log) -> list[ChosenChannels]:
    """The load among a document's channels. It has several parts if they cover different times."""
    name = channels[0].timing.name
    real = [channel for channel in channels if channel.meaning.kind in ("real", None)]
    exports = [channel for channel in real if channel.meaning.direction == "received"]
    others = [channel for channel in real if channel not in exports]
    if hints.column:
        others = _named(channels, hints.column)
    elif signed and exports and all(heading_key(c.heading) != "kw" for c in others):
        others = _signed(name, others, exports)
    if not others:
        raise NoReadingsError(
            f"{name}: has no readings of kW or kWh delivered to the site, only {_labels(channels)}. "
            f"Export the site's usage, or name the readings with {hint('column', 'NAME')}."
        )
    ranks = [_rank(channel, hints) for channel in others]
    best = min(ranks)
    chosen = _without_overlaps([channel for channel, rank in zip(others, ranks, strict=True) if rank == best])
    for note in (note for channel in chosen for note in channel.notes):
        log.warn(note.code, note.message)
    choices = [
        ChosenChannels(c, _unit(c, others, hints, log), _reactive(c, channels, len(others), log), _export(c, real))
        for c in chosen
    ]
    # A saved dispatch holds `kw` beside the columns that explain it.
    if not hints.column and not signed and all(heading_key(c.heading) != "original_kw" for c in others):
        _note_rivals(chosen, others, log)
        _note_exports(exports, log)
    return choices


def _labels(channels: Sequence[Channel]) -> str:
    return shortlist(list(dict.fromkeys(quoted(channel.label) for channel in channels)), 12)


def _named(channels: Sequence[Channel], column: str) -> list[Channel]:
    key = heading_key(column)
    found = [c for c in channels if heading_key(c.label) == key] or [
        c for c in channels if key in map(heading_key, filter(None, (c.heading, c.meter, c.sheet, *c.tags)))
    ]
    real = [channel for channel in found if channel.meaning.kind not in ("reactive", "apparent", "factor")]
    if not real:
        cause = "is not real power or energy" if found else "is not among its readings"
        raise NoReadingsError(
            f"{channels[0].timing.name}: the column {quoted(column)} {cause}. Choose from {_labels(channels)}."
        )
    return real


def _signed(name: str, others: list[Channel], exports: list[Channel]) -> list[Channel]:
    """A solar or battery file may hold nothing but what flows out."""
    rivals = [channel for channel in others if channel.meaning.unit or channel.meaning.usage]
    if rivals:
        raise InputError(
            f"{name}: holds flows in both directions: {_labels(rivals + exports)}. Keep only the equipment's column, "
            f"or name it with {hint('column', 'NAME')}."
        )
    return exports


def _rank(channel: Channel, hints: Hints) -> tuple[float, ...]:
    """Lowest is best: the whole meter's delivered energy, by interval."""
    said = channel.meaning
    level: float
    if channel.is_total or said.register:
        level = 2.5 if only_states(channel.heading) and said.direction != "net" else 4.5
    elif heading_key(channel.label) == "kw" and hints.unit in (None, "kw"):
        level = 1 if channel.timing.offset_s is None else -1
    elif not said.unit and not said.usage and said.direction != "delivered":
        level = 5
    elif said.direction in ("delivered", "net"):
        level = 4 if said.direction == "net" else 2 if said.own_words else 0
    else:
        level = 3 if said.own_words else 1
    coarse = channel.timing.usual_step_s > HOUR_S
    unasked = bool(hints.unit) and said.unit != hints.unit
    return coarse, said.direction == "received", level, unasked, not said.unit, not channel.is_energy


def _without_overlaps(tied: list[Channel]) -> list[Channel]:
    chosen: list[Channel] = []
    for channel in sorted(tied, key=lambda channel: channel.timing.usual_step_s):
        rival = next((other for other in chosen if _overlap(channel, other)), None)
        if rival is None:
            chosen.append(channel)
        elif not _agree(channel, rival):
            raise InputError(
                f"{channel.timing.name}: has several sets of readings that could be the load: {_labels(tied)}. "
                f"Name one with {hint('column', quoted(tied[0].meter or tied[0].label))}."
            )
    return chosen


def _overlap(one: Channel, other: Channel) -> bool:
    a, b = one.timing.stamp_s, other.timing.stamp_s
    return bool(a.min() <= b.max() and b.min() <= a.max())


def _kwh(channel: Channel) -> float:
    """A channel's rough total, to compare it with another's; NaN if it cannot be had."""
    if not channel.meaning.unit:
        return np.nan
    scale, energy = unit_scale(channel.meaning.unit)
    try:
        total = float(np.nansum(np.abs(np.diff(channel.values) if channel.is_total else channel.values)))
    except InputError:
        return np.nan
    return total * scale * (1 if energy else channel.timing.usual_step_s / HOUR_S)


def _agree(one: Channel, other: Channel) -> bool:
    """Whether two channels are one quantity in two units or at two steps, not two meters of like size."""
    alike = one.meter == other.meter and one.meaning.own_words == other.meaning.own_words
    return alike and abs(_kwh(one) - _kwh(other)) <= 0.005 * _kwh(one)


def _restates(one: Channel, other: Channel) -> bool:
    """Whether one channel is the other again, as "Peak kW" or a register is beside the kWh of each interval."""
    other_form = (one.is_energy, one.is_total) != (other.is_energy, other.is_total)
    return _agree(one, other) or (other_form and abs(_kwh(one) - _kwh(other)) <= 0.005 * _kwh(one))


def _unit(channel: Channel, candidates: list[Channel], hints: Hints, log: Log) -> str:
    stated = channel.meaning.unit
    if unit := hints.unit or stated:
        if stated and stated != unit:
            log.warn(
                "unit_overridden",
                f"The file says that its readings are in {unit_label(stated)}; they were read as {unit_label(unit)}, "
                "as the unit hint asks.",
            )
        return unit
    others = [other for other in candidates if other.meaning.unit]
    under = f" under {quoted(channel.label)}" if channel.label else ""
    raise InputError(
        f"{channel.timing.name}: nothing says what unit the readings{under} are in. "
        f"Give it with {hint('unit', '|'.join(UNITS))}"
        + (f", or choose {_labels(others)} with --column." if others else ".")
    )


def _reactive(real: Channel, channels: Sequence[Channel], rivals: int, log: Log) -> Channel | None:
    """The real channel's lagging kVAR, or else the kVA or power factor that gives it."""
    for kind in ("reactive", "apparent", "factor"):
        found = [c for c in channels if c.meaning.kind == kind and c.meaning.direction != "received"]
        found = [c for c in found if _overlap(c, real) and (c.meter == real.meter or rivals == 1)]
        own = [c for c in found if c.meaning.own_words == real.meaning.own_words]
        if not own and (rivals == 1 or not real.meaning.own_words):
            own = [c for c in found if not c.meaning.own_words] or found
        usable = [c for c in own if c.timing.usual_step_s == real.timing.usual_step_s]
        usable.sort(key=lambda c: (c.meaning.register, c.meaning.direction != "delivered", not c.meaning.unit))
        if len({c.meaning.own_words for c in usable}) > 1 or (found and not usable):
            log.warn(
                "kvar_not_used",
                f"Reactive demand was not read: {_labels(found)} could not be matched to the readings of "
                f"{quoted(real.label)}. Keep one column of lagging kVAR beside them.",
            )
            return None
        if usable:
            return usable[0]
    return None


def _export(delivered: Channel, real: list[Channel]) -> Channel | None:
    """What the same meter sent to the grid. "Generation" may be all that was made, unless it is netted beside it."""
    netted = any(channel.meaning.direction == "net" for channel in real)
    found = [
        c
        for c in real
        if c.meaning.direction == "received"
        and (netted or not names_generation(c.label))
        and (c.meter, c.timing.usual_step_s) == (delivered.meter, delivered.timing.usual_step_s)
        and c is not delivered
        and not c.is_total
        and _kwh(c) > 0
    ]
    return found[0] if len(found) == 1 else None


def _note_rivals(chosen: list[Channel], candidates: list[Channel], log: Log) -> None:
    rivals = [
        channel
        for channel in candidates
        if channel not in chosen
        and (channel.meaning.unit or channel.meaning.usage or not chosen[0].meaning.unit)
        and not (channel.meaning.direction == "net" or _restates(channel, chosen[0]))
    ]
    if rivals:
        log.warn(
            "column_chosen",
            f"The load was taken from {_labels(chosen)}, not {_labels(rivals)}. "
            f"To take another, give {hint('column', 'NAME')}.",
        )
    if chosen[0].meaning.direction == "net":
        log.warn(
            "net_readings",
            f"{_labels(chosen)} is net of export, so it understates what was delivered in intervals with both flows.",
        )


def _note_exports(exports: list[Channel], log: Log) -> None:
    for channel in exports:
        if (kwh := _kwh(channel)) > 0:
            log.warn(
                "export_ignored",
                f"{kwh:,.2f} kWh in {quoted(channel.label)} flowed out or was generated on site. It is not load, "
                "and no schedule buys energy, so it was left out.",
            )
