"""Mixes of equipment: against full resolution, against the peer's battery year, and at the time limit."""

import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import tomli_w

from advisor.common.clock import Hours
from advisor.meter.load import Load
from advisor.meter.read import read_load
from advisor.optimize.problem import DEFAULT_TIME_LIMIT_S, Solution
from benchmarks.timing import Assets, agree, battery, peer_process, print_table, process, solved, timed

SCHEDULES = ("TOU-GSD-7", "PLM-8")
RUNS = "14:00-17:00"


def run(loads: Path) -> None:
    meters = {file: read_load(file) for file in sorted(loads.glob("*.csv"))}
    few = list(meters.items())[::3]
    print_table(
        "Battery, shiftable load and fleet together, in CPU seconds.",
        ["Full resolution, TOU-GSD-7", "Merged, TOU-GSD-7", "Times faster", "Merged, PLM-8"],
        {file.stem: _three_kinds(load) for file, load in few},
        [2, 2, 1, 2],
    )
    print_table(
        "A three-hour process on every weekday, proven to 0.1%, in CPU seconds.",
        ["eeco's whole process", *SCHEDULES, "The slower / eeco"],
        {file.stem: _process_alone(file, load) for file, load in few},
        [2, 2, 2, 2],
    )
    print_table(
        f"That process and the battery, at the default limit of {DEFAULT_TIME_LIMIT_S:.0f} s.",
        [f"{schedule}, {what}" for schedule in SCHEDULES for what in ("CPU s", "gap %")],
        {file.stem: _process_and_battery(load) for file, load in few},
        [1, 2, 1, 2],
    )
    print_table(
        "A battery with a generator and curtailment of limited hours, on PLM-8.",
        ["CPU s", "Gap %"],
        {file.stem: _time_and_gap(load, _limited_hours(load), "PLM-8") for file, load in meters.items()},
        [1, 2],
    )
    file, load = next((pair for pair in meters.items() if pair[0].stem.endswith("a-office")), few[0])
    print_table(
        "Many assets on TOU-GSD-7.",
        ["16 assets, CPU s", "Gap %", "20 with four processes, CPU s", "Gap %", "20 batteries / 2, whole process"],
        {file.stem: _many(file, load)},
        [1, 2, 1, 2, 1],
    )


def _time_and_gap(load: Load, assets: Assets, schedule: str) -> Sequence[float]:
    seconds, solution = timed(partial(solved, load, assets, schedule))
    return seconds, _gap_percent(solution)


def _limited_hours(load: Load) -> Assets:
    peak_kw = float(load.kw.max())
    return {
        **battery(load),
        "generator": [{"kw": round(peak_kw / 3), "fuel_per_kwh": 0.35, "hours_per_year": 100}],
        "curtailment": [{"kw": round(peak_kw / 10), "cost_per_kwh": 1.5, "hours_per_day": 2, "hours_per_year": 60}],
    }


def _many(file: Path, load: Load) -> Sequence[float]:
    unit = float(load.kw.max()) / 300

    def hours(first: int, length: int) -> str:
        return f"{first:02}:00-{first + length:02}:00"

    vans = {"departure": "06:00", "charger_kw": 7 * unit, "kwh": 30 * unit, "vehicles": 2}
    mixed: Assets = {
        "battery": [
            {"name": f"b{n}", "power_kw": (15 + n) * unit, "energy_kwh": (30 + 7 * n) * unit} for n in range(3)
        ],
        "shiftable": [{"name": f"p{n}", "kw": (4 + n) * unit, "runs": hours(9 + n, 3)} for n in range(6)],
        "fleet": [{"name": f"f{n}", "arrival": f"{15 + n}:00", **vans} for n in range(5)],
        "curtailment": [{"kw": 15 * unit, "cost_per_kwh": 1.5}],
        "generator": [{"kw": 20 * unit, "fuel_per_kwh": 0.35}],
    }
    kilns = [
        {"name": f"k{n}", "kw": (5 + n) * unit, "runs": hours(11 + n, 2), "window": "06:00-20:00"} for n in range(4)
    ]
    two_s, twenty_s = (_batteries_s(file, count, unit) for count in (2, 20))
    figures = (_time_and_gap(load, assets, SCHEDULES[0]) for assets in (mixed, {**mixed, "process": kilns}))
    return *(figure for pair in figures for figure in pair), twenty_s / two_s


def _batteries_s(file: Path, count: int, unit: float) -> float:
    """The whole process, replay included. No two are alike, and they add up to about the same power."""
    unit *= 20 / count
    batteries = [
        {"name": f"b{n}", "power_kw": (3.5 + 0.15 * n) * unit, "energy_kwh": (7 + 0.55 * n) * unit}
        for n in range(count)
    ]
    with tempfile.TemporaryDirectory() as folder:
        scenario, site = Path(folder, "scenario.toml"), {"load": str(file.resolve()), "battery": batteries}
        scenario.write_text(tomli_w.dumps({"schedules": [SCHEDULES[0]], "site": [site]}))
        return process("-m", "advisor", "advise", scenario, "--json").cpu_s


def _three_kinds(load: Load) -> Sequence[float]:
    tenth_kw = round(0.1 * float(load.kw.max()))
    assets: Assets = {
        **battery(load),
        "shiftable": [{"kw": tenth_kw, "runs": "13:00-17:00", "window": "06:00-22:00"}],
        "fleet": [
            {"vehicles": 2, "charger_kw": tenth_kw, "kwh": 4 * tenth_kw, "arrival": "18:00", "departure": "05:00"}
        ],
    }
    full_s, full = timed(partial(solved, load, assets, SCHEDULES[0], full_resolution=True, time_limit_s=600))
    (merged_s, merged), (ratchet_s, ratchet) = (timed(partial(solved, load, assets, name)) for name in SCHEDULES)
    agree("three kinds", full.cost, merged.cost, merged.bound)
    agree("three kinds", ratchet.cost, ratchet.bound)
    return full_s, merged_s, full_s / merged_s, ratchet_s


def _with_process(load: Load) -> tuple[Load, Assets]:
    """The load with a process of 15% of its peak added, so that it runs on every weekday."""
    kw = round(0.15 * float(load.kw.max()))
    running = Hours.parse(RUNS).holds(load.clock.minute) & (load.clock.weekday < 5)
    return load.with_kw(load.kw + kw * running), {"process": [{"kw": kw, "runs": RUNS, "window": "06:00-20:00"}]}


def _process_alone(file: Path, load: Load) -> Sequence[float]:
    runs = [timed(partial(solved, *_with_process(load), schedule)) for schedule in SCHEDULES]
    if any(solution.status != "optimal" for _, solution in runs):
        raise SystemExit(f"{file.stem}: the process was not proven optimal")
    peer_s, seconds = peer_process(file, load).cpu_s, [seconds for seconds, _ in runs]
    return peer_s, *seconds, max(seconds) / peer_s


def _process_and_battery(load: Load) -> Sequence[float]:
    busier, assets = _with_process(load)
    return [figure for name in SCHEDULES for figure in _time_and_gap(busier, {**assets, **battery(load)}, name)]


def _gap_percent(solution: Solution) -> float:
    return 100 * solution.gap / solution.cost
