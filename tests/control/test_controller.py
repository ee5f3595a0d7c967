"""The controller as a live site meets it: restarts, readings at any rate, gaps, reports and forecasts."""

import json

import numpy as np
import pytest

from advisor.control.controller import Controller
from advisor.control.recording import Recording
from advisor.control.signals import OwnForecast, Reading
from advisor.control.state import ControlState
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles
from advisor.tariff.history import PeakHistory
from tests.assets.helpers import day_load, fitted, simple_tariff

LOSSLESS = {"power_kw": 100, "energy_kwh": 100, "charge_efficiency": 1, "discharge_efficiency": 1}
PEAK = ("14:00-16:00", 100)
JUNE, JULY, AUGUST = ((f"2019-0{month}-01", f"2019-0{month + 1}-01") for month in (6, 7, 8))
EVERYTHING = {
    "battery": {"power_kw": 40, "energy_kwh": 80, "cycles_per_year": 200},
    "precooling": {"kw": 20, "charge_kw": 20, "longest_coast_hours": 2, "cooling_kw": 30, "runs": "10:00-18:00"},
    "generator": {"kw": 20, "fuel_per_kwh": 0.2, "hours_per_day": 2},
    "shiftable": {"kw": 15, "runs": "14:00-17:00"},
    "process": {"kw": 15, "runs": "15:00-17:00", "window": "15:00-23:00"},
    "fleet": {"kwh": 40, "charger_kw": 20, "arrival": "17:00", "departure": "07:00"},
}
HOUR = 3600


class Site:
    """A controller for July that remembers a June of 100 kW, with 200 kW from 14:00 to 16:00."""

    def __init__(self, tariff=None, load=None, peaks=None, earlier=JUNE, **assets):
        assets = assets or {"battery": LOSSLESS}
        self.load = load or day_load(100, PEAK, days=JULY)
        self.recording = Recording(fitted(self.load, **assets).plant)
        self.contract = Contract(tariff or simple_tariff(10))
        self.controller = self.built()
        self.state = self.controller.start(fitted(day_load(100, PEAK, days=earlier), **assets).plant, peaks)
        self.midnight_s = int(self.load.start_s[0])

    def built(self):
        return Controller(self.recording.devices, self.load.grid, self.contract, billing_cycles(self.load))

    def step(self, hours, load_kw, **fields):
        return self.controller.step(self.state, Reading(self.midnight_s + hours * HOUR, load_kw, **fields))[1]

    def battery_kw(self, hours, load_kw, **fields):
        return self.step(hours, load_kw, **fields).change_kw["battery"]

    def run(self, first_hour, end_hour):
        """The meter under the usual load."""
        rows = range(2 * first_hour, 2 * end_hour)
        return np.array([self.load.kw[i] + self.battery_kw(i / 2, self.load.kw[i]) for i in rows])


def test_with_a_history_the_first_day_is_shaved_in_full():
    site = Site()
    site.run(0, 14)
    answer = site.step(14, 200)
    # 100 kWh over two hours takes 50 kW off 200.
    assert (answer.cap_kw, answer.change_kw["battery"]) == pytest.approx((150, -50), abs=2.5)
    assert answer.until_s == site.midnight_s + 14.5 * HOUR


@pytest.mark.parametrize("minutes", [30, 10])
def test_a_restart_from_the_stored_state_changes_no_answer(minutes):
    random = np.random.default_rng(1)
    load = day_load(100, PEAK, days=("2019-07-31", "2019-08-03"))
    steady, restarted = (
        Site(rate_book("2013").tariffs["TOU-GSD-7"], load, earlier=("2019-07-10", "2019-07-31"), **EVERYTHING)
        for _ in "ab"
    )
    moved = set()
    for whole in steady.recording.readings():
        for offset_s in range(0, 1800, minutes * 60):
            reading = whole._replace(time_s=whole.time_s + offset_s, load_kw=whole.load_kw * random.uniform(0.9, 1.1))
            if random.random() < minutes / 100:
                restarted.state = ControlState.from_json(
                    json.loads(json.dumps(restarted.state.to_json(), allow_nan=False))
                )
                restarted.controller = restarted.built()
            answer = steady.controller.step(steady.state, reading)[1]
            assert restarted.controller.step(restarted.state, reading)[1] == answer
            moved |= {name for name, kw in answer.change_kw.items() if kw}
    assert moved >= {"battery", "shiftable", "process", "fleet"}


def test_a_damaged_or_foreign_state_is_refused():
    site = Site()
    plain = site.state.to_json()
    with pytest.raises(ValueError, match="format 1"):
        ControlState.from_json(plain | {"format": 2})
    with pytest.raises(ValueError, match="damaged at stored_kwh"):
        ControlState.from_json(plain | {"stored_kwh": "full"})
    assert not Site(generator={"kw": 10, "fuel_per_kwh": 1}).controller.fits(site.state)


def test_the_state_does_not_grow_with_the_readings():
    site = Site(load=day_load(100, PEAK, days=("2019-07-01", "2019-07-29")))
    sizes = []
    for week in range(4):
        site.run(168 * week, 168 * (week + 1))
        sizes.append(len(json.dumps(site.state.to_json())))
    assert max(sizes) < 1.01 * sizes[0]


def test_a_steady_load_read_every_five_minutes_gets_the_same_flows():
    slow, fast = Site(), Site()
    meter_kw = slow.run(0, 24)
    flows_kw = [fast.battery_kw(i / 12, fast.load.kw[i // 6]) for i in range(24 * 12)]
    np.testing.assert_allclose(fast.load.kw[:48] + np.reshape(flows_kw, (48, 6)).mean(axis=1), meter_kw, atol=0.5)


def test_energy_already_drawn_in_the_window_counts():
    site = Site()
    site.run(0, 14)
    cap_kw = site.step(14, 200).cap_kw
    # The battery did nothing for a quarter of an hour, so the second quarter must be as far under the cap.
    answer = site.step(14.25, 200, flows_kw={"battery": 0.0})
    assert 200 + answer.change_kw["battery"] / 2 == pytest.approx(cap_kw, abs=2.5)
    assert answer.change_kw["battery"] < -90


def test_a_short_spike_that_leaves_the_window_under_the_cap_is_let_through():
    site = Site()
    site.run(0, 17)
    site.step(17, 100, may_charge=False)
    # 25 minutes at 100 kW and 5 at 220 average 120, under the 150 kW that is billed already.
    assert site.battery_kw(17 + 25 / 60, 220, stored_kwh={"battery": 100}) == 0


@pytest.mark.parametrize(("stored_kwh", "kw"), [(0, 0), (-5, 0), (130, -65)])
def test_a_reported_charge_is_believed_even_outside_the_limits(stored_kwh, kw):
    site = Site()
    site.run(0, 14)
    site.state.cycle.peaks[0] = 100
    site.state.day.floors_kw = [0.0]
    assert site.battery_kw(14, 200, stored_kwh={"battery": stored_kwh}) == pytest.approx(kw, abs=3)


def test_a_doubted_reading_gets_no_charging():
    assert Site().battery_kw(0, 100) > 0
    assert Site().battery_kw(0, 100, may_charge=False) == 0


def test_setpoints_lapse_in_a_gap_and_shaving_goes_on_after_it():
    site = Site()
    charging_kw = site.battery_kw(0, 100)
    site.step(72, 100, may_charge=False)
    assert site.state.stored_kwh["battery"] == pytest.approx(charging_kw / 2)
    assert site.run(73, 96).max() == pytest.approx(150, abs=2.5)


def test_after_months_of_silence_it_starts_again_without_setting_a_peak():
    site = Site(load=day_load(50, days=("2019-07-01", "2019-12-01")))
    site.step(0, 100)
    assert site.run(120 * 24, 122 * 24).max() <= 50


def test_time_may_not_go_back():
    site = Site()
    site.step(1, 100)
    with pytest.raises(ValueError, match="older"):
        site.step(0.9, 100)


def test_a_state_goes_on_in_the_next_calendar():
    july, august = (
        Site(load=day_load(100, PEAK, days=days), earlier=("2019-07-10", "2019-07-31")) for days in (JULY, AUGUST)
    )
    july.run(30 * 24, 31 * 24)
    assert not july.controller.covers(august.midnight_s)
    august.state = july.state
    assert august.run(0, 24).max() == pytest.approx(150, abs=2.5)
    assert august.state.history.metered_kw["peak"][2019 * 12 + 6] == 200


def test_the_users_forecast_spreads_the_energy_over_a_peak_that_no_past_day_had():
    long_day = day_load(100, ("14:00-18:00", 100), days=JULY)
    blind, told = Site(load=long_day), Site(load=long_day)
    told.step(0, 100, forecast=OwnForecast(told.midnight_s, 1800, long_day.kw[:48]))
    # 100 kWh over four hours takes 25 kW off; spent over the usual two, it takes nothing off.
    assert told.run(0, 24).max() == pytest.approx(175, abs=1)
    assert blind.run(0, 24).max() > 195


@pytest.mark.parametrize("old_month", [2018 * 12 + 7, 2019 * 12 + 5])
def test_summer_is_shaved_under_an_old_peak_that_will_age_out(old_month):
    site = Site(rate_book("2013").tariffs["PLM-8"], peaks=PeakHistory({old_month: 450.0}))
    assert site.run(0, 48).max() == pytest.approx(150, abs=2.5)


def test_winter_is_left_alone_under_the_summers_ratchet():
    small = {**LOSSLESS, "power_kw": 30}
    november = day_load(100, PEAK, days=("2019-11-01", "2019-11-08"))
    with_summer, without = (
        Site(rate_book("2013").tariffs["PLM-8"], november, peaks, ("2019-10-01", "2019-11-01"), battery=small)
        for peaks in (PeakHistory({2019 * 12 + 6: 200.0}), None)
    )
    # Next summer will be held to 170 kW at best, and 95% of that is over 60% of 200.
    assert with_summer.run(0, 48).max() == 200
    assert without.run(0, 48).max() < 190


def test_the_history_in_the_open_cycle_is_billed_already():
    site = Site()
    unshaved = day_load(100, PEAK, days=("2019-06-10", "2019-07-10"))
    site.state = site.controller.start(fitted(unshaved, battery=LOSSLESS).plant)
    answer = site.step(9 * 24 + 14, 200, stored_kwh={"battery": 100})
    assert (answer.cap_kw, answer.change_kw["battery"]) == (200, 0)
