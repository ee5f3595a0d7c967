"""The operating rules for a building control system."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    pass


@dataclass(frozen=True)
class Cap:
    """The most that the meter should show in any demand window of some hours."""

    name: str
    """The tariff's period, or "all hours"."""
    hours: str
    """Like "weekdays 14:00-19:00"."""
    kw: float
    """Rounded up."""
    unchanged_kw: float
    """The peak of those hours if nothing is run."""


@dataclass(frozen=True)
class MonthRules:
    month: str
    """The billing month, like "2019-07"."""
    caps: tuple[Cap, ...]
    """Empty where no peak moves the bill."""
    charge_hours: str
    """When to charge, always under the caps; empty without a store."""
    discharge_hours: str
    """When spare stored energy is worth spending; empty if prices do not repay it."""
    missed_day: date | None
    """The day on which it would have cost most not to run the equipment."""
    missed_day_cost: Decimal
    """What that would add to the year's bills, ratchet included, less the operating cost spared."""


@dataclass(frozen=True)
class ShedStep:
    asset: str
    action: str
    kw: float
    """The most that it takes off the meter."""
    dollars_per_kwh: float
    """Its own cost of use: wear, fuel or lost output."""


@dataclass(frozen=True)
class Holiday:
    day: date
    name: str


@dataclass(frozen=True)
class OperatingRules:
    """One page for a building control system."""

    schedule: str
    timezone: str
    """The clock of all its hours."""
    months: tuple[MonthRules, ...]
    holidays: tuple[Holiday, ...]
    """Days that count as weekend days, as observed, in the first two years of operation."""
    shed_order: tuple[ShedStep, ...]
    """What to use first when the meter nears a cap."""
    remarks: tuple[str, ...]
    """Sentences to print under the tables."""
