"""What `verify` answers. Every saving is worked out here, from three bills and the operating cost."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any, ClassVar

from advisor.results.export import plain

if TYPE_CHECKING:
    import pandas as pd

    from advisor.billing.bill import CycleBill
    from advisor.common.errors import Note
    from advisor.tariff.cycles import Cycle
    from advisor.tariff.schema import Tariff

_FIGURES = "actual without_equipment baseline operating_cost saving promised promised_saving"


@dataclass(frozen=True)
class VerifiedSaving:
    json_keys: ClassVar[str] = "schedule operation total"

    schedule: Decimal
    """What the switch saves on the load without the equipment."""
    operation: Decimal
    """The rest, net of operating cost."""

    @property
    def total(self) -> Decimal:
        return self.schedule + self.operation


@dataclass(frozen=True)
class Figures:
    """Dollars for one bill, or for several."""

    json_keys: ClassVar[str] = _FIGURES

    actual: Decimal
    """The meter's bill."""
    without_equipment: Decimal
    """The bill of the baseline load on the same schedule."""
    baseline: Decimal
    """The bill of the baseline load on the previous schedule."""
    operating_cost: Decimal
    promised: Decimal | None
    """The bill that the advice foresaw."""
    promised_saving: Decimal | None

    @classmethod
    def of_all(cls, months: Sequence[Figures]) -> Figures:
        """A promise is added up only if it covers every month."""
        covered = all(one.promised is not None for one in months)
        return Figures(
            actual=_sum(one.actual for one in months),
            without_equipment=_sum(one.without_equipment for one in months),
            baseline=_sum(one.baseline for one in months),
            operating_cost=_sum(one.operating_cost for one in months),
            promised=_sum(one.promised for one in months) if covered else None,
            promised_saving=_sum(one.promised_saving for one in months) if covered else None,
        )

    @property
    def saving(self) -> VerifiedSaving:
        operation = self.without_equipment - self.actual - self.operating_cost
        return VerifiedSaving(self.baseline - self.without_equipment, operation)

    @property
    def over_promise(self) -> Decimal | None:
        """By how much the saving beat the one foreseen."""
        return None if self.promised_saving is None else self.saving.total - self.promised_saving


@dataclass(frozen=True)
class VerifiedMonth(Figures):
    json_keys: ClassVar[str] = f"month start end partial billed_on {_FIGURES} utility_amount"

    tariff: Tariff = field(repr=False)
    """The schedule that the site was on."""
    bills: tuple[CycleBill, CycleBill, CycleBill] = field(repr=False)
    """Those behind `actual`, `without_equipment` and `baseline`."""
    utility_amount: float | None = None
    """What the utility's own bill for the same days came to."""

    @property
    def cycle(self) -> Cycle:
        return self.bills[0].usage.cycle

    @property
    def month(self) -> str:
        return self.cycle.name

    @property
    def start(self) -> date:
        return self.cycle.start

    @property
    def end(self) -> date:
        return self.cycle.end

    @property
    def partial(self) -> bool:
        return self.cycle.partial

    @property
    def billed_on(self) -> str:
        return self.tariff.name


@dataclass(frozen=True)
class MissedPeak:
    """A day on which the meter set a billed peak that the equipment was large enough to prevent."""

    json_keys: ClassVar[str] = "day at month peak_kw could_hold_kw equipment_kw cost cost_on_other_bills"

    at: datetime
    month: str
    peak_kw: float
    could_hold_kw: float
    equipment_kw: float
    """What the equipment changed the meter by at that time; negative is relief."""
    cost: Decimal
    """What the day added to all the bills, after the days before it, less the fuel and wear that it spared."""
    cost_on_other_bills: Decimal
    """The part of that which a ratchet carried to other months."""

    @property
    def day(self) -> date:
        return self.at.date()


@dataclass(frozen=True)
class Promise:
    """What the advice said of a whole year."""

    schedule: str
    saving: Decimal | None
    from_switch: Decimal | None
    low: Decimal | None
    high: Decimal | None


@dataclass(frozen=True)
class SiteVerification:
    json_keys: ClassVar[str] = "name schedule previous_schedule equipment saving totals promise months missed_peaks"

    name: str
    tariff: Tariff = field(repr=False)
    previous_tariff: Tariff = field(repr=False)
    equipment: tuple[str, ...]
    """The assets whose flows the baseline load leaves out."""
    months: tuple[VerifiedMonth, ...] = field(repr=False)
    missed_peaks: tuple[MissedPeak, ...] = field(repr=False)
    """The dearest first."""
    promise: Promise | None = None
    warnings: tuple[Note, ...] = field(default=(), repr=False)
    """This site's own; `Verification.warnings` holds them too."""

    @property
    def schedule(self) -> str:
        return self.tariff.name

    @property
    def previous_schedule(self) -> str:
        return self.previous_tariff.name

    @property
    def switched(self) -> bool:
        return self.schedule != self.previous_schedule

    @property
    def totals(self) -> Figures:
        return Figures.of_all(self.months)

    @property
    def saving(self) -> VerifiedSaving:
        return self.totals.saving

    @property
    def against_promise(self) -> Figures | None:
        """The totals of the months that the promise covers, which leaves out part months."""
        covered = [month for month in self.months if month.promised is not None]
        return Figures.of_all(covered) if covered else None

    @property
    def years(self) -> list[Sequence[VerifiedMonth]]:
        """Whole bills, twelve at a time; the last lot may be short."""
        whole = [month for month in self.months if not month.partial]
        return [whole[first : first + 12] for first in range(0, len(whole), 12)]

    @property
    def missed_cost(self) -> Decimal:
        return _sum(miss.cost for miss in self.missed_peaks)


@dataclass(frozen=True)
class Verification:
    """What each site of a scenario really saved."""

    json_keys: ClassVar[str] = "rate_book riders saving sites warnings"

    rate_book: str
    riders: str
    sites: tuple[SiteVerification, ...]
    warnings: tuple[Note, ...] = ()
    caveats: tuple[Note, ...] = field(default=(), repr=False)
    """Those of `warnings` that are no one site's."""

    @property
    def totals(self) -> Figures:
        return Figures.of_all([site.totals for site in self.sites])

    @property
    def saving(self) -> VerifiedSaving:
        return self.totals.saving

    def to_dict(self) -> dict[str, Any]:
        """The object that `advisor verify --json` prints."""
        return {"format": 1, **plain(self)}

    def to_frame(self) -> pd.DataFrame:
        """A row for each site and month. What is unknown is empty, never zero."""
        import pandas as pd

        rows = [{"site": site.name, **plain(month)} for site in self.sites for month in site.months]
        frame = pd.json_normalize(rows, sep="_")
        return frame.astype(dict.fromkeys(("promised", "promised_saving", "utility_amount"), "float64"))


def _sum(amounts: Iterable[Decimal | None]) -> Decimal:
    return sum(filter(None, amounts), Decimal(0))
