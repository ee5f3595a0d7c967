"""The one shape that the optimiser cannot represent: a bill that falls as a peak rises.

The model stands a variable, no lower than any window, in for each peak. That is exact only while nothing is gained
by raising the variable, in the rate and in each minimum.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import product
from typing import assert_never

from advisor.tariff.charges import Charge
from advisor.tariff.determinants import Blocks, HoursUseBands, OtherCharges, Series, Tier
from advisor.tariff.prices import in_force, values_of
from advisor.tariff.schema import Demand, Tariff

_ZERO, _ONE = Decimal(0), Decimal(1)
_MOST_CONDITIONS = 6
_CYCLE_DAYS = (1, 45)
"""The fewest and the most days for which a price by the day can be paid on one bill."""


def falling_bills(tariff: Tariff) -> Iterator[str]:
    """A message for each discount that could undo a charge, and each demand whose peak could lower a bill."""
    branches = [("", tariff.charges), *((f' in minimum "{m.name}"', m.charges) for m in tariff.minimums)]
    for where, charges in branches:
        factors = _factors(charges)
        for charge in (charge for charge in charges if charge.line_kind != "adjustment"):
            if factors[id(charge)][0] <= 0:
                yield f'charge "{charge.name}"{where}: discounts could take 100% or more off it. Check their percent.'
        for demand in tariff.demands:
            yield from _falls(f'demand "{demand.name}"{where}', tariff, demand, charges, factors)


def _falls(
    where: str, tariff: Tariff, demand: Demand, charges: Sequence[Charge], factors: Mapping[int, Sequence[Decimal]]
) -> Iterator[str]:
    less = {other.name for other in tariff.demands if other.minus == demand.name}
    touched = [charge for charge in charges if charge.demand == demand.name or charge.demand in less]
    prices = [value for charge in touched for price in charge.prices() for value in values_of(price)]
    plain = all(charge.demand == demand.name and charge.line_kind == "demand" for charge in touched)
    # A mean is a sum of kWh, which the model holds exactly.
    if (plain and min(prices, default=0) >= 0) or (demand.measure == "mean" and plain and not _has_floor(demand)):
        return
    if len(_conditions(touched)) > _MOST_CONDITIONS:
        yield f'demand "{demand.name}": its charges depend on more than {_MOST_CONDITIONS} periods. Use seasons.'
    floor_kw = _ZERO if demand.minus else demand.floor_kw or _ZERO
    for paid, day, days in product(_cases(tariff, demand, touched), _price_dates(touched), _CYCLE_DAYS):
        own, lowered = ([c for c in paid if (c.demand == demand.name) == mine] for mine in (True, False))
        rise = sum(min(_slopes(c, floor_kw, day, days)[0] * factor for factor in factors[id(c)]) for c in own)
        fall = sum(max(_slopes(c, _ZERO, day, days)[1] * factor for factor in factors[id(c)]) for c in lowered)
        if rise < fall:
            yield _message(where, Decimal(fall - rise), own, lowered if rise >= 0 else [])


def _has_floor(demand: Demand) -> bool:
    return bool(demand.floor_kw or demand.contract_minimum or demand.contract_capacity_percent)


def _factors(charges: Sequence[Charge]) -> dict[int, tuple[Decimal, Decimal]]:
    """For each charge, by its id, the least and the most that percentages can make of a dollar of it."""
    factors: dict[int, tuple[Decimal, Decimal]] = {}
    later: list[tuple[frozenset[str], list[Decimal]]] = []
    for charge in reversed(charges):
        shares = [each for names, each in later if charge.name in names]
        factors[id(charge)] = ends = _ONE + sum(map(min, shares)), _ONE + sum(map(max, shares))
        if isinstance(of := charge.determinant, OtherCharges):
            always = charge.model_fields_set <= {"kind", "name", "clause", "percent", "of"}
            percents = [*values_of(charge.prices()[0]), *([] if always else [_ZERO])]
            later.append((of.names, [percent * end / 100 for percent in percents for end in ends]))
    return factors


def _message(where: str, dollars: Decimal, own: Sequence[Charge], lowered: Sequence[Charge]) -> str:
    cause = f"{where}: a kW more could lower the bill by ${dollars.normalize():f}, which the model cannot represent"
    if lowered:
        return (
            f'{cause}: it is subtracted from "{lowered[0].demand}". In every cycle that pays charge '
            f'"{lowered[0].name}", price this demand at no less than that charge\'s highest price.'
        )
    if all(charge.line_kind == "demand" for charge in own):
        return (
            f"{cause}: its price is below zero. A credit on a peak must be outweighed by a charge on the same demand, "
            "or lie in a block under its floor_kw."
        )
    return (
        f"{cause}: the prices of its hours-use bands rise. Check their order; they may rise only as far as a "
        "demand charge on the same demand outweighs them, or in blocks that lie under its floor_kw."
    )


def _conditions(charges: Sequence[Charge]) -> list[str]:
    return sorted({name for charge in charges for name in (charge.with_period, charge.without_period) if name})


def _cases(tariff: Tariff, demand: Demand, charges: Sequence[Charge]) -> Iterator[list[Charge]]:
    """Each set of these charges that one cycle could pay. A part cycle may have hours of any periods."""
    names = _conditions(charges)
    seen = set()
    edges_kw = {edge for c in charges for edge in (c.site_over_kw, c.site_up_to_kw) if edge is not None}
    sizes_kw, presences = [*edges_kw, Decimal("Infinity")], product((True, False), repeat=len(names))
    for season, has, site_kw in product(tariff.seasons or [""], presences, sizes_kw):
        periods = {name for name, present in zip(names, has, strict=True) if present}
        if demand.period in names and demand.period not in periods and not (demand.months_back or demand.at_least):
            continue  # without hours the demand is a constant
        paid = [
            charge
            for charge in charges
            if charge.season in (None, season)
            and (charge.with_period is None or charge.with_period in periods)
            and charge.without_period not in periods
            and (charge.site_over_kw is None or site_kw > charge.site_over_kw)
            and (charge.site_up_to_kw is None or site_kw <= charge.site_up_to_kw)
        ]
        if (key := tuple(map(id, paid))) not in seen:
            seen.add(key)
            yield paid


def _price_dates(charges: Sequence[Charge]) -> list[date]:
    prices = [price for charge in charges for price in charge.prices() if isinstance(price, list)]
    return sorted({dated.start or date.min for price in prices for dated in price}) or [date.min]


def _prices_above(tiers: Sequence[Tier], floor: Decimal, day: date) -> list[Decimal]:
    """The prices on `day` of the blocks that reach above `floor`."""
    reachable = [price for edge, price in tiers if edge is None or edge > floor]
    return [values_of(price)[0] if (value := in_force(price, day)) is None else value for price in reachable]


def _slopes(charge: Charge, floor_kw: Decimal, day: date, days: int) -> tuple[Decimal, Decimal]:
    """The least and the most dollars by which one more kW can raise a charge."""
    match rate := charge.rate:
        case Blocks():
            prices = [p * (days if rate.prices_per_day else 1) for p in _prices_above(rate.tiers, floor_kw, day)]
            return min(prices), max(prices)
        case HoursUseBands():
            return _band_slopes(rate, floor_kw, day)
        case Series():
            return _ZERO, _ZERO
    assert_never(rate)


def _band_slopes(rate: HoursUseBands, floor_kw: Decimal, day: date) -> tuple[Decimal, Decimal]:
    # A kW more moves kWh out of the last band in use and into each of the full ones below it.
    least = most = filled_least = filled_most = hours = _ZERO
    for up_to_hours, band in rate.bands:
        emptied = _prices_above(band.tiers, _ZERO, day)
        least = min(least, filled_least - hours * max(emptied))
        most = max(most, filled_most - hours * min(emptied))
        if up_to_hours is not None:
            width = up_to_hours - hours
            filled = _prices_above(band.tiers, width * floor_kw, day)
            filled_least, filled_most = filled_least + width * min(filled), filled_most + width * max(filled)
            hours = up_to_hours
    return least / 100, most / 100
