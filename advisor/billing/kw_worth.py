"""What a kW is worth: each month's peaks, one kW lower and one kW higher, billed again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal

from advisor.billing.bill import Bill, bill_usage
from advisor.billing.lines import ONE, ZERO, to_cents
from advisor.billing.usage import Determinants
from advisor.tariff.contract import Contract

ALL_HOURS = "all hours"


@dataclass(frozen=True)
class KwWorth:
    """Dollars on all the bills together, riders and tax included, with the month's kWh unchanged."""

    month: str
    peak: str
    """The period whose peak it is, or "all hours"."""
    peak_kw: Decimal
    at: datetime | None
    one_less_saves: Decimal
    """Holding every half hour of the period one kW below this peak."""
    one_more_costs: Decimal
    """One kW more in the half hour that set it."""
    later_saves: Decimal
    """The part of `one_less_saves` that falls in other months, through a ratchet."""
    later_costs: Decimal


def kw_worth(usages: Sequence[Determinants], contract: Contract) -> tuple[KwWorth, ...]:
    """For each cycle, its highest half hour and the peak of each period that has a demand charge."""
    bill = bill_usage(usages, contract)
    found = []
    for place, usage in enumerate(usages):
        for period in _periods(usage, contract):
            peak = usage.peak_in(period)
            less, later_less = _change(bill, contract, place, _lowered(usage, period))
            more, later_more = _change(bill, contract, place, _raised(usage, period))
            dollars = (to_cents(amount) + ZERO for amount in (-less, more, -later_less, later_more))
            found.append(KwWorth(usage.cycle.name, period or ALL_HOURS, peak.value, peak.at, *dollars))
    return tuple(found)


def _periods(usage: Determinants, contract: Contract) -> Iterator[str | None]:
    yield None
    for period in dict.fromkeys(demand.period for demand in contract.tariff.demands):
        if period in usage.periods and not all(period in slot for slot in usage.peaks):
            yield period


def _lowered(usage: Determinants, period: str | None) -> Determinants:
    cap_kw = max(usage.peak_in(period).value - ONE, ZERO)
    held = (slot for slot, peak in usage.peaks.items() if (period is None or period in slot) and peak.value > cap_kw)
    return replace(usage, peaks={**usage.peaks, **{slot: replace(usage.peaks[slot], value=cap_kw) for slot in held}})


def _raised(usage: Determinants, period: str | None) -> Determinants:
    peak = usage.peak_in(period)
    slot = next((slot for slot, other in usage.peaks.items() if other is peak), None)
    return usage if slot is None else replace(usage, peaks={**usage.peaks, slot: replace(peak, value=peak.value + ONE)})


def _change(bill: Bill, contract: Contract, place: int, usage: Determinants) -> tuple[Decimal, Decimal]:
    """The change in all the bills when one cycle's usage changes, and the part of it in the other cycles."""
    before = bill.months[place].unrounded_total
    if not any(demand.ratchet for demand in contract.tariff.demands):
        return bill_usage([usage], contract).unrounded_total - before, ZERO
    again = bill_usage([usage if i == place else month.usage for i, month in enumerate(bill.months)], contract)
    change = again.unrounded_total - bill.unrounded_total
    return change, change - (again.months[place].unrounded_total - before)
