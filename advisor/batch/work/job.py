"""One run as it travels to a worker, and the hashes that say when two runs are the same."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass

from advisor.common.errors import Note
from advisor.scenario.resolved import Scenario
from advisor.scenario.schema import ScenarioKeys
from advisor.scenario.sources import Request

_AS_JSON = json.JSONEncoder(default=str)
STAND_IN_PEAK_KW = 100.0
"""What a battery is sized on until its site's meter has been read."""


@dataclass(frozen=True)
class RelativeSize:
    """A battery whose power is a share of the site's peak. Without `hours`, its energy stays as stated."""

    battery: int
    percent_of_peak: float
    hours: float | None

    def keys(self, peak_kw: float) -> dict[str, float]:
        power_kw = round(peak_kw * self.percent_of_peak / 100, 6)
        return {"power_kw": power_kw} | ({} if self.hours is None else {"energy_kwh": round(power_kw * self.hours, 6)})


@dataclass(frozen=True, eq=False)
class Job:
    """It names files without their folders, so it is the same wherever the study is kept."""

    source: str
    keys: ScenarioKeys
    sizes: tuple[RelativeSize, ...]
    notes: tuple[Note, ...]
    prices_hash: str
    sources: Mapping[Request, str]
    """Every file that it reads, each with the key under which it travels."""
    replay: bool
    time_limit_s: float


def digest(*parts: object) -> str:
    return hashlib.sha256(_AS_JSON.encode(parts).encode()).hexdigest()


def prices_hash(scenario: Scenario) -> str:
    """Of the rate book, the scenario's own tariffs and their riders, as parsed: a changed comment changes nothing."""
    catalog, (site,) = scenario.catalog, scenario.sites
    own = filter(None, (site.current, site.previous, site.pricing.standard))
    tariffs = [*catalog.book.tariffs.values(), *catalog.tariffs, *own]
    models = [*tariffs, *map(catalog.riders_of, tariffs), *catalog.book.caveats]
    return digest(catalog.book.name, [model and model.model_dump_json() for model in models])
