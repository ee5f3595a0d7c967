"""What a study and a dry run give to programs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from advisor.batch.outputs.findings import Failed, Findings, Opportunity, Ranking
from advisor.common.errors import Note
from advisor.common.text import counted

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class StudyResult:
    """A finished study. Its tables and its page are in `folder`."""

    name: str
    folder: Path
    file_names: Sequence[str] = field(repr=False)
    findings: Findings = field(repr=False)
    reused: int
    """Runs that were already stored."""
    files_parsed: int = field(repr=False)
    notes: tuple[Note, ...] = field(repr=False)
    """The study's own warnings."""

    @property
    def runs(self) -> int:
        return self.findings.runs

    @property
    def failed(self) -> int:
        return self.findings.failed

    @property
    def computed(self) -> int:
        return self.runs - self.failed - self.reused

    @property
    def files(self) -> list[Path]:
        return [self.folder / name for name in self.file_names]

    @cached_property
    def rankings(self) -> list[Ranking]:
        return self.findings.rankings()

    @property
    def warnings(self) -> list[Note]:
        found, notes = self.findings, list(self.notes)
        if found.failed:
            text = f"{counted(found.failed, 'run')} of {found.runs:,} failed."
            notes.append(Note("failed_runs", f"{text} They are in no total, and not counted as zero."))
        if found.timed_out:
            text = (
                f"The time limit cut {counted(found.timed_out, 'run')} short, so those figures may differ from run to "
                "run. A longer limit redoes only them."
            )
            notes.append(Note("runs_cut_short", text))
        return [*notes, *found.warnings()]

    def to_frame(self) -> pd.DataFrame:
        """The table of results, read from `folder`: a row for each run and schedule, and one for each failed run."""
        import pandas as pd

        return pd.read_parquet(self.folder / "results.parquet")

    def to_dict(self) -> dict[str, Any]:
        """The object that `advisor batch --json` prints."""
        found = self.findings
        return {
            "format": 1,
            "rate_book": _only(found.rate_books),
            "riders": _only(found.riders),
            "sites": found.sites,
            "variants": len(found.sweep),
            "runs": self.runs,
            "computed": self.computed,
            "reused": self.reused,
            "failed": self.failed,
            "files_parsed": self.files_parsed,
            "totals": [_totals(ranking) for ranking in self.rankings],
            "opportunities": [{**asdict(one), "variant": found.sweep.cells[one.variant]} for one in self._leading()],
            "failures": [asdict(failure) for failure in found.failures],
            "files": [str(path) for path in self.files],
            "warnings": [asdict(note) for note in self.warnings],
        }

    def _leading(self) -> list[Opportunity]:
        """Each site once, on the first set of prices on which it has a figure."""
        by_site: dict[str, Opportunity] = {}
        for ranking in self.rankings:
            for one in ranking.ranked:
                by_site.setdefault(one.site, one)
        return list(by_site.values())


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


def _totals(ranking: Ranking) -> dict[str, Any]:
    figures = {name: getattr(ranking, name) for name in ("saving", "achievable_saving", "purchase_price", "npv")}
    return {**ranking.prices._asdict(), "sites": len(ranking.annual), **figures}


def _only(names: set[str]) -> str | None:
    return next(iter(names)) if len(names) == 1 else None
