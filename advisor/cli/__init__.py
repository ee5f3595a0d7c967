"""The `advisor` command. Each command's module imports its heavy libraries only when it runs."""

import sys
from typing import Annotated

import typer

from advisor.cli import advise, batch, bill, init, inspect, plan, tariffs
from advisor.common.arguments import as_flags
from advisor.common.errors import CheckError, InputError
from advisor.common.files import printable
from advisor.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

for _command in (init.init, advise.advise, bill.bill, inspect.inspect, plan.plan, batch.batch):
    app.command()(_command)
app.add_typer(tariffs.app, name="tariffs")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"advisor {__version__}")
        raise typer.Exit


@app.callback()
def _advisor(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Which electric rate schedule to take, how to run flexible equipment, and what that saves."""


def main() -> None:
    """Run the command line: exit status 2 for bad input, 1 for a plan that failed its check."""
    try:
        app(prog_name="advisor")
    except (InputError, CheckError) as error:
        print(f"error: {printable(as_flags(str(error)))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
