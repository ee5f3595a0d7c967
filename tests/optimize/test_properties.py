"""What must hold of the optimiser on any load, tariff and mix of equipment."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from advisor.assets.plant import Plant
from advisor.common.errors import CheckError
from advisor.scenario.schema import KINDS
from tests.assets.strategies import equipment_mixes, loads
from tests.optimize.support import SHIPPED, contracts, exact_cost, optimum, with_battery
from tests.support import make_load


@st.composite
def long_loads(draw):
    """Five months across a change of season, at a size and load factor that reach every block and minimum."""
    random = np.random.default_rng(draw(st.integers(0, 999)))
    peak_kw, skew = draw(st.sampled_from([0.05, 8, 45, 400, 3000])), draw(st.sampled_from([0.1, 1, 8, 200]))

    def kw(clock):
        return peak_kw * random.uniform(0.3, 1, 12)[clock.month % 12] * random.random(len(clock.day)) ** skew

    return make_load("2019-07-20", "2019-12-01", kw, draw(st.sampled_from([None, 0.4 * peak_kw])))


@pytest.mark.parametrize("tariff", SHIPPED, ids=lambda tariff: tariff.name)
@settings(max_examples=8)
@given(data=st.data())
def test_with_no_flexibility_the_objective_is_the_unrounded_bill(tariff, data):
    load, contract = data.draw(long_loads()), data.draw(contracts(st.just(tariff)))
    plant = Plant(load, load.kw)
    solution = optimum(plant, contract)
    assert solution.cost - solution.gap == pytest.approx(exact_cost(plant, contract)(load), abs=0.005, rel=1e-9)


@given(loads(), contracts(), st.sampled_from([(2, 1), (1, 3), (1.2, 1.2)]))
def test_more_battery_never_costs_more(load, contract, growth):
    small = optimum(with_battery(load, 30, 60), contract)
    large = optimum(with_battery(load, 30 * growth[0], 60 * growth[1]), contract)
    assert small.status == large.status == "optimal"
    assert large.cost <= small.cost + 0.05


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=10)
@given(data=st.data())
def test_merged_steps_agree_with_full_resolution(kind, data):
    equipment = data.draw(equipment_mixes(must_have=kind, most_days=3, submeters=True))
    contract = data.draw(contracts())
    merged, full = (optimum(equipment.plant, contract, full_resolution=plain) for plain in (False, True))
    assert full.steps == len(equipment.plant.base_kw)
    assert max(merged.bound, full.bound) <= min(merged.cost, full.cost) + 0.01
    for solution in (merged, full):
        equipment.check(solution.dispatch)
        if solution.status != "optimal":
            assert solution.gap <= unearned_allowance(equipment.plant, contract)


def unearned_allowance(plant, contract):
    """Where a peak is free, the bound may count kVAR allowance that a lower peak does not earn."""
    month, meter_kw = plant.unchanged.clock.month, plant.idle_kw - sum(d.down_kw for d in plant.devices)
    drops_kw = [plant.allowance_load.kw[month == m].max() - meter_kw[month == m].max() for m in np.unique(month)]
    price = max([charge.dollars_per_kvar for charge in contract.tariff.charges if charge.kind == "reactive"], default=0)
    most_riders_and_tax = 1.35
    return most_riders_and_tax * float(price) / 3 * np.maximum(drops_kw, 0).sum()


@given(equipment_mixes(kinds=("battery", "shiftable", "process", "fleet")), contracts())
def test_no_day_has_moves_that_could_be_undone_at_no_cost(equipment, contract):
    plant = equipment.plant
    solution, day = optimum(plant, contract), plant.unchanged.clock.day
    for one_day in np.unique(day):
        pairs = list(zip(plant.idle.flows_kw, solution.dispatch.flows_kw, strict=True))
        if all(np.abs(usual - flow)[day == one_day].max() < 0.01 for usual, flow in pairs):
            continue
        undone = replace(solution.dispatch, flows_kw=tuple(np.where(day == one_day, *pair) for pair in pairs))
        try:
            equipment.check(undone)
        except CheckError:
            continue
        assert exact_cost(plant, contract)(plant.metered(undone)) + plant.operating_cost(undone) > solution.cost + 1e-7


@settings(max_examples=8)
@given(equipment_mixes(), contracts())
def test_the_same_input_gives_the_same_plan(equipment, contract):
    first, second = (optimum(equipment.plant, contract).dispatch for _ in range(2))
    assert all(np.array_equal(*pair) for pair in zip(first.flows_kw, second.flows_kw, strict=True))
