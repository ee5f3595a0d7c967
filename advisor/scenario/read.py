"""The way in: a scenario file, a bare meter file, or objects from Python, to a `Scenario`."""

import os
import re
from collections.abc import Mapping
from dataclasses import asdict, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from advisor.assets.kinds.all import KINDS
from advisor.common.errors import InputError, Note
from advisor.common.schema import MAX_NESTING, read_toml, validate
from advisor.meter.hints import Hints
from advisor.meter.tables.table import read_table
from advisor.scenario.resolve import resolve
from advisor.scenario.resolved import Scenario
from advisor.scenario.schema import RIDER_WORDS, SCHEDULE_KEYS, ScenarioKeys
from advisor.scenario.sources import BILL_HEADINGS, Request, read_readings, read_request
from advisor.tariff import books

_NO_HINTS = Hints()
_REVISION = re.compile(r"-\d+$")


def read_scenario(
    source: Any,
    *,
    rate_book: str | None = None,
    riders: str | Path | None = None,
    hints: Hints = _NO_HINTS,
    before: date | None = None,
    site_keys: Mapping[str, Any] | None = None,
) -> Scenario:
    """Validate, read and resolve. The other arguments override the scenario's keys.

    `source` is a scenario's path or its keys as a mapping, or one site's load: a path, several, or a pandas object.
    In a mapping, a pandas object may stand for a meter file or bills, and paths start from the working folder.
    With `before`, meter files that begin earlier are cut at that day before any repair.
    `site_keys` are set on every site: a list is added to the site's own, and None removes the key.
    """
    objects = _Objects(before)
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if path is not None and path.suffix.lower() != ".toml":
        data, name, folder, path = {"site": [{"load": str(path)}]}, "", Path(), None
    elif path is not None:
        data, name, folder = read_toml(path), str(path), path.parent
    else:
        bare = not isinstance(source, Mapping)
        data = objects.plain({"site": [{"load": source}]} if bare else source)
        name, folder = "" if bare else "scenario", Path()
    if site_keys and isinstance(data.get("site"), list):
        data["site"] = [_with_keys(site, objects.plain(site_keys)) for site in data["site"]]
    keys = validate(ScenarioKeys, data, name or "the load")
    keys, notes = overridden(keys, rate_book, riders, hints)
    scenario = resolve(keys, folder, name, objects.read)
    inputs = [*([path] if path else []), *(file for file in scenario.inputs if file not in objects.held)]
    return replace(scenario, source=name or keys.sites[0].label, inputs=tuple(inputs), notes=(*notes, *scenario.notes))


def _with_keys(site: Any, keys: Mapping[str, Any]) -> Any:
    if not isinstance(site, dict):
        return site
    joined = {name: site[name] + keys[name] for name in KINDS if isinstance(site.get(name), list) and keys.get(name)}
    return {name: value for name, value in {**site, **keys, **joined}.items() if value is not None}


class _Objects:
    """Gives each pandas object a file's name, so that it passes through the same keys and checks."""

    def __init__(self, before: date | None) -> None:
        self.before = before
        self.held: dict[Path, Any] = {}

    def plain(self, value: Any, depth: int = 0) -> Any:
        """The value as a TOML file would give it."""
        if depth > MAX_NESTING:
            raise InputError(f"scenario: is nested more than {MAX_NESTING} deep. Flatten it.")
        if isinstance(value, Mapping):
            return {key: self.plain(inner, depth + 1) for key, inner in value.items()}
        if isinstance(value, list | tuple):
            return [self.plain(inner, depth + 1) for inner in value]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, np.generic):
            return value.item()
        if hasattr(value, "iloc"):
            name = Path(f"<pandas {len(self.held) + 1}>", "site")
            self.held[name] = value
            return str(name)
        return value

    def read(self, request: Request) -> Any:
        if not any(path in self.held for path in request.paths):
            return read_request(request, self.before)
        if request.paths[1:]:
            raise InputError("a pandas object cannot be one of several files. Join them into one.")
        held = self.held[request.paths[0]]
        if request.kind not in ("bills", "load"):
            raise InputError("must be the path of a file, not a pandas object. Save it as CSV.")
        return read_table(held, BILL_HEADINGS) if request.kind == "bills" else read_readings(held, request, self.before)


def overridden(
    keys: ScenarioKeys, rate_book: str | None, riders: str | Path | None, hints: Hints
) -> tuple[ScenarioKeys, list[Note]]:
    """The keys as the command line's flags change them, and what to say of that."""
    changes: dict[str, Any] = {}
    notes: list[Note] = []
    stated = {key: value for key, value in asdict(hints).items() if value is not None}
    sites = [site.model_copy(update=stated) for site in keys.sites]
    if riders is not None:
        if str(riders).lower() not in RIDER_WORDS and not Path(riders).suffix:
            raise InputError(
                f'riders is {str(riders)!r}. Give "default", "named", "none", or the path of a .toml file.'
            )
        # A file on the command line is relative to the working folder, not to the scenario.
        changes["riders"] = str(riders) if str(riders).lower() in RIDER_WORDS else str(Path(riders).absolute())
    if rate_book is not None:
        book = books.rate_book(str(rate_book))
        written_for = keys.rate_book or books.DEFAULT_BOOK
        revised = revisions(written_for, book) if written_for != book.name else {}

        def carried(name: str) -> str:
            if name.casefold() not in revised:
                return name
            message = f"Rate book {book.name} has no {name}, so its revision {revised[name.casefold()]} stands for it."
            notes.append(Note("schedule_revision", message))
            return revised[name.casefold()]

        sites = [
            site.model_copy(update={name: carried(getattr(site, name) or "") or None for name in SCHEDULE_KEYS})
            for site in sites
        ]
        changes |= {"rate_book": book.name, "schedules": keys.schedules and [carried(s) for s in keys.schedules]}
    return keys.model_copy(update={**changes, "sites": sites}), list(dict.fromkeys(notes))


def revisions(written_for: str, book: books.RateBook) -> dict[str, str]:
    """For each schedule of the scenario's own book, the one in `book` whose name differs only in its last number."""
    names = books.rate_book(written_for).tariffs if written_for in books.book_names() else {}
    by_family = {_REVISION.sub("", name): name for name in book.tariffs}
    found = {name: by_family.get(_REVISION.sub("", name)) for name in names}
    return {name.casefold(): other for name, other in found.items() if other and other != name}
