"""The share of the optimum's saving that the controller keeps, and the time that a replay takes.

Meters with two years or more are read from a folder `loads-years` beside the loads. Each year after the first is
replayed with the one before as its history. The single years start knowing nothing.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import mean, median

from advisor.assets.fitting import equip
from advisor.assets.kinds.battery import Battery
from advisor.assets.plant import Dispatch
from advisor.billing.bill import bill_load
from advisor.billing.usage import measure
from advisor.control.simulate import replay
from advisor.meter.load import Load
from advisor.meter.read import read_load
from advisor.optimize.problem import Problem
from advisor.optimize.solve import solve
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles
from advisor.tariff.history import PeakHistory

SCHEDULES = ("TOU-GSD-7", "PLM-8")
POWER_SHARE, HOURS = 0.25, 2
Year = tuple[Load, Load | None]
"""A year, and the one before it."""


def run(loads: Path) -> None:
    pairs = [pair for file in sorted(loads.with_name("loads-years").glob("*.csv*")) for pair in _pairs(_read(file))]
    singles: list[Year] = [(_read(file), None) for file in sorted(loads.glob("*.csv"))]
    print(f"Percent of the optimum's saving kept: {HOURS}-hour battery of {POWER_SHARE:.0%} of peak, no riders.\n")
    print("| Years | Schedule | Mean | Median | Worst | CPU seconds a replay |\n|---|---|---:|---:|---:|---:|")
    for label, years in ((f"{len(pairs)} with the year before", pairs), (f"{len(singles)} with no history", singles)):
        for schedule in SCHEDULES if years else ():
            _print_row(label, schedule, [_replayed(schedule, *year) for year in years])


def _print_row(label: str, schedule: str, results: Sequence[tuple[float, float]]) -> None:
    shares, seconds = zip(*results, strict=True)
    figures = f"{mean(shares):.1f} | {median(shares):.1f} | {min(shares):.1f} | {median(seconds):.2f}"
    print(f"| {label} | {schedule} | {figures} |", flush=True)


def _read(file: Path) -> Load:
    """Without kVAR, because a battery does not act on the reactive charge."""
    return replace(read_load(file), kvar=None)


def _pairs(load: Load) -> Iterator[Year]:
    year_of = (load.clock.month - load.clock.month[0]) // 12
    for year in range(1, year_of[-1] + 1):
        yield load.part(year_of == year), load.part(year_of == year - 1)


def _replayed(schedule: str, load: Load, before: Load | None) -> tuple[float, float]:
    """The percent kept, and the seconds taken."""
    power_kw = round(POWER_SHARE * float(load.kw.max()))
    assets = [Battery(power_kw=power_kw, energy_kwh=HOURS * power_kw)]
    equipment, cycles = equip(assets, load), billing_cycles(load)
    plant, contract = equipment.plant, Contract(rate_book("2013").tariffs[schedule])

    def rebill(metered: Load) -> float:
        return float(bill_load(metered, contract, cycles).unrounded_total)

    def saving(dispatch: Dispatch) -> float:
        return rebill(load) - rebill(plant.metered(dispatch))

    earlier, peaks = None, PeakHistory()
    if before is not None:
        earlier = equip(assets, before).plant
        peaks = peaks.with_usage(measure(before, contract, billing_cycles(before)), contract.tariff)
    started = time.process_time()
    replayed = replay(plant, contract, cycles, earlier=earlier, peaks=peaks).dispatch
    seconds = time.process_time() - started
    equipment.check_replay(replayed)
    best = saving(solve(Problem(plant, contract, cycles), rebill).dispatch)
    return 100 * saving(replayed) / best if best > 0.01 else 100.0, seconds
