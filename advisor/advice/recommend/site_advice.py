"""One site's advice, once its schedule is chosen: the replay, the saving, and all that explains them."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

from advisor.advice.explain import assumptions, cautions, summary
from advisor.advice.explain.eligibility import open_questions, with_reasons
from advisor.advice.recommend.savings import with_savings
from advisor.analysis.options import PricedOption
from advisor.analysis.purchases.appraisal import Appraisal
from advisor.analysis.ranking import RIDER_MARGIN, Choice
from advisor.analysis.roles import roles
from advisor.analysis.sensitivity import sensitivity
from advisor.analysis.standing import Standing
from advisor.analysis.timeline import first_month, first_year, switch_dates
from advisor.analysis.year import load_doubts
from advisor.billing.kw_worth import kw_worth
from advisor.billing.lines import to_cents
from advisor.billing.notes import load_notes
from advisor.common.errors import Note
from advisor.results.advice import SiteAdvice
from advisor.results.options import Option
from advisor.results.savings import Today
from advisor.tariff.prices import exact

_ORDER = ("yes", "confirm", "no")


def why_no_recommendation(standing: Standing) -> str | None:
    """What the data lacks, if it cannot stand for a year on the schedules that the site might take."""
    priced = standing.priced.values()
    open_to_it = [one.tariff for one in priced if one.option.eligible != "no"] or [one.tariff for one in priced]
    missing = next(filter(None, map(standing.year.unseen, open_to_it)), None)
    return missing and f"the data has no whole {missing}"


def site_advice(listed: Standing, appraisal: Appraisal, choice: Choice) -> SiteAdvice:
    """`listed` has all the equipment that the scenario lists. The advice rests on what is worth buying of it."""
    standing, year = appraisal.standing, appraisal.standing.year
    for each in (listed, standing):
        _replay_what_is_shown(each, choice)
        each.learn_from_subsets()
    standing.discount_luck(to_cents(exact(appraisal.luck_dollars)))
    site = SiteAdvice(
        name=year.name,
        period=year.period,
        current_schedule=year.customer.current_schedule,
        provisional=year.provisional,
        recommended=choice.recommended,
        recommended_unchanged=choice.recommended_unchanged,
        saving=None,
        options=_options(standing, choice),
        purchases=appraisal.rows,
        control=year.site.control,
        has_riders=any(one.case.contract.riders for one in standing.priced.values()),
        has_equipment=year.has_equipment,
        load=year.load,
        cycles=year.cycles,
    )
    if best := standing.priced.get(choice.recommended or ""):
        site = _with_savings(replace(site, roles=tuple(roles(best))), standing, best)
        if standing.settings.explain:
            site = _explained(site, standing, best, choice)
    site = _in_words(site, standing, choice, appraisal.notes)
    return site if standing is listed else replace(site, options=_options(listed, choice), advised_options=site.options)


def _replay_what_is_shown(standing: Standing, choice: Choice) -> None:
    """Beside those that the choice needed: the top-ranked where there is no choice, and a pair that is named."""
    year = standing.year
    named = [name for name, one in standing.priced.items() if year.names(one.tariff)]
    first = next((option.schedule for option in in_order(standing.options) if option.optimized), None)
    for name in (year.customer.current_schedule, choice.recommended or first, *(named if len(named) <= 2 else ())):
        standing.replay(name)


def _options(standing: Standing, choice: Choice) -> tuple[Option, ...]:
    best, idle = (standing.priced.get(name or "") for name in (choice.recommended, choice.recommended_unchanged))
    least = idle.option.unchanged.cost if idle else None
    options = []
    for one in standing.priced.values():
        option = _with_miss_cost(
            with_reasons(one.option, one.verdict, standing.year.customer), best.option if best else None
        )
        options.append(replace(option, least_unchanged_cost=least, break_even=standing.even_price(one)))
    return in_order(options)


def in_order(options: Sequence[Option]) -> tuple[Option, ...]:
    """Those that the site may take first, and the cheapest of them first."""

    def rank(option: Option) -> tuple[int, Decimal]:
        cost = option.unchanged.high if option.cost is None else option.cost
        margin = RIDER_MARGIN * bool(option.tariff and option.tariff.variant_of)
        return _ORDER.index(option.eligible), Decimal("Infinity") if cost is None else cost + margin

    return tuple(sorted(options, key=rank))


def _with_miss_cost(option: Option, best: Option | None) -> Option:
    """A miss may also put the site on the recommended schedule until that peak has aged out."""
    if not (option.opening and option.optimized and best and best.optimized):
        return option
    miss_cost = max(option.opening.miss_cost, best.optimized.cost - option.optimized.cost)
    return replace(option, opening=replace(option.opening, miss_cost=miss_cost))


def _with_savings(site: SiteAdvice, standing: Standing, best: PricedOption) -> SiteAdvice:
    year, present, today = standing.year, standing.present, None
    if present and (before := present.option.unchanged).bill:
        contract = present.unchanged_contract
        first = first_year(year, contract, before.bill, first_month(year, best.tariff)).bill
        assert first
        today = contract, Today(before.bill, first, before.operating_cost)
    dates = switch_dates(year.site, best.tariff, year.data_end)
    return with_savings(site, dates, best.case.contract, today, standing.settings.replay)


def _explained(site: SiteAdvice, standing: Standing, best: PricedOption, choice: Choice) -> SiteAdvice:
    plan = best.option.optimized
    assert plan and plan.bill and site.timeline
    worth = tuple(kw_worth([month.usage for month in plan.bill.months], best.case.contract))
    found = sensitivity(standing.year, list(standing.priced.values()), best, list(choice.groups))
    site = replace(site, sensitivity=assumptions.with_method(found, site, bool(choice.groups)), kw_worth=worth)
    if best.advised is None or not best.advised[0].plant.devices:
        return site
    from advisor.advice.recommend.operating_rules import operating_rules

    case, run = best.advised
    assert site.timeline
    return replace(
        site, rules=operating_rules(case.plant, case.contract, case.cycles, run.dispatch, site.timeline.start)
    )


def _in_words(site: SiteAdvice, standing: Standing, choice: Choice, of_purchases: Sequence[Note]) -> SiteAdvice:
    year, priced = standing.year, list(standing.priced.values())
    why_none = why_no_recommendation(standing) or "the site is not known to qualify for any of these schedules"
    contracts = [one.case.contract for one in priced if one.is_priced]
    open_to_it = [one.case.contract for one in priced if one.option.eligible != "no" or one is standing.present]
    notes = [
        *load_doubts(year.site),
        *load_notes(year.data, open_to_it),
        *year.history.notes,
        *year.equipment.notes,
        *of_purchases,
    ]
    notes += [note for one in priced if one.backtest and standing.settings.replay for note in one.backtest.notes]
    asked = [question for one in priced for question in open_questions(one.tariff.name, one.verdict)]
    warnings = (
        *([] if site.recommended else [Note("no_recommendation", f"There is no recommendation: {why_none}.")]),
        *cautions.advice_cautions(site),
        *cautions.present_cautions(site, year.site.switch_date),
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
            *assumptions.account_assumptions(site, year.account, year.customer.three_phase),
        ),
        rulings=tuple(dict.fromkeys((*assumptions.rulings(site, year, contracts), *assumptions.sheet_readings(site)))),
        questions=(*assumptions.questions(site), *asked),
        warnings=tuple(dict.fromkeys(warnings)),
    )
