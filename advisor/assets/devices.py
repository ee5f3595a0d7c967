"""The four shapes that all equipment reduces to. Constraints and control are written once for each.

Every array has one value for each interval of the load. A device's *flow* is the kW that it adds to the meter, so
supply and discharge are negative. Its `baseline_kw` is the flow when nobody steers it, and is always allowed.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from advisor.common.arrays import Floats, Ints
from advisor.common.grid import DEFAULT_STEP_MINUTES


@dataclass(frozen=True, eq=False)
class Budget:
    """A limit on what is delivered in each group of intervals, such as a day or the year."""

    group_of: Ints
    """The group that each interval counts toward; groups are numbered from 0."""
    limits: Floats
    """For each group: kWh, or weighted kWh, or hours if `counts_hours`."""
    weight: Floats | None = None
    """What a kWh counts for in each interval. Default: 1."""
    counts_hours: bool = False
    """Every interval with any flow counts in full. This makes the device on/off equipment."""


@dataclass(frozen=True)
class Size:
    power_kw: float
    capacity_kwh: float = 0.0


@dataclass(frozen=True)
class Sizing:
    """Lets the solver choose a device's size, up to its limits, at these costs for the whole load."""

    dollars_per_kw: float
    dollars_per_kwh: float = 0.0
    most_kw: float = 0.0
    """For a supply: the size whose output is its `limit_kw`."""

    def dollars(self, size: Size) -> float:
        return self.dollars_per_kw * size.power_kw + self.dollars_per_kwh * size.capacity_kwh


@dataclass(frozen=True, eq=False)
class _Device(ABC):
    """What all other code may ask of a device without knowing its type."""

    name: str
    step_hours: float = field(default=DEFAULT_STEP_MINUTES / 60, kw_only=True)
    sizing: Sizing | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def up_kw(self) -> Floats:
        """How far its flow may rise above `baseline_kw`."""

    @property
    @abstractmethod
    def down_kw(self) -> Floats:
        """How far its flow may fall below `baseline_kw`."""

    @property
    def on_off(self) -> bool:
        """Whether it takes whole-number decisions, which are slower to solve and proven to a wider gap."""
        return False

    def operating_cost(self, flow_kw: Floats) -> float:
        """Wear, fuel or lost output, in dollars."""
        return 0.0

    def at_size(self, size: Size) -> Self:
        """The device once it is bought, with no `sizing` left."""
        raise NotImplementedError(f"{self.name} cannot be sized")

    def _delivered_kwh(self, flow_kw: Floats) -> float:
        return -float(np.minimum(flow_kw, 0.0).sum()) * self.step_hours


@dataclass(frozen=True, eq=False)
class Store(_Device):
    """Takes energy now and gives it back later, never both in one interval.

    stored = stored before x `retention` + (charge x `charge_efficiency` - discharge / `discharge_efficiency`) x hours
    """

    charge_limit_kw: Floats
    discharge_limit_kw: Floats
    capacity_kwh: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    retention: float = 1.0
    """The share of its charge that is left after standing for one interval."""
    dollars_per_kwh: float = 0.0
    """Cost of each kWh delivered."""
    budgets: tuple[Budget, ...] = ()
    start_kwh: float | None = None
    """What it holds before the first interval. None lets the solver choose, and the store ends as it began."""
    end_kwh: float = 0.0
    """With `start_kwh`: the least that it holds after the last interval."""

    @cached_property
    def baseline_kw(self) -> Floats:
        return np.zeros(len(self.charge_limit_kw))

    @property
    def up_kw(self) -> Floats:
        return self.charge_limit_kw

    @property
    def down_kw(self) -> Floats:
        return self.discharge_limit_kw

    @property
    def on_off(self) -> bool:
        return any(budget.counts_hours for budget in self.budgets)

    def operating_cost(self, flow_kw: Floats) -> float:
        return self.dollars_per_kwh * self._delivered_kwh(flow_kw)

    def budgets_at(self, capacity_kwh: float) -> tuple[Budget, ...]:
        """With `sizing`, budgets are unweighted kWh over the whole load, and shrink with the capacity chosen."""
        share = capacity_kwh / self.capacity_kwh if self.capacity_kwh else 0.0
        return tuple(replace(budget, limits=budget.limits * share) for budget in self.budgets)

    def at_size(self, size: Size) -> Self:
        return replace(
            self,
            charge_limit_kw=np.minimum(self.charge_limit_kw, size.power_kw),
            discharge_limit_kw=np.minimum(self.discharge_limit_kw, size.power_kw),
            capacity_kwh=size.capacity_kwh,
            budgets=self.budgets_at(size.capacity_kwh),
            sizing=None,
        )


@dataclass(frozen=True, eq=False)
class ShiftableLoad(_Device):
    """A load that must get its energy inside each window, at any rate up to its limit."""

    baseline_kw: Floats
    limit_kw: Floats
    """Never below `baseline_kw`."""
    window_of: Ints
    """The window of each interval, numbered from 0; at -1 the load keeps to its baseline."""
    moving_penalty: float = 0.0
    """A kWh taken from its baseline needs this much more, as a fraction, elsewhere."""
    stated_kw: Floats | None = None
    """The most that `baseline_kw` can be, by the calendar alone. None: it owes nothing to the meter."""

    @cached_property
    def _movable(self) -> Floats:
        """1 in each window that has energy to move."""
        window = self.window_of + 1
        return np.where((np.bincount(window, self.baseline_kw) > 0)[window] & (window > 0), 1.0, 0.0)

    @property
    def up_kw(self) -> Floats:
        return np.maximum(self.limit_kw - self.baseline_kw, 0.0) * self._movable

    @property
    def down_kw(self) -> Floats:
        return self.baseline_kw * self._movable


@dataclass(frozen=True, eq=False)
class UninterruptibleLoad(_Device):
    """A load that runs unbroken at full power."""

    kw: float
    run_steps: int
    """The intervals that one run takes."""
    choices: tuple[Ints, ...]
    """For each decision, a table of starts (indices of intervals): a row for each option, a column for each
    run that it settles. Row 0 is the baseline. A daily start has one column; a seasonal one has many."""
    load_length: int
    stated_choices: tuple[Ints, ...] | None = None
    """`choices` by the calendar alone, with no day skipped for want of load. None: the same."""
    shown_kw: Floats | None = None
    """What is known as it happens: the baseline, and the beginnings of stated runs that the meter then broke off."""
    measured: bool = False
    """A submeter says when it runs."""

    def flow_kw(self, options: Ints | list[int]) -> Floats:
        """The flow when each decision takes the given row."""
        flow = np.zeros(self.load_length)
        for starts, option in zip(self.choices, options, strict=True):
            flow[self._running(starts[option])] += self.kw
        return flow

    def _running(self, starts: Ints) -> Ints:
        return (starts.reshape(-1, 1) + np.arange(self.run_steps)).ravel()

    @cached_property
    def baseline_kw(self) -> Floats:
        return self.flow_kw([0] * len(self.choices))

    @property
    def up_kw(self) -> Floats:
        reached_kw = np.zeros(self.load_length)
        for starts in self.choices:
            reached_kw[self._running(starts)] = self.kw
        return reached_kw - self.baseline_kw

    @property
    def down_kw(self) -> Floats:
        return self.baseline_kw

    @property
    def on_off(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Supply(_Device):
    """Takes load off the meter at a price: shedding, a generator, or sunshine for nothing."""

    limit_kw: Floats
    """The most that it can take off; positive."""
    baseline_kw: Floats
    """Zero, or negative where it runs unasked. One with budgets, a price or `sizing` does not."""
    dollars_per_kwh: float = 0.0
    budgets: tuple[Budget, ...] = ()
    may_export: bool = field(default=False, kw_only=True)
    """Only solar does, and only where the plant `exports`."""

    @property
    def free(self) -> bool:
        """Like sunshine: taken whenever there is load for it."""
        return not self.dollars_per_kwh and not self.budgets

    @property
    def up_kw(self) -> Floats:
        return -self.baseline_kw

    @property
    def down_kw(self) -> Floats:
        return np.maximum(self.limit_kw + self.baseline_kw, 0.0)

    @property
    def on_off(self) -> bool:
        return any(budget.counts_hours for budget in self.budgets)

    def operating_cost(self, flow_kw: Floats) -> float:
        return self.dollars_per_kwh * self._delivered_kwh(flow_kw)

    def at_size(self, size: Size) -> Self:
        assert self.sizing
        share = size.power_kw / self.sizing.most_kw if self.sizing.most_kw else 0.0
        return replace(self, limit_kw=self.limit_kw * share, sizing=None)


Device = Store | ShiftableLoad | UninterruptibleLoad | Supply


@dataclass(frozen=True)
class Capacitor:
    """Takes a constant kVAR off the meter. The solver chooses how much, at this cost for the whole load."""

    name: str
    least_kvar: float
    most_kvar: float
    dollars_per_kvar: float = 0.0
