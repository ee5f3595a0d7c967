"""What the functions take as a source, and how it is read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas as pd

    from advisor.scenario.resolved import Scenario

FilePath: TypeAlias = str | PathLike[str]
Meter: TypeAlias = "FilePath | Sequence[FilePath] | pd.Series[float] | pd.DataFrame"
Input: TypeAlias = "Meter | Mapping[str, Any]"


def meter_of(source: Any) -> Any:
    if isinstance(source, list | tuple):
        return [meter_of(part) for part in source]
    return Path(source) if isinstance(source, PathLike) else source


def scenario_of(
    source: Input, rate_book: str | None, riders: FilePath | None, *hints: str | None, before: date | None = None
) -> Scenario:
    from advisor.meter.hints import Hints
    from advisor.scenario.read import read_scenario

    named = None if riders is None else str(riders)
    return read_scenario(source, rate_book=rate_book, riders=named, hints=Hints(*hints), before=before)
