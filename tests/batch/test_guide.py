"""The analyst's guide, followed on small meters, and the page of a study in which runs failed."""

import shutil
import subprocess
import sys

import pandas as pd
import pytest

from tests.batch.studies import ACCOUNTS, LOADS, examples, run_here, write_meter, write_study
from tests.support import ALL_DRAWN, ROOT, make_load, write_load

GUIDE = "analyst-guide.md"
PLAIN = '[[site]]\nload = "x.csv"\ncurrent_schedule = "TOU-GSD-7"\n[[site.battery]]\npower_kw = 9\nenergy_kwh = 9\n'


def test_the_python_examples_run_as_a_plain_script_on_the_guide_s_own_study(tmp_path):
    study = write_study(
        tmp_path / "scenarios", examples(GUIDE, "toml")[0], 'schedules = ["TOU-GSD-7"]\n' + PLAIN, a=600
    )
    shutil.copytree(study.parent, tmp_path / "scenarios" / "study")
    (tmp_path / "script.py").write_text("\n".join(examples(GUIDE, "python")))
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("16 0 0\n") and "rate_book" in done.stdout


def test_the_account_list_example_is_valid(tmp_path):
    (accounts,) = examples(GUIDE, "csv")
    study = write_study(tmp_path, ACCOUNTS, PLAIN.partition("[[site.b")[0], accounts.replace("250", ""), library=300)
    pd.read_csv(write_meter(tmp_path / "mill.csv", 600)).to_excel(tmp_path / "meters" / "mill.xlsx", index=False)
    assert (run_here(study)["computed"]) == 2


def test_the_commands_name_files_that_exist():
    paths = {word for block in examples(GUIDE, "sh") for word in block.split() if word.endswith(".toml")}
    assert paths and all((ROOT / path).is_file() for path in paths)


@pytest.fixture(scope="module")
def failed_study(tmp_path_factory):
    """A flat year with nothing to shave, a broken file, and a variant that fails everywhere."""
    folder = tmp_path_factory.mktemp("failures")
    sweep = "[sweep]\nservice_limit_kw = [50, 900]\nrate_book = [2013, 2026]"
    study = write_study(folder, LOADS + sweep, PLAIN)
    (folder / "meters").mkdir()
    write_load(folder / "meters" / "flat.csv", make_load("2019-01-01", "2020-01-01", 100))
    (folder / "meters" / "<b>broken.csv").write_text("no meter")
    return folder / "out", run_here(study)


def test_the_page_of_a_study_with_failed_runs(failed_study, browser):
    out, result = failed_study
    page, errors = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: errors.append(error.message))
    page.goto((out / "report.html").as_uri(), timeout=180_000)
    page.wait_for_function(ALL_DRAWN, timeout=180_000)
    text = " ".join(page.locator("body").inner_text().split())
    assert result["failed"] == 6 and "Runs failed 6 left out of every total" in text
    assert "With rate book 2026, 1 site with a yearly figure could save up to" in text
    assert "1 site failed, and what it could save is not known." in text
    assert "<b>broken (4 runs): " in text and "flat (2 runs, with service_limit_kw = 50): " in text
    assert page.locator("td", has_text="broken").count() == 0
    assert page.locator('.chart[aria-label^="Savings by site"] .point').count() == 1
    assert errors == []
