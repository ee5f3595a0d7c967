"""Billing cycles and the steady year, against dates counted by hand."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from advisor.common.clock import month_name
from advisor.tariff.cycles import add_months, billing_cycles, billing_months, cut_test_year
from tests.support import make_load


def days(*texts):
    return [date.fromisoformat(text) for text in texts]


def spans(cycles):
    return [(c.name, str(c.start), str(c.end), c.partial) for c in cycles.cycles]


def steady(first, end, read_dates=()):
    load = make_load(first, end, 1.0)
    rows, year = cut_test_year(load, billing_cycles(load, None, read_dates))
    return load.part(rows), year


@pytest.mark.parametrize(
    ("ends", "names"),
    [
        (["2019-02-01", "2019-03-01"], ["2019-01", "2019-02"]),  # A read on the 1st closes the month before.
        (["2019-02-02", "2019-03-02"], ["2019-02", "2019-03"]),
        (["2019-12-16", "2020-01-15"], ["2019-12", "2020-01"]),
        # Last days 30 Jan, 1 Mar and 31 Mar would give March twice and no February.
        (["2019-01-31", "2019-03-02", "2019-04-01"], ["2019-01", "2019-02", "2019-03"]),
        # One late read does not rename the others.
        (["2019-02-02", "2019-03-01", "2019-04-01"], ["2019-01", "2019-02", "2019-03"]),
    ],
)
def test_cycles_take_consecutive_names_from_their_last_days(ends, names):
    assert list(map(month_name, billing_months(days(*ends)))) == names


def test_calendar_months_keep_clock_changes_and_the_leap_day():
    cycles = billing_cycles(make_load("2020-02-01", "2020-12-01", 1.0))
    counts = np.bincount(cycles.cycle_of)
    assert (counts[0], counts[1], counts[-1]) == (29 * 48, 31 * 48 - 2, 30 * 48 + 2)
    assert not any(cycle.partial for cycle in cycles.cycles)


def test_one_missing_half_hour_makes_a_part_month():
    cycles = billing_cycles(make_load("2019-01-01", "2019-03-01", 1.0).part(slice(0, -1)))
    assert [cycle.partial for cycle in cycles.cycles] == [False, True]


def test_a_month_left_out_has_no_cycle():
    load = make_load("2019-01-01", "2019-04-01", 1.0)
    cycles = billing_cycles(load.part(load.clock.month % 12 != 1))
    assert [(cycle.name, cycle.partial) for cycle in cycles.cycles] == [("2019-01", False), ("2019-03", False)]


def test_read_dates_cut_at_midnight_and_carry_on_beyond_the_last():
    cycles = billing_cycles(make_load("2019-01-01", "2019-04-01", 1.0), None, days("2019-01-16", "2019-02-14"))
    assert spans(cycles) == [
        ("2019-01", "2019-01-01", "2019-01-16", True),
        ("2019-02", "2019-01-16", "2019-02-14", False),
        ("2019-03", "2019-02-14", "2019-03-14", False),
        ("2019-04", "2019-03-14", "2019-04-01", True),
    ]
    assert [cycle.assumed for cycle in cycles.cycles] == [True, False, True, True]
    assert np.bincount(cycles.cycle_of).tolist() == [15 * 48, 29 * 48, 28 * 48 - 2, 18 * 48]


def test_one_read_date_repeats_on_its_day_without_drifting_after_february():
    cycles = billing_cycles(make_load("2019-11-30", "2020-04-30", 1.0), None, days("2020-01-31"))
    assert [(cycle.name, str(cycle.end)) for cycle in cycles.cycles] == [
        ("2019-12", "2019-12-31"),
        ("2020-01", "2020-01-31"),
        ("2020-02", "2020-02-29"),
        ("2020-03", "2020-03-31"),
        ("2020-04", "2020-04-30"),
    ]
    assert all(cycle.assumed and not cycle.partial for cycle in cycles.cycles)


def test_cycles_follow_the_clock_of_the_tariff():
    load = make_load("2019-01-01", "2019-02-01", 1.0, timezone="America/Chicago")
    assert np.bincount(billing_cycles(load, "America/New_York").cycle_of).tolist() == [31 * 48 - 2, 2]


def test_the_steady_year_is_the_latest_twelve_whole_months():
    load, year = steady("2018-03-10", "2020-06-20")
    assert (year.cycles[0].name, year.cycles[-1].name, len(load)) == ("2019-06", "2020-05", 366 * 48)


@pytest.mark.parametrize(
    ("first", "end", "year_days", "joined_days"),
    [
        ("2018-07-15", "2019-07-15", 365, 31),
        ("2019-07-15", "2020-07-15", 366, 31),
        ("2019-02-10", "2020-02-10", 365, 28),
        ("2020-02-10", "2021-02-10", 366, 29),
        ("2018-07-05", "2019-07-25", 365, 31),  # 5 to 24 July come twice, and the older ones go.
        ("2019-07-15", "2020-07-14", 365, 30),  # 8,760 hours across a leap day.
    ],
)
def test_a_year_that_starts_mid_month_joins_its_two_parts(first, end, year_days, joined_days):
    load, year = steady(first, end)
    assert len({cycle.month % 12 for cycle in year.cycles}) == len(year.cycles) == 12
    assert not any(cycle.partial for cycle in year.cycles)
    assert (len(load), year.cycles[-1].days) == (year_days * 48, joined_days)
    assert np.count_nonzero(year.cycle_of == 11) == joined_days * 48


def test_less_than_a_year_drops_its_part_months_unless_it_has_no_others():
    assert len(steady("2018-07-15", "2019-07-10")[1].cycles) == 11
    assert [cycle.partial for cycle in steady("2019-07-15", "2019-08-10")[1].cycles] == [True, True]


def test_a_calendar_year_on_mid_month_reads_is_a_year():
    load, year = steady("2019-01-01", "2020-01-01", days("2019-01-16", "2019-02-14"))
    # 14 to 31 December and 1 to 15 January.
    assert (len(load), len(year.cycles), year.cycles[-1].name, year.cycles[-1].days) == (365 * 48, 12, "2020-01", 33)


def test_a_year_inside_twelve_slightly_longer_cycles_is_a_year():
    reads = [date(2018, 12, 31), *(date(2019, month, 1) for month in range(2, 13)), date(2020, 1, 2)]
    load, year = steady("2019-01-01", "2020-01-01", reads)
    assert (len(load), len(year.cycles)) == (365 * 48, 12)
    assert not any(cycle.partial for cycle in year.cycles)


def test_a_month_left_out_is_taken_from_the_year_before():
    load = make_load("2018-01-01", "2020-01-01", 1.0)
    load = load.part(load.clock.month != 2019 * 12 + 6)
    names = [cycle.name for cycle in cut_test_year(load, billing_cycles(load))[1].cycles]
    assert names == ["2018-07", *(f"2019-{month:02}" for month in range(1, 13) if month != 7)]


@given(
    st.dates(date(2019, 1, 1), date(2020, 12, 31)),
    st.integers(0, 27),
    st.lists(st.integers(-2, 2), min_size=15, max_size=15),
    st.booleans(),
)
def test_any_twelve_months_of_data_make_a_steady_year(first, lead_days, slips, has_reads):
    opening = first - timedelta(days=lead_days)
    reads = [add_months(opening, month - 1) + timedelta(days=slip) for month, slip in enumerate(slips)]
    load, year = steady(str(first), str(add_months(first, 12)), reads if has_reads else ())
    assert len({cycle.month % 12 for cycle in year.cycles if not cycle.partial}) == len(year.cycles) == 12
    assert 361 * 48 - 2 <= len(load) <= 366 * 48 + 2
