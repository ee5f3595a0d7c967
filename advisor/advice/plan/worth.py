"""What a day's plan saves and which caps it leaves, all by billing the cycles again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from advisor.advice.plan.month import Month
from advisor.billing.bill import Bill, bill_usage
from advisor.billing.lines import to_cents
from advisor.billing.usage import Determinants, measure
from advisor.control.hours import ALL_HOURS, rounded_up_kw
from advisor.control.timetable import DAY, TariffCalendar
from advisor.meter.load import Load
from advisor.results.plan import DayCap, DaySaving
from advisor.tariff.periods import Slot
from advisor.tariff.prices import exact
from advisor.tariff.wording import spans_text

_NOTHING = Decimal("0.00001")
_NO_CAP_FACTOR = 10
"""If a peak this many times the highest costs nothing, there is no cap."""


class Worth:
    def __init__(self, month: Month, idle: Load, planned: Load) -> None:
        self._month, self._idle, self._planned = month, idle, planned
        self._usages = measure(planned, month.contract.tariff, month.cycles)
        self._bill = self._billed(self._usages)

    def saving(self, operating_cost: float) -> DaySaving:
        idle = measure(self._idle, self._month.contract.tariff, self._month.cycles)
        unshaved = self._billed([replace(u, peaks=other.peaks) for u, other in zip(self._usages, idle, strict=True)])
        this_bill = unshaved.months[0].unrounded_total - self._bill.months[0].unrounded_total
        later = unshaved.unrounded_total - self._bill.unrounded_total - this_bill
        energy = self._billed(idle).unrounded_total - unshaved.unrounded_total
        parts = [to_cents(dollars) + 0 for dollars in (this_bill, later, energy, exact(operating_cost))]
        return DaySaving(parts[0], parts[1], parts[2], parts[3], sum(parts[:3], -parts[3]))

    def caps(self, day_length: int, limit_kw: float | None) -> Iterator[DayCap]:
        """For each watch with hours in the day, the highest peak that costs no more than the plan's."""
        month = self._month
        day = slice(month.steered.start, month.steered.start + day_length)
        today = self._planned.part(day)
        timetable = TariffCalendar(
            today, month.contract.tariff, replace(month.cycles, cycle_of=month.cycles.cycle_of[day])
        )
        capped: dict[int, set[Slot]] = {}
        for place, watch in enumerate(timetable.watches):
            inside = watch.holds[:day_length]
            slots = {timetable.slots[slot] for slot in np.unique(timetable.slot_of[:day_length][inside]).tolist()}
            own = slots.difference(*(capped[inner] for inner in watch.inner if inner in capped))
            planned_kw = float(today.kw[inside].max(initial=0.0))
            free_kw = self._free_kw(own, planned_kw) if own else None
            if free_kw is None:
                continue
            capped[place] = slots
            over = self._dollars(own, free_kw + 1) - self._dollars(own, free_kw)
            half_hours = np.isin(np.arange(DAY), today.clock.minute[inside] // 30).tolist()
            hours = "all day" if inside.all() else ", ".join(spans_text(half_hours))
            # A level that is billed anyway needs no margin, and one would only be paid for.
            cap_kw = max(rounded_up_kw(planned_kw), math.ceil(round(free_kw * 10, 5)) / 10)
            peak_kw = round(float(self._idle.kw[day][inside].max()), 3)
            yield DayCap(watch.period or ALL_HOURS, hours, min(cap_kw, limit_kw or cap_kw), peak_kw, to_cents(over))

    def _free_kw(self, slots: set[Slot], planned_kw: float) -> float | None:
        known_kw = max(float(self._usages[0].peaks[slot].value) for slot in slots)
        free_kw = least_kw = known_kw if known_kw > planned_kw and self._is_free(slots, known_kw) else planned_kw
        earlier_kw = self._month.contract.account.earlier_peaks_kw.values()
        costly_kw = _NO_CAP_FACTOR * max(float(self._idle.kw.max()), *earlier_kw, 100.0)
        if self._is_free(slots, costly_kw):
            return None
        while costly_kw - free_kw > 1e-3:
            middle_kw = (free_kw + costly_kw) / 2
            free_kw, costly_kw = (middle_kw, costly_kw) if self._is_free(slots, middle_kw) else (free_kw, middle_kw)
        return max(round(free_kw, 2), least_kw)

    def _is_free(self, slots: set[Slot], kw: float) -> bool:
        return self._dollars(slots, kw) <= self._bill.unrounded_total + _NOTHING

    def _dollars(self, slots: set[Slot], kw: float) -> Decimal:
        """All the bills if the peaks of these slots rose to `kw`."""
        first, *later = self._usages
        raised = {slot: replace(first.peaks[slot], value=max(first.peaks[slot].value, exact(kw))) for slot in slots}
        return self._billed([replace(first, peaks={**first.peaks, **raised}), *later]).unrounded_total

    def _billed(self, usages: Sequence[Determinants]) -> Bill:
        return bill_usage(usages, self._month.contract)
