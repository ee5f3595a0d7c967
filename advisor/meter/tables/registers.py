"""Telling a register's running total from readings by interval, and finding the energy of each interval in it.

Values are oldest first, with NaN where one is missing.
"""

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.clock import DAY_S
from advisor.meter.time.zones import HOUR_S

_RISES_A_RESTART = 8
_FEWEST_RESTARTS = 6
_NEARLY_ALWAYS = 0.9
_LONGEST_BRIDGE_S = 2 * HOUR_S
_BINARY_DIALS = tuple(2.0**bits / scale for bits in (16, 24, 31, 32) for scale in (1, 10, 100, 1000))


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _most_usage(steps: Floats) -> float:
    """A change beyond this is no interval's energy."""
    return 3 * float(np.percentile(steps[steps > 0], 90)) if (steps > 0).any() else 0.0


def could_be_total(values: Floats) -> bool:
    """Whether values fall only to start again, which is enough beside another register."""
    known = _known(values)
    if _restarts_every_few(known):
        return True
    steps = np.diff(known)
    falls, changes = steps < 0, np.count_nonzero(steps)
    if falls.sum() > changes / 3 + 1 or (known[1:][falls] > known[:-1][falls] / 2).sum() > changes / 50 + 1:
        return False
    known = _known(np.where(_dropouts(values), np.nan, values))
    steps = np.diff(known)
    odd = (steps < 0) & (known[1:] > np.minimum(known[:-1] / 2, _most_usage(steps)))
    return bool(odd.sum() <= max(changes / 200, changes >= 24))  # A meter may be changed for a used one.


def is_running_total(values: Floats, time_s: Ints, headed_so: bool) -> bool:
    """Whether energies climb, for longer or from higher than a load could, but for restarts and standstills."""
    days = float(np.ptp(time_s)) / DAY_S
    if not could_be_total(values):
        return days >= 2 and _runs_both_ways(_known(values))
    known = _known(np.where(_dropouts(values), np.nan, values))
    steps = np.diff(known)
    up, restarts = steps > 0, int((steps < 0).sum())
    if up.sum() < max(4, 3 * restarts) or headed_so:
        return bool(up.sum() >= max(4, 3 * restarts))
    # A load that steps up now and then rises seldom, and never twice running.
    often = up.mean() >= 0.1 or 2 * (up[1:] & up[:-1]).sum() >= up.sum()
    if not often or restarts > min(up.sum() / _RISES_A_RESTART, days + 2) or np.mean(known > 0) < 0.5:
        return False
    if np.percentile(known, 90) >= 1000 * np.median(steps[up]) or (days >= 2 and not restarts):
        return True
    from_high = not restarts and known[0] >= 20 * np.median(steps[up])
    return bool(days >= 0.9 and (up.sum() >= 20 or from_high) and not _is_even(steps[up]))


def _runs_both_ways(known: Floats) -> bool:
    """A net meter runs backwards in the sun, but drifts steadily as no load does."""
    sizes = np.abs(np.diff(known))
    if np.count_nonzero(sizes) < 48 or known[-1] - known[0] < 0.3 * sizes.sum():
        return False
    return bool(sizes.max() < 0.05 * sizes.sum())


def _is_even(steps: Floats) -> bool:
    return bool(np.ptp(np.percentile(steps, [10, 90])) <= 0.01 * np.median(steps))


def is_straight(values: Floats) -> bool:
    """Whether values climb in a straight line, which could be a made-up load as well as a steady one's total."""
    return _is_even(np.diff(_known(values)))


def restarts_like_clockwork(values: Floats) -> bool:
    """Whether values fall at even intervals, and rise at all other times."""
    steps = np.diff(_known(values))
    falls = np.flatnonzero(steps < 0)
    if len(falls) < _FEWEST_RESTARTS or (steps > 0).sum() < _NEARLY_ALWAYS * (len(steps) - len(falls)):
        return False
    apart = np.diff(falls)
    return bool(np.median(apart) > 1 and np.mean(apart == np.median(apart)) >= _NEARLY_ALWAYS)


def _restarts_every_few(known: Floats) -> bool:
    """Such a count may fall by little and be back above its last value at once, so its falls are not judged singly."""
    return bool(_RISES_A_RESTART * (np.diff(known) < 0).sum() >= len(known)) and restarts_like_clockwork(known)


def _dropouts(values: Floats) -> Flags:
    """Readings that leave the register's course, which then goes on from where it was."""
    places = np.flatnonzero(~np.isnan(values))
    known, wrong = values[places], np.zeros(len(values), dtype=bool)
    steps = np.diff(known)
    most, moves = _most_usage(steps), np.flatnonzero(steps) + 1
    brief = 0 if _restarts_every_few(known) else 3
    for before in np.flatnonzero(steps < 0).tolist():
        after = moves[np.searchsorted(moves, before + 2) :][:1]
        if before and steps[before - 1] > 10 * most and known[before + 1] >= known[before - 1]:
            wrong[places[before]] = True
        elif len(after) and known[after[0]] >= known[before]:
            wrong[places[before + 1 : after[0]]] = after[0] - before <= brief or steps[after[0] - 1] > most
    if len(moves) and known[0] == 0 and steps[moves[0] - 1] > 10 * most:
        wrong[places[: moves[0]]] = True
    return wrong


def rises(values: Floats, time_s: Ints, step_s: int, after_midnight: Flags) -> Floats:
    """The energy since the reading before; NaN where that cannot be known.

    `after_midnight` marks the readings that close a day's first interval, which is all that a daily count then holds.
    """
    steps = np.diff(_known(values))
    two_way = not could_be_total(values)
    totals = values if two_way else _bridged(values, time_s)
    usage, most = np.diff(totals, prepend=np.nan), _most_usage(steps)
    falls = np.flatnonzero((usage < 0) & ~(two_way & (usage > -3 * most)))
    rolled = np.array([_over_the_top(totals[place - 1], totals[place], most) for place in falls])
    # One day's count may end near a round number by chance.
    rolls = 2 * np.isfinite(rolled).sum() > len(falls) and not (len(falls) > 1 and after_midnight[falls].all())
    for place, over in zip(falls.tolist(), rolled.tolist(), strict=True):
        # A count that starts again within an interval has lost part of it.
        beside = _known(np.append(usage[place - 1], usage[place + 1 : place + 2])).clip(0)
        least = 0.0 if after_midnight[place] else beside.min(initial=most) / 2
        restarted = totals[place] if least <= totals[place] <= most else np.nan
        usage[place] = over if rolls and over >= 0 else restarted
    apart_s = np.diff(time_s, prepend=time_s[0])
    usage[((apart_s > 1.5 * step_s) & ~_skips_spring_hour(time_s, apart_s - step_s)) | (apart_s < -HOUR_S)] = np.nan
    usage[(apart_s == 0) & (usage == 0)] = np.nan
    if len(steps) >= _RISES_A_RESTART:  # A meter that is changed for one with a higher count.
        usage[usage > 20 * max(most, np.partition(steps, -3)[-3])] = np.nan
    usage[0] = totals[0] if after_midnight[0] and 0 < totals[0] <= most else np.nan
    return usage


def _bridged(values: Floats, time_s: Ints) -> Floats:
    """Short dropouts on a straight line, which keeps their energy; long ones as gaps."""
    wrong = _dropouts(values)
    if not wrong.any():
        return values
    good, places = np.flatnonzero(~wrong & ~np.isnan(values)), np.flatnonzero(wrong)
    after = np.searchsorted(good, places).clip(1, len(good) - 1)
    short = time_s[good[after]] - time_s[good[after - 1]] <= _LONGEST_BRIDGE_S
    bridged = values.copy()
    bridged[places] = np.where(short, np.interp(places, good, values[good], np.nan, np.nan), np.nan)
    return bridged


def _over_the_top(before: float, after: float, most: float) -> float:
    """The energy if the dials ran out of digits between two readings, else NaN."""
    tops = (10.0 ** np.ceil(np.log10(max(before, 1))), *_BINARY_DIALS)
    return next((top - before + after for top in tops if top > 5 * most and 0 <= top - before <= most - after), np.nan)


def _skips_spring_hour(wall_s: Ints, extra_s: Ints) -> Flags:
    """Where the wall clock jumps an hour early on a Sunday in March or April."""
    month = wall_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    early_sunday = (wall_s // DAY_S % 7 == 3) & (abs(wall_s % DAY_S - 3.5 * HOUR_S) <= HOUR_S / 2)
    return np.asarray((abs(extra_s - HOUR_S) < 60) & early_sunday & np.isin(month, (3, 4)))


def stamped_edge(values: Floats, time_s: Ints) -> str:
    """A reading closes its interval, unless each day's count already holds an interval's energy at 00:00."""
    restarts = np.flatnonzero(np.diff(values) < 0) + 1
    opening = restarts[(time_s[restarts] % DAY_S < 60) & (values[restarts] > 0)]
    if 2 * len(opening) <= len(restarts) or len(opening) < np.ptp(time_s) // DAY_S - 1:
        return "end"
    return "start" if np.median(values[opening]) >= np.nanmedian(np.diff(values)[opening - 2]) / 2 else "end"
