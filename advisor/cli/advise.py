"""`advisor advise`: the best schedule and dispatch, checked by the exact bill."""

from pathlib import Path
from typing import Annotated

import typer

import advisor
from advisor.cli import options
from advisor.common.errors import InputError

Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write report.html, report.xlsx, result.json and the dispatch files here."),
]
CurrentSchedule = Annotated[
    str | None, typer.Option(metavar="NAME_OR_FILE", help="The present schedule, against which savings are measured.")
]
Battery = Annotated[str | None, typer.Option(metavar="KW,KWH", help="Add a battery of this size, like 100,200.")]
SalesTax = Annotated[float | None, typer.Option(metavar="PERCENT", help="Sales tax on the whole bill, like 7.")]
NoReplay = Annotated[bool, typer.Option("--no-replay", help="Skip the replay that gives the achievable saving.")]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="The longest solve of one schedule; the best plan found is kept. Default: 30."
    ),
]
FullResolution = Annotated[
    bool, typer.Option("--full-resolution", help="Model every interval on its own: slower, to the same optimum.")
]
WriteModel = Annotated[Path | None, typer.Option(metavar="DIR", help="Save each schedule's model here as an LP file.")]


def advise(
    source: options.Input,
    out: Out = None,
    current_schedule: CurrentSchedule = None,
    battery: Battery = None,
    sales_tax: SalesTax = None,
    as_json: options.Json = False,
    no_replay: NoReplay = False,
    time_limit: TimeLimit = None,
    full_resolution: FullResolution = False,
    write_model: WriteModel = None,
    riders: options.Riders = None,
    rate_book: options.RateBook = None,
    unit: options.Unit = None,
    stamps: options.Stamps = None,
    timezone: options.Timezone = None,
    column: options.Column = None,
) -> None:
    """Recommend a schedule and a way to run the equipment."""
    from advisor.report.folder import PAGE
    from advisor.report.terminal.advice import print_advice, repeat_answer
    from advisor.report.terminal.console import Terminal, print_json, print_warnings
    from advisor.report.terminal.progress import showing_progress

    with showing_progress() as progress:
        advice = advisor.advise(
            source,
            out=out,
            replay=not no_replay,
            rate_book=rate_book,
            riders=riders,
            time_limit_s=time_limit,
            full_resolution=full_resolution,
            write_model=write_model,
            progress=progress,
            current_schedule=current_schedule,
            battery=None if battery is None else _size(battery),
            sales_tax_percent=sales_tax,
            unit=unit,
            stamps=stamps,
            timezone=timezone,
            column=column,
        )
    if as_json:
        print_json(advice.to_dict())
    else:
        print_advice(advice)
    print_warnings(advice.warnings)
    if not as_json:
        repeat_answer(advice)
    if out:
        Terminal(stderr=True).line(f"Open {out / PAGE}. The workbook and the other files are beside it.")


def _size(text: str) -> tuple[float, float]:
    try:
        kw, kwh = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--battery {text[:40]!r} is not a battery's kW and kWh. Write it like 100,200.") from None
    return kw, kwh
