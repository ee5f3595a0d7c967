"""Stores and priced relief as they stand in the present half hour: levels, limits and what is left of budgets."""

from math import inf

import numpy as np

from advisor.assets.devices import HALF_HOUR_H, Budget, Store, Supply
from advisor.common.arrays import Floats, Ints
from advisor.control.outlook import ForecastEnsemble
from advisor.control.timetable import DAY

TINY = 1e-7
"""kW or kWh that are only rounding."""


class PowerLimit:
    """A limit in kW. It may follow the cooling load or the meter, so its future is forecast like theirs."""

    def __init__(self, kw: Floats) -> None:
        self.series = kw
        self.now: list[float] = kw.tolist()
        changes = np.flatnonzero(kw != kw[0])
        self._constant_until = int(changes[0]) if len(changes) else len(kw)

    def ahead(self, now: int, outlook: ForecastEnsemble) -> Floats | float:
        return self.now[0] if now < self._constant_until else self.series[outlook.source]


class BudgetRemaining:
    """What is left of one budget in each of its groups."""

    def __init__(self, budget: Budget) -> None:
        self.counts_hours = budget.counts_hours
        self._group_of: list[int] = budget.group_of.tolist()
        self._limits: list[float] = budget.limits.tolist()
        self._left: list[float] = list(self._limits)
        self._weight: list[float] | None = None if budget.weight is None else budget.weight.tolist()
        self._weight_series = budget.weight
        self.held_back = 0.0
        """What the present cycle may not touch."""
        self.is_long = len(self._limits) == 1 and len(self._group_of) > DAY + 2
        """It must last the whole load, where others are renewed each day."""

    def left(self, now: int) -> float:
        """Hours, or kWh at the present weight."""
        left: float = self._left[self._group_of[now]] - self.held_back
        if self.counts_hours or self._weight is None:
            return left
        return left / self._weight[now] if self._weight[now] > 0 else inf

    def most_kw(self, now: int) -> float:
        if self.counts_hours:
            return inf if self.left(now) > HALF_HOUR_H - TINY else 0.0
        return max(self.left(now), 0.0) / HALF_HOUR_H

    def spend(self, now: int, kw: float) -> None:
        amount = 1.0 if self.counts_hours else kw * (1.0 if self._weight is None else self._weight[now])
        self._left[self._group_of[now]] -= amount * HALF_HOUR_H

    def daily_kwh(self, now: int, source: Ints, wanted_kw: Floats) -> float:
        """What a day's budget would deliver, going by the weights of these past half hours."""
        if self.is_long or self.counts_hours or not wanted_kw.any():
            return inf
        weight = (
            1.0
            if self._weight_series is None
            else float(np.average(np.median(self._weight_series[source], axis=0), weights=wanted_kw))
        )
        return self._limits[self._group_of[now]] / weight if weight > 0 else inf


class Source:
    """Something that can take load off the meter."""

    def __init__(self, device: Store | Supply, limit_kw: Floats) -> None:
        self.dollars_per_kwh = device.dollars_per_kwh
        self.limit = PowerLimit(limit_kw)
        self.allowances = [BudgetRemaining(budget) for budget in device.budgets]
        self.flow_kw = [0.0] * len(limit_kw)

    def most_kw(self, now: int) -> float:
        """What it can give in this half hour."""
        most_kw = self.limit.now[now]
        for allowance in self.allowances:
            most_kw = min(most_kw, allowance.most_kw(now))
        return most_kw

    def kwh_left(self, now: int) -> float:
        return min((a.left(now) for a in self.allowances if not a.counts_hours), default=inf)

    def hours_left(self, now: int) -> float:
        return min((a.left(now) for a in self.allowances if a.counts_hours), default=inf)

    def give(self, now: int, kw: float) -> None:
        """Settle the half hour's relief or discharge, once."""
        self.flow_kw[now] = -kw
        for allowance in self.allowances:
            allowance.spend(now, kw)


class StorageState(Source):
    """A store. It starts empty, so that it is credited with no energy that it did not buy."""

    def __init__(self, store: Store) -> None:
        super().__init__(store, store.discharge_limit_kw)
        self.store = store
        self.charge_limit = PowerLimit(store.charge_limit_kw)
        self.level_kwh = 0.0
        self.leaks = store.keep**DAY < 0.97
        """It loses too much to be kept full in case of need."""
        self.kw_per_kwh = store.discharge_efficiency / HALF_HOUR_H

    def most_kw(self, now: int) -> float:
        return min(super().most_kw(now), self.level_kwh * self.kw_per_kwh)

    def deliverable_kwh(self, now: int) -> float:
        kwh = self.level_kwh * self.store.discharge_efficiency
        if self.allowances:
            return min(kwh, self.kwh_left(now)) if self.hours_left(now) > HALF_HOUR_H - TINY else 0.0
        return kwh

    def give(self, now: int, kw: float) -> None:
        super().give(now, kw)
        self.level_kwh = max(self.level_kwh - kw / self.kw_per_kwh, 0.0)

    def kw_to_reach(self, now: int, level_kwh: float) -> float:
        """The charging that would bring it toward a level."""
        missing_kwh = min(level_kwh, self.store.capacity_kwh) - self.level_kwh
        return min(self.charge_limit.now[now], missing_kwh / self.store.charge_efficiency / HALF_HOUR_H)

    def take(self, now: int, kw: float) -> None:
        self.flow_kw[now] = kw
        self.level_kwh += kw * self.store.charge_efficiency * HALF_HOUR_H
