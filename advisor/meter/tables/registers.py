"""Telling a register's running total from readings by interval."""

import numpy as np

from advisor.common.arrays import Floats, Ints
from advisor.common.clock import DAY_S


def rises(values: Floats) -> Floats:
    """The change from each value that is there to the next."""
    return np.diff(values[~np.isnan(values)])


def is_running_total(values: Floats, time_s: Ints, headed_so: bool) -> bool:
    """Whether energies, oldest first, climb but for a rare reset, and for longer or from higher than a load could."""
    steps = rises(values)
    if len(steps) < 4 or np.mean(steps >= 0) < 0.995 or np.mean(steps > 0) < 0.5:
        return False
    return headed_so or bool(np.ptp(time_s) >= 2 * DAY_S or np.nanmin(values) >= 1000 * np.median(steps))


def is_straight(values: Floats) -> bool:
    """Whether values climb in a straight line, which could be a made-up load as well as a steady one's total."""
    steps = rises(values)
    return bool(np.ptp(np.percentile(steps, [10, 90])) <= 0.01 * np.median(steps))
