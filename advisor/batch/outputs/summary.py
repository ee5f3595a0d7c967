"""A finished study for people (the terminal and report.html) and for programs (JSON)."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any

from advisor.advice.explain.assumptions import NOT_CONSIDERED
from advisor.batch.inputs.sweep import Sweep, shown
from advisor.batch.outputs import charts
from advisor.batch.outputs.findings import Failed, Findings, Opportunity
from advisor.common.errors import Note
from advisor.report.blocks import Block, Bullets, Column, Fold, Paragraph, Part, Section, Table, Tile, Tiles
from advisor.report.formats import count, dollars, number, percent

TOP_SITES = 20
MOST_ROWS = 1_000
OUTPUTS = ("results.csv", "results.parquet", "line_items.csv", "line_items.parquet", "report.html")
_NO_GROUPS = "Schedules for a group of sites: a study prices each site alone."


@dataclass(frozen=True)
class Summary:
    name: str
    folder: Path
    sweep: Sweep
    findings: Findings
    reused: int
    """Runs that an earlier command had stored."""
    files_parsed: int
    notes: tuple[Note, ...]
    """The study's own warnings."""

    @cached_property
    def ranked(self) -> list[Opportunity]:
        return self.findings.ranked()

    @cached_property
    def annual(self) -> list[Opportunity]:
        return [one for one in self.ranked if not one.provisional]

    @cached_property
    def gaining(self) -> list[Opportunity]:
        """A site that must leave its schedule may lose by it, which takes nothing from the others' saving."""
        return [one for one in self.annual if one.saving > 0]

    @cached_property
    def total(self) -> float:
        return sum(one.saving for one in self.gaining)

    @property
    def failed(self) -> int:
        return self.findings.failed

    @property
    def warnings(self) -> list[Note]:
        found, notes = self.findings, list(self.notes)
        if found.failed:
            text = (
                f"{count(found.failed, 'run')} of {found.runs:,} failed. They are in no total, and not counted as zero."
            )
            notes.append(Note("failed_runs", text))
        if found.timed_out:
            text = (
                f"The time limit cut {count(found.timed_out, 'run')} short, so those figures may differ from run to "
                "run. A longer --time-limit redoes only them."
            )
            notes.append(Note("runs_cut_short", text))
        return [*notes, *found.site_warnings(), *found.caveats]

    def to_dict(self) -> dict[str, Any]:
        found = self.findings
        return {
            "format": 1,
            "rate_book": _only(found.rate_books),
            "riders": _only(found.riders),
            "sites": found.sites,
            "variants": len(self.sweep),
            "runs": found.runs,
            "computed": found.runs - found.failed - self.reused,
            "reused": self.reused,
            "failed": found.failed,
            "files_parsed": self.files_parsed,
            "opportunities": [{**asdict(one), "variant": self.sweep.cells[one.variant]} for one in self.ranked],
            "failures": [asdict(failure) for failure in found.failures],
            "files": [str(self.folder / name) for name in OUTPUTS],
            "warnings": [asdict(note) for note in self.warnings],
        }

    def terminal_blocks(self) -> list[Block]:
        found = self.findings
        computed = found.runs - found.failed - self.reused
        return [
            Paragraph(f"{self._size()}: {computed:,} computed, {self.reused:,} reused, {found.failed:,} failed."),
            Paragraph(self._headline()),
            self._ranking(0, TOP_SITES),
            self._unranked(TOP_SITES),
            _failure_list("Failed runs", found.failures, TOP_SITES),
            Bullets("Written", [str(self.folder / name) for name in OUTPUTS]),
        ]

    def page(self) -> Part:
        found = self.findings
        rest = self._ranking(TOP_SITES, MOST_ROWS)
        totals = found.whole_years if found.whole_years.sites else found.part_years
        varied = [key for key, values in self.sweep.values.items() if len(values) > 1]
        curves: list[Block] = [
            charts.curve(self.sweep, key, totals, annual=totals is found.whole_years) for key in varied if totals.sites
        ]
        if varied and not curves:
            curves = [Paragraph("No site has a saving in every variant, so no curve can be drawn.")]
        sections = [
            Section("Sites", [self._ranking(0, TOP_SITES), Fold(["More sites"], [rest]), self._unranked(MOST_ROWS)]),
            Section("Schedules", [charts.winners(self.ranked)]),
            Section("Sweeps", curves),
            Section("Failures", [_failure_list("", found.failures, MOST_ROWS)]),
            Section("Warnings", [Bullets("", [note.message for note in self.warnings])]),
            Section("Not considered", [Bullets("", [*NOT_CONSIDERED, _NO_GROUPS])]),
        ]
        opening = [self._tiles(), charts.savings_by_site(self.ranked)]
        about = self._size()
        if found.rate_books:
            about += f"; rate book {', '.join(sorted(found.rate_books))}; riders {', '.join(sorted(found.riders))}"
        return Part(self.name, about, self._headline(), opening, sections)

    def _size(self) -> str:
        return _size(self.findings.sites, len(self.sweep))

    def _headline(self) -> str:
        if not self.annual:
            return "No site has a saving over a whole year to show."
        who = count(len(self.gaining), "site")
        if len(self.gaining) < self.findings.sites:
            who = f"{len(self.gaining):,} of the {self.findings.sites:,} sites"
        text = f"{who} could save up to {dollars(self.total)} a year"
        text += ", each in its best variant." if len(self.sweep) > 1 else "."
        if not self.gaining:
            text = "No site with a whole year of data would save."
        if len(self.gaining) > TOP_SITES:
            top = sum(one.saving for one in self.gaining[:TOP_SITES])
            text += f" The top {TOP_SITES} hold {percent(top / self.total)} of that."
        if losses := [-one.saving for one in self.annual if one.saving < 0]:
            text += f" {count(len(losses), 'site')} cannot stay as now, and would pay {dollars(sum(losses))} more."
        if all(one.current_schedule is None for one in self.annual):
            text += " This counts flexibility alone, since no current schedule is given."
        return text

    def _tiles(self) -> Tiles:
        tiles, found = [], self.findings
        kept = [one.achievable_saving for one in self.gaining if one.achievable_saving is not None]
        if kept and len(kept) == len(self.gaining):
            tiles.append(Tile("Achievable saving", dollars(sum(kept)), "a year, without foresight"))
        if self.gaining:
            tiles.append(Tile("Ceiling", dollars(self.total), "a year, with perfect foresight"))
        tiles.append(Tile("Runs finished", f"{found.runs - found.failed:,}", f"of {found.runs:,}"))
        if found.failed:
            tiles.append(Tile("Runs failed", f"{found.failed:,}", "left out of every total"))
        return Tiles(tiles)

    def _ranking(self, first: int, end: int) -> Table:
        shares = [percent(so_far / self.total) for so_far in accumulate(one.saving for one in self.gaining)]
        varied = [key for key, values in self.sweep.values.items() if len(values) > 1]
        columns: list[Column | str] = ["", Column("Site", "left"), "Achievable\nsaving", "Saving\n(ceiling)"]
        columns += ["Running\nshare", "Months", "Peak\nkW", Column("Now", "left"), Column("Best", "left")]
        columns += [key.replace(".", ".\n") for key in varied]
        part_years = len(self.annual) < len(self.ranked)
        rows = [
            [
                *(str(place + 1), one.site, dollars(one.achievable_saving), dollars(one.saving)),
                *(shares[place] if place < len(shares) else "-", str(one.months) if part_years else ""),
                *(number(one.peak_kw), one.current_schedule or "-", one.recommended),
                *(shown(self.sweep.cells[one.variant][key]) for key in varied),
            ]
            for place, one in enumerate(self.ranked[first:end], first)
        ]
        title, note = ("", self._beyond(end)) if first else ("Ranked opportunities", self._ranking_note())
        return Table(columns, rows, title=title, note=note).without_empty_columns()

    def _beyond(self, end: int) -> str:
        return f"results.csv has {count(len(self.ranked) - end, 'more site')}." if len(self.ranked) > end else ""

    def _ranking_note(self) -> str:
        parts = [
            "The ceiling assumes perfect foresight. Savings are net of operating cost, but not of equipment bought."
        ]
        if "none" in self.findings.riders:
            parts.append('Runs with riders = "none" are in base amounts, not whole bills.')
        if any(one.current_schedule is None for one in self.ranked):
            parts.append("A site with no current schedule is measured against its best schedule without flexibility.")
        if len(self.annual) < len(self.ranked):
            parts.append("Sites with under twelve months come last: their savings are not annual, and are in no total.")
        return " ".join(parts)

    def _unranked(self, most: int) -> Bullets:
        return Bullets("Not ranked", _at_most([f"{site}: {why}" for site, why in self.findings.unranked], most))


@dataclass(frozen=True)
class DryRun:
    sites: int
    variants: int
    reused: int
    failures: list[Failed]
    warnings: tuple[Note, ...]

    @property
    def failed(self) -> int:
        return sum(failure.runs for failure in self.failures)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            "sites": self.sites,
            "variants": self.variants,
            "runs": self.sites * self.variants,
            "reused": self.reused,
            "failed": self.failed,
            "failures": [asdict(failure) for failure in self.failures],
            "warnings": [asdict(note) for note in self.warnings],
        }

    def terminal_blocks(self) -> list[Block]:
        ready = self.sites * self.variants - self.reused - self.failed
        counts = f"{ready:,} ready, {self.reused:,} already stored, {self.failed:,} would fail"
        return [
            Paragraph(f"{_size(self.sites, self.variants)}: {counts}. Nothing was solved or written."),
            _failure_list("Would fail", self.failures, len(self.failures)),
        ]


def _only(names: set[str]) -> str | None:
    return next(iter(names)) if len(names) == 1 else None


def _size(sites: int, variants: int) -> str:
    return f"{count(sites, 'site')} x {count(variants, 'variant')} = {count(sites * variants, 'run')}"


def _failure_list(title: str, failures: Sequence[Failed], most: int) -> Bullets:
    items = [f"{one.site} ({count(one.runs, 'run')}): {one.message}" for one in failures]
    return Bullets(title, _at_most(items, most), "caution")


def _at_most(items: list[str], most: int) -> list[str]:
    return items if len(items) <= most else [*items[:most], f"and {len(items) - most:,} more: see results.csv."]
