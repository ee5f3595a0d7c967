"""A battery, of a stated size or of one that the solver chooses."""

from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from advisor.assets.asset import KW_TOLERANCE, AssetDispatch, AssetModel, SiteContext
from advisor.assets.devices import HALF_HOUR_H, Budget, Sizing, Store
from advisor.assets.keys import DollarsPerKwh, Efficiency, KwhOrZero, KwOrZero, Label
from advisor.assets.kinds.storage import StorageAsset, StorageSpec, keep_per_half_hour
from advisor.assets.summary import AssetSummary, Finance
from advisor.common.errors import Note


class BatterySizing(Finance):
    """Prices at which the solver chooses the size."""

    dollars_per_kw: float = Field(ge=0, le=1e5, description="Installed price of each kW of power, in dollars.")
    dollars_per_kwh: float = Field(ge=0, le=1e5, description="Installed price of each usable kWh, in dollars.")


class Battery(StorageAsset):
    """A battery behind the meter."""

    kind: ClassVar[str] = "battery"
    name: Label = Field("battery", description="Its name in results.")
    power_kw: KwOrZero = Field(description="Most kW at the meter, both ways. With `sizing`, the largest allowed.")
    energy_kwh: KwhOrZero = Field(description="Usable kWh, reserve included. With `sizing`, the largest allowed.")
    charge_efficiency: Efficiency = Field(0.92, description="kWh stored for each kWh from the meter.")
    discharge_efficiency: Efficiency = Field(0.92, description="kWh delivered for each kWh drawn from store.")
    wear_per_kwh: DollarsPerKwh = Field(0, description="Wear, in dollars for each kWh delivered.")
    reserve_percent: float = Field(0, ge=0, lt=100, description="Percent of `energy_kwh` kept for backup.")
    standing_loss_percent_per_day: float = Field(0, ge=0, le=50, description="Percent of its charge lost each day.")
    cycles_per_year: float | None = Field(None, ge=0, le=1e4, description="Most full cycles a year.")
    sizing: BatterySizing | None = Field(None, description="Prices, if the solver is to choose the size.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sizing and self.submeter:
            raise ValueError("has a submeter, so it exists and cannot be sized. List the addition as a second battery")
        if self.standby_kw > self.power_kw:
            raise ValueError(f"holding its reserve takes {self.standby_kw:,.3g} kW. Raise power_kw or lower the loss")
        return self

    @property
    def finance(self) -> Finance | None:
        return self.sizing

    @property
    def dollars_per_kwh(self) -> float:
        return self.wear_per_kwh

    @property
    def rated_kw(self) -> float:
        return self.power_kw

    @property
    def standby_kw(self) -> float:
        """A size still to be chosen draws none: the meter's constant load cannot depend on the solver's choice."""
        return 0.0 if self.sizing else self._trickle_kw

    @property
    def _trickle_kw(self) -> float:
        """What makes up the reserve's standing loss."""
        tank = self.tank()
        return tank.reserve_kwh * (1 - tank.keep) / self.charge_efficiency / HALF_HOUR_H

    def tank(self, run: AssetDispatch | None = None) -> StorageSpec:
        free = 1 - self.reserve_percent / 100
        kwh = run.size.capacity_kwh / free if run and run.size else self.energy_kwh
        keep = keep_per_half_hour(self.standing_loss_percent_per_day, 24)
        return StorageSpec(
            kwh, self.charge_efficiency, self.discharge_efficiency, keep, kwh * self.reserve_percent / 100
        )

    def fit(self, premises: SiteContext) -> AssetModel:
        tank, count = self.tank(), len(premises.load)
        budgets, sizing = [], None
        if self.cycles_per_year is not None:
            kwh = self.cycles_per_year * premises.budget_years * self.energy_kwh * self.discharge_efficiency
            budgets.append(Budget(np.zeros(count, dtype=np.int64), np.array([kwh])))
        if self.sizing:
            share = self.sizing.yearly_share * premises.years
            # Each kWh that the plan may use brings its part of the reserve with it.
            dollars_per_kwh = self.sizing.dollars_per_kwh / (1 - self.reserve_percent / 100)
            sizing = Sizing(self.sizing.dollars_per_kw * share, dollars_per_kwh * share)
            if self._trickle_kw:
                yearly_kwh = self._trickle_kw * 365 * 24 / self.energy_kwh
                message = (
                    f"The standing loss of the reserve of {self.title} is not priced while its size is chosen: "
                    f"{yearly_kwh:,.2f} kWh a year for each kWh bought. State the size to have it priced."
                )
                premises.notes.append(Note("reserve_loss_not_priced", message))
        store = Store(
            self.name,
            charge_limit_kw=np.full(count, self.power_kw - self.standby_kw),
            discharge_limit_kw=np.full(count, float(self.power_kw)),
            capacity_kwh=tank.capacity_kwh - tank.reserve_kwh,
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            keep=tank.keep,
            dollars_per_kwh=self.wear_per_kwh,
            budgets=tuple(budgets),
            sizing=sizing,
        )
        return AssetModel(store, standby_kw=self.standby_kw)

    def check(self, run: AssetDispatch) -> None:
        power_kw = run.size.power_kw if run.size else self.power_kw
        if power_kw > self.power_kw + KW_TOLERANCE or self.tank(run).capacity_kwh > self.energy_kwh + KW_TOLERANCE:
            raise self.failure("buys more than the largest size allowed")
        too_fast = np.maximum(run.flow_kw + self.standby_kw, -run.flow_kw) > power_kw + KW_TOLERANCE
        self.forbid(run, too_fast, f"exceeds its {power_kw:,g} kW")
        self.check_level(run)
        if self.cycles_per_year is not None:
            allowed = self.cycles_per_year * run.premises.budget_years
            if self.cycles(run) > allowed + 1e-3:
                raise self.failure(f"makes {self.cycles(run):,.2f} cycles where {allowed:,.2f} are allowed")

    def summary(self, run: AssetDispatch) -> AssetSummary:
        kwh, cycles = run.relief_kwh, self.cycles(run)
        text, wear = f"Delivers {kwh:,.0f} kWh in {cycles:,.0f} full cycles.", kwh * self.wear_per_kwh
        if not (self.sizing and run.size):
            return AssetSummary(self.name, self.kind, text, kwh, wear, cycles)
        power_kw, energy_kwh = run.size.power_kw, self.tank(run).capacity_kwh
        capital = power_kw * self.sizing.dollars_per_kw + energy_kwh * self.sizing.dollars_per_kwh
        if min(power_kw, energy_kwh) < KW_TOLERANCE:
            text = "Buy none at these prices."
        else:
            text = f"Buy {power_kw:,.1f} kW and {energy_kwh:,.1f} kWh for ${capital:,.0f}. {text}"
            if power_kw > self.power_kw - KW_TOLERANCE or energy_kwh > self.energy_kwh - KW_TOLERANCE:
                text += " That is at the largest size allowed: a larger one may pay."
        cost = wear + capital * self.sizing.yearly_share * run.premises.years
        return AssetSummary(
            self.name,
            self.kind,
            text,
            kwh,
            cost,
            cycles,
            power_kw=power_kw,
            energy_kwh=energy_kwh,
            capital_cost=capital,
        )
