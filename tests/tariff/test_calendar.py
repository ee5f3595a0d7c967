"""Periods and ratchet windows, counted by hand: the evaluator and the optimiser share them, right or wrong."""

import numpy as np
import pytest

from advisor.tariff.contract import Account, Contract, SiteSeries
from advisor.tariff.history import PeakHistory
from tests.billing.support import SHIPPED, events_of, month_of, tariff_from
from tests.support import make_load

FEE = 'charge = [{ kind = "fixed", name = "Fee", dollars_per_month = 1 }]'


def hours(contract, load, period):
    return np.count_nonzero(contract.periods(load.grid).holds(period)) * load.grid.hours


@pytest.mark.parametrize("step", [30, 15, 5])
@pytest.mark.parametrize(
    ("year", "working_days"),
    [(2019, 20 + 22 + 22 + 20), (2020, 22 + 22 + 21 + 21), (2021, 22 + 21 + 22 + 21)],
    ids=["July 4 on a Thursday", "on a Saturday", "on a Sunday"],
)
def test_a_summers_on_peak_and_shoulder_hours(step, year, working_days):
    load = make_load(f"{year}-01-01", f"{year + 1}-01-01", 1).at_step(step)
    contract = Contract(SHIPPED["TOU-GSD-7"])
    assert [hours(contract, load, name) for name in ("on-peak", "shoulder")] == [5 * working_days, 4 * working_days]


def test_hours_past_midnight_go_by_each_intervals_own_day_and_the_wall_clock():
    nights = '{ name = "night", when = [{ days = "weekends", hours = ["22:30-03:00"] }] }'
    contract = Contract(tariff_from(f'period = [{nights}, {{ name = "day" }}]\n{FEE}'))
    spans = [
        ("2019-06-07", "2019-06-08"),
        ("2019-06-08", "2019-06-09"),
        ("2019-03-10", "2019-03-11"),
        ("2019-11-03", "2019-11-04"),
    ]
    assert [hours(contract, make_load(*span, 1), "night") for span in spans] == [0, 4.5, 3.5, 5.5]


def test_overlapping_events_go_to_the_first_period_of_a_group_and_leave_other_groups_alone():
    tariff = tariff_from(f"""
        period = [
            {{ name = "a", when = [{{ events = "a" }}] }},
            {{ name = "b", when = [{{ events = "b" }}, {{ hours = ["00:00-01:00"] }}] }},
            {{ name = "rest" }},
            {{ name = "noon", group = "other", when = [{{ hours = ["12:00-18:00"] }}] }},
            {{ name = "not noon", group = "other" }},
        ]
        {FEE}
    """)
    events = events_of(a=[("2019-06-03 16:00", 2)], b=[("2019-06-03 17:00", 3.25)])
    contract, load = Contract(tariff, series=SiteSeries(events=events)), make_load("2019-06-03", "2019-06-04", 1)
    load = load.at_step(contract.step_minutes)
    assert [hours(contract, load, name) for name in ("a", "b", "rest", "noon")] == [2, 3.25, 18.75, 6]


def window(months, month, stated=(), repeat=False, back=3):
    seasons = "seasons = { all = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12] }"
    demand = f'demand = [{{ name = "d", ratchet = {{ months_back = {back}, percent = {{ all = 80 }} }} }}]'
    tariff, history = tariff_from(f"{seasons}\n{demand}\n{FEE}"), PeakHistory({month_of(m): 1.0 for m in stated})
    contract = Contract(tariff, account=Account(repeat_history=repeat, history=history))
    found = contract.ratchet_window(tariff.demands[0], [month_of(m) for m in months], month_of(month))
    return [(month_of(month) - seen, place) for seen, place in found]


YEAR = [f"2019-{month:02d}" for month in range(1, 13)]


def test_a_ratchet_sees_this_month_and_so_many_before():
    assert window(YEAR, "2019-06") == [(0, 5), (1, 4), (2, 3), (3, 2)]
    assert window(YEAR, "2019-02") == [(0, 1), (1, 0)]
    assert window(YEAR, "2019-12", back=11)[-1] == (11, 0)


def test_before_the_data_it_sees_what_is_stated_and_otherwise_the_year_repeating():
    assert window(YEAR, "2019-02", repeat=True) == [(0, 1), (1, 0), (2, 11), (3, 10)]
    assert window(YEAR, "2019-02", ["2018-12", "2018-10"], repeat=True) == [(0, 1), (1, 0), (2, None), (3, 10)]
    assert window([*YEAR, "2020-01"], "2019-01", repeat=True, back=12)[-1] == (12, 0)


def test_a_part_month_counts_beside_its_stated_peak_and_a_gap_is_not_closed_up():
    assert window(["2019-01", "2019-02"], "2019-02", ["2019-01"]) == [(0, 1), (1, 0), (1, None)]
    assert window(["2019-01", "2019-02", "2019-05"], "2019-05") == [(0, 2), (3, 1)]
