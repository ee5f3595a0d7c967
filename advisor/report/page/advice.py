"""report.html: the answer on the first screen, and then the evidence for it."""

from collections.abc import Sequence
from dataclasses import replace

from advisor.common.errors import Note
from advisor.report import answer, basis, bills, equipment, outlook, purchases
from advisor.report import formats as f
from advisor.report.blocks import Block, Bullets, Fold, Paragraph, Part, Row, Section, Stack
from advisor.report.cases import (
    DETAILED_SITES,
    UNCHANGED,
    ShownCase,
    before_and_after,
    detailed_sites,
    expected_case,
    leading,
    year_cases,
)
from advisor.report.page import cost_charts, load_charts
from advisor.report.page.client_words import ClientWords
from advisor.report.page.day_chart import any_day
from advisor.report.page.render import render_page
from advisor.report.rules import rules_blocks
from advisor.results.advice import Advice, SiteAdvice
from advisor.results.first_screen import FirstScreen

_FOREMOST_WARNINGS = 3
_ASSUMED = "Assumptions"
_MONTH_HEADINGS = ("Month", "kWh", "Peak kW", "Billing demand", "Amount")
_FOOTER = "Estimates from past use and published prices, not an offer from the utility."


def advice_page(advice: Advice) -> str:
    advice = replace(advice, sites=tuple(site.as_advised for site in advice.sites))
    detailed, words = detailed_sites(advice), ClientWords()
    parts = [_site_part(site, advice, site.name in detailed) for site in advice.sites]
    if len(parts) > 1:
        parts.insert(0, _portfolio_part(advice))
    parts = [_for_the_client(part, words) for part in parts]
    appendix = Section("Appendix, for whoever runs the advisor", _appendix(advice, list(words.shortened)), "Appendix")
    if len(parts) > 1:
        parts.append(Part("Appendix", answer.prices(advice), appendix.title, appendix.blocks))
    else:
        parts = [replace(parts[0], sections=[*parts[0].sections, appendix])]
    return render_page(f"Rate schedule advice: {parts[0].subject}", parts, _FOOTER, signed=True)


def _for_the_client(part: Part, words: ClientWords) -> Part:
    opening = words.blocks(part.opening)
    return replace(part, opening=opening, sections=[replace(s, blocks=words.blocks(s.blocks)) for s in part.sections])


def _portfolio_part(advice: Advice) -> Part:
    cut = (
        f"Charts and line items are given for the {DETAILED_SITES} sites that save most. "
        "For those of another, ask for its advice alone."
    )
    screen, (first, more) = advice.first_screen, _cautions(advice.warnings, advice.sites, advice.first_screen)
    savings = [cost_charts.savings_by_site(advice.sites), Paragraph(cut * (len(advice.sites) > DETAILED_SITES), "note")]
    sections = [
        Section("Where the saving lies", savings, "Savings"),
        Section("What all the figures rest on", [more, Bullets("Not considered", advice.not_considered)], _ASSUMED),
    ]
    opening = [*answer.opening(screen), answer.sites_table(advice), first]
    subject = f"Portfolio of {len(advice.sites)} sites"
    return Part(subject, answer.prices(advice), screen.headline, opening, sections, answer.alarms(screen))


def _site_part(site: SiteAdvice, advice: Advice, detailed: bool) -> Part:
    alone, screen = len(advice.sites) == 1, site.first_screen
    first, more = _cautions(advice.warnings if alone else site.warnings, [site], screen)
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
    buying = [purchases.purchases_table(site), cost_charts.cumulative_cash(site), purchases.certainty_table(site)]
    verdict = Paragraph(" ".join(outlook.what_if_verdict(site)))
    what_ifs: list[Block] = [verdict, outlook.what_if_table(site), equipment.kw_worth_table(site)]
    rests_on: list[Block] = [more, *basis.site_lists(site), Bullets("Not considered", advice.not_considered * alone)]
    sections = [
        Section("Should you buy it?", buying, "Purchases"),
        Section("The schedules side by side", schedules, "Schedules"),
        Section("Monthly bills", _monthly(site) if detailed else [], "Bills"),
        Section("The load", _load(site) if detailed else [], "Load"),
        Section(f"Operating rules: {site.name}", rules_blocks(site.rules) if site.rules else [], "Rules", True),
        Section("The equipment", [equipment.duties(site)], "Equipment"),
        Section("What would change the answer", what_ifs, "What if"),
        Section("Our bills against the utility's", _reconciliation(site), "Your bills"),
        Section("What the figures rest on", rests_on, _ASSUMED),
    ]
    opening = [*answer.opening(screen), first]
    return Part(site.name, answer.about(site, advice), screen.headline, opening, sections, answer.alarms(screen))


def _cautions(notes: Sequence[Note], sites: Sequence[SiteAdvice], screen: FirstScreen) -> tuple[Bullets, Bullets]:
    """The warnings that follow the answer, and the rest."""
    told = " ".join(fact.text for fact in screen.facts)
    warnings = [note for note in basis.cautions(notes, sites) if note.message not in told]
    shown = basis.messages(basis.foremost(warnings, sites)[:_FOREMOST_WARNINGS])
    others = [text for text in basis.messages(warnings) if not any(one.startswith(text) for one in shown)]
    title = "Before you sign" + (f" ({len(others)} more under {_ASSUMED})" if others else "")
    return Bullets(title, shown, "caution"), Bullets("More warnings" if shown else "Warnings", others, "caution")


def _appendix(advice: Advice, shortened: Sequence[str]) -> list[Block]:
    several = len(advice.sites) > 1
    gaps = [(site.name, basis.solver_table(site)) for site in advice.sites]
    return [
        Bullets("Notes in full, with their scenario keys and flags", shortened),
        *(replace(table, title=table.title + f": {name}" * several) for name, table in gaps),
        basis.tariffs_table(advice),
        basis.riders_table(advice),
    ]


def _case_title(site: SiteAdvice, case: ShownCase) -> str:
    if case.name == UNCHANGED and case.option.schedule == site.current_schedule:
        return f"Today, on {case.option.schedule}"
    return case.title if site.has_equipment else f"On {case.option.schedule}"


def _monthly(site: SiteAdvice) -> list[Block | None]:
    cases = before_and_after(site)
    titles = [_case_title(site, case) for case in cases]
    return [
        Row(cost_charts.monthly_charges(cases, titles)) if cases else None,
        Row([_months(case, title) for case, title in zip(cases, titles, strict=True)]),
        Paragraph("On a screen, each month opens to its lines and their clauses." * bool(cases), "note"),
        outlook.monthly_ranges(site) if any(option.ranges for option in site.options) else None,
    ]


def _months(case: ShownCase, title: str) -> Stack:
    bill = case.bill
    word = "base of" if bills.is_base_only(bill) else "bills of"
    blocks: list[Block] = [Paragraph(f"{title}: {word} {f.cents(bill.total)}", "heading")]
    for month in bill.months:
        usage, demands = month.usage, bills.demands_text(month, case.tariff, 1)
        name = bills.cycle_name(usage.cycle) + (" *" if month.minimum else "")
        kw = [f.number(usage.peak_in().value, 1), f.number(month.billing_kw if demands else None, 1)]
        summary = [name, f.number(usage.kwh_in()), *kw, f.cents(month.total)]
        headings = _MONTH_HEADINGS if month is bill.months[0] else ()
        blocks.append(Fold(summary, [bills.lines_table(month)], "; ".join(demands), headings))
    if any(month.minimum for month in bill.months):
        blocks.append(Paragraph("* The minimum bill applied.", "note"))
    return Stack(blocks)


def _load(site: SiteAdvice) -> list[Block | None]:
    demands = load_charts.demands(_demand_cases(site))
    if site.load is None:
        return [Row(demands)]
    loads, after = {UNCHANGED: site.load}, expected_case(site, leading(site))
    if after and after.operation:
        loads[UNCHANGED] = site.load.at_step(after.operation.load.grid.step_minutes)
        loads[f"{after.name} on {after.option.schedule}"] = after.operation.load
    heat, curve = load_charts.heat_maps(loads), load_charts.duration_curve(loads)
    # Before and after stand side by side.
    charts = [*heat, *demands, curve] if len(heat) > 1 else [*heat, curve, *demands]
    return [Row(charts), any_day(site), load_charts.whole_period(loads)]


def _demand_cases(site: SiteAdvice) -> list[ShownCase]:
    """Before and after; and if neither has a ratchet, an open schedule that does, to show what it would do."""
    cases = before_and_after(site)
    others = [year_cases(site, option).get(UNCHANGED) for option in site.options if option.eligible != "no"]
    ratcheted = [case for case in (*cases, *others) if case and any(d.ratchet for d in case.tariff.demands)]
    return list({case.title: case for case in (*cases, *ratcheted[:1])}.values())


def _reconciliation(site: SiteAdvice) -> list[Block]:
    found = site.reconciliation
    return [Paragraph(bills.reconciliation_verdict(found)), *bills.reconciliation_blocks(found)] if found else []
