"""The list of projects; making, renaming and deleting projects and sites."""

from pathlib import PureWindowsPath

from starlette.exceptions import HTTPException
from starlette.responses import Response

from advisor.app.examples import FOLDER, examples
from advisor.app.pages.data import add_data
from advisor.app.pages.visit import PROJECT, SITE, Visit, go, render, route, site_name, url_of
from advisor.app.projects import DELETED, SCENARIO, Project, copy_scenario, making
from advisor.app.runs import runs_of
from advisor.app.toml_edit import edited
from advisor.common.errors import InputError
from advisor.common.files import write_text
from advisor.scenario.schema import first_repeat
from advisor.tariff.books import book_names

_LONGEST_NAME = 120
_SET_ASIDE = f"It moves to the folder {DELETED} among your projects, from which you can still take it back."


def home(visit: Visit) -> Response:
    listed = [(project, next(iter(runs_of(project, "advise")), None)) for project in visit.projects.all()]
    return render("home.html", projects=listed, examples=examples(), folder=str(visit.projects.folder))


def create(visit: Visit) -> Response:
    first = next((PureWindowsPath(file.filename or "").stem for file in visit.uploads("files")), "")
    title = _name(visit) or first[:_LONGEST_NAME].strip() or "New project"
    folder = visit.projects.free_folder(title)
    with making(folder) as scratch:
        project, site = Project(scratch), {"name": title}
        add_data(project, site, [project.add_file(file.filename or "", file.file) for file in visit.uploads("files")])
        write_text(scratch / SCENARIO, edited(b"", {"format": 1, "rate_book": book_names()[-1], "site": [site]}))
        project.retitle(title)
    return go(url_of(Project(folder)))


def from_example(visit: Visit) -> Response:
    example = examples().get(visit.text("example"))
    if example is None:
        raise HTTPException(404)
    folder = visit.projects.free_folder(f"{example.title} example")
    with making(folder) as scratch:
        copy_scenario(example.path, Project(FOLDER).inputs(example.keys), scratch)
    return go(url_of(Project(folder)))


def rename(visit: Visit) -> Response:
    visit.project.retitle(_name(visit) or visit.project.title)
    return go(f"{visit.url}/manage")


def delete(visit: Visit) -> Response:
    if not visit.posted:
        question = f"Delete the project “{visit.project.title}”, with its files and runs?"
        return render("confirm.html", question=question, consequence=_SET_ASIDE, back="/", revision="")
    for run in runs_of(visit.project):
        run.cancel()
    visit.projects.set_aside(visit.project.folder)
    return go("/")


def add_site(visit: Visit) -> Response:
    sites = visit.keys["site"]
    sites.append({"name": _name(visit) or site_name({}, len(sites))})
    if repeated := first_repeat(site_name(site, place) for place, site in enumerate(sites)):
        return _refused_site(visit, f"A site is named “{repeated}” already. Choose another name.")
    visit.save()
    return go(f"{visit.url}/sites/{len(sites) - 1}/data")


def _refused_site(visit: Visit, error: str) -> Response:
    return visit.page("manage.html", typed=visit.keys["site"].pop()["name"], error=error)


def delete_site(visit: Visit) -> Response:
    name = site_name(visit.site, visit.place)
    if len(visit.keys["site"]) == 1:
        raise InputError("A project needs at least one site. Add another first, or delete the project.")
    if not visit.posted:
        consequence = "Its account and equipment go with it. Its files and earlier runs stay in the project."
        return visit.confirm(f"Delete the site “{name}”?", consequence, f"{visit.url}/manage")
    del visit.keys["site"][visit.place]
    visit.save()
    return go(f"{visit.url}/manage")


def _name(visit: Visit) -> str:
    return " ".join(visit.text("name").split())[:_LONGEST_NAME]


routes = [
    route("/", home, "GET"),
    route("/projects", create, "POST"),
    route("/examples", from_example, "POST"),
    route(PROJECT, lambda visit: go(f"{visit.site_url}/data"), "GET"),
    route(f"{PROJECT}/manage", lambda visit: visit.page("manage.html", typed="", error=""), "GET"),
    route(f"{PROJECT}/rename", rename, "POST"),
    route(f"{PROJECT}/delete", delete),
    route(f"{PROJECT}/sites", add_site, "POST"),
    route(f"{SITE}/delete", delete_site),
]
