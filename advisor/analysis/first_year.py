"""The first year on a schedule: the test year's months in the order they will come, under the real history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from advisor.billing.bill import Bill, bill_usage
from advisor.billing.usage import Determinants
from advisor.tariff.contract import Account, Contract
from advisor.tariff.cycles import add_months
from advisor.tariff.history import PeakHistory
from advisor.tariff.schema import EntryFloor, Ratchet, Tariff


@dataclass(frozen=True)
class Prelude:
    """What came before the first year."""

    first_month: int
    """The billing month in which the first year starts."""
    account: Account
    """With the peaks that the scenario and the bills state."""
    metered: Sequence[Determinants]
    """Every cycle of the unchanged data, by the periods of the schedule being priced."""
    test_year: Sequence[Determinants]
    """Those that are ranked."""
    entry_floor_kw: Decimal | None = None
    """On a switch under an entry clause: what takes the place of the earlier peaks."""


def ratchets(tariff: Tariff) -> list[Ratchet]:
    return [demand.ratchet for demand in tariff.demands if demand.ratchet]


def entry_clause(tariff: Tariff) -> EntryFloor | None:
    return next((ratchet.entry for ratchet in ratchets(tariff) if ratchet.entry), None)


def same_schedule(one: Tariff, other: Tariff | None) -> bool:
    """Taking or dropping an optional rider is no change of schedule."""
    return other is not None and (one.variant_of or one.name) == (other.variant_of or other.name)


def has_entry_periods(other: Tariff, entry: EntryFloor) -> bool:
    """Whether another schedule is one of time of use, in the clause's own terms."""
    return any(period.when and period.name == average.period for period in other.periods for average in entry.averages)


def first_year_bill(usages: Sequence[Determinants], contract: Contract, past: Prelude) -> Bill:
    """Bill the test year's `usages` as the twelve months from `past.first_month`."""
    first = past.first_month
    account = replace(contract.account, repeat_history=False, history=PeakHistory())
    if past.entry_floor_kw is not None and (entry := entry_clause(contract.tariff)):
        floors_kw = dict.fromkeys(range(first, first + entry.months), float(past.entry_floor_kw))
        account = replace(account, ratchet_floors_kw=floors_kw)
    else:
        account = replace(account, history=peak_history(contract.tariff, past))
    return bill_usage(in_order_from(usages, first), replace(contract, account=account))


def in_order_from(usages: Sequence[Determinants], first_month: int) -> list[Determinants]:
    """The same cycles, each moved by whole years into the twelve months that start with `first_month`."""
    moved = (_moved(usage, first_month + (usage.cycle.month - first_month) % 12) for usage in usages)
    return sorted(moved, key=lambda usage: usage.cycle.month)


def _moved(usage: Determinants, month: int) -> Determinants:
    cycle, shift = usage.cycle, month - usage.cycle.month
    cycle = replace(cycle, month=month, start=add_months(cycle.start, shift), end=add_months(cycle.end, shift))
    return replace(usage, cycle=cycle, baseline=usage.baseline and _moved(usage.baseline, month))


def peak_history(tariff: Tariff, past: Prelude) -> PeakHistory:
    """What each demand remembers: peaks that are stated or metered, and otherwise the unchanged year repeating."""
    if not tariff.months_back:
        return PeakHistory()
    months, stated = range(past.first_month - tariff.months_back, past.first_month), past.account.history
    known = stated.months | {usage.cycle.month for usage in past.metered if not usage.cycle.partial}
    data_end = max(usage.cycle.month for usage in past.metered)
    repeated = [
        _moved(usage, month)
        for month in months
        # The site goes on running after its data ends, whatever is assumed of the time before it.
        if month not in known and (past.account.repeat_history or month >= data_end)
        for usage in past.test_year
        if usage.cycle.month % 12 == month % 12
    ]
    return stated.with_usage([*past.metered, *repeated], tariff).only(months)


def enters_under_clause(tariff: Tariff, leaving: Tariff) -> bool:
    entry = entry_clause(tariff)
    return entry is not None and not same_schedule(tariff, leaving) and has_entry_periods(leaving, entry)


def entry_floor_kw(tariff: Tariff, leaving: Tariff, usages: Sequence[Determinants], first_month: int) -> Decimal | None:
    """The greatest of the entry clause's averages before the switch, if it applies. `usages` go by `leaving`."""
    entry = entry_clause(tariff)
    if entry is None or not enters_under_clause(tariff, leaving):
        return None
    latest = _year_before(usages, first_month)
    floors_kw = [Decimal(0)]
    for average in entry.averages:
        months = [usage for month, usage in latest.items() if tariff.season_of(month) == average.season]
        if peaks_kw := [_peak_kw(usage, average.period, entry, leaving) for usage in months]:
            floors_kw.append(sum(peaks_kw, Decimal(0)) * average.percent / (100 * len(peaks_kw)))
    return max(floors_kw)


def _year_before(usages: Sequence[Determinants], first_month: int) -> Mapping[int, Determinants]:
    """For each month of the year, the latest whole cycle before `first_month`, or else the nearest that there is."""

    def fitness(usage: Determinants) -> tuple[bool, bool, int]:
        cycle = usage.cycle
        return not cycle.partial, cycle.month < first_month, -abs(cycle.month - first_month)

    return {usage.cycle.month % 12: usage for usage in sorted(usages, key=fitness)}


def _peak_kw(usage: Determinants, period: str, entry: EntryFloor, leaving: Tariff) -> Decimal:
    """A period with no hours of its own is all that the clause gives no other name: sheets call some of it "winter"."""
    if any(own.name == period and own.when for own in leaving.periods):
        return usage.peak_in(period).value
    others = {average.period for average in entry.averages} - {period}
    return max(
        (peak.value for period_set, peak in usage.peaks.items() if others.isdisjoint(period_set)), default=Decimal(0)
    )
