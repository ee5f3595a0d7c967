"""Channels of the same time: one again in another form, a site's export, or rivals that the user must settle."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from advisor.common.clock import DAY_S
from advisor.common.errors import InputError
from advisor.meter.channels import Channel
from advisor.meter.choice.names import other_names
from advisor.meter.choice.parts import are_siblings, take_turns, why_not_added
from advisor.meter.log import hint, quoted, shortlist
from advisor.meter.tables.headings import meaning, words

Picker = Callable[[str], list[Channel]]
"""The channels that a `column` hint would choose among."""
_MOST_OFFERED = 100
_MOST_ADDED = 8
_MOST_TRIALS = 50_000
"""Each name that is tried is matched against every rival."""


def without_idle(found: list[Channel]) -> tuple[list[Channel], list[Channel]]:
    """The channels that may be the load, and those beside them that draw nothing or are named as the export."""
    marks = {c: sum(word == "g" or meaning(word).direction == "received" for word in _origin(c)) for c in found}
    fewest = min(marks.values())
    loads = [channel for channel in found if channel.draws]
    suspects = [channel for channel in found if not channel.draws or marks[channel] > fewest]
    idle = {
        channel for channel in suspects if any(_share_time(channel, to) and _gives_way(channel, to) for to in loads)
    }
    return [channel for channel in found if channel not in idle], [channel for channel in found if channel in idle]


def _origin(channel: Channel) -> tuple[str, ...]:
    return words(f"{channel.source[-200:]} {channel.sheet} {channel.meter}")


def _gives_way(channel: Channel, to: Channel) -> bool:
    # Meter 1001g is the generation, or the gas, of meter 1001.
    if not channel.draws or (to.meter and words(channel.meter) == (*words(to.meter), "g")):
        return True
    own, theirs = Counter(_origin(channel)), Counter(_origin(to))
    said, other = meaning(" ".join(own - theirs)), meaning(" ".join(theirs - own))
    return said.direction == "received" and (other.direction == "delivered" or other.usage)


def one_load(found: list[Channel], column: str | None, pick: Picker) -> list[Channel]:
    """The channels that make up the load, each for its own time. Rivals are refused with the hints that settle it."""
    again = set()
    for one, other in _pairs(found):
        if _clash(one, other):
            raise _refusal(found, column, pick)
        coarser = max(other, one, key=lambda channel: channel.timing.usual_step_s)
        # Copies from two files both stay, to be checked reading by reading.
        if one.document == other.document or one.timing.usual_step_s != other.timing.usual_step_s:
            again.add(coarser)
    return [channel for channel in found if channel not in again]


def _pairs(channels: Sequence[Channel]) -> Iterator[tuple[Channel, Channel]]:
    ordered = sorted(channels, key=lambda channel: channel.timing.span_s[0])
    for place, one in enumerate(ordered):
        for other in ordered[place + 1 :]:
            if not other.timing.overlaps(one.timing):
                break
            if _share_time(one, other):
                yield one, other


def _share_time(one: Channel, other: Channel) -> bool:
    """The files of one meter may overlap at their edges."""
    (first, last), (start, end) = one.timing.span_s, other.timing.span_s
    shared_s = min(last, end) - max(first, start)
    return shared_s >= 0 if one.document == other.document else 2 * shared_s > min(last - first, end - start)


def _clash(one: Channel, other: Channel) -> bool:
    if one.document == other.document or one.timing.usual_step_s != other.timing.usual_step_s:
        return not agree(one, other)
    if one.meter and other.meter and one.meter != other.meter:
        return True
    if why_not_added([one, other]) or one.meaning.unit != other.meaning.unit:
        return abs(one.timing.span_s[0] - other.timing.span_s[0]) < DAY_S / 2 and not _same_kwh(one, other)
    mine, theirs = one.usage.values, other.usage.at(one.usage.timing)
    compared = ~np.isnan(mine + theirs) & ((mine != 0) | (theirs != 0))
    return bool(2 * (~np.isclose(mine, theirs))[compared].sum() > max(compared.sum(), 4))


def _same_kwh(one: Channel, other: Channel) -> bool:
    return abs(one.kwh - other.kwh) <= 0.005 * one.kwh


def agree(one: Channel, other: Channel) -> bool:
    """Whether two channels are one quantity in two units or at two steps, not two meters of like size."""
    if one.meter != other.meter or one.meaning.own_words != other.meaning.own_words or not _same_kwh(one, other):
        return False
    twins = (one.meaning.unit, one.timing.usual_step_s) == (other.meaning.unit, other.timing.usual_step_s)
    return not twins or bool(np.allclose(one.values, other.at(one.timing), rtol=0.005, equal_nan=True))


def restates(one: Channel, other: Channel) -> bool:
    """Whether one channel is the other again, as "Peak kW" or a register is beside the kWh of each interval."""
    forms = {(channel.is_energy, channel.is_total, bool(channel.parts)) for channel in (one, other)}
    if one.twin and one.meaning == other.meaning and one.timing is other.timing:
        return False  # Two balanced legs look like one column written twice.
    return agree(one, other) or (len(forms) > 1 and _same_kwh(one, other))


def _refusal(found: list[Channel], column: str | None, pick: Picker) -> InputError:
    groups = _offers(found, column, pick)
    several = len({channel.document for channel in found}) > 1
    shown = list(groups) if several and groups else [channel.label for channel in found]
    sums = _sums(groups)
    alone, together = f"Name one with {hint('column', *groups)}.", ""
    if sums:
        together = f"If they are parts of one load, add them with {hint('column', *sums, key=False)}."
    firsts = [channels[0] for channels in groups.values()]
    likely_parts = bool(sums) and (are_siblings(*firsts[:2]) or (not several and take_turns(firsts[:_MOST_ADDED])))
    remedy = " ".join((together, alone) if likely_parts else (alone, together)) if groups else "Keep only one."
    names = [*sums, *groups] if likely_parts else [*groups, *sums]
    return InputError(
        f"{found[0].timing.name.partition(', member ')[0] if several else found[0].timing.name}: has several sets of "
        f"readings that could be the load: {shortlist(list(dict.fromkeys(map(quoted, shown))), 12)}. {remedy.strip()}",
        choices={"column": names} if names else None,
    )


def _offers(found: Sequence[Channel], column: str | None, pick: Picker) -> dict[str, list[Channel]]:
    """For each rival, the name that chooses it and the most of its own meter's other files, and what it chooses."""
    tried: dict[str, list[Channel]] = {}
    groups: dict[str, list[Channel]] = {}
    several = len({channel.document for channel in found}) > 1
    for channel in found:
        if len(groups) >= _MOST_OFFERED or (groups and len(tried) * len(found) > _MOST_TRIALS):
            break
        if any(channel in chosen for chosen in groups.values()):
            continue
        outer = [channel.meter, *(other_names(channel) if several else ())]
        names = [f"{name}: {column}" if column else name for name in outer if name]
        names.insert(bool(channel.meter) and not column, channel.label)
        names += [f"{name}: {channel.label}" for name in outer if name and several]
        for name in filter(None, names):
            if name not in tried:
                tried[name] = _settled(name, pick)
        if fitting := [name for name in names if channel in tried.get(name, ())]:
            widest = max(fitting, key=lambda name: len(tried[name]))
            groups[widest] = tried[widest]
    return groups


def _settled(name: str, pick: Picker) -> list[Channel]:
    with suppress(InputError):
        chosen = without_idle(pick(name))[0]
        return [] if any(_clash(*pair) for pair in _pairs(chosen)) else chosen
    return []


def _sums(groups: dict[str, list[Channel]]) -> list[str]:
    """The sum of those headed like the first, and that of all."""
    first = next(iter(groups.values()), [None])[0]
    alike = [name for name, (one, *_) in groups.items() if first and (one is first or are_siblings(one, first))]
    sums = [
        " + ".join(names)
        for names in (alike, list(groups))
        if 1 < len(names) <= _MOST_ADDED
        and not any(": " in name and " + " in name for name in names)
        and not why_not_added([channel for name in names for channel in groups[name]])
    ]
    return list(dict.fromkeys(sums))
