"""Verified savings as a page, whose first screen says what was saved, by what, and against which promise."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate

from advisor.common.errors import Note
from advisor.common.notes import Severity, severity
from advisor.report import formats as f
from advisor.report.blocks import Block, Bullets, Chart, Column, Paragraph, Part, Row, Section, Table
from advisor.report.page.figures import BLUE, GREEN, INK, Trace, chart, dollar_axis, month_axis, series
from advisor.report.page.render import render_page
from advisor.report.verify import answer
from advisor.results.verify import SiteVerification, Verification

_MISSES_SHOWN = 10
_MOST_MONTH_LABELS = 13


def verify_page(result: Verification) -> str:
    subject = f"{len(result.sites):,} sites" if result.sites[1:] else result.sites[0].name
    return render_page(f"Verified savings: {subject}", verify_parts(result))


def verify_parts(result: Verification) -> list[Part]:
    """With several sites, a summary and then a part for each."""
    about = f"Verified savings. {f.prices(result.rate_book, result.riders)}"
    if not result.sites[1:]:
        return [_site_part(result.sites[0], about, result.warnings)]
    opening: list[Block] = [_doubts(result.warnings), answer.sites_table(result)]
    summary = Part("All sites", about, answer.portfolio_headline(result), opening, [_notes(result.caveats)])
    return [summary, *(_site_part(site, about, site.warnings) for site in result.sites)]


def _site_part(site: SiteVerification, about: str, notes: Sequence[Note]) -> Part:
    opening: list[Block | None] = [answer.tiles(site), Paragraph(answer.yearly_promise(site)), _doubts(notes)]
    sections = [
        Section("Bills", [answer.years_table(site), answer.months_table(site), _utility_table(site)]),
        Section("Peaks", [answer.misses_table(site, _MISSES_SHOWN), _peaks_table(site)]),
        Section("How this was worked out", [Paragraph(answer.METHOD)], "Method"),
        _notes(notes),
    ]
    return Part(site.name, about, answer.headline(site), [*opening, Row([_by_month(site), _so_far(site)])], sections)


def _doubts(notes: Sequence[Note]) -> Bullets:
    grave = [note.message for note in notes if severity(note.code) <= Severity.GRAVE]
    return Bullets("Check before relying on this", grave, "caution")


def _notes(notes: Sequence[Note]) -> Section:
    return Section("Notes", [Bullets("", [note.message for note in notes if severity(note.code) > Severity.GRAVE])])


def _by_month(site: SiteVerification) -> Chart:
    savings = [month.saving for month in site.months]
    traces = [_bars(site, "By the switch", [one.schedule for one in savings], BLUE)] * site.switched
    traces += [_bars(site, "By the equipment", [one.operation for one in savings], GREEN)] * bool(site.equipment)
    if site.against_promise:
        foreseen = [month.promised_saving for month in site.months]
        marker = {"symbol": "diamond", "size": 8, "color": INK}
        traces.append({**_trace(site, "Foreseen", foreseen), "mode": "markers", "marker": marker})
    return _chart("Saving by month", site, traces, barmode="relative")


def _so_far(site: SiteVerification) -> Chart | None:
    if len(site.months) < 2:
        return None
    saved = list(accumulate(month.saving.total for month in site.months))
    traces = [{**_trace(site, "Saved", saved), "mode": "lines+markers", "line": {"color": BLUE}}]
    if site.totals.promised is not None:
        foreseen = list(accumulate(month.promised_saving or Decimal(0) for month in site.months))
        traces.append({**_trace(site, "Foreseen", foreseen), "mode": "lines", "line": {"color": INK, "dash": "dot"}})
    return _chart("Saved so far", site, traces)


def _trace(site: SiteVerification, name: str, dollars: Sequence[Decimal | None]) -> Trace:
    values = series([float("nan") if one is None else float(one) for one in dollars], 2)
    return {"type": "scatter", "name": name, "x": [f.month(month.month) for month in site.months], "y": values}


def _bars(site: SiteVerification, name: str, dollars: Sequence[Decimal], colour: str) -> Trace:
    return {**_trace(site, name, dollars), "type": "bar", "marker": {"color": colour}}


def _chart(title: str, site: SiteVerification, traces: Sequence[Trace], **layout: str) -> Chart:
    months = [month.cycle.month for month in site.months]
    x = month_axis(months[:: 1 if len(months) <= _MOST_MONTH_LABELS else -(-len(months) // 8)])
    return chart(title, traces, x, dollar_axis("Saving, $", rangemode="tozero"), "", showlegend=True, **layout)


def _peaks_table(site: SiteVerification) -> Table | None:
    """Each bill's own peak and the demand that it was charged on, which a ratchet may hold above it."""
    if not site.equipment:
        return None
    rows = [
        [
            f.month(month.month),
            *(f.number(kw) for bill in month.bills[:2] for kw in (bill.usage.peak_in().value, bill.billing_kw)),
        ]
        for month in site.months
    ]
    columns = ["Peak", "Billed\ndemand", "Peak without\nequipment", "Billed demand\nwithout"]
    return Table([Column("Month", "left"), *columns], rows, title="Peaks by month, kW")


def _utility_table(site: SiteVerification) -> Table:
    rows = [
        [f.month(month.month), f.cents(month.utility_amount), f.cents(month.actual)]
        for month in site.months
        if month.utility_amount is not None
    ]
    return Table([Column("Month", "left"), "The utility's", "Ours"], rows, title="Our bills beside the utility's")
