"""Whether a site may take a schedule, by the schedule's own data: yes, no, or confirm with the utility."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import Enum, auto

from advisor.analysis.eligibility import limits
from advisor.billing.usage import Determinants
from advisor.results.options import Eligible
from advisor.tariff.eligibility import Fact, Limit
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
    variant_of: str | None = None
    """The schedule that the current one is, with an optional rider added."""


class Cause(Enum):
    """What a finding is about. `advice/explain/eligibility.py` has the words for each."""

    OTHER_CLASS = auto()
    SINGLE_PHASE = auto()
    CLOSED = auto()
    CLOSED_BUT_ON_IT = auto()
    FACT_DENIED = auto()
    FACT_ASSUMED = auto()
    FACT_OPEN = auto()
    SEASON_UNSEEN = auto()
    OFF_PEAK_RIDER = auto()
    OUTSIDE_LIMIT = auto()
    PASSES_BY_HOUR = auto()
    CANNOT_SHAVE = auto()
    SHAVING_TIMED_OUT = auto()
    OPENS_BY_SHAVING = auto()
    NEEDS_GROUP = auto()
    GROUP_UNKNOWN = auto()
    SMALL_FOR_GROUP = auto()
    GROUP_UNCONFIRMED = auto()
    NO_SITES = auto()
    TOO_FEW_SITES = auto()
    GROUP_TOO_SMALL = auto()
    GROUP_NEEDS_DATA = auto()
    NO_ACCESS_CHARGE = auto()
    OTHER_DATES = auto()


@dataclass(frozen=True)
class Finding:
    """One rule that is broken, open, or worth a remark."""

    eligible: Eligible
    cause: Cause
    limit: Limit | None = None
    value: Decimal | None = None
    """What the load measures."""
    kinder: Decimal | None = None
    """The same on the kinder reading of the limit."""
    fact: Fact | None = None
    sites: tuple[str, ...] = ()

    @property
    def over(self) -> Limit | None:
        """An upper limit in kW that the load breaks, and that equipment might meet."""
        limit, value = self.limit, self.value
        if self.cause is not Cause.OUTSIDE_LIMIT or limit is None or value is None:
            return None
        return limit if limits.too_large(limit, value) and limits.upper_kw(limit) else None


@dataclass(frozen=True)
class Verdict:
    findings: tuple[Finding, ...] = ()

    @property
    def eligible(self) -> Eligible:
        found = {finding.eligible for finding in self.findings}
        return "no" if "no" in found else "confirm" if "confirm" in found else "yes"

    @property
    def deciding(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.eligible == self.eligible)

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
    if tariff.eligibility.group is None:
        return verdict
    if customer.current_schedule == tariff.name:
        return verdict.adding(Finding("confirm", Cause.GROUP_UNKNOWN))
    return verdict.adding(Finding("no", Cause.NEEDS_GROUP))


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
            findings.append(Finding("no", Cause.SMALL_FOR_GROUP, value=peak_kw))
    return Verdict(tuple(findings))


def _customer_findings(tariff: Tariff, customer: Customer) -> Iterator[Finding]:
    rules, on_it = (
        tariff.eligibility,
        (customer.variant_of or customer.current_schedule) == (tariff.variant_of or tariff.name),
    )
    if rules.customer_class not in (None, customer.customer_class):
        yield Finding("no", Cause.OTHER_CLASS)
    if rules.three_phase and not customer.three_phase:
        yield Finding("no", Cause.SINGLE_PHASE)
    if rules.closed:
        yield Finding("yes", Cause.CLOSED_BUT_ON_IT) if on_it else Finding("no", Cause.CLOSED)
    for fact in rules.facts:
        answer = customer.facts.get(fact.key)
        if answer is False:
            yield Finding("no", Cause.FACT_DENIED, fact=fact)
        elif answer is None and on_it:
            yield Finding("yes", Cause.FACT_ASSUMED, fact=fact)
        elif answer is None:
            yield Finding("confirm", Cause.FACT_OPEN, fact=fact)


def _limit_finding(
    limit: Limit, tariff: Tariff, customer: Customer, usages: Sequence[Determinants], by_hour: Sequence[Determinants]
) -> Finding | None:
    value = limits.figure(limit, tariff, usages)
    if value is None:
        return Finding("confirm", Cause.SEASON_UNSEEN, limit)
    calculated = limit.measure == "calculated_kw"
    if calculated and customer.facts.get(OFF_PEAK_RIDER) and not tariff.variant_of:
        return Finding("confirm", Cause.OFF_PEAK_RIDER, limit, value)
    if not limits.outside(limit, value):
        return None
    kinder = limits.figure(limit, tariff, by_hour, by_hour=True) if calculated else None
    if kinder is not None and limits.too_large(limit, value) and not limits.outside(limit, kinder):
        return Finding("confirm", Cause.PASSES_BY_HOUR, limit, value, kinder)
    return Finding("no", Cause.OUTSIDE_LIMIT, limit, value)
