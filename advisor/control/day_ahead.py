"""The day ahead, as recent days suggest it, and a day's equipment set inside a whole billing cycle."""

from dataclasses import replace

import numpy as np

from advisor.assets.devices import Budget, Device, ShiftableLoad, Store, Supply, UninterruptibleLoad
from advisor.common.arrays import Floats, Ints
from advisor.common.clock import Clock
from advisor.control.timetable import DAY
from advisor.meter.load import Load

_LIKE_DAYS = 5
_LOOK_BACK_DAYS = 28
_LEAST_KEPT_IN_A_DAY = 0.49


def like_half_hours(history: Load, ahead: Clock) -> Ints:
    """For each half hour ahead, the one of `history` that stands for it.

    Each day is a real one, because an average has lower peaks than any day: of the last five of its kind, the one
    with the second highest peak. That is cautious, and one stray reading cannot set it.
    """
    clock, rows = history.clock, np.zeros(len(ahead.day), dtype=np.int64)
    days, firsts, counts = np.unique(clock.day, return_index=True, return_counts=True)
    peaks_kw = np.maximum.reduceat(history.kw, firsts)
    whole = np.flatnonzero(counts >= min(DAY - 2, counts.max()))
    whole = whole[days[whole] > days[whole[-1]] - _LOOK_BACK_DAYS]
    for day in np.unique(ahead.day):
        alike = whole[_kind(days[whole]) == _kind(day)]
        latest = (alike if len(alike) else whole)[-_LIKE_DAYS:]
        chosen = latest[peaks_kw[latest].argsort(kind="stable")[-2 if len(latest) > 3 else -1]]
        minutes = clock.minute[firsts[chosen] : firsts[chosen] + counts[chosen]]
        rows[ahead.day == day] = firsts[chosen] + np.abs(ahead.minute[ahead.day == day, None] - minutes).argmin(axis=1)
    return rows


def _kind(day: Ints) -> Ints:
    """0 for a weekday, 1 for Saturday, 2 for Sunday."""
    return np.maximum((day + 3) % 7 - 4, 0)


def last_window_end(devices: tuple[Device, ...], day_end: int) -> int:
    """The half hour by which every window that opens before `day_end` has closed."""
    ends = [day_end]
    for device in devices:
        if isinstance(device, ShiftableLoad) and (last := device.window_of[:day_end].max()) >= 0:
            ends.append(int(np.flatnonzero(device.window_of == last)[-1]) + 1)
        elif isinstance(device, UninterruptibleLoad):
            runs = (starts for table in device.choices for starts in table.T)
            ends += [int(starts.max()) + device.run_steps for starts in runs if starts.min() < day_end]
    return max(ends)


def reach_kw(device: Device) -> float:
    """The most that a device can take off the meter."""
    if isinstance(device, Store):
        return float(device.discharge_limit_kw.max()) if device.capacity_kwh else 0.0
    return float((device.limit_kw if isinstance(device, Supply) else device.baseline_kw).max())


def embedded(device: Device, before: int, after: int, level_kwh: float = 0.0) -> Device:
    """The device on a longer load, idle for `before` half hours and for `after` more. A store ends as it starts."""

    def padded(kw: Floats) -> Floats:
        return np.pad(kw, (before, after))

    def budgets(limited: Store | Supply) -> tuple[Budget, ...]:
        return tuple(
            replace(
                budget,
                group_of=np.pad(budget.group_of, (before, after), mode="edge"),
                weight=None if budget.weight is None else np.pad(budget.weight, (before, after), mode="edge"),
            )
            for budget in limited.budgets
        )

    match device:
        case ShiftableLoad():
            window_of = np.pad(device.window_of, (before, after), constant_values=-1)
            return ShiftableLoad(
                device.name, padded(device.baseline_kw), padded(device.limit_kw), window_of, device.moving_penalty
            )
        case UninterruptibleLoad():
            choices = tuple(starts + before for starts in device.choices)
            return UninterruptibleLoad(
                device.name, device.kw, device.run_steps, choices, before + device.load_length + after
            )
        case Supply():
            return replace(
                device,
                limit_kw=padded(device.limit_kw),
                baseline_kw=padded(device.baseline_kw),
                budgets=budgets(device),
            )
    store = replace(
        device,
        charge_limit_kw=padded(device.charge_limit_kw),
        discharge_limit_kw=padded(device.discharge_limit_kw),
        budgets=budgets(device),
    )
    if store.retention**DAY < _LEAST_KEPT_IN_A_DAY:
        return replace(store, start_kwh=0.0)
    # Standing loss would drain it through the idle weeks, so the loss of the active hours is taken on delivery.
    efficiency = store.discharge_efficiency * store.retention ** len(device.charge_limit_kw)
    return replace(store, retention=1.0, discharge_efficiency=efficiency, start_kwh=level_kwh, end_kwh=level_kwh)


def without_overfilling(store: Store, flow_kw: Floats, level_kwh: float) -> Floats:
    """The flow with its charging cut where the real store, which holds at least what `embedded` assumed, is full."""
    flows_kw = []
    for kw in flow_kw.tolist():
        level_kwh *= store.retention
        kw = min(kw, max(store.capacity_kwh - level_kwh, 0.0) * 2 / store.charge_efficiency)
        level_kwh += (kw * store.charge_efficiency if kw > 0 else kw / store.discharge_efficiency) / 2
        flows_kw.append(kw)
    return np.array(flows_kw)
