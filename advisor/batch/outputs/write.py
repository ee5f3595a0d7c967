"""From the store to the tables and the report, in the plan's order. Workers prepare the rows."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import groupby, islice

from advisor.batch.inputs.plan import Run
from advisor.batch.inputs.study import Study
from advisor.batch.outputs.document import study_part
from advisor.batch.outputs.findings import Findings, RunOutcome
from advisor.batch.outputs.result import StudyResult
from advisor.batch.outputs.rows import Ended, table_specs, tabulate
from advisor.batch.outputs.tables import PlacedText, writing_table
from advisor.batch.store import RunStore
from advisor.batch.work.pool import Task, WorkerPool, in_order
from advisor.common.files import write_text
from advisor.report.page.render import render_page

_RUNS_IN_A_PIECE = 64


def write_tables(
    study: Study, runs: Iterable[Run], store: RunStore, causes: Mapping[str, str], pool: WorkerPool
) -> Findings:
    """`causes` says, by input hash, why each run that was tried and not stored failed."""
    specs, findings = table_specs(study.sweep, study.line_item_formats), Findings(study.sweep)
    for_workers: list[PlacedText] = []

    def ended(run: Run) -> Ended:
        cause = run.fault or causes.get(run.input_hash, "")
        cells, packed = study.sweep.cells[run.variant], b"" if cause else store.packed(run.input_hash)
        return Ended(run.run_id, run.site, run.variant, cells, run.input_hash, run.current_schedule, packed, cause)

    def tasks() -> Iterator[Task]:
        rest = map(ended, runs)
        while some := list(islice(rest, _RUNS_IN_A_PIECE)):
            yield Task(tabulate, (specs, some, [for_workers.pop() for _ in range(len(for_workers))]))

    with ExitStack() as stack:
        writers = [stack.enter_context(writing_table(store.folder, spec)) for spec in specs]

        def written() -> Iterator[RunOutcome]:
            for tabulated in in_order(pool, tasks()):
                here = tabulated.unwritten
                for writer, piece in zip(writers, tabulated.pieces, strict=True):
                    (for_workers if pool.shares_disk else here).extend(writer.add(piece))
                for text in here:
                    text.write()
                yield from tabulated.outcomes
            for text in for_workers:
                text.write()

        for _, outcomes in groupby(written(), key=lambda outcome: outcome.site):
            findings.add_site(list(outcomes))
    return findings


def write_page(result: StudyResult) -> None:
    write_text(result.folder / "report.html", render_page(f"Study: {result.name}", [study_part(result)]))
