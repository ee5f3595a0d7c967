"""Levels not worth defending, judged each morning from recent days.

A peak is billed once a cycle, so there is no gain in holding today under what a later day will set anyway, in paying
for more hours of supply than a kW is worth, or in leaving the stores no room to recharge.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, log

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.control.calendar import DemandPeriod, day_kinds
from advisor.control.context import ControlContext
from advisor.control.forecast.ensemble import quantile
from advisor.control.pricing.ratchet import cycles_sharing, outranked_by
from advisor.control.settings import TINY
from advisor.control.state import Floors
from advisor.control.storage.budgets import BudgetAllocator
from advisor.control.storage.sources import Source, StorageState

_OTHER_SEASON = 0.75
"""The peak of a season not yet seen is taken to be at least this share of the recent one."""
_PLANNED_SHARE = 0.7
"""Of what is affordable. Effort on a target that is later given up is wasted, so some is kept for a hotter spell."""
_PAYING_SHARE = 0.7
"""And of the hours that a kW would pay for, where wasted effort costs money too."""
_INSURANCE = 0.05
"""Of the price of a kW: what may be spent on a day that nothing is known of."""
_SEASON_CYCLES = 4
"""Where all months count alike in a ratchet, no more than so many are likely to set it."""


@dataclass(frozen=True, eq=False)
class _Rest:
    """The hours of one demand period in the rest of a cycle."""

    times_of_day: Flags
    days: int
    working_days: int
    """After today."""
    weekdays_only: bool
    dollars_per_kwh: float


class FloorFinder:
    def __init__(
        self,
        name: str,
        context: ControlContext,
        stores: Sequence[StorageState],
        supplies: Sequence[Source],
        allocator: BudgetAllocator,
    ) -> None:
        """`name` is the series in memory that the stores and supplies act on."""
        self._name, self._context, self._stores, self._supplies = name, context, stores, supplies
        self._calendar, self._tuning, self._allocator = context.calendar, context.tuning, allocator
        self._stores_are_scarce = all(each.budgets or each.leaks for each in stores)
        self._stored_kwh = sum(each.store.capacity_kwh * each.store.discharge_efficiency for each in stores)

    def floors(self, now: int) -> list[Floors]:
        """For each demand period."""
        context, found = self._context, []
        past, kinds = context.memory.past_days(now, self._tuning.recent_days)
        for place, period in enumerate(self._calendar.demand_periods):
            rest = self._rest(period, now) if context.prices.dollars_per_kw[place] else None
            if rest is None:
                found.append(Floors(0.0, 0.0, [0.0] * len(self._supplies)))
            elif not len(past) or (rest.working_days and kinds.all()):
                found.append(Floors(0.0, 0.0, [self._unseen_floor_kw(place, each, rest) for each in self._supplies]))
            else:
                rows = past[kinds == 0] if rest.weekdays_only and not kinds.all() else past
                floors = self._floors_of(now, place, rows[:, rest.times_of_day], rest)
                if rest.times_of_day.all() and self._stores:
                    recharge_kw = self._recharge_floor_kw(now, place, past)
                    floors.stores_kw, floors.charge_kw = (
                        max(floors.stores_kw, recharge_kw),
                        max(floors.charge_kw, recharge_kw),
                    )
                found.append(floors)
        for place, other, ratio in context.prices.ties:
            found[place].stores_kw = max(found[place].stores_kw, found[other].stores_kw * ratio)
            found[place].charge_kw = max(found[place].charge_kw, found[other].charge_kw * ratio)
        return found

    def _unseen_floor_kw(self, place: int, supply: Source, rest: _Rest) -> float:
        """Before a working day has been seen, a supply runs only where a day of it is cheap beside a kW."""
        context = self._context
        outranked = outranked_by(self._calendar.demand_periods[place], context.contract.tariff, context.span.month)
        cheap = 24 * (supply.dollars_per_kwh - rest.dollars_per_kwh) < _INSURANCE * context.prices.dollars_per_kw[place]
        return 0.0 if cheap and not outranked and not any(budget.is_long for budget in supply.budgets) else inf

    def _rest(self, period: DemandPeriod, now: int) -> _Rest | None:
        context, calendar = self._context, self._calendar
        inside = now + period.holds[now : context.span.end].nonzero()[0]
        if not len(inside):
            return None
        today, steps = calendar.day_of[now], max(period.window_minutes // calendar.grid.step_minutes, 1)
        days = today + np.bincount(calendar.day_of[inside] - today).nonzero()[0]
        working, shortfalls = day_kinds(days) == 0, context.prices.supply_shortfalls[calendar.period_set_of[inside]]
        return _Rest(
            (np.bincount(calendar.time_of_day[inside] // steps, minlength=calendar.per_day // steps) > 0).repeat(steps),
            len(days),
            int(np.count_nonzero(working & (days > today))),
            bool(working.all()),
            float((context.dollars_per_kwh(now, now, context.span.end)[inside - now] - shortfalls).mean()),
        )

    def _floors_of(self, now: int, place: int, rows: Ints, rest: _Rest) -> Floors:
        context, period = self._context, self._calendar.demand_periods[place]
        tariff, month = context.contract.tariff, context.span.month
        cycles, outranked = cycles_sharing(period, tariff, month), outranked_by(period, tariff, month)
        # All the cycles that share a ratchet must hold a peak to save its price.
        dollars_per_kw = context.prices.dollars_per_kw[place] / min(cycles, len(self._calendar.cycles.cycles))
        kw, power_kw = context.memory.series(self._name)[rows], self._store_kw(rows)
        if (steps := context.meter.window_steps[place]) > 1:
            kw = kw.reshape(len(kw), -1, steps).mean(axis=2).repeat(steps, axis=1)
        held_kw = _held_kw(kw, power_kw, self._stored_kwh / self._calendar.hours)
        if rest.times_of_day.all():
            held_kw = np.maximum(held_kw, kw.mean(axis=1))
        most_kw = float(np.max(power_kw))
        if any(demand.ratchet for demand in period.demands):
            expected_kw = self._season_peak_kw(
                held_kw, rest, most_kw, cycles if outranked else min(cycles, _SEASON_CYCLES)
            )
        else:
            expected_kw = self._cycle_peak_kw(held_kw, rest, most_kw, period)
        paying_kw = min((self._paying_kw(now, each, kw, rest, dollars_per_kw) for each in self._stores), default=0.0)
        reach_kw = (1 + self._tuning.season_margin) * sum(supply.limit.most(rows) for supply in self._supplies)
        after_stores_kw = np.minimum(kw, held_kw[:, None])
        supply_kw = [
            max(self._paying_kw(now, supply, after_stores_kw, rest, dollars_per_kw), expected_kw - reach_kw)
            for supply in self._supplies
        ]
        stores_kw = max(min([max(expected_kw, paying_kw), *supply_kw]), 0.0)
        # Nothing costly or scarce is spent on a season that another will probably outrank in the ratchet.
        outranked_kw = _OTHER_SEASON * outranked * float(kw.max())
        return Floors(
            max(stores_kw, outranked_kw * self._stores_are_scarce),
            min(stores_kw, float(held_kw.max())),
            [max(its, outranked_kw) for its in supply_kw],
        )

    def _cycle_peak_kw(self, held_kw: Floats, rest: _Rest, power_kw: float, period: DemandPeriod) -> float:
        """What a later day of the cycle will probably set, going most by the last few."""
        if not rest.working_days:
            return 0.0
        tuning, held, priced = self._tuning, held_kw.tolist(), self._context.prices.dollars_per_kw
        level_kw: float = (quantile(sorted(held), tuning.recent_quantile) + max(held[-tuning.latest_days :])) / 2
        margin = tuning.floor_margin - tuning.days_left_margin * log(rest.working_days / 10)
        return level_kw - power_kw * (margin + tuning.outer_margin * any(priced[inner] for inner in period.inner))

    def _season_peak_kw(self, held_kw: Floats, rest: _Rest, power_kw: float, cycles: int) -> float:
        # The highest of n days stays under a level with that level's chance for one day to the power n.
        level_kw = quantile(sorted(held_kw.tolist()), self._tuning.regret_chance ** (1 / rest.days))
        return level_kw - power_kw * (self._tuning.season_margin - self._tuning.later_cycle_margin * (cycles - 1))

    def _store_kw(self, places: Ints) -> Floats | float:
        return sum((each.limit.at(places) for each in self._stores), 0.0)

    def _paying_kw(self, now: int, source: Source, kw: Floats, rest: _Rest, dollars_per_kw: float) -> float:
        """The level under which, going by recent days, a source would run for more than it earns or is allowed."""
        dollars_per_kwh = source.dollars_per_kwh - (0.0 if isinstance(source, StorageState) else rest.dollars_per_kwh)
        hours, kwh = _PAYING_SHARE * dollars_per_kw / dollars_per_kwh if dollars_per_kwh > 0 else inf, inf
        by_day_kw = 0.0
        for budget in source.budgets:
            if budget.counts_hours and not budget.is_long:
                # A peak is held only if the longest day's can be.
                steps = int(budget.left(now) / source.hours + TINY)
                by_day_kw = float(np.sort(kw, axis=1)[:, -1 - steps].max()) if steps < kw.shape[1] else 0.0
            elif budget.counts_hours:
                hours = min(hours, self._allocator.for_peaks(now, budget))
            else:
                kwh = min(kwh, self._allocator.for_peaks(now, budget))
        if hours == kwh == inf:
            return by_day_kw
        scale = _PLANNED_SHARE * len(kw) / rest.days / source.hours
        highest_first = np.sort(kw, axis=None)[::-1]
        by_hours_kw = float(highest_first[int(hours * scale)]) if hours * scale < len(highest_first) else 0.0
        by_energy_kw = (highest_first.cumsum() - kwh * scale) / np.arange(1, len(highest_first) + 1)
        return max(by_day_kw, by_hours_kw, float(by_energy_kw.max()))

    def _recharge_floor_kw(self, now: int, place: int, past: Ints) -> float:
        """The target that leaves room to fill the stores in the cheap hours, if what they then earn pays for it."""
        context, calendar, per_day = self._context, self._calendar, self._calendar.per_day
        largest, dollars_per_kw = (
            max(self._stores, key=lambda each: each.store.capacity_kwh),
            context.prices.dollars_per_kw,
        )
        by_day = context.dollars_per_kwh(now, now, now + (context.span.end - now) // per_day * per_day).reshape(
            -1, per_day
        )
        if not len(by_day) or largest.leaks:
            return 0.0
        round_trip = largest.store.charge_efficiency * largest.store.discharge_efficiency
        gains = np.maximum(by_day.max(axis=1) - largest.dollars_per_kwh - by_day.min(axis=1) / round_trip, 0.0)
        dollars_per_kwh, best = float(gains.sum()), int(gains.argmax())
        day = slice(now + best * per_day, now + (best + 1) * per_day)
        for inner in calendar.demand_periods[place].inner:
            if dollars_per_kw[inner] and (inside := calendar.demand_periods[inner].holds[day]).any():
                dollars_per_kwh += dollars_per_kw[inner] / (inside.sum() * calendar.hours)
        if dollars_per_kwh <= 0:
            return 0.0
        cheap = by_day[best] <= by_day[best].min()
        kw = np.sort(context.memory.series(self._name)[past[:, calendar.time_of_day[day][cheap]]], axis=1)
        # A kW more of room brings in a kWh for each hour under the target.
        if dollars_per_kw[place] / (dollars_per_kwh * round_trip * calendar.hours) >= kw.shape[1]:
            return 0.0
        most_kwh = float(np.max(self._store_kw(past))) * (per_day - cheap.sum()) * calendar.hours
        wanted_kw = min(self._stored_kwh, most_kwh) / round_trip / calendar.hours
        filling_kw = (kw.cumsum(axis=1) + wanted_kw) / np.arange(1, kw.shape[1] + 1)
        full_power_kw = kw[:, -1] + largest.charge_limit.most(past)
        return quantile(sorted(np.minimum(filling_kw.min(axis=1), full_power_kw).tolist()), 0.5)


def _held_kw(kw: Floats, power_kw: Floats | float, kw_steps: float) -> Floats:
    """For each day, the lowest target that this power, and this energy in kW intervals, could have held."""
    highest_first = np.sort(kw, axis=1)[:, ::-1]
    by_energy_kw = (highest_first.cumsum(axis=1) - kw_steps) / np.arange(1, kw.shape[1] + 1)
    held_kw: Floats = np.maximum(by_energy_kw.max(axis=1), (kw - power_kw).max(axis=1))
    return held_kw
