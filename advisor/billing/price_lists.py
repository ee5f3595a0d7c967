"""What a cycle pays, with every look-up done: the charges that apply, their names, and their prices in dollars.

Few cycles of a contract differ in this, and the optimiser bills the same ones round after round, so each list is kept.
"""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import partial
from typing import NamedTuple, final
from weakref import WeakKeyDictionary

from advisor.billing.usage import Determinants
from advisor.tariff.charges import Charge, DemandCharge, EnergyCharge, FixedCharge, HoursUseCharge, Tier
from advisor.tariff.contract import Contract, RateOrMinimum
from advisor.tariff.periods import Slot
from advisor.tariff.prices import Price, exact
from advisor.tariff.riders import FeeRider, FuelRider, PercentRider
from advisor.tariff.wording import span_text

Block = tuple[str, Decimal, Decimal | None, Decimal]
"""The line's name, the lower and upper edge, and dollars per unit."""

_ValueOf = Callable[[Price], Decimal]


class Item(NamedTuple):
    name: str
    price: Decimal
    clause: str


@final
@dataclass(slots=True)
class Fixed:
    name: str
    unit: str
    price: Decimal
    clause: str


@final
@dataclass(slots=True)
class Energy:
    name: str
    slots: list[Slot]
    blocks: list[Block]
    per_day: bool
    clause: str

    def blocks_over(self, days: int) -> list[Block]:
        """The blocks of a cycle, where their edges are kWh a day."""
        return _blocks(self.name, [(upper and upper * days, price) for *_, upper, price in self.blocks], "kWh")


@final
@dataclass(slots=True)
class Bands:
    slots: list[Slot]
    demand: str
    bands: list[tuple[Decimal | None, list[Block]]]
    clause: str


@final
@dataclass(slots=True)
class DemandItem:
    demand: str
    blocks: list[Block]
    clause: str


@final
@dataclass(slots=True)
class Reactive:
    name: str
    price: Decimal
    allowance: tuple[int, int]
    """Free kVAR per kW, as numerator and denominator."""
    clause: str


Priced = Fixed | Energy | Bands | DemandItem | Reactive


@dataclass(slots=True)
class PriceList:
    """One branch's."""

    minimum: str | None
    charges: list[Priced]
    access: Item | None
    percentages: list[Item]
    fuel: list[tuple[Item, list[Slot]]]
    fees: list[Item]
    tax: Item | None
    has_riders: bool
    billing_demand: str | None
    """The demand of its first charge that has one."""


class _Kept:
    """A contract's price lists, by all that can make one cycle's differ from another's."""

    def __init__(self, contract: Contract) -> None:
        riders = [rider for branch in contract.branches for rider in branch.riders]
        fuel_months = [price.months for rider in riders if isinstance(rider, FuelRider) for price in rider.prices]
        kinds = [(contract.tariff.season_of(m), *(m + 1 in months for months in fuel_months)) for m in range(12)]
        self.kind_of_month = [kinds.index(kind) for kind in kinds]
        self.price_changes: list[date] = contract.price_changes()
        self.lists: dict[Hashable, list[PriceList]] = {}


_KEPT: WeakKeyDictionary[Contract, _Kept] = WeakKeyDictionary()


def in_force(contract: Contract, usage: Determinants) -> list[PriceList]:
    """The price list of each of the contract's branches for one cycle."""
    kept = _KEPT.get(contract) or _KEPT.setdefault(contract, _Kept(contract))
    changes = bisect_right(kept.price_changes, contract.price_day(usage.cycle)) if kept.price_changes else 0
    key = (kept.kind_of_month[usage.cycle.month % 12], changes, frozenset(usage.kwh))
    if (lists := kept.lists.get(key)) is None:
        lists = kept.lists[key] = [_price_list(contract, branch, usage) for branch in contract.branches]
    return lists


def _price_list(contract: Contract, branch: RateOrMinimum, usage: Determinants) -> PriceList:
    account, periods = contract.account, usage.periods
    value_of = partial(contract.price, cycle=usage.cycle)
    applying = [charge for charge in branch.charges if contract.applies(charge, usage.cycle, periods)]
    percentages, fuel, fees = [], [], []
    for rider in branch.riders:
        if isinstance(rider, PercentRider):
            percentages.append(Item(rider.name, value_of(rider.percent) / 100, rider.source))
        elif isinstance(rider, FeeRider):
            percent = rider.inside_city_percent if account.inside_city else rider.outside_city_percent
            fees.append(Item(rider.name, value_of(percent) / 100, rider.source))
        else:
            fuel += list(_fuel(rider, account.voltage, usage, value_of))
    access, tax = account.access_charge_per_month, account.sales_tax_percent
    return PriceList(
        branch.minimum,
        [priced for charge in applying if (priced := _priced(charge, list(usage.kwh), value_of))],
        None if access is None else Item("Access charge", exact(access), "Access charge"),
        percentages,
        fuel,
        fees,
        Item("Sales tax", exact(tax) / 100, "As the scenario states") if tax else None,
        bool(branch.riders or tax),
        next((charge.demand for charge in applying if isinstance(charge, DemandCharge | HoursUseCharge)), None),
    )


def _priced(charge: Charge, slots: list[Slot], value_of: _ValueOf) -> Priced | None:
    """None for a charge on the kWh of a period that the cycle has no hours of."""

    def blocks(name: str, tiers: Sequence[Tier], unit: str) -> list[Block]:
        cents = unit == "kWh"
        return _blocks(
            name, [(edge, value_of(price) / 100 if cents else value_of(price)) for edge, price in tiers], unit
        )

    if isinstance(charge, FixedCharge):
        if charge.dollars_per_day is not None:
            return Fixed(charge.name, "day", value_of(charge.dollars_per_day), charge.clause)
        return Fixed(charge.name, "month", value_of(charge.dollars_per_month or Decimal(0)), charge.clause)
    if isinstance(charge, DemandCharge):
        return DemandItem(charge.demand, blocks(charge.name, charge.tiers, "kW"), charge.clause)
    if not isinstance(charge, EnergyCharge | HoursUseCharge):
        allowance = charge.allowance.as_integer_ratio()
        return Reactive(charge.name, value_of(charge.dollars_per_kvar), allowance, charge.clause)
    own = [slot for slot in slots if charge.period is None or charge.period in slot]
    if charge.period is not None and not own:
        return None
    if isinstance(charge, EnergyCharge):
        return Energy(charge.name, own, blocks(charge.name, charge.tiers, "kWh"), charge.blocks_per_day, charge.clause)
    bands, lower = [], Decimal(0)
    for band in charge.bands:
        name = f"{charge.name}, {span_text(lower, band.up_to_hours)} hours"
        bands.append((band.up_to_hours, blocks(name, band.tiers, "kWh")))
        lower = band.up_to_hours or lower
    return Bands(own, charge.demand, bands, charge.clause)


def _blocks(name: str, tiers: Sequence[tuple[Decimal | None, Decimal]], unit: str) -> list[Block]:
    blocks, lower = [], Decimal(0)
    for upper, price in tiers:
        blocks.append((name if len(tiers) == 1 else f"{name}, {span_text(lower, upper)} {unit}", lower, upper, price))
        lower = upper or lower
    return blocks


def _fuel(rider: FuelRider, voltage: str, usage: Determinants, value_of: _ValueOf) -> Iterator[tuple[Item, list[Slot]]]:
    paid = [(rider.price_for(usage.cycle.month, slot), slot) for slot in usage.kwh]
    for entry in rider.prices:
        if slots := [slot for price, slot in paid if price is entry]:
            name = f"{rider.name}, {entry.period}" if entry.period else rider.name
            yield Item(name, value_of(getattr(entry, voltage)) / 100, rider.source), slots
