"""The keys of a scenario file. Validating them reads no other file."""

import unicodedata
from collections.abc import Iterable
from datetime import date
from itertools import combinations, pairwise
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    create_model,
    field_validator,
    model_validator,
)

from advisor.assets.asset import Asset
from advisor.assets.finance import Finance
from advisor.assets.keys import MAX_KW, FileName, HintKeys, Kw, Label, NameOrFile, ScheduleName, Series, key
from advisor.assets.kinds.all import KINDS as KINDS
from advisor.common.schema import Model, Name

RIDER_WORDS = ("default", "named", "none")
MAX_SITES = 2000
SCHEDULE_KEYS = ("current_schedule", "previous_schedule", "standard_schedule")
"""The site keys that hold the name of a schedule, or the path of a tariff file."""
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
EarlierPeaks = Annotated[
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


def _refuse_top_level_key(name: object) -> None:
    if name == "finance":
        raise ValueError("finance holds for the whole scenario. Write its heading as [finance]")
    if name in ScenarioKeys.model_fields and name != "sites":
        raise ValueError(f"{name} holds for the whole scenario. Move it to the top, above the first [[site]]")


class _AccountKeys(HintKeys):
    name: Label | None = key("Site name", "The site's name in results. Default: its file's name.", None)
    load: Files | None = key("Meter files", "The meter file, or a list of files that make up one series.", None)
    load_scale: float = key(
        "Load multiplier", "Multiplies the load, to try a larger or smaller site.", 1, gt=0, le=1000
    )
    bills: FileName | None = key("Past bills", "A table of past bills, beside or instead of the meter file.", None)
    current_schedule: ScheduleName | None = key(
        "Present schedule", "The present schedule: a name or a tariff file.", None
    )
    customer_class: Literal["commercial", "industrial"] = key(
        "Customer class", "Decides some riders and who may join a group.", "commercial"
    )
    three_phase: bool = key("Three-phase service", "Whether the service is three-phase.", True)
    voltage: Literal["secondary", "primary", "transmission"] = key(
        "Service voltage", "As the bill states it; it sets the fuel price.", "secondary"
    )
    inside_city: bool = key("Inside city limits", "Inside city limits: sets the franchise fee.", True)
    sales_tax_percent: float = key("Sales tax", "Sales tax on the whole bill, in percent.", 0, unit="%", ge=0, le=30)
    contract_minimum_kw: OptionalKw = key(
        "Contract minimum", "The contract's least billing demand, in kW.", 0, unit="kW"
    )
    contract_capacity_kw: OptionalKw = key("Contract capacity", "The contract's capacity, in kW.", 0, unit="kW")
    outdoor_lighting: bool = key(
        "Outdoor lighting", "Declared as outdoor lighting, which lowers a minimum bill.", False
    )
    off_peak_rider: bool = key("On an off-peak rider", "On the Off-Peak (OP) or Variable Off-Peak (VOP) rider.", False)
    facts: dict[Name, bool] = key(
        "Facts about the site", "True or false for each fact that a schedule's eligibility asks.", {}
    )
    peak_history: EarlierPeaks = key(
        "Earlier peaks", 'Peaks before the data: "repeat", "none", or kW by month, { "2018-08" = 410.0 }.', "repeat"
    )
    contract_start: Day | None = key("Contract start", "The date on which the present contract began.", None)
    switch_date: Day | None = key("Switch date", "The date on which a new schedule would begin.", None)
    access_charge_per_month: float | None = key(
        "Access charge",
        "A group schedule's access charge from the contract, in dollars a month.",
        None,
        unit="$ a month",
        ge=-1e7,
        le=1e7,
    )
    read_dates: list[Day] = key(
        "Meter read dates", "Meter read dates, oldest first. Default: calendar months.", [], max_length=600
    )
    service_limit_kw: Kw | None = key("Service limit", "No plan takes the meter above this many kW.", None, unit="kW")

    control: Literal["live", "day_plan"] = key(
        "How equipment is run", '"live" with a live meter, or "day_plan" where people follow a plan each day.', "live"
    )
    previous_schedule: ScheduleName | None = key(
        "Previous schedule", "The schedule before a switch, to verify its saving. Default: the present one.", None
    )
    solar_buy_back: bool = key("Solar buy-back", "The site sells its surplus under the rate book's buy-back.", False)
    prices: FileName | None = key(
        "Hourly prices", "A file of times and prices, headed $/MWh, $/kWh or cents/kWh.", None
    )
    baseline: Series | None = key(
        "Baseline load", "For real-time pricing: the agreed customer baseline load, as a meter file.", None
    )
    standard_schedule: ScheduleName | None = key(
        "Baseline's schedule", "The schedule that prices the baseline load. Default: the present one.", None
    )
    events: FileName | None = key(
        "Event dates", "A table headed event,start,end of critical or coincident peaks, on the site's clock.", None
    )


def _list_of(kind: Any) -> tuple[Any, Any]:
    return list[kind], key(kind.heading, kind.__doc__.splitlines()[0], [], max_length=kind.most_per_site)


_fields: dict[str, Any] = {name: _list_of(kind) for name, kind in KINDS.items()}
_EquipmentKeys: Any = create_model("_EquipmentKeys", __base__=Model, **_fields)


class SiteKeys(_EquipmentKeys, _AccountKeys):
    """One meter, its account and its equipment."""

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
        for name in table:
            _refuse_top_level_key(name)
        for kind in KINDS:
            own_keys = KINDS[kind].model_fields
            assets = table[kind] if isinstance(table.get(kind), list) else []
            for name in (name for asset in assets if isinstance(asset, dict) for name in asset if name not in own_keys):
                _refuse_top_level_key(name)
                if name in cls.model_fields and name not in (*KINDS, *HintKeys.model_fields):
                    raise ValueError(f"{name} stands under [[site.{kind}]]. Move it up, right under [[site]]")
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

    format: Literal[1] = key("File format", "Version of this file format.", 1)
    rate_book: Annotated[Name, BeforeValidator(_year_as_text)] | None = key(
        "Rate book", 'The set of schedules and riders: "2013" (the default) or "2026".', None
    )
    riders: NameOrFile = key("Riders", '"default" (the rate book\'s), "named", "none", or a rider file.', "default")
    schedules: list[ScheduleName] | None = key(
        "Schedules to compare",
        "Names or tariff files to solve, eligible or not. Default: the rate book's eligible ones.",
        None,
        min_length=1,
        max_length=100,
    )
    time_limit_s: float | None = key(
        "Time limit", "The longest solve of a schedule, in seconds.", None, unit="seconds", gt=0, le=86400
    )
    finance: Finance | None = key("Finance", "The terms on which quotes and sizes are weighed.", None)
    sites: list[SiteKeys] = key("Sites", "One for each meter.", alias="site", min_length=1, max_length=MAX_SITES)

    @model_validator(mode="before")
    @classmethod
    def _keys_are_in_place(cls, table: object) -> object:
        for name in table if isinstance(table, dict) else ():
            if name in KINDS:
                raise ValueError(f"{name} belongs to a site. Write its heading as [[site.{name}]], below [[site]]")
            if name in SiteKeys.model_fields:
                raise ValueError(f"{name} belongs to a site. Put it under a [[site]] heading")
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
