"""What one more kWh or kW would cost, found by pricing the month that the past leads one to expect.

Blocks, hours-use bands, minimum bills and riders all come from the evaluator, so no schedule needs rules here.
"""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from advisor.assets.devices import HALF_HOUR_H
from advisor.billing.demands import BilledKw
from advisor.billing.lines import CyclePricer
from advisor.billing.usage import Determinants, Peak
from advisor.common.arrays import Floats
from advisor.control.peaks import PeaksSoFar, own_share, stated_floor_kw, tail_months
from advisor.control.timetable import DAY, CycleSpan, TariffCalendar
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycle
from advisor.tariff.periods import Slot
from advisor.tariff.schema import Demand

_RECENT_DAYS = 14
_LISTED_KW = 1000.0
_NOTHING = 1e-6
"""Dollars."""


@dataclass(frozen=True, eq=False)
class Prices:
    dollars_per_kwh: Floats
    """For each slot of the timetable."""
    dollars_per_kw: list[float]
    """For each watch, with the later bills that a ratchet would raise."""
    free_kw: Mapping[str, float]
    """For each demand that costs anything: the billed kW under which no more is saved."""


@dataclass(frozen=True, eq=False)
class Listed:
    """Rough prices of the whole calendar, for a level load that is clear of floors and minimums."""

    dollars_per_kwh: Floats
    """For each half hour."""
    dollars_per_kw: list[float]
    """For each stretch, of all its watches together."""


class MonthPricer:
    """The bill of one cycle for any kWh and any demands before `minus`."""

    def __init__(self, contract: Contract, cycle: Cycle, kwh: Mapping[Slot, float]) -> None:
        self._contract, self._cycle = contract, cycle
        self._kwh = {slot: _decimal(value) for slot, value in kwh.items()}

    def dollars(self, gross_kw: Mapping[str, float], more_kwh: tuple[Slot, float] | None = None) -> float:
        kwh = dict(self._kwh)
        if more_kwh:
            kwh[more_kwh[0]] += _decimal(more_kwh[1])
        demands: dict[str, BilledKw] = {}
        for demand in self._contract.tariff.demands:
            less_kw = demands[demand.minus].kw if demand.minus else 0
            demands[demand.name] = BilledKw(max(_decimal(gross_kw[demand.name]) - less_kw, Decimal(0)), "")
        usage = Determinants(self._cycle, kwh, dict.fromkeys(kwh, Peak(Decimal(0))))
        pricer = CyclePricer(self._contract, usage, demands)
        rate, *minimums = (sum(line.unrounded for line in pricer.lines(branch)) for branch in self._contract.branches)
        return float(max(rate, min(minimums, default=0)))


class MarginalPrices:
    """Prices for each day, renewed weekly from the readings before it. All of a site's equipment shares them."""

    def __init__(self, kw: Floats, reach_kw: Floats, contract: Contract, timetable: TariffCalendar) -> None:
        """`reach_kw` is how far the equipment could lower each half hour."""
        self._kw, self._reach_kw, self._contract, self._timetable = kw, reach_kw, contract, timetable
        self._by_day: dict[int, Prices] = {}
        self._fullest_kw = 0.0
        """The highest mean load expected of any cycle so far."""
        peaks = PeaksSoFar(contract, timetable)
        for stretch in timetable.stretches:
            peaks.open(stretch)
            for count, (first, end) in enumerate(timetable.days_in(stretch)):
                if count % 8 == 0 or timetable.day_of[first] < 4:
                    prices = self._price(first, stretch, peaks)
                self._by_day[first] = prices
                peaks.record_all(first, kw[first:end])
        self._firsts = list(self._by_day)

    def at(self, now: int) -> Prices:
        return self._by_day[self._firsts[bisect_right(self._firsts, now) - 1]]

    @cached_property
    def listed(self) -> Listed:
        timetable, peaks = self._timetable, PeaksSoFar(self._contract, self._timetable)
        per_kwh, per_kw = np.zeros(timetable.length), []
        for stretch in timetable.stretches:
            peaks.open(stretch)
            month_kw = np.full(np.count_nonzero(timetable.cycles.cycle_of == stretch.cycle), _LISTED_KW)
            prices = self._price_month(stretch, peaks, month_kw, 1.5 * _LISTED_KW, _LISTED_KW / 10, _LISTED_KW)
            per_kwh[stretch.first : stretch.end] = prices.dollars_per_kwh[
                timetable.slot_of[stretch.first : stretch.end]
            ]
            counted = (price for place, price in enumerate(prices.dollars_per_kw) if not peaks.outranked_by(place))
            per_kw.append(sum(counted) * (stretch.end - stretch.first) / len(month_kw))
        return Listed(per_kwh, per_kw)

    def _price(self, now: int, stretch: CycleSpan, peaks: PeaksSoFar) -> Prices:
        timetable, recent = self._timetable, slice(max(now - _RECENT_DAYS * DAY, 0), now + 1)
        expected_kw = self._expected_kw(now, recent)
        in_cycle = np.flatnonzero(timetable.cycles.cycle_of == stretch.cycle)
        known = (in_cycle <= now) & (in_cycle >= stretch.first)
        month_kw = expected_kw[timetable.half_hour_of_day[in_cycle]]
        month_kw[known] = self._kw[in_cycle[known]]
        top_kw = max(float(self._kw[recent].max()), *peaks.billed_kw, 1.0)
        depth_kw = min(max(float(self._reach_kw[recent].max()) / 2, 0.02 * top_kw), top_kw / 2)
        self._fullest_kw = max(self._fullest_kw, float(month_kw.mean()))
        return self._price_month(stretch, peaks, month_kw, top_kw, depth_kw, self._fullest_kw)

    def _price_month(
        self, stretch: CycleSpan, peaks: PeaksSoFar, month_kw: Floats, top_kw: float, depth_kw: float, fullest_kw: float
    ) -> Prices:
        """For a cycle with this load, which peaks at `top_kw` and might be shaved by `depth_kw`."""
        timetable = self._timetable
        in_cycle = np.flatnonzero(timetable.cycles.cycle_of == stretch.cycle)
        slot_of = timetable.slot_of[in_cycle]
        sums = np.bincount(slot_of, month_kw) * HALF_HOUR_H
        kwh = {timetable.slots[slot]: float(sums[slot]) for slot in np.unique(slot_of).tolist()}
        cycle = timetable.cycles.cycles[stretch.cycle]
        pricer = MonthPricer(self._contract, cycle, kwh)
        high = {d.name: peaks.gross_kw(d, top_kw) for d in self._contract.tariff.demands}
        low = {d.name: peaks.gross_kw(d, top_kw - depth_kw) for d in self._contract.tariff.demands}
        energy = self._energy_prices(pricer, kwh, high, low)

        # A ratchet carries a peak into fuller months, where it may cost although it is free in this one.
        mean_kw = max(float(month_kw.mean()), _NOTHING)
        fullest = MonthPricer(self._contract, cycle, {s: v * fullest_kw / mean_kw for s, v in kwh.items()})
        per_kw, free_kw = [0.0] * len(timetable.watches), {}
        for place, watch in enumerate(timetable.watches):
            for demand in watch.demands if watch.holds[in_cycle].any() else ():
                price, free = self._demand_price(pricer, demand, high, depth_kw)
                later = price
                if demand.ratchet and not price and fullest_kw > mean_kw:
                    later, free = self._demand_price(fullest, demand, high, depth_kw)
                tariff = self._contract.tariff
                price = price * own_share(demand, tariff, stretch.month)
                price += later * tail_months(demand, tariff, stretch.month)
                if price:
                    per_kw[place] += price
                    free_kw[demand.name] = free
        return Prices(energy, per_kw, free_kw)

    def _expected_kw(self, now: int, recent: slice) -> Floats:
        """The recent mean at each time of day."""
        time_of_day = self._timetable.half_hour_of_day[recent]
        counts = np.bincount(time_of_day, minlength=DAY)
        means = np.bincount(time_of_day, self._kw[recent], DAY) / np.maximum(counts, 1)
        return np.where(counts > 0, means, self._kw[now])

    def _energy_prices(
        self, pricer: MonthPricer, kwh: Mapping[Slot, float], high: Mapping[str, float], low: Mapping[str, float]
    ) -> Floats:
        """The mean with and without shaving, because a minimum bill may bind in only one of the two."""
        step_kwh = max(sum(kwh.values()) / 200, 1.0)
        cases = [(gross_kw, pricer.dollars(gross_kw)) for gross_kw in (high, low)]
        prices = {
            slot: sum(pricer.dollars(gross_kw, (slot, step_kwh)) - before for gross_kw, before in cases) / step_kwh / 2
            for slot in kwh
        }
        return np.round([prices.get(slot, min(prices.values())) for slot in self._timetable.slots], 5)

    def _demand_price(
        self, pricer: MonthPricer, demand: Demand, high: Mapping[str, float], depth_kw: float
    ) -> tuple[float, float]:
        """Dollars for a kW of one demand near the expected peak, and the kW under which it saves nothing."""
        tariff = self._contract.tariff
        top_kw = high[demand.name]

        def dollars(kw: float) -> float:
            gross_kw = {**high, demand.name: kw}
            for other in tariff.demands:
                # Keep each difference of peaks above zero, where it has a price.
                if other.minus == demand.name:
                    gross_kw[other.name] = 2 * top_kw + depth_kw
            if demand.minus:
                gross_kw[demand.minus] = 0.0
            return pricer.dollars(gross_kw)

        floor_kw = stated_floor_kw(demand, self._contract)
        lower_kw, upper_kw = max(top_kw - 2 * depth_kw, floor_kw), top_kw + depth_kw
        least, most = dollars(lower_kw), dollars(upper_kw)
        if most - least < _NOTHING:
            return 0.0, upper_kw
        step_kw = (upper_kw - lower_kw) / 64
        if dollars(lower_kw + step_kw) - least > _NOTHING:
            return (most - least) / (upper_kw - lower_kw), floor_kw
        # The bill is flat at first, as it is until a minimum binds. Find where it starts to rise.
        flat_kw, rising_kw = lower_kw, upper_kw
        while rising_kw - flat_kw > 2 * step_kw:
            middle_kw = (flat_kw + rising_kw) / 2
            flat_kw, rising_kw = (
                (flat_kw, middle_kw) if dollars(middle_kw) - least > _NOTHING else (middle_kw, rising_kw)
            )
        # The month's kWh are only expected, so the bend is not trusted in full.
        return (most - least) / (upper_kw - flat_kw), max(flat_kw - depth_kw / 2, floor_kw)


def _decimal(value: float) -> Decimal:
    return Decimal(f"{value:.6f}")
