"""Reading one URDB record, in the JSON of the database's API (versions 3 to 8)."""

import json
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from pydantic import ConfigDict, Field

from advisor.common.errors import InputError
from advisor.common.schema import Model, nested_past, validate

MAX_BYTES = 20_000_000
MAX_NESTING = 16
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


def read_record(path: Path, label: str | None = None) -> UrdbRecord:
    """The file's one record, or the one with `label`."""
    data = _read_json(path)
    if isinstance(data, dict) and "error" in data:
        raise InputError(f"{path}: holds the API's error, not a record: {str(data['error'])[:200]}. Fetch it again.")
    items = data.get("items", [data]) if isinstance(data, dict) else data
    if not isinstance(items, list) or not items or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{path}: holds no URDB record. Save the API's JSON answer, asked for with detail=full.")
    chosen = [item for item in items if label is None or item.get("label") == label]
    if len(chosen) != 1:
        listed = "; ".join(f"{str(item.get('label'))[:40]} ({str(item.get('name'))[:60]})" for item in items[:10])
        wanted = "" if label is None else f" with the label {label}"
        raise InputError(f"{path}: holds {len(chosen)} records{wanted}. Choose one with --label: {listed}.")
    fields = {key.lower(): value for key, value in chosen[0].items() if value not in (None, "", [])}
    if bulk := [key for key in chosen[0] if key.lower().endswith("strux")]:
        raise InputError(
            f"{path}: {bulk[0][:60]} belongs to URDB's bulk download, whose fields differ from the API's. "
            "Fetch this record from the API by its label."
        )
    return validate(UrdbRecord, fields, path)


def _read_json(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). Check the path.") from error
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_BYTES // 1_000_000} MB. Save just the record you need.")
    too_deep = InputError(f"{path}: is nested more than {MAX_NESTING} deep, so it is no URDB record. Check the file.")
    try:
        try:
            data = json.loads(raw)
        except UnicodeDecodeError:
            data = json.loads(raw.decode("cp1252", errors="replace"))
        if isinstance(data, str):  # some tools store the answer inside a string
            data = json.loads(data)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{path}: is not valid JSON: {error}. Save the API's answer unchanged.") from error
    if nested_past(data, MAX_NESTING):
        raise too_deep
    return data
