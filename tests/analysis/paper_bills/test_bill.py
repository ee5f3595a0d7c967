"""The bill use case, against bills worked by hand."""

import json
from datetime import date

import numpy as np
import pytest

from advisor.advice.bill.bill import bill_scenario
from advisor.advice.recommend.advise import advise
from advisor.analysis.history import site_history
from advisor.analysis.settings import AdviceSettings
from advisor.common.errors import InputError
from advisor.scenario.read import read_scenario
from tests.analysis.paper_bills.tables import codes, monthly
from tests.support import ROOT, make_load

JANUARY = make_load("2019-01-01", "2019-02-01", 100.0, at={"2019-01-09 10:30": 140.0})  # 74,420 kWh


def months(result):
    return result.to_dict()["sites"][0]["months"]


def test_a_bill_has_its_lines_clauses_and_the_half_hour_of_its_peak(scenario_of):
    result = bill_scenario(scenario_of(load=JANUARY, current_schedule="TOU-GSD-7"))
    plain = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    (site,) = plain["sites"]
    # 205 + 74,420 x 0.022085 + 140 x 4.91 = 205 + 1,643.57 + 687.40
    assert (site["schedule"], site["base"], site["total"]) == ("TOU-GSD-7", 2535.97, 2535.97)
    assert site["period"] == {"start": "2019-01-01", "end": "2019-02-01", "months": 1}
    (demand,) = [line for line in site["months"][0]["lines"] if line["unit"] == "kW"]
    assert (demand["quantity"], demand["price"], demand["at"]) == (140, 4.91, "2019-01-09T10:30:00-05:00")
    assert "Maximum kW" in demand["clause"]
    assert result.to_frame()["amount"].sum() == pytest.approx(2535.97)
    assert (plain["format"], plain["rate_book"], plain["riders"]) == (1, "2013", "none")


def test_the_schedule_is_the_one_asked_for_then_the_current_then_the_only_one_named(scenario_of):
    only = {"schedules": ["TOU-EO"]}
    current = scenario_of(load=JANUARY, top=only, current_schedule="PLM-8")
    assert bill_scenario(current, "tou-ssd-4").sites[0].schedule == "TOU-SSD-4"
    assert bill_scenario(current).sites[0].schedule == "PLM-8"
    assert bill_scenario(scenario_of(load=JANUARY, top=only)).sites[0].schedule == "TOU-EO"
    with pytest.raises(InputError, match="Pass --schedule"):
        bill_scenario(scenario_of(load=JANUARY))
    with pytest.raises(InputError, match="'PLM-9' is not in rate book 2013"):
        bill_scenario(current, "PLM-9")


@pytest.mark.parametrize(
    ("history", "billing_kw", "code"),
    [
        ("none", 84.0, "no_history"),  # 60% of 140
        ("repeat", 84.0, "history_repeated"),
        ({"2018-08": 400.0}, 380.0, None),  # 95% of 400
        ({"2018-01": 400.0}, 84.0, None),  # Twelve months back has aged out.
        ({"2019-01": 400.0}, 84.0, "peak_history_unused"),
    ],
)
def test_peak_history_moves_the_ratchet(scenario_of, history, billing_kw, code):
    result = bill_scenario(scenario_of(load=JANUARY, peak_history=history), "PLM-8")
    assert months(result)[0]["billing_kw"] == billing_kw
    assert code in [None, *codes(result.warnings)]


def test_earlier_bills_give_their_peaks_and_read_dates(scenario_of):
    bills = monthly(6, "2018-07-10", kwh=50000, peak_kw=[300, 200, 100, 100, 100, 100])
    result = bill_scenario(scenario_of(bills, JANUARY), "PLM-8")
    assert [(m["month"], m["start"], m["end"], m["partial"], m["billing_kw"]) for m in months(result)] == [
        ("2019-01", "2019-01-01", "2019-01-10", True, 285.0),  # 95% of August's 300
        ("2019-02", "2019-01-10", "2019-02-01", True, 285.0),
    ]
    assert "part_months" in codes(result.warnings)


def test_the_access_charge_comes_after_the_floor_and_only_on_a_group_schedule(scenario_of):
    # The rate, 74,420 x 0.01369 + 250 x 4.88 = 2,238.81, is under the floor of 2,978.
    with_charge = scenario_of(load=JANUARY, access_charge_per_month=1515.0)
    assert bill_scenario(with_charge, "TOU-MAM-4").sites[0].base == 2978 + 1515
    assert bill_scenario(with_charge, "TOU-GSD-7").sites[0].base == 2535.97
    without = bill_scenario(scenario_of(load=JANUARY, read_dates=[date(2019, 1, 16)]), "TOU-MAM-4")
    assert without.sites[0].base == 2978
    assert {"no_access_charge", "calendar_months", "sheet_may_be_withdrawn"} <= {*codes(without.warnings)}


def test_warnings_carry_the_caveats_and_name_each_sites_repairs(tmp_path):
    stamps = np.arange("2019-01-01T00:00", "2019-02-01T00:00", 60, dtype="datetime64[m]")
    (tmp_path / "hourly.csv").write_text("timestamp,kw\n" + "".join(f"{stamp}-05:00,50\n" for stamp in stamps))
    scenario = read_scenario({"site": [{"name": name, "load": tmp_path / "hourly.csv"} for name in "ab"]})
    warnings, repairs = bill_scenario(scenario, "TOU-EO").warnings, scenario.sites[1].load.notes
    assert repairs
    assert {f"b: {note.message}" for note in repairs} <= {note.message for note in warnings}
    for code in ("old_rate_book", "riders_approximate", "sheet_undated"):
        assert codes(warnings).count(code) == 1


@pytest.fixture
def hourly(tmp_path):
    """July and August at 100 kW, with one hour of 150 kW on 20 July."""
    stamps = np.arange("2019-07-01T00:00", "2019-09-01T00:00", 60, dtype="datetime64[m]")
    rows = (f"{stamp}-04:00,{150 if str(stamp) == '2019-07-20T03:00' else 100}\n" for stamp in stamps)
    (path := tmp_path / "hourly.csv").write_text("timestamp,kw\n" + "".join(rows))
    return path


def site_with(load, bills, tmp_path, **keys):
    (tmp_path / "bills.csv").write_text(bills)
    return read_scenario({"riders": "none", "site": [{"load": load, "bills": tmp_path / "bills.csv", **keys}]})


def test_what_hourly_data_misses_of_a_billed_peak_stays_on_top(hourly, tmp_path):
    result = bill_scenario(
        site_with(hourly, monthly(2, "2019-07-01", kwh=60000, peak_kw=[170, 90]), tmp_path), "TOU-GSD-7"
    )
    july, august = months(result)
    demands = {line["name"]: line["quantity"] for line in july["lines"] if line["unit"] == "kW"}
    assert demands == {"On-peak demand": 120, "Economy demand": 50}
    assert (july["peak_kw"], july["kwh"], august["peak_kw"]) == (170, 74450, 100)
    assert "billed_peak_added" in codes(result.warnings)


def test_a_calendar_month_takes_the_shortfall_of_the_bill_that_holds_its_peak(hourly, tmp_path):
    scenario = site_with(hourly, monthly(1, "2019-07-10", kwh=74400, peak_kw=170), tmp_path)
    site, tariff = scenario.sites[0], scenario.catalog.tariffs[0]
    assert [cycle.extra_kw for cycle in site_history(site, tariff).cycles.cycles] == [0, 20, 0]
    assert site_history(site, tariff, calendar_months=True).cycles.cycles[0].extra_kw == 20


def test_half_hourly_data_is_never_raised_to_a_billed_peak(scenario_of):
    assert months(bill_scenario(scenario_of(monthly(1, kwh=74420, peak_kw=170), JANUARY), "PLM-8"))[0]["peak_kw"] == 140


def test_bills_alone_are_exact_where_they_print_the_split(scenario_of):
    split = {"on_peak_kwh": 6000, "shoulder_kwh": 4000, "on_peak_kw": 80}
    result = bill_scenario(scenario_of(monthly(1, "2019-07-01", kwh=30000, peak_kw=100, kvar=60, **split)), "TOU-GSD-7")
    # 205 + 734.23 + 234.87 + 441.70 + 80 x 14.70 + 20 x 4.91 + (60 - 100/3) x 0.27
    assert result.sites[0].total == 2897.20


def test_bills_alone_give_a_range_where_they_do_not(scenario_of):
    result = bill_scenario(scenario_of(monthly(2, "2019-09-01", kwh=30000, peak_kw=100)), "TOU-GSD-7")
    september, october = months(result)
    # October: 205 + 662.55 + 491. September costs no less, and at most, with 100 on-peak and 80 shoulder hours,
    # 205 + 10,000 x 0.122372 + 8,000 x 0.058718 + 12,000 x 0.022085 + 1,470 = 3,633.48.
    assert (october["total"], september["total"], september["lines"]) == (1358.55, None, [])
    assert (september["low"], september["high"]) == pytest.approx((1358.55, 3633.48), abs=0.05)
    assert (result.sites[0].total, result.sites[0].high) == (None, pytest.approx(4992.03, abs=0.05))
    assert "only_a_range" in codes(result.warnings)


def test_a_minimum_that_binds_for_every_split_is_exact_and_shows_no_split(scenario_of):
    (month,) = (
        bill_scenario(scenario_of(monthly(1, "2019-07-01", kwh=5000, peak_kw=100)), "TOU-EO").sites[0].bill.months
    )
    # 96 + 47.10 + 92.20 + 50 x 28.14; the rate is at most 96 + 5,000 x 0.154017.
    assert float(month.total) == 1642.30
    assert dict(month.usage.kwh) == {frozenset(): 5000}


def test_a_calendar_month_schedule_refuses_bills_between_read_dates(scenario_of):
    with pytest.raises(InputError, match="billed by calendar month"):
        bill_scenario(scenario_of(monthly(2, "2019-01-16", kwh=5000, peak_kw=100)), "TOU-MAM-4")


def test_the_billed_shortfall_stays_after_a_dispatch(hourly, tmp_path):
    battery = [{"name": "battery", "power_kw": 30, "energy_kwh": 60}]
    scenario = site_with(hourly, monthly(1, "2019-07-01", kwh=74450, peak_kw=170), tmp_path, battery=battery)
    plan = advise(scenario, AdviceSettings(replay=False, explain=False)).sites[0].option("TOU-GSD-7").optimized
    # The battery takes 30 kW off the hour of 150 kW, and the 20 kW that the hour hides are still there.
    assert float(plan.bill.months[0].usage.peak_in().value) == pytest.approx(140, abs=1e-3)


@pytest.mark.parametrize("schedule", ["TOU-FD-15", "PLM-19"])
def test_a_flat_out_march_may_count_the_hour_that_the_clocks_skip(scenario_of, schedule):
    scenario = scenario_of(monthly(1, "2019-03-01", kwh=74400, peak_kw=100), top={"rate_book": "2026"})
    (site,) = bill_scenario(scenario, schedule).sites
    assert 0 <= site.high - site.low < 0.1


def test_an_edited_copy_of_a_schedule_is_said_to_stand_in_for_it(scenario_of, tmp_path):
    edited = tmp_path / "edited.toml"
    edited.write_text((ROOT / "models/2013/TOU-GSD-7.toml").read_text().replace("205.00", "305.00"))
    scenario = scenario_of(monthly(1, kwh=30_000, peak_kw=100))
    own, books = (bill_scenario(scenario, schedule) for schedule in (edited, "TOU-GSD-7"))
    assert own.sites[0].total - books.sites[0].total == pytest.approx(100)
    assert ["own_tariff_file" in codes(result.warnings) for result in (own, books)] == [True, False]
