"""Solar production. What the site cannot use or store is spilled: no schedule buys it."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from advisor.assets.asset import KW_TOLERANCE, Asset, AssetDispatch, AssetModel, MeteredAsset, SiteContext, magnitude
from advisor.assets.devices import HALF_HOUR_H, Supply
from advisor.assets.keys import MAX_KW, Label, Series
from advisor.assets.summary import AssetSummary
from advisor.common.arrays import Floats
from advisor.common.errors import Note

_NIGHT_SHARE = 0.05
_GROWN = 1.01


class Solar(MeteredAsset):
    """A solar array: a new one, or with a submeter one that the load already shows."""

    kind: ClassVar[str] = "solar"
    file_keys: ClassVar[tuple[str, ...]] = ("submeter", "production")
    name: Label = Field("solar", description="Its name in results.")
    production: Series | None = Field(None, description="Its AC output: a file of any year, or from PVWatts.")
    scale: float = Field(1, ge=0, le=1e6, description="Multiplies the production: kW planned over the file's kW.")

    @model_validator(mode="after")
    def _production_is_known(self) -> Self:
        if not self.files:
            raise ValueError("production is required, unless it has a submeter. Add it")
        return self

    def past_flow_kw(self, premises: SiteContext) -> Floats | None:
        readings_kw = self.submeter_kw(premises)
        return None if readings_kw is None else -magnitude(readings_kw)

    def production_kw(self, premises: SiteContext) -> Floats:
        return magnitude(premises.series[self.name, "production" if self.production else "submeter"]) * self.scale

    def fit(self, premises: SiteContext) -> AssetModel:
        production_kw, minute = self.production_kw(premises), premises.clock.minute
        if production_kw.max() > MAX_KW:
            raise self.refusal(
                f"its production reaches {production_kw.max():,.0f} kW. Check scale and the file's unit."
            )
        if production_kw[(minute < 4 * 60) | (minute >= 22 * 60)].sum() > _NIGHT_SHARE * production_kw.sum():
            message = f"Much of the production of {self.title} falls at night. Check its file's timezone and column."
            premises.notes.append(Note("solar_at_night", message))
        past_kw = self.past_flow_kw(premises)
        if past_kw is None or production_kw.sum() > -_GROWN * past_kw.sum():
            what = f"{self.title}, which is new" if past_kw is None else f"{self.title} beyond what its submeter shows"
            message = f"The saving includes the energy of {what}. Its price is not counted."
            premises.notes.append(Note("new_solar", message))
        return AssetModel(Supply(self.name, production_kw, -production_kw))

    def check(self, run: AssetDispatch) -> None:
        self.forbid(run, run.flow_kw > KW_TOLERANCE, "adds load")
        self.forbid(run, run.relief_kw > self.production_kw(run.premises) + KW_TOLERANCE, "uses more than it produces")

    def summary(self, run: AssetDispatch) -> AssetSummary:
        spilled_kwh = float(np.maximum(self.production_kw(run.premises) - run.relief_kw, 0.0).sum()) * HALF_HOUR_H
        text = f"Supplies {run.relief_kwh:,.0f} kWh, and spills {spilled_kwh:,.0f} kWh."
        return AssetSummary(self.name, self.kind, text, run.relief_kwh, spilled_kwh=spilled_kwh)


def absorbed_flows(assets: Sequence[Asset], past_kw: Mapping[str, Floats], premises: SiteContext) -> dict[str, Floats]:
    """The past flows of the arrays that already run, less their exports, which were never the site's load."""
    load, absorbed_kw = premises.load, {}
    arrays = [asset for asset in assets if isinstance(asset, Solar) and asset.name in past_kw]
    # Surplus in a half hour that also drew from the grid stays lost: using it would net the two for nothing.
    export_kw = np.zeros(len(load)) if load.export_kw is None else np.where(load.kw == 0, load.export_kw, 0.0)
    for array in arrays:
        flow_kw = past_kw[array.name]
        absorbed_kw[array.name] = np.minimum(flow_kw + export_kw, 0.0)
        export_kw = np.maximum(flow_kw + export_kw, 0.0)
        if load.export_kw is None and (hours := ((load.kw == 0) & (flow_kw < 0)).sum() * HALF_HOUR_H):
            message = (
                f"For {hours:,g} hours the meter reads zero while {array.title} produces. The site is taken to have "
                "used it all, so no surplus can be stored. Give a meter file that shows the exports."
            )
            premises.notes.append(Note("solar_surplus_unknown", message))
    return absorbed_kw
