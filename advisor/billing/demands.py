"""Billing demands: a cycle's peak after its ratchet, floors and differences."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from advisor.billing.usage import Determinants, Peak
from advisor.common.clock import month_name
from advisor.tariff.contract import Contract
from advisor.tariff.prices import exact
from advisor.tariff.schema import Demand, Ratchet

_ZERO = Decimal(0)
_OWN_PEAK = "this month's peak"


@dataclass(slots=True)
class BilledKw:
    """A demand as billed, in its own unit, with what set it."""

    kw: Decimal
    set_by: str
    at: datetime | None = None


def billed_demands(usages: Sequence[Determinants], contract: Contract) -> list[dict[str, BilledKw]]:
    """For each cycle, every demand of the tariff by its name."""
    found: list[dict[str, BilledKw]] = [{} for _ in usages]
    months = [usage.cycle.month for usage in usages]
    for demand in contract.tariff.demands:
        name, at_least, minus = demand.name, demand.at_least, demand.minus
        held = (
            _means(demand, contract, months, usages) if demand.measure == "mean" else _peaks(demand, contract, usages)
        )
        floor = max(_floors(demand, contract), key=lambda candidate: candidate.kw)
        for billed, demands in zip(held, found, strict=True):
            if billed.kw < floor.kw:
                billed = floor
            if at_least and billed.kw < demands[at_least].kw:
                billed = demands[at_least]
            if minus:
                billed = BilledKw(max(billed.kw - demands[minus].kw, _ZERO), f"{billed.set_by} less {minus}", billed.at)
            demands[name] = billed
    return found


def _peaks(demand: Demand, contract: Contract, usages: Sequence[Determinants]) -> list[BilledKw]:
    period, gauge = demand.period, demand.gauge
    peaks = [usage.peak_in(period, gauge) for usage in usages]
    if demand.ratchet:
        held = list(_ratcheted(demand, demand.ratchet, contract, [usage.cycle.month for usage in usages], peaks))
    else:
        held = [BilledKw(peak.value, _OWN_PEAK, peak.at) for peak in peaks]
    per_unit = demand.kw_per_unit
    return held if per_unit == 1 else [BilledKw(one.kw / per_unit, one.set_by, one.at) for one in held]


def _means(demand: Demand, contract: Contract, months: list[int], usages: Sequence[Determinants]) -> list[BilledKw]:
    history, over = contract.account.history, demand.period or "all hours"
    earlier_kw, earlier_hours = history.peaks_kw(demand), history.metered_hours.get(demand.name, {})
    means = []
    for month in months:
        kwh, hours, window = _ZERO, _ZERO, contract.mean_window(demand, months, month)
        for seen, place in window:
            length = exact(earlier_hours[seen]) if place is None else usages[place].hours_in(demand.period)
            kwh += exact(earlier_kw[seen]) * length if place is None else usages[place].kwh_in(demand.period)
            hours += length
        when = f"the year to {month_name(contract.year_before(demand, month))}" if demand.year_starts else "this month"
        means.append(BilledKw(kwh / hours if hours else _ZERO, f"the mean over {over} in {when}"))
    return means


def _floors(demand: Demand, contract: Contract) -> Iterator[BilledKw]:
    account, per_unit = contract.account, demand.kw_per_unit
    yield BilledKw(demand.floor_kw or _ZERO, "the schedule's floor")
    if demand.contract_minimum:
        yield BilledKw(exact(account.contract_minimum_kw) / per_unit, "the contract minimum")
    if percent := demand.contract_capacity_percent:
        kw = exact(account.contract_capacity_kw) * percent / 100
        yield BilledKw(kw / per_unit, f"{percent}% of the contract capacity")


def _ratcheted(
    demand: Demand, ratchet: Ratchet, contract: Contract, months: list[int], peaks: list[Peak]
) -> Iterator[BilledKw]:
    """For each month the highest of its own peak, the shares of those in its window, and the floor on entry."""
    account = contract.account
    seasons = [contract.tariff.season_of(month) for month in range(12)]
    percents = [ratchet.percent.get(season, _ZERO) for season in seasons]
    in_full = [ratchet.in_full is None or season in ratchet.in_full for season in seasons]
    earlier_kw = account.history.peaks_kw(demand)
    sources = [*months, *earlier_kw]
    peaks = [*peaks, *(Peak(exact(kw)) for kw in earlier_kw.values())]
    shares_kw = [peak.value * percents[month % 12] / 100 for month, peak in zip(sources, peaks, strict=True)]
    held: dict[int, BilledKw] = {}
    for month, own, window in zip(months, peaks, contract.ratchet_windows(demand, months), strict=False):
        place = max(window, key=shares_kw.__getitem__)
        if in_full[month % 12] and own.value >= shares_kw[place]:
            billed = BilledKw(own.value, _OWN_PEAK, own.at)
        elif place in held:
            billed = held[place]
        else:
            set_by = f"{percents[sources[place] % 12]}% of the peak of {month_name(sources[place])}"
            billed = held[place] = BilledKw(shares_kw[place], set_by, peaks[place].at)
        if month in account.ratchet_floors_kw and (floor_kw := exact(account.ratchet_floors_kw[month])) > billed.kw:
            billed = BilledKw(floor_kw, "the floor on entry from another schedule")
        yield billed
