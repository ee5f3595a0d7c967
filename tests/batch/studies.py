"""Small studies for the tests: May and June, the least that earns a recommendation."""

import csv
import pickle
import re
from contextlib import nullcontext

import numpy as np

from advisor.batch.inputs.plan import Overrides
from advisor.batch.run import run_study
from advisor.batch.work.pool import InProcess
from tests.support import ROOT, make_load, write_load

TEMPLATE = """
riders = "none"
schedules = ["TOU-GSD-7", "TOU-SSD-4"]

[[site]]
load = "not-there.csv"
current_schedule = "TOU-GSD-7"

[[site.battery]]
power_kw = 20
energy_kwh = 40
"""
LOADS = 'scenario = "base.toml"\nloads = "meters/*.csv"\n'
ACCOUNTS = 'scenario = "base.toml"\nsites = "accounts.csv"\n'


def write_meter(path, peak_kw):
    """Half of `peak_kw` all the time, but all of it from 15:00 to 16:00."""
    path.parent.mkdir(parents=True, exist_ok=True)

    def kw(clock):
        return np.where(clock.wall_s % 86400 // 3600 == 15, peak_kw, peak_kw / 2)

    return write_load(path, make_load("2019-05-01", "2019-07-01", kw))


def write_study(folder, study=LOADS, template=TEMPLATE, accounts=None, **peaks_kw):
    folder.mkdir(exist_ok=True)
    for name, peak_kw in peaks_kw.items():
        write_meter(folder / "meters" / f"{name}.csv", peak_kw)
    (folder / "base.toml").write_text(template)
    if accounts is not None:
        (folder / "accounts.csv").write_text(accounts, encoding="utf-8")
    (folder / "study.toml").write_text(study)
    return folder / "study.toml"


def run_here(study, out=None, pool=None, **overrides):
    """Run a study in this process, and give its JSON object."""
    out = out or study.parent / "out"
    return run_study(study, out, lambda _: nullcontext(pool or InProcess()), Overrides(**overrides)).to_dict()


def job_of(order):
    return pickle.loads(order.job)


def read_rows(out, name="results.csv"):
    with (out / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def examples(page, language):
    """The code blocks of a page of the docs."""
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.M | re.S)
