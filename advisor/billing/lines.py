"""A bill's lines: each charge and rider as quantity, price and amount."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal
from itertools import chain, pairwise
from typing import Literal, assert_never, get_args

from advisor.billing import price_lists
from advisor.billing.demands import BilledKw
from advisor.billing.price_lists import Block, Item, PricedCharge, PriceList
from advisor.billing.usage import Determinants, HourlyCost
from advisor.tariff.contract import Contract, RateOrMinimum
from advisor.tariff.determinants import (
    BillingDemand,
    Bills,
    Blocks,
    ChargeKind,
    Days,
    Energy,
    ExcessKvar,
    ExportedEnergy,
    HoursUseBands,
    OtherCharges,
    Series,
)

LineKind = ChargeKind | Literal["access", "standard", "rider", "fuel", "fee", "tax"]
BASE_KINDS = frozenset({*get_args(ChargeKind), "access", "standard"})
"""All that a bill would have without riders and tax."""
CENT = Decimal("0.01")
ZERO = Decimal(0)
ONE = Decimal(1)
_NO_CENTS = Decimal("0.00")


def to_cents(dollars: Decimal) -> Decimal:
    """Half a cent rounds away from zero, and no credit is left as -0.00."""
    return dollars.quantize(CENT, ROUND_HALF_UP) or _NO_CENTS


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
    """The start of the window that set the peak."""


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
    return Line(name, kind, quantity, unit, price, to_cents(dollars), dollars, clause)


def _share(item: Item, kind: LineKind, of: Sums) -> Line:
    return Line(item.name, kind, of[0], "$", item.price, to_cents(of[0] * item.price), of[1] * item.price, item.clause)


@dataclass(slots=True)
class CyclePricer:
    """Prices one cycle. `allowance_limit_kw` caps the peak that earns a kVAR allowance."""

    contract: Contract
    usage: Determinants
    demands: Mapping[str, BilledKw]
    allowance_limit_kw: Decimal | None = None
    standard: Sequence[Line] = ()
    """Where the tariff has a standard bill: its base, then any riders and fuel."""

    def lines(self, branch: RateOrMinimum) -> list[Line]:
        """The lines of one of the contract's branches."""
        place = next(place for place, own in enumerate(self.contract.branches) if own is branch)
        return self.priced(price_lists.in_force(self.contract, self.usage)[place])[0]

    def priced(self, prices: PriceList) -> tuple[list[Line], Sums, Sums]:
        """The lines, and the sums of the base and of the whole.

        In the order of calculation: base, percentages of the base, fuel, fees on all of that, tax, export credits.
        """
        lines = self._charges(prices.charges)
        if access := prices.access:
            lines.append(_line(access.name, "access", ONE, "month", access.price, access.clause))
        lines += self.standard[:1]
        base = total = sums_of(lines)
        if prices.has_riders or self.standard:
            self._add_riders(lines, prices, base)
            total = sums_of(lines)
        if prices.credits:
            lines += (credits := self._charges(prices.credits))
            amount, unrounded = sums_of(credits)
            base, total = (base[0] + amount, base[1] + unrounded), (total[0] + amount, total[1] + unrounded)
        return lines, base, total

    def _add_riders(self, lines: list[Line], prices: PriceList, base: Sums) -> None:
        lines += [_share(item, "rider", base) for item in prices.percentages]
        for item, slots in prices.fuel:
            lines.append(_line(item.name, "fuel", self.usage.kwh_of(slots), "kWh", item.price, item.clause))
        lines += self.standard[1:]
        before_fees = sums_of(lines)
        lines += [_share(item, "fee", before_fees) for item in prices.fees]
        if prices.tax:
            lines.append(_share(prices.tax, "tax", sums_of(lines)))

    def _charges(self, charges: Sequence[PricedCharge]) -> list[Line]:
        lines: list[Line] = []
        usage, starts = self.usage, []
        for charge in charges:
            starts.append(len(lines))
            match determinant := charge.determinant:
                case Energy():
                    self._add(lines, charge, usage.kwh_of(charge.slots), _NO_DEMAND)
                case BillingDemand():
                    demand = self.demands[determinant.name]
                    self._add(lines, charge, demand.kw, demand)
                case Bills():
                    self._add(lines, charge, ONE, _NO_DEMAND)
                case ExcessKvar():
                    lines.append(self._reactive(charge, *determinant.allowance.as_integer_ratio()))
                case Days():
                    self._add(lines, charge, Decimal(usage.cycle.days), _NO_DEMAND)
                case ExportedEnergy():
                    if kwh := usage.export_kwh_in(determinant.period):
                        self._add(lines, charge, kwh, _NO_DEMAND)
                case OtherCharges():
                    earlier = zip(charges, pairwise(starts), strict=False)
                    chosen = [lines[first:end] for other, (first, end) in earlier if other.name in determinant.names]
                    item = Item(charge.name, charge.flat_price, charge.clause)
                    lines.append(_share(item, charge.kind, sums_of(chain(*chosen))))
                case _:
                    assert_never(determinant)
        return lines

    def _add(self, lines: list[Line], charge: PricedCharge, quantity: Decimal, demand: BilledKw) -> None:
        match rate := charge.rate:
            case Blocks():
                _add_blocks(lines, charge, charge.bands[0][1], quantity, demand)
            case HoursUseBands():
                _add_bands(lines, charge, quantity, self.demands[rate.demand])
            case Series():
                if hourly := self.usage.hourly:
                    lines.append(_hourly(charge.name, charge, hourly, 1))
                if self.usage.baseline and (hourly := self.usage.baseline.hourly):
                    lines.append(_hourly(f"{charge.name}, less the baseline", charge, hourly, -1))
            case _:
                assert_never(rate)

    def _reactive(self, charge: PricedCharge, share: int, parts: int) -> Line:
        """`share` / `parts` kVAR are free for each kW."""
        price, kvar = charge.flat_price, self.usage.kvar
        if kvar is None:
            name = f"{charge.name} (not assessed)"
            return Line(name, "reactive", ZERO, "kVAR", price, _NO_CENTS, ZERO, charge.clause, "no kVAR data")
        peak_kw = self.usage.peak_in().value
        if self.allowance_limit_kw is not None:
            peak_kw = min(peak_kw, self.allowance_limit_kw)
        # Dividing last keeps a third exact, so half cents round the right way.
        excess_parts = max(kvar.value * parts - peak_kw * share, ZERO)
        dollars = excess_parts * price / parts
        quantity, set_by = excess_parts / parts, "this month's highest kVAR"
        return Line(
            charge.name, "reactive", quantity, "kVAR", price, to_cents(dollars), dollars, charge.clause, set_by, kvar.at
        )


_NO_DEMAND = BilledKw(ZERO, "")


def _hourly(name: str, charge: PricedCharge, cost: HourlyCost, sign: int) -> Line:
    price, dollars, set_by = (
        cost.dollars / cost.kwh if cost.kwh else ZERO,
        sign * cost.dollars,
        "hourly prices, at their mean for these kWh",
    )
    return Line(name, charge.kind, sign * cost.kwh, "kWh", price, to_cents(dollars), dollars, charge.clause, set_by)


def _add_bands(lines: list[Line], charge: PricedCharge, kwh: Decimal, demand: BilledKw) -> None:
    lower_kwh = ZERO
    for hours, blocks in charge.bands:
        upper_kwh = kwh if hours is None else min(kwh, hours * demand.kw)
        _add_blocks(lines, charge, blocks, upper_kwh - lower_kwh, demand)
        if upper_kwh == kwh:
            return
        lower_kwh = upper_kwh


def _add_blocks(
    lines: list[Line], charge: PricedCharge, blocks: Sequence[Block], quantity: Decimal, demand: BilledKw
) -> None:
    """A line for each block that the quantity reaches."""
    kind, unit, clause = charge.kind, charge.unit, charge.clause
    for name, lower, upper, price in blocks:
        last = upper is None or quantity <= upper
        inside = (quantity if upper is None or last else upper) - lower
        dollars = inside * price
        amount = dollars.quantize(CENT, ROUND_HALF_UP) or _NO_CENTS
        lines.append(Line(name, kind, inside, unit, price, amount, dollars, clause, demand.set_by, demand.at))
        if last:
            return
