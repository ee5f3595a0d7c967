"""Two schedules on the same paper bills: by how much one can lead, and the on-peak share at which they tie."""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal

from advisor.analysis.paper_bills.paper import PricedBills, split_usage
from advisor.billing.bill import bill_usage
from advisor.optimize.bill_bounds.totals import ON_PEAK, CycleTotals, PriceBin, Split
from advisor.results.bills import CycleRange, Tie
from advisor.tariff.prices import values_of
from advisor.tariff.schema import Tariff

_SHARE_STEPS = 20
_HALVINGS = 14


def lead_range(year: Sequence[CycleTotals], first: PricedBills, second: PricedBills) -> tuple[Decimal, Decimal]:
    """The least and the most that `first` saves against `second`, over the loads that fit the bills.

    Both are billed on the same load, so this is often far narrower than the two ranges suggest.
    """
    least = most = Decimal(0)
    for place, ((low, high), (other_low, other_high)) in enumerate(zip(first.limits, second.limits, strict=True)):
        lead = other_low - high, other_high - low
        if isinstance(first.cycles[place], CycleRange) and isinstance(second.cycles[place], CycleRange):
            from advisor.optimize.bill_bounds.ranges import difference_range  # Pyomo is slow to import.

            joint = difference_range(year, second.contract, first.contract, place)
            cents = math.floor(joint[0] * 100), math.ceil(joint[1] * 100)
            lead = max(lead[0], Decimal(cents[0]) / 100), min(lead[1], Decimal(cents[1]) / 100)
        least, most = least + lead[0], most + lead[1]
    return least, most


def find_tie(year: Sequence[CycleTotals], first: PricedBills, second: PricedBills) -> Tie | None:
    """Where two schedules cost the same; None if the bills already give the kWh of the dearest period."""
    from advisor.optimize.bill_bounds.ranges import kwh_where_no_dearer

    ranged = [priced.contract.tariff for priced in (first, second) if priced.ranges]
    if (dearest := _dearest_period(year, ranged)) is None:
        return None
    tariff, period = dearest
    kwh = sum(totals.kwh for totals in year if totals.periods(tariff).holds(period).any())
    ours = kwh_where_no_dearer(year, first.contract, second.contract, tariff, period)
    theirs = kwh_where_no_dearer(year, second.contract, first.contract, tariff, period)
    if ours is None or theirs is None:
        return None
    (below, (_, most_kwh)), (above, (least_kwh, _)) = sorted(
        ((first, ours), (second, theirs)), key=lambda side: sum(side[1])
    )
    low = math.floor(1000 * min(least_kwh, most_kwh) / kwh + 1e-6) / 10
    high = math.ceil(1000 * max(least_kwh, most_kwh) / kwh - 1e-6) / 10
    even_kwh = _break_even_kwh(year, below, above, tariff, period)
    share = None if even_kwh is None else round(100 * even_kwh / kwh, 1)
    return Tie(period, below.contract.tariff.name, above.contract.tariff.name, share, low, high)


def _dearest_period(year: Sequence[CycleTotals], tariffs: Sequence[Tariff]) -> tuple[Tariff, str] | None:
    """On-peak, or else the period with the highest price; only one whose kWh some bill leaves open."""
    prices = [
        (charge.period == ON_PEAK, values_of(charge.prices()[0])[-1], tariff, charge.period)
        for tariff in tariffs
        for charge in tariff.charges
        if charge.line_kind == "energy" and charge.period and not charge.demand
    ]
    for named_on_peak, _, tariff, period in sorted(prices, key=lambda price: price[:2], reverse=True):
        bins = [totals.bins([tariff]) for totals in year]
        chosen = [[price_bin.is_in(tariff, period) for price_bin in cycle] for cycle in bins]
        if None in map(CycleTotals.known_kwh, year, bins, chosen):
            return tariff, period
        if named_on_peak:
            break
    return None


def _break_even_kwh(
    year: Sequence[CycleTotals], below: PricedBills, above: PricedBills, tariff: Tariff, period: str
) -> float | None:
    """The period's kWh at the tie, if every bill has the same share and every period reaches the bill's peak."""
    tariffs = [below.contract.tariff, above.contract.tariff]
    bins = [totals.bins(tariffs) for totals in year]
    chosen = [[price_bin.is_in(tariff, period) for price_bin in cycle] for cycle in bins]

    def splits(share: float) -> list[Split]:
        return [_at_share(*cycle, share) for cycle in zip(year, bins, chosen, strict=True)]

    def lead(share: float) -> Decimal:
        at_share, totals = splits(share), []
        for contract in (below.contract, above.contract):
            usages = [split_usage(cycle, contract.tariff, split) for cycle, split in zip(year, at_share, strict=True)]
            totals.append(bill_usage(usages, contract).unrounded_total)
        return totals[1] - totals[0]

    if (share := _first_fall_to_zero(lead)) is None:
        return None
    pairs = zip(splits(share), chosen, strict=True)
    return sum(kwh for split, inside in pairs for kwh, is_inside in zip(split.kwh, inside, strict=True) if is_inside)


def _at_share(totals: CycleTotals, bins: Sequence[PriceBin], chosen: Sequence[bool], share: float) -> Split:
    """The chosen bins get the share, or the nearest that fits. Within each side kWh go by what the hours can hold."""
    peaks_kw = [totals.most_kw(price_bin) for price_bin in bins]
    kwh = [0.0] * len(bins)
    for places, sum_kwh in totals.sums(bins):
        room = {c: peaks_kw[c] * bins[c].hours for c in places}
        inside, outside = (sum(room[c] for c in places if chosen[c] == side) for side in (True, False))
        inside_kwh = min(max(share * totals.kwh, sum_kwh - outside), inside, sum_kwh)
        for c in places:
            if room[c]:
                kwh[c] = room[c] * (inside_kwh / inside if chosen[c] else (sum_kwh - inside_kwh) / outside)
    return Split(bins, kwh, peaks_kw)


def _first_fall_to_zero(lead: Callable[[float], Decimal]) -> float | None:
    """The least share at which a lead that is positive at nought is gone."""
    gone = next((step for step in range(_SHARE_STEPS + 1) if lead(step / _SHARE_STEPS) <= 0), None)
    if not gone:
        return None
    low, high = (gone - 1) / _SHARE_STEPS, gone / _SHARE_STEPS
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if lead(middle) > 0 else (low, middle)
    return high
