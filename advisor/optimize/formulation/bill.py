"""Each cycle's bill, from its determinants. Steps play no part here."""

from typing import Any, assert_never

from advisor.optimize.formulation.components import Quantity, declare, exactly
from advisor.optimize.formulation.demands import DemandQuantities
from advisor.optimize.formulation.energy import EnergyQuantities
from advisor.optimize.formulation.tiers import TieredCharges
from advisor.optimize.horizon.horizon import Horizon
from advisor.optimize.horizon.peaks import DemandRanges, Peaks
from advisor.optimize.horizon.pieces import PricedBlocks
from advisor.optimize.solver.expressions import Expression, linear_terms
from advisor.tariff.charges import Charge
from advisor.tariff.contract import RateOrMinimum
from advisor.tariff.determinants import (
    BillingDemand,
    Bills,
    Blocks,
    Days,
    Energy,
    ExcessKvar,
    ExportedEnergy,
    HoursUseBands,
    OtherCharges,
    Series,
)
from advisor.tariff.prices import Price
from advisor.tariff.riders import FeeRider, FuelRider, PercentRider

_CENTS = 0.01


class BillModel:
    """Fills `block` with the bill of every cycle. `dollars` are the terms of their sum and of a capacitor's price."""

    def __init__(self, block: Any, horizon: Horizon, peaks: Peaks, ranges_kw: DemandRanges) -> None:
        self._block, self._horizon, self._contract = block, horizon, horizon.contract
        self.energy = EnergyQuantities(block, horizon)
        self.demands = DemandQuantities(block, horizon, peaks, self.energy, ranges_kw)
        self.tiers = TieredCharges(block)
        declare(block, variables="bill_dollars", binaries="minimum_is_waived", constraints="bill_covers_branch")
        self.totals: list[Expression] = []
        """Of every branch of every cycle."""
        self.dollars = [(1.0, self._bill(cycle)) for cycle in range(len(horizon.cycles))]
        if capacitor := horizon.plant.capacitor:
            self.dollars.append((capacitor.dollars_per_kvar, self.demands.capacitor_kvar))

    def _price(self, price: Price, cycle: int) -> float:
        return float(self._contract.price(price, self._horizon.cycles[cycle]))

    def _bill(self, cycle: int) -> Any:
        """At least the rate, and at least the lesser minimum."""
        month = self._horizon.cycles[cycle].name
        bill = self._block.bill_dollars[month]
        totals = [self._total(branch, cycle, (month, place)) for place, branch in enumerate(self._contract.branches)]
        self.totals += totals
        if len(totals) == 3:
            totals = [totals[0], *self._lesser(totals, month)]
        for place, dollars in enumerate(totals):
            self._block.bill_covers_branch[month, f"minimum_{place}" if place else "rate"] = bill >= dollars
        return bill

    def _lesser(self, totals: list[Expression], month: str) -> list[Expression]:
        """Two minimums, of which the solver may waive one by just enough to bring it under the other."""
        rate, first, second = totals
        if min(self._most(first - rate), self._most(second - rate)) <= 0:
            return []
        waived = self._block.minimum_is_waived[month]
        return [first - self._most(first - second) * waived, second - self._most(second - first) * (1 - waived)]

    def _most(self, expression: Expression) -> float:
        """An upper bound from the ranges of the variables, and not below zero."""
        most, coefficients, variables = linear_terms(expression)
        ranges = {id(variable): variable.bounds for variable in variables}
        ranges |= {id(variable): (low, high) for variable, low, high in self.energy.ranges}
        merged = dict.fromkeys(map(id, variables), 0.0)
        for coefficient, variable in zip(coefficients, variables, strict=True):
            merged[id(variable)] += coefficient
        return max(most + sum(coefficient * ranges[key][coefficient > 0] for key, coefficient in merged.items()), 0.0)

    def _total(self, branch: RateOrMinimum, cycle: int, key: tuple[str, int]) -> Expression:
        account, facts, periods = self._contract.account, self._horizon.cycles[cycle], self._horizon.periods_in(cycle)
        paid: list[tuple[Charge, Expression]] = []
        for place, charge in enumerate(branch.charges):
            if self._contract.applies(charge, facts, periods):
                paid.append((charge, self._charge(charge, cycle, (*key, place), paid)))
        base = sum(dollars for charge, dollars in paid if charge.line_kind != "export")
        export = sum(dollars for charge, dollars in paid if charge.line_kind == "export")
        percentages, fees, fuel = 0.0, 0.0, 0.0
        for rider in branch.riders:
            match rider:
                case PercentRider():
                    percentages += self._price(rider.percent, cycle) / 100
                case FeeRider():
                    percent = rider.inside_city_percent if account.inside_city else rider.outside_city_percent
                    fees += self._price(percent, cycle) / 100
                case FuelRider():
                    fuel += self._fuel(rider, cycle)
                case _:
                    assert_never(rider)
        access, tax = account.access_charge_per_month or 0.0, account.sales_tax_percent / 100
        return (1 + fees) * (1 + tax) * ((1 + percentages) * (base + access) + fuel) + export

    def _fuel(self, rider: FuelRider, cycle: int) -> Expression:
        month, voltage = self._horizon.cycles[cycle].month, self._contract.account.voltage
        return sum(
            _CENTS
            * self._price(getattr(rider.price_for(month, period_set), voltage), cycle)
            * self.energy.billed_kwh(b)
            for b, period_set in self._horizon.bins[cycle].items()
        )

    def _charge(
        self, charge: Charge, cycle: int, key: tuple[Any, ...], earlier: list[tuple[Charge, Expression]]
    ) -> Expression:
        match rate := charge.rate:
            case Blocks():
                blocks = self._blocks(rate, cycle)
                quantity = self._determinant(charge, cycle, earlier, ranged=len(blocks) > 1)
                if len(blocks) == 1:
                    return blocks[0][1] * quantity.value
                return self.tiers.dollars(key, [(None, blocks)], quantity, exactly(0.0))
            case HoursUseBands():
                bands = [(float(hours) if hours else None, self._blocks(blocks, cycle)) for hours, blocks in rate.bands]
                kwh = self._determinant(charge, cycle, earlier, ranged=True)
                return self.tiers.dollars(key, bands, kwh, self.demands.billing_demand(cycle, rate.demand))
            case Series():
                return self.energy.hourly(cycle)
            case _:
                assert_never(rate)

    def _determinant(
        self, charge: Charge, cycle: int, earlier: list[tuple[Charge, Expression]], *, ranged: bool
    ) -> Quantity:
        """Only energy and demand come in blocks, so only they need a true range."""
        match determinant := charge.determinant:
            case Bills():
                return exactly(1.0)
            case Days():
                return exactly(float(self._horizon.cycles[cycle].days))
            case Energy():
                return self.energy.billed(self._horizon.bins_in(cycle, determinant.period), ranged=ranged)
            case ExportedEnergy():
                return self.energy.credited(self._horizon.bins_in(cycle, determinant.period))
            case BillingDemand():
                return self.demands.billing_demand(cycle, determinant.name)
            case ExcessKvar():
                return Quantity(self.demands.excess_kvar(cycle, float(determinant.allowance)), 0.0, 0.0)
            case OtherCharges():
                return Quantity(sum(dollars for other, dollars in earlier if other.name in determinant.names), 0.0, 0.0)
            case _:
                assert_never(determinant)

    def _blocks(self, rate: Blocks, cycle: int) -> PricedBlocks:
        days = self._horizon.cycles[cycle].days
        stretch, dollars = days if rate.edges_per_day else 1, float(rate.dollars) * (days if rate.prices_per_day else 1)
        return [
            (None if edge is None else float(edge) * stretch, dollars * self._price(price, cycle))
            for edge, price in rate.tiers
        ]
