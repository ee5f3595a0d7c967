"""What a cycle pays, with every look-up done: the charges that apply, their names, and their prices in dollars.

Few cycles of a contract differ in this, and the optimiser bills the same ones round after round, so each list is kept.
"""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import partial
from typing import NamedTuple, assert_never
from weakref import WeakKeyDictionary

from advisor.billing.usage import Determinants
from advisor.tariff.charges import Charge
from advisor.tariff.contract import Account, Contract
from advisor.tariff.determinants import Blocks, ChargeKind, Determinant, HoursUseBands, Rate, Series
from advisor.tariff.periods import PeriodSet
from advisor.tariff.prices import Price, exact
from advisor.tariff.riders import FuelRider, Rider
from advisor.tariff.wording import span_text, unit_of

Block = tuple[str, Decimal, Decimal | None, Decimal]
"""The line's name, the lower and upper edge, and dollars per unit."""

_ValueOf = Callable[[Price], Decimal]


class Item(NamedTuple):
    name: str
    price: Decimal
    clause: str


@dataclass(slots=True)
class PricedCharge:
    name: str
    kind: ChargeKind
    unit: str
    clause: str
    determinant: Determinant
    rate: Rate
    period_sets: list[PeriodSet]
    """Those of its period."""
    bands: list[tuple[Decimal | None, list[Block]]]
    """Each band's upper edge in hours, and its blocks. Plain blocks are one band."""

    @property
    def flat_price(self) -> Decimal:
        return self.bands[0][1][0][3]


@dataclass(slots=True)
class Extras:
    """What comes on top of the base."""

    percentages: list[Item]
    fuel: list[tuple[Item, list[PeriodSet]]]
    fees: list[Item]
    tax: Item | None
    on_base: Decimal = Decimal(1)
    """What the percentages make of a dollar."""
    on_all: Decimal = Decimal(1)
    """What the fees and tax make of a dollar."""


@dataclass(slots=True)
class PriceList:
    """One branch's."""

    minimum: str | None
    charges: list[PricedCharge]
    credits: list[PricedCharge]
    """For export: they come after the riders and tax."""
    access: Item | None
    extras: Extras
    """Branches with the same riders share one."""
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
        rates = [charge.rate for branch in contract.branches for charge in branch.charges]
        self.by_day = any(isinstance(rate, Blocks) and (rate.edges_per_day or rate.prices_per_day) for rate in rates)
        self.lists: dict[Hashable, list[PriceList]] = {}


_KEPT: WeakKeyDictionary[Contract, _Kept] = WeakKeyDictionary()


def in_force(contract: Contract, usage: Determinants) -> list[PriceList]:
    """The price list of each of the contract's branches for one cycle."""
    kept = _KEPT.get(contract) or _KEPT.setdefault(contract, _Kept(contract))
    changes = bisect_right(kept.price_changes, contract.price_day(usage.cycle)) if kept.price_changes else 0
    key = (kept.kind_of_month[usage.cycle.month % 12], changes, kept.by_day and usage.cycle.days, frozenset(usage.kwh))
    if (lists := kept.lists.get(key)) is None:
        lists = kept.lists[key] = list(_price_lists(contract, usage))
    return lists


def _price_lists(contract: Contract, usage: Determinants) -> Iterator[PriceList]:
    periods, value_of = usage.periods, partial(contract.price, cycle=usage.cycle)
    dollars = contract.account.access_charge_per_month
    access = None if dollars is None else Item("Access charge", exact(dollars), "Access charge")
    extras: dict[tuple[int, ...], Extras] = {}
    for branch in contract.branches:
        if (riders := tuple(map(id, branch.riders))) not in extras:
            extras[riders] = _extras(branch.riders, contract.account, usage, value_of)
        applying = [charge for charge in branch.charges if contract.applies(charge, usage.cycle, periods)]
        # A charge on the kWh of a period has no line in a cycle without such hours.
        priced = [_priced(c, contract, usage, value_of) for c in applying if c.period is None or c.period in periods]
        yield PriceList(
            branch.minimum,
            [charge for charge in priced if charge.kind != "export"],
            [charge for charge in priced if charge.kind == "export"],
            access,
            extras[riders],
            next((charge.demand for charge in applying if charge.demand), None),
        )


def _extras(riders: Sequence[Rider], account: Account, usage: Determinants, value_of: _ValueOf) -> Extras:
    tax = account.sales_tax_percent
    taxed = Item("Sales tax", exact(tax) / 100, "As the scenario states") if tax else None
    extras = Extras([], [], [], taxed)
    for rider in riders:
        if rider.kind == "percent":
            extras.percentages.append(Item(rider.name, value_of(rider.percent) / 100, rider.source))
        elif rider.kind == "fee":
            percent = rider.inside_city_percent if account.inside_city else rider.outside_city_percent
            extras.fees.append(Item(rider.name, value_of(percent) / 100, rider.source))
        else:
            extras.fuel += _fuel(rider, account.voltage, usage, value_of)
    extras.on_base += sum(item.price for item in extras.percentages)
    extras.on_all = (extras.on_all + sum(item.price for item in extras.fees)) * (1 + (taxed.price if taxed else 0))
    return extras


def _priced(charge: Charge, contract: Contract, usage: Determinants, value_of: _ValueOf) -> PricedCharge:
    name, rate, days, unit = charge.name, charge.rate, usage.cycle.days, unit_of(charge, contract.tariff)

    def blocks(name: str, of: Blocks) -> list[Block]:
        stretch, dollars = days if of.edges_per_day else 1, of.dollars * (days if of.prices_per_day else 1)
        return _blocks(name, [(edge and edge * stretch, value_of(price) * dollars) for edge, price in of.tiers], unit)

    bands: list[tuple[Decimal | None, list[Block]]] = []
    match rate:
        case Blocks():
            bands.append((None, blocks(f"{name} ({days} days)" if rate.prices_per_day else name, rate)))
        case HoursUseBands():
            for (upper, band), lower in zip(rate.bands, [None, *(hours for hours, _ in rate.bands)], strict=False):
                bands.append((upper, blocks(f"{name}, {span_text(lower or Decimal(0), upper)} hours", band)))
        case Series():
            pass
        case _:
            assert_never(rate)
    period_sets = [period_set for period_set in usage.kwh if charge.period is None or charge.period in period_set]
    return PricedCharge(name, charge.line_kind, unit, charge.clause, charge.determinant, rate, period_sets, bands)


def _blocks(name: str, tiers: Sequence[tuple[Decimal | None, Decimal]], unit: str) -> list[Block]:
    blocks, lower = [], Decimal(0)
    for upper, price in tiers:
        blocks.append((name if len(tiers) == 1 else f"{name}, {span_text(lower, upper)} {unit}", lower, upper, price))
        lower = upper or lower
    return blocks


def _fuel(
    rider: FuelRider, voltage: str, usage: Determinants, value_of: _ValueOf
) -> Iterator[tuple[Item, list[PeriodSet]]]:
    paid = [(rider.price_for(usage.cycle.month, period_set), period_set) for period_set in usage.kwh]
    for entry in rider.prices:
        if period_sets := [period_set for price, period_set in paid if price is entry]:
            name = f"{rider.name}, {entry.period}" if entry.period else rider.name
            yield Item(name, value_of(getattr(entry, voltage)) / 100, rider.source), period_sets
