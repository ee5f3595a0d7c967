"""A load that must get its energy within a window."""

from typing import Any

from advisor.assets.devices import ShiftableLoad
from advisor.common.arrays import Flags
from advisor.optimize.formulation.devices.terms import DeviceTerms, one_way_at_a_time
from advisor.optimize.horizon.reach import Reach
from advisor.optimize.solver.expressions import total, weighted
from advisor.optimize.solver.part import IncrementalBlock


def write_shiftable(
    part: IncrementalBlock, load: ShiftableLoad, reach: Reach, windows: list[list[int]], rewards_load: Flags
) -> DeviceTerms:
    """`windows` gives the steps of each, joined where a step reaches into several."""
    up_kwh, down_kwh = part.steps.kwh(reach.up_kw), part.steps.kwh(reach.down_kw)
    added = part.step_variable("added_kwh", up_kwh, up_kwh > 0)
    removed = part.step_variable("removed_kwh", down_kwh, down_kwh > 0)
    keys, made_up = part.steps.keys, 1 + load.moving_penalty

    @part.rows({(keys[window[0]], keys[window[-1]], window[-1] - window[0]): (window,) for window in windows})
    def gets_its_energy_in_the_window(window: list[int]) -> Any:
        put_back = total([added[step] for step in window if step in added])
        return put_back == weighted([(made_up, removed[step]) for step in window if step in removed])

    goes_up = one_way_at_a_time(part, added, removed, reach.up_kw, reach.down_kw, rewards_load) if made_up > 1 else {}
    return DeviceTerms(added, removed, goes_up=goes_up)
