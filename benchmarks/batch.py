"""Studies: overhead against a plain loop, two workers against one, and the coordinator's share of a run.

It needs two quiet cores. Every study is the whole command, from starting Python to the finished report.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import cycle, islice, product
from pathlib import Path
from typing import Any

import psutil
import tomli_w

from advisor.advice.recommend.advise import advise
from advisor.analysis.settings import AdviceSettings
from advisor.common.schema import validate
from advisor.scenario.resolve import resolve
from advisor.scenario.schema import ScenarioKeys
from advisor.scenario.sources import load_request, read_request

LOOP_S = 20.0
"""The plain loop takes up meters until it has run this long, and the studies then do the same ones."""
PERCENTS, HOURS = [10, 20, 30], [2, 4]
SCALE_SITES = 80
METERS_ON_PAPER = 100_000


@dataclass(frozen=True)
class Timing:
    runs: int
    files_parsed: int
    seconds: float
    steady_s: float
    """For each run, between the first that was stored and the last."""
    coordinator_mb: float
    coordinator_cpu_s: float
    stored_bytes: int
    csv_bytes: int
    parquet_bytes: int


def _scenario(load: str, power_kw: float, hours: float) -> dict[str, Any]:
    battery = {"power_kw": power_kw, "energy_kwh": round(power_kw * hours, 6)}
    return {"site": [{"load": load, "current_schedule": "TOU-GSD-7", "battery": [battery]}]}


def _plain_loop(files: Sequence[Path]) -> tuple[list[Path], float]:
    """The least that the runs could cost: libraries already loaded, each meter parsed once, nothing written."""
    settings = AdviceSettings(replay=False, explain=False)

    def solve(path: Path, sizes: Sequence[tuple[int, int]]) -> None:
        read = cache(read_request)
        (site,) = validate(ScenarioKeys, _scenario(str(path), 1, 1), path).sites
        peak_kw = float(read(load_request(site, Path())).kw.max())
        for percent, hours in sizes:
            keys = validate(ScenarioKeys, _scenario(str(path), round(peak_kw * percent / 100, 6), hours), path)
            advise(resolve(keys, Path(), "", read), settings)

    solve(files[0], [(10, 2)])
    done, start = [], time.perf_counter()
    for path in cycle(files):
        solve(path, list(product(PERCENTS, HOURS)))
        done.append(path)
        if time.perf_counter() - start >= LOOP_S:
            break
    return done, time.perf_counter() - start


def _write_study(folder: Path, files: Sequence[Path]) -> Path:
    (folder / "meters").mkdir(parents=True)
    for number, path in enumerate(files):
        shutil.copy(path, folder / "meters" / f"{number:04}{path.suffix}")
    (folder / "base.toml").write_text(tomli_w.dumps(_scenario("each.csv", 1, 1)))
    sweep = {"battery.power_percent_of_peak": PERCENTS, "battery.hours": HOURS}
    (folder / "study.toml").write_text(tomli_w.dumps({"scenario": "base.toml", "loads": "meters/*", "sweep": sweep}))
    return folder / "study.toml"


def _time_study(study: Path, workers: int) -> Timing:
    out, printed, said = (study.with_name(f"{name}-{workers}") for name in ("out", "stdout", "stderr"))
    command = [sys.executable, "-m", "advisor", "batch", study, "--out", out, "--workers", str(workers), "--json"]
    peak_bytes, cpu_s, start = 0, 0.0, time.perf_counter()
    with printed.open("w") as stdout, said.open("w") as stderr:
        process = subprocess.Popen(list(map(str, command)), stdout=stdout, stderr=stderr)
        coordinator = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak_bytes = max(peak_bytes, coordinator.memory_info().rss)
                cpu_s = sum(coordinator.cpu_times()[:2])
            time.sleep(0.05)
    seconds = time.perf_counter() - start
    if process.returncode:
        raise RuntimeError(f"the study failed:\n{said.read_text()}{printed.read_text()}")
    result = json.loads(printed.read_text())
    stored = [path.stat() for path in out.glob("runs/*/*")]
    times = [status.st_mtime for status in stored]
    return Timing(
        runs=result["computed"],
        files_parsed=result["files_parsed"],
        seconds=seconds,
        steady_s=(max(times) - min(times)) / (len(times) - 1),
        coordinator_mb=peak_bytes / 1e6,
        coordinator_cpu_s=cpu_s,
        stored_bytes=sum(status.st_size for status in stored),
        csv_bytes=(out / "line_items.csv").stat().st_size,
        parquet_bytes=sum(path.stat().st_size for path in out.glob("*.parquet")),
    )


def _table(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"\n{title}\n")
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(row)} |")


def _print_throughput(meters: int, loop_s: float, one: Timing, two: Timing) -> None:
    timed = (("Plain loop", loop_s), ("One worker", one.seconds), ("Two workers", two.seconds))
    _table(
        f"{meters} meters x {len(PERCENTS) * len(HOURS)} batteries = {one.runs} site-years, all eligible schedules:",
        ["", "Seconds", "Runs an hour"],
        [[name, f"{seconds:.1f}", f"{one.runs / seconds * 3600:,.0f}"] for name, seconds in timed],
    )
    _table(
        "Against the targets:",
        ["Measure", "Result", "Target"],
        [
            ["Overhead of one worker over the loop", f"{one.seconds / loop_s - 1:.1%}", "under 15%"],
            ["The same, without starting and ending", f"{one.steady_s * one.runs / loop_s - 1:.1%}", ""],
            ["Throughput of two workers over one", f"{one.seconds / two.seconds:.2f}x", "at least 1.7x"],
            ["The same, without starting and ending", f"{one.steady_s / two.steady_s:.2f}x", ""],
            ["Parses for each meter", f"{two.files_parsed / meters:g}", "1"],
        ],
    )


def _print_scale(few: Timing, many: Timing) -> None:
    measures = (
        ("Milliseconds a run, whole command", 1000 * few.seconds / few.runs, 1000 * many.seconds / many.runs),
        ("Milliseconds a run, without starting and ending", 1000 * few.steady_s, 1000 * many.steady_s),
        ("Coordinator's peak memory, MB", few.coordinator_mb, many.coordinator_mb),
    )
    _table(
        "A larger study on two workers; the target is a ratio of at most 1.2:",
        ["Measure", f"{few.runs:,} runs", f"{many.runs:,} runs", "Ratio"],
        [[name, f"{small:.0f}", f"{large:.0f}", f"{large / small:.2f}"] for name, small, large in measures],
    )


def _print_projection(one: Timing, few: Timing, many: Timing) -> None:
    # The two studies differ only in their number of runs, which takes out what starting and ending cost.
    coordinator_s = (many.coordinator_cpu_s - few.coordinator_cpu_s) / (many.runs - few.runs)
    runs = METERS_ON_PAPER * len(PERCENTS) * len(HOURS)
    _table(
        f"On paper, {METERS_ON_PAPER:,} such meters in the same sizes ({runs:,} runs):",
        ["Measure", "Estimate"],
        [
            ["Workers' core-hours", f"{runs * one.steady_s / 3600:,.0f}"],
            ["Hours on 16 workers", f"{runs * max(one.steady_s / 16, coordinator_s) / 3600:,.1f}"],
            ["Coordinator's CPU for each run, ms (target: 2)", f"{1000 * coordinator_s:.1f}"],
            ["Workers that saturate the coordinator", f"{one.steady_s / coordinator_s:,.0f}"],
            ["Fewest hours with one coordinator", f"{runs * coordinator_s / 3600:,.1f}"],
            ["Stored runs, GB", f"{runs * one.stored_bytes / one.runs / 1e9:,.1f}"],
            ["Parquet tables, GB", f"{runs * many.parquet_bytes / many.runs / 1e9:,.1f}"],
            ["line_items.csv, unless it is left out, GB", f"{runs * many.csv_bytes / many.runs / 1e9:,.0f}"],
        ],
    )


def run(loads: Path) -> None:
    files = sorted(loads.absolute().glob("*.csv"))
    done, loop_s = _plain_loop(files)
    with tempfile.TemporaryDirectory() as scratch:
        study = _write_study(Path(scratch, "few"), done)
        one, two = _time_study(study, 1), _time_study(study, 2)
        _print_throughput(len(done), loop_s, one, two)
        many = _time_study(_write_study(Path(scratch, "many"), list(islice(cycle(done), SCALE_SITES))), 2)
    _print_scale(two, many)
    _print_projection(one, two, many)
