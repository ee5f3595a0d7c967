"""`advisor inspect`, as a user runs it, and the public meter files."""

import csv
import json
import shlex
from datetime import UTC

import pytest

import advisor
from advisor.common.errors import InputError
from advisor.meter.hints import Hints
from advisor.meter.read import inspect_meter, read_load
from tests.meter.exports import intervals, save
from tests.support import SHARED, needs_shared, run


@pytest.fixture
def export(tmp_path):
    """Two days at 25 kWh a quarter hour, with the first hour of the second missing."""
    rows = intervals("2019-01-31", 2)
    return save(tmp_path, "Time,Usage\x1b[31m", [f"{s:%F %R},25" for s, _, _ in rows[:96] + rows[100:]])


def test_json_and_the_clean_file(export, tmp_path):
    done = run("inspect", export, "--unit", "kwh", "--json", "--out", tmp_path / "clean.csv")
    found = json.loads(done.stdout)
    assert (found["format"], found["step_minutes"], found["total_kwh"], found["peak_kw"]) == (1, 15, 188 * 25, 100)
    assert (found["first_start"], found["last_end"]) == ("2019-01-31T00:00:00-05:00", "2019-02-02T00:00:00-05:00")
    assert [(month["month"], month["kwh"], month["filled_hours"]) for month in found["months"]] == [
        ("2019-01", 2400, 0),
        ("2019-02", 2300, 1),
    ]
    assert [warning["code"] for warning in found["warnings"]] == ["gap_filled"]
    assert "2019-02-01" in done.stderr
    assert read_load(tmp_path / "clean.csv").kw.tolist() == [100] * 96


def test_the_table_for_people(export):
    done = run("inspect", export, export, "--unit", "kwh")
    assert "4,700.00 kWh" in done.stdout
    assert "2019-02-01 00:00 EST to 2019-02-01 01:00 EST  interpolated" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr


def test_the_frame_has_a_row_for_each_month(export):
    assert inspect_meter(export, Hints(unit="kwh")).to_frame()["kwh"].tolist() == [2400, 2300]


def test_refusals_exit_with_2_and_leave_the_input_alone(export):
    before = export.read_bytes()
    for flags, remedy in (([], "--unit"), (["--unit", "kwh", "--out", export], "never overwritten")):
        done = run("inspect", export, "--json", *flags)
        assert (done.returncode, done.stdout) == (2, "")
        assert remedy in done.stderr
    assert export.read_bytes() == before


@needs_shared
def test_public_exports_give_their_published_figures():
    folder = SHARED / "meter-files"
    units = {"wide-96-semicolon.csv": "kwh", "ucsd-library-raw.csv": "kw", "duke-energy.xml": "kwh"}
    expected = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert len(expected) >= 14
    for row in expected:
        if row["step_minutes"] == "1440":
            with pytest.raises(InputError, match=f"too coarse.* {row['total_kwh']} kWh"):
                inspect_meter(folder / row["file"])
            continue
        found = inspect_meter(folder / row["file"], Hints(unit=units.get(row["file"])))
        times = [found.first_start, found.last_end]
        written = [f"{t.astimezone(UTC):%FT%R}Z" if row["file"].endswith(".xml") else f"{t:%FT%R}" for t in times]
        assert [str(found.step_minutes), found.stamps, *written] == list(row.values())[1:5], row["file"]
        figures = float(row["total_kwh"]), float(row["peak_30min_kw"])
        assert (found.total_kwh, found.peak_kw) == pytest.approx(figures, abs=1e-4), row["file"]


def test_the_command_prints_what_python_gives_and_its_hint_can_be_pasted(tmp_path):
    path = save(tmp_path, "Time,Leg's 1 kW,Leg's 2 kW", [f"{s:%F %R},30,70" for s, _, _ in intervals("2019-01-31", 1)])
    refused = run("inspect", path)
    flags = shlex.split(refused.stderr.partition("add them with ")[2].partition(". Name one")[0])
    found = advisor.inspect(path, column=flags[1])
    assert refused.returncode == 2
    assert json.loads(run("inspect", path, *flags, "--json").stdout) == found.to_dict()
    assert found.load.kw.tolist() == [100] * 48


@needs_shared
def test_files_made_after_public_bug_reports():
    folder = SHARED / "faults" / "meter"
    for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        found = advisor.inspect(folder / row["file"], column=next(iter(shlex.split(row["flags"])[1:]), None))
        assert (found.first_start.isoformat(), found.last_end.isoformat()) == (row["first_start"], row["last_end"])
        assert (found.total_kwh, found.peak_kw) == pytest.approx((float(row["kwh"]), float(row["peak_30min_kw"])))
