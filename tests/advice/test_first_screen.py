"""What a client reads first."""

import re

import pandas as pd
import pytest

import advisor
from advisor.common.errors import Note
from advisor.common.notes import folded, gravest_first
from tests.advice.scenes import BATTERY, ON_PEAK, PUMPS, advice_for, codes, site_advice, tariff_file, year
from tests.support import ROOT, make_load

JARGON = re.compile(r"foresight|ceiling|steady year|test year|basis|replay|dispatch|ratchet|NPV|\w_\w|--\w|`", re.I)


def text(screen):
    figures = [f"{figure.label} {figure.value} {figure.note}" for figure in screen.figures]
    return " ".join([*screen.alarms, screen.headline, *figures, *screen.steps, *(fact.text for fact in screen.facts)])


def fact(screen, label):
    (found,) = [fact.text for fact in screen.facts if fact.label == label]
    return found


def test_new_solar_is_named_with_what_it_saves_and_that_its_price_is_left_out(tmp_path):
    times = pd.date_range("2019-01-01", "2020-01-01", freq="30min", tz="America/New_York", inclusive="left")
    load, sun = (pd.Series(kw, index=times, name="kw") for kw in (100.0, 50.0 * (times.hour == 12)))
    site = {
        "load": load,
        "current_schedule": tariff_file(tmp_path, "now"),
        "solar": [{"name": "roof", "production": sun}],
    }
    screen = advisor.advise({"schedules": [site["current_schedule"]], "site": [site]}).first_screen
    # 365 x 50 kWh at 10 cents.
    assert screen.headline == 'Stay on now and add "roof": that saves $1,825 a year, not counting the price of "roof".'
    assert "By itself it saves $1,825 a year" in fact(screen, "Not bought yet")
    assert [figure.value for figure in screen.figures] == ["$1,825", "$1,825", "$87,600"]
    assert not JARGON.search(text(screen))


def test_a_quote_that_short_data_cannot_weigh_is_not_passed_off_as_owned(tmp_path):
    now, load = tariff_file(tmp_path, "now", 10, 10), make_load("2019-07-01", "2019-08-01", 100, at={ON_PEAK: 200})
    site = site_advice(load, now, schedules=[now], battery=[{**BATTERY, "quote": {"dollars": 50_000.0}}])
    assert site.summary.endswith('not counting the price of "battery".')
    assert fact(site.first_screen, "Not bought yet") == '"battery" is new, and its price is not counted.'


def test_the_largest_risk_is_the_day_that_sets_the_ratchet(tmp_path):
    ratchet = {"top": "seasons = { all = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12] }"}
    now = tariff_file(tmp_path, "now", 10, 10, **ratchet, demand="ratchet = { percent = { all = 100 } }")
    shed = {"name": "shed", "kw": 100, "cost_per_kwh": 1.0}
    screen = site_advice(year(100, at={ON_PEAK: 200}), now, schedules=[now], curtailment=[shed]).first_screen
    # 12 x 100 kW at $10 and 50 kWh at 10 cents, less the $50 that shedding costs.
    assert fact(screen, "Largest risk").startswith(
        "One missed July day, with the equipment not running, can cost $11,955"
    )
    assert not JARGON.search(text(screen))


def test_a_group_is_told_its_own_saving_its_margin_and_its_term(tmp_path):
    flat = tariff_file(tmp_path, "flat", 5)

    def site(kw):
        load = year(lambda clock: kw - 100 + 100 * ((abs(clock.minute - 975) < 150) & (clock.weekday < 5)))
        return {"load": load, "current_schedule": flat, "shiftable": [PUMPS]}

    outsider = {"load": year(100), "current_schedule": tariff_file(tmp_path, "dear")}
    advice = advice_for(site(503), site(504), outsider, schedules=[flat, "TOU-MAM-4"])
    (group,) = advice.group_terms
    assert (group.sites, group.margin_kw, group.term_years) == (("a", "b"), 7, 5)
    assert group.saving == advice.saving.expected - advice.sites[2].saving.expected < advice.saving.expected
    told = fact(advice.first_screen, "The group")
    assert all(part in told for part in (f"${group.saving:,.0f}", "1,000 kW", "only 7 kW over", "5 years"))
    assert not JARGON.search(text(advice.first_screen))


def test_bills_alone_show_what_was_paid():
    advice = advisor.advise(ROOT / "scenarios" / "bills-only.toml")
    paid = pd.read_csv(ROOT / "scenarios" / "bills" / "synthetic-works.csv")["amount"].sum()
    screen = advice.sites[1].first_screen
    assert (screen.figures[-1].label, screen.figures[-1].value) == ("What you paid", f"${paid:,.0f}")
    assert "sales tax" in fact(screen, "Your bills")
    assert not any(JARGON.search(text(one.first_screen)) for one in (advice, *advice.sites))


@pytest.mark.parametrize(("kwh", "alarms"), [(74_400, 0), (7_440, 1)])
def test_a_load_far_from_its_bills_is_an_alarm_above_the_advice(tmp_path, kwh, alarms):
    (tmp_path / "bills.csv").write_text(f"start,end,kwh,peak_kw\n2019-07-01,2019-08-01,{kwh},{kwh / 744}\n")
    site = site_advice(year(100), "TOU-GSD-7", bills=str(tmp_path / "bills.csv"))
    assert len(site.first_screen.alarms) == codes(site.warnings).count("load_disagrees_with_bills") == alarms


def test_notes_on_the_age_of_prices_fold_into_one_after_the_others():
    notes = [Note(code, code) for code in ("sheet_undated", "own", "old_rate_book", "spike", "load_only_climbs")]
    assert codes(gravest_first(notes)) == ["load_only_climbs", "spike", "own", "old_rate_book", "sheet_undated"]
    assert codes(folded(notes)) == ["load_only_climbs", "spike", "own", "old_rate_book"]
