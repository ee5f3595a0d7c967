"""Our bills beside the utility's, month by month."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from advisor.analysis.history import site_history, site_records
from advisor.analysis.paper_bills.contracts import paper_contract, paper_year, site_contract
from advisor.analysis.paper_bills.gaps import BillPair, explain, explain_range
from advisor.analysis.paper_bills.paper import nominal_usage, price_paper
from advisor.analysis.paper_bills.past import PastBill
from advisor.billing.bill import CycleBill, bill_load, bill_usage
from advisor.common.errors import InputError, Note
from advisor.common.text import counted, listed
from advisor.optimize.bill_bounds.totals import beyond_bills
from advisor.results.bills import TOLERANCE_PERCENT, Comparison, CycleRange, ReconciledMonth, Reconciliation
from advisor.scenario.resolved import Scenario, Site
from advisor.tariff.contract import Contract
from advisor.tariff.schema import Tariff

_FROM_PAPER = Note("from_the_bill", "The meter data does not cover this cycle, so ours is from the bill's own figures.")
_NEEDS_METER = Note("needs_meter_data", "This schedule cannot be priced without meter data, and that lacks this cycle.")


def reconcile_site(scenario: Scenario, site: Site, tariff: Tariff | None = None) -> Reconciliation | None:
    """On `tariff`, or else on the current schedule. None if there is nothing to compare."""
    bills, tariff = site_records(site).bills, tariff or site.current
    printed = any({bill.amount, bill.base, bill.billing_kw} != {None} for bill in bills)
    if tariff is None or not bills or not (printed or site.load is not None):
        return None
    contract, _ = paper_contract(scenario, site, tariff, bills)
    try:
        metered = _metered(scenario, site, tariff)
        covered = [metered.get((bill.start, bill.end)) for bill in bills]
        nominal, on_paper = _on_paper(scenario, site, bills, contract, covered)
    except InputError as error:
        # Advice needs only the latest prices, so prices that start after the first bill must not stop it.
        why = (Note("not_priced", str(error)),)
        unpriced = (ReconciledMonth(bill.cycle.name, bill.start, bill.end, explanations=why) for bill in bills)
        return Reconciliation(tariff.name, tuple(unpriced))
    found = [own or other for own, other in zip(covered, on_paper, strict=True)]
    cases = {}
    for place, (bill, ours) in enumerate(zip(bills, found, strict=True)):
        if isinstance(ours, CycleBill) and (printed_only := nominal[place]):
            figures, usage = _beside(bill, ours, metered=bool(covered[place])), (covered[place] or printed_only).usage
            cases[place] = BillPair(bill, figures, contract, ours, usage, printed_only.billing_kw)
    months = []
    for place, (bill, ours) in enumerate(zip(bills, found, strict=True)):
        if ours is None:
            months.append(ReconciledMonth(bill.cycle.name, bill.start, bill.end, explanations=(_NEEDS_METER,)))
            continue
        if isinstance(ours, CycleRange):
            month = _beside_range(bill, ours, contract, list(cases.values()))
        elif (month := cases[place].figures).flagged:
            month = replace(month, explanations=tuple(explain(cases[place], list(cases.values()))))
        if site.load is not None and not covered[place]:
            month = replace(month, explanations=(*month.explanations, _FROM_PAPER))
        months.append(month)
    return Reconciliation(tariff.name, tuple(months))


def _on_paper(
    scenario: Scenario, site: Site, bills: Sequence[PastBill], contract: Contract, covered: Sequence[CycleBill | None]
) -> tuple[Sequence[CycleBill | None], Sequence[CycleBill | CycleRange | None]]:
    """Ours by the printed figures alone: taken at face value, and as far as they settle it."""
    if beyond_bills(contract.tariff):
        return covered, covered
    year, _ = paper_year(scenario, site, bills, [contract.tariff])
    nominal = bill_usage([nominal_usage(totals, contract.tariff) for totals in year], contract).months
    return nominal, nominal if all(covered) else price_paper(year, contract).cycles


def reconciliation_notes(reconciliation: Reconciliation | None) -> Iterator[Note]:
    for note in reconciliation.months[0].explanations if reconciliation else ():
        if note.code == "not_priced":
            yield Note("not_reconciled", f"The past bills could not be checked. {note.message}")
    if reconciliation is None:
        return
    # A bill from before our prices is no fault, unless its meter figures differ as well.
    older = [m for m in reconciliation.flagged if _causes(m) == ["before_prices"]]
    if older:
        yield Note(
            "bills_before_prices",
            f"Not compared in dollars: {listed(m.month for m in older)}. "
            + older[0].explanations[0].message.replace("This bill is", "Each is" if older[1:] else "It is", 1),
        )
    if flagged := [month for month in reconciliation.flagged if month not in older]:
        first = next(iter(flagged[0].explanations), None)
        yield Note(
            "bills_differ",
            f"On {reconciliation.schedule}, ours and the utility's are over {TOLERANCE_PERCENT}% apart on "
            f"{len(flagged)} of {counted(len(reconciliation.months), 'bill')}: {listed(m.month for m in flagged)}."
            + (f" For {flagged[0].month}: {first.message}" if first else ""),
        )


def _causes(month: ReconciledMonth) -> list[str]:
    return [note.code for note in month.explanations if note.code not in ("only_a_range", _FROM_PAPER.code)]


def _metered(scenario: Scenario, site: Site, tariff: Tariff) -> dict[tuple[date, date], CycleBill]:
    """The bills of the interval data's whole cycles, by their dates."""
    if site.load is None:
        return {}
    history = site_history(site, tariff)
    months = bill_load(site.load, site_contract(scenario, site, tariff, history.account), history.cycles).months
    return {(m.usage.cycle.start, m.usage.cycle.end): m for m in months if not m.usage.cycle.partial}


def _compared(ours: Decimal | float, utility: float | None) -> Comparison | None:
    return None if utility is None else Comparison(float(ours), utility)


def _beside(bill: PastBill, ours: CycleBill, metered: bool) -> ReconciledMonth:
    return ReconciledMonth(
        bill.cycle.name,
        bill.start,
        bill.end,
        amount=_compared(ours.total, bill.amount),
        base=_compared(ours.base, bill.base),
        kwh=_compared(ours.usage.kwh_in(), bill.kwh if metered else None),
        peak_kw=_compared(ours.usage.peak_in().value, bill.peak_kw if metered else None),
        billing_kw=_compared(_billing_kw(ours, bill.billing_kw or 0.0), bill.billing_kw),
    )


def _billing_kw(ours: CycleBill, printed_kw: float) -> float:
    """Where a schedule bills several demands, the printed one may be any of them."""
    kws = [float(ours.billing_kw), *(float(demand.kw) for demand in ours.demands.values())]
    return next((kw for kw in kws if not Comparison(kw, printed_kw).flagged), kws[0])


def _beside_range(bill: PastBill, ours: CycleRange, contract: Contract, cases: Sequence[BillPair]) -> ReconciledMonth:
    """An amount inside the range proves little, but one outside it cannot be right on these prices."""
    amount = None if bill.amount is None else Comparison(min(max(bill.amount, ours.low), ours.high), bill.amount)
    message = (
        f"The bill does not print its split by period, so ours is only a range: ${ours.low:,.2f} to ${ours.high:,.2f}. "
        "Add on_peak_kwh, shoulder_kwh and on_peak_kw, or interval data, to check it."
    )
    causes = explain_range(amount.utility, ours, contract, cases) if amount and amount.flagged else []
    notes = (*causes, Note("only_a_range", message))
    return ReconciledMonth(bill.cycle.name, bill.start, bill.end, amount, exact=False, explanations=notes)
