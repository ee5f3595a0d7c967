"""Each kind through the real solver, on a case small enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tests.assets.helpers import (
    AUTUMN,
    MONDAY_AND_TUESDAY,
    SPRING,
    YEAR,
    day_load,
    fitted,
    shape,
    simple_tariff,
    solve_plant,
    solved,
)
from tests.support import make_load

DEMAND = simple_tariff(dollars_per_kw=10)
"""$10 a kW, and 10 cents a kWh."""
DEAR_AFTERNOON = simple_tariff(peak_cents=30)
"""30 cents from 14:00 to 19:00, else 10."""
LOSSLESS = {"power_kw": 100, "charge_efficiency": 1, "discharge_efficiency": 1}
PEAKY = day_load(100, ("14:00-16:00", 100))


def saving(load, tariff, series=None, **keys):
    return solved(fitted(load, series, **keys), tariff)[1]


def test_battery_pays_its_losses_and_wear():
    # 100 kWh stored delivers 90, which shaves 45 kW for 2 h. Refilling takes 100 / 0.8 = 125 kWh.
    battery = {"power_kw": 100, "energy_kwh": 100, "charge_efficiency": 0.8, "discharge_efficiency": 0.9}
    assert saving(PEAKY, DEMAND, battery={**battery, "wear_per_kwh": 0.05}) == approx(450 - 3.5 - 4.5, abs=0.05)


def test_battery_keeps_its_reserve():
    equipment = fitted(PEAKY, battery={**LOSSLESS, "energy_kwh": 100, "reserve_percent": 40})
    dispatch, saved = solved(equipment, DEMAND)
    assert saved == approx(60 / 2 * 10, abs=0.05)
    stored = equipment.stored_kwh(dispatch)["battery"]
    assert (stored.min(), stored.max()) == approx((40, 100), abs=0.02)


def test_battery_loses_charge_while_it_stands():
    # Full at 14:00. It keeps k each interval and gives x kW four times: 100 k^4 = x/2 (1 + k + k^2 + k^3).
    k = 0.5 ** (1 / 48)
    equipment = fitted(PEAKY, battery={**LOSSLESS, "energy_kwh": 100, "standing_loss_percent_per_day": 50})
    dispatch, _ = solved(equipment, DEMAND)
    assert equipment.plant.meter_kw(dispatch).max() == approx(200 - 200 * k**4 / (1 + k + k**2 + k**3), abs=0.01)


def test_the_reserves_standing_loss_is_bought():
    # Nothing to gain on a flat price. 500 kWh in reserve loses 1 - 0.9^(1/48) of itself in each of 48 intervals.
    battery = {**LOSSLESS, "energy_kwh": 1000, "reserve_percent": 50, "standing_loss_percent_per_day": 10}
    lost_kwh = 48 * 500 * (1 - 0.9 ** (1 / 48))
    assert saving(day_load(100), simple_tariff(), battery=battery) == approx(-0.10 * lost_kwh, abs=0.01)


def test_battery_cycles_are_limited():
    # 73 cycles a year is 0.2 in this one day: 20 kWh, moved from 30 cents to 10.
    equipment = fitted(PEAKY, battery={**LOSSLESS, "energy_kwh": 100, "cycles_per_year": 73})
    dispatch, saved = solved(equipment, DEAR_AFTERNOON)
    assert saved == approx(4, abs=0.05)
    assert equipment.summaries(dispatch)[0].cycles == approx(0.2, abs=0.003)


def test_an_existing_battery_is_not_counted_twice():
    # It already takes the 200 kW peak to 150, which is all that 100 kWh can do.
    flow = day_load(0, ("02:00-06:00", 25), ("14:00-16:00", -50))
    battery = {**LOSSLESS, "energy_kwh": 100, "submeter": "flow.csv"}
    metered = PEAKY.with_kw(PEAKY.kw + flow.kw)
    assert saving(metered, DEMAND, {("battery", "submeter"): flow}, battery=battery) == approx(0, abs=0.05)


def test_a_submeter_beyond_the_stated_power_is_pointed_out():
    series = {("battery", "submeter"): day_load(0, ("02:00-06:00", 25), ("14:00-16:00", -50))}
    (note,) = fitted(PEAKY, series, battery={"power_kw": 5, "energy_kwh": 100, "submeter": "flow.csv"}).notes
    assert "reaches 50.0 kW, but its keys allow 5 kW" in note.message


def test_equipment_of_no_size_changes_nothing():
    equipment = fitted(
        PEAKY,
        battery={"power_kw": 0, "energy_kwh": 0},
        shiftable={"kw": 0, "max_kw": 0, "runs": "14:00-16:00"},
        process={"kw": 0, "runs": "14:00-16:00"},
        fleet={"kwh": 0, "charger_kw": 11, "arrival": "14:00", "departure": "22:00"},
    )
    dispatch, saved = solved(equipment, DEAR_AFTERNOON)
    assert saved == approx(0, abs=1e-6)
    assert [change_kw.any() for change_kw in equipment.changes_kw(dispatch).values()] == [False] * 4
    assert equipment.summaries(dispatch)[2].days_skipped == 0


def test_shiftable_moves_past_midnight_and_pays_its_penalty():
    # Monday's 100 kWh at 30 cents becomes 120 kWh at 10. Tuesday is not one of its days.
    pumps = {"kw": 50, "runs": "14:00-16:00", "window": "23:00-03:00", "days": ["Monday"], "energy_penalty_percent": 20}
    equipment = fitted(day_load(100, days=MONDAY_AND_TUESDAY), shiftable=pumps)
    dispatch, saved = solved(equipment, DEAR_AFTERNOON)
    assert saved == approx(30 - 12, abs=0.05)
    assert equipment.changes_kw(dispatch)["shiftable"][46:54].sum() / 2 == approx(120, abs=0.3)
    summary = equipment.summaries(dispatch)[0]
    assert (summary.kwh, summary.days_moved) == approx((100, 1), abs=0.3)


def test_shiftable_moves_no_faster_than_max_kw():
    # Its window has two cheap hours: 20 kW in each.
    equipment = fitted(PEAKY, shiftable={"kw": 50, "runs": "14:00-16:00", "window": "12:00-19:00", "max_kw": 20})
    assert solved(equipment, DEAR_AFTERNOON)[1] == approx(40 * 0.20, abs=0.05)
    assert [note.code for note in equipment.notes] == ["max_kw_below_kw"]


def test_shiftable_moves_only_in_its_months():
    load = day_load(100, days=("2019-07-31", "2019-08-02"))
    pumps = {"kw": 50, "runs": "14:00-16:00", "months": [8]}
    assert saving(load, DEAR_AFTERNOON, shiftable=pumps) == approx(100 * 0.20, abs=0.05)


def test_shiftable_with_a_submeter_moves_what_was_measured():
    flow = day_load(0, ("15:00-16:00", 30), ("18:00-20:00", 10))
    pumps = {"submeter": "flow.csv", "max_kw": 30, "window": "00:00-08:00"}
    # 30 kWh and 10 of the later 20 kWh were in the dear hours.
    assert saving(PEAKY, DEAR_AFTERNOON, {("shiftable", "submeter"): flow}, shiftable=pumps) == approx(8, abs=0.05)


def test_assets_together_remove_no_more_than_the_meter_shows():
    pumps = [{"name": name, "kw": 40, "runs": "14:00-16:00"} for name in "ab"]
    shed = {"kw": 50, "cost_per_kwh": 0, "window": "14:00-16:00"}
    equipment = fitted(day_load(60), shiftable=pumps, curtailment=shed)
    # Only 60 kW is there for 2 hours, and the pumps have claimed it all.
    assert solved(equipment, DEAR_AFTERNOON)[1] == approx(120 * 0.20, abs=0.05)
    assert [note.code for note in equipment.notes] == ["asset_exceeds_meter"]


def test_process_runs_unbroken():
    # The cheap hours of its window are 13:00-14:00 and 19:00-20:00. Three unbroken hours can reach only one.
    kiln = {"kw": 80, "runs": "14:00-17:00", "window": "13:00-20:00"}
    assert saving(day_load(100), DEAR_AFTERNOON, process=kiln) == approx(80 * 0.20, abs=0.05)


def test_process_skips_a_day_on_which_the_meter_shows_too_little():
    load = make_load(*MONDAY_AND_TUESDAY, 100, at={"2019-07-09 15:00": 79})
    equipment = fitted(load, process={"kw": 80, "runs": "14:00-17:00"})
    dispatch, saved = solved(equipment, DEAR_AFTERNOON)
    assert saved == approx(240 * 0.20, abs=0.05)
    summary = equipment.summaries(dispatch)[0]
    assert (summary.days_moved, summary.days_skipped) == (1, 1)


@pytest.mark.parametrize(("start", "peak_kw"), [("daily", 150), ("fixed", 170)])
def test_a_fixed_start_must_suit_every_day(start, peak_kw):
    # The kiln's 50 kW sits on 150. Monday's 10:00 and Tuesday's 11:00 have 120, the other of the two hours 100.
    at = {"2019-07-08 10:00": 120, "2019-07-09 11:00": 120, "2019-07-08 10:30": 120, "2019-07-09 11:30": 120}
    load = make_load(*MONDAY_AND_TUESDAY, shape(100, ("14:00-15:00", 100)), at=at)
    equipment = fitted(load, process={"kw": 50, "runs": "14:00-15:00", "window": "10:00-12:00", "start": start})
    assert equipment.plant.meter_kw(solved(equipment, DEMAND)[0]).max() == approx(peak_kw)


def test_process_with_a_submeter_moves_the_run_that_was_measured():
    flow = day_load(0, ("18:00-20:00", 80))
    kiln = {"kw": 80, "runs": "14:00-16:00", "window": "06:00-22:00", "submeter": "flow.csv"}
    assert saving(day_load(100), DEAR_AFTERNOON, {("process", "submeter"): flow}, process=kiln) == approx(16, abs=0.05)


VANS = {"vehicles": 4, "kwh": 60, "charger_kw": 20, "arrival": "18:00", "departure": "06:00", "days": ["mon"]}


def test_new_fleet_is_compared_with_charging_on_arrival():
    # On arrival: 80 kW on top of 100. Spread over 12 hours: 240 kWh / 12 = 20 kW.
    equipment = fitted(day_load(100, days=MONDAY_AND_TUESDAY), fleet=VANS)
    assert equipment.plant.unchanged.kw[35:43].tolist() == [100, *[180] * 6, 100]
    assert solved(equipment, DEMAND)[1] == approx(60 * 10, abs=0.05)


def test_metered_fleet_is_taken_out_of_the_load():
    load = make_load(
        *MONDAY_AND_TUESDAY, lambda c: 100 + 80 * ((c.weekday == 0) & (c.minute >= 1080) & (c.minute < 1260))
    )
    equipment = fitted(load, fleet={**VANS, "already_metered": True})
    assert np.array_equal(equipment.plant.unchanged.kw, load.kw)
    assert solved(equipment, DEMAND)[1] == approx(60 * 10, abs=0.05)


@pytest.mark.parametrize(("days", "hours"), [(SPRING, 11), (AUTUMN, 13)])
def test_fleet_has_the_real_hours_of_a_clock_change(days, hours):
    equipment = fitted(day_load(100, days=days), fleet={**VANS, "days": ["sat"]})
    assert equipment.plant.meter_kw(solved(equipment, DEMAND)[0]).max() == approx(100 + 240 / hours, abs=0.01)


def test_a_stay_cut_by_the_edge_of_the_data_makes_no_false_peak():
    equipment = fitted(day_load(100, days=MONDAY_AND_TUESDAY), fleet={**VANS, "days": "all"})
    dispatch, _ = solved(equipment, DEMAND)
    assert equipment.plant.meter_kw(dispatch).max() == approx(120, abs=0.01)
    assert dispatch.flows_kw[0].sum() / 2 == approx(2 * 240)


ICE = {"energy_kwh": 500, "discharge_kw": 100, "charge_kw": 50, "efficiency": 0.8, "standing_loss_percent_per_day": 0}


def test_ice_displaces_only_the_cooling_that_runs():
    # 30 kW of cooling from 14:00 to 17:00 is 90 kWh at 30 cents; making it at night takes 90 / 0.8 at 10.
    series = {("cooling storage", "cooling_load"): day_load(0, ("14:00-17:00", 30))}
    ice = {**ICE, "cooling_load": "chiller.csv", "charge_hours": "22:00-06:00"}
    assert saving(PEAKY, DEAR_AFTERNOON, series, cooling_storage=ice) == approx(27 - 11.25, abs=0.05)


def test_two_stores_share_their_chillers():
    stores = [{**ICE, "name": name, "cooling_kw": 30, "runs": "14:00-17:00"} for name in "ab"]
    assert saving(PEAKY, DEAR_AFTERNOON, cooling_storage=stores) == approx(27 - 11.25, abs=0.05)


def test_precooling_coasts_no_longer_than_it_may_and_pays_the_rebound():
    # 100 kW may be turned off, but only 40 runs: 1.5 hours is 60 kWh at 30 cents, bought back as 75 at 10.
    keys = {"kw": 100, "cooling_kw": 40, "charge_kw": 50, "longest_coast_hours": 1.5, "rebound_percent": 25}
    assert saving(PEAKY, DEAR_AFTERNOON, precooling={**keys, "loss_percent_per_hour": 0}) == approx(10.5, abs=0.05)


@pytest.mark.parametrize(("hours", "saved"), [(2, 300 + 6 - 60), (1.5, 0)])
def test_curtailment_counts_real_hours(hours, saved):
    # The peak lasts 2 hours: shedding 30 kW through it is 60 kWh at $1. With 1.5 hours no kW of it can go.
    shed = {"kw": 30, "cost_per_kwh": 1, "hours_per_day": hours}
    assert saving(PEAKY, DEMAND, curtailment=shed) == approx(saved, abs=0.3)


def test_generator_spends_its_hours_and_never_exports():
    # 730 hours a year is 2 in this day. It carries the whole 200 kW, not its 300, at 25 cents in place of 30.
    equipment = fitted(PEAKY, generator={"kw": 300, "fuel_per_kwh": 0.25, "hours_per_year": 730})
    dispatch, saved = solved(equipment, DEAR_AFTERNOON)
    assert saved == approx(400 * 0.05, abs=0.4)
    assert equipment.summaries(dispatch)[0].hours_run == 2
    assert "parallel operation" in equipment.notes[0].message


SUN = {("solar", "production"): day_load(0, ("10:00-12:00", 1))}


def test_solar_surplus_is_spilled():
    equipment = fitted(PEAKY, SUN, solar={"production": "sun.csv", "scale": 150})
    dispatch, saved = solved(equipment, DEAR_AFTERNOON)
    assert saved == approx(200 * 0.10, abs=0.05)
    assert equipment.summaries(dispatch)[0].spilled_kwh == approx(100, abs=0.5)


def test_a_battery_stores_the_solar_surplus():
    keys = {"solar": {"production": "sun.csv", "scale": 150}, "battery": {**LOSSLESS, "energy_kwh": 100}}
    assert saving(PEAKY, DEAR_AFTERNOON, SUN, **keys) == approx(200 * 0.10 + 100 * 0.30, abs=0.05)


def test_enlarging_existing_solar_counts_as_new():
    # Half as much again of 60 kW for two hours, at 10 cents.
    series = {("solar", "submeter"): day_load(0, ("10:00-12:00", 60))}
    equipment = fitted(PEAKY, series, solar={"submeter": "sun.csv", "scale": 1.5})
    assert solved(equipment, DEAR_AFTERNOON)[1] == approx(60 * 0.10, abs=0.01)
    assert [note.code for note in equipment.notes] == ["new_solar"]


def test_existing_solar_saves_nothing_more():
    series = {("solar", "submeter"): day_load(0, ("10:00-12:00", -60))}
    assert saving(PEAKY, DEAR_AFTERNOON, series, solar={"submeter": "sun.csv"}) == approx(0, abs=0.01)


@pytest.mark.parametrize(("export_known", "saved"), [(True, 100 * 0.30), (False, 100 * 0.20)])
def test_a_battery_stores_what_existing_solar_exported(export_known, saved):
    # 150 kW of sun on 100 kW of load exported 100 kWh. Without that record, the battery must buy them at 10 cents.
    sun = day_load(0, ("10:00-12:00", 150))
    export_kw = np.maximum(sun.kw - PEAKY.kw, 0) if export_known else None
    load = replace(PEAKY, kw=np.maximum(PEAKY.kw - sun.kw, 0), export_kw=export_kw)
    keys = {"solar": {"submeter": "sun.csv"}, "battery": {**LOSSLESS, "energy_kwh": 100}}
    equipment = fitted(load, {("solar", "submeter"): sun}, **keys)
    assert solved(equipment, DEAR_AFTERNOON)[1] == approx(saved, abs=0.05)
    assert [note.code for note in equipment.notes] == ([] if export_known else ["solar_surplus_unknown"])


def test_capacitor_is_bought_where_enough_months_repay_it():
    # 100 kVAR is free. Excess is 50 all year and 80 in July, at $0.25 a month; a kVAR costs $10 / 10 years = $1 a year.
    # The first 50 save $3 a year each, the next 30 only $0.25.
    load = make_load(*YEAR, 300, kvar=lambda clock: 150 + 30 * (clock.month % 12 == 6))
    equipment = fitted(load, capacitor={"dollars_per_kvar": 10, "life_years": 10, "discount_percent": 0})
    dispatch, saved = solved(equipment, simple_tariff(dollars_per_kvar=0.25))
    assert saved == approx(150 - 50, abs=0.3)
    summary = equipment.summaries(dispatch, saved)[0]
    assert (summary.kvar, summary.capital_cost) == approx((50, 500), abs=0.01)
    assert (summary.npv, summary.payback_years) == approx((150 * 10 - 500, 500 / 150), rel=0.005)


def test_capacitor_without_kvar_data_is_left_out_with_a_warning():
    equipment = fitted(PEAKY, capacitor={"dollars_per_kvar": 10})
    assert equipment.plant.capacitor is None
    assert [note.code for note in equipment.notes] == ["capacitor_not_assessed"]


def test_service_limit_holds_back_charging():
    # 10 kW of room for the 19 cheap hours: 190 kWh moves, not 400.
    keys = {"battery": {**LOSSLESS, "energy_kwh": 400}, "service_limit_kw": 110}
    assert saving(day_load(100), DEAR_AFTERNOON, **keys) == approx(190 * 0.20, abs=0.05)


def sized(dollars_per_kwh, **keys):
    sizing = {"dollars_per_kw": 100, "dollars_per_kwh": dollars_per_kwh, "life_years": 10, "discount_percent": 5}
    return {**LOSSLESS, "power_kw": 500, "energy_kwh": 2000, "sizing": sizing, **keys}


TWO_STEPS = day_load(100, ("12:00-18:00", 50), ("14:00-15:00", 40), days=YEAR)
ANNUITY = (1 - 1.05**-10) / 0.05


def test_sizing_buys_what_repays_its_price():
    # A kW shaved saves $120 a year, $927 over its life. The top 40 kW last an hour and cost $100 + $200 each;
    # the next last six hours and would cost $100 + $1,200.
    equipment = fitted(TWO_STEPS, battery=sized(200))
    dispatch, saved = solved(equipment, DEMAND)
    assert equipment.purchases(dispatch) == ["battery"]
    summary = equipment.summaries(dispatch, {"battery": saved})[0]
    assert (summary.power_kw, summary.energy_kwh, summary.capital_cost) == approx((40, 40, 12_000), rel=1e-3)
    assert (summary.npv, summary.payback_years) == approx((4800 * ANNUITY - 12_000, 2.5), rel=1e-3)


def test_sizing_pays_for_the_reserve_too():
    equipment = fitted(TWO_STEPS, battery=sized(200, reserve_percent=20))
    dispatch, saved = solved(equipment, DEMAND)
    assert equipment.summaries(dispatch)[0].energy_kwh == approx(50, rel=1e-3)
    assert saved == approx(4800 - (40 * 100 + 50 * 200) / ANNUITY, abs=0.5)


def test_sizing_says_how_much_of_the_reserves_loss_it_leaves_out():
    # A fifth of each kWh loses 1 - 0.99^(1/48) of itself in each of 17,520 intervals: 0.73 kWh.
    (note,) = fitted(TWO_STEPS, battery=sized(200, reserve_percent=20, standing_loss_percent_per_day=1)).notes
    assert "0.73 kWh a year for each kWh bought" in note.message


def test_a_size_chosen_on_part_of_a_year_is_flagged():
    assert [note.code for note in fitted(PEAKY, battery=sized(200)).notes] == ["priced_on_part_year"]
    assert not fitted(TWO_STEPS, battery=sized(200)).notes


def test_sizing_buys_enough_to_keep_within_its_cycles():
    # The top 40 kW take 40 kWh on each of 365 days: 14,600 kWh, which is 146 cycles of 100 kWh.
    equipment = fitted(TWO_STEPS, battery=sized(200, cycles_per_year=146))
    dispatch, saved = solved(equipment, DEMAND)
    summary = equipment.summaries(dispatch)[0]
    assert (summary.power_kw, summary.energy_kwh, summary.cycles) == approx((40, 100, 146), rel=1e-3)
    assert saved == approx(4800 - (40 * 100 + 100 * 200) / ANNUITY, abs=0.5)


def test_buy_none_is_an_answer():
    equipment = fitted(TWO_STEPS, battery=sized(900))
    dispatch, saved = solved(equipment, DEMAND)
    summary = equipment.summaries(dispatch, saved)[0]
    assert (summary.power_kw, summary.energy_kwh, summary.npv, saved) == approx((0, 0, 0, 0), abs=0.01)
    assert summary.text.startswith("Buy none")


def test_the_chosen_size_is_no_worse_than_a_grid_around_it():
    random = np.random.default_rng(1)
    hump = lambda clock: 100 + 120 * np.exp(-(((clock.minute - 900) / 150) ** 2))  # noqa: E731
    load = make_load("2019-07-01", "2019-08-01", lambda clock: hump(clock) * random.uniform(0.9, 1.1, len(clock.day)))
    tariff, losses = simple_tariff(10, peak_cents=14), {"charge_efficiency": 0.92, "discharge_efficiency": 0.92}
    equipment = fitted(load, battery=sized(300, **losses))
    best = solve_plant(equipment.plant, tariff)
    chosen = equipment.summaries(best.dispatch)[0]
    assert 0 < chosen.power_kw < 500
    for more_kw in (0.7, 0.95, 1, 1.05, 1.4):
        for more_kwh in (0.7, 0.95, 1, 1.05, 1.4):
            kw, kwh = chosen.power_kw * more_kw, chosen.energy_kwh * more_kwh
            fixed = solve_plant(fitted(load, battery={"power_kw": kw, "energy_kwh": kwh}).plant, tariff)
            cost = fixed.cost + (100 * kw + 300 * kwh) / ANNUITY * 31 / 365
            assert cost >= best.cost - 0.05
            assert more_kw != 1 or more_kwh != 1 or cost == approx(best.cost, abs=0.1)
