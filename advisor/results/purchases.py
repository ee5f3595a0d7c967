"""What buying equipment is worth, against the best choice with nothing bought."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from advisor.assets import finance
from advisor.assets.finance import CashFlow, Finance, Offer
from advisor.common.arrays import Floats
from advisor.common.text import counted

_DEPRECIATION = {
    "bonus": "the price written off in the first year",
    "macrs": "the price written off by five-year MACRS",
    "none": "no depreciation",
}


@dataclass(frozen=True, eq=False)
class Purchase:
    """One choice of what to buy, on its own best schedule. Dollars are rounded to the cent."""

    json_keys: ClassVar[str] = (
        "buy schedule price yearly_saving cash_flow npv irr_percent payback_years recommended "
        "sizes npv_low npv_high npv_without_credit break_even_price terms"
    )

    schedule: str
    saving_today: Floats
    """For each year from the first, what it saves at today's prices and before it fades."""
    offers: Mapping[str, Offer] = field(default_factory=dict)
    """By the name of each asset that is bought."""
    shares: Mapping[str, float] = field(default_factory=dict)
    """Each asset's share of the saving, which then fades at its rate and lasts for its life."""
    sizes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """For each sized asset, those of `power_kw`, `energy_kwh` and `kvar` that it has."""
    saving_spread: tuple[float, float] = (0.0, 0.0)
    """How far from a year's saving the low and the high end of its range lie."""
    recommended: bool = False

    @property
    def buy(self) -> tuple[str, ...]:
        return tuple(self.offers)

    @cached_property
    def flows(self) -> tuple[CashFlow, ...]:
        """One for all that is bought, unless some assets keep a life or a discount rate of their own."""
        names_on: dict[Finance, list[str]] = {}
        for name, offer in self.offers.items():
            names_on.setdefault(offer.finance, []).append(name)
        return tuple(
            finance.cash_flow(
                [self.offers[name] for name in names],
                sum(
                    (self.offers[name].saving(self.shares[name] * self.saving_today[: terms.years]) for name in names),
                    np.zeros(terms.years),
                ),
            )
            for terms, names in names_on.items()
        )

    def _by_year(self, row: str) -> Floats:
        total = np.zeros(len(self.saving_today) + 1)
        for flow in self.flows:
            total[: flow.finance.years + 1] += getattr(flow, row)
        return total

    @property
    def price(self) -> float:
        return _cents(sum(offer.quote.dollars for offer in self.offers.values()))

    @property
    def yearly_saving(self) -> list[float]:
        """From year 1, before price, upkeep and tax."""
        return [_cents(dollars) for dollars in self._by_year("saving")[1:]]

    @property
    def cash_flow(self) -> list[float]:
        """From year 0, after tax."""
        return [_cents(dollars) for dollars in self._by_year("net")]

    @property
    def cumulative_cash(self) -> list[float]:
        return [_cents(dollars) for dollars in np.cumsum(self._by_year("net"))]

    @property
    def npv(self) -> float:
        return _cents(sum(flow.npv for flow in self.flows))

    @property
    def irr_percent(self) -> float | None:
        return finance.irr_percent(self._by_year("net"))

    @property
    def payback_years(self) -> float | None:
        """After tax and undiscounted. None if it never comes, or nothing is bought."""
        return finance.payback_years(self._by_year("net")) if self.offers else None

    @property
    def npv_low(self) -> float:
        """If every year saves the low end of its range."""
        return replace(self, saving_today=self.saving_today + self.saving_spread[0]).npv

    @property
    def npv_high(self) -> float:
        return replace(self, saving_today=self.saving_today + self.saving_spread[1]).npv

    @property
    def npv_without_credit(self) -> float:
        return replace(self, offers={name: offer.changed(credit_percent=0) for name, offer in self.offers.items()}).npv

    @property
    def break_even_price(self) -> float | None:
        """The price at which NPV is zero, with credit and depreciation to match. None if it loses even when free."""
        if not self.offers:
            return None
        # NPV falls in a straight line as the price rises. A large step keeps the cents out of its slope.
        step = 1e9
        free, dear = self._at_price(0.0).npv, self._at_price(step).npv
        return _cents(step * free / (free - dear)) if free >= 0 and dear < free else None

    def _at_price(self, dollars: float) -> "Purchase":
        quoted = sum(offer.quote.dollars for offer in self.offers.values())  # Unrounded, so the shares add up to one.
        offers = {
            name: offer.changed(dollars=dollars * (offer.quote.dollars / quoted if quoted else 1 / len(self.buy)))
            for name, offer in self.offers.items()
        }
        return replace(self, offers=offers)

    @property
    def terms(self) -> tuple[str, ...]:
        """The finance behind its figures, defaults included, in a sentence for each of `flows`."""
        return tuple(_in_words(flow.finance) for flow in self.flows)


def _cents(dollars: float) -> float:
    return round(float(dollars), 2) + 0.0


def _in_words(terms: Finance) -> str:
    tax = f"{terms.tax_percent:g}% income tax and {_DEPRECIATION[terms.depreciation]}"
    return (
        f"Counted over {counted(terms.years, 'year')} and discounted at {terms.discount_percent:g}% a year, with "
        f"{tax if terms.tax_percent else 'no income tax'}. Bills rise {terms.price_rise_percent:g}% a year, and upkeep "
        f"{terms.inflation_percent:g}%."
    )
