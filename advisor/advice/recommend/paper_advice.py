"""Advice from bills alone, completed with what every site's advice has: dates, actions, assumptions, questions."""

from dataclasses import replace

from advisor.advice.explain import assumptions, cautions, summary
from advisor.advice.recommend.bills_only import advise_from_bills
from advisor.advice.recommend.lineup import SiteCases
from advisor.analysis.paper_bills.reconcile import reconcile_site, reconciliation_notes
from advisor.analysis.ranking import Choice
from advisor.analysis.timeline import switch_dates, with_term
from advisor.results.advice import SiteAdvice, Timeline, Today
from advisor.scenario.resolved import Scenario, Site


def paper_advice(scenario: Scenario, cases: SiteCases, choice: Choice | None = None) -> SiteAdvice:
    """`choice` is for a site that may join a group."""
    site = cases.site
    advice = advise_from_bills(scenario, site, cases.group_verdicts, choice)
    advice = replace(advice, timeline=_timeline(site, advice))
    riders = any(scenario.catalog.riders_of(tariff) for tariff in cases.tariffs)
    advice = replace(
        advice,
        actions=(*advice.actions, *summary.actions(advice, choice.partners_of(site.name) if choice else ())),
        assumptions=(
            *advice.assumptions,
            *assumptions.account_assumptions(advice, site.account, site.three_phase, riders),
        ),
        rulings=tuple(dict.fromkeys((*advice.rulings, *assumptions.sheet_readings(advice)))),
        questions=(*assumptions.questions(advice), *advice.questions),
        warnings=(
            *cautions.advice_cautions(advice),
            *cautions.present_cautions(advice, site.switch_date),
            *advice.warnings,
        ),
    )
    return reconciled(scenario, site, advice)


def reconciled(scenario: Scenario, site: Site, advice: SiteAdvice) -> SiteAdvice:
    """With the site's past bills set beside ours, if it has any."""
    if site.bills is None or (found := reconcile_site(scenario, site)) is None:
        return advice
    return replace(advice, reconciliation=found, warnings=(*advice.warnings, *reconciliation_notes(found)))


def _timeline(site: Site, advice: SiteAdvice) -> Timeline | None:
    best, present = advice.option(advice.recommended), advice.option(advice.current_schedule)
    if best is None or best.tariff is None:
        return None
    dates = switch_dates(site, best.tariff, advice.period.end)
    if advice.provisional or best.optimized is None or best.first_year is None:
        return dates
    first = present.first_year.bill if present and present.first_year else None
    bill = present.unchanged.bill if present else None
    return with_term(dates, best, Today(bill, first) if bill and first else None)
