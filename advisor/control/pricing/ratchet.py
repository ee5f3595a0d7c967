"""What one month's peaks count for, on its own bill and on the later ones that a ratchet reaches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from math import inf

from advisor.control.calendar import DemandPeriod
from advisor.tariff.contract import Contract
from advisor.tariff.demand_terms import demand_terms, kept_share, own_share
from advisor.tariff.history import PeakHistory
from advisor.tariff.schema import Demand, Tariff

_TRUSTED_MONTHS = 8
"""For so long, a peak that the controller set is taken to come back in a year as it was."""


@dataclass(frozen=True)
class _Bill:
    """One demand on one bill, in the demand's unit."""

    floor_kw: float
    shares: dict[int, float]
    """Of this month's peaks, by demand period."""


class PeakTerms:
    """For the peaks of `month`, given those of other months."""

    def __init__(self, contract: Contract, periods: Sequence[DemandPeriod], month: int, others: PeakHistory) -> None:
        account = replace(contract.account, history=others, repeat_history=False, ratchet_floors_kw={})
        self._contract, self._periods, self._month = replace(contract, account=account), periods, month
        self._bills = {demand.name: self._bills_of(demand) for demand in contract.tariff.demands}

    def _bills_of(self, demand: Demand) -> list[_Bill]:
        place_of = {
            each.period: place
            for place, each in enumerate(self._periods)
            if (each.window_minutes, each.in_kva) == (demand.window_minutes, demand.unit == "kva")
        }
        remembers = demand.measure == "peak" and (demand.ratchet or demand.at_least)
        bills = []
        for later in range(1 + (self._contract.tariff.months_back if remembers else 0)):
            months = [self._month, self._month + later][: 1 + bool(later)]
            terms = demand_terms(self._contract, demand, months[-1], months)
            shares = {place_of[period]: share for (period, place), share in terms.shares.items() if not place}
            bills.append(_Bill(terms.floor_kw, shares))
        return bills

    def gross_kw(self, demand: Demand, peak_kw: float) -> float:
        """What a demand would be billed at, before `minus`, if every period of this cycle peaked at `peak_kw`."""
        own = self._bills[demand.name][0]
        return max(own.floor_kw, peak_kw * max(own.shares.values(), default=1.0))

    def own_shares(self, demand: Demand) -> Mapping[int, float]:
        return self._bills[demand.name][0].shares

    def later_bills(self, demand: Demand, place: int, bills: int) -> float:
        """How many later bills' worth of kW a record peak adds, where there are so many bills in all."""
        return sum(bill.shares.get(place, 0.0) for bill in self._bills[demand.name][1:bills])

    def bills_of(self, place: int) -> list[tuple[float, float]]:
        """The floor and the share of one period's peak on each bill that it reaches, this one first."""
        by_demand = ([(bill.floor_kw, bill.shares.get(place, 0.0)) for bill in bills] for bills in self._bills.values())
        return max(by_demand, key=lambda bills: sum(share for _, share in bills))

    def free_kw(self, place: int, priced_from_kw: Mapping[str, float], *, later_bills: bool = True) -> float:
        """The peak that costs nothing, because a floor, a minimum or the ratchet is paid anyway."""
        named, free_kw = self._contract.tariff.demand_named, inf
        for name, from_kw in priced_from_kw.items():
            # A difference of peaks is zero until it passes the least that the other can be.
            under_kw = self._bills[minus][0].floor_kw if (minus := named[name].minus) else 0.0
            for bill in self._bills[name] if later_bills else self._bills[name][:1]:
                if share := bill.shares.get(place):
                    free_kw = min(free_kw, max(bill.floor_kw, from_kw, under_kw) / share)
        return free_kw

    def ties(self, priced: Sequence[str]) -> list[tuple[int, int, float]]:
        """Pairs of periods whose peaks feed the same demands: a kW in the second frees this many in the first."""
        found = []
        for place in range(len(self._periods)):
            fed = [shares for name in priced if place in (shares := self._bills[name][0].shares)]
            for other in range(len(self._periods)):
                if other != place and (ratio := min((s.get(other, 0.0) / s[place] for s in fed), default=0.0)):
                    found.append((place, other, ratio))
        return found


def peaks_to_count_on(
    history: PeakHistory, tariff: Tariff, month: int, steered_from: int, top_kw: float, reach_kw: float
) -> PeakHistory:
    """The other months' peaks that will hold up the ratchet whatever is done in this one.

    An old peak ages out before a new one does, so it counts only as far as it will come back in a year's time. One
    that nobody steered will come back shaved, and from no more than the load has lately shown.
    """

    def recurring_kw(seen: int, kw: float) -> float:
        return kw if seen >= max(steered_from, month - _TRUSTED_MONTHS) else max(min(kw, top_kw) - reach_kw, 0.0)

    return PeakHistory(
        metered_kw={
            demand.name: {
                seen + 12 * years: recurring_kw(seen, kw)
                for seen, kw in history.peaks_kw(demand).items()
                for years in range(2 + demand.ratchet.months_back // 12)
                if month - 12 < seen < month
            }
            for demand in tariff.demands
            if demand.ratchet
        }
    )


def outranked_by(period: DemandPeriod, tariff: Tariff, month: int) -> float:
    """By what factor a ratchet counts the peaks of some other month for more than this one's; else zero."""
    factors = []
    for demand in period.demands:
        own, most = own_share(tariff, demand, month), max(kept_share(tariff, demand, other) for other in range(12))
        factors.append(most / own if most > own > 0 else 0.0)
    return min(factors)


def cycles_sharing(period: DemandPeriod, tariff: Tariff, month: int) -> int:
    """How many cycles running, from this one on, must all hold a peak for its ratchet to come down."""
    demand = max(period.demands, key=lambda demand: kept_share(tariff, demand, month) * demand.months_back)
    own = kept_share(tariff, demand, month)
    later = range(month + 1, month + 1 + min(demand.months_back, 11)) if own else ()
    return 1 + len(list(takewhile(lambda other: kept_share(tariff, demand, other) >= own, later)))
