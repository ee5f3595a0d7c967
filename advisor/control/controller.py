"""The controller: a state and a reading give the next state and the setpoints. Live and in a replay it is the same."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from advisor.assets.devices import Device, Store
from advisor.assets.plant import Plant
from advisor.common.arrays import Flags, Floats
from advisor.common.grid import TimeGrid
from advisor.control.calendar import TariffCalendar
from advisor.control.context import KVAR, ControlContext
from advisor.control.forecast.memory import LOAD, today_place
from advisor.control.pricing.marginal import MarginalPrices
from advisor.control.recording import Recording
from advisor.control.run import ControlRun
from advisor.control.settings import TUNING, Tuning
from advisor.control.signals import Reading, Setpoints
from advisor.control.state import ControlState, RecentReadings
from advisor.control.storage.sources import draw_limit_name, limit_name, weight_name
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycles
from advisor.tariff.history import PeakHistory


@dataclass(frozen=True, eq=False)
class PeriodOutlook:
    """One demand period, as things stand."""

    period: str | None
    window_minutes: int
    holds: Flags
    dollars_per_kw: float
    """With the later bills that a ratchet would raise."""
    peak_kw: float
    """Of the cycle so far."""
    free_kw: float
    """The peak under which nothing is saved, on this bill or on a later one."""
    billed_kw: float
    """The same for this bill alone, under the real peaks of the last half year."""
    floor_kw: float
    """The level that the controller would not defend today."""


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the controller expects of the rest of a day."""

    grid: TimeGrid
    dollars_per_kwh: Floats
    periods: tuple[PeriodOutlook, ...]


class Controller:
    """Built from the tariff, the calendar and the devices' limits; readings reach it only through a state.

    `devices`, `cycles` and `import_limit_kw` lie on `grid`, which is also the time that yearly budgets must last. A
    state goes on in the controller of the next calendar, where budgets and open windows start afresh.
    """

    def __init__(
        self,
        devices: Sequence[Device],
        grid: TimeGrid,
        contract: Contract,
        cycles: Cycles,
        import_limit_kw: Floats | None = None,
        tuning: Tuning = TUNING,
    ) -> None:
        self.devices, self.calendar = tuple(devices), TariffCalendar(grid, contract, cycles)
        self._contract, self.import_limit_kw, self._tuning = contract, import_limit_kw, tuning
        self._book, self._from_s = MarginalPrices(contract, self.calendar), int(grid.start_s[0])
        self._run: ControlRun | None = None
        periods = [(period.period, period.window_minutes, period.in_kva) for period in self.calendar.demand_periods]
        kinds = [(device.name, type(device).__name__) for device in devices]
        self._layout = repr((grid.step_minutes, tuning.memory_days, kinds, periods))

    def covers(self, time_s: float) -> bool:
        return 0 <= self.calendar.index_of(time_s) < self.calendar.length

    def fits(self, state: ControlState) -> bool:
        return state.layout == self._layout

    def start(self, earlier: Plant | None = None, peaks: PeakHistory | None = None) -> ControlState:
        """A state with empty stores, which remembers the `earlier` readings and the `peaks` of closed cycles.

        What `earlier` has of this calendar counts toward the open cycle's peaks.
        """
        today = today_place(self.calendar, self._tuning)
        stored_kwh = {device.name: 0.0 for device in self.devices if isinstance(device, Store)}
        memory = RecentReadings(self._from_s, today, today)
        state = ControlState(self._layout, self._from_s, memory, peaks or PeakHistory(), stored_kwh)
        if earlier is not None:
            grid = earlier.grid
            unbroken = len(grid) - 1 - max(np.flatnonzero(np.diff(grid.start_s) != grid.step_s), default=-1)
            memory.day_s, memory.known_from = int(grid.start_s[-1]) + grid.step_s, max(today - int(unbroken), 0)
            _warm_up(self._run_of(state), earlier, slice(memory.known_from - today, None))
            self._run = None
        return state

    def step(self, state: ControlState, reading: Reading) -> tuple[ControlState, Setpoints]:
        """The state is advanced in place, and returned; `state.copy()` keeps the one before."""
        run = self._run_of(state)
        return state, run.decide(run.take(reading), reading.may_charge)

    def observe(self, state: ControlState, reading: Reading, change_kw: Mapping[str, float]) -> None:
        """Take in a reading for which someone else chose the flows."""
        interval = self._run_of(state).take(reading)
        interval.held.change_kw = [change_kw.get(device.name, 0.0) for device in self.devices]

    def room(self, state: ControlState, reading: Reading) -> dict[str, tuple[float, float, float, float]]:
        """Take in a reading. For each store and priced supply: kW to give and to take, and kWh and hours left."""
        run = self._run_of(state)
        interval = run.take(reading)
        run.look_back(interval)
        now, left = interval.index, 1 - interval.elapsed
        return {
            s.name: (s.most_kw(now), s.flow_range_kw(left)[1], s.kwh_left(now), s.hours_left(now)) for s in run.sources
        }

    def outlook(self, state: ControlState, time_s: float) -> Outlook:
        """Move the state to a time that has no reading yet, for which the last one stands."""
        run, calendar = self._run_of(state), self.calendar
        context = run.context
        last = state.interval.reading._replace(stored_kwh={}, flows_kw={}) if state.interval else None
        interval = run.take((last or Reading(time_s, context.memory.latest(LOAD)))._replace(time_s=time_s))
        run.prepare(interval)
        now, prices = interval.index, context.prices
        floors_kw = run.storage.plan_day(now).floors_kw if run.storage else [0.0] * len(calendar.demand_periods)
        rest = slice(now, int(calendar.day_of.searchsorted(calendar.day_of[now], side="right")))
        figures = zip(
            prices.dollars_per_kw, context.cycle.peaks, prices.free_kw, prices.billed_kw, floors_kw, strict=True
        )
        return Outlook(
            calendar.longer.part(rest),
            context.dollars_per_kwh(now, now, rest.stop),
            tuple(
                PeriodOutlook(period.period, period.window_minutes, period.holds[rest], *its)
                for period, its in zip(calendar.demand_periods, figures, strict=True)
            ),
        )

    def _run_of(self, state: ControlState) -> ControlRun:
        if self._run is None or self._run.context.state is not state or state.calendar_from_s != self._from_s:
            if not self.fits(state):
                raise ValueError("the state was made for another step, other devices or other demand periods")
            if state.calendar_from_s != self._from_s:
                self._adopt(state)
            context = ControlContext(
                state, self._contract, self.calendar, self._book, self.import_limit_kw, self._tuning
            )
            self._run = ControlRun(self.devices, context)
        return self._run

    def _adopt(self, state: ControlState) -> None:
        """Take over a state from another calendar. Its last setpoints have run their course."""
        if interval := state.interval:
            for device, kw in zip(self.devices, interval.held.change_kw, strict=True):
                if isinstance(device, Store):
                    gain = device.charge_efficiency if kw > 0 else 1 / device.discharge_efficiency
                    state.stored_kwh[device.name] += kw * gain * (1 - interval.elapsed) * device.step_hours
        state.calendar_from_s, state.interval, state.day, state.budgets = self._from_s, None, None, {}
        for load in state.loads.values():
            load.window, load.run, load.season_starts = None, None, {}


def _warm_up(run: ControlRun, earlier: Plant, kept: slice) -> None:
    """Fill the memory, and the open cycle's peaks."""
    recording, context = Recording(earlier), run.context
    net_kw = recording.load_kw - sum(recording.available_kw.get(sun.name, 0.0) for sun in run.suns)
    series = {LOAD: recording.load_kw, run.net: net_kw, run.placed: net_kw}
    series |= {load.rest: net_kw - recording.baselines_kw.get(load.name, 0.0) for load in run.loads}
    for name_of, by_device in (
        (limit_name, recording.available_kw),
        (draw_limit_name, recording.draw_limit_kw),
        (weight_name, recording.budget_weights),
    ):
        series |= {name_of(source.name): by_device[source.name] for source in run.sources if source.name in by_device}
    series |= {} if context.meter.plain else {KVAR: recording.kvar}
    for name, values in series.items():
        context.memory.put_all(name, values[kept])
    calendar, start_s = context.calendar, earlier.grid.start_s
    if 0 <= (last := calendar.index_of(start_s[-1])) < calendar.length:
        context.open_day(last)
        for row in range(int(start_s.searchsorted(calendar.grid.start_s[context.span.first])), len(start_s)):
            now = last - int(start_s[-1] - start_s[row]) // calendar.grid.step_s
            context.meter.record(now, context.cycle, earlier.unchanged.kw.item(row), recording.kvar.item(row))
