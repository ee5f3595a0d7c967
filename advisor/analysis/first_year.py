"""The first year on a schedule: the steady year's months in the order they will come, under the real history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from advisor.billing.bill import Bill, bill_usage
from advisor.billing.usage import Determinants
from advisor.tariff.contract import Account, Contract
from advisor.tariff.cycles import add_months
from advisor.tariff.schema import EntryFloor, Ratchet, Tariff


@dataclass(frozen=True)
class Past:
    """What came before the first year."""

    first_month: int
    """The billing month in which the first year starts."""
    account: Account
    """With the peaks that the scenario and the bills state."""
    metered: Sequence[Determinants]
    """Every cycle of the unchanged data, by the periods of the schedule being priced."""
    steady: Sequence[Determinants]
    """Those of the steady year."""
    entry_floor_kw: Decimal | None = None
    """On a switch under an entry clause: what takes the place of the earlier peaks."""


def ratchets(tariff: Tariff) -> list[tuple[str | None, Ratchet]]:
    """Each ratchet with the period whose peaks it holds."""
    return [(demand.period, demand.ratchet) for demand in tariff.demands if demand.ratchet]


def entry_clause(tariff: Tariff) -> EntryFloor | None:
    return next((ratchet.entry for _, ratchet in ratchets(tariff) if ratchet.entry), None)


def has_entry_periods(other: Tariff, entry: EntryFloor) -> bool:
    """Whether another schedule is one of time of use, in the clause's own terms."""
    return any(period.when and period.name == average.period for period in other.periods for average in entry.averages)


def first_year_bill(usages: Sequence[Determinants], contract: Contract, past: Past) -> Bill:
    """Bill the steady year's `usages` as the twelve months from `past.first_month`."""
    first = past.first_month
    account = replace(contract.account, repeat_history=False, earlier_peaks_kw={})
    if past.entry_floor_kw is not None and (entry := entry_clause(contract.tariff)):
        floors_kw = dict.fromkeys(range(first, first + entry.months), float(past.entry_floor_kw))
        account = replace(account, ratchet_floors_kw=floors_kw)
    else:
        account = replace(account, earlier_peaks_kw=earlier_peaks_kw(contract.tariff, past))
    return bill_usage(in_order_from(usages, first), replace(contract, account=account))


def in_order_from(usages: Sequence[Determinants], first_month: int) -> list[Determinants]:
    """The same cycles, each moved by whole years into the twelve months that start with `first_month`."""
    moved = []
    for usage in usages:
        cycle = usage.cycle
        shift = first_month + (cycle.month - first_month) % 12 - cycle.month
        dates = add_months(cycle.start, shift), add_months(cycle.end, shift)
        moved.append(replace(usage, cycle=replace(cycle, month=cycle.month + shift, start=dates[0], end=dates[1])))
    return sorted(moved, key=lambda usage: usage.cycle.month)


def earlier_peaks_kw(tariff: Tariff, past: Past) -> dict[int, float]:
    """The peaks that the ratchet remembers: stated or metered, and otherwise those of the unchanged year repeating."""
    if not (held := ratchets(tariff)):
        return {}
    period, reach = held[0][0], max(ratchet.months_back for _, ratchet in held)
    metered = {usage.cycle.month: float(usage.peak_in(period).value) for usage in past.metered}
    whole = {usage.cycle.month for usage in past.metered if not usage.cycle.partial}
    repeated = {usage.cycle.month % 12: float(usage.peak_in(period).value) for usage in past.steady}
    stated, data_end = past.account.earlier_peaks_kw, max(metered)
    peaks = {}
    for month in range(past.first_month - reach, past.first_month):
        known = [peaks_kw[month] for peaks_kw in (stated, metered) if month in peaks_kw]
        # The site goes on running after its data ends, whatever is assumed of the time before it.
        repeats = past.account.repeat_history or month >= data_end
        if repeats and month not in stated and month not in whole:
            known.append(repeated.get(month % 12, 0.0))
        if known:
            peaks[month] = max(known)
    return peaks


def entry_floor_kw(tariff: Tariff, leaving: Tariff, usages: Sequence[Determinants], first_month: int) -> Decimal | None:
    """The greatest of the entry clause's averages before the switch, if it applies. `usages` go by `leaving`."""
    entry = entry_clause(tariff)
    if entry is None or leaving.name == tariff.name or not has_entry_periods(leaving, entry):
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
    return max((peak.value for slot, peak in usage.peaks.items() if others.isdisjoint(slot)), default=Decimal(0))
