"""Loads that run unbroken: a start for each day as its window opens, or one for each season.

That a day has a batch is known when the batch would have started, and no sooner. A day's `starts` are those that the
calendar allows, the stated one first.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from advisor.assets.devices import UninterruptibleLoad
from advisor.common.arrays import Floats, Ints
from advisor.control.context import ControlContext
from advisor.control.loads.placement import LAYERS, WORTH_MOVING, MovableLoad
from advisor.control.loads.record import ShortfallRecord, remember
from advisor.control.settings import TINY
from advisor.control.signals import Reading
from advisor.control.state import OpenRun

_DOUBTED_GAIN = 0.5
_LEAST_HISTORY_DAYS = 14
"""With less, too little is known of the peaks to move a whole season for their sake."""
_DAYS_COMPARED = 5
_RUNNING_SHARE = 0.9
"""Of its kW: a reported draw this high shows a batch."""


class BatchDay(NamedTuple):
    first: int
    end: int
    decision: int
    column: int


def batch_days(load: UninterruptibleLoad) -> list[BatchDay]:
    """The days on which the calendar has a batch, in order."""
    return sorted(
        BatchDay(first, last + load.run_steps, decision, column)
        for decision, table in enumerate(load.choices if load.stated_choices is None else load.stated_choices)
        for column, (first, last) in enumerate(zip(table.min(axis=0).tolist(), table.max(axis=0).tolist(), strict=True))
    )


class UninterruptiblePolicy(MovableLoad):
    def __init__(self, load: UninterruptibleLoad, place: int, context: ControlContext) -> None:
        super().__init__(load.name, place, context)
        self._load, self._days = load, batch_days(load)
        self._tables = load.choices if load.stated_choices is None else load.stated_choices
        self._firsts = [day.first for day in self._days]
        self._run: OpenRun | None = None
        """The open interval's, if it has one."""
        self._number = -1

    def sense(self, now: int, reading: Reading, shown_kw: float) -> float:
        self.shown_kw, load = shown_kw, self._load
        run = self._run = self._enter(now)
        if run is None:
            return 0.0
        reported_kw = reading.available_kw.get(self.name)
        if reported_kw is None:
            showing = (
                not load.measured and shown_kw >= load.kw - 1e-6 and (run.asked_at is not None or now == self._stated)
            )
        else:
            showing = reported_kw >= _RUNNING_SHARE * load.kw
        if run.asked_at is None and showing and now + load.run_steps <= self._day.end:
            run.asked_at = now
        if now - self._day.first < len(run.shown_kw):
            run.shown_kw[now - self._day.first] = shown_kw
        if run.asked_at is None or now >= run.asked_at + load.run_steps:
            return 0.0
        run.broke_off |= not showing
        return 0.0 if run.broke_off else load.kw

    def _enter(self, now: int) -> OpenRun | None:
        state, number = self.state, bisect_right(self._firsts, now) - 1
        if number < 0 or now >= self._days[number].end:
            return None
        if state.run and state.run.number != number:
            self._leave(state.run)
        if number != self._number:
            self._number, self._day = number, self._days[number]
            self._starts = self._tables[self._day.decision][:, self._day.column]
            self._stated = int(self._starts[0])
            self._record = ShortfallRecord(state, self._stated_kw(self._stated - self._day.first + 1), self.context)
        if state.run is None:
            state.run = OpenRun(number, None, [self.shown_kw] * (self._stated - self._day.first + 1))
        return state.run

    def _leave(self, run: OpenRun) -> None:
        skipped, stated_kw = run.asked_at is None or run.broke_off, self._stated_kw(len(run.shown_kw))
        remember(self.state, run.shown_kw, (stated_kw * (not skipped)).tolist(), stated_kw.tolist())
        self.state.ever_skipped |= skipped
        self.state.run = None

    def _stated_kw(self, length: int) -> Floats:
        """From the earliest start to the stated one, where the whole question is settled."""
        return np.append(np.zeros(length - 1), self._load.kw)

    def decide(self, now: int, own_kw: float, rest_kw: float) -> float:
        run = self._run
        if run is None:
            return 0.0
        if run.started_at is None:
            seasonal = self._tables[self._day.decision].shape[1] > 1
            if self._season_starts(now, run) if seasonal else self._starts_today(now, run):
                run.started_at = now
        if run.started_at == run.asked_at:
            return 0.0
        running = run.started_at is not None and now < run.started_at + self._load.run_steps
        return self._load.kw * running - own_kw

    def for_the_rest(self, wanted_kw: float, so_far_kw: float, share: float, own_kw: float) -> float:
        return self.decide(self.context.state.interval.index, own_kw, 0.0) if self.context.state.interval else 0.0

    def _starts_today(self, now: int, run: OpenRun) -> bool:
        starts = self._starts
        if run.asked_at is None:
            if run.early_starts is None:
                run.early_starts = self._early_starts(now)
            return now in run.early_starts and not self._doubted(now)
        if run.planned_at is None:
            allowed = starts[1:] if len(starts) == 1 or not starts[1:].min() < starts[0] < starts[1:].max() else starts
            left = np.append(now, allowed[allowed > now])
            run.planned_at = int(left[self._dollars(now, left).argmin()])
        return now >= run.planned_at and not run.broke_off

    def _early_starts(self, now: int) -> list[int]:
        """Those before the stated one that no later start beats."""
        starts = self._starts[self._starts >= now]
        if now >= self._stated:
            return []
        order = starts.argsort()
        dollars = self._dollars(now, starts)[order]
        best = starts[order][dollars <= np.minimum.accumulate(dollars[::-1])[::-1]]
        early: list[int] = best[best < self._stated].tolist()
        return early

    def _doubted(self, now: int) -> bool:
        certain = self._load.stated_choices is None or now >= self._stated
        return not certain and self._record.doubt(now, now - self._day.first, self.shown_kw) > TINY

    def _season_starts(self, now: int, run: OpenRun) -> bool:
        options = self.state.season_starts
        if self._day.decision not in options:
            options[self._day.decision] = self._season_option(now)
        start = int(self._starts[options[self._day.decision]])
        if start == self._stated:
            return run.asked_at is not None
        # A batch that may yet be asked for cannot wait past its season's start to find out.
        unsure = now == start and (start < self._stated or self._load.measured)
        return unsure or (now >= start and run.asked_at is not None and not run.broke_off)

    def _season_option(self, now: int) -> int:
        """One start for a whole season, chosen as it opens on the days of its first week."""
        context, table = self.context, self._tables[self._day.decision]
        days = table.T[self._day.column + (now > self._day.first) :][:_DAYS_COMPARED]
        if not len(days) or (
            context.known_days(now) < _LEAST_HISTORY_DAYS and not any(self._prices_differ(now, day) for day in days)
        ):
            return 0
        dollars = np.sum([self._dollars(now, day) for day in days], axis=0)
        if self.state.ever_skipped or self._doubted(now):
            dollars[days[0] < days[0][0]] = np.inf
        return int(dollars.argmin())

    def _prices_differ(self, now: int, starts: Ints) -> bool:
        prices = self.context.dollars_per_kwh(now, int(starts.min()), int(starts.max()) + 1)
        return bool(np.ptp(prices[starts - starts.min()]) > 0)

    def _dollars(self, now: int, starts: Ints) -> Floats:
        """The cost of each start for each kW interval, with a slight preference for those near the first."""
        steps, first = self._load.run_steps, int(starts.min())
        costs = self.survey(now, first, int(starts.max()) + steps - first)
        each = costs.dollars(self._load.kw * LAYERS[None, :]).mean(axis=1)
        dollars: Floats = each[(starts - first)[:, None] + np.arange(steps)].sum(axis=1)
        # A move may set a new peak for certain, while the old one may be set anyway at other hours or on other days.
        for_energy = float(costs.dollars_per_kwh[starts[0] - first :][:steps].sum())
        dollars[0] -= _DOUBTED_GAIN * max(float(dollars[0]) - for_energy, 0.0)
        dollars += WORTH_MOVING * (np.abs(starts - starts[0]) / self.context.calendar.per_day + (starts != starts[0]))
        return dollars
