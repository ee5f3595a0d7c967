"""The server, which listens on this machine's loopback address alone."""

import os
import socket
from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import FileResponse
from starlette.routing import Route

from advisor.app import fields, jobs
from advisor.app.guard import Guard
from advisor.app.pages import account, bills, data, equipment, home, operation, results, visit
from advisor.app.projects import Projects
from advisor.common.arguments import argument
from advisor.common.errors import InputError
from advisor.tariff import books

_ADDRESS = "127.0.0.1"
_STATIC = {
    **{name: files("advisor.app") / "static" / name for name in ("app.css", "app.js")},
    **{name: files("advisor.report.page") / "templates" / name for name in ("page.css", "page.js")},
    "plotly.js": files("plotly") / "package_data" / "plotly.min.js",
}


def serve(folder: Path, port: int, ready: Callable[[str], None]) -> None:
    """Serve the projects in `folder` until interrupted. `ready` is given the address once it takes requests."""
    with _listen(port) as listener:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot hold the projects ({error.strerror}). Name another folder.") from error
        port = listener.getsockname()[1]
        jobs.warm_up()
        app = build(Projects(folder), port)
        config = uvicorn.Config(app, log_level="warning", lifespan="off", ws="none", timeout_graceful_shutdown=2)
        ready(f"http://{_ADDRESS}:{port}/")
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def build(projects: Projects, port: int) -> Starlette:
    pages = (home, data, bills, account, equipment, results, operation)
    routes = [Route("/static/{name}", _static), *(route for module in pages for route in module.routes)]
    handlers = {HTTPException: visit.refused, InputError: visit.refused, OSError: visit.refused}
    app = Starlette(routes=routes, middleware=[Middleware(Guard, port=port)], exception_handlers=dict(handlers.items()))
    app.state.projects = projects
    # What the first visit to a page would otherwise wait for.
    for name in books.book_names():
        books.rate_book(name)
    fields.scenario_schema()
    visit.load_templates()
    return app


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((_ADDRESS, port))
    except (OSError, OverflowError) as error:
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else "no such port"
        raise InputError(
            f"{argument('port', port)}: cannot be used ({cause}). Give {argument('port', 0)} to take a free one."
        ) from error


def _static(request: Request) -> FileResponse:
    if request.path_params["name"] not in _STATIC:
        raise HTTPException(404)
    lasting = {"Cache-Control": "max-age=3600"} if request.path_params["name"] == "plotly.js" else {}
    return FileResponse(str(_STATIC[request.path_params["name"]]), headers=lasting)
