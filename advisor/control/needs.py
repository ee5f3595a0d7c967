"""Loads that need their energy within a window, placed as it opens and corrected as it passes.

Energy is counted in kW half hours here.
"""

from dataclasses import dataclass

import numpy as np

from advisor.assets.devices import ShiftableLoad
from advisor.common.arrays import Floats, Ints
from advisor.control.placing import LAYERS, WORTH_MOVING, Ground, PlacementCosts
from advisor.control.record import Placed, ShortfallRecord, after

_REPLAN_AFTER = 4
"""Half hours."""
_LEAST_HABIT = 3
"""Windows that a measured load must have shown before it is moved."""
_HABIT_MARGIN = 0.75
_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class _Order:
    """What may be assumed of a window before it has passed."""

    expected_kw: Floats
    limit_kw: Floats
    sure: Floats
    """For each half hour: what will surely be asked for after it."""
    spare: Floats
    """And what can surely be caught up after it."""


def place_need(need: ShiftableLoad, shown_kw: Floats, surveyor: PlacementCosts) -> Placed:
    """`shown_kw` is the part of the meter that this load could be."""
    placed = Placed(need.baseline_kw.copy(), np.zeros(len(shown_kw)), [])
    windows = [slice(int(places[0]), int(places[-1]) + 1) for places in _half_hours_by_window(need.window_of)]
    record = ShortfallRecord(shown_kw, len(windows))
    habits: dict[int, _Habit] = {}
    for window in windows:
        # The usual hours and the open ones may lie apart; in between, the load stays as it is.
        inside = need.window_of[window] == need.window_of[window.start]
        baseline_kw, limit_kw = need.baseline_kw[window] * inside, need.limit_kw[window] * inside
        stated_kw = baseline_kw if need.stated_kw is None else need.stated_kw[window] * inside
        if need.stated_kw is not None and (stated_kw >= limit_kw).all():
            habit = habits.setdefault(len(baseline_kw), _Habit(len(baseline_kw)))
            order = habit.order()
            habit.add(baseline_kw, limit_kw)
        else:
            expected_kw, sure = stated_kw, after(stated_kw)
            if need.stated_kw is not None:
                expected_kw, doubt = record.expected_kw(window.start, stated_kw), record.doubt(window.start, stated_kw)
                # Where days have fallen short before, one may yet fall shorter.
                sure = np.maximum(sure - doubt, 0.0) * np.where(doubt > _ROUNDING, _HABIT_MARGIN**2, 1.0)
                record.add(window.start, stated_kw - baseline_kw)
            open_kw = np.maximum(limit_kw, stated_kw)
            order = _Order(expected_kw, open_kw, sure, after(open_kw - stated_kw))
        owed = _run_window(need, window, baseline_kw, limit_kw, order, surveyor, placed.flow_kw) if order else 0.0
        if owed < -_ROUNDING:
            early_kw = np.maximum(placed.flow_kw[window] - baseline_kw, 0.0) * inside
            placed.in_vain_kw[window] += early_kw * -owed / early_kw.sum()
        elif owed > _ROUNDING:
            placed.unfinished.append(window.stop - 1)
    return placed


def _half_hours_by_window(window_of: Ints) -> list[Ints]:
    inside = np.flatnonzero(window_of >= 0)
    inside = inside[window_of[inside].argsort(kind="stable")]
    groups = np.split(inside, np.flatnonzero(np.diff(window_of[inside])) + 1)
    return sorted((places for places in groups if len(places)), key=lambda places: int(places[0]))


class _Habit:
    """A measured load states nothing but its limit, so its own past windows must say what to expect."""

    def __init__(self, length: int) -> None:
        self._lately_kw: list[Floats] = []
        self._highest_kw = np.zeros(length)
        self._open_kw, self._least, self._most = np.full(length, np.inf), np.full(length, np.inf), np.zeros(length)

    def order(self) -> _Order | None:
        if len(self._lately_kw) < _LEAST_HABIT:
            return None
        expected_kw = np.mean(self._lately_kw, axis=0)
        # Either view of the past may show room; neither is trusted in full.
        spare = np.maximum(after(np.maximum(self._open_kw - self._highest_kw, 0.0)), after(self._open_kw) - self._most)
        return _Order(
            expected_kw, np.maximum(self._open_kw, expected_kw), self._least * _HABIT_MARGIN, spare * _HABIT_MARGIN**2
        )

    def add(self, baseline_kw: Floats, limit_kw: Floats) -> None:
        self._lately_kw = [*self._lately_kw[-4:], baseline_kw]
        self._highest_kw, self._open_kw = np.maximum(self._highest_kw, baseline_kw), np.minimum(self._open_kw, limit_kw)
        self._least, self._most = (
            np.minimum(self._least, after(baseline_kw)),
            np.maximum(self._most, after(baseline_kw)),
        )


def _run_window(
    need: ShiftableLoad,
    window: slice,
    baseline_kw: Floats,
    limit_kw: Floats,
    order: _Order,
    surveyor: PlacementCosts,
    flow_kw: Floats,
) -> float:
    """Fill in one window's flow, and return what is still owed at its end."""
    worth = 1 + need.moving_penalty
    expected, sure, spare = order.expected_kw.tolist(), order.sure.tolist(), order.spare.tolist()
    trusted = (order.sure > after(order.expected_kw) / 2).tolist()
    owed, planned_at, stale, was_trusted = 0.0, 0, True, False
    readings = (
        kw.tolist() for kw in (baseline_kw, surveyor.rest_kw[window], limit_kw, surveyor.import_limit_kw[window])
    )
    for step, (usual, rest, limit, ceiling) in enumerate(zip(*readings, strict=True)):
        now = window.start + step
        if not step or (trusted[step] and not was_trusted) or (stale and step - planned_at >= _REPLAN_AFTER):
            ground = surveyor.survey(now, now, window.stop - now, flow_kw)
            expected_kw = np.concatenate(([usual], order.expected_kw[step + 1 :]))
            plan_kw = _cheapest_kw(ground, expected_kw, order.limit_kw[step:], owed, worth)
            caps = np.maximum(ground.free_kw, ground.kw + plan_kw).tolist()
            # Where nothing is planned to move, the load follows what is really asked of it.
            stays = float(np.abs(plan_kw - expected_kw).max()) + abs(owed) < _ROUNDING
            plan, planned_at, stale, was_trusted = plan_kw.tolist(), step, False, was_trusted or trusted[step]
        planned = usual + owed if stays else plan[step - planned_at]
        wanted = min(planned, caps[step - planned_at] - rest, ceiling - rest)
        least, most = _flow_for(owed - spare[step], usual, worth), _flow_for(owed + sure[step] * worth, usual, worth)
        flow = min(max(min(wanted, most), least, 0.0), limit)
        flow_kw[now] += flow - usual
        owed += (usual - flow) * (worth if flow < usual else 1.0)
        stale = stale or abs(flow - planned) + (0.0 if stays else abs(usual - expected[step])) > 0.02 * limit
    return owed


def _flow_for(repaid: float, baseline_kw: float, worth: float) -> float:
    """The flow that lowers what is owed by this much."""
    return baseline_kw + (repaid if repaid > 0 else repaid / worth)


def _cheapest_kw(ground: Ground, baseline_kw: Floats, limit_kw: Floats, owed: float, worth: float) -> Floats:
    """Fill thin layers of load, the cheapest first. A kW that stays in its usual place does the work of `worth`."""
    # A limit far above the load would make the layers too thick to level it.
    extra_kw = np.clip(limit_kw - baseline_kw, 0.0, max(2 * baseline_kw.max(), (owed + baseline_kw.sum() * worth) / 4))
    staying = ground.dollars(baseline_kw[:, None] * LAYERS) / worth - WORTH_MOVING
    moved = ground.dollars(baseline_kw[:, None] + extra_kw[:, None] * LAYERS)
    order = np.concatenate((staying, moved), axis=1).argsort(axis=None, kind="stable")
    layers_kw = np.repeat(np.stack((baseline_kw, extra_kw), axis=1) / len(LAYERS), len(LAYERS), axis=1).ravel()[order]
    worths = np.where(order // len(LAYERS) % 2, 1.0, worth)
    work = layers_kw * worths
    done = np.clip(owed + baseline_kw.sum() * worth - (work.cumsum() - work), 0.0, work)
    return np.bincount(order // (2 * len(LAYERS)), done / worths, len(baseline_kw)).astype(np.float64)
