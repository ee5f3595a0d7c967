"""What a study found, gathered a site at a time: a few figures for each site and each variant, none for each run."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from advisor.batch.store import StoredRun
from advisor.common.errors import Note


@dataclass(frozen=True, slots=True)
class Opportunity:
    """A run's recommendation and what it saves."""

    site: str
    run_id: str
    variant: int
    current_schedule: str | None
    recommended: str
    saving: float
    """With foresight: against the current schedule, or where none is given the best one without flexibility."""
    achievable_saving: float | None
    months: int
    provisional: bool
    peak_kw: float | None
    load_factor: float | None


@dataclass(frozen=True, slots=True)
class RunOutcome:
    """How one run ended: with a record, or else with a cause."""

    run_id: str
    variant: int
    record: StoredRun | None
    cause: str = ""


@dataclass(frozen=True, slots=True)
class Failed:
    """The runs of one site that failed for one cause."""

    site: str
    message: str
    runs: int


@dataclass
class VariantTotals:
    """Each variant's saving, summed over the sites that have one in every variant, so that points compare."""

    sites: int = 0
    dollars: list[float] = field(default_factory=list)

    def add(self, savings: Sequence[float]) -> None:
        self.sites += 1
        self.dollars = [a + b for a, b in zip(self.dollars or [0.0] * len(savings), savings, strict=True)]


@dataclass
class Findings:
    sites: int = 0
    runs: int = 0
    timed_out: int = 0
    best: list[Opportunity] = field(default_factory=list)
    """Each site's run that saves most."""
    failures: list[Failed] = field(default_factory=list)
    unranked: list[tuple[str, str]] = field(default_factory=list)
    """Sites that ran but have no saving to show, each with the reason."""
    whole_years: VariantTotals = field(default_factory=VariantTotals)
    part_years: VariantTotals = field(default_factory=VariantTotals)
    caveats: dict[Note, None] = field(default_factory=dict)
    rate_books: set[str] = field(default_factory=set)
    riders: set[str] = field(default_factory=set)
    _warned: Counter[str] = field(default_factory=Counter)
    _examples: dict[str, str] = field(default_factory=dict)

    @property
    def failed(self) -> int:
        return sum(failure.runs for failure in self.failures)

    def ranked(self) -> list[Opportunity]:
        """Largest saving first. A part of a year does not compare with a year, so those sites come last."""
        return sorted(self.best, key=lambda one: (one.provisional, -one.saving, one.site))

    def site_warnings(self) -> list[Note]:
        """One for each kind: how many sites have it, and the first of them."""
        return [
            Note(code, self._examples[code] + (f" ({count:,} sites have such a warning.)" if count > 1 else ""))
            for code, count in self._warned.items()
        ]

    def add_site(self, site: str, outcomes: "SiteOutcomes") -> None:
        self.sites += 1
        self.runs += outcomes.runs
        self.timed_out += outcomes.timed_out
        self.failures += [Failed(site, cause, count) for cause, count in outcomes.causes.items()]
        self.caveats |= outcomes.caveats
        self.rate_books |= outcomes.rate_books
        self.riders |= outcomes.riders
        for code, message in outcomes.warnings.items():
            self._warned[code] += 1
            self._examples.setdefault(code, f"{site}: {message}")
        found = outcomes.opportunities
        if found:
            self.best.append(max(found, key=lambda one: (not one.provisional, one.saving)))
        elif outcomes.why_no_saving:
            self.unranked.append((site, outcomes.why_no_saving))
        if len(found) == outcomes.runs:
            totals = self.part_years if any(one.provisional for one in found) else self.whole_years
            totals.add([one.saving for one in found])


@dataclass
class SiteOutcomes:
    """One site's runs, as they are read back in order."""

    site: str
    runs: int = 0
    timed_out: int = 0
    opportunities: list[Opportunity] = field(default_factory=list)
    why_no_saving: str = ""
    causes: Counter[str] = field(default_factory=Counter)
    warnings: dict[str, str] = field(default_factory=dict)
    caveats: dict[Note, None] = field(default_factory=dict)
    rate_books: set[str] = field(default_factory=set)
    riders: set[str] = field(default_factory=set)

    def add(self, outcome: RunOutcome) -> None:
        self.runs += 1
        if (record := outcome.record) is None:
            self.causes[outcome.cause] += 1
            return
        self.timed_out += record.timed_out
        self.caveats |= {Note(note["code"], note["message"]): None for note in record.caveats}
        self.rate_books |= {row["rate_book"] for row in record.rows}
        self.riders |= {row["riders"] for row in record.rows}
        for note in record.warnings:
            self.warnings.setdefault(note["code"], note["message"])
        row = next((row for row in record.rows if row["recommended"]), None)
        saving = row["saving" if row["current_schedule"] else "flexibility_saving"] if row else None
        if row is None:
            self.why_no_saving = record.summary or "No schedule is recommended."
        elif saving is None:
            self.why_no_saving = f"{row['schedule']} is recommended, but there is no exact bill to measure it against."
        else:
            self.opportunities.append(
                Opportunity(
                    *(self.site, outcome.run_id, outcome.variant, row["current_schedule"], row["schedule"], saving),
                    *(row["achievable_saving"], row["months"], row["provisional"]),
                    *(row.get("peak_kw"), row.get("load_factor")),
                )
            )
