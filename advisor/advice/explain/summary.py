"""The recommendation in words: one sentence, then what to do and by when."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from advisor.analysis.ranking import TIE, Contest
from advisor.common.text import counted, day, dollars, listed, some_of
from advisor.results.advice import Optimized, Option, Saving, SiteAdvice


def summary(site: SiteAdvice, why_none: str) -> str:
    best = site.option(site.recommended)
    if best is None or best.optimized is None:
        return f"No recommendation: {why_none}."
    text = _recommendation(site, best, best.optimized)
    return f"Provisionally, {text[0].lower()}{text[1:]}." if site.provisional else f"{text}."


def _recommendation(site: SiteAdvice, best: Option, plan: Optimized) -> str:
    name, present = best.schedule, site.option(site.current_schedule)
    runs = " and run the equipment as planned" if runs_equipment(best) else ""
    period = span(site) + " before riders" * _lacks_riders(best)
    if site.saving is None or present is None:
        foresight = ", with perfect foresight" if runs and not best.achievable else ""
        return f"Take {name}{runs}: it costs {dollars((best.expected or plan).cost)} {period}{foresight}"
    gain = _gain(site.saving, period)
    if best is present:
        return f"Stay on {name}{runs}: {gain if runs else _why_stay(site, best)}"
    if doubts_present(site):
        return f"Confirm that the site may stay on {present.schedule}; if not, switch to {name}{runs}: {gain}"
    if joins_for_the_others(site, best):
        return f"Join the {name} group{runs}, which needs this site for the others to save: here {gain}"
    when = " only once the equipment runs" if needs_equipment(site) else runs
    barred = f", as the site no longer qualifies for {present.schedule}" * (present.eligible == "no")
    return f"Switch from {present.schedule} to {name}{when}{barred}: {gain}"


def runs_equipment(option: Option) -> bool:
    """Whether the plan on this schedule differs from doing nothing by a dollar or more."""
    before = option.unchanged.cost
    return option.cost is not None and before is not None and abs(option.cost - before) >= 1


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
    if not (present.optimized and best.optimized):
        lead = site.from_bills.saving if site.from_bills else None
        return lead is None or lead.low <= 0
    return Contest.of((present, best), present.schedule).winner == present.schedule


def _lacks_riders(option: Option) -> bool:
    """Whether a schedule that pays riders is priced without them."""
    bill = option.unchanged.bill
    kinds = {line.kind for line in bill.months[0].lines} if bill else set()
    return bool(option.tariff and option.tariff.riders) and kinds.isdisjoint({"rider", "fuel", "fee"})


def _effect(saving: Decimal) -> str:
    if abs(saving) < 1:
        return "saves nothing"
    return f"saves {dollars(saving)}" if saving > 0 else f"costs {dollars(-saving)} more"


def _gain(saving: Saving, period: str) -> str:
    expected = saving.ceiling if saving.achievable is None else saving.achievable
    text = f"that {_effect(expected)}" + f" {period}" * (abs(expected) >= 1)
    if saving.achievable is None and abs(saving.operation) >= 1:
        return f"{text} at best, with perfect foresight"
    if abs(expected - saving.ceiling) >= 1:
        return f"{text} without foresight, and at best {_effect(saving.ceiling)}"
    return text


def _why_stay(site: SiteAdvice, present: Option) -> str:
    costs = open_contest(site, alone=not present.needs_group).costs
    cheapest = min(costs, key=costs.__getitem__)
    lead = costs[present.schedule] - costs[cheapest]
    if lead < 1:
        alone = " on its own" * (costs != open_contest(site).costs)
        return f"no other schedule that the site may take{alone} costs less"
    if lead >= TIE * costs[present.schedule]:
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
    for asset in best.optimized.equipment if best.optimized else ():
        if asset.capital_cost:
            yield f'Get quotes for "{asset.name}". {asset.text}'
    if runs_equipment(best):
        how = "by the operating rules" if site.rules else "as planned"
        first = " Have it running before the switch." if needs_equipment(site) else ""
        yield f"Run the equipment {how} for {best.schedule}.{first}"
    if best.schedule != site.current_schedule:
        yield from _switching(site, best, partners)


def _switching(site: SiteAdvice, best: Option, partners: Sequence[str]) -> Iterator[str]:
    timeline = site.timeline
    if timeline and timeline.notice_by:
        present = site.option(site.current_schedule)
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


def portfolio_summary(sites: Sequence[SiteAdvice], saving: Saving | None, groups: Mapping[str, Sequence[str]]) -> str:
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
    text += "".join(f"; {len(members)} take {schedule} as a group" for schedule, members in groups.items())
    bare = any(_lacks_riders(option) for site in sites if (option := site.option(site.recommended)))
    return f"{text}: {_gain(saving, 'a year' + ' before riders' * bare)}." if saving and saving.ceiling else f"{text}."


def span(site: SiteAdvice) -> str:
    """What a site's totals cover: nothing is called yearly unless it is."""
    if not site.provisional:
        return "a year"
    return f"over the {counted(site.period.months, 'month')} priced" if site.period.months else "over the days priced"
