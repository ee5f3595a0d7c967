"""What the forecast makes of a departure from ten identical days."""

import numpy as np
import pytest

from advisor.control.calendar import TariffCalendar
from advisor.control.forecast.ensemble import Forecaster
from advisor.control.forecast.memory import LOAD, Memory, today_place
from advisor.control.settings import Tuning
from advisor.control.signals import OwnForecast
from advisor.control.state import RecentReadings
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles
from tests.assets.helpers import day_load, simple_tariff

LASTING = Tuning(drift_half_life_hours=1e9, record_factor=10, similar_days=5)
POWER_KW = 50


def six_hours_on_kw(departure_kw, minutes=30):
    """The forecast's departure from 100 kW, after a day of this one."""
    load = day_load(100, days=("2019-07-08", "2019-07-19"))
    load = load.with_kw(load.kw + np.pad(departure_kw + np.zeros(48), (len(load) - 48, 0))).at_step(minutes)
    calendar = TariffCalendar(load.grid, Contract(simple_tariff(10)), billing_cycles(load))
    today = today_place(calendar, LASTING)
    memory = Memory(RecentReadings(int(load.start_s[0]), today, today), calendar, LASTING)
    for now, kw in enumerate(load.kw):
        memory.reach(now, calendar.day_at(now)[0])
        memory.put(LOAD, now + memory.shift, kw)
    ensemble = Forecaster(LOAD, memory, calendar, LASTING).ensemble(now, calendar.steps(6) + 1, power_kw=POWER_KW)
    return ensemble.kw[:, -1].min() - 100


@pytest.mark.parametrize("minutes", [30, 5])
def test_a_steady_departure_lasts(minutes):
    assert six_hours_on_kw(40, minutes) == pytest.approx(40, abs=0.1)


@pytest.mark.parametrize("minutes", [30, 15])
def test_half_of_a_jittery_departure_lasts(minutes):
    # It moves by the jitter share of the power every hour, about a mean of 40.
    swing_kw = LASTING.jitter_share * POWER_KW * np.resize([0.5, 0.5, -0.5, -0.5], 48)
    # The swing and its opposite cancel in the mean, which leaves half of 40.
    mean_kw = (six_hours_on_kw(40 + swing_kw, minutes) + six_hours_on_kw(40 - swing_kw, minutes)) / 2
    assert mean_kw == pytest.approx(20, abs=0.1)


def test_a_users_forecast_is_averaged_over_the_intervals_that_it_covers():
    means_kw = OwnForecast(900, 900, np.array([10.0, 20, 40])).on(np.array([0, 1800, 3600]), 1800)
    np.testing.assert_array_equal(means_kw, [10, 30, np.nan])
