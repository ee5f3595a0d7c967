"""The study file: a template scenario, the sites that it is applied to, and a sweep."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from advisor.assets.keys import FileName
from advisor.batch.inputs.keys import Key, find_key, holds_key, with_files
from advisor.batch.inputs.sites import StudySite, rooted, sites_from_accounts, sites_from_patterns
from advisor.batch.inputs.sweep import Sweep, read_sweep
from advisor.common.errors import InputError, Note
from advisor.common.schema import Model, Name, read_toml, validate
from advisor.scenario.resolved import located
from advisor.scenario.schema import ScenarioKeys, SiteKeys

MAX_RUNS = 1_000_000
_LINE_ITEMS = ("line_items.csv", "line_items.parquet")
OUTPUTS = ("results.csv", "results.parquet", *_LINE_ITEMS, "report.html")
_LINE_ITEM_FORMATS: dict[bool | str, tuple[str, ...]] = {True: ("csv", "parquet"), "parquet": ("parquet",), False: ()}


def _a_choice_of_files(value: bool | str) -> bool | str:
    if value not in _LINE_ITEM_FORMATS:
        raise ValueError(f'is {str(value)[:60]!r}. Write true, "parquet" or false')
    return value


class StudyKeys(Model):
    """A study: one scenario, run for many sites and over a grid of values."""

    format: Literal[1] = Field(1, description="Version of this file format.")
    scenario: FileName = Field(description="A scenario of one site: the template.")
    loads: Annotated[list[FileName], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)] = (
        Field([], min_length=1, max_length=1000, description="Patterns of meter files; each file is a site.")
    )
    sites: FileName | None = Field(None, description="A CSV or xlsx list of accounts, with scenario keys as columns.")
    ignore_columns: list[Name] = Field([], description="Columns of the account list that are not keys.")
    replay: bool | None = Field(
        None, description="Find the saving that can be collected. Default: if there is a quote."
    )
    line_items: Annotated[bool | str, AfterValidator(_a_choice_of_files)] = Field(
        True, description='The table of line items: true (CSV and Parquet), "parquet", or false.'
    )
    sweep: dict[str, Any] = Field({}, description="Each key with a list of values; every combination is run.")

    @model_validator(mode="after")
    def _one_source_of_sites(self) -> Self:
        if self.loads and self.sites:
            raise ValueError("has both loads and sites. Keep one")
        return self


@dataclass(frozen=True, eq=False)
class Study:
    path: Path
    template_path: Path
    template: dict[str, Any]
    """The scenario's tables, with absolute paths."""
    sites: list[StudySite]
    listed: bool
    """The sites come from a list of accounts."""
    sweep: Sweep
    swept: dict[str, Key]
    replay: bool
    line_item_formats: tuple[str, ...]
    inputs: tuple[Path, ...]
    """The study's own files; the runs name more."""
    notes: tuple[Note, ...]

    @property
    def runs(self) -> int:
        return len(self.sites) * len(self.sweep)

    @property
    def outputs(self) -> list[str]:
        """The names of the files that it writes."""
        return [name for name in OUTPUTS if name not in _LINE_ITEMS or Path(name).suffix[1:] in self.line_item_formats]


def read_study(path: Path, is_output: Callable[[Path], bool] = lambda _: False) -> Study:
    """Read the study, its template and its list of sites, but no meter. Patterns pass over what `is_output`."""
    data = read_toml(path)
    if "site" in data and "scenario" not in data:
        raise InputError(f'{path}: is a scenario. Write a study that names it: scenario = "{path.name}".')
    keys = validate(StudyKeys, data, path)
    sweep = read_sweep(keys.sweep, path)
    template_path = path.parent / keys.scenario
    with located(f"{path}: scenario"):
        tables = read_toml(template_path)
    site, *others = validate(ScenarioKeys, tables, template_path).sites
    if others:
        raise InputError(f"{template_path}: has {len(others) + 1} sites, but a study's template must have one site.")
    swept = _swept_keys(sweep, site, path)
    inputs = (path, template_path, *([path.parent / keys.sites] if keys.sites else []))
    sites = [StudySite(site.label, str(template_path), own_data=False)]
    unused: list[Note] = []
    if keys.sites:
        sites, unused = sites_from_accounts(inputs[-1], site, keys.ignore_columns)
    elif keys.loads:
        own = {file.absolute() for file in inputs}
        with located(f"{path}: loads"):
            sites = sites_from_patterns(keys.loads, path.parent.absolute(), site, lambda p: p in own or is_output(p))
    if len(sites) * len(sweep) > MAX_RUNS:
        raise InputError(
            f"{path}: {len(sites):,} sites and {len(sweep):,} variants make {len(sites) * len(sweep):,} runs, and the "
            f"limit is {MAX_RUNS:,}. Use fewer values, or split the study."
        )
    template = with_files(tables, rooted(template_path.parent))
    notes = (*unused, *_notes(keys, site, sites, swept))
    listed, formats = bool(keys.sites), _LINE_ITEM_FORMATS[keys.line_items]
    settings = chain(((swept[text], values) for text, values in sweep.values.items()), *(one.settings for one in sites))
    quoted = holds_key(tables, "quote") or any("quote" in key.place or holds_key(one, "quote") for key, one in settings)
    replay = quoted if keys.replay is None else keys.replay
    return Study(path, template_path, template, sites, listed, sweep, swept, replay, formats, inputs, notes)


def _swept_keys(sweep: Sweep, template: SiteKeys, path: Path) -> dict[str, Key]:
    keys: dict[str, Key] = {}
    for text in sweep.values:
        with located(f"{path}: sweep, {text[:60]}"):
            key = find_key(text, template)
            if key.place[2:] == ("name",):
                raise InputError("a site keeps its name in every variant. Remove it.")
            if rival := next((other for other in keys if keys[other].decides == key.decides), None):
                raise InputError(f"decides the same as {rival}. Keep one.")
        keys[text] = key
    return keys


def _notes(keys: StudyKeys, template: SiteKeys, sites: list[StudySite], swept: dict[str, Key]) -> tuple[Note, ...]:
    notes = []
    if template.bills and sites[0].own_data:
        notes.append(Note("template_bills_left_out", "The template's bills are one site's own, so no run uses them."))
    if keys.sites and not sites[0].own_data:
        notes.append(Note("template_load_shared", f"{keys.sites} has no load column: every site has the template's."))
    stated = {key.decides for site in sites for key, _ in site.settings}
    for text in (text for text, key in swept.items() if key.decides in stated):
        notes.append(Note("sweep_overrides_sites", f"The sweep of {text} takes the place of the sites' own values."))
    return tuple(notes)
