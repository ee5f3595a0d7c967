"""Stores and priced supply, decided together for each interval on its expected mean load."""

from collections.abc import Sequence
from math import inf

import numpy as np

from advisor.control.context import NO_LIMIT_KW, ControlContext
from advisor.control.forecast.ensemble import ForecastEnsemble, quantile
from advisor.control.settings import TINY
from advisor.control.state import StorageDay, StoreLevels
from advisor.control.storage.arbitrage import arbitrage_levels
from advisor.control.storage.budgets import BudgetAllocator
from advisor.control.storage.caps import AvailableCapacity, CapFinder
from advisor.control.storage.floors import FloorFinder
from advisor.control.storage.sources import Source, StorageState

_CALM_HOURS = 3
"""How long a forecast that stays under every target is trusted."""


class StoragePolicy:
    _day: StorageDay

    def __init__(
        self,
        name: str,
        context: ControlContext,
        stores: Sequence[StorageState],
        supplies: Sequence[Source],
    ) -> None:
        """`name` is the series in memory that they act on."""
        # What leaks is used first, then what costs least.
        self._stores = sorted(stores, key=lambda each: (not each.leaks, each.dollars_per_kwh))
        self._supplies = sorted(supplies, key=lambda source: source.dollars_per_kwh)
        self._name, self._context = name, context
        self._calendar, self._tuning = context.calendar, context.tuning
        self._forecaster, self._caps = context.forecaster(name), CapFinder(context)
        self._allocator = BudgetAllocator(context)
        self._floor_finder = FloorFinder(name, context, self._stores, self._supplies, self._allocator)
        self._horizon = self._calendar.steps(self._tuning.horizon_hours)
        self._ratchets = any(demand.ratchet for demand in context.contract.tariff.demands)
        self._ensemble: ForecastEnsemble | None = None
        self._held: list[list[float]] | None = None
        """The last two are worked out at most once for a reading."""
        self._valid_to = 0
        self._floors_kw: list[float] = []
        self._charge_to_kw: list[float] = []
        self._sunk_kw: list[float] = []
        """The last two lists count these."""

    def plan_day(self, now: int) -> StorageDay:
        """Settle floors and levels, unless the state has them."""
        context, state = self._context, self._context.state
        if state.day is None or state.day.end <= now:
            state.day = self._new_day(now, state.day)
        self._day, self._valid_to, self._power_kw, self._sunk_kw = state.day, state.day.end, state.day.power_kw, []
        self._dollars_per_kw = [
            price * (self._tuning.outer_worth if period.inner else 1.0)
            for price, period in zip(context.prices.dollars_per_kw, self._calendar.demand_periods, strict=True)
        ]
        return state.day

    def _new_day(self, now: int, before: StorageDay | None) -> StorageDay:
        context, calendar, memory = self._context, self._calendar, self._context.memory
        priced = any(context.prices.dollars_per_kw)
        self._power_kw = sum(source.limit.most(memory.lately(now, 7)) for source in (*self._stores, *self._supplies))
        limited = np.min(context.import_limits_at(memory.lately(now, 1))) < NO_LIMIT_KW
        if before is None or before.month != context.span.month:
            # An import limit must be held whatever that leaves for later.
            self._allocator.open(now, [*self._stores, *self._supplies], priced and context.import_limit_kw == inf)
        floors = before.floors if before and before.end > context.day_first else self._floor_finder.floors(now)
        guarding, prices = (
            bool(priced or limited),
            context.dollars_per_kwh(now, now, context.day_end + calendar.per_day),
        )
        if prices.min() == prices.max() >= 0 and memory.series(self._name)[memory.lately(now, 7)].min() >= 0:
            never = [inf] * (context.day_end - now)
            full_kwh = (each.store.capacity_kwh * (guarding and not each.leaks) for each in self._stores)
            levels = [StoreLevels([kwh] * len(never), never) for kwh in full_kwh]
        else:
            ensemble = self._forecaster.ensemble(now, calendar.per_day, context.state.forecast, self._power_kw)
            export_price = context.export_price(min(now + calendar.per_day // 2, context.day_end - 1))
            levels = [arbitrage_levels(each, now, prices, export_price, ensemble, guarding) for each in self._stores]
        end = min(context.day_end, calendar.next_prices_at(now))
        return StorageDay(now, end, context.span.month, floors, guarding, self._power_kw, prices.tolist(), levels)

    def decide(self, now: int, kw: float, may_charge: bool, change_kw: list[float]) -> float:
        """Put each source's mean flow for the interval into `change_kw`, and return the demand target."""
        if now >= self._valid_to:
            self.plan_day(now)
        context, day, self._ensemble, self._held = self._context, self._day, None, None
        if (sunk_kw := context.sunk_kw()) is not self._sunk_kw:
            self._floors_kw = [max(floors.stores_kw, kw) for floors, kw in zip(day.floors, sunk_kw, strict=True)]
            self._charge_to_kw = [max(floors.charge_kw, kw) for floors, kw in zip(day.floors, sunk_kw, strict=True)]
            self._sunk_kw = sunk_kw
        cap_kw = context.lowest_kw(now, self._floors_kw)
        giving_kw: dict[Source, float] = {}
        if kw > cap_kw + TINY and now < day.likely_until:
            cap_kw = max(cap_kw, self._likely_kw(now, kw))
        if kw > cap_kw + TINY:
            cap_kw = self._shave(now, kw, giving_kw)
        meter_kw = kw - sum(giving_kw.values()) if giving_kw else kw
        if meter_kw > TINY:
            meter_kw = self._trade(now, meter_kw, giving_kw)
        if giving_kw:
            for source, given_kw in giving_kw.items():
                change_kw[source.place] = -given_kw
        elif may_charge:
            self._charge(now, kw, change_kw)
        return cap_kw

    def _likely_kw(self, now: int, kw: float) -> float:
        """The level that most similar days would pass later. It falls with the load, and is not raised by it."""
        day = self._day
        if now >= day.likely_until:
            self._note_likely(now, kw)
        fall_kw = max(day.likely_at_kw - kw, 0.0)
        return self._context.lowest_kw(now, [level_kw - fall_kw for level_kw in day.likely_kw])

    def _note_likely(self, now: int, kw: float) -> None:
        day, tuning = self._day, self._tuning
        likely_kw = (quantile(held_kw, tuning.charge_quantile) for held_kw in self._holdable(now))
        # No target is found under its floor, so one at the floor says nothing of what the day will bring.
        levels = zip(likely_kw, self._floors_kw, self._charge_to_kw, strict=True)
        day.likely_kw = [
            level_kw if level_kw > floor_kw + TINY else least_kw for level_kw, floor_kw, least_kw in levels
        ]
        day.likely_at_kw, day.likely_until = kw, now + self._calendar.steps(tuning.likely_hours)

    def _forecast(self, now: int) -> ForecastEnsemble:
        if self._ensemble is None:
            self._ensemble = self._forecaster.ensemble(now, self._horizon, self._context.state.forecast, self._power_kw)
        return self._ensemble

    def _holdable(self, now: int, supplies: Sequence[Source] = ()) -> list[list[float]]:
        """For each demand period, the target on each similar day, lowest first."""
        if not any(self._dollars_per_kw):
            return [[floor_kw] for floor_kw in self._floors_kw]
        if self._held is not None and not supplies:
            return self._held
        ensemble = self._forecast(now)
        capacity = AvailableCapacity(now, ensemble, self._stores, supplies)
        held = self._caps.holdable_kw(now, ensemble, capacity, self._floors_kw, self._dollars_per_kw)
        if not supplies:
            self._held = held
        return held

    def _targets_kw(self, now: int, supplies: Sequence[Source] = ()) -> list[float]:
        shares = [self._tuning.hold_quantile + side * self._tuning.quantile_spread for side in (-1, 0, 1)]
        return [sum([quantile(kw, share) for share in shares]) / 3 for kw in self._holdable(now, supplies)]

    def _store_cap_kw(self, now: int, kw: float) -> float:
        """The target that the stores alone could hold. It stands for a while if the load keeps to its forecast."""
        day, context, tuning = self._day, self._context, self._tuning
        age = now - day.target_at
        if 0 < age < len(day.expected_kw) and kw <= day.expected_kw[age] + tuning.surprise_share * self._power_kw:
            floor_kw = context.lowest_kw(now, self._floors_kw)
            if context.lowest_kw(now, day.target_kw) <= floor_kw + TINY:
                return floor_kw
        day.target_kw, day.target_at = self._targets_kw(now), now
        soon_kw = self._forecast(now).kw[:, : 1 + int(tuning.target_hours / self._calendar.hours)]
        day.expected_kw = (np.add.reduce(soon_kw) / len(soon_kw)).tolist()
        self._note_likely(now, kw)
        return self._after_a_jump(now, kw, context.lowest_kw(now, day.target_kw))

    def _after_a_jump(self, now: int, kw: float, cap_kw: float) -> float:
        """Just after a jump the forecast is at its worst, and a peak given away is gone, so hold a little lower then.

        Not under a ratchet: there the year's longest peak decides, and it needs all the energy.
        """
        tuning, memory = self._tuning, self._context.memory
        if self._ratchets:
            return cap_kw
        rise_kw = kw - memory.series(self._name).item(now + memory.shift - self._calendar.steps(1))
        if rise_kw < tuning.jump_share * sum(each.limit.now for each in self._stores):
            return cap_kw
        self._day.expected_kw = []
        stored_kwh, held = sum(each.deliverable_kwh(now) for each in self._stores), self._holdable(now)
        mildest_kw = self._context.lowest_kw(now, [days_kw[0] for days_kw in held])
        return max(min(cap_kw, kw) - tuning.doubt_share_per_hour * stored_kwh, min(mildest_kw, cap_kw))

    def _shave(self, now: int, kw: float, giving_kw: dict[Source, float]) -> float:
        """Enter what each source gives to hold the target, and return the target."""
        store_cap_kw = self._store_cap_kw(now, kw) if self._stores else min(kw, self._context.import_limit_kw)
        triggers_kw = self._triggers_kw(now, kw) if self._supplies else {}
        cap_kw = store_cap_kw
        if triggers_kw:
            cap_kw = min(
                cap_kw,
                max(self._context.lowest_kw(now, self._targets_kw(now, list(triggers_kw))), min(triggers_kw.values())),
            )
        excess_kw = kw - max(cap_kw, 0.0)
        if excess_kw <= TINY:
            return cap_kw
        # Supply takes the part that the stores could not keep up, and whatever they cannot give now.
        short_kw = excess_kw - sum(each.most_kw(now) for each in self._stores)
        wanted_kw = min(max(store_cap_kw - cap_kw, short_kw), excess_kw)
        for supply, trigger_kw in triggers_kw.items():
            most_kw = min(supply.most_kw(now), excess_kw, kw - sum(giving_kw.values()) - trigger_kw)
            if supply.hours_left(now) < inf and wanted_kw > TINY:
                # An interval counts in full however little is shed, so it is used well or not at all.
                given_kw = most_kw if short_kw > TINY or most_kw > supply.most_kw(now) / 2 else 0.0
            else:
                given_kw = min(most_kw, wanted_kw)
            if given_kw > TINY:
                giving_kw[supply] = given_kw
                excess_kw, wanted_kw, short_kw = excess_kw - given_kw, wanted_kw - given_kw, short_kw - given_kw
        for each in self._stores:
            if (given_kw := min(each.most_kw(now), excess_kw)) > TINY:
                giving_kw[each] = given_kw
                excess_kw -= given_kw
        return cap_kw

    def _triggers_kw(self, now: int, kw: float) -> dict[Source, float]:
        """The supplies that are worth their price at this load, with the level down to which each is."""
        triggers_kw, limit_kw = {}, self._context.import_limit_kw
        for number, supply in enumerate(self._supplies):
            floors_kw = (floors.supply_kw[number] for floors in self._day.floors)
            trigger_kw = self._context.lowest_kw(now, list(map(max, floors_kw, self._floors_kw)))
            if kw > trigger_kw + TINY and supply.most_kw(now) > TINY:
                trigger_kw = min(max(trigger_kw, self._paying_today_kw(now, supply)), limit_kw)
                if kw > trigger_kw + TINY:
                    triggers_kw[supply] = trigger_kw
        return triggers_kw

    def _paying_today_kw(self, now: int, supply: Source) -> float:
        """The level under which the coming hours alone would cost more in supply than a kW is worth."""
        dollars_per_kw = sum(self._context.prices.dollars_per_kw[place] for place in self._calendar.periods_at[now])
        each = (supply.dollars_per_kwh - self._supply_worth(now)) * supply.hours
        if each * self._horizon <= dollars_per_kw:
            return 0.0
        days_kw = np.sort(self._forecast(now).kw, axis=1)
        return quantile(sorted(days_kw[:, -1 - int(dollars_per_kw / each)].tolist()), 0.5)

    def _trade(self, now: int, meter_kw: float, giving_kw: dict[Source, float]) -> float:
        """Add what is worth giving for the price of energy alone, and return the meter."""
        day = self._day
        step = now - day.first
        for each, levels in zip(self._stores, day.levels, strict=True):
            kept_kwh = levels.spend_to[step]
            if each.level_kwh > kept_kwh + TINY and self._allocator.may_trade(now, each, day.guarding):
                if day.guarding:
                    kept_kwh = max(kept_kwh, self._coming_period_kwh(now, each))
                    kept_kwh = max(kept_kwh, self._reserve_kwh(now, each)) if kept_kwh < each.level_kwh else kept_kwh
                spare_kw = min((each.level_kwh - kept_kwh) * each.kw_per_kwh, each.most_kw(now))
                meter_kw -= _raise_to(giving_kw, each, spare_kw, meter_kw)
        for supply in self._supplies:
            if self._supply_worth(now) > supply.dollars_per_kwh and self._may_trade(now, supply):
                meter_kw -= _raise_to(giving_kw, supply, supply.most_kw(now), meter_kw)
        return meter_kw

    def _supply_worth(self, now: int) -> float:
        """What a kWh from a supply takes off the bill."""
        shortfall = self._context.prices.supply_shortfalls.item(self._calendar.period_set_of.item(now))
        return self._day.dollars_per_kwh[now - self._day.first] - shortfall

    def _coming_period_kwh(self, now: int, each: StorageState) -> float:
        """What a demand period that is about to open could take. A quiet morning is no proof that it will not."""
        periods = zip(self._calendar.demand_periods, self._dollars_per_kw, strict=True)
        coming = [period.holds for period, price in periods if price and not period.holds[now]]
        steps = max((np.count_nonzero(holds[now : now + self._calendar.per_day // 2]) for holds in coming), default=0)
        if each.leaks or not steps:
            return 0.0
        memory = self._context.memory
        top_kw = memory.most(self._name, memory.lately(now, self._tuning.recent_days))
        return float(steps) * min(each.limit.now, top_kw) / each.kw_per_kwh

    def _may_trade(self, now: int, supply: Source) -> bool:
        """A budget is kept for the dearest hours, and for peaks."""
        if not supply.budgets:
            return True
        price, *later = self._day.dollars_per_kwh[now - self._day.first : self._context.day_end - self._day.first]
        dearer_hours = sum(other > price for other in later) * supply.hours
        return dearer_hours < supply.hours_left(now) and self._allocator.may_trade(now, supply, self._day.guarding)

    def _reserve_kwh(self, now: int, each: StorageState) -> float:
        """The level that this store needs, beside the others, to hold the targets in the coming hours."""
        if now < self._day.calm_until:
            return 0.0
        ensemble = self._forecast(now)
        if not each.leaks:
            ensemble = self._forecaster.widened(now, ensemble)
        elif ensemble.kw.max() < min([*self._floors_kw, self._context.import_limit_kw]):
            self._day.calm_until = now + self._calendar.steps(_CALM_HOURS)
        capacity = AvailableCapacity(now, ensemble, self._stores)
        others_kwh = sum(other.deliverable_kwh(now) for other in self._stores if other is not each)
        reserve_kwh = self._caps.reserve_kwh(now, ensemble, capacity, self._floors_kw)
        return (reserve_kwh - others_kwh) / each.store.discharge_efficiency

    def _charge(self, now: int, kw: float, change_kw: list[float]) -> None:
        """Charge as far as is wanted. That may set a peak only if most of the similar days would set it later."""
        context, meter_kw = self._context, kw
        for each, levels in zip(self._stores, self._day.levels, strict=True):
            full_kwh, wanted_kwh = each.store.capacity_kwh, levels.fill_to[now - self._day.first]
            if each.level_kwh >= full_kwh - TINY or each.charge_limit.now <= 0:
                continue
            if self._day.guarding and wanted_kwh < full_kwh:
                wanted_kwh = max(wanted_kwh, self._reserve_kwh(now, each))
            taken_kw = each.kw_to_reach(wanted_kwh)
            if taken_kw > TINY:
                taken_kw = min(taken_kw, context.harmless_kw(now) - meter_kw)
                if meter_kw + taken_kw > (floor_kw := context.lowest_kw(now, self._charge_to_kw)):
                    taken_kw = min(taken_kw, max(self._likely_kw(now, kw), floor_kw) - meter_kw)
            if meter_kw < 0 and levels.keeps_surplus:
                taken_kw = max(taken_kw, min(each.kw_to_reach(full_kwh), -meter_kw))
            if taken_kw > TINY:
                change_kw[each.place] = taken_kw
                meter_kw += taken_kw


def _raise_to(giving_kw: dict[Source, float], source: Source, kw: float, meter_kw: float) -> float:
    """Let a source give `kw` in all, without export, and return what that adds."""
    added_kw = min(kw - giving_kw.get(source, 0.0), meter_kw)
    if added_kw <= TINY:
        return 0.0
    giving_kw[source] = giving_kw.get(source, 0.0) + added_kw
    return added_kw
