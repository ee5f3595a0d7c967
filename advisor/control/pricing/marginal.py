"""What one more kWh or kW would cost, found by pricing the month that the past leads one to expect.

Blocks, hours-use bands, minimum bills and riders all come from the evaluator, so no schedule needs rules here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from math import inf

import numpy as np

from advisor.billing.demands import BilledKw
from advisor.billing.lines import CyclePricer
from advisor.billing.usage import Determinants, Peak
from advisor.common.arrays import Floats
from advisor.control.calendar import CycleSpan, TariffCalendar
from advisor.control.pricing.ratchet import PeakTerms, outranked_by
from advisor.control.state import CyclePrices
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycle
from advisor.tariff.demand_terms import stated_floor_kw
from advisor.tariff.history import PeakHistory
from advisor.tariff.periods import PeriodSet
from advisor.tariff.schema import Demand

_LISTED_KW = 1000.0
_NOTHING = 1e-6
"""Dollars."""
_SURE_SHARE = 0.85
"""Of the kWh expected: charging counts on no more to keep a minimum bill away."""


@dataclass(frozen=True, eq=False)
class ExpectedCycle:
    """A billing cycle as it is expected to turn out, with nothing steered."""

    span: CycleSpan
    kw: Floats
    """For each interval of the cycle."""
    top_kw: float
    reach_kw: float
    """How far the equipment could lower it."""
    supply_kw: float = 0.0
    """The part of that which could last all day."""
    fullest_kw: float = 0.0
    """The highest mean load expected of any cycle so far."""
    guessed: bool = False
    """Not one whole day has been seen."""

    @property
    def depth_kw(self) -> float:
        """How much might be shaved."""
        return min(max(self.reach_kw / 2, 0.02 * self.top_kw), self.top_kw / 2)


@dataclass(frozen=True, eq=False)
class ListedPrices:
    """Rough prices of the whole calendar, for a level load that is clear of floors and minimums."""

    dollars_per_kwh: Floats
    """For each interval, without hourly prices."""
    dollars_per_kw: list[float]
    """For each span, of all its demand periods together."""


class MonthPricer:
    """The bill of one cycle for any kWh and any demands before `minus`."""

    def __init__(self, contract: Contract, cycle: Cycle, kwh: Mapping[PeriodSet, float]) -> None:
        self._contract, self._cycle, self.kwh = contract, cycle, kwh
        self._kwh = {period_set: _decimal(value) for period_set, value in kwh.items()}
        self._peaks = dict.fromkeys(kwh, Peak(Decimal(0)))

    def scaled(self, factor: float) -> "MonthPricer":
        return MonthPricer(
            self._contract, self._cycle, {period_set: kwh * factor for period_set, kwh in self.kwh.items()}
        )

    def dollars(self, gross_kw: Mapping[str, float], more_kwh: tuple[PeriodSet, float] | None = None) -> float:
        kwh = dict(self._kwh)
        if more_kwh:
            kwh[more_kwh[0]] += _decimal(more_kwh[1])
        demands: dict[str, BilledKw] = {}
        for demand in self._contract.tariff.demands:
            less_kw = demands[demand.minus].kw if demand.minus else 0
            demands[demand.name] = BilledKw(max(_decimal(gross_kw[demand.name]) - less_kw, Decimal(0)), "")
        pricer = CyclePricer(self._contract, Determinants(self._cycle, kwh, self._peaks), demands)
        rate, *minimums = (sum(line.unrounded for line in pricer.lines(branch)) for branch in self._contract.branches)
        return float(max(rate, min(minimums, default=0)))

    def by_demand(self, demand: Demand, gross_kw: Mapping[str, float], most_kw: float) -> Callable[[float], float]:
        """The bill as one demand moves below `most_kw`, with each difference of peaks above zero, where it costs."""
        others = {other.name: 2 * most_kw for other in self._contract.tariff.demands if other.minus == demand.name}
        others |= {demand.minus: 0.0} if demand.minus else {}
        return lambda kw: self.dollars({**gross_kw, **others, demand.name: kw})


class MarginalPrices:
    def __init__(self, contract: Contract, calendar: TariffCalendar) -> None:
        self._contract, self._calendar, self._tariff = contract, calendar, contract.tariff

    def terms(self, month: int, others: PeakHistory) -> PeakTerms:
        return PeakTerms(self._contract, self._calendar.demand_periods, month, others)

    def of(self, expected: ExpectedCycle, counted_on: PeakHistory, real: PeakHistory | None = None) -> CyclePrices:
        """`counted_on` are the other months' peaks as they bear on later bills; `real`, as they bear on this one."""
        calendar, span = self._calendar, expected.span
        terms, pricer = self.terms(span.month, counted_on), self._pricer(expected)
        high, low = (
            {demand.name: terms.gross_kw(demand, kw) for demand in self._tariff.demands}
            for kw in (expected.top_kw, expected.top_kw - expected.depth_kw)
        )
        per_kwh = self._energy_prices(pricer, high, low)
        shortfalls = np.maximum(per_kwh - self._supplied_prices(pricer, low, expected), 0.0)
        places = range(len(calendar.demand_periods))
        per_kw, limits_kw, priced_from_kw = [0.0 for _ in places], [inf for _ in places], {}
        present = [period.holds[span.first : span.end].any() for period in calendar.demand_periods]
        for demand in self._tariff.demands:
            if demand.measure == "mean":
                per_kwh += self._mean_prices(pricer, demand, high, expected)
                continue
            shares = {place: share for place, share in terms.own_shares(demand).items() if present[place]}
            if not shares:
                continue
            price, later, from_kw = self._peak_prices(pricer, demand, high, expected)
            for place, share in shares.items():
                per_kw[place] += price * share + later * terms.later_bills(demand, place, len(calendar.cycles.cycles))
            if later:
                priced_from_kw[demand.name] = from_kw
            elif (limit_kw := self._free_up_to_kw(pricer, demand, high, expected)) < inf:
                for place, share in shares.items():
                    limits_kw[place] = min(limits_kw[place], limit_kw / share)
        billed = self.terms(span.month, real) if real else terms
        return CyclePrices(
            span.month,
            span.first,
            per_kwh,
            shortfalls,
            per_kw,
            [terms.free_kw(place, priced_from_kw) if present[place] else inf for place in places],
            [billed.free_kw(place, priced_from_kw, later_bills=False) for place in places],
            terms.ties(list(priced_from_kw)),
            limits_kw,
            expected.fullest_kw,
        )

    @cached_property
    def listed(self) -> ListedPrices:
        calendar = self._calendar
        per_kwh, per_kw = np.zeros(calendar.length), []
        for span in calendar.spans:
            level_kw = np.full(np.count_nonzero(calendar.cycles.cycle_of == span.cycle), _LISTED_KW)
            prices = self.of(ExpectedCycle(span, level_kw, 1.5 * _LISTED_KW, _LISTED_KW / 5), PeakHistory())
            per_kwh[span.first : span.end] = prices.dollars_per_kwh[calendar.period_set_of[span.first : span.end]]
            periods = zip(calendar.demand_periods, prices.dollars_per_kw, strict=True)
            counted = sum(price for period, price in periods if not outranked_by(period, self._tariff, span.month))
            per_kw.append(counted * (span.end - span.first) / len(level_kw))
        return ListedPrices(per_kwh, per_kw)

    def _pricer(self, expected: ExpectedCycle) -> MonthPricer:
        calendar, cycle = self._calendar, expected.span.cycle
        set_of = calendar.period_set_of[: calendar.length][calendar.cycles.cycle_of == cycle]
        sums = np.maximum(np.bincount(set_of, expected.kw) * calendar.hours, 0.0).tolist()
        kwh = {calendar.period_sets[place]: sums[place] for place in np.flatnonzero(np.bincount(set_of)).tolist()}
        return MonthPricer(self._contract, calendar.cycles.cycles[cycle], kwh)

    def _energy_prices(self, pricer: MonthPricer, high: Mapping[str, float], low: Mapping[str, float]) -> Floats:
        """The mean with and without shaving, because a minimum bill may bind in only one of the two."""
        step_kwh = max(sum(pricer.kwh.values()) / 200, 1.0)
        cases = [(gross_kw, pricer.dollars(gross_kw)) for gross_kw in (high, low)]
        prices = {
            period_set: sum(pricer.dollars(gross_kw, (period_set, step_kwh)) - before for gross_kw, before in cases)
            / step_kwh
            / 2
            for period_set in pricer.kwh
        }
        return np.round([prices.get(period_set, min(prices.values())) for period_set in self._calendar.period_sets], 5)

    def _supplied_prices(self, pricer: MonthPricer, gross_kw: Mapping[str, float], expected: ExpectedCycle) -> Floats:
        """What a kWh saves on average if the supply runs all through a period set: a minimum bill may come to bind."""
        saved = np.full(len(self._calendar.period_sets), inf)
        share = min(expected.supply_kw / max(float(expected.kw.mean()), _NOTHING), 1.0)
        for place, period_set in enumerate(self._calendar.period_sets if share else ()):
            if kwh := share * pricer.kwh.get(period_set, 0.0):
                saved[place] = (pricer.dollars(gross_kw) - pricer.dollars(gross_kw, (period_set, -kwh))) / kwh
        return saved

    def _mean_prices(
        self, pricer: MonthPricer, demand: Demand, high: Mapping[str, float], expected: ExpectedCycle
    ) -> Floats:
        """A mean demand is a price on each kWh of its period. A yearly one is paid on twelve bills."""
        calendar, span, yearly = self._calendar, expected.span, demand.year_starts is not None
        hours = calendar.holds(demand.period)[slice(calendar.length) if yearly else slice(span.first, span.end)].sum()
        price = self._slope(pricer, demand, high, expected)[0] / float(demand.kw_per_unit) * (12 if yearly else 1)
        inside = np.array([demand.period is None or demand.period in each for each in calendar.period_sets])
        per_kwh: Floats = inside * price / max(hours, 1) / calendar.hours
        return per_kwh

    def _peak_prices(
        self, pricer: MonthPricer, demand: Demand, high: Mapping[str, float], expected: ExpectedCycle
    ) -> tuple[float, float, float]:
        """Dollars for a kW on this bill and on a later one, and the kW under which it saves nothing."""
        price, from_kw = self._slope(pricer, demand, high, expected)
        mean_kw = max(float(expected.kw.mean()), _NOTHING)
        if demand.ratchet and not price and expected.fullest_kw > mean_kw:
            # A ratchet carries a peak into fuller months, where it may cost although it is free in this one.
            return 0.0, *self._slope(pricer.scaled(expected.fullest_kw / mean_kw), demand, high, expected)
        return price, price, from_kw

    def _slope(
        self, pricer: MonthPricer, demand: Demand, high: Mapping[str, float], expected: ExpectedCycle
    ) -> tuple[float, float]:
        """Dollars for a kW of one demand near the expected peak, and the kW under which it saves nothing."""
        top_kw, depth_kw, floor_kw = high[demand.name], expected.depth_kw, stated_floor_kw(self._contract, demand)
        lower_kw, upper_kw = max(top_kw - 2 * depth_kw, floor_kw), top_kw + depth_kw
        dollars = pricer.by_demand(demand, high, upper_kw)
        rise = dollars(upper_kw) - dollars(lower_kw)
        if rise < _NOTHING:
            return 0.0, upper_kw
        flat_kw = _flat_up_to(dollars, lower_kw, upper_kw)
        # The month's kWh are only expected, so a bend is not trusted in full.
        trusted = flat_kw > lower_kw and not expected.guessed
        return rise / (upper_kw - flat_kw), max(flat_kw - depth_kw / 2, floor_kw) if trusted else floor_kw

    def _free_up_to_kw(
        self, pricer: MonthPricer, demand: Demand, high: Mapping[str, float], expected: ExpectedCycle
    ) -> float:
        """How high a demand that costs nothing today may go before it does, as when a minimum bill comes to bind."""
        top_kw = high[demand.name]
        most_kw = 8 * (top_kw + expected.reach_kw)
        lean = pricer.scaled(0.0 if expected.guessed else _SURE_SHARE)
        dollars = lean.by_demand(demand, high, most_kw)
        return inf if dollars(most_kw) - dollars(top_kw) < _NOTHING else _flat_up_to(dollars, top_kw, most_kw)

    def in_hindsight(self, span: CycleSpan, kw: Floats, reach_kw: Floats) -> CyclePrices:
        """For a cycle whose load is known; both series cover the calendar."""
        inside = self._calendar.cycles.cycle_of == span.cycle
        known = ExpectedCycle(span, kw[inside], max(float(kw[inside].max()), 1.0), float(reach_kw[inside].max()))
        return self.of(replace(known, fullest_kw=float(kw.mean())), PeakHistory())


def _flat_up_to(dollars: Callable[[float], float], flat_kw: float, rising_kw: float) -> float:
    """Where a bill starts to rise. It is flat at first until a minimum binds."""
    least, step_kw = dollars(flat_kw), (rising_kw - flat_kw) / 64
    if dollars(flat_kw + step_kw) - least > _NOTHING:
        return flat_kw
    while rising_kw - flat_kw > 2 * step_kw:
        middle_kw = (flat_kw + rising_kw) / 2
        flat_kw, rising_kw = (flat_kw, middle_kw) if dollars(middle_kw) - least > _NOTHING else (middle_kw, rising_kw)
    return flat_kw


def _decimal(value: float) -> Decimal:
    return Decimal(f"{value:.6f}")
