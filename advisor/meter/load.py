"""A site's load, interval by interval: what every other package works on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.clock import Clock
from advisor.common.errors import Note
from advisor.common.grid import DEFAULT_STEP_MINUTES, TimeGrid

KW_DECIMALS = 6
"""Loads are held to a milliwatt, so that integer sums are exact and a saved file bills the same."""
_SERIES = ("kw", "kvar", "export_kw")


def _rounded(series: Floats) -> Floats:
    """Adding zero turns -0.0 into 0.0."""
    return np.asarray(np.round(series, KW_DECIMALS) + 0.0, dtype=np.float64)


class FinerReadings(NamedTuple):
    """What one series of a load did inside its intervals."""

    means: Floats
    """The series that they average to, by which a load knows that they are still its own."""
    within: Floats
    """A row for each interval, and a column for each equal part of it."""


@dataclass(frozen=True, eq=False)
class Load:
    """Average kW (and lagging kVAR) of each interval, finite and not negative."""

    grid: TimeGrid
    kw: Floats
    kvar: Floats | None = None
    source_step_minutes: int = DEFAULT_STEP_MINUTES
    """The coarsest step of the readings behind it: over a shorter demand window, peaks are only lower bounds."""
    notes: tuple[Note, ...] = ()
    """What was assumed and repaired in reading it; these reach the warnings of every result."""
    export_kw: Floats | None = None
    """What flowed out to the grid, where any did. `kw` leaves it out."""
    finer: Mapping[str, FinerReadings] = field(default_factory=dict, repr=False)
    """By the name of a series, for `at_step`. A series that is changed, by whatever means, loses its own."""

    def __post_init__(self) -> None:
        finer = {}
        for name in _SERIES:
            if (given := getattr(self, name)) is None:
                continue
            series = given if name == "export_kw" else _rounded(given)
            object.__setattr__(self, name, series)
            if (known := self.finer.get(name)) and (known.means is given or np.array_equal(known.means, series)):
                finer[name] = FinerReadings(series, known.within)
        object.__setattr__(self, "finer", finer)

    def __len__(self) -> int:
        return len(self.kw)

    @property
    def start_s(self) -> Ints:
        return self.grid.start_s

    @property
    def timezone(self) -> str:
        return self.grid.timezone

    @property
    def clock(self) -> Clock:
        return self.grid.clock

    @property
    def step_minutes(self) -> int:
        """The released name of `source_step_minutes`. The intervals' own length is `grid.step_minutes`."""
        return self.source_step_minutes

    @property
    def kwh(self) -> float:
        return self.grid.kwh(self.kw)

    @property
    def net_kw(self) -> Floats:
        """Import less export."""
        return self.kw if self.export_kw is None else self.kw - self.export_kw

    @property
    def two_way_kw(self) -> Floats:
        """What was both imported and exported within an interval, at different moments. `net_kw` cancels it."""
        return np.zeros(len(self)) if self.export_kw is None else np.minimum(self.kw, self.export_kw)

    def clock_in(self, timezone: str | None) -> Clock:
        """The clock of another zone; None means the site's own."""
        return self.clock if timezone in (None, self.timezone) else Clock(self.start_s, str(timezone))

    def with_kw(self, kw: Floats, kvar: Floats | None = None) -> "Load":
        """The same intervals with other imports; the export stays, and so does kVAR unless it is given."""
        return replace(self, kw=kw, kvar=self.kvar if kvar is None else kvar)

    def with_net_kw(self, net_kw: Floats, kvar: Floats | None = None) -> "Load":
        """The same intervals with another meter, split into import and export; kVAR stays unless it is given."""
        export_kw = _rounded(np.maximum(-net_kw, 0.0))
        kvar = self.kvar if kvar is None else kvar
        return replace(self, kw=np.maximum(net_kw, 0.0), kvar=kvar, export_kw=export_kw if export_kw.any() else None)

    def scaled(self, factor: float) -> "Load":
        return self._each(lambda series: series * factor, self.grid)

    def part(self, keep: Flags | Ints | slice) -> "Load":
        """Some of the intervals."""
        return self._each(lambda series: series[keep], self.grid.part(keep))

    def at_step(self, minutes: int) -> "Load":
        """The same energy in intervals of 5, 15, 30 or 60 minutes.

        Where there are no readings so fine, each interval is repeated, and `source_step_minutes` exceeds `minutes`.
        """
        own = self.grid.step_minutes
        if minutes == own:
            return self
        if minutes <= 0 or 60 % minutes or max(minutes, own) % min(minutes, own):
            raise ValueError(f"intervals of {own} minutes cannot be regrouped into {minutes}")
        if minutes > own:
            return self._coarser(minutes)
        parts = own // minutes
        start_s = (self.start_s[:, None] + np.arange(parts) * minutes * 60).ravel()
        within = {}
        for name, rows in self._within().items():
            columns = int(np.lcm(rows.shape[1], parts))
            within[name] = np.repeat(rows, columns // rows.shape[1], axis=1).reshape(len(start_s), columns // parts)
        source = max(self.source_step_minutes, own // self._within()["kw"].shape[1])
        return self._regrouped(TimeGrid(start_s, self.timezone, minutes), within, source)

    def _coarser(self, minutes: int) -> "Load":
        """A window that the load covers in part has the mean of that part."""
        parts, window = minutes // self.grid.step_minutes, self.grid.windows(minutes)
        place = self.clock.minute % minutes // self.grid.step_minutes
        firsts = np.flatnonzero(np.diff(window, prepend=-1))
        within = {}
        for name, rows in self._within().items():
            means = np.bincount(window, rows.mean(axis=1)) / np.bincount(window)
            whole = np.tile(means[:, None, None], (1, parts, rows.shape[1]))
            whole[window, place] = rows
            within[name] = whole.reshape(len(firsts), parts * rows.shape[1])
        start_s = self.start_s[firsts] - place[firsts] * self.grid.step_s
        return self._regrouped(TimeGrid(start_s, self.timezone, minutes), within, self.source_step_minutes)

    def _within(self) -> dict[str, Floats]:
        """Each series at the finest step that is known, a row an interval."""
        series = {name: values for name in _SERIES if (values := getattr(self, name)) is not None}
        return {name: self.finer[name].within if name in self.finer else series[name][:, None] for name in series}

    def _regrouped(self, grid: TimeGrid, within: Mapping[str, Floats], source_step_minutes: int) -> "Load":
        means = {name: rows.mean(axis=1) for name, rows in within.items()}
        finer = {name: FinerReadings(means[name], rows) for name, rows in within.items() if rows.shape[1] > 1}
        kvar, export_kw = means.get("kvar"), means.get("export_kw")
        return Load(grid, means["kw"], kvar, source_step_minutes, self.notes, export_kw, finer)

    def _each(self, change: Callable[[Floats], Floats], grid: TimeGrid) -> "Load":
        """The same change to every series and to its finer readings."""
        new = {name: change(values) for name in _SERIES if (values := getattr(self, name)) is not None}
        finer = {name: FinerReadings(new[name], change(known.within)) for name, known in self.finer.items()}
        return replace(self, grid=grid, kw=new["kw"], kvar=new.get("kvar"), export_kw=new.get("export_kw"), finer=finer)
