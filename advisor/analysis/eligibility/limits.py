"""A schedule's limits on the size of a load: what a load measures against them."""

from collections.abc import Sequence
from decimal import Decimal

from advisor.analysis.first_year import entry_clause, ratchets
from advisor.billing.usage import Determinants
from advisor.tariff.demand_terms import calculated_share
from advisor.tariff.eligibility import Limit
from advisor.tariff.periods import PeriodSet
from advisor.tariff.schema import Tariff

MARGIN = Decimal("0.02")
"""How far under an upper limit a site that shaves to get in must stay."""


def figure(limit: Limit, tariff: Tariff, usages: Sequence[Determinants], *, by_hour: bool = False) -> Decimal | None:
    """What the load measures; None if it has no month that counts. For `by_hour`, see `kinder_share`."""
    months = [usage for usage in usages if limit.season in (None, tariff.season_of(usage.cycle.month))]
    if not months:
        return None
    if limit.measure == "monthly_kwh":
        return max(usage.kwh_in() for usage in months)
    if limit.measure == "load_factor_percent":
        full_kwh = [usage.peak_in().value * 24 * usage.cycle.days for usage in months]
        shares = [usage.kwh_in() / kwh for usage, kwh in zip(months, full_kwh, strict=True) if kwh]
        return 100 * sum(shares, Decimal(0)) / len(months)
    if limit.measure == "lowest_peak_kw":
        return min(usage.peak_in().value for usage in months)
    counted = kinder_share if by_hour else share
    return max(
        peak.value * counted(limit, tariff, usage.cycle.month, period_set)
        for usage in months
        for period_set, peak in usage.peaks.items()
    )


def share(limit: Limit, tariff: Tariff, month: int, period_set: PeriodSet | None = None) -> Decimal:
    """How much of a peak counts toward a limit in kW. One whose hours are not known counts as much as any."""
    if limit.season not in (None, tariff.season_of(month)):
        return Decimal(0)
    if limit.measure != "calculated_kw" or not ratchets(tariff):
        return Decimal(1)
    return calculated_share(
        tariff, month, frozenset(p.name for p in tariff.periods) if period_set is None else period_set
    )


def kinder_share(limit: Limit, tariff: Tariff, month: int, period_set: PeriodSet) -> Decimal:
    """Only the hours that the entry clause names for the season count at its share, and all others at the lowest.

    The period_set is one of the time-of-use schedule whose periods the clause speaks of.
    """
    usual, entry, season = share(limit, tariff, month), entry_clause(tariff), tariff.season_of(month)
    if not usual or not entry or any(one.season == season and one.period in period_set for one in entry.averages):
        return usual
    return min(percent for ratchet in ratchets(tariff) for percent in ratchet.percent.values()) / 100


def too_small(limit: Limit, value: Decimal) -> bool:
    return limit.at_least is not None and value < limit.at_least


def too_large(limit: Limit, value: Decimal) -> bool:
    return (limit.under is not None and value >= limit.under) or (limit.at_most is not None and value > limit.at_most)


def outside(limit: Limit, value: Decimal) -> bool:
    return too_small(limit, value) or too_large(limit, value)


def upper_kw(limit: Limit) -> Decimal | None:
    """The upper limit, if it is one that an import limit can hold."""
    edges = [edge for edge in (limit.under, limit.at_most) if edge is not None]
    return min(edges) if edges and limit.measure in ("calculated_kw", "peak_kw") else None
