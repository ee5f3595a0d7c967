"""Run a site's equipment live."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from advisor.api.sources import FilePath, Input, scenario_of

if TYPE_CHECKING:
    from advisor.advice.live.session import LiveController


def controller(
    source: Input,
    *,
    state: FilePath | None = None,
    site: str | None = None,
    schedule: FilePath | None = None,
    rate_book: str | None = None,
    riders: FilePath | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    timezone: str | None = None,
    column: str | None = None,
) -> LiveController:
    """A controller whose `step(reading)` gives a cap and setpoints. The scenario's load is its history.

    With `state` it keeps all that it knows in that file, goes on from there, and holds the file until `close()`.
    """
    from advisor.advice.live.installation import Installation
    from advisor.advice.live.session import LiveController

    scenario = scenario_of(source, rate_book, riders, unit, stamps, timezone, column)
    installation = Installation.of(scenario, site, None if schedule is None else str(schedule))
    return LiveController(installation, None if state is None else Path(state))
