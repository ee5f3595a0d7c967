"""The site's service limit: naming what cannot fit under it, before any solve."""

from typing import assert_never

import numpy as np

from advisor.assets.devices import Device, ShiftableLoad, Store, Supply, UninterruptibleLoad
from advisor.assets.plant import Plant
from advisor.assets.timetable import NO_DAY, groups
from advisor.common.arrays import Floats
from advisor.common.errors import InputError

_SLACK = 1e-6


def refuse_overload(plant: Plant, limit_kw: float, titles: dict[str, str]) -> None:
    """Refuse what would not fit even if every other asset gave way. Whatever passes may still fail in the solve."""
    clock = plant.unchanged.clock
    room_kw = limit_kw - plant.base_kw + sum(map(_most_delivered_kw, plant.devices), np.zeros(len(plant.base_kw)))
    if room_kw.min() < -_SLACK:
        worst = int(room_kw.argmin())
        raise InputError(
            f"service_limit_kw is {limit_kw:,g}, but at {clock.time(worst):%Y-%m-%d %H:%M} the load cannot be brought "
            f"below {limit_kw - room_kw[worst]:,.1f} kW. Raise service_limit_kw, or add equipment that lowers it."
        )
    for device in plant.devices:
        shortfall = _shortfall(device, room_kw)
        if shortfall:
            raise InputError(
                f"{titles[device.name]}: on {clock.time(shortfall[0]):%Y-%m-%d}, under service_limit_kw = "
                f"{limit_kw:,g}, {shortfall[1]}. Raise service_limit_kw, allow it more hours, or lower its load."
            )


def _most_delivered_kw(device: Device) -> Floats | float:
    match device:
        case Store():
            return np.minimum(device.down_kw, device.capacity_kwh * device.discharge_efficiency / device.step_hours)
        case Supply():
            return device.limit_kw
        case ShiftableLoad() | UninterruptibleLoad():
            return 0.0
        case _:
            assert_never(device)


def _shortfall(device: Device, room_kw: Floats) -> tuple[int, str] | None:
    """The first interval of a day on which a load does not fit, and by how much."""
    match device:
        case ShiftableLoad():
            return _energy_shortfall(device, room_kw)
        case UninterruptibleLoad():
            return _power_shortfall(device, room_kw)
        case Store() | Supply():
            return None
        case _:
            assert_never(device)


def _energy_shortfall(load: ShiftableLoad, room_kw: Floats) -> tuple[int, str] | None:
    possible_kw = np.minimum(load.limit_kw, room_kw)
    for places in groups(np.where(load.window_of < 0, NO_DAY, load.window_of)).values():
        needed_kwh, fits_kwh = (kw[places].sum() * load.step_hours for kw in (load.baseline_kw, possible_kw))
        if fits_kwh < needed_kwh - _SLACK:
            return int(places[0]), f"only {fits_kwh:,.1f} of its {needed_kwh:,.1f} kWh would fit"
    return None


def _power_shortfall(load: UninterruptibleLoad, room_kw: Floats) -> tuple[int, str] | None:
    for starts in load.choices:
        run_room_kw = room_kw[starts[:, :, None] + np.arange(load.run_steps)].min(axis=2)
        best = int(run_room_kw.min(axis=1).argmax())
        if (fits_kw := run_room_kw[best].min()) < load.kw - _SLACK:
            tightest = int(starts[0, run_room_kw[best].argmin()])
            return tightest, f"only {fits_kw:,.1f} of its {load.kw:,g} kW would fit at the best start"
    return None
