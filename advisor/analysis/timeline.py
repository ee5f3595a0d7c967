"""From the steady year to the calendar: the first year, the dates of a switch, and the total over the term."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from advisor.analysis.dates import billing_month_of, contract_exit
from advisor.analysis.first_year import Past, entry_floor_kw, first_year_bill, ratchets
from advisor.analysis.year import Year
from advisor.billing.bill import Bill, bill_usage
from advisor.common.clock import month_name, month_number
from advisor.results.advice import Achievable, FirstYear, Optimized, Option, Timeline
from advisor.scenario.resolved import Site
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycle
from advisor.tariff.schema import Tariff

_ROUNDING = Decimal("0.05")


def switch_dates(site: Site, tariff: Tariff, data_end: date) -> Timeline:
    """When the site could start on a schedule, and for how long that binds it."""
    keys, current = site.keys, site.current
    staying = current is not None and current.name == tariff.name
    years = 1 if staying else max(tariff.term.years, 1)
    if staying or current is None or keys.contract_start is None:
        return Timeline(keys.switch_date or data_end, None, None, years)
    way_out = contract_exit(current.term, keys.contract_start, keys.switch_date, data_end)
    return Timeline(way_out.earliest, way_out.earliest, way_out.notice_by, years)


def first_month(year: Year, tariff: Tariff) -> int:
    return first_billing_month(year.site, tariff, year.cycles.cycles, year.data_end)


def first_billing_month(site: Site, tariff: Tariff, ranked: Sequence[Cycle], data_end: date) -> int:
    """With no date to go by, the first year is the ranked year itself, after the history that the scenario states."""
    dates = switch_dates(site, tariff, data_end)
    if dates.earliest_switch or site.keys.switch_date:
        return billing_month_of(dates.start, ranked)
    months = [cycle.month for cycle in ranked]
    return max(min(months), max(months) - 11)


def floor_on_entry_kw(year: Year, tariff: Tariff) -> Decimal | None:
    if year.current is None or not ratchets(tariff):
        return None
    return entry_floor_kw(tariff, year.current, year.metered(year.current), first_month(year, tariff))


def first_year(year: Year, contract: Contract, steady: Bill, month: int | None = None) -> FirstYear:
    """The load behind a steady bill, billed from `month` on (default: from this schedule's own start)."""
    tariff = contract.tariff
    held = bool(ratchets(tariff))
    past = Past(
        first_month(year, tariff) if month is None else month,
        year.account,
        year.metered(tariff) if held else (),
        year.steady(tariff),
        floor_on_entry_kw(year, tariff),
    )
    bill = first_year_bill([cycle.usage for cycle in steady.months], contract, past)
    return FirstYear(bill.base, bill.total, bill)


def timeline(year: Year, best: Option, present: Contract | None) -> Timeline:
    """`present` is the steady contract of the current schedule."""
    assert best.tariff
    dates = switch_dates(year.site, best.tariff, year.data_end)
    if year.provisional:
        return dates
    if present is None:
        return with_term(dates, best, None)
    today, spent = bill_usage(year.steady(present.tariff), present), year.unchanged_operating_cost
    first_today = first_year(year, present, today, first_month(year, best.tariff))
    return with_term(dates, best, (first_today.total + spent, today.total + spent))


def with_term(dates: Timeline, best: Option, today: tuple[Decimal, Decimal] | None) -> Timeline:
    """Add the money. `today` is the cost of changing nothing, in the first year and in a steady one."""
    assert best.optimized and best.first_year
    years = dates.term_years
    month = _full_saving_month(best.first_year, best.optimized, month_number(dates.start))
    first_cost, term_cost = _costs(best.optimized, best.first_year, years)
    dates = replace(dates, full_saving_from=month_name(month), term_total=term_cost)
    if today is None:
        return dates
    first_today, term_today = today[0], today[0] + (years - 1) * today[1]
    dates = replace(dates, first_year_saving=first_today - first_cost, term_saving=term_today - term_cost)
    if best.achievable is None or best.achievable.first_year is None:
        return dates
    first_cost, term_cost = _costs(best.achievable, best.achievable.first_year, years)
    return replace(
        dates, achievable_first_year_saving=first_today - first_cost, achievable_term_saving=term_today - term_cost
    )


def _costs(steady: Optimized | Achievable, first: FirstYear, years: int) -> tuple[Decimal, Decimal]:
    """Bills and operating cost of the first year, and of the whole term."""
    first_cost = first.total + steady.operating_cost
    return first_cost, first_cost + (years - 1) * steady.cost


def _full_saving_month(first: FirstYear, steady: Optimized, start_month: int) -> int:
    """The month after the last one that costs more in the first year than it will later."""
    assert first.bill and steady.bill
    later = {cycle.usage.cycle.month % 12: cycle.total for cycle in steady.bill.months}
    bills = [(cycle.usage.cycle.month, cycle.total) for cycle in first.bill.months]
    full = max((month + 1 for month, total in bills if total > later[month % 12] + _ROUNDING), default=bills[0][0])
    # An undated first year is billed as the ranked year, but lived after it.
    return full + 12 * round((start_month - bills[0][0]) / 12)
