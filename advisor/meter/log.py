"""The record of one reading of a meter's data, and the wording that its messages share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from advisor.common.arguments import argument
from advisor.common.arrays import Ints
from advisor.common.clock import DAY_S
from advisor.common.errors import InputError, Note

_MOST_LISTED = 40
_MOST_HINTS = 5


class NoReadingsError(InputError):
    """A table holds nothing to bill. In a workbook or a zip, another sheet or member still may."""


@dataclass
class Log:
    """Warnings could move a bill and reach every result; assumptions are shown by `inspect` alone."""

    warnings: list[Note] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    multipliers: set[float] = field(default_factory=set)
    """The meter multipliers that the files state."""

    def warn(self, code: str, message: str) -> None:
        if Note(code, message) not in self.warnings:
            self.warnings.append(Note(code, message))

    def assume(self, message: str) -> None:
        if message not in self.assumptions:
            self.assumptions.append(message)


def hint(name: str, *values: str, key: bool = True) -> str:
    """The ways to give a hint, for a message's remedy. Each value must work as it stands."""
    ways = " or ".join(argument(name, value) for value in values[:_MOST_HINTS])
    return f"{ways} (or the site's `{name}` key)" if key else ways


def without_hints(message: str) -> str:
    """A message less the sentences that offer a hint, for a file that takes none."""
    return " ".join(
        sentence for sentence in re.split(r"(?<=\.) (?=[A-Z])", message) if not re.search(r"`\w+=", sentence)
    )


def quoted(cell: object) -> str:
    """A user's text, short enough for a message."""
    text = str(cell)
    return repr(text if len(text) <= 80 else f"{text[:77]}...")


def shortlist(items: Sequence[str], most: int = _MOST_LISTED) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def wall_text(wall_s: int) -> str:
    """A wall-clock time as "2019-07-01 14:00"."""
    return str(np.datetime64(int(wall_s), "s"))[:16].replace("T", " ")


def dates_text(wall_s: Ints, most: int = _MOST_LISTED) -> str:
    """The ISO dates on which some wall-clock times fall."""
    return shortlist(np.unique(wall_s // DAY_S).astype("datetime64[D]").astype(str).tolist(), most)
