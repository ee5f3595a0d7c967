"""The Pyomo model: the bill, and the site's operation over steps that are split from round to round."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from pyomo.core import Block, ConcreteModel, Objective, Var
from pyomo.core.expr.numeric_expr import LinearExpression

from advisor.assets.devices import HALF_HOUR_H
from advisor.common.arrays import Flags, Floats, Ints
from advisor.optimize.formulation.charges import Charges
from advisor.optimize.formulation.devices.base import DeviceConstraints, PeakCap, groups, weighted
from advisor.optimize.formulation.horizon import Horizon
from advisor.optimize.formulation.peaks import DemandRanges, Peaks
from advisor.optimize.refinement.mixing_cuts import write_ladders
from advisor.optimize.refinement.steps import TimeAggregation
from advisor.optimize.solver.highs import Expression, Program
from advisor.optimize.solver.lp_file import identifier
from advisor.optimize.solver.part import Edits, IncrementalBlock

_TIE_BREAK_DOLLARS_PER_KWH = 1e-5
_KEEP_PEAK_FACTOR = 4.0


class DispatchModel:
    def __init__(self, horizon: Horizon, peaks: Peaks, ranges_kw: DemandRanges) -> None:
        self.horizon, self.peaks = horizon, peaks
        self.pyomo: Any = ConcreteModel(name="tariff")
        self.pyomo.bill = Block(concrete=True)
        self.charges = Charges(self.pyomo.bill, horizon, peaks, ranges_kw)
        self.pyomo.over_ceiling_kw = Var(bounds=(0.0, 0.0))
        self.pyomo.cost = Objective(expr=weighted(self.charges.dollars))
        self.program = Program(self.pyomo)
        allowance_kw = horizon.plant.allowance_load.kw
        self.kept_peaks = {
            c: int(np.argmax(np.where(p.half_hours, allowance_kw, -1))) for c, p in peaks.reactive.items()
        }
        """By cycle, the half hour whose height earns the kVAR allowance, so that no plan lowers it for nothing."""
        self.holds_kept_peaks = False
        """Let only those half hours earn it. The model is then no relaxation, and gives no bound."""
        self._edits = Edits()
        self._site = self._part("site")
        self._parts = [self._part(f"{o.device.name}_{place + 1}") for place, o in enumerate(horizon.operators)]
        self._terms: dict[int, list[Expression]] = {}
        self._own_rooms: dict[tuple[int, int, int], tuple[Any, ...]] = {}
        self._tangents: dict[tuple[int, int, int], tuple[int, Any, float, float]] = {}

    def _part(self, name: str) -> IncrementalBlock:
        block = Block(concrete=True)
        self.pyomo.add_component(identifier(name)[-60:], block)
        return IncrementalBlock(block, self._edits)

    def use_steps(self, steps: TimeAggregation, levels_kw: Sequence[Floats]) -> None:
        """Bring the model and the program to these steps, which may only split the last ones.

        `levels_kw` are guesses at the peaks, at which the rows for long steps are made exact.
        """
        self.steps = steps
        for part in (self._site, *self._parts):
            part.steps = steps
        caps = [PeakCap(self.charges.peak_kw[peak], peak.half_hours, peak.low_kw) for peak in self.peaks.all]
        devices = [o.write_rows(part, caps) for o, part in zip(self.horizon.operators, self._parts, strict=True)]
        known = self._terms
        self._terms = {
            key: known[key] if key in known else [term for device in devices for term in device.change_kwh(step)]
            for step, key in enumerate(steps.keys)
        }
        self._write_kwh()
        self._write_peaks(levels_kw)
        if len(devices) > 1:
            self._write_own_rooms(devices, levels_kw[-1:])
        self._write_limits()
        write_ladders(self._site, self.horizon, caps)
        if self.holds_kept_peaks:
            self._write_kept_peaks()
        self._edits.apply(self.program)
        self.pyomo.cost.expr = weighted([*self.charges.dollars, *(t for device in devices for t in device.dollars)])
        self.program.set_objective(self.pyomo.cost.expr)
        self.tie_break = self._tie_break(devices)
        """Small costs by column, which pick the optimum that moves least."""

    def _change_kwh(self, key: int, constant: float) -> Expression:
        """What the devices add to the meter in a step, plus a constant."""
        return LinearExpression([*self._terms[key], constant])

    def _steps_that_move(self, where: Flags) -> list[int]:
        keys = self.steps.keys
        return [step for step in np.flatnonzero(where).tolist() if self._terms[keys[step]]]

    def _write_kwh(self) -> None:
        horizon, kwh, keys = self.horizon, self.charges.kwh, self.steps.keys
        idle_kwh = (np.bincount(horizon.cell_of, horizon.idle_kw) * HALF_HOUR_H).tolist()
        steps_in = groups(horizon.cell_of[self.steps.starts], range(len(keys)))

        @self._site.rows({(*kwh[cell].index(), len(members)): (cell, members) for cell, members in steps_in.items()})
        def kwh_adds_up(cell: int, members: list[int]) -> Any:
            changes_kwh = [term for step in members for term in self._terms[keys[step]]]
            return kwh[cell] == LinearExpression([idle_kwh[cell], *changes_kwh])

    def _room(self, cap_kw: Floats, up_kw: Floats) -> tuple[list[float], list[float], Flags]:
        """A step adds at most `hours` x cap - `kwh` to the meter.

        Each half hour can add the lesser of its room under the cap and the devices' power. Taking the one that
        binds at `cap_kw` is valid at every cap, and exact at that one.
        """
        horizon, steps = self.horizon, self.steps
        cap_binds = horizon.idle_kw + up_kw > cap_kw + 1e-9
        hours = steps.count(cap_binds) * HALF_HOUR_H
        return hours.tolist(), steps.kwh(np.where(cap_binds, horizon.idle_kw, -up_kw)).tolist(), hours > 0

    @cached_property
    def _narrowest_peaks(self) -> list[Ints]:
        """A wider peak covers those within it, so a cell needs rows only for its narrowest peaks.

        Each array gives, by cell, the place of one such peak, or -1. There are several only where periods overlap.
        """
        peaks = self.peaks.all
        layers: list[Ints] = []
        taken = np.zeros(int(self.horizon.cell_of.max()) + 1, dtype=np.int64)
        for place, peak in enumerate(peaks):
            for cell in peak.cells.difference(*(inner.cells for inner in peaks if peak in inner.within)):
                if taken[cell] == len(layers):
                    layers.append(np.full(len(taken), -1))
                layers[taken[cell]][cell] = place
                taken[cell] += 1
        return layers

    def _write_peaks(self, levels_kw: Sequence[Floats]) -> None:
        cell_of, keys, peak_kw = self.horizon.cell_of, self.steps.keys, list(self.charges.peak_kw.values())
        self._tangents = {key: row for key, row in self._tangents.items() if key[0] in self._terms}
        for layer, place_of in enumerate(self._narrowest_peaks):
            places = place_of[cell_of[self.steps.starts]].tolist()
            for level_kw in levels_kw:
                hours, kwh, binds = self._room(np.append(level_kw, np.inf)[place_of][cell_of], self.horizon.up_kw)
                for step in self._steps_that_move(binds):
                    key = keys[step]
                    self._tangents[key, layer, int(2 * hours[step])] = (
                        key,
                        peak_kw[places[step]],
                        hours[step],
                        kwh[step],
                    )

        @self._site.rows(self._tangents)
        def meter_stays_under_peak(key: int, peak_kw: Any, hours: float, kwh: float) -> Any:
            return self._change_kwh(key, kwh) <= hours * peak_kw

    def _write_own_rooms(self, devices: list[DeviceConstraints], levels_kw: Sequence[Floats]) -> None:
        """The same row for each device that shares a step with other loads: it cannot use the room of their power."""
        horizon, steps, peak_kw = self.horizon, self.steps, list(self.charges.peak_kw.values())
        self._own_rooms = {key: row for key, row in self._own_rooms.items() if key[0] in self._terms}
        spread_kw = sum(operator.up_kw for operator in horizon.operators if not operator.places_itself)
        for level_kw, place_of in product(levels_kw, self._narrowest_peaks[:1]):
            cap_kw = np.append(level_kw, np.inf)[place_of][horizon.cell_of]
            for number, (device, operator) in enumerate(zip(devices, horizon.operators, strict=True)):
                others_kw = spread_kw - operator.up_kw
                hours, kwh, binds = self._room(cap_kw, horizon.up_kw - others_kw)
                also_has_room = np.less(hours, steps.lengths * HALF_HOUR_H)
                for step in np.flatnonzero(binds & also_has_room & (steps.kwh(others_kw) > 1e-9)).tolist():
                    if step in device.raising:
                        left_out = [o.raising[step] for o in devices if o is not device and step in o.raising]
                        cap = peak_kw[place_of[horizon.cell_of[steps.starts[step]]]]
                        key = steps.keys[step], number, int(2 * hours[step])
                        self._own_rooms[key] = key[0], left_out, cap, hours[step], kwh[step]

        @self._site.rows(self._own_rooms)
        def device_fits_under_peak(key: int, left_out: list[Any], peak_kw: Any, hours: float, kwh: float) -> Any:
            terms = [term for term in self._terms[key] if not any(term is other for other in left_out)]
            return LinearExpression([*terms, kwh]) <= hours * peak_kw

    def _write_limits(self) -> None:
        horizon, steps = self.horizon, self.steps
        removable_kwh = steps.kwh(np.minimum(horizon.down_kw, horizon.idle_kw)).tolist()

        @self._site.step_rows(self._steps_that_move(steps.count(horizon.down_kw > horizon.idle_kw + 1e-9) > 0))
        def never_exports(step: int) -> Any:
            return self._change_kwh(steps.keys[step], removable_kwh[step]) >= 0

        if (import_limit_kw := horizon.plant.import_limit_kw) is not None:
            hours, kwh, binds = self._room(import_limit_kw, horizon.up_kw)
            limit_kw = import_limit_kw[steps.starts].tolist()

            @self._site.step_rows(self._steps_that_move(binds))
            def meter_stays_under_ceiling(step: int) -> Any:
                over_kwh = self._change_kwh(steps.keys[step], kwh[step] - hours[step] * limit_kw[step])
                return over_kwh <= hours[step] * self.pyomo.over_ceiling_kw

    def _write_kept_peaks(self) -> None:
        @self._site.rows({cycle: (cycle, half_hour) for cycle, half_hour in self.kept_peaks.items()})
        def allowance_is_earned(cycle: int, half_hour: int) -> Any:
            key, idle_kw = self.steps.keys[self.steps.step_of[half_hour]], float(self.horizon.idle_kw[half_hour])
            return HALF_HOUR_H * self.charges.earning_kw[cycle] <= self._change_kwh(key, HALF_HOUR_H * idle_kw)

    def _tie_break(self, devices: list[DeviceConstraints]) -> Floats:
        program, kept = self.program, self.steps.step_of[list(self.kept_peaks.values())].tolist()
        moved_kwh = np.zeros(len(program.variables))
        for device in devices:
            moved_kwh[program.columns(device.moving)] = device.moved_kwh
            moved_kwh[program.columns(device.lowering[s] for s in kept if s in device.lowering)] *= _KEEP_PEAK_FACTOR
        return moved_kwh * _TIE_BREAK_DOLLARS_PER_KWH
