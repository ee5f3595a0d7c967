"""What to buy: each choice against the best one with nothing bought, and how sure that is."""

from advisor.common.text import listed
from advisor.report import formats as f
from advisor.report.blocks import Column, Table
from advisor.results.advice import SiteAdvice
from advisor.results.purchases import Purchase

_UNITS = {"power_kw": "kW", "energy_kwh": "kWh", "kvar": "kVAR"}
NPV = "Net present value"


def bought(row: Purchase) -> str:
    """Like: solar and battery (80 kW, 160 kWh)."""

    def sized(name: str) -> str:
        size = ", ".join(f"{f.number(value)} {_UNITS[key]}" for key, value in row.sizes.get(name, {}).items() if value)
        return f"{name} ({size})" if size else name

    return listed(map(sized, row.buy)) if row.buy else "Nothing"


def purchases_table(site: SiteAdvice) -> Table:
    def cells(row: Purchase) -> list[str]:
        if not row.buy:
            return [bought(row), row.schedule, *[f.UNKNOWN] * 5, f.dollars(row.npv)]
        payback = "never" if row.payback_years is None else f"{f.number(row.payback_years, 1)} years"
        rate = f.percent(None if row.irr_percent is None else row.irr_percent / 100, 1)
        savings = [f.dollars(row.yearly_saving[year] if row.yearly_saving[year:] else None) for year in (0, 1)]
        return [bought(row), row.schedule, f.dollars(row.price), *savings, payback, rate, f.dollars(row.npv)]

    figures = ["Price", "Saves in\nyear 1", "Saves in\nyear 2", "Pays back\nin", "Rate of\nreturn"]
    terms = dict.fromkeys(text for row in site.purchases for text in row.terms)
    return Table(
        [Column("Buy", "wrap"), Column("Schedule", "left"), *figures, Column("Net present\nvalue", key=True)],
        [cells(row) for row in site.purchases],
        marks={place: "best" for place, row in enumerate(site.purchases) if row.recommended},
        title="What to buy",
        note=" ".join(
            [
                "Each choice is measured against the best schedule with nothing bought. Net present value is what it "
                "gains in today's dollars, after its price, upkeep and tax.",
                *terms,
            ]
        ),
    )


def certainty_table(site: SiteAdvice) -> Table:
    rows = [
        [bought(row), *map(f.dollars, (row.npv_low, row.npv_high, row.npv_without_credit)), _break_even(row)]
        for row in site.purchases
        if row.buy
    ]
    headings = [
        "If the saving\nis low",
        "If the saving\nis high",
        "Without the\ntax credit",
        "Breaks even\nat a price of",
    ]
    note = "The tax credit is the figure that was given with the quote. This is not tax advice."
    return Table([Column("Buy", "wrap"), *headings], rows, title=f"{NPV}: how sure", note=note)


def _break_even(row: Purchase) -> str:
    return "loses even if free" if row.break_even_price is None else f.dollars(row.break_even_price)
