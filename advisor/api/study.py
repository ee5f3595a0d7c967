"""Many sites and scenarios, on this machine or a Dask cluster."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from advisor.api.sources import FilePath
from advisor.common.arguments import argument
from advisor.common.errors import InputError

if TYPE_CHECKING:
    from advisor.batch.inputs.plan import Overrides
    from advisor.batch.outputs.result import DryRun, StudyResult
    from advisor.batch.work.pool import WorkerPool

MAX_WORKERS = 512


def run_study(
    study: FilePath,
    out: FilePath,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    rate_book: str | None = None,
    riders: FilePath | None = None,
    time_limit_s: float | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> StudyResult:
    """Run a study file, reusing the runs stored in the folder `out`, and write its tables and page there.

    A run that fails is a row of the results, and raises nothing. `progress` is called with a line to show, the runs
    done and the runs to do. The other arguments are those of `advisor batch`.
    """
    from advisor.batch import run

    def open_pool(tasks: int) -> AbstractContextManager[WorkerPool]:
        from advisor.batch.work.cluster import local_pool, remote_pool

        return local_pool(workers, tasks) if scheduler is None else remote_pool(scheduler)

    if workers is not None and workers not in range(1, MAX_WORKERS + 1):
        raise InputError(f"{argument('workers')} is {workers!r}. Give a number from 1 to {MAX_WORKERS}.")
    return run.run_study(Path(study), Path(out), open_pool, _overrides(rate_book, riders, time_limit_s), progress)


def check_study(
    study: FilePath,
    out: FilePath | None = None,
    *,
    rate_book: str | None = None,
    riders: FilePath | None = None,
    time_limit_s: float | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> DryRun:
    """Check every input of a study and count its runs. Nothing is solved or written."""
    from advisor.batch import run

    folder = None if out is None else Path(out)
    return run.check_study(Path(study), folder, _overrides(rate_book, riders, time_limit_s), progress)


def _overrides(rate_book: str | None, riders: FilePath | None, time_limit_s: float | None) -> Overrides:
    from advisor.batch.inputs.plan import Overrides

    if time_limit_s is not None and not 0 < time_limit_s < math.inf:
        raise InputError(f"{argument('time_limit_s')} is {time_limit_s:g}. Give a number of seconds above zero.")
    return Overrides(rate_book, None if riders is None else str(riders), time_limit_s)
