"""What the terminal does without a scenario, and what it leaves behind."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from advisor.report.folder import staging
from tests.support import make_load, run, write_load


@pytest.fixture
def flat(tmp_path):
    return write_load(tmp_path / "flat.csv", make_load("2019-05-01", "2019-07-01", 100))


def test_flags_say_what_a_scenario_would(flat, tmp_path):
    site = '[[site]]\nload = "flat.csv"\ncurrent_schedule = "TOU-GSD-7"\nsales_tax_percent = 7\n'
    (tmp_path / "scenario.toml").write_text(f"{site}[[site.battery]]\npower_kw = 20\nenergy_kwh = 40\n")
    flags = ["--current-schedule", "TOU-GSD-7", "--battery", "20,40", "--sales-tax", "7"]
    by_flags, by_keys = (
        run("advise", *given, "--json", "--no-replay") for given in ([flat, *flags], [tmp_path / "scenario.toml"])
    )
    assert json.loads(by_flags.stdout) == json.loads(by_keys.stdout)


@pytest.mark.parametrize("flags", [("--battery", "20"), ("--battery", "-1,4"), ("--sales-tax", "70")])
def test_a_bad_flag_is_one_message(flat, flags):
    done = run("advise", flat, *flags)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)


def test_a_table_of_bills_is_an_input(tmp_path):
    (tmp_path / "bills.csv").write_text("From,To,kWh,Peak kW\n2019-05-01,2019-05-31,74400,100\n")
    done = run("bill", tmp_path / "bills.csv", "--schedule", "TOU-GSD-7", "--riders", "none", "--json")
    # 205 + 74,400 x 0.022085 + 100 x 4.91
    assert json.loads(done.stdout)["sites"][0]["total"] == 2339.12


def test_init_takes_a_rate_book(tmp_path):
    assert run("init", tmp_path, "--rate-book", "2026").returncode == 0
    result = json.loads(run("bill", tmp_path / "scenario.toml", "--json").stdout)
    assert (result["rate_book"], result["sites"][0]["schedule"]) == ("2026", "PLM-19")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no device that is always full")
@pytest.mark.parametrize("arguments", [["tariffs", "list"], ["tariffs", "list", "--json"], ["--help"], ["--version"]])
def test_a_full_output_is_one_message(arguments):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [sys.executable, "-m", "advisor", *arguments], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 2
    assert done.stderr.endswith("cannot be written (No space left on device). Free some space or send it elsewhere.\n")
    assert "Traceback" not in done.stderr


def test_a_quoted_format_number_is_called_text(tmp_path):
    (tmp_path / "scenario.toml").write_text('format = "1"\n[[site]]\nload = "x.csv"\n')
    assert (
        "format: is the text '1'. Write 1 as a number, without quotes."
        in run("bill", tmp_path / "scenario.toml").stderr
    )


def test_a_killed_runs_scratch_folder_is_cleared_and_a_running_ones_is_not(tmp_path):
    code = "import os, sys, pathlib\nfrom advisor.report.folder import staging\n"
    code += "with staging(pathlib.Path(sys.argv[1]), []) as scratch:\n (scratch / 'half').touch(); os._exit(9)"
    subprocess.run([sys.executable, "-c", code, tmp_path], check=False)
    (killed,) = tmp_path.iterdir()
    (tmp_path / ".partial-empty").mkdir()
    os.utime(tmp_path / ".partial-empty", (time.time() - 60,) * 2)
    with staging(tmp_path, []) as running:
        assert not killed.exists()
        with staging(tmp_path, []):
            (running / "result").touch()
    assert [path.name for path in tmp_path.iterdir()] == ["result"]
