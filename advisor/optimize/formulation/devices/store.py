"""A store as rows."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from advisor.assets.devices import HALF_HOUR_H, Sizing, Store
from advisor.assets.plant import Size
from advisor.common.arrays import Flags, Floats
from advisor.optimize.formulation.devices.base import (
    DeviceBlock,
    DeviceConstraints,
    FlowCheck,
    Move,
    PeakCap,
    Values,
    by_step,
    weighted,
)
from advisor.optimize.formulation.devices.budgets import Budgets
from advisor.optimize.refinement.steps import KEY_BASE, TimeAggregation
from advisor.optimize.solver.part import IncrementalBlock

_TOLERANCE_KWH = 1e-4


class StoreBlock(DeviceBlock):
    device: Store

    def __init__(self, store: Store) -> None:
        self.device, self.up_kw, self.down_kw = store, store.charge_limit_kw, store.discharge_limit_kw
        self.budgets = Budgets(store.budgets, store.discharge_limit_kw)

    def edges(self, eventful: Flags) -> list[NDArray[Any]]:
        return [self.up_kw > 0, self.device.discharge_limit_kw > 0, *self.budgets.edges()]

    def least_change_kwh(self, inside: Flags) -> float:
        """Each unbroken stretch can take out no more than one fill."""
        stretches = int(inside[0]) + int(np.count_nonzero(inside[1:] & ~inside[:-1]))
        one_fill_kwh = self.device.capacity_kwh * self.device.discharge_efficiency
        return max(super().least_change_kwh(inside), -stretches * one_fill_kwh)

    def lowest_peak_kw(self, half_hours: Flags) -> float:
        return self.budgets.lowest_peak_kw(self.floor_kw, half_hours)

    def write_rows(self, part: IncrementalBlock, caps: Sequence[PeakCap]) -> DeviceConstraints:
        store, steps = self.device, part.steps
        charge = self._charge = part.step_variable("charge_kwh", steps.kwh(self.up_kw))
        delivered = self._delivered = part.step_variable("delivered_kwh", steps.kwh(self.down_kw))
        # A level is keyed by the half hour that it ends, so it outlives the splitting of its step.
        last_half_hours = (KEY_BASE + steps.starts + steps.lengths - 1).tolist()
        stored = self._stored = part.variables("stored_kwh", last_half_hours, store.capacity_kwh)
        before = [stored[-1] if store.start_kwh is None else store.start_kwh, *stored[:-1]]
        gained, drawn, lengths = store.charge_efficiency, 1 / store.discharge_efficiency, steps.lengths.tolist()

        @part.step_rows(charge)
        def stored_energy_carries_over(step: int) -> Any:
            level = weighted([(gained, charge[step]), (-drawn, delivered[step])]) + store.keep * before[step]
            return stored[step] == level if store.keep == 1 or lengths[step] == 1 else stored[step] <= level

        @part.rows({0: ()} if store.start_kwh is not None else {})
        def ends_with_enough() -> Any:
            return stored[-1] >= store.end_kwh

        if store.keep < 1:
            self._write_standing_loss(part, before)
        self.budgets.write_rows(part, delivered)
        dollars = [(store.dollars_per_kwh, kwh) for kwh in delivered.values()] if store.dollars_per_kwh else []
        dollars += self._write_sizing(part, caps, store.sizing) if store.sizing else []
        return DeviceConstraints.of_flows(charge, delivered, dollars)

    def _write_standing_loss(self, part: IncrementalBlock, before: list[Any]) -> None:
        """A long step keeps most if it delivers first and charges last, and least the other way round."""
        store, charge, delivered, stored = self.device, self._charge, self._delivered, self._stored
        kept = (store.keep ** (part.steps.lengths - 1)).tolist()
        gained, drawn = store.charge_efficiency, 1 / store.discharge_efficiency
        long_steps = np.flatnonzero(part.steps.lengths > 1).tolist()

        @part.step_rows(long_steps)
        def loses_at_least(step: int) -> Any:
            left = kept[step] * store.keep * before[step] - kept[step] * drawn * delivered[step]
            return stored[step] <= left + gained * charge[step]

        @part.step_rows(long_steps)
        def loses_at_most(step: int) -> Any:
            left = kept[step] * store.keep * before[step] + kept[step] * gained * charge[step]
            return stored[step] >= left - drawn * delivered[step]

    def _write_sizing(self, part: IncrementalBlock, caps: Sequence[PeakCap], costs: Sizing) -> list[tuple[float, Any]]:
        store, hours = self.device, (part.steps.lengths * HALF_HOUR_H).tolist()
        (power_kw,) = part.variables("power_kw", [0], float(max(self.up_kw.max(), store.discharge_limit_kw.max())))
        (capacity_kwh,) = part.variables("capacity_kwh", [0], store.capacity_kwh)
        self._size = [power_kw, capacity_kwh]

        @part.step_rows(self._charge)
        def flows_within_power(step: int) -> Any:
            return self._charge[step] + self._delivered[step] <= hours[step] * power_kw

        @part.step_rows(self._charge)
        def stored_within_capacity(step: int) -> Any:
            return self._stored[step] <= capacity_kwh

        @part.rows({(place, len(hours)): (float(b.limits[0]),) for place, b in enumerate(store.budgets_at(1.0))})
        def cycles_within_limit(most_per_kwh: float) -> Any:
            return weighted((1.0, kwh) for kwh in self._delivered.values()) <= most_per_kwh * capacity_kwh

        @part.rows({place: (cap,) for place, cap in enumerate(caps)})
        def shaves_at_most_its_power(cap: PeakCap) -> Any:
            return cap.variable + power_kw >= float(self.floor_kw[cap.half_hours].max())

        return [(costs.dollars_per_kw, power_kw), (costs.dollars_per_kwh, capacity_kwh)]

    def size(self, values: Values) -> Size | None:
        return Size(*np.round(np.maximum(values(self._size), 0.0), 6).tolist()) if self.device.sizing else None

    def _levels_kwh(self, values: Values) -> tuple[Floats, Floats]:
        """Before and after each step."""
        after = np.maximum(values(self._stored), 0.0)
        first = after[-1] if self.device.start_kwh is None else self.device.start_kwh
        return np.concatenate(([first], after[:-1])), after

    def moves(self, steps: TimeAggregation, values: Values) -> tuple[Floats, list[Move]]:
        """Only the change of level counts, so a step charges or delivers, never both, and its limits hold inside."""
        store, size = self.device, self.size(values)
        before, after = self._levels_kwh(values)
        gain_kwh = after - before * store.keep**steps.lengths
        gain_kwh[np.abs(gain_kwh) < 1e-8] = 0.0
        power_kw = size.power_kw if size else np.inf
        up = Move(1, np.maximum(gain_kwh, 0) / store.charge_efficiency, np.minimum(self.up_kw, power_kw), 2, "earliest")
        down = Move(-1, np.maximum(-gain_kwh, 0) * store.discharge_efficiency, np.minimum(self.down_kw, power_kw), 1)
        down = replace(down, whole_half_hours=self.on_off)
        if store.keep < 1:
            still_to_stand = steps.repeat(steps.starts + steps.lengths - 1) - np.arange(len(self.up_kw))
            weight = np.maximum(store.keep**still_to_stand, 1e-12)
            up, down = replace(up, order="latest", weight=weight), replace(down, order="earliest", weight=weight)
        return store.baseline_kw, [down, up]

    def judge(self, steps: TimeAggregation, values: Values, flow_kw: Floats) -> FlowCheck:
        store, size = self.device, self.size(values)
        before, after = self._levels_kwh(values)
        gains = HALF_HOUR_H * flow_kw * np.where(flow_kw > 0, store.charge_efficiency, 1 / store.discharge_efficiency)
        modelled_kwh = by_step(self._charge, steps, values) - by_step(self._delivered, steps, values)
        wrong = np.abs(steps.kwh(flow_kw) - modelled_kwh) > _TOLERANCE_KWH
        allowed = True
        if store.keep < 1:
            levels = accumulate(gains.tolist(), lambda level, gain: level * store.keep + gain, initial=before[0])
            level_kwh = np.array(list(levels))[1:]
            # Each step answers only for the error that arises in it.
            error_kwh = level_kwh[steps.starts + steps.lengths - 1] - after
            arising_kwh = error_kwh - np.concatenate(([0.0], error_kwh[:-1])) * store.keep**steps.lengths
            overfull = steps.highest(level_kwh) > (size.capacity_kwh if size else store.capacity_kwh) + _TOLERANCE_KWH
            wrong |= (np.abs(arising_kwh) > _TOLERANCE_KWH) | overfull
            allowed = not overfull.any() and max(-level_kwh.min(), -error_kwh[-1]) <= _TOLERANCE_KWH
        for budget in store.budgets_at(size.capacity_kwh) if size else ():
            allowed &= -HALF_HOUR_H * flow_kw[flow_kw < 0].sum() <= budget.limits[0] * (1 + 1e-6) + _TOLERANCE_KWH
        budgets = self.budgets.judge(steps, values, np.maximum(-flow_kw, 0.0))
        too_coarse = steps.repeat(wrong) & ((flow_kw != 0) | steps.repeat(steps.count(flow_kw != 0) == 0) & steps.cuts)
        return FlowCheck(allowed and budgets.allowed, too_coarse | budgets.too_coarse)

    def rounded(self, steps: TimeAggregation, values: Values) -> list[tuple[Any, float]]:
        return self.budgets.rounded(steps, values)

    def decisions(self, steps: TimeAggregation, flow_kw: Floats) -> list[tuple[Any, float]]:
        return self.budgets.decisions(steps, -flow_kw)

    def settled(self, flow_kw: Floats) -> Store:
        if not self.on_off:
            return self.device
        budgets = self.budgets.settled(np.maximum(-flow_kw, 0.0))
        return replace(self.device, discharge_limit_kw=budgets.limit_kw, budgets=budgets.budgets)
