"""A scenario with all its files read. It pickles, and needs no disk."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Literal

from advisor.assets.asset import Asset
from advisor.assets.equipment import Equipment
from advisor.assets.finance import Finance
from advisor.assets.fitting import equip, stated_plant
from advisor.assets.kinds.solar import Solar
from advisor.assets.plant import Plant
from advisor.common.arguments import argument
from advisor.common.clock import EASTERN
from advisor.common.errors import InputError, Note
from advisor.common.grid import TimeGrid
from advisor.meter.hints import Hints
from advisor.meter.load import Load
from advisor.meter.tables.table import UserTable
from advisor.tariff.catalog import Catalog
from advisor.tariff.contract import NO_SERIES, Account, Contract, SiteSeries
from advisor.tariff.schema import Tariff


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place in the scenario before the message of any bad input."""
    try:
        yield
    except InputError as error:
        if not place:
            raise
        raise InputError(f"{place}: {error}", choices=error.choices) from error


@dataclass(frozen=True, eq=False)
class Site:
    """One meter. A field with a scenario key's name holds that key's value, or what its file holds."""

    name: str
    where: str = ""
    """The file and the site, to open a message with."""
    load: Load | None = None
    """All the readings, times `load_scale`."""
    hints: Hints = field(default_factory=Hints)
    bills: UserTable | None = None
    current: Tariff | None = None
    previous: Tariff | None = None
    account: Account = field(default_factory=Account)
    """As the scenario states it, with no access charge."""
    access_charge_per_month: float | None = None
    three_phase: bool = True
    facts: Mapping[str, bool] = field(default_factory=dict)
    read_dates: Sequence[date] = ()
    contract_start: date | None = None
    switch_date: date | None = None
    pricing: SiteSeries = NO_SERIES
    """Its hourly prices, baseline, standard schedule and events."""
    dated_files: Mapping[str, Path] = field(default_factory=dict)
    """The files of `prices` and `events`, by key, for a controller to read again as they grow."""
    assets: tuple[Asset, ...] = ()
    series: Mapping[tuple[str, str], Load] = field(default_factory=dict)
    """The equipment's own files, by the asset's name and the key."""
    service_limit_kw: float | None = None
    control: Literal["live", "day_plan"] = "live"
    finance: Finance | None = None

    @property
    def timezone(self) -> str:
        return self.load.timezone if self.load else self.hints.timezone or EASTERN

    @property
    def solar_ac_kw(self) -> float:
        """The highest output of its arrays, which stands for the size of their inverters."""
        return sum(asset.highest_kw(self.series) for asset in self.assets if isinstance(asset, Solar))

    def with_assets(self, assets: Iterable[Asset]) -> "Site":
        return replace(self, assets=tuple(assets))

    def without(self, *names: str) -> "Site":
        return self.with_assets(asset for asset in self.assets if asset.name not in names)

    def equip(self, load: Load, budget_years: float | None = None, *, exports: bool = False) -> Equipment:
        """The site's equipment on some intervals of its load, such as the test year."""
        with located(self.where):
            limit_kw, where = self.service_limit_kw, self.where
            return equip(
                self.assets, load, self.series, limit_kw, budget_years, where, exports=exports, finance=self.finance
            )

    def limits(self, grid: TimeGrid, budget_years: float | None = None, *, exports: bool = False) -> Plant:
        """The equipment on any intervals, by the calendar and its keys alone."""
        with located(self.where):
            return stated_plant(self.assets, grid, self.series, self.service_limit_kw, budget_years, exports=exports)


@dataclass(frozen=True, eq=False)
class Scenario:
    source: str
    catalog: Catalog
    sites: tuple[Site, ...]
    time_limit_s: float | None = None
    inputs: tuple[Path, ...] = ()
    """Every file that was read: no output may take the place of one."""
    notes: tuple[Note, ...] = ()

    def site(self, name: str | None = None) -> Site:
        """A site by its name in any letter case; with no name, the only one."""
        found = [site for site in self.sites if name is None or site.name.casefold() == name.casefold()]
        if len(found) != 1:
            cause = "has several sites" if name is None else f"has no site named {name!r}"
            names = [site.name for site in self.sites]
            message = f"{self.source}: {cause}. Choose one with {argument('site')}: {', '.join(names)}."
            raise InputError(message, choices={"site": names})
        return found[0]

    def offered(self, site: Site) -> list[Tariff]:
        """The schedules that are priced for a site."""
        return self.catalog.offered(site.pricing, site.current)

    def contract(
        self, site: Site, tariff: Tariff, account: Account | None = None, *, latest_prices: bool = False
    ) -> Contract:
        with located(site.where):
            return self.catalog.contract(tariff, account or site.account, site.pricing, latest_prices=latest_prices)
