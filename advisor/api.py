"""The functions of the Python API. Each imports what it needs when it is called, so importing this is light."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from advisor.common.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from advisor.meter.inspection import Inspection
    from advisor.results.advice import Advice
    from advisor.results.bills import BillResult
    from advisor.results.plan import DayPlan
    from advisor.scenario.resolved import Scenario

FilePath: TypeAlias = str | PathLike[str]
Meter: TypeAlias = "FilePath | Sequence[FilePath] | pd.Series[float] | pd.DataFrame"
Input: TypeAlias = "Meter | Mapping[str, Any]"


def advise(
    source: Input,
    *,
    replay: bool = True,
    rate_book: str | None = None,
    riders: FilePath | None = None,
    time_limit_s: float | None = None,
    full_resolution: bool = False,
    write_model: FilePath | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    timezone: str | None = None,
    column: str | None = None,
) -> Advice:
    """Recommend a schedule for each site, and a way to run its equipment.

    `source` is a scenario (a .toml path, or its keys as a mapping) or one site's load (a meter file, a Series or a
    DataFrame). In a mapping, a pandas object may stand for any meter file. `progress` is called with what comes
    next, the steps done and the steps in all. The other arguments are those of `advisor advise`.
    """
    from advisor.advice.recommend.advise import advise as work_out
    from advisor.analysis.settings import AdviceSettings

    settings = AdviceSettings(replay, time_limit_s, full_resolution, None if write_model is None else Path(write_model))
    return work_out(_scenario(source, rate_book, riders, unit, stamps, timezone, column), settings, progress)


def bill(
    source: Input,
    schedule: FilePath | None = None,
    *,
    rate_book: str | None = None,
    riders: FilePath | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    timezone: str | None = None,
    column: str | None = None,
) -> BillResult:
    """Bill all the data line by line, on a schedule's name or file. Default: each site's current schedule."""
    from advisor.advice.bill.bill import bill_scenario

    scenario = _scenario(source, rate_book, riders, unit, stamps, timezone, column)
    return bill_scenario(scenario, None if schedule is None else str(schedule))


def inspect(
    source: Meter,
    *,
    unit: str | None = None,
    stamps: str | None = None,
    timezone: str | None = None,
    column: str | None = None,
) -> Inspection:
    """What was read from meter data, what was assumed, and what was repaired."""
    from advisor.meter.hints import Hints
    from advisor.meter.read import inspect_meter

    return inspect_meter(_meter(source), Hints(unit, stamps, timezone, column))


def plan(
    source: Input,
    day: date | str,
    *,
    site: str | None = None,
    schedule: FilePath | None = None,
    forecast: Meter | None = None,
    stored: Mapping[str, float] | None = None,
    rate_book: str | None = None,
    riders: FilePath | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    timezone: str | None = None,
    column: str | None = None,
) -> DayPlan:
    """One day's operating plan, from the data before that day. `stored` gives each store's kWh at midnight."""
    from advisor.advice.plan.day_plan import plan_day

    day = _date(day)
    scenario = _scenario(source, rate_book, riders, unit, stamps, timezone, column, before=day)
    named = None if schedule is None else str(schedule)
    return plan_day(scenario, day, site=site, schedule=named, forecast=_meter(forecast), stored=stored)


def _date(day: date | str) -> date:
    if isinstance(day, date):
        return day.date() if isinstance(day, datetime) else day
    try:
        return date.fromisoformat(str(day))
    except ValueError:
        raise InputError(f"day {str(day)[:40]!r} is not a date. Write it like 2019-07-16.") from None


def _meter(source: Any) -> Any:
    if isinstance(source, list | tuple):
        return [_meter(part) for part in source]
    return Path(source) if isinstance(source, PathLike) else source


def _scenario(
    source: Input, rate_book: str | None, riders: FilePath | None, *hints: str | None, before: date | None = None
) -> Scenario:
    from advisor.meter.hints import Hints
    from advisor.scenario.read import read_scenario

    named = None if riders is None else str(riders)
    return read_scenario(source, rate_book=rate_book, riders=named, hints=Hints(*hints), before=before)
