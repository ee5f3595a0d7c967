"""`advisor bill`: exact line-item bills of all the data."""

from pathlib import Path
from typing import Annotated

import typer

import advisor
from advisor.cli import options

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
    from advisor.report.folder import workbook_path
    from advisor.report.terminal.bill import print_bills
    from advisor.report.terminal.console import Terminal, print_json, print_warnings

    hints = {"unit": unit, "stamps": stamps, "timezone": timezone, "column": column}
    result = advisor.bill(source, schedule, out=out, rate_book=rate_book, riders=riders, **hints)
    if as_json:
        print_json(result.to_dict())
    else:
        print_bills(result)
    print_warnings(result.warnings)
    if out:
        Terminal(stderr=True).line(f"Saved {workbook_path(out)}")
