"""A problem's intervals as the optimiser sees them: price bins, and how far the devices can move the meter."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from advisor.common.arrays import Flags, Floats
from advisor.optimize.horizon.reach import Reach
from advisor.optimize.problem import Problem
from advisor.tariff.periods import PeriodSet
from advisor.tariff.prices import values_of
from advisor.tariff.riders import FuelRider

Bins = frozenset[int]


class Horizon:
    """A *price bin* is the intervals of one cycle that are in the same periods, and so count in the same peaks."""

    def __init__(self, problem: Problem, reaches: Sequence[Reach]) -> None:
        self.plant, self.contract, self.reaches = problem.plant, problem.contract, reaches
        self.grid, self.cycles, self.cycle_of = self.plant.grid, problem.cycles.cycles, problem.cycles.cycle_of
        self.fixed_dollars = problem.fixed_dollars
        self._periods = self.contract.periods(self.grid)
        self.bin_of = self.cycle_of * len(self._periods.period_sets) + self._periods.period_set_of
        self.bin_count = len(self.cycles) * len(self._periods.period_sets)
        self.bins: list[dict[int, PeriodSet]] = [{} for _ in self.cycles]
        """For each cycle, the periods of each of its bins."""
        for price_bin in np.flatnonzero(np.bincount(self.bin_of)).tolist():
            cycle, period_set = divmod(price_bin, len(self._periods.period_sets))
            self.bins[cycle][price_bin] = self._periods.period_sets[period_set]
        self.hourly_prices = self.contract.hourly_prices(self.grid)
        self.rewards_load: Flags = (self.hourly_prices < 0) | self._has_credit_on_energy()
        """Where a kWh more may lower the bill, so that wasting energy could pay."""
        self.idle_kw = self.plant.idle_kw if self.plant.exports else np.maximum(self.plant.idle_kw, 0.0)
        self._tighten_limits()
        self.up_kw = self.total([reach.up_kw for reach in reaches])
        self.down_kw = self.total([reach.down_kw for reach in reaches])
        for reach in reaches:
            reach.floor_kw = self.idle_kw - self.down_kw + reach.down_kw
        self.least_kw = np.maximum(self.idle_kw - self.down_kw, 0.0)
        self.most_kw = np.maximum(self.idle_kw + self.up_kw, 0.0)
        """The least and the most that each interval can import."""
        self.barred_kw = self.total([reach.down_kw for reach in reaches if not (reach.is_load or reach.may_export)])
        """What can be delivered only in an interval that does not export."""
        self.surplus_kw = np.maximum(self.down_kw - self.barred_kw - self.idle_kw, 0.0).round(9) * self.plant.exports
        """The most that each interval can export."""

    def __len__(self) -> int:
        return len(self.idle_kw)

    def total(self, series: Sequence[Floats]) -> Floats:
        return sum(series, np.zeros(len(self)))

    def _has_credit_on_energy(self) -> bool:
        branches, voltage = self.contract.branches, self.contract.account.voltage
        charges = [c for branch in branches for c in branch.charges if c.line_kind in ("energy", "export")]
        fuels = [rider for branch in branches for rider in branch.riders if isinstance(rider, FuelRider)]
        prices = [p for charge in charges for p in charge.prices()]
        prices += [getattr(price, voltage) for fuel in fuels for price in fuel.prices]
        means = {demand.name for demand in self.contract.tariff.demands if demand.measure == "mean"}
        prices += [p for branch in branches for c in branch.charges if c.demand in means for p in c.prices()]
        return any(value < 0 for price in prices for value in values_of(price))

    def _tighten_limits(self) -> None:
        """Drop what would only be exported unlawfully, and spilling that nothing could call for."""
        leaving_kw = self.total([reach.down_kw for reach in self.reaches if reach.is_load])
        to_spill_kw = 0.0 if self.plant.exports else leaving_kw - self.idle_kw
        for reach in self.reaches:
            # Spilling before a negative price makes room in a store, so one such price frees it everywhere.
            if reach.spills and not self.rewards_load.any():
                reach.up_kw = np.clip(to_spill_kw, 0.0, reach.up_kw)
        up_kw = self.total([reach.up_kw for reach in self.reaches])
        for reach in self.reaches:
            if not (reach.is_load or (reach.may_export and self.plant.exports)):
                reach.down_kw = np.minimum(reach.down_kw, self.idle_kw + up_kw - reach.up_kw).clip(0.0)

    @cached_property
    def on_off(self) -> bool:
        return any(device.on_off for device in self.plant.devices)

    @cached_property
    def sizes_export(self) -> bool:
        """Whether the surplus depends on a size. The model then only bounds it, and plans come from fixed sizes."""
        return self.plant.exports and any(reach.may_export and reach.device.sizing for reach in self.reaches)

    def periods_in(self, cycle: int) -> frozenset[str]:
        return frozenset().union(*self.bins[cycle].values())

    def bins_in(self, cycle: int, period: str | None) -> Bins:
        return frozenset(
            price_bin for price_bin, period_set in self.bins[cycle].items() if period is None or period in period_set
        )

    def intervals(self, bins: Bins) -> Flags:
        chosen = np.zeros(self.bin_count, dtype=np.bool_)
        chosen[list(bins)] = True
        return chosen.take(self.bin_of)

    def kwh_by_bin(self, kw: Floats) -> list[float]:
        return list((np.bincount(self.bin_of, kw, self.bin_count) * self.grid.hours).tolist())

    def kwh_range(self, bins: Bins) -> tuple[float, float]:
        """The least and the most that some bins can import."""
        inside, kwh = self.intervals(bins), self.grid.kwh
        idle_kwh, most_kwh = kwh(self.idle_kw[inside]), kwh(self.most_kw[inside])
        least_kwh = idle_kwh + sum(reach.least_change_kwh(inside) for reach in self.reaches)
        most_net_kwh = idle_kwh + sum(reach.most_change_kwh(inside) for reach in self.reaches)
        most_kwh = min(most_kwh, most_net_kwh + kwh(self.surplus_kw[inside]))
        return min(max(least_kwh, kwh(self.least_kw[inside])), most_kwh), most_kwh
