"""A plant on past readings, taken apart: what the calendar says of its devices, and what only a reading can tell."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import repeat
from typing import assert_never

import numpy as np

from advisor.assets.devices import Budget, Device, ShiftableLoad, Store, Supply, UninterruptibleLoad
from advisor.assets.plant import Plant
from advisor.common.arrays import Floats
from advisor.control.signals import Reading


class Recording:
    """Series go by device, under the names that a `Reading` gives them."""

    def __init__(self, plant: Plant, capacitor_kvar: float = 0.0) -> None:
        self.grid = plant.grid
        self.available_kw: dict[str, Floats] = {}
        self.draw_limit_kw: dict[str, Floats] = {}
        self.budget_weights: dict[str, Floats] = {}
        self.baselines_kw: dict[str, Floats] = {}
        """Of the movable loads."""
        self.devices = tuple(self._by_calendar(device) for device in plant.devices)
        """With no trace of the readings, but for the highest that a limit reaches."""
        self.load_kw: Floats = sum(self.baselines_kw.values(), plant.base_kw)
        kvar = plant.unchanged.kvar
        self.kvar = np.zeros(len(self.grid)) if kvar is None else np.maximum(kvar - capacitor_kvar, 0.0)

    def readings(self) -> Iterator[Reading]:
        """One as each interval opens."""
        nothing: Iterator[Mapping[str, float]] = repeat({})
        available, limits, weights = map(_rows, (self.available_kw, self.draw_limit_kw, self.budget_weights))
        times_s, load_kw, kvar = self.grid.start_s.tolist(), self.load_kw.tolist(), self.kvar.tolist()
        fields = zip(times_s, load_kw, nothing, available, nothing, repeat(None), repeat(True), kvar, limits, weights)
        return map(Reading._make, fields)

    def _by_calendar(self, device: Device) -> Device:
        name = device.name
        match device:
            case Store():
                return replace(
                    device,
                    discharge_limit_kw=_rating(name, device.discharge_limit_kw, self.available_kw),
                    charge_limit_kw=_rating(name, device.charge_limit_kw, self.draw_limit_kw),
                    budgets=tuple(self._unweighted(name, budget) for budget in device.budgets),
                )
            case Supply():
                limit_kw = _rating(name, device.limit_kw, self.available_kw)
                return replace(device, limit_kw=limit_kw, baseline_kw=np.zeros(len(limit_kw)))
            case ShiftableLoad():
                self.baselines_kw[name] = self.available_kw[name] = device.baseline_kw
                self.draw_limit_kw[name] = device.limit_kw
                stated_kw = device.baseline_kw if device.stated_kw is None else device.stated_kw
                return replace(device, baseline_kw=stated_kw, limit_kw=np.maximum(device.limit_kw, stated_kw))
            case UninterruptibleLoad():
                self.baselines_kw[name] = device.baseline_kw
                self.available_kw[name] = device.baseline_kw if device.shown_kw is None else device.shown_kw
                choices = device.choices if device.stated_choices is None else device.stated_choices
                return replace(device, choices=choices, shown_kw=None)
            case _:
                assert_never(device)

    def _unweighted(self, name: str, budget: Budget) -> Budget:
        if budget.weight is None:
            return budget
        return replace(budget, weight=_rating(name, budget.weight, self.budget_weights))


def _rating(name: str, series: Floats, reported: dict[str, Floats]) -> Floats:
    """A series that varies is left to the readings."""
    if series.min() == series.max():
        return series
    reported[name] = series
    return np.full(len(series), series.max())


def _rows(series: Mapping[str, Floats]) -> Iterator[Mapping[str, float]]:
    if not series:
        return repeat({})
    return (dict(zip(series, row, strict=True)) for row in zip(*(kw.tolist() for kw in series.values()), strict=True))
