"""What it would cost to put load in each of the coming intervals, on a forecast."""

from dataclasses import dataclass
from math import inf

import numpy as np

from advisor.common.arrays import Floats
from advisor.control.context import NO_LIMIT_KW, ControlContext
from advisor.control.policy import Policy
from advisor.control.settings import TINY
from advisor.control.state import LoadState

LAYERS = (np.arange(8) + 0.5) / 8
"""The middles of the thin layers in which a load is priced."""
WORTH_MOVING = 2e-4
"""Dollars per kWh: between equal prices, load stays at its baseline."""
_LEAST_DOUBT = 0.02
"""No forecast is trusted to within less than this share of the peak."""
_PEAK_HOURS = 4
"""How many hours at the expected peak share the price of a kW."""
_OVER_LIMIT_DOLLARS = 2e4
_NEAR_LIMIT = 0.97
"""From this share of the import limit on, load is kept off it."""


@dataclass(frozen=True, eq=False)
class PlacementCosts:
    """Some coming intervals, without the load that is to be placed."""

    kw: Floats
    """A cautious forecast."""
    dollars_per_kwh: Floats
    export_price: float
    peaks: list[tuple[Floats, float, float]]
    """For each priced period: dollars per kW in each interval, the level where the risk starts, and its width."""
    free_kw: Floats
    """The level up to which no peak can rise."""
    safe_kw: Floats
    """And the level above which load is put only if it must be."""

    def dollars(self, added_kw: Floats) -> Floats:
        """The price of one more kWh on top of `added_kw`, which has a row for each interval."""
        level_kw = self.kw[:, None] + added_kw
        dollars = np.where(level_kw > 0, self.dollars_per_kwh[:, None], self.export_price)
        for per_kw, from_kw, width_kw in self.peaks:
            # The chance of setting the peak grows up to the expected one; past it, a little more fills valleys first.
            over = np.maximum(level_kw - from_kw, 0.0) / width_kw
            dollars += per_kw[:, None] / _PEAK_HOURS * (np.minimum(over, 1.0) ** 2 + 0.05 * over)
        if self.safe_kw.min() < NO_LIMIT_KW / 2:
            dollars += _OVER_LIMIT_DOLLARS * np.maximum(level_kw / np.maximum(self.safe_kw[:, None], TINY) - 1, 0.0)
        return dollars


class MovableLoad(Policy):
    """A load that is placed on the rest of the meter."""

    def __init__(self, name: str, place: int, context: ControlContext) -> None:
        super().__init__(name, place, context)
        self.state = context.state.loads.setdefault(name, LoadState())
        self.rest = rest_name(name)
        self._forecaster = context.forecaster(self.rest)
        self.shown_kw = 0.0
        """The part of the latest reading that could be this load."""
        self.store_kw = 0.0
        """What stores and supply could take off the result."""

    def decide(self, now: int, own_kw: float, rest_kw: float) -> float:
        """Its mean change to the meter in the open interval, given the means of its baseline and of the rest."""
        raise NotImplementedError

    def for_the_rest(self, wanted_kw: float, so_far_kw: float, share: float, own_kw: float) -> float:
        """The change from now on, when a share of the interval has passed and its baseline is `own_kw`."""
        raise NotImplementedError

    def survey(self, now: int, first: int, length: int) -> PlacementCosts:
        """The intervals from `first` on, as seen now."""
        context, calendar = self.context, self.context.calendar
        ahead, columns = slice(first, first + length), np.arange(first - now, first - now + length) % calendar.per_day
        ensemble = self._forecaster.ensemble(now, calendar.per_day, context.state.forecast)
        days_kw = np.sort(ensemble.kw, axis=0)[:, columns]
        kw, spread_kw = days_kw[len(days_kw) * 3 // 4], days_kw[-1] - days_kw[len(days_kw) // 2]
        limit_kw = context.import_limits_at(ensemble.source)
        safe_kw = _NEAR_LIMIT * (
            np.full(length, limit_kw) if isinstance(limit_kw, float) else limit_kw.min(axis=0)[columns]
        )
        prices, per_kw = context.dollars_per_kwh(now, first, first + length), context.prices.dollars_per_kw
        present = [place for place, period in enumerate(calendar.demand_periods) if period.holds[ahead].any()]
        # A higher peak than the load would set by itself is risked only for some other gain, and never blindly.
        may_lift = (np.ptp(prices) > 0 or sum(per_kw[place] > 0 for place in present) > 1) and context.known_days(
            now
        ) >= 1
        risks: dict[int, tuple[float, float, float]] = {}
        free_kw = np.full(length, inf)
        for place in present:
            holds, sunk_kw = calendar.demand_periods[place].holds[ahead], context.sunk_kw()[place]
            if sunk_kw == inf:
                highest_kw = max(context.prices.charge_limit_kw[place], context.cycle.peaks[place])
            else:
                highest_kw = inf if may_lift else max(sunk_kw, self._lately_kw(now, context.net, place))
                peak_kw = max(sunk_kw, self._lately_kw(now, self.rest, place), float(kw[holds].max()), 1.0)
                width_kw = max(2 * float(spread_kw[holds].mean()), _LEAST_DOUBT * peak_kw) + self.store_kw / 2
                risks[place] = per_kw[place], peak_kw - width_kw, width_kw
                free_kw[holds] = np.minimum(free_kw[holds], sunk_kw)
            safe_kw[holds] = np.minimum(safe_kw[holds], highest_kw)
        for place, other, ratio in context.prices.ties:
            if ratio > 1 and place in risks and other in risks:
                # One demand is the greater of the two, so load is levelled in its terms.
                price, from_kw, width_kw = risks[other]
                risks[place] = price, max(from_kw * ratio, risks[place][1]), width_kw * ratio
        peaks = [
            (np.where(calendar.demand_periods[place].holds[ahead], price, 0.0), from_kw, width_kw)
            for place, (price, from_kw, width_kw) in risks.items()
        ]
        return PlacementCosts(kw, prices, context.export_price(first), peaks, free_kw, safe_kw)

    def _lately_kw(self, now: int, name: str, place: int) -> float:
        """The highest of a series in one demand period's hours of the last week."""
        calendar, memory = self.context.calendar, self.context.memory
        lately = memory.lately(now, 7)
        # The calendar has no past: its first week's hours stand for the one before.
        then = np.arange(lately.start, lately.stop) - memory.shift
        holds = calendar.demand_periods[place].holds[
            np.where(then < 0, then % min(7 * calendar.per_day, calendar.length), then)
        ]
        return float(memory.series(name)[lately].max(initial=0.0, where=holds))


def rest_name(device: str) -> str:
    return f"meter without {device}"
