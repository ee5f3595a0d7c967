"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Input = Annotated[Path, typer.Argument(metavar="INPUT", help="A scenario (.toml), a meter file or a table of bills.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Riders = Annotated[str | None, typer.Option(help='"none", "named" or a rider file. Overrides the scenario.')]
RateBook = Annotated[str | None, typer.Option(help='"2013" or "2026". Overrides the scenario.')]
Unit = Annotated[str | None, typer.Option(help="Unit of the readings: kw, kwh, wh, mw or mwh.")]
Stamps = Annotated[str | None, typer.Option(help='Whether a time marks the "start" or the "end" of its interval.')]
Timezone = Annotated[str | None, typer.Option(help="The meter's clock, such as America/Chicago. Default: Eastern.")]
Column = Annotated[str | None, typer.Option(help="The column, meter or zip member to read; 'A + B' adds several.")]
