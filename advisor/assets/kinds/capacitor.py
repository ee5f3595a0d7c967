"""A capacitor bank, against the charge for excess reactive demand."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from advisor.assets.asset import KW_TOLERANCE, Asset, AssetDispatch, AssetModel, SiteContext
from advisor.assets.devices import Capacitor
from advisor.assets.keys import KwOrZero, Label
from advisor.assets.summary import AssetSummary, Finance
from advisor.common.errors import Note


class CapacitorBank(Asset, Finance):
    """A bank to add. One that is already installed shows in the metered kVAR, and needs no entry."""

    kind: ClassVar[str] = "capacitor"
    name: Label = Field("capacitor", description="Its name in results.")
    dollars_per_kvar: float = Field(ge=0, le=1e4, description="Installed price of each kVAR, in dollars.")
    kvar: KwOrZero | None = Field(None, description="Its size in kVAR. Default: the solver chooses.")
    max_kvar: KwOrZero | None = Field(None, description="The largest size to choose, in kVAR.")

    @model_validator(mode="after")
    def _sized_once(self) -> Self:
        if self.kvar is not None and self.max_kvar is not None:
            raise ValueError("give kvar to fix its size or max_kvar to limit the choice, but not both")
        return self

    @property
    def finance(self) -> Finance:
        return self

    def fit(self, premises: SiteContext) -> AssetModel:
        if premises.load.kvar is None:
            premises.notes.append(Note("capacitor_not_assessed", f"The load has no kVAR, so {self.title} is left out."))
            return AssetModel(None)
        price = self.dollars_per_kvar * self.yearly_share * premises.years
        if self.kvar is not None:
            return AssetModel(Capacitor(self.name, self.kvar, self.kvar, price))
        useful_kvar = float(premises.load.kvar.max())
        most_kvar = useful_kvar if self.max_kvar is None else min(self.max_kvar, useful_kvar)
        return AssetModel(Capacitor(self.name, 0.0, most_kvar, price))

    def check(self, run: AssetDispatch) -> None:
        least, most = (0.0, self.max_kvar) if self.kvar is None else (self.kvar, self.kvar)
        if run.kvar < least - KW_TOLERANCE or (most is not None and run.kvar > most + KW_TOLERANCE):
            raise self.failure(f"installs {run.kvar:,g} kVAR, which is not a size allowed")

    def summary(self, run: AssetDispatch) -> AssetSummary:
        capital, metered = run.kvar * self.dollars_per_kvar, run.premises.load.kvar
        text = "Install none at this price."
        if run.kvar > KW_TOLERANCE:
            text = f"Install {run.kvar:,.0f} kVAR for ${capital:,.0f}."
            if metered is not None and run.kvar > metered.min():
                text += " It must switch in steps, or the power factor would lead at light load."
        cost = capital * self.yearly_share * run.premises.years
        return AssetSummary(self.name, self.kind, text, operating_cost=cost, kvar=run.kvar, capital_cost=capital)
