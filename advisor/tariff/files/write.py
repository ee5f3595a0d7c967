"""Tariffs and riders as TOML files that people can edit."""

from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

from advisor.tariff.riders import Riders
from advisor.tariff.schema import Tariff

_WIDTH = 120
_FIRST_KEYS = ("format", "kind", "code", "name", "up_to_hours")


def file_data(model: Tariff | Riders) -> dict[str, Any]:
    """The keys and values of its file, without those left at their defaults."""
    return model.model_dump(by_alias=True, exclude_defaults=True)


def toml_text(model: Tariff | Riders) -> str:
    """A file that reads back as the same model."""
    return "\n".join(_table(file_data(model), "")) + "\n"


def _table(table: Mapping[str, Any], path: str) -> Iterator[str]:
    """Tables get headings at the top of the file, as a minimum's charges, and where one would not fit on a line."""
    tables = {key: value if isinstance(value, list) else [value] for key, value in table.items() if _has_tables(value)}
    headed = [
        key
        for key, inners in tables.items()
        if not path or key == "charge" or any(len(_inline(inner)) > _WIDTH - 10 for inner in inners)
    ]
    for key, value in _in_order(table):
        if key not in headed:
            line = f"{_key(key)} = {_inline(value)}"
            if isinstance(value, list) and _has_tables(value) and len(line) > _WIDTH:
                line = "\n".join([f"{_key(key)} = [", *(f"    {_inline(item)}," for item in value), "]"])
            yield line
    for key in headed:
        for inner in tables[key]:
            yield f"\n[[{path}{key}]]" if isinstance(table[key], list) else f"\n[{path}{key}]"
            yield from _table(inner, f"{path}{key}.")


def _has_tables(value: object) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and any(isinstance(item, dict) for item in value))


def _in_order(table: Mapping[str, Any]) -> list[tuple[str, Any]]:
    first = [key for key in _FIRST_KEYS if key in table]
    return [(key, table[key]) for key in dict.fromkeys([*first, *table])]


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_inline(inner)}" for key, inner in _in_order(value)) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return _in_ascii(tomli_w.dumps({"x": value}).removeprefix("x = ").rstrip("\n"))


def _key(key: str) -> str:
    return _in_ascii(tomli_w.dumps({key: 0}).removesuffix(" = 0\n"))


def _in_ascii(text: str) -> str:
    """With TOML's escapes, so that the text survives any shell's redirection and cannot steer a terminal."""
    return "".join(c if " " <= c <= "~" else f"\\u{ord(c):04x}" if c <= "\uffff" else f"\\U{ord(c):08x}" for c in text)
