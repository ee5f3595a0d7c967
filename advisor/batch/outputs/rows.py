"""A worker's task: from stored runs to their rows of the tables, and to the little that the ranking needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from advisor.batch.columns import LINE_ITEMS, PROVENANCE, RESULTS, RUN
from advisor.batch.inputs.sweep import Cell, Sweep
from advisor.batch.outputs.findings import RunOutcome, outcome_of
from advisor.batch.outputs.tables import PackedRows, PlacedText, RowPacker, TableSpec
from advisor.batch.store import StoredRun
from advisor.version import __version__

_LOST = "its stored result was removed or damaged while the study was running. Run the study again."


class Ended(NamedTuple):
    """A run with its stored file, or else with the cause of its failure."""

    run_id: str
    site: str
    variant: int
    cells: Mapping[str, Cell]
    input_hash: str
    current_schedule: str | None
    packed: bytes
    cause: str


@dataclass(frozen=True)
class Tabulated:
    pieces: list[PackedRows]
    outcomes: list[RunOutcome]
    unwritten: list[PlacedText]
    """What the worker could not write. The coordinator tries it too, and says why."""


def table_specs(sweep: Sweep, line_item_formats: Sequence[str]) -> list[TableSpec]:
    """The results, and the line items if they are wanted."""
    # A swept key that is also one of our columns, such as rate_book, appears once.
    swept = {key: kind for key, kind in sweep.columns.items() if key not in RESULTS}
    results = TableSpec("results", {**RUN, **swept, **RESULTS}, ("csv", "parquet"))
    line_items = TableSpec("line_items", {**RUN, **sweep.columns, **LINE_ITEMS, **PROVENANCE}, line_item_formats)
    return [results, line_items] if line_item_formats else [results]


def tabulate(specs: Sequence[TableSpec], runs: Sequence[Ended], to_write: Sequence[PlacedText]) -> Tabulated:
    """A piece for each of `table_specs`. It also writes earlier pieces' CSV, whose place has become known since."""
    results, *line_items = makers = [RowPacker(spec) for spec in specs]
    outcomes = []
    for run in runs:
        record, cause = StoredRun.unpacked(run.packed), run.cause or _LOST
        outcomes.append(outcome_of(run.site, run.run_id, run.variant, record or cause))
        cells = {"run_id": run.run_id, "site": run.site, **run.cells}
        stamps = {"product_version": __version__, "input_hash": run.input_hash or None}
        rows = _rows(record) if record else [_failed_row(run, cause)]
        swept = {key: str(cell) if key in RESULTS else cell for key, cell in cells.items()}
        results.add(len(rows), {name: [row.get(name) for row in rows] for name in RESULTS}, {**swept, **stamps})
        if record and line_items:
            line_items[0].add(len(record.lines["amount"]), _traced(record, rows), {**cells, **stamps})
    return Tabulated([maker.piece() for maker in makers], outcomes, [text for text in to_write if not _written(text)])


def _written(text: PlacedText) -> bool:
    try:
        text.write()
    except OSError:
        return False
    return True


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


def _failed_row(run: Ended, cause: str) -> dict[str, Any]:
    message = cause.encode(errors="backslashreplace").decode()
    return {"current_schedule": run.current_schedule, "recommended": False, "status": "failed", "message": message}
