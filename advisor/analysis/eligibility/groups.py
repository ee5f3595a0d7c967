"""Which sites of a scenario could take a group schedule together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from advisor.analysis.eligibility.rules import Cause, Customer, Finding, Verdict, assess, assess_own_rules
from advisor.billing.usage import Determinants
from advisor.optimize.group_rule import GroupRule
from advisor.tariff.eligibility import Group
from advisor.tariff.prices import exact
from advisor.tariff.schema import Tariff


@dataclass(frozen=True)
class Applicant:
    name: str
    customer: Customer
    usages: Sequence[Determinants]
    """The unchanged test year, by calendar month."""
    doubt: Finding | None = None
    """Why its bill on the group schedule cannot be relied on, if it cannot."""

    @property
    def peaks_kw(self) -> list[float]:
        """By month of the year, since each site's test year repeats."""
        by_month = {usage.cycle.month % 12: float(usage.peak_in().value) for usage in self.usages}
        return [by_month.get(month, 0.0) for month in range(12)]


def screen(tariff: Tariff, group: Group, applicants: Sequence[Applicant]) -> tuple[list[Verdict], GroupRule]:
    """Each site's verdict, and the rule of those whose verdict is "yes"."""
    own = [assess_own_rules(tariff, one.customer, one.usages) for one in applicants]
    own = [verdict.adding(one.doubt) if one.doubt else verdict for verdict, one in zip(own, applicants, strict=True)]
    peaks_kw = {place: applicants[place].peaks_kw for place, verdict in enumerate(own) if verdict.eligible != "no"}
    rule = GroupRule(tariff.name, group.least_sites, float(group.total_kw), peaks_kw)
    sure = [place for place in peaks_kw if own[place].eligible == "yes"]
    if rule.admits(sure):
        return own, rule
    if rule.admits(list(peaks_kw)):
        unsure = tuple(applicants[place].name for place in peaks_kw if own[place].eligible != "yes")
        depends = Finding("confirm", Cause.GROUP_UNCONFIRMED, sites=unsure)
        return [verdict.adding(depends) if verdict.eligible == "yes" else verdict for verdict in own], rule
    shortfall = _shortfall(group, {applicants[place].name: kw for place, kw in peaks_kw.items()})
    verdicts = [assess(tariff, one.customer, one.usages) for one in applicants]
    explain = [len(applicants) > 1 and verdict.eligible == "no" for verdict in verdicts]
    return [v.adding(shortfall) if more else v for v, more in zip(verdicts, explain, strict=True)], rule


def _shortfall(group: Group, peaks_kw: Mapping[str, Sequence[float]]) -> Finding:
    if len(peaks_kw) < group.least_sites:
        return Finding("no", Cause.TOO_FEW_SITES if peaks_kw else Cause.NO_SITES, sites=tuple(peaks_kw))
    most_kw = max(map(sum, zip(*peaks_kw.values(), strict=True)))
    return Finding("no", Cause.GROUP_TOO_SMALL, value=exact(most_kw), sites=tuple(peaks_kw))
