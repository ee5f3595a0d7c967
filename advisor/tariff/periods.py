"""Which of a tariff's periods each interval falls in."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from advisor.common.arrays import Flags, Ints
from advisor.common.clock import DAY_MINUTES, DAY_S, Clock, Hours, day_number
from advisor.common.errors import InputError
from advisor.common.grid import TimeGrid
from advisor.meter.events import Events
from advisor.tariff.schema import Tariff, TimePeriod

PeriodSet = frozenset[str]
"""The names of all the periods that an interval is in: one from each group."""

HOLIDAYS = (
    "New Year's Day",
    "Martin Luther King Jr. Day",
    "Washington's Birthday",
    "Memorial Day",
    "Juneteenth",
    "Independence Day",
    "Labor Day",
    "Columbus Day",
    "Veterans Day",
    "Thanksgiving Day",
    "Christmas Day",
)
"""The US federal holidays, by how their names start in the `holidays` package."""

_EDGE_MINUTES = 30
"""Stated hours begin and end on :00 or :30, whatever the step of the load."""
_MINUTES = np.arange(0, DAY_MINUTES, _EDGE_MINUTES)
_DAY_KINDS = {"all": slice(0, 2), "weekdays": slice(0, 1), "weekends": slice(1, 2)}
_Rules = tuple[tuple[tuple[int, ...], str, tuple[str, ...]], ...]
"""A period's `when` in a form that can key a cache."""


@dataclass(frozen=True, eq=False)
class PeriodMap:
    period_sets: tuple[PeriodSet, ...]
    period_set_of: Ints
    """For each interval, its index in `period_sets`."""

    def holds(self, period: str | None) -> Flags:
        """Which intervals are in a period; None means all."""
        return np.array([period is None or period in period_set for period_set in self.period_sets])[self.period_set_of]


def stated_hours(period: TimePeriod) -> Flags:
    """A period's own hours, by month, weekday or weekend, and half hour of the day. Read-only."""
    return _stated_hours(_rules(period))


def period_grid(tariff: Tariff) -> tuple[tuple[PeriodSet, ...], Ints]:
    """The period sets, and that of each month, weekday or weekend, and half hour, outside events. Read-only."""
    stated = ((period.name, period.group, _rules(period), period.events) for period in tariff.periods)
    return _period_grid(tuple((name, group, rules) for name, group, rules, events in stated if rules or not events))


def _rules(period: TimePeriod) -> _Rules:
    return tuple((tuple(when.months), when.days, tuple(when.hours)) for when in period.when if not when.events)


@lru_cache(maxsize=512)
def _stated_hours(rules: _Rules) -> Flags:
    grid = np.zeros((12, 2, len(_MINUTES)), dtype=np.bool_)
    for months, days, texts in rules:
        for text in set(texts):
            grid[[month - 1 for month in set(months)], _DAY_KINDS[days]] |= Hours.parse(text).holds(_MINUTES)
    grid.flags.writeable = False
    return grid


@lru_cache(maxsize=128)
def _period_grid(periods: tuple[tuple[str, str, _Rules], ...]) -> tuple[tuple[PeriodSet, ...], Ints]:
    members = np.zeros((12, 2, len(_MINUTES)), dtype=np.int64)
    for bit, (_, group, rules) in enumerate(periods):
        hours = _stated_hours(rules)
        if not rules:
            hours = ~np.logical_or.reduce([_stated_hours(others) for _, of, others in periods if of == group])
        members |= hours.astype(np.int64) << bit
    codes = sorted(set(members.ravel().tolist()))
    period_sets = tuple(frozenset(period[0] for bit, period in enumerate(periods) if code >> bit & 1) for code in codes)
    grid = np.searchsorted(codes, members)
    grid.flags.writeable = False
    return period_sets, grid


def period_map(tariff: Tariff, clock: Clock, events: Events | None = None) -> PeriodMap:
    """Place each interval by its start on the tariff's clock. The period sets are the same whatever the clock."""
    periods = _by_calendar(tariff, clock)
    if not tariff.events:
        return periods
    if events is None:
        raise InputError(f"{tariff.name} has dated events. Give the site's table of them as its `events`.")
    grid = TimeGrid(clock.start_s, clock.timezone)
    # Where the events of two periods of a group overlap, the first in the file has the hours.
    for period in reversed([period for period in tariff.periods if period.events]):
        inside = np.logical_or.reduce([events.holds(name, grid) for name in period.events])
        periods = _overridden(periods, inside, period.name, {p.name for p in tariff.periods if p.group == period.group})
    return periods


def _overridden(periods: PeriodMap, inside: Flags, name: str, group: set[str]) -> PeriodMap:
    """With some intervals taken from the rest of a group and given to one of its periods."""
    moved = [period_set - group | {name} for period_set in periods.period_sets]
    place_of = {period_set: place for place, period_set in enumerate(dict.fromkeys([*periods.period_sets, *moved]))}
    moved_of = np.array([place_of[period_set] for period_set in moved])[periods.period_set_of]
    return PeriodMap(tuple(place_of), np.where(inside, moved_of, periods.period_set_of))


def _by_calendar(tariff: Tariff, clock: Clock) -> PeriodMap:
    if not tariff.periods or not len(clock.start_s):
        return PeriodMap((frozenset(),), np.zeros(len(clock.start_s), dtype=np.int64))
    period_sets, grid = period_grid(tariff)
    # The calendar is worked out for each day, with one to spare at either end, and only then for each interval.
    first_day = int(clock.wall_s[0]) // DAY_S - 1
    days = np.arange(first_day, int(clock.wall_s[-1]) // DAY_S + 2)
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    day_off = (days + 3) % 7 >= 5
    for year in range(1970 + int(months[0]) // 12, 1970 + int(months[-1]) // 12 + 1):
        for day in (day for name in tariff.holidays for day in holiday_days(name, year)):
            if 0 <= day - first_day < len(days):
                day_off[day - first_day] = True
    by_day = grid.reshape(24, -1).take(months % 12 * 2 + day_off, axis=0)
    half_hour = clock.wall_s // (_EDGE_MINUTES * 60)
    half_hour -= first_day * len(_MINUTES)
    return PeriodMap(period_sets, by_day.take(half_hour, out=half_hour, mode="clip"))


@cache
def holiday_days(name: str, year: int) -> tuple[int, ...]:
    """Day numbers of a US federal holiday and of the day on which it is observed."""
    import holidays

    # Matching the start finds "Independence Day (observed)" but not "Juneteenth National Independence Day".
    calendar = holidays.country_holidays("US", years=year, language="en_US")
    return tuple(day_number(day) for day in calendar.get_named(name, lookup="startswith"))
