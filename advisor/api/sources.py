"""What the functions take as a source, and how it is read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from advisor.common.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from advisor.scenario.resolved import Scenario

FilePath: TypeAlias = str | PathLike[str]
Meter: TypeAlias = "FilePath | Sequence[FilePath] | pd.Series[float] | pd.DataFrame"
Input: TypeAlias = "Meter | Mapping[str, Any]"
_MOST_BILLS_BYTES = 150_000


def meter_of(source: Any) -> Any:
    if isinstance(source, list | tuple):
        return [meter_of(part) for part in source]
    return Path(source) if isinstance(source, PathLike) else source


def scenario_of(
    source: Input,
    rate_book: str | None,
    riders: FilePath | None,
    *hints: str | None,
    before: date | None = None,
    site_keys: Mapping[str, Any] | None = None,
) -> Scenario:
    from advisor.meter.hints import Hints
    from advisor.scenario.read import read_scenario

    named = None if riders is None else str(riders)
    read = partial(read_scenario, source, rate_book=rate_book, riders=named, hints=Hints(*hints), before=before)
    if holds_bills(source):
        return read(site_keys={**(site_keys or {}), "load": None, "bills": source})
    return read(site_keys=site_keys)


def holds_bills(source: Any) -> bool:
    """Whether a bare file or DataFrame is a table of bills, with a row a month, and not a meter's readings."""
    from advisor.analysis.paper_bills.past import MAX_BILLS, SHORTEST_DAYS
    from advisor.meter.tables.table import read_table
    from advisor.scenario.sources import BILL_HEADINGS

    try:
        if isinstance(source, str | PathLike):
            source = Path(source)
            if source.suffix.lower() == ".toml" or not source.is_file() or source.stat().st_size > _MOST_BILLS_BYTES:
                return False
        elif not hasattr(source, "columns") or len(source) > MAX_BILLS:
            return False
        table = read_table(source, BILL_HEADINGS)
        if len(table) > MAX_BILLS or not all(name in table for name in ("start", "end", "kwh")):
            return False
    except (OSError, ValueError):
        return False
    try:
        spans = zip(table.dates("start"), table.dates("end"), strict=True)
        return any(start and end and (end - start).days >= SHORTEST_DAYS for start, end in spans)
    except InputError:
        # The reader of bills explains a bad date best, if the table has what only a bill has.
        return "peak_kw" in table
