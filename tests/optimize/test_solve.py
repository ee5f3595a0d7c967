"""Optima worked by hand, the check against the exact bill, limits, and saved models."""

import csv
from dataclasses import replace

import highspy
import numpy as np
import pytest

from advisor.assets.plant import Plant
from advisor.common.errors import CheckError
from advisor.meter.read import read_load
from advisor.optimize.problem import ImportLimitError, Problem
from advisor.optimize.solve import solve
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles
from tests.assets.helpers import day_load, fitted, shape
from tests.optimize.support import BOOK, exact_cost, optimum, scaled_price, tariff_of, with_battery
from tests.support import SHARED, make_load, needs_shared

GSD = BOOK.tariffs["TOU-GSD-7"]
DEMAND_ONLY = tariff_of({"kind": "demand", "demand": "peak", "dollars_per_kw": 10})


def july():
    return make_load("2019-07-01", "2019-08-01", shape(100, ("13:00-17:00", 80)))


def test_a_peak_is_shaved_until_the_energy_runs_out():
    # 60 kWh over a two-hour peak of 200 kW leaves 170 kW, at $10.
    solution = optimum(with_battery(day_load(100, ("14:00-16:00", 100)), 80, 60, 1.0), DEMAND_ONLY)
    assert (solution.cost, solution.status) == (pytest.approx(1700), "optimal")


def test_a_peak_is_shaved_until_the_power_runs_out():
    solution = optimum(with_battery(day_load(100, ("14:00-16:00", 100)), 20, 600, 1.0), DEMAND_ONLY)
    assert solution.cost == pytest.approx(1800)


def test_recharging_sets_the_peak_of_a_nearly_flat_load():
    # At 50% each way, 12 h x (200 - cap) delivered needs 4 times as much in 12 h x (cap - 100): cap = 180.
    solution = optimum(with_battery(day_load(100, ("06:00-18:00", 100)), 500, 5000, 0.5), DEMAND_ONLY)
    assert solution.cost == pytest.approx(1800)


def test_falling_blocks_are_filled_in_order():
    # 2,400 kWh: 1,000 at 20 cents and 1,400 at 5. A plain LP would put all of them in the cheap block.
    blocks = [{"up_to_kwh": 1000, "cents_per_kwh": 20}, {"cents_per_kwh": 5}]
    solution = optimum(with_battery(day_load(100), 200, 2000), tariff_of({"kind": "energy", "blocks": blocks}))
    assert solution.bound == pytest.approx(270)
    assert not solution.dispatch.flows_kw[0].any()


def test_a_winter_peak_under_the_ratchet_is_left_alone():
    # Summer's 400 kW, shaved to 350, holds winter at 332.5 kW. December's 500 kW counts 60%: 300, so it is free.
    load = make_load("2019-01-01", "2020-01-01", 200, at={"2019-07-10 15:00": 400, "2019-12-10 09:00": 500})
    solution = optimum(with_battery(load, 50, 100), BOOK.tariffs["PLM-8"])
    meter_kw = load.kw + solution.dispatch.flows_kw[0]
    assert meter_kw[load.clock.month % 12 == 6].max() == pytest.approx(350)
    assert meter_kw.max() == 500


def test_no_plan_spikes_to_earn_a_kvar_allowance():
    # The 250 kW floor makes a higher peak free, and each kW would earn 9 cents.
    load = make_load("2019-01-01", "2019-02-01", 200, kvar=190)
    solution = optimum(with_battery(load, 50, 100), BOOK.tariffs["TOU-MAM-4"])
    assert solution.status == "optimal"
    assert not solution.dispatch.flows_kw[0].any()


@pytest.mark.parametrize("factor", [0.9, 1.1])
@pytest.mark.parametrize("place, key", [(0, "dollars_per_month"), (1, "cents_per_kwh"), (4, "dollars_per_kw")])
def test_a_wrong_price_in_the_model_is_caught_by_the_exact_bill(place, key, factor):
    plant = with_battery(july(), 40, 80)
    wrong = Problem(plant, Contract(scaled_price(GSD, place, key, factor)), billing_cycles(plant.unchanged))
    with pytest.raises(CheckError, match="exact bill"):
        solve(wrong, exact_cost(plant, Contract(GSD)))


def test_a_load_that_is_not_finite_never_reaches_the_solver():
    plant = with_battery(july(), 40, 80)
    store = replace(plant.devices[0], charge_efficiency=float("nan"))
    with pytest.raises(CheckError, match="not finite"):
        optimum(replace(plant, devices=(store,)), GSD)


def test_no_time_at_all_gives_the_idle_plan_and_a_true_bound():
    plant = with_battery(july(), 40, 80)
    hurried, best = optimum(plant, GSD, time_limit_s=0), optimum(plant, GSD)
    assert (hurried.status, hurried.timed_out) == ("feasible", True)
    assert hurried.cost == pytest.approx(exact_cost(plant, Contract(GSD))(plant.unchanged))
    assert hurried.bound <= best.cost < hurried.cost


@pytest.mark.parametrize("power_kw, energy_kwh, over_kw", [(10, 600, 40), (80, 60, 20)])
def test_a_ceiling_out_of_reach_says_where_and_by_how_much(power_kw, energy_kwh, over_kw):
    load = day_load(100, ("14:00-16:00", 100))
    plant = with_battery(load, power_kw, energy_kwh, 1.0, import_limit_kw=np.full(len(load), 150.0))
    with pytest.raises(ImportLimitError) as failure:
        optimum(plant, GSD)
    assert failure.value.over_kw == pytest.approx(over_kw, abs=0.01)
    assert load.kw[failure.value.interval] == 200


def test_a_job_that_fits_nowhere_whole_is_not_called_feasible():
    # Smeared over the day it would fit under 130 kW; unbroken it reaches 150.
    load = day_load(100, ("14:00-16:00", 50))
    plant = fitted(load, process={"name": "kiln", "kw": 50, "runs": "14:00-16:00", "window": "06:00-20:00"}).plant
    with pytest.raises(ImportLimitError) as failure:
        optimum(replace(plant, import_limit_kw=np.full(len(load), 130.0)), GSD)
    assert failure.value.over_kw == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize("schedule", BOOK.tariffs)
@pytest.mark.parametrize("flexible", [True, False])
def test_the_saved_model_solves_to_the_same_optimum(schedule, flexible, tmp_path):
    plant = with_battery(july(), 40, 80) if flexible else Plant(july(), july().kw)
    solution = optimum(plant, BOOK.tariffs[schedule], model_file=tmp_path / "model.lp")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.readModel(str(tmp_path / "model.lp"))
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(solution.cost, abs=0.05)
    text = (tmp_path / "model.lp").read_text()
    assert "bill_covers_branch(2019_07,rate)" in text
    assert ("battery_1_stored_energy_carries_over(20190701_0000)" in text) == flexible


@needs_shared
@pytest.mark.parametrize("row", range(33))
def test_reference_optima(row):
    case = list(csv.DictReader((SHARED / "cases" / "optima.csv").read_text().splitlines()))[row]
    load = replace(read_load(SHARED / "loads" / f"{case['load']}.csv"), kvar=None)
    plant = with_battery(load, float(case["power_kw"]), float(case["energy_kwh"]))
    for name, tariff in BOOK.tariffs.items():
        solution = optimum(plant, tariff)
        assert (solution.cost, solution.status) == (pytest.approx(float(case[name]), abs=0.05), "optimal")
