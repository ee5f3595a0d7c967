"""What all the policies share: the calendar, the memory, the demand meter and the prices, for one state."""

from collections.abc import Callable, Sequence
from math import hypot, inf

import numpy as np

from advisor.common.arrays import Floats, Ints
from advisor.control.calendar import CycleSpan, TariffCalendar
from advisor.control.forecast.ensemble import Forecaster
from advisor.control.forecast.memory import LOAD, Memory
from advisor.control.pricing.marginal import ExpectedCycle, MarginalPrices
from advisor.control.pricing.meter import PeakRecorder
from advisor.control.pricing.ratchet import peaks_to_count_on
from advisor.control.settings import Tuning
from advisor.control.state import ControlState, CyclePeaks, CyclePrices
from advisor.tariff.contract import Contract

IMPORT_LIMIT = "import limit"
"""In memory, because a limit that keeps a site eligible gives way to the unchanged load."""
NO_LIMIT_KW = 1e12
KVAR = "kvar"
_PRICES_LAST_DAYS = 8
_LEARNING_DAYS = 4
"""Until so many are known, prices are worked out daily."""
_SEASON_MONTHS = 6
_PEAK_HOURS = 10


class ControlContext:
    span: CycleSpan
    cycle: CyclePeaks
    prices: CyclePrices

    def __init__(
        self,
        state: ControlState,
        contract: Contract,
        calendar: TariffCalendar,
        book: MarginalPrices,
        import_limits_kw: Floats | None,
        tuning: Tuning,
    ) -> None:
        self.state, self.contract, self.calendar, self.book, self.tuning = state, contract, calendar, book, tuning
        self.memory, self.meter = Memory(state.memory, calendar, tuning), PeakRecorder(state, calendar)
        self.import_limits_kw = import_limits_kw
        self.net = LOAD
        """The series in memory that holds the load less sunshine."""
        self.day_first = self.day_end = 0
        self.warnings: list[str] = []
        """For the next answer."""
        self._sunk_kw: list[float] = []
        self._sunk_peaks: list[float] | None = None
        self.import_limit_kw, self.kvar = inf, 0.0
        """Of the open interval."""

    def forecaster(self, name: str) -> Forecaster:
        return Forecaster(name, self.memory, self.calendar, self.tuning)

    def import_limits_at(self, places: Ints | slice) -> Floats | float:
        return NO_LIMIT_KW if self.import_limits_kw is None else self.memory.at(IMPORT_LIMIT, places)

    def known_days(self, now: int) -> float:
        return (now + self.memory.shift - self.state.memory.known_from) / self.calendar.per_day

    def open_day(self, now: int) -> None:
        self.day_first, self.day_end = self.calendar.day_at(now)
        self.span = self.calendar.span_at(now)
        self.meter.open(self.span)
        assert self.state.cycle
        self.cycle = self.state.cycle

    def renew_prices(self, now: int, reach_kw: Callable[[], tuple[float, float]]) -> None:
        """Weekly, given what all the equipment, and what its priced supply, could take off the meter."""
        state, month, today = self.state, self.span.month, self.calendar.day_of.item(now)
        if state.steered_from is None:
            state.steered_from = month + bool(max(self.cycle.peaks, default=0.0))
        lasts = 1 if self.known_days(now) < _LEARNING_DAYS else _PRICES_LAST_DAYS
        if not state.prices or state.prices.month != month or today - state.prices.day >= lasts:
            expected = self._expected_cycle(now, *reach_kw())
            counted_on = peaks_to_count_on(
                state.history, self.contract.tariff, month, state.steered_from, expected.top_kw, expected.reach_kw
            )
            state.prices = self.book.of(expected, counted_on, state.history.only(range(month - _SEASON_MONTHS, month)))
            state.prices.day, state.prices.peak_kvar = today, self._peak_kvar(now)
        self.prices, self._sunk_peaks = state.prices, None

    def _peak_kvar(self, now: int) -> float:
        if not any(self.meter.in_kva):
            return 0.0
        lately = self.memory.lately(now, self.tuning.recent_days)
        highest = self.memory.series(self.net)[lately].argsort()[-self.calendar.steps(_PEAK_HOURS) :]
        return float(self.memory.series(KVAR)[lately][highest].mean())

    def _expected_cycle(self, now: int, reach_kw: float, supply_kw: float) -> ExpectedCycle:
        """What is known of the cycle, and for the rest the recent mean at each time of day."""
        calendar, memory, span, days = self.calendar, self.memory, self.span, self.tuning.recent_days
        series_kw, (past, _) = memory.series(self.net), memory.past_days(now, days)
        # Surplus counts against the kWh that are billed only where the bill nets it.
        least_kw = -inf if self.contract.tariff.netting == "cycle" else 0.0
        recent_kw = np.maximum(series_kw[memory.lately(now, days)], least_kw)
        usual_kw = np.maximum(series_kw[past], least_kw).mean(axis=0) if len(past) else None
        in_cycle = np.flatnonzero(calendar.cycles.cycle_of == span.cycle)
        kw = np.full(len(in_cycle), recent_kw.mean()) if usual_kw is None else usual_kw[calendar.time_of_day[in_cycle]]
        known = (in_cycle <= now) & (in_cycle >= max(span.first, self.state.memory.known_from - memory.shift))
        kw[known] = np.maximum(series_kw[in_cycle[known] + memory.shift], least_kw)
        fullest_kw = max(self.state.prices.fullest_kw if self.state.prices else 0.0, float(kw.mean()))
        top_kw = max(float(recent_kw.max()), *self.cycle.peaks, 1.0)
        return ExpectedCycle(span, kw, top_kw, reach_kw, supply_kw, fullest_kw, guessed=usual_kw is None)

    def dollars_per_kwh(self, now: int, first: int, end: int) -> Floats:
        """The price of an imported kWh in these intervals, as it is known now."""
        calendar = self.calendar
        return self.prices.dollars_per_kwh[calendar.period_set_of[first:end]] + calendar.hourly_prices(now, first, end)

    def export_price(self, now: int) -> float:
        """What a kWh of surplus earns. Netted over the bill, it is worth an imported one."""
        if self.contract.tariff.netting == "cycle":
            return float(self.dollars_per_kwh(now, now, now + 1)[0])
        return float(self.calendar.export_prices[now])

    def sunk_kw(self) -> list[float]:
        """For each demand period, the level under which nothing is saved: the peak so far, or what is paid anyway."""
        if self.cycle.peaks == self._sunk_peaks:
            return self._sunk_kw
        levels = list(map(max, self.cycle.peaks, self.prices.free_kw))
        for place, other, ratio in self.prices.ties:
            levels[place] = max(levels[place], self.cycle.peaks[other] * ratio)
        self._sunk_kw = [self.meter.in_kw(place, level, self.prices.peak_kvar) for place, level in enumerate(levels)]
        self._sunk_peaks = self.cycle.peaks[:]
        return self._sunk_kw

    def harmless_kw(self, now: int) -> float:
        """How high the meter may be raised in the periods whose peak costs nothing as things stand."""
        limits_kw, peaks = self.prices.charge_limit_kw, self.cycle.peaks
        harmless_kw = self.import_limit_kw
        for place in self.calendar.periods_at[now]:
            if limits_kw[place] < harmless_kw:
                harmless_kw = min(harmless_kw, self.meter.in_kw(place, max(limits_kw[place], peaks[place]), self.kvar))
        return harmless_kw

    def lowest_kw(self, now: int, targets_kw: Sequence[float]) -> float:
        """What an interval may average under the import limit and the target of each of its demand periods."""
        lowest_kw, meter = self.import_limit_kw, self.meter
        for place in self.calendar.periods_at[now]:
            kw = targets_kw[place]
            if not meter.plain:
                kw = meter.in_kw(place, hypot(kw, self.prices.peak_kvar), self.kvar) if meter.in_kva[place] else kw
                kw = meter.allowed_kw(now, self.cycle, place, kw)
            if kw < lowest_kw:
                lowest_kw = kw
        return lowest_kw
