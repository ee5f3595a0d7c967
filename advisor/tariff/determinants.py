"""A charge is a determinant times a rate. Each kind of charge in a tariff file reduces to one of each."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from advisor.tariff.prices import Price

ChargeKind = Literal["fixed", "energy", "demand", "reactive", "adjustment", "export"]
"""What a charge's lines are called on a bill."""

Tier = tuple[Decimal | None, Price]
"""A block's upper edge (None for the last) and its price."""

DOLLAR = Decimal(1)
HUNDREDTH = Decimal("0.01")


@dataclass(frozen=True, slots=True)
class Bills:
    """One for each cycle."""


@dataclass(frozen=True, slots=True)
class Days:
    """Those of the cycle."""


@dataclass(frozen=True, slots=True)
class Energy:
    """The kWh imported in a period (None: all hours), after any netting."""

    period: str | None


@dataclass(frozen=True, slots=True)
class ExportedEnergy:
    """The kWh sent out in a period; under netting by the cycle, the surplus at a true-up."""

    period: str | None


@dataclass(frozen=True, slots=True)
class BillingDemand:
    """One of the tariff's demands, in its own unit."""

    name: str


@dataclass(frozen=True, slots=True)
class ExcessKvar:
    """The cycle's highest kVAR less so much for each kW of its actual peak, and not below zero."""

    allowance: Fraction


@dataclass(frozen=True, slots=True)
class OtherCharges:
    """The dollars of the charges of these names that come earlier in the same list."""

    names: frozenset[str]


Determinant = Bills | Days | Energy | ExportedEnergy | BillingDemand | ExcessKvar | OtherCharges


@dataclass(frozen=True, slots=True)
class Blocks:
    """Prices by block of the determinant. A flat price is one block."""

    tiers: tuple[Tier, ...]
    dollars: Decimal = DOLLAR
    """What a price of 1 costs: a hundredth for cents and percentages, and below zero for a credit."""
    edges_per_day: bool = False
    prices_per_day: bool = False


@dataclass(frozen=True, slots=True)
class HoursUseBands:
    """Bands of kWh between multiples of a demand. Each has an upper edge in hours, and blocks from its own start."""

    demand: str
    bands: tuple[tuple[Decimal | None, Blocks], ...]


@dataclass(frozen=True, slots=True)
class Series:
    """The site's own price for each interval, on the kWh over its baseline."""


Rate = Blocks | HoursUseBands | Series
