"""A billing demand as a floor and shares of peaks, for those who plan a load. The evaluator works out its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from advisor.tariff.contract import Contract
from advisor.tariff.periods import PeriodSet
from advisor.tariff.schema import Demand, Tariff


@dataclass(frozen=True)
class Mean:
    """(`earlier_kwh` + the period's kWh in the cycles at `places`) / (`earlier_hours` + its hours in them)."""

    period: str | None
    places: tuple[int, ...]
    earlier_kwh: float = 0.0
    earlier_hours: float = 0.0


@dataclass(frozen=True)
class DemandTerms:
    """Before `minus`, and in the demand's unit, it is the greatest of the floor, each share of a peak and the mean."""

    floor_kw: float
    shares: dict[tuple[str | None, int], float]
    """By the period whose peak it is, and the place of its cycle."""
    mean: Mean | None = None


def demand_terms(contract: Contract, demand: Demand, month: int, months: Sequence[int]) -> DemandTerms:
    """The terms on the bill of `month`, which is one of the billed `months`."""
    if demand.measure == "mean":
        return DemandTerms(stated_floor_kw(contract, demand), {}, _mean(contract, demand, month, months))
    tariff, per_kw = contract.tariff, 1 / float(demand.kw_per_unit)
    floors_kw, shares = [stated_floor_kw(contract, demand)], {months.index(month): own_share(tariff, demand, month)}
    if demand.ratchet:
        floors_kw.append(contract.account.ratchet_floors_kw.get(month, 0.0) * per_kw)
        earlier_kw = contract.account.history.peaks_kw(demand)
        for seen, place in contract.ratchet_window(demand, months, month):
            share = kept_share(tariff, demand, seen)
            if place is None:
                floors_kw.append(share * earlier_kw[seen] * per_kw)
            else:
                shares[place] = max(share, shares.get(place, 0.0))
    own = {(demand.period, place): share * per_kw for place, share in shares.items() if share}
    if demand.at_least is None:
        return DemandTerms(max(floors_kw), own)
    other = demand_terms(contract, tariff.demand_named[demand.at_least], month, months)
    merged = other.shares | {key: max(share, other.shares.get(key, 0.0)) for key, share in own.items()}
    return DemandTerms(max(*floors_kw, other.floor_kw), merged)


def _mean(contract: Contract, demand: Demand, month: int, months: Sequence[int]) -> Mean:
    history, sources = contract.account.history, contract.mean_window(demand, months, month)
    earlier_kw, hours = history.peaks_kw(demand), history.metered_hours.get(demand.name, {})
    earlier = [seen for seen, place in sources if place is None]
    places = tuple(place for _, place in sources if place is not None)
    kwh = sum(earlier_kw[seen] * hours[seen] for seen in earlier)
    return Mean(demand.period, places, kwh, sum(hours[seen] for seen in earlier))


def stated_floor_kw(contract: Contract, demand: Demand) -> float:
    """The least that a demand is billed at, in its own unit, by the schedule and the contract."""
    account = contract.account
    contract_kw = max(
        account.contract_minimum_kw if demand.contract_minimum else 0.0,
        account.contract_capacity_kw * float(demand.contract_capacity_percent or 0) / 100,
    )
    return max(float(demand.floor_kw or 0), contract_kw / float(demand.kw_per_unit))


def kept_share(tariff: Tariff, demand: Demand, month: int) -> float:
    """The share of a month's peak that its ratchet keeps."""
    return float(demand.ratchet.percent.get(tariff.season_of(month), 0)) / 100 if demand.ratchet else 0.0


def own_share(tariff: Tariff, demand: Demand, month: int) -> float:
    """The share of a month's peak that its own bill counts."""
    ratchet = demand.ratchet
    in_full = ratchet is None or ratchet.in_full is None or tariff.season_of(month) in ratchet.in_full
    return max(float(in_full), kept_share(tariff, demand, month))


def calculated_share(tariff: Tariff, month: int, period_set: PeriodSet) -> Decimal:
    """The share of a peak that counts toward the calculated demand: the most that any ratchet keeps of it."""
    ratchets = [d.ratchet for d in tariff.demands if d.ratchet and (d.period is None or d.period in period_set)]
    return max((ratchet.percent.get(tariff.season_of(month), Decimal(0)) for ratchet in ratchets), default=0) / _WHOLE


_WHOLE = Decimal(100)
