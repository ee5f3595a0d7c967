"""The first fault of a tariff or rider file, as one message."""

import calendar
import difflib
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from advisor.common.errors import InputError, Note
from advisor.tariff.charges import Charge
from advisor.tariff.determinants import OtherCharges
from advisor.tariff.files.monotone import falling_bills
from advisor.tariff.files.plausible import odd_rider_values, odd_tariff_prices
from advisor.tariff.periods import HOLIDAYS, period_grid, stated_hours
from advisor.tariff.prices import values_of
from advisor.tariff.riders import FeeRider, FuelRider, PercentRider, Riders
from advisor.tariff.schema import ALL_MONTHS, Demand, Tariff, TimePeriod
from advisor.tariff.wording import half_hour_text

_OVERRIDE = "If it is right, put unusual_prices = true at the top of the file."
_MOST_EVENT_COMBINATIONS = 256


def check_tariff(tariff: Tariff, source: Path | str) -> None:
    """Raise InputError for the first fault. Each check may rely on those before it."""
    odd_prices = () if tariff.unusual_prices else odd_tariff_prices(tariff)
    _raise_first(
        source,
        _calendar_faults(tariff),
        _period_faults(tariff),
        _reference_faults(tariff),
        _unpriced_hours(tariff),
        _pricing_faults(tariff),
        (f"{fault} {_OVERRIDE}" for fault in odd_prices),
        falling_bills(tariff),
    )


def check_riders(riders: Riders, source: Path | str) -> None:
    """Raise InputError for the first fault."""
    odd_values = () if riders.unusual_prices else odd_rider_values(riders)
    _raise_first(
        source,
        _repeats("rider", (rider.name for rider in riders.riders)),
        *(_fuel_faults(rider) for rider in riders.riders if isinstance(rider, FuelRider)),
        (f"{fault} {_OVERRIDE}" for fault in odd_values),
        _rider_credit_faults(riders),
    )


def rider_notes(tariff: Tariff, riders: Riders, others: Iterable[Tariff] = ()) -> list[Note]:
    """Where a tariff and a set of riders do not fit each other, so that something goes unpaid.

    A rider that one of `others` names is meant for that schedule, so it is not missed on this one.
    """
    named = tariff.rider_codes
    known = named.union(*(other.rider_codes for other in others))
    notes = []
    if missing := sorted(named - {rider.code for rider in riders.riders}):
        message = f'{tariff.name} names riders that "{riders.name}" lacks, so they are not paid: {", ".join(missing)}.'
        notes.append(Note("rider_missing", message))
    if idle := [rider.code for rider in riders.riders if rider.code not in known and not rider.every_schedule]:
        message = f'No schedule names these riders of "{riders.name}", so they are not paid: {", ".join(idle)}.'
        notes.append(Note("rider_unused", f"{message} Set every_schedule = true on those that should be."))
    periods = {None, *(period.name for period in tariff.periods)}
    for rider in riders.riders:
        paid = rider.code in named or rider.every_schedule
        absent = {price.period for price in rider.prices} - periods if isinstance(rider, FuelRider) else None
        if paid and absent:
            names = ", ".join(sorted(map(str, absent)))
            message = f"{tariff.name} has no period named {names}, so no kWh pays that price of rider {rider.code}."
            notes.append(Note("rider_period_missing", message))
    return notes


def _raise_first(source: Path | str, *faults: Iterable[str]) -> None:
    for fault in chain(*faults):
        raise InputError(f"{source}: {fault}")


def _repeats(kind: str, names: Iterable[str]) -> Iterator[str]:
    for name, count in Counter(names).items():
        if count > 1:
            yield f'{kind} "{name}": the name is used {count} times. Give each its own.'


def _unknown(place: str, kind: str, name: str | None, known: Collection[str]) -> Iterator[str]:
    if name is not None and name not in known:
        close = difflib.get_close_matches(name, known, n=1)
        choices = f"Choose one of: {', '.join(known)}." if known else f"Define that {kind} in the file."
        remedy = f'Did you mean "{close[0]}"?' if close else choices
        yield f'{place}: there is no {kind} named "{name}". {remedy}'


def _calendar_faults(tariff: Tariff) -> Iterator[str]:
    if tariff.timezone is not None:
        try:
            ZoneInfo(tariff.timezone)
        except (KeyError, ValueError, OSError):
            yield f'timezone: "{tariff.timezone}" is not a time zone. Write one like "America/Chicago".'
    for holiday in tariff.holidays:
        yield from _unknown("holidays", "federal holiday", holiday, HOLIDAYS)
    for month in ALL_MONTHS if tariff.seasons else ():
        holders = [season for season, months in tariff.seasons.items() if month in months]
        if len(holders) != 1:
            where = f"in both {holders[0]} and {holders[1]}" if holders else "in no season"
            yield f"seasons: {calendar.month_name[month]} (month {month}) is {where}. Put each month in one season."


def _period_faults(tariff: Tariff) -> Iterator[str]:
    yield from _repeats("period", (period.name for period in tariff.periods))
    dated = Counter(period.group for period in tariff.periods if period.events)
    if math.prod(count + 1 for count in dated.values()) > _MOST_EVENT_COMBINATIONS:
        yield "periods: too many groups have events. Put events that never overlap in one group."
    for group in dict.fromkeys(period.group for period in tariff.periods):
        yield from _group_faults([period for period in tariff.periods if period.group == group])


def _group_faults(periods: list[TimePeriod]) -> Iterator[str]:
    rest = [period.name for period in periods if not period.when]
    if len(rest) > 1:
        yield f'periods "{rest[0]}" and "{rest[1]}" both lack `when`, but only one can take the rest. Give one hours.'
    hours = {period.name: stated_hours(period) for period in periods if len(period.when) > len(period.events)}
    for name, grid in hours.items():
        if not grid.any():
            yield f'period "{name}": has no hours. Fill its months and hours, or remove it.'
    counts = np.sum([np.zeros((12, 2, 48), dtype=np.int64), *hours.values()], axis=0)
    if counts.max() > 1:
        cell = tuple(np.argwhere(counts > 1)[0])
        first, second, *_ = (name for name, grid in hours.items() if grid[cell])
        yield f'periods "{first}" and "{second}" overlap {_moment(*cell)}. Give each half hour to one of them.'
    if not rest and counts.min() == 0:
        yield (
            f'periods: the group "{periods[0].group}" is missing a period {_moment(*np.argwhere(counts == 0)[0])}. '
            "Extend one, or add a period without `when`, which takes the rest."
        )


def _moment(month: int, weekend: int, half_hour: int) -> str:
    days = "weekends" if weekend else "weekdays"
    return f"in {calendar.month_name[month + 1]} on {days} at {half_hour_text(half_hour)}"


def _reference_faults(tariff: Tariff) -> Iterator[str]:
    periods = [period.name for period in tariff.periods]
    yield from _repeats("demand", (demand.name for demand in tariff.demands))
    for place, demand in enumerate(tariff.demands):
        yield from _unknown(f'demand "{demand.name}", period', "period", demand.period, periods)
        yield from _demand_faults(tariff, demand, [earlier.name for earlier in tariff.demands[:place]])
    for where, charge in tariff.placed_charges():
        yield from _unknown(f"{where}, season", "season", charge.season, tariff.seasons)
        for key in ("period", "with_period", "without_period"):
            yield from _unknown(f"{where}, {key}", "period", getattr(charge, key, None), periods)
        if charge.with_period is not None and charge.with_period == charge.without_period:
            yield f"{where}: with_period and without_period are the same, so it never applies. Remove one."
        yield from _unknown(f"{where}, demand", "demand", charge.demand, tariff.demand_named)
    for where, charges in (("", tariff.charges), *((f'minimum "{m.name}", ', m.charges) for m in tariff.minimums)):
        yield from _percent_faults(where, charges)
    yield from _limit_faults(tariff)


def _demand_faults(tariff: Tariff, demand: Demand, earlier: list[str]) -> Iterator[str]:
    where = f'demand "{demand.name}"'
    for key, name in (("minus", demand.minus), ("at_least", demand.at_least)):
        if name is not None:
            yield from _unknown(f"{where}, {key}", "demand", name, tariff.demand_named)
            if name not in earlier:
                yield f'{where}, {key}: "{name}" must be another demand, listed before this one. Move it up.'
            yield from _pairing_faults(f"{where}, {key}", demand, tariff.demand_named[name], key == "minus")
    if demand.measure == "mean":
        if extra := [key for key in ("ratchet", "minus", "at_least") if getattr(demand, key)]:
            yield f"{where}, {extra[0]}: does not go with a mean. Remove it; year_starts carries a mean to later bills."
        if demand.unit != "kw":
            yield f"{where}, unit: a mean is taken in kW. Remove the unit, and convert the price."
    elif demand.year_starts:
        yield f'{where}, year_starts: is for a mean. Add measure = "mean", or carry a peak on with a ratchet.'
    if ratchet := demand.ratchet:
        if not ratchet.percent:
            yield f"{where}, ratchet, percent: is empty. Give a share for each season whose peaks stay."
        averaged = [average.season for average in ratchet.entry.averages] if ratchet.entry else []
        for season in (*ratchet.percent, *(ratchet.in_full or ()), *averaged):
            yield from _unknown(f"{where}, ratchet", "season", season, tariff.seasons)


def _pairing_faults(where: str, demand: Demand, other: Demand, subtracts: bool) -> Iterator[str]:
    verb = "subtract" if subtracts else "use"
    if other.minus is not None or other.measure == "mean":
        what = "a difference" if other.minus else "a mean"
        yield f'{where}: the model cannot {verb} "{other.name}", itself {what}. {verb.capitalize()} a peak.'
    if other.unit != demand.unit or not (subtracts or other.window_minutes == demand.window_minutes):
        yield f'{where}: "{other.name}" has another unit or window. Give both the same.'


def _percent_faults(where: str, charges: Sequence[Charge]) -> Iterator[str]:
    for place, charge in enumerate(charges):
        if isinstance(of := charge.determinant, OtherCharges):
            earlier = dict.fromkeys(other.name for other in charges[:place] if other.line_kind != "export")
            for name in sorted(of.names):
                yield from _unknown(f'{where}charge "{charge.name}", of', "earlier charge", name, earlier)
                if any(other.name == name and other.line_kind == "export" for other in charges):
                    yield f'{where}charge "{charge.name}", of: "{name}" is an export credit. Change its price instead.'


def _pricing_faults(tariff: Tariff) -> Iterator[str]:
    """Keys that contradict each other."""
    if tariff.netting == "cycle" and tariff.has_hourly_prices:
        yield 'netting: "cycle" leaves no kWh by the hour for an hourly charge to price. Remove one of the two.'
    if tariff.netting != "cycle" and tariff.true_up_months != [12]:
        yield 'true_up_months: only a netted surplus is carried. Add netting = "cycle", or remove the key.'
    if tariff.standard_bill and not tariff.has_hourly_prices:
        yield 'standard_bill: nothing prices the load beyond the baseline. Add a charge of kind "hourly".'
    if tariff.standard_bill and tariff.minimums:
        yield "minimum: a tariff with a standard bill has that schedule's minimum, and none of its own. Remove it."
    for where, charge in tariff.placed_charges():
        if charge.line_kind in ("export", "reactive") and min(values_of(charge.prices()[0])) < 0:
            meaning = "what the utility pays" if charge.line_kind == "export" else "what a kVAR costs"
            yield f"{where}: its price is {meaning}, so it must be zero or more. Remove the minus sign."


def _rider_credit_faults(riders: Riders) -> Iterator[str]:
    percents = [values_of(rider.percent) for rider in riders.riders if isinstance(rider, PercentRider)]
    fees = [rider for rider in riders.riders if isinstance(rider, FeeRider)]
    for each in (percents, [values_of(f.inside_city_percent) + values_of(f.outside_city_percent) for f in fees]):
        if sum(min(Decimal(0), *values) for values in each) <= -100:
            yield "rider: the credits take 100% or more off the bill. Check their percentages."


def _limit_faults(tariff: Tariff) -> Iterator[str]:
    for number, limit in enumerate(tariff.eligibility.limits, start=1):
        where = f"eligibility, limits {number}"
        yield from _unknown(f"{where}, season", "season", limit.season, tariff.seasons)
        uppers = [upper for upper in (limit.under, limit.at_most) if upper is not None]
        if limit.at_least is None and not uppers:
            yield f"{where}: sets no limit. Give at_least, under or at_most."
        if limit.at_least is not None and (limit.at_least == limit.under or any(limit.at_least > u for u in uppers)):
            yield f"{where}: nothing can meet it, as at_least is not below the upper limit. Correct one."
        if limit.measure == "lowest_peak_kw" and uppers:
            yield f'{where}: lowest_peak_kw takes only at_least. Give an upper limit with measure = "peak_kw".'
        if limit.measure == "calculated_kw" and not any(demand.ratchet for demand in tariff.demands):
            yield f'{where}: calculated_kw needs a demand with a ratchet. Add one, or use measure = "peak_kw".'


def _unpriced_hours(tariff: Tariff) -> Iterator[str]:
    """A tariff that prices some kWh and not others has most likely lost a charge."""
    priced = {(c.season, c.period) for c in tariff.charges if c.line_kind == "energy"}
    if not priced or (None, None) in priced:
        return
    period_sets, grid = period_grid(tariff)
    for month in range(12):
        periods = {period for season, period in priced if season in (None, tariff.season_of(month))}
        for index in () if None in periods else sorted(set(grid[month].ravel().tolist())):
            if periods.isdisjoint(period_sets[index]):
                named = f" (period {', '.join(sorted(period_sets[index]))})" if period_sets[index] else ""
                yield (
                    f"charge: the kWh {_moment(month, *np.argwhere(grid[month] == index)[0])}{named} have no price. "
                    "Add an energy charge for them, with cents_per_kwh = 0 if they are free."
                )
        yield from () if None in periods else _unpriced_events(tariff, periods)


def _unpriced_events(tariff: Tariff, priced: Collection[str | None]) -> Iterator[str]:
    """An event takes its hours from the rest of its group, and with them their price."""
    groups = {period.group for period in tariff.periods if period.name in priced}
    for period in tariff.periods:
        ever_priced = any(charge.period == period.name and charge.line_kind == "energy" for charge in tariff.charges)
        if period.events and groups == {period.group} and not ever_priced:
            yield (
                f'charge: the kWh of period "{period.name}" have no price. Add an energy charge for them, or give '
                "the period a group of its own, with another period for the rest."
            )


def _fuel_faults(rider: FuelRider) -> Iterator[str]:
    taken: set[tuple[int, str | None]] = set()
    for number, price in enumerate(rider.prices, start=1):
        if all((month, None) in taken or (month, price.period) in taken for month in price.months):
            yield (
                f'rider "{rider.name}", price {number}: no kWh pays it, as each pays the first price that fits. '
                "List the prices for a period or for some months before the general one."
            )
        taken |= {(month, price.period) for month in price.months}
    for month in ALL_MONTHS:
        if (month, None) not in taken:
            yield (
                f'rider "{rider.name}": some kWh of {calendar.month_name[month]} have no fuel price. '
                "End the list with a price that names no months and no period."
            )
