"""How a demand meter reads: the mean of each window, in kW or in kVA."""

from functools import cached_property

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.grid import TimeGrid

_LEAST_COSINE = 1e-3


class DemandMeter:
    """With `kvar` it reads kVA. Every array has a value for each interval, which is that of its window."""

    def __init__(self, grid: TimeGrid, window_minutes: int, kvar: Floats | None = None) -> None:
        self._grid, self.window_minutes, self.kvar = grid, max(window_minutes, grid.step_minutes), kvar
        self.window_intervals = self.window_minutes // grid.step_minutes
        self.averages = self.window_intervals > 1

    @cached_property
    def window_of(self) -> Ints:
        return self._grid.windows(self.window_minutes) if self.averages else np.arange(len(self._grid))

    @cached_property
    def window_starts(self) -> Flags:
        starts: Flags = np.diff(self.window_of, prepend=-1) != 0
        return starts

    def mean(self, values: Floats) -> Floats:
        if not self.averages:
            return values
        means: Floats = np.bincount(self.window_of, values) / np.bincount(self.window_of)
        return means[self.window_of]

    def aligned(self, cuts: Flags) -> Flags:
        """These cuts, and both ends of each window that one of them splits."""
        if not self.averages:
            return cuts
        split = (np.bincount(self.window_of, cuts & ~self.window_starts) > 0)[self.window_of]
        return cuts | self.window_starts & (split | np.roll(split, 1))

    def _reactive_kvar(self, capacitor_kvar: float) -> Floats | float:
        return 0.0 if self.kvar is None else self.mean(np.maximum(self.kvar - capacitor_kvar, 0.0))

    def reading(self, meter_kw: Floats, capacitor_kvar: float) -> Floats:
        kw = self.mean(np.maximum(meter_kw, 0.0))
        return kw if self.kvar is None else np.hypot(kw, self._reactive_kvar(capacitor_kvar))

    def most_kw(self, level: Floats, capacitor_kvar: float) -> Floats:
        """The mean kW at which it reads `level`; negative where the kVAR alone read more."""
        if self.kvar is None:
            return level
        square = level**2 - self._reactive_kvar(capacitor_kvar) ** 2
        most_kw: Floats = np.sign(square) * np.sqrt(np.abs(square))
        return most_kw

    def tangent(self, level: Floats, capacitor_kvar: float) -> tuple[Floats, Floats, Floats]:
        """Mean kW <= a x reading + b x capacitor + c, at every reading, and with equality at this one."""
        if self.kvar is None:
            return np.ones(len(level)), np.zeros(len(level)), np.zeros(len(level))
        kvar = self._reactive_kvar(capacitor_kvar)
        cosine = np.sqrt(np.maximum(1 - (kvar / np.maximum(level, 1e-9)) ** 2, _LEAST_COSINE**2))
        kw_per_kvar = np.sqrt(1 - cosine**2) / cosine
        corrected = self.mean(np.where(self.kvar > capacitor_kvar, 1.0, 0.0))
        return 1 / cosine, kw_per_kvar * corrected, -kw_per_kvar * (kvar + corrected * capacitor_kvar)
