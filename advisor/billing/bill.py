"""Whole bills: the greater of the rate and its minimum, cycle by cycle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext

from advisor.billing import price_lists
from advisor.billing.demands import BilledKw, billed_demands
from advisor.billing.lines import ONE, ZERO, CyclePricer, Line, Sums, sums_of
from advisor.billing.price_lists import PriceList
from advisor.billing.usage import EXACT, Determinants, measure, measure_baseline, peaks_kw
from advisor.common.grid import TimeGrid
from advisor.meter.load import Load
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycles
from advisor.tariff.netting import netting_accounts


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
    export_kwh: Decimal = ZERO
    """What was sent out, where the contract pays for it."""
    carried_kwh: Decimal = ZERO
    """Under netting by the cycle: the surplus that goes on to the next bill."""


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
        limits_kw = None if unchanged is None or load.kvar is None else peaks_kw(unchanged, contract.tariff, cycles)
        return bill_usage(measure(load, contract, cycles), contract, limits_kw)


def bill_usage(
    usages: Sequence[Determinants], contract: Contract, allowance_limits_kw: Sequence[Decimal] | None = None
) -> Bill:
    """Bill cycles from their measurements, whether a meter or a paper bill gave them."""
    with localcontext(EXACT):
        limits_kw: Sequence[Decimal | None] = allowance_limits_kw or [None for _ in usages]
        netted, carried_kwh = _netted(usages, contract) if contract.tariff.netting == "cycle" else (usages, {})
        cycles = zip(
            netted, billed_demands(usages, contract), limits_kw, _standard_lines(usages, contract), strict=True
        )
        months = [
            _cycle_bill(usage, CyclePricer(contract, *cycle)) for usage, cycle in zip(usages, cycles, strict=True)
        ]
        for place, kwh in carried_kwh.items():
            months[place].carried_kwh = kwh
        base = total = unrounded_base = unrounded_total = ZERO
        for month in months:
            base += month.base
            total += month.total
            unrounded_base += month.unrounded_base
            unrounded_total += month.unrounded_total
        return Bill(months, base, total, unrounded_base, unrounded_total)


def standard_dollars(grid: TimeGrid, contract: Contract, cycles: Cycles) -> float:
    """The standard bills, with fees and tax: the part of the unrounded total that no load can change."""
    if not contract.tariff.standard_bill:
        return 0.0
    with localcontext(EXACT):
        baselines = measure_baseline(grid, contract, cycles)
        usages = [
            Determinants(cycle, {}, {}, baseline=one) for cycle, one in zip(cycles.cycles, baselines, strict=True)
        ]
        total = ZERO
        for usage, lines in zip(usages, _standard_lines(usages, contract), strict=True):
            prices = replace(price_lists.in_force(contract, usage)[0], charges=[], credits=[], access=None)
            total += CyclePricer(contract, usage, {}, standard=lines).priced(prices)[2][1]
        return float(total)


def _netted(usages: Sequence[Determinants], contract: Contract) -> tuple[list[Determinants], dict[int, Decimal]]:
    """The cycles with only the kWh that are billed or paid out, and by cycle those that are carried on."""
    billed = [dict.fromkeys(usage.kwh, ZERO) for usage in usages]
    paid_out = [dict.fromkeys(usage.kwh, ZERO) for usage in usages]
    carried_kwh = dict.fromkeys(range(len(usages)), ZERO)
    surplus: list[Decimal] = []
    for account in netting_accounts(contract, [usage.cycle for usage in usages], [usage.kwh for usage in usages]):
        usage, period_sets = usages[account.place], account.period_sets
        credit_kwh = sum(usage.export_kwh.get(s, ZERO) for s in period_sets) + sum(
            surplus[i] for i in account.carried_from
        )
        net_kwh = usage.kwh_of(period_sets) - credit_kwh
        billed[account.place][period_sets[0]] = max(net_kwh, ZERO)
        surplus.append(max(-net_kwh, ZERO))
        if account.settles:
            paid_out[account.place][period_sets[0]] = surplus[-1]
        else:
            carried_kwh[account.place] += surplus[-1]
    netted = zip(usages, billed, paid_out, strict=True)
    return [replace(usage, kwh=kwh, export_kwh=export_kwh) for usage, kwh, export_kwh in netted], carried_kwh


def _standard_lines(usages: Sequence[Determinants], contract: Contract) -> Sequence[Sequence[Line]]:
    """For each cycle, the baseline's bill on the standard schedule, short of fees and tax."""
    if contract.standard is None:
        return [()] * len(usages)
    baselines = [replace(usage.baseline, cycle=usage.cycle) for usage in usages if usage.baseline]
    clause, found = f"{contract.standard.tariff.name} on the customer baseline load", []
    for month in bill_usage(baselines, contract.standard).months:
        lines = [Line("Standard bill", "standard", ONE, "month", month.base, month.base, month.unrounded_base, clause)]
        amount, unrounded = sums_of(line for line in month.lines if line.kind in ("rider", "fuel"))
        if unrounded:
            lines.append(
                Line("Standard bill, riders and fuel", "fuel", ONE, "month", amount, amount, unrounded, clause)
            )
        found.append(lines)
    return found


def _least(pricer: CyclePricer, minimums: Sequence[PriceList]) -> tuple[Decimal, PriceList, tuple[list[Line], Sums]]:
    """The lowest minimum's unrounded total, itself, and its base. A tariff has one or two."""
    base = pricer.base(minimums[0])
    first = pricer.dollars(minimums[0], base[1]), minimums[0], base
    return other if len(minimums) > 1 and (other := _least(pricer, minimums[1:]))[0] < first[0] else first


def _cycle_bill(usage: Determinants, pricer: CyclePricer) -> CycleBill:
    demands = pricer.demands
    rate, *minimums = price_lists.in_force(pricer.contract, usage)
    billed, (lines, base) = rate, pricer.base(rate)
    if minimums and (least := _least(pricer, minimums))[0] > pricer.dollars(rate, base):
        _, billed, (lines, base) = least
    lines, base, total = pricer.completed(billed, lines, base)
    billing_kw = demands[rate.billing_demand].kw if rate.billing_demand else usage.peak_in().value
    export_kwh = usage.export_kwh_in() if usage.export_kwh and pricer.contract.pays_for_export else ZERO
    return CycleBill(
        usage, demands, billing_kw, billed.minimum, lines, base[0], total[0], base[1], total[1], export_kwh
    )
