"""Scenario keys as a sweep or an account list names them, such as `battery.power_kw`, and setting them."""

import difflib
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from advisor.assets.finance import Finance, Quote
from advisor.assets.kinds.all import KINDS
from advisor.common.errors import InputError
from advisor.meter.tables.table import heading_key
from advisor.scenario.schema import RIDER_WORDS, SCHEDULE_KEYS, ScenarioKeys, SiteKeys
from advisor.scenario.sources import DATED_KEYS

PERCENT, HOURS = "power_percent_of_peak", "hours"
RELATIVE_SIZES = {PERCENT: "power_kw", HOURS: "energy_kwh"}
"""A battery's keys that only a study has, each with the key that it stands in for."""
TOP_KEYS = tuple(name for name in ScenarioKeys.model_fields if name not in ("format", "sites"))
_FILE_KEYS = {
    "load",
    "bills",
    "baseline",
    "file",
    *DATED_KEYS,
    *(key for model in KINDS.values() for key in model.file_keys),
}
_SITE = ("site", 0)
_TELLING_WORDS = {
    *KINDS,
    *("schedule", "tariff", "rate", "rider", "tax", "class", "phase", "voltage", "contract", "scale", "load", "file"),
    *("path", "zone", "tz", "kw", "kwh"),
}

Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Key:
    place: Place
    """The way to it in a scenario's TOML tables."""
    types: frozenset[Any]
    """What its value may be: str, float, list, a `Literal` and so on."""

    @property
    def decides(self) -> Place:
        """The place of the scenario's own key that it decides."""
        return (*self.place[:-1], RELATIVE_SIZES.get(str(self.place[-1]), self.place[-1]))

    def put(self, scenario: dict[str, Any], value: Any) -> None:
        """Set it, making the tables on the way that are not there."""
        table: Any = scenario
        for step, after in zip(self.place, self.place[1:], strict=False):
            if isinstance(step, int):
                table += [{} for _ in range(step + 1 - len(table))]
                table[step] = table[step] if isinstance(table[step], dict) else {}
            elif not isinstance(table.get(step), list if isinstance(after, int) else dict):
                was = table.get(step)
                table[step] = [] if isinstance(after, int) else {"file": was} if was and step in _FILE_KEYS else {}
            table = table[step]
        last = self.place[-1]
        for relative, plain in RELATIVE_SIZES.items():
            if last == plain:
                table.pop(relative, None)
        table[last] = [value] if last in KINDS and isinstance(value, dict) else value


def find_key(text: str, template: SiteKeys) -> Key:
    """Raises `InputError` with the cause and the remedy alone: the caller says where."""
    first, *rest = text.removeprefix("site.").split(".")
    if first in TOP_KEYS:
        return _field(ScenarioKeys, (), [first, *rest], text)
    if first in KINDS and rest:
        return _asset_key(first, rest, template, text)
    for asset in template.assets if rest and first not in SiteKeys.model_fields else ():
        if heading_key(asset.name) == heading_key(first):
            return _asset_key(asset.kind, [first, *rest], template, text)
    return _field(SiteKeys, _SITE, [first, *rest], text)


def _asset_key(kind: str, words: list[str], template: SiteKeys, text: str) -> Key:
    names = [asset.name for asset in getattr(template, kind)]
    spelt = [heading_key(name) for name in names]
    index = 0
    if words[1:] and heading_key(words[0]) in spelt:
        index, words = spelt.index(heading_key(words[0])), words[1:]
    elif names[1:]:
        raise InputError(
            f"the template has more than one {kind} ({', '.join(names)}). Name one, like {kind}.{names[0]}.{words[-1]}."
        )
    if kind == "battery" and len(words) == 1 and words[0] in RELATIVE_SIZES:
        return Key((*_SITE, kind, index, words[0]), frozenset({float}))
    return _field(KINDS[kind], (*_SITE, kind, index), words, text)


def _field(model: type[BaseModel], place: Place, words: list[str], text: str) -> Key:
    first, *rest = words
    if first in model.model_fields:
        annotation = model.model_fields[first].annotation
        types = frozenset(_types(annotation))
        tables = [kind for kind in types if isinstance(kind, type) and issubclass(kind, BaseModel)]
        if not rest:
            return Key((*place, first), types | {dict} if tables else types)
        if tables:
            return _field(tables[0], (*place, first), rest, text)
        if dict in types and not rest[1:]:
            return Key((*place, first, *rest), frozenset({bool if first == "facts" else float}))
    close = _closest(text)
    raise InputError("is not a scenario key. " + (f"Did you mean {close}?" if close else "Correct it or remove it."))


def _closest(text: str) -> str | None:
    return next(iter(difflib.get_close_matches(text.lower(), known_keys(), n=1, cutoff=0.72)), None)


def may_be_meant_as_key(heading: str) -> bool:
    """Whether passing over a column could change a figure that its author meant to set."""
    return bool(_TELLING_WORDS.intersection(re.split(r"[._]", heading)) or "." in heading[:-1] or _closest(heading))


def _types(annotation: Any) -> Iterator[Any]:
    origin = get_origin(annotation)
    if origin in (list, dict, Literal):
        yield origin
    elif origin is not None:
        for inner in get_args(annotation):
            yield from _types(inner)
    elif isinstance(annotation, type):
        yield annotation


def known_keys() -> list[str]:
    equipment = [f"{kind}.{key}" for kind, model in KINDS.items() for key in model.model_fields]
    quotes = [f"{kind}.quote.{key}" for kind in KINDS for key in Quote.model_fields]
    others = [*(f"battery.{key}" for key in RELATIVE_SIZES), *(f"finance.{key}" for key in Finance.model_fields)]
    return [*TOP_KEYS, *SiteKeys.model_fields, *equipment, *quotes, *others]


def holds_key(value: Any, name: str) -> bool:
    """Whether a scenario's tables, or a key's value, have a key of this name anywhere."""
    if isinstance(value, Mapping):
        return name in value or holds_key(list(value.values()), name)
    return isinstance(value, list) and any(holds_key(inner, name) for inner in value)


def with_files(value: Any, change: Callable[[str], str], key: str | int = "") -> Any:
    """A copy of a scenario's tables, or of the value of `key`, with `change` applied to each file's path."""
    if isinstance(value, Mapping):
        return {name: with_files(inner, change, name) for name, inner in value.items()}
    if isinstance(value, list):
        return [with_files(inner, change, key) for inner in value]
    return change(value) if isinstance(value, str) and value and _names_a_file(key, value) else value


def _names_a_file(key: str | int, text: str) -> bool:
    if key == "riders":
        return text.lower() not in RIDER_WORDS
    return text.lower().endswith(".toml") if key in ("schedules", *SCHEDULE_KEYS) else key in _FILE_KEYS
