"""The best schedule and dispatch, checked by the exact bill."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from advisor.api.sources import FilePath, Input, scenario_of

if TYPE_CHECKING:
    from advisor.results.advice import Advice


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
    return work_out(scenario_of(source, rate_book, riders, unit, stamps, timezone, column), settings, progress)
