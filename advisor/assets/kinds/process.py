"""A batch process: once a day, unbroken, at full power."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import model_validator

from advisor.assets.asset import KW_TOLERANCE, AssetDispatch, AssetModel, SiteContext
from advisor.assets.devices import UninterruptibleLoad
from advisor.assets.keys import ALL_DAY, KwOrZero, Label, key
from advisor.assets.kinds.movable import MovableAsset
from advisor.assets.summary import AssetSummary
from advisor.assets.timetable import NO_DAY, groups, length_h, month_of_year, short_day, whole_lengths, window_for
from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.clock import Clock, Hours, day_date
from advisor.common.errors import Note
from advisor.common.grid import TimeGrid
from advisor.common.schema import HoursText, Month

_START_EVERY_MINUTES = 30
_SUBMETER_SHARE = 0.9
"""A submeter shows a run where it averages this share of the stated kW."""


class Process(MovableAsset):
    """A kiln, a furnace or a wash cycle that cannot stop once started. It is part of the metered load."""

    kind: ClassVar[str] = "process"
    heading: ClassVar[str] = "Batch processes"
    claiming_rank: ClassVar[int] = 0
    name: Label = key("Name", "Its name in results.", "process")
    kw: KwOrZero = key("Power", "The kW that it draws while it runs.", unit="kW")
    runs: HoursText = key("Present hours", 'When it runs now, like "14:00-17:00". This sets its length.')
    window: HoursText = key("Allowed hours", "The hours inside which it may run; they may pass midnight.", ALL_DAY)
    start: Literal["daily", "fixed"] = key(
        "Start time", '"daily" for any start each day, or "fixed" for one in each season.', "daily"
    )
    summer_months: list[Month] = key(
        "Summer months", "For a fixed start: one season's months. The rest are the other.", [6, 7, 8, 9], max_length=12
    )

    @model_validator(mode="after")
    def _window_holds_a_run(self) -> Self:
        run_h, open_h = length_h(Hours.parse(self.runs)), length_h(Hours.parse(self.window))
        if open_h < run_h:
            raise ValueError(
                f"window {self.window} is too short: a run takes {run_h:g} hours ({run_h * self.kw:,g} kWh), and only "
                f"{open_h:g} hours ({open_h * self.kw:,g} kWh) would fit. Widen window"
            )
        return self

    @property
    def run_hours(self) -> float:
        return length_h(Hours.parse(self.runs))

    def _run_steps(self, grid: TimeGrid) -> int:
        return round(self.run_hours / grid.hours)

    @property
    def _window(self) -> Hours:
        return window_for(Hours.parse(self.runs), Hours.parse(self.window))

    def _days(self, clock: Clock) -> tuple[Ints, Ints, Flags]:
        """The day that each interval serves, the day whose usual run it is in, and whether it is in the window."""
        baseline_day = self.working_days.day_of(clock, Hours.parse(self.runs))
        window_day = self.working_days.day_of(clock, self._window)
        return np.where(baseline_day != NO_DAY, baseline_day, window_day), baseline_day, window_day != NO_DAY

    def _unbroken(self, grid: TimeGrid, places: Ints) -> Ints:
        """The starts from which a whole run stays on `places`."""
        span = self._run_steps(grid) - 1
        firsts, lasts = places[: max(len(places) - span, 0)], places[span:]
        starts: Ints = firsts[grid.start_s[lasts] - grid.start_s[firsts] == span * grid.step_s]
        return starts

    def _allowed_starts(self, grid: TimeGrid, places: Ints) -> Ints:
        """A run moves to :00 or :30 at any step, as a crew would have it."""
        starts = self._unbroken(grid, places)
        return starts[np.flatnonzero(grid.clock.minute[starts] % _START_EVERY_MINUTES == 0)]

    def fit(self, context: SiteContext) -> AssetModel:
        grid, clock, run_steps = context.grid, context.clock, self._run_steps(context.grid)
        if not self.kw:
            return AssetModel(UninterruptibleLoad(self.name, 0.0, run_steps, (), len(grid), step_hours=grid.hours))
        self._refuse_short_days(grid)
        day_of, baseline_day, open_to_it = self._days(clock)
        places_of = groups(day_of)
        allowed = {day: self._allowed_starts(grid, places[open_to_it[places]]) for day, places in places_of.items()}
        # A run that a clock change or the edge of the data cuts into cannot be told from the rest of the load.
        stated = {
            day: int(places[0])
            for day, places in groups(baseline_day).items()
            if len(places) == run_steps and len(self._unbroken(grid, places))
        }
        baseline = {
            day: start
            for day, start in self._seen_starts(context, stated, places_of).items()
            if context.unclaimed_kw[start : start + run_steps].min() >= self.kw - 1e-6
        }
        choices, stated_choices = (self._choices(clock, starts, allowed) for starts in (baseline, stated))
        device = UninterruptibleLoad(
            self.name, self.kw, run_steps, choices, len(grid), stated_choices, step_hours=grid.hours
        )
        shown_kw = device.baseline_kw if self.submeter else self._begun_kw(context, stated.values())
        device = replace(device, shown_kw=shown_kw, measured=bool(self.submeter))
        context.claim(shown_kw)
        if skipped := len(groups(baseline_day)) - len(baseline):
            message = (
                f"On {skipped} of its {skipped + len(baseline)} days the meter does not show a whole run of "
                f"{self.title} ({self.kw:,g} kW, {self.runs}), so those days are left alone."
            )
            context.notes.append(Note("process_days_skipped", message))
        return AssetModel(device, metered_kw=device.baseline_kw)

    def _begun_kw(self, context: SiteContext, starts: Iterable[int]) -> Floats:
        """Each stated run for as long as the meter shows it: until then no controller can tell that it breaks off."""
        begun_kw = np.zeros(len(context.grid))
        for start in starts:
            run = slice(start, start + self._run_steps(context.grid))
            begun_kw[run] = self.kw * np.logical_and.accumulate(context.unclaimed_kw[run] >= self.kw - 1e-6)
        return begun_kw

    def _refuse_short_days(self, grid: TimeGrid) -> None:
        run_h = self.run_hours
        running_h = whole_lengths(self.working_days, grid, Hours.parse(self.runs))
        for day, open_h in whole_lengths(self.working_days, grid, self._window).items():
            if open_h < run_h == running_h.get(day):
                raise self.refusal(
                    f"window {self.window} is too short: {short_day(day, open_h)}, so only {open_h * self.kw:,g} of "
                    f"its {run_h * self.kw:,g} kWh would fit. Widen window, or leave that day out of days."
                )

    def _seen_starts(self, context: SiteContext, stated: dict[int, int], places_of: dict[int, Ints]) -> dict[int, int]:
        """Each day's start as the submeter shows it; without one, as stated."""
        drawn_kw = self.drawn_kw(context)
        if drawn_kw is None or not stated:
            return stated
        mean_kw = sliding_window_view(drawn_kw, self._run_steps(context.grid)).mean(axis=1)
        best = {}
        for day in stated:
            starts = self._unbroken(context.grid, places_of[day])
            best[day] = int(starts[mean_kw[starts].argmax()])
        return {day: start for day, start in best.items() if mean_kw[start] >= _SUBMETER_SHARE * self.kw}

    def _season(self, day: int) -> bool:
        return int(month_of_year(np.array([day]))[0]) in self.summer_months

    def _choices(self, clock: Clock, baseline: dict[int, int], allowed: dict[int, Ints]) -> tuple[Ints, ...]:
        if self.start == "daily":
            return tuple(
                np.array([start, *allowed[day][allowed[day] != start]])[:, None] for day, start in baseline.items()
            )
        seasons: dict[bool, list[int]] = {}
        for day in baseline:
            seasons.setdefault(self._season(day), []).append(day)
        tables = []
        for days in seasons.values():
            at_minute = [{int(clock.minute[start]): int(start) for start in allowed[day][::-1]} for day in days]
            # Where a clock change or the data's edge takes a start away, that one day runs as usual.
            rows = [
                tuple(starts.get(minute, baseline[day]) for day, starts in zip(days, at_minute, strict=True))
                for minute in sorted({minute for starts in at_minute for minute in starts})
            ]
            tables.append(np.array(list(dict.fromkeys([tuple(baseline[day] for day in days), *rows]))))
        return tuple(tables)

    def _starts(self, run: AssetDispatch) -> dict[int, tuple[int, int]]:
        """For each day with a run, its usual start and the plan's. Fails unless there is one whole run for each."""
        day_of, _, open_to_it = self._days(run.clock)
        running = run.flow_kw > KW_TOLERANCE
        self.forbid(run, np.abs(run.flow_kw - running * self.kw) > KW_TOLERANCE, f"is not at 0 or {self.kw:,g} kW")
        self.forbid(run, running & (day_of == NO_DAY), "runs outside its hours")
        starts = {}
        for day, places in groups(day_of).items():
            now, before = places[running[places]], places[run.before_kw[places] > 0]
            if len(now) != len(before):
                now_h, before_h = len(now) * run.grid.hours, len(before) * run.grid.hours
                raise self.failure(f"runs {now_h:g} hours on {day_date(day)}, not {before_h:g}")
            if not len(now):
                continue
            if len(now) != self._run_steps(run.grid) or (np.diff(run.clock.start_s[now]) != run.grid.step_s).any():
                raise self.failure(f"breaks its run on {day_date(day)}")
            if now[0] != before[0] and not open_to_it[now].all():
                raise self.failure(f"runs outside its window {self.window} on {day_date(day)}")
            starts[day] = int(before[0]), int(now[0])
        return starts

    def _fixed_starts(self, run: AssetDispatch, starts: dict[int, tuple[int, int]]) -> dict[bool, int]:
        """For each season that moves, the minute of the day at which most of its moved runs start."""
        minutes: dict[bool, Counter[int]] = {}
        for day, (before, now) in starts.items():
            if now != before:
                minutes.setdefault(self._season(day), Counter())[int(run.clock.minute[now])] += 1
        return {season: counts.most_common(1)[0][0] for season, counts in minutes.items()}

    def check(self, run: AssetDispatch) -> None:
        if not self.submeter:
            self.check_baseline(run, np.where(self.working_days.holds(run.clock, self.runs), self.kw, 0.0))
        starts = self._starts(run)
        if self.start == "daily":
            return
        day_of, _, open_to_it = self._days(run.clock)
        fixed, windows = self._fixed_starts(run, starts), groups(np.where(open_to_it, day_of, NO_DAY))
        for day, (before, now) in starts.items():
            minute = fixed.get(self._season(day))
            if minute is None or run.clock.minute[now] == minute:
                continue
            if now != before or (day in windows and minute in run.clock.minute[self._unbroken(run.grid, windows[day])]):
                raise self.failure(f"leaves its season's start of {_time(minute)} on {day_date(day)}")

    def summary(self, run: AssetDispatch) -> AssetSummary:
        starts = self._starts(run)
        moved = sum(before != now for before, now in starts.values())
        skipped = len(groups(self._days(run.clock)[1])) - len(starts) if self.kw else 0
        text = f"Moves on {moved} of {len(starts)} days"
        text += f"; {skipped} more are skipped, as the meter shows no whole run." if skipped else "."
        if self.start == "fixed":
            for summer, minute in sorted(self._fixed_starts(run, starts).items(), reverse=True):
                text += f" Start at {_time(minute)} {'in' if summer else 'outside'} summer."
        kwh = moved * self.run_hours * self.kw
        return AssetSummary(self.name, self.kind, text, kwh, days_moved=moved, days_skipped=skipped)


def _time(minute: int) -> str:
    return f"{minute // 60:02d}:{minute % 60:02d}"
