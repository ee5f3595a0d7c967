"""The site's service limit: naming what cannot fit under it, before any solve."""

import numpy as np

from advisor.assets.devices import HALF_HOUR_H, ShiftableLoad, Store, Supply, UninterruptibleLoad
from advisor.assets.plant import Plant
from advisor.assets.timetable import NO_DAY, groups
from advisor.common.arrays import Floats
from advisor.common.errors import InputError

_SLACK = 1e-6


def refuse_overload(plant: Plant, limit_kw: float, titles: dict[str, str]) -> None:
    """Refuse what would not fit even if every other asset gave way. Whatever passes may still fail in the solve."""
    clock = plant.unchanged.clock
    room_kw = limit_kw - plant.base_kw + sum(map(_most_relief_kw, plant.devices), np.zeros(len(plant.base_kw)))
    if room_kw.min() < -_SLACK:
        worst = int(room_kw.argmin())
        raise InputError(
            f"service_limit_kw is {limit_kw:,g}, but at {clock.time(worst):%Y-%m-%d %H:%M} the load cannot be brought "
            f"below {limit_kw - room_kw[worst]:,.1f} kW. Raise service_limit_kw, or add equipment that lowers it."
        )
    for device in plant.devices:
        shortfall = None
        if isinstance(device, ShiftableLoad):
            shortfall = _need_shortfall(device, room_kw)
        elif isinstance(device, UninterruptibleLoad):
            shortfall = _job_shortfall(device, room_kw)
        if shortfall:
            raise InputError(
                f"{titles[device.name]}: on {clock.time(shortfall[0]):%Y-%m-%d}, under service_limit_kw = "
                f"{limit_kw:,g}, {shortfall[1]}. Raise service_limit_kw, allow it more hours, or lower its load."
            )


def _most_relief_kw(device: Store | ShiftableLoad | UninterruptibleLoad | Supply) -> Floats | float:
    if isinstance(device, Store):
        return np.minimum(device.discharge_limit_kw, device.capacity_kwh * device.discharge_efficiency / HALF_HOUR_H)
    return device.limit_kw if isinstance(device, Supply) else 0.0


def _need_shortfall(need: ShiftableLoad, room_kw: Floats) -> tuple[int, str] | None:
    possible_kw = np.minimum(need.limit_kw, room_kw)
    for places in groups(np.where(need.window_of < 0, NO_DAY, need.window_of)).values():
        needed_kwh, fits_kwh = need.baseline_kw[places].sum() * HALF_HOUR_H, possible_kw[places].sum() * HALF_HOUR_H
        if fits_kwh < needed_kwh - _SLACK:
            return int(places[0]), f"only {fits_kwh:,.1f} of its {needed_kwh:,.1f} kWh would fit"
    return None


def _job_shortfall(job: UninterruptibleLoad, room_kw: Floats) -> tuple[int, str] | None:
    for starts in job.choices:
        run_room_kw = room_kw[starts[:, :, None] + np.arange(job.half_hours)].min(axis=2)
        best = int(run_room_kw.min(axis=1).argmax())
        if (fits_kw := run_room_kw[best].min()) < job.kw - _SLACK:
            tightest = int(starts[0, run_room_kw[best].argmin()])
            return tightest, f"only {fits_kw:,.1f} of its {job.kw:,g} kW would fit at the best start"
    return None
