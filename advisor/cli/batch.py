"""`advisor batch`."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from advisor.api.study import check_study, run_study
from advisor.batch.work.pool import ClusterError
from advisor.cli import options
from advisor.common.errors import InputError, Note
from advisor.common.files import printable

_LOG_EVERY_S = 5.0


def batch(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file (.toml).")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the results go. Runs already stored there are reused.")
    ] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local workers. Default: one a core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask cluster, such as tcp://HOST:8786.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check every input and count the runs.")] = False,
    riders: options.Riders = None,
    rate_book: options.RateBook = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The longest that a solve may take.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Run many sites and scenarios, on this machine or a Dask cluster."""
    from advisor.batch.outputs.document import dry_run_blocks, study_blocks
    from advisor.batch.outputs.result import DryRun, StudyResult
    from advisor.report.terminal.console import Terminal, print_json, print_warnings

    if workers and scheduler:
        print_warnings([Note("workers_ignored", "--workers is ignored: with --scheduler, the cluster decides.")])
    overrides: dict[str, Any] = {"rate_book": rate_book, "riders": riders, "time_limit_s": time_limit}
    result: DryRun | StudyResult
    try:
        with _bar() if sys.stderr.isatty() else _log() as progress:
            if dry_run:
                result = check_study(study, out, progress=progress, **overrides)
            elif out is None:
                raise InputError("--out is missing. Name a folder for the results, or pass --dry-run.")
            else:
                result = run_study(study, out, workers=workers, scheduler=scheduler, progress=progress, **overrides)
    except KeyboardInterrupt:
        print("Stopped. Finished runs are kept: the same command does the rest.", file=sys.stderr)
        raise typer.Exit(130) from None
    except ClusterError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        raise typer.Exit(1) from None
    print_warnings(result.warnings)
    if json:
        print_json(result.to_dict())
    else:
        Terminal().show(*(dry_run_blocks(result) if isinstance(result, DryRun) else study_blocks(result)))
    if result.failed:
        raise typer.Exit(1)


@contextmanager
def _bar() -> Iterator[Callable[[str, int, int], None]]:
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(30), progress.TaskProgressColumn(), progress.TextColumn("{task.description}")
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=1
    ) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda text, done, total: bar.update(task, description=text, completed=done, total=total)


@contextmanager
def _log() -> Iterator[Callable[[str, int, int], None]]:
    """Now and then a line, where standard error is no screen."""
    last_s = time.monotonic()

    def show(text: str, done: int, total: int) -> None:
        nonlocal last_s
        if time.monotonic() - last_s >= _LOG_EVERY_S:
            last_s = time.monotonic()
            print(text, file=sys.stderr, flush=True)

    yield show
