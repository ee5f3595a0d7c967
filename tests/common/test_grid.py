from datetime import date, timedelta

import numpy as np

from advisor.common.clock import EASTERN, midnight_s
from advisor.common.grid import TimeGrid


def day_of(day, step_minutes, timezone=EASTERN):
    edges = (midnight_s(when, timezone) for when in (day, day + timedelta(days=1)))
    return TimeGrid.between(*edges, timezone, step_minutes)


def test_energy_and_durations_follow_the_step():
    grid = day_of(date(2019, 7, 1), 15)
    assert (len(grid), grid.steps_per_day, grid.steps(timedelta(hours=3))) == (96, 96, 12)
    assert grid.kwh(np.full(96, 100.0)) == 2400


def test_the_repeated_autumn_hour_is_two_windows():
    assert np.bincount(day_of(date(2019, 11, 3), 15).windows(60)).tolist() == [4] * 25


def test_windows_start_on_the_wall_clocks_hour():
    assert day_of(date(2019, 7, 1), 30, "America/St_Johns").windows(60)[:4].tolist() == [0, 0, 1, 1]


def test_a_window_finer_than_the_step_is_the_interval():
    assert day_of(date(2019, 7, 1), 30).windows(15).tolist() == list(range(48))
