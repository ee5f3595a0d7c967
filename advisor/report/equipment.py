"""What each asset did, and what a kW is worth."""

from decimal import Decimal

from advisor.report import formats as f
from advisor.report.blocks import Column, Table
from advisor.report.cases import leading, span
from advisor.results.advice import SiteAdvice


def duties(site: SiteAdvice) -> Table:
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


def kw_worth_table(site: SiteAdvice) -> Table:
    def effect(saved: Decimal) -> str:
        return f"{'saves' if saved > 0 else 'costs'} {f.cents(abs(saved))}" if saved else f.UNKNOWN

    worths = [worth for worth in site.kw_worth if worth.one_less_saves or worth.one_more_costs]
    return Table(
        [
            *(Column("Month", "left"), Column("Peak", "left"), "kW"),
            *("One kW less", "of which in\nother months", "One kW more", "of which in\nother months"),
        ],
        [
            [
                *(f.month(worth.month), worth.peak, f.number(worth.peak_kw, 1)),
                *(effect(worth.one_less_saves), effect(worth.later_saves)),
                *(effect(-worth.one_more_costs), effect(-worth.later_costs)),
            ]
            for worth in worths
        ],
        title=f"What a kW is worth on {site.recommended}",
        note="Found by billing again with each peak one kW lower and higher, and the month's kWh unchanged. "
        "A peak that is not listed costs nothing at the margin. A lower peak can cost a few cents, where it lowers the "
        "allowance of reactive power.",
    ).without_empty_columns()
