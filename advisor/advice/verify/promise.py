"""What `advise` foresaw, read from its JSON."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from advisor.common.errors import InputError, Note
from advisor.common.schema import Model, validate
from advisor.common.text import some_of
from advisor.results.verify import Promise
from advisor.scenario.resolved import Scenario, Site
from advisor.tariff.cycles import Cycle
from advisor.tariff.prices import exact

MAX_BYTES = 200_000_000
_WHAT_TO_GIVE = "Give the result.json that `advisor advise` wrote"
_Dollars = Annotated[float, Field(ge=-1e12, le=1e12)]


class _Excerpt(Model):
    """The keys that are needed, of an object that has many more."""

    model_config = ConfigDict(extra="ignore")


class _ForeseenBill(_Excerpt):
    month: str = Field(pattern=r"^\d{4}-\d\d$")
    total: _Dollars
    saving: _Dollars


class _ForeseenSaving(_Excerpt):
    schedule: _Dollars
    operation: _Dollars
    achievable: _Dollars | None = None
    low: _Dollars | None = None
    high: _Dollars | None = None


class ForeseenSite(_Excerpt):
    name: str
    current_schedule: str | None
    recommended: str | None
    provisional: bool
    saving: _ForeseenSaving | None
    months: list[_ForeseenBill] = Field([])
    first_year_months: list[_ForeseenBill] = Field([])

    def bill(self, cycle: Cycle) -> tuple[Decimal, Decimal] | tuple[None, None]:
        """The total and the saving: of that very month of the first year, or else of that month in a later year."""
        first_year = [one for one in self.first_year_months if one.month == cycle.name]
        found = first_year or [one for one in self.months if one.month[5:] == cycle.name[5:]]
        return (exact(found[0].total), exact(found[0].saving)) if found and not cycle.partial else (None, None)

    @property
    def promise(self) -> Promise | None:
        if self.recommended is None or (saving := self.saving) is None:
            return None
        best_case = round(saving.schedule + saving.operation, 2)
        yearly = best_case if saving.achievable is None else saving.achievable, saving.schedule, saving.low, saving.high
        return Promise(self.recommended, *(None if self.provisional or one is None else exact(one) for one in yearly))


class _ForeseenAdvice(_Excerpt):
    format: Literal[1]
    rate_book: str
    riders: str
    sites: list[ForeseenSite] = Field(min_length=1)


@dataclass(frozen=True)
class Promises:
    source: str
    advice: _ForeseenAdvice

    def by_site(self, scenario: Scenario, sites: list[Site]) -> tuple[dict[str, ForeseenSite], list[Note]]:
        """For those of `sites` that it is about. Refuses advice for none of them."""
        named = {one.name.casefold(): one for one in self.advice.sites}
        found = {site.name: named[site.name.casefold()] for site in sites if site.name.casefold() in named}
        notes = []
        # A site with no name of its own is called after its meter file, and next year's file has another name.
        unnamed = sites[0].name in {"site", *(path.stem for path in scenario.inputs if path.suffix != ".toml")}
        if not found and unnamed and len(named) == len(scenario.sites) == 1:
            found = {sites[0].name: self.advice.sites[0]}
            message = f'The advice is for "{self.advice.sites[0].name}", which is taken to be "{sites[0].name}".'
            notes.append(Note("promise_other_name", f"{message} Give the site that name to be sure."))
        if not found:
            theirs, ours = ([f'"{one.name}"' for one in some] for some in (self.advice.sites, sites))
            raise InputError(
                f"{self.source}: is advice for {some_of(theirs)}, not for {some_of(ours)}. Give the advice for this "
                "site, or if it is the same site, give it the same name."
            )
        if missing := [site.name for site in sites if site.name not in found]:
            notes.append(Note("promise_missing", f"The advice says nothing of {some_of(missing)}."))
        return found, notes

    def price_notes(self, rate_book: str, riders: str) -> Iterator[Note]:
        theirs = self.advice
        if (theirs.rate_book, theirs.riders) != (rate_book, riders):
            yield Note(
                "promise_other_prices",
                f"The advice was priced on rate book {theirs.rate_book} with riders {theirs.riders}, and these bills "
                f"on rate book {rate_book} with riders {riders}, so the two differ by more than what happened.",
            )


def promise_notes(foreseen: ForeseenSite, present: str, previous: str) -> Iterator[Note]:
    """Why the promise and the bills may not compare."""
    if foreseen.recommended is None or foreseen.saving is None:
        yield Note("promise_missing", "The advice states no saving for this site, so there is none to compare.")
        return
    if (foreseen.current_schedule, foreseen.recommended) != (previous, present):
        yield Note(
            "promise_other_schedule",
            f"The advice compared {foreseen.recommended} with {foreseen.current_schedule}, but these bills compare "
            f"{present} with {previous}. Check current_schedule and previous_schedule.",
        )
    if foreseen.saving.achievable is None and foreseen.saving.operation:
        yield Note("promise_best_case", "The advice was made without the replay, so it foresaw only the best case.")
    if not foreseen.months:
        message = "The advice gives its saving by the year only. To compare month by month, run `advisor advise` again."
        yield Note("promise_by_year", message)


def read_promises(source: Path | Mapping[str, Any]) -> Promises:
    name = str(source) if isinstance(source, Path) else "the advice"
    content = _parsed(source) if isinstance(source, Path) else source
    sites = content.get("sites") if isinstance(content, Mapping) else None
    if not (isinstance(sites, list) and any(isinstance(site, Mapping) and "recommended" in site for site in sites)):
        raise InputError(f"{name}: holds no advice. {_WHAT_TO_GIVE}.")
    return Promises(name, validate(_ForeseenAdvice, content, name))


def _parsed(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). {_WHAT_TO_GIVE}.") from error
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_BYTES // 1_000_000} MB. {_WHAT_TO_GIVE}.")
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        place = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{path}: is not valid JSON{place}. {_WHAT_TO_GIVE}, as it was written.") from error
