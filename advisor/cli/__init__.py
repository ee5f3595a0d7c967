"""The `advisor` command. Each command's module imports its heavy libraries only when it runs."""

import errno
import gc
import os
import sys
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from advisor.cli import advise, batch, bill, control, init, inspect, plan, serve, tariffs, verify
from advisor.common.arguments import as_flags
from advisor.common.errors import CheckError, InputError
from advisor.common.files import printable
from advisor.version import __version__

_OUTPUT_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EPIPE)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

for _command in (
    serve.serve,
    init.init,
    advise.advise,
    bill.bill,
    inspect.inspect,
    plan.plan,
    verify.verify,
    control.control,
    batch.batch,
):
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
    # Imports and models make many objects that live to the end, so looking for garbage seldom pays.
    gc.set_threshold(100_000, 20, 100)
    sys.stdout = sys.stdout or Path(os.devnull).open("w")  # noqa: SIM115 (it was closed before the start)
    try:
        try:
            app(prog_name="advisor")
        finally:
            sys.stdout.flush()
    except (InputError, CheckError) as error:
        _fail(as_flags(str(error)), 2 if isinstance(error, InputError) else 1)
    except OSError as error:
        if error.errno not in _OUTPUT_FAULTS:
            raise
        # What is still in the buffer would fail again as Python exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno == errno.EPIPE:
            sys.exit(1)
        target = error.filename or "the output"
        _fail(f"{target}: cannot be written ({error.strerror}). Free some space or send it elsewhere.", 2)


def _fail(message: str, status: int) -> NoReturn:
    print(f"error: {printable(message)}", file=sys.stderr)
    sys.exit(status)
