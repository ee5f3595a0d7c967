"""How far next year's saving may lie from this year's, from what the saving rests on.

A saving on energy is made on hundreds of days and hardly varies. A saving on a peak is made in one half hour, and
varies a great deal: so it is steady where twelve bills each have their own peak, and a gamble where a ratchet lets one
peak set them all. Each month's peaks are billed again to see what hangs on them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from math import hypot

import numpy as np

from advisor.billing.bill import Bill, bill_usage
from advisor.billing.usage import Determinants, Peak
from advisor.common.arrays import Floats
from advisor.results.advice import Option
from advisor.tariff.contract import Contract
from advisor.tariff.periods import Slot

_FOUR_IN_FIVE = 1.2816
"""Standard deviations that leave a tenth on each side."""
_SHAVING_VARIES = 0.3
_STEADY_VARIES = 0.05


@dataclass(frozen=True)
class BilledRun:
    """A test year on one contract, beside the same year unchanged."""

    contract: Contract
    bill: Bill
    unchanged: Bill
    cost: Decimal

    @classmethod
    def expected(cls, contract: Contract, option: Option) -> "BilledRun":
        assert option.expected and option.expected.bill and option.unchanged.bill
        return cls(contract, option.expected.bill, option.unchanged.bill, option.expected.cost)

    @classmethod
    def as_now(cls, contract: Contract, option: Option) -> "BilledRun":
        bill, cost = option.unchanged.bill, option.unchanged.cost
        assert bill and cost is not None
        return cls(contract, bill, bill, cost)

    def at_stake(self) -> Floats:
        """For each month, what the year's bills would gain if its peaks were not shaved."""
        usages = [month.usage for month in self.bill.months]
        dollars = np.zeros(len(usages))
        for place, month in enumerate(self.unchanged.months):
            if (peaks := month.usage.peaks) != usages[place].peaks:
                unshaved = replace(usages[place], peaks=peaks, other_peaks=month.usage.other_peaks)
                dollars[place] = self.rise([*usages[:place], unshaved, *usages[place + 1 :]])
        return dollars

    def rise(self, usages: Sequence[Determinants]) -> float:
        return float(bill_usage(usages, self.contract).total - self.bill.total)


def saving_range(before: BilledRun, after: BilledRun) -> tuple[Decimal, Decimal]:
    """The 10th and the 90th percentile of what one run saves against the other next year."""
    saving = before.cost - after.cost
    at_stake = after.at_stake() - before.at_stake()
    spread = _FOUR_IN_FIVE * hypot(_SHAVING_VARIES * hypot(*at_stake), _STEADY_VARIES * float(saving))
    return saving - round(Decimal(spread), 2), saving + round(Decimal(spread), 2)


def with_kwh_times(usage: Determinants, factor: Decimal) -> Determinants:
    kwh, export_kwh = ({slot: kwh * factor for slot, kwh in each.items()} for each in (usage.kwh, usage.export_kwh))
    cost = usage.hourly
    hourly = cost and replace(cost, kwh=cost.kwh * factor, dollars=cost.dollars * factor)
    return replace(usage, kwh=kwh, export_kwh=export_kwh, hourly=hourly)


def with_peaks_times(usage: Determinants, factor: Decimal) -> Determinants:
    def times(peaks: Mapping[Slot, Peak]) -> dict[Slot, Peak]:
        return {slot: Peak(peak.value * factor, peak.at) for slot, peak in peaks.items()}

    others = {gauge: times(peaks) for gauge, peaks in usage.other_peaks.items()}
    kvar = usage.kvar and Peak(usage.kvar.value * factor, usage.kvar.at)
    return replace(usage, peaks=times(usage.peaks), other_peaks=others, kvar=kvar)
