"""How far next year's saving may lie from this year's, from what the saving rests on.

A saving on energy is made on hundreds of days and hardly varies. A saving on a peak is made in one half hour, and
varies a great deal: so it is steady where twelve bills each have their own peak, and a gamble where a ratchet lets one
peak set them all. Each month's peaks are billed again to see what hangs on them.

The settings are fitted to hold in four years of five: `benchmarks/saving_range.py` measures that.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from math import exp, hypot

import numpy as np

from advisor.billing.bill import Bill, bill_usage
from advisor.billing.lines import to_cents
from advisor.billing.usage import Determinants, Peak
from advisor.common.arrays import Floats
from advisor.results.options import Option
from advisor.tariff.contract import Contract
from advisor.tariff.periods import PeriodSet
from advisor.tariff.prices import exact

_ONE_PEAK_LOG = 0.65
"""A saving that hangs on one peak moves by up to this factor's logarithm: from about a half to about double."""
_SPREAD_POWER = 1.4
"""Above 1, because a month's peak is a milder extreme than a year's, beside being one of several."""
_REST_SHARE = 0.05
"""By how much the rest of a saving moves."""
_PEAK_RISE = Decimal("1.1")
"""How far a month's peak moves with the same energy, which two schedules price differently."""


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

    def shaving(self) -> tuple[float, Floats]:
        """What the bills would rise by if no peak were shaved, and if only one month's were not."""
        unshaved = [
            replace(usage, peaks=month.usage.peaks, other_peaks=month.usage.other_peaks)
            for usage, month in zip(self._usages, self.unchanged.months, strict=True)
        ]
        return self._rise(unshaved), self._rises(unshaved)

    def exposure(self) -> Floats:
        """For each month, what the bills would rise by with its peaks higher."""
        return self._rises([with_peaks_times(usage, _PEAK_RISE) for usage in self._usages])

    @property
    def _usages(self) -> list[Determinants]:
        return [month.usage for month in self.bill.months]

    def _rises(self, others: Sequence[Determinants]) -> Floats:
        """With each month in turn replaced by its other."""
        own = self._usages
        return np.array([self._rise([*own[:place], other, *own[place + 1 :]]) for place, other in enumerate(others)])

    def _rise(self, usages: Sequence[Determinants]) -> float:
        return 0.0 if usages == self._usages else float(bill_usage(usages, self.contract).total - self.bill.total)


def saving_range(before: BilledRun, after: BilledRun) -> tuple[Decimal, Decimal]:
    """The 10th and the 90th percentile of what one run saves against the other next year, at the same prices."""
    saving = before.cost - after.cost
    (shaved, by_month), (shaved_before, by_month_before) = after.shaving(), before.shaving()
    on_peaks = shaved - shaved_before
    down, up = _shaving_spread(on_peaks, by_month - by_month_before)
    rest = _REST_SHARE * (float(saving) - on_peaks)
    if after.contract.tariff is not before.contract.tariff:
        rest = hypot(rest, *(after.exposure() - before.exposure()))
    return saving - to_cents(exact(hypot(down, rest))), saving + to_cents(exact(hypot(up, rest)))


def _shaving_spread(dollars: float, by_month: Floats) -> tuple[float, float]:
    """How far a saving on peaks may fall, and rise."""
    if not (size := max(abs(dollars), float(np.abs(by_month).max()))):
        return 0.0, 0.0
    # 1 where one peak decides it all, and 0.29 where twelve have equal parts.
    concentration = min(hypot(*by_month) / size, 1.0)
    factor = exp(_ONE_PEAK_LOG * concentration**_SPREAD_POWER)
    shrinks, grows = size * (1 - 1 / factor), size * (factor - 1)
    return (shrinks, grows) if dollars >= 0 else (grows, shrinks)


def with_kwh_times(usage: Determinants, factor: Decimal) -> Determinants:
    kwh, export_kwh = (
        {period_set: kwh * factor for period_set, kwh in each.items()} for each in (usage.kwh, usage.export_kwh)
    )
    cost = usage.hourly
    hourly = cost and replace(cost, kwh=cost.kwh * factor, dollars=cost.dollars * factor)
    return replace(usage, kwh=kwh, export_kwh=export_kwh, hourly=hourly)


def with_peaks_times(usage: Determinants, factor: Decimal) -> Determinants:
    def times(peaks: Mapping[PeriodSet, Peak]) -> dict[PeriodSet, Peak]:
        return {period_set: Peak(peak.value * factor, peak.at) for period_set, peak in peaks.items()}

    others = {gauge: times(peaks) for gauge, peaks in usage.other_peaks.items()}
    kvar = usage.kvar and Peak(usage.kvar.value * factor, usage.kvar.at)
    return replace(usage, peaks=times(usage.peaks), other_peaks=others, kvar=kvar)
