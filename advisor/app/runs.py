"""Runs: each a numbered folder with the inputs that made it, its results, and run.json."""

import os
import shutil
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter

from advisor.app import jobs
from advisor.app.projects import RUNS, SCENARIO, Project, copy_scenario, making
from advisor.common.errors import InputError
from advisor.common.files import write_text
from advisor.report.blocks import Table, Tiles

Kind = Literal["advise", "plan", "verify"]
INPUTS, RESULTS = "inputs", "results"
_RECORD = "run.json"
_MOST_AT_ONCE = max(2, os.cpu_count() or 1)
_PROCESSES: dict[Path, BaseProcess] = {}
_STARTING = threading.Lock()


@dataclass(frozen=True)
class Digest:
    """A site's answer as a comparison shows it."""

    site: str
    headline: str
    tiles: Tiles
    table: Table


@dataclass(frozen=True)
class RunRecord:
    """What run.json holds."""

    kind: Kind
    started: datetime
    revision: str
    arguments: dict[str, Any] = field(default_factory=dict)
    state: Literal["running", "done", "failed", "cancelled", "interrupted"] = "running"
    message: str = "Reading the data"
    """What is under way, the answer in a sentence, or why there is none."""
    steps: tuple[int, int] = (0, 0)
    """Done, and in all."""
    digests: tuple[Digest, ...] = ()
    format: Literal[1] = 1


_JSON = TypeAdapter(RunRecord)


@dataclass(frozen=True)
class ProjectRun:
    folder: Path
    record: RunRecord

    @property
    def number(self) -> int:
        return int(self.folder.name)

    def update(self, **changes: Any) -> None:
        write_text(self.folder / _RECORD, _JSON.dump_json(replace(self.record, **changes), indent=1).decode())

    def cancel(self) -> None:
        with _STARTING:
            process = _PROCESSES.get(self.folder)
            if process is None or not process.is_alive():
                return
            process.kill()
            process.join()
            if _JSON.validate_json((self.folder / _RECORD).read_bytes()).state == "running":
                shutil.rmtree(self.folder / RESULTS, ignore_errors=True)
                self.update(state="cancelled", message="Cancelled.")


def runs_of(project: Project, kind: Kind | None = None) -> list[ProjectRun]:
    """The latest first."""
    found = (find_run(project, number) for number in sorted(_numbers(project), reverse=True))
    return [run for run in found if run and kind in (None, run.record.kind)]


def find_run(project: Project, number: int) -> ProjectRun | None:
    with suppress(OSError, ValueError):
        path = project.path(f"{RUNS}/{number}/{_RECORD}")
        with _STARTING:
            alive = path.parent in _PROCESSES and _PROCESSES[path.parent].is_alive()
        record = _JSON.validate_json(path.read_bytes())
        if record.state == "running" and not alive:
            record = replace(record, state="interrupted", message="Stopped before it finished. Run it again.")
        return ProjectRun(path.parent, record)
    return None


def start_run(
    project: Project,
    work: Callable[[ProjectRun], None],
    kind: Kind,
    arguments: Mapping[str, Any],
    extra_inputs: Mapping[str, Path],
) -> ProjectRun:
    """Copy the inputs as they stand, and set a child process to work on the copy."""
    keys, revision = project.read()
    names = project.inputs(keys)
    with _STARTING:
        for ended in [folder for folder, process in _PROCESSES.items() if not process.is_alive()]:
            del _PROCESSES[ended]
        if len(_PROCESSES) >= _MOST_AT_ONCE:
            raise InputError(f"{len(_PROCESSES)} runs are under way. Wait for one to finish, or cancel it.")
        folder = project.path(f"{RUNS}/{max(_numbers(project), default=0) + 1}")
        run = ProjectRun(folder, RunRecord(kind, datetime.now().astimezone(), revision, dict(arguments)))
        with making(folder) as scratch:
            copy_scenario(project.path(SCENARIO), names, scratch / INPUTS)
            for name, source in extra_inputs.items():
                shutil.copyfile(source, scratch / INPUTS / name)
            replace(run, folder=scratch).update()
        _PROCESSES[folder] = jobs.start(folder / INPUTS, work, run)
    return run


def _numbers(project: Project) -> list[int]:
    return [int(path.name) for path in project.path(RUNS).glob("*") if path.name.isascii() and path.name.isdigit()]
