"""The answer for a site or a portfolio, as blocks that the terminal and the page both show."""

from collections.abc import Iterator

from advisor.common.text import stretch
from advisor.report import formats as f
from advisor.report.blocks import Block, Bullets, Column, Facts, Row, Table, Tile, Tiles
from advisor.report.cases import achievable, bill_word, span
from advisor.results.advice import Advice, SiteAdvice
from advisor.results.first_screen import FirstScreen
from advisor.results.options import Option
from advisor.results.savings import Saving

RECOMMENDED, STAY = "recommended", "stay"
_STATUS = {"yes": "eligible", "confirm": "confirm", "no": "ruled out"}


def about(site: SiteAdvice, advice: Advice) -> str:
    """What was priced, and at which prices."""
    period = site.period
    source = "meter data" if site.load else "bills"
    months = f"{f.count(period.months, 'month')} of {source}" if period.months else f"Part of a month of {source}"
    return f"{months}, {stretch(period.start, period.end)}. {prices(advice)}"


def prices(advice: Advice) -> str:
    return f.prices(advice.rate_book, advice.riders)


def opening(screen: FirstScreen) -> list[Block]:
    """What follows the headline: the figures, what to do by when, the equipment that it takes, and the risk."""
    facts = Facts({fact.label: fact.text for fact in screen.facts})
    return [tiles(screen), Row([Bullets("What to do", screen.steps, "steps"), facts])]


def tiles(screen: FirstScreen) -> Tiles:
    return Tiles([Tile(figure.label, figure.value, figure.note) for figure in screen.figures])


def alarms(screen: FirstScreen) -> Bullets:
    return Bullets("Check the data before you rely on this", screen.alarms, "alarm")


def _unchanged(option: Option) -> str:
    unchanged = option.unchanged
    return f.dollar_range(unchanged.low, unchanged.high) if unchanged.cost is None else f.dollars(unchanged.cost)


def status(site: SiteAdvice, option: Option) -> str:
    is_current = option.schedule == site.current_schedule
    if option.schedule == site.recommended:
        return STAY if is_current else RECOMMENDED
    if is_current:
        return "current" if option.eligible == "yes" else f"current,\n{_STATUS[option.eligible]}"
    return _STATUS[option.eligible]


def ranking(site: SiteAdvice, advice: Advice) -> Table:
    """The schedules side by side, best first, with and without the equipment."""
    flexible = site.has_equipment

    def row(option: Option) -> list[str]:
        kept, best = (achievable(option), option.optimized) if flexible else (None, None)
        saving = f.dollars(option.expected_saving if flexible else option.schedule_saving)
        if option.eligible == "no" or (option.schedule == site.current_schedule and not flexible):
            saving = f.UNKNOWN
        elif flexible and not kept and saving != f.UNKNOWN:
            saving = "none" if saving.startswith("-") else f"at most {saving}"
        costs = [f.dollars(run.cost if run else None) for run in (kept, best)]
        return [option.schedule, status(site, option), _unchanged(option), *costs, saving]

    costly = any(run and run.operating_cost for o in site.options for run in (o.unchanged, o.optimized, o.expected))
    word = "cost" if costly else bill_word(advice)
    headings = [f"{case}\n{word}" for case in ("Unchanged", "Achievable", "Best-case")]
    columns = [Column("Schedule", "left"), Column("Status", "left"), *map(Column, headings), Column("Saving", key=True)]
    marks = {place: "muted" for place, option in enumerate(site.options) if option.eligible == "no"}
    marks |= {place: "best" for place, option in enumerate(site.options) if option.schedule == site.recommended}
    note = " ".join(_ranking_notes(site, advice, costly))
    return Table(columns, [row(o) for o in site.options], marks=marks, note=note).without_empty_columns()


def _ranking_notes(site: SiteAdvice, advice: Advice, costly: bool) -> Iterator[str]:
    yield f"Dollars {span(site)}."
    if costly:
        yield f"A cost is the {bill_word(advice)} plus wear, fuel and a yearly share of any equipment sized here."
    if site.has_equipment:
        yield "Unchanged: the site runs as now."
        if any(map(achievable, site.options)):
            yield "Achievable: the equipment is run as advised; this was tried on each schedule that could win."
        yield "Best case: as if every hour were known in advance, which no control can beat."
    if site.cost_today is not None and not any(option.ranges for option in site.options):
        yield f"Savings are against {site.current_schedule}, unchanged."
    yield from (ruling.message for ruling in site.rulings if ruling.code == "tie")


def reasons(site: SiteAdvice) -> Bullets:
    """Why a schedule is ruled out, or must be confirmed."""
    words = {"yes": "", "confirm": " (confirm with the utility)", "no": " (ruled out)"}
    options = [option for option in site.options if option.reasons]
    return Bullets("Eligibility", [f"{o.schedule}{words[o.eligible]}: {' '.join(o.reasons)}" for o in options])


def saving_split(site: SiteAdvice) -> Table:
    saving, rows = site.saving, []
    if saving and saving.schedule and saving.from_equipment:
        rows = [
            [f"The change to {site.recommended}, with the site as it is", f.dollars(saving.schedule)],
            ["The equipment" + ", in the best case" * (saving.achievable is None), f.dollars(saving.from_equipment)],
            ["Together", f.dollars(saving.expected)],
        ]
    return Table([Column("Saving from", "wrap"), Column(f"Dollars {span(site)}")], rows, marks={2: "sum"})


def sites_table(advice: Advice) -> Table:
    """A row for each site of a portfolio."""

    def savings(saving: Saving | None) -> list[str]:
        if saving is None:
            return [f.UNKNOWN] * 2
        spread = f.UNKNOWN if saving.low == saving.high else f.dollar_range(saving.low, saving.high)
        return [f.dollars(saving.expected), spread]

    def row(site: SiteAdvice) -> list[str]:
        present, figures = site.option(site.current_schedule), savings(site.saving)
        if not site.saving and site.from_bills and (lead := site.from_bills.saving):
            figures[0] = f.dollar_range(lead.low, lead.high)
        advised = STAY if site.recommended and site.recommended == site.current_schedule else site.recommended
        advised = advised or ("get meter data" if site.from_bills and site.from_bills.needs_interval_data else "none")
        today = _unchanged(present) if present and not site.from_bills else f.UNKNOWN
        paid = f.dollars(site.paid.amount if site.paid and site.from_bills else None)
        return [site.name + " *" * site.provisional, site.current_schedule or "", advised, today, paid, *figures]

    best_case = any(site.has_equipment and site.saving and site.saving.achievable is None for site in advice.sites)
    names = [Column("Site", "wrap"), Column("Now on", "left"), Column("Advice", "left")]
    today = [f"Today's {'cost' if advice.rider_set else 'base'}", "Paid on\nthe bills"]
    saved = [Column("Best-case\nsaving" if best_case else "Saving", key=True), Column("Likely range")]
    note = "Dollars a year."
    if any(site.provisional for site in advice.sites):
        note += " * Fewer than twelve months: dollars for the period priced."
    footer = ["All sites", "", "", "", "", *savings(advice.saving)] if advice.saving else None
    return Table([*names, *today, *saved], [row(s) for s in advice.sites], footer, note=note).without_empty_columns()
