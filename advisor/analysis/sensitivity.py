"""What would change the answer: the winner on other loads, and the price rise that would undo its lead."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from advisor.analysis.eligibility.import_limits import staying_eligible
from advisor.analysis.eligibility.rules import Customer, assess
from advisor.analysis.options import Outcome, checked_cost
from advisor.analysis.ranking import to_beat, winner
from advisor.analysis.year import Year
from advisor.assets.devices import Store, is_on_off
from advisor.billing.bill import Bill, bill_usage
from advisor.billing.usage import Determinants, measure
from advisor.common.errors import InputError
from advisor.optimize.problem import ImportLimitError
from advisor.results.advice import Basis, Optimized, Option, Sensitivity, WhatIf
from advisor.tariff.contract import Contract

Years = Mapping[Contract, Sequence[Determinants]]
"""The unchanged steady year on each contract that is in the running."""

_ALL, _SUMMER = range(1, 13), range(6, 10)
_CASES = (
    ("load -20%", "0.8", _ALL),
    ("load -10%", "0.9", _ALL),
    ("load +10%", "1.1", _ALL),
    ("load +20%", "1.2", _ALL),
    ("summer load +10%", "1.1", _SUMMER),
)
_REBILLED = (
    "The load is scaled (summer is June to September), eligibility is tested again, and each schedule re-billed."
)
_ESTIMATED = (
    " The equipment stays as it is. An estimate takes it to save what it saves today; where a saving that followed "
    "the load could change the winner, the closest schedules are solved again, or the case is marked too close."
)
_GROUP = " The group and its access charge stay as they are."
_PRICE = " The price rise is on the schedule's own charges and the riders on them, not on fuel."


def sensitivity(year: Year, priced: Sequence[Outcome], best: Outcome, groups: Sequence[str]) -> Sensitivity:
    """`groups` are the group schedules that the advice recommends to some site."""
    rivals = [
        one
        for one in priced
        if not one.tariff.eligibility.group or (one.tariff.name in groups and one.option.eligible == "yes")
    ]
    savings = {one.tariff.name: _saving(year, one, best) for one in rivals}
    method = _REBILLED + _ESTIMATED * year.has_equipment
    options = [one.option for one in rivals]
    return _summed_up(
        lambda name, factors: _what_if(name, year, rivals, savings, factors), options, best.option, method
    )


def sensitivity_of_bills(customer: Customer, years: Years, options: Sequence[Option], best: Option) -> Sensitivity:
    """For paper bills that are exact on every contract in `years`."""

    def what_if(name: str, factors: Sequence[Decimal]) -> WhatIf:
        costs = _open_totals(customer, years, factors)
        return _outcome(name, costs, winner(costs, customer.current_schedule), "exact")

    names = {contract.tariff.name for contract in years}
    return _summed_up(what_if, [option for option in options if option.schedule in names], best, _REBILLED)


def _summed_up(
    what_if: Callable[[str, Sequence[Decimal]], WhatIf], rivals: Sequence[Option], best: Option, method: str
) -> Sensitivity:
    cases = tuple(
        what_if(name, [Decimal(factor if month in months else 1) for month in _ALL]) for name, factor, months in _CASES
    )
    second = cheapest([option for option in rivals if option is not best and option.eligible == "yes"])
    rise = None
    if second and second.optimized and best.optimized:
        rise = price_rise_percent(best.optimized, second.optimized.cost)
    method += _GROUP * any(option.needs_group for option in rivals) + _PRICE
    return Sensitivity(cases, second.schedule if second else None, rise, method)


def cheapest(options: Sequence[Option]) -> Option | None:
    solved = [(option.optimized.cost, place) for place, option in enumerate(options) if option.optimized]
    return options[min(solved)[1]] if solved else None


def price_rise_percent(best: Optimized, rival_cost: Decimal) -> float | None:
    """By how much all of a schedule's prices must rise for it to cost as much as a rival; 0 if it already does."""
    moving = _moves_with_prices(best.bill) if best.bill else 0
    return round(float(100 * max(rival_cost - best.cost, Decimal(0)) / moving), 2) if moving > 0 else None


def _moves_with_prices(bill: Bill) -> Decimal:
    """The part of a total that goes with the schedule's prices: not fuel or an access charge, nor their fees."""
    dollars = Decimal(0)
    for month in bill.months:
        fuel, access, riders = (
            sum((line.unrounded for line in month.lines if line.kind == kind), Decimal(0))
            for kind in ("fuel", "access", "rider")
        )
        base = month.unrounded_base
        if base and base + riders + fuel:
            dollars += (base - access) / base * (base + riders) / (base + riders + fuel) * month.unrounded_total
    return dollars


def _saving(year: Year, one: Outcome, best: Outcome) -> Decimal:
    """What the equipment saves on a schedule today. One that was not solved borrows the recommended dispatch."""
    plan, contract = one.option.optimized or best.option.optimized, one.candidate.contract
    assert plan and plan.operation
    if not year.has_equipment:
        return Decimal(0)
    after = (
        plan if one.option.optimized else bill_usage(measure(plan.operation.load, one.tariff, year.cycles), contract)
    )
    return bill_usage(year.steady(one.tariff), contract).total - after.total - plan.operating_cost


def _what_if(
    name: str, year: Year, rivals: Sequence[Outcome], savings: dict[str, Decimal], factors: Sequence[Decimal]
) -> WhatIf:
    present, years = year.customer.current_schedule, {one.candidate.contract: year.steady(one.tariff) for one in rivals}
    costs = {other: total - savings[other] for other, total in _open_totals(year.customer, years, factors).items()}
    if (first := winner(costs, present)) is None:
        return _outcome(name, costs, None, "exact")
    weighed, change = to_beat(costs, present), max(abs(factor - 1) for factor in factors)
    doubt = {other: change * max(abs(savings[other]), abs(savings[first])) for other in costs}
    close = {first, *(other for other in costs if weighed[other] - weighed[first] < doubt[other])}
    basis: Basis = "estimate" if year.has_equipment else "exact"
    if len(close) > 1:
        solved = _solved_again(year, [one for one in rivals if one.tariff.name in close], factors)
        costs, basis = solved or costs, "exact" if solved else "too_close"
        first = winner(costs, present) or first
    return _outcome(name, costs, first, basis)


def _open_totals(customer: Customer, years: Years, factors: Sequence[Decimal]) -> dict[str, Decimal]:
    """The total of the scaled load on each schedule that it qualifies for. A group is taken to stand."""
    totals = {}
    for contract, unchanged in years.items():
        tariff, usages = contract.tariff, _scaled(unchanged, factors)
        if tariff.eligibility.group or assess(tariff, customer, usages).eligible == "yes":
            totals[tariff.name] = bill_usage(usages, contract).total
    return totals


def _outcome(name: str, costs: Mapping[str, Decimal], first: str | None, basis: Basis) -> WhatIf:
    if first is None:
        return WhatIf(name, None, None, None, basis)
    leads = [cost - costs[first] for other, cost in costs.items() if other != first]
    return WhatIf(name, first, costs[first], min(leads, default=None), basis)


def _solved_again(year: Year, rivals: Sequence[Outcome], factors: Sequence[Decimal]) -> dict[str, Decimal] | None:
    """Each schedule's optimum on the scaled load; None where that would take long, or the equipment no longer fits."""
    if any(is_on_off(device) or (isinstance(device, Store) and device.sizing) for device in year.plant.devices):
        return None
    load = year.equipment.premises.load
    scale = np.array([float(factors[cycle.month % 12]) for cycle in year.cycles.cycles])[year.cycles.cycle_of]
    try:
        other = year.on(load.with_kw(load.kw * scale, None if load.kvar is None else load.kvar * scale))
        plants = [staying_eligible(other, one.tariff, other.assess(one.tariff)) for one in rivals]
        return {
            one.tariff.name: checked_cost(other, plant, one.candidate.contract)
            for one, plant in zip(rivals, plants, strict=True)
        }
    except (InputError, ImportLimitError):
        return None


def _scaled(usages: Sequence[Determinants], factors: Sequence[Decimal]) -> list[Determinants]:
    """`factors` has one for each month of the year."""
    scaled = []
    for usage in usages:
        factor = factors[usage.cycle.month % 12]
        peaks = {slot: replace(peak, value=peak.value * factor) for slot, peak in usage.peaks.items()}
        kvar = usage.kvar and replace(usage.kvar, value=usage.kvar.value * factor)
        scaled.append(Determinants(usage.cycle, {slot: kwh * factor for slot, kwh in usage.kwh.items()}, peaks, kvar))
    return scaled
