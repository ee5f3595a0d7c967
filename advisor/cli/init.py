"""`advisor init`: a starter scenario with a sample load."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from advisor.cli.options import Json
from advisor.common.errors import InputError
from advisor.common.files import printable, write_text


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them; it is made if need be.")],
    rate_book: Annotated[str | None, typer.Option(help='"2013" (the default) or "2026".')] = None,
    json: Json = False,
) -> None:
    """Write a commented starter scenario and a synthetic sample load."""
    from advisor.scenario import samples

    scenario, load = folder / "scenario.toml", folder / "synthetic-office.csv"
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. Choose another name.")
    for path in (scenario, load):
        if os.path.lexists(path):
            raise InputError(f"{path}: exists already, and is left as it is. Choose another folder.")
    starter = samples.starter(rate_book)
    write_text(load, samples.meter_file({"kw": samples.office()["kw"]}))
    write_text(scenario, starter)
    if json:
        from advisor.report.terminal.console import print_json

        print_json({"format": 1, "scenario": str(scenario), "load": str(load), "warnings": []})
        return
    print(printable(f"Wrote {scenario} and {load}, a made-up year of load."))
    print(printable(f"Next: advisor advise {shlex.quote(str(scenario))} --out {shlex.quote(str(folder / 'results'))}"))
