"""Starting, watching, reading, downloading and comparing runs."""

import filecmp
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import FileResponse, JSONResponse, Response

from advisor.app.pages.visit import PROJECT, Visit, go, route, site_name
from advisor.app.projects import DELETED, SCENARIO, Project
from advisor.app.runs import INPUTS, RESULTS, ProjectRun, find_run, runs_of, start_run
from advisor.app.values import shown
from advisor.app.work import do_run
from advisor.common.errors import InputError
from advisor.common.files import file_name
from advisor.common.schema import KeyPath, place, read_toml
from advisor.report.blocks import Column, Table
from advisor.report.folder import DISPATCH, PAGE, RESULT, WORKBOOK

_RUN = PROJECT + "/runs/{run:int}"
_DOWNLOADS = {
    PAGE: ("Report", f"{RESULTS}/{PAGE}"),
    WORKBOOK: ("Workbook", f"{RESULTS}/{WORKBOOK}"),
    "dispatch.zip": ("Dispatch files", f"{RESULTS}/{DISPATCH}"),
    "plan.csv": ("Setpoints", f"{RESULTS}/plan.csv"),
    RESULT: ("JSON", f"{RESULTS}/{RESULT}"),
    "inputs.zip": ("Inputs", INPUTS),
}
# A report is a file on disk, which anyone may have written: it runs apart from the app, and can send nothing.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-modals; default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
    "img-src data: blob:; form-action 'none'; frame-ancestors 'self'"
)


def runs(visit: Visit) -> Response:
    error = ""
    if visit.posted:
        try:
            check_data(visit)
            return go(f"{visit.url}/runs/{start_run(visit.project, do_run, 'advise', {}, {}).number}")
        except InputError as refusal:
            error = str(refusal).removeprefix(f"{SCENARIO}: ")
    return visit.page("runs.html", runs=runs_of(visit.project, "advise"), error=error)


def check_data(visit: Visit) -> None:
    for number, site in enumerate(visit.keys["site"]):
        if not site.keys() & {"load", "bills"}:
            raise InputError(f"“{site_name(site, number)}” has no data yet. Add a meter file or its bills.")


def run_page(visit: Visit) -> Response:
    run = _run(visit)
    there = {name: label for name, (label, path) in _DOWNLOADS.items() if (run.folder / path).exists()}
    return visit.page("run.html", run=run, downloads=there)


def progress(visit: Visit) -> Response:
    record = _run(visit).record
    return JSONResponse({"state": record.state, "message": record.message, "steps": record.steps})


def cancel(visit: Visit) -> Response:
    run = _run(visit)
    run.cancel()
    return go(f"{visit.url}/runs/{run.number}")


def delete(visit: Visit) -> Response:
    run = _run(visit)
    if not visit.posted:
        consequence = f"Its report and its copy of the inputs move to the folder {DELETED} among your projects."
        return visit.confirm(f"Delete run {run.number}?", consequence, f"{visit.url}/runs/{run.number}")
    run.cancel()
    visit.projects.set_aside(run.folder)
    return go(f"{visit.url}/runs")


def download(visit: Visit) -> Response:
    run, name = _run(visit), visit.request.path_params["name"]
    if name not in _DOWNLOADS or not (path := visit.project.path(run.folder / _DOWNLOADS[name][1])).exists():
        raise HTTPException(404)
    headers = {"Content-Security-Policy": _REPORT_POLICY}
    if name != PAGE or "download" in visit.request.query_params:
        saved_as = f"{file_name(visit.project.name)}-{run.number}-{name}".encode("ascii", "ignore").decode()
        headers["Content-Disposition"] = f'attachment; filename="{saved_as}"'
    if path.is_dir():
        return Response(_zipped(visit.project, path), headers=headers, media_type="application/zip")
    return FileResponse(path, headers=headers)


def _zipped(project: Project, folder: Path) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
        for path in sorted(path for path in folder.rglob("*") if path.is_file()):
            archive.write(project.path(path), path.relative_to(folder.parent))
    return packed.getvalue()


def compare(visit: Visit) -> Response:
    finished = {str(run.number): run for run in runs_of(visit.project, "advise") if run.record.state == "done"}
    pair = [finished.get(visit.request.query_params.get(side, "")) for side in ("a", "b")]
    if not (pair[0] and pair[1]):
        raise InputError("Choose two finished runs to compare.")
    digests = [{digest.site: digest for digest in run.record.digests} for run in (pair[0], pair[1])]
    by_site = {site: [side.get(site) for side in digests] for site in digests[0] | digests[1]}
    return visit.page("compare.html", pair=pair, by_site=by_site, changes=_changes(visit.project, pair[0], pair[1]))


def _changes(project: Project, first: ProjectRun, second: ProjectRun) -> Table:
    """The keys that differ between two runs' inputs, and the files that differ under one name."""
    one, other = (Project(project.path(run.folder / INPUTS)) for run in (first, second))
    a, b = (dict(_leaves(keys, keys, ())) for keys in (read_toml(side.path(SCENARIO)) for side in (one, other)))
    rows = [[key, a.get(key, "not given"), b.get(key, "not given")] for key in a | b if a.get(key) != b.get(key)]
    both = sorted({*one.files()} & {*other.files()})
    rows += [
        [name, "one version", "another"] for name in both if not filecmp.cmp(one.path(name), other.path(name), False)
    ]
    columns = [Column(heading, "wrap") for heading in ("Input", f"Run {first.number}", f"Run {second.number}")]
    return Table(columns, rows, title="What differs in the inputs")


def _leaves(keys: dict[str, Any], value: Any, path: KeyPath) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) or (isinstance(value, list) and value and isinstance(value[0], dict)):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(keys, inner, (*path, key))
    else:
        yield place(keys, path), shown(value)


def _run(visit: Visit) -> ProjectRun:
    if run := find_run(visit.project, visit.request.path_params["run"]):
        return run
    raise HTTPException(404)


routes = [
    route(f"{PROJECT}/runs", runs),
    route(f"{PROJECT}/compare", compare, "GET"),
    route(_RUN, run_page, "GET"),
    route(f"{_RUN}/progress", progress, "GET"),
    route(f"{_RUN}/cancel", cancel, "POST"),
    route(f"{_RUN}/delete", delete),
    route(f"{_RUN}/files/{{name}}", download, "GET"),
]
