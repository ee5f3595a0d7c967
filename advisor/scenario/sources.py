"""The files that a scenario names. Each is read through one request, so a caller can cache or ship the results."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Literal

from advisor.assets.keys import SeriesFile, series_file
from advisor.common.clock import EASTERN
from advisor.common.errors import InputError
from advisor.meter.hints import Hints
from advisor.meter.load import Load
from advisor.scenario.schema import RIDER_WORDS, SCHEDULE_KEYS, ScenarioKeys, SiteKeys
from advisor.tariff.books import read_riders, read_tariff

BILL_HEADINGS = {
    "start": ["start_date", "from", "from_date", "service_from", "service_start", "period_start", "previous_read_date"],
    "end": ["end_date", "to", "to_date", "service_to", "service_end", "period_end", "read_date"],
    "kwh": ["usage_kwh", "total_kwh", "energy_kwh", "usage"],
    "peak_kw": [
        "actual_kw",
        "actual_demand",
        "actual_demand_kw",
        "max_kw",
        "demand_kw",
        "peak_demand",
        "peak_demand_kw",
        "kw",
    ],
    "billing_kw": ["billed_kw", "billing_demand", "billed_demand", "billing_demand_kw"],
    "kvar": ["peak_kvar", "max_kvar"],
    "on_peak_kwh": [],
    "shoulder_kwh": [],
    "on_peak_kw": [],
    "base": ["base_amount", "base_bill"],
    "amount": ["total", "total_amount", "bill_amount", "total_bill", "cost"],
}
DATED_KEYS: tuple[Literal["prices", "events"], ...] = ("prices", "events")


@dataclass(frozen=True)
class Request:
    kind: Literal["load", "bills", "tariff", "riders", "prices", "events"]
    paths: tuple[Path, ...]
    hints: Hints = field(default_factory=Hints)
    signed: bool = False
    """An asset's series, whose negative readings stay."""


Reader = Callable[[Request], Any]
"""Answers with a `Load`, a `UserTable`, a `Tariff`, `Riders`, `Prices` or `Events`, by the request's kind."""


def read_request(request: Request, before: date | None = None) -> Any:
    """The reader that reads the disk."""
    from advisor.meter.events import read_events
    from advisor.meter.prices import read_prices
    from advisor.meter.pvwatts import read_pvwatts
    from advisor.meter.tables.table import read_table

    path = request.paths[0]
    match request.kind:
        case "load":
            typical = read_pvwatts(path, request.hints.timezone) if request.signed else None
            return typical or read_readings(request.paths if request.paths[1:] else path, request, before)
        case "bills":
            return read_table(path, BILL_HEADINGS)
        case "tariff":
            return read_tariff(path)
        case "riders":
            return read_riders(path)
        case "prices":
            return read_prices(path, request.hints.timezone or EASTERN)
        case "events":
            return read_events(path, request.hints.timezone or EASTERN)


def read_readings(source: Any, request: Request, before: date | None) -> Load:
    """Files or a pandas object as a request asks. Readings that begin before `before` are cut at that day."""
    from advisor.meter.read import read_load

    if before:
        # A file with nothing before that day is read whole, and any other fault comes up again.
        with suppress(InputError):
            return read_load(source, request.hints, signed=request.signed, before=before)
    return read_load(source, request.hints, signed=request.signed)


def requests(keys: ScenarioKeys, folder: Path) -> list[Request]:
    """Everything that resolving the scenario will ask its reader for, each once."""
    found = [riders_request(keys, folder), *(tariff_request(name, folder) for name in keys.schedules or ())]
    for site in keys.sites:
        found += [load_request(site, folder), bills_request(site, folder), baseline_request(site, folder)]
        found += [tariff_request(getattr(site, name) or "", folder) for name in SCHEDULE_KEYS]
        found += [dated_request(kind, site, folder, site.timezone) for kind in DATED_KEYS]
        found += [series_request(site, file, folder) for asset in site.assets for file in asset.files.values()]
    return list(dict.fromkeys(request for request in found if request))


def riders_request(keys: ScenarioKeys, folder: Path) -> Request | None:
    return None if keys.riders.lower() in RIDER_WORDS else Request("riders", (folder / keys.riders,))


def tariff_request(name_or_file: str, folder: Path) -> Request | None:
    return Request("tariff", (folder / name_or_file,)) if name_or_file.lower().endswith(".toml") else None


def load_request(site: SiteKeys, folder: Path) -> Request | None:
    return Request("load", tuple(folder / name for name in site.load_files), site.hints()) if site.load else None


def bills_request(site: SiteKeys, folder: Path) -> Request | None:
    return Request("bills", (folder / site.bills,)) if site.bills else None


def baseline_request(site: SiteKeys, folder: Path) -> Request | None:
    file = site.baseline and series_file(site.baseline)
    return Request("load", (folder / file.file,), file.hints(site.timezone)) if file else None


def dated_request(
    kind: Literal["prices", "events"], site: SiteKeys, folder: Path, timezone: str | None
) -> Request | None:
    name = getattr(site, kind)
    return Request(kind, (folder / name,), Hints(timezone=timezone)) if name else None


def series_request(site: SiteKeys, file: SeriesFile, folder: Path) -> Request:
    """An asset's file shares the site's clock, but none of its other hints."""
    return Request("load", (folder / file.file,), file.hints(site.timezone), signed=True)
