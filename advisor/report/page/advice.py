"""report.html: the answer on the first screen, and then the evidence for it."""

from collections.abc import Sequence

from advisor.billing.bill import Bill
from advisor.common.errors import Note
from advisor.report import answer, basis, bills, equipment, outlook
from advisor.report import formats as f
from advisor.report.blocks import Block, Bullets, Fold, Paragraph, Part, Row, Section, Stack, Tiles
from advisor.report.cases import (
    BEST,
    DETAILED_SITES,
    UNCHANGED,
    ShownCase,
    before_and_after,
    detailed_sites,
    leading,
    steady_cases,
)
from advisor.report.page import cost_charts, load_charts
from advisor.report.page.day_chart import worst_day
from advisor.report.page.render import render_page
from advisor.report.rules import rules_blocks
from advisor.results.advice import Advice, SiteAdvice

_FIRST_SCREEN_WARNINGS = 3
_FIRST_SCREEN_SITES = 6
_FOOTER = "Estimates from past use and published prices, not an offer from the utility."


def advice_page(advice: Advice) -> str:
    detailed = detailed_sites(advice)
    parts = [_site_part(site, advice, site.name in detailed) for site in advice.sites]
    if len(parts) > 1:
        first, more = _cautions(advice.warnings, advice.sites)
        common = Part("Basis", answer.prices(advice), "What all the figures rest on", [more, *_sources(advice)])
        parts = [_portfolio_part(advice, first), *parts, common]
    return render_page(f"Rate schedule advice: {parts[0].subject}", parts, _FOOTER, signed=True)


def _portfolio_part(advice: Advice, warnings: Bullets) -> Part:
    cut = (
        f"Charts and line items are given for the {DETAILED_SITES} sites that save most. "
        "For those of another, run it in a scenario of its own."
    )
    tiles, table = answer.portfolio_tiles(advice), answer.sites_table(advice)
    # A long table must not push the warnings off the first screen.
    middle: list[Block] = [warnings, table] if len(advice.sites) > _FIRST_SCREEN_SITES else [table, warnings]
    opening: list[Block] = [tiles, _gloss(tiles, advice.sites), *middle, answer.groups(advice)]
    sections = [
        Section(
            "Where the saving lies",
            [cost_charts.savings_by_site(advice.sites), Paragraph(cut * (len(advice.sites) > DETAILED_SITES), "note")],
            "Savings",
        )
    ]
    return Part(f"Portfolio of {len(advice.sites)} sites", answer.prices(advice), advice.summary, opening, sections)


def _site_part(site: SiteAdvice, advice: Advice, detailed: bool) -> Part:
    alone = len(advice.sites) == 1
    first, more = _cautions(advice.warnings if alone else site.warnings, [site])
    tiles = answer.headline_tiles(site, advice)
    opening: list[Block] = [
        tiles,
        _gloss(tiles, [site]),
        Row([Stack([Bullets("What to do", site.actions, "steps"), outlook.term(site)]), first]),
    ]
    charts = [cost_charts.comparison(site), cost_charts.waterfall(site)] if detailed else []
    schedules: list[Block] = [
        answer.ranking(site, advice),
        answer.reasons(site),
        outlook.openings(site),
        Row(charts),
        answer.saving_split(site),
        *outlook.margins(site),
        Fold(["Every total, to the cent"], [outlook.every_total(site)]),
    ]
    verdict = Paragraph(" ".join(outlook.what_if_verdict(site)))
    what_ifs: list[Block] = [verdict, outlook.what_if_table(site), equipment.kw_worth_table(site)]
    rests_on: list[Block] = [more, *basis.site_lists(site), basis.solver_table(site)]
    sections = [
        Section("The schedules side by side", schedules, "Schedules"),
        Section("Monthly bills", _monthly(site) if detailed else [], "Bills"),
        Section("The load", _load(site) if detailed else [], "Load"),
        Section(f"Operating rules: {site.name}", rules_blocks(site.rules) if site.rules else [], "Rules", True),
        Section("The equipment", equipment.equipment_blocks(site), "Equipment"),
        Section("What would change the answer", what_ifs, "What if"),
        Section("Our bills against the utility's", _reconciliation(site), "Reconciliation"),
        Section("What the figures rest on", [*rests_on, *(_sources(advice) if alone else ())], "Basis"),
    ]
    return Part(site.name, answer.about(site, advice), site.summary, opening, sections)


def _cautions(notes: Sequence[Note], sites: Sequence[SiteAdvice]) -> tuple[Bullets, Bullets]:
    """The warnings for the first screen, and the rest."""
    warnings = basis.cautions(notes, sites)
    shown = basis.messages(basis.foremost(warnings, sites)[:_FIRST_SCREEN_WARNINGS])
    others = [text for text in basis.messages(warnings) if text not in shown]
    title = "Before you sign" + (f" ({len(others)} more under Basis)" if others else "")
    return Bullets(title, shown, "caution"), Bullets("More warnings" if shown else "Warnings", others, "caution")


def _gloss(tiles: Tiles, sites: Sequence[SiteAdvice]) -> Paragraph:
    """What the headline figures mean, for a reader who goes no further."""
    options = [option for site in sites if site.has_equipment and tiles for option in site.options]
    texts = [
        "Without foresight: what automatic control kept when the data was replayed, knowing only the past."
        * any(option.achievable for option in options),
        "With perfect foresight: every half hour known in advance, which no control can beat." * bool(options),
    ]
    return Paragraph(" ".join(texts).strip(), "note")


def _sources(advice: Advice) -> list[Block]:
    return [basis.tariffs_table(advice), basis.riders_table(advice), Bullets("Not considered", advice.not_considered)]


def _case_title(site: SiteAdvice, case: ShownCase) -> str:
    if case.name == UNCHANGED and case.option.schedule == site.current_schedule:
        return f"Today, on {case.option.schedule}"
    return case.title if site.has_equipment else f"On {case.option.schedule}"


def _monthly(site: SiteAdvice) -> list[Block | None]:
    cases = before_and_after(site)
    titles = [_case_title(site, case) for case in cases]
    return [
        Row(cost_charts.monthly_charges(cases, titles)) if cases else None,
        Row([_months(case.bill, title) for case, title in zip(cases, titles, strict=True)]),
        Paragraph(
            "On a screen, each month opens to its lines, their clauses and what set each demand." * bool(cases), "note"
        ),
        outlook.monthly_ranges(site) if any(option.ranges for option in site.options) else None,
    ]


def _months(bill: Bill, title: str) -> Stack:
    word = "base " if bills.is_base_only(bill) else ""
    blocks: list[Block] = [Paragraph(f"{title}: {word}{f.cents(bill.total)}", "heading")]
    for month in bill.months:
        usage = month.usage
        name = bills.cycle_name(usage.cycle) + (" *" if month.minimum else "")
        figures = [f"{f.number(usage.kwh_in())} kWh", f"{f.number(usage.peak_in().value)} kW"]
        blocks.append(Fold([name, *figures, f.cents(month.total)], [bills.lines_table(month)]))
    if any(month.minimum for month in bill.months):
        blocks.append(Paragraph("* The minimum bill applied.", "note"))
    return Stack(blocks)


def _load(site: SiteAdvice) -> list[Block | None]:
    demands = load_charts.demands(_demand_cases(site))
    if site.load is None:
        return [Row(demands)]
    loads, best = {UNCHANGED: site.load}, steady_cases(site, leading(site)).get(BEST)
    if best and best.operation:
        loads[f"{BEST} on {best.option.schedule}"] = best.operation.load
    heat, curve = load_charts.heat_maps(loads), load_charts.duration_curve(loads)
    # Before and after stand side by side.
    charts = [*heat, *demands, curve] if len(heat) > 1 else [*heat, curve, *demands]
    return [Row(charts), worst_day(site), load_charts.whole_period(loads)]


def _demand_cases(site: SiteAdvice) -> list[ShownCase]:
    """Before and after; and if neither has a ratchet, an open schedule that does, to show what it would do."""
    cases = before_and_after(site)
    others = [steady_cases(site, option).get(UNCHANGED) for option in site.options if option.eligible != "no"]
    ratcheted = [case for case in (*cases, *others) if case and any(d.ratchet for d in case.tariff.demands)]
    return list({case.title: case for case in (*cases, *ratcheted[:1])}.values())


def _reconciliation(site: SiteAdvice) -> list[Block]:
    found = site.reconciliation
    return [Paragraph(bills.reconciliation_verdict(found)), *bills.reconciliation_blocks(found)] if found else []
