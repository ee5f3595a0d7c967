"""When to run supplies whose hours are limited: a guess for a linear program to finish.

For given caps the stores go first, and a supply runs, at full power, only in the last interval that can still save
the cap. That takes the fewest intervals. The caps are then lowered until the hours run out, one supply at a time.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from advisor.assets.plant import Dispatch
from advisor.common.arrays import Floats
from advisor.optimize.horizon.horizon import Horizon
from advisor.optimize.horizon.reach import TOLERANCE_KW, Reach, whole_intervals
from advisor.optimize.horizon.shaving import JointStore

_LOWEST_SCALE, _HIGHEST_SCALE = 0.95, 2.0
_HALVINGS = 9


def rationed(horizon: Horizon, plan: Dispatch, cap_kw: Floats) -> Dispatch:
    """The plan with new hours for those supplies, which hold caps as near to these as they can."""
    reaches = horizon.reaches
    places = [place for place, reach in enumerate(reaches) if reach.hours_budgets and not reach.storage]
    places.sort(key=lambda place: reaches[place].device.operating_cost(-np.ones(1)))
    supplies = [reaches[place] for place in places]
    others_kw = [kw for place, kw in enumerate(plan.flows_kw) if place not in places and not reaches[place].storage]
    load_kw, store = sum(others_kw, horizon.plant.base_kw), JointStore.of(horizon)
    running: list[set[int]] = [set() for _ in supplies]
    for turn in range(len(supplies)):
        low, high, kept = _LOWEST_SCALE, _HIGHEST_SCALE, running
        for _ in range(_HALVINGS):
            scale = low + (high - low) * (0.5 if high < _HIGHEST_SCALE else 0.15)
            attempt = _Attempt(store, supplies, kept, load_kw - cap_kw * scale)
            if attempt.holds(turn):
                high, running = scale, attempt.running
            else:
                low = scale
    flows_kw = list(plan.flows_kw)
    for place, supply, intervals in zip(places, supplies, running, strict=True):
        flows_kw[place] = np.zeros(len(horizon))
        flows_kw[place][list(intervals)] = -supply.down_kw[list(intervals)]
    return replace(plan, flows_kw=tuple(flows_kw))


class _Attempt:
    def __init__(
        self, store: JointStore, supplies: Sequence[Reach], running: list[set[int]], excess_kw: Floats
    ) -> None:
        self._store, self._supplies, self._excess_kw = store, supplies, excess_kw
        self._hours = supplies[0].device.step_hours
        self._left = [[whole_intervals(budget, self._hours) for budget in supply.hours_budgets] for supply in supplies]
        self.running: list[set[int]] = [set() for _ in supplies]
        for number, intervals in enumerate(running):
            for interval in intervals:
                self._run(number, interval)

    def _run(self, number: int, interval: int) -> None:
        supply = self._supplies[number]
        self.running[number].add(interval)
        self._excess_kw[interval] -= supply.down_kw[interval]
        for budget, left in zip(supply.hours_budgets, self._left[number], strict=True):
            left[budget.group_of[interval]] -= 1

    def _may_run(self, number: int, interval: int) -> bool:
        supply = self._supplies[number]
        budgets = zip(supply.hours_budgets, self._left[number], strict=True)
        free = interval not in self.running[number] and supply.down_kw[interval] > 0
        return free and all(left[budget.group_of[interval]] > 0 for budget, left in budgets)

    def _start_one(self, first: int, last: int, turn: int) -> int | None:
        """Run a supply in the latest of these intervals that it can. Those after `turn` only add power."""
        for number in range(len(self._supplies)):
            if number == turn and any(left.sum() == 0 for left in self._left[number]):
                return None
            for interval in range(last, first - 1, -1):
                if self._may_run(number, interval):
                    self._run(number, interval)
                    return interval
        return None

    def holds(self, turn: int) -> bool:
        """Whether the caps can be held before the supply whose turn it is has used up its hours."""
        store, excess_kw, count = self._store, self._excess_kw, len(self._excess_kw)
        over = [*np.flatnonzero(excess_kw > TOLERANCE_KW).tolist(), count]
        now = full_at = over[0]
        drawn_kwh = {now: 0.0}
        while now < count:
            kw = max(float(excess_kw[now]), -float(store.charge_kw[now]))
            after_kwh = max(drawn_kwh[now] + kw * self._hours * (1.0 if kw > 0 else store.round_trip), 0.0)
            lacks_power = kw > store.discharge_kw[now] + TOLERANCE_KW
            if lacks_power or after_kwh > store.deliverable_kwh + TOLERANCE_KW:
                if (started := self._start_one(now if lacks_power else full_at, now, turn)) is None:
                    return False
                now = started
                continue
            now += 1
            if not after_kwh:
                now = full_at = over[bisect_left(over, now)]
            drawn_kwh[now] = after_kwh
        return True
