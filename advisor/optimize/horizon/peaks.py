"""The peaks that a contract charges for, how each billing demand follows from them, and bounds on both."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.optimize.horizon.demand_meter import DemandMeter
from advisor.optimize.horizon.horizon import Bins, Horizon
from advisor.optimize.horizon.shaving import Shaver
from advisor.optimize.horizon.steps import TimeAggregation
from advisor.tariff.charges import Charge
from advisor.tariff.demand_terms import Mean, demand_terms
from advisor.tariff.schema import Demand


@dataclass(eq=False)
class PeakVariable:
    """The highest reading in some bins of one cycle. The model has a variable that is at least this."""

    cycle: int
    period: str | None
    meter: DemandMeter
    bins: Bins
    intervals: Flags
    extra_kw: float
    low_kw: float
    high_kw: float
    within: list["PeakVariable"] = field(default_factory=list)
    """The peaks of the same meter whose intervals include all of this one's."""


@dataclass(eq=False)
class BillingDemandTerms:
    """A billing demand before any subtraction: the greatest of a floor and of shares of peaks, or of it and a mean."""

    floor_kw: float
    shares: dict[PeakVariable, float]
    mean: Mean | None = None

    @property
    def low_kw(self) -> float:
        return max([self.floor_kw, *(share * (peak.low_kw + peak.extra_kw) for peak, share in self.shares.items())])

    @property
    def high_kw(self) -> float:
        return max([self.floor_kw, *(share * (peak.high_kw + peak.extra_kw) for peak, share in self.shares.items())])

    def least_ratio_to(self, other: "BillingDemandTerms") -> float:
        """This demand is never less than so many times the other."""
        if other.mean:
            return 0.0
        ratios = [self.shares.get(peak, 0.0) / share for peak, share in other.shares.items()]
        return min([*ratios, self.low_kw / other.floor_kw if other.floor_kw else 1.0])


DemandRanges = Mapping[BillingDemandTerms, tuple[float, float]]
"""Narrower ranges in kW for some demands, in one part of the search."""


@dataclass(frozen=True, eq=False)
class PeakLevels:
    """Where the peaks may settle, in the order of `Peaks.all`, and with what capacitor."""

    kw: Floats
    capacitor_kvar: float


class Peaks:
    def __init__(self, horizon: Horizon) -> None:
        self._horizon, self._shavers = horizon, dict[DemandMeter, Shaver]()
        self._meters: dict[tuple[int, bool], DemandMeter] = {}
        self._known: dict[tuple[DemandMeter, Bins], PeakVariable] = {}
        capacitor = horizon.plant.capacitor
        self.kvar_range = (capacitor.least_kvar, capacitor.most_kvar) if capacitor else (0.0, 0.0)
        self.demands: dict[tuple[int, str], BillingDemandTerms] = {}
        """By cycle and name: those that a charge uses."""
        self.reactive: dict[int, PeakVariable] = {}
        """By cycle: the peak that earns a kVAR allowance."""
        contract = horizon.contract
        for cycle, facts in enumerate(horizon.cycles):
            periods = horizon.periods_in(cycle)
            for charge in (charge for branch in contract.branches for charge in branch.charges):
                if contract.applies(charge, facts, periods):
                    self._add_for(charge, cycle)
        self.all = sorted(self._known.values(), key=lambda peak: (peak.cycle, -len(peak.bins)))
        """The wider first."""
        self.meters = sorted(self._shavers, key=lambda meter: meter.window_minutes)
        for peak in self.all:
            peak.within = [other for other in self.all if other.meter is peak.meter and peak.bins < other.bins]
        self._raise_while_free({demand: demand.low_kw for demand in self.demands.values()})
        self._share_budgets()
        self._lows_kw = {peak: peak.low_kw for peak in self.all}

    def _add_for(self, charge: Charge, cycle: int) -> None:
        tariff = self._horizon.contract.tariff
        if charge.line_kind == "reactive" and self._horizon.plant.unchanged.kvar is not None:
            self.reactive[cycle] = self._peak(cycle, None, self._meter(tariff.window_minutes, kva=False))
        name = charge.demand
        while name is not None and (cycle, name) not in self.demands:
            demand = tariff.demand_named[name]
            self.demands[cycle, name] = self._terms(demand, cycle)
            name = demand.minus

    def _meter(self, window_minutes: int, *, kva: bool) -> DemandMeter:
        grid, kvar = self._horizon.grid, self._horizon.plant.unchanged.kvar if kva else None
        key = max(window_minutes, grid.step_minutes), kvar is not None
        if key not in self._meters:
            self._meters[key] = DemandMeter(grid, window_minutes, kvar)
        return self._meters[key]

    def _peak(self, cycle: int, period: str | None, meter: DemandMeter) -> PeakVariable:
        horizon = self._horizon
        bins = horizon.bins_in(cycle, period)
        if (meter, bins) not in self._known:
            if meter not in self._shavers:
                self._shavers[meter] = Shaver(horizon, meter)
            inside = horizon.intervals(bins)
            high_kw = float(meter.reading(horizon.most_kw, self.kvar_range[0])[inside].max())
            lows_kw = [
                self._shavers[meter].lowest_cap_kw(inside),
                float(meter.reading(horizon.least_kw, self.kvar_range[1])[inside].max()),
                *(reach.lowest_peak_kw(inside) for reach in horizon.reaches if not meter.averages),
            ]
            low_kw, extra_kw = min(max(lows_kw), high_kw), horizon.cycles[cycle].extra_kw
            self._known[meter, bins] = PeakVariable(cycle, period, meter, bins, inside, extra_kw, low_kw, high_kw)
        return self._known[meter, bins]

    def _terms(self, demand: Demand, cycle: int) -> BillingDemandTerms:
        horizon, meter = self._horizon, self._meter(demand.window_minutes, kva=demand.unit == "kva")
        months = [facts.month for facts in horizon.cycles]
        terms = demand_terms(horizon.contract, demand, months[cycle], months)
        shares: dict[PeakVariable, float] = {}
        for (period, source), share in terms.shares.items():
            if horizon.bins_in(source, period):
                peak = self._peak(source, period, meter)
                shares[peak] = max(share, shares.get(peak, 0.0))
        return BillingDemandTerms(terms.floor_kw, shares, terms.mean)

    def _raise_while_free(self, lows_kw: Mapping[BillingDemandTerms, float]) -> None:
        """Under a floor or a ratchet a peak costs nothing up to some level, so no optimum needs it lower."""
        free_kw = {peak: peak.high_kw for peak in self.all}
        for demand, low_kw in lows_kw.items():
            for peak, share in demand.shares.items():
                free_kw[peak] = min(free_kw[peak], low_kw / share - peak.extra_kw)
        for peak in self.all:
            peak.low_kw = max(peak.low_kw, min([free_kw[peak], *(wider.low_kw for wider in peak.within)]))

    def _share_budgets(self) -> None:
        """Each peak's bound let it spend the whole year's hours. The peaks under one ratchet cannot all do that."""
        floors_kw: dict[frozenset[tuple[PeakVariable, float]], float] = {}
        for demand in self.demands.values():
            if len(demand.shares) > 1 and self._shavers[next(iter(demand.shares)).meter].rationed:
                if (key := frozenset(demand.shares.items())) not in floors_kw:
                    floors_kw[key] = self._lowest_rationed_kw(demand)
                demand.floor_kw = max(demand.floor_kw, floors_kw[key])
        if floors_kw:
            self._raise_while_free({demand: demand.low_kw for demand in self.demands.values()})

    def _lowest_rationed_kw(self, demand: BillingDemandTerms) -> float:
        def caps_kw(demand_kw: float) -> Floats:
            return self._lowest_levels_kw({peak: demand_kw / share - peak.extra_kw for peak, share in shares})

        shares, shaver = demand.shares.items(), self._shavers[next(iter(demand.shares)).meter]
        low_kw = max(share * (peak.low_kw + peak.extra_kw) for peak, share in shares)
        return shaver.lowest_rationed_kw(caps_kw, low_kw, demand.high_kw)

    def narrow(self, ranges_kw: DemandRanges) -> None:
        """Bring the peaks' lower bounds to one part of the search, or with no ranges back to the whole."""
        for peak, low_kw in self._lows_kw.items():
            peak.low_kw = low_kw
        if ranges_kw:
            self._raise_while_free({d: ranges_kw[d][0] if d in ranges_kw else d.low_kw for d in self.demands.values()})

    def halves(self, ranges_kw: DemandRanges, split: BillingDemandTerms, at_kw: float) -> list[DemandRanges]:
        """The ranges with one demand below, and above, a level. A ratchet ties the other months' demands to it."""
        below, above = {}, {}
        for demand in (demand for demand in self.demands.values() if not demand.mean):
            low_kw, high_kw = ranges_kw.get(demand, (demand.low_kw, demand.high_kw))
            ratio = split.least_ratio_to(demand)
            below[demand] = low_kw, max(low_kw, min(high_kw, at_kw / ratio)) if ratio else high_kw
            above[demand] = min(high_kw, max(low_kw, at_kw * demand.least_ratio_to(split))), high_kw
        return [below, above]

    def _lowest_levels_kw(self, levels_kw: Mapping[PeakVariable, float]) -> Floats:
        """For each interval, the lowest of the levels of those peaks that it counts in."""
        by_bin = np.full(self._horizon.bin_count, np.inf)
        for peak, level_kw in levels_kw.items():
            bins = list(peak.bins)
            by_bin[bins] = np.minimum(by_bin[bins], level_kw)
        return by_bin.take(self._horizon.bin_of)

    def caps_kw(self, levels: PeakLevels, steps: TimeAggregation | None = None) -> Floats:
        """For each interval, what the meter may show with every peak at its level.

        The intervals of a window share its room evenly, unless it holds whole `steps`, whose kWh already keep to it.
        """
        caps_kw, import_kw = np.full(len(self._horizon), np.inf), np.maximum(self._horizon.idle_kw, 0.0)
        for meter in self.meters:
            own = {peak: kw for peak, kw in zip(self.all, levels.kw.tolist(), strict=True) if peak.meter is meter}
            cap_kw = meter.most_kw(self._lowest_levels_kw(own), levels.capacitor_kvar)
            if meter.averages:
                cap_kw = cap_kw + import_kw - meter.mean(import_kw)
                if steps is not None:
                    cap_kw[steps.repeat(steps.lengths <= meter.window_intervals)] = np.inf
            caps_kw = np.minimum(caps_kw, cap_kw)
        return caps_kw

    def passed_in_kva(self, levels: PeakLevels, meter_kw: Floats) -> bool:
        """Whether a plan reads more kVA than the levels allow, as it can while the tangents are too few."""
        readings = {m: m.reading(meter_kw, levels.capacitor_kvar) for m in self.meters if m.kvar is not None}
        return any(
            readings[peak.meter][peak.intervals].max() > level * (1 + 1e-8) + 1e-5
            for peak, level in zip(self.all, levels.kw.tolist(), strict=True)
            if peak.meter in readings
        )

    def aligned(self, cuts: Flags) -> Flags:
        """More cuts, so that each step is whole windows or lies within one."""
        for meter in self.meters:
            cuts = meter.aligned(cuts)
        return cuts

    def guesses(self) -> list[PeakLevels]:
        """Each peak at its lowest; or the wider ones making way for the narrower."""
        lowest = PeakLevels(np.array([peak.low_kw for peak in self.all]), self.kvar_range[0])
        wider = {outer for peak in self.all for outer in peak.within}
        if not wider:
            return [lowest]
        narrow_caps_kw = self._lowest_levels_kw({peak: peak.low_kw for peak in self.all if peak not in wider})
        yielding_kw = [
            self._shavers[peak.meter].lowest_cap_kw(peak.intervals, narrow_caps_kw) if peak in wider else 0.0
            for peak in self.all
        ]
        return [lowest, PeakLevels(np.maximum(lowest.kw, yielding_kw), lowest.capacitor_kvar)]

    @cached_property
    def narrowest(self) -> list[tuple[DemandMeter, Ints]]:
        """A wider peak covers those within it, so an interval needs rows only for its narrowest peaks.

        Each array gives, by interval, the place of one such peak of a meter, or -1. A meter has several only where
        periods overlap.
        """
        found = []
        for meter in self.meters:
            layers: list[Ints] = []
            taken = np.zeros(self._horizon.bin_count, dtype=np.int64)
            for place, peak in enumerate(self.all):
                inner_bins = (inner.bins for inner in self.all if peak in inner.within)
                for price_bin in peak.bins.difference(*inner_bins) if peak.meter is meter else ():
                    if taken[price_bin] == len(layers):
                        layers.append(np.full(len(taken), -1))
                    layers[taken[price_bin]][price_bin] = place
                    taken[price_bin] += 1
            found += [(meter, layer.take(self._horizon.bin_of)) for layer in layers]
        return found
