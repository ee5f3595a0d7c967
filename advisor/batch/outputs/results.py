"""From the store to the tables and the report, a run at a time and in the plan's order."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from advisor.batch.columns import LINE_ITEMS, PROVENANCE, RESULTS, RUN
from advisor.batch.inputs.plan import Plan, Run
from advisor.batch.outputs.findings import Findings, RunOutcome, SiteOutcomes
from advisor.batch.outputs.summary import Summary
from advisor.batch.outputs.tables import writing_table
from advisor.batch.store import RunStore, StoredRun
from advisor.common.files import write_text
from advisor.report.page.render import render_page
from advisor.version import __version__

_LOST = "its stored result was removed or damaged while the study was running. Run the study again."


def write_results(plan: Plan, store: RunStore, causes: Mapping[str, str], reused: int, files_parsed: int) -> Summary:
    """`causes` says, by input hash, why each run that was tried and not stored failed."""
    study, findings = plan.study, Findings()
    # A swept key that is also one of our columns, such as rate_book, appears once.
    opening = {**RUN, **{key: kind for key, kind in study.sweep.columns.items() if key not in RESULTS}}
    with (
        writing_table(store.folder, "results", {**opening, **RESULTS}) as results,
        writing_table(
            store.folder, "line_items", {**RUN, **study.sweep.columns, **LINE_ITEMS, **PROVENANCE}
        ) as line_items,
    ):
        for site, runs in groupby(plan, key=lambda run: run.site):
            outcomes = SiteOutcomes(site)
            for run in runs:
                cause = run.fault or causes.get(run.input_hash, "")
                record = None if cause else store.get(run.input_hash)
                outcomes.add(RunOutcome(run.run_id, run.variant, record, cause or _LOST))
                cells = {"run_id": run.run_id, "site": site, **study.sweep.cells[run.variant]}
                swept = {key: str(cell) if key in RESULTS else cell for key, cell in cells.items()}
                rows = _rows(record) if record else [_failed_row(run, cause or _LOST)]
                by_column = {name: [row.get(name) for row in rows] for name in RESULTS}
                stamps = {"product_version": __version__, "input_hash": run.input_hash or None}
                results.add(len(rows), by_column, {**swept, **stamps})
                if record:
                    line_items.add(len(record.lines["amount"]), _traced(record, rows), {**cells, **stamps})
            findings.add_site(site, outcomes)
    summary = Summary(study.path.stem, store.folder, study.sweep, findings, reused, files_parsed, study.notes)
    write_text(store.folder / "report.html", render_page(f"Study: {summary.name}", [summary.page()]))
    return summary


def _rows(record: StoredRun) -> list[dict[str, Any]]:
    codes = dict.fromkeys(note["code"] for note in (*record.warnings, *record.caveats))
    warned = {
        "warning_codes": " ".join(codes) or None,
        "warnings": " | ".join(note["message"] for note in record.warnings) or None,
    }
    return [{**row, **warned} for row in record.rows]


def _traced(record: StoredRun, rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """The line items by column, each with the provenance of its schedule's row."""
    row_of = {row["schedule"]: row for row in rows}
    owners = [row_of[schedule] for schedule in record.lines["schedule"]]
    return {**record.lines, **{name: [row.get(name) for row in owners] for name in PROVENANCE}}


def _failed_row(run: Run, cause: str) -> dict[str, Any]:
    current = run.job.keys.sites[0].current_schedule if run.job else None
    message = cause.encode(errors="backslashreplace").decode()
    return {"current_schedule": current, "recommended": False, "status": "failed", "message": message}
