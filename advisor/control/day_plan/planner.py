"""One day's plan: caps chosen on recent days, and the setpoints that the controller gives on the forecast."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from math import ceil, floor, inf

import numpy as np

from advisor.assets.plant import Plant
from advisor.common.arrays import Floats
from advisor.control.controller import Controller, Outlook
from advisor.control.day_plan.movable import carry_out, movers, windows_of
from advisor.control.day_plan.rule import Changes, Follower, Target, lowest_kw
from advisor.control.day_plan.targets import PooledEquipment, RecentDays, Stakes, TargetChooser
from advisor.control.hours import rounded_up_kw
from advisor.control.pricing.ratchet import cycles_sharing
from advisor.control.recording import Recording
from advisor.control.settings import TINY
from advisor.control.signals import OwnForecast
from advisor.control.simulate import settled
from advisor.control.state import ControlState
from advisor.tariff.contract import Contract

_CYCLE_DAYS = 30
_SLIVER = 0.05
"""Of the equipment's power. So little under the ratchet in force is not worth running the stores down for."""


@dataclass(frozen=True, eq=False)
class DrawnDay:
    outlook: Outlook
    targets: tuple[Target, ...]
    changes_kw: Changes
    """For the day, and for as much of the next as the movable loads' windows reach."""


class Planner:
    def __init__(self, controller: Controller, contract: Contract) -> None:
        self._controller, self._calendar, self._tariff = controller, controller.calendar, contract.tariff
        self._import_limit_kw, self._has_hourly_prices = controller.import_limit_kw, contract.has_hourly_prices
        self.follower = Follower(controller, contract.pays_for_export)
        self._windows = {load.name: windows_of(load) for load in self.follower.loads}

    def windows(self, name: str, first: int, end: int) -> list[tuple[int, int]]:
        """Those of a movable load that open in these intervals."""
        windows = self._windows[name]
        return windows[bisect_left(windows, (first, 0)) : bisect_left(windows, (end, 0))]

    def reach(self, first: int, end: int) -> int:
        """Where the last window ends that opens in these intervals."""
        return max([end, *(stop for name in self._windows for _, stop in self.windows(name, first, end))])

    def draw(
        self,
        state: ControlState,
        expected: Recording,
        recent: RecentDays | None,
        *,
        trusted: bool = False,
        fitted: Plant | None = None,
    ) -> DrawnDay:
        """`expected` runs from midnight to the day's `reach`; it is `trusted` if it is the user's own forecast.

        `recent` holds the load less sunshine. With the plant that is `fitted` on the forecast, each movable load gets
        exactly its energy. The state is left as it is, but for moving on to midnight.
        """
        outlook = self._controller.outlook(state, expected.grid.start_s.item(0))
        first, length = self._calendar.index_of(expected.grid.start_s.item(0)), len(outlook.grid)
        changes_kw = {device.name: np.zeros(len(expected.grid)) for device in self._controller.devices}
        net_kw = (expected.load_kw - self.sunshine_kw(expected))[:length]
        recent = recent or RecentDays(net_kw[None, :], np.zeros(1), np.ones(1, dtype=np.bool_))
        if self.follower.loads:
            changes_kw |= self._placed(self._rehearse(state, expected, len(expected.grid), trusted), first, length)
            changes_kw |= self._balanced(changes_kw, fitted, first, length) if fitted else {}
            moved_kw = sum((changes_kw[load.name] for load in self.follower.loads), np.zeros(len(expected.grid)))
            net_kw = net_kw + moved_kw[:length]
            # What tonight leaves for the morning stands for what last night left.
            overnight_kw = np.pad(moved_kw[length:], (0, 2 * length))[:length]
            recent = replace(recent, kw=recent.kw + moved_kw[:length] + overnight_kw)
        pool = self._pool(state, expected, outlook, net_kw)
        stakes = self._stakes(state, expected, outlook, pool.power_kw)
        chooser = TargetChooser(recent, net_kw, trusted, list(stakes.values()), pool) if pool.power_kw else None
        caps_kw = chooser.caps_kw() if chooser else [min(each.least_kw, each.most_kw) for each in stakes.values()]
        targets = [Target(place, each.holds, kw) for (place, each), kw in zip(stakes.items(), caps_kw, strict=True)]
        targets = [self._rounded(target, outlook, stakes[target.place or 0]) for target in targets]
        drawn = DrawnDay(outlook, (*targets, *self._limit(first, length, targets)), changes_kw)
        if self._is_quiet(state, net_kw, drawn.targets):
            return drawn
        if chooser:
            rehearsed_kw = self._rehearse(state, expected, length, trusted, targets)
            self._spend_safely(rehearsed_kw, chooser, targets, net_kw, outlook)
            for source in (*self.follower.stores, *self.follower.supplies):
                changes_kw[source.name][:length] = rehearsed_kw[source.name]
        return self._checked(state, expected, drawn)

    def _is_quiet(self, state: ControlState, net_kw: Floats, targets: Sequence[Target]) -> bool:
        """Whether the only equipment is full stores with nothing to do, as on most days of a year."""
        stores = self.follower.stores
        return (
            len(stores) == len(self._controller.devices)
            and all(state.stored_kwh[s.name] >= s.capacity_kwh - TINY and s.retention == 1 for s in stores)
            and (state.day is None or all(min(levels.spend_to) == inf for levels in state.day.levels))
            and not self._has_hourly_prices
            and bool((net_kw <= lowest_kw(targets, len(net_kw))).all())
        )

    def sunshine_kw(self, recording: Recording) -> Floats:
        total_kw = np.zeros(len(recording.load_kw))
        for sun in self.follower.suns:
            total_kw += recording.available_kw.get(sun.name, sun.limit_kw.item(0))
        return total_kw

    def _rehearse(
        self, state: ControlState, expected: Recording, length: int, trusted: bool, targets: Sequence[Target] = ()
    ) -> Changes:
        """What the controller would do if the day went as expected."""
        controller, fork, grid = self._controller, state.copy(), expected.grid
        if fork.day and targets:
            held_kw = {target.place: target.kw for target in targets}
            fork.day.floors_kw = [held_kw.get(place, kw) for place, kw in enumerate(fork.day.floors_kw)]
        fork.forecast = OwnForecast(grid.start_s.item(0), grid.step_s, expected.load_kw) if trusted else None
        rows = [list(controller.step(fork, each)[1].change_kw.values()) for each in islice(expected.readings(), length)]
        return {device.name: kw for device, kw in zip(controller.devices, np.array(rows).T.copy(), strict=True)}

    def _placed(self, rehearsed_kw: Changes, first: int, length: int) -> Changes:
        """The movable loads' changes in the windows that open today. The others belong to other days' plans."""
        placed_kw = {name: np.zeros(len(rehearsed_kw[name])) for name in self._windows}
        for name, kw in placed_kw.items():
            for start, stop in self.windows(name, first, first + length):
                kw[start - first : stop - first] = rehearsed_kw[name][start - first : stop - first]
        return placed_kw

    def _balanced(self, changes_kw: Changes, fitted: Plant, first: int, length: int) -> Changes:
        balanced_kw = {name: np.zeros(len(kw)) for name, kw in changes_kw.items()}
        for load in movers(fitted.devices):
            for start, stop in self.windows(load.name, first, first + length):
                window = slice(start - first, stop - first)
                balanced_kw[load.name][window] += carry_out(load, window.start, changes_kw[load.name][window])
        for place, kw in settled(fitted, fitted.idle, balanced_kw).unneeded_kw.items():
            balanced_kw[fitted.devices[place].name] -= kw
        return balanced_kw

    def _pool(self, state: ControlState, expected: Recording, outlook: Outlook, net_kw: Floats) -> PooledEquipment:
        length, hours, stores, supplies = len(net_kw), outlook.grid.hours, self.follower.stores, self.follower.supplies
        first, prices = self._calendar.index_of(outlook.grid.start_s.item(0)), outlook.dollars_per_kwh
        room = self._controller.room(state, next(expected.readings()))

        def limit_kw(name: str, rated_kw: Floats, reported_kw: dict[str, Floats]) -> Floats:
            rated_kw = rated_kw[first : first + length]
            return np.minimum(rated_kw, reported_kw.get(name, rated_kw)[:length])

        nothing = np.zeros(length)
        usable = [supply for supply in supplies if min(room[supply.name][2:]) >= hours]
        capacity_kwh = sum(min(s.capacity_kwh * s.discharge_efficiency, room[s.name][2]) for s in stores)
        stored_kwh = min(sum(max(state.stored_kwh[s.name], 0.0) * s.discharge_efficiency for s in stores), capacity_kwh)
        round_trip = min((store.charge_efficiency * store.discharge_efficiency for store in stores), default=1.0)
        # Roughly as the controller will: in the cheapest hours, under the load's own peak.
        intake_kw = sum((limit_kw(s.name, s.charge_limit_kw, expected.draw_limit_kw) for s in stores), nothing)
        intake_kw = np.minimum(intake_kw, net_kw.max() - net_kw) * (prices <= np.median(prices))
        filled = np.minimum(intake_kw.cumsum(), (capacity_kwh - stored_kwh) / round_trip / hours)
        wear = max((store.dollars_per_kwh for store in stores), default=0.0)
        fuel = max((supply.dollars_per_kwh for supply in usable), default=0.0)
        return PooledEquipment(
            hours,
            sum(
                (limit_kw(s.name, s.discharge_limit_kw, expected.available_kw) for s in stores if s.capacity_kwh),
                nothing,
            ),
            capacity_kwh,
            stored_kwh,
            round_trip,
            np.diff(filled, prepend=0.0),
            wear + max(float(prices.min()), 0.0) * (1 / round_trip - 1),
            sum((limit_kw(s.name, s.limit_kw, expected.available_kw) for s in usable), nothing),
            min((room[supply.name][3] for supply in usable), default=inf),
            max(fuel - float(prices.mean()), 0.0),
        )

    def _stakes(self, state: ControlState, expected: Recording, outlook: Outlook, power_kw: float) -> dict[int, Stakes]:
        """By its place, each demand period that has hours today and a peak that costs, or could."""
        calendar, stakes = self._calendar, {}
        first, length = calendar.index_of(outlook.grid.start_s.item(0)), len(outlook.grid)
        span, covered = calendar.span_at(first), np.zeros(length, dtype=np.bool_)
        limit_kw = (
            np.full(length, inf) if self._import_limit_kw is None else self._import_limit_kw[first : first + length]
        )
        assert state.prices
        for place, (seen, period) in enumerate(zip(outlook.periods, calendar.demand_periods, strict=True)):
            least_kw = max(seen.peak_kw, seen.free_kw if seen.dollars_per_kw else state.prices.charge_limit_kw[place])
            if least_kw == inf or not seen.holds.any():
                continue
            if seen.billed_kw <= least_kw + _SLIVER * power_kw:
                least_kw = max(least_kw, seen.billed_kw)
            if period.in_kva:
                least_kw = max(least_kw**2 - float(expected.kvar[:length][seen.holds].max()) ** 2, 0.0) ** 0.5
            later = slice(first + length, span.end)
            later_days = len(np.unique(calendar.day_of[later][period.holds[later]]))
            later_days += _CYCLE_DAYS * (cycles_sharing(period, self._tariff, span.month) - 1)
            own = seen.holds & ~covered
            most_kw = float(limit_kw[own if own.any() else seen.holds].min())
            ratcheted = any(demand.ratchet for demand in period.demands)
            least_kw = max(least_kw, seen.floor_kw) if seen.floor_kw < inf else least_kw
            stakes[place] = Stakes(seen.holds, seen.dollars_per_kw, least_kw, most_kw, later_days, ratcheted)
            covered |= seen.holds
        return stakes

    def _rounded(self, target: Target, outlook: Outlook, stakes: Stakes) -> Target:
        """A peak that is billed already needs no margin, and one would only be paid for."""
        billed = target.place is not None and target.kw <= outlook.periods[target.place].peak_kw
        kw = ceil(round(10 * target.kw, 5)) / 10 if billed else rounded_up_kw(target.kw)
        return replace(target, kw=kw if kw <= stakes.most_kw else floor(10 * stakes.most_kw) / 10)

    def _limit(self, first: int, length: int, targets: Sequence[Target]) -> list[Target]:
        """The import limit, in the hours that no cap holds under it."""
        if self._import_limit_kw is None:
            return []
        limit_kw = self._import_limit_kw[first : first + length]
        bare = limit_kw < lowest_kw(targets, length)
        return [Target(None, bare, floor(10 * limit_kw[bare].min()) / 10)] if bare.any() else []

    def _spend_safely(
        self, rehearsed_kw: Changes, chooser: TargetChooser, targets: Sequence[Target], net_kw: Floats, outlook: Outlook
    ) -> None:
        """Setpoints cannot see the load, so spending for the price alone is cut where it would leave a cap bare."""
        cap_kw = lowest_kw(targets, len(net_kw))
        stores_kw = sum((rehearsed_kw[store.name] for store in self.follower.stores), np.zeros(len(net_kw)))
        shaving_kw = np.maximum(net_kw - cap_kw, 0.0)
        spending_kw = np.maximum(-stores_kw - shaving_kw, 0.0)
        if not targets or not spending_kw.any():
            return
        gains = outlook.dollars_per_kwh - outlook.dollars_per_kwh.min()
        kept_kw = chooser.traded([target.kw for target in targets], stores_kw, spending_kw, gains)
        share = np.divide(kept_kw - spending_kw - stores_kw, -stores_kw, out=np.ones(len(net_kw)), where=stores_kw < 0)
        for store in self.follower.stores:
            rehearsed_kw[store.name] *= share

    def _checked(self, state: ControlState, expected: Recording, drawn: DrawnDay) -> DrawnDay:
        """The plan as its own rule leaves it on the forecast, so that the setpoints fit and the caps can be held."""
        length = len(drawn.outlook.grid)
        past_midnight = (0, len(expected.grid) - length)
        targets = [replace(target, holds=np.pad(target.holds, past_midnight)) for target in drawn.targets]
        changes_kw, caps_kw = self.follower.follow(state.copy(), expected.readings(), drawn.changes_kw, targets)
        raised = zip(drawn.targets, caps_kw, strict=True)
        held = tuple(
            replace(target, kw=rounded_up_kw(kw)) if kw > target.kw + 1e-6 else target for target, kw in raised
        )
        return DrawnDay(drawn.outlook, held, changes_kw)
