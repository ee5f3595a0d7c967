"""A file as channels of timed values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.clock import DAY_S
from advisor.common.errors import InputError, Note
from advisor.meter.log import quoted
from advisor.meter.tables import registers
from advisor.meter.tables.headings import Meaning, meaning, unit_scale
from advisor.meter.time.zones import HOUR_S, ZoneName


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

    @staticmethod
    def union(timings: Sequence["Timing"]) -> "Timing":
        """Every time that any of them has, oldest first."""

        def joined(name: str) -> Ints | None:
            found = [getattr(timing, name) for timing in timings]
            return None if any(values is None for values in found) else np.concatenate(found)

        every = replace(
            timings[0],
            stamp_s=np.concatenate([timing.stamp_s for timing in timings]),
            rows=joined("rows"),
            offset_s=joined("offset_s"),
            length_s=joined("length_s"),
            slot_day=joined("slot_day"),
        )
        keys, firsts = np.unique(np.concatenate([timing.passes for timing in timings]), return_index=True)
        # The second pass of the autumn hour follows the whole of the first.
        time_s, again = every.key_s[firsts], keys >> 33 > 0
        return every.take(firsts[np.lexsort((again, np.where(again, time_s // HOUR_S * HOUR_S + HOUR_S - 1, time_s)))])

    @cached_property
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

    @cached_property
    def span_s(self) -> tuple[int, int]:
        return int(self.stamp_s.min()), int(self.stamp_s.max())

    def overlaps(self, other: "Timing") -> bool:
        return self.span_s[0] <= other.span_s[1] and other.span_s[0] <= self.span_s[1]

    @cached_property
    def newest_first(self) -> bool:
        steps = np.diff(self.key_s)
        return bool((steps < 0).sum() > (steps > 0).sum())

    @cached_property
    def oldest_first(self) -> Ints | slice:
        """The order of the times. Only the file's own order tells the two passes of a wall clock's autumn hour."""
        order = slice(None, None, -1 if self.newest_first else 1)
        backward = int((np.diff(self.key_s[order]) < 0).sum())
        if backward > (0 if self.offset_s is not None else 2 + len(self.key_s) // 500):
            return np.arange(len(self.key_s))[order][np.argsort(self.key_s[order], kind="stable")]
        return order

    @cached_property
    def passes(self) -> Ints:
        """A distinct key for each time: the repeated autumn hour is matched pass by pass."""
        order = np.arange(len(self.key_s))[:: -1 if self.newest_first else 1]
        order = order[np.argsort(self.key_s[order], kind="stable")]
        repeat = np.empty(len(order), dtype=np.int64)
        repeat[order] = np.arange(len(order)) - np.searchsorted(self.key_s[order], self.key_s[order])
        return self.key_s + (repeat << 33)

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
    labels: tuple[tuple[str, str], ...] = ()
    """What tells its rows from other rows with the same times: each heading, and the text under it."""
    sheet: str = ""
    notes: tuple[Note, ...] = ()
    """What to warn of if it is used."""
    source: str = ""
    """Its file, or its member of a zip."""
    numbers: tuple[str, ...] = ()
    """The meter and account numbers that its document states."""
    document: int = 0
    twin: int = 0
    """Its place, from 1, among channels of the same name."""
    doubt: str = ""
    """Why it is never taken unless the user names it."""
    parts: tuple["Channel", ...] = ()
    """What it is the sum of."""
    said: Meaning | None = None
    """Its meaning, where that is not its heading's."""
    from_register: bool = False
    """Whether its values are the rises of a running total."""

    @cached_property
    def values(self) -> Floats:
        return self.read()

    @cached_property
    def is_readable(self) -> bool:
        try:
            return bool(len(self.values))
        except InputError:
            return False

    def at(self, timing: Timing) -> Floats:
        """Its values at other times; NaN where it has none."""
        if timing is self.timing:
            return self.values
        _, theirs, mine = np.intersect1d(timing.passes, self.timing.passes, assume_unique=True, return_indices=True)
        values = np.full(len(timing.stamp_s), np.nan)
        values[theirs] = self.values[mine]
        return values

    @cached_property
    def meter(self) -> str:
        return " ".join(text for _, text in self.labels)

    @cached_property
    def label(self) -> str:
        """Its name in messages, which the `column` hint takes."""
        if self.parts:
            return " + ".join(part.label for part in self.parts)
        return " ".join(filter(None, (self.heading, *self.tags, self.meter, f"[{self.twin}]" if self.twin else "")))

    @property
    def all_parts(self) -> list["Channel"]:
        return [channel for part in self.parts for channel in (part, *part.all_parts)]

    @cached_property
    def meaning(self) -> Meaning:
        return self.said or meaning(" ".join((self.heading, *self.tags)))

    @property
    def is_energy(self) -> bool:
        return (self.meaning.unit or "").endswith("h")

    @cached_property
    def is_total(self) -> bool:
        """Whether it is a register's running total, or the rises of one. A unit of power rules that out."""
        if self.from_register or self.parts or not self._may_count:
            return self.from_register
        order = self.timing.oldest_first
        return registers.is_running_total(self.values[order], self.timing.key_s, self.meaning.register)

    @property
    def could_be_total(self) -> bool:
        if self.is_total or not self._may_count:
            return self.is_total
        return registers.could_be_total(self.values[self.timing.oldest_first])

    @property
    def _may_count(self) -> bool:
        return (self.is_energy or not (self.meaning.unit or self.meaning.kind)) and self.is_readable

    @cached_property
    def usage(self) -> "Channel":
        """The channel by interval, whether or not it is a running total."""
        return self.differenced() if self.is_total else self

    def differenced(self) -> "Channel":
        """The channel read as a running total."""
        if self.from_register:
            return self
        order, timing = self.timing.oldest_first, self.timing
        totals, rises = self.values[order], np.empty(len(self.values))
        if not timing.certain:
            timing = replace(timing, stamps=registers.stamped_edge(totals, timing.stamp_s[order]))
        closes_s = timing.stamp_s[order] + timing.usual_step_s * (timing.stamps == "start")
        after_midnight = abs(closes_s % DAY_S - timing.usual_step_s) <= 60
        after_midnight[0] |= timing.certain
        rises[order] = registers.rises(totals, timing.key_s[order], timing.usual_step_s, after_midnight)
        message = f"{quoted(self.label)} is a running total; its rises were read as the usage."
        if registers.could_be_total(totals) and (falls := int((np.diff(totals) < 0).sum())):
            message += f" Its restarts, rollovers and dropouts ({falls:,} in all) were allowed for."
        notes = (*self.notes, Note("register_differenced", message))
        return replace(self, timing=timing, read=rises.copy, notes=notes, from_register=True)

    @cached_property
    def draws(self) -> bool:
        """Whether any reading is above zero."""
        return self.is_readable and bool((self.usage.values > 0).any())

    @cached_property
    def kwh(self) -> float:
        """Its rough total, to compare it with another's; NaN if it cannot be had."""
        if not self.meaning.unit or not self.is_readable:
            return np.nan
        scale, energy = unit_scale(self.meaning.unit)
        return (
            float(np.nansum(np.abs(self.usage.values))) * scale * (1 if energy else self.timing.usual_step_s / HOUR_S)
        )


@dataclass(frozen=True, eq=False)
class ChosenChannels:
    """A channel of real power or energy, its unit, and the channels that give its kVAR and what flowed out."""

    real: Channel
    unit: str
    reactive: Channel | None = None
    export: Channel | None = None
