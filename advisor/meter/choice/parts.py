"""Adding up the parts of one load: its rate periods, its phases or legs, or whatever a user names."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np

from advisor.common.arrays import Flags, Floats
from advisor.common.errors import InputError
from advisor.meter.channels import Channel, Timing
from advisor.meter.tables.headings import PERIOD, names_period, unit_scale, words
from advisor.meter.time.zones import HOUR_S

_QUALIFIER = (
    "on|off|mid|part|partial|semi|super|critical|summer|winter|day|weekday|weekend|evening|overnight|low|high|normal|"
    "standard|normaal|intermediate|discount|hours|cheias|llano"
)
_PERIOD_WORDS = re.compile(rf"\b(?:{PERIOD}(?: [1-9a-e]\b)?|{_QUALIFIER})\b")
_PHASE = re.compile(r"\b(?:(phase|fase|ph|quadrant) ?([a-cr-t1-4])|(l|leg|mains) ([a-c1-9])|([a-c]) (phase))\b")
_WHOLE_SETS = {"quadrant": ("14", "23"), **dict.fromkeys(("l", "leg", "mains"), ("12", "ab", "123", "abc"))}
_NUMBERING = re.compile(r"\b(?:\d\d?|[a-e])\b")
_SHARED_ROWS = 0.2
"""An hour may straddle two periods, but most rows lie in one."""


def with_parts_added(channels: Sequence[Channel]) -> list[Channel]:
    """The channels, with those that are plainly the periods or the phases of one quantity as their sum."""
    found = list(channels)
    if len(found) > 1:
        found = _joined(found, partial(_without, _PERIOD_WORDS), _are_periods)
        found = _joined(found, lambda c: _NUMBERING.sub("", _without(_PERIOD_WORDS, c)), _are_periods)
        found = _joined(found, partial(_without, _PHASE), _are_phases)
    return found


def _text(channel: Channel) -> str:
    """What tells a channel from its neighbours. Under the heading "Phase", a row's "A" is "Phase A"."""
    if channel.parts:
        return " ".join((*sorted(channel.meaning.own_words), *words(channel.meter)))
    labels = (f"{heading} {text}" if len(words(text)) == 1 else text for heading, text in channel.labels)
    return " ".join(word for text in (channel.heading, *channel.tags, *labels) for word in words(text))


def _without(pattern: re.Pattern[str], channel: Channel) -> str:
    return pattern.sub("", _text(channel))


def _joined(
    channels: list[Channel], stem: Callable[[Channel], str], are_parts: Callable[[list[Channel]], bool]
) -> list[Channel]:
    families: dict[object, list[Channel]] = {}
    for channel in channels:
        said, rest = channel.meaning, stem(channel).split()
        alone = rest == _text(channel).split() or said.kind in ("unrelated", "factor") or channel.doubt
        families.setdefault(channel if alone else (said.unit, said.direction, *rest), []).append(channel)
    joined = []
    for family in families.values():
        with suppress(InputError):  # Only a channel that is used can be at fault.
            if len(family) > 1 and not why_not_added(alike := _as_one_kind(family)) and are_parts(alike):
                joined.append(added(alike))
                continue
        joined += family
    return joined


def _as_one_kind(family: list[Channel]) -> list[Channel]:
    """Beside one register, the others are registers too, although they may stand still throughout."""
    if not any(channel.is_total for channel in family) or not all(channel.could_be_total for channel in family):
        return family
    timing, rows = _on_one_timing(family)
    if _mostly_alone(~np.isnan(rows)):
        # Each is written only in its own period, and stands still in between.
        last = np.maximum.accumulate(np.where(np.isnan(rows), 0, np.arange(rows.shape[1])), axis=1)
        rows = np.where(np.isnan(rows).all(axis=0), np.nan, np.take_along_axis(rows, last, axis=1))
    found = [replace(c, timing=timing, read=row.copy).differenced() for c, row in zip(family, rows, strict=True)]
    timing = next(new.timing for old, new in zip(family, found, strict=True) if old.is_total)
    return [replace(channel, timing=timing) for channel in found]


def _are_periods(family: list[Channel]) -> bool:
    return any(names_period(_text(channel)) for channel in family) and take_turns(family)


def _are_phases(family: list[Channel]) -> bool:
    found = [[group for group in match.groups() if group] for c in family if (match := _PHASE.search(_text(c)))]
    marks = [sorted(pair, key=lambda word: word not in "abcrst123456789") for pair in found]
    return "".join(sorted(mark for mark, _ in marks)) in _WHOLE_SETS.get(marks[0][1], ("abc", "rst", "123"))


def is_lone_part(channel: Channel) -> bool:
    """Whether it is one phase, or one rate period that is idle outside its hours."""
    if channel.parts:
        return False
    if match := _PHASE.search(_text(channel)):
        return match[3] != "l"  # L1 may be a floor.
    return names_period(channel.heading) and bool(np.mean(np.nan_to_num(channel.usage.values) == 0) > _SHARED_ROWS)


def are_siblings(one: Channel, other: Channel) -> bool:
    """Whether two headings differ only by a number, a letter, a period or a phase, as "Main 1" and "Main 2" do."""
    texts = [" ".join(words(channel.heading)) for channel in (one, other)]
    stems = [_NUMBERING.sub("", _PHASE.sub("", _PERIOD_WORDS.sub("", text))).split() for text in texts]
    marked = all(stem != text.split() for stem, text in zip(stems, texts, strict=True))
    return marked and stems[0] == stems[1] and texts[0] != texts[1] and one.meter == other.meter


def take_turns(channels: Sequence[Channel]) -> bool:
    return _mostly_alone(np.nan_to_num(_on_one_timing([channel.usage for channel in channels])[1]) != 0)


def _mostly_alone(rows: Flags) -> bool:
    return bool(np.mean(rows.sum(axis=0) > 1) < _SHARED_ROWS)


def why_not_added(channels: Sequence[Channel]) -> str | None:
    """What keeps these from being added time by time, if anything does."""
    timings = [channel.usage.timing for channel in channels]
    if len({channel.is_total for channel in channels}) > 1:
        return "only some are running totals"
    if len({(t.offset_s is None, t.offset_s is None and t.zone) for t in timings}) > 1:
        return "their times are on different clocks"
    if len({timing.stamps for timing in timings} - {None}) > 1:
        return "some times start their intervals and others end them"
    if len({t.usual_step_s for t in timings}) > 1 and not _mostly_alone(~np.isnan(_on_one_timing(channels)[1])):
        return "their intervals differ in length"
    return None


def added(parts: Sequence[Channel], units: Sequence[str | None] | None = None) -> Channel:
    """The sum, in the unit of the first. Where a part is missing so is the sum, unless the parts take turns."""
    timing, rows = _in_one_unit(parts, units)
    missing = np.isnan(rows)
    total, registers = np.nansum(rows, axis=0), parts[0].is_total
    if _mostly_alone(np.nan_to_num(rows) != 0):
        expected = (missing.mean(axis=1, keepdims=True) < _SHARED_ROWS) | registers
        total[missing.all(axis=0) | ((total == 0) & (missing & expected).any(axis=0))] = np.nan
    else:
        total[missing.any(axis=0)] = np.nan
    shared = frozenset.intersection(*(part.meaning.own_words for part in parts))
    own_words = frozenset(w for w in shared if not _PERIOD_WORDS.fullmatch(w) and not _PHASE.fullmatch(f"{w} 1"))
    return replace(
        parts[0],
        heading=" + ".join(dict.fromkeys(part.heading for part in parts)),
        timing=timing,
        read=total.copy,
        labels=tuple((h, text) for place, (h, _) in enumerate(parts[0].labels) if (text := _common(parts, place))),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.usage.notes)),
        said=replace(parts[0].meaning, own_words=own_words - {"t", "f"}),
        parts=tuple(parts),
        from_register=registers,
    )


def end_to_end(pieces: Sequence[Channel], units: Sequence[str | None] | None = None) -> Channel:
    """One series from several files, in the unit of the first. Where they overlap, the earlier is taken."""
    if len(pieces) == 1:
        return pieces[0]
    timing, rows = _in_one_unit(pieces, units)
    values = rows[np.argmax(~np.isnan(rows), axis=0), np.arange(rows.shape[1])]
    notes = tuple(note for piece in pieces for note in piece.usage.notes)
    return replace(pieces[0].usage, timing=timing, read=values.copy, notes=notes)


def _common(parts: Sequence[Channel], place: int) -> str:
    """What the labels begin with: "Meter 7" of "Meter 7 - On-peak" and "Meter 7 - Off-peak"."""
    texts = (part.labels[place][1].split() if place < len(part.labels) else [] for part in parts)
    alike = takewhile(lambda column: len(set(column)) == 1, zip(*texts, strict=False))
    return " ".join(column[0] for column in alike).strip(" -:/,")


def _in_one_unit(channels: Sequence[Channel], units: Sequence[str | None] | None) -> tuple[Timing, Floats]:
    timing, rows = _on_one_timing([channel.usage for channel in channels])
    scales = (unit_scale(unit or "kw") for unit in units or [channel.meaning.unit for channel in channels])
    to_kw = np.array([scale * (HOUR_S / max(timing.usual_step_s, 1) if energy else 1) for scale, energy in scales])
    return timing, rows * (to_kw / to_kw[0])[:, None]


def _on_one_timing(channels: Sequence[Channel]) -> tuple[Timing, Floats]:
    """All their times, and a row of values for each channel."""
    timing = channels[0].timing
    if any(channel.timing is not timing for channel in channels):
        timing = Timing.union([channel.timing for channel in channels])
    return timing, np.array([channel.at(timing) for channel in channels])
