"""The replay of a user who draws a plan each midnight and follows it by its rule."""

from copy import copy
from itertools import islice

import numpy as np

from advisor.assets.plant import Dispatch, Plant
from advisor.common.arrays import Floats, Ints
from advisor.common.grid import TimeGrid
from advisor.control.controller import Controller
from advisor.control.day_plan.movable import carry_out, movers
from advisor.control.day_plan.past_days import PastDays, typical
from advisor.control.day_plan.planner import Planner
from advisor.control.day_plan.rule import Target
from advisor.control.recording import Recording
from advisor.control.simulate import Replay, settled
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycles
from advisor.tariff.history import PeakHistory

_BY_DEVICE = ("available_kw", "draw_limit_kw", "budget_weights")


def follow_plans(
    plant: Plant,
    contract: Contract,
    cycles: Cycles,
    bought: Dispatch | None = None,
    *,
    earlier: Plant | None = None,
    peaks: PeakHistory | None = None,
) -> Replay:
    """As `replay`, but each day's caps and setpoints are fixed before any of its readings is seen."""
    bought = bought or plant.idle
    earlier = earlier and earlier.at_sizes(bought.sizes)
    recording = Recording(plant.at_sizes(bought.sizes), bought.capacitor_kvar)
    controller = Controller(recording.devices, plant.grid, contract, cycles, plant.import_limit_kw)
    state, planner = controller.start(earlier, peaks), Planner(controller, contract)
    known = recording if earlier is None else _joined(Recording(earlier, bought.capacitor_kvar), recording)
    past, net_kw = PastDays(known.grid), known.load_kw - planner.sunshine_kw(known)
    changes_kw = {device.name: np.zeros(len(plant.grid)) for device in plant.devices}
    loads, readings, clock = movers(plant.devices), recording.readings(), controller.calendar.longer.clock
    for first in np.flatnonzero(np.diff(plant.grid.clock.day, prepend=-1)).tolist():
        day = int(clock.day[first])
        midnight = int(clock.day.searchsorted(day, side="right"))
        today, targets = slice(first, min(midnight, len(plant.grid))), list[Target]()
        if past.any_before(day) and midnight <= len(plant.grid):
            ahead = slice(first, planner.reach(first, midnight))
            expected = _typical(known, past.like_rows(clock.day[ahead], clock.minute[ahead]), plant.grid.part(ahead))
            drawn = planner.draw(state, expected, past.recent(net_kw, day, clock.minute[today]))
            for load in loads:
                for start, stop in planner.windows(load.name, first, midnight):
                    planned_kw = drawn.changes_kw[load.name][start - first : stop - first]
                    changes_kw[load.name][start:stop] += carry_out(load, start, planned_kw)
            for source in (*planner.follower.stores, *planner.follower.supplies):
                changes_kw[source.name][today] = drawn.changes_kw[source.name][: today.stop - first]
            targets += drawn.targets
        setpoints_kw = {name: kw[today] for name, kw in changes_kw.items()}
        for name, kw in planner.follower.follow(state, islice(readings, today.stop - first), setpoints_kw, targets)[
            0
        ].items():
            changes_kw[name][today] = kw
    return settled(plant, bought, changes_kw)


def _joined(earlier: Recording, later: Recording) -> Recording:
    both = copy(later)
    both.grid = TimeGrid(
        np.append(earlier.grid.start_s, later.grid.start_s), later.grid.timezone, later.grid.step_minutes
    )
    both.load_kw, both.kvar = np.append(earlier.load_kw, later.load_kw), np.append(earlier.kvar, later.kvar)
    for key in _BY_DEVICE:
        before: dict[str, Floats] = getattr(earlier, key)
        unknown = len(earlier.grid)
        series = {
            name: np.append(before.get(name, np.full(unknown, kw[0])), kw) for name, kw in getattr(later, key).items()
        }
        setattr(both, key, series)
    return both


def _typical(known: Recording, like_rows: Ints, grid: TimeGrid) -> Recording:
    expected = copy(known)
    expected.grid, expected.load_kw, expected.kvar = (
        grid,
        typical(known.load_kw, like_rows),
        typical(known.kvar, like_rows),
    )
    for key in _BY_DEVICE:
        setattr(expected, key, {name: typical(kw, like_rows) for name, kw in getattr(known, key).items()})
    return expected
