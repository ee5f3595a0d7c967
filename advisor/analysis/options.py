"""One schedule for one site: its bill on unchanged load, its best operation, and the run to count on."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from advisor.analysis.access_charge import with_access_charge
from advisor.analysis.case import Backtest, Case, Outcome, for_site
from advisor.analysis.eligibility import import_limits
from advisor.analysis.eligibility.rules import Cause, Finding, Verdict
from advisor.analysis.settings import AdviceSettings
from advisor.analysis.timeline import first_year
from advisor.analysis.year import Year
from advisor.assets.plant import Dispatch
from advisor.billing.bill import bill_usage
from advisor.billing.lines import to_cents
from advisor.optimize.problem import DEFAULT_TIME_LIMIT_S, ImportLimitError, Settings, widened
from advisor.results.options import Expected, Optimized, Option, Unchanged
from advisor.tariff.contract import Contract
from advisor.tariff.prices import exact
from advisor.tariff.schema import Tariff

_WORTH_TELLING_DOLLARS = 1


@dataclass(frozen=True, eq=False)
class PricedOption:
    """An option, with the case and the outcomes behind its figures."""

    case: Case
    """For the test year, with any access charge and any limit that eligibility sets."""
    verdict: Verdict
    option: Option
    optimum: Outcome | None = None
    """None if nothing was solved."""
    backtest: Backtest | None = None
    advised: tuple[Case, Outcome] | None = None
    """The run behind `option.expected`, on the case of the equipment that it steers. None if it steers none."""

    @property
    def tariff(self) -> Tariff:
        return self.case.contract.tariff

    @property
    def unchanged_contract(self) -> Contract:
        """For the site as it is: plant that is still to be built cannot yet cost it a buy-back."""
        return for_site(self.case.contract, self.case.site, installed_only=True)

    @property
    def is_priced(self) -> bool:
        return self.option.unchanged.total is not None


def price(
    year: Year, tariff: Tariff, verdict: Verdict, settings: AdviceSettings, model_file: Path | None = None
) -> PricedOption:
    """The current schedule, and one that the scenario names, is solved whatever the verdict."""
    named = year.names(tariff)
    forced = named or tariff.name == year.customer.current_schedule
    contract = with_access_charge(year, tariff, verdict)
    case = year.case(contract)
    option = Option(tariff.name, verdict.eligible, (), Unchanged(), tariff=tariff, contract=case.contract)
    access = case.contract.account.access_charge_per_month
    if option.needs_group and access is None and not forced:
        # Without its access charge it would look far cheaper than it is.
        return PricedOption(case, verdict, option)
    bill = bill_usage(year.determinants(tariff), contract)
    unchanged = Unchanged(bill.base, bill.total, bill.total, bill.total, bill, year.unchanged_operating_cost)
    option = replace(option, unchanged=unchanged, access_charge_per_month=None if access is None else exact(access))
    priced = PricedOption(case, verdict, option)
    solver = Settings(settings.time_limit_s or DEFAULT_TIME_LIMIT_S, settings.full_resolution, model_file)
    if not year.has_equipment:
        if model_file:
            case.optimize(solver)
        return _without_equipment(year, priced)
    if verdict.only_too_large and not named:
        priced = _shaved_to_qualify(year, priced, solver)
    if priced.optimum or (verdict.eligible == "no" and not forced):
        return priced
    if verdict.eligible != "no":
        priced = replace(priced, case=case.held_under(import_limits.staying_eligible(year, case, verdict)))
    try:
        return _solved(year, priced, solver)
    except ImportLimitError as error:
        raise case.equipment.import_limit_error(error.interval, error.over_kw, error.proven) from None


def _without_equipment(year: Year, priced: PricedOption) -> PricedOption:
    bill = priced.option.unchanged.bill
    assert bill
    same = priced.case.unchanged(bill)
    bound = float(bill.unrounded_total)
    optimized = Optimized(
        bill.base, bill.total, same.operating_cost, bound, "optimal", bill=bill, operation=same.operation
    )
    expected = _expected(year, priced.case, same)
    option = replace(priced.option, optimized=optimized, first_year=expected.first_year, expected=expected)
    return replace(priced, option=option)


def _shaved_to_qualify(year: Year, priced: PricedOption, solver: Settings) -> PricedOption:
    """The option of holding a site that is too large under the limit, if its equipment can."""
    verdict = priced.verdict
    case = priced.case.held_under(import_limits.getting_in(year, priced.case, verdict))
    cause = Cause.CANNOT_SHAVE
    if import_limits.within_reach(case.plant):
        try:
            solved = _solved(year, replace(priced, case=case), solver)
        except ImportLimitError as error:
            cause = cause if error.proven else Cause.SHAVING_TIMED_OUT
        else:
            return _opened(year, solved)
    return _judged(priced, verdict.adding(Finding("no", cause)))


def _opened(year: Year, solved: PricedOption) -> PricedOption:
    option, tariff = solved.option, solved.tariff
    assert solved.optimum
    opening = import_limits.opening(year, solved.case, solved.verdict, solved.optimum)
    finding = replace(solved.verdict.deciding[0], eligible="confirm", cause=Cause.OPENS_BY_SHAVING)
    others = (other for other in solved.verdict.findings if other.eligible != "no")
    # A newcomer's first year starts only when the schedule opens, with none of the old peaks left.
    first = option.first_year if tariff.name == year.customer.current_schedule else None
    opened = replace(solved, option=replace(option, opening=opening, first_year=first))
    return _judged(opened, Verdict((finding, *others)))


def _judged(priced: PricedOption, verdict: Verdict) -> PricedOption:
    option = replace(priced.option, eligible=verdict.eligible)
    return replace(priced, verdict=verdict, option=option)


def _solved(year: Year, priced: PricedOption, solver: Settings) -> PricedOption:
    """Where the search falls short, the backtest and the plans without each purchase may still beat it."""
    case, backtest = priced.case, None
    optimum = case.optimize(solver)
    assert optimum.solution
    if optimum.solution.status != "optimal":
        backtest = case.simulate(optimum.dispatch)
    without = dict(_without_each_purchase(year, case, optimum, replace(solver, model_file=None)))
    plans = [widened(case.plant, part.plant, outcome.dispatch) for part, outcome in without.values()]
    best = case.improved(optimum, [*plans, *([backtest.outcome.dispatch] if backtest and backtest.outcome else [])])
    assert best.solution
    saved = {name: one.solution.cost - best.solution.cost for name, (_, one) in without.items() if one.solution}
    same_sizes = best.dispatch.sizes == optimum.dispatch.sizes
    priced = _with_optimum(year, replace(priced, backtest=backtest if same_sizes else None), best, saved)
    return _or_unchanged(year, _counting_on_optimum(year, priced))


def _counting_on_optimum(year: Year, priced: PricedOption) -> PricedOption:
    assert priced.optimum
    expected = replace(_expected(year, priced.case, priced.optimum), best_case=True)
    option = replace(priced.option, first_year=expected.first_year, expected=expected)
    return replace(priced, option=option, advised=(priced.case, priced.optimum))


def _without_each_purchase(
    year: Year, case: Case, optimum: Outcome, solver: Settings
) -> Iterator[tuple[str, tuple[Case, Outcome]]]:
    """Under a service limit there may be no plan without one."""
    for name in case.equipment.purchases(optimum.dispatch):
        part = year.case(case.contract).without(name)
        with suppress(ImportLimitError):
            yield name, (part, part.optimize(solver))


def _with_optimum(
    year: Year, priced: PricedOption, optimum: Outcome, purchases_save: dict[str, float] | None = None
) -> PricedOption:
    bill, solution = optimum.bill, optimum.solution
    assert solution
    optimized = Optimized(
        bill.base,
        bill.total,
        optimum.operating_cost,
        solution.bound,
        solution.status,
        priced.case.equipment.summaries(optimum.dispatch, purchases_save),
        gap=solution.gap,
        timed_out=solution.timed_out,
        bill=bill,
        operation=optimum.operation,
    )
    first = priced.option.first_year and first_year(year, priced.case.contract, bill)
    return replace(priced, option=replace(priced.option, optimized=optimized, first_year=first), optimum=optimum)


def improved(year: Year, priced: PricedOption, plans: Sequence[Dispatch]) -> PricedOption:
    """With a best case that is no worse than these plans for the same equipment."""
    if priced.optimum is None or (best := priced.case.improved(priced.optimum, plans)) is priced.optimum:
        return priced
    priced = _with_optimum(year, priced, best)
    return _counting_on_optimum(year, priced) if priced.option.expected and priced.option.expected.best_case else priced


def replayed(year: Year, priced: PricedOption) -> PricedOption:
    """With the raw backtest, and as the run to count on the cheapest that needs no foresight."""
    case, option = priced.case, priced.option
    assert option.expected
    if priced.optimum is None:
        return replace(priced, option=replace(option, achievable=option.expected), backtest=Backtest(None))
    backtest = priced.backtest or case.simulate(priced.optimum.dispatch)
    priced = replace(priced, backtest=backtest)
    if raw := backtest.outcome:
        achievable = _expected(year, case, raw)
        priced = replace(
            priced, option=replace(option, achievable=achievable, expected=achievable), advised=(case, raw)
        )
        priced = _without_losers(year, improved(year, priced, [raw.dispatch]), raw)
    if run := case.left_alone(priced.optimum.dispatch if priced.optimum else None):
        priced = _or_idle(year, priced, run, case.steered, instead_of_best_case=True)
    return _or_unchanged(year, priced)


def _without_losers(year: Year, priced: PricedOption, raw: Outcome) -> PricedOption:
    """Where the bill is lower without some assets' flows, the controller is run again without those assets."""
    case, plant = priced.case, priced.case.plant
    steered = case.steered
    if len(steered) < 2:
        return priced
    losers = []
    for place, device in enumerate(plant.devices):
        flows_kw = [*raw.dispatch.flows_kw[:place], device.baseline_kw, *raw.dispatch.flows_kw[place + 1 :]]
        plan = replace(raw.dispatch, flows_kw=tuple(flows_kw))
        cost = case.bill(plant.metered(plan)).total + exact(plant.operating_cost(plan))
        if device.name in steered and cost <= raw.cost - _WORTH_TELLING_DOLLARS and not case.adds_load(device.name):
            losers.append(device.name)
    if not 0 < len(losers) < len(steered):
        return priced
    part = case.without(*losers)
    if (run := part.simulate(widened(part.plant, plant, raw.dispatch)).outcome) is None:
        return priced
    # An asset that is not steered goes on as its submeter showed, at the same cost.
    spent = case.equipment.unchanged_operating_cost - part.equipment.unchanged_operating_cost
    run = replace(run, operating_cost=run.operating_cost + to_cents(exact(spent)))
    if run.cost >= raw.cost:
        return priced
    expected = replace(_expected(year, case, run), idle=tuple(losers))
    return replace(priced, option=replace(priced.option, expected=expected), advised=(part, run))


def _or_unchanged(year: Year, priced: PricedOption) -> PricedOption:
    """Changing nothing is an option wherever it holds the limits. It can beat even the optimum, by a standby draw."""
    case, bill = priced.case, priced.option.unchanged.bill
    assert bill
    if not case.admits(case.load.kw):
        return priced
    return _or_idle(year, priced, case.unchanged(bill), tuple(asset.name for asset in case.site.assets))


def _or_idle(
    year: Year, priced: PricedOption, run: Outcome, idle: tuple[str, ...], *, instead_of_best_case: bool = False
) -> PricedOption:
    so_far = priced.option.expected
    assert so_far
    if run.cost >= so_far.cost and not (instead_of_best_case and so_far.best_case):
        return priced
    expected = replace(_expected(year, priced.case, run), idle=idle)
    return replace(priced, option=replace(priced.option, expected=expected), advised=None)


def _expected(year: Year, case: Case, run: Outcome) -> Expected:
    first = first_year(year, case.contract, run.bill)
    return Expected(run.bill.base, run.bill.total, run.operating_cost, first, run.bill, run.operation)
