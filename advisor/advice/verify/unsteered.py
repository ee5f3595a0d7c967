"""When a load that was moved would have run if left alone: the same energy each day, at its usual hours."""

import numpy as np

from advisor.assets.kinds.fleet import Fleet
from advisor.assets.kinds.movable import MovableAsset
from advisor.assets.kinds.process import Process
from advisor.assets.kinds.shiftable import Shiftable
from advisor.assets.timetable import NO_DAY, groups, window_for
from advisor.common.arrays import Floats
from advisor.common.clock import Hours
from advisor.common.grid import TimeGrid


def unsteered_kw(asset: MovableAsset, drawn_kw: Floats, grid: TimeGrid) -> tuple[Floats, str] | None:
    """The draw, and when that is in words. None if its keys do not say."""
    if isinstance(asset, Fleet):
        return _on_arrival(asset, drawn_kw, grid), f"at full power from {asset.arrival}"
    if isinstance(asset, Shiftable | Process) and asset.runs:
        return _at_usual_hours(asset, Hours.parse(asset.runs), drawn_kw, grid), f"evenly over {asset.runs}"
    return None


def _on_arrival(fleet: Fleet, drawn_kw: Floats, grid: TimeGrid) -> Floats:
    usual_kw = drawn_kw.copy()
    for stay in groups(fleet.working_days.day_of(grid.clock, fleet.stay)).values():
        full_kw = max(fleet.most_kw, float(drawn_kw[stay].max()))
        usual_kw[stay] = np.clip(drawn_kw[stay].sum() - full_kw * np.arange(len(stay)), 0.0, full_kw)
    return usual_kw


def _at_usual_hours(asset: Shiftable | Process, runs: Hours, drawn_kw: Floats, grid: TimeGrid) -> Floats:
    """A day whose usual hours the data cuts short stays as it was."""
    usual_day = asset.working_days.day_of(grid.clock, runs)
    window_day = asset.working_days.day_of(grid.clock, window_for(runs, Hours.parse(asset.window)))
    penalty = asset.energy_penalty_percent / 100 if isinstance(asset, Shiftable) else 0.0
    steps, usual_kw = (runs.end_minute - runs.start_minute) // grid.step_minutes, drawn_kw.copy()
    for places in groups(np.where(usual_day != NO_DAY, usual_day, window_day)).values():
        running = places[usual_day[places] != NO_DAY]
        if len(running) >= steps:
            usual_kw[places] = 0.0
            usual_kw[running] = _even_kw(drawn_kw[running], float(drawn_kw[places].sum()), penalty)
    return usual_kw


def _even_kw(kept_kw: Floats, total_kw: float, penalty: float) -> float:
    """The even draw that comes to `total_kw`, with the penalty on whatever of it was moved away."""
    levels_kw = np.unique([0.0, *kept_kw, total_kw])
    totals_kw = levels_kw * len(kept_kw) + penalty * np.maximum(levels_kw[:, None] - kept_kw, 0.0).sum(axis=1)
    return float(np.interp(total_kw, totals_kw, levels_kw))
