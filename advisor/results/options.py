"""One schedule for one site. Money is in dollars for the period ranked; fields under "detail" are not in the JSON."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, ClassVar, Literal

from advisor.results.export import dispatch_frame

if TYPE_CHECKING:
    import pandas as pd

    from advisor.assets.summary import AssetSummary
    from advisor.billing.bill import Bill
    from advisor.common.arrays import Floats
    from advisor.meter.load import Load
    from advisor.results.bills import CycleRange
    from advisor.tariff.contract import Contract
    from advisor.tariff.schema import Tariff

Eligible = Literal["yes", "no", "confirm"]


@dataclass(frozen=True, eq=False)
class Operation:
    """A checked dispatch, interval by interval."""

    load: Load
    """The meter after dispatch."""
    original_kw: Floats
    changes_kw: Mapping[str, Floats]
    """Each asset's change to the meter, by its name. With `original_kw` they add up to the meter."""
    stored_kwh: Mapping[str, Floats] = field(default_factory=dict)
    """Each store's level at the end of each interval."""

    @property
    def columns(self) -> dict[str, Floats]:
        """What a dispatch file holds beside the meter itself."""
        return {"original_kw": self.original_kw, **{f"{name}_kw": kw for name, kw in self.changes_kw.items()}}

    def to_frame(self) -> pd.DataFrame:
        """The columns of the dispatch file, indexed by the start of each interval."""
        return dispatch_frame(self)


@dataclass(frozen=True)
class Unchanged:
    """The bill if the site runs as it does now. Every figure is None where one would mislead."""

    json_keys: ClassVar[str] = "base total low high"

    base: Decimal | None = None
    total: Decimal | None = None
    low: Decimal | None = None
    """With `high`, bounds the total; they differ only in advice from bills alone."""
    high: Decimal | None = None
    # Detail
    bill: Bill | None = field(default=None, repr=False)
    operating_cost: Decimal = Decimal(0)
    """The fuel and wear that submetered equipment already spends."""

    @property
    def cost(self) -> Decimal | None:
        return None if self.total is None else self.total + self.operating_cost


@dataclass(frozen=True)
class FirstYear:
    """The first twelve bills, under the real ratchet history and any clause on entry."""

    json_keys: ClassVar[str] = "base total"

    base: Decimal
    total: Decimal
    # Detail
    bill: Bill | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Optimized:
    """The best operation with perfect foresight: no controller can save more."""

    json_keys: ClassVar[str] = "base total operating_cost bound status equipment"

    base: Decimal
    total: Decimal
    operating_cost: Decimal
    bound: float
    """Proven lower bound on the unrounded total plus operating cost."""
    status: Literal["optimal", "feasible"]
    equipment: tuple[AssetSummary, ...] = ()
    """What each asset did, and for one that the solver sized, what to buy."""
    # Detail
    gap: float = 0.0
    """Dollars between the re-billed cost and `bound`."""
    timed_out: bool = False
    bill: Bill | None = field(default=None, repr=False)
    operation: Operation | None = field(default=None, repr=False)
    """None only in advice from bills alone."""

    @property
    def cost(self) -> Decimal:
        return self.total + self.operating_cost


@dataclass(frozen=True)
class Achievable:
    """The test year under causal control."""

    json_keys: ClassVar[str] = "base total operating_cost first_year"

    base: Decimal
    total: Decimal
    operating_cost: Decimal
    first_year: FirstYear | None = None
    # Detail
    bill: Bill | None = field(default=None, repr=False)
    operation: Operation | None = field(default=None, repr=False)

    @property
    def cost(self) -> Decimal:
        return self.total + self.operating_cost


@dataclass(frozen=True)
class Expected(Achievable):
    """The run to count on: the backtest, less any equipment that loses money in it."""

    idle: tuple[str, ...] = ()
    """The assets that are better left alone."""
    best_case: bool = False
    """It is the optimum, for want of a backtest."""
    luck: Decimal = Decimal(0)
    """By how much the bill is lower only because another year's sunshine happened to meet the peaks."""

    @property
    def cost(self) -> Decimal:
        return self.total + self.operating_cost + self.luck


@dataclass(frozen=True)
class EvenPrice:
    """The mean hourly price, in dollars a kWh, at which a schedule costs the same as the best without such prices."""

    against: str
    mean_price: float
    """Of the prices that the site gave."""
    price: float | None
    """With every price moved by the same amount. None if no such move evens the two."""
    cheaper_below: bool


@dataclass(frozen=True)
class TermCosts:
    """What tells a switch from staying, beside the test year: the first year's cost less a later year's, on each."""

    years: int
    """For which the switch binds the site."""
    switching_extra: Decimal
    staying_extra: Decimal


@dataclass(frozen=True)
class Opening:
    """A schedule that the site is too large for, unless its equipment holds the demand down."""

    opens: date
    """When the old peaks have aged out, if the equipment starts on the planned date."""
    held_under_kw: float
    """The limit less a margin."""
    miss_cost: Decimal
    """What one day without the equipment could cost over the year that follows."""


@dataclass(frozen=True)
class Option:
    """One schedule for one site."""

    json_keys: ClassVar[str] = (
        "schedule eligible reasons unchanged optimized achievable first_year access_charge_per_month opening break_even"
    )

    schedule: str
    eligible: Eligible
    reasons: tuple[str, ...]
    unchanged: Unchanged
    optimized: Optimized | None = None
    achievable: Achievable | None = None
    first_year: FirstYear | None = None
    """Of the optimized operation."""
    access_charge_per_month: Decimal | None = None
    opening: Opening | None = None
    break_even: EvenPrice | None = None
    # Detail
    tariff: Tariff | None = field(default=None, repr=False)
    contract: Contract | None = field(default=None, repr=False)
    """For the test year; None from bills alone."""
    ranges: tuple[CycleRange, ...] = field(default=(), repr=False)
    """From bills alone: each cycle's least and greatest total."""
    expected: Expected | None = field(default=None, repr=False)
    term: TermCosts | None = None
    """Against the current schedule; None for that one itself."""
    cost_today: Decimal | None = None
    """Of the current schedule, unchanged."""
    least_unchanged_cost: Decimal | None = None
    """Of the schedule to take if nothing is run."""

    @property
    def cost(self) -> Decimal | None:
        """What schedules are ranked on."""
        return self.expected.cost if self.expected else None

    @property
    def schedule_saving(self) -> Decimal | None:
        return _less(self.cost_today, self.unchanged)

    @property
    def saving(self) -> Decimal | None:
        """With perfect foresight."""
        return _less(self.cost_today, self.optimized)

    @property
    def achievable_saving(self) -> Decimal | None:
        """In the raw backtest."""
        return _less(self.cost_today, self.achievable)

    @property
    def expected_saving(self) -> Decimal | None:
        return _less(self.cost_today, self.expected)

    @property
    def operation_saving(self) -> Decimal | None:
        """Against this same schedule unchanged, with perfect foresight."""
        return _less(self.unchanged.cost, self.optimized)

    @property
    def flexibility_saving(self) -> Decimal | None:
        """Against the best schedule for the unchanged load, with perfect foresight."""
        return _less(self.least_unchanged_cost, self.optimized)

    @property
    def expected_flexibility_saving(self) -> Decimal | None:
        return _less(self.least_unchanged_cost, self.expected)

    @property
    def loss_without_equipment(self) -> Decimal | None:
        """Against the best schedule for the unchanged load."""
        gain = _less(self.least_unchanged_cost, self.unchanged)
        return None if gain is None else -gain

    @property
    def needs_group(self) -> bool:
        return self.tariff is not None and self.tariff.eligibility.group is not None


def _less(before: Decimal | None, after: Unchanged | Optimized | Achievable | None) -> Decimal | None:
    return None if before is None or after is None or after.cost is None else before - after.cost
