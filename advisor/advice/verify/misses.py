"""The days on which a missed peak cost most.

Start from the meter held to what the equipment could have held, and put the real days back one at a time, oldest
first. What each adds to the bills is its cost, so the costs add up, and a peak that was billed anyway costs nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from advisor.advice.verify.flows import AssetFlow
from advisor.advice.verify.holdable import Headroom
from advisor.advice.verify.schedules import Billed, Schedules
from advisor.billing.lines import to_cents
from advisor.billing.usage import Determinants, measure
from advisor.common.arrays import Flags, Floats
from advisor.meter.load import Load
from advisor.results.verify import MissedPeak
from advisor.scenario.resolved import Site
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycles
from advisor.tariff.prices import exact

_LEAST_SHARE = 0.01
"""A day is over its cap only by more than this share of it."""
_LEAST_DOLLARS = 1


def missed_peaks(
    site: Site, load: Load, cycles: Cycles, flows: Sequence[AssetFlow], schedules: Schedules, actual: Billed
) -> list[MissedPeak]:
    """Of the bills on the present schedule, the dearest first."""
    if not flows or not actual.contract.tariff.demands:
        return []
    headroom, first, usages = Headroom.of(site, load, flows), schedules.switch or 0, list(actual.usages)
    held = {place: _HeldCycle(load, cycles, place, headroom, actual) for place in range(first, len(usages))}
    for place, cycle in held.items():
        usages[place] = cycle.usage()
    price, found = max(flow.asset.dollars_per_kwh for flow in flows), []
    change_kw = sum((flow.change_kw for flow in flows), np.zeros(len(load)))
    before = schedules.since_switch(usages, actual.contract)
    for place, cycle in held.items():
        for row, cap_kw, over_kwh in cycle.restore_days():
            usage = cycle.usage()
            if all(usage.kw_of(one) == usages[place].kw_of(one) for one in actual.contract.tariff.demands):
                continue
            usages[place] = usage
            after = schedules.since_switch(usages, actual.contract)
            added = [new.total - old.total for old, new in zip(before, after, strict=True)]
            before, on_bills = after, sum(added, Decimal(0))
            if (cost := on_bills - to_cents(exact(price * over_kwh))) >= _LEAST_DOLLARS:
                figures_kw = (round(float(kw), 1) + 0.0 for kw in (load.kw[row], cap_kw, change_kw[row]))
                peak_kw, could_hold_kw, equipment_kw = figures_kw
                at, elsewhere = load.clock.time(row), min(on_bills - added[place - first], cost)
                found.append(MissedPeak(at, usage.cycle.name, peak_kw, could_hold_kw, equipment_kw, cost, elsewhere))
    return sorted(found, key=lambda miss: -miss.cost)


class _HeldCycle:
    """One bill's meter, held to its caps on the days that are not yet restored."""

    def __init__(self, load: Load, cycles: Cycles, place: int, headroom: Headroom, actual: Billed) -> None:
        self._rows = np.flatnonzero(cycles.cycle_of == place)
        self._load, self._contract, self._real = load.part(self._rows), actual.contract, actual.usages[place]
        self._cycles = Cycles((cycles.cycles[place],), np.zeros(len(self._rows), dtype=np.int64))
        day_of, kw = self._load.clock.day, self._load.kw
        self._caps_kw = headroom.caps_kw(self._rows, day_of, _demand_hours(self._contract, self._load))
        self._missed = np.isin(day_of, day_of[kw > self._caps_kw * (1 + _LEAST_SHARE)])

    def usage(self) -> Determinants:
        """Its demands alone differ from the real bill's: energy that is shaved is drawn at another time."""
        real, load = self._real, self._load
        if not self._missed.any():
            return real
        held = load.with_kw(np.where(self._missed, np.minimum(load.kw, self._caps_kw), load.kw))
        (usage,) = measure(held, self._contract, self._cycles, priced=False)
        means = {demand.period for demand in self._contract.tariff.demands if demand.measure == "mean"}
        kwh = {period_set: (real if means.isdisjoint(period_set) else usage).kwh[period_set] for period_set in real.kwh}
        return replace(real, peaks=usage.peaks, other_peaks=usage.other_peaks, kwh=kwh)

    def restore_days(self) -> Iterator[tuple[int, float, float]]:
        """For each missed day, once it is restored: the load's row furthest over its cap, that cap, and kWh over."""
        day_of, over_kw = self._load.clock.day, np.maximum(self._load.kw - self._caps_kw, 0.0)
        for day in np.unique(day_of[self._missed]):
            self._missed &= day_of != day
            today_kw: Floats = np.where(day_of == day, over_kw, 0.0)
            worst = int(today_kw.argmax())
            yield int(self._rows[worst]), float(self._caps_kw[worst]), self._load.grid.kwh(today_kw)


def _demand_hours(contract: Contract, load: Load) -> list[Flags]:
    """The intervals of each period that has a demand, the shortest first: as a rule its kW is the dearest."""
    periods = contract.periods(load.grid)
    hours = [periods.holds(name) for name in dict.fromkeys(demand.period for demand in contract.tariff.demands)]
    return sorted((inside for inside in hours if inside.any()), key=np.count_nonzero)
