"""The peaks that the controller has itself set: this cycle's, and the ratchet, which starts empty."""

from collections.abc import Mapping
from math import inf

from advisor.common.arrays import Floats
from advisor.control.timetable import CycleSpan, TariffCalendar
from advisor.tariff.contract import Contract
from advisor.tariff.schema import Demand, Tariff


def stated_floor_kw(demand: Demand, contract: Contract) -> float:
    """The least that a demand is billed at, by the schedule and the contract."""
    account = contract.account
    return max(
        float(demand.floor_kw or 0),
        account.contract_minimum_kw if demand.contract_minimum else 0.0,
        account.contract_capacity_kw * float(demand.contract_capacity_percent or 0) / 100,
    )


def kept_share(demand: Demand, tariff: Tariff, month: int) -> float:
    """The share of a month's peak that its ratchet keeps."""
    return float(demand.ratchet.percent.get(tariff.season_of(month), 0)) / 100 if demand.ratchet else 0.0


def own_share(demand: Demand, tariff: Tariff, month: int) -> float:
    """The share of a month's peak that its own bill counts."""
    ratchet = demand.ratchet
    in_full = ratchet is None or ratchet.in_full is None or tariff.season_of(month) in ratchet.in_full
    return max(float(in_full), kept_share(demand, tariff, month))


def tail_months(demand: Demand, tariff: Tariff, month: int) -> float:
    """How many later bills' worth of kW a record peak adds."""
    return kept_share(demand, tariff, month) * demand.ratchet.months_back if demand.ratchet else 0.0


class PeaksSoFar:
    def __init__(self, contract: Contract, timetable: TariffCalendar) -> None:
        self._contract, self._watches = contract, timetable.watches
        self._months = [stretch.month for stretch in timetable.stretches]
        self._by_cycle: dict[int, list[float]] = {}
        self._by_month: dict[int, list[float]] = {}
        self._month = 0
        self._ratchet_kw: dict[str, float] = {}
        self.billed_kw: list[float] = []
        """For each watch, the open cycle's peak so far. Its owner raises it."""

    def open(self, stretch: CycleSpan) -> None:
        """Start a cycle, or take it up again."""
        tariff, self._month = self._contract.tariff, stretch.month
        self._ratchet_kw = {
            demand.name: max(
                (
                    peaks_kw[place] * kept_share(demand, tariff, month)
                    for month, peaks_kw in self._by_month.items()
                    if 0 < stretch.month - month <= demand.ratchet.months_back
                ),
                default=0.0,
            )
            for place, watch in enumerate(self._watches)
            for demand in watch.demands
            if demand.ratchet
        }
        self.billed_kw = self._by_cycle.setdefault(stretch.cycle, [0.0] * len(self._watches))
        self._by_month[stretch.month] = self.billed_kw

    def record_all(self, first: int, meter_kw: Floats) -> None:
        """Take in the half hours from `first` on."""
        for place, watch in enumerate(self._watches):
            inside = watch.holds[first : first + len(meter_kw)]
            self.billed_kw[place] = float(meter_kw.max(initial=self.billed_kw[place], where=inside))

    def gross_kw(self, demand: Demand, peak_kw: float) -> float:
        """What a demand would be billed at, before `minus`, if this cycle peaked at `peak_kw`."""
        own_kw = peak_kw * own_share(demand, self._contract.tariff, self._month)
        return max(own_kw, self._ratchet_kw.get(demand.name, 0.0), stated_floor_kw(demand, self._contract))

    def free_kw(self, priced_from_kw: Mapping[str, float]) -> list[float]:
        """For each watch, the peak that costs nothing because a floor, a minimum or the ratchet is paid anyway."""
        tariff = self._contract.tariff

        def free(demand: Demand) -> float:
            share = own_share(demand, tariff, self._month)
            if demand.name not in priced_from_kw or not share:
                return inf
            # A difference of peaks is zero until it passes the least that the other can be.
            under_kw = self.gross_kw(tariff.demand_named[demand.minus], 0.0) if demand.minus else 0.0
            return max(self.gross_kw(demand, 0.0), priced_from_kw[demand.name], under_kw) / share

        return [min(map(free, watch.demands)) for watch in self._watches]

    def outranked_by(self, place: int) -> float:
        """By what factor a ratchet counts the peaks of some other month for more than this one's; else zero."""
        tariff, factors = self._contract.tariff, []
        for demand in self._watches[place].demands:
            own = own_share(demand, tariff, self._month)
            most = max(kept_share(demand, tariff, month) for month in self._months)
            factors.append(most / own if most > own > 0 else 0.0)
        return min(factors)

    def cycles_sharing(self, place: int) -> int:
        """How many cycles, from this one on, must all hold a peak for its ratchet to come down."""
        tariff = self._contract.tariff
        demand = max(self._watches[place].demands, key=lambda demand: tail_months(demand, tariff, self._month))
        own = kept_share(demand, tariff, self._month)
        later = (month for month in self._months if month > self._month)
        return 1 + sum(kept_share(demand, tariff, month) >= own for month in later) if own else 1
