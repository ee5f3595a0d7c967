"""A part of the metered load whose daily energy may move inside a window."""

from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from advisor.assets.asset import KW_TOLERANCE, AssetDispatch, AssetModel, SiteContext
from advisor.assets.devices import ShiftableLoad
from advisor.assets.keys import ALL_DAY, KwOrZero, Label, key
from advisor.assets.kinds.movable import MovableAsset
from advisor.assets.summary import AssetSummary
from advisor.assets.timetable import NO_DAY, length_h, numbered, short_day, whole_lengths, window_for
from advisor.common.arrays import Flags, Ints
from advisor.common.clock import DAY_MINUTES, Clock, Hours
from advisor.common.errors import Note
from advisor.common.grid import TimeGrid
from advisor.common.schema import HoursText


class Shiftable(MovableAsset):
    """Pumps, heaters or chargers that can run at any rate, at any time inside a window."""

    kind: ClassVar[str] = "shiftable"
    heading: ClassVar[str] = "Loads that can move"
    claiming_rank: ClassVar[int] = 2
    name: Label = key("Name", "Its name in results.", "shiftable")
    kw: KwOrZero | None = key("Power", "The kW that it draws now. Not needed with a submeter.", None, unit="kW")
    runs: HoursText | None = key("Present hours", 'When it runs now, like "13:00-17:00". Unused with a submeter.', None)
    window: HoursText = key("Allowed hours", "The hours to which it may move; they may pass midnight.", ALL_DAY)
    max_kw: KwOrZero | None = key("Highest power", "The most kW that it can draw. Default: `kw`.", None, unit="kW")
    energy_penalty_percent: float = key(
        "Extra energy", "Percent more energy for each kWh that moves.", 0, unit="%", ge=0, le=200
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.submeter:
            if self.kw is None and self.max_kw is None:
                raise ValueError("max_kw is required with a submeter. Add the most that it can draw")
            return self
        if self.kw is None or self.runs is None:
            raise ValueError(f"{'kw' if self.kw is None else 'runs'} is required, unless it has a submeter. Add it")
        needed_kwh = self.kw * length_h(Hours.parse(self.runs))
        fits_kwh = self.most_kw * length_h(Hours.parse(self.window))
        if fits_kwh < needed_kwh - 1e-9:
            raise ValueError(
                f"window {self.window} is too short: it needs {needed_kwh:,g} kWh a day, and at {self.most_kw:,g} kW "
                f"only {fits_kwh:,g} kWh would fit. Widen window or raise max_kw"
            )
        return self

    @property
    def most_kw(self) -> float:
        return float((self.kw or 0.0) if self.max_kw is None else self.max_kw)

    def _stretches(self) -> tuple[Hours, Hours]:
        """Where a day's energy comes from, and where it may go."""
        window = Hours.parse(self.window)
        if self.runs and not self.submeter:
            return Hours.parse(self.runs), window_for(Hours.parse(self.runs), window)
        # A submeter's day is the 24 hours that end at midnight, or later with the window.
        end_minute = max(window.end_minute, DAY_MINUTES)
        return Hours(end_minute - DAY_MINUTES, end_minute), window

    def _days(self, clock: Clock) -> tuple[Ints, Flags, Flags]:
        """The day that each interval serves, whether the load usually runs then, and whether it may move there."""
        baseline_day, window_day = (self.working_days.day_of(clock, hours) for hours in self._stretches())
        day_of = np.where(baseline_day != NO_DAY, baseline_day, window_day)
        return day_of, baseline_day != NO_DAY, window_day != NO_DAY

    def fit(self, context: SiteContext) -> AssetModel:
        day_of, running, open_to_it = self._days(context.clock)
        drawn_kw = self.drawn_kw(context)
        if drawn_kw is None:
            self._refuse_short_days(context.grid)
        if drawn_kw is None and self.most_kw < (self.kw or 0.0):
            message = f"max_kw of {self.title} is below its kw, so it limits only the hours to which load moves."
            context.notes.append(Note("max_kw_below_kw", message))
        stated_kw = np.where(running, (self.kw or 0.0) if drawn_kw is None else drawn_kw, 0.0)
        baseline_kw = self.claim(context, stated_kw)
        limit_kw = np.maximum(open_to_it * self.most_kw, baseline_kw)
        penalty = self.energy_penalty_percent / 100
        if drawn_kw is not None:
            stated_kw = np.maximum(running * self.most_kw, baseline_kw)
        device = ShiftableLoad(
            self.name, baseline_kw, limit_kw, numbered(day_of), penalty, stated_kw, step_hours=context.grid.hours
        )
        return AssetModel(device, metered_kw=baseline_kw)

    def _refuse_short_days(self, grid: TimeGrid) -> None:
        runs, window = self._stretches()
        running_h = whole_lengths(self.working_days, grid, runs)
        for day, open_h in whole_lengths(self.working_days, grid, window).items():
            needed_kwh = (self.kw or 0.0) * running_h.get(day, 0.0)
            if open_h < length_h(window) and self.most_kw * open_h < needed_kwh - 1e-9:
                raise self.refusal(
                    f"window {self.window} is too short: {short_day(day, open_h)}, so only {self.most_kw * open_h:,g} "
                    f"of its {needed_kwh:,g} kWh would fit. Widen window, raise max_kw, or leave that day out of days."
                )

    def check(self, run: AssetDispatch) -> None:
        day_of, running, open_to_it = self._days(run.clock)
        self.check_baseline(run, np.where(running, self.kw or 0.0, 0.0))
        raised = run.flow_kw > run.before_kw + KW_TOLERANCE
        self.forbid(run, raised & ~open_to_it, f"adds load outside its window {self.window}")
        self.forbid(run, raised & (run.flow_kw > self.most_kw + KW_TOLERANCE), f"exceeds its {self.most_kw:,g} kW")
        self.check_energy(run, day_of, self.energy_penalty_percent / 100)

    def summary(self, run: AssetDispatch) -> AssetSummary:
        return self.moved(run, self._days(run.clock)[0])
