"""A store in the search."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from advisor.assets.devices import Size, Store
from advisor.common.arrays import Flags, Floats
from advisor.optimize.formulation.devices.budgets import write_budgets
from advisor.optimize.formulation.devices.store import write_store
from advisor.optimize.formulation.devices.terms import DeviceTerms, PeakCap
from advisor.optimize.horizon.steps import TimeAggregation
from advisor.optimize.refinement.devices.base import FlowCheck, Move, Values, by_step
from advisor.optimize.refinement.devices.budgets import BudgetedBlock
from advisor.optimize.solver.part import IncrementalBlock

_TOLERANCE_KWH = 1e-4
_MOST_REPEATS = 4


class StoreBlock(BudgetedBlock):
    device: Store

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.storage, self.budgets = store, store.budgets
        self.wastes = store.charge_efficiency * store.discharge_efficiency < 1

    def edges(self, eventful: Flags) -> list[NDArray[Any]]:
        return [self.up_kw > 0, self.device.down_kw > 0, *(budget.group_of for budget in self.budgets)]

    def least_change_kwh(self, inside: Flags) -> float:
        """Each unbroken stretch can take out no more than one fill."""
        return max(super().least_change_kwh(inside), -self._fills_kwh(inside))

    def _fills_kwh(self, inside: Flags) -> float:
        stretches = int(inside[0]) + int(np.count_nonzero(inside[1:] & ~inside[:-1]))
        return stretches * self.device.capacity_kwh * self.device.discharge_efficiency

    def most_change_kwh(self, inside: Flags) -> float:
        """Each stretch can add one fill, and the losses of cycling all the time."""
        store, count, most_kwh = self.device, int(np.count_nonzero(inside)), super().most_change_kwh(inside)
        up_kw, down_kw = float(self.up_kw.max()), float(self.down_kw.max())
        if not (most_kwh and down_kw):
            return most_kwh
        round_trip = store.charge_efficiency * store.discharge_efficiency
        kept_kwh = self._fills_kwh(inside) + count * (1 - store.retention) * store.capacity_kwh
        charged_kwh = (count * store.step_hours + kept_kwh / down_kw) / (1 / up_kw + round_trip / down_kw)
        return min(most_kwh, kept_kwh + (1 - round_trip) * charged_kwh)

    def write(self, part: IncrementalBlock, caps: Sequence[PeakCap], rewards_load: Flags) -> DeviceTerms:
        self.terms, self._stored = write_store(part, self.device, self, caps, rewards_load)
        self.running = write_budgets(part, self, self.terms.lowering)
        return self.terms

    def _stored_kwh(self, values: Values) -> tuple[Floats, Floats]:
        """Before and after each step."""
        after = np.maximum(values(self._stored), 0.0)
        first = after[-1] if self.device.start_kwh is None else self.device.start_kwh
        return np.concatenate(([first], after[:-1])), after

    def _kwh_per_kw(self, flow_kw: Floats) -> Floats:
        store = self.device
        return store.step_hours * np.where(flow_kw > 0, store.charge_efficiency, 1 / store.discharge_efficiency)

    def moves(self, steps: TimeAggregation, values: Values) -> tuple[Floats, list[Move]]:
        """Only the change of charge counts, so a step charges or delivers, never both, and its limits hold inside."""
        store, size = self.device, self.size(values)
        before, after = self._stored_kwh(values)
        gain_kwh = after - before * store.retention**steps.lengths
        gain_kwh[np.abs(gain_kwh) < 1e-8] = 0.0
        power_kw = size.power_kw if size else np.inf
        up = Move(1, np.maximum(gain_kwh, 0) / store.charge_efficiency, np.minimum(self.up_kw, power_kw), 2, "earliest")
        down = Move(-1, np.maximum(-gain_kwh, 0) * store.discharge_efficiency, np.minimum(self.down_kw, power_kw), 1)
        down = replace(down, whole_intervals=store.on_off)
        if store.retention < 1:
            still_to_stand = steps.repeat(steps.starts + steps.lengths - 1) - np.arange(len(self.up_kw))
            weight = np.maximum(store.retention**still_to_stand, 1e-12)
            up, down = replace(up, order="latest", weight=weight), replace(down, order="earliest", weight=weight)
        return store.baseline_kw, [down, up]

    def judge(self, steps: TimeAggregation, values: Values, flow_kw: Floats) -> FlowCheck:
        store, size = self.device, self.size(values)
        modelled_kwh = by_step(self.terms.raising, steps, values) - by_step(self.terms.lowering, steps, values)
        wrong = np.abs(steps.kwh(flow_kw) - modelled_kwh) > _TOLERANCE_KWH
        allowed = True
        if store.retention < 1:
            (before, after), retention = self._stored_kwh(values), store.retention
            gains_kwh = (flow_kw * self._kwh_per_kw(flow_kw)).tolist()
            stored_kwh = np.array(
                list(accumulate(gains_kwh, lambda kwh, gain: kwh * retention + gain, initial=before[0]))
            )[1:]
            # Each step answers only for the error that arises in it.
            error_kwh = stored_kwh[steps.starts + steps.lengths - 1] - after
            arising_kwh = error_kwh - np.concatenate(([0.0], error_kwh[:-1])) * retention**steps.lengths
            overfull = steps.highest(stored_kwh) > (size or store).capacity_kwh + _TOLERANCE_KWH
            wrong |= (np.abs(arising_kwh) > _TOLERANCE_KWH) | overfull
            allowed = not overfull.any() and max(-stored_kwh.min(), -error_kwh[-1]) <= _TOLERANCE_KWH
        for budget in store.budgets_at(size.capacity_kwh) if size else ():
            allowed &= -store.step_hours * flow_kw[flow_kw < 0].sum() <= budget.limits[0] * (1 + 1e-6) + _TOLERANCE_KWH
        budgets = super().judge(steps, values, flow_kw)
        too_coarse = steps.repeat(wrong) & ((flow_kw != 0) | steps.repeat(steps.count(flow_kw != 0) == 0) & steps.cuts)
        return FlowCheck(allowed and budgets.allowed, too_coarse | budgets.too_coarse)

    def settled(self, flow_kw: Floats) -> Store:
        if not self.device.on_off:
            return self.device
        limit_kw, budgets = self._settled_limits(flow_kw, self.device.discharge_limit_kw)
        return replace(self.device, discharge_limit_kw=limit_kw, budgets=budgets)

    def within_rules(self, flow_kw: Floats, size: Size | None) -> Floats:
        """Repeat the flow, doing less where the store is full or empty, until it ends as it began."""
        store, kwh_per_kw = self.device, self._kwh_per_kw(flow_kw)
        if store.start_kwh is not None:
            return flow_kw
        gains_kwh, capacity_kwh, start_kwh = (flow_kw * kwh_per_kw).tolist(), (size or store).capacity_kwh, 0.0

        def after(kwh: float, gain_kwh: float) -> float:
            return min(max(kwh * store.retention + gain_kwh, 0.0), capacity_kwh)

        for _ in range(_MOST_REPEATS):
            stored_kwh: Floats = np.array(list(accumulate(gains_kwh, after, initial=start_kwh)))
            if abs(stored_kwh[-1] - start_kwh) < _TOLERANCE_KWH:
                return (stored_kwh[1:] - stored_kwh[:-1] * store.retention) / kwh_per_kw
            start_kwh = stored_kwh[-1]
        return store.baseline_kw
