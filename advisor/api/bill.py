"""The exact bill, line by line."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING

from advisor.api.sources import FilePath, Input, scenario_of
from advisor.common.errors import Note

if TYPE_CHECKING:
    from advisor.results.bills import BillResult
    from advisor.tariff.schema import Tariff


def bill(
    source: Input,
    schedule: FilePath | Tariff | None = None,
    *,
    out: FilePath | None = None,
    rate_book: str | None = None,
    riders: FilePath | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    timezone: str | None = None,
    column: str | None = None,
) -> BillResult:
    """Bill all the data line by line, on a schedule's name, file or import. Default: each site's current one.

    `out` is a folder for the workbook, or the workbook's own name.
    """
    from advisor.advice.bill.bill import bill_scenario
    from advisor.report.folder import PAGE, WORKBOOK, check_folder, workbook_path

    scenario = scenario_of(source, rate_book, riders, unit, stamps, timezone, column)
    workbook = None if out is None else workbook_path(Path(out))
    if workbook:
        check_folder(workbook.parent, [workbook.name], scenario.inputs)
    result = bill_scenario(scenario, fspath(schedule) if isinstance(schedule, PathLike) else schedule)
    if workbook is None:
        return result
    from advisor.report.workbook.bill import write_bill_workbook

    write_bill_workbook(workbook, result)
    if workbook.name == WORKBOOK and (page := workbook.with_name(PAGE)).exists():
        stale = Note("other_files", f"{page} is from an earlier run, and no longer matches {WORKBOOK}.")
        return replace(result, warnings=(*result.warnings, stale))
    return result
