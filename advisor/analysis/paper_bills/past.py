"""The table of past bills: its rows checked, and their dates turned into read dates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise

from advisor.billing.usage import MAX_KW
from advisor.common.clock import EASTERN, midnight_s
from advisor.common.errors import InputError, Note
from advisor.meter.tables.table import UserTable
from advisor.tariff.cycles import Cycle, billing_months

MAX_BILLS = 600
LONGEST_DAYS = 45
SHORTEST_DAYS = 20
ROUNDING = 1.001
"""A bill's figures are rounded, so they may overfill what its peak can deliver by this factor."""

_REQUIRED = ("start", "end", "kwh", "peak_kw")
_FIGURES = ("kwh", "peak_kw", "billing_kw", "kvar", "on_peak_kwh", "shoulder_kwh", "on_peak_kw", "base", "amount")
_DOLLARS = ("base", "amount")
_YEARS = range(1971, 2200)
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class PastBill:
    """One paper bill, from 00:00 on `start` to 00:00 on `end`. What it does not print is None."""

    where: str
    start: date
    end: date
    kwh: float
    peak_kw: float
    billing_kw: float | None = None
    kvar: float | None = None
    on_peak_kwh: float | None = None
    shoulder_kwh: float | None = None
    on_peak_kw: float | None = None
    base: float | None = None
    amount: float | None = None
    month: int = 0

    @property
    def cycle(self) -> Cycle:
        """An opening or closing bill of a few days is a part month."""
        days = (self.end - self.start).days
        return Cycle(self.month, self.start, self.end, days, partial=days < SHORTEST_DAYS)

    @property
    def most_hours(self) -> float:
        """With the hour that the clocks add in autumn, and the one they skip in spring, which many meters ignore."""
        return max((midnight_s(self.end, EASTERN) - midnight_s(self.start, EASTERN)) / 3600, 24 * self.cycle.days)


def past_bills(table: UserTable) -> tuple[list[PastBill], list[Note]]:
    """The bills, oldest first, and what was assumed in reading them."""
    if missing := [name for name in _REQUIRED if name not in table]:
        raise InputError(
            f"{table.path}: has no column {', '.join(missing)}. A table of bills needs {', '.join(_REQUIRED)}; "
            f"this one has {', '.join(table.names)[:200]}. Add or rename the column."
        )
    if not 0 < len(table) <= MAX_BILLS:
        raise InputError(f"{table.path}: has {len(table):,} bills. Give 1 to {MAX_BILLS}, a row each, for one account.")
    written = sorted(_rows(table), key=lambda bill: (bill.start, bill.end))
    bills, notes = _on_read_dates(written)
    for place, bill in enumerate(bills):
        _check_length(bill, at_an_end=place in (0, len(bills) - 1))
        _check_figures(bill)
    if unused := [name for name in table.names if name not in (*_REQUIRED, *_FIGURES)]:
        known = ", ".join(_FIGURES[2:])
        message = f"These columns of the bills were not used: {', '.join(unused)[:200]}. The optional ones are {known}."
        notes.append(Note("bill_columns_unused", message))
    months = billing_months([bill.end for bill in bills])
    return [replace(bill, month=month) for bill, month in zip(bills, months, strict=True)], notes


def _rows(table: UserTable) -> list[PastBill]:
    starts, ends = table.dates("start"), table.dates("end")
    columns = {name: table.numbers(name) for name in _FIGURES}
    bills = []
    for index, (start, end) in enumerate(zip(starts, ends, strict=True)):
        figures = {name: column[index] for name, column in columns.items()}
        kwh, peak_kw = figures.pop("kwh"), figures.pop("peak_kw")
        if start is None or end is None or kwh is None or peak_kw is None:
            blank = _REQUIRED[[start, end, kwh, peak_kw].index(None)]
            raise InputError(f"{table.where(index, blank)}: is empty. Fill it in, or remove a row that is not a bill.")
        for name, column in columns.items():
            value = column[index]
            if value is not None and value < 0 and name not in _DOLLARS:
                raise InputError(f"{table.where(index, name)}: is {value:g}. It cannot be negative: correct it.")
        if start.year not in _YEARS or end.year not in _YEARS:
            raise InputError(f"{table.where(index)}: runs from {start} to {end}. Correct the year.")
        if end <= start:
            raise InputError(f"{table.where(index)}: ends on {end}, not after its start, {start}. Correct the dates.")
        bills.append(PastBill(table.where(index), start, end, kwh, peak_kw, **figures, month=0))
    return bills


def _on_read_dates(bills: Sequence[PastBill]) -> tuple[list[PastBill], list[Note]]:
    """Each bill ends where the next begins, whether it gave that day or the day before."""
    gaps = [_gap_days(earlier, later) for earlier, later in pairwise(bills)]
    last = bills[-1]
    whole_month = last.start.day == 1 and (last.end + _DAY).day == 1
    # The last bill has no next one to go by: it follows the others, or the calendar if they do not agree.
    day_before = bool(gaps[0]) if len(set(gaps)) == 1 else whole_month or 2 * sum(gaps) > len(gaps)
    ends = [*(later.start for later in bills[1:]), last.end + _DAY * day_before]
    notes = []
    if len(set(gaps)) > 1:
        message = (
            "Some bills end on the day that the next begins and some on the day before. Each was taken to end where "
            f"the next begins, and the last at 00:00 on {ends[-1]}."
        )
        notes.append(Note("bill_dates_mixed", message))
    return [replace(bill, end=end) for bill, end in zip(bills, ends, strict=True)], notes


def _gap_days(earlier: PastBill, later: PastBill) -> int:
    days = (later.start - earlier.end).days
    other = earlier.where.rpartition(", ")[2]
    if days < 0:
        raise InputError(
            f"{later.where}: starts on {later.start} and overlaps the bill in {other}, which runs from "
            f"{earlier.start} to {earlier.end}. Correct the dates, or remove the bill that was repeated or reissued."
        )
    if days > 1:
        raise InputError(
            f"{later.where}: starts on {later.start}, but the bill before it, in {other}, ends on {earlier.end}, so a "
            "cycle is missing. Add the missing bill, correct the dates, or remove the bills before the gap."
        )
    return days


def _check_length(bill: PastBill, at_an_end: bool) -> None:
    days = bill.cycle.days
    if days > LONGEST_DAYS or (days < SHORTEST_DAYS and not at_an_end):
        remedy = "give each month its own row" if days > LONGEST_DAYS else "join it to the rest of its cycle"
        raise InputError(
            f"{bill.where}: covers {days} days, from {bill.start} to {bill.end}, but a monthly cycle has "
            f"{SHORTEST_DAYS} to {LONGEST_DAYS}. Correct the dates, or {remedy}."
        )


def _check_figures(bill: PastBill) -> None:
    hours = bill.most_hours
    remedy = "Check both figures and their units, and that any meter multiplier is applied to both."
    if bill.peak_kw > MAX_KW:
        raise InputError(f"{bill.where}: peak_kw is {bill.peak_kw:,g}, over the limit of {MAX_KW:,}. Check its unit.")
    if bill.kwh > bill.peak_kw * hours * ROUNDING:
        raise InputError(
            f"{bill.where}: a peak of {bill.peak_kw:,.10g} kW cannot deliver {bill.kwh:,.10g} kWh: in {hours:,.0f} "
            f"hours it gives at most {bill.peak_kw * hours:,.0f}. {remedy}"
        )
    if bill.peak_kw / 4 > bill.kwh + 1:
        raise InputError(
            f"{bill.where}: the peak of {bill.peak_kw:,.10g} kW would by itself use more than the bill's "
            f"{bill.kwh:,.10g} kWh. {remedy}"
        )
    if (split_kwh := (bill.on_peak_kwh or 0) + (bill.shoulder_kwh or 0)) > bill.kwh * (1 + 1e-9):
        raise InputError(
            f"{bill.where}: on_peak_kwh and shoulder_kwh come to {split_kwh:,.10g}, more than the bill's "
            f"{bill.kwh:,.10g} kWh. Give the whole cycle's energy as kwh."
        )
    if (bill.on_peak_kw or 0) > bill.peak_kw:
        raise InputError(
            f"{bill.where}: on_peak_kw is {bill.on_peak_kw:,.10g}, above peak_kw, {bill.peak_kw:,.10g}. Give both "
            "as measured, before any floor, with peak_kw the highest of any hour."
        )
