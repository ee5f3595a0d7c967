"""A site's billing cycles and earlier peaks, from its read dates, its past bills and its stated history."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from advisor.analysis.paper_bills.past import LONGEST_DAYS, SHORTEST_DAYS, PastBill, past_bills
from advisor.common.clock import midnight_s, month_name
from advisor.common.errors import InputError, Note
from advisor.common.text import listed
from advisor.meter.load import KW_DECIMALS, Load
from advisor.scenario.resolved import Site
from advisor.tariff.contract import Account
from advisor.tariff.cycles import Cycle, Cycles, billing_cycles, billing_months
from advisor.tariff.history import PeakHistory
from advisor.tariff.schema import Tariff


@dataclass(frozen=True)
class Records:
    """What a site has on paper."""

    bills: Sequence[PastBill]
    read_dates: Sequence[date]
    notes: Sequence[Note]


@dataclass(frozen=True)
class History:
    cycles: Cycles
    """Of the whole load."""
    account: Account
    """With the peaks that a ratchet remembers from outside the load; with no access charge."""
    notes: Sequence[Note]


def site_records(site: Site) -> Records:
    """The checked bills, and the read dates that they and the scenario give between them."""
    bills, notes = past_bills(site.bills) if site.bills is not None else ([], [])
    stated = site.read_dates
    if not bills:
        return Records(bills, stated, notes)
    printed = [bills[0].start, *(bill.end for bill in bills)]
    reads = _merged(site.where, stated, printed) if stated else printed
    month_ending = dict(zip(reads[1:], billing_months(reads[1:]), strict=True)) if len(reads) > 1 else {}
    return Records([replace(bill, month=month_ending.get(bill.end, bill.month)) for bill in bills], reads, notes)


def site_history(site: Site, tariff: Tariff, *, calendar_months: bool = False) -> History:
    """The cycles on which `tariff` bills a site's interval data, and the peaks before them."""
    load, records = site.load, site_records(site)
    if load is None:
        raise InputError(f"{site.where}: has bills but no load. Give it interval data as its load.")
    by_calendar = calendar_months or tariff.calendar_months
    cycles = billing_cycles(load, tariff.timezone, () if by_calendar else records.read_dates)
    notes = [*records.notes, *_assumed_reads(cycles.cycles)]
    # The bills' peaks were read over the window of the schedule that the site is on.
    if load.source_step_minutes > max(tariff.window_minutes, (site.current or tariff).window_minutes) and records.bills:
        cycles = _with_billed_peaks(load, cycles, records.bills, tariff.timezone or load.timezone)
        notes += _understated(cycles.cycles, load.source_step_minutes)
    account, ignored = with_earlier_peaks(site, cycles.cycles, records.bills)
    return History(cycles, account, [*notes, *ignored])


def with_earlier_peaks(site: Site, cycles: Sequence[Cycle], bills: Sequence[PastBill]) -> tuple[Account, list[Note]]:
    """The account with a peak for each month that `cycles` do not wholly cover: the scenario's, or else a bill's."""
    account = site.account
    covered = {cycle.month for cycle in cycles if not cycle.partial}
    peaks_kw = {bill.month: bill.peak_kw for bill in bills} | dict(account.history.stated_kw)
    notes = []
    if ignored := sorted(covered & account.history.stated_kw.keys()):
        message = f"peak_history is not used for {listed(map(month_name, ignored))}, because the data covers that time."
        notes.append(Note("peak_history_unused", message))
    earlier = {month: kw for month, kw in peaks_kw.items() if month not in covered}
    return replace(account, history=PeakHistory(earlier)), notes


def _merged(where: str, stated: Sequence[date], printed: Sequence[date]) -> list[date]:
    """Both sets of dates if they join up; bills from long before the stated dates give only their peaks."""
    first, last = max(stated[0], printed[0]), min(stated[-1], printed[-1])
    if (first - last).days > LONGEST_DAYS:
        return list(stated)
    margin = SHORTEST_DAYS - 1
    near = sorted(day for day in {*stated} ^ {*printed} if (first - day).days <= margin and (day - last).days <= margin)
    if near:
        raise InputError(
            f"{where}: read_dates and the bills disagree about the read near {near[0]}. Correct one of them, "
            "or remove read_dates, since the bills give the dates."
        )
    return sorted({*stated, *printed})


def _assumed_reads(cycles: Sequence[Cycle]) -> Iterator[Note]:
    assumed = [cycle for cycle in cycles if cycle.assumed]
    if any(cycle.start.day != 1 or cycle.end.day != 1 for cycle in assumed if not cycle.partial):
        yield Note(
            "read_dates_assumed",
            f"No read dates are given for {listed(cycle.name for cycle in assumed)}, so the meter is taken to be read "
            "on the same day of the month as at the nearest read that is given.",
        )


def _with_billed_peaks(load: Load, cycles: Cycles, bills: Sequence[PastBill], timezone: str) -> Cycles:
    """Each cycle takes the shortfall of the bill in which its own peak falls, so calendar months get one too."""
    shortfall_kw = np.zeros(len(load))
    for bill in bills:
        start_s, end_s = midnight_s(bill.start, timezone), midnight_s(bill.end, timezone)
        first, end = np.searchsorted(load.start_s, [start_s, end_s])
        if (end - first) * load.grid.step_s == end_s - start_s:
            shortfall_kw[first:end] = max(bill.peak_kw - load.kw[first:end].max(), 0.0)
    raised = []
    for index, cycle in enumerate(cycles.cycles):
        rows = np.flatnonzero(cycles.cycle_of == index)
        raised.append(replace(cycle, extra_kw=round(float(shortfall_kw[rows[load.kw[rows].argmax()]]), KW_DECIMALS)))
    return replace(cycles, cycles=tuple(raised))


def _understated(cycles: Sequence[Cycle], step_minutes: int) -> Iterator[Note]:
    if raised := [cycle for cycle in cycles if cycle.extra_kw]:
        most = max(raised, key=lambda cycle: cycle.extra_kw)
        data = "hourly" if step_minutes == 60 else f"{step_minutes}-minute"
        yield Note(
            "billed_peak_added",
            f"The {data} data understates the billed peak in {len(raised)} of {len(cycles)} months, by up to "
            f"{most.extra_kw:,.1f} kW ({most.name}). That difference stays on top of each of the month's demands, "
            "before and after any dispatch.",
        )
