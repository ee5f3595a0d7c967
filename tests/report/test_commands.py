"""`advise` and `bill` as users run them: what they print, and the files that they leave."""

import csv
import json
import subprocess
import sys

import pytest

from advisor.common.errors import InputError
from advisor.report.folder import staging
from advisor.report.outputs import check_out
from tests.support import make_load, run, write_load

FLAT = '[[site]]\nname = "{name}"\nload = "m.csv"\ncurrent_schedule = "TOU-EO"\n'


@pytest.fixture
def month(tmp_path):
    """January at a flat 10 kW: 7,440 kWh."""
    write_load(tmp_path / "m.csv", make_load("2019-01-01", "2019-02-01", 10))
    return tmp_path


def files(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def test_the_answer_comes_first_and_the_table_fits_80_columns(single):
    (site,), lines = single.result["sites"], single.stdout.splitlines()
    assert lines[0] == "=1+1 <b> ../x"
    assert site["summary"] in lines[:5]
    rows = [next(line for line in lines if line.startswith(option["schedule"] + " ")) for option in site["options"]]
    assert sorted(rows, key=lines.index) == rows
    assert max(map(len, rows)) <= 80
    assert "$" not in next(row for row in rows if row.startswith("TOU-MAM-4"))


def test_every_reason_assumption_and_warning_is_told(single):
    (site,) = single.result["sites"]
    reasons = [reason for option in site["options"] for reason in option["reasons"]]
    assert reasons
    assert all(text in single.stdout for text in [*reasons, *(note["message"] for note in site["assumptions"])])
    folded = {note["code"] for note in single.result["warnings"] if note["message"] not in single.stderr}
    assert folded <= {"old_rate_book", "sheet_may_be_withdrawn", "sheet_undated", "riders_approximate"}
    assert single.stderr.count("Ask the utility whether each schedule is still offered") == 1


def test_odd_names_move_no_file_and_make_no_formula(single):
    (site,), (folder,) = single.result["sites"], (single.out / "dispatch").iterdir()
    suffixes = {"optimized": ".csv", "achievable": ".achievable.csv"}
    solved = [option["schedule"] + end for option in site["options"] for key, end in suffixes.items() if option[key]]
    names = ["report.html", "report.xlsx", "result.json", *(f"dispatch/{folder.name}/{name}" for name in solved)]
    assert files(single.folder) == sorted(["scenario.toml", *(f"out/{name}" for name in names)])
    with (folder / "TOU-EO.csv").open(newline="") as file:
        assert next(csv.reader(file)) == ["timestamp", "kw", "kvar", "original_kw", "'=2+2 <i></script>_kw"]


def test_a_dispatch_file_bills_to_its_base(single):
    (site,), (folder,) = single.result["sites"], (single.out / "dispatch").iterdir()
    best = site["options"][0]
    done = run("bill", folder / f"{best['schedule']}.csv", "--schedule", best["schedule"], "--json")
    assert json.loads(done.stdout)["sites"][0]["base"] == best["optimized"]["base"]


def test_a_new_run_removes_the_last_ones_dispatch_and_nothing_else(month):
    for name in ("old", "new"):
        (month / "s.toml").write_text('schedules = ["TOU-EO"]\n' + FLAT.format(name=name))
        done = run("advise", "s.toml", "--out", "out", "--no-replay", "--json", cwd=month)
        assert json.loads(done.stdout) == json.loads((month / "out/result.json").read_text())
        (month / "out/dispatch/old/my copy.csv").write_text("mine")
    assert files(month / "out/dispatch") == ["new/TOU-EO.csv", "old/my copy.csv"]
    assert "my copy.csv is not from this run" in done.stderr


@pytest.mark.parametrize(
    ("out", "source", "cause"),
    [
        ("m.csv", "m.csv", "is not a folder"),
        ("m.csv/deeper", "m.csv", "is not a folder"),
        (".", "report.xlsx", "is an input"),
        (".", "dispatch/site/TOU-EO.csv", "is an input"),
    ],
)
def test_a_bad_folder_is_refused(tmp_path, out, source, cause):
    (tmp_path / source).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / source).write_text("mine")
    with pytest.raises(InputError, match=cause):
        check_out(tmp_path / out, [tmp_path / source])


def test_a_bad_folder_is_refused_before_any_model_is_built(month):
    done = run("advise", "m.csv", "--out", "m.csv", "--write-model", "models", cwd=month)
    assert (done.returncode, done.stdout, files(month)) == (2, "", ["m.csv"])
    assert "--out" in done.stderr


def test_a_failed_run_leaves_the_folder_as_it_was(tmp_path):
    (tmp_path / "result.json").write_text("old")
    with pytest.raises(InputError, match="No space"), staging(tmp_path, []) as scratch:
        (scratch / "result.json").write_text("new")
        raise OSError(28, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("result.json", "old")]


def test_without_out_no_report_library_is_imported(month):
    command = [sys.executable, "-X", "importtime", "-m", "advisor", "advise", "m.csv"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=month, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "rich.table" in imported
    assert not imported & {"plotly", "jinja2", "xlsxwriter"}


def test_a_bill_shows_each_line_with_its_clause_and_peak(month):
    done = run("bill", "m.csv", "--schedule", "PLM-8", "--riders", "none", cwd=month)
    # Billing demand is the 30 kW floor, so the first band ends at 6,000 kWh:
    # 18 + 3,000 x 0.106704 + 3,000 x 0.097727 + 1,440 x 0.010855 = 18 + 320.11 + 293.18 + 15.63
    assert done.stdout.startswith("m on PLM-8: $646.92 base, before riders and tax,")
    assert any(line.split()[-5:-1] == ["1,440", "kWh", "1.0855c", "$15.63"] for line in done.stdout.splitlines())
    assert "billing kW 30: the schedule's floor" in done.stdout
    assert "Monthly Rate: Basic Service Charge" in done.stdout


def test_a_bill_is_set_beside_the_utilitys(month):
    (month / "bills.csv").write_text("start,end,kwh,peak_kw,amount\n2019-01-01,2019-02-01,7440,10,700\n")
    site = '[[site]]\nload = "m.csv"\nbills = "bills.csv"\ncurrent_schedule = "PLM-8"\n'
    (month / "s.toml").write_text('riders = "none"\n' + site)
    rows = [line.split() for line in run("bill", "s.toml", cwd=month).stdout.splitlines()]
    # As above, $646.92; less 700 is -53.08, or -7.58%.
    assert ["Jan", "2019", "$700.00", "$646.92", "-$53.08", "-7.58%", "check"] in rows
