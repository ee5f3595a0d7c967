"""Readings that are flagged: negative ones, runs of zeros and lone spikes."""

from dataclasses import replace

import numpy as np

from advisor.common.arrays import Flags
from advisor.common.clock import Clock
from advisor.common.text import counted
from advisor.meter.log import Log, dates_text, shortlist, wall_text
from advisor.meter.quality.repair import Averages, runs
from advisor.meter.time.readings import Readings
from advisor.meter.time.zones import HOUR_S

ZERO_RUN_S = 2 * HOUR_S
_OVER_NEIGHBOURS, _OVER_MONTH = 1.5, 1.15
_SPIKES_IN_A_MONTH = 3
"""More half hours than this near the peak are a habit, not an accident."""


def flag_zeros(readings: Readings, clock: Clock, log: Log) -> None:
    firsts, ends = runs(readings.kw == 0)
    elapsed_s = np.append(0, np.cumsum(readings.step_s))
    length_s = elapsed_s[ends] - elapsed_s[firsts]
    long = length_s >= ZERO_RUN_S
    if long.any():
        spans = [
            f"{wall_text(clock.wall_s[first])} ({counted(seconds / HOUR_S, 'hour')})"
            for first, seconds in zip(firsts[long], length_s[long], strict=True)
        ]
        log.warn(
            "zero_run",
            f"The meter reads zero for {counted(length_s[long].sum() / HOUR_S, 'hour')} in runs from "
            f"{shortlist(spans)}. The zeros were kept; if they stand for missing data, empty those cells to have them "
            "estimated.",
        )


def without_negatives(readings: Readings, clock: Clock, log: Log) -> Readings:
    """A negative reading is export, and only lagging kVAR is charged."""
    if (negative := readings.kw < 0).any():
        kwh = -float(np.sum(readings.kw[negative] * readings.step_s[negative])) / HOUR_S
        log.warn(
            "negative_readings",
            f"{counted(negative.sum(), 'negative reading')} ({round(kwh, 3):,.10g} kWh exported) billed as zero, "
            f"on {dates_text(clock.wall_s[negative])}. Only a schedule that pays for export credits them.",
        )
    if (leading := readings.kvar < 0).any():
        log.assume("Negative kVAR is leading, and counts as zero.")
        if leading.mean() > 0.9:
            log.warn(
                "kvar_leading",
                "Nearly all kVAR is negative, which was read as leading and is not charged. If this meter writes "
                "lagging kVAR as negative, change its sign.",
            )
    export_kw = np.maximum(readings.export_kw, -readings.kw)
    return replace(readings, kw=np.maximum(readings.kw, 0), kvar=np.maximum(readings.kvar, 0), export_kw=export_kw)


def flag_spikes(means: Averages, keep: Flags, step_s: int, log: Log) -> None:
    """A month's peak that stands far above both its neighbours, and well above the rest of the month."""
    width = max(1, step_s // means.grid.step_s)
    spikes = []
    for _, month in means.months():
        kw = means.read_kw[month]
        if len(kw) < means.grid.steps_per_day or not keep[month.start]:
            continue
        peak = month.start + int(kw.argmax())
        beside = [means.read_kw[place] for place in (peak - 1, peak + width) if 0 <= place < len(keep)]
        usual = max(np.sort(kw)[-1 - _SPIKES_IN_A_MONTH * width], *beside)
        if kw.max() > max(_OVER_NEIGHBOURS * max(beside), _OVER_MONTH * usual):
            spikes.append(f"{kw.max():,.1f} kW at {wall_text(means.grid.clock.wall_s[peak])} (against {usual:,.1f} kW)")
    if spikes:
        log.warn(
            "spike",
            f"A lone spike sets the month's peak: {shortlist(spikes)}. It was kept and is billed; check it against the "
            "utility's bill, and empty the cell if it is a fault.",
        )
