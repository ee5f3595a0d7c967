"""How far one device can move the meter."""

from collections.abc import Sequence

import numpy as np

from advisor.assets.devices import Budget, Device, Store
from advisor.common.arrays import Flags, Floats, Ints

TOLERANCE_KW = 1e-5
"""Below this, a difference is the solver's rounding."""


def whole_intervals(budget: Budget, interval_hours: float) -> Ints:
    """For each group of a budget of hours, how many intervals it allows."""
    return np.floor(budget.limits / interval_hours + 1e-9).astype(np.int64)


def ranks(values: Floats, group_of: Ints) -> Ints:
    """Each value's place in its group, the highest being 0."""
    order = np.lexsort((-values, group_of))
    found = np.empty(len(values), dtype=np.int64)
    found[order] = np.arange(len(values)) - np.searchsorted(group_of[order], group_of[order])
    return found


class Reach:
    """A device's flow is its baseline, plus up to `up_kw` or less up to `down_kw`. The horizon tightens both."""

    is_load = False
    """It lowers the meter by drawing less, and not by delivering."""
    may_export = False
    spills = False
    """It raises the meter by letting its output go to waste."""
    storage: Store | None = None
    budgets: Sequence[Budget] = ()
    floor_kw: Floats
    """The lowest that the other devices could bring the meter, this one at its baseline; set by the horizon."""

    def __init__(self, device: Device) -> None:
        self.device, self.up_kw, self.down_kw = device, device.up_kw, device.down_kw

    @property
    def hours_budgets(self) -> list[Budget]:
        return [budget for budget in self.budgets if budget.counts_hours]

    @property
    def most_intervals(self) -> int:
        """In how many intervals it can lower the meter."""
        allowed = (int(whole_intervals(budget, self.device.step_hours).sum()) for budget in self.hours_budgets)
        return min([int(np.count_nonzero(self.down_kw)), *allowed])

    @property
    def most_kwh(self) -> float:
        """What its budgets let it take off the meter over the whole load."""
        by_hours = self.most_intervals * self.device.step_hours * float(self.down_kw.max())
        on_energy = (budget for budget in self.budgets if not budget.counts_hours and budget.weight is None)
        return min([by_hours, *(float(budget.limits.sum()) for budget in on_energy)])

    def least_change_kwh(self, inside: Flags) -> float:
        """A lower bound on what it adds to the meter over some intervals."""
        kwh = self.device.step_hours * float(self.down_kw[inside].sum())
        return -min(kwh, self.most_kwh) if self.budgets else -kwh

    def most_change_kwh(self, inside: Flags) -> float:
        """An upper bound on the same."""
        return self.device.step_hours * float(self.up_kw[inside].sum())

    def lowest_peak_kw(self, inside: Flags) -> float:
        """A lower bound on the highest of some intervals: here, the first that its hours cannot stretch to."""
        lowest_kw = 0.0
        for budget in self.hours_budgets:
            floor_kw, group_of = self.floor_kw[inside], budget.group_of[inside]
            beyond = ranks(floor_kw, group_of) >= whole_intervals(budget, self.device.step_hours)[group_of]
            lowest_kw = max(lowest_kw, float(floor_kw[beyond].max(initial=0.0)))
        return lowest_kw
