"""A site's meter files and bills, and what they were read as."""

from starlette.responses import Response

from advisor.api.sources import holds_bills
from advisor.app.fields import site_schema
from advisor.app.forms import Form, Keys
from advisor.app.pages.visit import SITE, Visit, go, route
from advisor.app.projects import Project
from advisor.app.reading import HINTS, reading_of

DATA_KEYS = ("load", "bills", *HINTS)
_HINT_CHOICES = {
    "unit": {"choices": {unit.lower(): unit for unit in ("kW", "kWh", "Wh", "MW", "MWh")}},
    "stamps": {"choices": {"start": "The start of its interval", "end": "The end of its interval"}},
}


def data(visit: Visit) -> Response:
    fields = visit.fields(site_schema(), visit.site, ("site", visit.place), _HINT_CHOICES)
    form = Form([field for field in fields if field.path[-1] in HINTS])
    if visit.submit(form):
        return go(f"{visit.site_url}/data")
    reading = reading_of(visit.project, visit.keys, visit.place, wait=False)
    return visit.page("data.html", form=form, reading=reading, files=_files(visit.site, "load"))


def reading(visit: Visit) -> Response:
    """The part of the page that waits for the files to be read."""
    return visit.page(
        "reading.html", reading=visit.site and reading_of(visit.project, visit.keys, visit.place, wait=True)
    )


def upload(visit: Visit) -> Response:
    add_data(visit.project, visit.site, visit.store("files"))
    visit.save()
    return go(f"{visit.site_url}/{'plan' if visit.text('then') == 'plan' else 'data'}")


def choose(visit: Visit) -> Response:
    visit.site.update({hint: visit.text(hint) for hint in HINTS if visit.text(hint)})
    visit.save()
    return go(f"{visit.site_url}/data")


def remove(visit: Visit) -> Response:
    name = visit.request.query_params.get("file", "")
    if not visit.posted:
        consequence = "The site will no longer use it. The file itself stays in the project's folder."
        return visit.confirm(f"Remove {name} from this site?", consequence, f"{visit.site_url}/data")
    for key in ("load", "bills"):
        _set_files(visit.site, key, [file for file in _files(visit.site, key) if file != name])
    if "load" not in visit.site:
        for hint in HINTS:
            visit.site.pop(hint, None)
    visit.save()
    return go(f"{visit.site_url}/data")


def add_data(project: Project, site: Keys, names: list[str]) -> None:
    """Meter files join the site's others; a table of bills takes the place of the last."""
    for name in names:
        if holds_bills(project.path(name)):
            site["bills"] = name
        else:
            _set_files(site, "load", list(dict.fromkeys([*_files(site, "load"), name])))


def _files(site: Keys, key: str) -> list[str]:
    named = site.get(key, [])
    return list(map(str, named if isinstance(named, list) else [named]))


def _set_files(site: Keys, key: str, names: list[str]) -> None:
    if names:
        site[key] = names if names[1:] else names[0]
    else:
        site.pop(key, None)


routes = [
    route(f"{SITE}/data", data),
    route(f"{SITE}/reading", reading, "GET"),
    route(f"{SITE}/files", upload, "POST"),
    route(f"{SITE}/hints", choose, "POST"),
    route(f"{SITE}/files/remove", remove),
]
