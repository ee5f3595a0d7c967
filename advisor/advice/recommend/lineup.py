"""Before any solve: each site's test year, and the verdict and contract of each schedule in its running."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from advisor.advice.recommend.paper_year import bills_are_exact
from advisor.analysis.eligibility.groups import Applicant, screen
from advisor.analysis.eligibility.rules import Cause, Finding, Verdict
from advisor.analysis.history import site_records
from advisor.analysis.year import Year, customer_of
from advisor.billing.usage import Determinants, Peak
from advisor.common.errors import InputError
from advisor.optimize.group_rule import GroupRule
from advisor.scenario.resolved import Scenario, Site
from advisor.tariff.cycles import Cycle
from advisor.tariff.prices import exact
from advisor.tariff.schema import Tariff


@dataclass
class SiteCases:
    site: Site
    tariffs: Sequence[Tariff]
    year: Year | None
    """None for a site with bills alone."""
    group_verdicts: dict[str, Verdict] = field(default_factory=dict)


def line_up(scenario: Scenario) -> tuple[list[SiteCases], list[GroupRule]]:
    """A group's rule knows its sites by their places among the scenario's."""
    sites = [_site_cases(scenario, site) for site in scenario.sites]
    shared = {t.name: t for one in sites for t in one.tariffs if t.eligibility.group}
    rules = [_screened(scenario, tariff, sites) for tariff in shared.values()] if len(sites) > 1 else []
    return sites, rules


def _site_cases(scenario: Scenario, site: Site) -> SiteCases:
    current, tariffs = site.current, scenario.offered(site)
    if current and current.eligibility.group and site.access_charge_per_month is None:
        raise InputError(
            f"{site.where}: it is already on {current.name}, whose bill cannot be worked out without its access "
            "charge. Add access_charge_per_month, from the contract."
        )
    if site.load is None:
        return SiteCases(site, tariffs, None)
    year = Year.of(scenario, site)
    if any(t.calendar_months and (scenario.catalog.named or t is current or not t.eligibility.group) for t in tariffs):
        year = year.by_calendar_month()
    return SiteCases(site, tariffs, year)


def _screened(scenario: Scenario, tariff: Tariff, sites: Sequence[SiteCases]) -> GroupRule:
    assert tariff.eligibility.group
    places = [place for place, one in enumerate(sites) if any(t.name == tariff.name for t in one.tariffs)]
    years = [sites[place].year for place in places]
    years = [year.by_calendar_month() if year and tariff.calendar_months else year for year in years]
    applicants = [_applicant(scenario, tariff, sites[at].site, year) for at, year in zip(places, years, strict=True)]
    verdicts, rule = screen(tariff, tariff.eligibility.group, applicants)
    for place, year, applicant, verdict in zip(places, years, applicants, verdicts, strict=True):
        sites[place].group_verdicts[tariff.name] = verdict
        if verdict.eligible != "no" and applicant.doubt is None:
            sites[place].year = year
    peaks_kw = {places[index]: kw for index, kw in rule.peaks_kw.items()}
    return GroupRule(rule.schedule, rule.least_sites, rule.total_kw, peaks_kw)


def _applicant(scenario: Scenario, tariff: Tariff, site: Site, year: Year | None) -> Applicant:
    doubt = None
    if year is None and not bills_are_exact(scenario, site):
        doubt = Finding("confirm", Cause.GROUP_NEEDS_DATA)
    elif site.current is None and site.access_charge_per_month is None:
        doubt = Finding("confirm", Cause.NO_ACCESS_CHARGE)
    return Applicant(site.name, customer_of(site), year.determinants(tariff) if year else _billed(site), doubt)


def _billed(site: Site) -> list[Determinants]:
    """The latest twelve paper bills, with no split by period."""
    return [
        Determinants(
            Cycle(bill.month, bill.start, bill.end, (bill.end - bill.start).days),
            {frozenset(): exact(bill.kwh)},
            {frozenset(): Peak(exact(bill.peak_kw))},
        )
        for bill in site_records(site).bills[-12:]
    ]
