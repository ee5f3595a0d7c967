"""What a paper bill says of a cycle, and the bins among which its kWh and peak may be split."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from advisor.common.arrays import Flags
from advisor.common.clock import Clock
from advisor.common.errors import InputError
from advisor.tariff.cycles import Cycle
from advisor.tariff.periods import PeriodMap, PeriodSet, period_map
from advisor.tariff.schema import Tariff

ON_PEAK, SHOULDER, REST = "on-peak", "shoulder", "rest"
"""The parts of a cycle for which a bill may print figures."""
STEP_HOURS = 0.5
"""A cycle is cut into half hours, on which all periods begin and end."""
_PARTS = (REST, SHOULDER, ON_PEAK)


def beyond_bills(tariff: Tariff) -> str | None:
    """Why a bill's kWh and peak cannot bound this tariff, if they cannot."""
    peaks = [demand for demand in tariff.demands if demand.measure == "peak"]
    causes = {
        "its prices change by the hour": tariff.has_hourly_prices,
        "it charges for dated events": bool(tariff.events),
        "it bills a mean demand": len(peaks) < len(tariff.demands),
        "its demands are read in more than one way": len({demand.gauge for demand in peaks}) > 1,
    }
    return next((cause for cause, holds in causes.items() if holds), None)


def require_bounded(tariff: Tariff) -> None:
    if cause := beyond_bills(tariff):
        raise InputError(
            f"{tariff.name} cannot be priced from bills alone, because {cause}. Give interval data as the site's load."
        )


@dataclass(frozen=True)
class PriceBin:
    """The half hours of a cycle that neither the bill nor any of some tariffs tells apart."""

    hours: float
    part: str
    period_sets: Mapping[str, PeriodSet]
    """By tariff."""

    def is_in(self, tariff: Tariff, period: str | None) -> bool:
        return period is None or period in self.period_sets[tariff.name]


@dataclass(frozen=True)
class Split:
    """One way in which a cycle's totals could have come about: each price bin's kWh and peak."""

    bins: Sequence[PriceBin]
    kwh: Sequence[float]
    peak_kw: Sequence[float]


@dataclass(frozen=True, eq=False)
class CycleTotals:
    """One cycle, as far as its bill tells."""

    cycle: Cycle
    clock: Clock
    """Its half hours."""
    kwh: float
    peak_kw: float
    kvar: float | None = None
    hours_of: Mapping[str, Flags] = field(default_factory=dict)
    """Which half hours the bill means by on-peak and shoulder, where it prints figures for them."""
    printed_kwh: Mapping[str, float] = field(default_factory=dict)
    """By part."""
    on_peak_kw: float | None = None
    _maps: dict[str, PeriodMap] = field(default_factory=dict, repr=False, init=False)

    def periods(self, tariff: Tariff) -> PeriodMap:
        if tariff.name not in self._maps:
            same_clock = tariff.timezone in (None, self.clock.timezone)
            clock = self.clock if same_clock else Clock(self.clock.start_s, str(tariff.timezone))
            self._maps[tariff.name] = period_map(tariff, clock)
        return self._maps[tariff.name]

    def bins(self, tariffs: Sequence[Tariff]) -> list[PriceBin]:
        maps = [self.periods(tariff) for tariff in tariffs]
        code = np.zeros(len(self.clock.start_s), dtype=np.int64)
        for place, part in enumerate(_PARTS):
            if part in self.hours_of:
                code[self.hours_of[part]] = place
        part_of = code
        for periods in maps:
            code = code * len(periods.period_sets) + periods.period_set_of
        _, firsts, counts = np.unique(code, return_index=True, return_counts=True)
        return [
            PriceBin(
                count * STEP_HOURS,
                _PARTS[part_of[first]],
                {tariff.name: p.period_sets[p.period_set_of[first]] for tariff, p in zip(tariffs, maps, strict=True)},
            )
            for first, count in zip(firsts.tolist(), counts.tolist(), strict=True)
        ]

    def sums(self, bins: Sequence[PriceBin]) -> list[tuple[list[int], float]]:
        """Each set of bins whose kWh the bill gives, with those kWh. A price bin is in exactly one."""
        rest_kwh = max(round(self.kwh - sum(self.printed_kwh.values()), 6), 0.0)
        places: dict[str, list[int]] = {part: [] for part in (*self.printed_kwh, REST)}
        for place, price_bin in enumerate(bins):
            places[price_bin.part if price_bin.part in self.printed_kwh else REST].append(place)
        return [(inside, self.printed_kwh.get(part, rest_kwh)) for part, inside in places.items()]

    def most_kw(self, price_bin: PriceBin) -> float:
        return self.on_peak_kw if price_bin.part == ON_PEAK and self.on_peak_kw is not None else self.peak_kw

    def known_kwh(self, bins: Sequence[PriceBin], chosen: Sequence[bool]) -> float | None:
        """The kWh of some bins together, if the bill settles it."""
        sums = [({chosen[place] for place in inside}, kwh) for inside, kwh in self.sums(bins) if kwh]
        if any(len(sides) > 1 for sides, _ in sums):
            return None
        return sum(kwh for sides, kwh in sums if True in sides)

    def known_peak_kw(self, bins: Sequence[PriceBin], chosen: Sequence[bool]) -> float | None:
        """The highest half hour of some bins, if the bill settles it."""
        picked = [price_bin for price_bin, is_chosen in zip(bins, chosen, strict=True) if is_chosen]
        others = [price_bin for price_bin, is_chosen in zip(bins, chosen, strict=True) if not is_chosen]
        most_kw = max(map(self.most_kw, picked), default=0.0)
        if not most_kw or all(self.most_kw(price_bin) < self.peak_kw for price_bin in others):
            return most_kw
        return (
            most_kw if most_kw == self.on_peak_kw and all(price_bin.part != ON_PEAK for price_bin in others) else None
        )
