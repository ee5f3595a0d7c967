"""Plans from elsewhere, such as the controller's, brought within the rules that an optimum keeps."""

from dataclasses import replace
from itertools import accumulate

import numpy as np

from advisor.assets.devices import HALF_HOUR_H, ShiftableLoad, Store
from advisor.assets.plant import Dispatch, Plant
from advisor.common.arrays import Floats
from advisor.meter.load import KW_DECIMALS

_CLOSED_KWH = 1e-4
_MOST_YEARS = 4


def within_rules(plant: Plant, plan: Dispatch) -> Dispatch:
    """The plan with each store ending as it began, and no load run early for nothing."""
    flows_kw = []
    for place, (device, flow_kw) in enumerate(zip(plant.devices, plan.flows_kw, strict=True)):
        if isinstance(device, Store) and device.start_kwh is None:
            size = plan.sizes.get(place)
            flow_kw = _closed(device, size.capacity_kwh if size else device.capacity_kwh, flow_kw)
        elif isinstance(device, ShiftableLoad):
            flow_kw = _balanced(device, flow_kw)
        flows_kw.append(np.round(flow_kw, KW_DECIMALS) + 0.0)
    return replace(plan, flows_kw=tuple(flows_kw))


def _closed(store: Store, capacity_kwh: float, flow_kw: Floats) -> Floats:
    """Repeat the flow, doing less where the store is full or empty, until it ends as it began."""
    rate = HALF_HOUR_H * np.where(flow_kw > 0, store.charge_efficiency, 1 / store.discharge_efficiency)
    gains_kwh = (flow_kw * rate).tolist()
    start_kwh = 0.0
    for _ in range(_MOST_YEARS):
        held = accumulate(
            gains_kwh, lambda kwh, gain: min(max(kwh * store.keep + gain, 0), capacity_kwh), initial=start_kwh
        )
        stored_kwh = np.array(list(held))
        if abs(stored_kwh[-1] - start_kwh) < _CLOSED_KWH:
            return (stored_kwh[1:] - stored_kwh[:-1] * store.keep) / rate
        start_kwh = stored_kwh[-1]
    return store.baseline_kw


def _balanced(load: ShiftableLoad, flow_kw: Floats) -> Floats:
    """In each window, as much is added as makes up for what is removed: the greater of the two is scaled down."""
    window, change_kw = load.window_of + 1, np.where(load.window_of < 0, 0.0, flow_kw - load.baseline_kw)
    added = np.bincount(window, np.maximum(change_kw, 0.0))[window]
    owed = np.bincount(window, np.maximum(-change_kw, 0.0))[window] * (1 + load.moving_penalty)
    return load.baseline_kw + change_kw * np.minimum(added, owed) / np.where(change_kw > 0, added, owed).clip(1e-12)
