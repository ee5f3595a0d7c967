"""One URDB record, by the fields of the database's API (versions 3 to 8)."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Annotated, Any

from pydantic import ConfigDict, Field

from advisor.common.schema import Model, validate
from advisor.tariff.urdb.bulk import api_fields
from advisor.tariff.urdb.source import Fields, Source, Wanted, only_match, place_of

MAX_PERIODS = 24
MAX_TIERS = 24

Amount = Annotated[Decimal, Field(gt=-(10**9), lt=10**9)]
Size = Annotated[Decimal, Field(ge=0)]
Index = Annotated[int, Field(ge=0)]
Stamp = Annotated[float, Field(gt=-3e9, lt=1e11)]
Schedule = Annotated[
    list[Annotated[list[Index], Field(min_length=24, max_length=24)]], Field(min_length=12, max_length=12)
]
Monthly = Field(None, min_length=12, max_length=12)


class _Lenient(Model):
    """Records come from many exporters: numbers may be quoted, and unknown fields are kept to be named."""

    model_config = ConfigDict(extra="allow", strict=False, coerce_numbers_to_str=True)


class Tier(_Lenient):
    rate: Amount | None = None
    adj: Amount | None = None
    max: Size | None = None
    unit: str | None = None
    sell: Amount | None = None

    @property
    def dollars(self) -> Decimal:
        return (self.rate or Decimal(0)) + (self.adj or Decimal(0))

    @property
    def edge(self) -> Decimal | None:
        """The upper edge. Exporters write "no limit" as nothing, as zero or as a huge number."""
        return self.max if self.max and self.max < 10**11 else None


Structure = Annotated[list[Annotated[list[Tier], Field(max_length=MAX_TIERS)]], Field(max_length=MAX_PERIODS)]


class UrdbRecord(_Lenient):
    label: str = ""
    name: str = ""
    utility: str = ""
    uri: str = ""
    country: str = "USA"
    sector: str = ""
    servicetype: str = ""
    approved: bool = True
    startdate: Stamp | None = None
    enddate: Stamp | None = None

    peakkwcapacitymin: Size | None = None
    peakkwcapacitymax: Size | None = None
    peakkwcapacityhistory: Size | None = None
    peakkwhusagemin: Size | None = None
    peakkwhusagemax: Size | None = None
    peakkwhusagehistory: Size | None = None
    demandunits: str = "kW"
    voltagecategory: str = ""
    voltageminimum: Size | None = None
    voltagemaximum: Size | None = None
    phasewiring: str = ""

    energyratestructure: Structure = Field([])
    energyweekdayschedule: Schedule | None = None
    energyweekendschedule: Schedule | None = None
    fueladjustmentsmonthly: list[Amount] | None = Monthly
    dgrules: str = ""
    usenetmetering: bool = False

    flatdemandstructure: Structure = Field([])
    flatdemandmonths: list[Index] | None = Monthly
    flatdemandunit: str = "kW"
    demandratestructure: Structure = Field([])
    demandweekdayschedule: Schedule | None = None
    demandweekendschedule: Schedule | None = None
    demandrateunit: str = "kW"
    demandwindow: Size | None = None
    demandreactivepowercharge: Amount | None = None
    demandratchetpercentage: list[Amount] | None = Monthly
    lookbackpercent: Annotated[Size, Field(le=100)] | None = None
    lookbackrange: Annotated[Index, Field(le=60)] = 0
    lookbackmonths: list[bool] | None = Monthly
    coincidentratestructure: Structure = Field([])
    coincidentschedule: Schedule | None = None
    coincidentrateunit: str = "kW"

    fixedchargefirstmeter: Amount | None = None
    fixedchargeeaaddl: Amount | None = None
    fixedchargeunits: str = ""
    fixedmonthlycharge: Amount | None = None
    mincharge: Amount | None = None
    minchargeunits: str = ""
    minmonthlycharge: Amount | None = None
    annualmincharge: Amount | None = None

    description: str = ""
    basicinformationcomments: str = ""
    energycomments: str = ""
    demandcomments: str = ""
    energyattrs: Any = None
    demandattrs: Any = None
    fixedattrs: Any = None


class Refusal(Exception):
    """A record holds something that cannot be priced and is too large to leave out. Gives the place and cause."""


@dataclass(frozen=True)
class Listing:
    """What tells a record from the others of a file."""

    label: str
    utility: str
    name: str
    sector: str
    start: date | None
    end: date | None


def read_record(source: Source, wanted: Wanted) -> UrdbRecord:
    return validate(UrdbRecord, api_fields(only_match(source, wanted)), place_of(source))


def listing(item: Fields) -> Listing:
    """Even of a record that cannot be imported."""
    fields = api_fields(item)
    label, utility, name, sector = (str(fields.get(key, "")) for key in ("label", "utility", "name", "sector"))
    return Listing(label, utility, name, sector, day_of(fields.get("startdate")), day_of(fields.get("enddate")))


def day_of(stamp: object) -> date | None:
    return datetime.fromtimestamp(stamp, UTC).date() if isinstance(stamp, int | float) and 0 < stamp < 1e11 else None
