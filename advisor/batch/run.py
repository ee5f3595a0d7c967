"""A study from end to end: plan it, do what the store lacks, and write the tables and the report."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path

from advisor.batch.inputs.plan import Overrides, Plan, Run
from advisor.batch.inputs.spool import spooled
from advisor.batch.inputs.study import OUTPUTS, read_study
from advisor.batch.outputs.findings import failures_of
from advisor.batch.outputs.result import DryRun, StudyResult
from advisor.batch.progress import Pace, Progress
from advisor.batch.store import RunStore
from advisor.batch.work import tasks
from advisor.batch.work.bundle import Order
from advisor.batch.work.flow import Backlog, Flow
from advisor.batch.work.pool import Failure, InProcess, WorkerPool
from advisor.common.arguments import argument
from advisor.common.errors import InputError, Note

PoolOpener = Callable[[int], AbstractContextManager[WorkerPool]]
"""Given the most workers that could be of use. It is not called for a small study that is all stored."""
_TABULATED_HERE = 500
"""Up to this many stored runs are made into tables sooner than workers would start."""


class _Survey:
    """Which runs the store has, and which are to do. Runs with the same inputs are done once."""

    def __init__(self, plan: Plan, runs: Iterable[Run], store: RunStore | None) -> None:
        self.reused = 0
        self.to_do: set[str] = set()
        self._plan, self._runs = plan, runs
        self._uses: Counter[str] = Counter()
        for run in runs:
            if not run.order or run.input_hash in self.to_do:
                continue
            if store and store.serves(run.input_hash, run.time_limit_s):
                self.reused += 1
            else:
                self.to_do.add(run.input_hash)
                self._uses.update(run.order.sources)

    def backlog(self, pool: WorkerPool) -> Backlog:
        fetch = partial(self._plan.source, by_path=pool.shares_disk)
        return Backlog(self._orders(), len(self.to_do), self._uses, fetch)

    def _orders(self) -> Iterator[Order]:
        for run in self._runs:
            if run.order and run.input_hash in self.to_do:
                self.to_do.remove(run.input_hash)
                yield run.order


def run_study(
    path: Path, out: Path, open_pool: PoolOpener, overrides: Overrides, progress: Progress | None = None
) -> StudyResult:
    from advisor.batch.outputs.write import write_page, write_tables

    plan, store = _plan(path, out, overrides), RunStore(out)
    study = plan.study
    with spooled(plan) as runs:
        survey = _Survey(plan, runs, store)
        _refuse_to_overwrite(plan, out)
        tasks_to_share = len(survey.to_do) + survey.reused // _TABULATED_HERE
        with store.locked(), open_pool(tasks_to_share) if tasks_to_share else nullcontext(InProcess()) as pool:
            backlog = survey.backlog(pool)
            flow = Flow(
                pool, backlog, partial(tasks.solve, store=RunStore(out.absolute()) if pool.shares_disk else None)
            )
            causes = _failed(flow, backlog.count, progress, store)
            findings = write_tables(study, runs, store, causes, pool)
            notes = (*study.notes, *_left_over(out, study.outputs))
            result = StudyResult(path.stem, out, study.outputs, findings, survey.reused, flow.files_parsed, notes)
            write_page(result)
    return result


def check_study(path: Path, out: Path | None, overrides: Overrides, progress: Progress | None = None) -> DryRun:
    """Read every file and fit every run's equipment, here and now. It solves nothing and writes nothing."""
    plan, pool = _plan(path, out, overrides), InProcess()
    study = plan.study
    with spooled(plan) as runs:
        survey = _Survey(plan, runs, RunStore(out) if out else None)
        if out:
            _refuse_to_overwrite(plan, out)
        backlog = survey.backlog(pool)
        causes = _failed(Flow(pool, backlog, tasks.check), backlog.count, progress, None)
        failed = ((run.site, run.variant, cause) for run in runs if (cause := run.fault or causes.get(run.input_hash)))
        failures = failures_of(failed, study.sweep)
    return DryRun(len(study.sites), len(study.sweep), survey.reused, failures, study.notes)


def _failed(flow: Flow, count: int, progress: Progress | None, store: RunStore | None) -> dict[str, str]:
    """Do the runs, and store what workers send back. Gives the causes of those that failed, by input hash."""
    causes, pace = {}, Pace(count)
    for input_hash, result in flow:
        if isinstance(result, Failure):
            causes[input_hash] = result.message
        elif store and result:
            store.put(input_hash, result)
        pace.advance(input_hash in causes)
        if progress:
            progress(str(pace), pace.done, pace.total)
    return causes


def _plan(path: Path, out: Path | None, overrides: Overrides) -> Plan:
    return Plan(read_study(path, _earlier_outputs(out)), overrides)


def _left_over(out: Path, written: Iterable[str]) -> Iterator[Note]:
    for name in OUTPUTS:
        if name not in written and _exists(out / name):
            yield Note("other_files", f"{out / name} is not from this run; it was left as it is.")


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
    outputs = [out / name for name in plan.study.outputs if _exists(out / name)]
    for file in plan.inputs if outputs else ():
        for output in outputs if _exists(file) else ():
            if file.samefile(output):
                raise InputError(
                    f"{output}: is an input of this study, and would be overwritten. Choose another {argument('out')}."
                )


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False
