"""What a child process does for a run. Its working folder holds the run's inputs."""

import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import advisor
from advisor.app.projects import SCENARIO
from advisor.app.runs import RESULTS, Digest, ProjectRun
from advisor.common.errors import CheckError, InputError
from advisor.common.files import write_text
from advisor.report import answer
from advisor.report.folder import PAGE
from advisor.report.plan import plan_page
from advisor.report.verify.answer import headline, portfolio_headline

_TELL_EVERY_S = 0.1


def do_run(run: ProjectRun) -> None:
    if hasattr(os, "nice"):
        os.nice(5)  # The pages go first.
    work = {"advise": _advise, "plan": _plan, "verify": _verify}[run.record.kind]
    try:
        message, digests = work(run, run.folder / RESULTS, **run.record.arguments)
    except (InputError, CheckError) as error:
        run.update(state="failed", message=str(error).removeprefix(f"{SCENARIO}: "))
    except Exception as error:
        run.update(
            state="failed", message=f"The advisor itself failed ({error!r:.200}). Please report it, with the inputs."
        )
        raise
    else:
        run.update(state="done", message=message, digests=tuple(digests))


def _advise(run: ProjectRun, out: Path) -> tuple[str, Sequence[Digest]]:
    told_s = 0.0

    def progress(doing: str, done: int, total: int) -> None:
        nonlocal told_s
        if time.monotonic() - told_s > _TELL_EVERY_S or not total:
            told_s = time.monotonic()
            run.update(message=doing, steps=(done, total))

    advice = advisor.advise(SCENARIO, out=out, progress=progress)
    return advice.summary, [
        Digest(
            site.name,
            site.first_screen.headline,
            answer.tiles(site.first_screen),
            answer.ranking(site.as_advised, advice),
        )
        for site in advice.sites
    ]


def _plan(run: ProjectRun, out: Path, **arguments: Any) -> tuple[str, Sequence[Digest]]:
    run.update(message="Planning the day")
    plan = advisor.plan(SCENARIO, out=out, **arguments)
    write_text(out / PAGE, plan_page(plan))
    return plan.summary, ()


def _verify(run: ProjectRun, out: Path, **arguments: Any) -> tuple[str, Sequence[Digest]]:
    run.update(message="Billing the months with and without the changes")
    result = advisor.verify(SCENARIO, out=out, **arguments)
    return portfolio_headline(result) if result.sites[1:] else headline(result.sites[0]), ()
