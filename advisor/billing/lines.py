"""A bill's lines: each charge and rider as quantity, price and amount."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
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


def sums_of(lines: Iterable[Line], start: Sums = (ZERO, ZERO)) -> Sums:
    amount, unrounded = start
    for line in lines:
        amount += line.amount
        unrounded += line.unrounded
    return amount, unrounded


def _line(name: str, kind: LineKind, quantity: Decimal, unit: str, price: Decimal, clause: str) -> Line:
    dollars = quantity * price
    return Line(name, kind, quantity, unit, price, dollars.quantize(CENT, ROUND_HALF_UP) or _NO_CENTS, dollars, clause)


def _share(item: Item, kind: LineKind, of: Sums) -> Line:
    (name, share, clause), (amount, unrounded) = item, of
    dollars = (amount * share).quantize(CENT, ROUND_HALF_UP) or _NO_CENTS
    return Line(name, kind, amount, "$", share, dollars, unrounded * share, clause)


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
        """The lines, and the sums of the base and of the whole."""
        return self.completed(prices, *self.base(prices))

    def base(self, prices: PriceList) -> tuple[list[Line], Sums]:
        """The lines that riders are taken on, and their sums."""
        lines = self._charges(prices.charges)
        if access := prices.access:
            lines.append(_line(access.name, "access", ONE, "month", access.price, access.clause))
        if self.standard:
            lines.append(self.standard[0])
        return lines, sums_of(lines)

    def dollars(self, prices: PriceList, base: Sums) -> Decimal:
        """The unrounded total that `completed` would give, without the cost of making its lines."""
        dollars = base[1] * prices.extras.on_base
        for item, period_sets in prices.extras.fuel:
            dollars += item.price * self.usage.kwh_of(period_sets)
        dollars *= prices.extras.on_all
        return dollars + sums_of(self._charges(prices.credits))[1] if prices.credits else dollars

    def completed(self, prices: PriceList, lines: list[Line], base: Sums) -> tuple[list[Line], Sums, Sums]:
        """In the order of calculation: percentages of the base, fuel, fees on all of that, tax, export credits."""
        extras = prices.extras
        if not (extras.fuel or extras.percentages or extras.fees or extras.tax or prices.credits or self.standard):
            return lines, base, base
        added = [_share(item, "rider", base) for item in extras.percentages]
        for item, period_sets in extras.fuel:
            added.append(_line(item.name, "fuel", self.usage.kwh_of(period_sets), "kWh", item.price, item.clause))
        if self.standard:
            added += self.standard[1:]
        total = sums_of(added, base)
        if extras.fees:
            added += (fees := [_share(item, "fee", total) for item in extras.fees])
            total = sums_of(fees, total)
        if extras.tax:
            added.append(_share(extras.tax, "tax", total))
            total = sums_of(added[-1:], total)
        if prices.credits:
            added += (credits := self._charges(prices.credits))
            base, total = sums_of(credits, base), sums_of(credits, total)
        lines += added
        return lines, base, total

    def _charges(self, charges: Sequence[PricedCharge]) -> list[Line]:  # noqa: C901 (a case for each kind)
        """Each charge's determinant, priced at its rate."""
        lines: list[Line] = []
        usage, starts = self.usage, []
        for charge in charges:
            starts.append(len(lines))
            demand = _NO_DEMAND
            match determinant := charge.determinant:
                case Energy():
                    quantity = usage.kwh_of(charge.period_sets)
                case BillingDemand():
                    quantity = (demand := self.demands[determinant.name]).kw
                case Bills():
                    quantity = ONE
                case ExcessKvar():
                    lines.append(self._reactive(charge, determinant.allowance))
                    continue
                case Days():
                    quantity = Decimal(usage.cycle.days)
                case ExportedEnergy():
                    if not (quantity := usage.export_kwh_in(determinant.period)):
                        continue
                case OtherCharges():
                    earlier = zip(charges, pairwise(starts), strict=False)
                    chosen = [lines[first:end] for other, (first, end) in earlier if other.name in determinant.names]
                    item = Item(charge.name, charge.flat_price, charge.clause)
                    lines.append(_share(item, charge.kind, sums_of(chain(*chosen))))
                    continue
                case _:
                    assert_never(determinant)
            match rate := charge.rate:
                case Blocks():
                    _add_blocks(lines, charge, charge.bands[0][1], quantity, demand)
                case HoursUseBands():
                    _add_bands(lines, charge, quantity, self.demands[rate.demand])
                case Series():
                    lines += _hourly_lines(charge, usage)
                case _:
                    assert_never(rate)
        return lines

    def _reactive(self, charge: PricedCharge, allowance: Fraction) -> Line:
        price, kvar = charge.flat_price, self.usage.kvar
        if kvar is None:
            name = f"{charge.name} (not assessed)"
            return Line(name, "reactive", ZERO, "kVAR", price, _NO_CENTS, ZERO, charge.clause, "no kVAR data")
        peak_kw = self.usage.peak_in().value
        if self.allowance_limit_kw is not None:
            peak_kw = min(peak_kw, self.allowance_limit_kw)
        # Dividing last keeps a third exact, so half cents round the right way.
        share, parts = allowance.as_integer_ratio()
        excess_parts = max(kvar.value * parts - peak_kw * share, ZERO)
        dollars = excess_parts * price / parts
        quantity, set_by = excess_parts / parts, "this month's highest kVAR"
        return Line(
            charge.name, "reactive", quantity, "kVAR", price, to_cents(dollars), dollars, charge.clause, set_by, kvar.at
        )


_NO_DEMAND = BilledKw(ZERO, "")


def _hourly_lines(charge: PricedCharge, usage: Determinants) -> Iterator[Line]:
    if usage.hourly:
        yield _hourly(charge.name, charge, usage.hourly, 1)
    if usage.baseline and usage.baseline.hourly:
        yield _hourly(f"{charge.name}, less the baseline", charge, usage.baseline.hourly, -1)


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
    for name, lower, upper, price in blocks:
        last = upper is None or quantity <= upper
        inside = quantity if upper is None or last else upper
        if lower:
            inside -= lower
        dollars = inside * price
        amount = dollars.quantize(CENT, ROUND_HALF_UP) or _NO_CENTS
        lines.append(
            Line(
                name, charge.kind, inside, charge.unit, price, amount, dollars, charge.clause, demand.set_by, demand.at
            )
        )
        if last:
            return
