"""A cycle's bill as a term of the split model. It reads the tariff, and shares no arithmetic with the evaluator."""

from collections.abc import Sequence
from math import prod
from typing import assert_never

from advisor.optimize.bill_bounds.model import BoundedExpression, SplitModel, constant, total
from advisor.optimize.bill_bounds.totals import require_bounded
from advisor.tariff.charges import Charge
from advisor.tariff.contract import Contract, RateOrMinimum
from advisor.tariff.demand_terms import demand_terms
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


class CycleCost:
    """The unrounded total of the cycle at `place` on one contract."""

    def __init__(self, splits: SplitModel, contract: Contract, place: int) -> None:
        require_bounded(contract.tariff)
        self._splits, self._contract, self._place = splits, contract, place
        self._totals = splits.year[place]
        self._period_sets = [price_bin.period_sets[contract.tariff.name] for price_bin in splits.bins(place)]
        self._demands: dict[str, BoundedExpression] = {}
        self.rounding = 0.0
        """The most by which rounding each line to the cent can move the total."""
        rate, *minimums = map(self._branch, contract.branches)
        self.dollars = splits.greatest([rate, splits.least(minimums)]) if minimums else rate

    def _price(self, price: Price) -> float:
        return float(self._contract.price(price, self._totals.cycle))

    def _branch(self, branch: RateOrMinimum) -> BoundedExpression:
        contract, account, periods = self._contract, self._contract.account, frozenset().union(*self._period_sets)
        charges = [charge for charge in branch.charges if contract.applies(charge, self._totals.cycle, periods)]
        named: list[tuple[str, BoundedExpression]] = []
        for charge in charges:
            named += [(charge.name, line) for line in self._lines(charge, self._quantity(charge, named))]
        lines = [line for _, line in named]
        # A percentage is taken on rounded lines, and so passes their rounding on.
        shares = [abs(self._price(c.prices()[0])) / 100 for c in charges if c.line_kind == "adjustment"]
        rounded = len(lines) * prod(1 + share for share in shares)
        if account.access_charge_per_month is not None:
            lines.append(constant(float(account.access_charge_per_month)))
        percents = [self._price(rider.percent) for rider in branch.riders if isinstance(rider, PercentRider)]
        fuel = [line for rider in branch.riders if isinstance(rider, FuelRider) for line in self._fuel(rider)]
        fees = [
            self._price(rider.inside_city_percent if account.inside_city else rider.outside_city_percent)
            for rider in branch.riders
            if isinstance(rider, FeeRider)
        ]
        on_base, on_all, tax = 1 + sum(percents) / 100, 1 + sum(fees) / 100, 1 + account.sales_tax_percent / 100
        roundings = ((rounded * on_base + len(percents) + len(fuel)) * on_all + len(fees)) * tax + (tax > 1)
        self.rounding = max(self.rounding, 0.005 * roundings)
        return (total(lines) * on_base + total(fuel)) * (on_all * tax)

    def _quantity(self, charge: Charge, earlier: Sequence[tuple[str, BoundedExpression]]) -> BoundedExpression:
        totals = self._totals
        match determinant := charge.determinant:
            case Bills():
                return constant(1.0)
            case Days():
                return constant(totals.cycle.days)
            case Energy():
                return self._kwh(determinant.period)
            case ExportedEnergy():
                return constant(0.0)  # a table of bills gives none
            case BillingDemand():
                return self._demand(determinant.name)
            case ExcessKvar():
                return constant(max((totals.kvar or 0.0) - float(determinant.allowance) * totals.peak_kw, 0.0))
            case OtherCharges():
                return total(line for name, line in earlier if name in determinant.names)
        assert_never(determinant)

    def _lines(self, charge: Charge, quantity: BoundedExpression) -> list[BoundedExpression]:
        match rate := charge.rate:
            case Blocks():
                return self._blocks(quantity, rate)
            case HoursUseBands():
                return self._bands(quantity, rate)
            case Series():
                raise AssertionError("require_bounded refuses hourly prices")
        assert_never(rate)

    def _blocks(self, quantity: BoundedExpression, rate: Blocks) -> list[BoundedExpression]:
        """Each block adds its change of price to all that lies above its lower edge."""
        days = self._totals.cycle.days
        dollars = float(rate.dollars) * (days if rate.prices_per_day else 1)
        lines, edge, before = [], 0.0, 0.0
        for upper, price in rate.tiers:
            above = self._splits.above_zero(quantity - constant(edge)) if edge else quantity
            lines.append(above * ((self._price(price) - before) * dollars))
            edge, before = float(upper or 0) * (days if rate.edges_per_day else 1), self._price(price)
        return lines

    def _bands(self, kwh: BoundedExpression, rate: HoursUseBands) -> list[BoundedExpression]:
        kw, lines, above_lower = self._demand(rate.demand), [], kwh
        for hours, blocks in rate.bands:
            above_upper = constant(0.0) if hours is None else self._splits.above_zero(kwh - kw * float(hours))
            lines += self._blocks(above_lower - above_upper, blocks)
            above_lower = above_upper
        return lines

    def _fuel(self, rider: FuelRider) -> list[BoundedExpression]:
        paid = [rider.price_for(self._totals.cycle.month, period_set) for period_set in self._period_sets]
        return [
            self._splits.kwh(self._place, [price is entry for price in paid])
            * (self._price(getattr(entry, self._contract.account.voltage)) / 100)
            for entry in rider.prices
            if any(price is entry for price in paid)
        ]

    def _chosen(self, place: int, period: str | None) -> list[bool]:
        return [price_bin.is_in(self._contract.tariff, period) for price_bin in self._splits.bins(place)]

    def _kwh(self, period: str | None) -> BoundedExpression:
        return self._splits.kwh(self._place, self._chosen(self._place, period))

    def _peak_kw(self, place: int, period: str | None) -> BoundedExpression:
        if period is None:
            return constant(self._splits.year[place].peak_kw)
        return self._splits.peak_kw(place, self._chosen(place, period))

    def _demand(self, name: str) -> BoundedExpression:
        if name not in self._demands:
            demand = self._contract.tariff.demand_named[name]
            months = [totals.cycle.month for totals in self._splits.year]
            terms = demand_terms(self._contract, demand, self._totals.cycle.month, months)
            peaks = [self._peak_kw(place, period) * share for (period, place), share in terms.shares.items()]
            kw = self._splits.greatest([*peaks, constant(terms.floor_kw)])
            self._demands[name] = self._splits.above_zero(kw - self._demand(demand.minus)) if demand.minus else kw
        return self._demands[name]
