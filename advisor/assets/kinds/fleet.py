"""Vehicles that must be charged between their arrival and their departure."""

import re
from dataclasses import replace
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, model_validator

from advisor.assets.asset import KW_TOLERANCE, Asset, AssetDispatch, AssetModel, SiteContext
from advisor.assets.devices import ShiftableLoad
from advisor.assets.keys import MAX_KW, Kw, KwOrZero, Label, key
from advisor.assets.kinds.movable import MovableAsset
from advisor.assets.summary import AssetSummary
from advisor.assets.timetable import NO_DAY, groups, length_h, numbered, short_day, unbroken_grid, whole_lengths
from advisor.common.arrays import Floats
from advisor.common.clock import Hours, day_date
from advisor.common.errors import Note
from advisor.common.grid import TimeGrid


def _time_of_day(text: str) -> str:
    if not re.fullmatch(r"([01]?[0-9]|2[0-3]):[03]0|24:00", text):
        raise ValueError(f'{text[:60]!r} must be a time on the 24-hour clock, on :00 or :30, like "17:30"')
    return "00:00" if text == "24:00" else text.zfill(5)


TimeText = Annotated[str, AfterValidator(_time_of_day)]


class Fleet(MovableAsset):
    """Vehicles that arrive and leave together. `days` and `months` are those of the arrival."""

    kind: ClassVar[str] = "fleet"
    heading: ClassVar[str] = "Vehicle charging"
    claiming_rank: ClassVar[int] = 1
    name: Label = key("Name", "Its name in results.", "fleet")
    arrival: TimeText = key("Arrival", 'When they plug in, like "17:00".')
    departure: TimeText = key("Departure", "When they must be charged; the next day if it is not after `arrival`.")
    vehicles: int = key("Vehicles", "How many vehicles there are.", 1, ge=0, le=100_000)
    kwh: KwOrZero | None = key(
        "Energy for each vehicle", "What each vehicle draws in one stay. Unused with a submeter.", None, unit="kWh"
    )
    charger_kw: Kw = key("Charger power", "The most kW that each vehicle can draw.", unit="kW")
    max_kw: Kw | None = key("Highest power", "The most kW for all of them together, if that is less.", None, unit="kW")
    already_metered: bool = key("Already on the meter", "The load already holds their charging, on arrival.", False)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.arrival == self.departure:
            raise ValueError("arrival and departure are the same time. Correct one of them")
        if self.most_kw > MAX_KW:
            raise ValueError(f"its chargers add up to over {MAX_KW:,} kW. Check vehicles and charger_kw")
        if self.kwh is None and not self.submeter:
            raise ValueError("kwh is required, unless it has a submeter. Add it")
        if cause := self._shortfall(length_h(self.stay)):
            raise ValueError(f"the stay from {self.arrival} to {self.departure} is too short: {cause}")
        return self

    @property
    def stay(self) -> Hours:
        return Hours.parse(f"{self.arrival}-{self.departure}")

    @property
    def most_kw(self) -> float:
        return float(min(self.vehicles * self.charger_kw, self.max_kw or np.inf))

    @property
    def stay_kwh(self) -> float:
        return 0.0 if self.submeter else self.vehicles * (self.kwh or 0.0)

    @property
    def is_new(self) -> bool:
        return not (self.submeter or self.already_metered)

    def if_not_bought(self) -> Asset | None:
        """As for any load, the quote is for the means to steer it: the vehicles come either way."""
        return UnsteeredFleet.model_validate({**dict(self), "quote": None}) if self.is_new else None

    def removed_kw(self, run: AssetDispatch) -> Floats | float:
        return 0.0 if self.is_new else run.before_kw

    def _shortfall(self, stay_h: float) -> str:
        if self.most_kw * stay_h >= self.stay_kwh - 1e-9:
            return ""
        return (
            f"at {self.most_kw:,g} kW only {self.most_kw * stay_h:,g} of the {self.stay_kwh:,g} kWh would fit. "
            f"Lengthen the stay, raise {'max_kw' if self.most_kw == self.max_kw else 'charger_kw'} or lower kwh."
        )

    def _on_arrival_kw(self, grid: TimeGrid, kwh_by_day: dict[int, float] | None = None) -> Floats:
        flow_kw = np.zeros(len(grid))
        for day, places in groups(self.working_days.day_of(grid.clock, self.stay)).items():
            kwh = self.stay_kwh if kwh_by_day is None else kwh_by_day[day]
            flow_kw[places] = np.clip(kwh / grid.hours - self.most_kw * np.arange(len(places)), 0.0, self.most_kw)
        return flow_kw

    def _new_kwh(self, grid: TimeGrid) -> dict[int, float]:
        """Each stay's energy. One that the data cuts short gets its share, so that the edge makes no false peak."""
        whole_h = whole_lengths(self.working_days, grid, self.stay)
        stays = groups(self.working_days.day_of(grid.clock, self.stay))
        return {day: self.stay_kwh * len(places) * grid.hours / whole_h[day] for day, places in stays.items()}

    def fit(self, context: SiteContext) -> AssetModel:
        grid = context.grid
        for day, stay_h in whole_lengths(self.working_days, grid, self.stay).items():
            if cause := self._shortfall(stay_h):
                raise self.refusal(f"the stay is too short: {short_day(day, stay_h)}, and {cause}")
        day_of = self.working_days.day_of(grid.clock, self.stay)
        parked, drawn_kw = day_of != NO_DAY, self.drawn_kw(context)
        limit_kw = parked * self.most_kw
        stated_kw: Floats | None = None
        if drawn_kw is not None:
            baseline_kw = self.claim(context, parked * drawn_kw)
            stated_kw = limit_kw = np.maximum(limit_kw, baseline_kw)
        elif self.already_metered:
            whole, places = unbroken_grid(grid)
            stated_kw = self._on_arrival_kw(whole)[places]
            baseline_kw = self.claim(context, stated_kw)
        else:
            baseline_kw = self._on_arrival_kw(grid, self._new_kwh(grid))
            message = f"The unchanged figures include {self.title} as new load, charging at full power on arrival."
            context.notes.append(Note("new_fleet", message))
        device = ShiftableLoad(
            self.name, baseline_kw, limit_kw, numbered(day_of), stated_kw=stated_kw, step_hours=grid.hours
        )
        return AssetModel(device, added_kw=baseline_kw) if self.is_new else AssetModel(device, metered_kw=baseline_kw)

    def check(self, run: AssetDispatch) -> None:
        day_of = self.working_days.day_of(run.clock, self.stay)
        too_fast = run.flow_kw > np.maximum(self.most_kw, run.before_kw) + KW_TOLERANCE
        self.forbid(run, too_fast, f"exceeds its chargers' {self.most_kw:,g} kW")
        self.check_energy(run, day_of)
        if not self.is_new:
            self.check_baseline(run, np.where(day_of == NO_DAY, 0.0, self.most_kw))
            return
        needed_kwh = self._new_kwh(run.grid)
        for day, places in groups(day_of).items():
            if run.grid.kwh(run.flow_kw[places]) < needed_kwh[day] * (1 - 1e-5) - 10 * KW_TOLERANCE:
                raise self.failure(f"leaves the vehicles of {day_date(day)} short")

    def summary(self, run: AssetDispatch) -> AssetSummary:
        moved = self.moved(run, self.working_days.day_of(run.clock, self.stay))
        before = "as they charge now" if self.submeter else "on arrival"
        peaks = f"Charging peaks at {run.flow_kw.max():,.0f} kW, against {run.before_kw.max():,.0f} kW {before}."
        return replace(moved, text=f"{moved.text} {peaks}")


class UnsteeredFleet(Fleet):
    """New vehicles that charge on arrival."""

    def fit(self, context: SiteContext) -> AssetModel:
        return replace(super().fit(context), device=None)
