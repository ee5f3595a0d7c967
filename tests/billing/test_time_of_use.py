"""The four time-of-use schedules of the 2013 book, worked by hand.

July 2019 has 744 hours and, less Independence Day, 22 working days: 110 hours on-peak, 88 shoulder, 546 off-peak.
"""

from datetime import date

import pytest

from tests.billing.support import amounts, bill, d, quantities
from tests.support import make_load

JULY = ("2019-07-01", "2019-08-01")
JANUARY = ("2019-01-01", "2019-02-01")


def month(schedule, dates, kw, at=None, kvar=None, **keys):
    (only,) = bill(schedule, make_load(*dates, kw, kvar, at), **keys).months
    return only


def period_of(stamp):
    day = date.fromisoformat(stamp[:10])
    load = make_load(day.isoformat(), date.fromordinal(day.toordinal() + 1).isoformat(), 0, at={stamp: 10})
    (period_set,) = (period_set for period_set, kwh in bill("TOU-GSD-7", load).months[0].usage.kwh.items() if kwh)
    return set(period_set).pop()


@pytest.mark.parametrize(
    ("stamp", "period"),
    [
        ("2019-07-01 11:30", "off-peak"),
        ("2019-07-01 12:00", "shoulder"),
        ("2019-07-01 13:30", "shoulder"),
        ("2019-07-01 14:00", "on-peak"),
        ("2019-07-01 18:30", "on-peak"),
        ("2019-07-01 19:00", "shoulder"),
        ("2019-07-01 21:00", "off-peak"),
        ("2019-07-06 15:00", "off-peak"),  # a Saturday
        ("2019-05-31 15:00", "off-peak"),
        ("2019-09-30 15:00", "on-peak"),
        ("2019-10-01 15:00", "off-peak"),
        ("2019-07-04 15:00", "off-peak"),
        ("2019-07-04 12:30", "off-peak"),
        ("2019-09-02 15:00", "off-peak"),  # Labor Day
        ("2020-07-03 15:00", "off-peak"),  # the 4th is a Saturday
        ("2020-07-06 15:00", "on-peak"),
        ("2021-07-05 15:00", "off-peak"),  # the 4th is a Sunday
        ("2021-07-02 15:00", "on-peak"),
        ("2023-06-19 15:00", "on-peak"),  # Juneteenth
    ],
)
def test_periods_go_by_the_start_of_the_half_hour_with_holidays_as_observed(stamp, period):
    assert period_of(stamp) == period


@pytest.mark.parametrize(
    ("dates", "hours"),
    [(("2019-03-01", "2019-04-01"), 743), (("2019-11-01", "2019-12-01"), 721), (("2020-02-01", "2020-03-01"), 696)],
)
def test_clock_changes_and_the_leap_day_keep_their_hours(dates, hours):
    assert month("TOU-GSD-7", dates, 1).usage.kwh_in() == hours


def test_periods_follow_eastern_time_whatever_the_meters_clock():
    load = make_load("2019-07-01", "2019-07-02", 0, at={"2019-07-01 13:00": 10}, timezone="America/Chicago")
    assert bill("TOU-GSD-7", load).months[0].usage.kwh_in("on-peak") == 5


def test_gsd_in_summer_pays_on_peak_and_economy_kw():
    # 100 kW flat, 300 for one on-peak half hour (+100 kWh) and 500 for one at night (+200 kWh).
    # 11,100 x 12.2372, 8,800 x 5.8718, 54,800 x 2.2085 cents; 300 x 14.70; 200 x 4.91.
    july = month("TOU-GSD-7", JULY, 100, {"2019-07-09 15:00": 300, "2019-07-10 02:00": 500})
    assert amounts(july) == [205, 1_358.33, 516.72, 1_210.26, 4_410, 982, 0]
    assert [f"{line.at:%d %H:%M}" for line in july.lines if line.kind == "demand"] == ["09 15:00", "10 02:00"]
    assert all(line.clause for line in july.lines)


def test_gsd_in_winter_pays_maximum_kw_alone():
    # 74,500 x 2.2085 cents; 300 x 4.91.
    assert amounts(month("TOU-GSD-7", JANUARY, 100, {"2019-01-09 15:00": 300})) == [205, 1_645.33, 1_473, 0]


def test_ssd():
    # 11,000 x 8.6725, 8,800 x 3.9173, 54,650 x 1.3633 cents; 100 x 14.72; 100 x 4.86.
    assert amounts(month("TOU-SSD-4", JULY, 100, {"2019-07-10 02:00": 200})) == [
        *(2_978, 953.98, 344.72, 745.04, 1_472, 486, 0)
    ]
    assert amounts(month("TOU-SSD-4", JANUARY, 100)) == [2_978, 1_014.30, 486, 0]


@pytest.mark.parametrize(("schedule", "dollars"), [("TOU-GSD-7", 205), ("TOU-SSD-4", 2_978), ("TOU-EO", 96)])
def test_an_idle_month_pays_the_basic_charge(schedule, dollars):
    assert month(schedule, JULY, 0).base == dollars


@pytest.mark.parametrize("schedule", ["TOU-GSD-7", "TOU-SSD-4", "TOU-MAM-4"])
def test_excess_kvar_uses_the_peak_at_any_hour(schedule):
    # 400 - 900 / 3 = 100 kVAR at 27 cents.
    assert amounts(month(schedule, JULY, 300, {"2019-07-06 02:00": 900}, kvar=400), "reactive") == [27]


def test_mam_has_no_basic_charge_and_takes_economy_kw_after_the_floor():
    # 11,000 x 8.7930, 8,800 x 3.9181, 54,750 x 1.3690 cents; 250 x 14.70; (400 - 250) x 4.88.
    assert amounts(month("TOU-MAM-4", JULY, 100, {"2019-07-10 02:00": 400})) == [967.23, 344.79, 749.53, 3_675, 732, 0]
    assert quantities(month("TOU-MAM-4", JULY, 100), "demand") == [250, 0]


def test_mam_in_winter_has_a_floor_of_250_kw():
    # 148,800 x 1.3690 cents + 250 x 4.88.
    assert month("TOU-MAM-4", JANUARY, 200).base == d("2037.07") + 1_220


def test_mams_minimum_takes_in_kvar_and_the_access_charge_comes_after_it():
    # 1,018.54 + 1,220 + 18 of kVAR is under 2,978.
    assert month("TOU-MAM-4", JANUARY, 100, kvar=100).base == 2_978
    assert month("TOU-MAM-4", JANUARY, 100, access_charge_per_month=-500.25).base == d("2477.75")
    with_riders = month("TOU-MAM-4", JANUARY, 100, riders="named", access_charge_per_month=1_022)
    assert amounts(with_riders, "rider") == [400.52]  # 10.0131% of 4,000


def test_eo_in_summer_has_no_shoulder_no_block_and_no_kvar():
    # 2,200 x 15.4017 and 12,680 x 7.4618 cents.
    assert amounts(month("TOU-EO", JULY, 20, kvar=50)) == [96, 338.84, 946.16]


def test_eo_in_winter_has_a_block_each_month():
    # 1,500 x 7.4618 cents, and the rest of 7,440 or 6,720 kWh at 2.8502.
    months = bill("TOU-EO", make_load("2019-01-01", "2019-03-01", 10)).months
    assert [amounts(each) for each in months] == [[96, 111.93, 169.30], [96, 111.93, 148.78]]


@pytest.mark.parametrize(("kw", "dollars"), [(35, "119.55"), (45, "189.20"), (150, "3049.30")])
def test_eos_minimum_is_cumulative_on_the_peak_at_any_hour(kw, dollars):
    # 96 + 5 x 4.71; 96 + 47.10 + 5 x 9.22; 96 + 47.10 + 92.20 + 100 x 28.14.
    assert month("TOU-EO", JULY, 0, {"2019-07-06 02:00": kw}).base == d(dollars)


def straddling(schedule, first, end, kw, **keys):
    return month(schedule, (first, end), kw, read_dates=[date.fromisoformat(first), date.fromisoformat(end)], **keys)


def test_an_october_cycle_with_september_afternoons_pays_on_peak_kw_and_winter_fuel():
    # 16 to 30 September has 11 working days.
    cycle = straddling("TOU-GSD-7", "2019-09-16", "2019-10-16", 100, riders=True)
    assert (cycle.usage.cycle.name, cycle.usage.kwh_in("on-peak")) == ("2019-10", 5_500)
    assert amounts(cycle, "demand") == [1_470, 0]
    assert amounts(cycle, "fuel") == [2_346.05]  # 72,000 x 3.2584 cents


def test_a_june_cycle_without_on_peak_hours_pays_maximum_kw():
    assert amounts(straddling("TOU-GSD-7", "2019-05-03", "2019-06-03", 100), "demand") == [491]


def test_eos_block_is_not_prorated_and_takes_only_winter_dated_kwh():
    # 15 days of October hold 3,600 kWh; 15 of September 550 on-peak and 3,050 off-peak.
    assert quantities(straddling("TOU-EO", "2019-09-16", "2019-10-16", 10), "energy") == [550, 3_050, 1_500, 2_100]


def test_a_cycle_takes_its_ratchet_season_from_its_last_day():
    assert straddling("PLM-8", "2019-09-02", "2019-10-02", 100).billing_kw == 60
    assert straddling("PLM-8", "2019-09-01", "2019-10-01", 100).billing_kw == 100


def test_a_part_month_is_flagged_and_not_prorated():
    part = month("TOU-GSD-7", ("2019-01-10", "2019-01-12"), 100)
    assert part.usage.cycle.partial
    assert amounts(part, "fixed", "demand") == [205, 491]
