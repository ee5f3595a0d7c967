"""A problem's half hours as the optimiser sees them: price cells, and how far the devices can move the meter."""

from functools import cached_property

import numpy as np

from advisor.assets.devices import HALF_HOUR_H, Device, ShiftableLoad, Store, UninterruptibleLoad
from advisor.common.arrays import Flags, Floats
from advisor.optimize.formulation.devices.base import DeviceBlock
from advisor.optimize.formulation.devices.shiftable import ShiftableBlock
from advisor.optimize.formulation.devices.store import StoreBlock
from advisor.optimize.formulation.devices.supply import SupplyBlock
from advisor.optimize.formulation.devices.uninterruptible import UninterruptibleBlock
from advisor.optimize.problem import Problem
from advisor.tariff.periods import Slot, period_map


def _operator(device: Device) -> DeviceBlock:
    if isinstance(device, Store):
        return StoreBlock(device)
    if isinstance(device, ShiftableLoad):
        return ShiftableBlock(device)
    return UninterruptibleBlock(device) if isinstance(device, UninterruptibleLoad) else SupplyBlock(device)


class Horizon:
    """A *cell* is the half hours of one cycle and one slot: all its kWh cost the same, and count in the same peaks."""

    def __init__(self, problem: Problem) -> None:
        self.plant, self.contract = problem.plant, problem.contract
        self.cycles, self.cycle_of = problem.cycles.cycles, problem.cycles.cycle_of
        self.periods = period_map(self.contract.tariff, self.plant.unchanged.clock_in(self.contract.tariff.timezone))
        self.cell_of = self.cycle_of * len(self.periods.slots) + self.periods.slot_of
        self.cells: list[dict[int, Slot]] = [{} for _ in self.cycles]
        """For each cycle, the slot of each of its cells."""
        for cell in np.flatnonzero(np.bincount(self.cell_of)).tolist():
            cycle, slot = divmod(cell, len(self.periods.slots))
            self.cells[cycle][cell] = self.periods.slots[slot]
        self.idle_kw = np.maximum(self.plant.meter_kw(self.plant.idle), 0.0)
        self.operators = [_operator(device) for device in self.plant.devices]
        self._tighten_limits()
        self.up_kw = self._total([operator.up_kw for operator in self.operators])
        self.down_kw = self._total([operator.down_kw for operator in self.operators])
        for operator in self.operators:
            operator.floor_kw = self.idle_kw - self.down_kw + operator.down_kw

    def __len__(self) -> int:
        return len(self.idle_kw)

    def _total(self, series: list[Floats]) -> Floats:
        return sum(series, np.zeros(len(self)))

    def _tighten_limits(self) -> None:
        """Drop what would only export, and spilling that nothing could call for."""
        reliefs = [operator for operator in self.operators if isinstance(operator, SupplyBlock)]
        leaving_kw = self._total(
            [o.down_kw for o in self.operators if isinstance(o, ShiftableBlock | UninterruptibleBlock)]
        )
        for relief in reliefs:
            relief.up_kw = np.clip(leaving_kw - self.idle_kw, 0.0, relief.up_kw)
        up_kw = self._total([operator.up_kw for operator in self.operators])
        for operator in self.operators:
            if isinstance(operator, StoreBlock | SupplyBlock):
                operator.down_kw = np.minimum(operator.down_kw, self.idle_kw + up_kw - operator.up_kw).clip(0.0)
                operator.budgets.limit_kw = operator.down_kw

    @cached_property
    def on_off(self) -> bool:
        return any(operator.on_off for operator in self.operators)

    @cached_property
    def hours_limited(self) -> list[StoreBlock | SupplyBlock]:
        return [o for o in self.operators if isinstance(o, StoreBlock | SupplyBlock) and o.on_off]

    def periods_in(self, cycle: int) -> frozenset[str]:
        return frozenset().union(*self.cells[cycle].values())

    def cells_in(self, cycle: int, period: str | None) -> frozenset[int]:
        return frozenset(cell for cell, slot in self.cells[cycle].items() if period is None or period in slot)

    def half_hours(self, cells: frozenset[int]) -> Flags:
        chosen = np.zeros(len(self.cycles) * len(self.periods.slots), dtype=np.bool_)
        chosen[list(cells)] = True
        return chosen.take(self.cell_of)

    def kwh_range(self, cells: frozenset[int]) -> tuple[float, float]:
        """The least and the most that the meter can show over some cells."""
        inside = self.half_hours(cells)
        idle_kwh = HALF_HOUR_H * float(self.idle_kw[inside].sum())
        least_kwh = idle_kwh + sum(operator.least_change_kwh(inside) for operator in self.operators)
        return max(least_kwh, 0.0), idle_kwh + HALF_HOUR_H * float(self.up_kw[inside].sum())
