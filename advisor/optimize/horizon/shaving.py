"""How low the devices could at best hold a peak: a true bound, and the first guess at where to cut steps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from advisor.common.arrays import Flags, Floats
from advisor.optimize.horizon.demand_meter import DemandMeter
from advisor.optimize.horizon.horizon import Horizon
from advisor.optimize.horizon.reach import TOLERANCE_KW

_NEWTON_STEPS = 30
_HALVINGS = 12


@dataclass(frozen=True, eq=False)
class JointStore:
    """All stores as one, at their best efficiency and with no standing loss."""

    charge_kw: Floats
    discharge_kw: Floats
    deliverable_kwh: float
    round_trip: float

    @classmethod
    def of(cls, horizon: Horizon) -> Self:
        stores = [(reach, reach.storage) for reach in horizon.reaches if reach.storage]
        return cls(
            horizon.total([reach.up_kw for reach, _ in stores]),
            horizon.total([reach.down_kw for reach, _ in stores]),
            sum(store.capacity_kwh * store.discharge_efficiency for _, store in stores),
            max((store.charge_efficiency * store.discharge_efficiency for _, store in stores), default=1),
        )


class Shaver:
    """The joint store, on top of all that the other devices can do."""

    def __init__(self, horizon: Horizon, meter: DemandMeter) -> None:
        store, self._grid = JointStore.of(horizon), horizon.grid
        self._floor_kw = meter.mean(horizon.idle_kw - horizon.down_kw + store.discharge_kw)
        self._charge_kw, self._discharge_kw = meter.mean(store.charge_kw), meter.mean(store.discharge_kw)
        self._deliverable_kwh, self._round_trip = store.deliverable_kwh, store.round_trip
        self.rationed = [] if meter.averages else [r for r in horizon.reaches if r.budgets and not r.storage]

    def _drawn_kwh(self, excess_kw: Floats, charge_kw: Floats) -> tuple[Floats, Floats]:
        """What each interval takes from the stores, in kWh delivered, and how much of that comes with each kW."""
        kwh_per_kw = np.where(excess_kw > 0, self._grid.hours, self._grid.hours * self._round_trip)
        return kwh_per_kw * np.maximum(excess_kw, -charge_kw), kwh_per_kw

    def lowest_cap_kw(self, intervals: Flags, other_caps_kw: Floats | None = None) -> float:
        """The lowest cap on these intervals for which the stores, full at first, never run out."""
        (inside,) = np.nonzero(intervals)
        span = slice(inside[0], inside[-1] + 1)
        capped, floor_kw, charge_kw = intervals[span], self._floor_kw[span], self._charge_kw[span]
        others_kw = np.inf if other_caps_kw is None else other_caps_kw[span]
        cap_kw = max(float((floor_kw - self._discharge_kw[span])[capped].max()), 0.0)
        # The worst shortfall is convex in the cap, so Newton's steps rise to the answer and never pass it.
        for _ in range(_NEWTON_STEPS if self._deliverable_kwh else 0):
            excess_kw = floor_kw - np.minimum(np.where(capped, cap_kw, np.inf), others_kw)
            drawn_kwh, worth = self._drawn_kwh(excess_kw, charge_kw)
            drawn_kwh = np.concatenate(([0.0], np.cumsum(drawn_kwh)))
            depth_kwh = drawn_kwh - np.minimum.accumulate(drawn_kwh)
            end = int(depth_kwh.argmax())
            worst = slice(int(drawn_kwh[: end + 1].argmin()), end)
            follows_cap = capped & (cap_kw < others_kw) & (excess_kw > -charge_kw)
            short_kwh, kwh_per_kw = depth_kwh[end] - self._deliverable_kwh, float(worth[worst] @ follows_cap[worst])
            if short_kwh < 1e-6 or not kwh_per_kw:
                break
            cap_kw += float(short_kwh) / kwh_per_kw
        return cap_kw

    def lowest_rationed_kw(self, caps_kw: Callable[[float], Floats], low_kw: float, high_kw: float) -> float:
        """A lower bound on a demand that caps many cycles at once, which must then share the yearly budgets."""
        if self._budgets_may_last(caps_kw(low_kw)):
            return low_kw
        for _ in range(_HALVINGS):
            middle_kw = (low_kw + high_kw) / 2
            low_kw, high_kw = (
                (low_kw, middle_kw) if self._budgets_may_last(caps_kw(middle_kw)) else (middle_kw, high_kw)
            )
        return low_kw

    def _budgets_may_last(self, cap_kw: Floats) -> bool:
        """False only if no plan holds the cap, even with the stores full every morning."""
        rationed_kw = sum(reach.down_kw for reach in self.rationed)
        excess_kw = self._floor_kw + rationed_kw - cap_kw
        beyond_kw = np.maximum(excess_kw - self._discharge_kw - TOLERANCE_KW, 0.0)
        if np.count_nonzero(beyond_kw) > sum(reach.most_intervals for reach in self.rationed) or any(
            np.count_nonzero(beyond_kw > rationed_kw - reach.down_kw) > reach.most_intervals for reach in self.rationed
        ):
            return False
        drawn_kwh = np.cumsum(self._by_day(self._drawn_kwh(excess_kw, self._charge_kw)[0]), axis=1)
        depth_kwh = (drawn_kwh - np.minimum.accumulate(np.minimum(drawn_kwh, 0.0), axis=1)).max(axis=1)
        needed_kwh = np.maximum(depth_kwh - self._deliverable_kwh, self._by_day(beyond_kw).sum(1) * self._grid.hours)
        return bool(needed_kwh.sum() <= sum(reach.most_kwh for reach in self.rationed) + TOLERANCE_KW)

    def _by_day(self, values: Floats) -> Floats:
        return np.pad(values, (0, -len(values) % self._grid.steps_per_day)).reshape(-1, self._grid.steps_per_day)
