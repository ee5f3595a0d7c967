"""Whole bills: the greater of the rate and its minimum, cycle by cycle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext

from advisor.billing import price_lists
from advisor.billing.demands import BilledKw, billed_demands
from advisor.billing.lines import ZERO, CyclePricer, Line
from advisor.billing.usage import EXACT, Determinants, measure, peaks_kw
from advisor.meter.load import Load
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycles


@dataclass(slots=True)
class CycleBill:
    usage: Determinants
    demands: Mapping[str, BilledKw]
    billing_kw: Decimal
    """The demand that the rate's first demand-based charge uses; the actual peak if it has none."""
    minimum: str | None
    """The minimum bill that took the rate's place, if one did."""
    lines: Sequence[Line]
    base: Decimal
    total: Decimal
    unrounded_base: Decimal
    unrounded_total: Decimal


@dataclass(frozen=True, slots=True)
class Bill:
    months: Sequence[CycleBill]
    base: Decimal
    total: Decimal
    unrounded_base: Decimal
    unrounded_total: Decimal


def bill_load(load: Load, contract: Contract, cycles: Cycles, unchanged: Load | None = None) -> Bill:
    """Bill every cycle of a load.

    With `unchanged`, a peak above that load's earns no more kVAR allowance: that is the cost which the optimiser
    minimises and is checked against. Reported bills leave it out.
    """
    with localcontext(EXACT):
        limits_kw = None if unchanged is None or load.kvar is None else peaks_kw(unchanged, cycles)
        return bill_usage(measure(load, contract.tariff, cycles), contract, limits_kw)


def bill_usage(
    usages: Sequence[Determinants], contract: Contract, allowance_limits_kw: Sequence[Decimal] | None = None
) -> Bill:
    """Bill cycles from their measurements, whether a meter or a paper bill gave them."""
    with localcontext(EXACT):
        limits_kw: Sequence[Decimal | None] = allowance_limits_kw or [None for _ in usages]
        cycles = zip(usages, billed_demands(usages, contract), limits_kw, strict=True)
        months = [_cycle_bill(CyclePricer(contract, *cycle)) for cycle in cycles]
        base = total = unrounded_base = unrounded_total = ZERO
        for month in months:
            base += month.base
            total += month.total
            unrounded_base += month.unrounded_base
            unrounded_total += month.unrounded_total
        return Bill(months, base, total, unrounded_base, unrounded_total)


def _cycle_bill(pricer: CyclePricer) -> CycleBill:
    usage, demands = pricer.usage, pricer.demands
    rate, *minimums = price_lists.in_force(pricer.contract, usage)
    name, (lines, base, total) = None, pricer.priced(rate)
    if minimums:
        priced = [pricer.priced(minimum) for minimum in minimums]
        totals = [unrounded for _, _, (_, unrounded) in priced]
        if (least := min(totals)) > total[1]:
            place = totals.index(least)
            name, (lines, base, total) = minimums[place].minimum, priced[place]
    billing_kw = demands[rate.billing_demand].kw if rate.billing_demand else usage.peak_in().value
    return CycleBill(usage, demands, billing_kw, name, lines, base[0], total[0], base[1], total[1])
