"""Values that are allowed, but look like a slip of the unit."""

from collections.abc import Iterator

from advisor.assets.kinds.battery import Battery
from advisor.common.errors import Note
from advisor.common.schema import Model
from advisor.scenario.schema import SiteKeys

_LEAST_LIKELY_PERCENT = {
    "sales_tax_percent": 0.5,
    "reserve_percent": 1.0,
    "discount_percent": 0.5,
    "energy_penalty_percent": 0.5,
    "rebound_percent": 0.5,
}
"""Efficiencies are written as fractions, so a percent is easily written as one too."""
_MOST_LIKELY_DOLLARS = {"wear_per_kwh": 0.9, "fuel_per_kwh": 3.0}
"""Tariffs print cents, so these are easily written in cents too."""


def likely_slips(site: SiteKeys) -> Iterator[Note]:
    tables: list[tuple[str, Model]] = [(f'site "{site.label}"', site)]
    for asset in site.assets:
        tables.append((asset.title, asset))
        if isinstance(asset, Battery) and asset.sizing:
            tables.append((asset.title, asset.sizing))
    for title, table in tables:
        for key, value in table:
            if key in _LEAST_LIKELY_PERCENT and 0 < value < _LEAST_LIKELY_PERCENT[key]:
                remedy = f"{value:g}%. For {100 * value:g}%, write {100 * value:g}."
            elif key in _MOST_LIKELY_DOLLARS and value > _MOST_LIKELY_DOLLARS[key]:
                remedy = f"${value:,.2f} a kWh. For {value:g} cents, write {value / 100:g}."
            else:
                continue
            yield Note("unlikely_value", f"The {key} of {title} is read as {remedy}")
