"""The bills that one day can move: its own cycle, and those that a ratchet reaches."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal

import numpy as np

from advisor.advice.plan.forecast import Ahead
from advisor.analysis.history import site_history, site_records
from advisor.billing.demands import BilledKw, billed_demands
from advisor.billing.usage import Determinants, Peak, measure
from advisor.common.arrays import Floats
from advisor.common.clock import HALF_HOUR_S, day_date, day_number, midnight_s
from advisor.common.errors import Note
from advisor.common.grid import TimeGrid
from advisor.common.text import counted
from advisor.control.day_ahead import reach_kw
from advisor.control.hours import ALL_HOURS
from advisor.control.peaks import kept_share, stated_floor_kw
from advisor.control.timetable import DAY
from advisor.meter.load import Load
from advisor.results.plan import BilledPeak, RatchetInForce
from advisor.scenario.resolved import Site
from advisor.tariff.contract import Account, Contract
from advisor.tariff.cycles import Cycle, Cycles, billing_cycles
from advisor.tariff.periods import period_map
from advisor.tariff.schema import Tariff

_RECENT = 14 * DAY


@dataclass(frozen=True, eq=False)
class Month:
    load: Load
    """From the start of the cycle: the readings, then the hours ahead unsteered, then a level load."""
    cycles: Cycles
    contract: Contract
    steered: slice
    billed_peaks: tuple[BilledPeak, ...]
    ratchets: tuple[RatchetInForce, ...]
    notes: tuple[Note, ...]


def cycles_from(site: Site, tariff: Tariff, day: date, timezone: str) -> list[Cycle]:
    """The cycle that holds the day, the next, and as many more as a ratchet reaches."""
    later = max((demand.ratchet.months_back for demand in tariff.demands if demand.ratchet), default=1)
    span = _blank(day - timedelta(days=70), day + timedelta(days=35 * (later + 2)), timezone)
    reads = () if tariff.calendar_months else site_records(site).read_dates
    return [cycle for cycle in billing_cycles(span, None, reads).cycles if cycle.end > day][: later + 1]


def pose_month(site: Site, contract: Contract, history: Load | None, ahead: Ahead, cycles: list[Cycle]) -> Month:
    tariff, cycle, forecast = contract.tariff, cycles[0], ahead.load
    if not any(demand.ratchet for demand in tariff.demands):
        cycles = [each for each in cycles if day_number(each.start) <= forecast.clock.day[-1]]
    load = _blank(cycle.start, cycles[-1].end, forecast.timezone)
    cycle_of = np.searchsorted([day_number(each.end) for each in cycles], load.clock.day, side="right")
    first = int(np.searchsorted(load.start_s, forecast.start_s[0]))
    steered = slice(first, first + len(forecast))

    so_far = None if history is None else history.part(history.start_s >= load.start_s[0])
    reach = sum(map(reach_kw, ahead.equipment.plant.devices))
    kw = _level_kw(load, tariff, forecast if history is None else history.part(slice(-_RECENT, None)), reach)
    peaks: tuple[BilledPeak, ...] = ()
    if so_far:
        kw[np.searchsorted(load.start_s, so_far.start_s)] = so_far.kw
        (usage,) = measure(so_far, tariff, Cycles((cycle,), np.zeros(len(so_far), dtype=np.int64)))
        peaks = tuple(_billed_peaks(usage, tariff))
    kw[steered] = forecast.kw

    contract = replace(contract, account=_account(site, tariff, history, cycle.month))
    held = _held_by_ratchets(contract, cycle)
    if held:
        # Old peaks age out, but next year's will come: at best as much lower as the equipment could make them.
        shares = (kept_share(demand, tariff, month) for demand in tariff.demands for month in range(12))
        renewed_kw = min(float(billed.kw) for billed in held.values()) - max(shares) * reach
        floors_kw = {each.month: max(round(renewed_kw, 6), 0.0) for each in cycles[1:]}
        contract = replace(contract, account=replace(contract.account, ratchet_floors_kw=floors_kw))
    ratchets = tuple(
        RatchetInForce(name, float(billed.kw), billed.set_by)
        for name, billed in held.items()
        if float(billed.kw) > stated_floor_kw(tariff.demand_named[name], contract)
    )
    notes = (*_staleness(history, forecast, first - len(so_far or ())), *_unknown_months(contract, cycle.month))
    return Month(load.with_kw(kw), Cycles(tuple(cycles), cycle_of), contract, steered, peaks, ratchets, notes)


def _blank(first: date, end: date, timezone: str) -> Load:
    start_s = np.arange(midnight_s(first, timezone), midnight_s(end, timezone), HALF_HOUR_S)
    return Load(TimeGrid(start_s, timezone), np.zeros(len(start_s)))


def _level_kw(load: Load, tariff: Tariff, recent: Load, reach: float) -> Floats:
    """What stands for unknown hours: the recent mean, so that blocks and minimums price rightly, but no new peak."""
    mean_kw = float(recent.kw.mean())
    periods, seen = (period_map(tariff, each.clock_in(tariff.timezone)) for each in (load, recent))
    by_slot = {slot: recent.kw[seen.slot_of == place] for place, slot in enumerate(seen.slots)}
    levels_kw = [float(kw.mean()) if len(kw := by_slot.get(slot, recent.kw)) else mean_kw for slot in periods.slots]
    highest_kw = max(float(recent.kw.max()) - reach, mean_kw)
    return np.minimum(levels_kw, highest_kw)[periods.slot_of]


def _billed_peaks(usage: Determinants, tariff: Tariff) -> Iterator[BilledPeak]:
    for period in dict.fromkeys([*(demand.period for demand in tariff.demands), None]):
        if (peak := usage.peak_in(period)).at:
            yield BilledPeak(period or ALL_HOURS, float(peak.value), peak.at)


def _account(site: Site, tariff: Tariff, history: Load | None, month: int) -> Account:
    """With the peaks of earlier months only, stated or metered. No year is taken to repeat."""
    if history is None:
        peaks_kw = {bill.month: bill.peak_kw for bill in site_records(site).bills} | dict(site.account.earlier_peaks_kw)
    else:
        past = site_history(replace(site, load=history), tariff)
        peaks_kw = dict(past.account.earlier_peaks_kw)
        period = next((demand.period for demand in tariff.demands if demand.ratchet), None)
        for usage in measure(history, tariff, past.cycles):
            peaks_kw[usage.cycle.month] = max(peaks_kw.get(usage.cycle.month, 0.0), float(usage.peak_in(period).value))
    earlier_kw = {seen: kw for seen, kw in peaks_kw.items() if seen < month}
    return replace(site.account, repeat_history=False, earlier_peaks_kw=earlier_kw)


def _held_by_ratchets(contract: Contract, cycle: Cycle) -> dict[str, BilledKw]:
    """Each ratcheted demand as it would be billed if the site used nothing."""
    nothing = Determinants(cycle, {frozenset(): Decimal(0)}, {frozenset(): Peak(Decimal(0))})
    (billed,) = billed_demands([nothing], contract)
    return {demand.name: billed[demand.name] for demand in contract.tariff.demands if demand.ratchet}


def _staleness(history: Load | None, forecast: Load, unread: int) -> Iterator[Note]:
    """`unread` is the number of the cycle's half hours before the day that have no reading."""
    missing = " Peaks set in this cycle since then are unknown, so the caps may be lower than they need be."
    if history is None:
        yield Note("data_stale", "There are no readings before this day, so no peak of this cycle is known.")
    elif (behind_s := int(forecast.start_s[0] - history.start_s[-1]) - HALF_HOUR_S) > 0:
        last, days = history.clock.day[-1], int(forecast.clock.day[0] - history.clock.day[-1])
        when = "before yesterday" if days > 1 else f"{behind_s / 3600:g} hours before midnight"
        yield Note(
            "data_stale" if days > 1 else "yesterday_incomplete",
            f"The data stops on {day_date(last)}, {when}.{missing if unread else ''} Add the newer readings.",
        )
    elif unread:
        yield Note("cycle_incomplete", f"The data lacks {unread / 2:g} hours of this cycle, and any peak set in them.")


def _unknown_months(contract: Contract, month: int) -> Iterator[Note]:
    back = max((demand.ratchet.months_back for demand in contract.tariff.demands if demand.ratchet), default=0)
    if unknown := sum(seen not in contract.account.earlier_peaks_kw for seen in range(month - back, month)):
        yield Note(
            "ratchet_history_missing",
            f"The ratchet looks back {counted(back, 'month')}, and no peak is known for {unknown} of them. It may "
            "stand higher than shown, and shedding be worth less. State those peaks in peak_history, or give bills.",
        )
