"""What users collect: through `advisor control`, and by following `advisor plan`. Only the public API is called.

It needs meters with two years or more, in a folder `loads-years` beside the loads. Each year has the one before as its
history. The day plan's settings were chosen on the eight public meters that the documentation names.
"""

import json
import tempfile
import time
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from statistics import median, quantiles
from typing import Any

import numpy as np
import pandas as pd
import psutil

import advisor
from advisor.meter.read import read_load
from benchmarks.timing import battery

SCHEDULES = ("TOU-GSD-7", "PLM-8")
EFFICIENCY = 0.92
"""A battery's default, each way."""
Site = dict[str, Any]


def run(loads: Path) -> None:
    pairs = [pair for file in sorted(loads.with_name("loads-years").glob("*.csv*")) for pair in _pairs(file)]
    print(f"{len(pairs)} pairs of years; a two-hour battery of a quarter of the peak; no riders.\n")
    print("| Percent | Schedule | Median | Worst |\n|---|---|---:|---:|")
    for schedule in SCHEDULES if pairs else ():
        planned, collected = zip(*(_shares(site, year, schedule) for site, year in pairs), strict=True)
        for label, shares in (
            ("Following the day plan, of the optimum", planned),
            ("Collected through `advisor control`, of `achievable`", collected),
        ):
            print(f"| {label} | {schedule} | {median(shares):.1f} | {min(shares):.1f} |", flush=True)
    if pairs:
        _print_answers(*pairs[0])


def _pairs(file: Path) -> Iterator[tuple[Site, pd.Series]]:
    """A site whose load is one year, and the readings of the next at the file's own step."""
    load = read_load(file)
    fine = load.at_step(load.source_step_minutes)
    times = pd.to_datetime(fine.start_s, unit="s", utc=True).tz_convert(load.timezone)
    readings, year_of = pd.Series(fine.kw, times, name="kw"), (fine.clock.month - fine.clock.month[0]) // 12
    for year in range(1, year_of[-1] + 1):
        sized_on = load.part((load.clock.month - load.clock.month[0]) // 12 == year)
        yield {"load": readings[year_of == year - 1], **battery(sized_on)}, readings[year_of == year]


def _scenario(site: Site, schedule: str, **keys: Any) -> dict[str, Any]:
    return {"riders": "none", "schedules": [schedule], "site": [{**site, "current_schedule": schedule, **keys}]}


def _shares(site: Site, year: pd.Series, schedule: str) -> tuple[float, float]:
    both = pd.concat([site["load"], year])
    live, planned = (
        advisor.advise(_scenario(site, schedule, load=both, control=control)).sites[0].options[0]
        for control in ("live", "day_plan")
    )
    controller = advisor.controller(_scenario(site, schedule))
    meter = year + np.array([kw for kw, _ in _operate(controller, site, year)])
    collected = advisor.bill(_scenario({"load": meter.clip(lower=0)}, schedule)).sites[0].total
    unchanged = live.unchanged.total
    return (
        float(100 * (unchanged - planned.achievable.total) / (unchanged - planned.optimized.total)),
        float(100 * (unchanged - Decimal(collected)) / (unchanged - live.achievable.total)),
    )


def _operate(controller: advisor.LiveController, site: Site, year: pd.Series) -> Iterator[tuple[float, float]]:
    """A battery that starts empty, reports its charge and obeys as far as it can: its kW, and each answer's seconds."""
    (keys,), hours, kwh = site["battery"], (year.index[1] - year.index[0]).total_seconds() / 3600, 0.0
    for when, load_kw in zip(year.index.to_pydatetime(), year.tolist(), strict=True):
        line = json.dumps({"time": when.isoformat(), "load_kw": load_kw, "stored_kwh": {"battery": kwh}})
        started = time.perf_counter()
        kw = controller.step(line)["setpoints_kw"]["battery"]
        seconds = time.perf_counter() - started
        kw = min(kw, keys["power_kw"], (keys["energy_kwh"] - kwh) / EFFICIENCY / hours)
        kw = max(kw, -keys["power_kw"], -kwh * EFFICIENCY / hours, -load_kw)
        kwh += kw * hours * (EFFICIENCY if kw > 0 else 1 / EFFICIENCY)
        yield kw, seconds


def _print_answers(site: Site, year: pd.Series) -> None:
    half_hours, month = year.resample("30min").mean(), 30 * 48
    print("\nA year of half-hourly answers, each saved to the state file.\n")
    print("| Days | Median ms | 99th percentile | State, kB | Process, MB |\n|---|---:|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as folder:
        state, answers_ms = Path(folder, "state.json"), []
        with advisor.controller(_scenario(site, SCHEDULES[1]), state=state) as controller:
            for count, (_, seconds) in enumerate(_operate(controller, site, half_hours), 1):
                answers_ms = [*answers_ms[1 - month :], 1000 * seconds]
                if count in (month, len(half_hours)):
                    print(
                        f"| {'First' if count == month else 'Last'} 30 | {median(answers_ms):.1f} | "
                        f"{quantiles(answers_ms, n=100)[-1]:.1f} | {state.stat().st_size / 1e3:.0f} | "
                        f"{psutil.Process().memory_info().rss / 1e6:.0f} |"
                    )
