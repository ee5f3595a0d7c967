"""Demand targets for a whole day: those that cost least when the plan's rule is followed through recent days.

A target that is too high gives a peak away, and one that is too low empties the stores before it. Neither matters
where a later day of the cycle sets a higher peak anyway.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from advisor.common.arrays import Flags, Floats
from advisor.control.hours import rounded_up_kw

_TODAY_SHIFTS = np.array([-1.4, -0.53, 0.0, 0.53, 1.4])
_LATER_SHIFTS = np.array([-1.53, -0.89, -0.49, -0.16, 0.16, 0.49, 0.89, 1.53])
"""Equally likely departures, in standard deviations."""
_TRIALS = 12
_TRADED_SHARES = np.array([1.0, 0.75, 0.5])
_NO_CAP_KW = 1e12
_TIE_DOLLARS_PER_KW = 1e-6


@dataclass(frozen=True)
class Caution:
    """Shares are of the equipment's power. benchmarks/live.py says what they were chosen on."""

    half_life_days: float
    later_half_life_days: float
    """Of a recent day's weight as a guide to today, and to the rest of the cycle."""
    today_share: float
    """How far today may depart from a recent day."""
    later_share: float
    """And the rest of the cycle."""
    margin_share: float
    """What later days will leave unshaved, although hindsight could have held it."""


FOR_A_MONTH = Caution(6.0, 9.0, 0.12, 0.15, 0.03)
FOR_A_RATCHET = Caution(19.0, 9.0, 0.15, 0.08, 0.15)
_OTHER_KIND = 0.05
"""The weight of a weekend for a weekday, and the other way round."""
_SPREADS = 3.0
"""A steady load departs by no more than this many standard deviations of its recent peaks."""


@dataclass(frozen=True, eq=False)
class Stakes:
    """One demand period, today."""

    holds: Flags
    dollars_per_kw: float
    least_kw: float
    """Nothing is gained under this."""
    most_kw: float
    later_days: int
    """The days after this one that may set the same peak."""
    ratcheted: bool


@dataclass(frozen=True, eq=False)
class PooledEquipment:
    """The stores together, and the priced supplies together. Arrays go by interval."""

    hours: float
    store_kw: Floats
    capacity_kwh: float
    stored_kwh: float
    """Both as they would be delivered."""
    round_trip: float
    charging_kw: Floats
    """What the setpoints will ask the stores to take."""
    store_dollars_per_kwh: float
    supply_kw: Floats
    supply_hours: float
    supply_dollars_per_kwh: float

    @property
    def power_kw(self) -> float:
        return float((self.store_kw + self.supply_kw).max())

    def meter_kw(self, load_kw: Floats, cap_kw: Floats, setpoints_kw: Floats) -> tuple[Floats, Floats]:
        """The meter under the plan's rule, and what the supplies give. Time is the last axis."""
        wanted_kw = np.maximum(np.minimum(setpoints_kw, cap_kw - load_kw), -self.store_kw)
        drained = np.maximum(-wanted_kw, -wanted_kw * self.round_trip).cumsum(axis=-1) - self.stored_kwh / self.hours
        lacking = np.maximum.accumulate(np.maximum(drained, 0.0), axis=-1)
        meter_kw = load_kw + wanted_kw + lacking
        meter_kw[..., 1:] -= lacking[..., :-1]
        if not self.supply_kw.any():
            return meter_kw, np.zeros(1)
        given_kw = np.clip(meter_kw - cap_kw, 0.0, self.supply_kw)
        given_kw *= (given_kw > 0).cumsum(axis=-1) * self.hours <= self.supply_hours
        return meter_kw - given_kw, given_kw


@dataclass(frozen=True, eq=False)
class RecentDays:
    """A row for each, on today's clock."""

    kw: Floats
    days_ago: Floats
    alike: Flags


class TargetChooser:
    def __init__(
        self, recent: RecentDays, forecast_kw: Floats, trusted: bool, periods: Sequence[Stakes], pool: PooledEquipment
    ) -> None:
        """A `trusted` forecast is the user's own, and stands for today in place of the recent days."""
        self._periods, self._pool, self._forecast_kw = periods, pool, forecast_kw
        caution = FOR_A_RATCHET if any(period.ratcheted for period in periods) else FOR_A_MONTH
        peaks_kw = recent.kw[recent.alike if recent.alike.any() else slice(None)].max(axis=1)
        # A load that never varies has no surprise in store, and charging for one would only set a peak.
        usual_kw = _SPREADS * float(peaks_kw.std()) / caution.today_share if len(peaks_kw) > 2 else inf
        scale_kw = min(pool.power_kw, usual_kw)
        days_kw, weights, spread_kw = forecast_kw[None, :], np.ones(1), caution.today_share * scale_kw / 2
        if not trusted:
            weights = 0.5 ** (recent.days_ago / caution.half_life_days) * np.where(recent.alike, 1.0, _OTHER_KIND)
            days_kw, spread_kw = recent.kw, 2 * spread_kw
        self._seen_kw = np.concatenate((recent.kw, forecast_kw[None, :]))
        self._days_kw = (days_kw[:, None, :] + spread_kw * _TODAY_SHIFTS[:, None]).reshape(-1, len(forecast_kw))
        self._weights = np.repeat(weights / weights.sum(), len(_TODAY_SHIFTS)) / len(_TODAY_SHIFTS)
        self._rounds = 4 if trusted else 1
        self._later = [self._later_peak(period, recent, caution, scale_kw) for period in periods]

    def caps_kw(self) -> list[float]:
        """The narrowest period comes first, so the dearest hours have first call on the stores."""
        caps_kw = [_NO_CAP_KW] * len(self._periods)
        for place, period in enumerate(self._periods):
            inner_kw = [kw for kw, other in zip(caps_kw[:place], self._periods, strict=False) if _inside(other, period)]
            lowest_kw = max([period.least_kw, *inner_kw])
            inside_kw = self._seen_kw[:, period.holds]
            # A cap over every load seen would hold nothing down, and charging would set it.
            highest_kw = float(inside_kw.max())
            if highest_kw > lowest_kw:
                lowest_kw = max(lowest_kw, float(np.median(self._holdable_kw(self._seen_kw, period))) - self._reach_kw)
                lowest_kw = self._cheapest_kw(caps_kw, place, min(lowest_kw, highest_kw), highest_kw)
            caps_kw[place] = min(lowest_kw, period.most_kw)
        return caps_kw

    def traded(self, caps_kw: Sequence[float], setpoints_kw: Floats, spending_kw: Floats, gains: Floats) -> Floats:
        """The part of the stores' spending to keep: the latest, as far as its `gains` a kWh repay the risk to a cap."""
        later_kw = spending_kw[::-1].cumsum()[::-1] - spending_kw
        kept_kw = np.clip(_TRADED_SHARES[:, None] * spending_kw.sum() - later_kw, 0.0, spending_kw)
        trials_kw = (setpoints_kw + spending_kw - kept_kw)[:, None, :]
        meter_kw, _ = self._pool.meter_kw(self._days_kw, self._lifted_kw(caps_kw, self._days_kw), trials_kw)
        dollars = self._peak_dollars(meter_kw, range(len(caps_kw))) + meter_kw @ gains * self._pool.hours
        best: Floats = kept_kw[(dollars @ self._weights).argmin()]
        return best

    @property
    def _reach_kw(self) -> float:
        return 0.3 * self._pool.power_kw

    def _cheapest_kw(self, caps_kw: list[float], place: int, lowest_kw: float, highest_kw: float) -> float:
        pool, days_kw = self._pool, self._days_kw
        for _ in range(self._rounds):
            trials_kw = np.linspace(highest_kw, lowest_kw, _TRIALS)
            trials_kw[:-1] = np.minimum([rounded_up_kw(kw) for kw in trials_kw[:-1].tolist()], highest_kw)
            tried: list[float | Floats] = [*caps_kw[:place], trials_kw[:, None, None]]
            # Whatever the forecast has over a cap becomes a setpoint, and is discharged whether it comes or not.
            room_kw = self._lifted_kw(tried, self._forecast_kw[None, :]) - self._forecast_kw
            setpoints_kw = np.where(room_kw < 0, room_kw, pool.charging_kw)
            meter_kw, supplied_kw = pool.meter_kw(days_kw, self._lifted_kw(tried, days_kw), setpoints_kw)
            spent = pool.store_dollars_per_kwh * np.maximum(days_kw - meter_kw - supplied_kw, 0.0).sum(axis=-1)
            spent += pool.supply_dollars_per_kwh * supplied_kw.sum(axis=-1)
            dollars = (self._peak_dollars(meter_kw, range(place + 1)) + spent * pool.hours) @ self._weights
            # Between caps that no day reaches, take the nearest to the peak that is expected anyway.
            best = int((dollars + _TIE_DOLLARS_PER_KW * np.abs(trials_kw - self._later[place][1][0])).argmin())
            highest_kw, lowest_kw = trials_kw[max(best - 1, 0)], trials_kw[min(best + 1, _TRIALS - 1)]
        return float(trials_kw[best])

    def _lifted_kw(self, caps_kw: Sequence[float | Floats], days_kw: Floats) -> Floats:
        """The cap in each interval. Each moves up to any peak that the equipment's power cannot hold."""
        beyond_kw = days_kw - self._pool.store_kw - self._pool.supply_kw
        limit_kw = np.full(1, _NO_CAP_KW)
        for cap_kw, period in zip(caps_kw, self._periods, strict=False):
            passed_kw = np.maximum.accumulate(np.where(period.holds, beyond_kw, 0.0), axis=-1)
            limit_kw = np.minimum(limit_kw, np.maximum(cap_kw, np.where(period.holds, passed_kw, _NO_CAP_KW)))
        return limit_kw

    def _peak_dollars(self, meter_kw: Floats, places: range) -> Floats:
        dollars = np.zeros(meter_kw.shape[:-1])
        for place in places:
            period = self._periods[place]
            peak_kw = (meter_kw if period.holds.all() else meter_kw[..., period.holds]).max(axis=-1)
            dollars += period.dollars_per_kw * np.interp(peak_kw, *self._later[place])
        return dollars

    def _holdable_kw(self, days_kw: Floats, period: Stakes) -> Floats:
        """For each day, the lowest cap that hindsight could have held."""
        pool = self._pool
        kw = (days_kw - pool.supply_kw)[:, period.holds]
        highest_first = -np.sort(-kw, axis=1)
        by_energy_kw = (highest_first.cumsum(axis=1) - pool.capacity_kwh / pool.hours) / np.arange(1, kw.shape[1] + 1)
        held_kw: Floats = np.maximum(by_energy_kw.max(axis=1), (kw - pool.store_kw[period.holds]).max(axis=1))
        return np.maximum(held_kw, kw.mean(axis=1)) if period.holds.all() else held_kw

    def _later_peak(
        self, period: Stakes, recent: RecentDays, caution: Caution, scale_kw: float
    ) -> tuple[Floats, Floats]:
        """The peak to expect on the bill, as a function of today's: the points of a broken line."""
        if not period.later_days:
            return np.array([period.least_kw, _NO_CAP_KW]), np.array([period.least_kw, _NO_CAP_KW])
        held_kw = self._holdable_kw(recent.kw, period)
        order = held_kw.argsort()
        weights = (0.5 ** (recent.days_ago / caution.later_half_life_days))[order].cumsum()
        # The highest of n days stays under a level with that level's chance for one day to the power n.
        chances = np.diff((weights / weights[-1]) ** period.later_days, prepend=0.0)
        shifts_kw = scale_kw * (caution.margin_share + caution.later_share * _LATER_SHIFTS)
        peaks_kw = np.maximum((held_kw[order, None] + shifts_kw).ravel(), period.least_kw)
        points_kw = np.append(np.sort(peaks_kw), _NO_CAP_KW)
        return points_kw, np.maximum(points_kw[:, None], peaks_kw) @ np.repeat(chances, len(shifts_kw)) / len(shifts_kw)


def _inside(inner: Stakes, outer: Stakes) -> bool:
    return bool((inner.holds <= outer.holds).all())
