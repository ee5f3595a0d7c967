"""When price differences alone make a store charge or discharge."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from advisor.common.arrays import Flags, Floats
from advisor.control.forecast.ensemble import ForecastEnsemble
from advisor.control.state import StoreLevels
from advisor.control.storage.sources import StorageState

_SAME_PRICE = 1e-4
"""Dollars per kWh."""
_CHARGE_UNDER_CAP = 0.7
"""The share of its charging power that a store counts on where a demand target may be in the way."""


@dataclass(frozen=True)
class _Day:
    """All that the levels depend on. Many days are alike, so series are held as bytes, which can key a cache."""

    length: int
    capacity_kwh: float
    retention: float
    budget_kwh: float
    stays_full: bool
    guarding: bool
    costs: bytes
    """Of a kWh in store, in each interval of the rest of the day and a day more."""
    worths: bytes
    in_kwh: bytes
    """What the store could gain in each interval of the next 24 hours, which are taken to repeat."""
    out_kwh: bytes
    surplus_kwh: bytes


def arbitrage_levels(
    each: StorageState, now: int, prices: Floats, export_price: float, ensemble: ForecastEnsemble, guarding: bool
) -> StoreLevels:
    """Levels from `now` to the end of the day; `prices` run a day further, and `ensemble` is a day long.

    A store that is `guarding` a peak stays full where that is cheap, and spends as late as it can.
    """
    store, length = each.store, len(prices) - ensemble.kw.shape[1]
    costs, worths = prices / store.charge_efficiency, (prices - store.dollars_per_kwh) * store.discharge_efficiency
    charge_kw = _among_days(each.charge_limit.at(ensemble.source), 0.5)
    out_kw = np.clip(_among_days(ensemble.kw, 0.25), 0.0, _among_days(each.limit.at(ensemble.source), 0.25))
    budget_kwh = min((budget.daily_kwh(now, ensemble.source, out_kw) for budget in each.budgets), default=np.inf)
    if any(not budget.is_long for budget in each.budgets):
        # A daily budget is kept for the day's dearest hours.
        steps = min(int(min(budget_kwh / max(out_kw.max() * each.hours, _SAME_PRICE), length)), length - 1)
        worths = np.where(prices >= np.sort(prices[:length])[-1 - steps], worths, 0.0)
    kwh_per_kw = store.charge_efficiency * each.hours
    # Surplus that earns more than a kWh from the grid costs is better exported.
    keeps_surplus = bool(
        export_price <= max(prices.min(), 0.0) and export_price / store.charge_efficiency < worths.max()
    )
    surplus_kwh = np.clip(-_among_days(ensemble.kw, 0.5), 0.0, charge_kw) * kwh_per_kw * keeps_surplus
    in_kwh = np.broadcast_to(charge_kw * kwh_per_kw * (_CHARGE_UNDER_CAP if guarding else 1.0), np.shape(out_kw))
    day = _Day(
        length,
        store.capacity_kwh,
        store.retention if each.leaks else 1.0,
        budget_kwh / store.discharge_efficiency,
        guarding and not each.leaks,
        guarding,
        *(np.asarray(series).tobytes() for series in (costs, worths, in_kwh, out_kw / each.kw_per_kwh, surplus_kwh)),
    )
    return StoreLevels(*_levels(day), keeps_surplus)


@lru_cache(maxsize=16)
def _levels(day: _Day) -> tuple[list[float], list[float]]:
    costs, worths, flows = np.frombuffer(day.costs), np.frombuffer(day.worths), _DayAhead(day)
    cost, worth = costs[: day.length], worths[: day.length]
    cheapest = np.minimum(flows.later(costs).min(axis=1), cost)
    fill_to = np.where((cost <= cheapest + _SAME_PRICE) & (day.stays_full | (cost < 0)), flows.full_kwh, 0.0)
    spend_to = np.where(worth > 0, flows.full_kwh, day.capacity_kwh)
    if worths.max() > costs.min():
        later_cost, later_worth = flows.later(costs) * flows.left, flows.later(worths) * flows.left
        bought_kwh = flows.wanted_kwh(later_worth > cost[:, None] + _SAME_PRICE, later_cost < cost[:, None] - 1e-9)
        fill_to = np.maximum(fill_to, np.minimum(bought_kwh, flows.full_kwh))
        tie = -_SAME_PRICE if day.guarding else _SAME_PRICE
        kept_kwh = flows.wanted_kwh(later_worth > worth[:, None] + tie, later_cost < worth[:, None])
        spend_to = np.where(worth > cheapest + _SAME_PRICE, kept_kwh, np.maximum(spend_to, bought_kwh))
    return fill_to.tolist(), np.maximum(spend_to, fill_to).tolist()


class _DayAhead:
    """What a store could take and give in the 24 hours after each interval."""

    def __init__(self, day: _Day) -> None:
        self._day, self._per_day = day, len(np.frombuffer(day.out_kwh))
        self._in_kwh, self._out_kwh, surplus_kwh = (
            self.later(np.resize(np.frombuffer(kwh), day.length + self._per_day))
            for kwh in (day.in_kwh, day.out_kwh, day.surplus_kwh)
        )
        self.full_kwh = np.maximum(day.capacity_kwh - surplus_kwh[:, : self._per_day // 2].sum(axis=1), 0.0)
        """It leaves room for sunshine that would be spilled."""
        self.left = np.maximum(day.retention ** np.arange(1, self._per_day + 1), 1e-9)
        """The share of a kWh that lasts until each later interval."""

    def later(self, series: Floats) -> Floats:
        """A row for each interval, of the day's values that follow it."""
        return sliding_window_view(series[1:], self._per_day)

    def wanted_kwh(self, dearer: Flags, cheaper: Flags) -> Floats:
        """The level that serves all the dearer hours that it can, after what the cheaper ones will put in."""
        used_kwh, capacity_kwh = dearer * self._out_kwh, self._day.capacity_kwh
        if self._day.budget_kwh < np.inf:
            used_kwh = np.diff(np.minimum(used_kwh.cumsum(axis=1), self._day.budget_kwh), axis=1, prepend=0.0)
        total_kwh = ((used_kwh - cheaper * self._in_kwh) / self.left).cumsum(axis=1)
        carried_kwh = np.minimum.accumulate(total_kwh + capacity_kwh / self.left, axis=1)
        wanted_kwh: Floats = np.clip(np.minimum(total_kwh, carried_kwh).max(axis=1), 0.0, capacity_kwh)
        return wanted_kwh


def _among_days(kw: Floats | float, share: float) -> Floats:
    """A quantile of the similar days, for each interval."""
    return np.asarray(kw if isinstance(kw, float) else np.sort(kw, axis=0)[int(len(kw) * share)])
