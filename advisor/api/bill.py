"""The exact bill, line by line."""

from __future__ import annotations

from typing import TYPE_CHECKING

from advisor.api.sources import FilePath, Input, scenario_of

if TYPE_CHECKING:
    from advisor.results.bills import BillResult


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

    scenario = scenario_of(source, rate_book, riders, unit, stamps, timezone, column)
    return bill_scenario(scenario, None if schedule is None else str(schedule))
