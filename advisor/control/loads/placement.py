"""What it would cost to put load in each of the coming intervals, on a forecast."""

from dataclasses import dataclass
from math import inf

import numpy as np

from advisor.common.arrays import Floats
from advisor.control.context import NO_LIMIT_KW, ControlContext
from advisor.control.policy import Policy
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
    import_limit_kw: Floats

    def dollars(self, added_kw: Floats) -> Floats:
        """The price of one more kWh on top of `added_kw`, which has a row for each interval."""
        level_kw = self.kw[:, None] + added_kw
        dollars = np.where(level_kw > 0, self.dollars_per_kwh[:, None], self.export_price)
        for per_kw, from_kw, width_kw in self.peaks:
            # The chance of setting the peak grows up to the expected one; past it, a little more fills valleys first.
            over = np.maximum(level_kw - from_kw, 0.0) / width_kw
            dollars += per_kw[:, None] / _PEAK_HOURS * (np.minimum(over, 1.0) ** 2 + 0.05 * over)
        if self.import_limit_kw.min() < NO_LIMIT_KW:
            dollars += _OVER_LIMIT_DOLLARS * np.maximum(level_kw / self.import_limit_kw[:, None] - 0.97, 0.0)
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
        context, calendar, memory = self.context, self.context.calendar, self.context.memory
        ahead, columns = slice(first, first + length), np.arange(first - now, first - now + length) % calendar.per_day
        ensemble = self._forecaster.ensemble(now, calendar.per_day, context.state.forecast)
        days_kw = np.sort(ensemble.kw, axis=0)[:, columns]
        kw, spread_kw = days_kw[len(days_kw) * 3 // 4], days_kw[-1] - days_kw[len(days_kw) // 2]
        limit_kw = context.import_limits_at(ensemble.source)
        limit_kw = np.full(length, limit_kw) if isinstance(limit_kw, float) else limit_kw.min(axis=0)[columns]
        lately = memory.lately(now, context.tuning.recent_days / 2)
        peaks: list[tuple[Floats, float, float]] = []
        free_kw = np.full(length, inf)
        for place, sunk_kw in enumerate(context.sunk_kw()):
            period, harmless_kw = calendar.demand_periods[place], context.prices.charge_limit_kw[place]
            if not (holds := period.holds[ahead]).any():
                continue
            if sunk_kw == inf:
                limit_kw = np.where(holds, np.minimum(limit_kw, max(harmless_kw, context.cycle.peaks[place])), limit_kw)
                continue
            # The calendar has no past: the coming week's hours stand for the last one's.
            then = np.arange(lately.start, lately.stop) - memory.shift
            held_then = period.holds[np.where(then < 0, then % min(7 * calendar.per_day, calendar.length), then)]
            lately_kw = float(memory.series(self.rest)[lately].max(initial=0.0, where=held_then))
            peak_kw = max(sunk_kw, lately_kw, float(kw[holds].max()), 1.0)
            width_kw = max(2 * float(spread_kw[holds].mean()), _LEAST_DOUBT * peak_kw) + self.store_kw / 2
            peaks.append((holds * context.prices.dollars_per_kw[place], peak_kw - width_kw, width_kw))
            free_kw[holds] = np.minimum(free_kw[holds], sunk_kw)
        prices = context.dollars_per_kwh(now, first, first + length)
        return PlacementCosts(kw, prices, context.export_price(first), peaks, free_kw, limit_kw)


def rest_name(device: str) -> str:
    return f"meter without {device}"
