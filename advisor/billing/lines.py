"""A bill's lines: each charge and rider as quantity, price and amount."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal
from typing import Literal

from advisor.billing import price_lists
from advisor.billing.demands import BilledKw
from advisor.billing.price_lists import Block, Item, PriceList
from advisor.billing.usage import Determinants
from advisor.tariff.contract import Contract, RateOrMinimum

LineKind = Literal["fixed", "energy", "demand", "reactive", "access", "rider", "fuel", "fee", "tax"]
BASE_KINDS = frozenset({"fixed", "energy", "demand", "reactive", "access"})
CENT = Decimal("0.01")
ZERO = Decimal(0)
ONE = Decimal(1)
_NO_CENTS = Decimal("0.00")


def to_cents(dollars: Decimal) -> Decimal:
    return dollars.quantize(CENT, ROUND_HALF_UP)


@dataclass(slots=True)
class Line:
    """One line of a bill. `price` is in dollars per `unit`; a percentage's unit is "$" and its price a fraction."""

    name: str
    kind: LineKind
    quantity: Decimal
    unit: str
    price: Decimal
    amount: Decimal
    unrounded: Decimal
    """The amount had no line of the bill been rounded."""
    clause: str = ""
    set_by: str = ""
    """What set a demand, or why the line is empty."""
    at: datetime | None = None
    """The half hour that set the peak."""


Sums = tuple[Decimal, Decimal]
"""Of some lines: their amounts, and their unrounded amounts."""


def sums_of(lines: Iterable[Line]) -> Sums:
    amount = unrounded = ZERO
    for line in lines:
        amount += line.amount
        unrounded += line.unrounded
    return amount, unrounded


def _line(name: str, kind: LineKind, quantity: Decimal, unit: str, price: Decimal, clause: str) -> Line:
    dollars = quantity * price
    return Line(name, kind, quantity, unit, price, dollars.quantize(CENT, ROUND_HALF_UP), dollars, clause)


def _share(item: Item, kind: LineKind, of: Sums) -> Line:
    return Line(item.name, kind, of[0], "$", item.price, to_cents(of[0] * item.price), of[1] * item.price, item.clause)


@dataclass(slots=True)
class CyclePricer:
    """Prices one cycle. `allowance_limit_kw` caps the peak that earns a kVAR allowance."""

    contract: Contract
    usage: Determinants
    demands: Mapping[str, BilledKw]
    allowance_limit_kw: Decimal | None = None

    def lines(self, branch: RateOrMinimum) -> list[Line]:
        """The lines of one of the contract's branches."""
        place = next(place for place, own in enumerate(self.contract.branches) if own is branch)
        return self.priced(price_lists.in_force(self.contract, self.usage)[place])[0]

    def priced(self, prices: PriceList) -> tuple[list[Line], Sums, Sums]:
        """The lines, and the sums of the base and of the whole.

        In the order of calculation: base, percentages of the base, fuel, fees on all of that, tax.
        """
        lines = self._base(prices)
        base = sums_of(lines)
        if not prices.has_riders:
            return lines, base, base
        lines += [_share(item, "rider", base) for item in prices.percentages]
        for item, slots in prices.fuel:
            lines.append(_line(item.name, "fuel", self.usage.kwh_of(slots), "kWh", item.price, item.clause))
        before_fees = sums_of(lines)
        lines += [_share(item, "fee", before_fees) for item in prices.fees]
        if prices.tax:
            lines.append(_share(prices.tax, "tax", sums_of(lines)))
        return lines, base, sums_of(lines)

    def _base(self, prices: PriceList) -> list[Line]:
        lines: list[Line] = []
        usage = self.usage
        for charge in prices.charges:
            if type(charge) is price_lists.Energy:
                blocks = charge.blocks_over(usage.cycle.days) if charge.per_day else charge.blocks
                _add_blocks(lines, blocks, usage.kwh_of(charge.slots), "energy", "kWh", charge.clause, _NO_DEMAND)
            elif type(charge) is price_lists.DemandItem:
                demand = self.demands[charge.demand]
                _add_blocks(lines, charge.blocks, demand.kw, "demand", "kW", charge.clause, demand)
            elif type(charge) is price_lists.Fixed:
                quantity = Decimal(usage.cycle.days) if charge.unit == "day" else ONE
                lines.append(_line(charge.name, "fixed", quantity, charge.unit, charge.price, charge.clause))
            elif type(charge) is price_lists.Bands:
                self._add_bands(lines, charge)
            elif type(charge) is price_lists.Reactive:
                lines.append(self._reactive(charge))
        if access := prices.access:
            lines.append(_line(access.name, "access", ONE, "month", access.price, access.clause))
        return lines

    def _add_bands(self, lines: list[Line], charge: price_lists.Bands) -> None:
        kwh, demand = self.usage.kwh_of(charge.slots), self.demands[charge.demand]
        lower_kwh = ZERO
        for hours, blocks in charge.bands:
            upper_kwh = kwh if hours is None else min(kwh, hours * demand.kw)
            _add_blocks(lines, blocks, upper_kwh - lower_kwh, "energy", "kWh", charge.clause, demand)
            if upper_kwh == kwh:
                return
            lower_kwh = upper_kwh

    def _reactive(self, charge: price_lists.Reactive) -> Line:
        price, kvar = charge.price, self.usage.kvar
        if kvar is None:
            name = f"{charge.name} (not assessed)"
            return Line(name, "reactive", ZERO, "kVAR", price, _NO_CENTS, ZERO, charge.clause, "no kVAR data")
        peak_kw = self.usage.peak_in().value
        if self.allowance_limit_kw is not None:
            peak_kw = min(peak_kw, self.allowance_limit_kw)
        # Dividing last keeps a third exact, so half cents round the right way.
        share, parts = charge.allowance
        excess_parts = max(kvar.value * parts - peak_kw * share, ZERO)
        dollars = excess_parts * price / parts
        quantity, set_by = excess_parts / parts, "this month's highest kVAR"
        return Line(
            charge.name, "reactive", quantity, "kVAR", price, to_cents(dollars), dollars, charge.clause, set_by, kvar.at
        )


_NO_DEMAND = BilledKw(ZERO, "")


def _add_blocks(
    lines: list[Line],
    blocks: Sequence[Block],
    quantity: Decimal,
    kind: LineKind,
    unit: str,
    clause: str,
    demand: BilledKw,
) -> None:
    """A line for each block that the quantity reaches."""
    for name, lower, upper, price in blocks:
        last = upper is None or quantity <= upper
        inside = (quantity if upper is None or last else upper) - lower
        dollars = inside * price
        amount = dollars.quantize(CENT, ROUND_HALF_UP)
        lines.append(Line(name, kind, inside, unit, price, amount, dollars, clause, demand.set_by, demand.at))
        if last:
            return
