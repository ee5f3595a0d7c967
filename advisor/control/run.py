"""One state being carried from reading to reading: the bookkeeping of time, and the order of decisions.

Decisions are about an interval's mean. A reading within it only changes what that mean is expected to be, and the
setpoints make up the difference from what has flowed so far. So readings may come at any rate.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import assert_never

from advisor.assets.devices import Device, ShiftableLoad, Store, Supply, UninterruptibleLoad
from advisor.control.context import IMPORT_LIMIT, KVAR, NO_LIMIT_KW, ControlContext
from advisor.control.forecast.memory import LOAD
from advisor.control.loads.placement import MovableLoad
from advisor.control.loads.shiftable import ShiftablePolicy
from advisor.control.loads.uninterruptible import UninterruptiblePolicy
from advisor.control.policy import Policy, Sunshine
from advisor.control.settings import TINY
from advisor.control.signals import Reading, Setpoints
from advisor.control.state import Flows, OpenInterval
from advisor.control.storage.policy import StoragePolicy
from advisor.control.storage.sources import Source, StorageState

NET, PLACED = "load less sunshine", "meter before stores"
_HOLDS_S = 3600
"""A reading is taken to hold for so long."""


def policy_of(device: Device, place: int, context: ControlContext) -> Policy:
    match device:
        case Store():
            return StorageState(device, place, context)
        case Supply():
            return Sunshine(device, place, context) if device.free else Source(device, device.limit_kw, place, context)
        case ShiftableLoad():
            return ShiftablePolicy(device, place, context)
        case UninterruptibleLoad():
            return UninterruptiblePolicy(device, place, context)
        case _:
            assert_never(device)


class ControlRun:
    """It holds nothing that cannot be worked out again from the context's state."""

    def __init__(self, devices: Sequence[Device], context: ControlContext) -> None:
        self.context, self._state, self._memory = context, context.state, context.memory
        self._grid, self._step_s = context.calendar.grid, context.calendar.grid.step_s
        policies = [policy_of(device, place, context) for place, device in enumerate(devices)]
        self._names = [policy.name for policy in policies]
        # Processes have the least freedom, so they are placed first; stores and supply then react to the result.
        movable = (policy for policy in policies if isinstance(policy, MovableLoad))
        self.loads = sorted(movable, key=lambda policy: isinstance(policy, ShiftablePolicy))
        self.suns = sorted(
            (policy for policy in policies if isinstance(policy, Sunshine)), key=lambda sun: not sun.exports
        )
        self.sources = [policy for policy in policies if isinstance(policy, Source)]
        self._stores = [source for source in self.sources if isinstance(source, StorageState)]
        self._closing = [*self.loads, *(source for source in self.sources if source.budgets)]
        self.net = context.net = NET if self.suns else LOAD
        self.placed = PLACED if self.loads else self.net
        stores = [each for each in self._stores if each.store.capacity_kwh > 0]
        supplies = [source for source in self.sources if not isinstance(source, StorageState)]
        self.storage = StoragePolicy(self.placed, context, stores, supplies) if stores or supplies else None
        self._start_s = self._end_s = self._priced_to = 0
        self._remembered: Flows | None = None
        """If this holds for a whole interval, the memory has it already."""
        if interval := self._state.interval:
            self._enter(interval.index)
            self._sense(interval.index, interval.reading._replace(stored_kwh={}))

    def take(self, reading: Reading) -> OpenInterval:
        """Settle the time since the last reading, and let this one hold, with no change set yet."""
        state, interval, time_s = self._state, self._state.interval, reading.time_s
        if state.time_s is not None and time_s < state.time_s:
            raise ValueError("a reading is older than the one before it")
        if interval is None or time_s >= self._end_s:
            interval = self._open(reading)
        else:
            self._settle(interval, (time_s - self._start_s) / self._step_s, reading.flows_kw)
            interval.reading, interval.held = reading, self._sense(interval.index, reading)
        state.time_s = time_s
        if reading.forecast is not None:
            state.forecast = reading.forecast
        return interval

    def _open(self, reading: Reading) -> OpenInterval:
        state, calendar, time_s = self._state, self.context.calendar, reading.time_s
        before, next_one = state.interval, time_s == self._end_s
        now = before.index + 1 if before else 0
        if not (next_one and now < calendar.length and self._grid.start_s.item(now) == time_s):
            now = calendar.index_of(time_s)
            if not 0 <= now < calendar.length:
                raise ValueError("a reading lies outside the controller's calendar")
        if before:
            self._close(before, reading.flows_kw)
            if missed := now - before.index - 1:
                for each in self._stores:
                    each.run(0.0, missed)
        self._enter(now)
        self._memory.reach(now, self.context.day_first)
        if time_s == self._start_s:
            interval = state.interval = OpenInterval(now, reading, self._sense(now, reading))
            return interval
        # The setpoints have lapsed since the interval began.
        held = self._sense(now, reading._replace(stored_kwh={}))
        if before and time_s - before.reading.time_s <= _HOLDS_S:
            held.load_kw, held.kvar = before.held.load_kw, before.held.kvar
        interval = state.interval = OpenInterval(now, reading, held)
        self._settle(interval, (time_s - self._start_s) / self._step_s, reading.flows_kw)
        interval.held = self._sense(now, reading)
        return interval

    def _enter(self, now: int) -> None:
        self._start_s = self._grid.start_s.item(now)
        self._end_s = self._start_s + self._step_s
        if not self.context.day_first <= now < self.context.day_end:
            self.context.open_day(now)

    def _sense(self, now: int, reading: Reading) -> Flows:
        context, own_kw, shown_kw = self.context, [0.0] * len(self._names), reading.load_kw
        if not context.meter.plain:
            context.kvar = reading.kvar
            self._memory.put(KVAR, now + self._memory.shift, reading.kvar)
        if context.import_limits_kw is not None:
            context.import_limit_kw = context.import_limits_kw.item(now)
            self._memory.put(IMPORT_LIMIT, now + self._memory.shift, min(context.import_limit_kw, NO_LIMIT_KW))
        self._memory.put(LOAD, now + self._memory.shift, shown_kw)
        for sun in self.suns:
            own_kw[sun.place] = sun.sense(now, reading, shown_kw)
        for load in self.loads:
            own_kw[load.place] = load.sense(now, reading, max(shown_kw, 0.0))
            shown_kw -= own_kw[load.place]
        for source in self.sources:
            source.sense(now, reading, shown_kw)
        return Flows(reading.load_kw, reading.kvar, own_kw, [0.0] * len(own_kw))

    def _settle(self, interval: OpenInterval, elapsed: float, measured_kw: Mapping[str, float]) -> None:
        """Count what was held up to this share of the interval."""
        held, share = interval.held, elapsed - interval.elapsed
        if share <= 0:
            return
        if measured_kw:
            held.change_kw, self._remembered = list(map(measured_kw.get, self._names, held.change_kw)), None
        for each in self._stores:
            each.run(held.change_kw[each.place], share)
        interval.so_far = interval.so_far.mixed(held, share / elapsed) if interval.so_far else held
        interval.elapsed = elapsed

    def _close(self, interval: OpenInterval, measured_kw: Mapping[str, float]) -> None:
        self._settle(interval, 1.0, measured_kw)
        now, mean, context = interval.index, interval.so_far or interval.held, self.context
        if mean is not self._remembered:
            self._remember(now, mean)
        for policy in self._closing:
            policy.close(now, mean.own_kw[policy.place], mean.change_kw[policy.place])
        context.meter.record(now, context.cycle, sum(mean.change_kw, mean.load_kw), mean.kvar)

    def _remember(self, now: int, mean: Flows) -> float:
        """Enter an interval's means, and return its load less sunshine."""
        memory, kw = self._memory, mean.load_kw
        place = now + memory.shift
        memory.put(LOAD, place, kw)
        if self.suns:
            kw -= sum([mean.own_kw[sun.place] for sun in self.suns])
            memory.put(NET, place, kw)
        if self.loads:
            placed_kw = kw
            for load in self.loads:
                memory.put(load.rest, place, placed_kw - mean.own_kw[load.place])
                placed_kw += mean.change_kw[load.place]
            memory.put(PLACED, place, placed_kw)
        return kw

    def prepare(self, interval: OpenInterval) -> tuple[Flows, float]:
        """Bring the memory, the prices and the stores up to date. Returns the expected means, and the net load."""
        now, so_far, elapsed = interval.index, interval.so_far, interval.elapsed
        mean = so_far.mixed(interval.held, 1 - elapsed) if so_far else interval.held
        net_kw = self._remember(now, mean) if so_far or self.suns or now >= self._priced_to else mean.load_kw
        if now >= self._priced_to:
            self._priced_to = self.context.day_end
            self.context.renew_prices(now, lambda: self._reach_kw(now))
        self.look_back(interval)
        return mean, net_kw

    def look_back(self, interval: OpenInterval) -> None:
        for each in self._stores:
            each.look_back(interval.so_far.change_kw[each.place] if interval.so_far else 0.0, interval.elapsed)

    def _reach_kw(self, now: int) -> tuple[float, float]:
        """The most that the equipment could lately take off the meter, and the priced supply's part of that."""
        memory, lately = self._memory, self._memory.lately(now, self.context.tuning.recent_days)
        moved_kw = (memory.series(self.net)[lately] - memory.series(load.rest)[lately] for load in self.loads)
        sources_kw, stores_kw = (sum(each.limit.most(lately) for each in some) for some in (self.sources, self._stores))
        return sources_kw + sum(float(kw.max()) for kw in moved_kw), sources_kw - stores_kw

    def decide(self, interval: OpenInterval, may_charge: bool) -> Setpoints:
        context, now, change_kw = self.context, interval.index, [0.0] * len(self._names)
        mean, kw = self.prepare(interval)
        placed_kw = self._place_loads(now, mean, kw, change_kw) if self.loads else kw
        if self.storage:
            cap_kw = self.storage.decide(now, placed_kw, may_charge, change_kw)
        else:
            cap_kw = context.lowest_kw(now, context.sunk_kw())
        kw = sum(change_kw, kw)
        if interval.so_far:
            self._for_the_rest(interval, interval.so_far, cap_kw - kw, change_kw)
        if self.suns:
            self._use_sunshine(now, interval.held, change_kw)
        interval.held.change_kw, self._remembered = change_kw, interval.held
        warnings = self._warnings(kw) if context.warnings or kw > context.import_limit_kw else ()
        named = dict(zip(self._names, change_kw, strict=True))
        return Setpoints(self._end_s, max(cap_kw, kw, 0.0) if cap_kw < inf else None, named, warnings)

    def _place_loads(self, now: int, mean: Flows, kw: float, change_kw: list[float]) -> float:
        memory, store_kw = self._memory, sum([source.limit.now for source in self.sources])
        for load in self.loads:
            own_kw, load.store_kw = mean.own_kw[load.place], store_kw
            memory.put(load.rest, now + memory.shift, kw - own_kw)
            change_kw[load.place] = load.decide(now, own_kw, kw - own_kw)
            kw += change_kw[load.place]
        memory.put(PLACED, now + memory.shift, kw)
        return kw

    def _for_the_rest(self, interval: OpenInterval, so_far: Flows, room_kw: float, change_kw: list[float]) -> None:
        """Turn the means wanted of the whole interval into flows for what is left of it.

        `room_kw` is how far those means would leave the meter under the demand target.
        """
        held, elapsed, left = interval.held, interval.elapsed, 1 - interval.elapsed
        for load in self.loads:
            own_kw = held.own_kw[load.place]
            change_kw[load.place] = load.for_the_rest(
                change_kw[load.place], so_far.change_kw[load.place], elapsed, own_kw
            )
        meter_kw = held.load_kw + sum(change_kw[load.place] for load in self.loads)
        meter_kw -= sum(held.own_kw[sun.place] for sun in self.suns)
        for source in self.sources:
            wanted_kw = change_kw[source.place]
            kw = (wanted_kw - so_far.change_kw[source.place] * elapsed) / left
            if wanted_kw <= 0 < kw:
                kw = 0.0
            elif kw < 0 <= wanted_kw:
                # Charging is undone only as far as the target asks.
                spared_kw = min(-kw, max(room_kw, 0.0) / left)
                kw, room_kw = kw + spared_kw, room_kw - spared_kw * left
            least_kw, most_kw = source.flow_range_kw(left)
            change_kw[source.place] = min(max(kw, least_kw, -max(meter_kw, 0.0)), most_kw)
            meter_kw += change_kw[source.place]

    def _use_sunshine(self, now: int, held: Flows, change_kw: list[float]) -> None:
        context, meter_kw, bought_kw = self.context, sum(change_kw, held.load_kw), 0.0
        if context.contract.has_hourly_prices and (price := context.dollars_per_kwh(now, now, now + 1)[0]) < 0:
            # Power that one is paid to take comes first, as far as it sets no peak, unless export earns more.
            bought_kw = min(context.lowest_kw(now, context.sunk_kw()), context.harmless_kw(now), meter_kw)
            surplus_kw = sum(held.own_kw[sun.place] for sun in self.suns if sun.exports) - meter_kw
            bought_kw *= -price * bought_kw > surplus_kw * context.export_price(now)
        for sun in self.suns:
            used_kw = held.own_kw[sun.place]
            if bought_kw > 0 or not sun.exports:
                used_kw = min(used_kw, max(meter_kw - max(bought_kw, 0.0), 0.0))
            change_kw[sun.place], meter_kw = -used_kw, meter_kw - used_kw

    def _warnings(self, meter_kw: float) -> tuple[str, ...]:
        warnings, self.context.warnings = self.context.warnings, []
        if meter_kw > self.context.import_limit_kw + 1e3 * TINY:
            warnings.append(
                f"The equipment cannot hold the meter under its limit of {self.context.import_limit_kw:,.0f} kW."
            )
        return tuple(warnings)
