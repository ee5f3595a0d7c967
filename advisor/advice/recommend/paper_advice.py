"""Advice from bills alone, completed with what every site's advice has: dates, actions, assumptions, questions."""

from dataclasses import replace

from advisor.advice.explain import assumptions, cautions, summary
from advisor.advice.recommend.bills_only import advise_from_bills
from advisor.advice.recommend.lineup import SiteCases
from advisor.analysis.paper_bills.paid import what_was_paid
from advisor.analysis.paper_bills.reconcile import reconcile_site, reconciliation_notes
from advisor.analysis.ranking import Choice
from advisor.results.advice import SiteAdvice
from advisor.scenario.resolved import Scenario, Site


def paper_advice(scenario: Scenario, cases: SiteCases, choice: Choice | None = None) -> SiteAdvice:
    """`choice` is for a site that may join a group."""
    site = cases.site
    advice = advise_from_bills(scenario, site, cases.group_verdicts, choice)
    advice = replace(
        advice,
        actions=(*advice.actions, *summary.actions(advice, choice.partners_of(site.name) if choice else ())),
        assumptions=(
            *advice.assumptions,
            *assumptions.account_assumptions(advice, site.account, site.three_phase),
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
    present, paid = advice.option(advice.current_schedule), None
    if present and (low := present.unchanged.low) is not None and (high := present.unchanged.high) is not None:
        paid = what_was_paid(found, advice.period.start, advice.period.end, low, high)
    return replace(advice, reconciliation=found, paid=paid, warnings=(*advice.warnings, *reconciliation_notes(found)))
