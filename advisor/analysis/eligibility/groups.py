"""Which sites of a scenario could take a group schedule together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from advisor.analysis.eligibility.rules import Customer, Finding, Verdict, assess, assess_own_rules
from advisor.billing.usage import Determinants
from advisor.common.text import some_of
from advisor.optimize.group_rule import GroupRule
from advisor.tariff.eligibility import Group
from advisor.tariff.schema import Tariff


@dataclass(frozen=True)
class Applicant:
    name: str
    customer: Customer
    usages: Sequence[Determinants]
    """The unchanged steady year, by calendar month."""
    doubt: Finding | None = None
    """Why its bill on the group schedule cannot be relied on, if it cannot."""

    @property
    def peaks_kw(self) -> list[float]:
        """By month of the year, since each site's steady year repeats."""
        by_month = {usage.cycle.month % 12: float(usage.peak_in().value) for usage in self.usages}
        return [by_month.get(month, 0.0) for month in range(12)]


def screen(tariff: Tariff, group: Group, applicants: Sequence[Applicant]) -> tuple[list[Verdict], GroupRule]:
    """Each site's verdict, and the pool of those whose verdict is "yes"."""
    own = [assess_own_rules(tariff, one.customer, one.usages) for one in applicants]
    own = [verdict.adding(one.doubt) if one.doubt else verdict for verdict, one in zip(own, applicants, strict=True)]
    peaks_kw = {place: applicants[place].peaks_kw for place, verdict in enumerate(own) if verdict.eligible != "no"}
    pool = GroupRule(tariff.name, group.least_sites, float(group.total_kw), peaks_kw)
    sure = [place for place in peaks_kw if own[place].eligible == "yes"]
    if pool.admits(sure):
        return own, pool
    if pool.admits(list(peaks_kw)):
        unsure = [applicants[place].name for place in peaks_kw if own[place].eligible != "yes"]
        depends = Finding("confirm", f"The group needs {some_of(unsure)}, whose place in it is yet to be confirmed.")
        return [verdict.adding(depends) if verdict.eligible == "yes" else verdict for verdict in own], pool
    shortfall = Finding("no", _shortfall(group, peaks_kw))
    verdicts = [assess(tariff, one.customer, one.usages) for one in applicants]
    explain = [len(applicants) > 1 and verdict.eligible == "no" for verdict in verdicts]
    return [v.adding(shortfall) if more else v for v, more in zip(verdicts, explain, strict=True)], pool


def _shortfall(group: Group, peaks_kw: Mapping[int, Sequence[float]]) -> str:
    if len(peaks_kw) < group.least_sites:
        return f"Only {len(peaks_kw)} of these sites could join." if peaks_kw else "None of these sites could join."
    most_kw = max(map(sum, zip(*peaks_kw.values(), strict=True)))
    return f"The {len(peaks_kw)} sites that could join add up to {most_kw:,.1f} kW in their highest month."
