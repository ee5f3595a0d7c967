"""Changing keys in a TOML file while its comments and its order stay."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import tomli_w
import tomlkit
from tomlkit.exceptions import TOMLKitError


def edited(before: bytes, keys: Mapping[str, Any]) -> str:
    """The text of a file that holds `keys`. One that cannot be edited in place is written afresh."""
    with suppress(ValueError, TypeError, TOMLKitError):
        document = tomlkit.parse(before.decode("utf-8-sig"))
        _edit_table(document, document.unwrap(), keys)
        if tomllib.loads(text := tomlkit.dumps(document)) == keys:
            return text
    return tomli_w.dumps(keys)


def _edit_table(table: Any, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    for key in old.keys() - new.keys():
        del table[key]
    for key, value in new.items():
        if key in old and repr(old[key]) == repr(value):
            continue
        if isinstance(old.get(key), dict) and isinstance(value, dict):
            _edit_table(table[key], old[key], value)
        elif all(isinstance(side, list) and side and isinstance(side[0], dict) for side in (old.get(key), value)):
            _edit_tables(table[key], list(old[key]), value)
        else:
            table[key] = value


def _edit_tables(tables: Any, old: list[Any], new: list[Any]) -> None:
    while len(old) > len(new):
        gone = next((place for place, table in enumerate(new) if table != old[place]), len(new))
        del tables[gone], old[gone]
    for place, table in enumerate(new):
        if place < len(old):
            _edit_table(tables[place], old[place], table)
        else:
            tables.append(table)
