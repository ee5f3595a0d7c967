"""A battery, of a stated size or of one that the solver chooses."""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from advisor.assets.asset import KW_TOLERANCE, AssetDispatch, AssetModel, SiteContext
from advisor.assets.devices import Budget, Sizing, Store
from advisor.assets.finance import Dollars, Finance, Offer, OwnTerms
from advisor.assets.keys import DollarsPerKwh, Efficiency, KwhOrZero, KwOrZero, Label, key
from advisor.assets.kinds.storage import StorageAsset, StorageSpec, hourly_loss_percent
from advisor.assets.summary import AssetSummary
from advisor.common.errors import Note
from advisor.common.grid import DEFAULT_STEP_MINUTES

_DEFAULT_STEP_H = DEFAULT_STEP_MINUTES / 60


class BatterySizing(OwnTerms):
    """Prices at which the solver chooses the size."""

    dollars_per_kw: float = key(
        "Price of power", "Installed price of each kW of power, in dollars.", unit="$/kW", ge=0, le=1e5
    )
    dollars_per_kwh: float = key(
        "Price of energy", "Installed price of each usable kWh, in dollars.", unit="$/kWh", ge=0, le=1e5
    )
    fixed_dollars: Dollars = key("Fixed cost", "What it costs to build one at all, whatever its size.", 0, unit="$")


class Battery(StorageAsset):
    """A battery behind the meter."""

    kind: ClassVar[str] = "battery"
    heading: ClassVar[str] = "Batteries"
    name: Label = key("Name", "Its name in results.", "battery")
    power_kw: KwOrZero = key(
        "Power", "The most that it can charge or deliver. With `sizing`, the largest allowed.", unit="kW"
    )
    energy_kwh: KwhOrZero = key(
        "Usable energy", "What it holds when full, reserve included. With `sizing`, the largest allowed.", unit="kWh"
    )
    charge_efficiency: Efficiency = key(
        "Charging efficiency", "The share of what it draws that is stored; 0.92 is 92%.", 0.92
    )
    discharge_efficiency: Efficiency = key(
        "Discharging efficiency", "The share of what leaves the store that is delivered.", 0.92
    )
    wear_per_kwh: DollarsPerKwh = key("Wear", "Wear, in dollars for each kWh delivered.", 0, unit="$/kWh")
    reserve_percent: float = key(
        "Backup reserve", "The share of its energy that is kept for outages.", 0, unit="%", ge=0, lt=100
    )
    standing_loss_percent_per_day: float = key(
        "Standing loss", "The share of its charge that it loses each day.", 0, unit="% a day", ge=0, le=50
    )
    cycles_per_year: float | None = key(
        "Cycle limit",
        "The most full cycles a year, such as the warranty allows.",
        None,
        unit="cycles a year",
        ge=0,
        le=1e4,
    )
    sizing: BatterySizing | None = key("Choose the size", "Prices at which the size that pays best is chosen.", None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sizing and self.submeter:
            raise ValueError("has a submeter, so it exists and cannot be sized. List the addition as a second battery")
        if (standby_kw := self._standby_kw(_DEFAULT_STEP_H)) > self.power_kw:
            raise ValueError(f"holding its reserve takes {standby_kw:,.3g} kW. Raise power_kw or lower the loss")
        return self

    @property
    def sized(self) -> bool:
        return self.sizing is not None

    def offer(self, finance: Finance | None) -> Offer:
        if not self.sizing:
            return super().offer(finance)
        dollars = self.power_kw * self.sizing.dollars_per_kw + self.energy_kwh * self.sizing.dollars_per_kwh
        return self.sizing.offer_at(dollars + self.sizing.fixed_dollars, self.quote, finance)

    @property
    def largest_size(self) -> dict[str, float]:
        return {"power_kw": self.power_kw, "energy_kwh": self.energy_kwh}

    def at_size(self, size: Mapping[str, float]) -> Self:
        return self.model_copy(update=size)

    def quoted(self, finance: Finance | None) -> Self:
        return self.model_copy(update={"quote": self.offer(finance).quote, "sizing": None})

    @property
    def dollars_per_kwh(self) -> float:
        return self.wear_per_kwh

    @property
    def rated_kw(self) -> float:
        return self.power_kw

    def _standby_kw(self, step_h: float) -> float:
        """A size still to be chosen draws none: the meter's constant load cannot depend on the solver's choice."""
        return 0.0 if self.sizing else self._trickle_kw(step_h)

    def _trickle_kw(self, step_h: float) -> float:
        """What makes up the reserve's standing loss."""
        spec = self.spec()
        return spec.reserve_kwh * (1 - spec.retention(step_h)) / self.charge_efficiency / step_h

    def spec(self, run: AssetDispatch | None = None) -> StorageSpec:
        free = 1 - self.reserve_percent / 100
        kwh = run.size.capacity_kwh / free if run and run.size else self.energy_kwh
        loss = hourly_loss_percent(self.standing_loss_percent_per_day)
        return StorageSpec(
            kwh, self.charge_efficiency, self.discharge_efficiency, loss, kwh * self.reserve_percent / 100
        )

    def fit(self, context: SiteContext) -> AssetModel:
        spec, count, step_h = self.spec(), len(context.load), context.grid.hours
        budgets, standby_kw = [], self._standby_kw(step_h)
        if self.cycles_per_year is not None:
            kwh = self.cycles_per_year * context.budget_years * self.energy_kwh * self.discharge_efficiency
            budgets.append(Budget(np.zeros(count, dtype=np.int64), np.array([kwh])))
        store = Store(
            self.name,
            charge_limit_kw=np.full(count, self.power_kw - standby_kw),
            discharge_limit_kw=np.full(count, float(self.power_kw)),
            capacity_kwh=spec.capacity_kwh - spec.reserve_kwh,
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            retention=spec.retention(step_h),
            dollars_per_kwh=self.wear_per_kwh,
            budgets=tuple(budgets),
            sizing=self._sizing(self.sizing, context) if self.sizing else None,
            step_hours=step_h,
        )
        return AssetModel(store, standby_kw=standby_kw)

    def _sizing(self, prices: BatterySizing, context: SiteContext) -> Sizing:
        if trickle_kw := self._trickle_kw(context.grid.hours):
            yearly_kwh = trickle_kw * 365 * 24 / self.energy_kwh
            message = (
                f"The standing loss of the reserve of {self.title} is not priced while its size is chosen: "
                f"{yearly_kwh:,.2f} kWh a year for each kWh bought. State the size to have it priced."
            )
            context.notes.append(Note("reserve_loss_not_priced", message))
        share = prices.yearly_share(self.quote, context.finance) * context.years
        # Each kWh that the plan may use brings its part of the reserve with it.
        return Sizing(prices.dollars_per_kw * share, prices.dollars_per_kwh / (1 - self.reserve_percent / 100) * share)

    def check(self, run: AssetDispatch) -> None:
        power_kw = run.size.power_kw if run.size else self.power_kw
        if power_kw > self.power_kw + KW_TOLERANCE or self.spec(run).capacity_kwh > self.energy_kwh + KW_TOLERANCE:
            raise self.failure("buys more than the largest size allowed")
        too_fast = np.maximum(run.flow_kw + self._standby_kw(run.grid.hours), -run.flow_kw) > power_kw + KW_TOLERANCE
        self.forbid(run, too_fast, f"exceeds its {power_kw:,g} kW")
        self.check_state_of_charge(run)
        if self.cycles_per_year is not None:
            allowed = self.cycles_per_year * run.context.budget_years
            if self.cycles(run) > allowed + 1e-3:
                raise self.failure(f"makes {self.cycles(run):,.2f} cycles where {allowed:,.2f} are allowed")

    def summary(self, run: AssetDispatch) -> AssetSummary:
        kwh, cycles = run.delivered_kwh, self.cycles(run)
        text, wear = f"Delivers {kwh:,.0f} kWh in {cycles:,.0f} full cycles.", kwh * self.wear_per_kwh
        if not (self.sizing and run.size):
            return AssetSummary(self.name, self.kind, text, kwh, wear, cycles)
        power_kw, energy_kwh = run.size.power_kw, self.spec(run).capacity_kwh
        capital = power_kw * self.sizing.dollars_per_kw + energy_kwh * self.sizing.dollars_per_kwh
        if min(power_kw, energy_kwh) < KW_TOLERANCE:
            text = "Buy none at these prices."
        else:
            text = f"Buy {power_kw:,.1f} kW and {energy_kwh:,.1f} kWh for ${capital:,.0f}. {text}"
            if power_kw > self.power_kw - KW_TOLERANCE or energy_kwh > self.energy_kwh - KW_TOLERANCE:
                text += " That is at the largest size allowed: a larger one may pay."
        cost = wear + capital * self.sizing.yearly_share(self.quote, run.context.finance) * run.context.years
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
