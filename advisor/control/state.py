"""All that the controller carries from one reading to the next, as plain data of bounded size.

Lists go by device or by demand period, in the controller's order. Intervals are numbered on the calendar that
starts at `calendar_from_s`.
"""

import json
import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from advisor.control.signals import OwnForecast, Reading, StoredFloats
from advisor.tariff.history import PeakHistory

STATE_FORMAT = 1


@dataclass(slots=True)
class RecentReadings:
    """Series by name over the days in memory and the open one, whose first interval has a fixed place."""

    day_s: int
    """When the open day began."""
    known_from: int
    known_to: int
    series: dict[str, StoredFloats] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    """The series that have never changed."""


@dataclass(slots=True)
class Flows:
    """The site at one instant, or its mean over some time."""

    load_kw: float
    kvar: float
    own_kw: list[float]
    """What each device has unasked: its sunshine, or its baseline load."""
    change_kw: list[float]

    def mixed(self, other: "Flows", share: float) -> "Flows":
        """The mean, if `other` holds for this share of the time."""

        def mean(mine: float, its: float) -> float:
            return mine + (its - mine) * share

        own_kw, change_kw = map(mean, self.own_kw, other.own_kw), map(mean, self.change_kw, other.change_kw)
        return Flows(mean(self.load_kw, other.load_kw), mean(self.kvar, other.kvar), list(own_kw), list(change_kw))


@dataclass(slots=True)
class OpenInterval:
    index: int
    reading: Reading
    held: Flows
    """What that latest reading showed, and what was set for it."""
    elapsed: float = 0.0
    """The share of the interval that came before that reading."""
    so_far: Flows | None = None
    """The mean over that share."""


@dataclass(slots=True)
class CyclePeaks:
    """The open billing cycle, by demand period."""

    month: int
    peaks: list[float]
    """In the period's own unit, kW or kVA."""
    window_kw: list[list[float]]
    window_kvar: list[list[float]]
    """The meter in the finished intervals of the open demand window."""


@dataclass(slots=True)
class CyclePrices:
    """What one more kWh or kW would cost."""

    month: int
    day: int
    """When they were worked out."""
    dollars_per_kwh: StoredFloats
    """For each period set of the calendar, without hourly prices."""
    supply_shortfalls: StoredFloats
    """How much less than that a kWh from a supply saves."""
    dollars_per_kw: list[float]
    """With the later bills that a ratchet would raise."""
    free_kw: list[float]
    """The peak under which nothing is saved, on this bill or on a later one."""
    billed_kw: list[float]
    """The same for this bill alone, under the real peaks of the last half year."""
    ties: list[tuple[int, int, float]]
    """Pairs of periods whose peaks feed the same demands: a kW in the second frees this many in the first."""
    charge_limit_kw: list[float]
    """Where a kW costs nothing: the highest peak for which that is known."""
    fullest_kw: float
    """The highest mean load expected of any cycle so far."""
    peak_kvar: float = 0.0
    """What goes with the highest loads. Under a kVA demand, every level in kW is meant at this kVAR."""


@dataclass(slots=True)
class StoreLevels:
    """For each interval of a day, in kWh at its end."""

    fill_to: list[float]
    spend_to: list[float]
    keeps_surplus: bool = True
    """Sunshine that the site cannot use is worth more stored than exported."""


@dataclass(slots=True)
class Floors:
    """Levels of one demand period."""

    stores_kw: float
    """The stores defend nothing under it."""
    charge_kw: float
    """They may charge up to it."""
    supply_kw: list[float]
    """Each supply's own."""


@dataclass(slots=True)
class StorageDay:
    """What is settled for the stores and the supply each morning, and again when tomorrow's prices come."""

    first: int
    end: int
    month: int
    floors: list[Floors]
    guarding: bool
    """There is a peak or an import limit to hold."""
    power_kw: float
    """The most that they could lately take off together."""
    dollars_per_kwh: list[float]
    levels: list[StoreLevels]
    calm_until: int = 0
    likely_kw: list[float] = field(default_factory=list)
    """The targets that most similar days would pass, as last worked out."""
    likely_at_kw: float = 0.0
    """The load then."""
    likely_until: int = 0
    target_kw: list[float] = field(default_factory=list)
    """The stores' demand targets, as last worked out."""
    target_at: int = 0
    expected_kw: list[float] = field(default_factory=list)
    """From then on, the load for which they stand."""

    @property
    def floors_kw(self) -> list[float]:
        return [floors.stores_kw for floors in self.floors]

    @floors_kw.setter
    def floors_kw(self, levels_kw: list[float]) -> None:
        """Defend nothing under these, and charge up to them."""
        for floors, kw in zip(self.floors, levels_kw, strict=True):
            floors.stores_kw = floors.charge_kw = kw


@dataclass(slots=True)
class BudgetUse:
    """In hours or kWh."""

    group: int = -1
    spent: float = 0.0
    held_back: float = 0.0
    """What the open cycle may not touch."""
    kept: float = 0.0
    """What later cycles are allotted beyond that."""
    allotted: float = 0.0


@dataclass(slots=True)
class OpenWindow:
    """A shiftable load's window. Work is in kW intervals."""

    number: int
    expected_kw: StoredFloats
    baseline_kw: list[float]
    limit_kw: list[float]
    shown_kw: list[float]
    """These three hold what was expected, until each interval's reading takes its place."""
    owed: float = 0.0
    planned_at: int = -1
    plan_kw: list[float] = field(default_factory=list)
    caps_kw: list[float] = field(default_factory=list)
    stays: bool = True
    """Nothing is planned to move."""
    stale: bool = True
    trusted: bool = False


@dataclass(slots=True)
class OpenRun:
    """An uninterruptible load's day."""

    number: int
    early_starts: list[int] | None
    shown_kw: list[float]
    asked_at: int | None = None
    broke_off: bool = False
    """The meter stopped showing the batch before its end."""
    planned_at: int | None = None
    started_at: int | None = None


@dataclass(slots=True)
class PastWindows:
    """A movable load's latest windows of one length, a row after a row."""

    shown_kw: StoredFloats
    baseline_kw: StoredFloats
    limit_kw: StoredFloats
    """The most that it could have drawn, or that it is stated to."""


@dataclass(slots=True)
class LoadState:
    past: dict[int, PastWindows] = field(default_factory=dict)
    window: OpenWindow | None = None
    run: OpenRun | None = None
    season_starts: dict[int, int] = field(default_factory=dict)
    """The option chosen for each decision that fixes a season's start."""
    ever_skipped: bool = False


@with_config(ConfigDict(ser_json_inf_nan="strings"))
@dataclass(slots=True)
class ControlState:
    layout: str
    """The step, devices and demand periods that it was made for."""
    calendar_from_s: int
    memory: RecentReadings
    history: PeakHistory
    """The peaks of closed cycles."""
    stored_kwh: dict[str, float]
    time_s: float | None = None
    """Of the latest reading."""
    interval: OpenInterval | None = None
    cycle: CyclePeaks | None = None
    steered_from: int | None = None
    """The first billing month whose peaks are the controller's own."""
    prices: CyclePrices | None = None
    day: StorageDay | None = None
    budgets: dict[str, list[BudgetUse]] = field(default_factory=dict)
    loads: dict[str, LoadState] = field(default_factory=dict)
    forecast: OwnForecast | None = None
    format: int = STATE_FORMAT

    @property
    def load_kw(self) -> float:
        """Of the latest reading; zero before the first."""
        return self.interval.held.load_kw if self.interval else 0.0

    def copy(self) -> "ControlState":
        copied: ControlState = pickle.loads(pickle.dumps(self, pickle.HIGHEST_PROTOCOL))
        return copied

    def to_json(self) -> dict[str, Any]:
        plain: dict[str, Any] = json.loads(_adapter().dump_json(self))
        return plain

    @staticmethod
    def from_json(plain: Mapping[str, Any]) -> "ControlState":
        """Raises ValueError for a state of another format, or a damaged one."""
        if not isinstance(plain, Mapping) or plain.get("format") != STATE_FORMAT:
            raise ValueError(f"it is not a controller's state of format {STATE_FORMAT}")
        try:
            return _adapter().validate_python(plain)
        except ValidationError as error:
            first = error.errors()[0]
            raise ValueError(f"it is damaged at {'.'.join(map(str, first['loc']))}: {first['msg']}") from None


@cache
def _adapter() -> TypeAdapter[ControlState]:
    return TypeAdapter(ControlState)
