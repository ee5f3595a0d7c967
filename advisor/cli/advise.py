"""`advisor advise`: the best schedule and dispatch, checked by the exact bill."""

from pathlib import Path
from typing import Annotated

import typer

from advisor.cli import options

Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write report.html, report.xlsx, result.json and the dispatch files here."),
]
NoReplay = Annotated[bool, typer.Option("--no-replay", help="Skip the replay that gives the achievable saving.")]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="The longest solve of one schedule; the best plan found is kept. Default: 30."
    ),
]
FullResolution = Annotated[
    bool, typer.Option("--full-resolution", help="Model every half hour on its own: slower, to the same optimum.")
]
WriteModel = Annotated[Path | None, typer.Option(metavar="DIR", help="Save each schedule's model here as an LP file.")]


def advise(
    source: options.Input,
    out: Out = None,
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
    from advisor.advice.recommend.advise import advise as work_out
    from advisor.analysis.settings import AdviceSettings
    from advisor.meter.hints import Hints
    from advisor.report import outputs
    from advisor.report.folder import PAGE, check_folder
    from advisor.report.terminal.advice import print_advice, repeat_answer
    from advisor.report.terminal.console import Terminal, print_json, print_warnings
    from advisor.report.terminal.progress import showing_progress
    from advisor.scenario.read import read_scenario

    settings = AdviceSettings(not no_replay, time_limit, full_resolution, write_model)
    notes = []
    with showing_progress() as progress:
        scenario = read_scenario(
            source, rate_book=rate_book, riders=riders, hints=Hints(unit, stamps, timezone, column)
        )
        if out:
            outputs.check_out(out, scenario.inputs)
        if write_model:
            check_folder(write_model, (), scenario.inputs, "--write-model")
        advice = work_out(scenario, settings, progress)
        if out:
            progress("Writing the reports", 0, 0)
            notes = outputs.write_outputs(out, advice, scenario.inputs)
    if as_json:
        print_json(advice.to_dict())
    else:
        print_advice(advice)
    print_warnings([*advice.warnings, *notes])
    if not as_json:
        repeat_answer(advice)
    if out:
        Terminal(stderr=True).line(f"Open {out / PAGE}. The workbook and the other files are beside it.")
