"""Bills that are typed in, or pasted from a spreadsheet."""

import csv
import io
import re
import tempfile
from contextlib import suppress
from pathlib import Path

from starlette.responses import Response

from advisor.analysis.paper_bills.past import past_bills
from advisor.app.pages.visit import SITE, Visit, go, route
from advisor.app.values import shown
from advisor.common.errors import InputError
from advisor.meter.tables.table import UserTable, read_table
from advisor.scenario.sources import BILL_HEADINGS

_LABELS = {
    "start": "From",
    "end": "To",
    "kwh": "Energy, kWh",
    "peak_kw": "Actual peak, kW",
    "billing_kw": "Billing demand, kW",
    "amount": "Amount, $",
}
_LEAST_ROWS, _SPARE_ROWS = 12, 2
Cells = dict[str, list[str]]


def bills(visit: Visit) -> Response:
    cells, pasted, error, place = _saved(visit), visit.text("pasted"), "", ""
    if visit.posted:
        cells = {name: list(map(str, typed)) for name in BILL_HEADINGS if (typed := visit.sent.getlist(name))} or cells
        try:
            text = _with_headings(pasted) if pasted else _as_csv(cells)
            past_bills(_table(text))
            visit.site["bills"] = visit.project.add_file("bills.csv", io.BytesIO(text.encode()))
            visit.save()
            return go(f"{visit.site_url}/data")
        except InputError as refusal:
            error, place = _in_the_form(str(refusal), typed=not pasted)
    rows = max(
        _LEAST_ROWS, *(sum(map(bool, column)) + _SPARE_ROWS for column in cells.values()), *map(len, cells.values())
    )
    labels = {name: _LABELS.get(name, name.replace("_", " ").capitalize()) for name in cells}
    return visit.page("bills.html", cells=cells, labels=labels, rows=rows, pasted=pasted, error=error, place=place)


def _saved(visit: Visit) -> Cells:
    cells: Cells = {name: [] for name in _LABELS}
    with suppress(InputError):
        if isinstance(name := visit.site.get("bills"), str):
            table = read_table(visit.project.path(name), BILL_HEADINGS)
            cells |= {name: _column(table, name) for name in BILL_HEADINGS if name in table}
    return cells


def _column(table: UserTable, name: str) -> list[str]:
    with suppress(InputError):
        values = table.dates(name) if name in ("start", "end") else table.numbers(name)
        return ["" if value is None else shown(value) for value in values]
    return table.text(name)


def _as_csv(cells: Cells) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([list(cells), *zip(*cells.values(), strict=False)])
    return text.getvalue()


def _with_headings(pasted: str) -> str:
    """Rows pasted without their headings are in the order of the form's columns."""
    with suppress(InputError):
        _table(pasted)
        return pasted + "\n"
    return ("\t" if "\t" in pasted else ",").join(_LABELS) + f"\n{pasted}\n"


def _table(text: str) -> UserTable:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bills.csv")
        path.write_bytes(text.encode())
        return read_table(path, BILL_HEADINGS)


def _in_the_form(message: str, *, typed: bool) -> tuple[str, str]:
    """A refusal without the scratch file's name, and the cell that it is about. Row 1 holds the headings."""
    message = re.sub(r"(^.*?|\S*)bills\.csv", "The table", message)
    cell = re.search(r"row (\d+)(?:, column '(\w+)')?", message)
    if not (cell and typed):
        return message, ""
    return re.sub(
        r"\brow (\d+)", lambda row: f"bill {int(row[1]) - 1}", message
    ), f"{cell[2] or 'start'}-{int(cell[1]) - 1}"


routes = [route(f"{SITE}/bills", bills)]
