"""The answer for a site or a portfolio, as blocks that the terminal and the page both show."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from advisor.common.text import stretch
from advisor.report import formats as f
from advisor.report.blocks import Bullets, Column, Table, Tile, Tiles
from advisor.report.cases import bill_word, cost_today, span
from advisor.results.advice import Advice, Option, Saving, SiteAdvice

RECOMMENDED, STAY = "recommended", "stay"
_MOST_TILES = 4
_STATUS = {"yes": "eligible", "confirm": "confirm", "no": "ruled out"}


def about(site: SiteAdvice, advice: Advice) -> str:
    """What was priced, and at which prices."""
    period = site.period
    source = "meter data" if site.load else "bills"
    months = f"{f.count(period.months, 'month')} of {source}" if period.months else f"Part of a month of {source}"
    return f"{months}, {stretch(period.start, period.end)}. {prices(advice)}"


def prices(advice: Advice) -> str:
    return f.prices(advice.rate_book, advice.riders)


def headline_tiles(site: SiteAdvice, advice: Advice) -> Tiles:
    """The saving, achievable first; or where there is none to tell, the cost."""
    best = site.option(site.recommended)
    if best is None:
        return Tiles([])
    if site.saving and site.saving.ceiling > 0:
        savings = list(_saving_tiles(site.saving, span(site), site.has_equipment))
        savings += _term_tiles(site)
        if len(savings) < _MOST_TILES and (present := site.option(site.current_schedule)):
            savings.append(
                Tile(f"Today's {bill_word(advice)}", _unchanged(present), f"{span(site)}, on {present.schedule}")
            )
        return Tiles(savings)
    tiles = list(_cost_tiles(site, best, bill_word(advice)))
    if site.from_bills and (lead := site.from_bills.saving) and lead.high > 0:
        tiles.insert(0, Tile("Saving", f.dollar_range(lead.low, lead.high), f"{span(site)}, against {lead.against}"))
    return Tiles(tiles)


def portfolio_tiles(advice: Advice) -> Tiles:
    if advice.saving is None or advice.saving.ceiling <= 0:
        return Tiles([])
    equipped = any(site.has_equipment for site in advice.sites)
    switching = [site for site in advice.sites if site.recommended not in (None, site.current_schedule)]
    moving = Tile("Sites to move", f"{len(switching)} of {len(advice.sites)}", "to a new schedule")
    return Tiles([*_saving_tiles(advice.saving, "a year", equipped), moving])


def _saving_tiles(saving: Saving, period: str, has_equipment: bool) -> Iterator[Tile]:
    if not has_equipment:
        yield Tile("Saving", f.dollars(saving.ceiling), f"{period}, with no change in operation")
        return
    if saving.achievable is not None:
        yield Tile("Achievable saving", f.dollars(saving.achievable), f"{period}, without foresight")
    yield Tile("Ceiling on the saving", f.dollars(saving.ceiling), f"{period}, with perfect foresight")


def _term_tiles(site: SiteAdvice) -> Iterator[Tile]:
    timeline, has_equipment = site.timeline, site.has_equipment
    if timeline is None:
        return

    def tile(label: str, achievable: Decimal | None, ceiling: Decimal) -> Tile:
        if not has_equipment:
            return Tile(label, f.dollars(ceiling), "saved, at these prices")
        if achievable is None:
            return Tile(label, f.dollars(ceiling), "saved at best")
        return Tile(label, f.dollars(achievable), f"saved; ceiling {f.dollars(ceiling)}")

    one_year = timeline.term_years <= 1
    if timeline.first_year_saving is not None:
        label = "First year, the full term" if one_year and site.recommended != site.current_schedule else "First year"
        yield tile(label, timeline.achievable_first_year_saving, timeline.first_year_saving)
    if timeline.term_saving is not None and not one_year:
        yield tile(f"Full {timeline.term_years}-year term", timeline.achievable_term_saving, timeline.term_saving)


def _cost_tiles(site: SiteAdvice, best: Option, word: str) -> Iterator[Tile]:
    period = span(site) + (", base only" if word == "base" else "")
    if site.has_equipment and best.optimized:
        if best.achievable:
            yield Tile(f"Cost on {best.schedule}", f.dollars(best.achievable.cost), f"{period}, without foresight")
        yield Tile("Best case", f.dollars(best.optimized.cost), f"{period}, with perfect foresight")
        yield Tile("Unchanged", _unchanged(best), f"{period}, if the site runs as now")
        return
    yield Tile(f"Cost on {best.schedule}", _unchanged(best), period)
    rivals = (option for option in site.options if option is not best and option.eligible == "yes")
    present = site.option(site.current_schedule)
    if present and present is not best and present.unchanged.low is not None:
        yield Tile(f"Today, on {present.schedule}", _unchanged(present), period)
    elif rival := next(rivals, None):
        yield Tile(f"Runner-up: {rival.schedule}", _unchanged(rival), period)


def _unchanged(option: Option) -> str:
    return f.dollar_range(option.unchanged.low, option.unchanged.high)


def status(site: SiteAdvice, option: Option) -> str:
    is_current = option.schedule == site.current_schedule
    if option.schedule == site.recommended:
        return STAY if is_current else RECOMMENDED
    if is_current:
        return "current" if option.eligible == "yes" else f"current,\n{_STATUS[option.eligible]}"
    return _STATUS[option.eligible]


def ranking(site: SiteAdvice, advice: Advice) -> Table:
    """The schedules side by side, best first, with and without flexibility."""
    word, present = bill_word(advice), site.option(site.current_schedule)
    today = cost_today(site)
    runs = [run for option in site.options for run in (option.optimized, option.achievable) if run]
    costly = any(run.operating_cost for run in runs)

    def row(option: Option) -> list[str]:
        best, kept = (option.optimized, option.achievable) if site.has_equipment else (None, None)
        cost = best.cost if best else option.unchanged.cost
        saving = None if today is None or cost is None or option.eligible == "no" else today - cost
        return [
            *(option.schedule, status(site, option), _unchanged(option)),
            f.dollars(best.total if best else None),
            f.dollars(best.operating_cost if best and costly else None),
            f.dollars(kept.cost if kept else None),
            f.dollars(saving) if site.has_equipment or option is not present else f.UNKNOWN,
        ]

    figures = [
        f"Unchanged\n{word}",
        f"Best-case\n{word}",
        "Operating\ncost",
        f"Achievable\n{'cost' if costly else word}",
    ]
    saving = "Best-case\nsaving" if site.has_equipment else "Saving"
    marks = {place: "muted" for place, option in enumerate(site.options) if option.eligible == "no"}
    marks |= {place: "best" for place, option in enumerate(site.options) if option.schedule == site.recommended}
    note = [f"Dollars {span(site)}, rounded."]
    if site.has_equipment:
        note.append("Unchanged: the site runs as now. Best case: flexible equipment run with perfect foresight.")
    if site.has_equipment and any(option.achievable for option in site.options):
        note.append(f"Achievable: run without foresight{', its own operating cost included' * costly}.")
    if today is not None and present and (site.has_equipment or not any(option.ranges for option in site.options)):
        note.append(f"Savings are against {present.schedule} unchanged{', net of operating cost' * costly}.")
    note += [ruling.message for ruling in site.rulings if ruling.code == "tie"]
    if spent := site.options[0].unchanged.operating_cost:
        note.append(f"Unchanged, the equipment already costs {f.dollars(spent)} to run.")
    columns = [Column("Schedule", "left"), Column("Status", "left"), *map(Column, [*figures, saving])]
    return Table(columns, [row(o) for o in site.options], marks=marks, note=" ".join(note)).without_empty_columns()


def reasons(site: SiteAdvice) -> Bullets:
    """Why a schedule is ruled out, or must be confirmed."""
    words = {"yes": "", "confirm": " (confirm with the utility)", "no": " (ruled out)"}
    options = [option for option in site.options if option.reasons]
    return Bullets("Eligibility", [f"{o.schedule}{words[o.eligible]}: {' '.join(o.reasons)}" for o in options])


def saving_split(site: SiteAdvice) -> Table:
    saving, rows = site.saving, []
    if saving and (saving.schedule or saving.operation):
        change = "no change" if site.recommended == site.current_schedule else f"to {site.recommended}"
        rows = [
            [f"Changing schedule ({change})", f.dollars(saving.schedule)],
            ["Changing operation" + (", best case" if site.has_equipment else ""), f.dollars(saving.operation)],
            ["Together" + (": the ceiling" if site.has_equipment else ""), f.dollars(saving.ceiling)],
        ]
        if site.has_equipment and saving.achievable is not None:
            rows.append(["Achievable without foresight", f.dollars(saving.achievable)])
    columns = [Column("Saving from", "wrap"), Column(f"Dollars {span(site)}")]
    return Table(columns, rows, marks={len(rows) - 1: "sum"})


def sites_table(advice: Advice) -> Table:
    """A row for each site of a portfolio."""
    equipped = any(site.has_equipment for site in advice.sites)
    replayed = equipped and any(site.saving and site.saving.achievable is not None for site in advice.sites)

    def savings(saving: Saving | None, kept: Decimal | None) -> Sequence[str]:
        return [f.dollars(kept if replayed else None), f.dollars(saving.ceiling if saving else None)]

    def row(site: SiteAdvice) -> list[str]:
        present, figures = site.option(site.current_schedule), list(savings(site.saving, site.kept_saving))
        if not site.saving and site.from_bills and (lead := site.from_bills.saving):
            figures[-1] = f.dollar_range(lead.low, lead.high)
        advised = STAY if site.recommended and site.recommended == site.current_schedule else site.recommended
        advised = advised or ("get meter data" if site.from_bills and site.from_bills.needs_interval_data else "none")
        today = _unchanged(present) if present else f.UNKNOWN
        return [site.name + " *" * site.provisional, site.current_schedule or "", advised, today, *figures]

    columns = [Column("Site", "wrap"), Column("Now on", "left"), Column("Advice", "left")]
    headings = [f"Today's {bill_word(advice)}", "Achievable\nsaving", "Ceiling" if equipped else "Saving"]
    note = "Dollars a year."
    if any(site.provisional for site in advice.sites):
        note += " * Fewer than twelve months: dollars for the period priced."
    footer = ["All sites", "", "", "", *savings(advice.saving, advice.saving.achievable)] if advice.saving else None
    return Table([*columns, *headings], [row(s) for s in advice.sites], footer, note=note).without_empty_columns()


def groups(advice: Advice) -> Bullets:
    return Bullets(
        "Groups", [f"{name}, taken together by: {', '.join(sites)}." for name, sites in advice.groups.items()]
    )
