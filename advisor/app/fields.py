"""A form's fields, generated from the scenario's JSON Schema, so that a new key needs no page of its own."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

from advisor.app.values import Schema, shown
from advisor.common.schema import KeyPath
from advisor.common.text import MONTHS
from advisor.scenario.schema import ScenarioKeys

Control = Literal["text", "number", "date", "lines", "select", "file", "check", "checks", "group", "groups"]
Choices = dict[str, str]
"""Labels by value."""
# Only where the schema's own description shows how to write TOML.
_HELP: dict[str | int, str] = {
    "rate_book": "The set of schedules and prices. It holds for every site.",
    "current_schedule": "As it is named on the bill. Savings are measured against it.",
    "schedules": "With none ticked, every schedule of the rate book that the site may take.",
    "riders": "The charges that the utility adds to a schedule's own.",
    "read_dates": "One a line, oldest first, like 2025-01-14. Left empty, those of the bills, or calendar months.",
    "peak_history": "Peaks before the data, a line each like 2024-08 = 410. Or write repeat (as in the data) or none.",
    "control": "Live: a controller that sees the meter. Day plan: people who follow a plan each day.",
    "days": "Write weekdays, weekends, all, or days like mon, thu.",
    "replacements": "Parts that must be bought again.",
    "depreciation": "Bonus: the whole price in the first year. Macrs: over five years.",
}


@dataclass
class FormField:
    path: KeyPath
    control: Control
    label: str
    help: str = ""
    unit: str = ""
    required: bool = False
    default: str = ""
    saved: Any = None
    """The scenario's value; None where it has none."""
    text: str = ""
    """What the control holds. Ticked boxes have a line each."""
    kinds: list[Schema] = field(default_factory=list)
    """The types that the key may have."""
    choices: Choices = field(default_factory=dict)
    books: Choices = field(default_factory=dict)
    """For a choice that holds in only one rate book, that book."""
    fields: list["FormField"] = field(default_factory=list)
    error: str = ""

    @property
    def name(self) -> str:
        return ".".join(map(str, self.path))

    @property
    def saved_text(self) -> str:
        if self.saved is None:
            return self.default if self.control in ("check", "checks") else ""
        return shown(self.saved, self.control in ("lines", "checks"))

    @property
    def in_use(self) -> bool:
        """Whether a folded group must stand open."""
        return any(one.error or one.text != one.default * (one.control in ("check", "checks")) for one in self.walk())

    def walk(self) -> Iterator["FormField"]:
        yield self
        for inner in self.fields:
            yield from inner.walk()


@cache
def scenario_schema() -> Schema:
    whole = ScenarioKeys.model_json_schema()

    def resolved(node: Any) -> Any:
        if isinstance(node, list):
            return [resolved(item) for item in node]
        if not isinstance(node, dict):
            return node
        named = whole["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
        return {key: resolved(value) for key, value in {**named, **node}.items() if key not in ("$ref", "$defs")}

    return dict(resolved(whole))


def site_schema() -> Schema:
    return dict(scenario_schema()["properties"]["site"]["items"])


def fields_of(
    table: Schema, saved: Any, path: KeyPath, files: Choices, offers: Mapping[str, Schema]
) -> list[FormField]:
    """A field for each key of a table. `offers` adds to the schema of a key by its name, as with a list of choices."""
    values = saved if isinstance(saved, dict) else {}
    found = []
    for key, schema in table["properties"].items():
        found.append(_field({**schema, **offers.get(key, {})}, values.get(key), (*path, key), files, offers))
        found[-1].required = key in table.get("required", ())
    return found


def label_of(key: str, schema: Schema) -> str:
    title = schema.get("title", "")
    is_automatic = title == key.replace("_", " ").title() or re.fullmatch(r"([A-Z][a-z]+){2,}", title)
    return key.replace("_", " ").capitalize() if is_automatic or not title else str(title)


def _field(schema: Schema, saved: Any, path: KeyPath, files: Choices, offers: Mapping[str, Schema]) -> FormField:
    kinds = list(_kinds(schema))
    about = _HELP.get(path[-1]) or schema.get("description", "").replace("`", "")
    made = FormField(
        path, "text", label_of(str(path[-1]), schema), about, schema.get("unit", ""), saved=saved, kinds=kinds
    )
    if table := next((kind for kind in kinds if "properties" in kind), None):
        # A bare value, such as a file's name, is short for a table with its one required key.
        whole = {table["required"][0]: saved} if len(kinds) > 1 and not isinstance(saved, dict) else saved
        made.control, made.fields = "group", fields_of(table, whole, path, files, offers)
    elif "properties" in (item := kinds[0].get("items", {})):
        items = [*(saved if isinstance(saved, list) else []), None]
        titled = ({**item, "title": f"{made.label} {number}"} for number in range(1, len(items) + 1))
        made.fields = [_field(one, items[at], (*path, at), files, offers) for at, one in enumerate(titled)]
        made.control = "groups"
    else:
        made.control, made.choices = _control(schema, kinds, files)
        made.books = schema.get("books", {})
        default = schema.get("default")
        made.default = "" if default is None else shown(default, made.control == "checks")
        made.text = made.saved_text
        if made.control in ("select", "file", "checks"):
            made.choices = made.choices | {text: text for text in made.text.splitlines() if text not in made.choices}
    return made


def _kinds(schema: Schema) -> Iterator[Schema]:
    if inner := schema.get("anyOf", schema.get("oneOf")):
        yield from (kind for one in inner for kind in _kinds(one))
    elif schema.get("type") != "null":
        yield schema


def _control(schema: Schema, kinds: list[Schema], files: Choices) -> tuple[Control, Choices]:
    kind, item = kinds[0], kinds[0].get("items", {})
    types = {one.get("type") for one in kinds}
    if "choices" in schema:
        return "checks" if "array" in types else "select", schema["choices"]
    if "path" in (schema.get("format"), kind.get("format")):
        return "file", files
    if (item.get("minimum"), item.get("maximum")) == (1, len(MONTHS)):
        return "checks", {str(number): name for number, name in enumerate(MONTHS, 1)}
    words = {str(word): str(word).replace("_", " ").capitalize() for word in kind.get("enum", ())}
    if len(kinds) == 1 and words:
        return "select", words
    if kind.get("format") == "date":
        return "date", {}
    if "object" in types or item.get("format") == "date":
        return "lines", {}
    return "check" if types == {"boolean"} else "number" if types <= {"number", "integer"} else "text", words
