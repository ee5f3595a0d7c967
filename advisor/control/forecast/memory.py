"""The readings of the last months. A *place* is an index into them; the open day always starts at the same one."""

import numpy as np

from advisor.common.arrays import Floats, Ints
from advisor.control.calendar import TariffCalendar
from advisor.control.settings import Tuning
from advisor.control.state import RecentReadings

LOAD = "load"
_LONGEST_DAY_HOURS = 26
_LONGEST_GAP_DAYS = 21
"""After a longer silence, what came before it would mislead more than it tells."""
_HOLDS_HOURS = 1
"""A gap up to this long repeats the last reading; a longer one, the week before."""


def today_place(calendar: TariffCalendar, tuning: Tuning) -> int:
    return (tuning.memory_days + 1) * calendar.per_day


def memory_length(calendar: TariffCalendar, tuning: Tuning) -> int:
    return today_place(calendar, tuning) + calendar.steps(_LONGEST_DAY_HOURS)


class Memory:
    def __init__(self, readings: RecentReadings, calendar: TariffCalendar, tuning: Tuning) -> None:
        self.readings, self._calendar = readings, calendar
        self._series, self._constants = readings.series, readings.constants
        self._today, self._length = today_place(calendar, tuning), memory_length(calendar, tuning)
        self.shift = self._today - calendar.index_of(readings.day_s)
        """Added to an interval's number, it gives its place."""

    def put(self, name: str, place: int, value: float) -> None:
        series = self._series.get(name)
        if series is not None:
            series[place] = value
        elif place == self.readings.known_from:
            self._constants[name] = value
        elif self._constants.setdefault(name, value) != value:
            self.series(name)[place] = value

    def put_all(self, name: str, values: Floats) -> None:
        """A series for all the known places."""
        if (values == values[0]).all():
            self._constants[name] = float(values[0])
        else:
            before, after = self.readings.known_from, self._length - self.readings.known_to
            self._series[name] = np.pad(values, (before, after), mode="edge")

    def series(self, name: str) -> Floats:
        """Places before the known ones hold the first value. The array stays the same one for good."""
        if name not in self._series:
            self._series[name] = np.full(self._length, self._constants.pop(name))
        return self._series[name]

    def at(self, name: str, places: Ints | slice) -> Floats | float:
        series = self._series.get(name)
        return self._constants[name] if series is None else series[places]

    def most(self, name: str, places: Ints | slice) -> float:
        values = self.at(name, places)
        return values if isinstance(values, float) else float(values.max())

    def latest(self, name: str) -> float:
        known_to = self.readings.known_to
        return self.most(name, slice(known_to - 1, known_to)) if known_to > self.readings.known_from else 0.0

    def lately(self, now: int, days: float) -> slice:
        """The known places of the last days, the present one included."""
        place = now + self.shift
        return slice(max(place - round(days * self._calendar.per_day), self.readings.known_from), place + 1)

    def past_days(self, now: int, count: int) -> tuple[Ints, Ints]:
        """The latest whole days, oldest first: a row of places for each, and their kinds."""
        midnights, kinds = (values[:0:-1] for values in self._calendar.midnights(now, count))
        known = midnights + self.shift >= self.readings.known_from
        places = np.minimum(midnights[known, None] + np.arange(self._calendar.per_day), now) + self.shift
        return places, kinds[known]

    def reach(self, now: int, day_first: int) -> None:
        """Make room for an interval, and fill in those that were missed before it."""
        readings = self.readings
        if now + self.shift == readings.known_to and day_first + self.shift == self._today:
            readings.known_to += 1
            return
        missed = now + self.shift - readings.known_to
        by = day_first + self.shift - self._today
        self.shift -= by
        readings.day_s = self._calendar.grid.start_s.item(day_first)
        place = now + self.shift
        if readings.known_from == readings.known_to or not 0 <= missed <= _LONGEST_GAP_DAYS * self._calendar.per_day:
            readings.known_from, readings.known_to = place, place + 1
            self._series.clear()
            return
        readings.known_from = max(readings.known_from - by, 0)
        for series in self._series.values():
            if by >= 0:
                series[: self._length - by] = series[by:]
            else:
                series[-by:] = series[:by]
        if missed:
            self._fill(place - missed, place)
        readings.known_to = place + 1

    def _fill(self, first: int, end: int) -> None:
        per_day, known = self._calendar.per_day, first - self.readings.known_from
        long = end - first > self._calendar.steps(_HOLDS_HOURS)
        lag = next((lag for lag in (7 * per_day, per_day) if long and lag <= known), 1)
        for series in self._series.values():
            series[first:end] = np.resize(series[first - lag : first], end - first)
