"""What each asset did, what to buy, and what a kW is worth."""

from decimal import Decimal

from advisor.report import formats as f
from advisor.report.blocks import Block, Column, Table
from advisor.report.cases import leading, span
from advisor.results.advice import SiteAdvice


def equipment_blocks(site: SiteAdvice) -> list[Block]:
    return [_purchases(site), _duties(site)]


def _duties(site: SiteAdvice) -> Table:
    option = leading(site)
    assets = option.optimized.equipment if option and option.optimized else ()
    return Table(
        [Column("Equipment", "wrap"), Column("What it does", "wrap"), "Operating\ncost"],
        [[asset.name, asset.text, f.dollars(asset.operating_cost or None)] for asset in assets],
        title=f"What the equipment does in the best case, on {option.schedule}" if option else "",
        note=f"Operating cost, in dollars {span(site)}, is wear, fuel or lost output, and the share of any price paid."
        if any(asset.operating_cost for asset in assets)
        else "",
    ).without_empty_columns()


def _purchases(site: SiteAdvice) -> Table:
    """The size that the solver chose on each schedule."""
    rows: list[list[str]] = []
    marks = {}
    for option in site.options:
        for asset in option.optimized.equipment if option.optimized else ():
            if asset.capital_cost is None:
                continue
            sizes = {"kW": asset.power_kw, "kWh": asset.energy_kwh, "kVAR": asset.kvar}
            size = ", ".join(f"{f.number(value)} {unit}" for unit, value in sizes.items() if value)
            payback = f.UNKNOWN if asset.payback_years is None else f"{asset.payback_years:.1f} years"
            money = [f.dollars(asset.capital_cost), f.dollars(asset.npv), payback]
            if option.schedule == site.recommended:
                marks[len(rows)] = "best"
            rows.append([option.schedule, asset.name, size or "buy none", *(money if size else [f.UNKNOWN] * 3)])
    columns = [Column("Schedule", "left"), Column("Equipment", "wrap"), Column("Size", "left")]
    note = "NPV and payback rest on the best case, with perfect foresight."
    table = Table([*columns, "Price", "NPV", "Payback"], rows, marks=marks, title="What to buy", note=note)
    return table.without_empty_columns()


def kw_worth_table(site: SiteAdvice) -> Table:
    def later(dollars: Decimal) -> str:
        return f.cents(dollars or None)

    worths = [worth for worth in site.kw_worth if worth.one_less_saves or worth.one_more_costs]
    return Table(
        [
            *(Column("Month", "left"), Column("Peak", "left"), "kW"),
            *("One kW less\nsaves", "of which in\nother months", "One kW more\ncosts", "of which in\nother months"),
        ],
        [
            [
                *(f.month(worth.month), worth.peak, f.number(worth.peak_kw, 1)),
                *(f.cents(worth.one_less_saves), later(worth.later_saves)),
                *(f.cents(worth.one_more_costs), later(worth.later_costs)),
            ]
            for worth in worths
        ],
        title=f"What a kW is worth on {site.recommended}",
        note="Found by billing again with each peak one kW lower and higher, and the month's kWh unchanged. "
        "A peak that is not listed costs nothing at the margin.",
    ).without_empty_columns()
