"""A site as the optimiser and the controller see it, and a plan for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from advisor.assets.devices import Capacitor, Device, Size, Supply
from advisor.common.arrays import Floats
from advisor.common.grid import TimeGrid
from advisor.meter.load import Load


@dataclass(frozen=True, eq=False)
class Dispatch:
    flows_kw: tuple[Floats, ...]
    """Each device's flow, in the plant's order."""
    sizes: Mapping[int, Size] = field(default_factory=dict)
    """For each device with `sizing`, by its place among the devices."""
    capacitor_kvar: float = 0.0


def signed_kw(load: Load) -> Floats:
    """The meter as equipment can change it: negative in the intervals that only export."""
    return np.where(load.kw > 0, load.kw, load.net_kw)


def passing_export_kw(load: Load) -> Floats | None:
    """Export in intervals that import too. No plan may use it: that would net the two for nothing."""
    if load.export_kw is None:
        return None
    export_kw = np.where(load.kw > 0, load.export_kw, 0.0)
    return export_kw if export_kw.any() else None


def with_meter(load: Load, meter_kw: Floats, passing_kw: Floats | None, kvar: Floats | None = None) -> Load:
    changed = load.with_net_kw(meter_kw, kvar)
    if passing_kw is None:
        return changed
    return replace(changed, export_kw=passing_kw if changed.export_kw is None else changed.export_kw + passing_kw)


@dataclass(frozen=True, eq=False)
class Plant:
    unchanged: Load
    """The meter if nothing is changed: the load that savings and lower limits are measured on."""
    base_kw: Floats
    """The meter without any device's flow. It is negative only where the plant `exports`."""
    devices: tuple[Device, ...] = ()
    capacitor: Capacitor | None = None
    import_limit_kw: Floats | None = None
    """What the meter may never exceed in each interval (inf where there is no limit)."""
    exports: bool = False
    """The meter may fall below zero, in intervals in which nothing but solar delivers. Otherwise surplus is spilled."""
    passing_export_kw: Floats | None = None
    """Export that every plan is billed with, beside its own."""

    @property
    def grid(self) -> TimeGrid:
        return self.unchanged.grid

    @property
    def unchanged_kw(self) -> Floats:
        """The meter that each asset's change is added to."""
        if not self.exports:
            return self.unchanged.kw
        return self.unchanged.net_kw + (0.0 if self.passing_export_kw is None else self.passing_export_kw)

    @cached_property
    def idle(self) -> Dispatch:
        """The plan of doing nothing: every device at its baseline, and nothing bought that need not be."""
        sizes = {place: Size(0.0) for place, device in enumerate(self.devices) if device.sizing}
        flows = tuple(device.baseline_kw for device in self.devices)
        return Dispatch(flows, sizes, self.capacitor.least_kvar if self.capacitor else 0.0)

    @cached_property
    def idle_kw(self) -> Floats:
        return self.meter_kw(self.idle)

    @cached_property
    def allowance_load(self) -> Load:
        """The load whose peaks cap the kVAR allowance in the optimiser's cost, so that no plan spikes to earn it.

        It is the unchanged load, less what new equipment takes off unasked.
        """
        return self.unchanged.with_net_kw(np.minimum(self.idle_kw, self.unchanged.kw))

    def with_devices(self, devices: Sequence[Device]) -> "Plant":
        """The same site, billed on the same terms, with its devices held to other limits."""
        changed = replace(self, devices=tuple(devices))
        changed.__dict__["allowance_load"] = self.allowance_load
        return changed

    def at_sizes(self, sizes: Mapping[int, Size]) -> "Plant":
        """The plant once a plan's sizes are bought. Their price is then no part of its operating cost."""
        return self.with_devices([d.at_size(sizes[p]) if d.sizing else d for p, d in enumerate(self.devices)])

    def meter_kw(self, dispatch: Dispatch) -> Floats:
        """The meter under a plan; negative where the plan exports."""
        return sum(dispatch.flows_kw, self.base_kw)

    def barred_from_export_kw(self, dispatch: Dispatch) -> Floats:
        """What stores, generators and shedding deliver under a plan. It must be zero wherever the meter exports."""
        flows_kw = zip(self.devices, dispatch.flows_kw, strict=True)
        barred = (kw for device, kw in flows_kw if not (isinstance(device, Supply) and device.may_export))
        return sum((np.maximum(-kw, 0.0) for kw in barred), np.zeros(len(self.base_kw)))

    def metered(self, dispatch: Dispatch) -> Load:
        """The load that a plan is billed on."""
        kvar = self.unchanged.kvar
        kvar = None if kvar is None else np.maximum(kvar - dispatch.capacitor_kvar, 0.0)
        return with_meter(self.unchanged, self.meter_kw(dispatch), self.passing_export_kw, kvar)

    def capital_cost(self, dispatch: Dispatch) -> float:
        """The load's share of the price of what the solver sizes."""
        dollars = self.capacitor.dollars_per_kvar * dispatch.capacitor_kvar if self.capacitor else 0.0
        return dollars + sum(d.sizing.dollars(dispatch.sizes[p]) for p, d in enumerate(self.devices) if d.sizing)

    def operating_cost(self, dispatch: Dispatch) -> float:
        """Dollars beside the bill: wear, fuel, lost output, and `capital_cost`."""
        flows_kw = zip(self.devices, dispatch.flows_kw, strict=True)
        return self.capital_cost(dispatch) + sum(device.operating_cost(kw) for device, kw in flows_kw)
