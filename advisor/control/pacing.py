"""Making a yearly budget last: what to keep for dearer hours, and how much each cycle may spend on its peaks."""

import numpy as np

from advisor.assets.devices import HALF_HOUR_H
from advisor.common.arrays import Floats
from advisor.control.prices import MarginalPrices
from advisor.control.sources import BudgetRemaining, Source, StorageState
from advisor.control.timetable import CycleSpan, TariffCalendar

_DEARER = 1.02
_FIRM_SHARE = 0.6
"""Of what later cycles are allotted: this much is never borrowed."""
_KEPT_FOR_PEAKS = 0.8
"""Of what the rest of a cycle is allotted: this much is not spent on price differences."""


class BudgetAllocator:
    """Looks ahead only at the calendar and the tariff's prices."""

    def __init__(self, timetable: TariffCalendar, book: MarginalPrices) -> None:
        self._timetable, self._book = timetable, book
        self._dearer: dict[tuple[float, bool], Floats] = {}
        self._kept: dict[BudgetRemaining, float] = {}
        self._allotted: dict[BudgetRemaining, float] = {}
        self._stretch = timetable.stretches[0]

    def open(self, stretch: CycleSpan, sources: list[Source], firm: bool) -> None:
        """Share what is left among the cycles to come, by what a kW costs in each.

        Relief follows its share through its floors. A store may be drawn under them, so its share can be made `firm`.
        """
        self._stretch = stretch
        budgets = ((source, each) for source in sources for each in source.allowances if each.is_long)
        for source, allowance in budgets:
            weights = self._book.listed.dollars_per_kw[self._timetable.stretches.index(stretch) :]
            share = weights[0] / sum(weights) if sum(weights) else 1 / len(weights)
            allowance.held_back = 0.0
            left = allowance.left(stretch.first)
            allowance.held_back = _FIRM_SHARE * left * (1 - share) if firm and isinstance(source, StorageState) else 0.0
            self._allotted[allowance] = left * share
            self._kept[allowance] = left * (1 - share) - allowance.held_back

    def for_peaks(self, now: int, allowance: BudgetRemaining) -> float:
        """What the rest of this cycle should plan on, in hours or kWh."""
        return max(allowance.left(now) - self._kept[allowance], 0.0) if allowance.is_long else np.inf

    def may_trade(self, now: int, source: Source, guarding: bool) -> bool:
        """Whether enough would be left for all dearer hours, and for peaks."""
        for allowance in (each for each in source.allowances if each.is_long):
            if isinstance(source, StorageState):
                wanted = self._dearer_after(now, True) * source.store.capacity_kwh * source.store.discharge_efficiency
            else:
                each = HALF_HOUR_H * (1.0 if allowance.counts_hours else source.limit.now[now])
                wanted = self._dearer_after(now, False) * each
            to_come = (self._stretch.end - now) / (self._stretch.end - self._stretch.first)
            for_peaks = self._kept[allowance] + _KEPT_FOR_PEAKS * self._allotted[allowance] * to_come
            if allowance.left(now) <= max(wanted - allowance.held_back, for_peaks if guarding else 0.0):
                return False
        return True

    def _dearer_after(self, now: int, in_days: bool) -> float:
        """How many later half hours cost more than this one, or how many later days have such."""
        prices, day_of = self._book.listed.dollars_per_kwh, self._timetable.day_of
        key = float(prices[now]), in_days
        if key not in self._dearer:
            dearer = prices > prices[now] * _DEARER
            counts = np.bincount(day_of, dearer) > 0 if in_days else dearer
            self._dearer[key] = counts.sum() - counts.cumsum(dtype=np.float64)
        return float(self._dearer[key][day_of[now] if in_days else now])
