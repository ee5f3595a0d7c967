"""A key's value as the text of a field, and back."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Any

Schema = dict[str, Any]
_NUMBER = re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(,\d{3})+)?(\.\d*)?([eE][-+]?\d{1,2})?")
_WANTED = {
    "number": "a number, like 1200.5",
    "integer": "a whole number",
    "date": "dates like 2025-01-31",
    "object": "a line for each, like 2024-08 = 410",
}


def shown(value: Any, by_line: bool = False) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "\n".join(f"{key} = {shown(inner)}" for key, inner in value.items())
    if isinstance(value, list):
        return ("\n" if by_line else ", ").join(map(shown, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def parsed(text: str, kinds: Sequence[Schema]) -> Any:
    """The value of the first kind that the text spells. The ValueError says what to write."""
    for kind in kinds:
        with suppress(ValueError):
            return _parsed(text, kind)
    raise ValueError(f"Write {', or '.join(map(_wanted, kinds))}.")


def _parsed(text: str, kind: Schema) -> Any:
    if "enum" in kind:
        return kind["enum"][[shown(word).lower() for word in kind["enum"]].index(text.lower())]
    match kind.get("format", "") == "date" or kind.get("type"):
        case True:
            return datetime.strptime(text, "%m/%d/%Y").date() if "/" in text else date.fromisoformat(text)
        case "boolean":
            return bool(["false", "true"].index(text))
        case "number" | "integer":
            return _number(text)
        case "array":
            by_line = kind["items"].get("type") == "string" and not {"enum", "format"} & kind["items"].keys()
            items = text.splitlines() if by_line else re.split(r"[\s,;]+", text)
            return [_parsed(item, kind["items"]) for item in items if item]
        case "object":
            pairs = (re.split(r"\s*[=:\t]\s*|\s+", line.strip(), maxsplit=1) for line in text.splitlines() if line)
            return {key: _parsed(inner, kind["additionalProperties"]) for key, inner in pairs}
    return text


def _number(text: str) -> int | float:
    """A comma stands only between thousands: 1,5 is refused, not read as 15."""
    if len(text) > 30 or not _NUMBER.fullmatch(text := text.removeprefix("$")):
        raise ValueError(text)
    number = float(text.replace(",", ""))
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def _wanted(kind: Schema) -> str:
    if "enum" in kind:
        return " or ".join(map(shown, kind["enum"]))
    if kind.get("type") == "array":
        return _wanted(kind["items"]).replace(" or ", ", ")
    return _WANTED.get(kind.get("format") or kind.get("type", ""), "it as the help says")
