"""The readings inside each interval of a repaired load, for demand windows shorter than its step."""

from collections.abc import Mapping

import numpy as np

from advisor.common.arrays import Floats
from advisor.common.grid import TimeGrid
from advisor.meter.load import FinerReadings
from advisor.meter.time.readings import Readings

_FINEST_S = 300


def finer_readings(readings: Readings, grid: TimeGrid, series: Mapping[str, Floats | None]) -> dict[str, FinerReadings]:
    """Each series in parts of 5 or 15 minutes. What repair added to an interval goes to the parts that were missing."""
    common_s = int(np.gcd.reduce(readings.step_s))
    if common_s >= grid.step_s:
        return {}
    part_s = max(_FINEST_S, int(np.gcd(common_s, 900)))
    # A reading is cut into slices that each lie in one part: 6 minutes into six, an hour into four.
    slice_s, shape = int(np.gcd(common_s, part_s)), (len(grid), grid.step_s // part_s)
    slices = readings.step_s // slice_s
    source = np.repeat(np.arange(len(slices)), slices)
    since_s = (readings.start_s - (np.cumsum(slices) - slices) * slice_s - grid.start_s[0])[source]
    places = (since_s + np.arange(len(source)) * slice_s) // part_s

    def by_part(values: Floats) -> Floats:
        return np.bincount(places, values, shape[0] * shape[1]).reshape(shape) / (part_s // slice_s)

    finer = {}
    for name, means in series.items():
        if means is None:
            continue
        values = getattr(readings, name)[source]
        known = ~np.isnan(values)
        within, missing = by_part(np.where(known, values, 0.0)), 1 - by_part(known * 1.0)
        rows = np.unique(np.flatnonzero(missing) // shape[1])
        added = (means[rows] - within[rows].mean(axis=1)) / missing[rows].mean(axis=1)
        within[rows] = np.round(within[rows] + missing[rows] * added[:, None], 9)
        finer[name] = FinerReadings(means, within)
    return finer
