"""What the search needs to know of a device."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from advisor.assets.devices import Device, Size
from advisor.common.arrays import Flags, Floats
from advisor.optimize.formulation.devices.terms import DeviceTerms, PeakCap
from advisor.optimize.horizon.reach import Reach
from advisor.optimize.horizon.steps import Order, TimeAggregation
from advisor.optimize.solver.part import IncrementalBlock, StepVariable

Values = Callable[[Iterable[Any]], Floats]
"""The solved values of some variables."""
Fixings = list[tuple[Any, float]]
"""Variables, each with a value."""


def by_step(variable: StepVariable, steps: TimeAggregation, values: Values) -> Floats:
    """A step variable's solved values; zero for steps that have none."""
    found = np.zeros(len(steps))
    found[list(variable)] = np.maximum(values(variable.values()), 0.0)
    return found


@dataclass(frozen=True, eq=False)
class Move:
    """Energy that must go back onto intervals."""

    direction: int
    """+1 adds to the meter, -1 takes from it."""
    kwh: Floats
    """For each step."""
    limit_kw: Floats
    turn: int
    """Lower turns are placed first."""
    order: Order = "evenly"
    weight: Floats | None = None
    """What a kWh in each interval counts toward `kwh`. Default: 1."""
    whole_intervals: bool = False
    """Use as few intervals as possible."""


@dataclass(frozen=True, eq=False)
class FlowCheck:
    """Whether a flow keeps its device's rules, and where the steps were too coarse for it."""

    allowed: bool = True
    too_coarse: Flags | None = None
    """Intervals that should each be a step."""
    cuts: Flags | None = None
    """Intervals that should begin one."""


class DeviceBlock(Reach, ABC):
    """One device in the model."""

    places_itself = False
    """The solution gives its intervals outright, so nothing of it is disaggregated."""
    wastes = False
    """Going both ways at once would use up energy."""
    terms: DeviceTerms
    """As last written."""

    def edges(self, eventful: Flags) -> list[NDArray[Any]]:
        """Series that the first steps are cut by. At `eventful` intervals a cap may bind or a price changes."""
        return []

    @abstractmethod
    def write(self, part: IncrementalBlock, caps: Sequence[PeakCap], rewards_load: Flags) -> DeviceTerms:
        """Write its variables and constraints. Long steps may relax a rule, never tighten it."""

    @abstractmethod
    def moves(self, steps: TimeAggregation, values: Values) -> tuple[Floats, list[Move]]:
        """The part of its flow that the solution settles, and the energy still to be placed."""

    @abstractmethod
    def judge(self, steps: TimeAggregation, values: Values, flow_kw: Floats) -> FlowCheck: ...

    def moving(self) -> tuple[list[Any], Floats | float]:
        """The variables that say how much it moves, and the kWh of a unit of each. They break ties between plans."""
        return [*self.terms.raising.values(), *self.terms.lowering.values()], 1.0

    def size(self, values: Values) -> Size | None:
        return Size(*np.round(np.maximum(values(self.terms.size), 0.0), 6).tolist()) if self.terms.size else None

    def rounded(self, steps: TimeAggregation, values: Values) -> Fixings:
        """Whole values for some of its fractional on/off variables; none once they are all whole."""
        return []

    def decisions(self, steps: TimeAggregation, flow_kw: Floats) -> Fixings:
        """The values of its on/off variables under a known flow."""
        return []

    def settled(self, flow_kw: Floats) -> Device:
        """The device with its on/off decisions taken as in this flow, so that the rest is a linear program."""
        return self.device

    def within_rules(self, flow_kw: Floats, size: Size | None) -> Floats:
        """A controller's flow, changed as little as need be to be one that the optimiser could have found."""
        return flow_kw

    def undoings(self, flow_kw: Floats) -> Iterable[Callable[[Floats], Floats]]:
        """Ways to put one of a flow's on/off decisions back to its baseline. No tie-break sees to those."""
        return ()
