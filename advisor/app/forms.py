"""A form over some keys of a scenario: it changes those that were edited, and no others."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from advisor.app.fields import FormField
from advisor.app.values import parsed
from advisor.common.schema import KeyPath, faults
from advisor.scenario.schema import ScenarioKeys

Keys = dict[str, Any]


@dataclass
class Form:
    fields: Sequence[FormField]
    error: str = ""
    """What is wrong with no one field."""

    def walk(self) -> Iterator[FormField]:
        return (inner for field in self.fields for inner in field.walk())

    @property
    def failed(self) -> bool:
        return bool(self.error) or any(field.error for field in self.walk())

    def fill(self, typed: Callable[[FormField], str]) -> None:
        for field in self.walk():
            field.text = "" if field.fields else typed(field)

    def applied(self, before: Keys, start: Keys | None = None) -> Keys:
        """The scenario as edited, from `start` if a table was added for the form. Its new faults go to the fields."""
        keys = deepcopy(start or before)
        for field in self.fields:
            table: Any = keys
            for key in field.path[:-1]:
                table = table[key]
            _put(table, field)
        known = _faults(before)
        for path, cause in _faults(keys).items():
            owner = self._owner(path)
            if owner or known.get(path) != cause:
                self._blame(owner, cause)
        return keys

    def mark_conflict(self) -> None:
        """Show what the scenario holds now beside what was typed."""
        self.error = (
            "The project was changed in another tab or program since this page was opened, so nothing was saved. "
            "What you typed is still here. Check it against the saved values, and save again."
        )
        for field in self.walk():
            if not field.fields and field.text != field.saved_text:
                field.error = f"The saved value is {field.saved_text.replace(chr(10), ', ') or 'empty'}."

    def _owner(self, path: KeyPath) -> FormField | None:
        holders = (field for field in self.walk() if path[: len(field.path)] == field.path)
        return max(holders, key=lambda field: len(field.path), default=None)

    def _blame(self, owner: FormField | None, cause: str) -> None:
        """A fault of a whole table goes to the first of its fields that the cause names."""
        near = {str(field.path[-1]): field for field in (owner.fields if owner else self.fields)}
        named = [word for word in re.findall(r"\w+", cause) if word in near]
        for key in (key for key in near if "_" in key):
            cause = re.sub(rf"\b{key}\b", f'"{near[key].label}"'.replace("\\", ""), cause)
        cause = re.sub(r"^(?=(is|has|must|holds) )", "This ", cause)
        cause = cause[:1].upper() + cause[1:]
        if target := near[named[0]] if named else owner:
            target.error = target.error or cause
        else:
            self.error = cause


def _faults(keys: Keys) -> dict[KeyPath, str]:
    """A site may get its account and equipment before its data."""
    sites = [site if "bills" in site else {"load": f"site {at}", **site} for at, site in enumerate(keys["site"])]
    return faults(ScenarioKeys, {**keys, "site": sites})


def _put(table: Keys, field: FormField) -> None:
    key, value = str(field.path[-1]), _value(field)
    if value is None:
        table.pop(key, None)
    else:
        table[key] = value


def _value(field: FormField) -> Any:
    """None leaves the key out."""
    if all(inner.text == inner.saved_text for inner in field.walk() if not inner.fields):
        return field.saved
    if field.control == "groups":
        return [value for inner in field.fields if (value := _value(inner)) is not None] or None
    if field.control == "group":
        return _table(field)
    if not field.text:
        return [] if field.control == "checks" and field.default else None
    try:
        if field.control in ("select", "file", "checks") and not field.choices.keys() >= {*field.text.splitlines()}:
            raise ValueError("Choose from the list.")
        return parsed(field.text, field.kinds)
    except ValueError as error:
        field.error = str(error)
        return field.saved


def _table(field: FormField) -> Any:
    table = dict(field.saved) if isinstance(field.saved, Mapping) else {}
    for inner in field.fields:
        _put(table, inner)
    has_short_form = len(field.kinds) > 1 and [*table] == [inner.path[-1] for inner in field.fields if inner.required]
    return next(iter(table.values())) if table and has_short_form else table or None
