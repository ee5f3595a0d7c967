"""How often next year's saving falls in the range that this year's data gives for it, and how wide that range is.

It needs meters with two years or more, in a folder `loads-years` beside the loads. The range's settings were fitted on
the eight public meters that the documentation names.
"""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from statistics import median

import pandas as pd

import advisor
from advisor.analysis.saving_range import BilledRun, saving_range
from advisor.meter.load import Load
from advisor.meter.read import read_load
from benchmarks.timing import battery

TIME_OF_USE, RATCHET = "TOU-GSD-7", "PLM-8"
Runs = dict[tuple[str, bool], BilledRun]
"""One year, by the schedule and whether the battery runs."""
CASES = {
    f"A battery on {TIME_OF_USE}": ((TIME_OF_USE, False), (TIME_OF_USE, True)),
    f"A battery on {RATCHET}": ((RATCHET, False), (RATCHET, True)),
    f"Leaving {RATCHET} for {TIME_OF_USE}": ((RATCHET, False), (TIME_OF_USE, False)),
    "The same with a battery": ((RATCHET, False), (TIME_OF_USE, True)),
}


def run(loads: Path) -> None:
    files = sorted(loads.with_name("loads-years").glob("*.csv*"))
    pairs = [pair for file in files for pair in pairwise(_years(read_load(file)))]
    print(f"{len(pairs)} pairs of years; a two-hour battery of a quarter of the peak; no riders.\n")
    print("| Saving from | Next year in the range | Median range |\n|---|---:|---|")
    for name, (before, after) in CASES.items() if pairs else ():
        held, sides, switch = 0, [], before[0] != after[0]
        for this, later in pairs:
            low, high = saving_range(this[before], this[after])
            held += low <= later[before].cost - later[after].cost <= high
            saving = this[before].cost - this[after].cost
            sides.append([(end - saving) / (this[before].cost if switch else saving) for end in (low, high)])
        down, up = (median(side) for side in zip(*sides, strict=True))
        print(f"| {name} | {held} | {down:+.0%} to {up:+.0%} of the {'bill' if switch else 'saving'} |")


def _years(load: Load) -> Iterator[Runs]:
    """Each whole year, with those before it as history."""
    month = load.clock.month - load.clock.month[0]
    series = pd.Series(load.kw, pd.to_datetime(load.start_s, unit="s", utc=True).tz_convert(load.timezone), name="kw")
    for end in range(12, month[-1] + 2, 12):
        site = {"load": series[month < end], **battery(load)}
        (advice,) = advisor.advise({"riders": "none", "schedules": [TIME_OF_USE, RATCHET], "site": [site]}).sites
        yield {
            (option.schedule, runs): (BilledRun.expected if runs else BilledRun.as_now)(option.contract, option)
            for option in advice.options
            for runs in (False, True)
        }
