"""Users' TOML files: reading them, and turning the first fault in one into a single clear message."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from advisor.common.clock import Hours
from advisor.common.errors import InputError

MAX_TOML_BYTES = 2_000_000
MAX_NESTING = 32
_DEEP_KEY = re.compile(rf"""^[ \t\[]*(?:(?:[\w-]+|"[^"\n]*"|'[^'\n]*')[ \t]*\.[ \t]*){{{MAX_NESTING}}}""", re.MULTILINE)
# Web pages and word processors leave no-break spaces around a key, where TOML does not allow them.
_AROUND_KEY = re.compile(r"^[\w\xa0\t .-]*+(?:=[\xa0\t ]*+)?", re.MULTILINE)


class Model(BaseModel):
    """Frozen, and refuses unknown keys, quoted numbers and NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


def _valid_hours(text: str) -> str:
    Hours.parse(text)
    return text


HoursText = Annotated[str, AfterValidator(_valid_hours)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Month = Annotated[int, Field(ge=1, le=12)]
KeyPath = tuple[str | int, ...]
AnyModel = TypeVar("AnyModel", bound=Model)


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file in any encoding that an editor may have saved it in."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TOML_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). Check the path.") from error
    if len(raw) > MAX_TOML_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_TOML_BYTES // 1_000_000} MB for a TOML file. Split it.")
    text = _decode(raw).replace("\r\n", "\n").replace("\r", "\n")
    text = _AROUND_KEY.sub(lambda found: found[0].replace("\xa0", " "), text)
    too_deep = InputError(f"{path}: is nested more than {MAX_NESTING} deep. Flatten it.")
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. Put text in straight quotes, write numbers like 1200.5, "
            "and write file paths with forward slashes."
        ) from error
    if nested_past(data, MAX_NESTING):
        raise too_deep
    return data


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def nested_past(value: object, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    children = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(nested_past(child, depth - 1) for child in children)


def validate(model: type[AnyModel], data: Mapping[str, Any], source: object) -> AnyModel:
    """Build `model`, or raise one message that names `source`, the place, the cause and the remedy."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one, which would mislead.
        errors = failure.errors()
        unknown = [error for error in errors if error["type"] == "extra_forbidden"]
        error = unknown[0] if unknown else errors[0]
        where = place(data, _path(data, error))
        raise InputError(f"{source}: {where + ': ' if where else ''}{_cause(model, error)}") from None


def faults(model: type[Model], data: Mapping[str, Any]) -> dict[KeyPath, str]:
    """Every fault's cause and remedy by its place, for a form to show beside its fields."""
    try:
        model.model_validate(data)
    except ValidationError as failure:
        return {_path(data, error): _cause(model, error) for error in reversed(failure.errors())}
    return {}


def place(data: Any, path: KeyPath) -> str:
    """A path in the user's own words: `site "library", battery 2, power_kw`."""
    words: list[str] = []
    for key in path:
        data = data[key] if isinstance(key, int) else data.get(key)
        if isinstance(key, int):
            name = data.get("name") if isinstance(data, Mapping) else None
            words[-1] += f' "{name[:60]}"' if isinstance(name, str) else f" {key + 1}"
        else:
            words.append(str(key)[:60])
    return ", ".join(words)


def _path(data: Any, error: ErrorDetails) -> KeyPath:
    """The keys that lead to a fault, without the tags that pydantic adds for a choice of types."""
    path: list[str | int] = []
    for key in error["loc"]:
        listed = isinstance(key, int) and isinstance(data, list) and key < len(data)
        if listed or (isinstance(data, Mapping) and key in data):
            data = data[key]
            path.append(key)
    return (*path, error["loc"][-1]) if error["type"] == "missing" else tuple(path)


def _cause(model: type[Model], error: ErrorDetails) -> str:
    kind, given = error["type"], error["input"]
    if kind == "extra_forbidden":
        close = difflib.get_close_matches(str(error["loc"][-1]).lower(), sorted(set(keys_of(model))), n=1)
        hint = f"Did you mean {close[0]}?" if close and close[0] != error["loc"][-1] else "Remove it or move it."
        return f"is not a known key here. {hint}"
    if kind == "missing":
        return "is required. Add it."
    if kind in ("value_error", "assertion_error"):
        return str(error["msg"]).partition(", ")[2].rstrip(".") + "."
    if kind == "list_type" and isinstance(given, Mapping):
        heading = ".".join(key for key in error["loc"] if isinstance(key, str))
        return f"must be a list of tables. Write its heading in double brackets: [[{heading}]]."
    if kind in ("too_short", "string_too_short") and not given:
        return "is empty. Fill it in, or leave the key out."
    if kind == "literal_error" and isinstance(given, str) and given.strip() in error["ctx"]["expected"].split():
        return f"is the text {given!r}. Write {given.strip()} as a number, without quotes."
    if kind in ("float_type", "int_type", "bool_type", "date_type") and isinstance(given, str):
        wanted = {"bool_type": "true or false", "date_type": "a date like 2020-03-01"}.get(kind, "a number")
        return f"is the text {given[:60]!r}. Write {wanted}, without quotes."
    shown = "" if isinstance(given, Mapping | list) else f"is {repr(given)[:60]}, but "
    return f"{shown}{str(error['msg']).replace('Input should', 'it must')}. Correct it."


def keys_of(annotation: Any) -> Iterator[str]:
    """Every key of a model, and of the tables inside it."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from keys_of(field.annotation)
    for inner in get_args(annotation):
        yield from keys_of(inner)
