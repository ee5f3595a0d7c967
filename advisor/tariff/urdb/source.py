"""Finding records in a file: an answer of URDB's API, or its whole bulk download."""

import codecs
import gzip
import json
import re
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from advisor.common.arguments import argument
from advisor.common.errors import InputError
from advisor.common.schema import nested_past
from advisor.tariff.urdb.bulk import api_fields

MAX_BYTES = 20_000_000
"""Of one answer or record. A longer file must be a list of records, and is read one at a time."""
MAX_BULK_BYTES = 1_000_000_000
MAX_RECORDS = 200_000
MAX_NESTING = 16
_SHOWN = 10
_BETWEEN = re.compile(r"[\s,\[\]]*")

Fields = dict[str, Any]
Source = Path | Mapping[str, Any]
"""A file, or one answer of the API that has been parsed."""


@dataclass(frozen=True)
class Wanted:
    """A record's label, and words that its utility and its name must hold, in any letter case."""

    label: str | None = None
    utility: str | None = None
    rate: str | None = None

    def fits(self, fields: Fields) -> bool:
        texts = ((self.utility, fields.get("utility", "")), (self.rate, fields.get("name", "")))
        holds = all(word in str(text).casefold() for words, text in texts for word in (words or "").casefold().split())
        return holds and self.label in (None, fields.get("label"))

    def __str__(self) -> str:
        parts = {"the label": self.label, "the utility": self.utility, "the name": self.rate}
        return " and".join(f" with {what} {text[:80]}" for what, text in parts.items() if text is not None)


def matching(source: Source, wanted: Wanted) -> Iterator[Fields]:
    """Each as it is written."""
    path = place_of(source)
    for count, item in enumerate(
        _items(source) if isinstance(source, Path) else _answered(dict(source), path), start=1
    ):
        if not isinstance(item, dict):
            raise _no_record(path)
        if count > MAX_RECORDS:
            raise InputError(f"{path}: is over the limit of {MAX_RECORDS:,} records. Save just those that you need.")
        # Only what tells records apart is looked at, until one fits.
        if wanted.fits(api_fields({key: value for key, value in item.items() if not isinstance(value, list)})):
            yield item


def place_of(source: Source) -> str:
    return str(source) if isinstance(source, Path) else "the record"


def only_match(source: Source, wanted: Wanted) -> Fields:
    """The one record that fits; of several, the one that has just the name that is asked for."""
    path, count = place_of(source), 0
    shown: list[Fields] = []
    exact: list[Fields] = []
    for count, item in enumerate(matching(source, wanted), start=1):
        name = item.get("name") or item.get("rateName")
        if count <= _SHOWN:
            shown.append(item)
        if wanted.rate and str(name).casefold().split() == wanted.rate.casefold().split() and len(exact) < 2:
            exact.append(item)
    if count == 1 or len(exact) == 1:
        _require_shallow(chosen := (exact or shown)[0], path)
        return chosen
    if not count:
        raise InputError(f"{path}: holds no record{wanted}. Try fewer words: `advisor tariffs find` lists what fits.")
    records = [api_fields(item) for item in shown]
    labels = [str(record.get("label"))[:40] for record in records]
    listed = "; ".join(f"{label} ({str(one.get('name'))[:60]})" for label, one in zip(labels, records, strict=True))
    more = f" For the rest, add {argument('utility')} and {argument('rate')}, or run `advisor tariffs find`."
    raise InputError(
        f"{path}: holds {count:,} records{wanted}. Choose one with {argument('label')}: {listed}."
        + more * (count > _SHOWN),
        choices={"label": labels},
    )


def _answered(data: Any, source: object) -> list[Any]:
    """The records of one answer of the API: bare, listed, or as its `items`."""
    _require_shallow(data, source)
    if isinstance(data, dict) and "error" in data:
        raise InputError(f"{source}: holds the API's error, not a record: {str(data['error'])[:200]}. Fetch it again.")
    items = data.get("items", [data]) if isinstance(data, dict) else data
    if not isinstance(items, list) or not items or not all(isinstance(item, dict) for item in items):
        raise _no_record(source)
    return items


def _require_shallow(data: Any, source: object) -> None:
    if nested_past(data, MAX_NESTING):
        raise _too_deep(source)


def _no_record(source: object) -> InputError:
    return InputError(f"{source}: holds no URDB record. Save the API's JSON answer, asked for with detail=full.")


def _too_deep(source: object) -> InputError:
    return InputError(f"{source}: is nested more than {MAX_NESTING} deep, so it is no URDB record. Check the file.")


def _items(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as raw:
            file: IO[bytes] | gzip.GzipFile = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            head = file.read(MAX_BYTES + 1)
            yield from _whole(head, path) if len(head) <= MAX_BYTES else _one_by_one(head, file, path)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: is not valid JSON: {error}. Save the API's answer unchanged.") from error
    except RecursionError:
        raise _too_deep(path) from None
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}). Check the path, and that the file is whole.") from error


def _whole(raw: bytes, path: Path) -> list[Any]:
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data" or not text[: error.pos].rstrip(" \t\r").endswith("\n"):
            raise
        data = [json.loads(line) for line in text.split("\n") if line.strip()]
    # Some tools store the answer inside a string.
    return _answered(json.loads(data) if isinstance(data, str) else data, path)


def _one_by_one(head: bytes, file: IO[bytes] | gzip.GzipFile, path: Path) -> Iterator[Any]:
    """The records of a list, or of one a line, holding little more than `MAX_BYTES` at a time."""
    decode, parse = codecs.getincrementaldecoder("utf-8-sig")("replace").decode, json.JSONDecoder().raw_decode
    text, at, size, ended = decode(head), 0, len(head), False
    while True:
        start = between.end() if (between := _BETWEEN.match(text, at)) else at
        if ended and start == len(text):
            return
        try:
            item, at = parse(text, start)
        except json.JSONDecodeError:
            if ended:
                raise
            if len(text) - at > MAX_BYTES or size > MAX_BULK_BYTES:
                raise InputError(
                    f"{path}: is over the limit of {MAX_BYTES // 10**6} MB for a record or {MAX_BULK_BYTES // 10**6:,} "
                    "MB for a list of them, or is damaged. Save just the record you need."
                ) from None
            more = file.read(MAX_BYTES)
            text, at, size, ended = text[at:] + decode(more), 0, size + len(more), not more
        else:
            yield item
