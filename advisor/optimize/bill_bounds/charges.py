"""A cycle's bill as a term of the split model. It reads the tariff, and shares no arithmetic with the evaluator."""

from collections.abc import Sequence
from typing import assert_never

from advisor.optimize.bill_bounds.model import BoundedExpression, SplitModel, constant, total
from advisor.tariff.charges import Charge, DemandCharge, EnergyCharge, FixedCharge, HoursUseCharge, ReactiveCharge, Tier
from advisor.tariff.contract import Contract, RateOrMinimum
from advisor.tariff.prices import Price
from advisor.tariff.riders import FeeRider, FuelRider, PercentRider
from advisor.tariff.schema import Demand, Ratchet


class CycleCost:
    """The unrounded total of the cycle at `place` on one contract."""

    def __init__(self, splits: SplitModel, contract: Contract, place: int) -> None:
        self._splits, self._contract, self._place = splits, contract, place
        self._totals = splits.year[place]
        self._slots = [cell.slots[contract.tariff.name] for cell in splits.cells(place)]
        self._demands: dict[str, BoundedExpression] = {}
        self.rounding = 0.0
        """The most by which rounding each line to the cent can move the total."""
        rate, *minimums = map(self._branch, contract.branches)
        self.dollars = splits.greatest([rate, splits.least(minimums)]) if minimums else rate

    def _price(self, price: Price) -> float:
        return float(self._contract.price(price, self._totals.cycle))

    def _branch(self, branch: RateOrMinimum) -> BoundedExpression:
        contract, account, periods = self._contract, self._contract.account, frozenset().union(*self._slots)
        charges = [charge for charge in branch.charges if contract.applies(charge, self._totals.cycle, periods)]
        lines = [line for charge in charges for line in self._lines(charge)]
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
        roundings = ((len(lines) * on_base + len(percents) + len(fuel)) * on_all + len(fees)) * tax + (tax > 1)
        self.rounding = max(self.rounding, 0.005 * roundings)
        return (total(lines) * on_base + total(fuel)) * (on_all * tax)

    def _lines(self, charge: Charge) -> list[BoundedExpression]:
        days = self._totals.cycle.days
        match charge:
            case FixedCharge():
                if charge.dollars_per_day is not None:
                    return [constant(days * self._price(charge.dollars_per_day))]
                return [constant(self._price(charge.dollars_per_month) if charge.dollars_per_month else 0.0)]
            case EnergyCharge():
                return self._blocks(self._kwh(charge.period), charge.tiers, 0.01, days if charge.blocks_per_day else 1)
            case HoursUseCharge():
                return self._bands(charge)
            case DemandCharge():
                return self._blocks(self._demand(charge.demand), charge.tiers, 1.0)
            case ReactiveCharge():
                excess_kvar = (self._totals.kvar or 0.0) - float(charge.allowance) * self._totals.peak_kw
                return [constant(max(excess_kvar, 0.0) * self._price(charge.dollars_per_kvar))]
        assert_never(charge)

    def _blocks(
        self, quantity: BoundedExpression, tiers: Sequence[Tier], dollars: float, edge_scale: int = 1
    ) -> list[BoundedExpression]:
        """Each block adds its change of price to all that lies above its lower edge."""
        lines, edge, before = [], 0.0, 0.0
        for upper, price in tiers:
            above = self._splits.above_zero(quantity - constant(edge)) if edge else quantity
            lines.append(above * ((self._price(price) - before) * dollars))
            edge, before = float(upper or 0) * edge_scale, self._price(price)
        return lines

    def _bands(self, charge: HoursUseCharge) -> list[BoundedExpression]:
        kwh, kw = self._kwh(charge.period), self._demand(charge.demand)
        lines, above_lower = [], kwh
        for band in charge.bands:
            hours = band.up_to_hours
            above_upper = constant(0.0) if hours is None else self._splits.above_zero(kwh - kw * float(hours))
            lines += self._blocks(above_lower - above_upper, band.tiers, 0.01)
            above_lower = above_upper
        return lines

    def _fuel(self, rider: FuelRider) -> list[BoundedExpression]:
        paid = [rider.price_for(self._totals.cycle.month, slot) for slot in self._slots]
        return [
            self._splits.kwh(self._place, [price is entry for price in paid])
            * (self._price(getattr(entry, self._contract.account.voltage)) / 100)
            for entry in rider.prices
            if any(price is entry for price in paid)
        ]

    def _chosen(self, place: int, period: str | None) -> list[bool]:
        return [cell.is_in(self._contract.tariff, period) for cell in self._splits.cells(place)]

    def _kwh(self, period: str | None) -> BoundedExpression:
        return self._splits.kwh(self._place, self._chosen(self._place, period))

    def _peak_kw(self, place: int, period: str | None) -> BoundedExpression:
        if period is None:
            return constant(self._splits.year[place].peak_kw)
        return self._splits.peak_kw(place, self._chosen(place, period))

    def _demand(self, name: str) -> BoundedExpression:
        if name not in self._demands:
            demand, account = self._contract.tariff.demand_named[name], self._contract.account
            floor_kw = max(
                float(demand.floor_kw or 0),
                account.contract_minimum_kw if demand.contract_minimum else 0.0,
                account.contract_capacity_kw * float(demand.contract_capacity_percent or 0) / 100,
            )
            peaks = (
                self._ratcheted(demand, demand.ratchet)
                if demand.ratchet
                else [self._peak_kw(self._place, demand.period)]
            )
            kw = self._splits.greatest([*peaks, constant(floor_kw)])
            self._demands[name] = self._splits.above_zero(kw - self._demand(demand.minus)) if demand.minus else kw
        return self._demands[name]

    def _ratcheted(self, demand: Demand, ratchet: Ratchet) -> list[BoundedExpression]:
        contract, month = self._contract, self._totals.cycle.month
        account, season_of = contract.account, contract.tariff.season_of
        peaks = [constant(account.ratchet_floors_kw.get(month, 0.0))]
        if ratchet.in_full is None or season_of(month) in ratchet.in_full:
            peaks.append(self._peak_kw(self._place, demand.period))
        for seen, place in contract.look_back(ratchet, [totals.cycle.month for totals in self._splits.year], month):
            if share := float(ratchet.percent.get(season_of(seen), 0)) / 100:
                kw = constant(account.earlier_peaks_kw[seen]) if place is None else self._peak_kw(place, demand.period)
                peaks.append(kw * share)
        return peaks
