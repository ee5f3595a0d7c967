"""What would change the answer: the winner on other loads, and the price rise that would undo its lead."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from advisor.analysis.eligibility.import_limits import staying_eligible
from advisor.analysis.eligibility.rules import Customer, assess
from advisor.analysis.first_year import same_schedule
from advisor.analysis.options import PricedOption
from advisor.analysis.ranking import Contest
from advisor.analysis.saving_range import with_kwh_times, with_peaks_times
from advisor.analysis.year import Year
from advisor.billing.bill import Bill, bill_usage
from advisor.billing.usage import Determinants
from advisor.common.errors import InputError
from advisor.optimize.problem import ImportLimitError
from advisor.results.advice import Basis, Sensitivity, WhatIf
from advisor.results.options import Achievable, Option
from advisor.tariff.contract import Contract

Years = Mapping[Contract, Sequence[Determinants]]
"""The unchanged test year on each contract that is in the running."""

_ALL, _SUMMER = range(1, 13), range(6, 10)
_CASES = (
    ("load -20%", "0.8", _ALL),
    ("load -10%", "0.9", _ALL),
    ("load +10%", "1.1", _ALL),
    ("load +20%", "1.2", _ALL),
    ("summer load +10%", "1.1", _SUMMER),
)


@dataclass(frozen=True)
class _Gain:
    """What the equipment saves on a schedule today."""

    expected: Decimal
    lost: Decimal
    """How much more the optimum saves."""


def sensitivity(year: Year, priced: Sequence[PricedOption], best: PricedOption, groups: Sequence[str]) -> Sensitivity:
    """`groups` are the group schedules that the advice recommends to some site."""
    rivals = [
        one
        for one in priced
        if not one.tariff.eligibility.group or (one.tariff.name in groups and one.option.eligible == "yes")
        # An optional rider hardly moves with the load's size, and its prices are its schedule's own.
        if one is best
        or one.tariff is year.current
        or not (one.tariff.variant_of or same_schedule(one.tariff, best.tariff))
    ]
    gains = {one.tariff.name: _gain(year, one, best) for one in rivals}
    options = [one.option for one in rivals]
    return _summed_up(lambda name, factors: _what_if(name, year, rivals, gains, factors), options, best.option)


def sensitivity_of_bills(customer: Customer, years: Years, options: Sequence[Option], best: Option) -> Sensitivity:
    """For paper bills that are exact on every contract in `years`."""
    today = Contest.of(options, customer.current_schedule)

    def what_if(name: str, factors: Sequence[Decimal]) -> WhatIf:
        return _outcome(name, replace(today, costs=_open_totals(customer, years, factors)), "exact")

    names = {contract.tariff.name for contract in years}
    return _summed_up(what_if, [option for option in options if option.schedule in names], best)


def _summed_up(
    what_if: Callable[[str, Sequence[Decimal]], WhatIf], rivals: Sequence[Option], best: Option
) -> Sensitivity:
    cases = tuple(
        what_if(name, [Decimal(factor if month in months else 1) for month in _ALL]) for name, factor, months in _CASES
    )
    assert best.tariff
    second = cheapest(
        [option for option in rivals if option.eligible == "yes" and not same_schedule(best.tariff, option.tariff)]
    )
    if second is None or second.cost is None or best.expected is None:
        return Sensitivity(cases, None, None)
    return Sensitivity(cases, second.schedule, price_rise_percent(best.expected, second.cost))


def cheapest(options: Sequence[Option]) -> Option | None:
    solved = [(option.cost, place) for place, option in enumerate(options) if option.cost is not None]
    return options[min(solved)[1]] if solved else None


def price_rise_percent(best: Achievable, rival_cost: Decimal) -> float | None:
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


def _gain(year: Year, one: PricedOption, best: PricedOption) -> _Gain:
    """A schedule that was not replayed loses what the recommended one does; one not solved borrows its dispatch."""
    option, (run, optimum) = one.option, (best.option.expected, best.option.optimized)
    assert run and run.operation and optimum
    if not year.has_equipment:
        return _Gain(Decimal(0), Decimal(0))
    before = bill_usage(year.determinants(one.tariff), one.case.contract).total
    if option.expected is None or option.optimized is None:
        borrowed = one.case.bill(run.operation.load.at_step(one.case.load.grid.step_minutes))
        return _Gain(before - borrowed.total - run.operating_cost, run.cost - optimum.cost)
    lost = option.expected.cost - option.optimized.cost
    if option.expected.best_case:
        lost = min(run.cost - optimum.cost, max(option.operation_saving or Decimal(0), Decimal(0)))
    return _Gain(before - option.optimized.cost - lost, lost)


def _what_if(
    name: str, year: Year, rivals: Sequence[PricedOption], gains: Mapping[str, _Gain], factors: Sequence[Decimal]
) -> WhatIf:
    years = {one.case.contract: year.determinants(one.tariff) for one in rivals}
    totals = _open_totals(year.customer, years, factors)
    today = Contest.of((one.option for one in rivals), year.customer.current_schedule)
    contest = replace(today, costs={other: total - gains[other].expected for other, total in totals.items()})
    if (first := contest.winner) is None or not year.has_equipment:
        return _outcome(name, contest, "exact")
    weighed, change = contest.weighed, max(abs(factor - 1) for factor in factors)
    doubt = {other: change * max(abs(gains[other].expected), abs(gains[first].expected)) for other in totals}
    close = {first, *(other for other in totals if weighed[other] - weighed[first] < doubt[other])}
    if len(close) == 1:
        return _outcome(name, contest, "estimate")
    if (solved := _solved_again(year, [one for one in rivals if one.tariff.name in close], factors)) is None:
        return _outcome(name, contest, "too_close")
    contest = replace(contest, costs={other: cost + gains[other].lost for other, cost in solved.items()})
    return _outcome(name, contest, "estimate" if any(gains[other].lost for other in solved) else "exact")


def _open_totals(customer: Customer, years: Years, factors: Sequence[Decimal]) -> dict[str, Decimal]:
    """The total of the scaled load on each schedule that it qualifies for. A group is taken to stand."""
    totals = {}
    for contract, unchanged in years.items():
        tariff, usages = contract.tariff, _scaled(unchanged, factors)
        if tariff.eligibility.group or assess(tariff, customer, usages).eligible == "yes":
            totals[tariff.name] = bill_usage(usages, contract).total
    return totals


def _outcome(name: str, contest: Contest, basis: Basis) -> WhatIf:
    if (first := contest.winner) is None:
        return WhatIf(name, None, None, None, basis)
    costs = contest.costs
    leads = [cost - costs[first] for other, cost in costs.items() if other != first]
    return WhatIf(name, first, costs[first], min(leads, default=None), basis)


def _solved_again(year: Year, rivals: Sequence[PricedOption], factors: Sequence[Decimal]) -> dict[str, Decimal] | None:
    """Each schedule's optimum on the scaled load; None where that would take long, or the equipment no longer fits."""
    if any(device.on_off or device.sizing for device in year.equipment.plant.devices):
        return None
    by_cycle = np.array([float(factors[cycle.month % 12]) for cycle in year.cycles.cycles])
    costs = {}
    try:
        for one in rivals:
            load, scale = one.case.readings, by_cycle[one.case.cycles.cycle_of]
            kvar, export_kw = (None if series is None else series * scale for series in (load.kvar, load.export_kw))
            case = one.case.with_load(replace(load, kw=load.kw * scale, kvar=kvar, export_kw=export_kw))
            usages = _scaled(year.determinants(one.tariff), factors)
            limit_kw = staying_eligible(year, case, assess(one.tariff, year.customer, usages))
            costs[one.tariff.name] = case.held_under(limit_kw).optimize().cost
    except (InputError, ImportLimitError):
        return None
    return costs


def _scaled(usages: Sequence[Determinants], factors: Sequence[Decimal]) -> list[Determinants]:
    """`factors` has one for each month of the year. A baseline load stays as it was agreed."""
    by_cycle = (factors[usage.cycle.month % 12] for usage in usages)
    return [with_peaks_times(with_kwh_times(usage, by), by) for usage, by in zip(usages, by_cycle, strict=True)]
