"""What a study found, gathered a site at a time. Figures on different prices are never compared or added."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from advisor.batch.inputs.sweep import Sweep
from advisor.batch.store import StoredRun
from advisor.common.errors import Note
from advisor.common.notes import Severity, gravest_first, severity


@dataclass(frozen=True, slots=True)
class Opportunity:
    """A run's recommendation and what it saves."""

    site: str
    run_id: str
    variant: int
    current_schedule: str | None
    recommended: str
    saving: float
    """The best case: against the current schedule, or where none is given the best one without flexibility."""
    achievable_saving: float | None
    months: int
    provisional: bool
    peak_kw: float | None
    load_factor: float | None
    rate_book: str
    riders: str
    saving_low: float | None
    saving_high: float | None
    buy: str | None
    purchase_price: float | None
    npv: float | None
    """None if nothing has a price, and 0 if nothing is worth buying."""
    payback_years: float | None

    @property
    def counted_saving(self) -> float:
        return self.saving if self.achievable_saving is None else self.achievable_saving

    @property
    def merit(self) -> tuple[bool, float, float]:
        """A part of a year does not compare with a year, and what must be bought counts by its net present value."""
        return not self.provisional, self.npv or 0.0, self.counted_saving


class RunOutcome(NamedTuple):
    site: str
    variant: int
    cause: str = ""
    """Why it failed, if it did."""
    opportunity: Opportunity | None = None
    why_no_saving: str = ""
    timed_out: bool = False
    rate_book: str = ""
    riders: str = ""
    warnings: Sequence[tuple[str, str]] = ()
    """Codes and messages, like `caveats`."""
    caveats: Sequence[tuple[str, str]] = ()


def outcome_of(site: str, run_id: str, variant: int, record: StoredRun | str) -> RunOutcome:
    """From a run's record, or the cause of its failure."""
    if isinstance(record, str):
        return RunOutcome(site, variant, record)
    row = next((row for row in record.rows if row["recommended"]), None)
    found, why = None, ""
    if row is None:
        why = record.summary or "No schedule is recommended."
    elif row["advised_saving"] is None:
        why = f"{row['schedule']} is recommended, but there is no exact bill to measure it against."
    else:
        named: dict[str, Any] = {name: row.get(name) for name in Opportunity.__dataclass_fields__}
        named |= {"site": site, "run_id": run_id, "variant": variant, "recommended": row["schedule"]}
        named |= {"saving": row["advised_saving"], "achievable_saving": row.get("advised_achievable_saving")}
        found = Opportunity(**named)
    warnings, caveats = ([(n["code"], n["message"]) for n in notes] for notes in (record.warnings, record.caveats))
    prices = record.rows[0]["rate_book"], record.rows[0]["riders"]
    return RunOutcome(site, variant, "", found, why, record.timed_out, *prices, warnings, caveats)


@dataclass(frozen=True, slots=True)
class Failed:
    """The runs of one site that failed for one cause."""

    site: str
    message: str
    runs: int
    variants: str
    """Which they are; empty if they are all of the site's."""


def failures_of(failed: Iterable[tuple[str, int, str]], sweep: Sweep) -> list[Failed]:
    """From the site, the variant and the cause of each failed run."""
    variants = defaultdict(list)
    for site, variant, cause in failed:
        variants[site, cause].append(variant)
    return [Failed(site, cause, len(some), sweep.naming(some)) for (site, cause), some in variants.items()]


class PriceSet(NamedTuple):
    """Prices that a site cannot choose among, so that "its best variant" is taken within one set."""

    rate_book: str
    riders: str
    swept: str
    """The values of the sweep's other prices, such as a quote's."""


@dataclass
class Ranking:
    """Each site's best run on one set of prices. Its figures are asked for only when all sites are in."""

    prices: PriceSet
    best: list[Opportunity] = field(default_factory=list)

    @cached_property
    def ranked(self) -> list[Opportunity]:
        return sorted(self.best, key=lambda one: one.merit, reverse=True)

    @cached_property
    def annual(self) -> list[Opportunity]:
        return [one for one in self.ranked if not one.provisional]

    @cached_property
    def gaining(self) -> list[Opportunity]:
        """A site that must leave its schedule may lose by it, which takes nothing from the others' saving."""
        return [one for one in self.annual if one.counted_saving > 0]

    @property
    def losing(self) -> list[Opportunity]:
        return [one for one in self.annual if one.counted_saving < 0]

    @cached_property
    def buying(self) -> list[Opportunity]:
        return [one for one in self.annual if one.buy]

    @cached_property
    def saving(self) -> float | None:
        return _total([one.saving for one in self.gaining]) if self.annual else None

    @cached_property
    def achievable_saving(self) -> float | None:
        known = self.annual and all(one.achievable_saving is not None for one in self.annual)
        return _total([one.achievable_saving for one in self.gaining]) if known else None

    @property
    def counted_saving(self) -> float | None:
        return _total([one.counted_saving for one in self.gaining]) if self.annual else None

    @cached_property
    def npv(self) -> float | None:
        return _total([one.npv for one in self.buying]) if any(one.npv is not None for one in self.annual) else None

    @property
    def purchase_price(self) -> float | None:
        return None if self.npv is None else _total([one.purchase_price for one in self.buying])


def _total(dollars: Sequence[float | None]) -> float:
    return round(sum(filter(None, dollars), 0.0), 2)


@dataclass
class VariantTotals:
    """Each variant's figures, summed over sites that have one in every variant and pay like prices."""

    annual: bool
    rate_books: frozenset[str]
    saving: list[float]
    npv: list[float]
    sites: int = 0

    def add(self, found: Sequence[Opportunity]) -> None:
        self.sites += 1
        for one in found:
            self.saving[one.variant] += one.counted_saving
            self.npv[one.variant] += one.npv or 0.0


class Findings:
    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        self.sites = self.runs = self.timed_out = 0
        self.failed_sites = 0
        """Those none of whose runs finished."""
        self.failures: list[Failed] = []
        self.unranked: list[tuple[str, str]] = []
        """Sites that ran but have no saving to show, each with the reason."""
        self.doubted: list[str] = []
        """Sites whose load itself is in doubt."""
        self.rate_books: set[str] = set()
        self.riders: set[str] = set()
        self._rankings: dict[PriceSet, Ranking] = {}
        self._totals: dict[object, VariantTotals] = {}
        self._finished: set[int] = set()
        self._caveats: dict[tuple[str, str], set[tuple[int, str]]] = defaultdict(set)
        """Each with the variants and rate books that have it."""
        self._warned: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    @property
    def failed(self) -> int:
        return sum(failure.runs for failure in self.failures)

    def rankings(self) -> list[Ranking]:
        """The latest rate book first, and then in the sweep's order."""
        year = {book: int(book) if book.isdecimal() else 0 for book in self.rate_books}
        return sorted(self._rankings.values(), key=lambda ranking: -year[ranking.prices.rate_book])

    def curve_totals(self) -> VariantTotals | None:
        """The largest set of sites that can be added up, of whole years if there are any."""
        return max(self._totals.values(), key=lambda totals: (totals.annual, totals.sites), default=None)

    def warnings(self) -> list[Note]:
        """One for each kind that sites have, with the first of them, and those of the prices; the gravest first."""
        notes = [
            Note(code, self._examples[code] + (f" ({count:,} sites have such a warning.)" if count > 1 else ""))
            for code, count in self._warned.items()
        ]
        for (code, message), cases in self._caveats.items():
            variants, (book, *other_books) = {variant for variant, _ in cases}, {book for _, book in cases}
            where = "" if variants == self._finished else self.sweep.naming(variants)
            if len(self.rate_books) > 1 and not other_books:
                where = f"rate_book = {book}"
            notes.append(Note(code, f"With {where}: {message}" if where else message))
        return gravest_first(notes)

    def add_site(self, outcomes: Sequence[RunOutcome]) -> None:
        """All the runs of one site."""
        finished = [one for one in outcomes if not one.cause]
        self.sites += 1
        self.runs += len(outcomes)
        self.failed_sites += not finished
        self.failures += failures_of(((one.site, one.variant, one.cause) for one in outcomes if one.cause), self.sweep)
        for one in finished:
            self.timed_out += one.timed_out
            self.rate_books.add(one.rate_book)
            self.riders.add(one.riders)
            self._finished.add(one.variant)
            for caveat in one.caveats:
                self._caveats[caveat].add((one.variant, one.rate_book))
        self._add_warnings(finished)
        if found := [one.opportunity for one in finished if one.opportunity]:
            self._rank(found)
        elif finished:
            self.unranked.append((finished[-1].site, finished[-1].why_no_saving))

    def _add_warnings(self, finished: Sequence[RunOutcome]) -> None:
        variants = defaultdict(list)
        for one in finished:
            for warning in one.warnings:
                variants[warning].append(one.variant)
        if any(severity(code) is Severity.ALARM for code, _ in variants):
            self.doubted.append(finished[0].site)
        self._warned.update(dict.fromkeys((code for code, _ in variants), 1))
        for (code, message), some in variants.items():
            if code not in self._examples:
                site, where = finished[0].site, self.sweep.naming(some)
                self._examples[code] = f"{site}, with {where}: {message}" if where else f"{site}: {message}"

    def _rank(self, found: Sequence[Opportunity]) -> None:
        alike = defaultdict(list)
        for one in found:
            alike[PriceSet(one.rate_book, one.riders, self.sweep.other_prices[one.variant])].append(one)
        for prices, runs in alike.items():
            self._rankings.setdefault(prices, Ranking(prices)).best.append(max(runs, key=lambda one: one.merit))
        if len(found) == len(self.sweep):
            annual, books = not any(one.provisional for one in found), frozenset(one.rate_book for one in found)
            empty = VariantTotals(annual, books, [0.0] * len(found), [0.0] * len(found))
            self._totals.setdefault((annual, *alike), empty).add(found)
