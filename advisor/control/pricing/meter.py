"""The demand meter: the open cycle's peaks, the open demand windows, and the peaks of the cycles before."""

from math import hypot, sqrt

from advisor.control.calendar import CycleSpan, TariffCalendar
from advisor.control.state import ControlState, CyclePeaks
from advisor.tariff.history import PeakHistory

_MONTHS_KEPT = 60


class PeakRecorder:
    def __init__(self, state: ControlState, calendar: TariffCalendar) -> None:
        self._state, self._calendar, self._periods = state, calendar, calendar.demand_periods
        self.window_steps = [max(period.window_minutes // calendar.grid.step_minutes, 1) for period in self._periods]
        self.in_kva = [period.in_kva for period in self._periods]
        self.plain = all(steps == 1 for steps in self.window_steps) and not any(self.in_kva)
        """Every demand is the kW of one interval."""

    def open(self, span: CycleSpan) -> None:
        """Close the cycle before, unless it is this one."""
        state, periods = self._state, self._periods
        if state.cycle and state.cycle.month == span.month:
            return
        if state.cycle:
            state.history = self._with_closed(state.cycle)
        # A year that starts mid-cycle is billed with its two ends as one.
        begun = next(other.month for other in self._calendar.spans if other.cycle == span.cycle)
        earlier_kw = state.history.metered_kw if begun != span.month else {}
        peaks = [earlier_kw.get(period.demands[0].name, {}).get(begun, 0.0) for period in periods]
        state.cycle = CyclePeaks(span.month, peaks, [[] for _ in periods], [[] for _ in periods])

    def _with_closed(self, cycle: CyclePeaks) -> PeakHistory:
        history = self._state.history.only(range(cycle.month - _MONTHS_KEPT, cycle.month + 1))
        closed = {
            demand.name: {**history.metered_kw.get(demand.name, {}), cycle.month: peak}
            for period, peak in zip(self._periods, cycle.peaks, strict=True)
            for demand in period.demands
        }
        return PeakHistory(history.stated_kw, {**history.metered_kw, **closed}, history.metered_hours)

    def record(self, now: int, cycle: CyclePeaks, meter_kw: float, kvar: float) -> None:
        """Take in a finished interval."""
        for place in self._calendar.periods_at[now]:
            demand = meter_kw if self.plain else self._window_demand(now, cycle, place, max(meter_kw, 0.0), kvar)
            if demand > cycle.peaks[place]:
                cycle.peaks[place] = demand

    def _window_demand(self, now: int, cycle: CyclePeaks, place: int, kw: float, kvar: float) -> float:
        """The least that the open window can come to."""
        steps, done = self.window_steps[place], self._done(now, cycle, place)
        cycle.window_kw[place] = window_kw = [*cycle.window_kw[place][:done], kw]
        cycle.window_kvar[place] = window_kvar = [*cycle.window_kvar[place][:done], kvar]
        return hypot(sum(window_kw), sum(window_kvar) * self.in_kva[place]) / steps

    def _done(self, now: int, cycle: CyclePeaks, place: int) -> int:
        """The intervals of the open window that are on record; none after a gap."""
        position = self._calendar.time_of_day.item(now) % self.window_steps[place]
        return position if len(cycle.window_kw[place]) == position else 0

    def in_kw(self, place: int, demand: float, kvar: float) -> float:
        """The kW at which a demand in the period's own unit is reached."""
        return sqrt(max(demand**2 - kvar**2, 0.0)) if self.in_kva[place] else demand

    def allowed_kw(self, now: int, cycle: CyclePeaks, place: int, target_kw: float) -> float:
        """What the rest of the open window may average, for the whole to come to a target."""
        steps, done = self.window_steps[place], self._done(now, cycle, place)
        return (target_kw * steps - sum(cycle.window_kw[place][:done])) / (steps - done)
