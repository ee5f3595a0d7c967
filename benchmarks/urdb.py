"""How many real URDB records import, and how many bill as SAM does."""

import json
import lzma
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from advisor.api.tariffs import import_tariff
from advisor.billing.bill import bill_load
from advisor.common.errors import InputError
from advisor.meter.hints import Hints
from advisor.meter.read import read_load
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles
from benchmarks.sam import on_sams_calendar


def outcomes(shared: Path, every: int = 1) -> Iterator[tuple[dict[str, Any], str]]:
    """Each line of the corpus with "agrees", "differs" or the cause of its refusal; only `every`-th that agreed."""
    load = on_sams_calendar(read_load(shared / "loads" / "atlanta-supermarket.csv", Hints()).kw)
    cycles = billing_cycles(load)
    with lzma.open(shared / "urdb" / "corpus.jsonl.xz", "rt") as file:
        for number, line in enumerate(map(json.loads, file)):
            if line["state"] == "agrees" and number % every:
                continue
            try:
                total = float(bill_load(load, Contract(import_tariff(line["record"])), cycles).unrounded_total)
            except InputError as error:
                yield line, str(error)
            else:
                yield line, "agrees" if abs(total - (line["sam_total"] or 0)) <= 0.011 else "differs"


def run(loads: Path) -> None:
    found = [outcome for _, outcome in outcomes(loads.parent)]
    counts = Counter(re.sub(r".*?, period \d+: |\. .*", "", outcome) for outcome in found)
    imported = counts["agrees"] + counts["differs"]
    print(f"{imported:,} of {len(found):,} records import ({imported / len(found):.2%}).\n")
    print("| Records | Outcome |\n|--:|---|")
    for outcome, count in counts.most_common():
        print(f"| {count:,} | {outcome} |")
