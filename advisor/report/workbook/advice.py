"""report.xlsx: the ranking as formulas over the bills, the dispatch, and every assumption."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from advisor.report import answer, basis, outlook
from advisor.report.cases import (
    ACHIEVABLE,
    BEST,
    DETAILED_SITES,
    UNCHANGED,
    achievable,
    detailed_sites,
    first_years,
    leading,
    span,
    year_cases,
)
from advisor.report.workbook.cash_flow import cash_flow_sheet
from advisor.report.workbook.ledger import HOW_TO_USE, Ledger, TotalCells
from advisor.report.workbook.sheets import Book, Field, Formula, Sheet, Value, writing_book
from advisor.results.advice import Advice, SiteAdvice
from advisor.results.options import Option
from advisor.results.savings import Saving

_WORDS = {"Site": 22, "Schedule": 16, "Status": 17}
_EXCEL_1970 = 25569
"""The number by which a spreadsheet knows 1 January 1970."""


def write_advice_workbook(path: Path, advice: Advice) -> None:
    advice = replace(advice, sites=tuple(site.as_advised for site in advice.sites))
    detailed = detailed_sites(advice)
    with writing_book(path) as book:
        summary = Sheet(book, "Summary", _summary_fields(advice), header=False)
        title = f"{advice.sites[0].name}" if len(advice.sites) == 1 else f"Portfolio of {len(advice.sites)} sites"
        summary.paragraph(title, "title")
        summary.paragraph(advice.summary or advice.sites[0].summary, "bold")
        summary.paragraph(answer.about(advice.sites[0], advice) if len(advice.sites) == 1 else answer.prices(advice))
        summary.header()
        ledger = Ledger(book)
        first = summary.row
        for site in advice.sites:
            _add_site(summary, ledger, site, site.name in detailed)
        if len(advice.sites) > 1 and advice.saving:
            _add_portfolio(summary, advice.saving, first)
        summary.row += 1
        summary.paragraph(HOW_TO_USE, "note")
        for note in _summary_notes(advice):
            summary.paragraph(note, "note")
        ledger.finish()
        cash_flow_sheet(book, advice.sites)
        metered = [site for site in advice.sites if site.name in detailed and site.load]
        for number, site in enumerate(metered, start=1):
            _dispatch_sheet(book, "Dispatch" + f" {number}" * (len(metered) > 1), site)
        assumptions = Sheet(book, "Assumptions", [Field("Site", 22), Field("Kind", 22), Field("Text", 130, "prose")])
        for row in _assumptions(advice):
            assumptions.add(row)
        assumptions.add_filter()


def _summary_fields(advice: Advice) -> list[Field]:
    """Only the columns that some site can fill."""
    options = [option for site in advice.sites for option in site.options]
    flexible = [option for site in advice.sites if site.has_equipment for option in site.options]
    replayed = any(map(achievable, flexible))
    compared = any(site.cost_today is not None for site in advice.sites)
    ranged = any(option.ranges for option in options)
    wanted = {
        "Unchanged total": True,
        "Least total": ranged,
        "Greatest total": ranged,
        "Achievable saving": compared and replayed,
        "Best-case saving": compared and bool(flexible),
        "Saving from schedule": compared,
        "Saving from operation": bool(flexible),
        "Best case total": bool(flexible),
        "Best case operating cost": bool(flexible),
        "Achievable total": replayed,
        "Achievable operating cost": replayed,
        "First year total": any(option.first_year for option in options),
        "Unchanged operating cost": any(option.unchanged.operating_cost for option in options),
        "Unchanged base": True,
    }
    words = [Field(heading, width, "prose") for heading, width in _WORDS.items()]
    return [*words, *(Field(heading, 15, "money") for heading, is_wanted in wanted.items() if is_wanted)]


def _summary_notes(advice: Advice) -> Iterator[str]:
    yield "Base is before riders and tax. Savings are against the current schedule, unchanged, net of operating cost."
    if any(site.has_equipment for site in advice.sites):
        yield "Achievable: the equipment is run as advised. Best case: as if every hour were known in advance."
    if len(advice.sites) > DETAILED_SITES:
        yield (
            f"The {DETAILED_SITES} sites that save most have line items on every schedule, and a dispatch sheet. "
            "The others have line items on their current and recommended schedules."
        )
    yield from (f"Warning: {message}" for message in basis.messages(basis.cautions(advice.warnings, advice.sites)))


def _add_site(summary: Sheet, ledger: Ledger, site: SiteAdvice, detailed: bool) -> None:
    first = summary.row
    rows = {option.schedule: first + place for place, option in enumerate(site.options)}
    for option in site.options:
        main = option.schedule in (site.current_schedule, site.recommended)
        cells = _totals(ledger if detailed or main else None, site, option)
        cells |= _savings(summary, site, option, rows.get(site.current_schedule or ""))
        status = answer.status(site, option).replace("\n", " ")
        cells |= dict(zip(_WORDS, (site.name, option.schedule, status), strict=True))
        style = "best " * (option.schedule == site.recommended) + "opens" * (summary.row == first)
        summary.add([cells.get(field.heading) for field in summary.fields], style)
    if site.reconciliation:
        ledger.add_reconciliation(site.name, site.reconciliation)


def _add_portfolio(summary: Sheet, saving: Saving, first: int) -> None:
    """The savings on each site's recommended schedule, added up."""
    amounts = {
        "Achievable saving": saving.achievable,
        "Best-case saving": saving.ceiling,
        "Saving from schedule": saving.schedule,
        "Saving from operation": saving.operation,
    }
    cells: dict[str, Value] = {"Site": "All sites", "Status": "as advised"}
    for field in summary.fields:
        if (amount := amounts.get(field.heading)) is not None:
            status, column = (summary.span(name, first, summary.row - 1) for name in ("Status", field.heading))
            sums = (f'SUMIF({status},"{word}",{column})' for word in (answer.RECOMMENDED, answer.STAY))
            cells[field.heading] = Formula("+".join(sums), amount)
    summary.add([cells.get(field.heading) for field in summary.fields], "bold opens")


def _totals(ledger: Ledger | None, site: SiteAdvice, option: Option) -> dict[str, Value]:
    """An option's totals: formulas over its bills in the ledger, or without one, plain values."""
    unchanged = option.unchanged
    cells: dict[str, Value] = {"Unchanged base": unchanged.base, "Unchanged total": unchanged.total}
    for name, case in year_cases(site, option).items():
        totals = TotalCells(case.bill.base, case.bill.total)
        if ledger:
            totals = ledger.add(site.name, name, case.tariff, case.bill)
        cells |= {f"{name} base": totals.base, f"{name} total": totals.total}
        cells[f"{name} operating cost"] = case.operating_cost
    if unchanged.total is None and unchanged.low is not None:
        cells |= {"Least total": unchanged.low, "Greatest total": unchanged.high}
        if ledger and option.tariff and unchanged.bill:
            ledger.add(site.name, UNCHANGED, option.tariff, unchanged.bill)
        if ledger:
            ledger.add_ranges(site.name, UNCHANGED, option.schedule, option.ranges)
    for name, year in first_years(site, option).items():
        total: Value = year.total
        if ledger and year.bill and option.tariff and option.schedule == site.recommended:
            total = ledger.add(site.name, name, option.tariff, year.bill).total
        if year is option.first_year:
            cells["First year total"] = total
    return cells


def _savings(summary: Sheet, site: SiteAdvice, option: Option, present_row: int | None) -> Mapping[str, Value]:
    if option.eligible == "no" or option.unchanged.cost is None:
        return {}

    def cost(case: str, row: int | None = None) -> str:
        running = f"{case} operating cost"
        has_column = any(field.heading == running for field in summary.fields)
        return f"({summary.cell(f'{case} total', row)}{f'+{summary.cell(running, row)}' if has_column else ''})"

    def saving(before: str, case: str, dollars: Decimal | None) -> Formula | None:
        return None if dollars is None else Formula(f"{before}-{cost(case)}", dollars)

    today = cost(UNCHANGED, present_row)
    cells = {"Saving from schedule": saving(today, UNCHANGED, option.schedule_saving)}
    if not site.has_equipment:
        # All of such a site's saving is achievable.
        return dict.fromkeys([*cells, "Best-case saving", "Achievable saving"], cells["Saving from schedule"])
    return cells | {
        "Saving from operation": saving(cost(UNCHANGED), BEST, option.operation_saving),
        "Best-case saving": saving(today, BEST, option.saving),
        "Achievable saving": saving(today, ACHIEVABLE, option.expected_saving) if achievable(option) else None,
    }


def _dispatch_sheet(book: Book, name: str, site: SiteAdvice) -> None:
    """Every interval on the leading schedule. Export is below zero."""
    load, option = site.load, leading(site)
    if load is None or option is None:
        return
    runs = [case.operation for case in year_cases(site, option).values() if case.operation]
    load = load.at_step(runs[0].load.grid.step_minutes) if runs else load
    columns = [("Unchanged, kW", load.net_kw), *([] if load.kvar is None else [("Unchanged, kVAR", load.kvar)])]
    for case in year_cases(site, option).values():
        if operation := case.operation:
            columns.append((f"{case.name}: meter, kW", operation.load.net_kw))
            columns += [(f"{case.name}: {asset}, kW", kw) for asset, kw in operation.changes_kw.items()]
            columns += [(f"{case.name}: {store}, kWh stored", kwh) for store, kwh in operation.stored_kwh.items()]
    times = [Field("Start, local time", 17, "time"), Field("Hours from UTC", 9, "hours")]
    fields = [*times, *(Field(heading, 15, "kw") for heading, _ in columns)]
    sheet = Sheet(book, name, [*fields, Field(f"{site.name} on {option.schedule}", 30)])
    wall_s = load.clock.wall_s
    values = [wall_s / 86400 + _EXCEL_1970, (wall_s - load.start_s) / 3600, *(np.round(v, 6) for _, v in columns)]
    sheet.add_numbers(np.column_stack(values).tolist())


def _assumptions(advice: Advice) -> Iterator[list[str]]:
    for site in advice.sites:
        texts = {
            "Recommendation": [site.summary],
            "Period": [f"{answer.about(site, advice)} Totals are dollars {span(site)}."],
            "What to do": site.actions,
            "Warning": basis.messages(basis.cautions(site.warnings, [site])),
            "Eligibility": answer.reasons(site).items,
            "Assumption": basis.messages(site.assumptions),
            "Meter data": basis.repairs(site),
            "Reading of the tariff": basis.messages(site.rulings),
            "Solver": [
                f"{n}: {plan}; cost {c}, bound {b}, gap {g}." for n, plan, c, b, g in basis.solver_table(site).rows
            ],
            "What if": outlook.what_if_verdict(site),
            "Question for the utility": site.questions,
        }
        yield from ([site.name, kind, text] for kind, items in texts.items() for text in items)
    shared = {
        "Warning": basis.messages(advice.caveats),
        "Tariff revision": ["; ".join(row) for row in basis.tariffs_table(advice).rows],
        "Rider": [": ".join(row) for row in basis.riders_table(advice).rows],
        "Not considered": advice.not_considered,
    }
    yield from (["All", kind, text] for kind, items in shared.items() for text in items)
