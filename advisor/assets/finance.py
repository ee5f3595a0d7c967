"""What buying equipment is worth: a vendor's quote and the owner's terms, to a cash flow after tax."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from advisor.assets.keys import key
from advisor.common.arrays import Floats
from advisor.common.schema import Model

MAX_YEARS = 60
_WRITTEN_OFF = {"bonus": (1.0,), "macrs": (0.2, 0.32, 0.192, 0.1152, 0.1152, 0.0576), "none": ()}
"""The share of the basis in each year: all at once, or five-year MACRS with its half-year convention."""
_OWN_ONLY = "Unused with `[finance]` or a `quote`."

Dollars = Annotated[float, Field(ge=0, le=1e10)]
Percent = Annotated[float, Field(ge=0, le=100)]
Rise = Annotated[float, Field(ge=-20, le=20)]
Years = Annotated[int, Field(ge=1, le=MAX_YEARS)]


class Finance(Model):
    """The terms on which the owner weighs a purchase."""

    years: Years = key("Years counted", "How many years of savings count toward a purchase.", 20, unit="years")
    discount_percent: Percent = key(
        "Discount rate", "The yearly return that the money must earn, inflation included.", 7, unit="%"
    )
    tax_percent: float = key(
        "Income tax",
        "Federal and state together; 0 for an owner who pays none and takes the credit as cash.",
        26.53,
        unit="%",
        ge=0,
        le=90,
    )
    price_rise_percent: Rise = key(
        "Rise in electricity prices", "How much bills rise each year, from the second.", 2.5, unit="%"
    )
    inflation_percent: Rise = key("Rise in upkeep", "How much upkeep rises each year, from the second.", 2.5, unit="%")
    depreciation: Literal["bonus", "macrs", "none"] = key(
        "Depreciation",
        'How the price is written off: "bonus" (in the first year), "macrs" (five-year) or "none".',
        "bonus",
    )

    @property
    def discounts(self) -> Floats:
        """What a dollar of each year, from year 0, is worth today."""
        return (1 + self.discount_percent / 100) ** -np.arange(self.years + 1.0)

    def growth(self, percent: float) -> Floats:
        """For each year from year 1, what has become of that year's 1."""
        return (1 + percent / 100) ** np.arange(float(self.years))


class Replacement(Model):
    """A part that must be bought again, such as an inverter or a battery's cells."""

    year: Years = key("Year", "The year in which it is paid for; the first year of savings is 1.")
    dollars: Dollars = key("Price", "What it will cost in that year.", unit="$")


class Quote(Model):
    """A vendor's price for equipment that is not bought yet."""

    dollars: Dollars = key("Price", "The installed price, before any credit or grant.", 0, unit="$")
    upkeep_dollars: Dollars = key("Upkeep", "Service and insurance in the first year.", 0, unit="$ a year")
    credit_percent: Percent = key(
        "Tax credit", "The share of the price that comes back in the first year. Ask your tax adviser.", 0, unit="%"
    )
    grant_dollars: Dollars = key("Grants", "Grants and rebates, taxed as income in the first year.", 0, unit="$")
    fade_percent: float = key(
        "Yearly fade", "How much of its saving it loses each year as it ages.", 0, unit="%", ge=0, le=50
    )
    replacements: list[Replacement] = key(
        "Replacements", "Parts to buy again: `[{ year = 12, dollars = 40000 }]`.", [], max_length=MAX_YEARS
    )


@dataclass(frozen=True)
class Offer:
    """One asset at one size: its whole price, and the terms on which that is weighed."""

    quote: Quote
    finance: Finance

    def changed(self, **keys: float) -> "Offer":
        return replace(self, quote=self.quote.model_copy(update=keys))

    def saving(self, dollars: Floats | float) -> Floats:
        """From year 1, a saving of `dollars` a year as prices rise and the equipment fades."""
        rise, fade = self.finance.growth(self.finance.price_rise_percent), self.finance.growth(-self.quote.fade_percent)
        return dollars * rise * fade

    @property
    def first_year_weight(self) -> float:
        """The first year's share of what a steady saving is worth today."""
        worth = self.saving(1.0) * self.finance.discounts[1:]
        return float(worth[0] / worth.sum())

    @cached_property
    def yearly_cost(self) -> float:
        """The first-year saving at which it just pays: its cost in the terms of a one-year model."""
        cost = -cash_flow([self], self.saving(0.0)).npv
        return cost / (cash_flow([self], self.saving(1.0)).npv + cost)


class PricedBySize(Model):
    """Equipment whose price goes by its size."""

    upkeep_percent: Percent = key("Upkeep", "Upkeep in the first year, as a share of the price.", 0, unit="%")

    def offer_at(self, dollars: float, quote: Quote | None, finance: Finance | None) -> Offer:
        """At a size that costs `dollars`. The quote's own dollars come on top, whatever the size."""
        quote = quote or Quote()
        upkeep = quote.upkeep_dollars + dollars * self.upkeep_percent / 100
        return Offer(quote, finance or Finance()).changed(dollars=quote.dollars + dollars, upkeep_dollars=upkeep)

    def yearly_share(self, quote: Quote | None, finance: Finance | None) -> float:
        """The yearly cost of each further dollar of the price, upkeep included."""
        rates = quote and Quote(credit_percent=quote.credit_percent, fade_percent=quote.fade_percent)
        return self.offer_at(1.0, rates, finance).yearly_cost


class OwnTerms(PricedBySize):
    """With neither a quote nor `[finance]`, it is weighed over its own life, untaxed and at today's prices."""

    life_years: Years = key("Life", f"Years for which it saves money. {_OWN_ONLY}", 15, unit="years")
    discount_percent: Percent = key("Discount rate", f"The yearly return to earn. {_OWN_ONLY}", 7, unit="%")

    def offer_at(self, dollars: float, quote: Quote | None, finance: Finance | None) -> Offer:
        own = Finance(
            years=self.life_years,
            discount_percent=self.discount_percent,
            tax_percent=0,
            price_rise_percent=0,
            inflation_percent=0,
            depreciation="none",
        )
        return super().offer_at(dollars, quote, finance if finance or quote else own)


@dataclass(frozen=True, eq=False)
class CashFlow:
    """Dollars by year, from year 0. Each row is positive as its name reads; `net` gives them their signs."""

    finance: Finance
    price: Floats
    grant: Floats
    saving: Floats
    upkeep: Floats
    replacement: Floats
    depreciation: Floats
    credit: Floats

    @property
    def _before_tax(self) -> Floats:
        return self.saving + self.grant - self.upkeep - self.replacement

    @property
    def tax(self) -> Floats:
        """Negative where the write-off lowers the tax on the owner's other income."""
        return self.finance.tax_percent / 100 * (self._before_tax - self.depreciation)

    @property
    def net(self) -> Floats:
        return self._before_tax - self.price + self.credit - self.tax

    @property
    def npv(self) -> float:
        return float(self.net @ self.finance.discounts)


def cash_flow(offers: Sequence[Offer], yearly_saving: Floats) -> CashFlow:
    """Of offers on the same terms. `yearly_saving` runs from year 1, before price, upkeep and tax."""
    finance, quotes = offers[0].finance, [offer.quote for offer in offers]
    years = np.arange(finance.years + 1)
    price = sum(quote.dollars for quote in quotes)
    credit = sum(quote.dollars * quote.credit_percent / 100 for quote in quotes)

    def from_year_1(dollars: Floats | Sequence[float]) -> Floats:
        return np.concatenate(([0.0], dollars, np.zeros(finance.years)))[: len(years)]

    return CashFlow(
        finance,
        price=np.where(years == 0, price, 0.0),
        grant=from_year_1([sum(quote.grant_dollars for quote in quotes)]),
        saving=from_year_1(yearly_saving),
        upkeep=from_year_1(sum(quote.upkeep_dollars for quote in quotes) * finance.growth(finance.inflation_percent)),
        replacement=sum(
            (np.where(years == part.year, part.dollars, 0.0) for quote in quotes for part in quote.replacements),
            np.zeros(len(years)),
        ),
        depreciation=(price - credit / 2) * from_year_1(_WRITTEN_OFF[finance.depreciation]),
        credit=from_year_1([credit]),
    )


def irr_percent(net: Floats) -> float | None:
    """None where no rate makes the flows worth nothing."""
    import numpy_financial

    if not net.min() < 0 < net.max():
        return None
    rate = float(numpy_financial.irr(net))
    return None if np.isnan(rate) else 100 * rate


def payback_years(net: Floats) -> float | None:
    """When the undiscounted total turns positive for good, with each year's cash spread over it. None if never."""
    total = np.cumsum(net)
    if total[-1] < 0:
        return None
    (short,) = np.nonzero(total < 0)
    return float(short[-1] - total[short[-1]] / net[short[-1] + 1]) if len(short) else 0.0
