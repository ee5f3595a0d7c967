"""Numbers as people write them. The decimal mark is decided for a whole column, never cell by cell."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from advisor.common.arrays import Flags, Floats
from advisor.meter.files.cells import Cells, CellTable
from advisor.meter.log import Log

_MISSING = re.compile(
    r"[-\u2013\u2014?*.]*|n/?a|n\.a\.|<na>|nan|null|none|nil|missing|no ?(data|read(ing)?)|\\n|#[a-z/0]+[!?]?|\$ ?-",
    re.IGNORECASE,
)
_CURRENCY = r"(?:us\$|[$\u20ac\u00a3]|usd)"
_NUMBER = re.compile(
    rf"(?P<before>[-+(]?)\s*{_CURRENCY}?\s*(?P<inner>[-(]?)(?P<digits>[.,]?\d[\d.,' ]{{0,40}}?)"
    rf"(?P<power>e[-+]?\d{{1,3}})?\s*(?P<after>[-)]?)\s*(?:(?P<unit>[km]?(?:wh?|varh?|vah?))|%|{_CURRENCY})?",
    re.IGNORECASE,
)
_SPELLINGS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{group}' ]\d{{3}})+)([{mark}]\d*)?") for mark, group in (".,", ",.")
}
_PLAIN = {
    mark: re.compile(rf"-?(?:[0-9]{{1,15}}|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}}){{1,4}})(?:[{mark}][0-9]{{1,20}})?")
    for mark, group in (".,", ",.")
}
"""The usual spellings, which need no second look."""
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\0": None})
_SAMPLE = 200
_MISSING_CODES = (-999, -9999, -99999, -999999)


@dataclass(frozen=True, eq=False)
class Numbers:
    values: Floats
    """NaN where a cell is empty, says that its value is missing, or is `bad`."""
    bad: Flags
    units: frozenset[str] = frozenset()
    """Units typed beside the numbers."""
    doubt: str | None = None
    """A cell such as "1,234", if nothing in the table shows whether its mark groups thousands."""


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


@lru_cache(maxsize=4096)
def _match(text: str) -> re.Match[str] | None:
    if len(text) > 60:
        return None
    # Exports guard cells from spreadsheets as '12.5 or ="12.5".
    return _NUMBER.fullmatch(unicodedata.normalize("NFKC", text).translate(_SIGNS).strip("='\" "))


def _marks(text: str) -> str:
    """The decimal marks under which a cell is a number."""
    if plain := "".join(mark for mark in ".," if _PLAIN[mark].fullmatch(text)):
        return plain
    match = _match(text)
    return "".join(mark for mark in ".," if _SPELLINGS[mark].fullmatch(match["digits"])) if match else ""


def is_number(text: str) -> bool:
    return bool(_marks(text))


def parse_numbers(cells: Cells, grid: CellTable) -> Numbers:
    """The numbers in some cells of `grid`, whose other cells settle the decimal mark if these do not."""
    if grid.separator in (",", None) or "." in map(_marks, cells[-_SAMPLE:].tolist()):
        try:
            values = np.full(len(cells), np.nan)
            filled = cells != ""
            with np.errstate(over="ignore"):
                values[filled] = cells.astype(float) if filled.all() else cells[filled].astype(float)
            return Numbers(np.where(np.isinf(values), np.nan, values), np.isinf(values))
        except ValueError:
            pass
    places: dict[str, int] = {}
    which = np.fromiter((places.setdefault(text, len(places)) for text in cells), np.int64, len(cells))
    mark, doubt = _decimal_mark(list(places), grid)
    values = np.array([_value(text, mark) for text in places], dtype=float)
    bad = ~np.isfinite(values) & ~np.array([is_missing(text) for text in places], dtype=bool)
    units = {
        match["unit"].lower() for text in places if text[-1:].isalpha() and (match := _match(text)) and match["unit"]
    }
    return Numbers(np.where(bad, np.nan, values)[which], bad[which], frozenset(units), doubt)


def without_codes(values: Floats, log: Log) -> Floats:
    """Loggers write -9999 for a missing value. Among other negative readings it could be one of them."""
    negative = values < 0
    if not negative.any() or not np.isin(values[negative], _MISSING_CODES).all():
        return values
    log.assume(f"{values[negative][0]:g} stands for a missing reading.")
    return np.where(negative, np.nan, values)


def _value(text: str, mark: str) -> float:
    if _PLAIN[mark].fullmatch(text):
        return float(text.replace(",", "") if mark == "." else text.replace(".", "").replace(",", "."))
    match = _match(text)
    if not match or not _SPELLINGS[mark].fullmatch(match["digits"]):
        return np.nan
    sign = match["before"] + match["inner"] + match["after"]
    if sign not in ("", "+", "-", "()"):
        return np.nan
    value = float(re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(mark, ".") + (match["power"] or ""))
    return -value if sign in ("-", "()") else value


def _vote(texts: Iterable[str]) -> str | None:
    votes = Counter(marks for marks in map(_marks, texts) if len(marks) == 1)
    return votes.most_common(1)[0][0] if votes else None


def _decimal_mark(texts: list[str], grid: CellTable) -> tuple[str, str | None]:
    """The decimal mark, and the cell that leaves it in doubt."""
    if mark := _vote(texts):
        return mark, None
    digits = [match["digits"] for match in map(_match, texts) if match]
    marked = [text for text in digits if re.fullmatch(r"\d+[.,]\d{3}", text)]
    if not marked:
        return ".", None
    seen = marked[0][-4]
    plain = [len(text) for text in digits if text.isdigit()]
    if max(plain, default=0) > 3 or (seen == "." and grid.separator in (",", None)):
        return seen, None  # Thousands are not grouped here.
    if mark := _vote(text for column in grid.columns for text in column[-_SAMPLE:].tolist()):
        return mark, None
    if plain.count(3) >= 3:  # 987 beside 1,012.
        return ("," if seen == "." else "."), marked[0]
    if seen == "," and grid.separator == ";":
        return ",", None
    return ".", (marked[0] if seen == "," else None)
