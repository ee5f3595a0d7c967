"""How low the equipment's ratings could have held each of a bill's demands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from advisor.advice.verify.flows import AssetFlow
from advisor.assets.devices import Store, Supply
from advisor.common.arrays import Flags, Floats, Ints
from advisor.meter.load import Load
from advisor.scenario.resolved import Site

PEAK_DAYS = 5
"""A generator, shedding or a moved load is not for every day: only on this many of a bill's highest days."""
_BISECTIONS = 28
_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Headroom:
    """What the equipment could have done in each interval. Its stores act as one, which is full as a bill begins."""

    hours: float
    meter_kw: Floats
    without_stores_kw: Floats
    spare_kw: Floats
    """What else could have come off the meter."""
    charge_kw: Floats
    discharge_kw: Floats
    deliverable_kwh: float
    round_trip: float

    @classmethod
    def of(cls, site: Site, load: Load, flows: Sequence[AssetFlow]) -> "Headroom":
        change_kw, zeros = {flow.asset.name: flow.change_kw for flow in flows}, np.zeros(len(load))
        devices = site.with_assets(flow.asset for flow in flows).limits(load.grid).devices
        stores = [device for device in devices if isinstance(device, Store)]
        supplies = [device for device in devices if isinstance(device, Supply) and not device.may_export]
        # Nothing is expected of an asset before it first ran.
        there = {name: np.cumsum(kw != 0) > 0 for name, kw in change_kw.items()}
        unused_kw = [np.maximum(one.limit_kw + change_kw[one.name], 0.0) * there[one.name] for one in supplies]
        return cls(
            hours=load.grid.hours,
            meter_kw=load.kw,
            without_stores_kw=load.net_kw - sum((change_kw[store.name] for store in stores), zeros),
            spare_kw=sum(unused_kw, zeros) + sum(flow.drawn_kw for flow in flows),
            charge_kw=sum((store.charge_limit_kw * there[store.name] for store in stores), zeros),
            discharge_kw=sum((store.discharge_limit_kw * there[store.name] for store in stores), zeros),
            deliverable_kwh=sum(store.capacity_kwh * store.discharge_efficiency for store in stores),
            round_trip=min((store.charge_efficiency * store.discharge_efficiency for store in stores), default=1.0),
        )

    def caps_kw(self, rows: Ints, day_of: Ints, periods: Sequence[Flags]) -> Floats:
        """For one bill's `rows`, the lowest caps that hold together. Each period's is lowered in turn."""
        meter_kw, caps_kw = self.meter_kw[rows], np.full(len(rows), np.inf)
        on_call = np.zeros(len(rows), dtype=np.bool_)
        for period in periods:
            caps_kw[period] = np.minimum(caps_kw[period], meter_kw[period].max())
            on_call |= np.isin(day_of, _highest_days(day_of[period], meter_kw[period]))
        least_kw = self.without_stores_kw[rows] - self.spare_kw[rows] * on_call
        for period in periods:
            low_kw, high_kw = 0.0, float(caps_kw[period].max())
            for _ in range(_BISECTIONS):
                kw = (low_kw + high_kw) / 2
                held = self._stores_cover(rows, least_kw - np.where(period, np.minimum(caps_kw, kw), caps_kw))
                low_kw, high_kw = (low_kw, kw) if held else (kw, high_kw)
            caps_kw[period] = np.minimum(caps_kw[period], high_kw)
        return caps_kw

    def _stores_cover(self, rows: Ints, over_kw: Floats) -> bool:
        """They give what is over the cap, and refill under it."""
        if (over_kw > self.discharge_kw[rows] + _SLACK).any():
            return False
        refill_kw = np.maximum(over_kw, -self.charge_kw[rows]) * self.round_trip
        spent_kwh = np.cumsum(np.where(over_kw > 0, over_kw, refill_kw)) * self.hours
        below_full_kwh = spent_kwh - np.minimum(np.minimum.accumulate(spent_kwh), 0.0)
        return bool(below_full_kwh.max() <= self.deliverable_kwh + _SLACK)


def _highest_days(day_of: Ints, kw: Floats) -> list[int]:
    return list(dict.fromkeys(day_of[np.argsort(-kw, kind="stable")].tolist()))[:PEAK_DAYS]
