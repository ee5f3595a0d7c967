"""Solar production. What the site cannot use or store is exported where that pays, and otherwise spilled."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from advisor.assets.asset import KW_TOLERANCE, Asset, AssetDispatch, AssetModel, MeteredAsset, SiteContext, magnitude
from advisor.assets.devices import Sizing, Supply
from advisor.assets.finance import Dollars, Finance, Offer, PricedBySize
from advisor.assets.keys import MAX_KW, Kw, Label, Series, key
from advisor.assets.plant import signed_kw
from advisor.assets.summary import AssetSummary
from advisor.common.arrays import Floats
from advisor.common.errors import Note
from advisor.meter.load import Load

_NIGHT_SHARE = 0.05
_GROWN = 1.01


class SolarSizing(PricedBySize):
    """Prices at which the solver chooses an array's size."""

    dollars_per_kw: float = key("Price", "Installed price of each kW.", unit="$/kW", ge=0, le=1e5)
    file_kw: Kw = key(
        "Size behind the file", "The size of the array in the production file, in the kW that are priced.", unit="kW"
    )
    max_kw: Kw | None = key(
        "Largest size",
        "The most that the roof or the land can take. Default: `file_kw` times `scale`.",
        None,
        unit="kW",
    )
    fixed_dollars: Dollars = key("Fixed cost", "What it costs to build one at all, whatever its size.", 0, unit="$")


class Solar(MeteredAsset):
    """A solar array: a new one, or with a submeter one that the load already shows."""

    kind: ClassVar[str] = "solar"
    heading: ClassVar[str] = "Solar arrays"
    file_keys: ClassVar[tuple[str, ...]] = ("submeter", "production")
    name: Label = key("Name", "Its name in results.", "solar")
    production: Series | None = key("Production file", "Its AC output: a file of any year, or from PVWatts.", None)
    scale: float = key("Multiplier", "Multiplies the production: kW planned over the file's kW.", 1, ge=0, le=1e6)
    same_weather: bool = key(
        "Same weather as the load", "The production is that of the load's own days, not of a typical year.", False
    )
    sizing: SolarSizing | None = key("Choose the size", "Prices at which the size that pays best is chosen.", None)

    @model_validator(mode="after")
    def _production_is_known(self) -> Self:
        if not self.files:
            raise ValueError("production is required, unless it has a submeter. Add it")
        if self.sizing and self.submeter:
            raise ValueError("has a submeter, so it exists and cannot be sized. List the addition as a second array")
        return self

    @property
    def sized(self) -> bool:
        return self.sizing is not None

    @property
    def installed(self) -> bool:
        return self.submeter is not None

    @property
    def multiplier(self) -> float:
        """Of its file's readings; with `sizing`, at the largest size."""
        return self.sizing.max_kw / self.sizing.file_kw if self.sizing and self.sizing.max_kw else self.scale

    def offer(self, finance: Finance | None) -> Offer:
        if not self.sizing:
            return super().offer(finance)
        dollars = self.sizing.file_kw * self.multiplier * self.sizing.dollars_per_kw
        return self.sizing.offer_at(dollars + self.sizing.fixed_dollars, self.quote, finance)

    @property
    def largest_size(self) -> dict[str, float]:
        return {"power_kw": self.sizing.file_kw * self.multiplier} if self.sizing else {}

    def at_size(self, size: Mapping[str, float]) -> Self:
        if not self.sizing:
            return self
        return self.model_copy(update={"sizing": self.sizing.model_copy(update={"max_kw": size["power_kw"]})})

    def quoted(self, finance: Finance | None) -> Self:
        return self.model_copy(update={"quote": self.offer(finance).quote, "sizing": None, "scale": self.multiplier})

    def past_flow_kw(self, context: SiteContext) -> Floats | None:
        readings_kw = self.submeter_kw(context)
        return None if readings_kw is None else -magnitude(readings_kw)

    def production_kw(self, context: SiteContext) -> Floats:
        return magnitude(context.series[self.name, self._source]) * self.multiplier

    def highest_kw(self, series: Mapping[tuple[str, str], Load]) -> float:
        return float(magnitude(series[self.name, self._source].kw).max()) * self.multiplier

    @property
    def _source(self) -> str:
        return "production" if self.production else "submeter"

    def fit(self, context: SiteContext) -> AssetModel:
        production_kw, minute = self.production_kw(context), context.clock.minute
        if production_kw.max() > MAX_KW:
            raise self.refusal(
                f"its production reaches {production_kw.max():,.0f} kW. Check scale and the file's unit."
            )
        if production_kw[(minute < 4 * 60) | (minute >= 22 * 60)].sum() > _NIGHT_SHARE * production_kw.sum():
            message = f"Much of the production of {self.title} falls at night. Check its file's timezone and column."
            context.notes.append(Note("solar_at_night", message))
        past_kw = self.past_flow_kw(context)
        if not self.unbought and (past_kw is None or production_kw.sum() > -_GROWN * past_kw.sum()):
            what = f"{self.title}, which is new" if past_kw is None else f"{self.title} beyond what its submeter shows"
            message = f"The saving includes the energy of {what}. Its price is not counted."
            context.notes.append(Note("new_solar", message))
        sizing = None
        if self.sizing:
            share = self.sizing.yearly_share(self.quote, context.finance) * context.years
            sizing = Sizing(self.sizing.dollars_per_kw * share, most_kw=self.sizing.file_kw * self.multiplier)
        baseline_kw = np.zeros(len(production_kw)) if sizing else -production_kw
        return AssetModel(
            Supply(self.name, production_kw, baseline_kw, may_export=True, sizing=sizing, step_hours=context.grid.hours)
        )

    def _output_kw(self, run: AssetDispatch) -> Floats:
        """At the size that `run` chose, if it chose one."""
        if not (self.sizing and run.size and self.multiplier):
            return self.production_kw(run.context)
        return self.production_kw(run.context) * run.size.power_kw / (self.sizing.file_kw * self.multiplier)

    def check(self, run: AssetDispatch) -> None:
        if self.sizing and run.size and run.size.power_kw > self.sizing.file_kw * self.multiplier + KW_TOLERANCE:
            raise self.failure("buys more than the largest size allowed")
        self.forbid(run, run.flow_kw > KW_TOLERANCE, "adds load")
        self.forbid(run, run.delivered_kw > self._output_kw(run) + KW_TOLERANCE, "uses more than it produces")

    def summary(self, run: AssetDispatch) -> AssetSummary:
        spilled_kwh = run.grid.kwh(np.maximum(self._output_kw(run) - run.delivered_kw, 0.0))
        supplies = "Supplies or exports" if run.context.exports else "Supplies"
        text = f"{supplies} {run.delivered_kwh:,.0f} kWh, and spills {spilled_kwh:,.0f} kWh."
        summary = AssetSummary(self.name, self.kind, text, run.delivered_kwh, spilled_kwh=spilled_kwh)
        if not (self.sizing and run.size):
            return summary
        power_kw = run.size.power_kw
        capital = power_kw * self.sizing.dollars_per_kw
        text = (
            "Buy none at this price."
            if power_kw < KW_TOLERANCE
            else f"Buy {power_kw:,.1f} kW for ${capital:,.0f}. {text}"
        )
        cost = capital * self.sizing.yearly_share(self.quote, run.context.finance) * run.context.years
        return replace(summary, text=text, operating_cost=cost, power_kw=power_kw, capital_cost=capital)


def absorbed_flows(assets: Sequence[Asset], past_kw: Mapping[str, Floats], context: SiteContext) -> dict[str, Floats]:
    """The past flows of the arrays that already run, less the exports that the plant's meter leaves out."""
    load, absorbed_kw = context.load, {}
    arrays = [asset for asset in assets if isinstance(asset, Solar) and asset.name in past_kw]
    export_kw = context.meter_kw - signed_kw(load)
    for array in arrays:
        flow_kw = past_kw[array.name]
        absorbed_kw[array.name] = np.minimum(flow_kw + export_kw, 0.0)
        export_kw = np.maximum(flow_kw + export_kw, 0.0)
        if load.export_kw is None and (hours := ((load.kw == 0) & (flow_kw < 0)).sum() * load.grid.hours):
            message = (
                f"For {hours:,g} hours the meter reads zero while {array.title} produces. The site is taken to have "
                "used it all, so no surplus can be stored. Give a meter file that shows the exports."
            )
            context.notes.append(Note("solar_surplus_unknown", message))
    return absorbed_kw
