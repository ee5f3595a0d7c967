"""The guide's example as a user runs it: the terminal, the page and the workbook. The battery fails on 16 July."""

import json
import subprocess
from pathlib import Path

import openpyxl
import pytest

import advisor
from tests.advice.verify.sites import battery, office, saved, scenario
from tests.batch.studies import examples
from tests.support import ALL_DRAWN, run

NAME = "=1+1 <b> ../x"


def test_the_guide_s_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (toml,), (command,), (python,) = (examples("verify.md", kind) for kind in ("toml", "sh", "python"))
    load, flow = office(first="2019-05-01", end="2019-08-01")
    site = {"name": "office", "load": load, "current_schedule": "PLM-8"}
    advisor.advise({"schedules": ["TOU-GSD-7"], "site": [site]}, out="advice")
    flow["2019-07-16"] = 0
    saved(load + flow, tmp_path / "meter.csv"), saved(flow["2019-06-01":], tmp_path / "battery.csv")
    Path("site.toml").write_text(toml)
    done = run(*command.split()[1:], cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("office ") and "in 2 bills, 1 Jun 2019 to 31 Jul 2019" in done.stdout
    assert "Tue 16 Jul 2019 15:00" in done.stdout
    names = {}
    exec(python, names)
    assert names["proof"].to_dict() == json.loads(Path("proof/result.json").read_text())


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """One site saves $3,777 less the $1,349 of its missed peak, and the other $1,738 by the switch alone."""
    folder = tmp_path_factory.mktemp("verify")
    load, flow = office()
    flow["2019-07-16"] = 0
    sites = [scenario(folder, load + flow, name=NAME, **battery(flow)), scenario(folder, load, name="annex")]
    advisor.verify({"site": [one["site"][0] for one in sites]}, out=folder / "out")
    return folder / "out"


def test_the_page(out, browser):
    page, errors = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: errors.append(error.message))
    page.goto((out / "report.html").as_uri(), timeout=180_000)
    page.wait_for_function(ALL_DRAWN, timeout=180_000)
    text = " ".join(page.locator("body").text_content().split())
    assert "The 2 sites saved $4,166." in text and f"{NAME} saved $2,428 in 3 bills" in text
    assert "$1,349" in page.locator("tr", has_text="16 Jul 2019").text_content()
    bars = page.locator('.chart[aria-label^="Saving by month"]').first.evaluate("chart => chart.data.map(t => t.y)")
    assert bars == [[500, 550, 688], [720, -30, 0]]
    assert errors == []


def test_the_workbook_s_savings_follow_its_prices(out, program, tmp_path):
    def summary(path):
        rows = openpyxl.load_workbook(path, data_only=True)["Summary"].iter_rows(values_only=True)
        return {row[0]: row[5:8] for row in rows if row[0] in (NAME, "annex")}

    assert summary(out / "report.xlsx") == {NAME: (1738, 690, 2428), "annex": (1738, 0, 1738)}
    workbook = openpyxl.load_workbook(out / "report.xlsx")
    (price,) = (row[2] for row in workbook["Prices"].iter_rows() if row[2].value == 15)
    price.value = 16
    workbook.save(tmp_path / "changed.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [program("soffice", "libreoffice"), profile, "--headless", "--convert-to", "xlsx", "--outdir", "done"]
    subprocess.run([*command, "changed.xlsx"], cwd=tmp_path, check=True, capture_output=True, timeout=300)
    # A dollar more on the baseline's 560 kW, and on the 50 kW that the battery took off in June.
    assert summary(tmp_path / "done" / "changed.xlsx")[NAME] == (1738 - 560, 690 + 50, 2428 - 510)
