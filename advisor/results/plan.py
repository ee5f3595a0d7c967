"""What `plan` answers."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, fields
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from advisor.results.export import dispatch_frame, plain

if TYPE_CHECKING:
    import pandas as pd

    from advisor.common.arrays import Flags, Floats, Ints
    from advisor.common.errors import Note
    from advisor.results.options import Operation
    from advisor.results.rules import ShedStep


@dataclass(frozen=True)
class BilledPeak:
    """The highest demand window of some hours, in this billing cycle before the day."""

    name: str
    """The tariff's period, or "all hours"."""
    kw: float
    at: datetime


@dataclass(frozen=True)
class RatchetInForce:
    """What earlier months hold a billing demand at, whatever this one does."""

    demand: str
    kw: float
    set_by: str


@dataclass(frozen=True)
class DayCap:
    name: str
    hours: str
    kw: float
    """Rounded up. The equipment holds it on the forecast."""
    forecast_peak_kw: float
    """In those hours, if nothing is steered."""
    dollars_per_kw_over: Decimal
    """What one kW above it adds to this bill and later ones."""
    billed_anyway_kw: float
    """Up to this, a peak adds nothing to this bill or to any later one."""

    def holds(self, minute: Ints) -> Flags:
        """Which minutes of the day lie in its hours."""
        times = re.findall(r"(\d\d):(\d\d)", self.hours)
        edges = [60 * int(hours) + int(minutes) for hours, minutes in times] or [0]
        inside: Flags = np.searchsorted(edges, minute, side="right") % 2 == 1
        return inside


@dataclass(frozen=True)
class DaySaving:
    """What the day adds to the saving of its month, on the forecast. A kW counts on the first day that shaves it."""

    peaks: Decimal
    """From lower peaks, on this bill."""
    later_bills: Decimal
    """From lower peaks, through the ratchet."""
    energy: Decimal
    operating_cost: Decimal
    net: Decimal


@dataclass(frozen=True)
class DayPlan:
    """One day's operating plan for one site."""

    rate_book: str
    riders: str
    site: str
    schedule: str
    day: date
    billing_month: str
    data_ends: datetime | None
    """The end of the last reading used."""
    forecast: str
    """Where the day's load comes from."""
    summary: str
    worth_shedding: bool
    """Whether holding the day's peaks down saves anything."""
    at_stake: Decimal
    """What the forecast's peaks would add to this bill and later ones if nothing were steered today."""
    saving: DaySaving
    billed_peaks: tuple[BilledPeak, ...]
    ratchets: tuple[RatchetInForce, ...]
    caps: tuple[DayCap, ...]
    shed_order: tuple[ShedStep, ...]
    start_kwh: dict[str, float]
    """What each store was taken to hold at midnight, reserve included."""
    remarks: tuple[str, ...]
    warnings: tuple[Note, ...]
    operation: Operation = field(repr=False)
    """The setpoints. Its `original_kw` is the forecast."""
    overnight: Operation | None = field(default=None, repr=False)
    """The setpoints after midnight, where a load finishes the day's work then."""
    inputs: tuple[Path, ...] = field(default=(), repr=False)

    @property
    def cap_kw(self) -> Floats:
        """For each interval of the day, the lowest cap that applies; inf where none does."""
        minute = self.operation.load.clock.minute
        by_cap_kw = (np.where(cap.holds(minute), cap.kw, np.inf) for cap in self.caps)
        lowest_kw: Floats = np.min([np.full(len(minute), np.inf), *by_cap_kw], axis=0)
        return lowest_kw

    @property
    def columns(self) -> dict[str, Any]:
        """What the setpoints hold beside the meter: the forecast, each asset's change to it, and stores' levels."""
        levels = {f"{name}_stored_kwh": kwh for name, kwh in self.operation.stored_kwh.items()}
        return {**self.operation.columns, **levels}

    def to_dict(self) -> dict[str, Any]:
        """The object that `advisor plan --json` prints."""
        overnight = _rows(self.overnight) if self.overnight else []
        facts = {each.name: plain(getattr(self, each.name)) for each in fields(self) if each.repr}
        return {"format": 1, **facts, "setpoints": _rows(self.operation), "overnight_setpoints": overnight}

    def to_frame(self) -> pd.DataFrame:
        """The setpoints, indexed by the start of each interval."""
        return dispatch_frame(self.operation).assign(**self.columns)


def _rows(operation: Operation) -> list[dict[str, Any]]:
    load, meter_kw = operation.load, sum(operation.changes_kw.values(), operation.original_kw)
    return [
        {
            "timestamp": load.clock.time(row).isoformat(timespec="minutes"),
            "kw": _rounded(meter_kw[row]),
            "original_kw": _rounded(operation.original_kw[row]),
            "changes_kw": {name: _rounded(kw[row]) for name, kw in operation.changes_kw.items()},
            "stored_kwh": {name: _rounded(kwh[row]) for name, kwh in operation.stored_kwh.items()},
        }
        for row in range(len(load))
    ]


def _rounded(value: float) -> float:
    return round(float(value), 6) + 0.0
