"""Saying what the chosen channels leave out."""

from collections.abc import Sequence

from advisor.meter.channels import Channel
from advisor.meter.choice.parts import are_siblings, is_lone_part, take_turns, why_not_added
from advisor.meter.choice.ranking import is_extreme, is_grid_flow, labels, rank, real_channels, usable_names
from advisor.meter.choice.rivals import restates
from advisor.meter.hints import Hints
from advisor.meter.log import Log, hint, quoted

_MOST_COMPARED = 40


def note_left_out(chosen: Sequence[Channel], channels: Sequence[Channel], hints: Hints, log: Log) -> None:
    """Warn of other readings among `channels` that could be the load, or part of it."""
    first = chosen[0]
    taken = {channel for one in chosen for channel in (one, *one.all_parts)}
    # A sum that was taken apart is left out part by part.
    pool = [part for c in channels for part in (c.all_parts if taken.intersection(c.all_parts) else (c,))]
    rivals = [
        c
        for c in real_channels(pool)
        if c not in taken
        and c.meaning.direction not in ("received", "net")
        and (c.meaning.unit or c.meaning.usage or c.meaning.grid or not first.meaning.unit)
        and any(c.timing.overlaps(one.timing) for one in chosen)
        and not (len(chosen) < _MOST_COMPARED and any(restates(c, one) for one in chosen))
    ]
    parts = [channel for channel in rivals[:_MOST_COMPARED] if _is_part(channel, first, channels)]
    if parts:
        whole = " + ".join(dict.fromkeys(channel.label for channel in (*chosen, *parts)))
        log.warn(
            "part_of_load_left_out",
            f"The load was taken from {labels(chosen)} alone, but {labels(parts)} looks like another part of it, so "
            f"every figure may be too low. To add them, give {hint('column', whole)}.",
        )
    elif len({channel.label for channel in chosen}) == 1 and is_lone_part(first):
        log.warn(
            "part_of_load_left_out",
            f"{labels(chosen)} is one phase, leg, quadrant or rate period. If the meter has others, every figure is "
            "too low: export the total.",
        )
    if hints.column:  # The user has chosen, and need only hear of equals.
        rivals = [c for c in rivals if c.draws and rank(c, channels, hints) == rank(first, channels, hints)]
    if rivals := [channel for channel in rivals if channel not in parts]:
        names = usable_names([channel for channel in rivals if channel.document == first.document])
        remedy = f" To take another, give {hint('column', *names[:2])}." if names and not hints.column else ""
        elsewhere = rivals[0].document != first.document
        other = f"{labels(rivals)} in {rivals[0].timing.name}" if elsewhere else labels(rivals)
        log.warn("column_chosen", f"The load was taken from {labels(chosen)}, not {other}.{remedy}")
    _note_kind(first, channels, log)


def _is_part(channel: Channel, chosen: Channel, channels: Sequence[Channel]) -> bool:
    if channel.document != chosen.document or not channel.draws or why_not_added([channel, chosen]):
        return False
    related = any(channel in whole.all_parts and chosen in whole.all_parts for whole in channels)
    return related or are_siblings(channel, chosen) or (channel.meter == chosen.meter and take_turns([channel, chosen]))


def _note_kind(chosen: Channel, channels: Sequence[Channel], log: Log) -> None:
    if chosen.meaning.direction == "net" and not is_grid_flow(chosen, channels):
        log.warn(
            "net_readings",
            f"{quoted(chosen.label)} is net of export, so it understates what was delivered in intervals with both "
            "flows.",
        )
    if is_extreme(chosen):
        log.warn(
            "maximum_readings",
            f"{quoted(chosen.label)} is each interval's maximum or minimum, not its average, so the energy and demand "
            "worked out from it are not those that are billed. Export the kWh of each interval.",
        )


def note_outflows(outflows: Sequence[Channel], log: Log) -> None:
    for channel in outflows:
        if channel.kwh > 0:
            log.warn(
                "export_ignored",
                f"{channel.kwh:,.2f} kWh in {quoted(channel.label)} flowed out or was generated on site. It is not "
                "load, and earns nothing except on a schedule that pays for export.",
            )
