"""Choosing the site's load, its kVAR and its export among the channels of all its files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from advisor.common.errors import InputError
from advisor.meter.channels import Channel, ChosenChannels
from advisor.meter.choice.companions import completed, summed
from advisor.meter.choice.left_out import note_left_out, note_outflows
from advisor.meter.choice.names import terms, with_twins_numbered
from advisor.meter.choice.parts import with_parts_added
from advisor.meter.choice.ranking import best, real_channels
from advisor.meter.choice.rivals import one_load, without_idle
from advisor.meter.hints import Hints
from advisor.meter.log import Log, NoReadingsError, without_hints
from advisor.meter.tables.headings import heading_key


@dataclass(frozen=True, eq=False)
class Document:
    """A table or a feed: a whole file, a sheet or a member of a zip."""

    file: int
    channels: Sequence[Channel]
    fault: NoReadingsError | None = None
    """Why it has no channels."""


def choose(documents: Sequence[Document], hints: Hints, signed: bool, log: Log) -> list[ChosenChannels]:
    """The load. It has several pieces if they cover different times."""
    documents = [_prepared(document, number) for number, document in enumerate(documents)]
    names: Sequence[str | None] = terms(hints.column, [d.channels for d in documents]) if hints.column else [None]
    found = [_term(documents, replace(hints, column=name), signed, log) for name in names]
    chosen = [choice.real for term in found for choice in term]
    _check_skipped(documents, chosen, hints, signed, log)
    # A saved dispatch holds `kw` beside the columns that explain it.
    if not signed and all(heading_key(c.heading) != "original_kw" for c in documents[chosen[0].document].channels):
        _note(documents, chosen, hints, log)
    if len(found) == 1:
        return found[0]
    places = [[choice.real.document for choice in term] for term in found]
    if all(own == places[0] and len(set(own)) == len(own) for own in places):
        return [summed([[choice] for choice in alike], log) for alike in zip(*found, strict=True)]
    return [summed(found, log)]


def _prepared(document: Document, number: int) -> Document:
    channels = with_twins_numbered([replace(channel, document=number) for channel in document.channels])
    return replace(document, channels=with_parts_added(channels))


def _best(document: Document, hints: Hints, signed: bool) -> list[Channel] | NoReadingsError:
    try:
        return document.fault or best(document.channels, hints, signed)
    except NoReadingsError as fault:
        return fault


def _candidates(documents: Sequence[Document], hints: Hints, signed: bool, column: str | None) -> list[Channel]:
    answers = [_best(document, replace(hints, column=column), signed) for document in documents]
    found = [channel for answer in answers if isinstance(answer, list) for channel in answer]
    if not found:
        raise _most_helpful(documents, [answer for answer in answers if isinstance(answer, NoReadingsError)])
    return found


def _most_helpful(documents: Sequence[Document], faults: Sequence[NoReadingsError]) -> InputError:
    _, fault = max(zip(documents, faults, strict=True), key=lambda pair: (bool(pair[1].choices), not pair[0].fault))
    return InputError(str(fault), choices=fault.choices)


def _term(documents: Sequence[Document], hints: Hints, signed: bool, log: Log) -> list[ChosenChannels]:
    pick = partial(_candidates, documents, hints, signed)
    found = pick(hints.column)
    live, idle = (found, []) if signed else without_idle(found)
    chosen = one_load(live, hints.column, pick)
    outflows = [channel for channel in idle if not channel.draws or channel.document != chosen[0].document]
    if not hints.column:
        used = {channel.document for channel in found}
        others = [c for document in documents for c in real_channels(document.channels) if c.document not in used]
        outflows += [channel for channel in others if channel.meaning.direction == "received"]
    if not signed:
        note_outflows(outflows, log)
    return [completed(channel, documents[channel.document].channels, outflows, hints, log) for channel in chosen]


def _check_skipped(documents: Sequence[Document], chosen: list[Channel], hints: Hints, signed: bool, log: Log) -> None:
    """A file that adds nothing is refused, unless it is another service of the same time. A member is skipped."""
    used = {channel.document for channel in chosen}
    files = {documents[number].file for number in used}
    first_s, last_s = min(c.timing.span_s[0] for c in chosen), max(c.timing.span_s[1] for c in chosen)
    skipped: dict[int, list[tuple[Document, NoReadingsError]]] = {}
    for number, document in enumerate(documents):
        if number in used or isinstance(fault := _best(document, hints, signed), list):
            files.add(document.file)
            continue
        middles_s = [sum(channel.timing.span_s) / 2 for channel in document.channels]
        same_time = any(first_s <= middle_s <= last_s for middle_s in middles_s)
        outflow = any(channel.meaning.direction == "received" for channel in real_channels(document.channels))
        if same_time:
            files.add(document.file)
        skipped.setdefault(document.file, []).append((document, fault))
        if not document.channels or (same_time and (hints.column or outflow)):
            log.assume(f"Skipped {without_hints(str(fault))}")
        else:
            log.warn("part_skipped", f"Skipped {without_hints(str(fault))}")
    for file in sorted(skipped.keys() - files):
        fault = max(skipped[file], key=lambda pair: not pair[0].fault)[1]
        raise InputError(f"{without_hints(str(fault))} The other files can be read without this one.")


def _note(documents: Sequence[Document], chosen: list[Channel], hints: Hints, log: Log) -> None:
    used = list(dict.fromkeys(channel.document for channel in chosen))
    unused = [c for d in documents for c in d.channels if c.document not in used] if hints.column else []
    for number in used:
        channels = documents[number].channels
        own = [channel for channel in chosen if channel.document == number]
        note_left_out(own, [*channels, *unused], hints, log)
        if not hints.column:
            note_outflows([c for c in real_channels(channels) if c.meaning.direction == "received"], log)
