"""Peaks, billing demands and excess kVAR."""

from typing import Any

import numpy as np
from pyomo.core import Var

from advisor.optimize.formulation.components import Quantity, between, declare
from advisor.optimize.formulation.energy import EnergyQuantities
from advisor.optimize.horizon.horizon import Horizon
from advisor.optimize.horizon.peaks import BillingDemandTerms, DemandRanges, Peaks, PeakVariable
from advisor.optimize.solver.expressions import Expression
from advisor.tariff.demand_terms import Mean


class DemandQuantities:
    """`peak_kw` are what the meter's constraints hold up."""

    def __init__(
        self, block: Any, horizon: Horizon, peaks: Peaks, energy: EnergyQuantities, ranges_kw: DemandRanges
    ) -> None:
        self._block, self._horizon, self._peaks, self._energy = block, horizon, peaks, energy
        self._ranges_kw = ranges_kw
        declare(
            block,
            variables="peak_kw demand_kw net_demand_kw earning_kw excess_kvar",
            constraints="peak_covers_narrower_peak demand_covers_peak demand_covers_mean net_demand_covers_difference "
            "allowance_within_peak excess_kvar_covers_rest",
        )
        self._demands: dict[tuple[int, str], Quantity] = {}
        self._excess_kvar: dict[tuple[int, float], Any] = {}
        self.earnable_kvar: list[tuple[Any, float]] = []
        """For each excess, how much of it a peak above the unchanged one could make free."""
        block.capacitor_kvar = self.capacitor_kvar = Var(bounds=peaks.kvar_range)
        self.peak_kw = {peak: between(block.peak_kw, self._key(peak), peak.low_kw, peak.high_kw) for peak in peaks.all}
        for peak in peaks.all:
            for wider in peak.within:
                key = (*self._key(wider), peak.period)
                block.peak_covers_narrower_peak[key] = self.peak_kw[wider] >= self.peak_kw[peak]
        self.earning_kw = {cycle: self._earning_kw(peak) for cycle, peak in peaks.reactive.items()}

    def _key(self, peak: PeakVariable) -> tuple[str, str]:
        name, meter = peak.period or "all", peak.meter
        if len(self._peaks.meters) > 1:
            name += f"_{meter.window_minutes}_{'kw' if meter.kvar is None else 'kva'}"
        return self._horizon.cycles[peak.cycle].name, name

    def billing_demand(self, cycle: int, name: str) -> Quantity:
        if (cycle, name) not in self._demands:
            key, terms = (self._horizon.cycles[cycle].name, name), self._peaks.demands[cycle, name]
            stated = self._horizon.contract.tariff.demand_named[name]
            if terms.mean:
                demand = self._mean(key, terms.mean, terms.floor_kw, float(stated.kw_per_unit))
            else:
                demand = self._greatest(key, terms)
            if stated.minus:
                less = self.billing_demand(cycle, stated.minus)
                low, high = max(demand.low - less.high, 0.0), max(demand.high - less.low, 0.0)
                net_kw = between(self._block.net_demand_kw, key, low, high)
                self._block.net_demand_covers_difference[key] = net_kw + less.value >= demand.value
                demand = Quantity(net_kw, low, high)
            self._demands[cycle, name] = demand
        return self._demands[cycle, name]

    def _greatest(self, key: tuple[str, str], terms: BillingDemandTerms) -> Quantity:
        low, high = self._ranges_kw.get(terms, (terms.low_kw, terms.high_kw))
        demand_kw = between(self._block.demand_kw, key, low, high)
        one_a_cycle = len({peak.cycle for peak in terms.shares}) == len(terms.shares)
        for peak, share in terms.shares.items():
            if share * (peak.high_kw + peak.extra_kw) > low:
                source = self._key(peak)[: 1 if one_a_cycle else 2]
                self._block.demand_covers_peak[*key, *source] = demand_kw >= share * (
                    self.peak_kw[peak] + peak.extra_kw
                )
        return Quantity(demand_kw, low, high, terms)

    def _mean(self, key: tuple[str, str], mean: Mean, floor_kw: float, kw_per_unit: float) -> Quantity:
        horizon = self._horizon
        bins = frozenset[int]().union(*(horizon.bins_in(cycle, mean.period) for cycle in mean.places))
        hours = mean.earlier_hours + horizon.grid.hours * np.count_nonzero(horizon.intervals(bins))
        kwh, per_kwh = self._energy.imported(bins), 1 / float(hours * kw_per_unit) if hours else 0.0
        mean_kw, low, high = (per_kwh * (mean.earlier_kwh + amount) for amount in (kwh.value, kwh.low, kwh.high))
        if low >= floor_kw:
            return Quantity(mean_kw, low, high)
        demand_kw = between(self._block.demand_kw, key, floor_kw, max(high, floor_kw))
        self._block.demand_covers_mean[key] = demand_kw >= mean_kw
        return Quantity(demand_kw, floor_kw, max(high, floor_kw))

    def excess_kvar(self, cycle: int, allowance: float) -> Expression:
        """kVAR beyond the allowance; not assessed without kVAR data."""
        if (metered_kvar := self._horizon.plant.unchanged.kvar) is None:
            return 0.0
        if (cycle, allowance) not in self._excess_kvar:
            peak, key = self._peaks.reactive[cycle], (self._horizon.cycles[cycle].name, len(self._excess_kvar))
            least_kvar = self._peaks.kvar_range[0]
            kvar = float(peak.meter.mean(np.maximum(metered_kvar, least_kvar))[peak.intervals].max())
            excess = self._excess_kvar[cycle, allowance] = between(self._block.excess_kvar, key, 0.0, kvar)
            earning_kw = self.earning_kw[cycle]
            covered_kvar = excess + self.capacitor_kvar + allowance * (earning_kw + peak.extra_kw)
            self._block.excess_kvar_covers_rest[key] = covered_kvar >= kvar
            left_kvar = kvar - least_kvar - allowance * (earning_kw.ub + peak.extra_kw)
            self.earnable_kvar.append((excess, max(min(left_kvar, allowance * (peak.high_kw - earning_kw.ub)), 0.0)))
        return self._excess_kvar[cycle, allowance]

    def _earning_kw(self, peak: PeakVariable) -> Any:
        """The peak that earns a kVAR allowance: the lesser of the plan's and the unchanged one."""
        month, unchanged_kw = self._key(peak)[0], peak.meter.mean(self._horizon.plant.allowance_load.kw)
        earning_kw = between(self._block.earning_kw, month, 0.0, float(unchanged_kw[peak.intervals].max()))
        self._block.allowance_within_peak[month] = earning_kw <= self.peak_kw[peak]
        return earning_kw
