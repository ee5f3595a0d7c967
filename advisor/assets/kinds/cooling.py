"""Stores of cooling: ice or chilled water, and the building's own mass. All figures are electric kW and kWh."""

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from advisor.assets.asset import KW_TOLERANCE, Asset, AssetDispatch, AssetModel, SiteContext, magnitude
from advisor.assets.devices import Budget, Store
from advisor.assets.keys import (
    ALL_DAY,
    ALL_MONTHS,
    DAYS_HELP,
    Days,
    Efficiency,
    Kw,
    KwhOrZero,
    KwOrZero,
    Label,
    Months,
    Series,
    key,
)
from advisor.assets.kinds.storage import StorageAsset, StorageSpec, hourly_loss_percent
from advisor.assets.summary import AssetSummary
from advisor.assets.timetable import WorkingDays, groups, numbered
from advisor.common.arrays import Floats
from advisor.common.clock import day_date
from advisor.common.errors import Note
from advisor.common.schema import HoursText

_LEAST_COOLING_KW = 0.1


class CoolingAsset(StorageAsset):
    file_keys: ClassVar[tuple[str, ...]] = ("submeter", "cooling_load")
    cooling_load: Series | None = key("Chiller load file", "A file of the chillers' electric load.", None)
    cooling_kw: Kw | None = key(
        "Cooling load", "Without that file: what cooling is known to draw in all its hours of use.", None, unit="kW"
    )
    runs: HoursText = key("Hours of use", "The hours in which it may displace cooling.", ALL_DAY)
    days: Days = key("Days", f"Days on which it may displace cooling: {DAYS_HELP}", "all")
    months: Months = key("Months", "The months in which it is used, 1 to 12. Default: all.", ALL_MONTHS)
    charge_kw: KwOrZero = key("Charging power", "The most extra kW that the chillers draw to charge it.", unit="kW")
    charge_hours: HoursText = key("Charging hours", "The hours in which it may charge.", ALL_DAY)
    chiller_kw: Kw | None = key(
        "Chillers' full power", "The chillers' full kW: cooling and charging share it.", None, unit="kW"
    )

    @model_validator(mode="after")
    def _cooling_is_known(self) -> Self:
        if (self.cooling_load is None) == (self.cooling_kw is None):
            raise ValueError("can displace only cooling that is running. Give either cooling_load or cooling_kw")
        return self

    @property
    def most_delivered_kw(self) -> float:
        raise NotImplementedError

    @property
    def rated_kw(self) -> float:
        return max(self.charge_kw, self.most_delivered_kw)

    def budgets(self, context: SiteContext) -> tuple[Budget, ...]:
        return ()

    @property
    def chillers(self) -> object:
        """Two stores that state the same cooling serve the same chillers, and must not both displace it."""
        return self.files.get("cooling_load") or self.cooling_kw

    def removed_kw(self, run: AssetDispatch) -> Floats:
        return run.delivered_kw

    def running_kw(self, context: SiteContext) -> Floats:
        """What the chillers would draw without the store."""
        if self.cooling_kw is not None:
            return np.where(WorkingDays(self.days, self.months).holds(context.clock, self.runs), self.cooling_kw, 0.0)
        metered_kw, past_kw = magnitude(context.series[self.name, "cooling_load"]), self.submeter_kw(context)
        return metered_kw if past_kw is None else np.maximum(metered_kw - past_kw, 0.0)

    def _displaceable_kw(self, context: SiteContext) -> Floats:
        cooling_kw = self.running_kw(context)
        usable = WorkingDays(self.days, self.months).holds(context.clock, self.runs) & (cooling_kw >= _LEAST_COOLING_KW)
        return np.where(usable, np.minimum(cooling_kw, self.most_delivered_kw), 0.0)

    def _charge_limit_kw(self, context: SiteContext) -> Floats:
        spare_kw = np.clip((self.chiller_kw or np.inf) - self.running_kw(context), 0.0, self.charge_kw)
        return np.where(WorkingDays("all", self.months).holds(context.clock, self.charge_hours), spare_kw, 0.0)

    def fit(self, context: SiteContext) -> AssetModel:
        cooling_kw, taken_kw = self.running_kw(context), context.displaced_kw.get(self.chillers, 0.0)
        available_kw = context.claim(np.minimum(self._displaceable_kw(context), cooling_kw - taken_kw))
        context.displaced_kw[self.chillers] = taken_kw + available_kw
        if self.cooling_kw is not None:
            message = (
                f"Cooling for {self.title} is taken to draw {self.cooling_kw:,g} kW in all its stated hours, wherever "
                "the meter shows that much. On mild days that overstates it: a cooling_load file is safer."
            )
            context.notes.append(Note("cooling_assumed", message))
        spec = self.spec()
        store = Store(
            self.name,
            charge_limit_kw=self._charge_limit_kw(context),
            discharge_limit_kw=available_kw,
            capacity_kwh=spec.capacity_kwh,
            charge_efficiency=spec.charge_efficiency,
            retention=spec.retention(context.grid.hours),
            budgets=self.budgets(context),
            step_hours=context.grid.hours,
        )
        return AssetModel(store)

    def check(self, run: AssetDispatch) -> None:
        too_much = run.delivered_kw > self._displaceable_kw(run.context) + KW_TOLERANCE
        self.forbid(run, too_much, "displaces more cooling than it can")
        too_fast = run.flow_kw > self._charge_limit_kw(run.context) + KW_TOLERANCE
        self.forbid(run, too_fast, "charges outside its hours or beyond the chillers' power")
        self.check_state_of_charge(run)

    def summary(self, run: AssetDispatch) -> AssetSummary:
        days = len(np.unique(run.clock.day[run.delivered_kw > KW_TOLERANCE]))
        lost_kwh = run.grid.kwh(run.flow_kw)
        text = f"Displaces {run.delivered_kwh:,.0f} kWh of cooling on {days} days, and uses {lost_kwh:,.0f} kWh more."
        return AssetSummary(self.name, self.kind, text, run.delivered_kwh, cycles=self.cycles(run), days_moved=days)


def check_shared_chillers(runs: Sequence[tuple[Asset, AssetDispatch]]) -> None:
    """Stores on the same chillers together displace no more than those draw."""
    stores = [(asset, run) for asset, run in runs if isinstance(asset, CoolingAsset)]
    for asset, run in stores:
        sharing = [(other, its) for other, its in stores if other.chillers == asset.chillers]
        running_kw = np.max([other.running_kw(run.context) for other, _ in sharing], axis=0)
        too_much = sum(its.delivered_kw for _, its in sharing) > running_kw + KW_TOLERANCE
        asset.forbid(run, too_much, "displaces cooling that another store displaces too")


class CoolingStorage(CoolingAsset):
    """An ice or chilled-water store."""

    kind: ClassVar[str] = "cooling_storage"
    heading: ClassVar[str] = "Ice or chilled water"
    claiming_rank: ClassVar[int] = 3
    name: Label = key("Name", "Its name in results.", "cooling storage")
    energy_kwh: KwhOrZero = key(
        "Stored cooling", "Chiller kWh that a full store displaces: ton-hours times kW per ton.", unit="kWh"
    )
    discharge_kw: KwOrZero = key("Cooling power", "The most chiller kW that it can displace.", unit="kW")
    efficiency: Efficiency = key("Efficiency", "kWh displaced for each kWh of charging.", 0.85)
    standing_loss_percent_per_day: float = key(
        "Standing loss", "The share of its charge that it loses each day.", 1, unit="% a day", ge=0, le=50
    )

    @property
    def most_delivered_kw(self) -> float:
        return self.discharge_kw

    def spec(self, run: AssetDispatch | None = None) -> StorageSpec:
        return StorageSpec(
            self.energy_kwh, self.efficiency, 1.0, hourly_loss_percent(self.standing_loss_percent_per_day)
        )


class Precooling(CoolingAsset):
    """Cooling the building ahead, so that the chillers can coast."""

    kind: ClassVar[str] = "precooling"
    heading: ClassVar[str] = "Precooling"
    claiming_rank: ClassVar[int] = 4
    name: Label = key("Name", "Its name in results.", "precooling")
    kw: KwOrZero = key("Power", "The most chiller kW that may be turned off.", unit="kW")
    longest_coast_hours: float = key(
        "Longest coast",
        "Hours a day with the chillers off; at half their load they coast twice as long.",
        unit="hours a day",
        gt=0,
        le=12,
    )
    rebound_percent: float = key(
        "Extra energy", "Percent more energy for each kWh coasted.", 10, unit="%", ge=0, le=200
    )
    loss_percent_per_hour: float = key(
        "Loss", "Percent of the stored cooling lost each hour.", 5, unit="% an hour", ge=0, le=50
    )

    @property
    def most_delivered_kw(self) -> float:
        return self.kw

    def spec(self, run: AssetDispatch | None = None) -> StorageSpec:
        efficiency = 1 / (1 + self.rebound_percent / 100)
        return StorageSpec(self.kw * self.longest_coast_hours, efficiency, 1.0, self.loss_percent_per_hour)

    def budgets(self, context: SiteContext) -> tuple[Budget, ...]:
        day_of = numbered(context.clock.day)
        hours_per_kwh = 1 / np.maximum(self.running_kw(context), _LEAST_COOLING_KW)
        return (Budget(day_of, np.full(day_of.max() + 1, float(self.longest_coast_hours)), hours_per_kwh),)

    def check(self, run: AssetDispatch) -> None:
        super().check(run)
        off_share = run.delivered_kw / np.maximum(self.running_kw(run.context), _LEAST_COOLING_KW)
        for day, places in groups(run.clock.day).items():
            if (hours := float(off_share[places].sum()) * run.grid.hours) > self.longest_coast_hours + 1e-3:
                raise self.failure(f"coasts {hours:.2f} hours on {day_date(day)}, over {self.longest_coast_hours:g}")
