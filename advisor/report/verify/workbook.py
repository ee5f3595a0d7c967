"""Verified savings as a workbook. Every saving is a formula that rests on the line items of three bills."""

from decimal import Decimal
from pathlib import Path

from advisor.billing.bill import Bill, CycleBill
from advisor.report import formats as f
from advisor.report.verify import answer
from advisor.report.workbook.ledger import Ledger
from advisor.report.workbook.sheets import Field, Formula, Sheet, Value, writing_book
from advisor.results.verify import Figures, SiteVerification, Verification, VerifiedMonth

_CASES = ("Bill", "Without equipment", "Had nothing changed")
_WEAR, _SWITCH, _EQUIPMENT = "Fuel and wear", "By the switch", "By the equipment"
_MONEY = [
    Field(heading, 15, "money")
    for heading in (*_CASES, _WEAR, _SWITCH, _EQUIPMENT, "Saved", "Saving foreseen", "Bill foreseen")
]
_SITE = Field("Site", 24)
_MONTHS = [_SITE, Field("Month", 15), Field("Schedule", 14), *_MONEY, Field("The utility's bill", 15, "money")]
_MISSES = [
    *(_SITE, Field("When", 18, "time"), Field("Cost", 14, "money"), Field("Of that, on other bills", 14, "money")),
    *(Field(heading, 14, "kw") for heading in ("Meter, kW", "Could have held, kW", "Equipment's change, kW")),
]
_HOW_TO_USE = "Change a yellow cell on the Prices sheet, and every line, bill and saving that rests on it follows."


def write_verify_workbook(path: Path, result: Verification) -> None:
    with writing_book(path) as book:
        summary = Sheet(book, "Summary", [_SITE, *_MONEY], header=False)
        summary.paragraph("Verified savings", "title")
        summary.paragraph(answer.portfolio_headline(result) if result.sites[1:] else answer.headline(result.sites[0]))
        summary.paragraph(f"{f.prices(result.rate_book, result.riders)} {_HOW_TO_USE}", "note")
        summary.header()
        months, misses = Sheet(book, "Savings by month", _MONTHS), Sheet(book, "Missed peaks", _MISSES)
        ledger = Ledger(book)
        for site in result.sites:
            first = months.row
            for month in site.months:
                _add_month(months, ledger, site, month)
            summary.add([site.name, *_money(summary, _sums(months, first, site.totals), site.totals)])
            for miss in site.missed_peaks:
                figures_kw = miss.peak_kw, miss.could_hold_kw, miss.equipment_kw
                misses.add([site.name, miss.at, miss.cost, miss.cost_on_other_bills, *figures_kw])
        summary.row += 1
        summary.paragraph(answer.METHOD, "note")
        for note in result.warnings:
            summary.paragraph(f"Warning: {note.message}")
        ledger.finish()


def _add_month(sheet: Sheet, ledger: Ledger, site: SiteVerification, month: VerifiedMonth) -> None:
    tariffs = month.tariff, month.tariff, site.previous_tariff
    totals = [
        ledger.add(site.name, case, tariff, _alone(bill)).total
        for case, tariff, bill in zip(_CASES, tariffs, month.bills, strict=True)
    ]
    money = _money(sheet, [*totals, month.operating_cost], month)
    sheet.add([site.name, month.month + " (part)" * month.partial, month.billed_on, *money, month.utility_amount])


def _alone(month: CycleBill) -> Bill:
    return Bill([month], month.base, month.total, month.unrounded_base, month.unrounded_total)


def _sums(months: Sheet, first: int, totals: Figures) -> list[Value]:
    values: tuple[Decimal, ...] = totals.actual, totals.without_equipment, totals.baseline, totals.operating_cost
    spans = (months.outside(months.span(heading, first, months.row - 1)) for heading in (*_CASES, _WEAR))
    return [Formula(f"SUM({span})", value) for span, value in zip(spans, values, strict=True)]


def _money(sheet: Sheet, costs: list[Value], figures: Figures) -> list[Value]:
    """The cells of `_MONEY` for the sheet's next row, given the first four."""
    actual, without, baseline, wear, switch, equipment = map(sheet.cell, (*_CASES, _WEAR, _SWITCH, _EQUIPMENT))
    saving = figures.saving
    return [
        *costs,
        Formula(f"{baseline}-{without}", saving.schedule),
        Formula(f"{without}-{actual}-{wear}", saving.operation),
        Formula(f"{switch}+{equipment}", saving.total),
        figures.promised_saving,
        figures.promised,
    ]
