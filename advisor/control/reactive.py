"""Stores and priced relief, run half hour by half hour on the present load."""

from collections.abc import Sequence
from math import inf

import numpy as np

from advisor.assets.devices import HALF_HOUR_H
from advisor.common.arrays import Floats
from advisor.control.caps import AvailableCapacity, CapFinder
from advisor.control.floors import FloorFinder
from advisor.control.outlook import Forecaster, quantile
from advisor.control.pacing import BudgetAllocator
from advisor.control.peaks import PeaksSoFar
from advisor.control.prices import MarginalPrices, Prices
from advisor.control.settings import Tuning
from advisor.control.sources import TINY, Source, StorageState
from advisor.control.timetable import DAY, CycleSpan, TariffCalendar
from advisor.control.trading import Levels, trading_levels
from advisor.tariff.contract import Contract

_CALM_HALF_HOURS = 6
"""How long an outlook that stays under every cap is trusted."""


class Controller:
    """Fills in the flows of `tanks` and `relief`. `kw` is the meter without them, negative where sunshine is over."""

    def __init__(
        self,
        kw: Floats,
        import_limit_kw: Floats | None,
        tanks: Sequence[StorageState],
        relief: Sequence[Source],
        contract: Contract,
        timetable: TariffCalendar,
        book: MarginalPrices,
        tuning: Tuning,
    ) -> None:
        self._kw: list[float] = kw.tolist()
        self._ceiling_kw: list[float] = [inf] * len(kw) if import_limit_kw is None else import_limit_kw.tolist()
        # What leaks is used first, then what costs least.
        self._tanks = sorted(tanks, key=lambda tank: (not tank.leaks, tank.dollars_per_kwh))
        self._relief = sorted(relief, key=lambda source: source.dollars_per_kwh)
        self._timetable, self._tuning = timetable, tuning
        power_kw = sum((source.limit.series for source in (*tanks, *relief)), np.zeros(len(kw)))
        self._forecaster = Forecaster(kw, timetable, tuning, power_kw)
        self._peaks = PeaksSoFar(contract, timetable)
        self._caps = CapFinder(timetable, import_limit_kw)
        self._book, self._pacer = book, BudgetAllocator(timetable, book)
        self._floors = FloorFinder(kw, timetable, self._tanks, self._relief, self._pacer, tuning)
        self._calm_until = 0
        self._ratchets = any(demand.ratchet for demand in contract.tariff.demands)
        self._held: list[list[float]] | None = None
        """The present half hour's holdable caps, once they are worked out."""
        by_slot = [
            [place for place, watch in enumerate(timetable.watches) if watch.period is None or watch.period in slot]
            for slot in timetable.slots
        ]
        self._watched: list[list[int]] = [by_slot[slot] for slot in timetable.slot_of.tolist()]

    def run(self) -> None:
        for stretch in self._timetable.stretches:
            self._peaks.open(stretch)
            # A ceiling must be held whatever that leaves for later, and without peaks only the dearest hours count.
            firm = self._ceiling_kw[stretch.first] == inf and any(self._book.at(stretch.first).dollars_per_kw)
            self._pacer.open(stretch, [*self._tanks, *self._relief], firm)
            for first, end in self._timetable.days_in(stretch):
                self._open_day(first, end, stretch, self._book.at(first))
                for now in range(first, end):
                    self._step(now)

    def _open_day(self, first: int, end: int, stretch: CycleSpan, prices: Prices) -> None:
        peaks = self._peaks
        expected_kw, self._relief_floors_kw = self._floors.floors_kw(first, stretch, prices, peaks)
        self._floors_kw = list(map(max, expected_kw, peaks.free_kw(prices.free_kw), peaks.billed_kw))
        self._first = first
        self._dollars_per_kw = [
            price * (self._tuning.outer_worth if watch.inner else 1.0)
            for price, watch in zip(prices.dollars_per_kw, self._timetable.watches, strict=True)
        ]
        self._guarding = any(prices.dollars_per_kw) or min(self._ceiling_kw[max(first - DAY, 0) : first + 1]) < inf
        ahead = prices.dollars_per_kwh[self._timetable.slot_of[first : end + DAY]]
        self._dollars_per_kwh: list[float] = ahead.tolist()
        self._levels = [self._levels_of(tank, first, end, ahead) for tank in self._tanks]

    def _levels_of(self, tank: StorageState, first: int, end: int, prices: Floats) -> Levels:
        if prices.min() == prices.max() and min(self._kw[max(first - 7 * DAY, 0) : first + 1]) >= 0:
            full_kwh = tank.store.capacity_kwh
            return Levels(
                [full_kwh if self._guarding and not tank.leaks else 0.0] * (end - first), [inf] * (end - first)
            )
        return trading_levels(tank, first, end - first, prices, self._forecaster.outlook(first, DAY), self._guarding)

    def _step(self, now: int) -> None:
        kw, floors_kw, watched = self._kw[now], self._floors_kw, self._watched[now]
        floor_kw = self._ceiling_kw[now]
        for place in watched:
            if floors_kw[place] < floor_kw:
                floor_kw = floors_kw[place]
        self._held = None
        for tank in self._tanks:
            tank.level_kwh *= tank.store.keep
        giving_kw = self._shave(now, kw) if kw > floor_kw + TINY else {}
        meter_kw = kw - sum(giving_kw.values()) if giving_kw else kw
        if meter_kw > TINY:
            meter_kw = self._trade(now, meter_kw, giving_kw)
        for source, given_kw in giving_kw.items():
            source.give(now, given_kw)
        if not giving_kw:
            meter_kw = self._charge(now, meter_kw, floor_kw)
        billed_kw = self._peaks.billed_kw
        for place in watched:
            if meter_kw > billed_kw[place]:
                billed_kw[place] = meter_kw
                floors_kw[place] = max(floors_kw[place], meter_kw)

    def _holdable(self, now: int, relief: Sequence[Source] = ()) -> list[list[float]]:
        """For each watch, the cap on each similar day, lowest first."""
        if not any(self._dollars_per_kw):
            return [[floor_kw] for floor_kw in self._floors_kw]
        if self._held is not None and not relief:
            return self._held
        outlook = self._forecaster.outlook(now, self._tuning.horizon)
        pool = AvailableCapacity(now, outlook, self._tanks, relief)
        held = self._caps.holdable_kw(now, outlook, pool, self._floors_kw, self._dollars_per_kw)
        if not relief:
            self._held = held
        return held

    def _cap_kw(self, now: int, relief: Sequence[Source] = ()) -> float:
        """The cap to hold in this half hour."""
        held, tuning = self._holdable(now, relief), self._tuning
        shares = [tuning.hold_quantile + side * tuning.quantile_spread for side in (-1, 0, 1)]
        caps_kw = (sum(quantile(held[place], share) for share in shares) / len(shares) for place in self._watched[now])
        return min(min(caps_kw, default=inf), self._ceiling_kw[now])

    def _store_cap_kw(self, now: int) -> float:
        """Just after a jump the outlook is at its worst, and a peak given away is gone, so hold a little lower then.

        Not under a ratchet: there the year's longest peak decides, and it needs all the energy.
        """
        cap_kw, tuning = self._cap_kw(now), self._tuning
        power_kw = sum(tank.limit.now[now] for tank in self._tanks)
        if self._ratchets or self._kw[now] - self._kw[max(now - 2, 0)] < tuning.jump_share * power_kw:
            return cap_kw
        stored_kwh = sum(tank.deliverable_kwh(now) for tank in self._tanks)
        mildest_kw = min((self._holdable(now)[place][0] for place in self._watched[now]), default=cap_kw)
        return max(min(cap_kw, self._kw[now]) - tuning.doubt_share * stored_kwh / HALF_HOUR_H, min(mildest_kw, cap_kw))

    def _shave(self, now: int, kw: float) -> dict[Source, float]:
        """What each source gives to hold the cap."""
        store_cap_kw = self._store_cap_kw(now) if self._tanks else min(kw, self._ceiling_kw[now])
        triggers_kw = self._triggers_kw(now, kw) if self._relief else {}
        cap_kw = store_cap_kw
        if triggers_kw:
            cap_kw = min(cap_kw, max(self._cap_kw(now, list(triggers_kw)), min(triggers_kw.values())))
        giving_kw: dict[Source, float] = {}
        excess_kw = kw - max(cap_kw, 0.0)
        if excess_kw <= TINY:
            return giving_kw
        # Relief takes the part that the stores could not keep up, and whatever they cannot give now.
        short_kw = excess_kw - sum(tank.most_kw(now) for tank in self._tanks)
        wanted_kw = min(max(store_cap_kw - cap_kw, short_kw), excess_kw)
        for relief, trigger_kw in triggers_kw.items():
            most_kw = min(relief.most_kw(now), excess_kw, kw - sum(giving_kw.values()) - trigger_kw)
            if relief.hours_left(now) < inf and wanted_kw > TINY:
                # An hour counts in full however little is shed, so it is used well or not at all.
                given_kw = most_kw if short_kw > TINY or most_kw > relief.most_kw(now) / 2 else 0.0
            else:
                given_kw = min(most_kw, wanted_kw)
            if given_kw > TINY:
                giving_kw[relief] = given_kw
                excess_kw, wanted_kw, short_kw = excess_kw - given_kw, wanted_kw - given_kw, short_kw - given_kw
        for tank in self._tanks:
            if (given_kw := min(tank.most_kw(now), excess_kw)) > TINY:
                giving_kw[tank] = given_kw
                excess_kw -= given_kw
        return giving_kw

    def _triggers_kw(self, now: int, kw: float) -> dict[Source, float]:
        """The relief that is worth its price at this load, with the level down to which it is."""
        triggers_kw = {}
        for relief, floors_kw in zip(self._relief, self._relief_floors_kw, strict=True):
            paying_kw = (max(floors_kw[place], self._floors_kw[place]) for place in self._watched[now])
            trigger_kw = min(paying_kw, default=inf)
            if kw > trigger_kw + TINY:
                trigger_kw = max(trigger_kw, self._paying_today_kw(now, relief))
            trigger_kw = min(trigger_kw, self._ceiling_kw[now])
            if kw > trigger_kw + TINY and relief.most_kw(now) > TINY:
                triggers_kw[relief] = trigger_kw
        return triggers_kw

    def _paying_today_kw(self, now: int, relief: Source) -> float:
        """The level under which the coming hours alone would cost more in relief than a kW is worth."""
        dollars_per_kw = sum(self._book.at(now).dollars_per_kw[place] for place in self._watched[now])
        each = (relief.dollars_per_kwh - self._dollars_per_kwh[now - self._first]) * HALF_HOUR_H
        if each * self._tuning.horizon <= dollars_per_kw:
            return 0.0
        days_kw = np.sort(self._forecaster.outlook(now, self._tuning.horizon).kw, axis=1)
        return quantile(sorted(days_kw[:, -1 - int(dollars_per_kw / each)].tolist()), 0.5)

    def _trade(self, now: int, meter_kw: float, giving_kw: dict[Source, float]) -> float:
        """Add what is worth giving for the price of energy alone, and return the meter."""
        step = now - self._first
        for tank, levels in zip(self._tanks, self._levels, strict=True):
            if tank.level_kwh > levels.spend_to[step] + TINY and self._pacer.may_trade(now, tank, self._guarding):
                kept_kwh = levels.spend_to[step]
                if self._guarding:
                    kept_kwh = max(kept_kwh, self._reserve_kwh(now, tank), self._coming_period_kwh(now, tank))
                spare_kw = min((tank.level_kwh - kept_kwh) * tank.kw_per_kwh, tank.most_kw(now))
                meter_kw -= _raise_to(giving_kw, tank, spare_kw, meter_kw)
        for relief in self._relief:
            if self._dollars_per_kwh[step] > relief.dollars_per_kwh and self._may_trade(now, relief):
                meter_kw -= _raise_to(giving_kw, relief, relief.most_kw(now), meter_kw)
        return meter_kw

    def _coming_period_kwh(self, now: int, tank: StorageState) -> float:
        """What a demand period that is about to open could take. A quiet morning is no proof that it will not."""
        watches = zip(self._timetable.watches, self._dollars_per_kw, strict=True)
        coming = [watch.holds for watch, price in watches if price and not watch.holds[now]]
        half_hours = max((holds[now : now + DAY // 2].sum() for holds in coming), default=0)
        if tank.leaks or not half_hours:
            return 0.0
        top_kw = max(self._kw[max(now - self._tuning.recent_days * DAY, 0) : now + 1])
        return float(half_hours) * min(tank.limit.now[now], top_kw) / tank.kw_per_kwh

    def _may_trade(self, now: int, relief: Source) -> bool:
        """A budget is kept for the dearest hours, and for peaks."""
        if not relief.allowances:
            return True
        dearest = self._dollars_per_kwh[now - self._first] >= max(self._dollars_per_kwh)
        return dearest and self._pacer.may_trade(now, relief, self._guarding)

    def _reserve_kwh(self, now: int, tank: StorageState) -> float:
        """The level that this store needs, beside the others, to hold the caps in the coming hours."""
        if now < self._calm_until:
            return 0.0
        outlook = self._forecaster.outlook(now, self._tuning.horizon)
        if tank.leaks and outlook.kw.max() < min([*self._floors_kw, self._ceiling_kw[now]]):
            self._calm_until = now + _CALM_HALF_HOURS
        if not tank.leaks:
            outlook = self._forecaster.widened(now, outlook)
        reserve_kwh = self._caps.reserve_kwh(
            now, outlook, AvailableCapacity(now, outlook, self._tanks), self._floors_kw
        )
        others_kwh = sum(other.deliverable_kwh(now) for other in self._tanks if other is not tank)
        return (reserve_kwh - others_kwh) / tank.store.discharge_efficiency

    def _charge(self, now: int, meter_kw: float, floor_kw: float) -> float:
        """Charge as far as is wanted and costs no peak, and return the meter."""
        step = now - self._first
        for tank, levels in zip(self._tanks, self._levels, strict=True):
            full_kwh, wanted_kwh = tank.store.capacity_kwh, levels.fill_to[step]
            if tank.level_kwh >= full_kwh - TINY or tank.charge_limit.now[now] <= 0:
                continue
            if self._guarding and wanted_kwh < full_kwh:
                wanted_kwh = max(wanted_kwh, self._reserve_kwh(now, tank))
            taken_kw = tank.kw_to_reach(now, wanted_kwh)
            if taken_kw > TINY and meter_kw + taken_kw > floor_kw:
                taken_kw = min(taken_kw, self._charge_cap_kw(now, floor_kw) - meter_kw)
            if meter_kw < 0:
                taken_kw = max(taken_kw, min(tank.kw_to_reach(now, full_kwh), -meter_kw))
            if taken_kw > TINY:
                tank.take(now, taken_kw)
                meter_kw += taken_kw
        return meter_kw

    def _charge_cap_kw(self, now: int, floor_kw: float) -> float:
        """A peak may be set by charging only if most of the similar days would set it later."""
        held = self._holdable(now)
        caps_kw = (quantile(held[place], self._tuning.charge_quantile) for place in self._watched[now])
        return min(max(min(caps_kw, default=inf), floor_kw), self._ceiling_kw[now])


def _raise_to(giving_kw: dict[Source, float], source: Source, kw: float, meter_kw: float) -> float:
    """Let a source give `kw` in all, without export, and return what that adds."""
    added_kw = min(kw - giving_kw.get(source, 0.0), meter_kw)
    if added_kw <= TINY:
        return 0.0
    giving_kw[source] = giving_kw.get(source, 0.0) + added_kw
    return added_kw
