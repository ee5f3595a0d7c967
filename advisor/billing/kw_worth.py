"""What a kW is worth: each month's peaks, one kW lower and one kW higher, billed again."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import ClassVar

from advisor.billing.bill import Bill, bill_usage
from advisor.billing.lines import ONE, ZERO, to_cents
from advisor.billing.usage import Determinants, Peak
from advisor.tariff.contract import Contract
from advisor.tariff.periods import PeriodSet

ALL_HOURS = "all hours"
_Peaks = Mapping[PeriodSet, Peak]


@dataclass(frozen=True)
class KwWorth:
    """Dollars on all the bills together, riders and tax included, with the month's kWh unchanged."""

    json_keys: ClassVar[str] = "month peak peak_kw one_less_saves one_more_costs"

    month: str
    peak: str
    """The period whose peak it is, or "all hours"."""
    peak_kw: Decimal
    at: datetime | None
    one_less_saves: Decimal
    """Holding every window of the period one kW below this peak."""
    one_more_costs: Decimal
    """One kW more in the window that set it."""
    later_saves: Decimal
    """The part of `one_less_saves` that falls in other months, through a ratchet."""
    later_costs: Decimal


def kw_worth(usages: Sequence[Determinants], contract: Contract) -> tuple[KwWorth, ...]:
    """For each cycle, its highest window and the peak of each period that has a demand charge."""
    bill = bill_usage(usages, contract)
    found = []
    for place, usage in enumerate(usages):
        for period in _periods(usage, contract):
            peak = usage.peak_in(period)
            less, later_less = _change(bill, contract, place, _moved(usage, period, _lowered))
            more, later_more = _change(bill, contract, place, _moved(usage, period, _raised))
            dollars = (to_cents(amount) + ZERO for amount in (-less, more, -later_less, later_more))
            found.append(KwWorth(usage.cycle.name, period or ALL_HOURS, peak.value, peak.at, *dollars))
    return tuple(found)


def _periods(usage: Determinants, contract: Contract) -> Iterator[str | None]:
    yield None
    for period in dict.fromkeys(demand.period for demand in contract.tariff.demands if demand.measure == "peak"):
        if period in usage.periods and not all(period in period_set for period_set in usage.peaks):
            yield period


def _moved(usage: Determinants, period: str | None, move: Callable[[_Peaks], _Peaks]) -> Determinants:
    """With a period's peaks moved, however they are read."""

    def moved(peaks: _Peaks) -> _Peaks:
        return {
            **peaks,
            **move({period_set: peak for period_set, peak in peaks.items() if period is None or period in period_set}),
        }

    others = {gauge: moved(peaks) for gauge, peaks in usage.other_peaks.items()}
    return replace(usage, peaks=moved(usage.peaks), other_peaks=others)


def _lowered(peaks: _Peaks) -> _Peaks:
    cap_kw = max([ZERO, *(peak.value - ONE for peak in peaks.values())])
    return {period_set: replace(peak, value=cap_kw) for period_set, peak in peaks.items() if peak.value > cap_kw}


def _raised(peaks: _Peaks) -> _Peaks:
    highest = sorted(peaks.items(), key=lambda item: -item[1].value)[:1]
    return {period_set: replace(peak, value=peak.value + ONE) for period_set, peak in highest}


def _change(bill: Bill, contract: Contract, place: int, usage: Determinants) -> tuple[Decimal, Decimal]:
    """The change in all the bills when one cycle's usage changes, and the part of it in the other cycles."""
    before = bill.months[place].unrounded_total
    if not contract.tariff.months_back and contract.tariff.netting != "cycle" and not contract.standard:
        return bill_usage([usage], contract).unrounded_total - before, ZERO
    again = bill_usage([usage if i == place else month.usage for i, month in enumerate(bill.months)], contract)
    change = again.unrounded_total - bill.unrounded_total
    return change, change - (again.months[place].unrounded_total - before)
