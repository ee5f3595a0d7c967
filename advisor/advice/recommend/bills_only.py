"""Advice for a site that has paper bills and no interval data. No load shape is ever assumed."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal

from advisor.advice.explain import assumptions, cautions, summary
from advisor.advice.explain.eligibility import open_questions
from advisor.advice.recommend import verdict as verdicts
from advisor.advice.recommend.paper_year import (
    PaperYear,
    entry_floor,
    judged_on_paper,
    paper_option,
    priced_on_paper,
    unseen_on_paper,
    with_paper_savings,
)
from advisor.analysis.eligibility.rules import Verdict
from advisor.analysis.first_year import (
    ratchets,
)
from advisor.analysis.paper_bills.paper import PricedBills, settles
from advisor.analysis.ranking import Choice, Contest
from advisor.analysis.sensitivity import sensitivity_of_bills
from advisor.analysis.year import customer_of
from advisor.common.errors import Note
from advisor.common.text import counted, dollars, listed, stretch
from advisor.results.advice import Period, Sensitivity, SiteAdvice
from advisor.results.options import Option
from advisor.results.savings import Saving
from advisor.scenario.resolved import Scenario, Site

_NO_COST = Decimal("0.00")
_ORDER = {"yes": 0, "confirm": 1, "no": 2}


def advise_from_bills(
    scenario: Scenario, site: Site, group_verdicts: Mapping[str, Verdict] | None = None, choice: Choice | None = None
) -> SiteAdvice:
    """Rank the schedules on the latest twelve bills, repeating, at the latest prices.

    Only all the sites together show whether a group is possible, and give the `choice` for a site that may join one.
    """
    paper = PaperYear.of(scenario, site)
    tariffs, year = paper.tariffs, paper.year
    judged = {tariff.name: judged_on_paper(paper, tariff) for tariff in tariffs} | dict(group_verdicts or {})
    priced = {t.name: found for t in tariffs if (found := priced_on_paper(paper, t, judged[t.name]))}
    eligible = [name for name in priced if judged[name].eligible == "yes"]
    unseen = next(unseen_on_paper(paper, [t for t in tariffs if judged[t.name].eligible != "no"]), None)
    why_none = "" if eligible else "the site is not known to qualify for any of these schedules"
    why_none = f"the bills have no whole {unseen}" if unseen else why_none
    best, verdict = None, verdicts.NO_VERDICT
    if choice and not choice.recommended:
        why_none = why_none or "the group that the site needs cannot be formed"
    options = [paper_option(paper, tariff, judged[tariff.name], priced) for tariff in tariffs]
    if not why_none:
        middles = {name: (priced[name].low + priced[name].high) / 2 for name in eligible}
        contest = replace(Contest.of(options, paper.current), costs=middles)
        best, verdict = verdicts.decide(year, priced, contest, choice.recommended if choice else None)
    today = next((option.unchanged.cost for option in options if option.schedule == paper.current), None)
    idle = next(
        (o.unchanged.cost for o in options if o.schedule == (choice.recommended_unchanged if choice else best)), None
    )
    options = [replace(option, cost_today=today, least_unchanged_cost=idle) for option in options]
    months = sum(not totals.cycle.partial for totals in year)
    lead = verdict.saving
    advice = SiteAdvice(
        site.name,
        Period(year[0].cycle.start, year[-1].cycle.end, months),
        paper.current,
        provisional=months < 12,
        recommended=best,
        recommended_unchanged=choice.recommended_unchanged if choice else best,
        saving=Saving(lead.low, _NO_COST) if lead and lead.low == lead.high else None,
        options=tuple(sorted(options, key=_rank)),
        from_bills=verdict,
        has_riders=any(one.contract.riders for one in priced.values()),
        assumptions=tuple(_assumptions(paper, priced)),
        questions=tuple(question for pair in judged.items() for question in open_questions(*pair)),
    )
    if best:
        advice = with_paper_savings(paper, advice, priced[best].contract, priced.get(paper.current or ""))
    ranged = any(one.ranges for name, one in priced.items() if name in (*eligible, paper.current))
    if why_none or (best and not ranged):
        sentence = summary.summary(advice, why_none)
    else:
        sentence = verdicts.summary(advice, verdict)
    return replace(
        advice,
        summary=sentence,
        sensitivity=_sensitivity(paper, advice, priced, choice.groups if choice else ()),
        actions=tuple(verdicts.open_actions(advice, verdict)) if verdict.needs_interval_data else (),
        warnings=(
            *([Note("no_recommendation", f"There is no recommendation: {why_none}.")] if why_none else []),
            *paper.notes,
            *_cautions(paper, advice, priced),
            *verdicts.if_confirmed(advice),
        ),
    )


def _sensitivity(
    paper: PaperYear, advice: SiteAdvice, priced: Mapping[str, PricedBills], groups: Container[str]
) -> Sensitivity | None:
    """Only where every schedule that another load could open has an exact bill."""
    best = advice.option(advice.recommended)
    rivals = [o.schedule for o in advice.options if not o.needs_group or (o.schedule in groups and o.eligible == "yes")]
    contracts = [priced[name].contract for name in priced if name in rivals]
    if best is None or not all(settles(paper.year, contract) for contract in contracts):
        return None
    years = {contract: paper.usages(contract.tariff) for contract in contracts}
    found = sensitivity_of_bills(customer_of(paper.site), years, advice.options, best)
    return assumptions.with_method(found, advice, bool(groups))


def _rank(option: Option) -> tuple[int, bool, Decimal]:
    low, high = option.unchanged.low, option.unchanged.high
    return _ORDER[option.eligible], low is None, (low or _NO_COST) + (high or _NO_COST)


def _assumptions(paper: PaperYear, priced: Mapping[str, PricedBills]) -> Iterator[Note]:
    first, last = paper.year[0].cycle, paper.year[-1].cycle
    yield Note(
        "steady_year",
        f"Schedules are ranked on the {counted(len(paper.year), 'bill')} from {stretch(first.start, last.end)}, "
        "taken to repeat every year, at the latest prices.",
    )
    for name, one in priced.items():
        if (charge := one.contract.account.access_charge_per_month) and paper.site.access_charge_per_month is None:
            message = f"The access charge on {name}, {dollars(charge)} a month before riders, makes the base bill equal"
            yield Note("access_charge", f"{message} to that on {paper.current}, kVAR aside.")
    if ranged := [name for name, one in priced.items() if one.ranges]:
        yield Note(
            "ranges",
            f"The bills do not say when the energy was used, so {listed(ranged)} can only be bounded: no load with "
            "these kWh and peaks costs less than the range, or more. No load shape is assumed.",
        )
    if all(totals.kvar is None for totals in paper.year):
        yield Note("kvar_not_assessed", "The bills have no kVAR, so reactive demand is not assessed.")


def _cautions(paper: PaperYear, advice: SiteAdvice, priced: Mapping[str, PricedBills]) -> Iterator[Note]:
    site = paper.site
    if advice.provisional:
        has = counted(advice.period.months, "whole bill")
        yield Note("provisional", f"The table has {has}, so the ranking is provisional and no total is for a year.")
    if advice.from_bills and advice.from_bills.needs_interval_data:
        yield Note("interval_data_needed", "The bills alone cannot settle the choice: interval data is needed.")
    if site.assets:
        yield Note(
            "equipment_needs_load",
            f"The equipment ({listed(asset.name for asset in site.assets)}) is left out: what it saves depends on when "
            "the energy is used, which bills do not show. Give interval data as the site's load.",
        )
    if parts := [totals.cycle.name for totals in paper.every if totals.cycle.partial]:
        yield Note("part_months", f"The bill for {listed(parts)} covers only part of a month, so it is in no year.")
    for name, one in priced.items():
        tariff, account = one.contract.tariff, site.account
        option = advice.option(name)
        assert option
        yield from cautions.access_cautions(option)
        floor_kw, settled = entry_floor(paper, tariff)
        if not settled and option.eligible != "no":
            yield Note(
                "entry_floor_unknown",
                f"Coming from {paper.current}, the first year on {name} has a floor of up to {floor_kw:,.1f} kW on its "
                "billing demand. Add on_peak_kw to the bills to price that year.",
            )
        elif ratchets(tariff) and account.repeat_history and not account.history and len(paper.every) <= 12:
            yield cautions.history_repeated([name])
