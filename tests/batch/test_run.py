"""Whole studies, with the tasks done in this process."""

import pickle
import shutil
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import advisor
from advisor.batch.columns import LINE_ITEMS, PROVENANCE, RESULTS
from advisor.batch.inputs import plan
from advisor.batch.inputs.plan import Overrides
from advisor.batch.outputs import rows, write
from advisor.batch.progress import Pace
from advisor.batch.run import check_study
from advisor.batch.store import RunStore
from advisor.batch.work import tasks
from advisor.batch.work.bundle import Bundle, Unparsed
from advisor.batch.work.pool import Failure, InProcess
from advisor.common.errors import InputError
from tests.batch.studies import ACCOUNTS, LOADS, TEMPLATE, job_of, read_rows, run_here, write_meter, write_study
from tests.support import ROOT

SWEEP = LOADS + '[sweep]\n"battery.power_kw" = [10, 20]\n'
NO_BATTERY = TEMPLATE.partition("[[site.battery]]")[0]
FIGURES = [name for name, kind in RESULTS.items() if kind in (int, float)]


class Recording(InProcess):
    shares_disk = False

    def __init__(self):
        super().__init__()
        self.tasks = []

    def submit(self, task):
        self.tasks.append(task)
        super().submit(task)

    def solved(self):
        """The sites of the runs whose meters could be read."""
        return [
            job_of(order).keys.sites[0].name
            for bundle in self.bundles()
            for order in bundle.orders
            if not any(isinstance(bundle.sources[key], Failure) for key in order.sources)
        ]

    def bundles(self):
        return [task.arguments[0] for task in self.tasks if isinstance(task.arguments[0], Bundle)]


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder, pool = tmp_path_factory.mktemp("study"), Recording()
    study = write_study(folder, SWEEP, a=600, b=800)
    (folder / "meters" / "broken.csv").write_bytes(b"\x00\x01 not a meter")
    return folder, run_here(study, pool=pool), pool


def test_a_failed_site_is_a_row_with_a_cause_and_no_figure(done):
    folder, result, _ = done
    failed = [row for row in read_rows(folder / "out") if row["site"] == "broken"]
    assert [(row["battery.power_kw"], row["status"]) for row in failed] == [("10", "failed"), ("20", "failed")]
    assert all(row["message"].startswith("broken.csv") for row in failed)
    assert {row[name] for row in failed for name in FIGURES} == {""}
    assert (result["runs"], result["computed"], result["failed"]) == (6, 4, 2)
    assert sorted(one["site"] for one in result["opportunities"]) == ["a", "b"]


def test_the_tables_agree_with_each_other(done):
    out = done[0] / "out"
    results = pd.read_parquet(out / "results.parquet")
    assert list(results) == ["run_id", "site", "battery.power_kw", *RESULTS]
    text = pd.read_csv(out / "results.csv")
    for name in FIGURES:
        assert results[name].astype(float).equals(text[name].astype(float)), name
    assert list(results.recommended) == list(text.recommended)
    items = read_rows(out, "line_items.csv")
    assert list(items[0]) == ["run_id", "site", "battery.power_kw", *LINE_ITEMS, *PROVENANCE]
    owners = {(row["run_id"], row["schedule"]): row for row in read_rows(out, "results.csv")}
    assert all(item[name] == owners[item["run_id"], item["schedule"]][name] for item in items for name in PROVENANCE)
    assert len(pd.read_parquet(out / "line_items.parquet")) == len(items)
    sums = defaultdict(float)
    for item in items:
        sums[item["run_id"], item["schedule"], item["case"]] += float(item["amount"])
    good = results[results.status != "failed"]
    assert len(good) == 8
    for row in good.itertuples():
        assert sums[row.run_id, row.schedule, "unchanged"] == pytest.approx(row.unchanged_total, abs=1e-6)
        assert sums[row.run_id, row.schedule, "optimized"] == pytest.approx(row.optimized_total, abs=1e-6)
    assert good.achievable_total.isna().all()
    assert good[["input_hash", "tariff_version", "product_version", "gap"]].notna().all(axis=None)


def test_peak_energy_and_load_factor(done):
    # 61 days of 23 hours at 300 kW and one at 600: 7,500 kWh a day, a mean of 312.5 kW.
    row = read_rows(done[0] / "out")[0]
    assert [float(row[name]) for name in ("months", "peak_kw", "kwh", "load_factor")] == [2, 600, 457_500, 0.5208]


def test_each_meter_is_parsed_once_and_no_task_names_the_study_s_folder(done):
    folder, result, pool = done
    sent = [source for bundle in pool.bundles() for source in bundle.sources.values()]
    assert sum(isinstance(source, Unparsed) for source in sent) == result["files_parsed"] == 3
    assert not any(folder.name.encode() in pickle.dumps(task.arguments) for task in pool.tasks)


def test_a_change_redoes_only_what_it_touches(done, tmp_path, monkeypatch):
    folder = shutil.copytree(done[0], tmp_path / "moved")
    before = (folder / "out" / "results.csv").read_bytes()

    def redone(**overrides):
        pool = Recording()
        run_here(folder / "study.toml", pool=pool, **overrides)
        return pool.solved()

    assert redone() == redone(time_limit_s=500) == []
    assert (folder / "out" / "results.csv").read_bytes() == before
    RunStore(folder / "out").path(read_rows(folder / "out")[0]["input_hash"]).write_bytes(b"damaged")
    assert redone() == ["a"]
    assert (folder / "out" / "results.csv").read_bytes() == before
    write_meter(folder / "meters" / "broken.csv", 700)
    assert redone() == ["broken"] * 2
    write_meter(folder / "meters" / "b.csv", 900)
    assert redone() == ["b"] * 2
    (folder / "study.toml").write_text(SWEEP.replace("[10, 20]", "[0, 10]"))
    assert redone() == ["a", "b", "broken"]
    monkeypatch.setattr(plan, "this_build", lambda: "other code")
    stored = {path: path.read_bytes() for path in folder.glob("out/runs/*/*")}
    assert len(redone()) == 6
    assert all(path.read_bytes() == content for path, content in stored.items())


def test_line_items_or_their_csv_may_be_left_out_and_asked_for_later(done, tmp_path):
    folder = shutil.copytree(done[0], tmp_path / "copy", ignore=shutil.ignore_patterns("line_items.*"))

    def written(choice):
        (folder / "study.toml").write_text(f"line_items = {choice}\n{SWEEP}")
        result = run_here(folder / "study.toml")
        assert result["computed"] == 0
        named = sorted(Path(path).name for path in result["files"] if "line_items." in Path(path).name)
        stale = sum(note["code"] == "other_files" for note in result["warnings"])
        return named, len(list(folder.glob("out/line_items.*"))), stale

    assert written("false") == ([], 0, 0)
    assert written('"parquet"') == (["line_items.parquet"], 1, 0)
    assert written("true") == (["line_items.csv", "line_items.parquet"], 2, 0)
    assert (folder / "out" / "line_items.csv").read_bytes() == (done[0] / "out" / "line_items.csv").read_bytes()
    assert written("false") == ([], 2, 2)


@pytest.mark.parametrize("workers_can_write", [True, False])
def test_the_tables_are_the_same_however_they_are_cut_into_pieces(done, tmp_path, monkeypatch, workers_can_write):
    if not workers_can_write:
        monkeypatch.setattr(rows, "_written", lambda text: False)
    folder = shutil.copytree(done[0], tmp_path / "copy")
    monkeypatch.setattr(write, "_RUNS_IN_A_PIECE", 1)
    run_here(folder / "study.toml")
    for name in ("results", "line_items"):
        assert read_rows(folder / "out", f"{name}.csv") == read_rows(done[0] / "out", f"{name}.csv")
        pieced, whole = (pd.read_parquet(one / "out" / f"{name}.parquet") for one in (folder, done[0]))
        pd.testing.assert_frame_equal(pieced, whole)
        assert pd.api.types.is_string_dtype(pieced.site) and pieced.site.dtype != "category"


def test_a_worker_hands_back_the_runs_that_it_has_no_time_for(tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "HAND_BACK_S", 0)
    sweep = f"[sweep]\nsales_tax_percent = {list(range(3))}"
    pool = Recording()
    result = run_here(write_study(tmp_path, LOADS + sweep, NO_BATTERY, a=600, b=700, c=800), pool=pool)
    assert [len(bundle.orders) for bundle in pool.bundles()][:3] == [3, 1, 1]
    assert (result["computed"], result["files_parsed"]) == (9, 3)


def test_a_changed_tariff_file_redoes_only_the_sites_on_it(tmp_path):
    sheet = (ROOT / "models" / "2013" / "TOU-GSD-7.toml").read_text().replace('name = "TOU-GSD-7"', 'name = "Own"')
    (tmp_path / "own.toml").write_text(sheet)
    accounts = "name,load,current_schedule\nown,meters/a.csv,own.toml\nusual,meters/a.csv,\n"
    study = write_study(tmp_path, ACCOUNTS, NO_BATTERY, accounts, a=600)
    assert run_here(study)["files_parsed"] == 1
    (tmp_path / "own.toml").write_text(sheet + "\n# A remark changes no price.\n")
    assert run_here(study)["computed"] == 0
    (tmp_path / "own.toml").write_text(sheet.replace("12.2372", "13.2372"))
    pool = Recording()
    run_here(study, pool=pool)
    assert pool.solved() == ["own"]


def test_a_battery_is_sized_on_each_site_s_scaled_peak(tmp_path):
    sweep = "[sweep]\nload_scale = [1.5]\nbattery.power_percent_of_peak = [10]\nbattery.hours = [2]"
    run_here(write_study(tmp_path, "replay = true\n" + LOADS + sweep, a=600))
    row = read_rows(tmp_path / "out")[0]
    # 10% of 1.5 x 600 kW, for two hours.
    assert (row["battery_kw"], row["battery_kwh"]) == ("90", "180")
    site = {
        "load": str(tmp_path / "meters" / "a.csv"),
        "load_scale": 1.5,
        "battery": [{"power_kw": 90, "energy_kwh": 180}],
    }
    (option,) = advisor.advise({"riders": "none", "schedules": ["TOU-GSD-7"], "site": [site]}).sites[0].options
    assert float(row["optimized_total"]) == float(option.optimized.total)
    assert float(row["achievable_total"]) == float(option.achievable.total)


def test_a_study_never_groups_its_sites(tmp_path):
    run_here(write_study(tmp_path, template='[[site]]\nload = "x.csv"\ncurrent_schedule = "TOU-GSD-7"', a=700, b=800))
    rows = [row for row in read_rows(tmp_path / "out") if row["schedule"] == "TOU-MAM-4"]
    assert [(row["eligible"], row["status"], row["unchanged_total"]) for row in rows] == [("no", "not_solved", "")] * 2


def test_a_run_cut_short_says_so_and_is_redone_when_given_longer(tmp_path, monkeypatch):
    from advisor.batch.work import record

    real = record._option_cells

    def cut_short(site, option):
        return real(site, replace(option, optimized=replace(option.optimized, timed_out=True)))

    study = write_study(tmp_path, a=600)
    with monkeypatch.context() as patch:
        patch.setattr(record, "_option_cells", cut_short)
        assert "runs_cut_short" in [note["code"] for note in run_here(study, time_limit_s=5)["warnings"]]
    assert read_rows(tmp_path / "out")[0]["timed_out"] == "true"
    assert [run_here(study, time_limit_s=limit)["computed"] for limit in (5, 50, 500)] == [0, 1, 0]


def test_a_file_that_changes_under_a_study_is_not_stored_under_its_old_hash(tmp_path):
    class Meddling(InProcess):
        def submit(self, task):
            write_meter(tmp_path / "meters" / "b.csv", 900)
            super().submit(task)

    (failure,) = run_here(write_study(tmp_path, template=NO_BATTERY, a=600, b=800), pool=Meddling())["failures"]
    assert failure["site"] == "b" and "changed while the study was running" in failure["message"]


def test_a_fault_of_ours_in_one_run_does_not_stop_the_study(tmp_path, monkeypatch):
    real = tasks.scenario_of
    monkeypatch.setattr(tasks, "scenario_of", lambda job, p: 1 / 0 if job.keys.sites[0].name == "a" else real(job, p))
    result = run_here(write_study(tmp_path, template=NO_BATTERY, a=600, b=800))
    assert result["computed"] == 1
    assert "ZeroDivisionError" in result["failures"][0]["message"]


def test_users_text_stays_text(tmp_path):
    name = "=1+1 <b> ../x"
    run_here(write_study(tmp_path, ACCOUNTS, NO_BATTERY, f"name,load\n{name},meters/a.csv\n", a=600))
    out = tmp_path / "out"
    for table in ("results", "line_items"):
        assert read_rows(out, f"{table}.csv")[0]["site"] == f"'{name}"
        assert pd.read_parquet(out / f"{table}.parquet").site[0] == name
    page = (out / "report.html").read_text(encoding="utf-8")
    assert name not in page and "=1+1 &lt;b&gt; ../x" in page


def test_an_input_is_never_overwritten_and_an_output_never_becomes_a_site(tmp_path):
    study = write_study(tmp_path, template=NO_BATTERY, a=600)
    assert [run_here(study, tmp_path / "meters")["sites"] for _ in range(2)] == [1, 1]
    meter = write_meter(tmp_path / "meters" / "results.csv", 700)
    content = meter.read_bytes()
    with pytest.raises(InputError, match="is an input of this study"):
        run_here(study, tmp_path / "meters")
    assert meter.read_bytes() == content


def test_a_dry_run_finds_what_would_fail_and_writes_nothing(tmp_path):
    fleet = '[[site.shiftable]]\nkw = 50\nruns = "13:00-17:00"\nwindow = "06:00-22:00"\nmax_kw = 50\n'
    study = write_study(tmp_path, SWEEP, TEMPLATE + fleet, a=600)
    (tmp_path / "meters" / "empty.csv").touch()
    result = check_study(study, tmp_path / "out", Overrides()).to_dict()
    assert (result["runs"], result["failed"], result["failures"][0]["site"]) == (4, 2, "empty")
    assert not (tmp_path / "out").exists()


def test_the_example_study_is_valid():
    result = check_study(ROOT / "scenarios" / "study" / "study.toml", None, Overrides()).to_dict()
    assert (result["runs"], result["failures"]) == (32, [])


def test_the_guide_lists_every_column():
    guide = (ROOT / "docs" / "analyst-guide.md").read_text(encoding="utf-8")
    assert [name for name in (*RESULTS, *LINE_ITEMS) if f"`{name}`" not in guide] == []


def test_the_time_left_leaves_out_the_start():
    # Two runs in the 6 s after the first: 3 s each for the other 97.
    pace = Pace(100, iter([50.0, 52.0, 56.0]).__next__)
    for failed in (False, True, False):
        pace.advance(failed)
    assert str(pace) == "3 of 100 runs, 1 failed, 0:04:51 left"
