"""`advisor bill`: exact line-item bills of all the data."""

from pathlib import Path
from typing import Annotated

import typer

from advisor.cli import options
from advisor.common.errors import Note

Schedule = Annotated[
    str | None,
    typer.Option(metavar="NAME_OR_FILE", help="Bill on this schedule, eligible or not. Default: the current."),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the bills here as report.xlsx; or name an .xlsx file.")
]


def bill(
    source: options.Input,
    schedule: Schedule = None,
    out: Out = None,
    as_json: options.Json = False,
    riders: options.Riders = None,
    rate_book: options.RateBook = None,
    unit: options.Unit = None,
    stamps: options.Stamps = None,
    timezone: options.Timezone = None,
    column: options.Column = None,
) -> None:
    """Bill the data line by line, beside any bills from the utility."""
    from advisor.advice.bill.bill import bill_scenario
    from advisor.meter.hints import Hints
    from advisor.report.folder import PAGE, WORKBOOK, check_folder
    from advisor.report.terminal.bill import print_bills
    from advisor.report.terminal.console import Terminal, print_json, print_warnings
    from advisor.scenario.read import read_scenario

    scenario = read_scenario(source, rate_book=rate_book, riders=riders, hints=Hints(unit, stamps, timezone, column))
    workbook = out and (out if out.suffix.lower() == ".xlsx" else out / WORKBOOK)
    if workbook:
        check_folder(workbook.parent, [workbook.name], scenario.inputs)
    result = bill_scenario(scenario, schedule)
    notes = list(result.warnings)
    if workbook:
        from advisor.report.workbook.bill import write_bill_workbook

        write_bill_workbook(workbook, result)
        if workbook.name == WORKBOOK and (page := workbook.with_name(PAGE)).exists():
            notes.append(Note("other_files", f"{page} is from an earlier run, and no longer matches {WORKBOOK}."))
    if as_json:
        print_json(result.to_dict())
    else:
        print_bills(result)
    print_warnings(notes)
    if workbook:
        Terminal(stderr=True).line(f"Saved {workbook}")
