"""One site, end to end."""

import json
from dataclasses import replace
from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import advisor
from advisor.advice.recommend.advise import advise
from advisor.analysis.settings import AdviceSettings
from advisor.meter.write import write_load
from advisor.optimize import solve as solver
from tests.advice.scenes import (
    BATTERY,
    ON_PEAK,
    advice_for,
    codes,
    message,
    scenario,
    site_advice,
    tariff_file,
    year,
)
from tests.support import SHARED, make_load, needs_shared

# 100 kW all year. TOU-GSD-7: 12 x 205 + 42,000 x 0.122372 + 33,600 x 0.058718 + 800,400 x 0.022085
#   + 4 x 1,470 + 8 x 491.
FLAT_GSD = 37_057.38
# PLM-8 bills 100 kW in summer, 4 x 2,245.221 + 52,800 x 0.007106, and 95 kW in winter,
#   8 x 2,141.94 + 127,200 x 0.007106.
FLAT_PLM = 27_395.48


def near(dollars):
    """Twelve bills, rounded line by line."""
    return pytest.approx(Decimal(str(dollars)), abs=Decimal("0.3"))


def test_a_flat_load_leaves_time_of_use_for_power_and_light():
    site = site_advice(year(100), "TOU-GSD-7")
    assert site.option("TOU-GSD-7").unchanged.total == near(FLAT_GSD)
    assert site.option("PLM-8").unchanged.total == near(FLAT_PLM)
    assert (site.recommended, site.recommended_unchanged, site.provisional) == ("PLM-8", "PLM-8", False)
    assert (site.saving.schedule, site.saving.operation) == (near(FLAT_GSD - FLAT_PLM), 0)
    assert site.summary == "Switch from TOU-GSD-7 to PLM-8: that saves $9,662 a year before riders."
    assert site.options[0].schedule == "PLM-8"


def test_the_json_has_the_promised_keys_and_repeats_unchanged_without_equipment():
    result = json.loads(json.dumps(advice_for({"load": year(100)}).to_dict(), allow_nan=False))
    (site,) = result["sites"]
    assert (result["format"], result["rate_book"], result["riders"]) == (1, "2013", "none")
    assert site["period"] == {"start": "2019-01-01", "end": "2020-01-01", "months": 12}
    assert (site["current_schedule"], site["saving"], site["recommended"]) == (None, None, "PLM-8")
    best = site["options"][0]
    total = best["unchanged"]["total"]
    assert best["unchanged"] == dict.fromkeys(("base", "total", "low", "high"), total)
    assert best["first_year"] == {"base": total, "total": total}
    assert best["optimized"] == {
        **{"base": total, "total": total, "operating_cost": 0, "status": "optimal", "equipment": []},
        "bound": pytest.approx(FLAT_PLM, abs=0.01),
    }
    said = {"old_rate_book", "sheet_undated", "base_only", "history_repeated"}
    assert said <= {warning["code"] for warning in result["warnings"]}


def test_the_table_leaves_what_is_unknown_empty():
    frame = advice_for({"load": year(100), "current_schedule": "TOU-GSD-7"}).to_frame().set_index("schedule")
    assert frame.loc["PLM-8", "saving"] == pytest.approx(FLAT_GSD - FLAT_PLM, abs=0.3)
    assert frame.index[frame["recommended"]].tolist() == ["PLM-8"]
    assert frame.loc["TOU-MAM-4", ["unchanged_total", "optimized_total", "saving"]].isna().all()


def test_a_single_site_shows_a_group_schedule_only_if_it_is_named():
    assert site_advice(year(600), "TOU-GSD-7").option("TOU-MAM-4").unchanged.total is None
    site = site_advice(year(600), "TOU-GSD-7", schedules=["TOU-MAM-4"], access_charge_per_month=1000.0)
    named = site.option("TOU-MAM-4")
    # 252,000 x 0.08793 + 201,600 x 0.039181 + 4,802,400 x 0.01369 + 4 x 8,820 + 8 x 2,928
    assert (named.eligible, named.unchanged.total, named.access_charge_per_month) == ("no", near(154_506.11), None)
    assert site.recommended == "TOU-GSD-7"
    assert "no_access_charge" in codes(site.warnings)


def test_the_current_schedule_is_priced_though_unlisted_and_no_longer_eligible():
    site = site_advice(year(600), "PLM-8", schedules=["TOU-GSD-7"])
    present = site.option("PLM-8")
    assert (present.eligible, site.recommended) == ("no", "TOU-GSD-7")
    assert site.saving.schedule == present.unchanged.total - site.option("TOU-GSD-7").unchanged.total < 0
    assert "no longer qualifies" in site.summary
    assert "current_not_eligible" in codes(site.warnings)


@pytest.mark.parametrize(("cents", "expected"), [(9.91, "now"), (9.89, "rival")])
def test_a_lead_under_one_percent_means_stay(tmp_path, cents, expected):
    site = site_advice(year(100), tariff_file(tmp_path, "now"), schedules=[tariff_file(tmp_path, "rival", cents)])
    assert site.recommended == expected
    assert ("tie" in codes(site.rulings)) == ("leads by only $788" in site.summary) == (expected == "now")


def test_a_cheaper_option_that_needs_confirming_is_pointed_out_but_not_recommended():
    site = site_advice(year(400, at={"2019-07-10 03:00": 540}), "TOU-GSD-7")
    assert site.option("PLM-8").eligible == "confirm"
    assert site.recommended != "PLM-8"
    assert message(site.warnings, "cheaper_if_confirmed").startswith("PLM-8 would cost")
    assert any("off-peak" in question for question in site.questions)


def test_where_only_the_equipment_makes_a_switch_pay_the_advice_says_so(tmp_path):
    # 100 kW with a half hour of 200 kW each month: 876,600 kWh. Now: 87,660. Rival: 61,362 + 12 x 12 x 200 = 90,162.
    # Shedding the 600 kWh of peaks at $1 leaves 61,320 + 14,400 + 600 = 76,320; on the present schedule it never pays.
    load = year(100, at={f"2019-{month:02}-10 15:00": 200 for month in range(1, 13)})
    shed = {"name": "shed", "kw": 100, "cost_per_kwh": 1.0, "hours_per_day": 0.5}
    rival = tariff_file(tmp_path, "rival", 7, 12)
    site = site_advice(load, tariff_file(tmp_path, "now"), schedules=[rival], curtailment=[shed])
    assert (site.recommended, site.recommended_unchanged) == ("rival", "now")
    assert site.option("rival").optimized.operating_cost == near(600)
    assert (site.saving.schedule, site.saving.operation) == (near(87_660 - 90_162), near(90_162 - 76_320))
    assert "only once the equipment runs" in site.summary
    assert "would lose $2,502 a year" in message(site.warnings, "switch_needs_equipment")
    staying = site_advice(load, rival, schedules=[tariff_file(tmp_path, "now")], curtailment=[shed])
    assert "would lose $2,502 a year" in message(staying.warnings, "stay_needs_equipment")


def test_an_older_sheet_that_wins_gives_the_price_rise_that_would_undo_it(tmp_path):
    old = tariff_file(tmp_path, "old", 8, top="effective = 2008-04-01")
    new = tariff_file(tmp_path, "new", 10, top="effective = 2013-01-01")
    assert "rise of 25.0%" in message(site_advice(year(100), schedules=[old, new]).warnings, "older_sheet_wins")


@pytest.mark.parametrize(
    ("first", "end", "period", "recommended"),
    [
        ("2019-01-16", "2020-01-16", ("2019-01-16", "2020-01-16", 12), "PLM-8"),
        ("2017-03-10", "2020-02-20", ("2019-02-01", "2020-02-01", 12), "PLM-8"),
        ("2019-04-20", "2019-07-10", ("2019-05-01", "2019-07-01", 2), "PLM-8"),
        ("2019-01-01", "2019-06-20", ("2019-01-01", "2019-06-01", 5), None),
        ("2019-06-01", "2019-10-01", ("2019-06-01", "2019-10-01", 4), None),
        ("2019-05-20", "2019-06-10", ("2019-05-20", "2019-06-10", 0), None),
    ],
)
def test_data_of_any_length(first, end, period, recommended):
    site = site_advice(make_load(first, end, 100), "TOU-GSD-7")
    assert (str(site.period.start), str(site.period.end), site.period.months) == period
    assert (site.recommended, site.saving is None) == (recommended, recommended is None)
    assert site.provisional == ("provisional" in codes(site.warnings)) == (period[2] < 12)
    assert ("a year" in site.summary) != site.provisional
    if not site.provisional:
        assert site.option("TOU-GSD-7").unchanged.total == near(FLAT_GSD)


def test_the_replay_is_of_the_present_and_the_recommended_schedule():
    load = make_load("2019-05-01", "2019-07-01", lambda clock: 150 + 60 * (abs(clock.minute - 900) < 90))
    site = site_advice(load, "TOU-EO", battery=[BATTERY], replay=True)
    best = site.option(site.recommended)
    assert {option.schedule for option in site.options if option.achievable} == {"TOU-EO", best.schedule}
    assert site.saving.achievable == site.option("TOU-EO").unchanged.total - best.achievable.cost
    assert site.saving.achievable <= site.saving.ceiling
    assert site.rules.schedule == best.schedule


@settings(max_examples=4)
@given(st.integers(0, 2**32), st.sampled_from(["PLM-8", "TOU-EO", "TOU-GSD-7"]))
def test_a_dispatch_read_back_bills_the_same(tmp_path_factory, seed, schedule):
    noise = np.random.default_rng(seed).uniform
    load = make_load(
        "2019-05-27", "2019-06-06", lambda c: noise(20, 300, len(c.day)), lambda c: noise(0, 150, len(c.day))
    )
    plan = site_advice(load, schedules=[schedule], riders="default", battery=[BATTERY]).option(schedule).optimized
    path = tmp_path_factory.mktemp("dispatch") / "dispatch.csv"
    write_load(path, plan.operation.load, plan.operation.columns)
    assert advisor.bill(path, schedule).sites[0].total == float(plan.total)
    frame = plan.operation.to_frame()
    assert np.allclose(frame["kw"], frame["original_kw"] + frame["battery_kw"], atol=1e-5)


def _understated(solution):
    return replace(solution, cost=solution.cost - 5, bound=solution.bound - 5)


def _free_energy(solution):
    return replace(
        solution, dispatch=replace(solution.dispatch, flows_kw=(np.minimum(solution.dispatch.flows_kw[0], 0),))
    )


@pytest.mark.parametrize(("spoil", "named"), [(_understated, "bills at"), (_free_energy, "battery")])
def test_a_plan_that_fails_its_check_is_an_error_not_a_result(monkeypatch, spoil, named):
    real = solver.solve
    monkeypatch.setattr(solver, "solve", lambda *arguments: spoil(real(*arguments)))
    load = make_load("2019-07-08", "2019-07-12", 100, at={ON_PEAK: 200})
    with pytest.raises(advisor.CheckError, match=named):
        site_advice(load, schedules=["TOU-GSD-7"], battery=[BATTERY])


def test_models_are_saved_under_safe_names_even_with_no_equipment(tmp_path):
    load, steps = make_load("2019-07-01", "2019-08-01", 100), []
    one, two = tmp_path / "one", tmp_path / "two"
    advise(scenario({"load": load}), AdviceSettings(model_folder=one), lambda *step: steps.append(step[1:]))
    assert {path.name for path in one.iterdir()} == {"PLM-8.lp", "TOU-EO.lp", "TOU-GSD-7.lp", "TOU-SSD-4.lp"}
    assert steps == [(done, 6) for done in range(7)]
    sites = {"load": load}, {"load": load, "name": "../x"}
    advise(scenario(*sites, schedules=["TOU-EO"]), AdviceSettings(model_folder=two))
    assert len(list(two.glob("*/TOU-EO.lp"))) == 2


def test_a_chosen_size_comes_with_its_worth():
    # 100 kVAR over a third of 300 kW costs 12 x 27 = $324 a year. A bank of that size costs $1,000.
    bank = {"name": "bank", "dollars_per_kvar": 10.0, "max_kvar": 500.0, "life_years": 10, "discount_percent": 0.0}
    site = site_advice(year(300, kvar=200), schedules=["TOU-GSD-7"], capacitor=[bank])
    (bought,) = site.options[0].optimized.equipment
    assert (bought.kvar, bought.npv, bought.payback_years) == pytest.approx((100, 2240, 1000 / 324), rel=1e-3)


def test_every_result_on_the_2026_book_credits_its_source():
    advice = advice_for({"load": year(100)}, rate_book="2026", riders="default")
    assert "draft transcription" in message(advice.warnings, "draft_transcription")
    assert {o.schedule for o in advice.sites[0].options if o.eligible == "yes"} == {
        "PLM-19",
        "PLM-19+OP-5",
        "TOU-EO-18",
        "TOU-GSD-18",
    }


@needs_shared
def test_a_battery_changes_the_steel_plants_best_schedule():
    battery = {"name": "battery", "power_kw": 147, "energy_kwh": 294}
    site = {"load": SHARED / "loads" / "steel-plant.csv", "current_schedule": "PLM-8", "battery": [battery]}
    (site,) = advisor.advise({"riders": "none", "site": [site]}, replay=False).sites
    assert (site.recommended_unchanged, site.period.start) == ("PLM-8", date(2018, 1, 1))
    solved = [option for option in site.options if option.optimized]
    assert min(solved, key=lambda option: option.optimized.cost).schedule == "TOU-GSD-7"
    assert {option.optimized.status for option in solved} == {"optimal"}


def test_a_stated_peak_that_short_data_misses_is_a_warning():
    load = make_load("2019-05-01", "2019-07-01", 100)
    for month, warned in (("2018-07", True), ("2018-06", False)):
        site = site_advice(load, peak_history={month: 600.0})
        assert ("history_over_limit" in codes(site.warnings)) == warned


def test_a_month_missing_from_the_latest_year_is_taken_from_the_year_before():
    load = make_load("2018-01-01", "2020-01-01", 100)
    site = site_advice(load.part(load.clock.month != 2019 * 12 + 2), "TOU-GSD-7")
    assert (site.period.months, site.option("TOU-GSD-7").unchanged.total) == (12, near(FLAT_GSD))
    assert "2018-03" in message(site.warnings, "older_months")


def test_a_result_names_only_the_rate_book_and_riders_that_priced_it(tmp_path):
    own, site = tariff_file(tmp_path, "own"), {"load": year(100)}
    alone = advice_for(site, schedules=[own], riders="default")
    mixed = advice_for(site, schedules=[own, "PLM-8"], riders="default")
    assert [(advice.rate_book, advice.riders) for advice in (alone, mixed)] == [("none", "none"), ("2013", "default")]


def test_the_replay_covers_named_schedules_and_the_first_where_none_is_recommended():
    def replayed(load, **keys):
        site = site_advice(load, replay=True, **keys)
        return [option.achievable is not None for option in site.options]

    july = make_load("2019-07-01", "2019-08-01", 100)
    assert replayed(july, battery=[BATTERY]) == [True, False, False, False, False]
    assert replayed(july, battery=[BATTERY], schedules=["TOU-GSD-7", "TOU-EO"]) == [True, True]


def test_a_peak_in_a_part_month_that_would_close_the_schedule_is_warned_of():
    load = make_load("2018-07-01", "2019-07-15", 300, at={ON_PEAK: 600})  # 95% of it is 570 kW
    assert "570.0 kW" in message(site_advice(load).warnings, "history_over_limit")
