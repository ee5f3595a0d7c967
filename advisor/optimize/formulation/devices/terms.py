"""What a device adds to the rest of the model, and what it is told of it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from advisor.common.arrays import Flags, Floats
from advisor.optimize.solver.expressions import weighted
from advisor.optimize.solver.part import IncrementalBlock, StepVariable


@dataclass(frozen=True, eq=False)
class PeakCap:
    """A peak variable that is at least each of some intervals, for the rows by which a device tightens the model."""

    variable: Any
    intervals: Flags
    low_kw: float


@dataclass(frozen=True, eq=False)
class DeviceTerms:
    raising: StepVariable = field(default_factory=dict)
    lowering: StepVariable = field(default_factory=dict)
    """The kWh that it adds to the meter, and takes off it."""
    run_kwh: Callable[[int], Iterable[tuple[float, Any]]] | None = None
    """For a step, the kWh that each binary start adds to the meter."""
    dollars: list[tuple[float, Any]] = field(default_factory=list)
    size: list[Any] = field(default_factory=list)
    """With sizing: its kW, then any kWh."""
    goes_up: StepVariable = field(default_factory=dict)
    """The binaries of `one_way_at_a_time`."""


def one_way_at_a_time(
    part: IncrementalBlock, up: StepVariable, down: StepVariable, up_kw: Floats, down_kw: Floats, tempted: Flags
) -> StepVariable:
    """Where it could pay to waste energy, keep a device with losses from going both ways in one interval."""
    if not tempted.any():
        return {}
    steps = part.steps
    where = (steps.count(tempted) > 0) & (steps.count(up_kw > 0) > 0) & (steps.count(down_kw > 0) > 0)
    most_up_kw, most_down_kw = steps.highest(up_kw).tolist(), steps.highest(down_kw).tolist()
    hours = steps.hours.tolist()
    goes_up = part.step_variable("goes_up", np.ones(len(steps)), where & steps.one_way[steps.starts], whole=True)

    @part.step_rows(np.flatnonzero(where).tolist())
    def flows_share_the_hours(step: int) -> Any:
        return weighted([(1 / most_up_kw[step], up[step]), (1 / most_down_kw[step], down[step])]) <= hours[step]

    @part.step_rows(goes_up)
    def rises_only_going_up(step: int) -> Any:
        return up[step] <= most_up_kw[step] * hours[step] * goes_up[step]

    @part.step_rows(goes_up)
    def falls_only_going_down(step: int) -> Any:
        return down[step] <= most_down_kw[step] * hours[step] * (1 - goes_up[step])

    return goes_up
