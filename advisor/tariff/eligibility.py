"""Who may take a schedule, and for how long, as data. The advice applies these rules."""

from typing import Literal

from pydantic import Field

from advisor.common.schema import Model, Name
from advisor.tariff.prices import Number


class Limit(Model):
    """A range that a measure of the unchanged load must lie in."""

    measure: Literal["calculated_kw", "peak_kw", "lowest_peak_kw", "monthly_kwh", "load_factor_percent"] = Field(
        description="calculated_kw: the ratchet's percentages of the year's peaks. peak_kw and monthly_kwh: "
        "the highest month. lowest_peak_kw: the lowest month. load_factor_percent: the mean of the months."
    )
    season: Name | None = Field(None, description="Only the billing months of this season count.")
    at_least: Number | None = Field(None, description="Lower limit, included.")
    under: Number | None = Field(None, description="Upper limit, not included.")
    at_most: Number | None = Field(None, description="Upper limit, included.")
    clause: str = Field("", description="Where the tariff sheet says so.")


class Fact(Model):
    """Something that must be true of the customer and that no meter shows."""

    key: Name = Field(description="The key under a site's `facts` that answers it.")
    question: str = Field(description="What to confirm, while the scenario does not say.")


class Group(Model):
    """A schedule that several premises of one customer take together, each paying an access charge."""

    least_sites: int = Field(ge=2, description="The fewest premises in a group.")
    site_kw: Number = Field(description="Each must reach this in some month.")
    total_kw: Number = Field(description="Their peaks must add up to this in one and the same month.")


class Eligibility(Model):
    customer_class: Literal["commercial", "industrial"] | None = Field(None, description="Only for this class.")
    three_phase: bool = Field(False, description="Only for three-phase service.")
    closed: bool = Field(False, description="Open only to those already on it.")
    limits: list[Limit] = Field([], description="All must hold.")
    facts: list[Fact] = Field([], description="All must be true.")
    group: Group | None = Field(None, description="Only for a group of premises.")


class Term(Model):
    years: int = Field(1, ge=0, le=50, description="How long the contract binds.")
    renews_yearly: bool = Field(False, description="It then renews on each anniversary unless notice is given.")
    notice_days: int = Field(0, ge=0, le=730, description="How long before the anniversary notice is due.")
