import pytest

from advisor.advice.explain.eligibility import broken
from advisor.analysis.eligibility.rules import Customer, assess
from advisor.billing.usage import measure
from advisor.tariff.books import rate_book
from advisor.tariff.cycles import billing_cycles
from tests.advice.scenes import site_advice, year
from tests.support import make_load

ON_PEAK, SUMMER_NIGHT, WINTER = "2019-07-10 15:00", "2019-07-10 03:00", "2019-01-10 15:00"


def verdict(schedule, kw, at=None, book="2013", end="2020-01-01", **customer):
    load, tariffs = make_load("2019-01-01", end, kw, at=at), rate_book(book).tariffs
    cycles, by_hour = billing_cycles(load), rate_book("2013").tariffs["TOU-GSD-7"]
    tariff = tariffs[schedule]
    return assess(tariff, Customer(**customer), measure(load, tariff, cycles), measure(load, by_hour, cycles))


@pytest.mark.parametrize(
    ("kw", "at", "expected"),
    [
        (100, {ON_PEAK: 526}, "yes"),  # 0.95 x 526 = 499.7
        (100, {ON_PEAK: 527}, "no"),  # 500.65
        (100, {WINTER: 833}, "yes"),  # 0.60 x 833 = 499.8
        (100, {WINTER: 834}, "no"),  # 500.4
        (100, {SUMMER_NIGHT: 600}, "confirm"),  # 570 at 95%, 360 at 60%
        (100, {SUMMER_NIGHT: 840}, "no"),  # 504 even at 60%
        (31, None, "no"),  # 29.45
        (32, None, "yes"),  # 30.4
        (10, {WINTER: 50}, "yes"),  # exactly 30
    ],
)
def test_calculated_demand_decides_power_and_light(kw, at, expected):
    assert verdict("PLM-8", kw, at).eligible == expected


def test_the_reason_gives_the_figure_and_the_limit():
    reasons = site_advice(year(600)).option("PLM-8").reasons
    assert reasons == ("The calculated demand is 570.0 kW, and it must be under 500 kW.",)


def test_an_off_peak_rider_leaves_the_calculated_demand_to_the_utility():
    assert verdict("PLM-8", 100, facts={"off_peak_rider": True}).eligible == "confirm"
    assert verdict("TOU-GSD-7", 100, facts={"off_peak_rider": True}).eligible == "yes"


def test_a_site_alone_is_no_group():
    assert verdict("TOU-MAM-4", 2000).eligible == "no"
    assert verdict("TOU-MAM-4", 2000, current_schedule="TOU-MAM-4").eligible == "confirm"


@pytest.mark.parametrize(
    ("customer", "expected"),
    [
        ({}, "confirm"),
        ({"facts": {"vehicle_charging_only": True}}, "yes"),
        ({"facts": {"vehicle_charging_only": False}}, "no"),
        ({"current_schedule": "TOU-EVC-5"}, "yes"),
    ],
)
def test_a_fact_that_the_scenario_lacks_must_be_confirmed(customer, expected):
    assert verdict("TOU-EVC-5", 100, book="2026", **customer).eligible == expected


@pytest.mark.parametrize(
    ("kw", "current", "expected"), [(100, None, "no"), (250, "TOU-FD-15", "yes"), (251, "TOU-FD-15", "no")]
)
def test_a_closed_schedule_is_open_only_to_those_on_it_and_within_its_limits(kw, current, expected):
    assert verdict("TOU-FD-15", kw, book="2026", current_schedule=current).eligible == expected


def test_a_limit_on_monthly_kwh_tests_the_highest_month():
    assert verdict("GS-18", 4, book="2026").eligible == "yes"  # 4 x 744 = 2,976
    assert verdict("GS-18", 4.1, book="2026").eligible == "no"  # 3,050 in 31 days, though 2,993 on average


def test_load_factor_class_and_summer_peak_must_all_hold():
    facts = {"twenty_high_load_factor_accounts": True}
    assert verdict("TOU-HLF-17", 526, book="2026", facts=facts).eligible == "yes"
    assert verdict("TOU-HLF-17", 526, book="2026", facts=facts, customer_class="industrial").eligible == "no"
    assert verdict("TOU-HLF-17", 500, {WINTER: 600}, book="2026", facts=facts).eligible == "no"
    half_the_day = verdict("TOU-HLF-17", lambda clock: 600 * (clock.minute >= 720), book="2026", facts=facts)
    (finding,) = half_the_day.deciding
    assert broken(finding.limit, finding.value) == "mean monthly load factor is 50.0%, and it must be at least 60%"
    assert verdict("TOU-HLF-17", 600, book="2026", end="2019-04-01", facts=facts).eligible == "confirm"
