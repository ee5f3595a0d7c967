"""Prices that are most likely slips: a misplaced decimal point, or dollars written as cents."""

from collections.abc import Iterator
from decimal import Decimal
from typing import assert_never

from advisor.tariff.charges import Charge
from advisor.tariff.determinants import (
    BillingDemand,
    Bills,
    Blocks,
    Days,
    Energy,
    ExcessKvar,
    ExportedEnergy,
    OtherCharges,
)
from advisor.tariff.prices import Price, values_of
from advisor.tariff.riders import FeeRider, FuelRider, PercentRider, Riders
from advisor.tariff.schema import Tariff

# Each upper limit lies above nearly all real prices, and under a hundred times the lowest in the rate books.
MOST_CENTS_PER_KWH = 100
MOST_EVENT_CENTS_PER_KWH = 300
MOST_BAND_CENTS_PER_KWH = 60
MOST_FUEL_CENTS_PER_KWH = 50
MOST_DOLLARS_PER_KW = 150
MOST_DOLLARS_PER_KVAR = 15
MOST_DOLLARS_PER_MONTH = 3_500
MOST_FLAT_MINIMUM_DOLLARS = 15_000
MOST_PERCENT = 60
MOST_SHARE_PERCENT = 150
LEAST_CENTS_PER_KWH = Decimal("0.4")
LEAST_FUEL_CENTS_PER_KWH = Decimal("0.1")


def odd_tariff_prices(tariff: Tariff) -> Iterator[str]:
    """A message for each implausible price."""
    # A minimum that is one flat amount stands for a whole bill, so it may be larger than a basic charge.
    flat_minimums = {id(m.charges[0]) for m in tariff.minimums if len(m.charges) == 1 and m.only_for is None}
    for where, charge in tariff.placed_charges():
        monthly = MOST_FLAT_MINIMUM_DOLLARS if id(charge) in flat_minimums else MOST_DOLLARS_PER_MONTH
        key, most = _limit(charge, tariff, monthly)
        for price in charge.prices():
            yield from _too_high(f"{where}, {key}", price, most)
    for charge in tariff.charges:
        if charge.line_kind == "export" or (charge.line_kind == "energy" and not _is_surcharge(charge, tariff)):
            for price in charge.prices():
                yield from _in_dollars(f'charge "{charge.name}", cents_per_kwh', price, LEAST_CENTS_PER_KWH)
    for demand in tariff.demands:
        yield from _odd_share(f'demand "{demand.name}", contract_capacity_percent', demand.contract_capacity_percent)
        for percent in demand.ratchet.percent.values() if demand.ratchet else ():
            yield from _odd_share(f'demand "{demand.name}", ratchet, percent', percent)


def odd_rider_values(riders: Riders) -> Iterator[str]:
    """A message for each implausible value."""
    for rider in riders.riders:
        where = f'rider "{rider.name}"'
        match rider:
            case PercentRider():
                yield from _too_high(f"{where}, percent", rider.percent, MOST_PERCENT)
            case FeeRider():
                yield from _too_high(f"{where}, inside_city_percent", rider.inside_city_percent, MOST_PERCENT)
                yield from _too_high(f"{where}, outside_city_percent", rider.outside_city_percent, MOST_PERCENT)
            case FuelRider():
                for number, entry in enumerate(rider.prices, start=1):
                    for voltage in ("secondary", "primary", "transmission"):
                        place, price = f"{where}, price {number}, {voltage}", getattr(entry, voltage)
                        yield from _too_high(place, price, MOST_FUEL_CENTS_PER_KWH)
                        yield from _in_dollars(place, price, LEAST_FUEL_CENTS_PER_KWH)


def _limit(charge: Charge, tariff: Tariff, monthly: int) -> tuple[str, int]:
    """The key of a charge's prices, and the most that is plausible."""
    match determinant := charge.determinant:
        case Bills():
            return "dollars_per_month", monthly
        case Days():
            return "dollars_per_day", monthly // 30
        case Energy() | ExportedEnergy():
            if any(period.name == determinant.period and period.events for period in tariff.periods):
                return "cents_per_kwh", MOST_EVENT_CENTS_PER_KWH
            return "cents_per_kwh", MOST_BAND_CENTS_PER_KWH if charge.demand else MOST_CENTS_PER_KWH
        case BillingDemand():
            daily = isinstance(charge.rate, Blocks) and charge.rate.prices_per_day
            return "dollars_per_kw", MOST_DOLLARS_PER_KW // (30 if daily else 1)
        case ExcessKvar():
            return "dollars_per_kvar", MOST_DOLLARS_PER_KVAR
        case OtherCharges():
            return "percent", MOST_PERCENT
    assert_never(determinant)


def _is_surcharge(charge: Charge, tariff: Tariff) -> bool:
    """Whether the same kWh also pay an ordinary price, so that this one may well be tiny."""
    group_of = {period.name: period.group for period in tariff.periods}
    for other in tariff.charges:
        if other is charge or other.line_kind != "energy":
            continue
        periods, seasons = {charge.period, other.period}, {charge.season, other.season}
        apart = len(periods - {None}) == 2 and len({group_of[name] for name in periods if name}) == 1
        ordinary = (value >= LEAST_CENTS_PER_KWH for price in other.prices() for value in values_of(price))
        if not apart and len(seasons - {None}) < 2 and (any(ordinary) or not other.prices()):
            return True
    return False


def _too_high(where: str, price: Price, most: int) -> Iterator[str]:
    for value in values_of(price):
        if abs(value) > most:
            size = f"high (over {most:,})" if value > 0 else f"large for a credit (over {most:,})"
            yield f"{where}: {value:f} is implausibly {size}. Check its unit and decimal point."


def _in_dollars(where: str, price: Price, least: Decimal) -> Iterator[str]:
    for value in values_of(price):
        if 0 < value < least:
            cents = (value * 100).normalize()
            yield f"{where}: {value:f} cents is implausibly low. If that is dollars, write {cents:f}."


def _odd_share(where: str, percent: Decimal | None) -> Iterator[str]:
    if percent and not 1 < percent <= MOST_SHARE_PERCENT:
        yield f"{where}: {percent:f} is an implausible percentage. Write 95 for 95%."
