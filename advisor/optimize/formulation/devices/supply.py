"""A supply: solar, a generator, or load that is shed."""

from typing import Any

from advisor.assets.devices import Supply
from advisor.optimize.formulation.devices.terms import DeviceTerms
from advisor.optimize.horizon.reach import Reach
from advisor.optimize.solver.part import IncrementalBlock


def write_supply(part: IncrementalBlock, supply: Supply, reach: Reach) -> DeviceTerms:
    up_kwh, down_kwh = part.steps.kwh(reach.up_kw), part.steps.kwh(reach.down_kw)
    spilled = part.step_variable("spilled_kwh", up_kwh, up_kwh > 0)
    delivered = part.step_variable("delivered_kwh", down_kwh, down_kwh > 0)
    fuel = [(supply.dollars_per_kwh, kwh) for kwh in delivered.values()] if supply.dollars_per_kwh else []
    if not supply.sizing:
        return DeviceTerms(spilled, delivered, dollars=fuel)
    (power_kw,) = part.variables("power_kw", [0], supply.sizing.most_kw)
    kwh_per_kw = (part.steps.kwh(supply.limit_kw) / (supply.sizing.most_kw or 1.0)).tolist()

    @part.step_rows(delivered)
    def output_within_size(step: int) -> Any:
        return delivered[step] <= kwh_per_kw[step] * power_kw

    return DeviceTerms(spilled, delivered, dollars=[*fuel, (supply.sizing.dollars_per_kw, power_kw)], size=[power_kw])
