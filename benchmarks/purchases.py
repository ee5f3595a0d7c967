"""What weighing a battery quote and a solar quote adds to `advise`, and what choosing their sizes adds."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import advisor
from advisor.meter.read import read_load
from advisor.scenario import samples
from benchmarks.timing import battery, print_table, timed

LOADS = 3
"""The first few in the folder: each takes the better part of a minute."""


def run(loads: Path) -> None:
    output_kw = samples.office()["solar_kw"]
    sunshine = pd.Series(
        output_kw, pd.date_range(f"{samples.YEAR}-01-01", periods=len(output_kw), freq="30min", tz="America/New_York")
    ).rename("kw")
    rows = {}
    for place, path in enumerate(sorted(loads.glob("*.csv"))[:LOADS]):
        load = read_load(path)
        (store,) = battery(load)["battery"]
        array_kw = float(np.round(0.3 * load.kw.max()))
        array = {"production": sunshine, "scale": array_kw / 100}
        store_quote = {"dollars": 600 * store["energy_kwh"], "credit_percent": 30, "fade_percent": 1.5}
        array_quote = {"dollars": 1900 * array_kw, "credit_percent": 30, "fade_percent": 0.5}
        if not place:
            _seconds(path, battery=[store])
        plain = _seconds(path, battery=[store], solar=[array])
        quoted = _seconds(path, battery=[store | {"quote": store_quote}], solar=[array | {"quote": array_quote}])
        alone = _seconds(path, battery=[store])
        sized = _seconds(path, battery=[store | {"sizing": {"dollars_per_kw": 250, "dollars_per_kwh": 300}}])
        rows[path.stem] = [plain, quoted, quoted / plain, alone, sized, sized / alone]
    headings = ["Battery and solar, s", "With quotes, s", "Ratio", "Battery, s", "Sized, s", "Ratio"]
    print_table("CPU time of `advise` on the 2013 rate book", headings, rows, [1] * len(headings))


def _seconds(load: Path, **equipment: list[dict[str, Any]]) -> float:
    scenario = {"site": [{"load": load, "current_schedule": "TOU-GSD-7", **equipment}]}
    return timed(lambda: advisor.advise(scenario))[0]
