"""The mean hourly price at which a bill on hourly prices equals another."""

from dataclasses import dataclass, replace
from decimal import Decimal

from advisor.billing.bill import Bill, bill_usage
from advisor.billing.lines import ONE, ZERO
from advisor.billing.usage import Determinants, HourlyCost
from advisor.tariff.contract import Contract

_MOST_DOLLARS_PER_KWH = Decimal(10)
_HALVINGS = 32


@dataclass(frozen=True)
class BreakEven:
    """In dollars a kWh. A mean is that of the hours, whatever the load in them."""

    mean_price: float
    """Of the site's own prices."""
    price: float | None
    """With every price moved by the same amount, and the load as it is. None if no such move evens the two."""
    cheaper_below: bool
    """False where the load lies under its baseline, so that higher prices earn more credit."""


def break_even(bill: Bill, contract: Contract, rival_total: Decimal) -> BreakEven | None:
    """None unless the bill is on hourly prices."""
    usages = [month.usage for month in bill.months]
    days = [(usage.cycle.days, usage.hourly.mean_price) for usage in usages if usage.hourly]
    if not days:
        return None
    mean = sum((count * price for count, price in days), ZERO) / sum(count for count, _ in days)

    def lead(rise: Decimal) -> Decimal:
        return rival_total - bill_usage([_repriced(usage, rise) for usage in usages], contract).unrounded_total

    low, high, cheaper_below = -_MOST_DOLLARS_PER_KWH, _MOST_DOLLARS_PER_KWH, lead(ZERO) >= lead(ONE)
    if (wins_low := lead(low) > 0) == (lead(high) > 0):
        return BreakEven(round(float(mean), 6), None, cheaper_below)
    # A minimum bill can bend the total, so it is searched and not solved for.
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if (lead(middle) > 0) == wins_low else (low, middle)
    return BreakEven(round(float(mean), 6), round(float(mean + low), 6), cheaper_below)


def _repriced(usage: Determinants, rise: Decimal) -> Determinants:
    cost = usage.hourly
    hourly = cost and HourlyCost(cost.kwh, cost.dollars + rise * cost.kwh, cost.mean_price + rise)
    return replace(usage, hourly=hourly, baseline=usage.baseline and _repriced(usage.baseline, rise))
