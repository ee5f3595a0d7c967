"""The starter scenario, and synthetic years of load for it and the examples. They describe no real site."""

import math
import random
import re
from collections.abc import Mapping
from datetime import date
from functools import cache
from importlib.resources import files

import numpy as np

from advisor.common.arrays import Floats
from advisor.common.clock import DAY_S, EASTERN, Clock, Hours, day_number, midnight_s
from advisor.common.grid import DEFAULT_STEP_MINUTES, TimeGrid
from advisor.scenario.read import revisions
from advisor.tariff import books

YEAR = 2025
_LATITUDE = math.radians(33.7)
_SOLAR_NOON_UTC_H = 17.6


def starter(rate_book: str | None = None) -> str:
    """The text of the starter scenario, with the schedules of a rate book."""
    text = (files("advisor.scenario") / "starter.toml").read_text(encoding="utf-8")
    book = books.rate_book(rate_book or books.DEFAULT_BOOK)
    revised = revisions(books.DEFAULT_BOOK, book)
    text = re.sub(r'"([A-Z-]+\d+)"', lambda name: f'"{revised.get(name[1].casefold(), name[1])}"', text)
    return text.replace(f'rate_book = "{books.DEFAULT_BOOK}"', f'rate_book = "{book.name}"')


def office() -> dict[str, Floats]:
    """An office with a 430 kW summer peak, its chillers' part of that, and the output of 100 kW of solar."""
    occupied = _during("07:00-18:00")
    cooled = np.maximum(_during("06:00-19:00"), 0.2)
    chiller_kw = cooled * np.maximum(_temperature_c() - 14, 0) * 9.5
    heating_kw = _during("06:00-10:00") * np.maximum(8 - _temperature_c(), 0) * 4
    rest_kw = (70 + 135 * occupied + 25 * _during("13:00-17:00")) * _noise(1, 0.025)
    return {"kw": rest_kw + heating_kw + chiller_kw, "chiller_kw": chiller_kw, "solar_kw": 100 * _sunshine()}


def plant() -> dict[str, Floats]:
    """A two-shift plant with a 60 kW kiln from 14:00 to 17:00, 40 kW of pumps from 13:00, and a poor power factor."""
    shifts = _during("06:00-22:00") * (1 + 0.5 * _during("08:00-17:00"))
    machines_kw = (55 + 145 * shifts * _daily(2, 0.05)) * _noise(3, 0.04)
    kiln_kw, pumps_kw = 60 * _during("14:00-17:00"), 40 * _during("13:00-17:00")
    cooling_kw = shifts * np.maximum(_temperature_c() - 20, 0) * 2.5
    return {"kw": machines_kw + kiln_kw + pumps_kw + cooling_kw, "kvar": 0.75 * machines_kw + 0.5 * pumps_kw}


def depot() -> dict[str, Floats]:
    """A delivery depot before it has electric vehicles."""
    sorting = _during("04:00-08:00") + _during("16:00-20:00")
    working = _during("04:00-20:00")
    cooling_kw = working * np.maximum(_temperature_c() - 20, 0) * 1.6
    return {"kw": (28 + 25 * working + 32 * sorting) * _noise(4, 0.04) + cooling_kw}


def meter_file(columns: Mapping[str, Floats]) -> str:
    """A meter file of these columns, to a tenth of a kW."""
    stamps = (_clock().time(index).isoformat(timespec="minutes") for index in range(len(_clock().start_s)))
    cells = ([f"{value:.1f}" for value in column.tolist()] for column in columns.values())
    return "".join(f"{','.join(row)}\n" for row in [("timestamp", *columns), *zip(stamps, *cells, strict=True)])


@cache
def _clock() -> Clock:
    first_s, end_s = (midnight_s(date(year, 1, 1), EASTERN) for year in (YEAR, YEAR + 1))
    return TimeGrid.between(first_s, end_s, EASTERN, DEFAULT_STEP_MINUTES).clock


def _days_into_year() -> Floats:
    return (_clock().start_s + DEFAULT_STEP_MINUTES * 60 / 2) / DAY_S - day_number(date(YEAR, 1, 1))


def _during(hours: str) -> Floats:
    """1 in these hours of a weekday, else 0."""
    clock = _clock()
    return np.where(Hours.parse(hours).holds(clock.minute) & (clock.weekday < 5), 1.0, 0.0)


def _wander(seed: int, count: int, memory: float) -> Floats:
    """Noise of unit spread that drifts. `random.random` is the one generator that Python promises never to change."""
    uniform, level, levels = random.Random(seed).random, 0.0, []
    for _ in range(count):
        level = memory * level + math.sqrt(12 * (1 - memory**2)) * (uniform() - 0.5)
        levels.append(level)
    return np.array(levels)


def _noise(seed: int, spread: float) -> Floats:
    return 1 + spread * _wander(seed, len(_clock().start_s), 0.7)


def _daily(seed: int, spread: float) -> Floats:
    return np.repeat(1 + spread * _wander(seed, 365, 0.5), np.bincount(_clock().day - _clock().day[0]))


@cache
def _temperature_c() -> Floats:
    days = _days_into_year()
    weather = np.interp(days, np.arange(367), _wander(5, 367, 0.7))
    season = -np.cos(2 * np.pi * (days - 18) / 365)
    afternoon = np.cos(2 * np.pi * (days - (_SOLAR_NOON_UTC_H + 3) / 24))
    temperature_c: Floats = 17 + 10 * season + 5 * afternoon + (2.6 - season) * weather
    return temperature_c


def _sunshine() -> Floats:
    """Output for each kW of a level array."""
    days = _days_into_year()
    tilt = -math.radians(23.44) * np.cos(2 * np.pi * (days + 10) / 365)
    hour_angle = 2 * np.pi * (days - _SOLAR_NOON_UTC_H / 24)
    height = math.sin(_LATITUDE) * np.sin(tilt) + math.cos(_LATITUDE) * np.cos(tilt) * np.cos(hour_angle)
    output: Floats = 0.85 * np.maximum(height, 0) * np.clip(0.75 * _daily(6, 0.3) * _noise(7, 0.12), 0.1, 1)
    return output
