"""Advice for a site that has paper bills and no interval data. No load shape is ever assumed."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from advisor.advice.explain import assumptions, cautions, summary
from advisor.advice.explain.eligibility import open_questions, with_reasons
from advisor.advice.recommend import verdict as verdicts
from advisor.advice.recommend.savings import with_savings
from advisor.analysis.access_charge import revenue_neutral_access_charge
from advisor.analysis.eligibility.rules import Cause, Finding, Verdict, assess
from advisor.analysis.first_year import (
    Past,
    entry_clause,
    entry_floor_kw,
    first_year_bill,
    has_entry_periods,
    in_order_from,
    ratchets,
)
from advisor.analysis.history import site_records, with_earlier_peaks
from advisor.analysis.paper_bills.contracts import fits_the_cycles, lacks_access_charge, paper_year
from advisor.analysis.paper_bills.paper import PricedBills, nominal_usage, price_paper, settles
from advisor.analysis.paper_bills.past import PastBill
from advisor.analysis.ranking import Choice, Contest
from advisor.analysis.sensitivity import sensitivity_of_bills
from advisor.analysis.timeline import first_billing_month, switch_dates
from advisor.analysis.year import customer_of
from advisor.billing.bill import bill_usage
from advisor.billing.usage import Determinants
from advisor.common.errors import Note
from advisor.common.text import counted, dollars, listed, stretch
from advisor.optimize.bill_bounds.totals import ON_PEAK, CycleTotals, beyond_bills
from advisor.results.advice import (
    Expected,
    FirstYear,
    Optimized,
    Option,
    Period,
    Saving,
    Sensitivity,
    SiteAdvice,
    TermCosts,
    Today,
    Unchanged,
)
from advisor.results.bills import CycleRange
from advisor.scenario.resolved import Scenario, Site
from advisor.tariff.contract import Contract
from advisor.tariff.history import PeakHistory
from advisor.tariff.prices import exact
from advisor.tariff.schema import Tariff

_NO_COST = Decimal("0.00")
_ORDER = {"yes": 0, "confirm": 1, "no": 2}


@dataclass(frozen=True, eq=False)
class _Paper:
    scenario: Scenario
    site: Site
    tariffs: Sequence[Tariff]
    bills: Sequence[PastBill]
    every: Sequence[CycleTotals]
    year: Sequence[CycleTotals]
    """The latest twelve whole bills."""
    notes: Sequence[Note]

    @classmethod
    def of(cls, scenario: Scenario, site: Site) -> "_Paper":
        records, tariffs = site_records(site), _in_reach(scenario, site)
        every, unclear = paper_year(scenario, site, records.bills, tariffs)
        year = [totals for totals in every if not totals.cycle.partial][-12:] or every
        return cls(scenario, site, tariffs, records.bills, every, year, [*records.notes, *unclear])

    def contract(self, tariff: Tariff) -> Contract:
        """For the test year, with no access charge."""
        account = replace(self.site.account, history=PeakHistory(), repeat_history=True)
        return self.scenario.contract(self.site, tariff, account, latest_prices=True)

    @property
    def is_exact(self) -> bool:
        return all(fits_the_cycles(t, self.bills) and settles(self.year, self.contract(t)) for t in self.tariffs)

    def usages(self, tariff: Tariff, *, every: bool = False) -> list[Determinants]:
        return [nominal_usage(totals, tariff) for totals in (self.every if every else self.year)]

    @property
    def current(self) -> str | None:
        return self.site.current.name if self.site.current else None


def _in_reach(scenario: Scenario, site: Site) -> list[Tariff]:
    """Of a rate book, less what only interval data can judge: hourly prices, and riders that go by a peak's hour."""
    tariffs = scenario.offered(site)
    return [t for t in tariffs if scenario.catalog.named or t is site.current or not (t.variant_of or beyond_bills(t))]


def bills_are_exact(scenario: Scenario, site: Site) -> bool:
    """Whether the bills print all that each schedule in the running prices, so that the site can be put in a group."""
    return _Paper.of(scenario, site).is_exact


def advise_from_bills(
    scenario: Scenario, site: Site, group_verdicts: Mapping[str, Verdict] | None = None, choice: Choice | None = None
) -> SiteAdvice:
    """Rank the schedules on the latest twelve bills, repeating, at the latest prices.

    Only all the sites together show whether a group is possible, and give the `choice` for a site that may join one.
    """
    paper = _Paper.of(scenario, site)
    tariffs, year = paper.tariffs, paper.year
    judged = {tariff.name: _judged(paper, tariff) for tariff in tariffs} | dict(group_verdicts or {})
    priced = {t.name: found for t in tariffs if (found := _priced(paper, t, judged[t.name]))}
    eligible = [name for name in priced if judged[name].eligible == "yes"]
    unseen = next(_unseen(paper, [t for t in tariffs if judged[t.name].eligible != "no"]), None)
    why_none = "" if eligible else "the site is not known to qualify for any of these schedules"
    why_none = f"the bills have no whole {unseen}" if unseen else why_none
    best, verdict = None, verdicts.NO_VERDICT
    if choice and not choice.recommended:
        why_none = why_none or "the group that the site needs cannot be formed"
    options = [_option(paper, tariff, judged[tariff.name], priced) for tariff in tariffs]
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
        advice = _with_savings(paper, advice, priced[best].contract, priced.get(paper.current or ""))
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
    paper: _Paper, advice: SiteAdvice, priced: Mapping[str, PricedBills], groups: Container[str]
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


def _judged(paper: _Paper, tariff: Tariff) -> Verdict:
    # Peaks by period that the bills do not print count as the month's own, which can only make a limit harder to meet.
    entry, others = entry_clause(tariff), (*paper.tariffs, *paper.scenario.catalog.book.tariffs.values())
    timed = next((other for other in others if entry and has_entry_periods(other, entry)), None)
    by_hour = paper.usages(timed) if timed else []
    verdict = assess(tariff, customer_of(paper.site), paper.usages(tariff), by_hour)
    if fits_the_cycles(tariff, paper.bills):
        return verdict
    return verdict.adding(Finding("confirm", Cause.OTHER_DATES))


def _priced(paper: _Paper, tariff: Tariff, verdict: Verdict) -> PricedBills | None:
    """None where any figure would mislead."""
    contract = paper.contract(tariff)
    if tariff.eligibility.group and (verdict.eligible != "no" or tariff.name == paper.current):
        account = replace(contract.account, access_charge_per_month=_access_charge(paper, tariff))
        contract = replace(contract, account=account)
    if not fits_the_cycles(tariff, paper.bills) or (lacks_access_charge(contract) and not paper.scenario.catalog.named):
        return None
    return price_paper(paper.year, contract)


def _access_charge(paper: _Paper, tariff: Tariff) -> float | None:
    stated, current = paper.site.access_charge_per_month, paper.site.current
    if stated is not None or current is None or not paper.is_exact:
        return stated
    return float(
        revenue_neutral_access_charge(*((paper.usages(one), paper.contract(one)) for one in (current, tariff)))
    )


def _unseen(paper: _Paper, tariffs: Sequence[Tariff]) -> Iterator[str]:
    """What the whole bills never meet, so that they cannot stand for a year on these schedules."""
    whole = [totals for totals in paper.year if not totals.cycle.partial]
    if not whole:
        yield "billing month"
    for tariff in tariffs if len(whole) < 12 else ():
        seasons = {tariff.season_of(totals.cycle.month) for totals in whole}
        yield from (f"{season} month" for season in tariff.seasons if season not in seasons)
        for period in tariff.periods:
            if period.when and not any(totals.periods(tariff).holds(period.name).any() for totals in whole):
                yield f"month with {period.name} hours"


def _option(paper: _Paper, tariff: Tariff, verdict: Verdict, every: Mapping[str, PricedBills]) -> Option:
    option = Option(tariff.name, verdict.eligible, (), Unchanged(), tariff=tariff)
    option = with_reasons(option, verdict, customer_of(paper.site))
    if (priced := every.get(tariff.name)) is None:
        return option
    access = priced.contract.account.access_charge_per_month
    ranges = tuple(
        CycleRange(totals.cycle, totals.kwh, totals.peak_kw, float(low), float(high))
        for totals, (low, high) in zip(paper.year, priced.limits, strict=True)
    )
    option = replace(option, access_charge_per_month=None if access is None else exact(access))
    if priced.ranges:
        return replace(option, unchanged=Unchanged(None, None, priced.low, priced.high), ranges=ranges)
    bill, first = priced.bill, _first_year(paper, priced, _first_month(paper, tariff))
    return replace(
        option,
        unchanged=Unchanged(bill.base, bill.total, bill.total, bill.total, bill),
        optimized=Optimized(bill.base, bill.total, _NO_COST, float(bill.unrounded_total), "optimal", bill=bill),
        first_year=first,
        expected=Expected(bill.base, bill.total, _NO_COST, first, bill),
        term=_term(paper, priced, first, every.get(paper.current or "")),
    )


def _term(paper: _Paper, priced: PricedBills, first: FirstYear | None, present: PricedBills | None) -> TermCosts | None:
    tariff = priced.contract.tariff
    staying = _first_year(paper, present, _first_month(paper, tariff)) if present and present is not priced else None
    if not (first and present and staying):
        return None
    years = switch_dates(paper.site, tariff, paper.year[-1].cycle.end).term_years
    return TermCosts(years, first.total - priced.bill.total, staying.total - present.bill.total)


def _with_savings(paper: _Paper, advice: SiteAdvice, contract: Contract, present: PricedBills | None) -> SiteAdvice:
    first = _first_year(paper, present, _first_month(paper, contract.tariff)) if present else None
    today = (present.contract, Today(present.bill, first.bill)) if present and first and first.bill else None
    return with_savings(advice, switch_dates(paper.site, contract.tariff, advice.period.end), contract, today, False)


def _rank(option: Option) -> tuple[int, bool, Decimal]:
    low, high = option.unchanged.low, option.unchanged.high
    return _ORDER[option.eligible], low is None, (low or _NO_COST) + (high or _NO_COST)


def _first_month(paper: _Paper, tariff: Tariff) -> int:
    return first_billing_month(paper.site, tariff, [totals.cycle for totals in paper.year], paper.year[-1].cycle.end)


def _entry_floor(paper: _Paper, tariff: Tariff) -> tuple[Decimal | None, bool]:
    """The most that the floor on entry can be, if there is one, and whether the bills settle it."""
    if (current := paper.site.current) is None:
        return None, True
    floor_kw = entry_floor_kw(tariff, current, paper.usages(current, every=True), _first_month(paper, tariff))
    printed = (t.on_peak_kw is not None or not t.periods(current).holds(ON_PEAK).any() for t in paper.year)
    return floor_kw, floor_kw is None or all(printed)


def _first_year(paper: _Paper, priced: PricedBills, first_month: int) -> FirstYear | None:
    """None where it hangs on figures by period that the bills do not print."""
    if priced.ranges:
        return None
    contract, bill = priced.contract, priced.bill
    tariff = contract.tariff
    if not ratchets(tariff):
        moved = bill_usage(in_order_from([month.usage for month in bill.months], first_month), contract)
        return FirstYear(moved.base, moved.total, moved)
    usages, (floor_kw, settled) = paper.usages(tariff), _entry_floor(paper, tariff)
    if (
        not settled
        or any(d.period for d in tariff.demands if d.ratchet)
        or bill_usage(usages, contract).total != bill.total
    ):
        return None
    account, _ = with_earlier_peaks(paper.site, [totals.cycle for totals in paper.every], ())
    past = Past(first_month, account, paper.usages(tariff, every=True), usages, floor_kw)
    first = first_year_bill(usages, contract, past)
    return FirstYear(first.base, first.total, first)


def _assumptions(paper: _Paper, priced: Mapping[str, PricedBills]) -> Iterator[Note]:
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


def _cautions(paper: _Paper, advice: SiteAdvice, priced: Mapping[str, PricedBills]) -> Iterator[Note]:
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
        floor_kw, settled = _entry_floor(paper, tariff)
        if not settled and option.eligible != "no":
            yield Note(
                "entry_floor_unknown",
                f"Coming from {paper.current}, the first year on {name} has a floor of up to {floor_kw:,.1f} kW on its "
                "billing demand. Add on_peak_kw to the bills to price that year.",
            )
        elif ratchets(tariff) and account.repeat_history and not account.history and len(paper.every) <= 12:
            yield cautions.history_repeated([name])
