"""After the advice: a day's plan, and the savings that the meter proves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from starlette.responses import Response

from advisor.app.fields import site_schema
from advisor.app.forms import Form
from advisor.app.pages.results import check_data
from advisor.app.pages.visit import PROJECT, SITE, Visit, go, route
from advisor.app.projects import SCENARIO
from advisor.app.reading import reading_of
from advisor.app.runs import RESULTS, Kind, runs_of, start_run
from advisor.app.values import parsed
from advisor.app.work import do_run
from advisor.common.errors import InputError
from advisor.report.folder import RESULT
from advisor.scenario.schema import KINDS, SiteKeys

_PROMISED = "promised.json"
_DAY = {"title": "Day", "format": "date", "description": "Leave it empty for the day on which the readings end."}
_STORED = {"type": "number", "unit": "kWh", "description": "What it holds at midnight. If not given, it is empty."}


def plan(visit: Visit) -> Response:
    stores = {name: {**_STORED, "title": f"Stored in “{name}”"} for name in _stores(visit)}
    table = {"properties": {"day": _DAY, **{f"stored-{place}": one for place, one in enumerate(stores.values())}}}
    form = Form(visit.fields(table, {}, ()))
    if visit.posted:
        form.fill(lambda field: visit.text(field.name))
        day, *levels = _values(form)
        if not form.failed and (day := day or _next_day(visit, form)):
            stored = {name: kwh for name, kwh in zip(stores, levels, strict=True) if kwh is not None}
            site = SiteKeys.model_construct(**visit.site).label
            if started := _start(visit, form, "plan", {"day": str(day), "site": site, "stored": stored}, {}):
                return started
    reading = reading_of(visit.project, visit.keys, visit.place, wait=False)
    return visit.page("plan.html", form=form, runs=runs_of(visit.project, "plan"), reading=reading)


def verify(visit: Visit) -> Response:
    advised = {str(run.number): run for run in runs_of(visit.project, "advise") if run.record.state == "done"}
    form = Form([])
    if visit.posted:
        promise = advised.get(visit.text("promised"))
        files = {_PROMISED: visit.project.path(promise.folder / RESULTS / RESULT)} if promise else {}
        if started := _start(visit, form, "verify", {"promised": _PROMISED} if promise else {}, files):
            return started
    return visit.page("verify.html", form=form, advised=advised.values(), runs=runs_of(visit.project, "verify"))


def _stores(visit: Visit) -> list[str]:
    """The names of the site's equipment that holds energy."""
    tables = {kind: site_schema()["properties"][kind]["items"]["properties"] for kind in KINDS}
    stores = {kind: table["name"].get("default") for kind, table in tables.items() if "energy_kwh" in table}
    return [str(asset.get("name", default)) for kind, default in stores.items() for asset in visit.site.get(kind, [])]


def _values(form: Form) -> list[Any]:
    values = []
    for field in form.fields:
        try:
            values.append(parsed(field.text, field.kinds) if field.text else None)
        except ValueError as error:
            values.append(None)
            field.error = str(error)
    return values


def _next_day(visit: Visit, form: Form) -> object:
    reading = reading_of(visit.project, visit.keys, visit.place, wait=True)
    if reading and reading.next_day:
        return reading.next_day
    form.error = (reading and reading.refusal) or "A plan needs the site's meter data. Add the latest readings."
    return None


def _start(
    visit: Visit, form: Form, kind: Kind, arguments: Mapping[str, Any], files: Mapping[str, Path]
) -> Response | None:
    try:
        check_data(visit)
        return go(f"{visit.url}/runs/{start_run(visit.project, do_run, kind, arguments, files).number}")
    except InputError as refusal:
        form.error = str(refusal).removeprefix(f"{SCENARIO}: ")
        return None


routes = [route(f"{SITE}/plan", plan), route(f"{PROJECT}/verify", verify)]
