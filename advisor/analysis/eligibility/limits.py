"""A schedule's limits on the size of a load: what a load measures against them, and the import limit that holds one."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from advisor.analysis.first_year import entry_clause, ratchets
from advisor.billing.usage import Determinants
from advisor.common.arrays import Floats
from advisor.meter.load import Load
from advisor.tariff.cycles import Cycles
from advisor.tariff.eligibility import Limit
from advisor.tariff.periods import Slot, period_map
from advisor.tariff.schema import Tariff

MARGIN = Decimal("0.02")
"""How far under an upper limit a site that shaves to get in must stay."""
_HAIR_KW = 0.001


def figure(limit: Limit, tariff: Tariff, usages: Sequence[Determinants], *, by_hour: bool = False) -> Decimal | None:
    """What the load measures; None if it has no month that counts. For `by_hour`, see `share`."""
    months = [usage for usage in usages if limit.season in (None, tariff.season_of(usage.cycle.month))]
    if not months:
        return None
    if limit.measure == "monthly_kwh":
        return max(usage.kwh_in() for usage in months)
    if limit.measure == "load_factor_percent":
        full_kwh = [usage.peak_in().value * 24 * usage.cycle.days for usage in months]
        shares = [usage.kwh_in() / kwh for usage, kwh in zip(months, full_kwh, strict=True) if kwh]
        return 100 * sum(shares, Decimal(0)) / len(months)
    return max(
        peak.value * share(limit, tariff, usage.cycle.month, slot if by_hour else None)
        for usage in months
        for slot, peak in usage.peaks.items()
    )


def share(limit: Limit, tariff: Tariff, month: int, slot: Slot | None = None) -> Decimal:
    """How much of a peak counts toward a limit in kW.

    With a `slot`, this is the kinder reading: only the hours that the entry clause names for the season count at
    the season's share, and all others at the lowest.
    """
    season = tariff.season_of(month)
    if limit.season not in (None, season):
        return Decimal(0)
    if limit.measure != "calculated_kw" or not (held := ratchets(tariff)):
        return Decimal(1)
    percent, entry = held[0][1].percent, entry_clause(tariff)
    if slot is not None and entry and not any(a.season == season and a.period in slot for a in entry.averages):
        return min(percent.values()) / 100
    return percent.get(season, Decimal(0)) / 100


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


def import_limit_kw(
    limit: Limit, tariff: Tariff, load: Load, cycles: Cycles, under_kw: Decimal, hours_of: Tariff | None = None
) -> Floats:
    """The most that the meter may show in each interval for the limit's figure to stay under `under_kw`.

    `hours_of` gives the periods for the kinder reading.
    """
    periods = period_map(hours_of, load.clock_in(hours_of.timezone)) if hours_of else None
    slots: Sequence[Slot | None] = periods.slots if periods else [None]
    shares = np.array([[float(share(limit, tariff, cycle.month, slot)) for slot in slots] for cycle in cycles.cycles])
    extra_kw = np.array([[cycle.extra_kw] for cycle in cycles.cycles])
    with np.errstate(divide="ignore"):
        table = float(under_kw) / shares - extra_kw - _HAIR_KW
    return np.asarray(table[cycles.cycle_of, periods.slot_of if periods else 0], dtype=np.float64)
