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
    """A demand as billed, with what set it."""

    kw: Decimal
    set_by: str
    at: datetime | None = None


def billed_demands(usages: Sequence[Determinants], contract: Contract) -> list[dict[str, BilledKw]]:
    """For each cycle, every demand of the tariff by its name."""
    found: list[dict[str, BilledKw]] = [{} for _ in usages]
    peaks_in: dict[str | None, list[Peak]] = {}
    for demand in contract.tariff.demands:
        name, period, minus = demand.name, demand.period, demand.minus
        peaks = peaks_in.get(period) or peaks_in.setdefault(period, [usage.peak_in(period) for usage in usages])
        if demand.ratchet:
            held = list(_ratcheted(demand.ratchet, contract, [usage.cycle.month for usage in usages], peaks))
        else:
            held = [BilledKw(peak.value, _OWN_PEAK, peak.at) for peak in peaks]
        floor = max(_floors(demand, contract), key=lambda candidate: candidate.kw)
        for billed, demands in zip(held, found, strict=True):
            if billed.kw < floor.kw:
                billed = floor
            if minus:
                billed = BilledKw(max(billed.kw - demands[minus].kw, _ZERO), f"{billed.set_by} less {minus}", billed.at)
            demands[name] = billed
    return found


def _floors(demand: Demand, contract: Contract) -> Iterator[BilledKw]:
    account = contract.account
    yield BilledKw(demand.floor_kw or _ZERO, "the schedule's floor")
    if demand.contract_minimum:
        yield BilledKw(exact(account.contract_minimum_kw), "the contract minimum")
    if percent := demand.contract_capacity_percent:
        yield BilledKw(exact(account.contract_capacity_kw) * percent / 100, f"{percent}% of the contract capacity")


def _ratcheted(ratchet: Ratchet, contract: Contract, months: list[int], peaks: list[Peak]) -> Iterator[BilledKw]:
    """For each month the highest of its own peak, the shares of those in its window, and the floor on entry."""
    account = contract.account
    seasons = [contract.tariff.season_of(month) for month in range(12)]
    percents = [ratchet.percent.get(season, _ZERO) for season in seasons]
    in_full = [ratchet.in_full is None or season in ratchet.in_full for season in seasons]
    sources = [*months, *account.earlier_peaks_kw]
    peaks = [*peaks, *(Peak(exact(kw)) for kw in account.earlier_peaks_kw.values())]
    shares_kw = [peak.value * percents[month % 12] / 100 for month, peak in zip(sources, peaks, strict=True)]
    held: dict[int, BilledKw] = {}
    for month, own, window in zip(months, peaks, contract.windows(ratchet, months), strict=False):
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
