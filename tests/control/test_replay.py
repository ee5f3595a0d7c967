"""Replays on regular loads, where the right control can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from advisor.assets.devices import Size
from advisor.assets.plant import Dispatch
from advisor.billing.bill import bill_load
from advisor.control.hours import rounded_up_kw
from advisor.control.simulate import replay
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Account, Contract
from advisor.tariff.cycles import billing_cycles
from advisor.tariff.history import PeakHistory
from tests.assets.helpers import day_load, fitted, shape, simple_tariff
from tests.support import make_load

TEN_DAYS = ("2019-07-08", "2019-07-18")
JUNE_AND_JULY = ("2019-06-01", "2019-08-01")
LOSSLESS = {"power_kw": 100, "energy_kwh": 100, "charge_efficiency": 1, "discharge_efficiency": 1}
DEAR_AFTERNOONS = simple_tariff(cents=5, peak_cents=25)


class Run:
    def __init__(self, load, tariff, account=None, bought=None, series=None, **assets):
        equipment, cycles = fitted(load, series, budget_years=1, **assets), billing_cycles(load)
        plant, contract = equipment.plant, Contract(tariff, account=account or Account())
        self.replay = replay(plant, contract, cycles, bought)
        dispatch = self.replay.dispatch
        equipment.check_replay(dispatch, self.replay.unneeded_kw)
        self.clock, self.flow_kw, self.kw = load.clock, dispatch.flows_kw[0], plant.meter_kw(dispatch)
        before, after = (bill_load(plant.metered(each), contract, cycles) for each in (plant.idle, dispatch))
        self.saving = float(before.unrounded_total - after.unrounded_total) - plant.operating_cost(dispatch)
        self.last_month = self.clock.month == self.clock.month[-1]
        self.dear = (self.clock.minute >= 14 * 60) & (self.clock.minute < 19 * 60)


def schedule(name, book="2013"):
    return rate_book(book).tariffs[name]


def test_a_store_trades_once_a_day_and_pays_for_what_it_holds_at_the_end():
    run = Run(day_load(100, days=TEN_DAYS), DEAR_AFTERNOONS, battery=LOSSLESS)
    # Ten days of 100 kWh bought at 5 cents and used at 25, and a last filling that is never used.
    assert run.saving == pytest.approx(10 * 100 * 0.20 - 100 * 0.05)


@pytest.mark.parametrize(
    ("tariff", "wear"),
    [(simple_tariff(cents=10), 0), (simple_tariff(cents=10, peak_cents=11), 0), (DEAR_AFTERNOONS, 0.2)],
)
def test_a_store_rests_where_losses_or_wear_eat_the_difference(tariff, wear):
    # 10 / 0.92 / 0.92 = 11.8 cents, over 11; and 5 / 0.92 / 0.92 + 20 = 25.9, over 25.
    run = Run(day_load(100, days=TEN_DAYS), tariff, battery={"power_kw": 50, "energy_kwh": 100, "wear_per_kwh": wear})
    assert not run.flow_kw.any()


def test_a_daily_peak_is_shaved_as_far_as_the_energy_goes():
    run = Run(day_load(100, ("14:00-16:00", 100), days=JUNE_AND_JULY), simple_tariff(10), battery=LOSSLESS)
    # 100 kWh over two hours takes 50 kW off 200.
    assert run.kw[run.last_month].max() == pytest.approx(150, abs=0.5)


def test_only_the_size_that_was_bought_is_run():
    sizing = {"dollars_per_kw": 100, "dollars_per_kwh": 100}
    bought = Dispatch((), {0: Size(20, 30)})
    run = Run(day_load(100, days=TEN_DAYS), DEAR_AFTERNOONS, bought=bought, battery={**LOSSLESS, "sizing": sizing})
    assert np.abs(run.flow_kw).max() == pytest.approx(20)
    assert -run.flow_kw[run.dear].sum() / 2 == pytest.approx(10 * 30)


def test_a_flat_load_makes_room_to_charge_for_the_on_peak_window():
    run = Run(day_load(200, days=JUNE_AND_JULY), schedule("TOU-GSD-7"), battery=LOSSLESS)
    on_peak = run.dear & (run.clock.weekday < 5) & run.last_month & (run.clock.day != run.clock.day[33 * 48])
    # 100 kWh over five hours is 20 kW; bought back in the 15 off-peak hours it adds 6.7 kW.
    assert run.kw[on_peak].max() == pytest.approx(180, abs=1)
    assert run.kw[run.last_month].max() < 210


def test_nothing_is_shaved_under_the_ratchet_that_the_controller_itself_set():
    load = make_load("2019-09-01", "2019-11-01", shape(200, ("14:00-16:00", 200)), at={"2019-09-01 00:00": 300})
    run = Run(load, schedule("PLM-8"), battery=LOSSLESS)
    # September's peak is at least 350 kW. 95% of that is over 60% of October's 400.
    assert run.flow_kw[~run.last_month].min() < -20
    assert run.flow_kw[run.last_month].min() == 0


def test_nothing_is_shaved_under_a_floor_of_the_contract():
    load = day_load(200, ("14:00-16:00", 200), days=JUNE_AND_JULY)
    assert Run(load, schedule("PLM-8"), Account(contract_minimum_kw=400), battery=LOSSLESS).flow_kw.min() == 0


def test_stated_history_is_not_read_because_it_may_repeat_the_future():
    load = day_load(200, ("14:00-16:00", 200), days=JUNE_AND_JULY)
    stated = Account(history=PeakHistory({2018 * 12 + 7: 900.0}))
    runs = [Run(load, schedule("PLM-8"), account, battery=LOSSLESS) for account in (None, stated)]
    np.testing.assert_array_equal(runs[0].flow_kw, runs[1].flow_kw)


def test_a_minimum_bill_makes_a_peak_worth_shaving_on_an_energy_only_rate():
    load = day_load(20, ("09:00-10:00", 280), days=("2019-01-01", "2019-03-01"))
    run = Run(load, schedule("TOU-EO"), battery=LOSSLESS)
    # The rate is about $770 a month and the minimum $28.14 a kW over 50, so the 300 kW hour is cut by all 100 kWh.
    assert run.kw[run.last_month].max() == pytest.approx(200, abs=0.5)


def test_super_off_peak_energy_is_used_by_day_in_winter():
    run = Run(day_load(100, days=("2019-01-07", "2019-01-17")), schedule("TOU-FD-15", "2026"), battery=LOSSLESS)
    # 6.9099 less 1.4757 cents on ten fillings, less an eleventh that is never used.
    assert run.saving == pytest.approx(1000 * 0.054342 - 100 * 0.014757, abs=0.02)


def test_spilled_sunshine_is_stored_and_used():
    load = day_load(50, days=TEN_DAYS)
    sun = {("solar", "production"): day_load(0, ("10:00-14:00", 75), days=TEN_DAYS)}
    run = Run(load, simple_tariff(cents=10), series=sun, battery=LOSSLESS, solar={"production": "sun.csv"})
    # 25 kW spare for four hours, at 10 cents. The first day's store waits a day to learn that it will be refilled.
    assert 8 * 10 <= run.saving <= 10 * 10


def test_a_fleet_waits_for_the_cheap_hours_and_is_full_on_time():
    vans = {"vehicles": 2, "kwh": 50, "charger_kw": 25, "arrival": "16:00", "departure": "23:00", "days": "all"}
    assert Run(day_load(100, days=TEN_DAYS), DEAR_AFTERNOONS, fleet=vans).saving == pytest.approx(10 * 100 * 0.20)


@pytest.mark.parametrize("window", ["06:00-17:00", "21:00-23:30"])
@pytest.mark.parametrize("kind", ["shiftable", "process"])
def test_scheduled_loads_leave_the_dear_hours_early_or_late(kind, window):
    load = day_load(100, ("15:00-17:00", 40), days=TEN_DAYS)
    run = Run(load, DEAR_AFTERNOONS, **{kind: {"kw": 40, "runs": "15:00-17:00", "window": window, "days": "all"}})
    assert run.saving == pytest.approx(10 * 80 * 0.20)


@pytest.mark.parametrize("kind", ["shiftable", "process"])
def test_scheduled_loads_stay_where_moving_gains_nothing(kind):
    load = day_load(100, ("15:00-17:00", 40), days=TEN_DAYS)
    run = Run(load, simple_tariff(cents=10), **{kind: {"kw": 40, "runs": "15:00-17:00", "days": "all"}})
    np.testing.assert_allclose(run.kw, load.kw)


@pytest.mark.parametrize("kind", ["shiftable", "process"])
def test_work_done_early_for_a_day_that_then_stops_is_paid_for(kind):
    load = day_load(100, days=TEN_DAYS)
    stopped = load.with_kw(np.where(np.arange(len(load)) >= 9 * 48 + 28, 0.0, load.kw))
    asset = {"kw": 40, "runs": "15:00-17:00", "window": "06:00-17:00", "days": "all"}
    run = Run(stopped, DEAR_AFTERNOONS, **{kind: asset})
    # The site shuts at 14:00 on the last day, after its 80 kWh were run at 5 cents.
    assert run.replay.unneeded_kw[0].sum() / 2 == pytest.approx(80)
    assert run.saving == pytest.approx(9 * 80 * 0.20 - 80 * 0.05)


def test_a_submetered_load_moves_once_its_habit_is_known():
    load, pump = (day_load(base_kw, ("17:00-19:00", 40), days=TEN_DAYS) for base_kw in (100, 0))
    asset = {"submeter": "pump.csv", "max_kw": 40, "window": "14:00-24:00", "days": "all"}
    run = Run(load, DEAR_AFTERNOONS, series={("shiftable", "submeter"): pump}, shiftable=asset)
    # Three days are watched, and seven are moved.
    assert run.saving == pytest.approx(7 * 80 * 0.20)


def test_a_generator_runs_only_where_energy_costs_more_than_fuel_and_within_its_hours():
    generator = {"kw": 30, "fuel_per_kwh": 0.15, "hours_per_year": 12}
    run = Run(day_load(100, days=TEN_DAYS), DEAR_AFTERNOONS, generator=generator)
    assert run.saving == pytest.approx(12 * 30 * (0.25 - 0.15))


@pytest.mark.parametrize(("cost", "peak_kw"), [(0.2, 170), (2.0, 200)])
def test_load_is_shed_only_if_the_month_of_shedding_costs_less_than_the_kw(cost, peak_kw):
    load = day_load(100, ("14:00-15:00", 100), days=JUNE_AND_JULY)
    run = Run(load, simple_tariff(10), curtailment={"kw": 30, "cost_per_kwh": cost})
    # A kW is worth $10, and takes 31 kWh at the cost less 10 cents: $3.10 or $58.90.
    assert run.kw[run.last_month].max() == pytest.approx(peak_kw)


def test_relief_that_costs_more_in_half_an_hour_than_a_kw_is_never_used():
    growing = make_load(*TEN_DAYS, lambda c: shape(100, ("14:00-14:30", 100))(c) + 3 * (c.day - c.day[0]))
    assert not Run(growing, simple_tariff(10), generator={"kw": 60, "fuel_per_kwh": 25}).flow_kw.any()


def test_a_load_stated_far_above_the_meter_is_placed_on_what_the_meter_shows():
    load = day_load(100, ("14:00-16:00", 100), days=JUNE_AND_JULY)
    run = Run(load, simple_tariff(10), shiftable={"kw": 5000, "runs": "08:00-18:00", "days": "all"})
    assert run.kw[run.last_month].max() < 200
    assert not run.replay.unneeded_kw


def test_a_yearly_budget_is_not_all_spent_on_the_first_month():
    growing = make_load(*JUNE_AND_JULY, lambda c: shape(100, ("14:00-16:00", 100))(c) + 3 * (c.day - c.day[0]))
    run = Run(growing, simple_tariff(10), battery={**LOSSLESS, "cycles_per_year": 10})
    # Every day sets a record, and would take a cycle. June is allotted half, and may borrow 40% of July's.
    assert -np.minimum(run.flow_kw[~run.last_month], 0).sum() / 2 <= 7 * 100 + 1e-6
    assert run.flow_kw[run.last_month].min() < 0


def test_the_service_limit_is_held_where_no_price_asks_for_it():
    load = day_load(100, ("14:00-15:00", 60), days=TEN_DAYS)
    assert Run(load, simple_tariff(), service_limit_kw=130, battery=LOSSLESS).kw.max() == pytest.approx(130)


def test_each_of_several_demand_periods_gets_its_cap():
    tariff = simple_tariff(5)
    demand = tariff.demands[0].model_copy(update={"name": "dear kW", "period": "dear"})
    charge = tariff.charges[0].model_copy(update={"name": "Dear demand", "demand": "dear kW"})
    keys = {**dict(tariff), "demands": [*tariff.demands, demand], "charges": [*tariff.charges, charge]}
    load = day_load(100, ("08:00-09:00", 200), ("15:00-17:00", 100), days=JUNE_AND_JULY)
    run = Run(load, type(tariff).model_construct(**keys), battery=LOSSLESS)
    # The store refills between the two: 300 less 100 for one hour, and 200 less 50 for two.
    assert run.kw[run.last_month].max() == pytest.approx(200, abs=1)
    assert run.kw[run.last_month & run.dear].max() == pytest.approx(150, abs=1)


def test_a_year_that_starts_mid_cycle_is_replayed_in_the_order_of_time():
    load = day_load(200, ("14:00-16:00", 200), days=("2019-06-20", "2019-08-10"))
    cycles = billing_cycles(load)
    joined = replace(cycles, cycles=cycles.cycles[1:], cycle_of=np.array([1, 0, 1])[cycles.cycle_of])
    equipment = fitted(load, battery=LOSSLESS)
    dispatch = replay(equipment.plant, Contract(simple_tariff(10)), joined).dispatch
    equipment.check_replay(dispatch)
    assert equipment.plant.meter_kw(dispatch)[cycles.cycle_of == 1].max() == pytest.approx(350, abs=0.5)


@pytest.mark.parametrize(("kw", "cap_kw"), [(12.31, 12.4), (150.0, 150), (150.01, 151), (1001, 1005)])
def test_caps_are_rounded_up(kw, cap_kw):
    assert rounded_up_kw(kw) == cap_kw


def test_a_quiet_spell_does_not_empty_the_store_before_the_on_peak_window():
    load = day_load(120, days=JUNE_AND_JULY)
    quiet = load.clock.day > load.clock.day[-1] - 7
    run = Run(load.with_kw(load.kw - 100 * quiet), schedule("TOU-GSD-7"), battery={**LOSSLESS, "energy_kwh": 200})
    # At 20 kW the five on-peak hours take only 100 kWh, but the load of last week would take all 200.
    shoulder = (run.clock.day == run.clock.day[-1]) & (run.clock.minute >= 12 * 60) & (run.clock.minute < 14 * 60)
    assert run.flow_kw[shoulder].min() == 0


def test_a_store_that_outlasts_the_on_peak_window_also_serves_the_shoulder():
    battery = {**LOSSLESS, "power_kw": 10, "energy_kwh": 100}
    run = Run(day_load(100, ("08:00-22:00", 100), days=JUNE_AND_JULY), schedule("TOU-GSD-7"), battery=battery)
    shoulder = (run.clock.day == run.clock.day[-1]) & (run.clock.minute >= 12 * 60) & (run.clock.minute < 14 * 60)
    assert run.flow_kw[shoulder].min() < 0
