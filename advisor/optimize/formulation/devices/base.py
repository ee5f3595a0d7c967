"""What the framework needs to know of a primitive."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from advisor.assets.devices import HALF_HOUR_H, Device, is_on_off
from advisor.assets.plant import Size
from advisor.common.arrays import Flags, Floats, Ints
from advisor.optimize.refinement.steps import Order, TimeAggregation
from advisor.optimize.solver.highs import Expression
from advisor.optimize.solver.part import IncrementalBlock, StepVariable

TOLERANCE_KW = 1e-5
"""Below this, a difference is the solver's rounding."""

Values = Callable[[Iterable[Any]], Floats]
"""The solved values of some variables."""


def weighted(terms: Iterable[tuple[float, Any]]) -> Expression:
    """The sum of coefficient x variable, built several times faster than with operators."""
    return LinearExpression(list(map(MonomialTermExpression, terms)))


def by_step(variable: StepVariable, steps: TimeAggregation, values: Values) -> Floats:
    """A step variable's solved values; zero for steps that have none."""
    found = np.zeros(len(steps))
    found[list(variable)] = np.maximum(values(variable.values()), 0.0)
    return found


@dataclass(frozen=True, eq=False)
class PeakCap:
    """A peak variable, for the rows by which on/off equipment tightens the model."""

    variable: Any
    half_hours: Flags
    low_kw: float


@dataclass(frozen=True, eq=False)
class DeviceConstraints:
    """What a device adds to the rest of the model."""

    change_kwh: Callable[[int], list[Expression]]
    """For a step, the terms by which the device changes the meter."""
    moving: list[Any]
    """The variables that say how much it moves, which breaks ties between equally cheap plans."""
    moved_kwh: Floats | float = 1.0
    """For a unit of each."""
    dollars: list[tuple[float, Any]] = field(default_factory=list)
    lowering: StepVariable = field(default_factory=dict)
    """What it takes off the meter."""
    raising: StepVariable = field(default_factory=dict)

    @classmethod
    def of_flows(cls, up: StepVariable, down: StepVariable, dollars: list[tuple[float, Any]]) -> "DeviceConstraints":
        def change_kwh(step: int) -> list[Expression]:
            terms = [up[step]] if step in up else []
            return [*terms, MonomialTermExpression((-1.0, down[step]))] if step in down else terms

        return cls(change_kwh, [*up.values(), *down.values()], 1.0, dollars, down, up)


@dataclass(frozen=True, eq=False)
class Move:
    """Energy that must go back onto half hours."""

    direction: int
    """+1 adds to the meter, -1 takes from it."""
    kwh: Floats
    """For each step."""
    limit_kw: Floats
    turn: int
    """Lower turns are placed first."""
    order: Order = "evenly"
    weight: Floats | None = None
    """What a kWh in each half hour counts toward `kwh`. Default: 1."""
    whole_half_hours: bool = False
    """Use as few half hours as possible."""


@dataclass(frozen=True, eq=False)
class FlowCheck:
    """Whether a half-hour flow keeps its device's rules, and where the steps were too coarse for it."""

    allowed: bool = True
    too_coarse: Flags | None = None
    """Half hours that should each be a step."""
    cuts: Flags | None = None
    """Half hours that should begin one."""


class DeviceBlock(ABC):
    """One device in the model. Its flow is its usual flow, plus up to `up_kw` or less up to `down_kw`."""

    device: Device
    up_kw: Floats
    down_kw: Floats
    places_itself = False
    """The solution gives its half hours outright, so nothing of it is spread."""
    floor_kw: Floats
    """The lowest that the other devices could bring the meter, this one running as usual; set by the horizon."""

    @property
    def on_off(self) -> bool:
        return is_on_off(self.device)

    def edges(self, eventful: Flags) -> list[NDArray[Any]]:
        """Series that the first steps are cut by. At `eventful` half hours a cap may bind or a price changes."""
        return []

    def least_change_kwh(self, inside: Flags) -> float:
        """A lower bound on what it adds to the meter over some half hours."""
        return -HALF_HOUR_H * float(self.down_kw[inside].sum())

    def lowest_peak_kw(self, half_hours: Flags) -> float:
        """A lower bound on the peak over some half hours, where its own rules give one."""
        return 0.0

    @abstractmethod
    def write_rows(self, part: IncrementalBlock, caps: Sequence[PeakCap]) -> DeviceConstraints:
        """Write its variables and rules, in kWh for each step. Long steps may relax a rule, never tighten it."""

    @abstractmethod
    def moves(self, steps: TimeAggregation, values: Values) -> tuple[Floats, list[Move]]:
        """The part of its flow that the solution settles, and the energy still to be placed."""

    def judge(self, steps: TimeAggregation, values: Values, flow_kw: Floats) -> FlowCheck:
        return FlowCheck()

    def size(self, values: Values) -> Size | None:
        return None

    def rounded(self, steps: TimeAggregation, values: Values) -> list[tuple[Any, float]]:
        """Whole values for some of its fractional variables; none once they are all whole."""
        return []

    def decisions(self, steps: TimeAggregation, flow_kw: Floats) -> list[tuple[Any, float]]:
        """The values of its whole-number variables under a known flow."""
        return []

    def settled(self, flow_kw: Floats) -> Device:
        """The device with its on/off decisions taken as in this flow, so that the rest is a linear program."""
        return self.device


def groups(group_of: Ints, members: Iterable[int]) -> dict[int, list[int]]:
    """Some steps, sorted by the group that each is in."""
    found: dict[int, list[int]] = {}
    numbers = group_of.tolist()
    for member in members:
        found.setdefault(numbers[member], []).append(member)
    return found
