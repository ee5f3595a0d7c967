"""What a client reads first, in words that an office manager knows: no term of art, scenario key or flag."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from advisor.advice.explain import risks
from advisor.advice.explain.summary import is_best_case, quoted, span
from advisor.common.errors import Note
from advisor.common.notes import Severity, severity
from advisor.common.text import counted, day, dollars, listed, some_of
from advisor.results.advice import Advice, SiteAdvice
from advisor.results.first_screen import FirstScreen, KeyFact, KeyFigure
from advisor.results.groups import GroupTerms
from advisor.results.options import Option
from advisor.results.savings import Saving

_SITES_TOLD_ONE_BY_ONE = 6
_ALARMS = {
    "load_only_climbs": "only ever climbs, as a meter's running total does",
    "load_disagrees_with_bills": "is far from what the bills show",
    "load_far_over_service_limit": "is far more than the site's electrical service can carry",
}


def site_screen(site: SiteAdvice) -> FirstScreen:
    facts = {
        "Equipment": _equipment(site),
        "Not bought yet": _not_bought(site),
        "Largest risk": max(risks.of_site(site), default=(0, ""))[1],
        "The first year": " ".join(note.message for note in site.warnings if note.code == "first_year_cheaper"),
        "Hourly prices": " ".join(note.message for note in site.warnings if note.code == "break_even_price"),
        "Your bills": _paid(site),
    }
    alarms = tuple(_alarms(site.warnings, "The meter data"))
    return FirstScreen(site.summary, alarms, tuple(_figures(site)), site.actions, _facts(facts.items()))


def portfolio_screen(advice: Advice) -> FirstScreen:
    sites = [site.as_advised for site in advice.sites]
    if len(sites) == 1:
        return sites[0].first_screen
    at_stake = [(size, f"At {site.name}: {_lower(text)}") for site in sites for size, text in risks.of_site(site)]
    facts = [
        *(("The group", _group(group)) for group in advice.group_terms),
        ("Equipment", _by_site((site, _equipment(site)) for site in sites)),
        ("Not bought yet", _by_site((site, _not_bought(site)) for site in sites)),
        ("Largest risk", max(at_stake, default=(0, ""))[1]),
        ("Your bills", _by_site((site, _paid(site)) for site in sites)),
    ]
    alarms = tuple(text for site in sites for text in _alarms(site.warnings, f"The meter data of {site.name}"))
    return FirstScreen(advice.summary, alarms, tuple(_totals(advice, sites)), tuple(_steps(sites)), _facts(facts))


def _facts(texts: Iterable[tuple[str, str]]) -> tuple[KeyFact, ...]:
    return tuple(KeyFact(label, text) for label, text in texts if text)


def _alarms(notes: Iterable[Note], data: str) -> Iterator[str]:
    for code in dict.fromkeys(note.code for note in notes if severity(note.code) is Severity.ALARM):
        yield f"{data} {_ALARMS[code]}. It may have been misread: rely on no figure here until that is checked."


def _lower(text: str) -> str:
    """To follow a colon. A schedule's name keeps its capitals."""
    return text[0].lower() + text[1:] if text.split()[0].istitle() else text


def _by_site(texts: Iterable[tuple[SiteAdvice, str]]) -> str:
    told = [f"At {site.name}: {_lower(text)}" for site, text in texts if text]
    more = len(told) - _SITES_TOLD_ONE_BY_ONE
    return " ".join([*told[:_SITES_TOLD_ONE_BY_ONE], *([f"See also {counted(more, 'other site')}."] * (more > 0))])


def _between(low: Decimal | None, high: Decimal | None) -> str:
    return " to ".join(dict.fromkeys(dollars(amount) for amount in (low, high) if amount is not None))


def _figures(site: SiteAdvice) -> Iterator[KeyFigure]:
    best, present, timeline = site.option(site.recommended), site.option(site.current_schedule), site.timeline
    lead = site.from_bills.saving if site.from_bills else None
    if site.saving and abs(site.saving.expected) >= 1:
        first = timeline.expected_first_year_saving if timeline else None
        start = f"from {day(timeline.start)}" if timeline else ""
        yield from _savings(site.saving, first, start, span(site), is_best_case(site))
        if timeline and timeline.term_years > 1 and (term := timeline.expected_term_saving) is not None:
            yield KeyFigure(f"Over the {timeline.term_years}-year contract", dollars(term), "saved, at today's prices")
    elif lead and lead.high > 0:
        yield KeyFigure("Saving", _between(lead.low, lead.high), f"{span(site)}, against {lead.against}")
    elif best and best is not present:
        yield _cost(site, best)
    if site.paid and site.from_bills:
        yield KeyFigure("What you paid", dollars(site.paid.amount), f"on {counted(site.paid.bills, 'bill')}")
    elif present and present.unchanged.low is not None:
        label = "Today's bill" if site.has_riders else "Today, before riders"
        yield KeyFigure(
            label, _between(present.unchanged.low, present.unchanged.high), f"{span(site)} on {present.schedule}"
        )


def _savings(saving: Saving, first: Decimal | None, start: str, period: str, best_case: bool) -> Iterator[KeyFigure]:
    spread = "at most" if best_case else period
    if saving.low != saving.high:
        spread = f"between {dollars(saving.low or 0)} and {dollars(saving.high or 0)} in four years out of five"
    if first is None:
        yield KeyFigure("Saving", dollars(saving.expected), spread)
        return
    held_up = "; less at first, as past peaks still count" * (first <= saving.expected - abs(saving.expected) / 50)
    yield KeyFigure(
        "Saving in the first year", dollars(first), ("at most, " * best_case + start + held_up).strip(",; ")
    )
    yield KeyFigure("Saving in each later year", dollars(saving.expected), spread)


def _cost(site: SiteAdvice, option: Option) -> KeyFigure:
    value = _between(option.unchanged.low, option.unchanged.high) if option.cost is None else dollars(option.cost)
    note = span(site) + ", at least" * is_best_case(site) + ", before riders" * (not site.has_riders)
    return KeyFigure(f"Cost on {option.schedule}", value, note)


def _totals(advice: Advice, sites: Sequence[SiteAdvice]) -> Iterator[KeyFigure]:
    if advice.saving and abs(advice.saving.expected) >= 1:
        yield from _savings(
            advice.saving, advice.first_year_saving, "all sites", "a year", any(map(is_best_case, sites))
        )
    moving = sum(site.recommended not in (None, site.current_schedule) for site in sites)
    yield KeyFigure("Sites to move", f"{moving:,} of {len(sites):,}", "to another schedule")
    if paid := [site.paid.amount for site in sites if site.paid and site.from_bills]:
        yield KeyFigure("What you paid", dollars(sum(paid)), f"at {counted(len(paid), 'site')} with bills alone")


def _steps(sites: Sequence[SiteAdvice]) -> Iterator[str]:
    """The earliest deadline first."""
    dated = [(site.timeline.notice_by, site) for site in sites if site.timeline and site.timeline.notice_by]
    ordered = [site for _, site in sorted(dated, key=lambda pair: pair[0])]
    ordered += [site for site in sites if not (site.timeline and site.timeline.notice_by)]
    yield from (f"{site.name}: {_step(site)}." for site in ordered[:_SITES_TOLD_ONE_BY_ONE])
    if (more := len(sites) - _SITES_TOLD_ONE_BY_ONE) > 0:
        yield f"For {counted(more, 'other site')}, see the table of sites."


def _step(site: SiteAdvice) -> str:
    timeline = site.timeline
    if site.recommended is None:
        return "get a year of meter data from the utility" if site.from_bills or site.provisional else "ask the utility"
    steps = [f"buy {quoted(site.purchase.buy)}"] if site.purchase and site.purchase.buy else []
    steps += [f"start controlling {quoted(site.steered)}"] if site.steered else []
    if site.recommended == site.current_schedule:
        return listed([f"stay on {site.recommended}", *steps])
    if timeline and timeline.notice_by:
        steps.append(f"give notice by {day(timeline.notice_by)}")
    when = (
        f"on {day(timeline.earliest_switch)}" if timeline and timeline.earliest_switch else "when its contract allows"
    )
    return listed([*steps, f"move to {site.recommended} {when}"])


def _group(group: GroupTerms) -> str:
    own = "" if group.saving is None else f", which saves them {dollars(group.saving)} a year"
    margin = f"{'only ' * (group.margin_kw < group.needed_kw / 20)}{group.margin_kw:,.0f} kW over"
    text = (
        f"{some_of(group.sites)} take {group.schedule} together{own}, and are bound for "
        f"{counted(group.term_years, 'year')}. Their peaks must add up to {group.needed_kw:,.0f} kW in one month: "
        f"today they reach {group.peak_kw:,.0f} kW, {margin}."
    )
    if group.shaved_peak_kw < group.needed_kw:
        text += (
            f" With the equipment running they reach {group.shaved_peak_kw:,.0f} kW: ask the utility if that counts."
        )
    return text


def _equipment(site: SiteAdvice) -> str:
    used = [role for role in site.roles if role.use != "idle"]
    sentences = []
    if used:
        sentences.append(f"The advice rests on {some_of([_named(role.name, role.kind) for role in used])}.")
    if used and (saving := site.saving) and saving.schedule >= 1 and saving.from_equipment >= 1:
        switch = dollars(saving.schedule)
        sentences.append(f"That makes {dollars(saving.from_equipment)} of the saving, and the new schedule {switch}.")
    if assumed := [role.name for role in site.roles if role.unseen and role.use == "steered"]:
        sentences.append(f"If the site does not have {quoted(assumed)} yet, the price is still to be counted.")
    if idle := [role.name for role in site.roles if role.use == "idle"]:
        sentences.append(f"Controlling {quoted(idle)} would not pay, so no saving from that is counted.")
    if coming := [role.name for role in site.roles if role.adds_load]:
        sentences.append(f"Today's bill includes {quoted(coming)}, which the meter does not show yet.")
    return " ".join(sentences)


def _named(name: str, kind: str) -> str:
    kind = {"shiftable": "movable load", "fleet": "vehicle charging", "curtailment": "load shedding"}.get(kind, kind)
    kind = kind.replace("_", " ")
    return f'"{name}"' + f" ({kind})" * (kind[:5] not in name.casefold())


def _not_bought(site: SiteAdvice) -> str:
    sentences = []
    if (row := site.purchase) and row.buy:
        back = "" if row.payback_years is None else f", and is paid back in {row.payback_years:.1f} years"
        worth = f"{dollars(abs(row.npv))} {'more' if row.npv >= 0 else 'less'}"
        sentences.append(
            f"Buying {quoted(row.buy)} takes {dollars(row.price)}{back}. Over its life it brings in {worth} than it "
            "costs, in today's money."
        )
    for name, npv in site.declined.items():
        loss = "" if npv is None or npv > -1 else f": over its life it would lose {dollars(-npv)}"
        sentences.append(f'"{name}" is not worth buying at this price{loss}.')
    for role in site.roles:
        if role.name in site.unpriced:
            alone = "" if role.saves_alone is None else f" By itself it saves {dollars(role.saves_alone)} {span(site)}."
            sentences.append(f'"{role.name}" is new, and its price is not counted.{alone}')
    return " ".join(sentences)


def _paid(site: SiteAdvice) -> str:
    paid = site.paid
    return f"The {counted(paid.bills, 'bill')} add up to {dollars(paid.amount)}. {paid.why}" if paid else ""
