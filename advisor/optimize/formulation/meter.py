"""The meter in each step: what the devices make of it, what it adds up to, and the limits on it."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from advisor.optimize.formulation.bill import BillModel
from advisor.optimize.formulation.devices.terms import DeviceTerms
from advisor.optimize.horizon.horizon import Horizon
from advisor.optimize.horizon.steps import groups
from advisor.optimize.solver.expressions import Expression, combined, total, weighted
from advisor.optimize.solver.part import IncrementalBlock, StepVariable

_FEW_FLOWS = 6
"""With no more, HiGHS is faster without the meter variable."""


class Room(NamedTuple):
    """The steps of a demand window, or one step of many windows, import at most hours x peak + kwh."""

    steps: range
    peak: int
    """Its place among the peaks."""
    hours: float
    kwh: float
    kwh_per_kvar: float = 0.0
    """Of a capacitor, where the peak is in kVA."""


class MeterModel:
    def __init__(
        self, part: IncrementalBlock, horizon: Horizon, bill: BillModel, devices: Sequence[DeviceTerms]
    ) -> None:
        self._part, self._horizon, self._bill, self._devices = part, horizon, bill, devices
        self._peak_kw = list(bill.demands.peak_kw.values())
        steps = part.steps
        surplus_kwh = steps.kwh(horizon.surplus_kw)
        self.exported_kwh = part.step_variable("exported_kwh", surplus_kwh, surplus_kwh > 0)
        self.meter_kwh = self._write_balance()
        self._write_sums()

    def _write_balance(self) -> StepVariable:
        horizon, steps, exported = self._horizon, self._part.steps, self.exported_kwh
        idle_kwh, least_kwh = steps.kwh(horizon.idle_kw).tolist(), steps.kwh(horizon.least_kw).tolist()
        flows = [
            (1.0, exported),
            *((1.0, d.raising) for d in self._devices),
            *((-1.0, d.lowering) for d in self._devices),
        ]
        flows, runs = [(sign, flow) for sign, flow in flows if flow], [d.run_kwh for d in self._devices if d.run_kwh]

        @self._part.step_definition("meter_kwh", substitute=len(flows) <= _FEW_FLOWS and not exported)
        def meter_adds_up(step: int) -> Any:
            changes = [(sign, flow[step]) for sign, flow in flows if step in flow]
            for run_kwh in runs:
                changes += run_kwh(step)
            return weighted(changes, idle_kwh[step])

        @self._part.step_rows(np.flatnonzero(steps.count(horizon.down_kw > horizon.idle_kw + 1e-9)).tolist())
        def never_exports(step: int) -> Any:
            return meter_adds_up[step] >= least_kwh[step]

        return meter_adds_up

    def _write_sums(self) -> None:
        horizon, steps, energy = self._horizon, self._part.steps, self._bill.energy
        meter, exported = self.meter_kwh, self.exported_kwh
        bin_of, prices = horizon.bin_of[steps.starts], horizon.hourly_prices[steps.starts].tolist()

        def sums(variables: Mapping[int, Any] | Sequence[Any], members: dict[int, list[int]]) -> dict[Any, Any]:
            return {(variables[key].index(), len(own)): (variables[key], own) for key, own in members.items()}

        @self._part.rows(sums(energy.kwh, groups(bin_of, meter)))
        def kwh_adds_up(kwh: Any, members: list[int]) -> Any:
            return kwh == total(meter[step] for step in members)

        @self._part.rows(sums(energy.sent_kwh, groups(bin_of, exported)))
        def export_adds_up(sent_kwh: Any, members: list[int]) -> Any:
            return sent_kwh == total(exported[step] for step in members)

        priced = meter if energy.hourly_dollars else ()

        @self._part.rows(sums(energy.hourly_dollars, groups(horizon.cycle_of[steps.starts], priced)))
        def hourly_prices_add_up(dollars: Any, members: list[int]) -> Any:
            return dollars == combined((prices[step], meter[step]) for step in members)

    def _allowed_kwh(self, room: Room) -> Expression:
        terms = [(room.hours, self._peak_kw[room.peak])]
        if room.kwh_per_kvar:
            terms.append((room.kwh_per_kvar, self._bill.demands.capacitor_kvar))
        return weighted(terms, room.kwh)

    def write_peaks(
        self, rooms: Mapping[Hashable, tuple[Room]], own_rooms: Mapping[Hashable, tuple[Room, int]]
    ) -> None:
        @self._part.rows(rooms)
        def meter_stays_under_peak(room: Room) -> Any:
            return total([self.meter_kwh[step] for step in room.steps]) <= self._allowed_kwh(room)

        @self._part.rows(own_rooms)
        def device_fits_under_peak(room: Room, own: int) -> Any:
            (step,) = room.steps
            others = [(-1.0, d.raising[step]) for n, d in enumerate(self._devices) if n != own and step in d.raising]
            return self.meter_kwh[step] + weighted(others) <= self._allowed_kwh(room)

    def write_import_limit(self, over_limit_kw: Any) -> None:
        horizon, steps = self._horizon, self._part.steps
        if (limit_kw := horizon.plant.import_limit_kw) is None:
            return
        hours = steps.count(horizon.most_kw > limit_kw + 1e-9) * steps.interval_hours
        most_kwh = steps.kwh(np.minimum(horizon.most_kw, limit_kw)).tolist()

        @self._part.step_rows(np.flatnonzero(hours).tolist())
        def meter_stays_under_ceiling(step: int) -> Any:
            return self.meter_kwh[step] <= most_kwh[step] + float(hours[step]) * over_limit_kw

    def write_kept_peaks(self, windows: Mapping[int, range]) -> None:
        """By cycle, the steps of the one window that may earn the kVAR allowance."""
        hours = self._part.steps.hours

        @self._part.rows({(cycle, len(window)): (cycle, window) for cycle, window in windows.items()})
        def allowance_is_earned(cycle: int, window: range) -> Any:
            earning_kwh = float(hours[window].sum()) * self._bill.demands.earning_kw[cycle]
            return earning_kwh <= total(self.meter_kwh[step] for step in window)

    def write_export(self) -> StepVariable:
        """An interval does not export while it imports, or while anything but solar delivers. Returns the binaries."""
        horizon, steps, meter, exported = self._horizon, self._part.steps, self.meter_kwh, self.exported_kwh
        if not exported:
            return {}
        pairs = list(zip(horizon.reaches, self._devices, strict=True))
        barred = [terms.lowering for reach, terms in pairs if not (reach.is_load or reach.may_export)]
        barred_kw, surplus_kw = np.minimum(horizon.barred_kw, horizon.most_kw), horizon.surplus_kw
        surplus_kwh, most_kwh, barred_kwh = (steps.kwh(kw).tolist() for kw in (surplus_kw, horizon.most_kw, barred_kw))
        # An interval that imports gives up all its surplus: so many kWh, at least, for each kWh that it takes.
        with np.errstate(divide="ignore", invalid="ignore"):
            per_import, per_barred = (
                steps.lowest(np.where(kw > 0, surplus_kw / kw, np.inf)).tolist() for kw in (horizon.most_kw, barred_kw)
            )
        either_way = steps.one_way[steps.starts] & (steps.kwh(surplus_kw) > 0) & (steps.kwh(horizon.most_kw) > 0)
        exports = self._part.step_variable("exports", np.ones(len(steps)), either_way, whole=True)

        def delivered(step: int, factor: float) -> Expression:
            return weighted((factor, flow[step]) for flow in barred if step in flow)

        @self._part.step_rows(step for step in exported if most_kwh[step])
        def imports_displace_export(step: int) -> Any:
            return exported[step] + per_import[step] * meter[step] <= surplus_kwh[step]

        @self._part.step_rows(step for step in exported if barred_kwh[step])
        def only_solar_exports(step: int) -> Any:
            return exported[step] + delivered(step, per_barred[step]) <= surplus_kwh[step]

        @self._part.step_rows(exports)
        def exports_only_going_out(step: int) -> Any:
            return exported[step] <= surplus_kwh[step] * exports[step]

        @self._part.step_rows(exports)
        def imports_only_coming_in(step: int) -> Any:
            return meter[step] + delivered(step, 1.0) <= most_kwh[step] * (1 - exports[step])

        self._write_sized_export([(reach, terms.size[0]) for reach, terms in pairs if reach.may_export and terms.size])
        return exports

    def _write_sized_export(self, arrays: list[tuple[Any, Any]]) -> None:
        """The surplus is convex in the size of an array, so it lies under the chord from no array to the largest."""
        if not arrays:
            return
        horizon, steps = self._horizon, self._part.steps
        output_kw = horizon.total([reach.down_kw for reach, _ in arrays])
        without_kw = np.maximum(horizon.surplus_kw - output_kw, 0.0)
        share = (horizon.surplus_kw - without_kw) / np.maximum(output_kw, 1e-9)
        without_kwh = steps.kwh(without_kw).tolist()
        kwh_per_kw = [(steps.kwh(share * r.down_kw) / (r.device.sizing.most_kw or 1.0)).tolist() for r, _ in arrays]

        @self._part.step_rows(self.exported_kwh)
        def export_within_size(step: int) -> Any:
            gained = ((kwh[step], power_kw) for kwh, (_, power_kw) in zip(kwh_per_kw, arrays, strict=True))
            return self.exported_kwh[step] <= weighted(gained, without_kwh[step])
