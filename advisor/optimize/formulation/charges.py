"""A contract's charges as rows, in terms of each cell's kWh and each peak. Steps play no part here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pyomo.core import Any as AnyIndex
from pyomo.core import Binary, Constraint, Var

from advisor.optimize.formulation.devices.base import weighted
from advisor.optimize.formulation.horizon import Horizon
from advisor.optimize.formulation.peaks import BillingDemandTerms, DemandRanges, Peaks, PeakVariable
from advisor.optimize.formulation.pieces import Bands, Blocks, Piece, is_convex, pieces_of
from advisor.optimize.solver.highs import Expression, linear_terms
from advisor.tariff.charges import Charge, DemandCharge, EnergyCharge, FixedCharge, HoursUseCharge, ReactiveCharge, Tier
from advisor.tariff.contract import RateOrMinimum
from advisor.tariff.prices import Price
from advisor.tariff.riders import FeeRider, FuelRider, PercentRider

_VARIABLES = (
    "kwh",
    "peak_kw",
    "demand_kw",
    "net_demand_kw",
    "earning_kw",
    "excess_kvar",
    "tiered_dollars",
    "corner_weight",
    "bill_dollars",
)
_ROWS = (
    "peak_covers_narrower_peak",
    "demand_covers_peak",
    "net_demand_covers_difference",
    "allowance_within_peak",
    "excess_kvar_covers_rest",
    "rising_tier_covers_piece",
    "one_piece_applies",
    "piece_holds_its_corners",
    "corners_give_quantity",
    "bill_covers_branch",
)
_CENTS = 0.01


@dataclass(frozen=True, eq=False)
class Quantity:
    value: Expression
    low: float
    high: float
    demand: BillingDemandTerms | None = None
    """Where the quantity is such a demand."""


_NOTHING = Quantity(0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Disjunction:
    """A charge that is not convex over what its cycle can reach: one of its pieces applies."""

    x: Quantity
    y: Quantity
    pieces: Sequence[Piece]
    applies: Sequence[Any]


class Charges:
    """Fills `block` with the bill of every cycle; `dollars` is their sum."""

    def __init__(self, block: Any, horizon: Horizon, peaks: Peaks, ranges_kw: DemandRanges) -> None:
        self._ranges_kw = ranges_kw
        self._block, self._horizon, self._peaks, self._contract = block, horizon, peaks, horizon.contract
        for name in _VARIABLES:
            block.add_component(name, Var(AnyIndex, dense=False))
        block.piece_applies = Var(AnyIndex, dense=False, domain=Binary)
        block.minimum_is_waived = Var(AnyIndex, dense=False, domain=Binary)
        for name in _ROWS:
            block.add_component(name, Constraint(AnyIndex))
        self.disjunctions: list[Disjunction] = []
        self._demands: dict[tuple[int, str], Quantity] = {}
        self._excess_kvar: dict[tuple[int, float], Any] = {}
        self.kwh = {
            cell: self._variable("kwh", (facts.name, "_".join(sorted(slot)) or "all"), 0.0, None)
            for facts, cells in zip(horizon.cycles, horizon.cells, strict=True)
            for cell, slot in cells.items()
        }
        self.peak_kw = {p: self._variable("peak_kw", self._name(p), p.low_kw, p.high_kw) for p in peaks.all}
        for peak in peaks.all:
            for wider in peak.within:
                key = (*self._name(wider), peak.period)
                block.peak_covers_narrower_peak[key] = self.peak_kw[wider] >= self.peak_kw[peak]
        self.earning_kw = {cycle: self._earning_kw(peak) for cycle, peak in peaks.reactive.items()}
        capacitor = horizon.plant.capacitor
        block.capacitor_kvar = Var(bounds=(capacitor.least_kvar, capacitor.most_kvar) if capacitor else (0.0, 0.0))
        bills = [(1.0, self._bill(cycle)) for cycle in range(len(horizon.cycles))]
        self.dollars = [*bills, (capacitor.dollars_per_kvar if capacitor else 0.0, block.capacitor_kvar)]

    def _name(self, peak: PeakVariable) -> tuple[str, str]:
        return self._horizon.cycles[peak.cycle].name, peak.period or "all"

    def _variable(self, name: str, key: object, low: float | None, high: float | None) -> Any:
        variable = self._block.component(name)[key]
        variable.bounds = low, high
        return variable

    def _price(self, price: Price, cycle: int) -> float:
        return float(self._contract.price(price, self._horizon.cycles[cycle]))

    def _bill(self, cycle: int) -> Any:
        """At least the rate, and at least the lesser minimum."""
        month = self._horizon.cycles[cycle].name
        bill = self._variable("bill_dollars", month, None, None)
        totals = [self._total(branch, cycle, (month, place)) for place, branch in enumerate(self._contract.branches)]
        if len(totals) == 3:
            totals = [totals[0], *self._lesser(totals, month)]
        for place, total in enumerate(totals):
            self._block.bill_covers_branch[month, f"minimum_{place}" if place else "rate"] = bill >= total
        return bill

    def _lesser(self, totals: list[Expression], month: str) -> list[Expression]:
        """Two minimums, of which the solver may waive one by just enough to bring it under the other."""
        rate, first, second = totals
        if min(self._most(first - rate), self._most(second - rate)) <= 0:
            return []
        waived = self._block.minimum_is_waived[month]
        return [first - self._most(first - second) * waived, second - self._most(second - first) * (1 - waived)]

    def _most(self, expression: Expression) -> float:
        """An upper bound from the bounds of the variables, and not below zero."""
        most, coefficients, variables = linear_terms(expression)
        merged: dict[int, tuple[float, Any]] = {}
        for coefficient, variable in zip(coefficients, variables, strict=True):
            merged[id(variable)] = merged.get(id(variable), (0.0,))[0] + coefficient, variable
        for cell, kwh in self.kwh.items():
            if id(kwh) in merged:
                kwh.bounds = self._horizon.kwh_range(frozenset([cell]))
        return max(most + sum(c * (v.ub if c > 0 else v.lb) for c, v in merged.values()), 0.0)

    def _total(self, branch: RateOrMinimum, cycle: int, key: tuple[str, int]) -> Expression:
        account, facts, periods = self._contract.account, self._horizon.cycles[cycle], self._horizon.periods_in(cycle)
        base: Expression = account.access_charge_per_month or 0.0
        for place, charge in enumerate(branch.charges):
            if self._contract.applies(charge, facts, periods):
                base += self._charge(charge, cycle, (*key, place))
        on_base, on_all, fuel = 1.0, 1.0, []
        for rider in branch.riders:
            if isinstance(rider, PercentRider):
                on_base += self._price(rider.percent, cycle) / 100
            elif isinstance(rider, FeeRider):
                percent = rider.inside_city_percent if account.inside_city else rider.outside_city_percent
                on_all += self._price(percent, cycle) / 100
            else:
                fuel += self._fuel(rider, cycle)
        on_all *= 1 + account.sales_tax_percent / 100
        constant, coefficients, variables = linear_terms(base)
        terms = [(on_base * price, variable) for price, variable in zip(coefficients, variables, strict=True)] + fuel
        return weighted((on_all * price, variable) for price, variable in terms) + on_all * on_base * constant

    def _fuel(self, rider: FuelRider, cycle: int) -> list[tuple[float, Any]]:
        month, voltage = self._horizon.cycles[cycle].month, self._contract.account.voltage
        return [
            (_CENTS * self._price(getattr(rider.price_for(month, slot), voltage), cycle), self.kwh[cell])
            for cell, slot in self._horizon.cells[cycle].items()
        ]

    def _charge(self, charge: Charge, cycle: int, key: tuple[Any, ...]) -> Expression:
        days = self._horizon.cycles[cycle].days
        match charge:
            case FixedCharge():
                prices = ((charge.dollars_per_month, 1), (charge.dollars_per_day, days))
                return sum(self._price(price, cycle) * count for price, count in prices if price is not None)
            case EnergyCharge():
                blocks = self._blocks(charge.tiers, cycle, _CENTS, days if charge.blocks_per_day else 1)
                return self._tiered(key, [(None, blocks)], self._kwh(cycle, charge.period, len(blocks) > 1), _NOTHING)
            case HoursUseCharge():
                bands = [
                    (float(b.up_to_hours) if b.up_to_hours else None, self._blocks(b.tiers, cycle, _CENTS))
                    for b in charge.bands
                ]
                return self._tiered(
                    key, bands, self._kwh(cycle, charge.period, True), self._demand(cycle, charge.demand)
                )
            case DemandCharge():
                blocks = self._blocks(charge.tiers, cycle, 1.0)
                return self._tiered(key, [(None, blocks)], self._demand(cycle, charge.demand), _NOTHING)
            case ReactiveCharge():
                return self._price(charge.dollars_per_kvar, cycle) * self._excess(cycle, float(charge.allowance))

    def _blocks(self, tiers: Sequence[Tier], cycle: int, dollars_per_unit: float, stretch: int = 1) -> Blocks:
        return [
            (None if edge is None else float(edge) * stretch, dollars_per_unit * self._price(price, cycle))
            for edge, price in tiers
        ]

    def _kwh(self, cycle: int, period: str | None, bounded: bool) -> Quantity:
        cells = self._horizon.cells_in(cycle, period)
        if not cells:
            return _NOTHING
        low, high = self._horizon.kwh_range(cells) if bounded else (0.0, 0.0)
        return Quantity(weighted((1.0, self.kwh[cell]) for cell in sorted(cells)), low, high)

    def _demand(self, cycle: int, name: str) -> Quantity:
        if (cycle, name) not in self._demands:
            key = self._horizon.cycles[cycle].name, name
            demand = self._greatest(cycle, name)
            if minus := self._contract.tariff.demand_named[name].minus:
                less = self._demand(cycle, minus)
                low, high = max(demand.low - less.high, 0.0), max(demand.high - less.low, 0.0)
                net_kw = self._variable("net_demand_kw", key, low, high)
                self._block.net_demand_covers_difference[key] = net_kw + less.value >= demand.value
                demand = Quantity(net_kw, low, high)
            self._demands[cycle, name] = demand
        return self._demands[cycle, name]

    def _greatest(self, cycle: int, name: str) -> Quantity:
        greatest, month = self._peaks.demands[cycle, name], self._horizon.cycles[cycle].name
        low, high = self._ranges_kw.get(greatest, (greatest.low_kw, greatest.high_kw))
        demand_kw = self._variable("demand_kw", (month, name), low, high)
        for peak, share in greatest.shares.items():
            if share * (peak.high_kw + peak.extra_kw) > low:
                covered = share * self.peak_kw[peak] + share * peak.extra_kw
                self._block.demand_covers_peak[month, name, self._name(peak)[0]] = demand_kw >= covered
        return Quantity(demand_kw, low, high, greatest)

    def _excess(self, cycle: int, allowance: float) -> Expression:
        """kVAR beyond the allowance; not assessed without kVAR data."""
        if (metered_kvar := self._horizon.plant.unchanged.kvar) is None:
            return 0.0
        if (cycle, allowance) not in self._excess_kvar:
            peak, key = self._peaks.reactive[cycle], (self._horizon.cycles[cycle].name, len(self._excess_kvar))
            kvar = float(metered_kvar[peak.half_hours].max(initial=0.0))
            excess = self._excess_kvar[cycle, allowance] = self._variable("excess_kvar", key, 0.0, kvar)
            covered = excess + self._block.capacitor_kvar + allowance * self.earning_kw[cycle]
            self._block.excess_kvar_covers_rest[key] = covered >= kvar - allowance * peak.extra_kw
        return self._excess_kvar[cycle, allowance]

    def _earning_kw(self, peak: PeakVariable) -> Any:
        """The peak that earns a kVAR allowance: the lesser of the plan's and the unchanged one."""
        unchanged_kw = float(self._horizon.plant.allowance_load.kw[peak.half_hours].max())
        earning_kw = self._variable("earning_kw", self._name(peak)[0], 0.0, unchanged_kw)
        self._block.allowance_within_peak[self._name(peak)[0]] = earning_kw <= self.peak_kw[peak]
        return earning_kw

    def _tiered(self, key: tuple[Any, ...], bands: Bands, x: Quantity, y: Quantity) -> Expression:
        """One piece is a plain price; rising pieces are rows; only the rest need binaries."""
        pieces = pieces_of(bands, (x.low, x.high), (y.low, y.high))
        costs = [p.dollars.constant + p.dollars.per_x * x.value + p.dollars.per_y * y.value for p in pieces]
        if len(pieces) == 1:
            return costs[0]
        if not is_convex(pieces):
            return self._hull(key, pieces, x, y)
        at_corners = [piece.dollars.at(corner) for piece in pieces for corner in piece.corners]
        dollars = self._variable("tiered_dollars", key, min(at_corners), max(at_corners))
        for place, cost in enumerate(costs):
            self._block.rising_tier_covers_piece[*key, place] = dollars >= cost
        return dollars

    def _hull(self, key: tuple[Any, ...], pieces: Sequence[Piece], x: Quantity, y: Quantity) -> Expression:
        """The convex hull of the pieces: the point is a weighted mean of the corners of the piece that applies."""
        block = self._block
        applies = [block.piece_applies[*key, place] for place in range(len(pieces))]
        block.one_piece_applies[key] = weighted((1.0, chosen) for chosen in applies) == 1
        corners = []
        for place, piece in enumerate(pieces):
            weights = [self._variable("corner_weight", (*key, place, i), 0.0, 1.0) for i in range(len(piece.corners))]
            block.piece_holds_its_corners[*key, place] = weighted((1.0, w) for w in weights) == applies[place]
            corners += [(corner, piece.dollars.at(corner), w) for corner, w in zip(piece.corners, weights, strict=True)]
        for axis, quantity in enumerate((x, y)):
            if quantity.high > quantity.low:
                above_low = weighted((corner[axis] - quantity.low, weight) for corner, _, weight in corners)
                block.corners_give_quantity[*key, "xy"[axis]] = quantity.value == above_low + quantity.low
        self.disjunctions.append(Disjunction(x, y, pieces, applies))
        least = min(dollars for _, dollars, _ in corners)
        return weighted((dollars - least, weight) for _, dollars, weight in corners) + least
