"""A rate schedule as data.

The evaluator and the optimiser each price it in their own way. What they share is this package: periods, cycles,
ratchet windows and netting accounts. Their agreement proves nothing of those, so hand-worked cases test them.
"""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from advisor.common.grid import DEFAULT_STEP_MINUTES
from advisor.common.schema import HoursText, Model, Month, Name
from advisor.tariff.charges import Charge
from advisor.tariff.determinants import Series
from advisor.tariff.eligibility import Eligibility, Term
from advisor.tariff.prices import Number

ALL_MONTHS = list(range(1, 13))
KW_PER_HP = Decimal("0.746")
_ONE = Decimal(1)


class When(Model):
    months: list[Month] = Field(ALL_MONTHS, description="Calendar months, by each interval's own date.")
    days: Literal["all", "weekdays", "weekends"] = Field("all", description="Holidays count as weekend days.")
    hours: list[HoursText] = Field(["00:00-24:00"], description='Like "14:00-19:00": start included, end not.')
    events: Name | None = Field(None, description="Or the site's events of this name, taken from the group's others.")

    @model_validator(mode="after")
    def _events_stand_alone(self) -> Self:
        if self.events is not None and self.model_fields_set != {"events"}:
            raise ValueError("events bring their own dates and hours: remove months, days and hours beside them")
        return self


class TimePeriod(Model):
    """Named hours. The periods of one group cover every half hour of the year exactly once."""

    name: Name = Field(description="How charges, demands and fuel prices refer to it.")
    group: Name = Field("energy", description="Use a second group where demand has other periods than energy.")
    when: list[When] = Field([], description="Its hours. One period of a group may have none: it takes the rest.")

    @property
    def events(self) -> list[str]:
        return [when.events for when in self.when if when.events]


class EntryAverage(Model):
    season: Name = Field(description="The latest months of this season before the switch are averaged.")
    period: Name = Field(description="Whose peaks, by the periods of the schedule being left.")
    percent: Number = Field(description="Share of that average.")


class EntryFloor(Model):
    """For a customer coming from a time-of-use schedule, these averages replace the earlier peaks."""

    months: int = Field(ge=1, le=60, description="How many bills it lasts.")
    averages: list[EntryAverage] = Field(min_length=1, description="The floor is the greatest of these.")


class Ratchet(Model):
    months_back: int = Field(11, ge=1, le=60, description="How many earlier bills count, beside this one.")
    percent: dict[Name, Number] = Field(description="By season: the share of an actual peak that stays.")
    in_full: list[Name] | None = Field(
        None, description="Seasons in which the month's own peak counts in full. Default: all."
    )
    entry: EntryFloor | None = Field(None, description="The floor on entry from a time-of-use schedule.")


class Gauge(NamedTuple):
    """How a peak is read from the meter."""

    window_minutes: int
    kva: bool = False


class Demand(Model):
    """A figure that charges refer to: the highest window, then ratchet, floors and `at_least`, then `minus`."""

    name: Name = Field(description="How charges refer to it.")
    period: Name | None = Field(None, description="Whose hours count. Default: all.")
    window_minutes: Literal[5, 15, 30, 60] = Field(30, description="The fixed windows over which load is averaged.")
    unit: Literal["kw", "kva", "hp"] = Field("kw", description="Of it, its floor, and its charges' prices and edges.")
    measure: Literal["peak", "mean"] = Field("peak", description="The highest window, or the mean over its period.")
    year_starts: Month | None = Field(
        None, description="For a mean: the twelve bills from this month all pay on the mean of the twelve before."
    )
    floor_kw: Number | None = Field(None, description="It is never less than this.")
    contract_minimum: bool = Field(False, description="Nor less than the site's contract minimum.")
    contract_capacity_percent: Number | None = Field(None, description="Nor this share of its contract capacity.")
    ratchet: Ratchet | None = Field(None, description="Earlier peaks that hold it up.")
    at_least: Name | None = Field(None, description="Nor less than this demand, listed earlier.")
    minus: Name | None = Field(None, description="Less this demand, listed earlier; not below zero.")

    @cached_property
    def gauge(self) -> Gauge:
        return Gauge(self.window_minutes, self.unit == "kva")

    @property
    def kw_per_unit(self) -> Decimal:
        return KW_PER_HP if self.unit == "hp" else _ONE

    @property
    def unit_name(self) -> str:
        return {"kw": "kW", "kva": "kVA", "hp": "hp"}[self.unit]

    @property
    def months_back(self) -> int:
        """How many earlier bills can bear on it."""
        return self.ratchet.months_back if self.ratchet else 23 if self.year_starts else 0


class Minimum(Model):
    """A least bill. Where several apply, the lowest counts."""

    name: Name = Field(description="Its name on the bill.")
    only_for: Literal["outdoor_lighting"] | None = Field(None, description="Only for sites that declare this.")
    riders: list[Name] | None = Field(None, description="Codes of the riders it names. Default: the rate's.")
    charges: list[Charge] = Field(alias="charge", min_length=1, max_length=50, description="What it adds up.")


class Caveat(Model):
    """Something that a result which prices this schedule must say."""

    code: Name = Field(description="A short name that programs can rely on.")
    message: str = Field(description="The text, for people.")


class Tariff(Model):
    """A rate schedule."""

    format: Literal[1] = Field(description="Version of this file format.")
    name: Name = Field(description="Short name, as scenarios refer to it.")
    title: str = Field("", description="Full name.")
    utility: str = Field("", description="Who offers it.")
    effective: date | None = Field(None, description="When this revision came into force.")
    source: str = Field("", description="Where the prices come from.")
    rate_book: Name | None = Field(None, description="The rate book whose riders it pays. Default: no riders.")
    timezone: Name | None = Field(None, description="The clock of its periods. Default: the load's own.")
    holidays: list[Name] = Field([], description="US federal holidays that, as observed, count as weekend days.")
    calendar_months: bool = Field(False, description="Always billed by calendar month, whatever the read dates.")
    riders: list[Name] = Field([], description="Codes of the riders that the sheet adds to the rate.")
    later_riders: list[Name] = Field([], description='Riders newer than the sheet: paid unless riders = "named".')
    variant_of: Name | None = Field(None, description="The schedule that this is, with an optional rider added.")
    netting: Literal["interval", "cycle"] = Field(
        "interval", description="Export is priced as it flows, or first netted against the bill's kWh."
    )
    true_up_months: list[Month] = Field(
        [12], min_length=1, description="With cycle netting: the bills on which a carried surplus is paid out or lost."
    )
    standard_bill: bool = Field(False, description="The site's baseline is billed on its standard_schedule, on top.")
    unusual_prices: bool = Field(False, description="Accept prices outside the plausible ranges.")
    seasons: dict[Name, list[Month]] = Field({}, description="Billing months by season; each month in one.")
    term: Term = Field(Term.model_construct(), description="The contract.")
    eligibility: Eligibility = Field(Eligibility.model_construct(), description="Who may take it.")
    caveats: list[Caveat] = Field([], alias="caveat", max_length=100, description="Warnings for every result.")
    readings: list[Caveat] = Field([], alias="reading", max_length=100, description="How unclear clauses were read.")
    periods: list[TimePeriod] = Field([], alias="period", max_length=60, description="Its times of use.")
    demands: list[Demand] = Field([], alias="demand", max_length=60, description="The kW figures that it bills.")
    charges: list[Charge] = Field(alias="charge", min_length=1, max_length=200, description="The rate.")
    minimums: list[Minimum] = Field([], alias="minimum", max_length=2, description="Its minimum bills.")

    @cached_property
    def demand_named(self) -> dict[str, Demand]:
        return {demand.name: demand for demand in self.demands}

    @cached_property
    def window_minutes(self) -> int:
        """Of the peaks that a bill shows, and of kVAR: that of its first demand."""
        return next((d.window_minutes for d in self.demands if d.measure == "peak"), DEFAULT_STEP_MINUTES)

    @cached_property
    def step_minutes(self) -> int:
        """The longest intervals that show all its demand windows."""
        return min([DEFAULT_STEP_MINUTES, *(d.window_minutes for d in self.demands if d.measure == "peak")])

    @property
    def months_back(self) -> int:
        """How many earlier bills can bear on one."""
        return max((demand.months_back for demand in self.demands), default=0)

    @cached_property
    def events(self) -> tuple[str, ...]:
        """The names that its periods ask a site's events for."""
        return tuple(dict.fromkeys(name for period in self.periods for name in period.events))

    @cached_property
    def has_hourly_prices(self) -> bool:
        return any(charge.rate == Series() for charge in self.every_charge())

    @cached_property
    def pays_for_export(self) -> bool:
        return self.netting == "cycle" or any(charge.line_kind == "export" for charge in self.every_charge())

    @cached_property
    def _season_by_month(self) -> dict[int, str]:
        return {month: season for season, months in self.seasons.items() for month in months}

    def season_of(self, month_number: int) -> str:
        """The season of a billing month; empty if the tariff has none."""
        return self._season_by_month.get(month_number % 12 + 1, "")

    def every_charge(self) -> Iterator[Charge]:
        """The charges of the rate and of its minimums."""
        yield from self.charges
        for minimum in self.minimums:
            yield from minimum.charges

    def placed_charges(self) -> Iterator[tuple[str, Charge]]:
        """Every charge, after its place in the file as messages name it."""
        for charge in self.charges:
            yield f'charge "{charge.name}"', charge
        for minimum in self.minimums:
            for charge in minimum.charges:
                yield f'minimum "{minimum.name}", charge "{charge.name}"', charge

    @property
    def rider_codes(self) -> set[str]:
        """The riders that the rate or a minimum may pay."""
        return {*self.riders, *self.later_riders, *(code for m in self.minimums for code in m.riders or ())}
