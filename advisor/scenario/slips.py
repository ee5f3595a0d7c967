"""Values that are allowed, but look like a slip: of the unit, or in a key that has no effect."""

from collections.abc import Iterator

from advisor.assets.asset import Asset
from advisor.assets.finance import Finance, OwnTerms
from advisor.common.errors import Note
from advisor.common.schema import Model
from advisor.scenario.schema import SiteKeys

_LEAST_LIKELY_PERCENT = {
    "sales_tax_percent": 0.5,
    "reserve_percent": 1.0,
    "discount_percent": 0.5,
    "energy_penalty_percent": 0.5,
    "rebound_percent": 0.5,
    "tax_percent": 1.0,
    "credit_percent": 1.0,
    "price_rise_percent": 0.1,
    "inflation_percent": 0.1,
    "upkeep_percent": 0.1,
    "fade_percent": 0.05,
}
"""Efficiencies are written as fractions, so a percent is easily written as one too."""
_MOST_LIKELY_DOLLARS = {"wear_per_kwh": 0.9, "fuel_per_kwh": 3.0}
"""Tariffs print cents, so these are easily written in cents too."""


def likely_slips(site: SiteKeys, finance: Finance | None) -> Iterator[Note]:
    tables: list[tuple[str, Model]] = [(f'site "{site.label}"', site)]
    for asset in site.assets:
        own = [asset, *(value for _, value in asset if isinstance(value, Model))]
        tables += [(asset.title, table) for table in own]
        yield from _unused_prices(asset, own, finance)
    tables += [("[finance]", finance)] if finance else []
    for title, table in tables:
        for key, value in table:
            if key in _LEAST_LIKELY_PERCENT and 0 < value < _LEAST_LIKELY_PERCENT[key]:
                remedy = f"{value:g}%. For {100 * value:g}%, write {100 * value:g}."
            elif key in _MOST_LIKELY_DOLLARS and value > _MOST_LIKELY_DOLLARS[key]:
                remedy = f"${value:,.2f} a kWh. For {value:g} cents, write {value / 100:g}."
            else:
                continue
            yield Note("unlikely_value", f"The {key} of {title} is read as {remedy}")


def _unused_prices(asset: Asset, tables: list[Model], finance: Finance | None) -> Iterator[Note]:
    if asset.quote and asset.installed:
        message = f"The submeter of {asset.title} shows that it runs, so its quote is not counted."
        yield Note("quote_unused", f"{message} List an addition as equipment of its own.")
    elif asset.quote and asset.sized and asset.quote.dollars:
        message = f"The quoted ${asset.quote.dollars:,.0f} of {asset.title} is counted on top of the price of its size."
        yield Note("unlikely_value", f"{message} Remove one of them, unless it is a cost that no size changes.")
    elif asset.quote and not asset.sized and not asset.quote.dollars:
        yield Note("unlikely_value", f"The quote for {asset.title} has no dollars, so it is taken to be free.")
    for table in tables:
        stated = sorted(table.model_fields_set & {"life_years", "discount_percent"})
        if isinstance(table, OwnTerms) and stated and (finance or asset.quote):
            message = f"The purchase of {asset.title} is weighed by [finance] or its defaults, not by its own"
            yield Note(
                "own_terms_unused",
                f"{message} {' and '.join(stated)}. A shorter life needs a replacement in its quote.",
            )
