"""Why a site may or may not take a schedule, in words, and what to ask the utility about it."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from advisor.analysis.eligibility import limits
from advisor.analysis.eligibility.rules import Cause, Customer, Finding, Verdict
from advisor.common.text import some_of
from advisor.results.options import Option
from advisor.tariff.eligibility import Limit
from advisor.tariff.schema import Tariff

_GROUP = "It is only for a group of {group.least_sites} or more premises of one customer"
_CONFIRM = "Confirm with the utility."
_REASONS = {
    Cause.OTHER_CLASS: "It is only for {rules.customer_class} customers; this one is {customer.customer_class}.",
    Cause.SINGLE_PHASE: "It is only for three-phase service.",
    Cause.CLOSED: "It is closed to new accounts, and open only to those already on it.",
    Cause.CLOSED_BUT_ON_IT: "It is closed to new accounts: the site may stay, but could not come back.",
    Cause.FACT_DENIED: "{it.fact.question} The scenario says no (facts.{it.fact.key}).",
    Cause.FACT_ASSUMED: "{it.fact.question} Taken as yes, since the site is already on it.",
    Cause.FACT_OPEN: "{it.fact.question} Answer it with facts.{it.fact.key} = true or false.",
    Cause.SEASON_UNSEEN: "One of its limits is tested in {it.limit.season}, and the data has no such month.",
    Cause.OFF_PEAK_RIDER: "The calculated demand is {it.value:,.1f} kW, but the site's off-peak rider puts its own "
    f"percentages into that test. {_CONFIRM}",
    Cause.OUTSIDE_LIMIT: "The {broken}.",
    Cause.PASSES_BY_HOUR: "The {broken}; it is {it.kinder:,.1f} kW only if summer off-peak hours count at the winter "
    f"percentage. {_CONFIRM}",
    Cause.CANNOT_SHAVE: "Its equipment cannot hold it under that limit with a margin.",
    Cause.SHAVING_TIMED_OUT: "The time limit ended the search for a plan that holds it under.",
    Cause.OPENS_BY_SHAVING: "The {broken}. The equipment can hold it to {opening.held_under_kw:,.0f} kW, which "
    f"qualifies the site from {{opening.opens}}, once the old peaks have aged out. {_CONFIRM}",
    Cause.NEEDS_GROUP: _GROUP + ", whose peaks add up to {group.total_kw:,f} kW in one month.",
    Cause.GROUP_UNKNOWN: _GROUP + ", and the rest of this site's group is not known.",
    Cause.SMALL_FOR_GROUP: "Each site must reach {group.site_kw:,f} kW in some month; this one peaks at "
    "{it.value:,.1f} kW.",
    Cause.GROUP_UNCONFIRMED: "The group needs {sites}, whose place in it is yet to be confirmed.",
    Cause.NO_SITES: "None of these sites could join.",
    Cause.TOO_FEW_SITES: "Only {count} of these sites could join.",
    Cause.GROUP_TOO_SMALL: "The {count} sites that could join add up to {it.value:,.1f} kW in their highest month.",
    Cause.GROUP_NEEDS_DATA: "The site could be one of a group, but pricing that needs its interval data, or bills by "
    "calendar month that print their split by period.",
    Cause.NO_ACCESS_CHARGE: "Its access charge is not known. Give current_schedule, or access_charge_per_month from "
    "the contract.",
    Cause.OTHER_DATES: "It is billed by calendar month, and these bills have other dates.",
}
_QUESTIONS = {
    Cause.OFF_PEAK_RIDER: "What is the site's calculated demand for {} under its off-peak rider?",
    Cause.PASSES_BY_HOUR: "Do summer off-peak hours count at the winter percentage in the calculated demand for {}?",
    Cause.OPENS_BY_SHAVING: "May the site take {} by holding its demand down, and how soon would one miss move it?",
    Cause.GROUP_UNKNOWN: "Does the site's {} group still qualify?",
    Cause.NO_ACCESS_CHARGE: "What would the site's access charge be on {}?",
}
_MEASURES = {
    "calculated_kw": ("calculated demand", " kW"),
    "peak_kw": ("highest demand", " kW"),
    "lowest_peak_kw": ("demand of the quietest month", " kW"),
    "monthly_kwh": ("highest monthly use", " kWh"),
    "load_factor_percent": ("mean monthly load factor", "%"),
}


def with_reasons(option: Option, verdict: Verdict, customer: Customer) -> Option:
    assert option.tariff
    return replace(option, reasons=tuple(_reason(one, option, option.tariff, customer) for one in verdict.deciding))


def _reason(finding: Finding, option: Option, tariff: Tariff, customer: Customer) -> str:
    limit, value = finding.limit, finding.value
    return _REASONS[finding.cause].format(
        it=finding,
        rules=tariff.eligibility,
        group=tariff.eligibility.group,
        customer=customer,
        opening=option.opening,
        broken=broken(limit, value) if limit and value is not None and limits.outside(limit, value) else "",
        sites=some_of(finding.sites) if finding.sites else "",
        count=len(finding.sites),
    )


def open_questions(schedule: str, verdict: Verdict) -> Iterator[str]:
    for finding in verdict.findings if verdict.eligible == "confirm" else ():
        if finding.cause in _QUESTIONS:
            yield _QUESTIONS[finding.cause].format(schedule)


def broken(limit: Limit, value: Decimal) -> str:
    what, unit = _MEASURES[limit.measure]
    if limits.too_small(limit, value):
        needs = f"at least {limit.at_least:,f}"
    elif limit.under is not None and value >= limit.under:
        needs = f"under {limit.under:,f}"
    else:
        needs = f"at most {limit.at_most:,f}"
    season = f" in {limit.season}" if limit.season else ""
    return f"{what}{season} is {value:,.1f}{unit}, and it must be {needs}{unit}"
