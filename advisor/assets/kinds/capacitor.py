"""A capacitor bank, against the charge for excess reactive demand."""

from collections.abc import Mapping
from typing import ClassVar, Self

from pydantic import model_validator

from advisor.assets.asset import KW_TOLERANCE, Asset, AssetDispatch, AssetModel, SiteContext
from advisor.assets.devices import Capacitor
from advisor.assets.finance import Finance, Offer, OwnTerms
from advisor.assets.keys import KwOrZero, Label, key
from advisor.assets.summary import AssetSummary
from advisor.common.errors import Note


class CapacitorBank(Asset, OwnTerms):
    """A bank to add. One that is already installed shows in the metered kVAR, and needs no entry."""

    kind: ClassVar[str] = "capacitor"
    heading: ClassVar[str] = "Capacitor bank"
    most_per_site: ClassVar[int] = 1
    name: Label = key("Name", "Its name in results.", "capacitor")
    dollars_per_kvar: float = key(
        "Price", "Installed price of each kVAR. Not needed with `kvar` and a `quote`.", 0, unit="$/kVAR", ge=0, le=1e4
    )
    kvar: KwOrZero | None = key("Size", "Its size. Default: the size that pays best.", None, unit="kVAR")
    max_kvar: KwOrZero | None = key("Largest size", "The largest size to choose, in kVAR.", None, unit="kVAR")

    @model_validator(mode="after")
    def _sized_once(self) -> Self:
        if self.kvar is not None and self.max_kvar is not None:
            raise ValueError("give kvar to fix its size or max_kvar to limit the choice, but not both")
        if "dollars_per_kvar" not in self.model_fields_set and not (self.quote and self.kvar is not None):
            raise ValueError("dollars_per_kvar is required, unless it has kvar and a quote. Add it")
        return self

    @property
    def sized(self) -> bool:
        return "dollars_per_kvar" in self.model_fields_set

    def offer(self, finance: Finance | None) -> Offer:
        return self.offer_at((self.kvar or 0.0) * self.dollars_per_kvar, self.quote, finance)

    def at_size(self, size: Mapping[str, float]) -> Self:
        return self.model_copy(update=size)

    def fit(self, context: SiteContext) -> AssetModel:
        if context.load.kvar is None:
            context.notes.append(Note("capacitor_not_assessed", f"The load has no kVAR, so {self.title} is left out."))
            return AssetModel(None)
        price = self.dollars_per_kvar * self.yearly_share(self.quote, context.finance) * context.years
        if self.kvar is not None:
            return AssetModel(Capacitor(self.name, self.kvar, self.kvar, price))
        useful_kvar = float(context.load.kvar.max())
        most_kvar = useful_kvar if self.max_kvar is None else min(self.max_kvar, useful_kvar)
        return AssetModel(Capacitor(self.name, 0.0, most_kvar, price))

    def check(self, run: AssetDispatch) -> None:
        least, most = (0.0, self.max_kvar) if self.kvar is None else (self.kvar, self.kvar)
        if run.kvar < least - KW_TOLERANCE or (most is not None and run.kvar > most + KW_TOLERANCE):
            raise self.failure(f"installs {run.kvar:,g} kVAR, which is not a size allowed")

    def summary(self, run: AssetDispatch) -> AssetSummary:
        capital, metered = run.kvar * self.dollars_per_kvar, run.context.load.kvar
        text = "Install none at this price."
        if run.kvar > KW_TOLERANCE:
            text = f"Install {run.kvar:,.0f} kVAR for ${capital:,.0f}."
            if metered is not None and run.kvar > metered.min():
                text += " It must switch in steps, or the power factor would lead at light load."
        cost = capital * self.yearly_share(self.quote, run.context.finance) * run.context.years
        return AssetSummary(self.name, self.kind, text, operating_cost=cost, kvar=run.kvar, capital_cost=capital)
