"""A battery year: the product, its own full-resolution mode, and eeco with cvxpy and HiGHS."""

import json
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import tomli_w

from advisor.common.schema import validate
from advisor.meter.load import Load
from advisor.meter.prices import Prices
from advisor.meter.read import read_load
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Contract, SiteSeries
from advisor.tariff.cycles import billing_cycles, cut_test_year
from advisor.tariff.schema import Tariff
from benchmarks import eeco_peer
from benchmarks.timing import agree, battery, peer_process, print_table, process, solved, timed

REPEATS = 3
HOURLY = {"format": 1, "name": "hourly", "charge": [{"kind": "hourly", "name": "Supply"}]}


def run(loads: Path) -> None:
    meters = {file: read_load(file) for file in sorted(loads.glob("*.csv"))}
    print_table(
        f"CPU seconds to build, solve and check one battery year; medians of {REPEATS} calls.",
        ["eeco", "Full resolution", "TOU-GSD-7", "Times faster than eeco", "PLM-8", "PLM-8 / TOU-GSD-7"],
        {file.stem: _in_memory(file, load) for file, load in meters.items()},
        [2, 2, 3, 1, 3, 2],
    )
    print_table(
        "A battery year on hourly prices, in CPU seconds.",
        ["eeco", "Ours", "Times faster"],
        {file.stem: _hourly(file, load) for file, load in list(meters.items())[::2]},
        [2, 2, 1],
    )
    finer = {file: read_load(file) for file in sorted(loads.with_name("loads-years").glob("*.csv*"))}
    if finer := {file: load for file, load in finer.items() if load.source_step_minutes <= 15}:
        print_table(
            "The last year of each 15-minute meter in `loads-years`, with the demand window at 30 and 15 minutes.",
            [f"{name}, {what}" for name in ("TOU-GSD-7", "PLM-8") for what in ("30", "15", "ratio")],
            {file.name.split(".")[0]: _quarter_hours(load) for file, load in finer.items()},
            [3, 3, 1] * 2,
        )
    print_table(
        "Whole processes: eeco on one schedule, and how many times faster `advisor advise` is on five.",
        ["eeco, CPU s", "--no-replay", "Default", "--out", "eeco, MB", "--no-replay, MB"],
        {file.stem: _whole_process(file, load) for file, load in list(meters.items())[::2]},
        [2, 1, 1, 1, 0, 0],
    )


def _in_memory(file: Path, load: Load) -> Sequence[float]:
    assets, series = battery(load), eeco_peer.read(str(file))
    peer_s, peer_dollars = timed(partial(eeco_peer.solve, series, **assets["battery"][0]), REPEATS)
    full_s, full = timed(partial(solved, load, assets, "TOU-GSD-7", full_resolution=True))
    ours_s, ours = timed(partial(solved, load, assets, "TOU-GSD-7"), REPEATS)
    ratchet_s, ratchet = timed(partial(solved, load, assets, "PLM-8"), REPEATS)
    agree(file.stem, peer_dollars, full.cost, ours.cost, ours.bound)
    agree(file.stem, ratchet.cost, ratchet.bound)
    return peer_s, full_s, ours_s, peer_s / ours_s, ratchet_s, ratchet_s / ours_s


def _hourly(file: Path, load: Load) -> Sequence[float]:
    """Seeded prices with a daily swing, all above zero: the peer would burn energy at a negative one."""
    start_s = load.start_s[::2]
    swing = 0.5 * np.sin((np.arange(len(start_s)) - 10) * np.pi / 12) + np.random.default_rng(0).normal(
        0, 0.25, len(start_s)
    )
    prices = Prices("prices", start_s, start_s + 3600, (0.04 * np.exp(swing)).round(5), load.timezone)
    contract, assets = Contract(validate(Tariff, HOURLY, "hourly"), series=SiteSeries(prices)), battery(load)
    peer = partial(eeco_peer.solve, eeco_peer.read(str(file)), **assets["battery"][0], prices=prices.on(load.grid))
    (peer_s, peer_dollars), (ours_s, ours) = (
        timed(peer, REPEATS),
        timed(partial(solved, load, assets, contract), REPEATS),
    )
    agree(file.stem, peer_dollars, ours.cost, ours.bound)
    return peer_s, ours_s, peer_s / ours_s


def _quarter_hours(years: Load) -> Sequence[float]:
    load, figures = years.part(np.sort(cut_test_year(years, billing_cycles(years))[0])), []
    for name in ("TOU-GSD-7", "PLM-8"):
        keys = rate_book("2013").tariffs[name].model_dump(by_alias=True, exclude_defaults=True)
        seconds = []
        for minutes in (30, 15):
            demands = [{**demand, "window_minutes": minutes} for demand in keys["demand"]]
            contract = Contract(validate(Tariff, {**keys, "demand": demands}, name))
            taken_s, solution = timed(partial(solved, load.at_step(minutes), battery(load), contract), REPEATS)
            agree(name, solution.cost, solution.bound)
            seconds.append(taken_s)
        figures += [*seconds, seconds[1] / seconds[0]]
    return figures


def _whole_process(file: Path, load: Load) -> Sequence[float]:
    """Every schedule is named, so that all five are solved whether or not the site is eligible."""
    site = {"load": str(file.resolve()), **battery(load)}
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "scenario.toml")
        scenario.write_text(tomli_w.dumps({"schedules": list(rate_book("2013").tariffs), "site": [site]}))
        ours = process("-m", "advisor", "advise", scenario, "--no-replay", "--json")
        fuller = [
            process("-m", "advisor", "advise", scenario, *flags) for flags in ([], ["--out", Path(folder, "out")])
        ]
    options = json.loads(ours.output)["sites"][0]["options"]
    if [option["optimized"]["status"] for option in options] != ["optimal"] * 5:
        raise SystemExit(f"{file.stem}: not every schedule was proven optimal")
    peer = peer_process(file, load)
    return peer.cpu_s, *(peer.cpu_s / one.cpu_s for one in (ours, *fuller)), peer.peak_mb, ours.peak_mb
