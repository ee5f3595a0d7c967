"""`advisor plan`: one day's operating plan, from the data before that day."""

import math
from pathlib import Path
from typing import Annotated

import typer

from advisor.api.plan import plan as plan_day
from advisor.cli import options
from advisor.common.errors import InputError

Source = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="A scenario (.toml), or a meter file with --schedule.")
]
Day = Annotated[str, typer.Option(metavar="DATE", help="The day to plan, like 2019-07-16.")]
SiteName = Annotated[str | None, typer.Option(metavar="NAME", help="The site, if the scenario has several.")]
Forecast = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The day's expected load, as a meter file. Default: recent like days."),
]
Stored = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=KWH", help="What a store holds at midnight; repeat it for each. Default: empty."),
]
Schedule = Annotated[
    str | None, typer.Option(metavar="NAME_OR_FILE", help="The schedule to run on. Default: the current one.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write plan.csv and plan.json here; or name a .csv or .json file.")
]


def plan(
    source: Source,
    day: Day,
    site: SiteName = None,
    forecast: Forecast = None,
    stored: Stored = None,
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
    """Plan one day: the caps to hold, what shedding is worth, and the setpoints."""
    from advisor.report.plan import plan_paths
    from advisor.report.terminal.console import Terminal, print_json, print_warnings
    from advisor.report.terminal.plan import print_plan

    result = plan_day(
        source,
        day,
        site=site,
        schedule=schedule,
        forecast=forecast,
        stored=_levels(stored or []),
        out=out,
        rate_book=rate_book,
        riders=riders,
        unit=unit,
        stamps=stamps,
        timezone=timezone,
        column=column,
    )
    if as_json:
        print_json(result.to_dict())
    else:
        print_plan(result)
    print_warnings(result.warnings)
    for path in plan_paths(out) if out else ():
        Terminal(stderr=True).line(f"Saved {path}")


def _levels(texts: list[str]) -> dict[str, float]:
    levels: dict[str, float] = {}
    for text in texts:
        name, _, number = (part.strip() for part in text.rpartition("="))
        try:
            kwh = float(number)
        except ValueError:
            kwh = math.nan
        if not name or not math.isfinite(kwh):
            raise InputError(f"--stored {text[:80]!r} is not a store's name and its kWh. Write it like battery=150.")
        if name.casefold() in map(str.casefold, levels):
            raise InputError(f"--stored gives {name!r} twice. Give each store once.")
        levels[name] = kwh
    return levels
