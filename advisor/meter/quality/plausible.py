"""The last line of defence: a load that cannot be the site's, whatever layout it was read from."""

from collections.abc import Iterable
from datetime import date

import numpy as np

from advisor.common.arrays import Floats
from advisor.common.clock import day_number
from advisor.common.errors import Note
from advisor.common.grid import TimeGrid
from advisor.meter.load import Load
from advisor.meter.tables.registers import restarts_like_clockwork

LARGE_FACTOR = 1.5
"""Read dates a few days out, or a meter's own demand window, move a month's figures far less than this."""
FAR_UNDER_SERVICE = 50
"""Services are built several times too large, but a meter's multiplier is commonly 80 or more."""
_FEWEST_CHANGES = 12
_MOSTLY_RISES = 0.93
"""A day's count of hourly readings falls once in 24. Real loads rise in little over half of their changes."""
_LEAST_COVERED = 0.8
_REMEDY = (
    "Check which column was read, its unit, and whether the meter's multiplier is applied (the site's `column`, "
    "`unit` and `load_scale` keys) before you rely on any figure."
)


def climbing(grid: TimeGrid, kw: Floats, readings_kw: Floats) -> tuple[Note, ...]:
    """A note if the load, or a whole month of it, hardly ever falls: it is then a running total read as usage.

    A count that restarts within the day shows only in the readings as they came, since the grid smears its falls.
    """
    month = grid.clock.month[1:] - grid.clock.month[0]
    change = np.diff(kw)
    rises, changes = np.bincount(month, change > 0), np.bincount(month, change != 0)
    enough = changes >= min(max(changes.sum(), _FEWEST_CHANGES), 10 * _FEWEST_CHANGES)
    all_along = changes.sum() >= _FEWEST_CHANGES and rises.sum() >= _MOSTLY_RISES * changes.sum()
    if all_along or (enough & (rises >= _MOSTLY_RISES * changes)).any():
        message = (
            f"The load only climbs, to {kw.max():,.0f} kW, as a meter's running total does and a real load does not. "
            "Every figure may be many times too high. If the readings are a running total of energy, head them "
            "'cumulative kWh'; otherwise export the usage of each interval."
        )
    elif restarts_like_clockwork(readings_kw):
        message = (
            "The load climbs and drops back like clockwork, day and night, as a meter's count does when it starts "
            "again. If it is such a count, every figure is too high: head the readings 'cumulative kWh', or export "
            "the usage of each interval."
        )
    else:
        return ()
    return (Note("load_only_climbs", message),)


def doubts(
    load: Load, billed: Iterable[tuple[date, date, float | None, float | None]], service_limit_kw: float | None
) -> tuple[Note, ...]:
    """Notes on a load that is far from the site's bills or its service.

    Each bill is its first day, the day after its last, its kWh and its peak kW, where it gives them.
    """
    return (*_against_bills(load, list(billed)), *_against_service(load, service_limit_kw))


def _against_bills(load: Load, billed: list[tuple[date, date, float | None, float | None]]) -> tuple[Note, ...]:
    """Bills are set against their own days; if none is of the load's time, against the whole load, more loosely."""
    pairs = [(bill, _days_of(load, bill[0], bill[1])) for bill in billed if bill[1] > bill[0]]
    same_days = [(bill, kw) for bill, kw in pairs if len(kw)]
    pairs, factor = (same_days, LARGE_FACTOR) if same_days else ([(b, load.kw) for b, _ in pairs], 2 * LARGE_FACTOR)
    energy = [(kw.mean() * 24 * (end - start).days, kwh) for (start, end, kwh, _), kw in pairs if kwh]
    peaks = [(kw.max(), peak_kw) for (_, _, _, peak_kw), kw in pairs if peak_kw]
    # A billed demand may be a ratchet's or a floor's, far above the month's own peak, so it allows more.
    for unit, figures, most in (("kWh", energy, factor), ("kW at the peak", peaks, 2 * factor)):
        far = [(ours, theirs) for ours, theirs in figures if not theirs / most <= ours <= theirs * factor]
        if far and 3 * len(far) >= len(figures):
            ours, theirs = np.mean(far, axis=0)
            size = f"{ours / theirs:,.1f} times" if ours > theirs else f"only {ours / theirs:.1%} of"
            message = (
                f"The meter data disagrees with {len(far)} of the site's {len(figures)} bills: it gives {ours:,.0f} "
                f"{unit} a bill, {size} the {theirs:,.0f} billed. It may be another meter's, or misread. {_REMEDY}"
            )
            return (Note("load_disagrees_with_bills", message),)
    return ()


def _days_of(load: Load, start: date, end: date) -> Floats:
    """The load through a bill's days, or nothing unless it covers most of them."""
    first, last = np.searchsorted(load.clock.day, [day_number(start), day_number(end)])
    covered = last - first >= _LEAST_COVERED * (end - start).days * load.grid.steps_per_day
    return load.kw[first : last if covered else first]


def _against_service(load: Load, limit_kw: float | None) -> tuple[Note, ...]:
    peak_kw = float(load.kw.max(initial=0.0))
    if not limit_kw or limit_kw / FAR_UNDER_SERVICE <= peak_kw <= limit_kw * LARGE_FACTOR:
        return ()
    over = peak_kw > limit_kw
    size = f"{peak_kw / limit_kw:,.1f} times" if over else f"only {peak_kw / limit_kw:.1%} of"
    message = f"The load peaks at {peak_kw:,.1f} kW, {size} the site's service limit of {limit_kw:,.0f} kW. {_REMEDY}"
    return (Note("load_far_over_service_limit" if over else "load_far_under_service_limit", message),)
