"""The share of the optimum's saving that control without foresight keeps, and the time that the replay adds.

The loads are sorted by name. The controller's method and settings were chosen on the first, third, fifth and so on,
and on 102 loads made from those alone: moved by whole weeks, summed in pairs, with noise and with other batteries.
The others were held out of that search. They are not wholly independent: their worst days were read once, which led
to three changes of method, and their summary figures were known during the search.
"""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

from advisor.assets.fitting import equip
from advisor.assets.kinds.battery import Battery
from advisor.assets.plant import Dispatch
from advisor.billing.bill import bill_load
from advisor.control.simulate import replay
from advisor.meter.load import Load
from advisor.meter.read import read_load
from advisor.optimize.problem import Problem
from advisor.optimize.solve import solve
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles

SCHEDULES = ("TOU-GSD-7", "PLM-8")
POWER_SHARE, HOURS = 0.25, 2
REPEATS = 3


def run(loads: Path) -> None:
    files = sorted(loads.glob("*.csv"))
    # The reactive charge is left out, because a battery does not act on it.
    meters = {file.stem: replace(read_load(file), kvar=None) for file in files}
    shares = {name: [_share_kept(load, schedule) for schedule in SCHEDULES] for name, load in meters.items()}
    names = list(shares)
    print(f"Percent of the optimum's saving kept: {HOURS}-hour battery of {POWER_SHARE:.0%} of peak, no riders.\n")
    print(f"| Load | Half | {' | '.join(SCHEDULES)} |\n|---|---|{'---:|' * len(SCHEDULES)}")
    for place, name in enumerate(names):
        print(f"| {name} | {'held out' if place % 2 else 'tuning'} | {' | '.join(f'{s:.1f}' for s in shares[name])} |")
    print(f"\n| Loads | {' | '.join(f'{s} median | worst' for s in SCHEDULES)} |\n|---|{'---:|' * 2 * len(SCHEDULES)}")
    for label, chosen in (("Tuning half", names[::2]), ("Held-out half", names[1::2]), ("All", names)):
        if columns := list(zip(*(shares[name] for name in chosen), strict=True)):
            print(f"| {label} | {' | '.join(f'{median(column):.1f} | {min(column):.1f}' for column in columns)} |")

    print(f"\nSeconds of `advisor advise` as a whole process, best of {REPEATS}; the site is on {SCHEDULES[1]}.\n")
    print("| Load | With `--no-replay` | Added by the replay | Ratio |\n|---|---:|---:|---:|")
    for file in files[::3]:
        without_s, with_s = _advise_seconds(file, _battery(meters[file.stem]))
        print(f"| {file.stem} | {without_s:.2f} | {with_s - without_s:.2f} | {with_s / without_s - 1:.2f} |")


def _battery(load: Load) -> Battery:
    power_kw = round(POWER_SHARE * float(load.kw.max()))
    return Battery(power_kw=power_kw, energy_kwh=HOURS * power_kw)


def _share_kept(load: Load, schedule: str) -> float:
    equipment, cycles = equip([_battery(load)], load), billing_cycles(load)
    plant, contract = equipment.plant, Contract(rate_book("2013").tariffs[schedule])

    def rebill(metered: Load) -> float:
        return float(bill_load(metered, contract, cycles).unrounded_total)

    def saving(dispatch: Dispatch) -> float:
        return rebill(load) - rebill(plant.metered(dispatch))

    replayed = replay(plant, contract, cycles).dispatch
    equipment.check_replay(replayed)
    best = saving(solve(Problem(plant, contract, cycles), rebill).dispatch)
    return 100 * saving(replayed) / best if best > 0.01 else 100.0


def _advise_seconds(file: Path, battery: Battery) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "scenario.toml")
        scenario.write_text(
            f'[[site]]\nload = {json.dumps(str(file.resolve()))}\ncurrent_schedule = "{SCHEDULES[1]}"\n'
            f"[[site.battery]]\npower_kw = {battery.power_kw}\nenergy_kwh = {battery.energy_kwh}\n"
        )

        def seconds(*flags: str) -> float:
            started = time.perf_counter()
            command = [sys.executable, "-m", "advisor", "advise", str(scenario), "--json", *flags]
            subprocess.run(command, check=True, capture_output=True)
            return time.perf_counter() - started

        pairs = [(seconds("--no-replay"), seconds()) for _ in range(REPEATS)]
    return min(without_s for without_s, _ in pairs), min(with_s for _, with_s in pairs)
