"""The peaks of months outside those being billed, as far as a tariff's demands remember them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Protocol, Self

from advisor.tariff.cycles import Cycle
from advisor.tariff.schema import Demand, Tariff

ByDemand = Mapping[str, Mapping[int, float]]
"""By a demand's name, then by billing month."""


class MeasuredCycle(Protocol):
    @property
    def cycle(self) -> Cycle: ...

    def kw_of(self, demand: Demand) -> Decimal: ...

    def hours_in(self, period: str | None) -> Decimal: ...


@dataclass(frozen=True)
class PeakHistory:
    """Plain data. Months are month numbers, and figures are kW (or kVA), never hp."""

    stated_kw: Mapping[int, float] = field(default_factory=dict)
    """From the scenario or a paper bill. These name no period, so each stands for the peak of every one."""
    metered_kw: ByDemand = field(default_factory=dict)
    """Each demand's own peak, or its mean."""
    metered_hours: ByDemand = field(default_factory=dict)
    """For a demand that is a mean: the hours that it was taken over."""

    def __bool__(self) -> bool:
        return bool(self.months)

    @property
    def months(self) -> set[int]:
        """Those of which anything is known."""
        return set(self.stated_kw).union(*self.metered_kw.values())

    def peaks_kw(self, demand: Demand) -> Mapping[int, float]:
        """By month, the greater of what is stated and what was metered. A stated peak says nothing of a mean."""
        stated = {} if demand.measure == "mean" else self.stated_kw
        metered = self.metered_kw.get(demand.name, {})
        return {**stated, **{month: max(kw, stated.get(month, 0.0)) for month, kw in metered.items()}}

    def peak_kw(self, demand: Demand, month: int) -> float | None:
        return self.peaks_kw(demand).get(month)

    def with_usage(self, usages: Iterable[MeasuredCycle], tariff: Tariff) -> Self:
        """With these cycles too. Of two figures for a month, the greater peak stays, or the mean of more hours."""
        kw = {name: dict(by_month) for name, by_month in self.metered_kw.items()}
        hours = {name: dict(by_month) for name, by_month in self.metered_hours.items()}
        for usage in usages:
            month = usage.cycle.month
            for demand in (demand for demand in tariff.demands if demand.months_back):
                known, measured = kw.setdefault(demand.name, {}), float(usage.kw_of(demand))
                if demand.measure == "peak":
                    known[month] = max(measured, known.get(month, 0.0))
                elif (length := float(usage.hours_in(demand.period))) >= hours.get(demand.name, {}).get(month, 0.0):
                    known[month], hours.setdefault(demand.name, {})[month] = measured, length
        return type(self)(self.stated_kw, kw, hours)

    def only(self, months: Collection[int]) -> Self:
        def kept(by_month: Mapping[int, float]) -> dict[int, float]:
            return {month: figure for month, figure in by_month.items() if month in months}

        kw, hours = ({name: kept(one) for name, one in each.items()} for each in (self.metered_kw, self.metered_hours))
        return type(self)(kept(self.stated_kw), kw, hours)
