"""What a recommendation saves, and when."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import TYPE_CHECKING

from advisor.results.options import Achievable, Option

if TYPE_CHECKING:
    from advisor.billing.bill import Bill


@dataclass(frozen=True)
class Saving:
    """Against the current schedule on unchanged load, net of operating cost."""

    schedule: Decimal
    """From changing schedule alone. Negative where the switch pays only once the equipment runs."""
    operation: Decimal
    """From running the equipment on the recommended schedule, with perfect foresight."""
    achievable: Decimal | None = None
    """Both together under causal control, with any equipment that loses money left idle. None without a backtest."""
    low: Decimal | None = None
    """With `high`, the range in which next year's achievable saving should fall in four years of five."""
    high: Decimal | None = None

    @classmethod
    def on(cls, option: Option, replayed: bool) -> Saving | None:
        """From taking this option. None if today's cost or its own is not known exactly."""
        if option.schedule_saving is None or option.operation_saving is None or option.expected is None:
            return None
        achievable = option.expected_saving if replayed and not option.expected.best_case else None
        return cls(option.schedule_saving, option.operation_saving, achievable)

    @property
    def ceiling(self) -> Decimal:
        """The perfect-foresight saving."""
        return self.schedule + self.operation

    @property
    def expected(self) -> Decimal:
        """The figure to quote: the achievable one where there is one."""
        return self.ceiling if self.achievable is None else self.achievable

    @property
    def from_equipment(self) -> Decimal:
        return self.expected - self.schedule


@dataclass(frozen=True)
class PromisedMonth:
    """One bill as the advice foresees it."""

    month: str
    baseline: Decimal
    """The bill on the current schedule, unchanged."""
    total: Decimal
    saving: Decimal
    """Net of an even share of the added operating cost."""


@dataclass(frozen=True)
class Today:
    """The bills of changing nothing, which every saving is measured against."""

    test_year: Bill
    first_year: Bill
    """Over the same months as the advice's first year."""
    operating_cost: Decimal = Decimal(0)

    def promised(self, run: Achievable) -> tuple[tuple[PromisedMonth, ...], tuple[PromisedMonth, ...]]:
        """A run's saving bill by bill, in the test year and in the first."""
        assert run.bill and run.first_year and run.first_year.bill
        added = run.cost - run.total - self.operating_cost
        return _by_month(self.test_year, run.bill, added), _by_month(self.first_year, run.first_year.bill, added)


def _by_month(before: Bill, after: Bill, added_cost: Decimal) -> tuple[PromisedMonth, ...]:
    so_far = [round(added_cost * count / len(after.months), 2) for count in range(len(after.months) + 1)]
    return tuple(
        PromisedMonth(new.usage.cycle.name, old.total, new.total, old.total - new.total - (end - start))
        for old, new, (start, end) in zip(before.months, after.months, pairwise(so_far), strict=True)
    )


@dataclass(frozen=True)
class Timeline:
    """When the recommendation can start, and what it brings over its contract."""

    start: date
    """The day of the switch; for a site that stays, the day on which the new operation starts."""
    earliest_switch: date | None
    """By the present contract. None without `contract_start`, or for a site that stays."""
    notice_by: date | None
    term_years: int
    full_saving_from: str | None = None
    """The billing month, like "2020-09", from which the bills are those of the test year."""
    first_year_saving: Decimal | None = None
    term_saving: Decimal | None = None
    """The first year and then later years, at today's prices. Like `first_year_saving`, with foresight."""
    term_total: Decimal | None = None
    """Bills and operating cost over the term."""
    achievable_first_year_saving: Decimal | None = None
    achievable_term_saving: Decimal | None = None

    @property
    def expected_first_year_saving(self) -> Decimal | None:
        achievable = self.achievable_first_year_saving
        return self.first_year_saving if achievable is None else achievable

    @property
    def expected_term_saving(self) -> Decimal | None:
        return self.term_saving if self.achievable_term_saving is None else self.achievable_term_saving
