"""The sheet of each purchase's cash flow, whose tax, totals and net present value are formulas."""

from collections.abc import Sequence

import numpy as np

from advisor.assets.finance import CashFlow, irr_percent
from advisor.report.purchases import NPV, bought
from advisor.report.workbook.sheets import Book, Field, Formula, Sheet, Value
from advisor.results.advice import SiteAdvice

_FIELDS = [
    Field("Site", 18),
    Field("Buy", 30),
    Field("Year", 6, "whole"),
    Field(NPV, 15, "money bold"),
    Field("Rate of return", 10, "percent"),
    *(Field(heading, 10, "percent input") for heading in ("Discount rate", "Income tax rate", "Credit rate")),
    *(Field(heading, 14, "money input") for heading in ("Price", "Grant", "Saving", "Upkeep", "Replacement")),
    Field("Share written off", 10, "percent input"),
    *(Field(heading, 14, "money") for heading in ("Depreciation", "Tax credit", "Tax", "Cash flow", "Cumulative")),
]


def cash_flow_sheet(book: Book, sites: Sequence[SiteAdvice]) -> None:
    flows = [(site.name, row, flow) for site in sites for row in site.purchases for flow in row.flows]
    if not flows:
        return
    sheet = Sheet(book, "Cash flow", _FIELDS)
    for name, row, flow in flows:
        # Equipment that keeps a life or a discount rate of its own has a block of its own; their values add up.
        part = f", part {row.flows.index(flow) + 1} of {len(row.flows)}" * (len(row.flows) > 1)
        first = sheet.row
        for year in range(flow.finance.years + 1):
            cells = {"Site": name, "Buy": bought(row) + part, "Year": year, **_year(sheet, flow, year, first)}
            cells |= {} if year else _terms(sheet, flow)
            sheet.add([cells.get(field.heading) for field in _FIELDS], "" if year else "opens")
    sheet.add_filter()


def _terms(sheet: Sheet, flow: CashFlow) -> dict[str, Value]:
    """What stands once, in the row of year 0."""
    first, last, rate = sheet.row, sheet.row + flow.finance.years, irr_percent(flow.net)
    later = sheet.span("Cash flow", first + 1, last)
    irr = f"IRR({sheet.span('Cash flow', first, last)},{(rate or 0) / 100:.4f})"
    return {
        NPV: Formula(f"{sheet.cell('Cash flow')}+NPV({sheet.cell('Discount rate')},{later})", flow.npv),
        "Rate of return": None if rate is None else Formula(irr, rate / 100),
        "Discount rate": flow.finance.discount_percent / 100,
        "Income tax rate": flow.finance.tax_percent / 100,
        "Credit rate": float(flow.credit.sum() / (flow.price[0] or np.inf)),
    }


def _year(sheet: Sheet, flow: CashFlow, year: int, first: int) -> dict[str, Value]:
    cell, price, credit_rate = sheet.cell, sheet.cell("Price", first), sheet.cell("Credit rate", first)
    gross = f"{cell('Saving')}+{cell('Grant')}-{cell('Upkeep')}-{cell('Replacement')}"
    basis = flow.price[0] - flow.credit.sum() / 2
    given = {"Price": flow.price, "Grant": flow.grant, "Saving": flow.saving, "Upkeep": flow.upkeep}
    formulas = {
        "Depreciation": (f"{price}*(1-{credit_rate}/2)*{cell('Share written off')}", flow.depreciation),
        "Tax credit": (f"IF({cell('Year')}=1,{price}*{credit_rate},0)", flow.credit),
        "Tax": (f"{cell('Income tax rate', first)}*({gross}-{cell('Depreciation')})", flow.tax),
        "Cash flow": (f"{gross}-{cell('Price')}+{cell('Tax credit')}-{cell('Tax')}", flow.net),
        "Cumulative": (f"SUM({sheet.span('Cash flow', first, sheet.row)})", np.cumsum(flow.net)),
    }
    return {
        **{heading: float(dollars[year]) for heading, dollars in {**given, "Replacement": flow.replacement}.items()},
        "Share written off": float(flow.depreciation[year] / (basis or np.inf)),
        **{heading: Formula(text, float(dollars[year])) for heading, (text, dollars) in formulas.items()},
    }
