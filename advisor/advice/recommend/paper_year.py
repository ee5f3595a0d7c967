"""A year of paper bills on each schedule: who may take it, what it costs, and its first year."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from advisor.advice.explain.eligibility import with_reasons
from advisor.advice.recommend.savings import with_savings
from advisor.analysis.access_charge import revenue_neutral_access_charge
from advisor.analysis.eligibility.rules import Cause, Finding, Verdict, assess
from advisor.analysis.first_year import (
    Prelude,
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
from advisor.analysis.timeline import first_billing_month, switch_dates
from advisor.analysis.year import customer_of
from advisor.billing.bill import bill_usage
from advisor.billing.usage import Determinants
from advisor.common.errors import Note
from advisor.optimize.bill_bounds.totals import ON_PEAK, CycleTotals, beyond_bills
from advisor.results.advice import SiteAdvice
from advisor.results.bills import CycleRange
from advisor.results.options import Expected, FirstYear, Optimized, Option, TermCosts, Unchanged
from advisor.results.savings import Today
from advisor.scenario.resolved import Scenario, Site
from advisor.tariff.contract import Contract
from advisor.tariff.history import PeakHistory
from advisor.tariff.prices import exact
from advisor.tariff.schema import Tariff

_NO_COST = Decimal("0.00")


@dataclass(frozen=True, eq=False)
class PaperYear:
    scenario: Scenario
    site: Site
    tariffs: Sequence[Tariff]
    bills: Sequence[PastBill]
    every: Sequence[CycleTotals]
    year: Sequence[CycleTotals]
    """The latest twelve whole bills."""
    notes: Sequence[Note]

    @classmethod
    def of(cls, scenario: Scenario, site: Site) -> "PaperYear":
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
    return PaperYear.of(scenario, site).is_exact


def judged_on_paper(paper: PaperYear, tariff: Tariff) -> Verdict:
    # Peaks by period that the bills do not print count as the month's own, which can only make a limit harder to meet.
    entry, others = entry_clause(tariff), (*paper.tariffs, *paper.scenario.catalog.book.tariffs.values())
    timed = next((other for other in others if entry and has_entry_periods(other, entry)), None)
    by_hour = paper.usages(timed) if timed else []
    verdict = assess(tariff, customer_of(paper.site), paper.usages(tariff), by_hour)
    if fits_the_cycles(tariff, paper.bills):
        return verdict
    return verdict.adding(Finding("confirm", Cause.OTHER_DATES))


def priced_on_paper(paper: PaperYear, tariff: Tariff, verdict: Verdict) -> PricedBills | None:
    """None where any figure would mislead."""
    contract = paper.contract(tariff)
    if tariff.eligibility.group and (verdict.eligible != "no" or tariff.name == paper.current):
        account = replace(contract.account, access_charge_per_month=_access_charge(paper, tariff))
        contract = replace(contract, account=account)
    if not fits_the_cycles(tariff, paper.bills) or (lacks_access_charge(contract) and not paper.scenario.catalog.named):
        return None
    return price_paper(paper.year, contract)


def _access_charge(paper: PaperYear, tariff: Tariff) -> float | None:
    stated, current = paper.site.access_charge_per_month, paper.site.current
    if stated is not None or current is None or not paper.is_exact:
        return stated
    return float(
        revenue_neutral_access_charge(*((paper.usages(one), paper.contract(one)) for one in (current, tariff)))
    )


def unseen_on_paper(paper: PaperYear, tariffs: Sequence[Tariff]) -> Iterator[str]:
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


def paper_option(paper: PaperYear, tariff: Tariff, verdict: Verdict, every: Mapping[str, PricedBills]) -> Option:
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


def _term(
    paper: PaperYear, priced: PricedBills, first: FirstYear | None, present: PricedBills | None
) -> TermCosts | None:
    tariff = priced.contract.tariff
    staying = _first_year(paper, present, _first_month(paper, tariff)) if present and present is not priced else None
    if not (first and present and staying):
        return None
    years = switch_dates(paper.site, tariff, paper.year[-1].cycle.end).term_years
    return TermCosts(years, first.total - priced.bill.total, staying.total - present.bill.total)


def with_paper_savings(
    paper: PaperYear, advice: SiteAdvice, contract: Contract, present: PricedBills | None
) -> SiteAdvice:
    first = _first_year(paper, present, _first_month(paper, contract.tariff)) if present else None
    today = (present.contract, Today(present.bill, first.bill)) if present and first and first.bill else None
    return with_savings(advice, switch_dates(paper.site, contract.tariff, advice.period.end), contract, today, False)


def _first_month(paper: PaperYear, tariff: Tariff) -> int:
    return first_billing_month(paper.site, tariff, [totals.cycle for totals in paper.year], paper.year[-1].cycle.end)


def entry_floor(paper: PaperYear, tariff: Tariff) -> tuple[Decimal | None, bool]:
    """The most that the floor on entry can be, if there is one, and whether the bills settle it."""
    if (current := paper.site.current) is None:
        return None, True
    floor_kw = entry_floor_kw(tariff, current, paper.usages(current, every=True), _first_month(paper, tariff))
    printed = (t.on_peak_kw is not None or not t.periods(current).holds(ON_PEAK).any() for t in paper.year)
    return floor_kw, floor_kw is None or all(printed)


def _first_year(paper: PaperYear, priced: PricedBills, first_month: int) -> FirstYear | None:
    """None where it hangs on figures by period that the bills do not print."""
    if priced.ranges:
        return None
    contract, bill = priced.contract, priced.bill
    tariff = contract.tariff
    if not ratchets(tariff):
        moved = bill_usage(in_order_from([month.usage for month in bill.months], first_month), contract)
        return FirstYear(moved.base, moved.total, moved)
    usages, (floor_kw, settled) = paper.usages(tariff), entry_floor(paper, tariff)
    if (
        not settled
        or any(d.period for d in tariff.demands if d.ratchet)
        or bill_usage(usages, contract).total != bill.total
    ):
        return None
    account, _ = with_earlier_peaks(paper.site, [totals.cycle for totals in paper.every], ())
    past = Prelude(first_month, account, paper.usages(tariff, every=True), usages, floor_kw)
    first = first_year_bill(usages, contract, past)
    return FirstYear(first.base, first.total, first)
