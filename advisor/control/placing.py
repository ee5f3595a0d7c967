"""What it would cost to put load in each of the coming half hours, on a forecast."""

from dataclasses import dataclass
from math import inf

import numpy as np

from advisor.assets.devices import HALF_HOUR_H
from advisor.common.arrays import Floats, Ints
from advisor.control.outlook import Forecaster
from advisor.control.peaks import PeaksSoFar
from advisor.control.prices import MarginalPrices
from advisor.control.settings import Tuning
from advisor.control.timetable import DAY, TariffCalendar
from advisor.tariff.contract import Contract

LAYERS = (np.arange(8) + 0.5) / 8
"""The middles of the thin layers in which a load is priced."""
WORTH_MOVING = 1e-4
"""Dollars per kW and half hour: between equal prices, load stays as usual."""
_LEAST_DOUBT = 0.02
"""No forecast is trusted to within less than this share of the peak."""
_PEAK_HALF_HOURS = 8
"""How many half hours at the expected peak share the price of a kW."""
_OVER_CEILING_DOLLARS = 1e4


@dataclass(frozen=True, eq=False)
class Ground:
    """Some coming half hours, without the load that is to be placed."""

    kw: Floats
    """A cautious forecast."""
    dollars_per_kwh: Floats
    peaks: list[tuple[Floats, float, float]]
    """For each priced watch: dollars per kW in each half hour, the level where the risk starts, and its width."""
    free_kw: Floats
    """The level up to which no peak can rise."""
    import_limit_kw: Floats

    def dollars(self, added_kw: Floats) -> Floats:
        """The price of one more kW for half an hour, on top of `added_kw`, which has a row for each half hour."""
        level_kw = self.kw[:, None] + added_kw
        dollars = np.where(level_kw > 0, self.dollars_per_kwh[:, None] * HALF_HOUR_H, 0.0)
        for per_kw, from_kw, width_kw in self.peaks:
            # The chance of setting the peak grows up to the expected one; past it, a little more fills valleys first.
            over = np.maximum(level_kw - from_kw, 0.0) / width_kw
            dollars += per_kw[:, None] / _PEAK_HALF_HOURS * (np.minimum(over, 1.0) ** 2 + 0.05 * over)
        if self.import_limit_kw.min() < inf:
            dollars += _OVER_CEILING_DOLLARS * np.maximum(level_kw / self.import_limit_kw[:, None] - 0.97, 0.0)
        return dollars


class PlacementCosts:
    """Follows the meter as one scheduled load is placed on it, window by window."""

    def __init__(
        self,
        rest_kw: Floats,
        store_kw: Floats,
        import_limit_kw: Floats | None,
        contract: Contract,
        timetable: TariffCalendar,
        book: MarginalPrices,
        tuning: Tuning,
    ) -> None:
        """`rest_kw` is the meter without this load, and `store_kw` what the stores could then take off it."""
        self.rest_kw = rest_kw
        self.import_limit_kw = np.full(len(rest_kw), inf) if import_limit_kw is None else import_limit_kw
        self._store_kw, self._timetable, self._book, self._tuning = store_kw, timetable, book, tuning
        self._forecaster = Forecaster(rest_kw, timetable, tuning)
        self._peaks = PeaksSoFar(contract, timetable)
        self._stretches = iter(timetable.stretches)
        self._recorded = self._stretch_end = 0

    def survey(self, now: int, first: int, length: int, flow_kw: Floats) -> Ground:
        """Half hours from `first` on, as seen at `now`. `flow_kw` is the load as placed before `now`."""
        self._record(now, flow_kw)
        timetable, prices, ahead = self._timetable, self._book.at(now), slice(first, first + length)
        outlook, columns = self._forecaster.outlook(now, DAY), np.arange(first - now, first - now + length) % DAY
        days_kw = np.sort(outlook.kw, axis=0)[:, columns]
        kw, spread_kw = days_kw[len(days_kw) * 3 // 4], days_kw[-1] - days_kw[len(days_kw) // 2]
        import_limit_kw = self.import_limit_kw[outlook.source].min(axis=0)[columns]
        recent = slice(max(now - self._tuning.recent_days * DAY // 2, 0), now + 1)
        peaks: list[tuple[Floats, float, float]] = []
        free_kw = np.full(length, inf)
        for place, sunk_kw in enumerate(self._peaks.free_kw(prices.free_kw)):
            holds, billed_kw = timetable.watches[place].holds, self._peaks.billed_kw[place]
            if sunk_kw == inf or not holds[ahead].any():
                continue
            lately_kw = float(self.rest_kw[recent].max(initial=0.0, where=holds[recent]))
            peak_kw = max(billed_kw, lately_kw, float(kw[holds[ahead]].max()), 1.0)
            peak_kw = max(peak_kw, sunk_kw)
            width_kw = max(2 * float(spread_kw[holds[ahead]].mean()), _LEAST_DOUBT * peak_kw)
            width_kw += float(self._store_kw[now]) / 2
            peaks.append((np.where(holds[ahead], prices.dollars_per_kw[place], 0.0), peak_kw - width_kw, width_kw))
            free_kw[holds[ahead]] = np.minimum(free_kw[holds[ahead]], max(billed_kw, sunk_kw))
        return Ground(kw, prices.dollars_per_kwh[timetable.slot_of[ahead]], peaks, free_kw, import_limit_kw)

    def prices_differ(self, now: int, half_hours: Ints) -> bool:
        return bool(np.ptp(self._book.at(now).dollars_per_kwh[self._timetable.slot_of[half_hours]]) > 0)

    def _record(self, now: int, flow_kw: Floats) -> None:
        while True:
            past = slice(self._recorded, min(now, self._stretch_end))
            if past.stop > past.start:
                self._peaks.record_all(past.start, self.rest_kw[past] + flow_kw[past])
                self._recorded = past.stop
            if now < self._stretch_end:
                return
            stretch = next(self._stretches)
            self._peaks.open(stretch)
            self._stretch_end = stretch.end
