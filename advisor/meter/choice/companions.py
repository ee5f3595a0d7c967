"""What goes with a channel of load: its unit, its kVAR and its export."""

from collections.abc import Sequence

from advisor.common.errors import InputError
from advisor.meter.channels import Channel, ChosenChannels
from advisor.meter.choice.parts import added, end_to_end, why_not_added
from advisor.meter.choice.ranking import is_extreme, is_grid_flow, labels, real_channels, usable_names
from advisor.meter.hints import Hints
from advisor.meter.log import Log, hint, quoted
from advisor.meter.tables.headings import names_generation, unit_label

_UNITS_OFFERED = ("kwh", "kw", "wh", "mwh", "mw")


def completed(
    real: Channel, beside: Sequence[Channel], outflows: Sequence[Channel], hints: Hints, log: Log
) -> ChosenChannels:
    """`beside` are the channels of its document, and `outflows` those of the site's export elsewhere."""
    unit = _unit(real, beside, hints, log)
    beside = [*beside, *(part for channel in beside if real not in beside for part in channel.all_parts)]
    rivals = sum(channel.meaning.direction != "received" for channel in real_channels(beside))
    return ChosenChannels(real, unit, _reactive(real, beside, rivals, log), _export(real, beside, outflows))


def _unit(channel: Channel, beside: Sequence[Channel], hints: Hints, log: Log) -> str:
    stated = channel.meaning.unit
    if unit := hints.unit or stated:
        if stated and stated != unit:
            log.warn(
                "unit_overridden",
                f"The file says that its readings are in {unit_label(stated)}; they were read as {unit_label(unit)}, "
                "as the unit hint asks.",
            )
        return unit
    others = usable_names([other for other in beside if other.meaning.unit and other.meaning.direction != "received"])
    under = f" under {quoted(channel.label)}" if channel.label else ""
    raise InputError(
        f"{channel.timing.name}: nothing says what unit the readings{under} are in. "
        f"Give it with {hint('unit', *_UNITS_OFFERED)}"
        + (f", or choose another column with {hint('column', *others, key=False)}." if others else "."),
        choices={"unit": _UNITS_OFFERED} | ({"column": tuple(others)} if others else {}),
    )


def _reactive(real: Channel, channels: Sequence[Channel], rivals: int, log: Log) -> Channel | None:
    """The real channel's lagging kVAR, or else the kVA or power factor that gives it."""
    for kind in ("reactive", "apparent", "factor"):
        found = [c for c in channels if c.meaning.kind == kind and c.meaning.direction != "received"]
        found = [c for c in found if c.timing.overlaps(real.timing) and (c.meter == real.meter or rivals == 1)]
        own = [c for c in found if c.meaning.own_words == real.meaning.own_words]
        if not own and (rivals == 1 or not real.meaning.own_words):
            own = [c for c in found if not c.meaning.own_words] or found
        usable = [c for c in own if c.timing.usual_step_s == real.timing.usual_step_s and not c.doubt]
        usable.sort(key=lambda c: (c.meaning.register, c.meaning.direction != "delivered", not c.meaning.unit))
        usable = [channel for channel in usable if not is_extreme(channel)] or usable
        if len({c.meaning.own_words for c in usable}) > 1 or (found and not usable):
            _not_used(found, real, log)
            return None
        if usable:
            return usable[0]
    return None


def _not_used(reactive: Sequence[Channel], real: Channel, log: Log) -> None:
    log.warn(
        "kvar_not_used",
        f"Reactive demand was not read: {labels(reactive)} could not be matched to the readings of "
        f"{quoted(real.label)}. Keep one column of lagging kVAR beside them.",
    )


def _export(delivered: Channel, beside: Sequence[Channel], outflows: Sequence[Channel]) -> Channel | None:
    """What the same meter sent to the grid. "Generation" may be all that was made, unless it is netted beside it."""
    real = real_channels(beside)
    netted = any(c.meaning.direction == "net" and c is not delivered and not is_grid_flow(c, beside) for c in real)
    own = [c for c in real if c.meaning.direction == "received" and c.meter == delivered.meter and c is not delivered]
    for channels in (own, outflows):
        found = [
            c
            for c in channels
            if (netted or c.meaning.direction != "received" or not names_generation(c.label))
            and c.timing.usual_step_s == delivered.timing.usual_step_s
            and c.timing.overlaps(delivered.timing)
            and (c.timing.offset_s is None) == (delivered.timing.offset_s is None)
            and (c.could_be_total if delivered.is_total else not c.is_total)
            and not c.doubt
            and (c.kwh > 0 or not c.meaning.unit)
        ]
        if found and len({channel.document for channel in found}) == len(found):
            return end_to_end([channel.differenced() if delivered.is_total else channel for channel in found])
    return None


def summed(terms: Sequence[Sequence[ChosenChannels]], log: Log) -> ChosenChannels:
    """The sum of several loads, each given as its pieces in time, with their kVAR and their export."""
    every = [choice.real for term in terms for choice in term]
    if len(set(every)) < len(every):
        raise InputError(f"{every[0].timing.name}: the column hint adds {labels(every)} twice. Name each part once.")
    if cause := why_not_added(every):
        raise InputError(
            f"{every[0].timing.name}: {labels(every)} cannot be added, since {cause}. Export them in the same way."
        )
    units = [term[0].unit for term in terms]
    real = added([end_to_end([c.real for c in term], [c.unit for c in term]) for term in terms], units)
    reactive = _distinct([[choice.reactive for choice in term] for term in terms])
    if len(reactive) > 1 and (len(reactive) < len(terms) or any(c.meaning.kind != "reactive" for c in reactive)):
        _not_used(reactive, real, log)
        reactive = []
    elif len(reactive) == 1 and any(term[0].reactive is None for term in terms):
        log.warn("kvar_not_used", f"Only part of the load has reactive readings: {labels(reactive)}.")
    export = _distinct([[choice.export for choice in term] for term in terms])
    kvar, out = (added(found) if found[1:] else next(iter(found), None) for found in (reactive, export))
    return ChosenChannels(real, units[0], kvar, out)


def _distinct(terms: Sequence[Sequence[Channel | None]]) -> list[Channel]:
    """Each term's channel, if it has one. The parts of a load may share that of the whole."""
    found = dict.fromkeys(tuple(channel for channel in pieces if channel) for pieces in terms)
    return [end_to_end(pieces) for pieces in found if pieces]
