"""A recommended group: what it saves by itself, and how safely it qualifies."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from advisor.billing.bill import Bill


@dataclass(frozen=True)
class GroupTerms:
    schedule: str
    sites: tuple[str, ...]
    saving: Decimal | None
    """Of these sites alone, in a year."""
    term_years: int
    needed_kw: Decimal
    """What the sites' peaks must add up to in one month."""
    peak_kw: Decimal
    """What they add up to in their highest month, unchanged."""
    shaved_peak_kw: Decimal
    """The same with the equipment running."""

    @property
    def margin_kw(self) -> Decimal:
        return self.peak_kw - self.needed_kw


def joint_peak_kw(bills: Iterable[Bill | None]) -> Decimal:
    """Peaks are added by month of the year, since each site's test year repeats."""
    by_month_kw: Sequence[list[Decimal]] = [[] for _ in range(12)]
    for month in (month for bill in bills if bill for month in bill.months):
        by_month_kw[month.usage.cycle.month % 12].append(month.usage.peak_in().value)
    return max(sum(peaks_kw, Decimal(0)) for peaks_kw in by_month_kw)
