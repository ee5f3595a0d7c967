"""Where a site stands at midnight: its peaks so far, its ratchet and its stores."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal

from advisor.advice.live.installation import Past
from advisor.assets.devices import Store
from advisor.assets.equipment import Equipment
from advisor.billing.demands import billed_demands
from advisor.billing.usage import Determinants, Peak
from advisor.common.arguments import argument
from advisor.common.clock import day_date, midnight_s
from advisor.common.errors import InputError, Note
from advisor.common.grid import TimeGrid
from advisor.control.hours import ALL_HOURS
from advisor.meter.load import Load
from advisor.results.plan import BilledPeak, RatchetInForce
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycle
from advisor.tariff.demand_terms import stated_floor_kw
from advisor.tariff.schema import Tariff


def billed_peaks(past: Past, tariff: Tariff, cycle: Cycle) -> Iterator[BilledPeak]:
    for usage in (usage for usage in past.usages if usage.cycle.month == cycle.month):
        gauges = {demand.period: demand.gauge for demand in reversed(tariff.demands) if demand.measure == "peak"}
        for period in dict.fromkeys([*(demand.period for demand in tariff.demands if demand.period in gauges), None]):
            if (peak := usage.peak_in(period, gauges.get(period))).at:
                yield BilledPeak(period or ALL_HOURS, float(peak.value), peak.at)


def ratchets_in_force(past: Past, contract: Contract, cycle: Cycle) -> Iterator[RatchetInForce]:
    """Each ratcheted demand as it would be billed if the site used nothing."""
    real = replace(contract, account=replace(contract.account, history=past.peaks, repeat_history=False))
    (billed,) = billed_demands([Determinants(cycle, {frozenset(): Decimal(0)}, {frozenset(): Peak(Decimal(0))})], real)
    for demand in contract.tariff.demands:
        if demand.ratchet and (kw := float(billed[demand.name].kw)) > stated_floor_kw(contract, demand):
            yield RatchetInForce(demand.name, kw, billed[demand.name].set_by)


def staleness(history: Load | None, today: TimeGrid, cycle: Cycle) -> Iterator[Note]:
    if history is None:
        yield Note("data_stale", "There are no readings before this day, so no peak of this cycle is known.")
        return
    opens_s = midnight_s(cycle.start, today.timezone)
    unread_h = max(today.start_s[0] - opens_s - (history.start_s >= opens_s).sum() * today.step_s, 0) / 3600
    if (behind_s := int(today.start_s[0] - history.start_s[-1]) - today.step_s) > 0:
        last, days = history.clock.day[-1], int(today.clock.day[0] - history.clock.day[-1])
        when = "before yesterday" if days > 1 else f"{behind_s / 3600:g} hours before midnight"
        missing = " Peaks set in this cycle since then are unknown, so the caps may be lower than they need be."
        yield Note(
            "data_stale" if days > 1 else "yesterday_incomplete",
            f"The data stops on {day_date(last)}, {when}.{missing if unread_h else ''} Add the newer readings.",
        )
    elif unread_h:
        yield Note("cycle_incomplete", f"The data lacks {unread_h:g} hours of this cycle, and any peak set in them.")


def starting_levels(equipment: Equipment, stored: Mapping[str, float]) -> tuple[dict[str, float], list[Note]]:
    """What each store holds at midnight, reserve included. One whose level is not given is taken to be empty."""
    stores = {device.name: device for device in equipment.plant.devices if isinstance(device, Store)}
    levels, stated = dict(equipment.reserve_kwh), set()
    for written, kwh in stored.items():
        name = next((name for name in stores if name.casefold() == written.casefold()), None)
        if name is None:
            known = f"Its stores are: {', '.join(stores)}." if stores else "It has no battery or store of cooling."
            raise InputError(f"{argument('stored')}: {equipment.where} has no store named {written!r}. {known}")
        least, most = equipment.reserve_kwh[name], equipment.reserve_kwh[name] + stores[name].capacity_kwh
        if not least - 1e-6 <= kwh <= most + 1e-6:
            reserve = " (its reserve)" if least else ""
            raise InputError(
                f"{argument('stored', {name: kwh})}: give a level from {least:,g}{reserve} to {most:,g} kWh."
            )
        levels[name] = min(max(float(kwh), least), most)
        stated.add(name)
    notes = [
        Note("level_assumed", f'"{name}" is taken to be empty at midnight. Give its kWh with {argument("stored")}.')
        for name in stores
        if name not in stated
    ]
    return levels, notes
