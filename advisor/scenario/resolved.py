"""A scenario with all its files read. It pickles, and needs no disk."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from advisor.assets.asset import Asset
from advisor.assets.equipment import Equipment
from advisor.assets.fitting import equip
from advisor.common.clock import month_number
from advisor.common.errors import InputError, Note
from advisor.meter.load import Load
from advisor.meter.tables.table import UserTable
from advisor.scenario.schema import SiteKeys
from advisor.tariff import checks
from advisor.tariff.books import RateBook, rate_book
from advisor.tariff.contract import Account, Contract
from advisor.tariff.riders import Riders
from advisor.tariff.schema import Tariff


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place in the scenario before the message of any bad input."""
    try:
        yield
    except InputError as error:
        if not place:
            raise
        raise InputError(f"{place}: {error}") from error


@dataclass(frozen=True, eq=False)
class Site:
    name: str
    keys: SiteKeys
    where: str = ""
    """The file and the site, to open a message with."""
    load: Load | None = None
    """All the readings, times `load_scale`."""
    bills: UserTable | None = None
    current: Tariff | None = None
    series: Mapping[tuple[str, str], Load] = field(default_factory=dict)
    """The equipment's own files, by the asset's name and the key."""

    @property
    def assets(self) -> tuple[Asset, ...]:
        return self.keys.assets

    @property
    def facts(self) -> dict[str, bool]:
        return {**({"off_peak_rider": True} if self.keys.off_peak_rider else {}), **self.keys.facts}

    @property
    def account(self) -> Account:
        """The account as the scenario states it, with no access charge."""
        keys = self.keys
        stated = keys.peak_history if isinstance(keys.peak_history, dict) else {}
        return Account(
            customer_class=keys.customer_class,
            voltage=keys.voltage,
            inside_city=keys.inside_city,
            sales_tax_percent=keys.sales_tax_percent,
            contract_minimum_kw=keys.contract_minimum_kw,
            contract_capacity_kw=keys.contract_capacity_kw,
            outdoor_lighting=keys.outdoor_lighting,
            repeat_history=keys.peak_history == "repeat",
            earlier_peaks_kw={month_number(date.fromisoformat(f"{month}-01")): kw for month, kw in stated.items()},
        )

    def equip(self, load: Load, budget_years: float | None = None) -> Equipment:
        """The site's equipment on some half hours of its load, such as the steady year."""
        with located(self.where):
            return equip(self.assets, load, self.series, self.keys.service_limit_kw, budget_years, self.where)


@dataclass(frozen=True, eq=False)
class Scenario:
    source: str
    book: RateBook
    sites: tuple[Site, ...]
    tariffs: tuple[Tariff, ...]
    """Those that `schedules` names, or else the rate book's."""
    named: bool = False
    riders_label: str = "default"
    """ "default", "named", "none", or the rider file's name."""
    rider_file: Riders | None = None
    time_limit_s: float | None = None
    inputs: tuple[Path, ...] = ()
    """Every file that was read: no output may take the place of one."""
    notes: tuple[Note, ...] = ()

    def site(self, name: str | None = None) -> Site:
        """A site by its name in any letter case; with no name, the only one."""
        found = [site for site in self.sites if name is None or site.name.casefold() == name.casefold()]
        if len(found) != 1:
            cause = "has several sites" if name is None else f"has no site named {name!r}"
            raise InputError(
                f"{self.source}: {cause}. Choose one with --site: {', '.join(s.name for s in self.sites)}."
            )
        return found[0]

    def riders_of(self, tariff: Tariff) -> Riders | None:
        """The rider file's if there is one, else those of the tariff's own rate book."""
        if self.rider_file or self.riders_label == "none" or tariff.rate_book is None:
            return self.rider_file
        return (self.book if tariff.rate_book == self.book.name else rate_book(tariff.rate_book)).riders

    def contract(
        self, site: Site, tariff: Tariff, account: Account | None = None, *, latest_prices: bool = False
    ) -> Contract:
        named_only = self.riders_label == "named"
        return Contract(tariff, self.riders_of(tariff), account or site.account, named_only, latest_prices)

    def rider_notes(self, tariff: Tariff) -> tuple[Note, ...]:
        """What a result that prices this tariff must say of its riders."""
        riders = self.riders_of(tariff)
        if riders is None:
            return ()
        books = {self.book.name, tariff.rate_book or self.book.name}
        known = (*self.tariffs, *(other for name in sorted(books) for other in rate_book(name).tariffs.values()))
        caveats = (Note(caveat.code, caveat.message) for caveat in riders.caveats)
        return (*caveats, *checks.rider_notes(tariff, riders, known))
