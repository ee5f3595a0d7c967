"""Which schedule paper bills point to, if any, and that answer in words."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cache

from advisor.advice.explain.summary import doubts_present, span
from advisor.analysis.paper_bills.compare import find_tie, lead_range
from advisor.analysis.paper_bills.paper import PricedBills
from advisor.analysis.ranking import TIE, Contest
from advisor.common.errors import Note
from advisor.common.text import dollars, listed
from advisor.optimize.bill_bounds.totals import CycleTotals
from advisor.results.advice import SiteAdvice
from advisor.results.bills import BillsVerdict, Lead

NO_VERDICT = BillsVerdict(False, None, (), ())
_MOST_TIES = 3


def decide(
    year: Sequence[CycleTotals],
    priced: Mapping[str, PricedBills],
    contest: Contest,
    chosen: str | None = None,
) -> tuple[str | None, BillsVerdict]:
    """The schedule that would be the advice for every load that fits the bills, if there is one.

    The contest is on the middle of each range.
    `chosen` takes the answer's place where the choice was made for all sites together.
    """

    middles, current, eligible = contest.costs, contest.present, list(contest.costs)

    @cache
    def lead(schedule: str, against: str) -> Lead:
        if schedule == against:
            return Lead(schedule, against, Decimal(0), Decimal(0))
        return Lead(schedule, against, *lead_range(year, priced[schedule], priced[against]))

    def is_sure_against(schedule: str, other: str) -> bool:
        if not (priced[schedule].ranges or priced[other].ranges) and current in (schedule, other):
            return contest.among((schedule, other)).winner == schedule
        if schedule == current:
            return -lead(schedule, other).low < TIE * abs(priced[schedule].low)
        return lead(schedule, other).low >= (TIE * abs(priced[other].high) if other == current else 0)

    # A schedule that wins for every load also has the least range, so there are at most two to try.
    likeliest = contest.winner
    if likeliest is None:
        return None, NO_VERDICT
    tried = dict.fromkeys([likeliest, min(middles, key=middles.__getitem__), *(n for n in eligible if n == current)])
    sure = (name for name in tried if all(is_sure_against(name, other) for other in eligible if other != name))
    best = chosen or next(sure, None)
    first = best or likeliest
    leads = tuple(lead(first, other) for other in sorted(eligible, key=middles.__getitem__) if other != first)
    if best:
        return best, BillsVerdict(False, lead(best, current) if current in priced else None, leads, ())
    rivals = [one.against for one in leads if one.low < 0 < one.high][:_MOST_TIES]
    ties = (find_tie(year, priced[first], priced[rival]) for rival in rivals)
    return None, BillsVerdict(True, None, leads, tuple(filter(None, ties)))


def summary(site: SiteAdvice, verdict: BillsVerdict) -> str:
    """For a site whose bills leave the choice open, or settle it without settling the dollars."""
    best, saving = site.option(site.recommended), verdict.saving
    if best is None:
        return f"No recommendation: interval data is needed, because {_why_open(site, verdict)}."
    if best.schedule == site.current_schedule:
        text = f"Stay on {best.schedule}: no load that fits the bills saves {TIE:.0%} on another that the site may take"
    elif saving is None:
        cost = _between(best.unchanged.low, best.unchanged.high)
        text = f"Take {best.schedule}: it is the cheapest for every load that fits the bills, at {cost} {span(site)}"
    elif doubts_present(site):
        text = f"Confirm that the site may stay on {saving.against}; if not, switch to {best.schedule}: that "
        text += f"{_effect(saving)} {span(site)}"
    else:
        present = site.option(site.current_schedule)
        barred = "" if present and present.eligible == "yes" else f", as the site may not qualify for {saving.against}"
        text = f"Switch from {saving.against} to {best.schedule}{barred}: whatever the load's shape, that "
        text += f"{_effect(saving)} {span(site)}"
    return f"Provisionally, {text[0].lower()}{text[1:]}." if site.provisional else f"{text}."


def open_actions(site: SiteAdvice, verdict: BillsVerdict) -> Iterator[str]:
    yield "Ask the utility for a year of the meter's interval data, and have the advice worked out again on it."
    yield "If the bills print on-peak kWh, shoulder kWh or on-peak kW, add those columns: they may be enough."
    for lead in verdict.leads:
        if lead.against == site.current_schedule and lead.low > 0:
            yield f"Staying is not the cheapest: against {lead.against}, {lead.schedule} {_effect(lead)} {span(site)}."


def if_confirmed(site: SiteAdvice) -> Iterator[Note]:
    """Each option still to be confirmed whose range lies wholly under the recommended one's."""
    if (best := site.option(site.recommended)) is None or best.unchanged.low is None:
        return
    for option in site.options:
        high = option.unchanged.high
        group = option.tariff and option.tariff.eligibility.group
        ranged = option.ranges or best.ranges
        if option.eligible == "confirm" and ranged and not group and high is not None and high < best.unchanged.low:
            yield Note(
                "cheaper_if_confirmed",
                f"{option.schedule} would cost at least {dollars(best.unchanged.low - high)} less than {best.schedule} "
                f"{span(site)}, but it needs confirming. {' '.join(option.reasons)}",
            )


def _why_open(site: SiteAdvice, verdict: BillsVerdict) -> str:
    first = verdict.leads[0].schedule
    rivals = [lead.against for lead in verdict.leads if lead.low < 0]
    if not rivals:
        return f"the lead of {first} over {site.current_schedule} may be under {TIE:.0%}, which is a tie"
    text = f"the bills cannot tell which of {listed([first, *rivals])} is cheapest"
    if not verdict.ties:
        return text
    tie = verdict.ties[0]
    share = (
        f"{tie.low_percent:g}% to {tie.high_percent:g}%"
        if tie.share_percent is None
        else f"about {tie.share_percent:g}%"
    )
    where = f"{share} of the kWh are {tie.period}, in the months that have such hours"
    return f"{text}; {tie.cheaper_below} and {tie.cheaper_above} tie where {where}"


def _effect(lead: Lead) -> str:
    if lead.low >= 0:
        return f"saves {_between(lead.low, lead.high)}"
    if lead.high <= 0:
        return f"costs {_between(-lead.high, -lead.low)} more"
    return f"costs up to {dollars(-lead.low)} more or saves up to {dollars(lead.high)}"


def _between(low: Decimal | None, high: Decimal | None) -> str:
    return " to ".join(dict.fromkeys(dollars(amount) for amount in (low, high) if amount is not None))
