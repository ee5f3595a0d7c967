"""What stands behind the answer and what could move it: dates, other loads, and the margins from bills alone."""

from advisor.report import formats as f
from advisor.report.blocks import Block, Bullets, Column, Table
from advisor.report.cases import first_years, span, year_cases
from advisor.results.advice import SiteAdvice
from advisor.results.bills import Tie


def openings(site: SiteAdvice) -> Bullets:
    return Bullets(
        "Within reach of the equipment",
        [
            f"{option.schedule} opens on {f.day(opening.opens)} if demand is held under "
            f"{f.number(opening.held_under_kw)} kW. One miss could cost {f.dollars(opening.miss_cost)}."
            for option in site.options
            if (opening := option.opening)
        ],
    )


def every_total(site: SiteAdvice) -> Table:
    """Each exact total of the result, to the cent."""
    rows = []
    for option in site.options:
        access = f.cents(option.access_charge_per_month)
        for case in year_cases(site, option).values():
            money = [case.bill.base, case.bill.total, case.operating_cost]
            rows.append([option.schedule, case.name, *map(f.cents, money), access])
        for name, year in first_years(site, option).items():
            rows.append([option.schedule, name, f.cents(year.base), f.cents(year.total), f.UNKNOWN, access])
    names = [Column("Schedule", "left"), Column("Case", "left")]
    note = "Base is before riders and tax. The first year is billed on the site's real earlier peaks."
    headings: list[Column | str] = [
        "Base",
        Column("Total", key=True),
        "Operating\ncost",
        "Access charge\na month, in base",
    ]
    return Table([*names, *headings], rows, note=note).without_empty_columns()


def what_if_verdict(site: SiteAdvice) -> list[str]:
    """What would change the answer, in a sentence or two."""
    found = site.sensitivity
    if found is None:
        return []
    sentences = []
    sure = [case for case in found.cases if case.basis != "too_close"]
    if differing := [case for case in sure if case.winner != site.recommended]:
        changes = "; ".join(f"with {case.case}, {case.winner or 'no schedule is open'}" for case in differing)
        sentences.append(f"The answer changes on {len(differing)} of {len(found.cases)} other loads: {changes}.")
    elif sure:
        sentences.append(f"{site.recommended} stays the answer on {len(sure)} of the {len(found.cases)} other loads.")
    if close := [case.case for case in found.cases if case.basis == "too_close"]:
        sentences.append(f"It is too close to call with {', '.join(close)}.")
    if found.runner_up and found.price_rise_percent is not None and found.price_rise_percent > 0:
        rise = f.percent(found.price_rise_percent / 100, 1)
        sentences.append(f"{found.runner_up} would cost the same if the prices of {site.recommended} rose by {rise}.")
    return sentences


def what_if_table(site: SiteAdvice) -> Table:
    cases = site.sensitivity.cases if site.sensitivity else ()
    tied = " A negative lead is a tie, so the current schedule stays." * any((c.lead or 0) < 0 for c in cases)
    return Table(
        [
            Column("Case", "wrap"),
            Column("Winner", "left"),
            f"Its cost\n{span(site)}",
            "Lead over\nthe next",
            "How sure",
        ],
        [
            [c.case.capitalize(), c.winner or "none", f.dollars(c.cost), f.dollars(c.lead), c.basis.replace("_", " ")]
            for c in cases
        ],
        marks={place: "flagged" for place, case in enumerate(cases) if case.winner != site.recommended},
        note=site.sensitivity.method + tied if site.sensitivity else "",
    ).without_empty_columns()


def margins(site: SiteAdvice) -> list[Block]:
    """From bills alone: how far one schedule can lead another, and the share of use at which they tie."""
    verdict = site.from_bills
    if verdict is None:
        return []
    leads = Table(
        [Column("Schedule", "left"), Column("Against", "left"), "Saves at least", "Saves at most"],
        [[lead.schedule, lead.against, f.dollars(lead.low), f.dollars(lead.high)] for lead in verdict.leads],
        title="The lead, whatever the hours of use",
        note="Both schedules are priced on the same split of each bill's energy, so the lead can be sure where the "
        "ranges overlap. A negative saving is a loss.",
    )
    return [leads, Bullets("Where they tie", [_tie(tie) for tie in verdict.ties])]


def _tie(tie: Tie) -> str:
    sure = [
        *([f"under {tie.low_percent:.1f}%, {tie.cheaper_below} wins"] if tie.low_percent > 0 else []),
        *([f"over {tie.high_percent:.1f}%, {tie.cheaper_above} wins"] if tie.high_percent < 100 else []),
    ]
    text = f"{tie.cheaper_below} against {tie.cheaper_above} turns on the {tie.period} share of the energy"
    text += ", in the months that have such hours."
    if tie.share_percent is not None:
        text += f" They tie at about {tie.share_percent:.1f}%."
    return text + (f" Whatever the shape of the load: {'; '.join(sure)}." if sure else "")


def monthly_ranges(site: SiteAdvice) -> Table:
    """From bills alone: each month on each schedule."""
    columns = {}
    for option in site.options:
        exact = option.unchanged.bill.months if option.unchanged.bill else ()
        cells = {month.usage.cycle.month: f.dollars(month.total) for month in exact}
        cells |= {ranged.cycle.month: f.dollar_range(ranged.low, ranged.high) for ranged in option.ranges}
        if cells and option.unchanged.low is not None:
            columns[option.schedule] = cells
    months = sorted({month for cells in columns.values() for month in cells})
    rows = [[f.month(month), *(cells.get(month, f.UNKNOWN) for cells in columns.values())] for month in months]
    note = "One figure is exact. A range is the least and the greatest total that the bill's kWh and peak allow."
    return Table([Column("Month", "left"), *columns], rows, title="Each month on each schedule", note=note)
