"""`advisor control`: a reading a line on standard input, and an answer for each on standard output."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, BinaryIO

import typer

from advisor.api.control import controller
from advisor.cli import options
from advisor.cli.plan import Schedule, SiteName, Source

State = Annotated[
    Path, typer.Option(metavar="FILE", help="Where the controller keeps what it knows. It is made if it is not there.")
]


def control(
    source: Source,
    state: State,
    site: SiteName = None,
    schedule: Schedule = None,
    riders: options.Riders = None,
    rate_book: options.RateBook = None,
) -> None:
    """Run the equipment live: for each JSON reading on standard input, print a cap and setpoints."""
    from advisor.advice.live.messages import LONGEST_LINE
    from advisor.report.terminal.console import print_warnings

    with controller(source, state=state, site=site, schedule=schedule, riders=riders, rate_book=rate_book) as live:
        print_warnings(live.warnings)
        for line in _lines(sys.stdin.buffer, LONGEST_LINE):
            sys.stdout.write(json.dumps(live.step(line), allow_nan=False) + "\n")
            sys.stdout.flush()


def _lines(stream: BinaryIO, longest: int) -> Iterator[bytes]:
    """A line that is too long comes cut, one byte over the limit, and the rest of it is never held in memory."""
    while line := stream.readline(longest + 1):
        rest = line
        while rest and not rest.endswith(b"\n"):
            rest = stream.readline(longest)
        yield line
