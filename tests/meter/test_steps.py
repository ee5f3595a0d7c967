"""A load at other steps than the half hour."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from advisor.meter.read import read_load


def load_of(minutes, kw, **columns):
    times = pd.date_range("2019-07-01", periods=len(kw), freq=f"{minutes}min", tz="America/New_York")
    return read_load(pd.DataFrame({"kW": kw, **columns}, index=times))


QUARTERS = load_of(15, [100, 300, 50, 50, -40, 60, 10, 30], kVAR=[10, 30, 5, 5, 0, 8, 2, 4])


def test_quarter_hours_are_kept_beside_the_half_hours():
    fine = QUARTERS.at_step(15)
    assert QUARTERS.kw.tolist() == [200, 50, 30, 20]
    assert fine.kw.tolist() == [100, 300, 50, 50, 0, 60, 10, 30]
    assert fine.kvar.tolist() == [10, 30, 5, 5, 0, 8, 2, 4]
    assert fine.export_kw.tolist() == [0, 0, 0, 0, 40, 0, 0, 0]
    assert (np.diff(fine.start_s) == 900).all()
    assert (fine.kwh, fine.source_step_minutes) == (QUARTERS.kwh, 15)


def test_a_half_hour_may_both_import_and_export():
    assert QUARTERS.two_way_kw.tolist() == [0, 0, 20, 0]
    assert not QUARTERS.at_step(15).two_way_kw.any()


def test_coarser_readings_are_repeated():
    assert QUARTERS.at_step(5).kw[:6].tolist() == [100, 100, 100, 300, 300, 300]
    assert QUARTERS.at_step(5).source_step_minutes == 15
    assert load_of(60, [7, 9, 8]).at_step(15).kw.tolist() == [7] * 4 + [9] * 4 + [8] * 4


@pytest.mark.parametrize(
    ("minutes", "five"),
    [(1, [2, 7, 12]), (5, [0, 1, 2]), (10, [0, 0, 1]), (6, [0, 0.8, 1.6]), (3, [0.4, 2, 3.6])],
)
def test_finer_readings_come_to_five_minutes(minutes, five):
    load = load_of(minutes, np.arange(120 // minutes) % (60 // minutes))
    assert load.at_step(5).kw[:3].tolist() == pytest.approx(five)
    assert load.at_step(15).at_step(5).kw.tolist() == load.at_step(5).kw.tolist()
    assert load.at_step(5).at_step(30).kw == pytest.approx(load.kw)


def test_a_missing_quarter_hour_takes_its_half_hours_fill():
    assert load_of(15, [10, 30, None, 20, 50, 10]).at_step(15).kw.tolist() == [10, 30, 20, 20, 50, 10]


def test_longer_steps_keep_the_way_back():
    hourly = QUARTERS.at_step(60)
    assert hourly.kw.tolist() == [125, 25]
    assert hourly.at_step(15).kw.tolist() == QUARTERS.at_step(15).kw.tolist()
    assert QUARTERS.part(slice(1, None)).at_step(60).kw.tolist() == [50, 25]


def test_finer_readings_follow_scaling_cutting_and_pickling():
    load = pickle.loads(pickle.dumps(QUARTERS.scaled(2).part(np.array([0, 2]))))
    assert load.at_step(15).kw.tolist() == [200, 600, 0, 120]
    assert replace(load, kvar=None, notes=()).with_kw(load.kw + 0).at_step(15).kw.tolist() == [200, 600, 0, 120]


@pytest.mark.parametrize("change", [QUARTERS.with_kw, QUARTERS.with_net_kw, lambda kw: replace(QUARTERS, kw=kw)])
def test_a_changed_load_has_no_stale_readings(change):
    fine = change(QUARTERS.kw + 1).at_step(15)
    assert fine.kw.tolist() == [201, 201, 51, 51, 31, 31, 21, 21]
    assert fine.source_step_minutes == 30
