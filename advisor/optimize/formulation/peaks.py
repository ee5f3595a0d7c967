"""The peaks that a contract charges for, how each billing demand follows from them, and bounds on both."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from advisor.common.arrays import Flags, Floats
from advisor.optimize.formulation.horizon import Horizon
from advisor.optimize.refinement.shaving import Shaver
from advisor.tariff.charges import Charge, DemandCharge, HoursUseCharge, ReactiveCharge
from advisor.tariff.schema import Demand


@dataclass(eq=False)
class PeakVariable:
    """The highest half hour of some cells of one cycle. The model has a variable that is at least this."""

    cycle: int
    period: str | None
    cells: frozenset[int]
    half_hours: Flags
    extra_kw: float
    low_kw: float
    high_kw: float
    within: list["PeakVariable"] = field(default_factory=list)
    """The peaks whose half hours include all of this one's."""


@dataclass(eq=False)
class BillingDemandTerms:
    """A billing demand before any subtraction: the greatest of a floor and of shares of peaks."""

    floor_kw: float
    shares: dict[PeakVariable, float]

    @property
    def low_kw(self) -> float:
        return max([self.floor_kw, *(share * (peak.low_kw + peak.extra_kw) for peak, share in self.shares.items())])

    @property
    def high_kw(self) -> float:
        return max([self.floor_kw, *(share * (peak.high_kw + peak.extra_kw) for peak, share in self.shares.items())])

    def least_ratio_to(self, other: "BillingDemandTerms") -> float:
        """This demand is never less than so many times the other."""
        ratios = [self.shares.get(peak, 0.0) / share for peak, share in other.shares.items()]
        return min([*ratios, self.low_kw / other.floor_kw if other.floor_kw else 1.0])


DemandRanges = Mapping[BillingDemandTerms, tuple[float, float]]
"""Narrower ranges in kW for some demands, in one part of the search."""


class Peaks:
    def __init__(self, horizon: Horizon) -> None:
        self._horizon, self._shaver = horizon, Shaver.of(horizon)
        self._by_cells: dict[frozenset[int], PeakVariable] = {}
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
        self.all = sorted(self._by_cells.values(), key=lambda peak: (peak.cycle, -len(peak.cells)))
        """The wider first."""
        for peak in self.all:
            peak.within = [other for other in self.all if peak.cells < other.cells]
        self._raise_while_free()

    def _add_for(self, charge: Charge, cycle: int) -> None:
        if isinstance(charge, ReactiveCharge) and self._horizon.plant.unchanged.kvar is not None:
            self.reactive[cycle] = self._peak(cycle, None)
        name = charge.demand if isinstance(charge, DemandCharge | HoursUseCharge) else None
        while name is not None and (cycle, name) not in self.demands:
            demand = self._horizon.contract.tariff.demand_named[name]
            self.demands[cycle, name] = self._greatest(demand, cycle)
            name = demand.minus

    def _peak(self, cycle: int, period: str | None) -> PeakVariable:
        horizon = self._horizon
        cells = horizon.cells_in(cycle, period)
        if cells not in self._by_cells:
            inside = horizon.half_hours(cells)
            high_kw = float((horizon.idle_kw[inside] + horizon.up_kw[inside]).max())
            lows_kw = [self._shaver.lowest_cap_kw(inside), *(o.lowest_peak_kw(inside) for o in horizon.operators)]
            extra_kw = horizon.cycles[cycle].extra_kw
            self._by_cells[cells] = PeakVariable(
                cycle, period, cells, inside, extra_kw, min(max(lows_kw), high_kw), high_kw
            )
        return self._by_cells[cells]

    def _greatest(self, demand: Demand, cycle: int) -> BillingDemandTerms:
        contract, months = self._horizon.contract, [facts.month for facts in self._horizon.cycles]
        account, ratchet, month = contract.account, demand.ratchet, months[cycle]
        floors_kw = [
            float(demand.floor_kw or 0),
            account.contract_minimum_kw * demand.contract_minimum,
            account.contract_capacity_kw * float(demand.contract_capacity_percent or 0) / 100,
        ]
        in_full = not ratchet or ratchet.in_full is None or contract.tariff.season_of(month) in ratchet.in_full
        shares = {cycle: float(in_full)}
        if ratchet:
            floors_kw.append(account.ratchet_floors_kw.get(month, 0.0))
            for seen, source in contract.look_back(ratchet, months, month):
                share = float(ratchet.percent.get(contract.tariff.season_of(seen), 0)) / 100
                if source is None:
                    floors_kw.append(share * account.earlier_peaks_kw[seen])
                else:
                    shares[source] = max(share, shares.get(source, 0.0))
        sources = [
            source for source, share in shares.items() if share and self._horizon.cells_in(source, demand.period)
        ]
        return BillingDemandTerms(
            max(floors_kw), {self._peak(source, demand.period): shares[source] for source in sources}
        )

    def _raise_while_free(self) -> None:
        """Under a floor or a ratchet a peak costs nothing up to some level, so no optimum needs it lower."""
        free_kw = {peak: peak.high_kw for peak in self.all}
        for demand in self.demands.values():
            low_kw = demand.low_kw
            for peak, share in demand.shares.items():
                free_kw[peak] = min(free_kw[peak], low_kw / share - peak.extra_kw)
        for peak in self.all:
            peak.low_kw = max(peak.low_kw, min([free_kw[peak], *(wider.low_kw for wider in peak.within)]))

    def halves(self, ranges_kw: DemandRanges, split: BillingDemandTerms, at_kw: float) -> list[DemandRanges]:
        """The ranges with one demand below, and above, a level. A ratchet ties the other months' demands to it."""
        below, above = {}, {}
        for demand in self.demands.values():
            low_kw, high_kw = ranges_kw.get(demand, (demand.low_kw, demand.high_kw))
            ratio = split.least_ratio_to(demand)
            below[demand] = low_kw, max(low_kw, min(high_kw, at_kw / ratio)) if ratio else high_kw
            above[demand] = min(high_kw, max(low_kw, at_kw * demand.least_ratio_to(split))), high_kw
        return [below, above]

    def caps_kw(self, levels_kw: list[float] | Floats) -> Floats:
        """For each half hour, the lowest of the levels of the peaks that it counts in."""
        by_cell = np.full(int(self._horizon.cell_of.max()) + 1, np.inf)
        for peak, level_kw in zip(self.all, levels_kw, strict=True):
            cells = list(peak.cells)
            by_cell[cells] = np.minimum(by_cell[cells], level_kw)
        return by_cell.take(self._horizon.cell_of)

    def guesses_kw(self) -> list[Floats]:
        """Levels at which the peaks may settle: each at its lowest; or the wider ones making way for the narrower."""
        lowest_kw = np.array([peak.low_kw for peak in self.all])
        wider = {outer for peak in self.all for outer in peak.within}
        if not wider:
            return [lowest_kw]
        narrow_caps_kw = self.caps_kw([np.inf if peak in wider else peak.low_kw for peak in self.all])
        yielding_kw = [
            self._shaver.lowest_cap_kw(peak.half_hours, narrow_caps_kw) if peak in wider else 0.0 for peak in self.all
        ]
        return [lowest_kw, np.maximum(lowest_kw, yielding_kw)]
