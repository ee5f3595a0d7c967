"""CSV and TSV text, in whatever encoding and with whatever separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import IO

from advisor.common.errors import InputError
from advisor.meter.files.cells import CellTable, to_columns
from advisor.meter.files.limits import MAX_COLUMNS, check_shape
from advisor.meter.log import NoReadingsError

Opener = Callable[[], IO[bytes]]

HEAD_BYTES = 1 << 17
_LINE_LIMIT = 1 << 20
_SEPARATORS = "\t;|,"
"""The comma comes last, because it may be a decimal mark on every row of a file that uses another."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unicode_encoding(head: bytes) -> str:
    """The encoding that a file's first bytes show, or else UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def read_delimited(name: str, opener: Opener, head: bytes) -> CellTable:
    """The cells of a text file that begins with `head`."""
    encoding = unicode_encoding(head)
    text = head.decode(encoding, errors="replace")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096])) > 2 + len(text[:4096]) / 25:
        raise NoReadingsError(f"{name}: is not text, a workbook, Parquet or Green Button XML. Export it again as CSV.")
    separator = _separator(text)
    if len(head) == HEAD_BYTES and encoding == "utf-8-sig":
        with opener() as stream:
            check_shape(name, sum(block.count(b"\n") for block in iter(partial(stream.read, _LINE_LIMIT), b"")), 1)
    try:
        return CellTable(name, to_columns(name, _rows(name, opener, encoding, "strict", separator)), separator)
    except UnicodeError:
        encoding = _legacy_encoding(head) if encoding == "utf-8-sig" else encoding
    try:
        return CellTable(name, to_columns(name, _rows(name, opener, encoding, "replace", separator)), separator)
    except UnicodeError as error:
        raise InputError(f"{name}: its text is damaged ({error}). Save it again as CSV in UTF-8.") from error


def _legacy_encoding(head: bytes) -> str:
    # Detectors go wrong on a few accents among thousands of digits; other scripts show as runs of high bytes.
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if not re.search(rb"[\x80-\xff]{4}", head):
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(b"\n".join(line for line in head.splitlines() if not line.isascii())).best()
    return guess.encoding if guess and not guess.encoding.startswith("utf") else "cp1252"


def _separator(text: str) -> str:
    if declared := re.match(r'"?sep=([\t;|,])', text, re.IGNORECASE):
        return declared[1]
    lines = list(islice(filter(str.strip, text.splitlines()), 300))
    scores = {}
    for separator in _SEPARATORS:
        widths: Counter[int] = Counter()
        with suppress(csv.Error):
            widths.update(len(row) for row in csv.reader(lines, delimiter=separator, skipinitialspace=True))
        scores[separator] = max((count for width, count in widths.items() if width > 1), default=0)
    best = max(scores.values())
    if 2 * best < sum(bool(re.search(r"\d:\d\d\S* +\S", line)) for line in lines):
        return " "
    return next((s for s in _SEPARATORS if scores[s] and scores[s] > 0.6 * best), ",")


def _rows(name: str, opener: Opener, encoding: str, errors: str, separator: str) -> Iterator[list[str]]:
    with io.TextIOWrapper(opener(), encoding, errors, newline="") as text:  # type: ignore[type-var, unused-ignore]
        reader = csv.reader(iter(partial(text.readline, _LINE_LIMIT), ""), delimiter=separator, skipinitialspace=True)
        line = 0
        try:
            for row in reader:
                if reader.line_num > line + 1 and _swallowed_rows(row, separator):
                    raise csv.Error("a quotation mark is not closed")
                if len(row) > MAX_COLUMNS:
                    check_shape(name, 1, len(row))
                line = reader.line_num
                yield row
        except csv.Error as error:
            raise InputError(
                f"{name}, line {line + 1}: cannot be split into cells ({error}). Mend the line or export it again."
            ) from error


def _swallowed_rows(row: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what were meant as rows of their own."""
    lines = [line for cell in row for line in cell.splitlines()[1:]]
    return any(separator in line and 2 * sum(map(str.isdigit, line)) > len(line) for line in lines)
