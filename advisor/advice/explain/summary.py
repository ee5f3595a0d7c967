"""The recommendation in words: one sentence, then what to do and by when."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from advisor.analysis.first_year import same_schedule
from advisor.analysis.ranking import Contest
from advisor.common.text import counted, day, dollars, listed, some_of
from advisor.results.advice import SiteAdvice
from advisor.results.groups import GroupTerms
from advisor.results.options import Option
from advisor.results.savings import Saving

_SIZE_UNITS = {"power_kw": "kW", "energy_kwh": "kWh", "kvar": "kVAR"}


def summary(site: SiteAdvice, why_none: str) -> str:
    best = site.option(site.recommended)
    if best is None or best.expected is None:
        return f"No recommendation: {why_none}."
    text = _recommendation(site, best, best.expected.cost)
    return f"Provisionally, {text[0].lower()}{text[1:]}." if site.provisional else f"{text}."


def _recommendation(site: SiteAdvice, best: Option, cost: Decimal) -> str:
    name, present, deeds = best.schedule, site.option(site.current_schedule), list(_deeds(site, best))
    period = span(site) + " before riders" * _lacks_riders(best)
    if site.saving is None or present is None:
        at_least = "at least " * is_best_case(site)
        return f"{listed([f'Take {name}', *deeds])}: it costs {at_least}{dollars(cost)} {period}{_outlay([site])}"
    gain = _gain(site.saving, period, is_best_case(site)) + _outlay([site])
    if best is present:
        return f"{listed([f'Stay on {name}', *deeds])}: {gain if changes_operation(best) else _why_stay(site, best)}"
    if doubts_present(site):
        otherwise = listed([f"switch to {name}", *deeds])
        return f"Confirm that the site may stay on {present.schedule}; if not, {otherwise}: {gain}"
    if joins_for_the_others(site, best):
        joining = listed([f"Join the {name} group", *deeds])
        return f"{joining}, which needs this site for the others to save: here {gain}"
    switch = f"Switch from {present.schedule} to {name}"
    if needs_equipment(site):
        buying = [f"Buy {quoted(site.purchase.buy)}, and s{switch[1:]}"] if site.purchase and site.purchase.buy else []
        switch, deeds = f"{buying[0] if buying else switch} only once the equipment runs", []
    barred = f", as the site no longer qualifies for {present.schedule}" * (present.eligible == "no")
    return f"{listed([switch, *deeds])}{barred}: {gain}"


def _deeds(site: SiteAdvice, best: Option) -> Iterator[str]:
    """What there is to do beside taking the schedule."""
    if site.purchase:
        yield f"buy {quoted(site.purchase.buy) if site.purchase.buy else 'nothing'}"
    if not changes_operation(best):
        return
    if site.steered:
        needed = best.expected and not best.expected.best_case and site.saving and site.saving.from_equipment < 0
        yield "run the equipment as planned" + " to keep within the limit on demand" * bool(needed)
    elif unpriced := site.unpriced:
        yield f"add {quoted(unpriced)}"


def _outlay(sites: Sequence[SiteAdvice]) -> str:
    """What a saving takes to get: the price of what is bought, and equipment whose price is not known."""
    bought = [site.purchase for site in sites if site.purchase]
    price, brings = sum(one.price for one in bought), sum(max(one.yearly_saving, default=0) for one in bought)
    minor = 2 * brings < sum(site.saving.expected for site in sites if site.saving)
    unpriced = list(dict.fromkeys(name for site in sites for name in site.unpriced))
    lead = "most of it without the" if minor else "for an"
    outlay = f", {lead} outlay of {dollars(price)}" if price else ""
    return outlay + (f", not counting the price of {quoted(unpriced)}" if unpriced else "")


def quoted(names: Iterable[str]) -> str:
    return some_of([f'"{name}"' for name in names])


def changes_operation(option: Option) -> bool:
    """Whether the run to count on differs from doing nothing by a dollar or more."""
    before = option.unchanged.cost
    return option.cost is not None and before is not None and abs(option.cost - before) >= 1


def is_best_case(site: SiteAdvice) -> bool:
    """Whether the advice's figures need the load to be known in advance."""
    best = site.option(site.recommended)
    return bool(best and best.expected and best.expected.best_case and changes_operation(best))


def needs_equipment(site: SiteAdvice) -> bool:
    """Whether the advice is to switch to a schedule that wins only with equipment running, here or in its group."""
    return site.recommended not in (None, site.current_schedule, site.recommended_unchanged)


def open_contest(site: SiteAdvice, *, alone: bool = False) -> Contest:
    """Among the schedules that the site may take; `alone` leaves out those that need a group."""
    options = (o for o in site.options if o.eligible == "yes" and not (alone and o.needs_group))
    return Contest.of(options, site.current_schedule)


def joins_for_the_others(site: SiteAdvice, best: Option) -> bool:
    return best.needs_group and open_contest(site).winner != best.schedule


def doubts_present(site: SiteAdvice) -> bool:
    """Whether the site is told to leave a schedule only because its right to it is not confirmed."""
    present, best = site.option(site.current_schedule), site.option(site.recommended)
    if present is None or best is None or present.eligible != "confirm":
        return False
    if not (present.expected and best.expected):
        lead = site.from_bills.saving if site.from_bills else None
        return lead is None or lead.low <= 0
    return Contest.of((present, best), present.schedule).winner == present.schedule


def _lacks_riders(option: Option) -> bool:
    """Whether a schedule that pays riders is priced without them."""
    bill = option.unchanged.bill
    kinds = {line.kind for line in bill.months[0].lines} if bill else set()
    return bool(option.tariff and option.tariff.riders) and kinds.isdisjoint({"rider", "fuel", "fee"})


def _gain(saving: Saving, period: str, best_case: bool) -> str:
    if abs(saving.expected) < 1:
        return "that saves nothing"
    if saving.expected > 0:
        return f"that saves {'at most ' * best_case}{dollars(saving.expected)} {period}"
    return f"that costs {'at least ' * best_case}{dollars(-saving.expected)} more {period}"


def _why_stay(site: SiteAdvice, present: Option) -> str:
    costs = open_contest(site, alone=not present.needs_group).costs
    cheapest = min(costs, key=costs.__getitem__)
    lead = costs.get(present.schedule, costs[cheapest]) - costs[cheapest]
    if lead < 1:
        alone = " on its own" * (costs != open_contest(site).costs)
        return f"no other schedule that the site may take{alone} costs less"
    if open_contest(site).winner != present.schedule and present.needs_group:
        return f"{cheapest} would save {dollars(lead)} {span(site)} here, but the group would lose more without it"
    return f"{cheapest} leads by only {dollars(lead)} {span(site)}, which is not worth a new contract"


def actions(site: SiteAdvice, partners: Sequence[str]) -> Iterator[str]:
    """`partners` are the other sites of its group."""
    best = site.option(site.recommended)
    if site.provisional:
        yield "Get twelve whole months of data and run this again before you sign."
    if best is None:
        return
    if doubts_present(site):
        yield f"Ask the utility whether the site may stay on {site.current_schedule}. Go on below only if it may not."
    yield from _buying(site)
    if site.steered and changes_operation(best):
        how = "by each day's plan" if site.control == "day_plan" else "with a controller that reads the meter live"
        first = " Have that working before the switch." if needs_equipment(site) else ""
        yield f"Run the equipment {how}, set for {best.schedule}.{first}"
    if idle := [role.name for role in site.roles if role.use == "idle"]:
        yield f"Leave {quoted(idle)} alone: on this schedule, control costs more than it saves."
    if best.schedule != site.current_schedule:
        yield from _switching(site, best, partners)


def _buying(site: SiteAdvice) -> Iterator[str]:
    if (row := site.purchase) is None:
        return
    for name, offer in row.offers.items():
        size = " and ".join(f"{amount:,.0f} {_SIZE_UNITS[key]}" for key, amount in row.sizes.get(name, {}).items())
        price = dollars(offer.quote.dollars)
        yield f'Get quotes for "{name}": {size}, for about {price}.' if size else f'Buy "{name}" for {price}.'
    if declined := site.declined:
        yield f"Do not buy {quoted(declined)} at {'this price' if len(declined) == 1 else 'these prices'}."


def _switching(site: SiteAdvice, best: Option, partners: Sequence[str]) -> Iterator[str]:
    timeline, present = site.timeline, site.option(site.current_schedule)
    if best.tariff and present and same_schedule(best.tariff, present.tariff):
        yield f"Ask the utility to bill the site on {best.schedule}. Only the rider changes: the contract stays."
        return
    if timeline and timeline.notice_by:
        renews = ", or it renews for a year" * bool(present and present.tariff and present.tariff.term.renews_yearly)
        yield f"Give the utility written notice by {day(timeline.notice_by)} to end the present contract{renews}."
    if timeline and timeline.earliest_switch:
        yield f"Ask for {best.schedule} from {day(timeline.earliest_switch)}, which the present contract allows."
    elif site.current_schedule:
        yield f"Check when the {site.current_schedule} contract ends, then ask the utility for {best.schedule}."
    else:
        yield f"Ask the utility for {best.schedule}, if the site is not on it already."
    if partners:
        yield f"Sign for it together with {some_of(partners)}, and have the access charge written into the contract."
    if best.tariff and best.tariff.term.years > 1:
        yield f"Allow for its term: {best.schedule} binds the site for {best.tariff.term.years} years."


def portfolio_summary(sites: Sequence[SiteAdvice], saving: Saving | None, groups: Sequence[GroupTerms]) -> str:
    if len(sites) == 1:
        return sites[0].summary
    advised = [site for site in sites if site.recommended]
    staying = sum(site.recommended == site.current_schedule for site in advised)
    switching = sum(site.current_schedule not in (None, site.recommended) for site in advised)
    counts = {
        "should switch": switching,
        "should stay": staying,
        "can be given a schedule but no saving": len(advised) - staying - switching,
        "cannot be advised on this data": len(sites) - len(advised),
    }
    text = f"Of {len(sites):,} sites, {listed(f'{count} {what}' for what, count in counts.items() if count)}"
    if unanimous := next((what for what, count in counts.items() if count == len(sites)), None):
        text = f"{'Both' if len(sites) == 2 else f'All {len(sites):,}'} sites {unanimous}"
    if saving and saving.expected:
        bare = any(_lacks_riders(option) for site in sites if (option := site.option(site.recommended)))
        period = "a year in all" + ", before riders" * bare
        text += f": {_gain(saving, period, any(map(is_best_case, sites)))}{_outlay(sites)}"
    return " ".join([f"{text}.", *map(_group_summary, groups)])


def _group_summary(group: GroupTerms) -> str:
    own = "" if group.saving is None else f", which saves them {dollars(group.saving)} a year"
    return f"{len(group.sites):,} of them take {group.schedule} as a group{own}."


def span(site: SiteAdvice) -> str:
    """What a site's totals cover: nothing is called yearly unless it is."""
    if not site.provisional:
        return "a year"
    return f"over the {counted(site.period.months, 'month')} priced" if site.period.months else "over the days priced"
