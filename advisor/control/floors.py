"""Levels not worth defending, judged each morning from recent days.

A peak is billed once a cycle, so there is no gain in holding today under what a later day will set anyway, in paying
for more hours of relief than a kW is worth, or in leaving the stores no room to recharge.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from advisor.assets.devices import HALF_HOUR_H
from advisor.common.arrays import Flags, Floats, Ints
from advisor.control.outlook import quantile
from advisor.control.pacing import BudgetAllocator
from advisor.control.peaks import PeaksSoFar
from advisor.control.prices import Prices
from advisor.control.settings import Tuning
from advisor.control.sources import Source, StorageState
from advisor.control.timetable import DAY, CycleSpan, DemandPeriod, TariffCalendar

_OTHER_SEASON = 0.75
"""The peak of a season not yet seen is taken to be at least this share of the recent one."""
_PLANNED_SHARE = 0.7
"""Of what is affordable. Effort on a cap that is later given up is wasted, so some is kept for a hotter spell."""


@dataclass(frozen=True, eq=False)
class _Rest:
    """The hours of one watch in the rest of a cycle."""

    times_of_day: Flags
    days: int
    weekdays_only: bool
    dollars_per_kwh: float


class FloorFinder:
    def __init__(
        self,
        kw: Floats,
        timetable: TariffCalendar,
        tanks: Sequence[StorageState],
        relief: Sequence[Source],
        pacer: BudgetAllocator,
        tuning: Tuning,
    ) -> None:
        self._kw, self._timetable, self._tanks, self._relief, self._tuning = kw, timetable, tanks, relief, tuning
        self._pacer = pacer
        self._stores_are_scarce = all(tank.allowances or tank.leaks for tank in tanks)
        self._stored_kwh = sum(tank.store.capacity_kwh * tank.store.discharge_efficiency for tank in tanks)
        self._store_kw = sum((tank.limit.series for tank in tanks), np.zeros(len(kw)))

    def floors_kw(
        self, now: int, stretch: CycleSpan, prices: Prices, peaks: PeaksSoFar
    ) -> tuple[list[float], list[list[float]]]:
        """For each watch, the floor for the stores; and for each relief, its own floors."""
        watches = self._timetable.watches
        floors, relief_floors = [0.0] * len(watches), [[0.0] * len(watches) for _ in self._relief]
        past, kinds = self._timetable.past_days(now, self._tuning.recent_days)
        for place, watch in enumerate(watches):
            dollars_per_kw = prices.dollars_per_kw[place]
            rest = self._rest(watch, now, stretch, prices) if dollars_per_kw else None
            if rest is None:
                continue
            if not len(past):
                floors[place] = self._first_night_kw(now)
                for its_floors in relief_floors:
                    its_floors[place] = inf
                continue
            rows = past[kinds == 0] if rest.weekdays_only and (kinds == 0).any() else past
            rows = rows[:, rest.times_of_day]
            stores_kw, relief_kw = self._floors_of(now, rows, rest, dollars_per_kw, peaks.cycles_sharing(place))
            # Nothing costly or scarce is spent on a season that another will probably outrank in the ratchet.
            outranked_kw = _OTHER_SEASON * peaks.outranked_by(place) * float(self._kw[rows].max())
            floors[place] = max(stores_kw, outranked_kw if self._stores_are_scarce else 0.0)
            if rest.times_of_day.all() and self._tanks:
                floors[place] = max(floors[place], self._recharge_floor_kw(now, place, past, stretch, prices))
            for its_floors, kw in zip(relief_floors, relief_kw, strict=True):
                its_floors[place] = max(kw, outranked_kw)
        return floors, relief_floors

    def _rest(self, watch: DemandPeriod, now: int, stretch: CycleSpan, prices: Prices) -> _Rest | None:
        timetable = self._timetable
        inside = now + np.flatnonzero(watch.holds[now : stretch.end])
        if not len(inside):
            return None
        days = np.flatnonzero(np.bincount(timetable.day_of[inside]))
        return _Rest(
            np.bincount(timetable.half_hour_of_day[inside], minlength=DAY) > 0,
            len(days),
            not timetable.kinds[days].any(),
            float(prices.dollars_per_kwh[timetable.slot_of[inside]].mean()),
        )

    def _first_night_kw(self, now: int) -> float:
        """Nothing is known yet, but few sites peak at night."""
        at_night = self._timetable.half_hour_of_day[now] < 8
        share = self._tuning.first_night_share
        # Nor is a store bought that is several times the site's peak.
        trickle_kw = share * sum(tank.charge_limit.now[now] for tank in self._tanks)
        return max(float(self._kw[now]) * (1 + share) * at_night, trickle_kw)

    def _floors_of(
        self, now: int, rows: Ints, rest: _Rest, dollars_per_kw: float, cycles: int
    ) -> tuple[float, list[float]]:
        """One watch's floor for the stores, and for each relief. All of `cycles` must hold a peak to save its price."""
        dollars_per_kw /= cycles
        kw, power_kw, tuning = self._kw[rows], self._store_kw[rows], self._tuning
        held_kw = _held_kw(kw, power_kw, self._stored_kwh)
        if rest.times_of_day.all():
            held_kw = np.maximum(held_kw, kw.mean(axis=1))
        # The highest of n days stays under a level with that level's chance for one day to the power n.
        expected_kw = quantile(sorted(held_kw.tolist()), tuning.regret_chance ** (1 / rest.days))
        expected_kw -= (tuning.margin_share - tuning.later_cycle_share * (cycles - 1)) * float(power_kw.max())
        paying_kw = min((self._paying_kw(now, tank, kw, rest, dollars_per_kw) for tank in self._tanks), default=0.0)
        reach_kw = (1 + tuning.margin_share) * sum(float(relief.limit.series[rows].max()) for relief in self._relief)
        after_stores_kw = np.minimum(kw, held_kw[:, None])
        relief_kw = [
            max(self._paying_kw(now, relief, after_stores_kw, rest, dollars_per_kw), expected_kw - reach_kw)
            for relief in self._relief
        ]
        return max(min([max(expected_kw, paying_kw), *relief_kw]), 0.0), relief_kw

    def _paying_kw(self, now: int, source: Source, kw: Floats, rest: _Rest, dollars_per_kw: float) -> float:
        """The level under which, going by recent days, a source would run for more than it earns or is allowed."""
        dollars_per_kwh = source.dollars_per_kwh - (0.0 if isinstance(source, StorageState) else rest.dollars_per_kwh)
        hours, kwh = dollars_per_kw / dollars_per_kwh if dollars_per_kwh > 0 else inf, inf
        for allowance in source.allowances:
            if allowance.counts_hours:
                hours = min(hours, self._pacer.for_peaks(now, allowance))
            else:
                kwh = min(kwh, self._pacer.for_peaks(now, allowance))
        if hours == kwh == inf:
            return 0.0
        scale = _PLANNED_SHARE * len(kw) / rest.days / HALF_HOUR_H
        highest_first = np.sort(kw, axis=None)[::-1]
        by_hours_kw = float(highest_first[int(hours * scale)]) if hours * scale < len(highest_first) else 0.0
        by_energy_kw = (highest_first.cumsum() - kwh * scale) / np.arange(1, len(highest_first) + 1)
        return max(by_hours_kw, float(by_energy_kw.max()))

    def _recharge_floor_kw(self, now: int, place: int, past: Ints, stretch: CycleSpan, prices: Prices) -> float:
        """The cap that leaves room to fill the stores in the cheap hours, if what they then earn pays for it."""
        timetable, tank = self._timetable, max(self._tanks, key=lambda tank: tank.store.capacity_kwh)
        store = tank.store
        rest = prices.dollars_per_kwh[timetable.slot_of[now : stretch.end]]
        by_day = rest[: len(rest) // DAY * DAY].reshape(-1, DAY)
        if not len(by_day) or tank.leaks:
            return 0.0
        round_trip = store.charge_efficiency * store.discharge_efficiency
        gains = np.maximum(by_day.max(axis=1) - store.dollars_per_kwh - by_day.min(axis=1) / round_trip, 0.0)
        dollars_per_kwh = float(gains.sum())
        best = int(gains.argmax())
        day = slice(now + best * DAY, now + (best + 1) * DAY)
        cheap = by_day[best] <= by_day[best].min()
        for inner in timetable.watches[place].inner:
            if prices.dollars_per_kw[inner] and (inside := timetable.watches[inner].holds[day]).any():
                dollars_per_kwh += prices.dollars_per_kw[inner] / (inside.sum() * HALF_HOUR_H)
        if dollars_per_kwh <= 0:
            return 0.0
        times_of_day = timetable.half_hour_of_day[day][cheap]
        kw = np.sort(self._kw[past[:, times_of_day]], axis=1)
        # A kW more of room brings in half a kWh for each half hour under the cap.
        fewest = int(prices.dollars_per_kw[place] / (dollars_per_kwh * round_trip * HALF_HOUR_H))
        if fewest >= kw.shape[1]:
            return 0.0
        usable_kwh = min(self._stored_kwh, float(self._store_kw[past].max()) * (DAY - cheap.sum()) * HALF_HOUR_H)
        filling_kw = (kw.cumsum(axis=1) + usable_kwh / round_trip / HALF_HOUR_H) / np.arange(1, kw.shape[1] + 1)
        full_power_kw = kw[:, -1] + float(tank.charge_limit.series[past].max())
        return quantile(sorted(np.minimum(filling_kw.min(axis=1), full_power_kw).tolist()), 0.5)


def _held_kw(kw: Floats, power_kw: Floats, kwh: float) -> Floats:
    """For each day, the lowest cap that this power and energy could have held."""
    highest_first = np.sort(kw, axis=1)[:, ::-1]
    by_energy_kw = (highest_first.cumsum(axis=1) - kwh / HALF_HOUR_H) / np.arange(1, kw.shape[1] + 1)
    held_kw: Floats = np.maximum(by_energy_kw.max(axis=1), (kw - power_kw).max(axis=1))
    return held_kw
