"""What `bill` returns, and what is known of a site from its paper bills."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from advisor.billing.bill import Bill, CycleBill
from advisor.billing.lines import Line
from advisor.common.errors import Note
from advisor.results.export import plain
from advisor.tariff.cycles import Cycle
from advisor.tariff.schema import Tariff

if TYPE_CHECKING:
    import pandas as pd

TOLERANCE_PERCENT = 0.5
"""A larger gap between our figure and the utility's is flagged."""
_LINE_COLUMNS = ["name", "kind", "quantity", "unit", "price", "amount", "clause", "set_by", "at"]


@dataclass(frozen=True)
class CycleRange:
    """The least and the greatest total that a cycle's printed figures allow. They are equal if it is exact."""

    cycle: Cycle
    kwh: float
    peak_kw: float
    low: float
    high: float

    def to_dict(self) -> dict[str, Any]:
        unknown: dict[str, Any] = {"billing_kw": None, "base": None, "total": None, "minimum": None, "lines": []}
        figures = {"kwh": self.kwh, "peak_kw": self.peak_kw, "low": self.low, "high": self.high}
        return {**_cycle_dict(self.cycle), **figures, **unknown}


@dataclass(frozen=True)
class Lead:
    """The least and the most that `schedule` saves against another, both billed on any one load that fits the bills."""

    schedule: str
    against: str
    low: Decimal
    high: Decimal


@dataclass(frozen=True)
class Tie:
    """Where two schedules cost the same, as a period's share of the kWh of the bills that have such hours."""

    period: str
    cheaper_below: str
    cheaper_above: str
    share_percent: float | None
    """If each bill has that share and each period reaches the bill's peak. None if they never tie that way."""
    low_percent: float
    """Under this share `cheaper_below` wins, whatever the load's shape."""
    high_percent: float
    """Over this share `cheaper_above` wins, whatever the load's shape."""


@dataclass(frozen=True)
class BillsVerdict:
    """What paper bills alone can tell."""

    needs_interval_data: bool
    """The bills leave open which schedule to take."""
    saving: Lead | None
    """Of the recommended schedule against the current one."""
    leads: tuple[Lead, ...]
    """Of the recommended schedule, or else of the likeliest, against each other that the site may take."""
    ties: tuple[Tie, ...]
    """With each schedule that it may both beat and lose to."""


@dataclass(frozen=True)
class Comparison:
    """One figure of a bill, ours beside the utility's. Of a range, `ours` is the point nearest to theirs."""

    ours: float
    utility: float

    @property
    def gap(self) -> float:
        """Ours less theirs."""
        return round(self.ours - self.utility, 6)

    @property
    def gap_percent(self) -> float | None:
        return round(100 * self.gap / abs(self.utility), 6) if self.utility else None

    @property
    def flagged(self) -> bool:
        return self.gap != 0 if self.gap_percent is None else abs(self.gap_percent) > TOLERANCE_PERCENT

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "gap": self.gap, "gap_percent": self.gap_percent, "flagged": self.flagged}


@dataclass(frozen=True)
class ReconciledMonth:
    """One paper bill beside ours. A figure is None if the bill does not print it or we have none of our own."""

    month: str
    start: date
    end: date
    amount: Comparison | None = None
    base: Comparison | None = None
    kwh: Comparison | None = None
    peak_kw: Comparison | None = None
    billing_kw: Comparison | None = None
    exact: bool = True
    """False if our dollars are only a range."""
    explanations: tuple[Note, ...] = ()
    """What would explain a gap, or why there is nothing to compare."""

    @property
    def figures(self) -> dict[str, Comparison | None]:
        return {name: getattr(self, name) for name in ("amount", "base", "kwh", "peak_kw", "billing_kw")}

    @property
    def flagged(self) -> bool:
        return any(figure is not None and figure.flagged for figure in self.figures.values())

    def to_dict(self) -> dict[str, Any]:
        return {
            "month": self.month,
            "start": self.start.isoformat(),
            "end": self.end.isoformat(),
            "exact": self.exact,
            "flagged": self.flagged,
            **{name: figure and figure.to_dict() for name, figure in self.figures.items()},
            "explanations": plain(self.explanations),
        }


@dataclass(frozen=True)
class Reconciliation:
    """Every paper bill of a site, beside ours on the schedule that it was billed on."""

    schedule: str
    months: tuple[ReconciledMonth, ...]

    @property
    def flagged(self) -> list[ReconciledMonth]:
        return [month for month in self.months if month.flagged]

    @property
    def amount(self) -> Comparison | None:
        """The sum of the exact bills' amounts. The nearest point of a range would hide its gap."""
        amounts = [month.amount for month in self.months if month.amount and month.exact]
        if not amounts:
            return None
        return Comparison(round(sum(a.ours for a in amounts), 2), round(sum(a.utility for a in amounts), 2))

    def to_dict(self) -> dict[str, Any]:
        return {
            "schedule": self.schedule,
            "tolerance_percent": TOLERANCE_PERCENT,
            "amount": self.amount and self.amount.to_dict(),
            "months": [month.to_dict() for month in self.months],
        }


@dataclass(frozen=True)
class Paid:
    """What the bills of the ranked year add up to, beside our figure for that year on the present schedule."""

    amount: Decimal
    bills: int
    ours_low: Decimal
    ours_high: Decimal
    why: str
    """A sentence or two that give ours, and why it differs or that it agrees."""


@dataclass(frozen=True)
class SiteBill:
    """All the data of one site, billed on one schedule."""

    name: str
    tariff: Tariff
    bill: Bill
    """The cycles that are exact: all of them, unless `ranges` has some."""
    ranges: tuple[CycleRange, ...] = ()
    """From bills alone: the cycles whose charges need a split by period that the bill does not print."""
    reconciliation: Reconciliation | None = None
    from_bills: bool = False
    """There is no interval data, so no peak has a time."""

    @property
    def schedule(self) -> str:
        return self.tariff.name

    @property
    def cycles(self) -> list[Cycle]:
        cycles = [*(month.usage.cycle for month in self.bill.months), *(ranged.cycle for ranged in self.ranges)]
        return sorted(cycles, key=lambda cycle: cycle.start)

    @property
    def base(self) -> float | None:
        return None if self.ranges else float(self.bill.base)

    @property
    def total(self) -> float | None:
        return None if self.ranges else float(self.bill.total)

    @property
    def low(self) -> float:
        return round(float(self.bill.total) + sum(ranged.low for ranged in self.ranges), 2)

    @property
    def high(self) -> float:
        return round(float(self.bill.total) + sum(ranged.high for ranged in self.ranges), 2)

    def to_dict(self) -> dict[str, Any]:
        cycles = self.cycles
        months = [*map(month_dict, self.bill.months), *(ranged.to_dict() for ranged in self.ranges)]
        return {
            "name": self.name,
            "schedule": self.schedule,
            "period": {"start": cycles[0].start.isoformat(), "end": cycles[-1].end.isoformat(), "months": len(cycles)},
            **{name: getattr(self, name) for name in ("base", "total", "low", "high")},
            "months": sorted(months, key=lambda month: month["start"]),
            "reconciliation": self.reconciliation and self.reconciliation.to_dict(),
        }


@dataclass(frozen=True)
class BillResult:
    """The line-item bills of every site of a scenario."""

    rate_book: str
    riders: str
    """The riders' name; "none" if every figure is a base."""
    sites: Sequence[SiteBill]
    warnings: Sequence[Note]

    def to_dict(self) -> dict[str, Any]:
        """The object that `advisor bill --json` prints."""
        return {
            "format": 1,
            "rate_book": self.rate_book,
            "riders": self.riders,
            "sites": [site.to_dict() for site in self.sites],
            "warnings": plain(self.warnings),
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each line of each exact bill."""
        import pandas as pd

        rows = [
            {"site": site.name, "schedule": site.schedule, **_cycle_dict(month.usage.cycle), **_line_dict(line)}
            for site in self.sites
            for month in site.bill.months
            for line in month.lines
        ]
        return pd.DataFrame(rows, columns=["site", "schedule", "month", "start", "end", "partial", *_LINE_COLUMNS])


def month_dict(month: CycleBill) -> dict[str, Any]:
    """One exact bill as plain data."""
    usage = month.usage
    figures: dict[str, Decimal] = {
        "kwh": usage.kwh_in(),
        "peak_kw": usage.peak_in().value,
        "billing_kw": month.billing_kw,
        "base": month.base,
        "total": month.total,
        "low": month.total,
        "high": month.total,
    }
    flows = {"export_kwh": month.export_kwh, "carried_kwh": month.carried_kwh}
    return {
        **_cycle_dict(usage.cycle),
        **{name: float(value) for name, value in figures.items()},
        "minimum": month.minimum,
        "lines": [_line_dict(line) for line in month.lines],
        **{name: float(kwh) for name, kwh in flows.items() if kwh},
    }


def _cycle_dict(cycle: Cycle) -> dict[str, Any]:
    return {"month": cycle.name, "start": str(cycle.start), "end": str(cycle.end), "partial": cycle.partial}


def _line_dict(line: Line) -> dict[str, Any]:
    cells = {name: getattr(line, name) for name in _LINE_COLUMNS}
    numbers = {name: float(cells[name]) for name in ("quantity", "price", "amount")}
    return {**cells, **numbers, "at": line.at and line.at.isoformat()}
