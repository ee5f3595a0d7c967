"""Whether a site may take a schedule, by the schedule's own data: yes, no, or confirm with the utility."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from advisor.analysis.eligibility import limits
from advisor.billing.usage import Determinants
from advisor.results.advice import Eligible
from advisor.tariff.eligibility import Limit
from advisor.tariff.schema import Tariff

OFF_PEAK_RIDER = "off_peak_rider"
"""The fact that a site is on a rider which puts its own percentages into the calculated demand."""


@dataclass(frozen=True)
class Customer:
    """What eligibility depends on beside the load."""

    customer_class: str = "commercial"
    three_phase: bool = True
    current_schedule: str | None = None
    facts: Mapping[str, bool] = field(default_factory=dict)


@dataclass(frozen=True)
class Finding:
    """One rule that is broken, open, or worth a remark."""

    eligible: Eligible
    reason: str
    question: str = ""
    """What the utility must be asked."""
    over: Limit | None = None
    """An upper limit in kW that the load breaks, and that equipment might meet."""
    by_hour: bool = False
    """The load passes only on the kinder reading of the limit."""


@dataclass(frozen=True)
class Verdict:
    findings: tuple[Finding, ...] = ()

    @property
    def eligible(self) -> Eligible:
        found = {finding.eligible for finding in self.findings}
        return "no" if "no" in found else "confirm" if "confirm" in found else "yes"

    @property
    def reasons(self) -> tuple[str, ...]:
        """Those that decide it."""
        return tuple(finding.reason for finding in self.findings if finding.eligible == self.eligible)

    @property
    def only_too_large(self) -> bool:
        return self.eligible == "no" and all(finding.over for finding in self.findings if finding.eligible == "no")

    def adding(self, *findings: Finding) -> "Verdict":
        return Verdict((*self.findings, *findings))


def assess(
    tariff: Tariff, customer: Customer, usages: Sequence[Determinants], by_hour: Sequence[Determinants] = ()
) -> Verdict:
    """The verdict on a site that stands alone. `by_hour` is the same load by time-of-use periods, if it is known."""
    verdict = assess_own_rules(tariff, customer, usages, by_hour)
    if (group := tariff.eligibility.group) is None:
        return verdict
    needs = f"It is only for a group of {group.least_sites} or more premises of one customer"
    if customer.current_schedule == tariff.name:
        question = f"Does the site's {tariff.name} group still qualify?"
        return verdict.adding(Finding("confirm", f"{needs}, and the rest of this site's group is not known.", question))
    return verdict.adding(Finding("no", f"{needs}, whose peaks add up to {group.total_kw:,f} kW in one month."))


def assess_own_rules(
    tariff: Tariff, customer: Customer, usages: Sequence[Determinants], by_hour: Sequence[Determinants] = ()
) -> Verdict:
    """The verdict on every rule but those that a group must meet together."""
    findings = list(_customer_findings(tariff, customer))
    for limit in tariff.eligibility.limits:
        if finding := _limit_finding(limit, tariff, customer, usages, by_hour):
            findings.append(finding)
    if group := tariff.eligibility.group:
        peak_kw = max(usage.peak_in().value for usage in usages)
        if peak_kw < group.site_kw:
            reason = f"Each site must reach {group.site_kw:,f} kW in some month; this one peaks at {peak_kw:,.1f} kW."
            findings.append(Finding("no", reason))
    return Verdict(tuple(findings))


def _customer_findings(tariff: Tariff, customer: Customer) -> Iterator[Finding]:
    rules, on_it = tariff.eligibility, customer.current_schedule == tariff.name
    if rules.customer_class not in (None, customer.customer_class):
        yield Finding("no", f"It is only for {rules.customer_class} customers; this one is {customer.customer_class}.")
    if rules.three_phase and not customer.three_phase:
        yield Finding("no", "It is only for three-phase service.")
    if rules.closed and on_it:
        yield Finding("yes", "It is closed to new accounts: the site may stay, but could not come back.")
    elif rules.closed:
        yield Finding("no", "It is closed to new accounts, and open only to those already on it.")
    for fact in rules.facts:
        answer = customer.facts.get(fact.key)
        if answer is False:
            yield Finding("no", f"{fact.question} The scenario says no (facts.{fact.key}).")
        elif answer is None and on_it:
            yield Finding("yes", f"{fact.question} Taken as yes, since the site is already on it.")
        elif answer is None:
            yield Finding("confirm", f"{fact.question} Answer it with facts.{fact.key} = true or false.")


def _limit_finding(
    limit: Limit, tariff: Tariff, customer: Customer, usages: Sequence[Determinants], by_hour: Sequence[Determinants]
) -> Finding | None:
    value = limits.figure(limit, tariff, usages)
    if value is None:
        return Finding("confirm", f"One of its limits is tested in {limit.season}, and the data has no such month.")
    calculated = limit.measure == "calculated_kw"
    if calculated and customer.facts.get(OFF_PEAK_RIDER):
        return Finding(
            "confirm",
            f"The calculated demand is {value:,.1f} kW, but the site's off-peak rider puts its own percentages into "
            "that test. Confirm with the utility.",
            f"What is the site's calculated demand for {tariff.name} under its off-peak rider?",
        )
    if limits.too_small(limit, value):
        return Finding("no", f"The {limits.describe(limit, value)}.")
    if not limits.too_large(limit, value):
        return None
    kinder = limits.figure(limit, tariff, by_hour, by_hour=True) if calculated else None
    if kinder is not None and not limits.too_large(limit, kinder) and not limits.too_small(limit, kinder):
        return Finding(
            "confirm",
            f"The {limits.describe(limit, value)}; it is {kinder:,.1f} kW only if summer off-peak hours count at the "
            "winter percentage. Confirm with the utility.",
            f"Do summer off-peak hours count at the winter percentage in the calculated demand for {tariff.name}?",
            by_hour=True,
        )
    return Finding("no", f"The {limits.describe(limit, value)}.", over=limit if limits.upper_kw(limit) else None)
