"""A study's runs, made one at a time: each site in each variant, validated and keyed by its inputs' content."""

import pickle
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from advisor.batch.fingerprint import this_build
from advisor.batch.inputs.files import Files, content_of
from advisor.batch.inputs.keys import HOURS, PERCENT, with_files
from advisor.batch.inputs.sites import StudySite, rooted
from advisor.batch.inputs.study import Study
from advisor.batch.inputs.sweep import describe, identity
from advisor.batch.work.bundle import Order, Parsed, Source, Unparsed
from advisor.batch.work.job import STAND_IN_PEAK_KW, Job, RelativeSize, digest, prices_hash
from advisor.batch.work.pool import Failure
from advisor.common.arguments import argument
from advisor.common.errors import InputError, Note
from advisor.common.grid import TimeGrid
from advisor.common.schema import validate
from advisor.meter.hints import Hints
from advisor.meter.load import Load
from advisor.optimize.problem import DEFAULT_TIME_LIMIT_S
from advisor.scenario.read import overridden
from advisor.scenario.resolve import resolve
from advisor.scenario.schema import RIDER_WORDS, SCHEDULE_KEYS, ScenarioKeys
from advisor.scenario.sources import Request, read_request, requests

_HERE = Path()
_NO_LOAD = Load(TimeGrid(np.zeros(0, dtype=np.int64)), np.zeros(0))
_PRICE_FILES = ("tariff", "riders")
_LARGEST_SIZES = {PERCENT: 1000, HOURS: 100}


@dataclass(frozen=True)
class Overrides:
    """The caller's, which hold for every run."""

    rate_book: str | None = None
    riders: str | None = None
    time_limit_s: float | None = None


class Run(NamedTuple):
    run_id: str
    site: str
    variant: int
    order: Order | None = None
    """None if it cannot be run; `fault` then says why."""
    time_limit_s: float = 0.0
    current_schedule: str | None = None
    fault: str = ""

    @property
    def input_hash(self) -> str:
        return self.order.input_hash if self.order else ""


@dataclass(frozen=True, eq=False)
class _Draft:
    """A run whose keys and prices are valid. Its meter files have not been looked at."""

    keys: ScenarioKeys
    sizes: tuple[RelativeSize, ...]
    notes: tuple[Note, ...]
    paths: dict[Path, str]
    requests: list[Request]
    prices_hash: str


class Plan:
    """The runs by site, and then by variant."""

    def __init__(self, study: Study, overrides: Overrides) -> None:
        self.study, self.overrides, self.files = study, overrides, Files()
        self._sources: dict[str, tuple[Request, tuple[str, ...]]] = {}
        """By key, each request and where its files are."""
        self._prices: dict[str, Any] = {}
        self._prices_hashes: dict[str, str] = {}
        self._template = pickle.dumps(study.template)
        """Unpickling is the quickest way to a copy."""
        self._rooted = rooted(study.path.parent)
        self._source_key = lru_cache(maxsize=64)(self._keyed)
        self._variants = list(study.sweep.variants())
        self._identities = [sorted((key, identity(value)) for key, value in one.items()) for one in self._variants]
        for key, fixed in vars(overrides).items():
            if fixed is not None and any(swept.place == (key,) for swept in study.swept.values()):
                raise InputError(f"{study.path}: sweeps {key}, which {argument(key)} would fix. Leave one of them out.")
        self._check_overrides()
        for variant in self._variants:
            self._refuse_if_no_site_can_run(variant)

    def __iter__(self) -> Iterator[Run]:
        for site in self.study.sites:
            for index, values in enumerate(self._identities):
                run_id = digest(site.name, values)[:16]
                try:
                    yield self._run(f"r{run_id}", site, index)
                except InputError as error:
                    yield Run(f"r{run_id}", site.name, index, fault=str(error))

    @property
    def inputs(self) -> list[Path]:
        """Every file that the runs made so far read."""
        return [*self.study.inputs, *map(Path, self._prices), *self.files]

    def source(self, key: str, *, by_path: bool) -> Source:
        """What a worker needs of a key in an order. Tariff and rider files were read in planning."""
        request, paths = self._sources[key]
        if request.kind in _PRICE_FILES:
            return Parsed.of(self._prices[paths[0]])
        try:
            contents = [Path(path) if by_path else content_of(Path(path)) for path in paths]
        except InputError as error:
            return Failure(str(error))
        return Unparsed(request, contents, [self.files.hash(path) for path in paths])

    def _check_overrides(self) -> None:
        """Here a fault in an argument is told as its own, and not as the first site's."""
        keys = validate(ScenarioKeys, self.study.template, self.study.template_path)
        overridden(keys, self.overrides.rate_book, self.overrides.riders, Hints())

    def _refuse_if_no_site_can_run(self, variant: Mapping[str, Any]) -> None:
        """Such a fault is the study's own. One that only some sites have fails just their runs."""
        faults: list[InputError] = []
        for site in self.study.sites:
            places = [f"{self.study.path}: with {describe(variant)}"] if variant else []
            try:
                self._draft(site, variant, ": ".join([*places, self._origin(site)]))
                return
            except InputError as error:
                faults = faults or [error]
        raise faults[0]

    def _origin(self, site: StudySite) -> str:
        """What a message about the site's keys opens with."""
        return site.origin if self.study.listed else str(self.study.template_path)

    def _run(self, run_id: str, site: StudySite, index: int) -> Run:
        draft = self._draft(site, self._variants[index], self._origin(site))
        sources = {one: self._source_key(one, tuple(draft.paths[path] for path in one.paths)) for one in draft.requests}
        job = Job(
            source=self.study.template_path.name,
            keys=draft.keys,
            sizes=draft.sizes,
            notes=draft.notes,
            prices_hash=draft.prices_hash,
            sources=sources,
            replay=self.study.replay,
            time_limit_s=self.overrides.time_limit_s or draft.keys.time_limit_s or DEFAULT_TIME_LIMIT_S,
        )
        # The prices' hash stands for the tariff and rider files, and for the rate book whether stated or not.
        keys = draft.keys.model_dump_json(exclude={"rate_book"})
        data = [key for request, key in sources.items() if request.kind not in _PRICE_FILES]
        input_hash = digest(this_build(), keys, job.sizes, job.notes, job.prices_hash, data, job.replay)
        order = Order(input_hash, pickle.dumps(job), tuple(sources.values()))
        return Run(run_id, site.name, index, order, job.time_limit_s, draft.keys.sites[0].current_schedule)

    def _keyed(self, request: Request, paths: tuple[str, ...]) -> str:
        asked = {**vars(request), "paths": [path.as_posix() for path in request.paths]}
        key = digest(asked, [self.files.hash(path) for path in paths])
        self._sources.setdefault(key, (request, paths))
        return key

    def _draft(self, site: StudySite, variant: Mapping[str, Any], source: str) -> _Draft:
        tables, rate_book = self._tables(site, variant)
        sizes = tuple(_take_relative_sizes(tables["site"][0], source))
        paths: dict[Path, str] = {}
        keys = validate(ScenarioKeys, with_files(tables, lambda path: _short_name(path, paths)), source)
        try:
            keys, notes = overridden(keys, rate_book, None, Hints()) if rate_book else (keys, [])
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        asked = requests(keys, _HERE)
        prices = {
            request: self._read_prices(request, paths[request.paths[0]])
            for request in asked
            if request.kind in _PRICE_FILES
        }
        pricing = keys.rate_book, keys.riders, keys.schedules, [getattr(keys.sites[0], name) for name in SCHEDULE_KEYS]
        choice = repr((pricing, [paths[request.paths[0]] for request in prices]))
        if choice not in self._prices_hashes:
            scenario = resolve(keys, _HERE, source, lambda request: prices.get(request, _NO_LOAD))
            self._prices_hashes[choice] = prices_hash(scenario)
        return _Draft(keys, sizes, tuple(notes), paths, asked, self._prices_hashes[choice])

    def _tables(self, site: StudySite, variant: Mapping[str, Any]) -> tuple[dict[str, Any], str | None]:
        """The template under the site's keys, under the sweep's, under the command line's.

        A swept rate book comes apart: it acts as --rate-book does, so that schedules carry over to their revisions.
        """
        tables = pickle.loads(self._template)
        tables["site"][0]["name"] = site.name
        for name in ("load", "bills") if site.own_data else ():
            tables["site"][0].pop(name, None)
        swept = [(self.study.swept[text], value) for text, value in variant.items()]
        rate_book = self.overrides.rate_book
        for settings, change in ((site.settings, str), (swept, self._rooted)):
            for key, value in sorted(settings, key=lambda setting: len(setting[0].place)):
                if settings is swept and key.place == ("rate_book",):
                    rate_book = str(value)
                else:
                    key.put(tables, with_files(value, change, key.place[-1]))
        if self.overrides.riders is not None:
            tables["riders"] = with_files(self.overrides.riders, rooted(_HERE), "riders")
        return tables, rate_book

    def _read_prices(self, request: Request, path: str) -> Any:
        if path not in self._prices:
            self._prices[path] = read_request(Request(request.kind, (Path(path),)))
        return self._prices[path]


def _short_name(path: str, paths: dict[Path, str]) -> str:
    """A file's own name, under a numbered folder where another of the run's files has it too."""
    name = PurePath(path).name or "."
    plain = name.lower() not in RIDER_WORDS
    short = name if plain and paths.get(Path(name), path) == path else f"{len(paths) + 1}/{name}"
    paths[Path(short)] = path
    return short


def _take_relative_sizes(site: dict[str, Any], source: str) -> Iterator[RelativeSize]:
    """Turn each battery's hours and share of the peak into its own keys, as far as can be done without a meter."""
    batteries = site.get("battery")
    for index, battery in enumerate(batteries if isinstance(batteries, list) else ()):
        if not isinstance(battery, dict):
            continue
        percent, hours = (_size(battery, key, source) for key in (PERCENT, HOURS))
        if percent is not None:
            size = RelativeSize(index, percent, hours)
            battery |= size.keys(STAND_IN_PEAK_KW)
            yield size
        elif hours is not None:
            power_kw = battery.get("power_kw")
            battery["energy_kwh"] = round(hours * power_kw, 6) if isinstance(power_kw, int | float) else 0


def _size(battery: dict[str, Any], key: str, source: str) -> float | None:
    if (value := battery.pop(key, None)) is None:
        return None
    if type(value) not in (int, float) or not 0 <= value <= _LARGEST_SIZES[key]:
        raise InputError(
            f"{source}: battery, {key}: is {repr(value)[:60]}. Write a number from 0 to {_LARGEST_SIZES[key]:,}."
        )
    return float(value)
