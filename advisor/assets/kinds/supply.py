"""Taking load off the meter at a price, for limited hours: curtailment and generators."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from advisor.assets.asset import KW_TOLERANCE, AssetDispatch, AssetModel, MeteredAsset, SiteContext, magnitude
from advisor.assets.devices import Budget, Supply
from advisor.assets.keys import ALL_DAY, ALL_MONTHS, DAYS_HELP, Days, DollarsPerKwh, KwOrZero, Label, Months, key
from advisor.assets.summary import AssetSummary
from advisor.assets.timetable import WorkingDays, groups, numbered
from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.clock import Clock, day_date
from advisor.common.errors import Note
from advisor.common.schema import HoursText


class SupplyAsset(MeteredAsset):
    verb: ClassVar[str]
    kw: KwOrZero = key("Power", "The most kW that it can take off the meter.", unit="kW")
    window: HoursText = key("Allowed hours", "The hours in which it may be used.", ALL_DAY)
    days: Days = key("Days", DAYS_HELP, "all")
    months: Months = key("Months", "The months in which it may be used, 1 to 12. Default: all.", ALL_MONTHS)
    hours_per_day: float | None = key(
        "Daily limit", "Most hours a calendar day, at any kW.", None, unit="hours", ge=0, le=24
    )
    hours_per_year: float | None = key(
        "Yearly limit", "Most hours a year, at any kW.", None, unit="hours", ge=0, le=8784
    )

    @property
    def installed(self) -> bool:
        return self.submeter is not None

    @property
    def rated_kw(self) -> float:
        return self.kw

    def past_flow_kw(self, context: SiteContext) -> Floats | None:
        readings_kw = self.submeter_kw(context)
        return None if readings_kw is None else -magnitude(readings_kw)

    def _allowed(self, clock: Clock) -> Flags:
        return WorkingDays(self.days, self.months).holds(clock, self.window)

    def _supply(self, context: SiteContext) -> Supply:
        step_h = context.grid.hours

        def budget(day_of: Ints, hours: float) -> Budget:
            whole_h = np.floor(hours / step_h + 1e-9) * step_h
            return Budget(day_of, np.full(day_of.max() + 1, whole_h), counts_hours=True)

        limit_kw = np.where(self._allowed(context.clock), float(self.kw), 0.0)
        budgets, day_of = [], numbered(context.clock.day)
        # A limit that cannot bind would only make the solve an integer one.
        open_h = np.bincount(day_of, limit_kw > 0) * context.grid.step_minutes / 60
        if self.hours_per_day is not None and self.hours_per_day < open_h.max():
            budgets.append(budget(day_of, self.hours_per_day))
            open_h = np.minimum(open_h, self.hours_per_day)
        if self.hours_per_year is not None and self.hours_per_year * context.budget_years < open_h.sum():
            budgets.append(budget(np.zeros_like(day_of), self.hours_per_year * context.budget_years))
        return Supply(
            self.name, limit_kw, np.zeros(len(limit_kw)), self.dollars_per_kwh, tuple(budgets), step_hours=step_h
        )

    def check(self, run: AssetDispatch) -> None:
        used = run.delivered_kw > KW_TOLERANCE
        self.forbid(run, run.flow_kw > KW_TOLERANCE, "adds load")
        self.forbid(run, used & ~self._allowed(run.clock), "is used outside its hours")
        self.forbid(run, run.delivered_kw > self.kw + KW_TOLERANCE, f"exceeds its {self.kw:,g} kW")
        if self.hours_per_day is not None:
            for day, places in groups(run.clock.day).items():
                if (hours := used[places].sum() * run.grid.hours) > self.hours_per_day + 1e-6:
                    raise self.failure(f"runs {hours:g} hours on {day_date(day)}, over {self.hours_per_day:g}")
        if self.hours_per_year is not None:
            hours, allowed_h = used.sum() * run.grid.hours, self.hours_per_year * run.context.budget_years
            if hours > allowed_h + 1e-6:
                raise self.failure(f"runs {hours:,g} hours where {allowed_h:,g} are allowed")

    def summary(self, run: AssetDispatch) -> AssetSummary:
        used, kwh = run.delivered_kw > KW_TOLERANCE, run.delivered_kwh
        hours, days, cost = (
            float(used.sum()) * run.grid.hours,
            len(np.unique(run.clock.day[used])),
            kwh * self.dollars_per_kwh,
        )
        text = f"{self.verb} {kwh:,.0f} kWh in {hours:,g} hours on {days} days, at a cost of ${cost:,.0f}."
        return AssetSummary(self.name, self.kind, text, kwh, cost, days_moved=days, hours_run=hours)


class Curtailment(SupplyAsset):
    """Load that may be shed and is not made up later."""

    kind: ClassVar[str] = "curtailment"
    heading: ClassVar[str] = "Load that can be shed"
    claiming_rank: ClassVar[int] = 5
    verb: ClassVar[str] = "Sheds"
    name: Label = key("Name", "Its name in results.", "curtailment")
    cost_per_kwh: DollarsPerKwh = key(
        "Cost of shedding", "Lost output or comfort, in dollars for each kWh shed.", unit="$/kWh"
    )

    @property
    def dollars_per_kwh(self) -> float:
        return self.cost_per_kwh

    def fit(self, context: SiteContext) -> AssetModel:
        supply = self._supply(context)
        return AssetModel(replace(supply, limit_kw=context.claim(supply.limit_kw)))

    def removed_kw(self, run: AssetDispatch) -> Floats:
        return run.delivered_kw


class Generator(SupplyAsset):
    """A generator that runs beside the utility's supply."""

    kind: ClassVar[str] = "generator"
    heading: ClassVar[str] = "Generators"
    verb: ClassVar[str] = "Generates"
    name: Label = key("Name", "Its name in results.", "generator")
    fuel_per_kwh: DollarsPerKwh = key("Fuel cost", "Fuel and upkeep, in dollars for each kWh generated.", unit="$/kWh")

    @property
    def dollars_per_kwh(self) -> float:
        return self.fuel_per_kwh

    def fit(self, context: SiteContext) -> AssetModel:
        message = (
            f"The schedules are silent on parallel operation. Before running {self.title} beside the supply, ask the "
            "utility about interconnection and standby charges, and check its air permit: none of these is priced."
        )
        context.notes.append(Note("generator_parallel_operation", message))
        return AssetModel(self._supply(context))
