"""The hours that a day plan steers: their forecast load, and the site's equipment on it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from advisor.advice.live.installation import Installation
from advisor.assets.devices import Store, Supply
from advisor.assets.equipment import Equipment
from advisor.assets.kinds.cooling import CoolingAsset
from advisor.assets.kinds.storage import StorageAsset
from advisor.assets.kinds.supply import SupplyAsset
from advisor.common.arguments import argument
from advisor.common.arrays import Floats, Ints
from advisor.common.clock import day_date
from advisor.common.errors import InputError, Note
from advisor.common.grid import TimeGrid
from advisor.common.text import listed
from advisor.control.day_plan.past_days import PastDays, typical
from advisor.control.recording import Recording
from advisor.meter.hints import Hints
from advisor.meter.load import Load
from advisor.meter.read import Source, read_load
from advisor.scenario.resolved import Site, located

_SHAVING = StorageAsset | SupplyAsset


@dataclass(frozen=True, eq=False)
class Ahead:
    """The day, and as much of the next as its windows need."""

    equipment: Equipment
    about: str
    notes: tuple[Note, ...]

    def readings(self) -> Recording:
        """With every limit, steady or not: the controller's own go by the calendar, and may be looser."""
        recording = Recording(self.equipment.plant)
        for device in self.equipment.plant.devices:
            if isinstance(device, Store):
                recording.draw_limit_kw[device.name] = device.charge_limit_kw
            if isinstance(device, Store | Supply):
                limit_kw = device.discharge_limit_kw if isinstance(device, Store) else device.limit_kw
                recording.available_kw[device.name] = limit_kw
                for weight in (budget.weight for budget in device.budgets if budget.weight is not None):
                    recording.budget_weights[device.name] = weight
        return recording


def look_ahead(installation: Installation, past: Equipment | None, grid: TimeGrid, forecast: "Source | None") -> Ahead:
    """`past` is the equipment on the readings before the day."""
    site, day = installation.site, int(grid.clock.day[0])
    rows = None
    if past is not None and (days := PastDays(past.plant.grid)).any_before(day):
        rows = days.like_rows(grid.clock.day, grid.clock.minute)
    if forecast is not None:
        load, about = _from_file(site, forecast, grid), "the forecast file"
    elif past is None or rows is None:
        raise InputError(
            f"{site.where}: has no readings before {day_date(day)}. Choose a later {argument('day')}, or give a "
            f"{argument('forecast')} file."
        )
    else:
        load, dates = _unsteered(past, grid, rows), np.unique(past.plant.grid.clock.day[rows[:, 0]])
        about = f"the {'median ' if len(dates) > 1 else ''}load of {listed(str(day_date(each)) for each in dates)}"
    series = installation.series_on(grid)[0]
    if past is not None and rows is not None:
        series |= {key: Load(grid, typical(kw, rows)) for key, kw in _own_series(past)}
    shaving = (asset for asset in site.assets if isinstance(asset, _SHAVING) and asset.submeter)
    series |= {(asset.name, "submeter"): Load(grid, np.zeros(len(grid))) for asset in shaving}
    equipment = replace(site, series=series).equip(load, 1, exports=installation.contract.pays_for_export)
    return Ahead(equipment, about, load.notes)


def _unsteered(past: Equipment, grid: TimeGrid, rows: Ints) -> Load:
    """The recent days' meter without what stores and supplies did to it."""
    meter = past.context.load
    flows_kw = (part.model.metered_kw for part in past.parts if isinstance(part.asset, _SHAVING))
    kvar = None if meter.kvar is None else typical(meter.kvar, rows)
    return Load(grid, np.zeros(len(grid))).with_net_kw(typical(meter.net_kw - sum(flows_kw), rows), kvar)


def _own_series(past: Equipment) -> Iterator[tuple[tuple[str, str], Floats]]:
    """Sunshine, cooling and submeters, as they would have been with no store acting."""
    for asset in (part.asset for part in past.parts):
        for key in asset.files:
            if isinstance(asset, CoolingAsset) and key == "cooling_load":
                yield (asset.name, key), asset.running_kw(past.context)
            else:
                yield (asset.name, key), past.context.series[asset.name, key]


def _from_file(site: Site, source: Source, grid: TimeGrid) -> Load:
    """The file's intervals; where it stops at midnight, the next day is taken to be like this one."""
    with located(argument("forecast")):
        try:
            read = read_load(source, Hints(timezone=grid.timezone))
        except InputError:
            # It may be laid out like the site's own meter file.
            read = read_load(source, replace(site.hints, timezone=grid.timezone))
    read, clock = read.at_step(grid.step_minutes), grid.clock
    places = np.minimum(np.searchsorted(read.start_s, grid.start_s), len(read) - 1)
    covered, today = read.start_s[places] == grid.start_s, clock.day == clock.day[0]
    if not covered[today].all():
        raise InputError(
            f"{argument('forecast', source if isinstance(source, str | Path) else ...)}: has nothing for "
            f"{clock.time(int(covered.argmin())):%Y-%m-%d %H:%M}; it runs from "
            f"{read.clock.time(0):%Y-%m-%d %H:%M} to {read.clock.time(-1):%Y-%m-%d %H:%M}. It must cover the day."
        )
    rows = np.where(covered, places, places[np.abs(clock.minute[:, None] - clock.minute[today]).argmin(axis=1)])
    notes = tuple(Note(note.code, f"The forecast: {note.message}") for note in read.notes if note.code != "spike")
    blank = Load(grid, np.zeros(len(grid)), notes=notes)
    return blank.with_net_kw(read.net_kw[rows], None if read.kvar is None else read.kvar[rows])
