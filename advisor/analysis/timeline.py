"""From the test year to the calendar: the first year, the dates of a switch, and the total over the term."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import chain, cycle, islice

from advisor.analysis.dates import billing_month_of, contract_exit
from advisor.analysis.first_year import Prelude, enters_under_clause, entry_floor_kw, first_year_bill, same_schedule
from advisor.analysis.year import Year
from advisor.billing.bill import Bill
from advisor.billing.lines import to_cents
from advisor.common.clock import month_name, month_number
from advisor.results.options import Achievable, FirstYear, Optimized, Option, TermCosts
from advisor.results.savings import Timeline, Today
from advisor.scenario.resolved import Site
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycle
from advisor.tariff.schema import Tariff

_ROUNDING = Decimal("0.05")


def switch_dates(site: Site, tariff: Tariff, data_end: date) -> Timeline:
    """When the site could start on a schedule, and for how long that binds it."""
    current = site.current
    staying = same_schedule(tariff, current)
    years = 1 if staying else max(tariff.term.years, 1)
    if staying or current is None or site.contract_start is None:
        return Timeline(site.switch_date or data_end, None, None, years)
    way_out = contract_exit(current.term, site.contract_start, site.switch_date, data_end)
    return Timeline(way_out.earliest, way_out.earliest, way_out.notice_by, years)


def first_month(year: Year, tariff: Tariff) -> int:
    return first_billing_month(year.site, tariff, year.cycles.cycles, year.data_end)


def first_billing_month(site: Site, tariff: Tariff, ranked: Sequence[Cycle], data_end: date) -> int:
    """With no date to go by, the first year is the ranked year itself, after the history that the scenario states."""
    dates = switch_dates(site, tariff, data_end)
    if dates.earliest_switch or site.switch_date:
        return billing_month_of(dates.start, ranked)
    months = [one.month for one in ranked]
    return max(min(months), max(months) - 11)


def floor_on_entry_kw(year: Year, tariff: Tariff) -> Decimal | None:
    if year.current is None or not enters_under_clause(tariff, year.current):
        return None
    return entry_floor_kw(tariff, year.current, year.metered(year.current), first_month(year, tariff))


def first_year(year: Year, contract: Contract, test_year: Bill, month: int | None = None) -> FirstYear:
    """The load behind the test year's bill, billed from `month` on (default: from this schedule's own start)."""
    tariff = contract.tariff
    past = Prelude(
        first_month(year, tariff) if month is None else month,
        year.account,
        year.metered(tariff) if tariff.months_back else (),
        year.determinants(tariff),
        floor_on_entry_kw(year, tariff),
    )
    bill = first_year_bill([one.usage for one in test_year.months], contract, past)
    return FirstYear(bill.base, bill.total, bill)


def term_costs(year: Year, switching: tuple[Contract, Bill], staying: tuple[Contract, Bill]) -> TermCosts:
    """Each is a contract and its bill of the test year. Both first years start when the switch could."""
    tariff = switching[0].tariff
    month = first_month(year, tariff)
    extras = (first_year(year, contract, bill, month).total - bill.total for contract, bill in (switching, staying))
    return TermCosts(switch_dates(year.site, tariff, year.data_end).term_years, *extras)


def yearly_costs(year: Year, best: Option, staying: tuple[Contract, Option] | None, years: int) -> list[Decimal]:
    """Each year's bills and operating cost from now, on the present schedule until `best` can start."""
    assert best.tariff and best.expected and best.expected.first_year
    now, start = year.site.switch_date or year.data_end, switch_dates(year.site, best.tariff, year.data_end).start
    begins = billing_month_of(now, year.cycles.cycles)
    waiting = billing_month_of(start, year.cycles.cycles) - begins
    months: list[Decimal] = []
    if waiting > 0 and staying and (run := staying[1].expected) and run.bill:
        months += islice(_monthly_costs(run, first_year(year, staying[0], run.bill, begins)), waiting)
    months += islice(_monthly_costs(best.expected, best.expected.first_year), 12 * years)
    count = len(year.cycles.cycles)
    return [to_cents(sum(months[place * count : (place + 1) * count], Decimal(0))) for place in range(years)]


def _monthly_costs(run: Achievable, first: FirstYear) -> Iterator[Decimal]:
    """The first year's months, and then the test year's for ever."""
    assert run.bill and first.bill
    later = {month.usage.cycle.month % 12: month.total for month in run.bill.months}
    repeated = cycle(later[month.usage.cycle.month % 12] for month in first.bill.months)
    share = run.operating_cost / len(first.bill.months)
    return (total + share for total in chain((month.total for month in first.bill.months), repeated))


def with_term(dates: Timeline, best: Option, today: Today | None, replayed: bool = False) -> Timeline:
    """Add the money to the dates."""
    assert best.optimized and best.first_year and best.expected and best.expected.first_year
    years = dates.term_years
    month = _full_saving_month(best.first_year, best.optimized, month_number(dates.start))
    first_cost, term_cost = _costs(best.optimized, best.first_year, years)
    dates = replace(dates, full_saving_from=month_name(month), term_total=term_cost)
    if today is None:
        return dates
    first_today = today.first_year.total + today.operating_cost
    term_today = first_today + (years - 1) * (today.test_year.total + today.operating_cost)
    dates = replace(dates, first_year_saving=first_today - first_cost, term_saving=term_today - term_cost)
    if not replayed or best.expected.best_case:
        return dates
    first_cost, term_cost = _costs(best.expected, best.expected.first_year, years)
    return replace(
        dates, achievable_first_year_saving=first_today - first_cost, achievable_term_saving=term_today - term_cost
    )


def _costs(run: Optimized | Achievable, first: FirstYear, years: int) -> tuple[Decimal, Decimal]:
    """Bills and operating cost of the first year, and of the whole term."""
    first_cost = first.total + run.cost - run.total
    return first_cost, first_cost + (years - 1) * run.cost


def _full_saving_month(first: FirstYear, run: Optimized, start_month: int) -> int:
    """The month after the last one that costs more in the first year than it will later."""
    assert first.bill and run.bill
    later = {month.usage.cycle.month % 12: month.total for month in run.bill.months}
    bills = [(month.usage.cycle.month, month.total) for month in first.bill.months]
    full = max((month + 1 for month, total in bills if total > later[month % 12] + _ROUNDING), default=bills[0][0])
    # An undated first year is billed as the ranked year, but lived after it.
    return full + 12 * round((start_month - bills[0][0]) / 12)
