"""Paper bills priced on any schedule: exactly where their figures settle every charge, otherwise as a range."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from advisor.analysis.paper_bills.past import ROUNDING, PastBill
from advisor.billing.bill import Bill, CycleBill, bill_usage
from advisor.billing.usage import Determinants, Peak
from advisor.common.arrays import Flags
from advisor.common.clock import Clock, midnight_s
from advisor.common.errors import CheckError, InputError, Note
from advisor.common.grid import TimeGrid
from advisor.optimize.bill_bounds.totals import (
    ON_PEAK,
    SHOULDER,
    STEP_HOURS,
    CycleTotals,
    Split,
    beyond_bills,
    require_bounded,
)
from advisor.results.bills import CycleRange
from advisor.tariff.contract import Contract, RateOrMinimum
from advisor.tariff.demand_terms import demand_terms
from advisor.tariff.periods import PeriodSet, period_map
from advisor.tariff.prices import exact
from advisor.tariff.riders import FuelRider
from advisor.tariff.schema import Tariff

_SAME_DOLLARS = 1e-3


@dataclass(frozen=True)
class PricedBills:
    """Some paper bills on one contract. Each cycle is an exact bill or a range."""

    contract: Contract
    cycles: Sequence[CycleBill | CycleRange]

    @property
    def ranges(self) -> tuple[CycleRange, ...]:
        return tuple(cycle for cycle in self.cycles if isinstance(cycle, CycleRange))

    @property
    def bill(self) -> Bill:
        """The exact cycles."""
        months = [cycle for cycle in self.cycles if isinstance(cycle, CycleBill)]
        names = ("base", "total", "unrounded_base", "unrounded_total")
        return Bill(months, *(sum((getattr(month, name) for month in months), Decimal(0)) for name in names))

    @property
    def limits(self) -> list[tuple[Decimal, Decimal]]:
        """Each cycle's least and greatest total."""
        return [(c.total, c.total) if isinstance(c, CycleBill) else (exact(c.low), exact(c.high)) for c in self.cycles]

    @property
    def low(self) -> Decimal:
        return sum((low for low, _ in self.limits), Decimal(0))

    @property
    def high(self) -> Decimal:
        return sum((high for _, high in self.limits), Decimal(0))


def paper_totals(
    bills: Sequence[PastBill], timezone: str, current: Tariff | None, others: Sequence[Tariff]
) -> tuple[list[CycleTotals], list[Note]]:
    """What each bill says of its cycle.

    Its on-peak and shoulder are those of the schedule it was billed on, or else those that `others` agree on.
    """
    definers = {part: _definers(part, current, others) for part in (ON_PEAK, SHOULDER)}
    year, undefined = [], set()
    for bill in bills:
        edges_s = midnight_s(bill.start, timezone), midnight_s(bill.end, timezone)
        clock = TimeGrid.between(*edges_s, timezone, round(STEP_HOURS * 60)).clock
        figures = {ON_PEAK: (bill.on_peak_kwh, bill.on_peak_kw), SHOULDER: (bill.shoulder_kwh,)}
        wanted = {part: _hours_of(part, clock, definers[part]) for part in figures if set(figures[part]) != {None}}
        undefined |= {part for part, hours in wanted.items() if hours is None and any(figures[part])}
        hours_of = {part: hours for part, hours in wanted.items() if hours is not None}
        _check_split(bill, hours_of)
        hours_of = {part: hours for part, hours in hours_of.items() if hours.any()}
        printed_kwh = {part: kwh for part in hours_of if (kwh := figures[part][0]) is not None}
        on_peak_kw = bill.on_peak_kw if ON_PEAK in hours_of else None
        year.append(
            CycleTotals(bill.cycle, clock, bill.kwh, bill.peak_kw, bill.kvar, hours_of, printed_kwh, on_peak_kw)
        )
    message = (
        f"The bills' {' and '.join(sorted(undefined))} figures were not used, because it is not clear which hours "
        "they mean. Set current_schedule to a schedule that has a period of that name."
    )
    matters = any(_has(tariff, SHOULDER) if undefined == {SHOULDER} else tariff.periods for tariff in others)
    return year, [Note("bill_split_unused", message)] if undefined and matters else []


def bills_only_notes(tariff: Tariff, current: Tariff | None) -> Iterator[Note]:
    """Where the figures that the bills print are not quite those that a tariff meters."""
    gauges = {demand.gauge for demand in tariff.demands}
    if current and gauges and (printed := {demand.gauge for demand in current.demands}) and not gauges <= printed:
        yield Note(
            "peak_read_otherwise",
            f"{tariff.name} reads demand over another window or in another unit than {current.name}, but the bills' "
            "peaks stand in for its own. Its real bills may lie outside these figures: get interval data.",
        )
    if tariff.pays_for_export:
        yield Note("export_not_in_bills", f"A table of bills gives no export, so none is credited on {tariff.name}.")


def _has(tariff: Tariff, period: str) -> bool:
    return any(named.name == period for named in tariff.periods)


def _definers(period: str, current: Tariff | None, others: Sequence[Tariff]) -> list[Tariff]:
    if current and _has(current, period) and not current.events:
        return [current]
    names_hours_otherwise = current and current.periods and not _has(current, ON_PEAK)
    return [] if names_hours_otherwise else [tariff for tariff in others if _has(tariff, period) and not tariff.events]


def _hours_of(period: str, clock: Clock, tariffs: Iterable[Tariff]) -> Flags | None:
    meanings = [
        period_map(tariff, Clock(clock.start_s, tariff.timezone or clock.timezone)).holds(period) for tariff in tariffs
    ]
    return meanings[0] if meanings and all(np.array_equal(meanings[0], other) for other in meanings) else None


def _check_split(bill: PastBill, hours_of: Mapping[str, Flags]) -> None:
    """Each printed part, and the rest, must fit into its own hours."""
    hours = {part: np.count_nonzero(flags) * STEP_HOURS for part, flags in hours_of.items()}
    if bill.on_peak_kw and hours.get(ON_PEAK) == 0:
        raise InputError(
            f"{bill.where}: has an on_peak_kw, but there are no on-peak hours from {bill.start} to {bill.end}. "
            "Leave it empty, or correct the dates."
        )
    on_peak_kw = bill.peak_kw if bill.on_peak_kw is None else bill.on_peak_kw
    rest_kwh, rest_room_kwh = bill.kwh, bill.peak_kw * (bill.most_hours - sum(hours.values()))
    for part, kwh, kw in ((ON_PEAK, bill.on_peak_kwh, on_peak_kw), (SHOULDER, bill.shoulder_kwh, bill.peak_kw)):
        room_kwh = kw * hours.get(part, 0.0)
        if kwh is None or part not in hours:
            rest_room_kwh += room_kwh
            continue
        rest_kwh -= kwh
        if kwh > room_kwh * ROUNDING:
            raise InputError(
                f"{bill.where}: {kw:,.10g} kW cannot deliver {kwh:,.10g} {part} kWh in the cycle's {hours[part]:g} "
                f"{part} hours. Correct the figures or the dates, or leave the split empty."
            )
    if rest_kwh > rest_room_kwh * ROUNDING:
        raise InputError(
            f"{bill.where}: its split leaves {rest_kwh:,.10g} kWh to hours in which its peaks can deliver at most "
            f"{rest_room_kwh:,.0f}. Correct the figures, or leave empty (not 0) those that the bill does not print."
        )


def nominal_usage(totals: CycleTotals, tariff: Tariff) -> Determinants:
    """A usage that has every figure the bill settles. Its other kWh by period mean nothing; its peaks are the most."""
    require_bounded(tariff)
    bins = totals.bins([tariff])
    kwh = [0.0] * len(bins)
    for inside, sum_kwh in totals.sums(bins):
        if inside:
            kwh[inside[0]] = sum_kwh
    return split_usage(totals, tariff, Split(bins, kwh, [totals.most_kw(price_bin) for price_bin in bins]))


def split_usage(totals: CycleTotals, tariff: Tariff, split: Split) -> Determinants:
    kwh: dict[PeriodSet, Decimal] = {}
    peaks_kw: dict[PeriodSet, float] = {}
    for price_bin, bin_kwh, kw in zip(split.bins, split.kwh, split.peak_kw, strict=True):
        period_set = price_bin.period_sets[tariff.name]
        kwh[period_set] = kwh.get(period_set, Decimal(0)) + exact(round(bin_kwh, 7))
        peaks_kw[period_set] = max(peaks_kw.get(period_set, 0.0), round(kw, 7))
    peaks = {period_set: Peak(exact(kw)) for period_set, kw in peaks_kw.items()}
    return Determinants(totals.cycle, kwh, peaks, None if totals.kvar is None else Peak(exact(totals.kvar)))


def price_paper(year: Sequence[CycleTotals], contract: Contract) -> PricedBills:
    """Price every cycle. Only one that needs an unprinted split is given to the solver."""
    usages = [nominal_usage(totals, contract.tariff) for totals in year]
    months = bill_usage(usages, contract).months
    return PricedBills(contract, [_priced(year, contract, place, usages, month) for place, month in enumerate(months)])


def settles(year: Sequence[CycleTotals], contract: Contract) -> bool:
    """Whether the bills print every quantity that a contract prices."""
    pairs = ((branch, place) for branch in contract.branches for place in range(len(year)))
    return not beyond_bills(contract.tariff) and all(_is_settled(b, year, contract, place) for b, place in pairs)


def _priced(
    year: Sequence[CycleTotals], contract: Contract, place: int, usages: Sequence[Determinants], nominal: CycleBill
) -> CycleBill | CycleRange:
    totals, tariff = year[place], contract.tariff
    settled = {branch.minimum: _is_settled(branch, year, contract, place) for branch in contract.branches}
    if all(settled.values()):
        return replace(nominal, usage=_printed_usage(totals, tariff))

    from advisor.optimize.bill_bounds.ranges import bill_range  # Pyomo is slow to import.

    found = bill_range(year, contract, place)
    least, greatest = found.least.value, found.greatest.value
    for extreme in (found.least, found.greatest):
        if not extreme.splits:
            continue
        reached = {at: split_usage(year[at], tariff, split) for at, split in extreme.splits.items()}
        month = bill_usage([reached.get(at, usage) for at, usage in enumerate(usages)], contract).months[place]
        if not math.isclose(month.unrounded_total, extreme.value, abs_tol=0.01, rel_tol=1e-7):
            raise CheckError(
                f"{tariff.name}, {totals.cycle.name}: the model bounds the bill at {extreme.value:,.2f}, but the "
                f"split that it found bills at {month.unrounded_total:,.2f}"
            )
        # A minimum that binds whatever the split is an exact bill too.
        if greatest - least < _SAME_DOLLARS and settled[month.minimum]:
            return replace(month, usage=_printed_usage(totals, tariff))
    low, high = math.ceil((least - found.rounding) * 100 - 0.01), math.floor((greatest + found.rounding) * 100 + 0.01)
    return CycleRange(totals.cycle, totals.kwh, totals.peak_kw, low / 100, high / 100)


def _is_settled(branch: RateOrMinimum, year: Sequence[CycleTotals], contract: Contract, place: int) -> bool:
    """Whether the bill gives every quantity that a branch prices."""
    totals, tariff = year[place], contract.tariff
    bins = totals.bins([tariff])
    period_sets = [price_bin.period_sets[tariff.name] for price_bin in bins]
    charges = [
        charge for charge in branch.charges if contract.applies(charge, totals.cycle, frozenset().union(*period_sets))
    ]
    priced_together = [
        [price_bin.is_in(tariff, charge.period) for price_bin in bins]
        for charge in charges
        if charge.line_kind == "energy"
    ]
    for rider in branch.riders:
        if isinstance(rider, FuelRider):
            paid = [rider.price_for(totals.cycle.month, period_set) for period_set in period_sets]
            priced_together += [[price is entry for price in paid] for entry in rider.prices]
    demands = {charge.demand for charge in charges if charge.demand}
    return all(totals.known_kwh(bins, chosen) is not None for chosen in priced_together) and all(
        _demand_is_settled(name, year, contract, place) for name in demands
    )


def _demand_is_settled(name: str, year: Sequence[CycleTotals], contract: Contract, place: int) -> bool:
    tariff = contract.tariff
    demand, months = tariff.demand_named[name], [totals.cycle.month for totals in year]
    if demand.minus and not _demand_is_settled(demand.minus, year, contract, place):
        return False
    terms = demand_terms(contract, demand, months[place], months)
    timed = [(period, year[at], year[at].bins([tariff])) for period, at in terms.shares if period is not None]
    return all(
        totals.known_peak_kw(bins, [price_bin.is_in(tariff, period) for price_bin in bins]) is not None
        for period, totals, bins in timed
    )


def _printed_usage(totals: CycleTotals, tariff: Tariff) -> Determinants:
    """What a result may show: a figure for a period only if the bill settles it, and the rest under no period."""
    bins, nominal = totals.bins([tariff]), nominal_usage(totals, tariff)
    chosen = {
        period_set: [price_bin.period_sets[tariff.name] == period_set for price_bin in bins]
        for period_set in nominal.kwh
    }
    kwh = {
        period_set: value
        for period_set, value in nominal.kwh.items()
        if totals.known_kwh(bins, chosen[period_set]) is not None
    }
    if len(kwh) < len(nominal.kwh):
        kwh[frozenset()] = nominal.kwh_in() - sum(kwh.values())
    peaks = {
        period_set: kw
        for period_set, kw in nominal.peaks.items()
        if totals.known_peak_kw(bins, chosen[period_set]) is not None
    }
    if len(peaks) < len(nominal.peaks):
        peaks[frozenset()] = nominal.peak_in()
    return replace(nominal, kwh=kwh, peaks=peaks)
