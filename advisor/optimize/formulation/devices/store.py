"""A store: a battery, or stored cooling."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from advisor.assets.devices import Store
from advisor.common.arrays import Flags
from advisor.optimize.formulation.devices.terms import DeviceTerms, PeakCap, one_way_at_a_time
from advisor.optimize.horizon.reach import Reach
from advisor.optimize.horizon.steps import KEY_BASE
from advisor.optimize.solver.expressions import total, weighted
from advisor.optimize.solver.part import IncrementalBlock


def write_store(
    part: IncrementalBlock, store: Store, reach: Reach, caps: Sequence[PeakCap], rewards_load: Flags
) -> tuple[DeviceTerms, list[Any]]:
    """Returns its terms, and what it holds after each step."""
    steps = part.steps
    charge = part.step_variable("charge_kwh", steps.kwh(reach.up_kw))
    delivered = part.step_variable("delivered_kwh", steps.kwh(reach.down_kw))
    # What is stored is keyed by the interval that it ends, so it outlives the splitting of its step.
    last = steps.starts + steps.lengths - 1
    stored = part.variables("stored_kwh", (KEY_BASE + last).tolist(), store.capacity_kwh, last)
    before = [stored[-1] if store.start_kwh is None else store.start_kwh, *stored[:-1]]
    gain, draw, retention = store.charge_efficiency, 1 / store.discharge_efficiency, store.retention
    exact = ((steps.lengths == 1) | (retention == 1)).tolist()

    @part.step_rows(charge)
    def stored_energy_carries_over(step: int) -> Any:
        after = weighted([(gain, charge[step]), (-draw, delivered[step])]) + retention * before[step]
        return stored[step] == after if exact[step] else stored[step] <= after

    @part.rows({0: ()} if store.start_kwh is not None else {})
    def ends_with_enough() -> Any:
        return stored[-1] >= store.end_kwh

    # A long step keeps most if it delivers first and charges last, and least the other way round.
    kept, long_steps = (retention ** (steps.lengths - 1)).tolist(), np.flatnonzero(~np.array(exact)).tolist()

    @part.step_rows(long_steps)
    def loses_at_least(step: int) -> Any:
        left = kept[step] * retention * before[step] - kept[step] * draw * delivered[step]
        return stored[step] <= left + gain * charge[step]

    @part.step_rows(long_steps)
    def loses_at_most(step: int) -> Any:
        left = kept[step] * retention * before[step] + kept[step] * gain * charge[step]
        return stored[step] >= left - draw * delivered[step]

    wear = [(store.dollars_per_kwh, kwh) for kwh in delivered.values()] if store.dollars_per_kwh else []
    goes_up = (
        one_way_at_a_time(part, charge, delivered, reach.up_kw, reach.down_kw, rewards_load) if gain < draw else {}
    )
    terms = DeviceTerms(charge, delivered, dollars=wear, goes_up=goes_up)
    return _with_sizing(part, store, reach, caps, terms, stored), stored


def _with_sizing(
    part: IncrementalBlock, store: Store, reach: Reach, caps: Sequence[PeakCap], terms: DeviceTerms, stored: list[Any]
) -> DeviceTerms:
    if not store.sizing:
        return terms
    charge, delivered, hours = terms.raising, terms.lowering, part.steps.hours.tolist()
    (power_kw,) = part.variables("power_kw", [0], float(max(store.up_kw.max(), store.down_kw.max())))
    (capacity_kwh,) = part.variables("capacity_kwh", [0], store.capacity_kwh)

    @part.step_rows(charge)
    def flows_within_power(step: int) -> Any:
        return charge[step] + delivered[step] <= hours[step] * power_kw

    @part.step_rows(charge)
    def stored_within_capacity(step: int) -> Any:
        return stored[step] <= capacity_kwh

    @part.rows({(place, len(hours)): (float(b.limits[0]),) for place, b in enumerate(store.budgets_at(1.0))})
    def cycles_within_limit(most_per_kwh: float) -> Any:
        return total(delivered.values()) <= most_per_kwh * capacity_kwh

    @part.rows({place: (cap,) for place, cap in enumerate(caps)})
    def shaves_at_most_its_power(cap: PeakCap) -> Any:
        return cap.variable + power_kw >= float(reach.floor_kw[cap.intervals].max())

    price = [(store.sizing.dollars_per_kw, power_kw), (store.sizing.dollars_per_kwh, capacity_kwh)]
    return replace(terms, dollars=terms.dollars + price, size=[power_kw, capacity_kwh])
