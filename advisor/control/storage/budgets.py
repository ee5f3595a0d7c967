"""Making a yearly budget last: what to keep for dearer hours, and how much each cycle may spend on its peaks."""

from collections.abc import Sequence

import numpy as np

from advisor.common.arrays import Floats
from advisor.control.context import ControlContext
from advisor.control.storage.sources import BudgetRemaining, Source, StorageState

_DEARER = 1.02
_FIRM_SHARE = 0.6
"""Of what later cycles are allotted: this much is never borrowed."""
_KEPT_FOR_PEAKS = 0.8
"""Of what the rest of a cycle is allotted: this much is not spent on price differences."""
_PRICE_MEMORY_DAYS = 60


class BudgetAllocator:
    """Looks ahead only at the calendar and the tariff's own prices."""

    def __init__(self, context: ControlContext) -> None:
        self._context, self._calendar = context, context.calendar
        self._dearer: dict[tuple[float, bool], Floats] = {}

    def open(self, now: int, sources: Sequence[Source], firm: bool) -> None:
        """Share what is left among the cycles to come, by what a kW costs in each.

        A supply follows its share through its floors. A store may be drawn under them, so its share can be `firm`.
        """
        for source, budget in ((one, each) for one in sources for each in one.budgets if each.is_long):
            weights = self._context.book.listed.dollars_per_kw[self._calendar.spans.index(self._context.span) :]
            share, use = weights[0] / sum(weights) if sum(weights) else 1 / len(weights), budget.use
            use.held_back = 0.0
            left = budget.left(now)
            use.held_back = _FIRM_SHARE * left * (1 - share) if firm and isinstance(source, StorageState) else 0.0
            use.allotted, use.kept = left * share, left * (1 - share) - use.held_back

    def for_peaks(self, now: int, budget: BudgetRemaining) -> float:
        """What the rest of this cycle should plan on, in hours or kWh."""
        return max(budget.left(now) - budget.use.kept, 0.0) if budget.is_long else np.inf

    def may_trade(self, now: int, source: Source, guarding: bool) -> bool:
        """Whether enough would be left for all dearer hours, and for peaks."""
        for budget in source.budgets:
            if not budget.is_long:
                continue
            if isinstance(source, StorageState):
                wanted = self._dearer_after(now, True) * source.store.capacity_kwh * source.store.discharge_efficiency
            else:
                wanted = self._dearer_after(now, False) * source.hours * (budget.counts_hours or source.limit.now)
            span, use = self._context.span, budget.use
            for_peaks = use.kept + _KEPT_FOR_PEAKS * use.allotted * (span.end - now) / (span.end - span.first)
            if budget.left(now) <= max(wanted - use.held_back, for_peaks if guarding else 0.0):
                return False
        return True

    def _dearer_after(self, now: int, in_days: bool) -> float:
        """How many later intervals cost more than this one, or how many later days have such."""
        if self._context.contract.has_hourly_prices:
            return self._dearer_as_lately(now, in_days)
        prices, day_of = self._context.book.listed.dollars_per_kwh, self._calendar.day_of[: self._calendar.length]
        key = prices.item(now), in_days
        if key not in self._dearer:
            dearer = prices > prices[now] * _DEARER
            counts = np.bincount(day_of - day_of[0], dearer) > 0 if in_days else dearer
            self._dearer[key] = counts.sum() - counts.cumsum(dtype=np.float64)
        return float(self._dearer[key][day_of[now] - day_of[0] if in_days else now])

    def _dearer_as_lately(self, now: int, in_days: bool) -> float:
        """Hourly prices are known only for a day, so the rest of the calendar is taken to be like the last weeks."""
        calendar = self._calendar
        end = min(calendar.prices_known_to(now), calendar.length)
        first = end - min(end // calendar.per_day, _PRICE_MEMORY_DAYS) * calendar.per_day
        if first > now:
            return 0.0
        prices = self._context.book.listed.dollars_per_kwh[first:end] + calendar.hourly_prices(now, first, end)
        dearer = prices > prices[now - first] * _DEARER
        count = dearer.reshape(-1, calendar.per_day).any(axis=1).sum() if in_days else dearer.sum()
        return float(count) * (calendar.length - now) / (end - first)
