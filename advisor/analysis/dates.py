"""When the present contract lets a site leave its schedule, and which bill is then the first."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from advisor.common.clock import month_number
from advisor.tariff.cycles import Cycle, add_months
from advisor.tariff.eligibility import Term


@dataclass(frozen=True)
class Exit:
    earliest: date
    notice_by: date | None


def contract_exit(term: Term, contract_start: date, wanted: date | None, data_end: date) -> Exit:
    """The first day on or after `wanted` on which the site may leave.

    With no date wanted, the end of the data stands for today, so the same input always gives the same dates.
    """
    years, notice = term.years, timedelta(days=term.notice_days)
    if term.renews_yearly:
        while add_months(contract_start, 12 * years) < (wanted or data_end + notice):
            years += 1
    earliest = max(add_months(contract_start, 12 * years), wanted or data_end + notice)
    return Exit(earliest, earliest - notice if notice else None)


def billing_month_of(day: date, cycles: Sequence[Cycle]) -> int:
    """The billing month in which a day of any year falls, if the meter is read on the same dates every year."""
    for cycle in cycles:
        months = 12 * round((month_number(day) - cycle.month) / 12)
        if add_months(cycle.start, months) <= day < add_months(cycle.end, months):
            return cycle.month + months
    return month_number(day)
