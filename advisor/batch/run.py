"""A study from end to end: plan it, do what the store lacks, and write the tables and the report."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from advisor.batch.inputs.plan import Overrides, Plan, Run
from advisor.batch.inputs.study import read_study
from advisor.batch.outputs.findings import Failed
from advisor.batch.outputs.summary import OUTPUTS, DryRun, Summary
from advisor.batch.progress import showing_runs
from advisor.batch.store import RunStore
from advisor.batch.work import tasks
from advisor.batch.work.flow import Flow, Work
from advisor.batch.work.job import Job
from advisor.batch.work.pool import Failure, InProcess, Task, WorkerPool
from advisor.common.errors import InputError
from advisor.scenario.sources import Request

PoolOpener = Callable[[int], AbstractContextManager[WorkerPool]]
"""Given the number of runs to do. It is not called if there are none."""


@dataclass
class _Backlog:
    hashes: set[str] = field(default_factory=set)
    uses: Counter[str] = field(default_factory=Counter)
    reused: int = 0

    def add(self, input_hash: str, job: Job) -> None:
        if input_hash not in self.hashes:
            self.hashes.add(input_hash)
            self.uses.update(set(job.data.values()))


def run_study(path: Path, out: Path, open_pool: PoolOpener, overrides: Overrides) -> Summary:
    plan, store = _plan(path, out, overrides), RunStore(out)
    backlog = _backlog(plan, store)
    _refuse_to_overwrite(plan, out)
    with store.locked():
        causes: dict[str, str] = {}
        files_parsed = 0
        if backlog.hashes:
            with showing_runs(len(backlog.hashes)) as advance, open_pool(len(backlog.hashes)) as pool:
                flow = Flow(pool, _work(plan, backlog, tasks.solve), backlog.uses)
                for input_hash, result in flow:
                    if isinstance(result, Failure):
                        causes[input_hash] = result.message
                    else:
                        store.put(input_hash, result)
                    advance(input_hash in causes)
            files_parsed = flow.meters_parsed
        from advisor.batch.outputs.results import write_results

        return write_results(plan, store, causes, backlog.reused, files_parsed)


def check_study(path: Path, out: Path | None, overrides: Overrides) -> DryRun:
    """Read every file and fit every run's equipment, here and now. It solves nothing and writes nothing."""
    plan = _plan(path, out, overrides)
    backlog = _backlog(plan, RunStore(out) if out else None)
    if out:
        _refuse_to_overwrite(plan, out)
    causes: dict[str, str] = {}
    with showing_runs(len(backlog.hashes)) as advance:
        for input_hash, failure in Flow(InProcess(), _work(plan, backlog, tasks.check), backlog.uses):
            if failure:
                causes[input_hash] = failure.message
            advance(bool(failure))
    failed = Counter((run.site, cause) for run in plan if (cause := run.fault or causes.get(run.input_hash)))
    failures = [Failed(site, cause, count) for (site, cause), count in failed.items()]
    return DryRun(len(plan.study.sites), len(plan.study.sweep), backlog.reused, failures, plan.study.notes)


def _plan(path: Path, out: Path | None, overrides: Overrides) -> Plan:
    return Plan(read_study(path, _earlier_outputs(out)), overrides)


def _backlog(plan: Plan, store: RunStore | None) -> _Backlog:
    backlog = _Backlog()
    for run in plan:
        if run.job:
            record = store.get(run.input_hash) if store else None
            if record and record.serves(run.job.time_limit_s):
                backlog.reused += 1
            else:
                backlog.add(run.input_hash, run.job)
    return backlog


def _work(plan: Plan, backlog: _Backlog, function: Callable[..., Any]) -> Iterator[Work]:
    def parse_task(key: str, request: Request, run: Run) -> Task | Failure:
        try:
            return Task(key, tasks.parse, (request, [plan.files.content(run.paths[path]) for path in request.paths]))
        except InputError as error:
            return Failure(str(error))

    def run_task(run: Run, parsed: Mapping[str, tasks.Parsed]) -> Task:
        return Task(run.input_hash, function, (run.job, parsed))

    for run in plan:
        if run.job and run.input_hash in backlog.hashes:
            backlog.hashes.remove(run.input_hash)
            meters = {key: partial(parse_task, key, request, run) for request, key in run.job.data.items()}
            yield Work(run.input_hash, meters, partial(run_task, run))


def _earlier_outputs(out: Path | None) -> Callable[[Path], bool]:
    """A test for what a study left in `out`, which a pattern of meter files may match the second time."""
    if out is None or not RunStore(out).has_been_used():
        return lambda _: False
    folder = out.resolve()
    outputs = {folder / name for name in OUTPUTS}

    def is_output(path: Path) -> bool:
        real = path.resolve()
        return (real in outputs and (real.suffix != ".csv" or _is_our_table(real))) or folder / "runs" in real.parents

    return is_output


def _is_our_table(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.readline(100).startswith(b"run_id,site,")
    except OSError:
        return False


def _refuse_to_overwrite(plan: Plan, out: Path) -> None:
    outputs = [out / name for name in OUTPUTS if _exists(out / name)]
    for file in plan.inputs if outputs else ():
        for output in outputs if _exists(file) else ():
            if file.samefile(output):
                raise InputError(
                    f"{output}: is an input of this study, and would be overwritten. Choose another --out."
                )


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False
