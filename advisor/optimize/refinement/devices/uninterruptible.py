"""An uninterruptible load in the search."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from advisor.assets.devices import ShiftableLoad, Size, UninterruptibleLoad
from advisor.common.arrays import Flags, Floats
from advisor.meter.load import KW_DECIMALS
from advisor.optimize.formulation.devices.terms import DeviceTerms, PeakCap
from advisor.optimize.formulation.devices.uninterruptible import run_terms, write_starts
from advisor.optimize.horizon.runs import RunOptions
from advisor.optimize.horizon.steps import TimeAggregation
from advisor.optimize.refinement.devices.base import DeviceBlock, Fixings, FlowCheck, Move, Values
from advisor.optimize.solver.part import IncrementalBlock

_WHOLE = 1e-6


class UninterruptibleBlock(DeviceBlock):
    device: UninterruptibleLoad
    places_itself = is_load = True

    def __init__(self, load: UninterruptibleLoad) -> None:
        super().__init__(load)
        self._options = RunOptions(load)
        self._part: IncrementalBlock | None = None

    def lowest_peak_kw(self, inside: Flags) -> float:
        if not self.device.choices:
            return 0.0
        lowest_kw = self._options.lowest_peaks_kw(self.floor_kw, inside)
        return float(np.minimum.reduceat(lowest_kw, self._options.baseline_option).max())

    def write(self, part: IncrementalBlock, caps: Sequence[PeakCap], rewards_load: Flags) -> DeviceTerms:
        if part is not self._part:
            self._part, self._starts = part, write_starts(part, self._options, self.floor_kw, caps)
        self.terms = run_terms(self._options, self._starts, part.steps)
        return self.terms

    def moving(self) -> tuple[list[Any], Floats]:
        intervals = np.bincount(self._options.entry_option)[self._options.moving].astype(np.float64)
        return list(self._starts.values()), self.device.kw * self.device.step_hours * intervals

    def _shares(self, values: Values) -> Floats:
        options = self._options
        shares = np.zeros(len(options.decision_of))
        shares[options.moving] = values(self._starts.values())
        shares[options.baseline_option] = 1 - np.bincount(options.decision_of, shares, len(options.baseline_option))
        return np.where(np.abs(shares - np.round(shares)) < _WHOLE, np.round(shares), shares)

    def moves(self, steps: TimeAggregation, values: Values) -> tuple[Floats, list[Move]]:
        kw = self.device.kw * self._shares(values)[self._options.entry_option]
        return np.bincount(self._options.entry_interval, kw, self.device.load_length).astype(np.float64), []

    def judge(self, steps: TimeAggregation, values: Values, flow_kw: Floats) -> FlowCheck:
        return FlowCheck(allowed=not np.any(self._shares(values) % 1))

    def rounded(self, steps: TimeAggregation, values: Values) -> Fixings:
        """Take the leading option in the most nearly settled third of the open decisions."""
        shares, decision_of = self._shares(values), self._options.decision_of
        undecided = np.unique(decision_of[shares % 1 != 0])
        if not len(undecided):
            return []
        lead = np.maximum.reduceat(shares, self._options.baseline_option)[undecided]
        fixed = []
        for decision in undecided[np.argsort(-lead, kind="stable")][: 1 + len(undecided) // 3].tolist():
            (options,) = np.nonzero(decision_of == decision)
            leader = options[shares[options].argmax()]
            fixed += [(self._starts[option], float(option == leader)) for option in options[1:].tolist()]
        return fixed

    def decisions(self, steps: TimeAggregation, flow_kw: Floats) -> Fixings:
        taken = set((self._options.baseline_option + self._options.followed_by(flow_kw)).tolist())
        return [(start, float(option in taken)) for option, start in self._starts.items()]

    def settled(self, flow_kw: Floats) -> ShiftableLoad:
        """A load with no window, which stays where it is."""
        kw = self.within_rules(flow_kw, None)
        return ShiftableLoad(self.device.name, kw, kw, np.full(len(kw), -1), step_hours=self.device.step_hours)

    def within_rules(self, flow_kw: Floats, size: Size | None) -> Floats:
        return self.device.flow_kw(self._options.followed_by(flow_kw))

    def undoings(self, flow_kw: Floats) -> Iterator[Callable[[Floats], Floats]]:
        for starts, option in zip(self.device.choices, self._options.followed_by(flow_kw), strict=True):
            if option:
                yield partial(self._moved, starts[option], starts[0])

    def _moved(self, old_starts: Any, new_starts: Any, flow_kw: Floats) -> Floats:
        flow_kw, run = flow_kw.copy(), np.arange(self.device.run_steps)
        flow_kw[(old_starts[:, None] + run).ravel()] -= self.device.kw
        flow_kw[(new_starts[:, None] + run).ravel()] += self.device.kw
        return np.round(flow_kw, KW_DECIMALS).clip(0.0)
