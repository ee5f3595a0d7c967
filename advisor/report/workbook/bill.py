"""The workbook of `advisor bill`: the bill sheets alone."""

from pathlib import Path

from advisor.report import formats as f
from advisor.report.workbook.ledger import HOW_TO_USE, Ledger
from advisor.report.workbook.sheets import Field, Sheet, Value, writing_book
from advisor.results.bills import BillResult

_CASE = "Unchanged"
_SUMMARY = [
    Field("Site", 26, "prose"),
    Field("Schedule", 16),
    Field("First month", 12),
    Field("Last month", 12),
    Field("Bills", 8, "whole"),
    *(Field(heading, 16, "money") for heading in ("Base", "Total", "Least total", "Greatest total")),
]


def write_bill_workbook(path: Path, result: BillResult) -> None:
    columns = len(_SUMMARY) if any(site.ranges for site in result.sites) else len(_SUMMARY) - 2
    with writing_book(path) as book:
        summary = Sheet(book, "Summary", _SUMMARY[:columns], header=False)
        summary.paragraph("Line-item bills", "title")
        summary.paragraph(f"{f.prices(result.rate_book, result.riders)} Base is before riders and tax.")
        summary.paragraph(HOW_TO_USE, "note")
        summary.header()
        ledger = Ledger(book)
        for site in result.sites:
            totals = ledger.add(site.name, _CASE, site.tariff, site.bill)
            ledger.add_ranges(site.name, _CASE, site.schedule, site.ranges)
            if site.reconciliation:
                ledger.add_reconciliation(site.name, site.reconciliation)
            cycles = site.cycles
            money: list[Value] = [None, None, site.low, site.high] if site.ranges else [totals.base, totals.total]
            row: list[Value] = [site.name, site.schedule, cycles[0].name, cycles[-1].name, len(cycles), *money]
            summary.add([*row, *[None] * (columns - len(row))])
        summary.row += 1
        for note in result.warnings:
            summary.paragraph(f"Warning: {note.message}")
        ledger.finish()
