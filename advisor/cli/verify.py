"""`advisor verify`: what the equipment and the switch really saved."""

from pathlib import Path
from typing import Annotated

import typer

from advisor.api.verify import verify as verified
from advisor.cli import options

Scenario = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="A scenario (.toml) with submeters or a previous_schedule.")
]
Promised = Annotated[
    Path | None, typer.Option(metavar="RESULT_JSON", help="The result.json of the advice, to compare with.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write report.html, report.xlsx and result.json here.")]
OneSite = Annotated[str | None, typer.Option("--site", metavar="NAME", help="Verify only this site.")]


def verify(
    scenario: Scenario,
    promised: Promised = None,
    out: Out = None,
    site: OneSite = None,
    as_json: options.Json = False,
    riders: options.Riders = None,
    rate_book: options.RateBook = None,
) -> None:
    """Prove what the equipment and the switch have saved, bill by bill."""
    from advisor.common.notes import folded
    from advisor.report.folder import PAGE
    from advisor.report.terminal.console import Terminal, print_json, print_warnings
    from advisor.report.verify.terminal import print_verification

    result = verified(scenario, promised=promised, out=out, site=site, rate_book=rate_book, riders=riders)
    if as_json:
        print_json(result.to_dict())
    else:
        print_verification(result)
    print_warnings(folded(result.warnings))
    if out:
        Terminal(stderr=True).line(f"Open {out / PAGE}. The workbook and the JSON are beside it.")
