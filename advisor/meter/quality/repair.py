"""Readings on a load's grid, with every gap filled or its month left out. A gap is never zero."""

from dataclasses import dataclass

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.clock import DAY_S, Clock, month_name
from advisor.common.grid import TimeGrid
from advisor.common.text import counted
from advisor.meter.log import Log, dates_text, shortlist, wall_text
from advisor.meter.time.readings import Readings
from advisor.meter.time.zones import HOUR_S

SHORT_GAP_S = 2 * HOUR_S
"""Up to this, a straight line fills a gap; a longer one is estimated from like days."""
MOST_MISSING = 0.25
"""A month that lacks more than this share of its time is left out."""
_LIKE_DAYS = ((-21, -14, -7, 7, 14, 21), (-3, -2, -1, 1, 2, 3), (-6, -5, -4, -3, -2, -1, 1, 2, 3, 4, 5, 6))


@dataclass(frozen=True, eq=False)
class Averages:
    """Every interval from the first reading to the last."""

    grid: TimeGrid
    share: Floats
    """How much of each the readings cover, from 0 to 1."""
    read_kw: Floats
    """The average with whatever is missing counted as nothing: a lower bound."""
    kvar: Floats
    """The average of what was metered, else NaN."""

    def months(self) -> list[tuple[int, slice]]:
        numbers, firsts, counts = np.unique(self.grid.clock.month, return_index=True, return_counts=True)
        return [(int(n), slice(first, first + count)) for n, first, count in zip(numbers, firsts, counts, strict=True)]


def averaged(readings: Readings, grid: TimeGrid) -> Averages:
    """The readings on a grid of half hours, which each of them lies inside or, as an hour, fills two of."""
    places = (readings.start_s - grid.start_s[0]) // grid.step_s
    seconds, hourly = np.minimum(readings.step_s, grid.step_s), readings.step_s > grid.step_s

    def mean(values: Floats) -> Floats:
        weights = values * seconds
        sums = np.bincount(places, weights, len(grid)) + np.bincount(places[hourly] + 1, weights[hourly], len(grid))
        return np.asarray(sums / grid.step_s)

    metered = mean(1.0 - np.isnan(readings.kvar))
    kvar = mean(np.nan_to_num(readings.kvar)) / np.where(metered > 0, metered, np.nan)
    return Averages(grid, mean(np.ones(len(places))), mean(readings.kw), kvar)


def runs(flags: Flags) -> tuple[Ints, Ints]:
    """Where each run of true flags starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def kept_intervals(means: Averages, log: Log) -> Flags:
    """All but the months with too much missing. At the data's edges only the part that it spans counts."""
    keep, dropped = np.ones(len(means.share), dtype=bool), []
    for number, month in means.months():
        span = len(means.share[month])
        missing = span - means.share[month].sum()
        # A file of a few days may lack a day or two.
        if missing > max(MOST_MISSING * span, min(2 * means.grid.steps_per_day, span / 2), 1):
            keep[month] = False
            days = means.grid.clock.wall_s[month][means.share[month] < 1]
            between = f"between {wall_text(days[0])[:10]} and {wall_text(days[-1])[:10]}"
            dropped.append(f"{month_name(number)} ({missing / span:.0%} missing {between})")
    if dropped:
        log.warn(
            "month_left_out",
            f"Left out, since gaps of more than {MOST_MISSING:.0%} of a month are not estimated: {shortlist(dropped)}. "
            "Ask the utility for the missing readings.",
        )
    return keep


def filled_kw(means: Averages) -> Floats:
    """The load with its gaps filled. No fill sets a month's peak."""
    if (means.share == 1).all():
        return means.read_kw
    known = means.share > 0
    seen = np.where(known, means.read_kw / np.where(known, means.share, 1), np.nan)
    places = np.arange(len(seen))
    estimate = np.interp(places, places[known], seen[known])
    firsts, ends = runs(~known)
    long = places[~known][np.repeat((ends - firsts) * means.grid.step_s > SHORT_GAP_S, ends - firsts)]
    like = _from_like_days(means.grid.clock, seen, long)
    estimate[long] = np.where(np.isnan(like), estimate[long], like)
    kw = means.read_kw + (1 - means.share) * estimate
    for _, month in means.months():
        if (means.share[month] == 1).any():
            kw[month] = np.minimum(kw[month], means.read_kw[month].max())
    return kw


def _from_like_days(clock: Clock, seen: Floats, places: Ints) -> Floats:
    """The median at that time of day on the same weekday; failing that on near days of its kind, then on any."""
    estimate = np.full(len(places), np.nan)
    order = np.argsort(clock.wall_s, kind="stable")
    for tier, shifts in enumerate(_LIKE_DAYS):
        open_places = np.flatnonzero(np.isnan(estimate))
        wanted = clock.wall_s[places[open_places], None] + np.array(shifts) * DAY_S
        found = order[np.searchsorted(clock.wall_s[order], wanted).clip(max=len(order) - 1)]
        alike = (clock.weekday[found] >= 5) == (clock.weekday[places[open_places], None] >= 5)
        values = np.where((clock.wall_s[found] == wanted) & (alike | (tier == 2)), seen[found], np.nan)
        some = ~np.isnan(values).all(axis=1)
        if some.any():
            estimate[open_places[some]] = np.nanmedian(values[some], axis=1)
    return estimate


def filled_kvar(means: Averages, kw: Floats, keep: Flags, log: Log) -> Floats | None:
    """kVAR where it is missing follows kW at the month's own ratio, and sets no peak."""
    missing = np.isnan(means.kvar)
    if missing.all():
        return None
    kvar, bare = np.nan_to_num(means.kvar), []
    for number, month in means.months():
        metered = ~missing[month]
        if not metered.any() and keep[month].any():
            bare.append(month_name(number))
            missing[month] = False
        elif not metered.all() and (level := np.abs(kw[month][metered]).sum()):
            estimate = np.minimum(np.abs(kw[month]) * kvar[month].sum() / level, kvar[month].max())
            kvar[month] = np.where(metered, kvar[month], estimate)
    if bare:
        log.warn("kvar_missing", f"There is no kVAR in {shortlist(bare)}, so no reactive demand is charged there.")
    if (alone := missing & keep & (means.share > 0)).any():
        days = dates_text(means.grid.clock.wall_s[alone])
        log.warn("kvar_filled", f"Missing kVAR was estimated from kW, at its month's ratio, on {days}.")
    return kvar


@dataclass(frozen=True, eq=False)
class Gaps:
    """The spans without readings, in seconds since 1970 UTC."""

    start_s: Ints
    end_s: Ints
    long: Flags
    left_out: Flags


def find_gaps(readings: Readings, means: Averages, keep: Flags, log: Log) -> Gaps:
    """The gaps, cut where a month that is left out begins or ends. Those that are filled are named."""
    grid_s, zone, step_s = means.grid.start_s, means.grid.timezone, means.grid.step_s
    start_s = np.append(grid_s[0], readings.start_s + readings.step_s)
    end_s = np.append(readings.start_s, grid_s[-1] + step_s)
    start_s, end_s = start_s[end_s > start_s], end_s[end_s > start_s]
    long = (end_s // step_s + start_s // -step_s) * step_s > SHORT_GAP_S
    for cut_s in grid_s[1:][np.diff(keep)]:
        for index in np.flatnonzero((start_s < cut_s) & (cut_s < end_s)):
            start_s, end_s = np.insert(start_s, index + 1, cut_s), np.insert(end_s, index, cut_s)
            long = np.insert(long, index, long[index])
    gaps = Gaps(start_s, end_s, long, ~keep[(start_s - grid_s[0]) // step_s])
    first, last = Clock(start_s, zone).wall_s, Clock(end_s, zone).wall_s
    hours = (end_s - start_s) / HOUR_S
    if (short := ~long & ~gaps.left_out).any():
        log.warn(
            "gap_filled",
            f"Filled {counted(short.sum(), 'short gap')} ({counted(hours[short].sum(), 'hour')} missing) from the "
            f"readings on either side, on {dates_text(first[short])}.",
        )
    if (long := long & ~gaps.left_out).any():
        spans = [f"{wall_text(a)} to {wall_text(b)}" for a, b in zip(first[long], last[long], strict=True)]
        log.warn(
            "gap_estimated",
            f"Estimated {counted(long.sum(), 'gap')} ({counted(hours[long].sum(), 'hour')} missing) from like days: "
            f"{shortlist(spans)}. A peak inside a gap cannot be known.",
        )
    return gaps
