"""What a site paid for the bills that its advice is ranked on, and why our figure for today differs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

from advisor.common.text import counted, dollars, listed
from advisor.results.bills import Comparison, Paid, ReconciledMonth, Reconciliation
from advisor.tariff.prices import exact

_CAUSES = {
    "before_prices": "they are from before the prices that we use",
    "after_prices": "our prices are years older than they are",
    "no_riders": "ours leaves out riders and fuel",
    "sales_tax": "they seem to include a sales tax that differs from the one given",
    "riders_differ": "their riders or tax differ from ours",
    "no_access_charge": "ours lacks the access charge",
    "older_peak": "an earlier peak that we were not given seems to hold them up",
    "lower_history": "we assume higher earlier peaks than they show",
    "different_kwh": "the meter data has other kWh than they print",
    "different_kw": "the meter data has other peaks than they print",
    "different_billing_kw": "they print another billing demand than ours",
    "kvar_not_assessed": "ours has no charge for reactive power",
    "kvar_not_metered": "ours has no charge for reactive power",
}
_UNEXPLAINED = "nothing that they print explains it, so look on one for other prices, riders or tax"


def what_was_paid(found: Reconciliation | None, start: date, end: date, low: Decimal, high: Decimal) -> Paid | None:
    """For the bills from `start` to `end`, which we put at `low` to `high`. None unless each gives its amount."""
    months = [month for month in (found.months if found else ()) if start <= month.start and month.end <= end]
    amounts = [month.amount.utility for month in months if month.amount]
    if not months or len(amounts) < len(months) or (months[0].start, months[-1].end) != (start, end):
        return None
    paid = sum(map(exact, amounts), Decimal(0))
    ours = dollars(low) if low == high else f"{dollars(low)} to {dollars(high)}"
    if Comparison(float(min(max(paid, low), high)), float(paid)).flagged:
        why = f"We put them at {ours}, because {listed(_causes(months))}."
    else:
        why = f"We put them at {ours}, which agrees."
    if low != high:
        why += " Ours is a range because the bills do not say when the energy was used."
    return Paid(paid, len(months), low, high, why)


def _causes(months: Sequence[ReconciledMonth]) -> Iterator[str]:
    """Each flagged bill's first cause, the commonest first."""
    firsts = (
        next((_CAUSES[note.code] for note in month.explanations if note.code in _CAUSES), _UNEXPLAINED)
        for month in months
        if month.flagged
    )
    counts = Counter(firsts)
    for cause, count in counts.most_common(3):
        yield cause if count == len(months) else f"on {counted(count, 'bill')} {cause}"
    if not counts:
        yield "ours is a typical year at the latest prices, with no earlier peaks but the year's own"
