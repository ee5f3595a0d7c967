"""The options of an uninterruptible load, as flat arrays."""

import numpy as np

from advisor.assets.devices import UninterruptibleLoad
from advisor.common.arrays import Flags, Floats, Ints
from advisor.optimize.horizon.steps import TimeAggregation


class RunOptions:
    """Every option of every decision in one list, each decision's baseline first.

    An *entry* is one interval that one option runs in.
    """

    def __init__(self, load: UninterruptibleLoad) -> None:
        self.load = load
        counts = [len(starts) for starts in load.choices]
        self.baseline_option: Ints = np.cumsum([0, *counts], dtype=np.int64)[:-1]
        self.decision_of: Ints = np.repeat(np.arange(len(counts)), counts)
        runs = [starts for choice in load.choices for starts in choice]
        self.entry_option: Ints = np.repeat(np.arange(len(runs)), [len(starts) * load.run_steps for starts in runs])
        first = np.concatenate([np.zeros(0, dtype=np.int64), *runs])
        self.entry_interval: Ints = (first[:, None] + np.arange(load.run_steps)).ravel()
        self.moving: Ints = np.setdiff1d(np.arange(len(runs)), self.baseline_option)
        """The options other than a baseline."""
        self.first_entry: Ints = np.searchsorted(self.entry_option, np.arange(len(runs)))

    def lowest_peaks_kw(self, floor_kw: Floats, inside: Flags) -> Floats:
        """For each option, the lowest that the highest of some intervals can be if it is taken."""
        lowest_kw = np.zeros(len(self.decision_of))
        entries = inside[self.entry_interval]
        intervals = self.entry_interval[entries]
        running_kw = floor_kw[intervals] - self.load.baseline_kw[intervals] + self.load.kw
        np.maximum.at(lowest_kw, self.entry_option[entries], running_kw)
        return lowest_kw

    def changes_kwh(self, steps: TimeAggregation) -> tuple[Ints, Ints, Floats]:
        """Step, option, and the kWh that the option draws in that step beyond its baseline; in order of step."""
        baseline = self.baseline_option[self.decision_of[self.entry_option]]
        # Options of one decision have equally many entries, so each entry has its twin in the baseline.
        twin = np.arange(len(baseline)) - self.first_entry[self.entry_option] + self.first_entry[baseline]
        intervals = np.concatenate((self.entry_interval, self.entry_interval[twin]))
        keys, key_of = np.unique(steps.step_of[intervals] << 32 | np.tile(self.entry_option, 2), return_inverse=True)
        kwh = np.bincount(key_of, np.repeat([1.0, -1.0], len(twin))) * self.load.kw * steps.interval_hours
        return keys[kwh != 0] >> 32, keys[kwh != 0] & 0xFFFFFFFF, kwh[kwh != 0]

    def followed_by(self, flow_kw: Floats) -> list[int]:
        """For each decision, the option that a flow follows most closely."""
        overlap = np.bincount(self.entry_option, flow_kw[self.entry_interval])
        return [int(options.argmax()) for options in np.split(overlap, self.baseline_option)[1:]]
