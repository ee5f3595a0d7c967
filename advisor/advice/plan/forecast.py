"""The hours that a day plan steers: their forecast load, and the site's equipment on it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from advisor.assets.asset import Asset
from advisor.assets.devices import Store
from advisor.assets.equipment import Equipment
from advisor.assets.fitting import equip
from advisor.assets.series import aligned
from advisor.common.arrays import Ints
from advisor.common.clock import EASTERN, HALF_HOUR_S, day_date, midnight_s
from advisor.common.errors import InputError, Note
from advisor.common.grid import TimeGrid
from advisor.control.day_ahead import last_window_end, like_half_hours
from advisor.meter.hints import Hints
from advisor.meter.load import Load
from advisor.meter.read import Source, read_load
from advisor.scenario.resolved import Site, located

_RECHARGE_HALF_HOURS = 12
"""Stores have until 06:00 next morning to get back to their level."""


@dataclass(frozen=True, eq=False)
class Ahead:
    """The day, and as much of the next as its windows and recharging need."""

    equipment: Equipment
    day_length: int
    """Half hours in the day itself."""
    about: str
    notes: tuple[Note, ...]

    @property
    def load(self) -> Load:
        return self.equipment.plant.unchanged

    @property
    def works_overnight(self) -> bool:
        return last_window_end(self.equipment.plant.devices, self.day_length) > self.day_length


def readings_before(site: Site, day: date) -> Load | None:
    if site.load is None:
        return None
    count = int(np.searchsorted(site.load.start_s, midnight_s(day, site.load.timezone)))
    return replace(site.load.part(slice(count)), kvar=None) if count else None


def look_ahead(site: Site, history: Load | None, day: date, forecast: "Source | None", cycle_end: date) -> Ahead:
    timezone = site.load.timezone if site.load else site.hints.timezone or EASTERN
    first_s, next_s, end_s = (midnight_s(day + timedelta(days=count), timezone) for count in range(3))
    start_s = np.arange(first_s, end_s, HALF_HOUR_S)
    load, day_length = Load(TimeGrid(start_s, timezone), np.zeros(len(start_s))), (next_s - first_s) // HALF_HOUR_S
    rows = None if history is None else like_half_hours(history, load.clock)
    if forecast is not None:
        load, about = _from_file(site, forecast, load, day_length), "the forecast file"
    elif history is None or rows is None:
        raise InputError(
            f"{site.where}: has no readings before {day}. Choose a later --day, or give a --forecast file."
        )
    else:
        load = _with_readings(load, history, rows)
        about = f"the load of {day_date(history.clock.day[rows[0]])}, one of the highest recent days of its kind"
    steered = [asset for asset in site.assets if asset.kind != "capacitor"]
    assets = [asset for asset in steered if not asset.unbought]
    unsized = (
        Note(
            "unsized_left_out", f"The plan leaves out {asset.title}. Once it is bought, state its size without sizing."
        )
        for asset in steered
        if asset.unbought
    )
    with located(site.where):
        series = dict(_series_ahead(site, assets, history, rows, load))

        def equipped(length: int, limit_kw: float | None) -> Equipment:
            return equip(assets, load.part(slice(length)), series, limit_kw, budget_years=1, where=site.where)

        devices = equipped(len(load), None).plant.devices
        length = last_window_end(devices, day_length)
        # A peak after the cycle's last midnight belongs to another bill.
        if any(isinstance(device, Store) for device in devices) and day + timedelta(days=1) < cycle_end:
            length = max(length, day_length + _RECHARGE_HALF_HOURS)
        equipment = equipped(length, site.service_limit_kw)
    return Ahead(equipment, day_length, about, (*load.notes, *unsized))


def _from_file(site: Site, source: Source, load: Load, day_length: int) -> Load:
    """The file's half hours; where it stops at midnight, the next day is taken to be like this one."""
    with located("--forecast"):
        try:
            read = read_load(source, Hints(timezone=load.timezone))
        except InputError:
            # It may be laid out like the site's own meter file.
            read = read_load(source, replace(site.hints, timezone=load.timezone))
    places = np.minimum(np.searchsorted(read.start_s, load.start_s), len(read) - 1)
    covered = read.start_s[places] == load.start_s
    if not covered[:day_length].all():
        raise InputError(
            f"--forecast {source if isinstance(source, str | Path) else 'data'}: has nothing for "
            f"{load.clock.time(int(covered.argmin())):%Y-%m-%d %H:%M}; it runs from "
            f"{read.clock.time(0):%Y-%m-%d %H:%M} to {read.clock.time(-1):%Y-%m-%d %H:%M}. It must cover the day."
        )
    today = load.part(slice(day_length)).with_kw(read.kw[places[:day_length]])
    rows = np.where(covered, places, places[like_half_hours(today, load.clock)])
    notes = tuple(Note(note.code, f"The forecast: {note.message}") for note in read.notes if note.code != "spike")
    return replace(_with_readings(load, read, rows), notes=notes)


def _with_readings(load: Load, source: Load, rows: Ints) -> Load:
    """Exports come too, since a store can charge from them."""
    return replace(load, kw=source.kw[rows], export_kw=None if source.export_kw is None else source.export_kw[rows])


def _series_ahead(
    site: Site, assets: list[Asset], history: Load | None, rows: Ints | None, load: Load
) -> Iterator[tuple[tuple[str, str], Load]]:
    """Sunshine, cooling and submeters as they were on the day that stands for this one."""
    for asset in assets:
        for key in asset.files:
            readings = site.series[asset.name, key]
            if history is None or rows is None:
                yield (asset.name, key), readings
            else:
                used, place = np.unique(rows, return_inverse=True)
                yield (asset.name, key), Load(load.grid, aligned(asset, key, readings, history.part(used))[0][place])


def starting_levels(equipment: Equipment, stored: Mapping[str, float]) -> tuple[dict[str, float], list[Note]]:
    """What each store holds at midnight, reserve included. One whose level is not given is taken to be empty."""
    stores = {device.name: device for device in equipment.plant.devices if isinstance(device, Store)}
    levels, stated = dict(equipment.reserve_kwh), set()
    for written, kwh in stored.items():
        name = next((name for name in stores if name.casefold() == written.casefold()), None)
        if name is None:
            known = f"Its stores are: {', '.join(stores)}." if stores else "It has no battery or store of cooling."
            raise InputError(f"--stored: {equipment.where} has no store named {written!r}. {known}")
        least, most = equipment.reserve_kwh[name], equipment.reserve_kwh[name] + stores[name].capacity_kwh
        if not least - 1e-6 <= kwh <= most + 1e-6:
            reserve = " (its reserve)" if least else ""
            raise InputError(f"--stored {name}={kwh:g}: give a level from {least:,g}{reserve} to {most:,g} kWh.")
        levels[name] = min(max(float(kwh), least), most)
        stated.add(name)
    notes = [
        Note("level_assumed", f'"{name}" is taken to be empty at midnight. Give its level: --stored "{name}=KWH".')
        for name in stores
        if name not in stated
    ]
    return levels, notes
