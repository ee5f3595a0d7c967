"""One request: its project and site, the form that it sent, and the ways to answer it."""

from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import Any
from urllib.parse import quote

from jinja2 import Environment
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.routing import Route

from advisor.app.fields import FormField, fields_of
from advisor.app.forms import Form, Keys
from advisor.app.guard import MAX_UPLOAD_MB
from advisor.app.projects import DELETED, ConflictError, Project, Projects
from advisor.app.values import Schema
from advisor.common.arguments import as_words
from advisor.common.schema import KeyPath
from advisor.common.text import day
from advisor.report.page.render import environment
from advisor.version import __version__

PROJECT = "/projects/{project}"
SITE = PROJECT + "/sites/{site:int}"


class Visit:
    def __init__(self, request: Request, sent: FormData) -> None:
        self.request, self.sent = request, sent
        self.projects: Projects = request.app.state.projects
        self.posted = request.method == "POST"
        self.place: int = request.path_params.get("site", 0)

    @cached_property
    def project(self) -> Project:
        if found := self.projects.find(self.request.path_params["project"]):
            return found
        raise HTTPException(404)

    @cached_property
    def _scenario(self) -> tuple[Keys, str]:
        return self.project.read()

    @property
    def keys(self) -> Keys:
        return self._scenario[0]

    @property
    def site(self) -> Keys:
        if self.place >= len(self.keys["site"]):
            raise HTTPException(404)
        return self.keys["site"][self.place]  # type: ignore[no-any-return]

    @property
    def url(self) -> str:
        return url_of(self.project)

    @property
    def site_url(self) -> str:
        return f"{self.url}/sites/{self.place}"

    def text(self, name: str) -> str:
        """What was sent under a name; several values have a line each."""
        values = (value.strip() for value in self.sent.getlist(name) if isinstance(value, str))
        return "\n".join(values).replace("\r\n", "\n")

    def uploads(self, name: str) -> list[UploadFile]:
        return [file for file in self.sent.getlist(name) if isinstance(file, UploadFile) and file.filename]

    def store(self, name: str) -> list[str]:
        """Keep the files sent under a name in the project."""
        return [self.project.add_file(file.filename or "", file.file) for file in self.uploads(name)]

    def save(self) -> None:
        """Save `keys`, as changed in place, unless the scenario has changed since the page was shown."""
        self.project.save(self.keys, self.text("revision"))

    def fields(
        self, table: Schema, saved: Any, path: KeyPath, offers: Mapping[str, Schema] | None = None
    ) -> list[FormField]:
        return fields_of(table, saved, path, {name: name for name in self.project.files()}, offers or {})

    def submit(self, form: Form, start: Keys | None = None, check: Callable[[], None] = lambda: None) -> bool:
        """Save a form that was sent, or leave it holding what was typed and what is wrong with that."""
        if not self.posted:
            return False
        form.fill(self._typed)
        keys = form.applied(self.keys, start)
        check()
        try:
            if self.text("revision") != self._scenario[1]:
                raise ConflictError
            if not form.failed:
                self.project.save(keys, self.text("revision"))
        except ConflictError:
            form.mark_conflict()
        return not form.failed

    def _typed(self, field: FormField) -> str:
        if field.control == "file" and (stored := self.store(f"{field.name}:upload")):
            field.choices = field.choices | {stored[0]: stored[0]}
            return stored[0]
        return self.text(field.name) or "false" * (field.control == "check")

    def page(self, template: str, **context: Any) -> HTMLResponse:
        """A page of the project. One that answers a sent form does so because it was refused."""
        sites = [site_name(site, place) for place, site in enumerate(self.keys["site"])]
        stale = self.posted and self.text("revision") != self._scenario[1]
        status = 409 if stale else 422 if self.posted else 200
        return render(template, status, visit=self, site=self.site, sites=sites, revision=self._scenario[1], **context)

    def confirm(self, question: str, consequence: str, back: str) -> HTMLResponse:
        """Ask before deleting. The page posts to its own address."""
        return self.page("confirm.html", question=question, consequence=consequence, back=back)


def route(path: str, handler: Callable[[Visit], Response], *methods: str) -> Route:
    async def endpoint(request: Request) -> Response:
        async with request.form(max_files=500, max_fields=10_000) as sent:
            return await run_in_threadpool(handler, Visit(request, sent))

    return Route(path, endpoint, methods=methods or ["GET", "POST"])


def url_of(project: Project) -> str:
    return f"/projects/{quote(project.name, safe='', errors='replace')}"


def site_name(site: Keys, place: int) -> str:
    return str(site.get("name", f"Site {place + 1}"))


def go(url: str) -> RedirectResponse:
    return RedirectResponse(url, 303)


def render(template: str, status: int = 200, **context: Any) -> HTMLResponse:
    return HTMLResponse(_templates().get_template(template).render(context), status)


def refused(request: Request, error: Exception) -> HTMLResponse:
    if isinstance(error, HTTPException):
        missing = "There is no such page. Its project, site or run may have been deleted."
        status, message = error.status_code, missing if error.status_code == 404 else error.detail
    elif isinstance(error, OSError):
        status, message = 500, f"{error.filename or 'A file'}: cannot be used ({error.strerror}). Check the disk."
    else:
        status, message = 409 if isinstance(error, ConflictError) else 422, str(error)
    return render("refused.html", status, message=message)


def load_templates() -> None:
    for name in _templates().list_templates(["html"]):
        _templates().get_template(name)


@cache
def _templates() -> Environment:
    made = environment("advisor.app")
    made.globals |= {"version": __version__, "most_mb": MAX_UPLOAD_MB, "deleted": DELETED, "url_of": url_of}
    made.filters |= {"words": as_words, "when": lambda time: f"{day(time)}, {time:%H:%M}"}
    return made
