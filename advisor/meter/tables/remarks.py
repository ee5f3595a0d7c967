"""What a file says about its readings, beside them: a meter's multiplier, and flags of estimated or missing values."""

import re
from dataclasses import dataclass

import numpy as np

from advisor.common.arrays import Flags, Ints
from advisor.common.errors import Note
from advisor.meter.files.cells import HeadedRows
from advisor.meter.log import Log, dates_text
from advisor.meter.tables.headings import words
from advisor.meter.tables.numbers import parse_numbers

_MULTIPLIER = r"\b(?:multiplier|mult|(?:meter|billing|pulse) (?:constant|factor|weight)|[cp]t ratio)\b"
_MULTIPLIER_IN_TITLE = re.compile(rf"{_MULTIPLIER}[\s:=x]*(\d[\d,]*(?:\.\d+)?)", re.IGNORECASE)
_FLAG_HEADINGS = {"quality", "status", "flag", "flags", "estimated", "estimate", "note", "notes", "type", "code"}
_ESTIMATED = re.compile(r"e|est\.?|.*(?<!not )\b(?:estimate|interpolated|substituted).*", re.IGNORECASE)
_MISSING = re.compile(r"\W*(?:missing|no data|no reading|down|fault|offline|null)(?: data| value)?\W*", re.IGNORECASE)
_YES = re.compile(r"y|yes|true|1|x|\*", re.IGNORECASE)
_MOST_FLAGS = 50


@dataclass(frozen=True, eq=False)
class Remarks:
    """A section's flags, a row at a time."""

    estimated: Flags
    missing: Flags

    def notes(self, members: Ints | slice, wall_s: Ints) -> tuple[Note, ...]:
        """What to say if the rows `members`, stamped `wall_s`, are the load."""
        return marked_note(wall_s[self.estimated[members]], "estimated")


def marked_note(wall_s: Ints, mark: str) -> tuple[Note, ...]:
    """A note of the readings at these times, if there are any, which the utility does not vouch for."""
    if not len(wall_s):
        return ()
    message = f"The file marks readings as {mark} on {dates_text(wall_s)}. They were used as they stand."
    return (Note("marked_estimated", message),)


def multipliers_in(text: str) -> set[float]:
    return {float(found.replace(",", "")) for found in _MULTIPLIER_IN_TITLE.findall(text[:1000])}


def read_remarks(section: HeadedRows, places: list[int], log: Log) -> Remarks:
    """The remarks in a section's titles and in the columns at `places`. Multipliers go to the log."""
    log.multipliers.update(*map(multipliers_in, section.titles))
    estimated, missing = np.zeros((2, len(section.rows)), dtype=bool)
    for place in places:
        said, cells = words(section.headings[place]), section.cells(place)
        if re.search(_MULTIPLIER, " ".join(said)) or said == ("constant",):
            values = parse_numbers(cells, section.grid).values
            log.multipliers.update(np.unique(values[values > 0])[:_MOST_FLAGS].tolist())
        elif _FLAG_HEADINGS.intersection(said) and len(texts := set(cells.tolist())) <= _MOST_FLAGS:
            asks = any(word.startswith("estimate") for word in said)
            # An "E" under "Service type" is electricity.
            coded = not {"type", "code"}.intersection(said) or bool({"A", "a"} & texts)
            for text in texts:
                if (_ESTIMATED.fullmatch(text) and (coded or len(text) > 1)) or (asks and _YES.fullmatch(text)):
                    estimated |= cells == text
                elif _MISSING.fullmatch(text):
                    missing |= cells == text
    return Remarks(estimated, missing)
