"""One site's advice, once its schedule is chosen: the replay, the saving, and all that explains them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

from advisor.advice.explain import assumptions, cautions, summary
from advisor.analysis.options import Outcome
from advisor.analysis.ranking import Choice
from advisor.analysis.sensitivity import sensitivity
from advisor.analysis.settings import AdviceSettings
from advisor.analysis.timeline import first_year, timeline
from advisor.analysis.year import Year
from advisor.assets.plant import Dispatch
from advisor.billing.kw_worth import kw_worth
from advisor.billing.lines import to_cents
from advisor.common.errors import Note
from advisor.results.advice import Achievable, Option, Saving, SiteAdvice
from advisor.tariff.prices import exact

_ORDER = ("yes", "confirm", "no")


def why_no_recommendation(year: Year, priced: Sequence[Outcome]) -> str | None:
    """What the data lacks, if it cannot stand for a year on the schedules that the site might take."""
    open_to_it = [one.tariff for one in priced if one.option.eligible != "no"] or [one.tariff for one in priced]
    missing = next(filter(None, map(year.unseen, open_to_it)), None)
    return missing and f"the data has no whole {missing}"


def site_advice(year: Year, priced: Sequence[Outcome], choice: Choice, settings: AdviceSettings) -> SiteAdvice:
    by_name = {one.tariff.name: one for one in priced}
    notes, replayed = [*year.data.notes, *year.history.notes, *year.equipment.notes], {}
    for name in _to_replay(year, priced, choice) if settings.replay else ():
        by_name[name], replayed[name], remarks = _replayed(year, by_name[name])
        notes += remarks
    priced = list(by_name.values())
    best, present = by_name.get(choice.recommended or ""), by_name.get(year.customer.current_schedule or "")
    options = (_with_miss_cost(one.option, best.option if best else None) for one in priced)
    site = SiteAdvice(
        name=year.name,
        period=year.period,
        current_schedule=year.customer.current_schedule,
        provisional=year.provisional,
        recommended=choice.recommended,
        recommended_unchanged=choice.recommended_unchanged,
        saving=_saving(present.option, best.option) if present and best else None,
        options=in_order(list(options)),
        timeline=timeline(year, best.option, present.candidate.contract if present else None) if best else None,
        has_equipment=year.has_equipment,
        load=year.load,
        cycles=year.cycles,
    )
    if settings.explain and best:
        site = _explained(site, year, priced, best, choice, replayed.get(best.tariff.name))
    return _in_words(site, year, priced, choice, notes)


def in_order(options: Sequence[Option]) -> tuple[Option, ...]:
    """Those that the site may take first, and the cheapest of them first."""

    def rank(option: Option) -> tuple[int, Decimal]:
        cost = option.optimized.cost if option.optimized else option.unchanged.high
        return _ORDER.index(option.eligible), Decimal("Infinity") if cost is None else cost

    return tuple(sorted(options, key=rank))


def _to_replay(year: Year, priced: Sequence[Outcome], choice: Choice) -> list[str]:
    """The current schedule, the recommended or else the top-ranked one, and a pair that the scenario names."""
    solved = [option.schedule for option in in_order([one.option for one in priced]) if option.optimized]
    named = {one.tariff.name for one in priced if one.candidate.named}
    wanted = {year.customer.current_schedule, choice.recommended or next(iter(solved), None)}
    # More would take longer than the rest of the advice.
    wanted |= named if len(named) <= 2 else set()
    return [name for name in solved if name in wanted]


def _replayed(year: Year, one: Outcome) -> tuple[Outcome, Dispatch | None, Sequence[Note]]:
    plan, contract = one.option.optimized, one.candidate.contract
    assert plan
    if one.plant is None or one.dispatch is None:
        same = Achievable(plan.base, plan.total, plan.operating_cost, one.option.first_year, plan.bill, plan.operation)
        return replace(one, option=replace(one.option, achievable=same)), None, ()
    from advisor.analysis.backtest import replay_checked

    run = replay_checked(one.plant, contract, year.cycles, one.dispatch, year.equipment.check_replay)
    if run.dispatch is None or run.bill is None:
        return one, None, run.notes
    achievable = Achievable(
        run.bill.base,
        run.bill.total,
        to_cents(exact(run.operating_cost)),
        first_year(year, contract, run.bill),
        run.bill,
        year.operation(run.dispatch, {}),
    )
    return replace(one, option=replace(one.option, achievable=achievable)), run.dispatch, run.notes


def _with_miss_cost(option: Option, best: Option | None) -> Option:
    """A miss may also put the site on the recommended schedule until that peak has aged out."""
    if not (option.opening and option.optimized and best and best.optimized):
        return option
    miss_cost = max(option.opening.miss_cost, best.optimized.cost - option.optimized.cost)
    return replace(option, opening=replace(option.opening, miss_cost=miss_cost))


def _saving(present: Option, best: Option) -> Saving:
    today, switched = present.unchanged.cost, best.unchanged.cost
    assert today is not None and switched is not None and best.optimized
    achievable = today - best.achievable.cost if best.achievable else None
    return Saving(today - switched, switched - best.optimized.cost, achievable)


def _explained(
    site: SiteAdvice, year: Year, priced: Sequence[Outcome], best: Outcome, choice: Choice, replay: Dispatch | None
) -> SiteAdvice:
    plan, contract = best.option.optimized, best.candidate.contract
    assert plan and plan.bill
    worth = tuple(kw_worth([month.usage for month in plan.bill.months], contract))
    site = replace(site, sensitivity=sensitivity(year, priced, best, list(choice.groups)), kw_worth=worth)
    if best.plant is None or best.dispatch is None or not best.plant.devices:
        return site
    from advisor.advice.recommend.operating_rules import operating_rules

    assert site.timeline
    rules = operating_rules(best.plant, contract, year.cycles, replay or best.dispatch, site.timeline.start)
    return replace(site, rules=rules)


def _in_words(
    site: SiteAdvice, year: Year, priced: Sequence[Outcome], choice: Choice, notes: Sequence[Note]
) -> SiteAdvice:
    why_none = why_no_recommendation(year, priced) or "the site is not known to qualify for any of these schedules"
    contracts = [one.candidate.contract for one in priced if one.candidate.priced]
    riders = any(contract.riders for contract in contracts)
    warnings = (
        *([] if site.recommended else [Note("no_recommendation", f"There is no recommendation: {why_none}.")]),
        *cautions.advice_cautions(site),
        *cautions.present_cautions(site, year.site.keys.switch_date),
        *cautions.option_cautions(site, year, priced),
        *cautions.data_cautions(year, priced),
        *notes,
    )
    return replace(
        site,
        summary=summary.summary(site, why_none),
        actions=tuple(summary.actions(site, choice.partners_of(site.name))),
        assumptions=(
            *assumptions.load_assumptions(site, year),
            *assumptions.account_assumptions(site, year.account, year.customer.three_phase, riders),
        ),
        rulings=tuple(dict.fromkeys((*assumptions.rulings(site, year, contracts), *assumptions.sheet_readings(site)))),
        questions=(*assumptions.questions(site), *_open_questions(priced)),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _open_questions(priced: Sequence[Outcome]) -> Iterator[str]:
    for one in priced:
        if one.option.eligible == "confirm":
            yield from (finding.question for finding in one.verdict.findings if finding.question)
