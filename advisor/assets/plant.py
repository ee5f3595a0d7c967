"""A site as the optimiser and the controller see it, and a plan for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from advisor.assets.devices import HALF_HOUR_H, Capacitor, Device, Store, Supply
from advisor.common.arrays import Floats
from advisor.meter.load import Load


@dataclass(frozen=True)
class Size:
    power_kw: float
    capacity_kwh: float


@dataclass(frozen=True, eq=False)
class Dispatch:
    flows_kw: tuple[Floats, ...]
    """Each device's flow, in the plant's order."""
    sizes: Mapping[int, Size] = field(default_factory=dict)
    """For each store with `sizing`, by its place among the devices."""
    capacitor_kvar: float = 0.0


@dataclass(frozen=True, eq=False)
class Plant:
    unchanged: Load
    """The meter if nothing is changed: the load that savings and lower limits are measured on."""
    base_kw: Floats
    """The meter without any device's flow."""
    devices: tuple[Device, ...] = ()
    capacitor: Capacitor | None = None
    import_limit_kw: Floats | None = None
    """What the meter may never exceed in each half hour (inf where there is no limit)."""

    @cached_property
    def idle(self) -> Dispatch:
        """The plan of doing nothing: every device as usual, and nothing bought that need not be."""
        sizes = {i: Size(0.0, 0.0) for i, d in enumerate(self.devices) if isinstance(d, Store) and d.sizing}
        flows = tuple(device.baseline_kw for device in self.devices)
        return Dispatch(flows, sizes, self.capacitor.least_kvar if self.capacitor else 0.0)

    @cached_property
    def allowance_load(self) -> Load:
        """The load whose peaks cap the kVAR allowance in the optimiser's cost, so that no plan spikes to earn it.

        It is the unchanged load, less what new equipment takes off unasked.
        """
        return self.unchanged.with_kw(np.clip(self.meter_kw(self.idle), 0.0, self.unchanged.kw))

    def with_devices(self, devices: Sequence[Device]) -> "Plant":
        """The same site, billed on the same terms, with its devices held to other limits."""
        changed = replace(self, devices=tuple(devices))
        changed.__dict__["allowance_load"] = self.allowance_load
        return changed

    def meter_kw(self, dispatch: Dispatch) -> Floats:
        """The meter under a plan; negative where the plan would export."""
        return sum(dispatch.flows_kw, self.base_kw)

    def metered(self, dispatch: Dispatch) -> Load:
        """The load that a plan is billed on."""
        kvar = self.unchanged.kvar
        return self.unchanged.with_kw(
            np.maximum(self.meter_kw(dispatch), 0.0),
            None if kvar is None else np.maximum(kvar - dispatch.capacitor_kvar, 0.0),
        )

    def operating_cost(self, dispatch: Dispatch) -> float:
        """Dollars beside the bill: wear, fuel, lost output, and the load's share of the price of what is bought."""
        dollars = self.capacitor.dollars_per_kvar * dispatch.capacitor_kvar if self.capacitor else 0.0
        for place, (device, flow_kw) in enumerate(zip(self.devices, dispatch.flows_kw, strict=True)):
            if isinstance(device, Store | Supply) and device.dollars_per_kwh:
                dollars -= device.dollars_per_kwh * HALF_HOUR_H * float(np.minimum(flow_kw, 0.0).sum())
            if isinstance(device, Store) and device.sizing:
                size, costs = dispatch.sizes[place], device.sizing
                dollars += costs.dollars_per_kw * size.power_kw + costs.dollars_per_kwh * size.capacity_kwh
        return dollars
