"""What was read from a meter file, what was assumed, and what was repaired."""

from dataclasses import asdict, dataclass, field, fields, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

from advisor.common.arguments import as_flags
from advisor.common.errors import Note
from advisor.meter.load import Load

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class MonthCoverage:
    """One calendar month of the readings. Its figures count readings only, never fills."""

    month: str
    coverage: float
    """The share of the whole month that has readings, from 0 to 1."""
    kwh: float
    peak_kw: float | None
    filled_hours: float
    status: str
    """"whole", "repaired" (gaps were filled), "partial" (the data starts or ends in it) or "left out"."""


@dataclass(frozen=True)
class Gap:
    """A span without readings."""

    start: datetime
    end: datetime
    repair: str
    """"interpolated", "like days" or "month left out"."""


@dataclass(frozen=True)
class Inspection:
    """A meter file as it was understood."""

    step_minutes: int
    """The coarsest step of the readings."""
    first_start: datetime
    last_end: datetime
    total_kwh: float
    """Energy delivered, by the readings alone: fills are not counted."""
    peak_kw: float
    """The highest average of a half hour that begins at :00 or :30."""
    peak_kvar: float | None
    readings: int
    column: str
    unit: str
    stamps: str
    timezone: str
    months: tuple[MonthCoverage, ...]
    gaps: tuple[Gap, ...]
    assumptions: tuple[str, ...]
    """How the file was read, where that needs no warning."""
    warnings: tuple[Note, ...]
    load: Load | None = field(default=None, repr=False, compare=False)
    """The repaired half hours that are billed; None if every month was left out. It is not in the JSON."""

    def to_dict(self) -> dict[str, Any]:
        """The object that `advisor inspect --json` prints, with hints as the command takes them."""
        warnings = tuple(Note(note.code, as_flags(note.message)) for note in self.warnings)
        assumptions = tuple(map(as_flags, self.assumptions))
        facts = asdict(replace(self, load=None, warnings=warnings, assumptions=assumptions))
        plain = {
            name: list(fact) if isinstance(fact, tuple) else fact for name, fact in facts.items() if name != "load"
        }
        times = {"first_start": self.first_start.isoformat(), "last_end": self.last_end.isoformat()}
        gaps = [{"start": g.start.isoformat(), "end": g.end.isoformat(), "repair": g.repair} for g in self.gaps]
        return {"format": 1, **plain, **times, "gaps": gaps}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each calendar month."""
        import pandas as pd

        return pd.DataFrame([asdict(month) for month in self.months], columns=[f.name for f in fields(MonthCoverage)])
