"""A site as it really stands: its schedule, the equipment that it has, and what its meter has shown so far."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from advisor.analysis.eligibility import limits
from advisor.analysis.eligibility.import_limits import limit_kw
from advisor.analysis.history import site_history, site_records
from advisor.assets.equipment import Equipment
from advisor.assets.kinds.capacitor import CapacitorBank
from advisor.assets.kinds.movable import MovableAsset
from advisor.assets.kinds.storage import StorageAsset
from advisor.assets.kinds.supply import SupplyAsset
from advisor.assets.plant import Plant
from advisor.billing.usage import Determinants, measure
from advisor.common.arguments import argument
from advisor.common.clock import DAY_S, day_date, midnight_s
from advisor.common.errors import InputError, Note
from advisor.common.grid import TimeGrid
from advisor.common.text import counted
from advisor.control.controller import Controller
from advisor.control.recording import Recording
from advisor.control.settings import TUNING
from advisor.control.state import ControlState, LoadState
from advisor.meter.load import Load
from advisor.scenario.resolved import Scenario, Site
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycle, Cycles, billing_cycles
from advisor.tariff.history import PeakHistory
from advisor.tariff.schema import Tariff

_CYCLES_A_YEAR = 12
_LONGEST_CYCLE_DAYS = 70
_WATCHED_DAYS = 21
_GRACE_DAYS = 3
_ANY_DAY = date(2019, 1, 1)


@dataclass(frozen=True, eq=False)
class Past:
    """What is known at some instant, from the readings before it, the bills and the stated peaks."""

    load: Load | None
    equipment: Equipment | None
    """On the last months of `load`."""
    usages: tuple[Determinants, ...]
    """Of each cycle of `load`, the open one included."""
    peaks: PeakHistory
    """Of the closed cycles. No year is taken to repeat."""
    notes: tuple[Note, ...]

    @property
    def data_ends(self) -> datetime | None:
        if self.load is None:
            return None
        return datetime.fromtimestamp(int(self.load.start_s[-1]) + self.load.grid.step_s, ZoneInfo(self.load.timezone))


@dataclass(frozen=True, eq=False)
class Installation:
    scenario: Scenario
    site: Site
    """With only the equipment that can be steered."""
    tariff: Tariff
    notes: tuple[Note, ...]

    @classmethod
    def of(cls, scenario: Scenario, site: str | None, schedule: str | None) -> Self:
        chosen = scenario.site(site)
        tariff = _tariff(scenario, chosen, schedule)
        steered = [asset for asset in chosen.assets if not isinstance(asset, CapacitorBank)]
        remedy = "Once it is bought, state its size without sizing."
        unsized = (Note("unsized_left_out", f"{a.title} is left out. {remedy}") for a in steered if a.sized)
        book_caveats = scenario.catalog.book.caveats if tariff.rate_book == scenario.catalog.book.name else []
        caveats = (Note(caveat.code, caveat.message) for caveat in (*book_caveats, *tariff.caveats))
        notes = (*unsized, *scenario.notes, *caveats, *scenario.catalog.rider_notes(tariff))
        return cls(scenario, chosen.with_assets(a for a in steered if not a.sized), tariff, notes)

    @cached_property
    def contract(self) -> Contract:
        load = self.site.load
        exported_kw = 0.0 if load is None or load.export_kw is None else float(load.export_kw.max())
        return self.scenario.contract(self.site, self.tariff).with_generation(max(self.site.solar_ac_kw, exported_kw))

    @cached_property
    def step_minutes(self) -> int:
        return self.contract.step_minutes

    def cycles_from(self, time_s: float) -> list[Cycle]:
        """The billing cycle that is open at an instant, and those of the year after it."""
        zone = self.tariff.timezone or self.site.timezone
        day = datetime.fromtimestamp(time_s, ZoneInfo(zone)).date()
        span = self._blank(day - timedelta(days=_LONGEST_CYCLE_DAYS), day + timedelta(days=365 + _LONGEST_CYCLE_DAYS))
        reads = () if self.tariff.calendar_months else site_records(self.site).read_dates
        return [cycle for cycle in billing_cycles(span, zone, reads).cycles if cycle.end > day][:_CYCLES_A_YEAR]

    def controller(self, time_s: float, eligible: bool) -> Controller:
        """For a year from the cycle that holds an instant. A site that is `eligible` is held under the size limits."""
        cycles = self.cycles_from(time_s)
        blank = self._blank(cycles[0].start, cycles[-1].end)
        ends_s = [midnight_s(cycle.end, self.tariff.timezone or self.site.timezone) for cycle in cycles]
        year = Cycles(tuple(cycles), np.searchsorted(ends_s, blank.start_s, side="right"))
        plant = self.site.limits(blank.grid, 1, exports=self.contract.pays_for_export)
        held_kw = [*([] if plant.import_limit_kw is None else [plant.import_limit_kw])]
        for limit in self.tariff.eligibility.limits if eligible else ():
            if upper_kw := limits.upper_kw(limit):
                held_kw.append(limit_kw(self.contract, blank.grid, year, limit, upper_kw))
        return Controller(plant.devices, blank.grid, self.contract, year, np.min(held_kw, axis=0) if held_kw else None)

    def standby_kw(self) -> dict[str, float]:
        """By store, the constant draw that keeps its reserve up."""
        grid = self._blank(_ANY_DAY, _ANY_DAY + timedelta(days=1)).grid
        stores = (asset for asset in self.site.assets if isinstance(asset, StorageAsset))
        return {store.name: self.site.with_assets([store]).limits(grid).base_kw.item(0) for store in stores}

    def past(self, time_s: float) -> Past:
        month = self.cycles_from(time_s)[0].month
        load = self._readings_before(time_s)
        if load is None:
            billed_kw = {bill.month: bill.peak_kw for bill in site_records(self.site).bills}
            peaks = PeakHistory(billed_kw | dict(self.site.account.history.stated_kw))
            equipment, usages, notes = None, [], list[Note]()
        else:
            history = site_history(replace(self.site, load=load), self.tariff)
            # Old hourly prices set no peak, and the file need not reach back to them.
            usages = measure(load, self.contract, history.cycles, priced=False)
            peaks = history.account.history.with_usage(usages, self.tariff)
            equipment, notes = self._recent_equipment(load)
        peaks = peaks.only(range(month - max(self.tariff.months_back, _CYCLES_A_YEAR - 1), month))
        notes += _unknown_months(self.tariff, peaks, month)
        return Past(load, equipment, tuple(usages), peaks, (*notes, *(load.notes if load else ())))

    def is_eligible(self, past: Past) -> bool:
        """Whether the last year's peaks keep within the schedule's size limits, so that there is something to lose."""
        recent = past.usages[-_CYCLES_A_YEAR:]
        for limit in (limit for limit in self.tariff.eligibility.limits if limits.upper_kw(limit)):
            stated = (kw * float(limits.share(limit, self.tariff, m)) for m, kw in past.peaks.stated_kw.items())
            if max([float(limits.figure(limit, self.tariff, recent) or 0), *stated]) >= (limits.upper_kw(limit) or 0):
                return False
        return True

    def start(self, time_s: float, past: Past) -> tuple[Controller, ControlState]:
        controller = self.controller(time_s, self.is_eligible(past))
        if past.equipment is None:
            return controller, controller.start(None, past.peaks)
        plant = past.equipment.plant
        # The peaks so far are the meter's own, without any load that the scenario adds.
        state = controller.start(replace(plant, unchanged=past.equipment.context.load), past.peaks)
        state.steered_from = self._steered_from(time_s)
        if any(isinstance(asset, MovableAsset) for asset in self.site.assets):
            state.loads |= self._habits(plant)
        return controller, state

    def _steered_from(self, time_s: float) -> int | None:
        """The first whole billing month since a submeter first showed equipment taking load off the meter."""
        shaving = (a for a in self.site.assets if isinstance(a, StorageAsset | SupplyAsset) and a.submeter)
        readings = (self.site.series[asset.name, "submeter"] for asset in shaving)
        first_s = min((each.start_s[each.kw != 0].min(initial=int(time_s)) for each in readings), default=time_s)
        return self.cycles_from(first_s - _GRACE_DAYS * DAY_S)[0].month + 1 if first_s < int(time_s) else None

    def _habits(self, plant: Plant) -> dict[str, LoadState]:
        """What a controller that had watched the last weeks would know of the movable loads."""
        from_s = int(max(plant.grid.start_s[0], plant.grid.start_s[-1] - _WATCHED_DAYS * DAY_S))
        watcher = self.controller(from_s, eligible=False)
        state = watcher.start()
        for reading in Recording(plant).readings():
            if reading.time_s >= from_s:
                watcher.observe(state, reading, {})
        return {name: LoadState(load.past, ever_skipped=load.ever_skipped) for name, load in state.loads.items()}

    def _blank(self, first: date, end: date) -> Load:
        zone = self.tariff.timezone or self.site.timezone
        grid = TimeGrid.between(midnight_s(first, zone), midnight_s(end, zone), self.site.timezone, self.step_minutes)
        return Load(grid, np.zeros(len(grid)))

    def _readings_before(self, time_s: float) -> Load | None:
        if self.site.load is None:
            return None
        load = self.site.load.at_step(self.step_minutes)
        count = int(np.searchsorted(load.start_s + load.grid.step_s, time_s, side="right"))
        return load.part(slice(count)) if count else None

    def _recent_equipment(self, load: Load) -> tuple[Equipment, list[Note]]:
        recent = load.part(load.start_s >= load.start_s[-1] - (TUNING.memory_days + 1) * DAY_S)
        series, notes = self.series_on(recent.grid)
        site = replace(self.site, series=series, service_limit_kw=None)
        return site.equip(recent, 1, exports=self.contract.pays_for_export), notes

    def series_on(self, grid: TimeGrid) -> tuple[dict[tuple[str, str], Load], list[Note]]:
        """The assets' own files on past intervals. Equipment younger than the meter was off before."""
        series, notes = dict(self.site.series), []
        for asset in self.site.assets:
            for key in (key for key in asset.files if key != "production"):
                readings = series[asset.name, key].at_step(grid.step_minutes)
                places = np.minimum(np.searchsorted(readings.start_s, grid.start_s), len(readings) - 1)
                known = readings.start_s[places] == grid.start_s
                series[asset.name, key] = Load(grid, np.where(known, readings.kw[places], 0.0))
                if not known[-1]:
                    message = (
                        f"The {key} file of {asset.title} does not reach {day_date(grid.clock.day[-1])}, where the "
                        "meter file ends, so it is taken to show zero there. Add the newer readings."
                    )
                    notes.append(Note("submeter_stale", message))
        return series, notes


def _tariff(scenario: Scenario, site: Site, schedule: str | None) -> Tariff:
    if schedule is not None:
        return scenario.catalog.find(schedule, site.current)
    if site.current or len(scenario.catalog.tariffs) == 1:
        return site.current or scenario.catalog.tariffs[0]
    raise InputError(
        f"{site.where}: has no schedule to run on. Set current_schedule, or pass {argument('schedule')}.",
        choices={"schedule": [tariff.name for tariff in scenario.catalog.tariffs]},
    )


def _unknown_months(tariff: Tariff, peaks: PeakHistory, month: int) -> Iterator[Note]:
    back = max((demand.ratchet.months_back for demand in tariff.demands if demand.ratchet), default=0)
    if unknown := len(set(range(month - back, month)) - peaks.months):
        yield Note(
            "ratchet_history_missing",
            f"The ratchet looks back {counted(back, 'month')}, and no peak is known for {unknown} of them. It may "
            "stand higher than shown, and shedding be worth less. State those peaks in peak_history, or give bills.",
        )
