"""The keys of a scenario file. Validating them reads no other file."""

import unicodedata
from collections.abc import Iterable
from datetime import date
from itertools import combinations, pairwise
from pathlib import PurePath
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, field_validator, model_validator

from advisor.assets.asset import Asset
from advisor.assets.keys import MAX_KW, FileName, HintKeys, Kw, Label
from advisor.assets.kinds.battery import Battery
from advisor.assets.kinds.capacitor import CapacitorBank
from advisor.assets.kinds.cooling import CoolingStorage, Precooling
from advisor.assets.kinds.fleet import Fleet
from advisor.assets.kinds.process import Process
from advisor.assets.kinds.shiftable import Shiftable
from advisor.assets.kinds.solar import Solar
from advisor.assets.kinds.supply import Curtailment, Generator
from advisor.common.schema import Model, Name

KINDS = (
    "battery",
    "shiftable",
    "process",
    "fleet",
    "cooling_storage",
    "precooling",
    "curtailment",
    "generator",
    "solar",
    "capacitor",
)
RIDER_WORDS = ("default", "named", "none")
MAX_SITES = 2000
MAX_OF_A_KIND = 50
CYCLE_DAYS = range(15, 46)
# NAME_kw would repeat a dispatch file's own column.
_RESERVED_NAMES = ("original",)


def _plausible_day(day: date) -> date:
    if not 1970 <= day.year <= 2100:
        raise ValueError(f"is {day}, but it must lie between 1970 and 2100")
    return day


def _months_named(peaks: dict[str, float]) -> dict[str, float]:
    for month in peaks:
        try:
            _plausible_day(date.fromisoformat(f"{month}-01"))
        except ValueError:
            raise ValueError(f'{month[:60]!r} is not a month. Write it like "2018-08"') from None
    return peaks


def _year_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


Day = Annotated[date, AfterValidator(_plausible_day)]
OptionalKw = Annotated[float, Field(ge=0, le=MAX_KW)]
Files = Annotated[
    Annotated[FileName, Tag("one")] | Annotated[list[FileName], Field(min_length=1, max_length=500), Tag("several")],
    Discriminator(lambda value: "several" if isinstance(value, list) else "one"),
]
PeakHistory = Annotated[
    Annotated[Literal["repeat", "none"], Tag("word")]
    | Annotated[dict[str, OptionalKw], AfterValidator(_months_named), Tag("months")],
    Discriminator(lambda value: "months" if isinstance(value, dict) else "word"),
]


def first_repeat(names: Iterable[str]) -> str | None:
    """The first name that an earlier one equals, as a file system that ignores letter case would see it."""
    seen = set()
    for name in names:
        folded = unicodedata.normalize("NFKC", name).strip().casefold()
        if folded in seen:
            return name
        seen.add(folded)
    return None


def _refuse_top_level_key(key: object) -> None:
    if key in ScenarioKeys.model_fields and key != "sites":
        raise ValueError(f"{key} holds for the whole scenario. Move it to the top, above the first [[site]]")


class SiteKeys(HintKeys):
    """One meter, its account and its equipment."""

    name: Label | None = Field(None, description="The site's name in results. Default: its file's name.")
    load: Files | None = Field(None, description="The meter file, or a list of files that make up one series.")
    load_scale: float = Field(1, gt=0, le=1000, description="Multiplies the load's kW and kVAR.")
    bills: FileName | None = Field(None, description="A table of past bills, beside or instead of `load`.")
    current_schedule: FileName | None = Field(None, description="The present schedule: a name or a tariff file.")
    customer_class: Literal["commercial", "industrial"] = Field(
        "commercial", description="Decides some riders and who may join a group."
    )
    three_phase: bool = Field(True, description="Whether the service is three-phase.")
    voltage: Literal["secondary", "primary", "transmission"] = Field("secondary", description="Sets the fuel price.")
    inside_city: bool = Field(True, description="Inside city limits: sets the franchise fee.")
    sales_tax_percent: float = Field(0, ge=0, le=30, description="Sales tax on the whole bill, in percent.")
    contract_minimum_kw: OptionalKw = Field(0, description="The contract's least billing demand, in kW.")
    contract_capacity_kw: OptionalKw = Field(0, description="The contract's capacity, in kW.")
    outdoor_lighting: bool = Field(False, description="Declared as outdoor lighting, which lowers a minimum bill.")
    off_peak_rider: bool = Field(False, description="On the Off-Peak (OP) or Variable Off-Peak (VOP) rider.")
    facts: dict[Name, bool] = Field({}, description="True or false for each fact that a schedule's eligibility asks.")
    peak_history: PeakHistory = Field(
        "repeat", description='Peaks before the data: "repeat", "none", or kW by month, { "2018-08" = 410.0 }.'
    )
    contract_start: Day | None = Field(None, description="The date on which the present contract began.")
    switch_date: Day | None = Field(None, description="The date on which a new schedule would begin.")
    access_charge_per_month: float | None = Field(
        None, ge=-1e7, le=1e7, description="A group schedule's access charge from the contract, in dollars a month."
    )
    read_dates: list[Day] = Field(
        [], max_length=600, description="Meter read dates, oldest first. Default: calendar months."
    )
    service_limit_kw: Kw | None = Field(None, description="No plan takes the meter above this many kW.")

    battery: list[Battery] = Field([], max_length=MAX_OF_A_KIND, description="Batteries.")
    shiftable: list[Shiftable] = Field([], max_length=MAX_OF_A_KIND, description="Loads that may move in a window.")
    process: list[Process] = Field([], max_length=MAX_OF_A_KIND, description="Batches that run unbroken.")
    fleet: list[Fleet] = Field([], max_length=MAX_OF_A_KIND, description="Vehicles that charge while parked.")
    cooling_storage: list[CoolingStorage] = Field([], max_length=MAX_OF_A_KIND, description="Ice or chilled water.")
    precooling: list[Precooling] = Field([], max_length=MAX_OF_A_KIND, description="Cooling ahead, then coasting.")
    curtailment: list[Curtailment] = Field([], max_length=MAX_OF_A_KIND, description="Load that may be shed.")
    generator: list[Generator] = Field([], max_length=MAX_OF_A_KIND, description="Generators.")
    solar: list[Solar] = Field([], max_length=MAX_OF_A_KIND, description="Solar arrays.")
    capacitor: list[CapacitorBank] = Field([], max_length=1, description="A capacitor bank to add; at most one.")

    @property
    def load_files(self) -> list[str]:
        return [self.load] if isinstance(self.load, str) else self.load or []

    @property
    def label(self) -> str:
        """The name, stated or not."""
        return self.name or PurePath([*self.load_files, self.bills or ""][0]).stem or "site"

    @property
    def assets(self) -> tuple[Asset, ...]:
        return tuple(asset for kind in KINDS for asset in getattr(self, kind))

    @model_validator(mode="before")
    @classmethod
    def _keys_are_in_place(cls, table: object) -> object:
        """TOML gives a key to the last heading above it, so one added at the end of a file goes astray."""
        if not isinstance(table, dict):
            return table
        for key in table:
            _refuse_top_level_key(key)
        for kind in KINDS:
            own_keys = get_args(cls.model_fields[kind].annotation)[0].model_fields
            assets = table[kind] if isinstance(table.get(kind), list) else []
            for key in (key for asset in assets if isinstance(asset, dict) for key in asset if key not in own_keys):
                _refuse_top_level_key(key)
                if key in cls.model_fields and key not in (*KINDS, *HintKeys.model_fields):
                    raise ValueError(f"{key} stands under [[site.{kind}]]. Move it up, right under [[site]]")
        return table

    @field_validator("read_dates")
    @classmethod
    def _about_monthly(cls, dates: list[date]) -> list[date]:
        for earlier, later in pairwise(dates):
            if later <= earlier:
                raise ValueError(f"{later} follows {earlier}. List each date once, oldest first")
            if (days := (later - earlier).days) not in CYCLE_DAYS:
                raise ValueError(
                    f"the cycle from {earlier} to {later} has {days} days, but a monthly bill has {CYCLE_DAYS[0]} to "
                    f"{CYCLE_DAYS[-1]}. Add the missing date or correct the wrong one"
                )
        return dates

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.load is None and self.bills is None:
            raise ValueError("has neither load nor bills. Give a meter file as load, or a table of past bills as bills")
        if self.load_scale != 1 and self.bills is not None:
            raise ValueError("load_scale would set the load apart from its bills. Remove load_scale or bills")
        if self.contract_start and self.switch_date and self.switch_date < self.contract_start:
            raise ValueError(f"switch_date {self.switch_date} is before contract_start. Correct one of them")
        names = [asset.name for asset in self.assets]
        if repeated := first_repeat(names):
            raise ValueError(f'two pieces of equipment are named "{repeated}". Give each a name of its own')
        if reserved := first_repeat([*_RESERVED_NAMES, *names]):
            raise ValueError(f'the name "{reserved}" is taken by a column of the dispatch files. Choose another')
        measured = [(asset, asset.files["submeter"]) for asset in self.assets if "submeter" in asset.files]
        for (one, file), (other, other_file) in combinations(measured, 2):
            if file == other_file and abs(file.scale) >= 1:
                raise ValueError(
                    f"{one.title} and {other.title} have the same submeter, so its flow would count twice. Name "
                    f'each one\'s column, or share it out: submeter = {{ file = "{file.file}", scale = 0.5 }}'
                )
        return self


class ScenarioKeys(Model):
    """A scenario: one customer's sites, and the schedules to compare."""

    format: Literal[1] = Field(1, description="Version of this file format.")
    rate_book: Annotated[Name, BeforeValidator(_year_as_text)] | None = Field(
        None, description='The set of schedules and riders: "2013" (the default) or "2026".'
    )
    riders: FileName = Field("default", description='"default" (the rate book\'s), "named", "none", or a rider file.')
    schedules: list[FileName] | None = Field(
        None,
        min_length=1,
        max_length=100,
        description="Names or tariff files to solve, eligible or not. Default: the rate book's eligible ones.",
    )
    time_limit_s: float | None = Field(None, gt=0, le=86400, description="The longest solve of a schedule, in seconds.")
    sites: list[SiteKeys] = Field(alias="site", min_length=1, max_length=MAX_SITES, description="One for each meter.")

    @model_validator(mode="before")
    @classmethod
    def _keys_are_in_place(cls, table: object) -> object:
        for key in table if isinstance(table, dict) else ():
            if key in KINDS:
                raise ValueError(f"{key} belongs to a site. Write its heading as [[site.{key}]], below [[site]]")
            if key in SiteKeys.model_fields:
                raise ValueError(f"{key} belongs to a site. Put it under a [[site]] heading")
        return table

    @field_validator("riders")
    @classmethod
    def _a_word_or_a_file(cls, riders: str) -> str:
        if riders.lower() not in RIDER_WORDS and not PurePath(riders).suffix:
            raise ValueError(f'is {riders[:60]!r}. Write "default", "named", "none", or the path of a .toml file')
        return riders

    @model_validator(mode="after")
    def _sites_differ(self) -> Self:
        if repeated := first_repeat(site.label for site in self.sites):
            raise ValueError(f'duplicate site name: two sites are named "{repeated}". Give each a name of its own')
        return self
