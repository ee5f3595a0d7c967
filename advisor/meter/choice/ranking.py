"""The channels of one document that are most like the site's load."""

from collections.abc import Sequence

import numpy as np

from advisor.common.clock import DAY_S
from advisor.common.errors import InputError
from advisor.common.text import counted
from advisor.meter.channels import Channel
from advisor.meter.choice.names import named
from advisor.meter.hints import UNITS, Hints
from advisor.meter.log import NoReadingsError, hint, quoted, shortlist
from advisor.meter.tables.headings import heading_key, is_whole_meter, names_generation, unit_scale
from advisor.meter.time.zones import HOUR_S

_EXTREMES = frozenset({"max", "maximum", "min", "minimum"})


def best(channels: Sequence[Channel], hints: Hints, signed: bool) -> list[Channel]:
    """Those of the first rank. They may cover different times, repeat one another, or be rivals."""
    real = [channel for channel in real_channels(channels) if not channel.doubt]
    exports = [channel for channel in real if channel.meaning.direction == "received"]
    others = [channel for channel in real if channel not in exports]
    if hints.column:
        others = _named(channels, hints.column)
    elif signed and exports and all(heading_key(c.heading) != "kw" for c in others):
        others = _signed(others, exports)
    if not others:
        doubts = "".join(dict.fromkeys(f" {channel.doubt}" for channel in channels if channel.doubt))
        cause = f"has no readings of kW or kWh delivered to the site, only {labels(channels)}.{doubts}"
        raise _refusal(channels, f"{cause} Export the site's usage.", "If one of them is the load after all, give")
    ranks = [rank(channel, channels, hints) for channel in others] if others[1:] else [(0.0,)]
    first = min(ranks)
    found = [channel for channel, own in zip(others, ranks, strict=True) if own == first]
    faults = [_unusable(channel, hints.unit or channel.meaning.unit) for channel in found]
    if all(faults):
        raise NoReadingsError(faults[0])
    return [channel for channel, fault in zip(found, faults, strict=True) if not fault]


def real_channels(channels: Sequence[Channel]) -> list[Channel]:
    return [channel for channel in channels if channel.meaning.kind in ("real", None)]


def labels(channels: Sequence[Channel]) -> str:
    return shortlist(list(dict.fromkeys(quoted(channel.label) for channel in channels)), 12)


def usable_names(channels: Sequence[Channel]) -> list[str]:
    """The names of the channels that could be read as a load, the likeliest first."""
    in_kwh = [c for c in channels if c.meaning.unit in UNITS and not {"cost", "gas"} & c.meaning.own_words]
    usable = [c for c in real_channels(channels) or in_kwh if c.label and c.is_readable and not _unusable(c, None)]
    if any(channel.meaning.unit for channel in usable):
        usable = [channel for channel in usable if channel.meaning.unit]
    usable.sort(key=lambda channel: rank(channel, channels, Hints()))
    return list(dict.fromkeys(channel.label for channel in usable))


def _refusal(channels: Sequence[Channel], cause: str, remedy: str) -> NoReadingsError:
    names = usable_names(channels)
    message = f"{channels[0].timing.name}: {cause}" + (f" {remedy} {hint('column', *names)}." if names else "")
    return NoReadingsError(message, choices={"column": names} if names else None)


def _named(channels: Sequence[Channel], column: str) -> list[Channel]:
    found = named(channels, column)
    real = [channel for channel in found if channel.meaning.kind not in ("reactive", "apparent", "factor")]
    if not real:
        cause = "is not real power or energy" if found else "is not among its readings"
        raise _refusal(channels, f"the column {quoted(column)} {cause}. It has {labels(channels)}.", "Give")
    # The name of a meter or a file fits its costs and temperatures too.
    return real_channels(real) or (real if len(real) < len(channels) or real[0].label == column else [])


def _signed(others: list[Channel], exports: list[Channel]) -> list[Channel]:
    """A solar or battery file may hold nothing but what flows out."""
    rivals = [channel for channel in others if channel.meaning.unit or channel.meaning.usage]
    if rivals:
        names = usable_names(rivals + exports)
        raise InputError(
            f"{rivals[0].timing.name}: holds flows in both directions: {labels(rivals + exports)}. Keep only the "
            f"equipment's column, or name it with the `column` key of its file, as in {quoted(exports[0].label)}.",
            choices={"column": names},
        )
    return exports


def rank(channel: Channel, beside: Sequence[Channel], hints: Hints) -> tuple[float, ...]:
    """Lowest is best: the whole meter's energy from the grid, by interval."""
    said = channel.meaning
    level: float
    if channel.is_total or said.register:
        level = 2.5 if is_whole_meter(said) and said.direction != "net" else 4.5
        level -= 0.1 * (said.grid or said.direction == "delivered")
    elif heading_key(channel.label) == "kw" and hints.unit in (None, "kw"):
        level = 1 if channel.timing.offset_s is None else -1
    elif not said.unit and not said.usage and said.direction != "delivered":
        level = 5
    elif said.direction == "delivered":
        level = 2 if said.own_words else 0
    elif is_grid_flow(channel, beside):
        level = 0.5
    else:
        level = 4 if said.direction == "net" else 3 if said.own_words or said.grid else 1
    # A meter's own total goes before the sum of its parts, but another meter's does not.
    level += 0.25 * (bool(channel.parts) and any(_is_total_of(channel, other) for other in beside))
    level += 2.5 * is_extreme(channel)
    coarse = channel.timing.usual_step_s > HOUR_S
    unasked = bool(hints.unit) and said.unit != hints.unit
    return (
        coarse,
        bool(channel.doubt),
        said.direction == "received",
        level,
        unasked,
        not said.unit,
        not channel.is_energy,
    )


def _is_total_of(added: Channel, other: Channel) -> bool:
    return (
        other.meter == added.meter
        and other.is_energy >= added.is_energy
        and not other.parts
        and other.meaning.kind == "real"
    )


def is_extreme(channel: Channel) -> bool:
    """Whether it is each interval's highest or lowest power, and not its mean."""
    return bool(channel.meaning.own_words & _EXTREMES)


def is_grid_flow(channel: Channel, beside: Sequence[Channel]) -> bool:
    """Whether it is what crosses the utility's meter, import positive, where the site's use may be more."""
    said = channel.meaning
    if said.own_words or not (said.grid or said.direction == "net") or not channel.is_readable:
        return False
    if np.mean(channel.values > 0) < 0.25:
        return False
    # Import and export take turns, but gross use goes on while the site generates.
    flows = [c for c in real_channels(beside) if c.timing is channel.timing and c is not channel and c.is_readable]
    made = [c.values != 0 for c in flows if c.meaning.direction == "received" and names_generation(c.label)]
    used = [c.values > 0 for c in flows if (c.meaning.usage or c.meaning.unit) and not c.meaning.direction]
    exports = channel.values < 0
    gross = any(on.any() for on in made) and any(use[exports].all() for use in used)
    return said.grid or (gross and any(use[on].mean() > 0.9 for use in used for on in made if on.any()))


def _unusable(channel: Channel, unit: str | None) -> str | None:
    """Why a channel cannot be billed at all."""
    timing = channel.timing
    if np.isnan(channel.values).all():
        return f"{timing.name}: every reading of {quoted(channel.label)} is empty. Export it again."
    step_s = timing.usual_step_s
    if not (timing.stamp_s % DAY_S).any() and (timing.length_s is None or not timing.length_s.any()):
        step_s = max(step_s, DAY_S)
    if step_s <= HOUR_S + 60:
        return None
    scale, energy = unit_scale(unit or "kw")
    total = f" They add up to {round(float(np.nansum(channel.usage.values)) * scale, 3):,} kWh." if energy else ""
    spacing = "daily" if 0.9 < step_s / DAY_S < 1.1 else f"{counted(step_s / HOUR_S, 'hour')} apart"
    return (
        f"{timing.name}: the readings are {spacing if step_s < 27 * DAY_S else 'monthly'}, or have no time of day, "
        f"which is too coarse to find demand or time of use.{total} Export hourly data or finer, or give past "
        "bills with the site's `bills` key."
    )
