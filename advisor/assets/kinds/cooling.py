"""Stores of cooling: ice or chilled water, and the building's own mass. All figures are electric kW and kWh."""

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from advisor.assets.asset import KW_TOLERANCE, Asset, AssetDispatch, AssetModel, SiteContext, magnitude
from advisor.assets.devices import HALF_HOUR_H, Budget, Store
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
)
from advisor.assets.kinds.storage import StorageAsset, StorageSpec, keep_per_half_hour
from advisor.assets.summary import AssetSummary
from advisor.assets.timetable import WorkingDays, groups, numbered
from advisor.common.arrays import Floats
from advisor.common.clock import day_date
from advisor.common.errors import Note
from advisor.common.schema import HoursText

_LEAST_COOLING_KW = 0.1


class CoolingAsset(StorageAsset):
    file_keys: ClassVar[tuple[str, ...]] = ("submeter", "cooling_load")
    cooling_load: Series | None = Field(None, description="A file of the chillers' electric load.")
    cooling_kw: Kw | None = Field(None, description="Or the kW that cooling is known to draw throughout `runs`.")
    runs: HoursText = Field(ALL_DAY, description="The hours in which it may displace cooling.")
    days: Days = Field("all", description=f"Days on which it may displace cooling: {DAYS_HELP}")
    months: Months = Field(ALL_MONTHS, description="The months in which it is used, 1 to 12. Default: all.")
    charge_kw: KwOrZero = Field(description="The most extra kW that the chillers draw to charge it.")
    charge_hours: HoursText = Field(ALL_DAY, description="The hours in which it may charge.")
    chiller_kw: Kw | None = Field(None, description="The chillers' full kW: cooling and charging share it.")

    @model_validator(mode="after")
    def _cooling_is_known(self) -> Self:
        if (self.cooling_load is None) == (self.cooling_kw is None):
            raise ValueError("can displace only cooling that is running. Give either cooling_load or cooling_kw")
        return self

    @property
    def most_relief_kw(self) -> float:
        raise NotImplementedError

    @property
    def rated_kw(self) -> float:
        return max(self.charge_kw, self.most_relief_kw)

    def budgets(self, premises: SiteContext) -> tuple[Budget, ...]:
        return ()

    @property
    def chillers(self) -> object:
        """Two stores that state the same cooling serve the same chillers, and must not both displace it."""
        return self.files.get("cooling_load") or self.cooling_kw

    def removed_kw(self, run: AssetDispatch) -> Floats:
        return run.relief_kw

    def running_kw(self, premises: SiteContext) -> Floats:
        """What the chillers would draw without the store."""
        if self.cooling_kw is not None:
            return np.where(WorkingDays(self.days, self.months).holds(premises.clock, self.runs), self.cooling_kw, 0.0)
        metered_kw, past_kw = magnitude(premises.series[self.name, "cooling_load"]), self.submeter_kw(premises)
        return metered_kw if past_kw is None else np.maximum(metered_kw - past_kw, 0.0)

    def _displaceable_kw(self, premises: SiteContext) -> Floats:
        cooling_kw = self.running_kw(premises)
        usable = WorkingDays(self.days, self.months).holds(premises.clock, self.runs) & (
            cooling_kw >= _LEAST_COOLING_KW
        )
        return np.where(usable, np.minimum(cooling_kw, self.most_relief_kw), 0.0)

    def _charge_limit_kw(self, premises: SiteContext) -> Floats:
        spare_kw = np.clip((self.chiller_kw or np.inf) - self.running_kw(premises), 0.0, self.charge_kw)
        return np.where(WorkingDays("all", self.months).holds(premises.clock, self.charge_hours), spare_kw, 0.0)

    def fit(self, premises: SiteContext) -> AssetModel:
        cooling_kw, taken_kw = self.running_kw(premises), premises.displaced_kw.get(self.chillers, 0.0)
        available_kw = premises.claim(np.minimum(self._displaceable_kw(premises), cooling_kw - taken_kw))
        premises.displaced_kw[self.chillers] = taken_kw + available_kw
        if self.cooling_kw is not None:
            message = (
                f"Cooling for {self.title} is taken to draw {self.cooling_kw:,g} kW in all its stated hours, wherever "
                "the meter shows that much. On mild days that overstates it: a cooling_load file is safer."
            )
            premises.notes.append(Note("cooling_assumed", message))
        tank = self.tank()
        store = Store(
            self.name,
            charge_limit_kw=self._charge_limit_kw(premises),
            discharge_limit_kw=available_kw,
            capacity_kwh=tank.capacity_kwh,
            charge_efficiency=tank.charge_efficiency,
            keep=tank.keep,
            budgets=self.budgets(premises),
        )
        return AssetModel(store)

    def check(self, run: AssetDispatch) -> None:
        too_much = run.relief_kw > self._displaceable_kw(run.premises) + KW_TOLERANCE
        self.forbid(run, too_much, "displaces more cooling than it can")
        too_fast = run.flow_kw > self._charge_limit_kw(run.premises) + KW_TOLERANCE
        self.forbid(run, too_fast, "charges outside its hours or beyond the chillers' power")
        self.check_level(run)

    def summary(self, run: AssetDispatch) -> AssetSummary:
        days = len(np.unique(run.clock.day[run.relief_kw > KW_TOLERANCE]))
        lost_kwh = float(run.flow_kw.sum()) * HALF_HOUR_H
        text = f"Displaces {run.relief_kwh:,.0f} kWh of cooling on {days} days, and uses {lost_kwh:,.0f} kWh more."
        return AssetSummary(self.name, self.kind, text, run.relief_kwh, cycles=self.cycles(run), days_moved=days)


def check_shared_chillers(runs: Sequence[tuple[Asset, AssetDispatch]]) -> None:
    """Stores on the same chillers together displace no more than those draw."""
    stores = [(asset, run) for asset, run in runs if isinstance(asset, CoolingAsset)]
    for asset, run in stores:
        sharing = [(other, its) for other, its in stores if other.chillers == asset.chillers]
        running_kw = np.max([other.running_kw(run.premises) for other, _ in sharing], axis=0)
        too_much = sum(its.relief_kw for _, its in sharing) > running_kw + KW_TOLERANCE
        asset.forbid(run, too_much, "displaces cooling that another store displaces too")


class CoolingStorage(CoolingAsset):
    """An ice or chilled-water store."""

    kind: ClassVar[str] = "cooling_storage"
    name: Label = Field("cooling storage", description="Its name in results.")
    energy_kwh: KwhOrZero = Field(description="Chiller kWh that a full store displaces: ton-hours times kW per ton.")
    discharge_kw: KwOrZero = Field(description="The most chiller kW that it can displace.")
    efficiency: Efficiency = Field(0.85, description="kWh displaced for each kWh of charging.")
    standing_loss_percent_per_day: float = Field(1, ge=0, le=50, description="Percent of its charge lost each day.")

    @property
    def most_relief_kw(self) -> float:
        return self.discharge_kw

    def tank(self, run: AssetDispatch | None = None) -> StorageSpec:
        return StorageSpec(
            self.energy_kwh, self.efficiency, 1.0, keep_per_half_hour(self.standing_loss_percent_per_day, 24)
        )


class Precooling(CoolingAsset):
    """Cooling the building ahead, so that the chillers can coast."""

    kind: ClassVar[str] = "precooling"
    name: Label = Field("precooling", description="Its name in results.")
    kw: KwOrZero = Field(description="The most chiller kW that may be turned off.")
    longest_coast_hours: float = Field(
        gt=0, le=12, description="Hours a day with the chillers off; at half their load they coast twice as long."
    )
    rebound_percent: float = Field(10, ge=0, le=200, description="Percent more energy for each kWh coasted.")
    loss_percent_per_hour: float = Field(5, ge=0, le=50, description="Percent of the stored cooling lost each hour.")

    @property
    def most_relief_kw(self) -> float:
        return self.kw

    def tank(self, run: AssetDispatch | None = None) -> StorageSpec:
        keep = keep_per_half_hour(self.loss_percent_per_hour, 1)
        return StorageSpec(self.kw * self.longest_coast_hours, 1 / (1 + self.rebound_percent / 100), 1.0, keep)

    def budgets(self, premises: SiteContext) -> tuple[Budget, ...]:
        day_of = numbered(premises.clock.day)
        hours_per_kwh = 1 / np.maximum(self.running_kw(premises), _LEAST_COOLING_KW)
        return (Budget(day_of, np.full(day_of.max() + 1, float(self.longest_coast_hours)), hours_per_kwh),)

    def check(self, run: AssetDispatch) -> None:
        super().check(run)
        off_share = run.relief_kw / np.maximum(self.running_kw(run.premises), _LEAST_COOLING_KW)
        for day, places in groups(run.clock.day).items():
            if (hours := float(off_share[places].sum()) * HALF_HOUR_H) > self.longest_coast_hours + 1e-3:
                raise self.failure(f"coasts {hours:.2f} hours on {day_date(day)}, over {self.longest_coast_hours:g}")
