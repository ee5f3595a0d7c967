"""The cheapest caps that the equipment could hold through each way in which the coming hours may go."""

from collections.abc import Sequence
from math import inf

import numpy as np

from advisor.assets.devices import HALF_HOUR_H
from advisor.common.arrays import Floats
from advisor.control.outlook import ForecastEnsemble
from advisor.control.sources import TINY, Source, StorageState
from advisor.control.timetable import TariffCalendar

_RANKS = np.array([0, 1, 2, 3, 4, 6, 8, 10, 14, 20, 32, 64, 1e9])
"""Trial caps, as the number of half hours that stand above the dearest watch's."""
_NO_CAP_KW = 1e12


class AvailableCapacity:
    """Stores and relief taken together, over one outlook."""

    def __init__(
        self, now: int, outlook: ForecastEnsemble, tanks: Sequence[StorageState], relief: Sequence[Source] = ()
    ) -> None:
        self.kwh = sum(tank.deliverable_kwh(now) for tank in tanks)
        self.store_kw = sum(tank.limit.ahead(now, outlook) for tank in tanks)
        self._charge_kw = sum(tank.charge_limit.ahead(now, outlook) for tank in tanks)
        self._round_trip = min((t.store.charge_efficiency * t.store.discharge_efficiency for t in tanks), default=0.0)
        self._relief = [(r.limit.ahead(now, outlook), r.hours_left(now), r.kwh_left(now)) for r in relief]
        self.kw = self.store_kw + sum(limit_kw for limit_kw, _, _ in self._relief)
        size_kwh = sum(tank.store.capacity_kwh for tank in tanks)
        keep = sum(tank.store.keep * tank.store.capacity_kwh for tank in tanks) / size_kwh if size_kwh else 1.0
        self._growth = max(keep, 0.5) ** -np.arange(outlook.kw.shape[1]) if keep < 0.999 else None

    def stored_kwh_needed(self, excess_kw: Floats) -> Floats:
        """What the stores must be able to deliver now, to cover an excess over time (the last axis).

        Room under the cap recharges them on the way.
        """
        for limit_kw, hours, kwh in self._relief:
            excess_kw = excess_kw - _relieved_kw(excess_kw, limit_kw, hours, kwh)
        drain_kw = np.maximum(excess_kw, np.maximum(excess_kw, -self._charge_kw) * self._round_trip)
        if self._growth is not None:
            drain_kw *= self._growth
        needed_kwh: Floats = drain_kw.cumsum(axis=-1).max(axis=-1) * HALF_HOUR_H
        return needed_kwh


def _relieved_kw(excess_kw: Floats, limit_kw: Floats | float, hours: float, kwh: float) -> Floats:
    """Relief's part of an excess, with its hours spent on the highest half hours."""
    relief_kw: Floats = np.minimum(np.maximum(excess_kw, 0.0), limit_kw)
    if hours < excess_kw.shape[-1] * HALF_HOUR_H:
        rank = (-excess_kw).argsort(axis=-1, kind="stable").argsort(axis=-1)
        relief_kw *= rank < int(hours / HALF_HOUR_H + TINY)
    if kwh < inf:
        relief_kw *= np.minimum(kwh / (relief_kw.sum(axis=-1, keepdims=True) * HALF_HOUR_H + TINY), 1.0)
    return relief_kw


class CapFinder:
    def __init__(self, timetable: TariffCalendar, import_limit_kw: Floats | None) -> None:
        self._watches = timetable.watches
        self._ceiling_kw = None if import_limit_kw is None else np.minimum(import_limit_kw, _NO_CAP_KW)
        """It may give way to the unchanged load, so its future is forecast like the load's."""
        self._outside_kw = [np.where(watch.holds, 0.0, _NO_CAP_KW) for watch in self._watches]
        """Added to a cap, or taken from a load, this makes a half hour outside the watch count for nothing."""

    def reserve_kwh(
        self, now: int, outlook: ForecastEnsemble, pool: AvailableCapacity, caps_kw: Sequence[float]
    ) -> float:
        """The energy that holding these caps after this half hour would take, on the worst of the similar days."""
        ahead = slice(now, now + outlook.kw.shape[1])
        limit_kw = _NO_CAP_KW if self._ceiling_kw is None else self._ceiling_kw[outlook.source]
        for cap_kw, outside_kw in zip(caps_kw, self._outside_kw, strict=True):
            limit_kw = np.minimum(limit_kw, cap_kw + outside_kw[ahead])
        excess_kw = np.minimum(outlook.kw - limit_kw, pool.kw)
        excess_kw[:, 0] = 0.0
        return float(pool.stored_kwh_needed(excess_kw).max())

    def holdable_kw(
        self,
        now: int,
        outlook: ForecastEnsemble,
        pool: AvailableCapacity,
        floors_kw: Sequence[float],
        dollars_per_kw: Sequence[float],
    ) -> list[list[float]]:
        """For each watch, the cap on each similar day, lowest first.

        Lowering a cap by a kW takes half a kWh for each half hour above it. So energy is best shared when those
        counts are in the ratio of the watches' prices, and all trial caps lie on one path.
        """
        ahead = slice(now, now + outlook.kw.shape[1])
        trials = self._trials(ahead, outlook.kw, pool, floors_kw, dollars_per_kw)
        found = [[floor_kw] for floor_kw in floors_kw]
        if not trials:
            return found
        limits_kw = [caps_kw[:, :, None] + self._outside_kw[place][ahead] for place, caps_kw in trials.items()]
        limit_kw = limits_kw.pop()
        for other_kw in limits_kw if self._ceiling_kw is None else [*limits_kw, self._ceiling_kw[outlook.source]]:
            limit_kw = np.minimum(limit_kw, other_kw)
        for place, floor_kw in enumerate(floors_kw):
            if place not in trials and floor_kw < inf:
                limit_kw = np.minimum(limit_kw, floor_kw + self._outside_kw[place][ahead])
        needed_kwh = pool.stored_kwh_needed(np.minimum(outlook.kw - limit_kw, pool.kw))
        # Go along the path as far as the energy lasts: each leg is covered wholly, in part or not at all.
        legs_kwh = np.maximum(needed_kwh[1:] - needed_kwh[:-1], TINY)
        covered = np.minimum(np.maximum((pool.kwh + TINY - needed_kwh[:-1]) / legs_kwh, 0.0), 1.0)
        for place, caps_kw in trials.items():
            found[place] = sorted((caps_kw[0] + ((caps_kw[1:] - caps_kw[:-1]) * covered).sum(axis=0)).tolist())
        return found

    def _trials(
        self,
        ahead: slice,
        kw: Floats,
        pool: AvailableCapacity,
        floors_kw: Sequence[float],
        dollars_per_kw: Sequence[float],
    ) -> dict[int, Floats]:
        """For each watch whose floor may be passed: falling caps, a column for each similar day."""
        trials: dict[int, Floats] = {}
        dearest = max(dollars_per_kw)
        for place, watch in enumerate(self._watches):
            if floors_kw[place] == inf:
                continue
            inside_kw = kw - self._outside_kw[place][ahead]
            if inside_kw.max() <= floors_kw[place]:
                continue
            # Defending a cap that a spike may yet break costs only energy, so the mildest day sets the limit of power.
            by_power_kw = float((inside_kw - pool.kw).max(axis=1).min())
            lowest_kw: Floats | float = max(by_power_kw, floors_kw[place])
            for inner in watch.inner:
                if inner in trials:
                    # Those hours have a cap of their own, and nothing is gained by going under it.
                    inside_kw = inside_kw - (_NO_CAP_KW - self._outside_kw[inner][ahead])
                    lowest_kw = np.maximum(lowest_kw, trials[inner])
            inside_kw.sort(axis=1)
            ranks = np.minimum(_RANKS * (dollars_per_kw[place] / dearest), kw.shape[1] - 1).astype(np.int64)
            caps_kw = inside_kw.T[-1 - ranks]
            caps_kw[-1] = 0.0
            trials[place] = np.maximum(caps_kw, lowest_kw)
        return trials
