"""A file as channels of timed values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.errors import InputError, Note
from advisor.meter.tables.headings import Meaning, meaning
from advisor.meter.tables.registers import is_running_total
from advisor.meter.time.zones import ZoneName


def distinct(times: Ints) -> Ints:
    """As `np.unique`, whose hashing is many times slower than sorting what is nearly in order."""
    ordered = np.sort(times, kind="stable")
    return np.asarray(ordered[np.append(True, np.diff(ordered) != 0)])


@dataclass(frozen=True, eq=False)
class Timing:
    """When each value was read, as the file has it and in the file's order."""

    name: str
    stamp_s: Ints
    """The date and time as written, in seconds since 1970."""
    rows: Ints | None = None
    """The row of the grid behind each value."""
    offset_s: Ints | None = None
    length_s: Ints | None = None
    """The interval's length where the file states it, else 0."""
    slot_day: Ints | None = None
    """Where values fill the numbered or headed slots of a day: that day."""
    stamps: str | None = None
    """The edge that the file says its times mark."""
    certain: bool = False
    """Whether the file gives both edges, so that no hint can apply."""
    zone: ZoneName | None = None
    standard: bool = False
    """Whether the file says that it keeps standard time, of whichever zone."""

    def take(self, keep: Flags | Ints | slice) -> "Timing":
        def part(values: Ints | None) -> Ints | None:
            return None if values is None else values[keep]

        return replace(
            self,
            stamp_s=self.stamp_s[keep],
            rows=part(self.rows),
            offset_s=part(self.offset_s),
            length_s=part(self.length_s),
            slot_day=part(self.slot_day),
        )

    @property
    def key_s(self) -> Ints:
        """Times that sort: instants where there are offsets, else the wall clock."""
        return self.stamp_s if self.offset_s is None else self.stamp_s - self.offset_s

    @cached_property
    def usual_step_s(self) -> int:
        """The median length where lengths are stated, else the median spacing; 0 for a single time."""
        if self.length_s is not None and (stated := int(np.median(self.length_s))):
            return -(-stated // 300) * 300 if stated % 300 >= 240 else stated  # "00:00 to 00:14" is 15 minutes.
        steps = np.diff(distinct(self.key_s))
        return int(np.sort(steps)[(len(steps) - 1) // 2]) if len(steps) else 0

    def where(self, index: int | np.intp) -> str:
        return self.name if self.rows is None else f"{self.name}, row {self.rows[index] + 1}"


@dataclass(frozen=True, eq=False)
class Channel:
    """One quantity of one meter: a column, a section of rows, or a Green Button reading type."""

    heading: str
    timing: Timing
    read: Callable[[], Floats]
    """Parses the values, so that only a channel that is used can be at fault. NaN is a missing value."""
    tags: tuple[str, ...] = ()
    """What other cells or titles add to the heading, such as its unit or direction."""
    meter: str = ""
    """What tells its rows from other rows with the same times."""
    sheet: str = ""
    notes: tuple[Note, ...] = ()
    """What to warn of if it is used."""

    @cached_property
    def values(self) -> Floats:
        return self.read()

    @cached_property
    def label(self) -> str:
        return " ".join(filter(None, (self.heading, *self.tags, self.meter)))

    @cached_property
    def meaning(self) -> Meaning:
        return meaning(" ".join((self.heading, *self.tags)))

    @property
    def is_energy(self) -> bool:
        return (self.meaning.unit or "").endswith("h")

    @cached_property
    def is_total(self) -> bool:
        """Whether its values are a register's running total."""
        order = slice(None, None, -1 if self.timing.key_s[0] > self.timing.key_s[-1] else 1)
        try:
            return self.is_energy and is_running_total(self.values[order], self.timing.key_s, self.meaning.register)
        except InputError:
            return False
