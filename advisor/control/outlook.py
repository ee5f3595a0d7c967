"""Ways in which the coming hours may go, taken from the past days most like the last few hours."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from advisor.common.arrays import Floats, Ints
from advisor.control.settings import Tuning
from advisor.control.timetable import DAY, TariffCalendar

_COMPARED = 32
"""Half hours, the present one included."""
_SLIPS = np.array([-2, -1, 1, 2])[:, None]
_SLIPPING_DAYS = 14
_SPELL = 3 * DAY + 12
"""Long enough to reach back over a weekend."""
_EVENING = 35


@dataclass(frozen=True, eq=False)
class ForecastEnsemble:
    """A row for each similar day, and a column for each half hour from now."""

    kw: Floats
    source: Ints
    """The past half hour that each value stands on. Other series are forecast by reading them there."""


class Forecaster:
    """Reads `kw` no later than the half hour that it is asked about."""

    def __init__(self, kw: Floats, timetable: TariffCalendar, tuning: Tuning, power_kw: Floats | None = None) -> None:
        """`power_kw` is what the equipment could take off. Without it, no departure is put down to noise."""
        self._kw, self._timetable, self._tuning = kw, timetable, tuning
        self._noisy_kw = None if power_kw is None else tuning.jitter_share * np.maximum.accumulate(power_kw)
        self._lately = sliding_window_view(np.concatenate((np.full(_COMPARED - 1, kw[0]), kw)), _COMPARED)
        ago = np.arange(_COMPARED)[::-1]
        self._likeness = _weights(ago, tuning.likeness_half_life)
        self._ahead = np.arange(DAY)
        self._parts = np.stack((_weights(ago, tuning.drift_memory), ago == 0), axis=1)
        """Picks out the departure of the last hours, and that of the present half hour."""
        self._jitter = _weights(ago[2:], tuning.jitter_memory)
        self._fading = 0.5 ** (self._ahead / np.array([[tuning.drift_half_life], [tuning.blip_half_life]]))
        self._day = -1
        self._latest: tuple[int, int, ForecastEnsemble] | None = None

    def outlook(self, now: int, length: int) -> ForecastEnsemble:
        """The next `length` half hours, a day at most. Column 0 is the present load."""
        if self._latest is None or self._latest[:2] != (now, length):
            self._latest = now, length, self._look(now, length)
        return self._latest[2]

    def widened(self, now: int, outlook: ForecastEnsemble) -> ForecastEnsemble:
        """With the latest days of today's kind added, alike or not, and lowered to the present spell's peak."""
        then = now - self._latest_lags
        then = then[then >= 0]
        source = np.minimum(then[:, None] + self._ahead[: outlook.kw.shape[1]], now)
        source[:, 0] = now
        lower_kw = np.minimum(self._kw[max(now - _SPELL, 0) : now + 1].max() - self._lately[then].max(axis=1), 0.0)
        kw = self._kw[source] + lower_kw[:, None]
        return ForecastEnsemble(np.concatenate((outlook.kw, kw)), np.concatenate((outlook.source, source)))

    def _look(self, now: int, length: int) -> ForecastEnsemble:
        if self._timetable.day_of[now] != self._day:
            self._open_day(int(self._timetable.day_of[now]))
        then, handicap = now - self._lags, self._handicap
        if now < self._longest_lag:
            then, handicap = then[then >= 0], handicap[then >= 0]
        if not len(then):
            return self._typical_day(now, length)
        departure = self._lately[now] - self._lately[then]
        noise = (self._tuning.noise_share * self._kw[now]) ** 2 + 1e-9
        nearest = ((departure**2 @ self._likeness + noise) * handicap).argsort()[: self._tuning.similar_days]
        source = np.minimum(then[nearest, None] + self._ahead[:length], now)
        departure = departure[nearest]
        shifts_kw = departure @ self._parts
        shifts_kw[:, 0] *= self._lasting_share(now, departure)
        shifts_kw[:, 1] -= shifts_kw[:, 0]
        kw = self._kw[source] + shifts_kw @ self._fading[:, :length]
        # A large departure more often marks another sort of day than a record.
        np.minimum(kw, max(self._top_kw, self._kw[now], 0.0) * self._tuning.record_factor, out=kw)
        kw[:, 0] = self._kw[now]
        source[:, 0] = now
        return ForecastEnsemble(kw, source)

    def _lasting_share(self, now: int, departure: Floats) -> Floats | float:
        """How much of the departure from each day is a change of level.

        A hot day stays above a mild one, but a works that jumps about will fall back. Taking its spike for a new level
        would give a cap away with the stores still full.
        """
        if self._noisy_kw is None or not self._noisy_kw[now]:
            return 1.0
        jitter_kw = np.abs(departure[:, 2:] - departure[:, :-2]) @ self._jitter
        share: Floats = 1 / (1 + (jitter_kw / self._noisy_kw[now]) ** 2)
        return share

    def _typical_day(self, now: int, length: int) -> ForecastEnsemble:
        """With no past day to go by: the load lasts until evening, and falls back."""
        time = self._timetable.half_hour_of_day[now]
        ahead = self._ahead[:length]
        kw = np.full(length, self._kw[now])
        kw[ahead > max(_EVENING - time, 3)] = self._kw[: now + 1].min()
        return ForecastEnsemble(kw[None, :], np.full((1, length), now))

    def _open_day(self, day: int) -> None:
        timetable, tuning = self._timetable, self._tuning
        ago = np.arange(1, min(day, tuning.memory_days) + 1)
        lags = timetable.midnights[day] - timetable.midnights[day - ago]
        same_kind = timetable.kinds[day - ago] == timetable.kinds[day]
        handicap = np.where(same_kind, 1.0, tuning.other_kind_factor) * (1 + ago / tuning.ageing_days)
        handicap *= np.where(ago % 7, tuning.other_weekday_factor, 1.0)
        slipped = np.tile(handicap[:_SLIPPING_DAYS], len(_SLIPS)) * tuning.slip_factor
        self._day, self._latest_lags = day, lags[same_kind][: tuning.reserve_days]
        self._lags = np.concatenate((lags, (lags[:_SLIPPING_DAYS] + _SLIPS).ravel()))
        self._handicap = np.concatenate((handicap, slipped))
        self._longest_lag = int(self._lags.max(initial=0))
        first = int(timetable.day_edges[day])
        self._top_kw = float(self._kw[max(first - tuning.memory_days * DAY, 0) : first + 1].max())


def _weights(ago: Ints, half_life: float) -> Floats:
    weights: Floats = 0.5 ** (ago / half_life)
    weights /= weights.sum()
    return weights


def quantile(ordered: list[float], share: float) -> float:
    """Of a short sorted list, for which numpy's own is fifty times slower."""
    place = share * (len(ordered) - 1)
    below = int(place)
    return (
        ordered[below] if below == place else ordered[below] + (place - below) * (ordered[below + 1] - ordered[below])
    )
