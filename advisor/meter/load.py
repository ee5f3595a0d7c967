"""A site's load, interval by interval: what every other package works on."""

from dataclasses import dataclass, replace

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.clock import Clock
from advisor.common.errors import Note
from advisor.common.grid import DEFAULT_STEP_MINUTES, TimeGrid

KW_DECIMALS = 6
"""Loads are held to a milliwatt, so that integer sums are exact and a saved file bills the same."""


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

    def __post_init__(self) -> None:
        object.__setattr__(self, "kw", np.round(self.kw, KW_DECIMALS) + 0.0)
        if self.kvar is not None:
            object.__setattr__(self, "kvar", np.round(self.kvar, KW_DECIMALS) + 0.0)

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

    def clock_in(self, timezone: str | None) -> Clock:
        """The clock of another zone; None means the site's own."""
        return self.clock if timezone in (None, self.timezone) else Clock(self.start_s, str(timezone))

    def with_kw(self, kw: Floats, kvar: Floats | None = None) -> "Load":
        """The same intervals with other imports; the export stays, and so does kVAR unless it is given."""
        return replace(self, kw=kw, kvar=self.kvar if kvar is None else kvar)

    def with_net_kw(self, net_kw: Floats, kvar: Floats | None = None) -> "Load":
        """The same intervals with another meter, split into import and export; kVAR stays unless it is given."""
        export_kw = np.round(np.maximum(-net_kw, 0.0), KW_DECIMALS) + 0.0
        kvar = self.kvar if kvar is None else kvar
        return replace(self, kw=np.maximum(net_kw, 0.0), kvar=kvar, export_kw=export_kw if export_kw.any() else None)

    def scaled(self, factor: float) -> "Load":
        kvar, export_kw = (None if series is None else series * factor for series in (self.kvar, self.export_kw))
        return replace(self, kw=self.kw * factor, kvar=kvar, export_kw=export_kw)

    def part(self, keep: Flags | Ints | slice) -> "Load":
        """Some of the intervals."""
        kvar, export_kw = (None if series is None else series[keep] for series in (self.kvar, self.export_kw))
        return replace(self, grid=self.grid.part(keep), kw=self.kw[keep], kvar=kvar, export_kw=export_kw)
