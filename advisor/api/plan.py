"""One day's operating plan."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from advisor.api.sources import FilePath, Input, Meter, meter_of, scenario_of
from advisor.common.arguments import argument
from advisor.common.errors import InputError

if TYPE_CHECKING:
    from advisor.results.plan import DayPlan


def plan(
    source: Input,
    day: date | str,
    *,
    site: str | None = None,
    schedule: FilePath | None = None,
    forecast: Meter | None = None,
    stored: Mapping[str, float] | None = None,
    out: FilePath | None = None,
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
    scenario = scenario_of(source, rate_book, riders, unit, stamps, timezone, column, before=day)
    named = None if schedule is None else str(schedule)
    result = plan_day(scenario, day, site=site, schedule=named, forecast=meter_of(forecast), stored=stored)
    if out is not None:
        from advisor.report.plan import write_plan

        write_plan(Path(out), result)
    return result


def _date(day: date | str) -> date:
    if isinstance(day, date):
        return day.date() if isinstance(day, datetime) else day
    try:
        return date.fromisoformat(str(day).strip())
    except ValueError:
        raise InputError(f"{argument('day', str(day)[:40])} is not a date. Write it like 2019-07-16.") from None
