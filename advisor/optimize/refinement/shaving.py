"""How low the devices could at best hold a peak: a true bound, and the first guess at where to cut steps."""

from dataclasses import dataclass

import numpy as np

from advisor.assets.devices import HALF_HOUR_H
from advisor.common.arrays import Flags, Floats
from advisor.optimize.formulation.devices.store import StoreBlock
from advisor.optimize.formulation.horizon import Horizon

_NEWTON_STEPS = 30


@dataclass(frozen=True, eq=False)
class Shaver:
    """All stores as one, at their best efficiency and with no loss, on top of all that the other devices can do."""

    floor_kw: Floats
    charge_kw: Floats
    discharge_kw: Floats
    deliverable_kwh: float
    round_trip: float

    @classmethod
    def of(cls, horizon: Horizon) -> "Shaver":
        stores = [operator for operator in horizon.operators if isinstance(operator, StoreBlock)]
        nothing = np.zeros(len(horizon))
        discharge_kw = sum((store.down_kw for store in stores), nothing)
        return cls(
            horizon.idle_kw - horizon.down_kw + discharge_kw,
            sum((store.up_kw for store in stores), nothing),
            discharge_kw,
            sum(store.device.capacity_kwh * store.device.discharge_efficiency for store in stores),
            max((store.device.charge_efficiency * store.device.discharge_efficiency for store in stores), default=1),
        )

    def lowest_cap_kw(self, half_hours: Flags, other_caps_kw: Floats | None = None) -> float:
        """The lowest cap on these half hours for which the stores, full at first, never run out."""
        (inside,) = np.nonzero(half_hours)
        span = slice(inside[0], inside[-1] + 1)
        capped, floor_kw, charge_kw = half_hours[span], self.floor_kw[span], self.charge_kw[span]
        others_kw = np.inf if other_caps_kw is None else other_caps_kw[span]
        cap_kw = max(float((floor_kw - self.discharge_kw[span])[capped].max()), 0.0)
        # The worst shortfall is convex in the cap, so Newton's steps rise to the answer and never pass it.
        for _ in range(_NEWTON_STEPS if self.deliverable_kwh else 0):
            excess_kw = floor_kw - np.minimum(np.where(capped, cap_kw, np.inf), others_kw)
            worth = np.where(excess_kw > 0, HALF_HOUR_H, HALF_HOUR_H * self.round_trip)
            drawn_kwh = np.concatenate(([0.0], np.cumsum(worth * np.maximum(excess_kw, -charge_kw))))
            depth_kwh = drawn_kwh - np.minimum.accumulate(drawn_kwh)
            end = int(depth_kwh.argmax())
            worst = slice(int(drawn_kwh[: end + 1].argmin()), end)
            follows_cap = capped & (cap_kw < others_kw) & (excess_kw > -charge_kw)
            short_kwh, kwh_per_kw = depth_kwh[end] - self.deliverable_kwh, float(worth[worst] @ follows_cap[worst])
            if short_kwh < 1e-6 or not kwh_per_kw:
                break
            cap_kw += float(short_kwh) / kwh_per_kw
        return cap_kw
