"""An unbroken job as rows: a binary for each start other than the usual one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core import Binary

from advisor.assets.devices import HALF_HOUR_H, ShiftableLoad, UninterruptibleLoad
from advisor.common.arrays import Flags, Floats, Ints
from advisor.optimize.formulation.devices.base import (
    TOLERANCE_KW,
    DeviceBlock,
    DeviceConstraints,
    FlowCheck,
    Move,
    PeakCap,
    Values,
    groups,
    weighted,
)
from advisor.optimize.refinement.steps import TimeAggregation
from advisor.optimize.solver.part import IncrementalBlock

_WHOLE = 1e-6


class UninterruptibleBlock(DeviceBlock):
    device: UninterruptibleLoad
    places_itself = True

    def __init__(self, job: UninterruptibleLoad) -> None:
        self.device = job
        # Every option of every decision in one list, each decision's usual option first.
        counts = [len(starts) for starts in job.choices]
        self.usual_option: Ints = np.cumsum([0, *counts], dtype=np.int64)[:-1]
        self.decision_of: Ints = np.repeat(np.arange(len(counts)), counts)
        runs = [starts for choice in job.choices for starts in choice]
        # And one entry for each half hour that an option runs in.
        self.entry_option: Ints = np.repeat(np.arange(len(runs)), [len(starts) * job.half_hours for starts in runs])
        first = np.concatenate([np.zeros(0, dtype=np.int64), *runs])
        self.entry_half_hour: Ints = (first[:, None] + np.arange(job.half_hours)).ravel()
        reached = np.bincount(self.entry_half_hour, minlength=job.load_length) > 0
        self.up_kw, self.down_kw = job.kw * reached - job.baseline_kw, job.baseline_kw
        self._part: IncrementalBlock | None = None
        self.moving: Ints = np.setdiff1d(np.arange(len(runs)), self.usual_option)

    @cached_property
    def _floor_while_running_kw(self) -> Floats:
        return (self.floor_kw - self.device.baseline_kw + self.device.kw)[self.entry_half_hour]

    def _lowest_peaks_kw(self, half_hours: Flags) -> Floats:
        """For each option, the lowest that a peak can be if it is taken."""
        lowest_kw = np.zeros(len(self.decision_of))
        inside = half_hours[self.entry_half_hour]
        np.maximum.at(lowest_kw, self.entry_option[inside], self._floor_while_running_kw[inside])
        return lowest_kw

    def lowest_peak_kw(self, half_hours: Flags) -> float:
        if not len(self.usual_option):
            return 0.0
        return float(np.minimum.reduceat(self._lowest_peaks_kw(half_hours), self.usual_option).max())

    def write_rows(self, part: IncrementalBlock, caps: Sequence[PeakCap]) -> DeviceConstraints:
        if part is not self._part:
            self._part = part
            self._write_starts(part, caps)
        start, terms = self._start, defaultdict(list)
        for option, step, kwh in self._changes_kwh(part.steps):
            terms[step].append((kwh, start[option]))
        run_kwh = self.device.kw * HALF_HOUR_H * np.bincount(self.entry_option).astype(np.float64)
        return DeviceConstraints(lambda step: weighted(terms[step]).args, list(start.values()), run_kwh[self.moving])

    def _write_starts(self, part: IncrementalBlock, caps: Sequence[PeakCap]) -> None:
        """The binaries and their own rows, which do not depend on the steps."""
        decision_of, usual = self.decision_of.tolist(), self.usual_option.tolist()
        keys = [(decision_of[option], option - usual[decision_of[option]]) for option in self.moving.tolist()]
        start = self._start = dict(zip(self.moving.tolist(), part.variables("starts", keys, 1.0, Binary), strict=True))
        others = groups(self.decision_of, start)

        @part.rows({decision: (options,) for decision, options in others.items()})
        def starts_once(options: list[int]) -> Any:
            return weighted((1.0, start[option]) for option in options) <= 1

        runs = {}
        for place, cap in enumerate(caps):
            lowest_kw = np.maximum(self._lowest_peaks_kw(cap.half_hours), cap.low_kw)
            for decision in np.unique(self.decision_of[lowest_kw > cap.low_kw + TOLERANCE_KW]).tolist():
                runs[place, decision] = cap, decision, lowest_kw

        @part.rows(runs)
        def peak_covers_the_run(cap: PeakCap, decision: int, lowest_kw: Floats) -> Any:
            baseline_kw = float(lowest_kw[usual[decision]])
            rises = [(float(lowest_kw[option]) - baseline_kw, start[option]) for option in others.get(decision, ())]
            return cap.variable >= weighted(rise for rise in rises if rise[0]) + baseline_kw

    def _changes_kwh(self, steps: TimeAggregation) -> Iterator[tuple[int, int, float]]:
        """Option, step, and the kWh that the option draws in that step beyond the usual one."""
        usual = self.usual_option[self.decision_of[self.entry_option]]
        # Options of one decision have equally many entries, so each entry has its twin in the usual option.
        first_entry = np.searchsorted(self.entry_option, np.arange(len(self.decision_of)))
        twin = np.arange(len(usual)) - first_entry[self.entry_option] + first_entry[usual]
        half_hours = np.concatenate((self.entry_half_hour, self.entry_half_hour[twin]))
        keys, key_of = np.unique(np.tile(self.entry_option, 2) << 32 | steps.step_of[half_hours], return_inverse=True)
        kwh = np.bincount(key_of, np.repeat([1.0, -1.0], len(twin))) * self.device.kw * HALF_HOUR_H
        keys, kwh = keys[kwh != 0], kwh[kwh != 0]
        return zip((keys >> 32).tolist(), (keys & 0xFFFFFFFF).tolist(), kwh.tolist(), strict=True)

    def _shares(self, values: Values) -> Floats:
        shares = np.zeros(len(self.decision_of))
        shares[self.moving] = values(self._start.values())
        shares[self.usual_option] = 1 - np.bincount(self.decision_of, shares, len(self.usual_option))
        return np.where(np.abs(shares - np.round(shares)) < _WHOLE, np.round(shares), shares)

    def moves(self, steps: TimeAggregation, values: Values) -> tuple[Floats, list[Move]]:
        kw = self.device.kw * self._shares(values)[self.entry_option]
        return np.bincount(self.entry_half_hour, kw, self.device.load_length).astype(np.float64), []

    def judge(self, steps: TimeAggregation, values: Values, flow_kw: Floats) -> FlowCheck:
        return FlowCheck(allowed=not np.any(self._shares(values) % 1))

    def rounded(self, steps: TimeAggregation, values: Values) -> list[tuple[Any, float]]:
        """Take the leading option in the most nearly settled third of the open decisions."""
        shares = self._shares(values)
        undecided = np.unique(self.decision_of[shares % 1 != 0])
        if not len(undecided):
            return []
        lead = np.maximum.reduceat(shares, self.usual_option)[undecided]
        fixed = []
        for decision in undecided[np.argsort(-lead, kind="stable")][: 1 + len(undecided) // 3].tolist():
            (options,) = np.nonzero(self.decision_of == decision)
            leader = options[shares[options].argmax()]
            fixed += [(self._start[option], float(option == leader)) for option in options[1:].tolist()]
        return fixed

    def decisions(self, steps: TimeAggregation, flow_kw: Floats) -> list[tuple[Any, float]]:
        taken = set((self.usual_option + self.options_in(flow_kw)).tolist())
        return [(start, float(option in taken)) for option, start in self._start.items()]

    def settled(self, flow_kw: Floats) -> ShiftableLoad:
        """A load with no window, which stays where it is."""
        kw = self.device.flow_kw(self.options_in(flow_kw))
        return ShiftableLoad(self.device.name, kw, kw, np.full(len(kw), -1))

    def options_in(self, flow_kw: Floats) -> list[int]:
        """For each decision, the option that a flow follows most closely."""
        overlap = np.bincount(self.entry_option, flow_kw[self.entry_half_hour])
        return [int(options.argmax()) for options in np.split(overlap, self.usual_option)[1:]]
