"""Every rule's check can fail: each case sets a plan that passes beside one that breaks a single rule."""

from dataclasses import replace

import numpy as np
import pytest

from advisor.assets.devices import Size
from advisor.common.errors import CheckError
from tests.assets.helpers import MONDAY, MONDAY_AND_TUESDAY, day_load, fitted, plan
from tests.support import make_load

LOAD = day_load(100)
SUN = {("solar", "production"): day_load(0, ("10:00-12:00", 50))}
BATTERY = {"power_kw": 50, "energy_kwh": 100, "charge_efficiency": 1, "discharge_efficiency": 0.8}
CYCLE = [("02:00-04:00", 50), ("14:00-16:00", -40)]
HALF_CYCLE = [("02:00-03:00", 50), ("14:00-15:00", -40)]
PUMPS = {"kw": 40, "runs": "14:00-16:00", "window": "06:00-12:00"}
MORNING = [("06:00-08:00", 40)]
KILN = {"kw": 40, "runs": "14:00-16:00", "window": "06:00-12:00"}
VANS = {"vehicles": 2, "kwh": 40, "charger_kw": 20, "arrival": "06:00", "departure": "12:00"}
CHILLERS = {"cooling_kw": 40, "runs": "12:00-18:00", "charge_kw": 50, "charge_hours": "00:00-12:00"}
ICE = {**CHILLERS, "energy_kwh": 200, "discharge_kw": 60, "efficiency": 0.8, "standing_loss_percent_per_day": 0}
COAST = {**CHILLERS, "kw": 80, "longest_coast_hours": 1, "rebound_percent": 25, "loss_percent_per_hour": 0}
SHED = {"kw": 30, "cost_per_kwh": 1, "window": "12:00-18:00", "hours_per_day": 2}
ENGINE = {"kw": 150, "fuel_per_kwh": 0.3, "hours_per_year": 730}
TWO_HOURS = [("14:00-16:00", -30)]

CASES = [
    ("battery", BATTERY, CYCLE, [("02:00-04:00", 50), ("14:00-15:00", -80)], "exceeds its 50 kW"),
    ("battery", BATTERY, CYCLE, [("02:00-04:00", 50), ("14:00-16:00", -45)], "from the level at which it began"),
    ("battery", BATTERY, CYCLE, [("02:00-05:00", 50), ("14:00-17:00", -40)], "holds over its 100 kWh"),
    ("battery", {**BATTERY, "reserve_percent": 50}, HALF_CYCLE, CYCLE, "holds over its 100 kWh"),
    ("battery", {**BATTERY, "cycles_per_year": 182.5}, HALF_CYCLE, CYCLE, "1.00 cycles where 0.50"),
    ("battery", {**BATTERY, "standing_loss_percent_per_day": 10}, [], CYCLE, "from the level at which it began"),
    ("shiftable", PUMPS, MORNING, [("04:00-06:00", 40)], "outside its window"),
    ("shiftable", PUMPS, MORNING, [("06:00-07:00", 80)], "exceeds its 40 kW"),
    ("shiftable", PUMPS, MORNING, [("06:00-07:30", 40)], "-20.00 kWh from the energy"),
    ("shiftable", PUMPS, MORNING, [("06:00-09:00", 40), ("14:00-15:00", -40)], "less than nothing"),
    ("shiftable", {**PUMPS, "energy_penalty_percent": 50}, [("06:00-09:00", 40)], MORNING, "-40.00 kWh"),
    ("process", KILN, MORNING, [("06:00-07:00", 40), ("08:00-09:00", 40)], "breaks its run"),
    ("process", KILN, MORNING, [("06:00-10:00", 20)], "not at 0 or 40 kW"),
    ("process", KILN, MORNING, [("11:00-13:00", 40)], "outside its hours"),
    ("process", {**KILN, "window": "06:00-15:00"}, MORNING, [("13:30-15:30", 40)], "outside its window"),
    ("process", KILN, MORNING, [], "runs 0 hours"),
    ("fleet", VANS, [("08:00-12:00", 20)], [("09:00-13:00", 20)], "outside its hours"),
    ("fleet", VANS, [("08:00-12:00", 20)], [("09:00-12:00", 20)], "-20.00 kWh from the energy"),
    ("fleet", VANS, [("08:00-12:00", 20)], [("09:00-10:00", 80)], "chargers' 40 kW"),
    ("cooling_storage", ICE, CYCLE, [("02:00-04:00", 50), ("19:00-21:00", -40)], "more cooling than it can"),
    ("cooling_storage", ICE, CYCLE, [("02:00-04:30", 50), ("14:00-16:00", -50)], "more cooling than it can"),
    ("cooling_storage", ICE, CYCLE, [("20:00-22:00", 50), ("14:00-16:00", -40)], "charges outside its hours"),
    ("cooling_storage", ICE, CYCLE, [("02:00-04:00", 40), ("14:00-16:00", -40)], "from the level"),
    ("precooling", COAST, HALF_CYCLE, CYCLE, "coasts 2.00 hours"),
    ("precooling", COAST, HALF_CYCLE, [("02:00-03:00", 40), ("14:00-15:00", -40)], "from the level"),
    ("curtailment", SHED, TWO_HOURS, [("14:00-16:30", -1)], "runs 2.5 hours on 2019-07-08"),
    ("curtailment", SHED, TWO_HOURS, [("14:00-16:00", -31)], "exceeds its 30 kW"),
    ("curtailment", SHED, TWO_HOURS, [("10:00-12:00", -30)], "outside its hours"),
    ("curtailment", {**SHED, "kw": 150}, TWO_HOURS, [("14:00-16:00", -101)], "more load than the meter shows"),
    ("generator", ENGINE, TWO_HOURS, [("14:00-16:30", -1)], "2.5 hours where 2 are allowed"),
    ("generator", ENGINE, TWO_HOURS, [("14:00-16:00", -101)], "exports at 2019-07-08 14:00"),
    ("generator", ENGINE, TWO_HOURS, [("14:00-16:00", 1)], "adds load"),
    ("solar", {"production": "sun.csv"}, [("10:00-12:00", -50)], [("10:00-12:30", -50)], "more than it produces"),
]


@pytest.mark.parametrize(("kind", "keys", "good", "bad", "cause"), CASES, ids=[f"{c[0]}: {c[4]}" for c in CASES])
def test_a_broken_rule_fails(kind, keys, good, bad, cause):
    equipment = fitted(LOAD, SUN, **{kind: keys})
    equipment.check(plan(equipment, good))
    with pytest.raises(CheckError, match=cause):
        equipment.check(plan(equipment, bad))


def test_a_fixed_start_may_not_vary():
    equipment = fitted(day_load(100, days=MONDAY_AND_TUESDAY), process={**KILN, "start": "fixed"})
    both = plan(equipment, MORNING)
    equipment.check(both)
    for tuesday in (plan(equipment, [("07:00-09:00", 40)]), equipment.plant.idle):
        mixed = np.concatenate((both.flows_kw[0][:48], tuesday.flows_kw[0][48:]))
        with pytest.raises(CheckError, match="start of 06:00 on 2019-07-09"):
            equipment.check(replace(both, flows_kw=(mixed,)))


def test_sizes_are_held_to_their_limits():
    load = make_load(*MONDAY, 100, kvar=80)
    battery = {**BATTERY, "sizing": {"dollars_per_kw": 1, "dollars_per_kwh": 1}}
    equipment = fitted(load, battery=battery, capacitor={"dollars_per_kvar": 10, "max_kvar": 30})
    good = replace(plan(equipment, CYCLE), sizes={0: Size(50, 100)}, capacitor_kvar=30)
    equipment.check(good)
    for change, cause in [
        ({"sizes": {0: Size(45, 100)}}, "exceeds its 45 kW"),
        ({"sizes": {0: Size(50, 90)}}, "holds over its 90 kWh"),
        ({"sizes": {0: Size(50, 101)}}, "largest size"),
        ({"sizes": {}}, "has no size"),
        ({"capacitor_kvar": 31}, "31 kVAR"),
    ]:
        with pytest.raises(CheckError, match=cause):
            equipment.check(replace(good, **change))


def test_service_limit_is_checked():
    equipment = fitted(LOAD, battery=BATTERY, service_limit_kw=149)
    with pytest.raises(CheckError, match="service limit at 2019-07-08 02:00"):
        equipment.check(plan(equipment, CYCLE))


def test_two_stores_may_not_displace_the_same_cooling():
    equipment = fitted(LOAD, cooling_storage=[{**ICE, "name": name} for name in "ab"])
    equipment.check(plan(equipment, CYCLE, None))
    with pytest.raises(CheckError, match="another store"):
        equipment.check(plan(equipment, CYCLE, CYCLE))


def test_a_replay_starts_empty_and_ends_anywhere():
    equipment = fitted(LOAD, battery={**BATTERY, "reserve_percent": 20})
    equipment.check_replay(plan(equipment, [("02:00-03:00", 50)]))
    borrowed = plan(equipment, [("02:00-03:00", -40), ("14:00-15:00", 50)])
    equipment.check(borrowed)
    with pytest.raises(CheckError, match="draws on its reserve at 2019-07-08 02:00"):
        equipment.check_replay(borrowed)
    equipment.check(borrowed, {"battery": 70})
    with pytest.raises(CheckError, match="draws on its reserve at 2019-07-08 02:30"):
        equipment.check(borrowed, {"battery": 69})


def test_a_run_in_vain_is_set_aside_only_if_it_is_extra_load():
    equipment = fitted(LOAD, shiftable=PUMPS)
    twice, early = plan(equipment, [*MORNING, ("14:00-16:00", 40)]), plan(equipment, MORNING).flows_kw[0]
    equipment.check_replay(twice, {0: early})
    with pytest.raises(CheckError, match="from the energy"):
        equipment.check_replay(twice)
    with pytest.raises(CheckError, match="sets aside"):
        equipment.check_replay(plan(equipment, []), {0: -early})


def test_a_flow_that_is_not_a_number_fails():
    equipment = fitted(LOAD, battery=BATTERY)
    with pytest.raises(CheckError, match="lacks a flow"):
        equipment.check(replace(equipment.plant.idle, flows_kw=(np.full(48, np.nan),)))
