"""The whole model, put together and kept in step with HiGHS while its steps are split from round to round."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.core import Block, ConcreteModel, Objective, Var

from advisor.common.arrays import Floats, Ints
from advisor.optimize.formulation.bill import BillModel
from advisor.optimize.formulation.devices.terms import PeakCap
from advisor.optimize.formulation.meter import MeterModel
from advisor.optimize.horizon.horizon import Horizon
from advisor.optimize.horizon.peaks import DemandRanges, PeakLevels, Peaks
from advisor.optimize.horizon.steps import TimeAggregation
from advisor.optimize.refinement.devices.base import DeviceBlock
from advisor.optimize.refinement.devices.budgets import BudgetedBlock
from advisor.optimize.refinement.mixing_cuts import write_mixing_cuts
from advisor.optimize.refinement.rooms import Rooms, window_steps
from advisor.optimize.solver.expressions import weighted
from advisor.optimize.solver.highs import Program
from advisor.optimize.solver.lp_file import identifier
from advisor.optimize.solver.part import Edits, IncrementalBlock
from advisor.optimize.solver.warm_start import NO_CYCLE

_TIE_BREAK_DOLLARS_PER_KWH = 1e-5
_KEEP_PEAK_FACTOR = 4.0


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Rows are many small objects that all live on, so looking for garbage among them wastes a fifth of a solve."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def bill_alone(horizon: Horizon, peaks: Peaks, ranges_kw: DemandRanges) -> tuple[Any, BillModel]:
    """A Pyomo model of the bill, with no meter yet."""
    pyomo: Any = ConcreteModel(name="tariff")
    pyomo.bill = Block(concrete=True)
    bill = BillModel(pyomo.bill, horizon, peaks, ranges_kw)
    pyomo.cost = Objective(expr=weighted(bill.dollars, horizon.fixed_dollars))
    return pyomo, bill


class DispatchModel:
    def __init__(
        self,
        horizon: Horizon,
        peaks: Peaks,
        blocks: Sequence[DeviceBlock],
        ranges_kw: DemandRanges,
        *,
        named: bool = False,
    ) -> None:
        """Only a `named` model can be saved."""
        self.horizon, self.peaks, self.blocks = horizon, peaks, blocks
        self.pyomo, self.bill = bill_alone(horizon, peaks, ranges_kw)
        self.pyomo.over_limit_kw = Var(bounds=(0.0, 0.0))
        self.program = Program(self.pyomo)
        cycle_named = {cycle.name: place for place, cycle in enumerate(horizon.cycles)}
        indexes = (variable.index() for variable in self.program.variables)
        self._bill_cycles = [cycle_named.get(i[0] if type(i) is tuple else i, NO_CYCLE) for i in indexes]
        allowance_kw = horizon.plant.allowance_load.kw
        self.kept_peaks = {
            cycle: int(np.argmax(np.where(peak.intervals, peak.meter.mean(allowance_kw), -1)))
            for cycle, peak in peaks.reactive.items()
        }
        """By cycle, where the window starts whose height earns the kVAR allowance, so no plan lowers it for nothing."""
        self.holds_kept_peaks = False
        """Let only those windows earn it. The model is then no relaxation, and gives no bound."""
        self.has_meter = False
        self._edits, self._rooms, self._named = Edits(self.program), Rooms(horizon, peaks), named
        self._site = self._part("site")
        self._parts = [self._part(f"{block.device.name}_{place + 1}") for place, block in enumerate(blocks)]

    def _part(self, name: str) -> IncrementalBlock:
        if not self._named:
            return IncrementalBlock(self._edits)
        self.pyomo.add_component(identifier(name)[-60:], block := Block(concrete=True))
        return IncrementalBlock(self._edits, block)

    @_without_garbage_collection()
    def use_steps(self, steps: TimeAggregation, guesses: Sequence[PeakLevels]) -> None:
        """Bring the model and the program to these steps, which may only split the last ones.

        The rows for long steps are made exact at the `guesses`.
        """
        self.steps, horizon, peak_kw = steps, self.horizon, self.bill.demands.peak_kw
        for part in (self._site, *self._parts):
            part.steps = steps
        caps = [PeakCap(peak_kw[p], p.intervals, p.low_kw) for p in self.peaks.all if not p.meter.averages]
        devices = [b.write(part, caps, horizon.rewards_load) for b, part in zip(self.blocks, self._parts, strict=True)]
        self.meter = MeterModel(self._site, horizon, self.bill, devices)
        self._rooms.update(steps, guesses, self.blocks)
        self.meter.write_peaks(self._rooms.shared, self._rooms.own)
        self.meter.write_import_limit(self.pyomo.over_limit_kw)
        self.exports = self.meter.write_export()
        write_mixing_cuts(self._site, horizon, self.hours_limited, caps)
        if self.holds_kept_peaks:
            self.meter.write_kept_peaks(self._kept_windows())
        self._edits.apply()
        self.has_meter = True
        dollars = [*self.bill.dollars, *(term for device in devices for term in device.dollars)]
        cost = weighted(dollars, horizon.fixed_dollars)
        if self._named:
            self.pyomo.cost.expr = cost
        self.program.set_objective(cost)
        self.tie_break = self._tie_break()
        """Small costs by column, which pick the optimum that moves least."""

    @property
    def hours_limited(self) -> list[BudgetedBlock]:
        return [block for block in self.blocks if isinstance(block, BudgetedBlock) and block.hours_budgets]

    def column_cycles(self) -> Ints:
        cycles: Ints = np.append(self.horizon.cycle_of, NO_CYCLE)[self.program.interval_of]
        cycles[: len(self._bill_cycles)] = self._bill_cycles
        return cycles

    def _kept_windows(self) -> dict[int, range]:
        windows = {}
        for cycle, interval in self.kept_peaks.items():
            first, count = (
                int(a[self.steps.step_of[interval]]) for a in window_steps(self.peaks.reactive[cycle].meter, self.steps)
            )
            windows[cycle] = range(first, first + count)
        return windows

    def _tie_break(self) -> Floats:
        program, kept = self.program, [step for window in self._kept_windows().values() for step in window]
        moved_kwh = np.zeros(len(program.variables))
        moved_kwh[program.columns(self.meter.exported_kwh.values())] = 0.5
        for block in self.blocks:
            variables, kwh = block.moving()
            moved_kwh[program.columns(variables)] = kwh
            lowering = block.terms.lowering
            moved_kwh[program.columns(lowering[step] for step in kept if step in lowering)] *= _KEEP_PEAK_FACTOR
        return moved_kwh * _TIE_BREAK_DOLLARS_PER_KWH
