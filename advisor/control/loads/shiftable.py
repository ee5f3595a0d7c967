"""Loads that need their energy within a window, placed as it opens and corrected as it passes.

Work is counted in kW intervals here.
"""

from dataclasses import dataclass

import numpy as np

from advisor.assets.devices import ShiftableLoad
from advisor.common.arrays import Floats
from advisor.control.context import ControlContext
from advisor.control.loads.placement import LAYERS, WORTH_MOVING, MovableLoad, PlacementCosts
from advisor.control.loads.record import LATEST_WINDOWS, ShortfallRecord, after, past_windows, remember
from advisor.control.signals import Reading
from advisor.control.state import OpenWindow

_REPLAN_AFTER_HOURS = 2
_LEAST_HABIT = 3
"""Windows that a measured load must have shown before it is moved."""
_HABIT_MARGIN = 0.75
ROUNDING = 1e-5
_NOTABLE_KWH = 0.05


@dataclass(frozen=True, eq=False)
class _Order:
    """What may be assumed of a window before it has passed."""

    first: int
    stated_kw: Floats
    limit_kw: Floats
    sure: list[float]
    """For each interval: what will surely be asked for after it, unless the `record` raises a doubt."""
    spare: list[float]
    """And what can surely be caught up after it."""
    record: ShortfallRecord | None = None
    habit_kw: Floats | None = None
    """What a measured load usually draws."""
    measured: bool = False


class ShiftablePolicy(MovableLoad):
    def __init__(self, load: ShiftableLoad, place: int, context: ControlContext) -> None:
        super().__init__(load.name, place, context)
        self._load, self._worth = load, 1 + load.moving_penalty
        self._replan_after = context.calendar.steps(_REPLAN_AFTER_HOURS)
        self._reach = 3 * context.calendar.per_day
        self._order: _Order | None = None
        self._window: OpenWindow | None = None
        """The open interval's, if it has one."""
        self._limit_kw = 0.0

    def sense(self, now: int, reading: Reading, shown_kw: float) -> float:
        load = self._load
        own_kw, limit_kw = reading.available_kw.get(self.name), reading.draw_limit_kw.get(self.name)
        if own_kw is None:
            own_kw = load.baseline_kw.item(now)
            own_kw = own_kw if load.stated_kw is None else min(own_kw, shown_kw)
        if limit_kw is None:
            # A limit that only makes room for the baseline is no leave to add load.
            limit_kw = load.limit_kw.item(now) if load.limit_kw.item(now) > load.baseline_kw.item(now) else 0.0
        own_kw = max(own_kw, 0.0)
        self.shown_kw, self._limit_kw = shown_kw, max(limit_kw, own_kw)
        number = load.window_of.item(now)
        if self._window is None or self._window.number != number:
            self._enter(now, number)
        return own_kw

    def _enter(self, now: int, number: int) -> None:
        state = self.state
        if number >= 0 and (self._order is None or state.window is None or state.window.number != number):
            if state.window and state.window.number != number:
                self._leave(state.window)
            self._order = order = self._order_of(now, number)
            if state.window is None:
                expected_kw = order.record.expected_kw(now) if order.record else order.stated_kw
                expected_kw = expected_kw if order.habit_kw is None else order.habit_kw
                limit_kw = order.limit_kw if order.measured else order.stated_kw
                shown_kw = [max(self.shown_kw, float(order.stated_kw.max()))] * len(limit_kw)
                state.window = OpenWindow(number, expected_kw, expected_kw.tolist(), limit_kw.tolist(), shown_kw)
        self._window = state.window if number >= 0 else None

    def _leave(self, window: OpenWindow) -> None:
        if self._load.stated_kw is not None:
            remember(self.state, window.shown_kw, window.baseline_kw, window.limit_kw)
        if (short_kwh := window.owed * self.context.calendar.hours) > _NOTABLE_KWH:
            self.context.warnings.append(f'"{self.name}" was left {short_kwh:,.1f} kWh short in its last window.')
        self.state.window = None

    def _order_of(self, now: int, number: int) -> _Order:
        load = self._load
        near = max(now - self._reach, 0)
        places = near + (load.window_of[near : now + self._reach] == number).nonzero()[0]
        first, span = int(places[0]), slice(places[0], places[-1] + 1)
        # The usual hours and the open ones may lie apart; in between, the load stays as it is.
        inside = load.window_of[span] == number
        stated_kw = (load.baseline_kw if load.stated_kw is None else load.stated_kw)[span] * inside
        limit_kw = np.maximum(load.limit_kw[span] * inside, stated_kw)
        if load.stated_kw is not None and (stated_kw >= limit_kw).all():
            return self._habit(first, limit_kw)
        record = None if load.stated_kw is None else ShortfallRecord(self.state, stated_kw, self.context)
        return _Order(
            first, stated_kw, limit_kw, after(stated_kw).tolist(), after(limit_kw - stated_kw).tolist(), record
        )

    def _habit(self, first: int, limit_kw: Floats) -> _Order:
        """A measured load states nothing but its limit, so its own past windows must say what to expect."""
        _, drawn_kw, limits_kw = past_windows(self.state, len(limit_kw))
        if len(drawn_kw) < _LEAST_HABIT:
            nothing = np.zeros(len(limit_kw))
            return _Order(first, nothing, limit_kw, [], [], measured=True)
        habit_kw, open_kw, later = drawn_kw[-LATEST_WINDOWS:].mean(axis=0), limits_kw.min(axis=0), after(drawn_kw)
        # Either view of the past may show room; neither is trusted in full.
        spare = np.maximum(after(np.maximum(open_kw - drawn_kw.max(axis=0), 0.0)), after(open_kw) - later.max(axis=0))
        sure, spare = later.min(axis=0) * _HABIT_MARGIN, spare * _HABIT_MARGIN**2
        return _Order(
            first, habit_kw, np.maximum(open_kw, habit_kw), sure.tolist(), spare.tolist(), None, habit_kw, True
        )

    def decide(self, now: int, own_kw: float, rest_kw: float) -> float:
        window, order, worth = self._window, self._order, self._worth
        if window is None or order is None or not order.sure:
            return 0.0
        step = now - order.first
        sure = order.sure[step]
        if order.record and (doubt := order.record.doubt(now, step, self.shown_kw)) > ROUNDING:
            # Where days have fallen short before, one may yet fall shorter.
            sure = max(sure - doubt, 0.0) * _HABIT_MARGIN**2
        newly_trusted = not window.trusted and sure > 0 and sure > window.expected_kw[step + 1 :].sum() / 2
        if window.planned_at < 0 or newly_trusted or (window.stale and step - window.planned_at >= self._replan_after):
            self._plan(now, window, order, own_kw)
            window.trusted |= bool(newly_trusted)
        planned = own_kw + window.owed if window.stays else window.plan_kw[step - window.planned_at]
        wanted = min(planned, min(window.caps_kw[step - window.planned_at], self.context.import_limit_kw) - rest_kw)
        least = _flow_for(window.owed - order.spare[step], own_kw, worth)
        most = _flow_for(window.owed + sure * worth, own_kw, worth)
        return min(max(min(wanted, most), least, 0.0), max(self._limit_kw, own_kw)) - own_kw

    def _plan(self, now: int, window: OpenWindow, order: _Order, own_kw: float) -> None:
        step = now - order.first
        costs = self.survey(now, now, len(order.limit_kw) - step)
        expected_kw = np.concatenate(([own_kw], window.expected_kw[step + 1 :]))
        plan_kw = _cheapest_kw(costs, expected_kw, order.limit_kw[step:], window.owed, self._worth)
        caps_kw = np.minimum(np.maximum(costs.free_kw, costs.kw + plan_kw), costs.safe_kw)
        window.plan_kw, window.caps_kw = plan_kw.tolist(), caps_kw.tolist()
        # Where nothing is planned to move, the load follows what is really asked of it.
        window.stays = float(np.abs(plan_kw - expected_kw).max()) + abs(window.owed) < ROUNDING
        window.planned_at, window.stale = step, False

    def for_the_rest(self, wanted_kw: float, so_far_kw: float, share: float, own_kw: float) -> float:
        return min(max((wanted_kw - so_far_kw * share) / (1 - share), -own_kw), self._limit_kw - own_kw)

    def close(self, now: int, own_kw: float, change_kw: float) -> None:
        window, order = self._window, self._order
        if window is None or order is None:
            return
        step = now - order.first
        if window.planned_at >= 0 and not window.stale:
            planned = own_kw + window.owed if window.stays else window.plan_kw[step - window.planned_at]
            surprise = 0.0 if window.stays else abs(own_kw - window.expected_kw.item(step))
            window.stale = abs(own_kw + change_kw - planned) + surprise > 0.02 * self._limit_kw
        window.owed -= change_kw * (self._worth if change_kw < 0 else 1.0)
        window.shown_kw[step], window.baseline_kw[step] = self.shown_kw, own_kw
        if order.measured:
            window.limit_kw[step] = self._limit_kw


def _flow_for(repaid: float, baseline_kw: float, worth: float) -> float:
    """The flow that lowers what is owed by this much."""
    return baseline_kw + (repaid if repaid > 0 else repaid / worth)


def _cheapest_kw(costs: PlacementCosts, baseline_kw: Floats, limit_kw: Floats, owed: float, worth: float) -> Floats:
    """Fill thin layers of load, the cheapest first. A kW that stays in its usual place does the work of `worth`."""
    # A limit far above the load would make the layers too thick to level it.
    extra_kw = np.clip(limit_kw - baseline_kw, 0.0, max(2 * baseline_kw.max(), (owed + baseline_kw.sum() * worth) / 4))
    staying = costs.dollars(baseline_kw[:, None] * LAYERS) / worth - WORTH_MOVING
    moved = costs.dollars(baseline_kw[:, None] + extra_kw[:, None] * LAYERS)
    order = np.concatenate((staying, moved), axis=1).argsort(axis=None, kind="stable")
    layers_kw = np.repeat(np.stack((baseline_kw, extra_kw), axis=1) / len(LAYERS), len(LAYERS), axis=1).ravel()[order]
    worths = np.where(order // len(LAYERS) % 2, 1.0, worth)
    work = layers_kw * worths
    done = np.clip(owed + baseline_kw.sum() * worth - (work.cumsum() - work), 0.0, work)
    return np.bincount(order // (2 * len(LAYERS)), done / worths, len(baseline_kw)).astype(np.float64)
