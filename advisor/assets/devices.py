"""The four shapes that all equipment reduces to. Rows, spreading and control are written once for each.

Every array has one value for each half hour of the load. A device's *flow* is the kW that it adds to the meter,
so relief and discharge are negative. Its `baseline_kw` is the flow when nobody steers it, and is always allowed.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from advisor.common.arrays import Floats, Ints

HALF_HOUR_H = 0.5


@dataclass(frozen=True, eq=False)
class Budget:
    """A limit on the relief or discharge of each group of half hours, such as a day or the year."""

    group_of: Ints
    """The group that each half hour counts toward; groups are numbered from 0."""
    limits: Floats
    """For each group: kWh, or weighted kWh, or hours if `counts_hours`."""
    weight: Floats | None = None
    """What a kWh counts for in each half hour. Default: 1."""
    counts_hours: bool = False
    """Every half hour with any flow counts in full. This makes the device on/off equipment."""


@dataclass(frozen=True)
class Sizing:
    """Lets the solver choose a store's power and capacity, up to its limits, at these costs for the whole load."""

    dollars_per_kw: float
    dollars_per_kwh: float


@dataclass(frozen=True, eq=False)
class Store:
    """Takes energy now and gives it back later, never both in one half hour.

    level = level before x `keep` + (charge x `charge_efficiency` - discharge / `discharge_efficiency`) x 0.5 h
    """

    name: str
    charge_limit_kw: Floats
    discharge_limit_kw: Floats
    capacity_kwh: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    keep: float = 1.0
    """The share of the level that is left after standing for half an hour."""
    dollars_per_kwh: float = 0.0
    """Cost of each kWh delivered."""
    budgets: tuple[Budget, ...] = ()
    sizing: Sizing | None = None
    start_kwh: float | None = None
    """The level before the first half hour. None lets the solver choose it, and the store ends as it began."""
    end_kwh: float = 0.0
    """With `start_kwh`: the least level after the last half hour."""

    @cached_property
    def baseline_kw(self) -> Floats:
        return np.zeros(len(self.charge_limit_kw))

    def budgets_at(self, capacity_kwh: float) -> tuple[Budget, ...]:
        """With `sizing`, budgets are unweighted kWh over the whole load, and shrink with the capacity chosen."""
        share = capacity_kwh / self.capacity_kwh if self.capacity_kwh else 0.0
        return tuple(replace(budget, limits=budget.limits * share) for budget in self.budgets)


@dataclass(frozen=True, eq=False)
class ShiftableLoad:
    """A load that must get its energy inside each window, at any rate up to its limit."""

    name: str
    baseline_kw: Floats
    limit_kw: Floats
    """Never below `baseline_kw`."""
    window_of: Ints
    """The window of each half hour, numbered from 0; at -1 the load stays as usual."""
    moving_penalty: float = 0.0
    """A kWh taken from its usual half hour needs this much more, as a fraction, elsewhere."""
    stated_kw: Floats | None = None
    """The most that `baseline_kw` can be, by the calendar alone. None: it owes nothing to the meter."""


@dataclass(frozen=True, eq=False)
class UninterruptibleLoad:
    """A load that runs unbroken at full power. It is on/off equipment."""

    name: str
    kw: float
    half_hours: int
    choices: tuple[Ints, ...]
    """For each decision, a table of starts (indices of half hours): a row for each option, a column for each
    run that it settles. Row 0 is the usual one. A daily start has one column; a seasonal one has many."""
    load_length: int
    stated_choices: tuple[Ints, ...] | None = None
    """`choices` by the calendar alone, with no day skipped for want of load. None: the same."""

    def flow_kw(self, options: Ints | list[int]) -> Floats:
        """The flow when each decision takes the given row."""
        flow = np.zeros(self.load_length)
        for starts, option in zip(self.choices, options, strict=True):
            flow[(starts[option][:, None] + np.arange(self.half_hours)).ravel()] += self.kw
        return flow

    @cached_property
    def baseline_kw(self) -> Floats:
        return self.flow_kw([0] * len(self.choices))


@dataclass(frozen=True, eq=False)
class Supply:
    """Takes load off the meter at a price: shedding, a generator, or sunshine for nothing."""

    name: str
    limit_kw: Floats
    """The most that it can take off; positive."""
    baseline_kw: Floats
    """Zero, or negative where it runs unasked. Relief with budgets or a price does not."""
    dollars_per_kwh: float = 0.0
    budgets: tuple[Budget, ...] = ()


Device = Store | ShiftableLoad | UninterruptibleLoad | Supply


def is_on_off(device: Device) -> bool:
    """Whether it takes whole-number decisions, which are slower to solve and proven to a wider gap."""
    if isinstance(device, Store | Supply):
        return any(budget.counts_hours for budget in device.budgets)
    return isinstance(device, UninterruptibleLoad)


@dataclass(frozen=True)
class Capacitor:
    """Takes a constant kVAR off the meter. The solver chooses how much, at this cost for the whole load."""

    name: str
    least_kvar: float
    most_kvar: float
    dollars_per_kvar: float = 0.0
