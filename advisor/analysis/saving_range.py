"""How far next year's saving may lie from this year's, from what the saving rests on.

A saving on energy is made on hundreds of days and hardly varies. A saving on a peak is made in one half hour, and
varies a great deal: so it is steady where twelve bills each have their own peak, and a gamble where a ratchet lets one
peak set them all. Each month's peaks are billed again to see what hangs on them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from math import hypot

from advisor.billing.bill import Bill, bill_usage
from advisor.billing.usage import Determinants, Peak
from advisor.results.advice import Achievable, Option, Unchanged
from advisor.tariff.contract import Contract
from advisor.tariff.periods import Slot

_FOUR_IN_FIVE = 1.2816
"""Standard deviations that leave a tenth on each side."""
_SHAVING_VARIES = 0.3
_STEADY_VARIES = 0.05


def saving_range(
    contract: Contract, option: Option, other: Contract, before: Unchanged | Achievable
) -> tuple[Decimal, Decimal]:
    """The 10th and the 90th percentile of what `option` saves next year against a run on the `other` contract."""
    run, unchanged = option.expected, option.unchanged.bill
    assert run and run.bill and unchanged and before.bill and before.cost is not None
    saving = before.cost - run.cost
    at_stake = _at_stake(contract, run.bill, unchanged)
    spread = _FOUR_IN_FIVE * hypot(_SHAVING_VARIES * hypot(*at_stake), _STEADY_VARIES * float(saving))
    return saving - round(Decimal(spread), 2), saving + round(Decimal(spread), 2)


def _at_stake(contract: Contract, shaved: Bill, unchanged: Bill) -> list[float]:
    """For each month, what the year's bills would gain if its peaks were not shaved."""
    usages = [month.usage for month in shaved.months]
    return [
        float(bill_usage(_with_peaks(usages, place, month.usage), contract).total - shaved.total)
        for place, month in enumerate(unchanged.months)
        if month.usage.peaks != usages[place].peaks
    ]


def _with_peaks(usages: Sequence[Determinants], place: int, source: Determinants) -> list[Determinants]:
    return [
        *usages[:place],
        replace(usages[place], peaks=source.peaks, other_peaks=source.other_peaks),
        *usages[place + 1 :],
    ]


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
