"""The cheapest demand targets that the equipment could hold through each way in which the coming hours may go."""

from collections.abc import Sequence
from math import inf

import numpy as np

from advisor.common.arrays import Floats
from advisor.control.context import NO_LIMIT_KW, ControlContext
from advisor.control.forecast.ensemble import ForecastEnsemble
from advisor.control.settings import TINY
from advisor.control.storage.sources import Source, StorageState

_HOURS_ABOVE = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 16, 32, 1e9])
"""Trial targets, as the time for which the load stands above the dearest period's."""


class AvailableCapacity:
    """Stores and supply taken together, over one forecast."""

    def __init__(
        self, now: int, ensemble: ForecastEnsemble, stores: Sequence[StorageState], supplies: Sequence[Source] = ()
    ) -> None:
        self._hours = (stores or supplies)[0].hours if stores or supplies else 1.0
        self.kwh, self._round_trip, size_kwh, kept_kwh = 0.0, 1.0, 0.0, 0.0
        self.kw: Floats | float = 0.0
        self._charge_kw: Floats | float = 0.0
        for each in stores:
            store = each.store
            self.kwh += each.deliverable_kwh(now)
            self.kw = self.kw + each.limit.at(ensemble.source)
            self._charge_kw = self._charge_kw + each.charge_limit.at(ensemble.source)
            self._round_trip = min(self._round_trip, store.charge_efficiency * store.discharge_efficiency)
            size_kwh, kept_kwh = size_kwh + store.capacity_kwh, kept_kwh + store.retention * store.capacity_kwh
        self._supplies = [(s.limit.at(ensemble.source), s.hours_left(now), s.kwh_left(now)) for s in supplies]
        for limit_kw, _, _ in self._supplies:
            self.kw = self.kw + limit_kw
        hourly = (kept_kwh / size_kwh) ** (1 / self._hours) if size_kwh else 1.0
        self._growth = None if hourly > 0.998 else max(hourly, 0.25) ** (-self._hours * np.arange(ensemble.kw.shape[1]))

    def stored_kwh_needed(self, excess_kw: Floats) -> Floats:
        """What the stores must be able to deliver now, to cover an excess over time (the last axis).

        Room under the target recharges them on the way.
        """
        for supply in self._supplies:
            excess_kw = excess_kw - self._supplied_kw(excess_kw, *supply)
        drain_kw = np.maximum(excess_kw, -self._charge_kw)
        drain_kw *= self._round_trip
        np.maximum(drain_kw, excess_kw, out=drain_kw)
        if self._growth is not None:
            drain_kw *= self._growth
        needed_kwh: Floats = np.maximum.reduce(np.add.accumulate(drain_kw, axis=-1), axis=-1) * self._hours
        return needed_kwh

    def _supplied_kw(self, excess_kw: Floats, limit_kw: Floats | float, hours: float, kwh: float) -> Floats:
        """A supply's part of an excess, with its hours spent on the highest intervals."""
        supplied_kw: Floats = np.minimum(np.maximum(excess_kw, 0.0), limit_kw)
        if hours < excess_kw.shape[-1] * self._hours:
            rank = (-excess_kw).argsort(axis=-1, kind="stable").argsort(axis=-1)
            supplied_kw *= rank < int(hours / self._hours + TINY)
        if kwh < inf:
            supplied_kw *= np.minimum(kwh / (supplied_kw.sum(axis=-1, keepdims=True) * self._hours + TINY), 1.0)
        return supplied_kw


class CapFinder:
    def __init__(self, context: ControlContext) -> None:
        self._periods, self._context = context.calendar.demand_periods, context
        self._ranks = _HOURS_ABOVE / context.calendar.hours
        self._outside_kw = [np.where(period.holds, 0.0, NO_LIMIT_KW) for period in self._periods]
        """Added to a target, or taken from a load, this makes an interval outside the period count for nothing."""

    def reserve_kwh(
        self, now: int, ensemble: ForecastEnsemble, capacity: AvailableCapacity, caps_kw: Sequence[float]
    ) -> float:
        """The energy that holding these targets after this interval would take, on the worst of the similar days."""
        ahead = slice(now, now + ensemble.kw.shape[1])
        limit_kw = self._context.import_limits_at(ensemble.source)
        for cap_kw, outside_kw in zip(caps_kw, self._outside_kw, strict=True):
            if cap_kw < inf:
                limit_kw = np.minimum(limit_kw, cap_kw + outside_kw[ahead])
        excess_kw = np.minimum(ensemble.kw - limit_kw, capacity.kw)
        excess_kw[:, 0] = 0.0
        return float(capacity.stored_kwh_needed(excess_kw).max())

    def holdable_kw(
        self,
        now: int,
        ensemble: ForecastEnsemble,
        capacity: AvailableCapacity,
        floors_kw: Sequence[float],
        dollars_per_kw: Sequence[float],
    ) -> list[list[float]]:
        """For each demand period, the target on each similar day, lowest first.

        Lowering a target by a kW takes a kWh for each hour above it. So energy is best shared when those hours are
        in the ratio of the periods' prices, and all trial targets lie on one path.
        """
        ahead = slice(now, now + ensemble.kw.shape[1])
        trials = self._trials(ahead, ensemble.kw, capacity, floors_kw, dollars_per_kw)
        found = [[floor_kw] for floor_kw in floors_kw]
        if not trials:
            return found
        limits_kw: list[Floats | float] = (
            [] if self._context.import_limits_kw is None else [self._context.import_limits_at(ensemble.source)]
        )
        for place, floor_kw in enumerate(floors_kw):
            if floor_kw < inf:
                limits_kw.append(
                    self._outside_kw[place][ahead] + (trials[place][:, :, None] if place in trials else floor_kw)
                )
        limit_kw = limits_kw.pop()
        for other_kw in limits_kw:
            limit_kw = np.minimum(limit_kw, other_kw)
        needed_kwh = capacity.stored_kwh_needed(np.minimum(ensemble.kw - limit_kw, capacity.kw))
        # Go along the path as far as the energy lasts: each leg is covered wholly, in part or not at all.
        legs_kwh = np.maximum(needed_kwh[1:] - needed_kwh[:-1], TINY)
        covered = np.minimum(np.maximum((capacity.kwh + TINY - needed_kwh[:-1]) / legs_kwh, 0.0), 1.0)
        for place, caps_kw in trials.items():
            found[place] = sorted((caps_kw[0] + np.add.reduce((caps_kw[1:] - caps_kw[:-1]) * covered)).tolist())
        return found

    def _trials(
        self,
        ahead: slice,
        kw: Floats,
        capacity: AvailableCapacity,
        floors_kw: Sequence[float],
        dollars_per_kw: Sequence[float],
    ) -> dict[int, Floats]:
        """For each period whose floor may be passed: falling targets, a column for each similar day."""
        trials: dict[int, Floats] = {}
        dearest = max(dollars_per_kw)
        for place, period in enumerate(self._periods):
            if floors_kw[place] == inf:
                continue
            inside_kw = kw - self._outside_kw[place][ahead]
            if np.maximum.reduce(inside_kw, axis=None) <= floors_kw[place]:
                continue
            # Defending a target that a spike may yet break costs only energy, so the mildest day limits the power.
            by_power_kw = min(np.maximum.reduce(inside_kw - capacity.kw, axis=1).tolist())
            lowest_kw: Floats | float = max(by_power_kw, floors_kw[place])
            for inner in period.inner:
                if inner in trials:
                    # Those hours have a target of their own, and nothing is gained by going under it.
                    inside_kw = inside_kw - (NO_LIMIT_KW - self._outside_kw[inner][ahead])
                    lowest_kw = np.maximum(lowest_kw, trials[inner])
            inside_kw.sort(axis=1)
            ranks = np.minimum(self._ranks * (dollars_per_kw[place] / dearest), kw.shape[1] - 1).astype(np.int64)
            caps_kw = inside_kw.T[-1 - ranks]
            caps_kw[-1] = 0.0
            trials[place] = np.maximum(caps_kw, lowest_kw)
        return trials
