"""One run as it travels to a worker, and the hashes that say when two runs are the same."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass

from advisor.common.errors import Note
from advisor.scenario.resolved import Scenario
from advisor.scenario.schema import ScenarioKeys
from advisor.scenario.sources import Request
from advisor.tariff.riders import Riders
from advisor.tariff.schema import Tariff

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
    prices: Mapping[Request, Tariff | Riders]
    """The user's own tariff and rider files, already read."""
    prices_hash: str
    data: Mapping[Request, str]
    """The meter files and tables of bills, each with the key of the task that parses it."""
    replay: bool
    time_limit_s: float


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()


def prices_hash(scenario: Scenario) -> str:
    """Of the tariffs that the scenario prices and their riders, as parsed: a changed comment changes nothing."""
    tariffs = [*scenario.tariffs, *(site.current for site in scenario.sites if site.current)]
    models = [*tariffs, *map(scenario.riders_of, tariffs), *scenario.book.caveats]
    return digest(scenario.book.name, [model and model.model_dump_json() for model in models])
