"""A site's schedule and account, and what holds for the whole project."""

import io
from pathlib import Path

from starlette.responses import Response

import advisor
from advisor.app import jobs
from advisor.app.fields import FormField, scenario_schema, site_schema
from advisor.app.forms import Form
from advisor.app.pages.data import DATA_KEYS
from advisor.app.pages.visit import SITE, Visit, go, route
from advisor.app.values import Schema
from advisor.common.errors import InputError
from advisor.scenario.schema import KINDS
from advisor.tariff import books
from advisor.tariff.files.write import toml_text
from advisor.tariff.schema import Tariff

_SCHEDULE_KEYS = ("current_schedule", "previous_schedule", "standard_schedule", "schedules")
_FIRST = {
    "The present schedule": ("rate_book", "current_schedule"),
    "The account": ("name", "customer_class", "sales_tax_percent", "contract_start", "switch_date", "read_dates"),
}
_RIDERS = {"default": "The rate book's", "named": "Only those that each schedule names", "none": "None: base amounts"}


def account(visit: Visit) -> Response:
    form, sections = _form(visit)
    if visit.submit(form, check=lambda: _check_schedules(form)):
        return go(f"{visit.site_url}/{'equipment' if visit.text('then') else 'account?saved'}")
    return visit.page("account.html", form=form, sections=sections, import_error="")


def bring_tariff(visit: Visit) -> Response:
    """Add a tariff file or a URDB record to the schedules compared."""
    try:
        name = _tariff_file(visit)
    except InputError as error:
        form, sections = _form(visit)
        return visit.page("account.html", form=form, sections=sections, import_error=str(error))
    if visit.text("present"):
        visit.site["current_schedule"] = name
    # Another utility's customer has no use for the rate book's schedules.
    on_the_book = any(not str(site.get("current_schedule", ".toml")).endswith(".toml") for site in visit.keys["site"])
    book = books.rate_book(str(visit.keys.get("rate_book", books.DEFAULT_BOOK)))
    others = visit.keys.get("schedules", list(book.tariffs) if on_the_book else [])
    visit.keys["schedules"] = list(dict.fromkeys([*others, name]))
    visit.save()
    return go(f"{visit.site_url}/account?saved")


def _tariff_file(visit: Visit) -> str:
    stored = visit.store("tariff")
    if not stored:
        raise InputError("Choose a tariff file (.toml) or a record of the Utility Rate Database (.json).")
    if stored[0].lower().endswith(".toml"):
        jobs.call(visit.project.folder, books.read_tariff, Path(stored[0]))
        return stored[0]
    name, text = jobs.call(visit.project.folder, _imported, stored[0], visit.text("label") or None)
    return visit.project.add_file(f"{name.replace('/', ' ')[:60]}.toml", io.BytesIO(text.encode()))


def _imported(record: str, label: str | None) -> tuple[str, str]:
    tariff: Tariff = advisor.import_tariff(record, label=label)
    return tariff.name, toml_text(tariff)


def _form(visit: Visit) -> tuple[Form, dict[str, list[FormField]]]:
    offers = _offers(visit)
    own = visit.fields(site_schema(), visit.site, ("site", visit.place), offers)
    whole = {key: value for key, value in scenario_schema()["properties"].items() if key not in ("format", "site")}
    left = {f.path[-1]: f for f in own if f.path[-1] not in (*KINDS, *DATA_KEYS)}
    shared = {f.path[-1]: f for f in visit.fields({"properties": whole}, visit.keys, (), offers)}
    sections = {title: [(left if key in left else shared).pop(key) for key in keys] for title, keys in _FIRST.items()}
    sections |= {"More about this site": list(left.values()), "For every site of the project": list(shared.values())}
    return Form([field for fields in sections.values() for field in fields]), sections


def _offers(visit: Visit) -> dict[str, Schema]:
    """The choices that the schema cannot know: rate books, their schedules and questions, and the project's files."""
    shelf = [books.rate_book(name) for name in reversed(books.book_names())]
    own = {name: name for name in visit.project.files() if name.lower().endswith(".toml")}
    tariffs = [tariff for book in shelf for tariff in book.tariffs.values()]
    schedules = {tariff.name: f"{tariff.name}: {tariff.title}" for tariff in tariffs} | own
    homes = {name: book.name for book in shelf for name in book.tariffs}
    facts = {
        fact.key: {"type": "boolean", "description": fact.question, "choices": {"true": "Yes", "false": "No"}}
        for tariff in tariffs
        for fact in tariff.eligibility.facts
    }
    return {
        **{key: {"choices": schedules, "books": homes} for key in _SCHEDULE_KEYS},
        "rate_book": {
            "choices": {book.name: f"{book.name}: {book.title}" for book in shelf},
            "default": books.DEFAULT_BOOK,
        },
        "riders": {"choices": _RIDERS | own},
        "facts": {"properties": facts},
    }


def _check_schedules(form: Form) -> None:
    fields = {field.path[-1]: field for field in form.fields}
    book = fields["rate_book"].text or books.DEFAULT_BOOK
    for key in _SCHEDULE_KEYS:
        for name in fields[key].text.splitlines():
            if (holders := books.books_holding(name)) and book not in holders:
                fields[key].error = f"{name} is in rate book {holders[0]}, not {book}. Change one or the other."


routes = [route(f"{SITE}/account", account), route(f"{SITE}/tariff", bring_tariff, "POST")]
