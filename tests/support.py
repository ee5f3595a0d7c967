"""What tests in several folders share."""

import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from advisor.common.clock import EASTERN, midnight_s
from advisor.common.grid import TimeGrid
from advisor.meter.load import Load

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
ALL_DRAWN = "[...document.querySelectorAll('.chart')].every(c => c.layout?.width === c.clientWidth)"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public reference data is not beside the checkout")


def make_load(first, end, kw, kvar=None, at=None, timezone=EASTERN):
    """A load from midnight on `first` to midnight on `end` (ISO dates).

    `kw` and `kvar` are numbers or functions of the clock; `at` sets single half hours, {"2019-07-01 14:00": 400}.
    """
    edges = [midnight_s(date.fromisoformat(day), timezone) for day in (first, end)]
    start_s = np.arange(*edges, 30 * 60)
    clock = TimeGrid(start_s, timezone).clock

    def series(value):
        return np.broadcast_to(value(clock) if callable(value) else value, start_s.shape).astype(float)

    values = series(kw)
    for stamp, value in (at or {}).items():
        (places,) = np.nonzero(clock.wall_s == np.datetime64(stamp, "s").astype(np.int64))
        values[places[0]] = value
    return Load(TimeGrid(start_s, timezone), values, None if kvar is None else series(kvar))


def write_load(path, load):
    """Save a load as a clean meter file, and return its path."""
    columns = [load.kw] if load.kvar is None else [load.kw, load.kvar]
    rows = [
        ",".join([load.clock.time(i).isoformat(timespec="minutes"), *(f"{column[i]:.6f}" for column in columns)])
        for i in range(len(load))
    ]
    path.write_text("\n".join(["timestamp,kw" if load.kvar is None else "timestamp,kw,kvar", *rows, ""]))
    return path


def run(*arguments, cwd=None):
    """Run the command as a user would, in a process of its own."""
    command = [sys.executable, "-m", "advisor", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)
