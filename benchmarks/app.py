"""The web app: how quickly pages answer during a solve, and a year's way to its report against the command's."""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from urllib.request import urlopen

from advisor.meter.read import read_load
from advisor.meter.write import write_load
from benchmarks.timing import battery, print_table

_PAGES = ("sites/0/data", "sites/0/account", "sites/0/equipment", "sites/0/equipment/battery/0", "runs", "manage")
_LOADS = 3


def run(loads: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = [sys.executable, "-m", "advisor", "serve", name, "--port", "0", "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout
                address = re.findall(r"http://\S+", server.stdout.readline())[0]
                time.sleep(5)  # A user is still on the first page.
                files = sorted(loads.glob("*.csv"))[:_LOADS]
                rows = {
                    file.stem: _measure(folder / file.stem, file, f"{address}projects/{file.stem}") for file in files
                }
            finally:
                server.terminate()
    headings = ["App, s", "Command, s", "Ratio", "Page during a solve: median, s", "slowest, s"]
    print_table("A year of quarter hours with the battery, in wall time", headings, rows, [2, 2, 2, 3, 3])


def _measure(project: Path, file: Path, url: str) -> list[float]:
    load = read_load(file)
    write_load(project / "load.csv", load.at_step(15))
    sizes = "".join(f"{key} = {value}\n" for key, value in battery(load)["battery"][0].items())
    scenario = project / "scenario.toml"
    scenario.write_text(f'[[site]]\nload = "load.csv"\ncurrent_schedule = "TOU-GSD-7"\n[[site.battery]]\n{sizes}')

    started = time.perf_counter()
    advise = [sys.executable, "-m", "advisor", "advise", str(scenario), "--out", str(project / "out")]
    subprocess.run(advise, check=True, capture_output=True)
    command_s = time.perf_counter() - started

    started = time.perf_counter()
    run_url = urlopen(f"{url}/runs", b"").url
    while _state(run_url) == "running":
        time.sleep(0.15)
    urlopen(f"{run_url}/files/report.html").read()
    app_s = time.perf_counter() - started

    run_url, pages_s = urlopen(f"{url}/runs", b"").url, []
    while _state(run_url) == "running":
        for page in _PAGES:
            started = time.perf_counter()
            urlopen(f"{url}/{page}").read()
            pages_s.append(time.perf_counter() - started)
    return [app_s, command_s, app_s / command_s, median(pages_s), max(pages_s)]


def _state(run_url: str) -> str:
    return str(json.load(urlopen(f"{run_url}/progress"))["state"])
