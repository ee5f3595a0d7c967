"""One schedule for one site: its bill on unchanged load, and its best operation, checked."""

from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

from advisor.analysis.candidates import Candidate
from advisor.analysis.eligibility import import_limits
from advisor.analysis.eligibility.rules import Finding, Verdict
from advisor.analysis.settings import AdviceSettings
from advisor.analysis.timeline import first_year
from advisor.analysis.year import Year
from advisor.assets.plant import Dispatch, Plant
from advisor.billing.bill import Bill, bill_load, bill_usage
from advisor.billing.lines import to_cents
from advisor.common.errors import CheckError
from advisor.meter.load import Load
from advisor.optimize.problem import DEFAULT_TIME_LIMIT_S, ImportLimitError, Problem, Settings, Solution
from advisor.results.advice import Operation, Optimized, Option, Unchanged
from advisor.tariff.contract import Contract
from advisor.tariff.prices import exact
from advisor.tariff.schema import Tariff

_NO_COST = Decimal("0.00")
_CENT = 0.01


@dataclass(frozen=True, eq=False)
class Outcome:
    """An option, with what is needed to replay and explain it."""

    candidate: Candidate
    verdict: Verdict
    option: Option
    plant: Plant | None = None
    """With the ceiling that eligibility set. None if nothing was solved."""
    dispatch: Dispatch | None = None

    @property
    def tariff(self) -> Tariff:
        return self.candidate.tariff


def price(year: Year, candidate: Candidate, settings: AdviceSettings, model_file: Path | None) -> Outcome:
    tariff, contract, verdict = candidate.tariff, candidate.contract, candidate.verdict
    option = Option(tariff.name, verdict.eligible, verdict.reasons, Unchanged(), tariff=tariff)
    if not candidate.priced:
        return Outcome(candidate, verdict, option)
    bill = bill_usage(year.steady(tariff), contract)
    access = contract.account.access_charge_per_month
    option = replace(
        option,
        unchanged=Unchanged(bill.base, bill.total, bill.total, bill.total, bill, year.unchanged_operating_cost),
        access_charge_per_month=None if access is None else exact(access),
    )
    solver = Settings(settings.time_limit_s or DEFAULT_TIME_LIMIT_S, settings.full_resolution, model_file)
    if year.has_equipment:
        return _with_equipment(year, Outcome(candidate, verdict, option), solver)
    if model_file:
        _solve(year, year.plant, contract, solver)
    idle = Operation(year.load, year.load.kw, {})
    same = Optimized(bill.base, bill.total, _NO_COST, float(bill.unrounded_total), "optimal", bill=bill, operation=idle)
    return Outcome(candidate, verdict, replace(option, optimized=same, first_year=first_year(year, contract, bill)))


def _with_equipment(year: Year, priced: Outcome, solver: Settings) -> Outcome:
    candidate, verdict = priced.candidate, priced.verdict
    if verdict.only_too_large and not candidate.named:
        priced = _shaved_to_qualify(year, priced, solver)
    if priced.option.optimized or (verdict.eligible == "no" and not candidate.forced):
        return priced
    plant = year.plant if verdict.eligible == "no" else import_limits.staying_eligible(year, candidate.tariff, verdict)
    try:
        return _solved(year, priced, plant, solver)
    except ImportLimitError as error:
        raise year.equipment.import_limit_error(error.half_hour, error.over_kw, error.proven) from None


def _shaved_to_qualify(year: Year, priced: Outcome, solver: Settings) -> Outcome:
    """The option of holding a site that is too large under the limit, if its equipment can."""
    tariff, verdict = priced.tariff, priced.verdict
    plant = import_limits.getting_in(year, tariff, verdict)
    reason = "Its equipment cannot hold it under that limit with a margin."
    if import_limits.within_reach(plant):
        try:
            solved = _solved(year, priced, plant, solver)
        except ImportLimitError as error:
            reason = reason if error.proven else "The time limit ended the search for a plan that holds it under."
        else:
            return _opened(year, solved)
    return _judged(priced, verdict.adding(Finding("no", reason)))


def _opened(year: Year, solved: Outcome) -> Outcome:
    option, tariff = solved.option, solved.tariff
    assert option.optimized
    opening = import_limits.opening(year, solved.candidate.contract, solved.verdict, option.optimized)
    finding = Finding(
        "confirm",
        f"{' '.join(solved.verdict.reasons)} The equipment can hold it to {opening.held_under_kw:,.0f} kW, which "
        f"qualifies the site from {opening.opens}, once the old peaks have aged out. Confirm with the utility.",
        f"May the site take {tariff.name} by holding its demand down, and how soon would one miss move it?",
    )
    others = (other for other in solved.verdict.findings if other.eligible != "no")
    # A newcomer's first year starts only when the schedule opens, with none of the old peaks left.
    first = option.first_year if tariff.name == year.customer.current_schedule else None
    opened = replace(solved, option=replace(option, opening=opening, first_year=first))
    return _judged(opened, Verdict((finding, *others)))


def _judged(priced: Outcome, verdict: Verdict) -> Outcome:
    option = replace(priced.option, eligible=verdict.eligible, reasons=verdict.reasons)
    return replace(priced, verdict=verdict, option=option)


def _solve(year: Year, plant: Plant, contract: Contract, solver: Settings) -> Solution:
    from advisor.optimize.solve import solve

    def rebill(load: Load) -> float:
        return float(bill_load(load, contract, year.cycles, plant.allowance_load).unrounded_total)

    return solve(Problem(plant, contract, year.cycles), rebill, solver)


def checked_cost(year: Year, plant: Plant, contract: Contract) -> Decimal:
    """The optimum's total plus operating cost, once it has passed the assets' checks."""
    dispatch = _solve(year, plant, contract, Settings()).dispatch
    year.equipment.check(dispatch)
    total = bill_load(plant.metered(dispatch), contract, year.cycles).total
    return total + to_cents(exact(plant.operating_cost(dispatch)))


def _solved(year: Year, priced: Outcome, plant: Plant, solver: Settings) -> Outcome:
    contract = priced.candidate.contract
    solution = _solve(year, plant, contract, solver)
    year.equipment.check(solution.dispatch)
    operation = year.operation(solution.dispatch)
    bill = bill_load(operation.load, contract, year.cycles)
    operating_cost = plant.operating_cost(solution.dispatch)
    _check_cost(year, contract, operation.load, bill, operating_cost, solution)
    optimized = Optimized(
        bill.base,
        bill.total,
        to_cents(exact(operating_cost)),
        solution.bound,
        solution.status,
        year.equipment.summaries(solution.dispatch, _purchases_save(year, contract, solution, solver)),
        gap=max(solution.cost - solution.bound, 0.0),
        timed_out=solution.timed_out,
        bill=bill,
        operation=operation,
    )
    option = replace(priced.option, optimized=optimized, first_year=first_year(year, contract, bill))
    return replace(priced, option=option, plant=plant, dispatch=solution.dispatch)


def _purchases_save(year: Year, contract: Contract, solution: Solution, solver: Settings) -> dict[str, float]:
    """For each thing bought, how much more the best plan without it costs. There may be none under a service limit."""
    saved = {}
    for name in year.equipment.purchases(solution.dispatch):
        if without := year.equipment.without_purchases(name):
            with suppress(ImportLimitError):
                saved[name] = _solve(year, without, contract, replace(solver, model_file=None)).cost - solution.cost
    return saved


def _check_cost(
    year: Year, contract: Contract, load: Load, bill: Bill, operating_cost: float, solution: Solution
) -> None:
    """The solver re-bills as it goes, but what is reported is checked once more, on the very load that is reported."""
    capped = bill if load.kvar is None else bill_load(load, contract, year.cycles, year.equipment.plant.allowance_load)
    cost = float(capped.unrounded_total) + operating_cost
    slack = max(5 * _CENT, 1e-6 * abs(cost))
    if abs(cost - solution.cost) > slack or solution.bound > cost + slack:
        raise CheckError(
            f'site "{year.name}", {contract.tariff.name}: the dispatch bills at ${cost:,.2f}, but the solver gave '
            f"${solution.cost:,.2f} with a lower bound of ${solution.bound:,.2f}"
        )
