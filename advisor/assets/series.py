"""An asset's own file, laid on the intervals of the load."""

import numpy as np

from advisor.assets.asset import Asset
from advisor.common.arrays import Floats, Ints
from advisor.common.clock import DAY_S
from advisor.common.errors import Note
from advisor.common.grid import TimeGrid
from advisor.meter.load import Load

_ANY_YEAR_KEYS = ("production",)
"""Sunshine of another year is a fair stand-in. What equipment did on other days is not."""
_FEBRUARY_29 = 31 + 28


def aligned(asset: Asset, key: str, readings: Load, load: Load) -> tuple[Floats, list[Note]]:
    """The readings for each interval of the load, and what to say about them."""
    about = f"The {key} file of {asset.title}"
    notes = [Note(note.code, f"{about}: {note.message}") for note in readings.notes]
    readings = readings.at_step(load.grid.step_minutes)
    places = _latest_match(readings.start_s, load.start_s)
    if key in _ANY_YEAR_KEYS and (places < 0).any():
        places = _in_any_year(readings.start_s, load.start_s)
        message = f"{about} is from other dates than the load, so it is matched by date and time of year."
        notes.append(Note("production_other_year", f"{message} Its cloudy days are not the load's: peaks may differ."))
    if (missing := places < 0).any():
        raise asset.refusal(
            f"its {key} file has no readings for {missing.sum() * load.grid.hours:,g} hours of the load, the first at "
            f"{load.clock.time(int(missing.argmax())):%Y-%m-%d %H:%M}. Give a file that covers the load's dates, with "
            "zeros where the equipment was off."
        )
    return readings.kw[places], notes


def from_other_dates(readings: Load, load: Load) -> bool:
    """Whether `aligned` has to match some of them by the time of year."""
    return bool((_latest_match(readings.at_step(load.grid.step_minutes).start_s, load.start_s) < 0).any())


def by_time_of_year(readings: Load, grid: TimeGrid) -> Floats:
    """The readings of the same moment in their own or the latest year; zero where they have none."""
    readings = readings.at_step(grid.step_minutes)
    places = _in_any_year(readings.start_s, grid.start_s)
    return np.where(places < 0, 0.0, readings.kw[places])


def _in_any_year(have_s: Ints, wanted_s: Ints) -> Ints:
    places, have, wanted = _latest_match(have_s, wanted_s), _time_of_year(have_s), _time_of_year(wanted_s)
    places = np.where(places < 0, _latest_match(have, wanted), places)
    leap_day = (places < 0) & (wanted // DAY_S == _FEBRUARY_29)
    places[leap_day] = _latest_match(have, wanted[leap_day] - DAY_S)
    return places


def _latest_match(have: Ints, wanted: Ints) -> Ints:
    """For each of `wanted`, the last place in `have` that equals it, or -1."""
    order = np.argsort(have, kind="stable")
    found = order[np.maximum(np.searchsorted(have[order], wanted, side="right") - 1, 0)]
    return np.where(have[found] == wanted, found, -1)


def _time_of_year(start_s: Ints) -> Ints:
    """Seconds into a year of twelve 31-day months, in UTC: the sun ignores clock changes."""
    months = start_s.astype("datetime64[s]").astype("datetime64[M]")
    seconds: Ints = (
        months.astype(np.int64) % 12 * 31 * DAY_S + start_s - months.astype("datetime64[s]").astype(np.int64)
    )
    return seconds
