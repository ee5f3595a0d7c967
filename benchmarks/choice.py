"""Many sites: ten against one in time and memory, and the choice for 200 sites against the time of their solves."""

import random
import tempfile
import time
import tracemalloc
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

import tomli_w

from advisor.advice.recommend.advise import advise
from advisor.analysis.settings import AdviceSettings
from advisor.meter.read import read_load
from advisor.optimize.choice import choose
from advisor.optimize.group_rule import GroupRule
from advisor.results.advice import Advice, SiteAdvice
from advisor.scenario.read import read_scenario
from benchmarks.timing import process

SITES = 200
_GROUP = "TOU-MAM-4"
_SETTINGS = AdviceSettings(replay=False)
_PEAK_KW = 480
"""Every load is scaled to this, so that its site may take all five schedules."""


def _site(path: Path, name: str) -> dict[str, Any]:
    scale = _PEAK_KW / float(read_load(path).kw.max())
    battery = {"name": "battery", "power_kw": _PEAK_KW / 4, "energy_kwh": _PEAK_KW / 2}
    return {"name": name, "load": path, "load_scale": scale, "current_schedule": "PLM-8", "battery": [battery]}


def _timed(sites: Sequence[dict[str, Any]], schedules: list[str] | None = None) -> tuple[float, Advice]:
    scenario = read_scenario({"site": list(sites), "schedules": schedules})
    start = time.process_time()
    advice = advise(scenario, _SETTINGS)
    return time.process_time() - start, advice


def _whole_process(sites: Sequence[dict[str, Any]], schedules: list[str]) -> float:
    keys = {"schedules": schedules, "site": [{**site, "load": str(site["load"].resolve())} for site in sites]}
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "scenario.toml")
        scenario.write_text(tomli_w.dumps(keys))
        return process("-m", "advisor", "advise", scenario, "--no-replay", "--json").cpu_s


def _peak_megabytes(sites: Sequence[dict[str, Any]]) -> float:
    tracemalloc.start()
    _timed(sites, ["TOU-GSD-7"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _many(solved: Sequence[SiteAdvice]) -> tuple[list[dict[str, float]], GroupRule]:
    """The solved sites over and over, each cost moved by up to 3%, so that no two choices are the same."""
    chance, costs, peaks_kw = random.Random(0), [], {}
    for place in range(SITES):
        options = [o for o in solved[place % len(solved)].options if o.eligible == "yes"]
        costs.append({o.schedule: float(o.optimized.cost) * chance.uniform(0.97, 1.03) for o in options if o.optimized})
        bill = options[0].unchanged.bill
        assert bill
        months = sorted(bill.months, key=lambda month: month.usage.cycle.month % 12)
        peaks_kw[place] = [float(month.usage.peak_in().value) for month in months]
    return costs, GroupRule(_GROUP, 2, 1000, peaks_kw)


def run(loads: Path) -> None:
    paths = sorted(loads.glob("*.csv"))
    ten = [_site(paths[place % len(paths)], f"site {place}") for place in range(10)]
    # Naming the schedules gives a site alone the same five solves as a site in a group.
    five = [option.schedule for option in _timed(ten[:1])[1].sites[0].options]
    turns = [(sum(_timed([site], five)[0] for site in ten) / len(ten), *_timed(ten, five)) for _ in range(3)]
    one_s, ten_s, advice = median(turn[0] for turn in turns), median(turn[1] for turn in turns), turns[0][2]
    one_mb, ten_mb = _peak_megabytes(ten[:1]), _peak_megabytes(ten)
    print("| Five schedules and a battery, no replay | One site | Ten sites | Ratio |\n|---|--:|--:|--:|")
    print(f"| CPU seconds (one site: the mean of the ten) | {one_s:.2f} | {ten_s:.2f} | {ten_s / one_s:.1f} |")
    alone, together = _whole_process(ten[:1], five), _whole_process(ten, five)
    print(f"| The same as a whole process (the first site) | {alone:.2f} | {together:.2f} | {together / alone:.1f} |")
    print(f"| Python's peak memory on two schedules, MB | {one_mb:.0f} | {ten_mb:.0f} | {ten_mb / one_mb:.1f} |")

    costs, pool = _many(advice.sites)
    start = time.process_time()
    chosen = choose(costs, [pool])
    choice_s, solves_s = time.process_time() - start, ten_s * SITES / len(ten)
    print("\n| Sites | In the group | Choice, s | Solves at the rate of ten, s | Share |\n|--:|--:|--:|--:|--:|")
    print(f"| {SITES} | {chosen.count(_GROUP)} | {choice_s:.2f} | {solves_s:.0f} | {choice_s / solves_s:.3%} |")
