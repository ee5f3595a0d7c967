"""Advice from bills alone, against years worked by hand."""

import json
from decimal import Decimal

import pytest

from advisor.advice.bill.bill import bill_scenario
from advisor.advice.recommend.advise import advise
from advisor.advice.recommend.bills_only import advise_from_bills
from advisor.common.schema import read_toml
from advisor.scenario.read import read_scenario
from tests.analysis.paper_bills.tables import codes, in_summer, monthly
from tests.support import ROOT

FLAT = """
format = 1
name = "{name}"
[[charge]]
kind = "energy"
name = "Energy"
cents_per_kwh = {cents}
"""
TIMED = """
format = 1
name = "{name}"
[[period]]
name = "day"
when = [{{ hours = ["08:00-20:00"] }}]
[[period]]
name = "night"
[[charge]]
kind = "energy"
name = "Day"
period = "day"
cents_per_kwh = {cents}
[[charge]]
kind = "energy"
name = "Night"
period = "night"
cents_per_kwh = 5
"""
# 10,000 kWh a month at 100 kW can all fall by day or all by night: 120,000 kWh a year.
LIGHT = monthly(kwh=10000, peak_kw=100)


@pytest.fixture
def advised(scenario_of):
    def run(bills, top=None, **site):
        scenario = scenario_of(bills, None, top, **site)
        return advise_from_bills(scenario, scenario.sites[0])

    return run


@pytest.fixture
def own(tmp_path):
    def files(**tariffs):
        for name, (text, cents) in tariffs.items():
            (tmp_path / f"{name}.toml").write_text(text.format(name=name, cents=cents))
        return {"schedules": [tmp_path / f"{name}.toml" for name in tariffs]}

    return files


def near(*dollars):
    """Ranges are widened by what rounding each line could do."""
    return pytest.approx(tuple(map(Decimal, dollars)), abs=Decimal("0.5"))


def test_overlapping_ranges_still_decide_on_the_same_split(advised, own):
    site = advised(LIGHT, own(dear=(TIMED, 20), cheap=(TIMED, 19)))
    dear, cheap = site.option("dear").unchanged, site.option("cheap").unchanged
    assert (dear.low, dear.high, cheap.low, cheap.high) == near(6000, 24000, 6000, 22800)
    assert (dear.base, dear.total) == (None, None)
    # With 60,000 kWh a month, at least 60,000 - 100 kW x the night hours fall by day, a cent cheaper each:
    # 720,000 - 438,000 kWh in the year, and at most 438,000.
    site = advised(monthly(kwh=60000, peak_kw=100), own(dear=(TIMED, 20), cheap=(TIMED, 19)), current_schedule="dear")
    assert site.option("cheap").unchanged.high > site.option("dear").unchanged.low
    assert (site.recommended, site.recommended_unchanged, site.saving) == ("cheap", "cheap", None)
    assert (site.from_bills.saving.low, site.from_bills.saving.high) == near(2820, 4380)


def test_an_open_choice_gives_the_share_at_which_they_tie(advised, own):
    site = advised(LIGHT, own(flat=(FLAT, 11), timed=(TIMED, 20)), current_schedule="flat")
    (tie,) = site.from_bills.ties
    # 20 s + 5 (1 - s) = 11 at s = 40%.
    assert (tie.period, tie.cheaper_below, tie.cheaper_above) == ("day", "timed", "flat")
    assert (tie.low_percent, tie.share_percent, tie.high_percent) == (40, 40, 40)
    assert (site.recommended, site.saving, site.from_bills.needs_interval_data) == (None, None, True)
    assert "interval data is needed" in site.summary
    assert "40%" in site.summary


@pytest.mark.parametrize(("cents", "advice"), [(9.91, "now"), (9.9, "other"), (10.5, "now")])
def test_a_lead_under_one_percent_is_a_tie(advised, own, cents, advice):
    site = advised(LIGHT, own(now=(FLAT, 10), other=(FLAT, cents)), current_schedule="now")
    assert site.recommended == advice
    assert site.saving.schedule == (120 if advice == "other" else 0)


def test_a_lead_that_may_be_a_tie_is_left_open(advised, own):
    site = advised(LIGHT, own(now=(FLAT, 5.03), timed=(TIMED, 4)), current_schedule="now")
    assert site.recommended is None
    assert "may be under 1%" in site.summary


def test_a_printed_split_makes_every_schedule_exact(advised):
    split = {"on_peak_kwh": in_summer(6000), "shoulder_kwh": in_summer(4000), "on_peak_kw": in_summer(80)}
    site = advised(monthly(kwh=30000, peak_kw=100, **split), current_schedule="PLM-8")
    # TOU-GSD-7: 4 x (205 + 734.23 + 234.87 + 441.70 + 1,176 + 98.20) + 8 x (205 + 662.55 + 491) = 22,428.40.
    # PLM-8: 4 x (1,864.80 + 108.55) + 8 x (1,022.20 + 9,000 x 0.08426 + 11,000 x 0.010855) = 23,093.00.
    totals = {option.schedule: option.unchanged.total for option in site.options}
    assert (totals["TOU-GSD-7"], totals["PLM-8"], totals["TOU-MAM-4"]) == (Decimal("22428.40"), 23093, None)
    assert (site.recommended, site.saving.schedule) == ("TOU-GSD-7", Decimal("664.60"))
    assert site.option("TOU-GSD-7").optimized.total == totals["TOU-GSD-7"]


def test_fuel_by_period_alone_makes_a_range(advised):
    top = {"rate_book": "2026", "schedules": ["TOU-EO-18"]}
    bills = monthly(kwh=5000, peak_kw=100)  # The minimum always binds.
    assert advised(bills, top).options[0].unchanged.total is not None
    unchanged = advised(bills, {**top, "riders": "default"}).options[0].unchanged
    # All 20,000 summer kWh on-peak or none: 20,000 x (0.052269 - 0.037441) x 1.030843.
    assert (unchanged.high - unchanged.low,) == near("305.71")


def test_the_ranking_repeats_the_latest_twelve_bills_and_the_first_year_remembers_the_rest(advised):
    bills = monthly(18, "2018-07-01", kwh=20000, peak_kw=[400, *[50] * 17])
    site = advised(bills, {"schedules": ["PLM-8"]}, current_schedule="PLM-8")
    (option,) = site.options
    steady, first = ([month.billing_kw for month in of.bill.months] for of in (option.unchanged, option.first_year))
    assert (str(site.period.start), site.period.months, site.provisional) == ("2019-01-01", 12, False)
    assert steady == [47.5] * 5 + [50] * 4 + [47.5] * 3
    assert first == [380] * 6 + steady[6:]


def test_the_floor_on_entry_needs_the_on_peak_kw(advised):
    figures, top = {"kwh": 20000, "peak_kw": [50] * 5 + [200] * 4 + [50] * 3}, {"schedules": ["PLM-8"]}
    unknown = advised(monthly(**figures), top, current_schedule="TOU-GSD-7")
    assert unknown.option("PLM-8").first_year is None
    assert "entry_floor_unknown" in codes(unknown.warnings)
    known = advised(monthly(**figures, on_peak_kw=in_summer(100)), top, current_schedule="TOU-GSD-7")
    assert known.option("PLM-8").first_year.bill.months[0].billing_kw == 95


def test_few_bills_are_provisional_and_one_season_gives_no_advice(advised):
    both = advised(monthly(2, "2019-05-01", kwh=2000, peak_kw=10), current_schedule="TOU-SSD-4")
    assert (both.provisional, both.recommended) == (True, "TOU-EO")
    assert "a year" not in both.summary
    winter = advised(monthly(3, kwh=2000, peak_kw=10))
    assert (winter.recommended, winter.summary) == (None, "No recommendation: the bills have no whole summer month.")


def test_an_ineligible_schedule_is_never_the_advice(advised):
    site = advised(monthly(kwh=400000, peak_kw=600), {"schedules": ["PLM-8", "TOU-EO"]})
    assert site.option("PLM-8").eligible == "no"
    assert site.option("PLM-8").unchanged.high < site.option("TOU-EO").unchanged.low
    assert site.recommended == "TOU-EO"


def test_equipment_is_left_out_with_a_warning(advised):
    site = advised(LIGHT, battery=[{"name": "battery", "power_kw": 50, "energy_kwh": 100}])
    assert "equipment_needs_load" in codes(site.warnings)
    assert all(option.optimized.total == option.unchanged.total for option in site.options if option.optimized)


def test_the_example_settles_one_site_and_leaves_one_open():
    result = json.loads(
        json.dumps(advise(read_scenario(ROOT / "scenarios/bills-only.toml")).to_dict(), allow_nan=False)
    )
    assert [site["recommended"] for site in result["sites"]] == [None, "TOU-GSD-7"]


def test_the_example_reconciles_once_it_is_told_what_the_gaps_point_to():
    keys = read_toml(ROOT / "scenarios/bills-only.toml")
    for site, found in zip(keys["site"], ({"peak_history": {"2024-08": 480.0}}, {"sales_tax_percent": 7}), strict=True):
        site |= {"bills": ROOT / "scenarios" / site["bills"], **found}
    assert [site.reconciliation.flagged for site in bill_scenario(read_scenario(keys)).sites] == [[], []]


def test_exact_bills_say_what_would_change_the_answer(scenario_of):
    # 480 kW counts as 456 in summer: 10% more, in summer or all year, makes 501.6 and closes PLM-8.
    split = {"on_peak_kwh": in_summer(40_000), "shoulder_kwh": in_summer(30_000), "on_peak_kw": in_summer(480)}
    site = advise(scenario_of(monthly(kwh=320_000, peak_kw=480, **split))).sites[0]
    assert [case.winner == "PLM-8" for case in site.sensitivity.cases] == [True, True, False, False, False]
    assert advise(scenario_of(monthly(kwh=320_000, peak_kw=480))).sites[0].sensitivity is None


def test_a_schedule_that_is_ruled_out_draws_no_warning_about_its_first_year(scenario_of):
    def warned(peak_kw):
        advice = advise(scenario_of(monthly(kwh=100_000, peak_kw=peak_kw), current_schedule="TOU-EO"))
        return "entry_floor_unknown" in codes(advice.warnings)

    assert (warned(400), warned(600)) == (True, False)
