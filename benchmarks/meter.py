"""Reading ten years of meter data against one, in time and memory. Memory is read from /proc, so Linux only."""

import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from advisor.common.arrays import Floats
from advisor.common.clock import DAY_S, EASTERN
from advisor.meter.read import read_load

Rows = Iterator[tuple[datetime, float]]
_FIRST_S = int(datetime(2010, 1, 1, tzinfo=ZoneInfo(EASTERN)).timestamp())
_REPEAT_FOR_S = 2.0


def _rows(kw: Floats, days: int, step_s: int) -> Rows:
    """A real year's half hours, repeated and cut into the step."""
    zone, values = ZoneInfo(EASTERN), kw.tolist()
    for second in range(0, days * DAY_S, step_s):
        yield datetime.fromtimestamp(_FIRST_S + second, zone), values[second // 1800 % len(values)]


def _clean_csv(path: Path, rows: Rows) -> None:
    with path.open("w") as file:
        file.write("timestamp,kw\n")
        file.writelines(f"{start.isoformat(timespec='minutes')},{kw}\n" for start, kw in rows)


def _portal_csv(path: Path, rows: Rows) -> None:
    with path.open("w") as file:
        file.write("Account,1\n\nType,Date,Time,Usage,Units\n")
        file.writelines(f'Electric,{start:%m/%d/%Y,%I:%M %p},"{kw * 250:,.1f}",Wh\n' for start, kw in rows)


def _workbook(path: Path, rows: Rows) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(path, {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Time", "kW"])
        for row, (start, kw) in enumerate(rows, 1):
            sheet.write_row(row, 0, [start.replace(tzinfo=None), kw])


def _parquet(path: Path, rows: Rows) -> None:
    import pandas as pd

    pd.DataFrame(rows, columns=["timestamp", "kw"]).to_parquet(path)


def _green_button(path: Path, rows: Rows) -> None:
    with path.open("w") as file:
        file.write("<feed><entry><ReadingType><uom>72</uom></ReadingType></entry><entry><IntervalBlock>\n")
        file.writelines(
            f"<IntervalReading><timePeriod><duration>900</duration><start>{start.timestamp():.0f}</start></timePeriod>"
            f"<value>{kw * 250:.0f}</value></IntervalReading>\n"
            for start, kw in rows
        )
        file.write("</IntervalBlock></entry></feed>\n")


_CASES: tuple[tuple[str, int, Callable[[Path, Rows], None]], ...] = (
    ("Clean CSV", 30, _clean_csv),
    ("Portal CSV", 15, _portal_csv),
    ("xlsx", 15, _workbook),
    ("Parquet", 15, _parquet),
    ("Green Button", 15, _green_button),
    ("Clean CSV", 1, _clean_csv),
)


def _status_mb(name: str) -> float:
    return int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def _measure(warm_up: Path, path: Path, days: int) -> tuple[float, float]:
    """The least CPU seconds of a read, and the memory that the first adds once the libraries are loaded."""
    read_load(warm_up)
    before_mb, added_mb, seconds = _status_mb("VmRSS"), 0.0, list[float]()
    while sum(seconds) < _REPEAT_FOR_S:
        started = time.process_time()
        load = read_load(path)
        seconds.append(time.process_time() - started)
        added_mb = added_mb or _status_mb("VmHWM") - before_mb
        if len(load) != days * 48:
            raise RuntimeError(f"{path} gave {len(load)} half hours, not {days * 48}")
    return min(seconds), added_mb


def run(loads: Path) -> None:
    kw = np.asarray(read_load(min(loads.glob("*.csv"))).kw)
    print("| Format | Step | Ten years' file | 1 year | 10 years | Ratio | Memory, 1 year | 10 years | Ratio |")
    print("|---|---:|---:|---:|---:|---:|---:|---:|---:|")
    for name, minutes, write in _CASES:
        with tempfile.TemporaryDirectory() as folder:
            paths = {days: Path(folder, str(days)) for days in (2, 365, 3650)}
            for days, path in paths.items():
                write(path, _rows(kw, days, minutes * 60))
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
                (one_s, one_mb), (ten_s, ten_mb) = (
                    pool.submit(_measure, paths[2], paths[days], days).result() for days in (365, 3650)
                )
            size_mb = paths[3650].stat().st_size / 1e6
            print(
                f"| {name} | {minutes} min | {size_mb:,.0f} MB | {one_s:.3f} s | {ten_s:.2f} s "
                f"| {ten_s / one_s:.1f} | {one_mb:,.0f} MB | {ten_mb:,.0f} MB | {ten_mb / one_mb:.1f} |",
                flush=True,
            )
