"""The kinds of charge in a tariff file. Each reduces to a determinant and a rate, which is all that pricing reads."""

from abc import abstractmethod
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self, assert_never

from pydantic import Field, model_validator

from advisor.common.schema import Model, Name
from advisor.tariff.determinants import (
    HUNDREDTH,
    BillingDemand,
    Bills,
    Blocks,
    ChargeKind,
    Days,
    Determinant,
    Energy,
    ExcessKvar,
    ExportedEnergy,
    HoursUseBands,
    OtherCharges,
    Rate,
    Series,
    Tier,
)
from advisor.tariff.prices import Number, Price


def _check_edges(edges: list[Decimal | None], key: str) -> None:
    closed = [edge for edge in edges[:-1] if edge is not None]
    if not edges or edges[-1] is not None or len(closed) != len(edges) - 1:
        raise ValueError(f"give every block but the last its {key}, and the last none")
    for lower, upper in pairwise([Decimal(0), *closed]):
        if upper <= lower:
            raise ValueError(f"blocks are out of order: {key} = {upper} follows {lower}. List them lowest first")


def _check_one_of(model: Model, first: str, second: str) -> None:
    if (getattr(model, first) is None) == (getattr(model, second) is None):
        raise ValueError(f"give either {first} or {second}")


class EnergyBlock(Model):
    up_to_kwh: Number | None = Field(None, description="Upper edge, counted from zero. The last block has none.")
    cents_per_kwh: Price = Field(description="Price of the kWh in this block.")


class DemandBlock(Model):
    up_to_kw: Number | None = Field(None, description="Upper edge, counted from zero. The last block has none.")
    dollars_per_kw: Price = Field(description="Price of the kW in this block.")


class EnergyPrices(Model):
    cents_per_kwh: Price | None = Field(None, description="One price for every kWh.")
    blocks: list[EnergyBlock] | None = Field(None, max_length=12, description="Or prices by block of kWh.")

    @model_validator(mode="after")
    def _priced_once(self) -> Self:
        _check_one_of(self, "cents_per_kwh", "blocks")
        _check_edges([edge for edge, _ in self.tiers], "up_to_kwh")
        return self

    @property
    def tiers(self) -> list[Tier]:
        if self.cents_per_kwh is not None:
            return [(None, self.cents_per_kwh)]
        return [(block.up_to_kwh, block.cents_per_kwh) for block in self.blocks or ()]


class Band(EnergyPrices):
    """The kWh between two multiples of a demand. Its blocks count from the band's own start."""

    up_to_hours: Number | None = Field(None, description="Upper edge, in kWh per kW. The last band has none.")


class BaseCharge(Model):
    name: Name = Field(description="The line's name on the bill.")
    clause: str = Field("", description="Where the tariff sheet says so.")
    season: Name | None = Field(None, description="Only in the billing months of this season.")
    with_period: Name | None = Field(None, description="Only in cycles that have hours of this period.")
    without_period: Name | None = Field(None, description="Only in cycles that have no hours of this period.")
    site_over_kw: Number | None = Field(None, description="Only for a site whose highest metered kW is over this.")
    site_up_to_kw: Number | None = Field(None, description="Only for a site whose highest metered kW is at most this.")
    line_kind: ClassVar[ChargeKind]

    @cached_property
    @abstractmethod
    def determinant(self) -> Determinant:
        """What is counted."""

    @cached_property
    @abstractmethod
    def rate(self) -> Rate:
        """What each unit of it costs."""

    def prices(self) -> list[Price]:
        """Of every block, through all its bands, as the file writes them."""
        match rate := self.rate:
            case Blocks():
                return [price for _, price in rate.tiers]
            case HoursUseBands():
                return [price for _, blocks in rate.bands for _, price in blocks.tiers]
            case Series():
                return []
        assert_never(rate)


class FixedCharge(BaseCharge):
    kind: Literal["fixed"]
    dollars_per_month: Price | None = Field(None, description="An amount for each bill.")
    dollars_per_day: Price | None = Field(None, description="Or for each day of the cycle.")
    demand: ClassVar[None] = None
    period: ClassVar[None] = None
    line_kind = "fixed"

    @model_validator(mode="after")
    def _priced_once(self) -> Self:
        _check_one_of(self, "dollars_per_month", "dollars_per_day")
        return self

    @cached_property
    def determinant(self) -> Determinant:
        return Bills() if self.dollars_per_day is None else Days()

    @cached_property
    def rate(self) -> Rate:
        prices = (self.dollars_per_month, self.dollars_per_day)
        return Blocks(tuple((None, price) for price in prices if price is not None))


class EnergyCharge(BaseCharge, EnergyPrices):
    kind: Literal["energy"]
    period: Name | None = Field(None, description="Whose kWh it prices. Default: all.")
    blocks_per_day: bool = Field(False, description="Block edges are kWh for each day of the cycle.")
    demand: ClassVar[None] = None
    line_kind = "energy"

    @cached_property
    def determinant(self) -> Determinant:
        return Energy(self.period)

    @cached_property
    def rate(self) -> Rate:
        return Blocks(tuple(self.tiers), HUNDREDTH, edges_per_day=self.blocks_per_day)


class HoursUseCharge(BaseCharge):
    kind: Literal["hours_use"]
    period: Name | None = Field(None, description="Whose kWh it prices. Default: all.")
    demand: Name = Field(description="The demand that sets the width of the bands.")
    bands: list[Band] = Field(max_length=12, description="Lowest first.")
    line_kind = "energy"

    @model_validator(mode="after")
    def _bands_rise(self) -> Self:
        _check_edges([band.up_to_hours for band in self.bands], "up_to_hours")
        return self

    @cached_property
    def determinant(self) -> Determinant:
        return Energy(self.period)

    @cached_property
    def rate(self) -> Rate:
        return HoursUseBands(self.demand, tuple((b.up_to_hours, Blocks(tuple(b.tiers), HUNDREDTH)) for b in self.bands))


class HourlyCharge(BaseCharge):
    """The site's `prices` times its kWh, less its `baseline` if the tariff has a standard bill."""

    kind: Literal["hourly"]
    demand: ClassVar[None] = None
    period: ClassVar[None] = None
    line_kind = "energy"

    @cached_property
    def determinant(self) -> Determinant:
        return Energy(None)

    @cached_property
    def rate(self) -> Rate:
        return Series()


class ExportCharge(BaseCharge):
    """A credit for what is sent to the grid. No rider, fee or tax is taken on it."""

    kind: Literal["export"]
    period: Name | None = Field(None, description="Whose kWh it pays for. Default: all.")
    cents_per_kwh: Price = Field(description="What the utility pays for a kWh.")
    demand: ClassVar[None] = None
    line_kind = "export"

    @cached_property
    def determinant(self) -> Determinant:
        return ExportedEnergy(self.period)

    @cached_property
    def rate(self) -> Rate:
        return Blocks(((None, self.cents_per_kwh),), -HUNDREDTH)


class DemandCharge(BaseCharge):
    kind: Literal["demand"]
    demand: Name = Field(description="The demand that it prices. Prices and edges are in that demand's unit.")
    dollars_per_kw: Price | None = Field(None, description="One price for every kW.")
    blocks: list[DemandBlock] | None = Field(None, max_length=12, description="Or prices by block of kW.")
    per_day: bool = Field(False, description="Prices are for each day of the cycle.")
    period: ClassVar[None] = None
    line_kind = "demand"

    @model_validator(mode="after")
    def _priced_once(self) -> Self:
        _check_one_of(self, "dollars_per_kw", "blocks")
        _check_edges([edge for edge, _ in self.tiers], "up_to_kw")
        return self

    @property
    def tiers(self) -> list[Tier]:
        if self.dollars_per_kw is not None:
            return [(None, self.dollars_per_kw)]
        return [(block.up_to_kw, block.dollars_per_kw) for block in self.blocks or ()]

    @cached_property
    def determinant(self) -> Determinant:
        return BillingDemand(self.demand)

    @cached_property
    def rate(self) -> Rate:
        return Blocks(tuple(self.tiers), prices_per_day=self.per_day)


class ReactiveCharge(BaseCharge):
    kind: Literal["reactive"]
    dollars_per_kvar: Price = Field(description="Price of the month's highest kVAR beyond the allowance.")
    free_kvar_per_kw: str = Field(
        "0", pattern=r"^\d{1,6}(\.\d{1,9}|/[1-9]\d{0,5})?$", description='Allowance per kW of actual peak, like "1/3".'
    )
    demand: ClassVar[None] = None
    period: ClassVar[None] = None
    line_kind = "reactive"

    @property
    def allowance(self) -> Fraction:
        return Fraction(self.free_kvar_per_kw)

    @cached_property
    def determinant(self) -> Determinant:
        return ExcessKvar(self.allowance)

    @cached_property
    def rate(self) -> Rate:
        return Blocks(((None, self.dollars_per_kvar),))


class PercentCharge(BaseCharge):
    """A surcharge or a discount on some of the charges before it."""

    kind: Literal["percent"]
    percent: Price = Field(description="Below zero for a discount.")
    of: list[Name] = Field(min_length=1, max_length=200, description="Names of charges listed before this one.")
    demand: ClassVar[None] = None
    period: ClassVar[None] = None
    line_kind = "adjustment"

    @cached_property
    def determinant(self) -> Determinant:
        return OtherCharges(frozenset(self.of))

    @cached_property
    def rate(self) -> Rate:
        return Blocks(((None, self.percent),), HUNDREDTH)


Charge = Annotated[
    FixedCharge
    | EnergyCharge
    | HoursUseCharge
    | HourlyCharge
    | ExportCharge
    | DemandCharge
    | ReactiveCharge
    | PercentCharge,
    Field(discriminator="kind"),
]
