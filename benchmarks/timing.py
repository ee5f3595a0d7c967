"""What the solver's benchmarks share: CPU time of calls and of whole processes, and one checked solve."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

from advisor.assets.fitting import equip
from advisor.billing.bill import bill_load
from advisor.common.grid import TimeGrid
from advisor.common.schema import validate
from advisor.meter.load import Load
from advisor.optimize.problem import Problem, Settings, Solution
from advisor.optimize.solve import solve
from advisor.scenario.schema import SiteKeys
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles

Result = TypeVar("Result")
Assets = dict[str, list[dict[str, Any]]]
_PEER = Path(__file__).with_name("eeco_peer.py")


def battery(load: Load) -> Assets:
    """Two hours at a quarter of the peak."""
    power_kw = round(0.25 * float(load.kw.max()))
    return {"battery": [{"power_kw": power_kw, "energy_kwh": 2 * power_kw}]}


def solved(load: Load, assets: Assets, schedule: str | Contract, **settings: Any) -> Solution:
    """Build, solve, re-bill and check the assets' rules, from a load in memory. No riders."""
    load = Load(TimeGrid(load.start_s, step_minutes=load.grid.step_minutes), load.kw)
    equipment = equip(validate(SiteKeys, {"load": "load.csv", **assets}, "benchmark").assets, load)
    contract = schedule if isinstance(schedule, Contract) else Contract(rate_book("2013").tariffs[schedule])
    cycles = billing_cycles(load)
    solution = solve(
        Problem(equipment.plant, contract, cycles),
        lambda metered: float(bill_load(metered, contract, cycles).unrounded_total),
        Settings(**settings),
    )
    equipment.check(solution.dispatch)
    return solution


def timed(call: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """Median CPU seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        result = call()
        seconds.append(time.process_time() - started)
    return median(seconds), result


@dataclass(frozen=True)
class Process:
    cpu_s: float
    peak_mb: float
    output: str


# A child's peak memory starts from its parent's, so a small go-between starts the one that is measured.
_MEASURE = """
import json, resource, subprocess, sys
output = subprocess.run(sys.argv[1:], check=True, capture_output=True, text=True).stdout
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([used.ru_utime + used.ru_stime, used.ru_maxrss / 1024, output]))
"""


def process(*arguments: object) -> Process:
    """Run Python with these arguments, from start to exit (Linux)."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    return Process(*json.loads(subprocess.run(command, check=True, capture_output=True, env=environment).stdout))


def peer_process(file: Path, load: Load) -> Process:
    return process(_PEER, file, *battery(load)["battery"][0].values())


def agree(what: str, *dollars: float, within: float = 0.5) -> None:
    if max(dollars) - min(dollars) > within:
        raise SystemExit(f"{what}: the answers differ: {dollars}")


def print_table(title: str, headings: Sequence[str], rows: dict[str, Sequence[float]], digits: Sequence[int]) -> None:
    """A row for each load, then each column's median, least and greatest."""
    columns = list(zip(*rows.values(), strict=True))
    summary = {
        f"**{name}**": [pick(c) for c in columns] for name, pick in (("median", median), ("least", min), ("most", max))
    }
    print(f"\n{title}\n\n| Load | {' | '.join(headings)} |\n|---|{'---:|' * len(headings)}")
    for name, figures in {**rows, **summary}.items():
        print(f"| {name} | {' | '.join(f'{f:.{d}f}' for f, d in zip(figures, digits, strict=True))} |", flush=True)
