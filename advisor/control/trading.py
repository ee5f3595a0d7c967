"""When price differences alone make a store charge or discharge."""

from dataclasses import dataclass

import numpy as np

from advisor.assets.devices import HALF_HOUR_H
from advisor.common.arrays import Flags, Floats
from advisor.control.outlook import ForecastEnsemble
from advisor.control.sources import StorageState
from advisor.control.timetable import DAY

_SAME_PRICE = 1e-4
"""Dollars per kWh."""
_CHARGE_UNDER_CAP = 0.7
"""The share of its charging power that a store counts on where a cap may be in the way."""
_LATER = np.arange(DAY + 2)[:, None] + np.arange(1, DAY + 1)
"""For each half hour of a day, those of the day that follows it."""
_SAME_TIMES = _LATER % DAY


@dataclass(frozen=True, eq=False)
class Levels:
    """For each half hour of a day, in kWh at its end."""

    fill_to: list[float]
    spend_to: list[float]


def trading_levels(
    tank: StorageState, now: int, length: int, prices: Floats, outlook: ForecastEnsemble, guarding: bool
) -> Levels:
    """Levels for `length` half hours from `now`; `prices` run a day further.

    A store that is `guarding` a peak stays full where that is cheap, and spends as late as it can.
    """
    store, later = tank.store, _LATER[:length]
    costs, worths = prices / store.charge_efficiency, (prices - store.dollars_per_kwh) * store.discharge_efficiency
    if any(not allowance.is_long for allowance in tank.allowances):
        # A daily budget is kept for the day's dearest hours.
        worths = np.where(prices >= prices[:length].max(), worths, 0.0)
    cost, worth = costs[:length], worths[:length]
    cheapest = np.minimum(costs[later].min(axis=1), cost)

    flows = _Flows(tank, now, length, outlook, guarding)
    fill_to = np.where((cost <= cheapest + _SAME_PRICE) & (guarding and not tank.leaks), flows.full_kwh, 0.0)
    spend_to = np.where(worth > 0, flows.full_kwh, store.capacity_kwh)
    if worths.max() > costs.min():
        later_cost, later_worth = costs[later] * flows.left, worths[later] * flows.left
        bought_kwh = flows.wanted_kwh(later_worth > cost[:, None] + _SAME_PRICE, later_cost < cost[:, None] - 1e-9)
        fill_to = np.maximum(fill_to, np.minimum(bought_kwh, flows.full_kwh))
        tie = -_SAME_PRICE if guarding else _SAME_PRICE
        kept_kwh = flows.wanted_kwh(later_worth > worth[:, None] + tie, later_cost < worth[:, None])
        spend_to = np.where(worth > cheapest + _SAME_PRICE, kept_kwh, np.maximum(spend_to, bought_kwh))
    return Levels(fill_to.tolist(), np.maximum(spend_to, fill_to).tolist())


class _Flows:
    """What a store could take and give in the day after each half hour, if tomorrow is like today."""

    def __init__(self, tank: StorageState, now: int, length: int, outlook: ForecastEnsemble, guarding: bool) -> None:
        store, times = tank.store, _SAME_TIMES[:length]
        charge_kw = _among_days(tank.charge_limit.ahead(now, outlook), 0.5)
        out_kw = np.clip(_among_days(outlook.kw, 0.25), 0.0, _among_days(tank.limit.ahead(now, outlook), 0.25))
        kwh_per_kw = store.charge_efficiency * HALF_HOUR_H
        surplus_kwh = np.clip(-_among_days(outlook.kw, 0.5), 0.0, charge_kw) * kwh_per_kw
        self.full_kwh = np.maximum(store.capacity_kwh - surplus_kwh[times[:, : DAY // 2]].sum(axis=1), 0.0)
        """It leaves room for sunshine that would be spilled."""
        self.left = np.maximum((store.keep if tank.leaks else 1.0) ** np.arange(1, DAY + 1), 1e-9)
        """The share of a kWh that lasts until each later half hour."""
        self._capacity_kwh = store.capacity_kwh
        self._in_kwh = (charge_kw * kwh_per_kw * (_CHARGE_UNDER_CAP if guarding else 1.0))[times]
        self._out_kwh = (out_kw / tank.kw_per_kwh)[times]
        budgets_kwh = (allowance.daily_kwh(now, outlook.source, out_kw) for allowance in tank.allowances)
        self._budget_kwh = min(budgets_kwh, default=np.inf) / store.discharge_efficiency

    def wanted_kwh(self, dearer: Flags, cheaper: Flags) -> Floats:
        """The level that serves all the dearer hours that it can, after what the cheaper ones will put in."""
        used_kwh = dearer * self._out_kwh
        if self._budget_kwh < np.inf:
            used_kwh = np.diff(np.minimum(used_kwh.cumsum(axis=1), self._budget_kwh), axis=1, prepend=0.0)
        total_kwh = ((used_kwh - cheaper * self._in_kwh) / self.left).cumsum(axis=1)
        carried_kwh = np.minimum.accumulate(total_kwh + self._capacity_kwh / self.left, axis=1)
        wanted_kwh: Floats = np.clip(np.minimum(total_kwh, carried_kwh).max(axis=1), 0.0, self._capacity_kwh)
        return wanted_kwh


def _among_days(kw: Floats | float, share: float) -> Floats:
    """A quantile of the similar days, for each half hour."""
    if isinstance(kw, float):
        return np.full(DAY, kw)
    chosen_kw: Floats = np.sort(kw, axis=0)[int(len(kw) * share)]
    return chosen_kw
