"""Laying equipment on a load: impossible requests, assets' own files, and what holds for any mix."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from advisor.common.errors import InputError
from advisor.optimize.problem import ImportLimitError
from advisor.scenario.schema import KINDS
from advisor.tariff.books import rate_book
from tests.assets.helpers import (
    MONDAY_AND_TUESDAY,
    SPRING,
    day_load,
    fitted,
    shape,
    simple_tariff,
    solve_plant,
    solved,
)
from tests.assets.strategies import equipment_mixes
from tests.support import make_load

NIGHT = {"runs": "13:00-17:00", "window": "00:00-04:00", "kw": 50, "days": "all"}
VANS = {"vehicles": 2, "kwh": 80, "charger_kw": 10, "arrival": "22:00", "departure": "06:00", "days": "all"}
BATTERY = {"power_kw": 50, "energy_kwh": 100}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"shiftable": NIGHT}, 'shiftable "shiftable".*2019-03-10.*only 150 of its 200 kWh'),
        ({"process": NIGHT}, 'process "process".*2019-03-10.*only 150 of its 200 kWh'),
        ({"fleet": VANS}, 'fleet "fleet".*2019-03-09.*only 140 of the 160 kWh'),
    ],
)
def test_the_short_spring_night_is_named(keys, words):
    fitted(day_load(100, days=MONDAY_AND_TUESDAY), **keys)
    with pytest.raises(InputError, match=words):
        fitted(day_load(100, days=SPRING), **keys)


def test_a_load_that_itself_runs_through_the_short_night_still_fits():
    equipment = fitted(day_load(100, days=SPRING), shiftable={**NIGHT, "runs": "00:00-04:00"})
    assert equipment.plant.devices[0].baseline_kw.sum() / 2 == 50 * (4 + 3 + 4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"service_limit_kw": 140}, "at 2019-07-08 14:00 the load cannot be brought below 200.0 kW"),
        ({"service_limit_kw": 140, "battery": BATTERY}, "below 150.0 kW"),
        (
            {"service_limit_kw": 205, "fleet": {**VANS, "arrival": "14:00", "departure": "16:00", "kwh": 20}},
            'fleet "fleet": on 2019-07-08.*only 10.0 of its 40.0 kWh would fit',
        ),
        (
            {"service_limit_kw": 170, "process": {"kw": 80, "runs": "14:00-16:00"}},
            'process "process": on 2019-07-08.*only 70.0 of its 80 kW would fit',
        ),
    ],
)
def test_what_cannot_fit_under_the_service_limit_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        fitted(day_load(100, ("14:00-16:00", 100)), **keys)


def test_a_limit_that_only_the_solve_finds_too_low_gets_a_message_too():
    # The power would do, but 100 kWh x 0.92 over 4 hours is 23 kW, where 40 must go.
    equipment = fitted(day_load(100, ("14:00-18:00", 100)), battery=BATTERY, service_limit_kw=160)
    with pytest.raises(ImportLimitError) as raised:
        solve_plant(equipment.plant, simple_tariff())
    error = raised.value
    message = str(equipment.import_limit_error(error.interval, error.over_kw, error.proven))
    assert 'service_limit_kw is 160, and with battery "battery" no plan holds it' in message
    assert "2019-07-08 1" in message


def test_a_window_does_not_bridge_a_month_that_was_left_out():
    load = make_load("2019-05-31", "2019-07-02", 100)
    load = load.part(load.clock.month % 12 != 5)
    kiln = {"kw": 50, "runs": "14:00-17:00", "window": "22:00-06:00", "days": "all"}
    equipment = fitted(load, process=kiln, shiftable={**kiln, "name": "pumps"})
    # Each day has only 22:00 to 24:00 of its window: no room for the kiln, and for 100 of the pumps' 150 kWh.
    assert solved(equipment, simple_tariff(peak_cents=30))[1] == approx(2 * 100 * 0.20, abs=0.05)


def test_production_of_another_year_is_matched_by_the_sun():
    # In 2019 the clocks went forward on 10 March, in 2020 on the 8th. Each reading holds its day of the month.
    noon_utc = lambda clock: (clock.start_s % 86400 == 17 * 3600) * (1 + clock.day - clock.day[0])  # noqa: E731
    sun = make_load("2019-02-01", "2019-04-01", noon_utc)
    load = make_load("2020-02-28", "2020-03-10", 500)
    equipment = fitted(load, {("solar", "production"): sun}, solar={"production": "sun.csv"})
    limit_kw = equipment.plant.devices[0].limit_kw
    assert limit_kw[load.start_s % 86400 == 17 * 3600].tolist() == [28, 28, *range(29, 38)]
    assert np.count_nonzero(limit_kw) == 11
    assert "production_other_year" in [note.code for note in equipment.notes]


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        (day_load(0), "no readings for 24 hours of the load, the first at 2019-07-09 00:00"),
        (make_load(*MONDAY_AND_TUESDAY, shape(0, ("00:00-06:00", -50), ("12:00-18:00", 30))), "scale = -1"),
        (make_load(*MONDAY_AND_TUESDAY, shape(0, ("00:00-01:00", 900), ("12:00-13:00", -50))), "900.0 kW drawn"),
    ],
)
def test_a_submeter_that_cannot_be_right_is_refused(flow, words):
    with pytest.raises(InputError, match=f'battery "battery".*{words}'):
        fitted(
            day_load(100, days=MONDAY_AND_TUESDAY),
            {("battery", "submeter"): flow},
            battery={**BATTERY, "submeter": "flow.csv"},
        )


def test_an_existing_generator_is_added_back_with_its_fuel():
    series = {("generator", "submeter"): day_load(0, ("14:00-16:00", 60))}
    equipment = fitted(day_load(100), series, generator={"kw": 60, "fuel_per_kwh": 0.3, "submeter": "engine.csv"})
    assert equipment.plant.base_kw.max() == 160
    assert equipment.unchanged_operating_cost == approx(120 * 0.3)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=6)
@given(data=st.data(), schedule=st.sampled_from(["TOU-GSD-7", "PLM-8", "TOU-EO"]))
def test_any_mix_gives_a_plan_that_passes_and_adds_up(kind, data, schedule):
    equipment = data.draw(equipment_mixes(must_have=kind, most_days=3, submeters=True))
    plant = equipment.plant
    assert plant.base_kw.min() >= 0
    equipment.check(plant.idle)
    dispatch = solve_plant(plant, rate_book("2013").tariffs[schedule], time_limit_s=5).dispatch
    equipment.check(dispatch)
    assert plant.unchanged.kw + sum(equipment.changes_kw(dispatch).values()) == approx(
        plant.meter_kw(dispatch), abs=1e-5
    )
    costs = [summary.operating_cost for summary in equipment.summaries(dispatch)]
    assert sum(costs) == approx(plant.operating_cost(dispatch), abs=1e-6)
