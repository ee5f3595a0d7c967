"""Progress of long work, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from advisor.common.files import printable

Progress = Callable[[str, int, int], None]
"""Called with what is under way, the steps done, and the steps in all (0 if that is not known)."""
QUIET_S = 2.0
"""In a log, the least time before the first line and between two lines."""


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """A bar that vanishes on a screen; in a log, a plain line now and then, and none for quick work."""
    if not sys.stderr.isatty():
        yield _log_lines()
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn("line"),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(20),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Reading", total=None)
        yield lambda doing, done, total: bar.update(
            task, description=_describe(doing, done, total), completed=done, total=total or None
        )


def _log_lines() -> Progress:
    last_s = time.monotonic()

    def report(doing: str, done: int, total: int) -> None:
        nonlocal last_s
        if time.monotonic() - last_s >= QUIET_S and not 0 < total <= done:
            last_s = time.monotonic()
            print(_describe(doing, done, total), file=sys.stderr, flush=True)

    return report


def _describe(doing: str, done: int, total: int) -> str:
    return printable(doing) + (f" ({done:,} of {total:,} done)" if total else "")
