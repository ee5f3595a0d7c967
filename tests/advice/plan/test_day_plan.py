"""Day plans worked out by hand, and the command that gives them."""

import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import advisor
from advisor.advice.plan.day_plan import plan_day
from advisor.common.errors import InputError
from advisor.meter.read import read_load
from tests.advice.scenes import codes, scenario
from tests.assets.helpers import shape
from tests.support import make_load, run, write_load

DAY = date(2019, 7, 17)
LOSSLESS = {"name": "battery", "power_kw": 100, "energy_kwh": 100, "charge_efficiency": 1, "discharge_efficiency": 1}
HISTORY = make_load("2019-06-01", "2019-07-17", 200)
FULL = {"battery": 100}


def planned(tmp_path, schedule, peak_kw, load=HISTORY, day=DAY, stored=FULL, hours="15:00-17:00", **keys):
    """The forecast is 200 kW, and `peak_kw` for two hours."""
    forecast = make_load(str(day), str(day + timedelta(days=1)), shape(200, (hours, peak_kw - 200)))
    site = {"load": load, "current_schedule": schedule, "battery": [LOSSLESS], **keys}
    return plan_day(scenario(site), day, forecast=write_load(tmp_path / "day.csv", forecast), stored=stored)


def caps(plan):
    return {cap.name: cap.kw for cap in plan.caps}


def test_a_new_peak_is_shaved_as_far_as_the_store_goes(tmp_path):
    plan = planned(tmp_path, "TOU-GSD-7", 400)
    # 100 kWh over two hours takes 50 kW off, at $14.70; and moves from 12.2372 to 2.2085 cents.
    assert caps(plan) == {"on-peak": 350, "all hours": 350}
    assert plan.worth_shedding
    assert (float(plan.saving.peaks), float(plan.saving.energy), plan.saving.later_bills) == (735, 10.03, 0)
    assert [float(cap.dollars_per_kw_over) for cap in plan.caps] == [14.70, 4.91]
    np.testing.assert_allclose(plan.operation.changes_kw["battery"][30:34], -50, atol=1e-4)
    assert len(plan.operation.load) == 48


def test_nothing_is_gained_under_a_peak_that_is_billed_already(tmp_path):
    load = make_load("2019-06-01", "2019-07-17", 200, at={"2019-07-09 16:00": 450})
    plan = planned(tmp_path, "TOU-GSD-7", 400, load)
    assert not plan.worth_shedding
    assert caps(plan) == {"on-peak": 450, "all hours": 450}
    assert [(peak.name, peak.kw, peak.at.day) for peak in plan.billed_peaks] == [
        ("on-peak", 450, 9),
        ("all hours", 450, 9),
    ]


def test_read_dates_say_which_peaks_are_this_cycles(tmp_path):
    load = make_load("2019-06-01", "2019-07-17", 200, at={"2019-07-09 16:00": 450})
    plan = planned(tmp_path, "TOU-GSD-7", 400, load, read_dates=[date(2019, 6, 12), date(2019, 7, 12)])
    # 350 kW can just be held, and a load that has jumped before earns a margin.
    assert plan.billing_month == "2019-08"
    assert 350 < caps(plan)["on-peak"] < 365


def test_under_an_old_peak_only_the_bills_after_it_has_aged_out_gain(tmp_path):
    plan = planned(tmp_path, "PLM-8", 400, peak_history={"2018-09": 800})
    assert [ratchet.kw for ratchet in plan.ratchets] == [0.95 * 800]
    assert (caps(plan), plan.caps[0].billed_anyway_kw, plan.saving.peaks) == ({"all hours": 350}, 200, 0)
    # September 2018 holds July and August; the ten bills from September 2019 keep 95% of today's peak.
    assert 10 * 47.5 * 14.68 <= plan.saving.later_bills <= 10 * 47.5 * 16.40


def test_a_record_peak_costs_eleven_later_bills_too(tmp_path):
    plan = planned(tmp_path, "PLM-8", 400)
    # About 146,000 kWh a month lies in the second band at 400 kW, where a kW costs 200 x (8.426 - 1.0855) cents
    # = $14.68, and in the fourth at 200 kW, where it costs 200 x (8.426 + 1.0855 + 0.8166 - 3 x 0.7106) = $16.39.
    assert 50 * 14.68 <= plan.saving.peaks <= 50 * 16.40
    assert 11 * 47.5 * 14.68 <= plan.saving.later_bills <= 11 * 47.5 * 16.40
    assert "ratchet_history_missing" in codes(plan.warnings)


def test_a_winter_peak_under_the_summers_ratchet_is_not_called_billed_anyway(tmp_path):
    load = make_load("2019-08-01", "2019-10-16", 200, at={"2019-08-14 16:00": 500})
    plan = planned(tmp_path, "PLM-8", 400, load, date(2019, 10, 16), battery=[], stored={})
    # 60% of it outlasts August's peak by two bills.
    assert (caps(plan), plan.caps[0].billed_anyway_kw) == ({"all hours": 400}, 200)
    assert "billed anyway" not in plan.summary


def test_the_stated_level_limits_an_early_peak(tmp_path):
    plan = planned(tmp_path, "TOU-GSD-7", 400, stored={"Battery": 40}, hours="00:00-02:00")
    assert caps(plan)["all hours"] == 400 - 40 / 2


def test_a_store_that_leaks_keeps_its_level_until_the_day(tmp_path):
    battery = {**LOSSLESS, "standing_loss_percent_per_day": 2}
    assert 350 < caps(planned(tmp_path, "TOU-GSD-7", 400, hours="00:00-02:00", battery=[battery]))["all hours"] <= 352


def test_a_window_past_midnight_is_planned_to_its_end(tmp_path):
    vans = {"name": "vans", "kwh": 100, "charger_kw": 50, "arrival": "18:00", "departure": "02:00"}
    plan = planned(tmp_path, "TOU-GSD-7", 200, battery=[], stored={}, fleet=[vans])
    charging_kw = np.concatenate([each.load.kw - 200 for each in (plan.operation, plan.overnight)])
    # Out of the on-peak hour and level over the seven that are left; 100 / 7 = 14.3 kW.
    np.testing.assert_allclose(charging_kw[36:38], 0, atol=1e-4)
    assert charging_kw[36:].sum() / 2 == pytest.approx(100)


@pytest.mark.parametrize(("day", "rows"), [(date(2019, 3, 10), 46), (date(2019, 11, 3), 50), (date(2019, 7, 1), 48)])
def test_clock_changes_and_the_first_of_a_month(day, rows):
    load = make_load("2019-01-01", "2020-01-01", shape(200, ("15:00-17:00", 100)))
    plan = plan_day(scenario({"load": load, "current_schedule": "TOU-GSD-7", "battery": [LOSSLESS]}), day)
    assert len(plan.operation.load) == rows
    assert plan.operation.original_kw.max() == 300
    assert "level_assumed" in codes(plan.warnings)


def test_old_data_is_warned_of(tmp_path):
    assert "data_stale" not in codes(planned(tmp_path, "TOU-GSD-7", 400).warnings)
    assert "data_stale" in codes(planned(tmp_path, "TOU-GSD-7", 400, day=DAY + timedelta(days=1)).warnings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"stored": {"ice": 1}}, "no store named 'ice'"),
        ({"stored": {"battery": 101}}, "from 0 to 100 kWh"),
        ({"day": date(2019, 6, 1)}, "no readings before 2019-06-01"),
        ({"schedule": "nothing"}, "is not in rate book"),
    ],
)
def test_bad_requests_are_named(keys, words):
    site = {"load": HISTORY, "current_schedule": "PLM-8", "battery": [LOSSLESS]}
    with pytest.raises(InputError, match=words):
        plan_day(scenario(site), **{"day": DAY, **keys})


def test_a_forecast_must_cover_the_day(tmp_path):
    forecast = write_load(tmp_path / "day.csv", make_load("2019-07-16", "2019-07-17", 200))
    with pytest.raises(InputError, match="has nothing for 2019-07-17 00:00"):
        plan_day(scenario({"load": HISTORY, "current_schedule": "PLM-8"}), DAY, forecast=forecast)


@settings(max_examples=6)
@given(st.sampled_from(["PLM-8", "TOU-GSD-7"]), st.integers(0, 999), st.sampled_from([0.1, 4]))
def test_nothing_metered_from_the_day_on_changes_the_plan(tmp_path_factory, schedule, seed, factor):
    folder, random = tmp_path_factory.mktemp("plan"), np.random.default_rng(seed)
    load = make_load("2019-06-01", "2019-08-10", shape(200, ("13:00-17:00", 150)))
    load = load.with_kw(load.kw * random.uniform(0.8, 1.2, len(load)))
    days = int(random.integers(10, 60))
    # A gap that ends at midnight would be filled from the day itself, if the reader saw it.
    read = (np.arange(len(load)) - days * 48) // 2 != -1
    plans = []
    for later in (1, factor):
        changed = load.with_kw(load.kw * np.where(np.arange(len(load)) >= days * 48, later, 1))
        site = {
            "load": write_load(folder / "meter.csv", changed.part(read)),
            "current_schedule": schedule,
            "battery": [LOSSLESS],
            "shiftable": [{"kw": 50, "runs": "13:00-17:00"}],
        }
        plans.append(advisor.plan({"site": [site]}, date(2019, 6, 1) + timedelta(days=days)).to_dict())
    assert plans[0] == plans[1]


def test_the_command_gives_a_table_json_and_a_csv_that_reads_back(tmp_path):
    write_load(tmp_path / "meter.csv", make_load("2019-06-01", "2019-07-17", shape(200, ("15:00-17:00", 200))))
    (tmp_path / "site.toml").write_text(
        '[[site]]\nname = "[bold]x"\nload = "meter.csv"\ncurrent_schedule = "TOU-GSD-7"\n'
        '[[site.battery]]\nname = "=b"\npower_kw = 100\nenergy_kwh = 100\n'
    )
    command = ("plan", "site.toml", "--day", "2019-07-17", "--stored", "=b=50")

    table = run(*command, "--out", "out", cwd=tmp_path)
    result = json.loads(run(*command, "--json", cwd=tmp_path).stdout)

    assert table.returncode == 0
    assert "[bold]x: plan for 17 Jul 2019" in table.stdout
    assert result == json.loads((tmp_path / "out/plan.json").read_text())
    assert (result["format"], result["start_kwh"]) == (1, {"=b": 50})
    assert (tmp_path / "out/plan.csv").read_text().startswith("timestamp,kw,original_kw,'=b_kw,'=b_stored_kwh\n")
    assert read_load(tmp_path / "out/plan.csv").kw.tolist() == [row["kw"] for row in result["setpoints"]]
    over_input = run(*command, "--out", "meter.csv", cwd=tmp_path)
    assert (over_input.returncode, "is an input" in over_input.stderr) == (2, True)


@pytest.mark.parametrize("flags", [("--day", "17/7/2019"), ("--day", "2019-07-17", "--stored", "battery=nan")])
def test_the_command_refuses_bad_flags_without_a_traceback(flags):
    done = run("plan", "site.toml", *flags)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)


def test_the_days_that_stand_for_this_one_bring_their_surplus(tmp_path):
    noon = (HISTORY.clock.minute >= 12 * 60) & (HISTORY.clock.minute < 13 * 60)
    history = replace(HISTORY, kw=HISTORY.kw * ~noon, export_kw=30.0 * noon)
    solar = {"submeter": write_load(tmp_path / "solar.csv", HISTORY.with_kw(230.0 * noon)).as_posix()}
    site = {"load": history, "current_schedule": "PLM-8", "battery": [LOSSLESS], "solar": [solar]}
    plan = plan_day(scenario(site), DAY)
    # With no room under the 200 kW that are billed already, the store fills where the sun makes some.
    assert plan.operation.changes_kw["battery"][23:27].tolist() == [0, 100, 100, 0]
    assert plan.operation.load.kw[24:26].tolist() == [70, 70]
