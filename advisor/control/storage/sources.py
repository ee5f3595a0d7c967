"""Stores and priced supply as they stand in the open interval: charge, limits and what is left of budgets."""

from math import inf

import numpy as np

from advisor.assets.devices import Budget, Store, Supply
from advisor.common.arrays import Floats, Ints
from advisor.control.context import ControlContext
from advisor.control.policy import Policy
from advisor.control.settings import TINY
from advisor.control.signals import Reading
from advisor.control.state import BudgetUse

_LEAST_KEPT_IN_A_DAY = 0.97


class ForecastLimit:
    """A figure that may follow the cooling load or the meter, so that its future is forecast like theirs."""

    def __init__(self, name: str, rated: Floats, context: ControlContext) -> None:
        self.name, self._rated, self._memory = name, rated, context.memory
        self.now = 0.0
        self.varies = True
        """Until it is sensed, and then only if its rating does, or a reading has said otherwise."""
        self._rating_varies = bool(rated.min() < rated.max())

    def sense(self, now: int, reported: float | None) -> None:
        rated = self._rated.item(now)
        self.now = rated if reported is None or reported > rated else max(reported, 0.0)
        self._memory.put(self.name, now + self._memory.shift, self.now)
        self.varies = self._rating_varies or self.name in self._memory.readings.series or reported is not None

    def at(self, places: Ints) -> Floats | float:
        return self._memory.at(self.name, places)

    def most(self, places: Ints | slice) -> float:
        return self._memory.most(self.name, places)


class BudgetRemaining:
    """What is left of one budget in its open group."""

    def __init__(self, budget: Budget, use: BudgetUse, weight: ForecastLimit | None, context: ControlContext) -> None:
        self.counts_hours, self.use, self._weight = budget.counts_hours, use, weight
        self._group_of, self._limits, self._hours = budget.group_of, budget.limits, context.calendar.hours
        self.is_long = len(budget.limits) == 1 and len(budget.group_of) * self._hours > 25
        """It must last the whole calendar, where others are renewed each day."""

    def left(self, now: int) -> float:
        """Hours, or kWh at the present weight."""
        group, use = self._group_of.item(now), self.use
        left: float = self._limits.item(group) - use.held_back - (use.spent if group == use.group else 0.0)
        if self._weight is None:
            return left
        return left / self._weight.now if self._weight.now > 0 else inf

    def most_kw(self, now: int) -> float:
        if self.counts_hours:
            return inf if self.left(now) > self._hours - TINY else 0.0
        return max(self.left(now), 0.0) / self._hours

    def spend(self, now: int, kw: float) -> None:
        group, use = self._group_of.item(now), self.use
        amount = 1.0 if self.counts_hours else kw * (self._weight.now if self._weight else 1.0)
        use.group, use.spent = group, (use.spent if group == use.group else 0.0) + amount * self._hours

    def daily_kwh(self, now: int, source: Ints, wanted_kw: Floats) -> float:
        """What a day's budget would deliver, going by the weights at these places in memory."""
        if self.is_long or self.counts_hours or not wanted_kw.any():
            return inf
        weight = self._weight.at(source) if self._weight else 1.0
        if not isinstance(weight, float):
            weight = float(np.average(np.median(weight, axis=0), weights=wanted_kw))
        return float(self._limits[self._group_of[now]]) / weight if weight > 0 else inf


class Source(Policy):
    """Something that takes load off the meter at a price."""

    def __init__(self, device: Store | Supply, limit_kw: Floats, place: int, context: ControlContext) -> None:
        super().__init__(device.name, place, context)
        self.dollars_per_kwh, self.hours = device.dollars_per_kwh, context.calendar.hours
        self.limit = ForecastLimit(limit_name(device.name), limit_kw, context)
        weight = next((budget.weight for budget in device.budgets if budget.weight is not None), None)
        self._weight = None if weight is None else ForecastLimit(weight_name(device.name), weight, context)
        uses = context.state.budgets.setdefault(device.name, [BudgetUse() for _ in device.budgets])
        self.budgets = [
            BudgetRemaining(budget, use, None if budget.weight is None else self._weight, context)
            for budget, use in zip(device.budgets, uses, strict=True)
        ]

    def sense(self, now: int, reading: Reading, shown_kw: float) -> float:
        if self.limit.varies or reading.available_kw:
            self.limit.sense(now, reading.available_kw.get(self.name))
        if self._weight:
            self._weight.sense(now, reading.budget_weights.get(self.name))
        return 0.0

    def close(self, now: int, own_kw: float, change_kw: float) -> None:
        if change_kw < -TINY:
            for budget in self.budgets:
                budget.spend(now, -change_kw)

    def most_kw(self, now: int) -> float:
        """What it can give on average over the open interval."""
        most_kw = self.limit.now
        for budget in self.budgets:
            most_kw = min(most_kw, budget.most_kw(now))
        return most_kw

    def kwh_left(self, now: int) -> float:
        return min((budget.left(now) for budget in self.budgets if not budget.counts_hours), default=inf)

    def hours_left(self, now: int) -> float:
        return min((budget.left(now) for budget in self.budgets if budget.counts_hours), default=inf)

    def flow_range_kw(self, share: float) -> tuple[float, float]:
        """The least and the most flow that it could keep up for this share of an interval."""
        return -self.limit.now, 0.0


class StorageState(Source):
    def __init__(self, store: Store, place: int, context: ControlContext) -> None:
        super().__init__(store, store.discharge_limit_kw, place, context)
        self.store, self._stored_kwh = store, context.state.stored_kwh
        self.charge_limit = ForecastLimit(draw_limit_name(store.name), store.charge_limit_kw, context)
        self.leaks = store.retention**context.calendar.per_day < _LEAST_KEPT_IN_A_DAY
        """It loses too much to be kept full in case of need."""
        self.kw_per_kwh = store.discharge_efficiency / self.hours
        self._kwh_per_kw = store.charge_efficiency * self.hours
        self.level_kwh = 0.0
        """What it held as the open interval began, less that interval's standing loss."""

    def sense(self, now: int, reading: Reading, shown_kw: float) -> float:
        if self.charge_limit.varies or reading.draw_limit_kw:
            self.charge_limit.sense(now, reading.draw_limit_kw.get(self.name))
        if reading.stored_kwh:
            self._stored_kwh[self.name] = reading.stored_kwh.get(self.name, self._stored_kwh[self.name])
        return super().sense(now, reading, shown_kw)

    def look_back(self, change_kw: float, share: float) -> None:
        """Set `level_kwh`, given the mean flow over the share of the interval that has passed."""
        self.level_kwh = self._stored_kwh[self.name] * self.store.retention ** (1 - share)
        if share:
            self.level_kwh -= self._gain_kwh(change_kw) * share

    def run(self, change_kw: float, share: float) -> None:
        before_kwh = self._stored_kwh[self.name] * self.store.retention**share
        if change_kw:
            lowest_kwh, highest_kwh = min(before_kwh, 0.0), max(before_kwh, self.store.capacity_kwh)
            before_kwh = min(max(before_kwh + self._gain_kwh(change_kw) * share, lowest_kwh), highest_kwh)
        self._stored_kwh[self.name] = before_kwh

    def _gain_kwh(self, change_kw: float) -> float:
        return change_kw * self._kwh_per_kw if change_kw > 0 else change_kw / self.kw_per_kwh

    def most_kw(self, now: int) -> float:
        return min(super().most_kw(now), max(self.level_kwh, 0.0) * self.kw_per_kwh)

    def deliverable_kwh(self, now: int) -> float:
        kwh = max(self.level_kwh, 0.0) * self.store.discharge_efficiency
        if self.budgets:
            return min(kwh, self.kwh_left(now)) if self.hours_left(now) > self.hours - TINY else 0.0
        return kwh

    def kw_to_reach(self, level_kwh: float) -> float:
        """The charging that would bring it toward a level."""
        return min(self.charge_limit.now, (min(level_kwh, self.store.capacity_kwh) - self.level_kwh) / self._kwh_per_kw)

    def flow_range_kw(self, share: float) -> tuple[float, float]:
        kwh = self._stored_kwh[self.name] * self.store.retention**share
        give_kw, take_kw = kwh * self.kw_per_kwh / share, (self.store.capacity_kwh - kwh) / self._kwh_per_kw / share
        return -min(max(give_kw, 0.0), self.limit.now), min(max(take_kw, 0.0), self.charge_limit.now)


def limit_name(device: str) -> str:
    return f"limit of {device}"


def draw_limit_name(device: str) -> str:
    return f"draw limit of {device}"


def weight_name(device: str) -> str:
    return f"budget weight of {device}"
