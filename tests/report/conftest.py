"""Real runs of `advise --out`, shared by the tests of the page, the workbook and the terminal."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from tests.support import make_load, run, write_load

ODD_NAME = "=1+1 <b> ../x"
BATTERY = """
[[site.battery]]
name = "{name}"
power_kw = 80
energy_kwh = 160
wear_per_kwh = 0.01
"""


@dataclass
class Run:
    folder: Path
    stdout: str
    stderr: str

    @property
    def out(self):
        return self.folder / "out"

    @property
    def result(self):
        return json.loads((self.out / "result.json").read_text())


def office_kw(clock):
    """100 kW at night, and on weekdays a hump that tops out at 300 kW, or 400 kW in summer."""
    hump = np.exp(-(((clock.minute / 60 - 14) / 3.5) ** 2)) * (clock.weekday < 5)
    return 100 + hump * np.where(np.isin(clock.month % 12 + 1, [6, 7, 8, 9]), 300, 200)


def _advise(folder, scenario, *flags):
    (folder / "scenario.toml").write_text(scenario)
    done = run("advise", "scenario.toml", "--out", "out", *flags, cwd=folder)
    assert done.returncode == 0, done.stderr
    return Run(folder, done.stdout, done.stderr)


@pytest.fixture(scope="session")
def office(tmp_path_factory):
    load = make_load("2019-01-01", "2020-01-01", office_kw, kvar=150, at={"2019-07-16 15:00": 450})
    return write_load(tmp_path_factory.mktemp("meters") / "office.csv", load)


@pytest.fixture(scope="session")
def single(tmp_path_factory, office):
    """One oddly named site with an oddly named battery, riders, tax and kVAR."""
    site = f'[[site]]\nname = "{ODD_NAME}"\nload = "{office.as_posix()}"\ncurrent_schedule = "TOU-EO"\n'
    scenario = site + "sales_tax_percent = 7\n" + BATTERY.format(name="=2+2 <i></script>")
    return _advise(tmp_path_factory.mktemp("single"), scenario)


@pytest.fixture(scope="session")
def group(tmp_path_factory, office):
    sites = [
        f'[[site]]\nname = "{name}"\nload = "{office.as_posix()}"\ncurrent_schedule = "TOU-GSD-7"\n'
        for name in ("north", "south", "<r>east</r>")
    ]
    return _advise(tmp_path_factory.mktemp("group"), "".join(sites) + BATTERY.format(name="battery"), "--no-replay")


@pytest.fixture(scope="session")
def quoted(tmp_path_factory, office):
    site = f'schedules = ["TOU-GSD-7"]\n[[site]]\nload = "{office.as_posix()}"\ncurrent_schedule = "TOU-GSD-7"\n'
    quote = "quote = { dollars = 20000, upkeep_dollars = 300, credit_percent = 30, grant_dollars = 1000 }\n"
    finance = '[finance]\ndepreciation = "macrs"\n'
    return _advise(tmp_path_factory.mktemp("quoted"), site + BATTERY.format(name="battery") + quote + finance)


@pytest.fixture(scope="session")
def paper(tmp_path_factory):
    """Twelve paper bills and no meter data."""
    folder = tmp_path_factory.mktemp("paper")
    reads = [*(f"2019-{month:02d}-01" for month in range(1, 13)), "2020-01-01"]
    rows = [f"{reads[i]},{reads[i + 1]},60000,200,7000" for i in range(12)]
    (folder / "bills.csv").write_text("\n".join(["start,end,kwh,peak_kw,amount", *rows]))
    return _advise(folder, '[[site]]\nname = "shop"\nbills = "bills.csv"\ncurrent_schedule = "PLM-8"\n')
