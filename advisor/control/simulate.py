"""Run a site's equipment through its load without foresight."""

from dataclasses import dataclass, replace

import numpy as np

from advisor.assets.devices import Device, ShiftableLoad, Store, Supply, UninterruptibleLoad
from advisor.assets.plant import Dispatch, Plant
from advisor.common.arrays import Floats
from advisor.control.jobs import place_job
from advisor.control.needs import place_need
from advisor.control.placing import PlacementCosts
from advisor.control.prices import MarginalPrices
from advisor.control.reactive import Controller
from advisor.control.settings import TUNING, Tuning
from advisor.control.sources import Source, StorageState
from advisor.control.timetable import TariffCalendar
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycles


@dataclass(frozen=True, eq=False)
class Replay:
    dispatch: Dispatch
    in_vain_kw: dict[int, Floats]
    """By a scheduled load's place: the part of its flow that ran early for a day that then did not ask for it."""
    unfinished: dict[int, list[int]]
    """By a measured load's place: the ends of the windows in which it was left short."""


def replay(
    plant: Plant, contract: Contract, cycles: Cycles, bought: Dispatch | None = None, tuning: Tuning = TUNING
) -> Replay:
    """Each half hour is decided from the calendar and the readings up to its own.

    Of `bought`, only the sizes and the capacitor are read. Stores and the ratchet start empty.
    """
    bought = bought or plant.idle
    devices = as_bought(plant, bought)
    timetable = TariffCalendar(plant.unchanged, contract.tariff, cycles)
    nothing = np.zeros(len(plant.base_kw))
    sunshine = {place: d.limit_kw for place, d in enumerate(devices) if isinstance(d, Supply) and is_free(d)}
    flows_kw = {
        place: d.baseline_kw for place, d in enumerate(devices) if isinstance(d, ShiftableLoad | UninterruptibleLoad)
    }
    tanks = {place: StorageState(d) for place, d in enumerate(devices) if isinstance(d, Store) and d.capacity_kwh > 0}
    relief = {p: Source(d, d.limit_kw) for p, d in enumerate(devices) if isinstance(d, Supply) and not is_free(d)}

    net_kw = plant.base_kw - sum(sunshine.values(), nothing)
    store_kw = sum((source.limit.series for source in (*tanks.values(), *relief.values())), nothing)
    baseline_kw = sum(flows_kw.values(), nothing)
    book = MarginalPrices(np.maximum(net_kw + baseline_kw, 0.0), store_kw + baseline_kw, contract, timetable)

    # Jobs have the least freedom, so they are placed first; stores and relief then react to the result.
    in_vain_kw, unfinished = {}, {}
    for place in sorted(flows_kw, key=lambda place: isinstance(devices[place], ShiftableLoad)):
        device = devices[place]
        rest_kw = sum((flow_kw for other, flow_kw in flows_kw.items() if other != place), net_kw)
        surveyor = PlacementCosts(rest_kw, store_kw, plant.import_limit_kw, contract, timetable, book, tuning)
        shown_kw = plant.base_kw + device.baseline_kw
        assert isinstance(device, ShiftableLoad | UninterruptibleLoad)
        placed = (
            place_need(device, shown_kw, surveyor)
            if isinstance(device, ShiftableLoad)
            else place_job(device, shown_kw, surveyor)
        )
        flows_kw[place] = placed.flow_kw
        if placed.in_vain_kw.any():
            in_vain_kw[place] = placed.in_vain_kw
        if placed.unfinished:
            unfinished[place] = placed.unfinished
    if tanks or relief:
        kw = sum(flows_kw.values(), net_kw)
        Controller(
            kw, plant.import_limit_kw, [*tanks.values()], [*relief.values()], contract, timetable, book, tuning
        ).run()
        flows_kw |= {place: np.array(source.flow_kw) for place, source in (tanks | relief).items()}

    meter_kw = sum(flows_kw.values(), plant.base_kw)
    for place, limit_kw in sunshine.items():
        flows_kw[place] = -np.clip(meter_kw, 0.0, limit_kw)
        meter_kw = meter_kw + flows_kw[place]
    flows = tuple(flows_kw.get(place, nothing) for place in range(len(devices)))
    return Replay(Dispatch(flows, bought.sizes, bought.capacitor_kvar), in_vain_kw, unfinished)


def is_free(relief: Supply) -> bool:
    """Like sunshine: taken whenever there is load for it."""
    return not relief.dollars_per_kwh and not relief.budgets


def as_bought(plant: Plant, bought: Dispatch) -> list[Device]:
    """The devices, with each store that the solver sized cut to that size."""
    devices = list(plant.devices)
    for place, size in bought.sizes.items():
        store = devices[place]
        assert isinstance(store, Store)
        devices[place] = replace(
            store,
            charge_limit_kw=np.minimum(store.charge_limit_kw, size.power_kw),
            discharge_limit_kw=np.minimum(store.discharge_limit_kw, size.power_kw),
            capacity_kwh=size.capacity_kwh,
            budgets=store.budgets_at(size.capacity_kwh),
            sizing=None,
        )
    return devices
