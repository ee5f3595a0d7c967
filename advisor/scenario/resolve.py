"""Validated keys and a reader of files, to a scenario in memory."""

import difflib
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from itertools import product
from pathlib import Path, PurePath
from typing import Any, Literal

from advisor.assets.finance import Finance
from advisor.assets.keys import SeriesFile, series_file
from advisor.common.clock import EASTERN, month_number
from advisor.common.errors import InputError, Note
from advisor.meter.load import Load
from advisor.scenario import sources
from advisor.scenario.resolved import Scenario, Site, located
from advisor.scenario.schema import SCHEDULE_KEYS, ScenarioKeys, SiteKeys, first_repeat
from advisor.scenario.slips import likely_slips
from advisor.scenario.sources import Reader, Request, read_request
from advisor.tariff.books import DEFAULT_BOOK, RateBook, book_names, find_tariff, rate_book
from advisor.tariff.catalog import Catalog
from advisor.tariff.contract import Account, SiteSeries
from advisor.tariff.history import PeakHistory
from advisor.tariff.schema import Tariff

_HINT = re.compile(r"`(unit|stamps|timezone|column)=([^`]+)`")
_SITE_HINT = re.compile(r" \(or the site's `\w+` key\)")


def resolve(keys: ScenarioKeys, folder: Path, source: str, read: Reader = read_request) -> Scenario:
    """Read every file through `read`, once. `source` opens each message, and paths are relative to `folder`."""
    resolver = _Resolver(keys, folder, source, read)
    with located(resolver.place("riders")):
        rider_file = resolver.read(sources.riders_request(keys, folder))
    sites = tuple(resolver.site(site, keys.finance) for site in keys.sites)
    tariffs = resolver.named or [resolver.own.get(t.name.casefold(), t) for t in resolver.book.tariffs.values()]
    riders_label = PurePath(keys.riders).name if rider_file else keys.riders.lower()
    return Scenario(
        source=source,
        catalog=Catalog(resolver.book, tuple(tariffs), bool(resolver.named), riders_label, rider_file),
        sites=sites,
        time_limit_s=keys.time_limit_s,
        inputs=tuple(dict.fromkeys(path for request in resolver.answers for path in request.paths)),
        notes=tuple(dict.fromkeys(resolver.notes)),
    )


class _Resolver:
    def __init__(self, keys: ScenarioKeys, folder: Path, source: str, read: Reader) -> None:
        self.folder, self.source, self.reader = folder, source, read
        self.answers: dict[Request, Any] = {}
        self.notes: list[Note] = []
        self.own: dict[str, Tariff] = {}
        """Tariffs from the user's files, by name: each stands in for the rate book's of the same name."""
        with located(source):
            self.book: RateBook = rate_book(keys.rate_book or DEFAULT_BOOK)
        with located(self.place("schedules")):
            self.named = [self._tariff(name) for name in keys.schedules or ()]
            if repeated := first_repeat(tariff.name for tariff in self.named):
                raise InputError(f"two are named {repeated}. List it once, or change the name inside its file.")
        for site, name in product(keys.sites, SCHEDULE_KEYS):
            with located(self.place(f'site "{site.label}", {name}')):
                if sources.tariff_request(getattr(site, name) or "", folder):
                    self._tariff(getattr(site, name))

    def place(self, words: str) -> str:
        return f"{self.source}: {words}" if self.source else ""

    def read(self, request: Request | None) -> Any:
        if request is not None and request not in self.answers:
            self.answers[request] = self.reader(request)
        return None if request is None else self.answers[request]

    def site(self, keys: SiteKeys, finance: Finance | None) -> Site:
        words, folder = f'site "{keys.label}"', self.folder

        def at(name: str, work: Callable[..., Any], *arguments: Any) -> Any:
            with located(self.place(f"{words}, {name}")):
                return work(*arguments)

        current, previous, standard = (at(name, self._schedule, getattr(keys, name)) for name in SCHEDULE_KEYS)
        at("facts", self._check_facts, keys)
        load = at("load", self.read, sources.load_request(keys, folder))
        load = _scaled(load, keys.load_scale) if load and keys.load_scale != 1 else load
        bills = at("bills", self.read, sources.bills_request(keys, folder))
        prices, events = (at(kind, self._dated, kind, keys, load) for kind in sources.DATED_KEYS)
        baseline = at("baseline", self._baseline, keys)
        series = {
            (asset.name, name): at(f"{asset.title}, {name}", self._series, keys, file)
            for asset in keys.assets
            for name, file in asset.files.items()
        }
        self.notes += likely_slips(keys, finance)
        return Site(
            name=keys.label,
            where=self.place(words) or words,
            load=load,
            hints=keys.hints(),
            bills=bills,
            current=current,
            previous=previous,
            account=_account(keys, load),
            access_charge_per_month=keys.access_charge_per_month,
            three_phase=keys.three_phase,
            facts={**({"off_peak_rider": True} if keys.off_peak_rider else {}), **keys.facts},
            read_dates=tuple(keys.read_dates),
            contract_start=keys.contract_start,
            switch_date=keys.switch_date,
            pricing=SiteSeries(prices, baseline, events, standard or current),
            dated_files={kind: folder / getattr(keys, kind) for kind in sources.DATED_KEYS if getattr(keys, kind)},
            assets=keys.assets,
            series=series,
            service_limit_kw=keys.service_limit_kw,
            control=keys.control,
            finance=finance,
        )

    def _baseline(self, keys: SiteKeys) -> Load | None:
        if keys.baseline is None:
            return None
        if (scale := series_file(keys.baseline).scale) < 0:
            raise InputError(f"scale is {scale:g}, but a baseline is a load. Give a scale of zero or more.")
        return self._own_file(sources.baseline_request(keys, self.folder), scale)

    def _series(self, keys: SiteKeys, file: SeriesFile) -> Load:
        return self._own_file(sources.series_request(keys, file, self.folder), file.scale)

    def _own_file(self, request: Request | None, scale: float) -> Load:
        try:
            readings: Load = self.read(request)
        except InputError as error:
            raise InputError(_with_own_hints(str(error))) from error
        notes = tuple(Note(note.code, _with_own_hints(note.message)) for note in readings.notes)
        return replace(readings.scaled(scale), notes=notes)

    def _dated(self, kind: Literal["prices", "events"], keys: SiteKeys, load: Load | None) -> Any:
        """Prices or events, on the site's clock, which its meter file may be alone in naming."""
        if not load or load.timezone == (keys.hints().timezone or EASTERN):
            return self.read(sources.dated_request(kind, keys, self.folder, keys.timezone))
        try:
            return self.read(sources.dated_request(kind, keys, self.folder, load.timezone))
        except KeyError:
            # A study reads its files ahead, before any load has named its clock.
            raise InputError(f'is on the site\'s clock. State that: timezone = "{load.timezone}".') from None

    def _check_facts(self, keys: SiteKeys) -> None:
        """A misspelt fact would leave its schedule unconfirmed without a word."""
        if not keys.facts:
            return
        tariffs = [*self.named, *self.own.values(), *(t for b in book_names() for t in rate_book(b).tariffs.values())]
        asked = sorted({fact.key for tariff in tariffs for fact in tariff.eligibility.facts})
        for key in keys.facts:
            if key not in (*asked, "off_peak_rider"):
                close = difflib.get_close_matches(key, asked, n=1)
                remedy = f"Did you mean {close[0]}?" if close else f"Remove it, or use one of {', '.join(asked)}."
                raise InputError(f"no schedule asks for {key!r}. {remedy}")

    def _tariff(self, name_or_file: str) -> Tariff:
        tariff: Tariff | None = self.read(sources.tariff_request(name_or_file, self.folder))
        if tariff is None:
            return find_tariff(name_or_file, self.book, self.folder)
        if self.own.setdefault(tariff.name.casefold(), tariff) != tariff:
            raise InputError(f"two different tariff files are named {tariff.name}. Change the name inside one.")
        if tariff != self.book.tariffs.get(tariff.name, tariff):
            message = (
                f"{tariff.name} is priced from {PurePath(name_or_file).name}, not from rate book {self.book.name}."
            )
            self.notes.append(Note("own_tariff_file", message))
        return tariff

    def _schedule(self, name_or_file: str | None) -> Tariff | None:
        if not name_or_file:
            return None
        current = self.own.get(name_or_file.strip().casefold()) or self._tariff(name_or_file)
        if any(other.name.casefold() == current.name.casefold() and other != current for other in self.named):
            raise InputError(f"another tariff in schedules is named {current.name} too. Change the name in its file.")
        return current


def _with_own_hints(message: str) -> str:
    """The site's hints, and so a command's flags, are for its meter file. Any other file has hints of its own."""
    return _HINT.sub(r'{ file = "...", \1 = \2 }', _SITE_HINT.sub("", message))


def _scaled(load: Load, scale: float) -> Load:
    note = Note("load_scaled", f"The load is the meter's times {scale:g} (load_scale).")
    return replace(load.scaled(scale), notes=(*load.notes, note))


def _account(keys: SiteKeys, load: Load | None) -> Account:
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
        history=PeakHistory({month_number(date.fromisoformat(f"{month}-01")): kw for month, kw in stated.items()}),
        buy_back=keys.solar_buy_back,
        peak_kw=float(load.kw.max()) if load else 0.0,
    )
