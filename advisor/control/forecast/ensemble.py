"""Ways in which the coming hours may go, taken from the past days most like the last few hours."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from advisor.common.arrays import Floats, Ints
from advisor.control.calendar import TariffCalendar
from advisor.control.forecast.memory import LOAD, Memory
from advisor.control.settings import Tuning
from advisor.control.signals import OwnForecast

_SLIP_HOURS = np.array([-1, -0.5, 0.5, 1])
_SLIPPING_DAYS = 14
_SPELL_DAYS = 3.25
"""Long enough to reach back over a weekend."""
_EVENING_HOUR = 17.5
_LEAST_LASTING_HOURS = 1.5
_LEVEL_HOURS = 2.5


@dataclass(frozen=True, eq=False, slots=True)
class ForecastEnsemble:
    """A row for each similar day, and a column for each interval from now."""

    kw: Floats
    source: Ints
    """The place in memory that each value stands on. Other series are forecast by reading them there."""


class Forecaster:
    """Forecasts one series in memory."""

    def __init__(self, name: str, memory: Memory, calendar: TariffCalendar, tuning: Tuning) -> None:
        self._name, self._memory, self._calendar, self._tuning = name, memory, calendar, tuning
        self._compared, self._hour = calendar.steps(tuning.compared_hours), calendar.steps(1)
        hours_ago = np.arange(self._compared, dtype=np.float64)[::-1] * calendar.hours
        self._likeness = _weights(hours_ago, tuning.likeness_half_life_hours)
        self._parts = np.stack((_weights(hours_ago, tuning.drift_memory_hours), hours_ago == 0), axis=1)
        """Picks out the departure of the last hours, and that of the present interval."""
        self._jitter = _weights(hours_ago[self._hour :], tuning.jitter_memory_hours)
        self._ahead = np.arange(calendar.per_day)
        half_lives = np.array([[tuning.drift_half_life_hours], [tuning.blip_half_life_hours]])
        self._fading = 0.5 ** (self._ahead * calendar.hours / half_lives)
        self._shift: int | None = None

    def ensemble(
        self, now: int, length: int, own: OwnForecast | None = None, power_kw: float = 0.0
    ) -> ForecastEnsemble:
        """The next `length` intervals, a day at most. Column 0 is the present load.

        `own` is the user's forecast. `power_kw` is what the equipment could take off: without it, no departure is
        put down to noise.
        """
        if self._shift != self._memory.shift:
            self._open_day(now)
        similar = self._similar_days(now, length, power_kw)
        return similar if own is None else self._around(own, now, similar)

    def widened(self, now: int, ensemble: ForecastEnsemble) -> ForecastEnsemble:
        """With the latest days of today's kind added, alike or not, and lowered to the present spell's peak."""
        place = now + self._memory.shift
        then = place - self._latest_lags
        then = then[then >= self._memory.readings.known_from]
        source = np.minimum(then[:, None] + self._ahead[: ensemble.kw.shape[1]], place)
        source[:, 0] = place
        spell_kw = self._kw[self._memory.lately(now, _SPELL_DAYS)].max()
        lower_kw = np.minimum(spell_kw - self._hours_before[then - self._compared + 1].max(axis=1), 0.0)
        kw = self._kw[source] + lower_kw[:, None]
        return ForecastEnsemble(np.concatenate((ensemble.kw, kw)), np.concatenate((ensemble.source, source)))

    def _similar_days(self, now: int, length: int, power_kw: float) -> ForecastEnsemble:
        place, known_from, tuning = now + self._memory.shift, self._memory.readings.known_from, self._tuning
        then, handicap, now_kw = place - self._lags, self._handicap, self._kw.item(place)
        if place - self._longest_lag < known_from:
            then, handicap = then[then >= known_from], handicap[then >= known_from]
            if not len(then):
                return self._typical_day(now, length, power_kw)
        departure = self._hours_before[then - (self._compared - 1)]
        np.subtract(self._hours_before[place - self._compared + 1], departure, out=departure)
        distance = (departure * departure).dot(self._likeness)
        distance += (tuning.noise_share * now_kw) ** 2 + 1e-9
        distance *= handicap
        nearest = distance.argsort()[: tuning.similar_days]
        source = np.minimum(then.take(nearest)[:, None] + self._ahead[:length], place)
        departure = departure.take(nearest, axis=0)
        shifts_kw = departure.dot(self._parts)
        if power_kw:
            shifts_kw[:, 0] *= self._lasting_share(departure, power_kw)
        shifts_kw[:, 1] -= shifts_kw[:, 0]
        kw = self._kw.take(source) + shifts_kw.dot(self._fading[:, :length])
        # A large departure more often marks another sort of day than a record.
        np.minimum(kw, max(self._top_kw, now_kw) * tuning.record_factor, out=kw)
        kw[:, 0], source[:, 0] = now_kw, place
        return ForecastEnsemble(kw, source)

    def _lasting_share(self, departure: Floats, power_kw: float) -> Floats:
        """How much of the departure from each day is a change of level.

        A hot day stays above a mild one, but a works that jumps about will fall back. Taking its spike for a new level
        would give a demand target away with the stores still full.
        """
        jitter_kw = np.abs(departure[:, self._hour :] - departure[:, : -self._hour]).dot(self._jitter)
        noisy = (self._tuning.jitter_share * power_kw) ** 2
        share: Floats = noisy / (noisy + jitter_kw * jitter_kw)
        return share

    def _typical_day(self, now: int, length: int, power_kw: float) -> ForecastEnsemble:
        """With no past day to go by: the last hours' level, or a jump from it, lasts until evening and falls back."""
        calendar, place = self._calendar, now + self._memory.shift
        lasts = max(calendar.steps(_EVENING_HOUR) - calendar.time_of_day[now], calendar.steps(_LEAST_LASTING_HOURS))
        today_kw = self._kw[self._memory.lately(now, 1)]
        level_kw = np.median(today_kw[-calendar.steps(_LEVEL_HOURS) :])
        if today_kw[-1] - level_kw > self._tuning.jump_share * power_kw:
            level_kw = today_kw[-1]
        kw = level_kw + (today_kw[-1] - level_kw) * self._fading[1, :length]
        kw[lasts + 1 :] = today_kw.min()
        return ForecastEnsemble(kw[None, :], np.full((1, length), place))

    def _around(self, own: OwnForecast, now: int, similar: ForecastEnsemble) -> ForecastEnsemble:
        """The similar days moved onto the user's forecast, as far as that reaches. Its present miss fades."""
        calendar, length = self._calendar, similar.kw.shape[1]
        own_kw = own.on(calendar.longer.start_s[now : now + length], calendar.grid.step_s)
        load_kw = self._memory.series(LOAD)
        miss_kw = 0.0 if np.isnan(own_kw[0]) else load_kw[now + self._memory.shift] - own_kw[0]
        # Sunshine and moved loads are not in the user's forecast.
        beside_kw = self._kw[similar.source] - load_kw[similar.source]
        spread_kw = (similar.kw - np.median(similar.kw, axis=0)) * self._tuning.own_forecast_spread
        kw = own_kw + miss_kw * self._fading[:, :length].mean(axis=0) + beside_kw + spread_kw
        return ForecastEnsemble(np.where(np.isnan(kw), similar.kw, kw), similar.source)

    def _open_day(self, now: int) -> None:
        calendar, memory, tuning = self._calendar, self._memory, self._tuning
        self._shift, self._kw = memory.shift, memory.series(self._name)
        self._hours_before = sliding_window_view(self._kw, self._compared)
        midnights, kinds = calendar.midnights(now, tuning.memory_days)
        lags, same_kind, ago = midnights[0] - midnights[1:], kinds[1:] == kinds[0], np.arange(1, len(kinds))
        handicap = np.where(same_kind, 1.0, tuning.other_kind_factor) * (1 + ago / tuning.ageing_days)
        handicap *= np.where(ago % 7, tuning.other_weekday_factor, 1.0)
        slips = np.unique((_SLIP_HOURS / calendar.hours).astype(np.int64))
        slipped = np.tile(handicap[:_SLIPPING_DAYS], len(slips)) * tuning.slip_factor
        self._latest_lags = lags[same_kind][: tuning.reserve_days]
        self._lags = np.concatenate((lags, (lags[:_SLIPPING_DAYS] + slips[:, None]).ravel()))
        self._handicap = np.concatenate((handicap, slipped))
        self._longest_lag = int(self._lags.max())
        today = calendar.day_at(now)[0] + memory.shift
        self._top_kw = float(self._kw[memory.readings.known_from : today].max(initial=0.0))


def _weights(hours_ago: Floats, half_life_hours: float) -> Floats:
    weights: Floats = 0.5 ** (hours_ago / half_life_hours)
    weights /= weights.sum()
    return weights


def quantile(ordered: list[float], share: float) -> float:
    """Of a short sorted list, for which numpy's own is fifty times slower."""
    place = share * (len(ordered) - 1)
    below = int(place)
    return (
        ordered[below] if below == place else ordered[below] + (place - below) * (ordered[below + 1] - ordered[below])
    )
