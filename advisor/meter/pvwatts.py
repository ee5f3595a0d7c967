"""The hourly results of NREL's PVWatts: a typical year of solar output, with no year and no clock changes."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from advisor.common.clock import EASTERN
from advisor.common.errors import InputError, Note
from advisor.common.grid import DEFAULT_STEP_MINUTES, TimeGrid
from advisor.meter.files.cells import CellTable
from advisor.meter.files.sources import read_documents
from advisor.meter.load import Load
from advisor.meter.tables.numbers import parse_numbers
from advisor.meter.time.zones import HOUR_S

_HEADINGS = ("month", "day", "hour", "ac system output (w)")
_HEADER_ROWS = 60
_NEW_YEAR = datetime(1990, 1, 1)
"""Any year without a 29 February would do, so long as no meter file is from it."""
_HOURS = 8760


def read_pvwatts(path: Path, timezone: str | None) -> Load | None:
    """The AC output in kW, or None if the file is of another kind. Its hours are the standard time of `timezone`."""
    for grid in (document for document in read_documents(path) if isinstance(document, CellTable)):
        for header in range(min(len(grid), _HEADER_ROWS)):
            headings = [cell.lower() for cell in grid.row(header)]
            if set(_HEADINGS) <= set(headings) and "year" not in headings:
                return _output(grid, header, [headings.index(name) for name in _HEADINGS], timezone or EASTERN)
    return None


def _output(grid: CellTable, header: int, places: list[int], timezone: str) -> Load:
    rows = header + 1 + np.flatnonzero(np.strings.isdigit(grid.columns[places[0]][header + 1 :]))
    if len(rows) != _HOURS:
        raise InputError(f"{grid.name}: has {len(rows):,} hours, where PVWatts gives {_HOURS:,}. Download it again.")
    table = np.column_stack([parse_numbers(grid.columns[place][rows], grid).values for place in places])
    times = (_NEW_YEAR + timedelta(hours=hour) for hour in range(_HOURS))
    wrong = (table[:, :3] != [(time.month, time.day, time.hour) for time in times]).any(axis=1) | np.isnan(table[:, 3])
    if wrong.any():
        place = grid.where(int(rows[wrong.argmax()]))
        raise InputError(f"{place}: is out of order or has no output. Use the file as PVWatts wrote it.")
    today = datetime(2020, 1, 1, tzinfo=ZoneInfo(timezone))
    standard = (today.utcoffset() or timedelta()) - (today.dst() or timedelta())
    step_s = DEFAULT_STEP_MINUTES * 60
    first_s = int((_NEW_YEAR - standard).replace(tzinfo=UTC).timestamp()) // step_s * step_s
    note = Note("typical_year", f"It is a PVWatts typical year, by the hour, read in the standard time of {timezone}.")
    intervals = TimeGrid.between(first_s, first_s + _HOURS * HOUR_S, timezone, DEFAULT_STEP_MINUTES)
    return Load(intervals, np.repeat(table[:, 3] / 1000, HOUR_S // step_s), None, 60, (note,))
