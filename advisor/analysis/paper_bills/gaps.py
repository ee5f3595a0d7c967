"""What would explain a gap between our bill and the utility's. Each cause is tried on the evaluator."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from statistics import median

from advisor.analysis.paper_bills.past import PastBill
from advisor.billing.bill import CycleBill, bill_usage
from advisor.billing.usage import Determinants, Peak
from advisor.common.clock import month_name
from advisor.common.errors import Note
from advisor.results.bills import Comparison, CycleRange, ReconciledMonth
from advisor.tariff.contract import Contract
from advisor.tariff.history import PeakHistory
from advisor.tariff.periods import PeriodSet
from advisor.tariff.prices import change_days, exact
from advisor.tariff.schema import Demand

_NO_RIDERS = Note("no_riders", "Ours is a base amount, without the riders and fuel that a real bill adds.")
_SAME_RATIO = 0.002
_MOST_TAX_PERCENT = 15
_STALE_DAYS = 3 * 365
"""Prices this much older than a bill have most likely been revised since."""
_MOST_OLDER_PEAK = 4
"""An older peak of more than this many times the billing demand is no likely explanation."""


@dataclass(frozen=True)
class BillPair:
    """A paper bill, and our exact bill of the same cycle."""

    paper: PastBill
    figures: ReconciledMonth
    contract: Contract
    ours: CycleBill
    usage: Determinants
    bills_kw: Decimal
    """The billing demand by the peaks that the bills print."""

    @cached_property
    def demand(self) -> Demand | None:
        """The one that the bill calls its billing demand."""
        contract, usage = self.contract, self.usage
        for charge in contract.tariff.charges:
            if charge.demand and contract.applies(charge, usage.cycle, usage.periods):
                return contract.tariff.demand_named[charge.demand]
        return None

    @cached_property
    def mended(self) -> CycleBill:
        """Our bill with every figure that the utility printed in place of our own."""
        return self.at_billing_kw(float(self.bills_kw) if self.paper.billing_kw is None else self.paper.billing_kw)

    def at_billing_kw(self, kw: float) -> CycleBill:
        usage, paper, account = self.usage, self.paper, self.contract.account
        kwh, peak_kw = usage.kwh_in(), usage.peak_in().value

        def rescaled(peaks: Mapping[PeriodSet, Peak]) -> dict[PeriodSet, Peak]:
            return {
                period_set: Peak(peak.value * exact(paper.peak_kw) / (peak_kw or 1))
                for period_set, peak in peaks.items()
            }

        usage = replace(
            usage,
            kwh={period_set: part * exact(paper.kwh) / (kwh or 1) for period_set, part in usage.kwh.items()},
            peaks=rescaled(usage.peaks),
            other_peaks={gauge: rescaled(peaks) for gauge, peaks in usage.other_peaks.items()},
            kvar=usage.kvar if paper.kvar is None else Peak(exact(paper.kvar)),
        )
        if not (self.demand and self.demand.ratchet):
            kw = 0.0
        alone = replace(account, repeat_history=False, history=PeakHistory(), ratchet_floors_kw={usage.cycle.month: kw})
        return bill_usage([usage], replace(self.contract, account=alone)).months[0]

    def gap(self, bill: CycleBill) -> Comparison | None:
        """Of the base if the utility printed it and it is off, otherwise of the amount."""
        pairs = ((bill.base, self.paper.base), (bill.total, self.paper.amount))
        gaps = [Comparison(float(ours), utility) for ours, utility in pairs if utility is not None]
        return next((gap for gap in gaps if gap.flagged), gaps[-1] if gaps else None)

    @property
    def ratio(self) -> float | None:
        """The utility's amount over our mended one, if the two were at the same prices."""
        if before_prices(self.contract, self.paper.end):
            return None
        return self.paper.amount / float(self.mended.total) if self.paper.amount and self.mended.total else None


def explain(case: BillPair, cases: Sequence[BillPair]) -> list[Note]:
    """For a flagged month: first the figures that differ, then what is left once they are put right."""
    notes = [*_metering(case), *_billing_demand(case, cases)]
    before, after = case.gap(case.ours), case.gap(case.mended)
    if before is None or after is None or not before.flagged:
        return notes
    if case.mended.total != case.ours.total and (notes or not after.flagged):
        verdict = "still leaves a gap" if after.flagged else "closes the gap"
        message = f"With the figures that the bills print, ours comes to ${after.ours:,.2f}, which {verdict}."
        notes.append(Note("bills_own_figures", message))
    if after.flagged:
        notes += list(_remainder(case, cases, after)) or _unexplained(case.contract, case.paper.end)
    return notes


def before_prices(contract: Contract, end: date) -> Note | None:
    """If a bill that ends then was rendered before the tariff's prices came into force."""
    tariff, effective = contract.tariff, contract.tariff.effective
    # A tariff whose prices change by that day holds the earlier ones too.
    if effective is None or end > effective or any(day <= effective for day in change_days(tariff.every_charge())):
        return None
    return Note(
        "before_prices",
        f"This bill is from before our prices for {tariff.name}, which start in {effective:%B %Y} ({effective}), so "
        "its dollars cannot be compared. To check it, add the earlier prices as dated values in your own tariff and "
        "rider files.",
    )


def explain_range(amount: float, ours: CycleRange, contract: Contract, cases: Sequence[BillPair]) -> list[Note]:
    """For an amount outside our range: a share by which most of the exact bills are off may bring it inside."""
    ratios = [ratio for case in cases if (ratio := case.ratio)]
    if contract.riders is None and contract.tariff.riders and amount > ours.high:
        return [_NO_RIDERS]
    if older := before_prices(contract, ours.cycle.end):
        return [older]
    usual = median(ratios or [1.0])
    fits = 2 * _alike(usual, ratios) > len(ratios) and ours.low <= amount / usual <= ours.high
    return list(_tax(contract, usual, _alike(usual, ratios)) if fits else ()) or _unexplained(contract, ours.cycle.end)


def _alike(ratio: float, ratios: Sequence[float]) -> int:
    return sum(abs(ratio - other) < _SAME_RATIO for other in ratios)


def _unexplained(contract: Contract, end: date) -> list[Note]:
    message = (
        "No printed figure explains it. Look on the bill for other prices or riders (dated values in your own tariff "
        "or rider file cover a change), for tax, fees or a balance brought forward, and check that it was billed on "
        f"{contract.tariff.name}."
    )
    notes, latest = [Note("unexplained", message)], max([contract.tariff.effective or end, *contract.price_changes()])
    if (end - latest).days > _STALE_DAYS:
        stale = f"Our prices for {contract.tariff.name} date from {latest:%B %Y}, and have most likely changed since."
        notes.append(Note("after_prices", stale))
    return notes


def _metering(case: BillPair) -> Iterator[Note]:
    kwh, peak = case.figures.kwh, case.figures.peak_kw
    if kwh and kwh.flagged:
        yield Note(
            "different_kwh",
            f"The meter data has {kwh.ours:,.0f} kWh and the bill {kwh.utility:,.0f}. Check the read dates, the meter "
            "file's unit and gaps, and whether the bill was estimated.",
        )
    if peak and peak.flagged:
        cause = "a shorter demand window, or a gap in the data," if peak.gap < 0 else "a false spike in the data"
        yield Note(
            "different_kw",
            f"The meter data peaks at {peak.ours:,.1f} kW and the bill at {peak.utility:,.1f} kW: {cause} or other "
            "read dates would explain that.",
        )
    if case.paper.kvar and case.usage.kvar is None and _has_reactive(case.contract):
        yield Note("kvar_not_metered", f"The bill prints {case.paper.kvar:,.1f} kVAR, and the meter data has none.")


def _billing_demand(case: BillPair, cases: Sequence[BillPair]) -> Iterator[Note]:
    figure, demand = case.figures.billing_kw, case.demand
    if figure is None or not figure.flagged:
        return
    opening = f"The bill's billing demand is {figure.utility:,.1f} kW and ours {figure.ours:,.1f} kW"
    if not Comparison(float(case.bills_kw), figure.utility).flagged:
        yield Note("different_kw", f"{opening}. The peaks that the bills print give theirs, so the meter data differs.")
    elif demand is None or demand.ratchet is None:
        yield Note("different_billing_kw", f"{opening}. Check that the site is on {case.contract.tariff.name}.")
    elif figure.gap < 0:
        # One peak must explain every bill that prints this demand, which narrows down when it was.
        kws = [(other.paper.month, other.figures.billing_kw) for other in cases]
        months = [month for month, kw in kws if kw and kw.gap < 0 and kw.utility == figure.utility]
        opening = f"The bill's billing demand, {figure.utility:,.1f} kW, is above ours."
        yield Note("older_peak", f"{opening} {_implied_peak(case, demand, figure.utility, months)}")
    else:
        yield Note(
            "lower_history",
            f"{opening}, set by {case.ours.demands[demand.name].set_by}. If the year before the data had lower peaks, "
            "give them as peak_history; otherwise check the contract figures, and ask about a demand rider.",
        )


def _implied_peak(case: BillPair, demand: Demand, kw: float, months: Sequence[int]) -> str:
    """The peak that would hold the billing demand at `kw` in all of `months`."""
    assert demand.ratchet
    window = range(max(months) - demand.ratchet.months_back, min(months))
    percents, season_of = demand.ratchet.percent, case.contract.tariff.season_of
    peaks = [
        f"{kw * 100 / float(percent):,.1f} kW in a {season} month"
        for season, percent in percents.items()
        if percent and season in map(season_of, window)
    ]
    contract = f"A contract minimum of {kw:,.1f} kW would also explain it." if demand.contract_minimum else ""
    if not peaks:
        return "No one older peak can hold it there for so long: check the contract's minimum and capacity."
    when = f"between {month_name(window[0])} and {month_name(window[-1])}"
    return f"That implies an older peak, {when}, of {' or '.join(peaks)}: add it to peak_history. {contract}".strip()


def _remainder(case: BillPair, cases: Sequence[BillPair], gap: Comparison) -> Iterator[Note]:
    """Causes that no printed quantity shows."""
    contract, paper = case.contract, case.paper
    base_is_off = paper.base is not None and Comparison(float(case.mended.base), paper.base).flagged
    if contract.tariff.eligibility.group and contract.account.access_charge_per_month is None:
        yield Note("no_access_charge", "Ours has no access charge. Give the contract's as access_charge_per_month.")
        return
    if not base_is_off and contract.riders is None and contract.tariff.riders and gap.gap < 0:
        yield _NO_RIDERS
        return
    # Other prices would pass for a tax or an older peak.
    if older := before_prices(contract, paper.end):
        yield older
        return
    ratios = [ratio for other in cases if (ratio := other.ratio)]
    alike = _alike(case.ratio or 0, ratios)
    if not base_is_off and (paper.base is not None or 2 * alike > len(ratios)):
        yield from _tax(contract, case.ratio or 0, alike)
    if not base_is_off and (paper.base is not None or alike == len(ratios) > 1):
        if paper.base is not None:
            message = "The base agrees, so the gap is in the riders or the tax: check their values for this month, "
            yield Note("riders_differ", f"{message}and voltage, inside_city and customer_class.")
        return
    if gap.gap < 0 and paper.billing_kw is None:
        yield from _hidden_peak(case)
    if gap.gap < 0 and case.mended.usage.kvar is None and _has_reactive(contract) and abs(gap.gap_percent or 0) < 2:
        yield Note("kvar_not_assessed", "Ours has no kVAR charge. If the bill has one, add a kvar column.")


def _tax(contract: Contract, ratio: float, alike: int) -> Iterator[Note]:
    stated = contract.account.sales_tax_percent
    percent = round((ratio * (1 + stated / 100) - 1) * 100, 2) + 0.0
    if -0.1 < percent < _MOST_TAX_PERCENT:
        others = f" {alike} bills are off by this same share." if alike > 1 else ""
        percent = max(percent, 0.0)
        message = f"A sales tax of {percent:g}%, where the scenario has {stated:g}%, would close the gap.{others}"
        yield Note("sales_tax", f"{message} Set sales_tax_percent.")


def _hidden_peak(case: BillPair) -> Iterator[Note]:
    """The billing demand that would give the utility's dollars, where the bill prints none."""

    def falls_short(kw: float) -> bool:
        bill = case.at_billing_kw(kw)
        return bill.total < (case.paper.amount or 0) if case.paper.base is None else bill.base < case.paper.base

    low = float(case.mended.billing_kw)
    high = low * _MOST_OLDER_PEAK
    if case.demand is None or case.demand.ratchet is None or falls_short(high) or not falls_short(low):
        return
    while high - low > 0.005:
        middle = (low + high) / 2
        low, high = (middle, high) if falls_short(middle) else (low, middle)
    opening = f"A billing demand of {high:,.1f} kW, not {case.mended.billing_kw:,.1f} kW, would close the gap."
    yield Note("older_peak", f"{opening} {_implied_peak(case, case.demand, high, [case.paper.month])}")


def _has_reactive(contract: Contract) -> bool:
    return any(charge.line_kind == "reactive" for charge in contract.tariff.charges)
