"""The replay: the controller fed with a file's readings, one by one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import assert_never

import numpy as np

from advisor.assets.devices import ShiftableLoad, Store, Supply, UninterruptibleLoad
from advisor.assets.plant import Dispatch, Plant
from advisor.common.arrays import Floats
from advisor.control.controller import Controller
from advisor.control.loads.shiftable import ROUNDING
from advisor.control.loads.uninterruptible import batch_days
from advisor.control.recording import Recording
from advisor.control.settings import TUNING, Tuning
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycles
from advisor.tariff.history import PeakHistory


@dataclass(frozen=True, eq=False)
class Replay:
    dispatch: Dispatch
    unneeded_kw: dict[int, Floats]
    """By a movable load's place: the part of its flow that served a day which then did not ask for it."""
    unfinished: dict[int, list[int]]
    """By a measured load's place: the ends of the windows in which it was left short."""


def replay(
    plant: Plant,
    contract: Contract,
    cycles: Cycles,
    bought: Dispatch | None = None,
    *,
    earlier: Plant | None = None,
    peaks: PeakHistory | None = None,
    tuning: Tuning = TUNING,
) -> Replay:
    """Of `bought`, only the sizes and the capacitor are read. Stores start empty.

    `earlier` and `peaks` are what precedes the load. The contract's own history is not read: it may repeat the future.
    """
    bought = bought or plant.idle
    recording = Recording(plant.at_sizes(bought.sizes), bought.capacitor_kvar)
    controller = Controller(recording.devices, plant.grid, contract, cycles, plant.import_limit_kw, tuning)
    state = controller.start(earlier and _as_bought(earlier, plant, bought), peaks)
    changes_kw: list[float] = []
    for reading in recording.readings():
        state, setpoints = controller.step(state, reading)
        changes_kw.extend(setpoints.change_kw.values())
    by_device = np.reshape(changes_kw, (len(plant.grid), len(plant.devices))).T.copy()
    return settled(plant, bought, {device.name: kw for device, kw in zip(plant.devices, by_device, strict=True)})


def _as_bought(earlier: Plant, plant: Plant, bought: Dispatch) -> Plant:
    """The earlier plant may lack some of the devices, so sizes go by name."""
    sizes = {plant.devices[place].name: size for place, size in bought.sizes.items()}
    return earlier.at_sizes(
        {place: sizes[device.name] for place, device in enumerate(earlier.devices) if device.sizing}
    )


def settled(plant: Plant, bought: Dispatch, changes_kw: Mapping[str, Floats]) -> Replay:
    """The dispatch that setpoints add up to, and how far each movable load got what it asked for."""
    flows_kw, unneeded_kw, unfinished = [], {}, {}
    for place, device in enumerate(plant.devices):
        change_kw = changes_kw[device.name]
        match device:
            case Store() | Supply():
                flows_kw.append(change_kw)
                continue
            case ShiftableLoad():
                extra_kw, ends = _windows_settled(device, change_kw)
            case UninterruptibleLoad():
                extra_kw, ends = _batches_settled(device, change_kw)
            case _:
                assert_never(device)
        flows_kw.append(device.baseline_kw + change_kw)
        if extra_kw.any():
            unneeded_kw[place] = extra_kw
        if ends:
            unfinished[place] = ends
    return Replay(Dispatch(tuple(flows_kw), bought.sizes, bought.capacitor_kvar), unneeded_kw, unfinished)


def _windows_settled(load: ShiftableLoad, change_kw: Floats) -> tuple[Floats, list[int]]:
    window, added_kw = load.window_of + 1, np.maximum(change_kw, 0.0)
    added = np.bincount(window, added_kw)
    owed = np.bincount(window, added_kw - change_kw) * (1 + load.moving_penalty) - added
    unneeded_share = np.where(owed < -ROUNDING, -owed / np.maximum(added, ROUNDING), 0.0)
    ends = [int(np.flatnonzero(window == short)[-1]) for short in np.flatnonzero(owed > ROUNDING)]
    return added_kw * unneeded_share[window], ends


def _batches_settled(load: UninterruptibleLoad, change_kw: Floats) -> tuple[Floats, list[int]]:
    unneeded_kw, ends = np.zeros(len(change_kw)), []
    for first, end, *_ in batch_days(load):
        if not load.baseline_kw[first:end].any():
            unneeded_kw[first:end] = change_kw[first:end]
        elif change_kw[first:end].sum() < -ROUNDING:
            ends.append(end - 1)
    return unneeded_kw, ends
