"""What the outlook makes of a departure from ten identical days."""

import numpy as np
import pytest

from advisor.control.outlook import Forecaster
from advisor.control.settings import Tuning
from advisor.control.timetable import TariffCalendar
from advisor.tariff.cycles import billing_cycles
from tests.assets.helpers import day_load, simple_tariff

LASTING = Tuning(drift_half_life=1e9, record_factor=10, similar_days=5)
POWER_KW = 50


def six_hours_on_kw(departure_kw):
    """The outlook's departure from 100 kW, after a day of this one."""
    load = day_load(100, days=("2019-07-08", "2019-07-19"))
    kw = load.kw.copy()
    kw[-48:] += departure_kw
    timetable = TariffCalendar(load, simple_tariff(10), billing_cycles(load))
    forecaster = Forecaster(kw, timetable, LASTING, np.full(len(kw), POWER_KW))
    return forecaster.outlook(len(kw) - 1, 13).kw[:, -1].min() - 100


def test_a_steady_departure_lasts():
    assert six_hours_on_kw(40) == pytest.approx(40, abs=0.1)


def test_half_of_a_jittery_departure_lasts():
    # It moves by the jitter share of the power every hour, about a mean of 40.
    swing_kw = LASTING.jitter_share * POWER_KW * np.resize([0.5, 0.5, -0.5, -0.5], 48)
    # The swing and its opposite cancel in the mean, which leaves half of 40.
    assert (six_hours_on_kw(40 + swing_kw) + six_hours_on_kw(40 - swing_kw)) / 2 == pytest.approx(20, abs=0.1)
