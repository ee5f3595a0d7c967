"""Where a solution gains by going both ways at once: a meter that imports and exports, a store that burns energy."""

import numpy as np

from advisor.common.arrays import Flags, Floats
from advisor.optimize.refinement.devices.base import DeviceBlock, Fixings, Values, by_step
from advisor.optimize.refinement.model import DispatchModel

_TOLERANCE_KWH = 1e-6


def _flows_kwh(model: DispatchModel, block: DeviceBlock, values: Values) -> tuple[Floats, Floats]:
    return by_step(block.terms.raising, model.steps, values), by_step(block.terms.lowering, model.steps, values)


def wasting_steps(model: DispatchModel, values: Values) -> Flags:
    """The steps in which a device goes both ways where that pays."""
    found = np.zeros(len(model.steps), dtype=np.bool_)
    for block in model.blocks if model.horizon.rewards_load.any() else ():
        if block.wastes:
            found |= np.minimum(*_flows_kwh(model, block, values)) > _TOLERANCE_KWH
    return found & (model.steps.count(model.horizon.rewards_load) > 0)


def two_way_steps(model: DispatchModel, values: Values) -> tuple[Flags, Flags]:
    """The steps that export while they import or something but solar delivers; and those that on balance export."""
    steps, meter = model.steps, model.meter
    meter_kwh, exported_kwh = by_step(meter.meter_kwh, steps, values), by_step(meter.exported_kwh, steps, values)
    barred = (block for block in model.blocks if not (block.is_load or block.may_export))
    against_kwh = sum((by_step(block.terms.lowering, steps, values) for block in barred), meter_kwh)
    return np.minimum(against_kwh, exported_kwh) > _TOLERANCE_KWH, exported_kwh > against_kwh


def rounded_directions(model: DispatchModel, values: Values) -> Fixings:
    """One direction for each interval that has a binary for it and still goes both ways."""
    fixed: Fixings = []
    if model.exports:
        two_way, exporting = two_way_steps(model, values)
        fixed += [(binary, float(exporting[step])) for step, binary in model.exports.items() if two_way[step]]
    for block in (block for block in model.blocks if block.terms.goes_up):
        up_kwh, down_kwh = _flows_kwh(model, block, values)
        open_ = [step for step in block.terms.goes_up if min(up_kwh[step], down_kwh[step]) > _TOLERANCE_KWH]
        # Rounding the running total makes a run of such intervals take turns, in the shares that the solution has.
        turns = np.diff(np.round(np.cumsum(up_kwh[open_] / (up_kwh[open_] + down_kwh[open_]))), prepend=0.0)
        fixed += zip((block.terms.goes_up[step] for step in open_), turns.tolist(), strict=True)
    return fixed
