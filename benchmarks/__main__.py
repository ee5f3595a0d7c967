"""Run the benchmarks: `python -m benchmarks --loads DIR [NAME ...]`. Each prints Markdown tables."""

import argparse
import importlib
import os
import platform
from pathlib import Path

NAMES = (
    *("solver", "equipment", "choice", "bills", "urdb", "meter"),
    *("replay", "live", "saving_range", "purchases", "batch", "app"),
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; default: all")
    parser.add_argument("--loads", type=Path, required=True, help="a folder of clean CSV files, a calendar year each")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"there is no benchmark named {', '.join(sorted(unknown))}")
    if not any(arguments.loads.glob("*.csv")):
        parser.error(f"{arguments.loads} holds no .csv file")
    print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}, {os.cpu_count()} cores")
    for name in arguments.names or NAMES:
        print(f"\n## {name}\n", flush=True)
        importlib.import_module(f"benchmarks.{name}").run(arguments.loads)


if __name__ == "__main__":
    main()
