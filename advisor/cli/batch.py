"""`advisor batch`."""

import math
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated

import typer

from advisor.batch.work.pool import ClusterError, WorkerPool
from advisor.cli import options
from advisor.common.errors import InputError, Note
from advisor.common.files import printable

MAX_WORKERS = 512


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
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers is {workers}. Give a number from 1 to {MAX_WORKERS}.")
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(f"--time-limit is {time_limit:g}. Give a number of seconds above zero.")

    from advisor.batch.inputs.plan import Overrides
    from advisor.batch.outputs.summary import DryRun, Summary
    from advisor.batch.run import check_study, run_study
    from advisor.report.terminal.console import Terminal, print_json, print_warnings

    def open_pool(runs: int) -> AbstractContextManager[WorkerPool]:
        from advisor.batch.work.cluster import local_pool, remote_pool

        return local_pool(workers, runs) if scheduler is None else remote_pool(scheduler)

    if workers and scheduler:
        print_warnings([Note("workers_ignored", "--workers is ignored: with --scheduler, the cluster decides.")])
    overrides = Overrides(rate_book, riders, time_limit)
    result: DryRun | Summary
    try:
        if dry_run:
            result = check_study(study, out, overrides)
        elif out is None:
            raise InputError("--out is missing. Name a folder for the results, or pass --dry-run.")
        else:
            result = run_study(study, out, open_pool, overrides)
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
        Terminal().show(*result.terminal_blocks())
    if result.failed:
        raise typer.Exit(1)
