"""`advisor bill` in the terminal."""

from advisor.billing.bill import CycleBill
from advisor.common.text import stretch
from advisor.report import bills
from advisor.report import formats as f
from advisor.report.blocks import Bullets
from advisor.report.terminal.console import Terminal
from advisor.results.bills import BillResult, SiteBill


def print_bills(result: BillResult) -> None:
    """For each site: the total, the months, the reconciliation, and then every line."""
    terminal = Terminal()
    for place, site in enumerate(result.sites):
        if place:
            terminal.line()
        terminal.line(bill_headline(site), "bold")
        terminal.line(f.prices(result.rate_book, result.riders), "dim")
        terminal.show(bills.months_table(site.bill, site.ranges))
        if site.ranges:
            terminal.line("A range means that the month's charges need a split by period which its bill does not give.")
        if site.reconciliation:
            terminal.heading(bills.reconciliation_verdict(site.reconciliation))
            terminal.show(*bills.reconciliation_blocks(site.reconciliation))
        _print_lines(terminal, site)


def bill_headline(site: SiteBill) -> str:
    cycles = site.cycles
    if site.total is None:
        amount = f"between {f.cents(site.low)} and {f.cents(site.high)}"
    else:
        amount = f.cents(site.total) + (" base, before riders and tax," if bills.is_base_only(site.bill) else "")
    period = stretch(cycles[0].start, cycles[-1].end)
    return f"{site.name} on {site.schedule}: {amount} for {f.count(len(cycles), 'bill')}, {period}"


def _print_lines(terminal: Terminal, site: SiteBill) -> None:
    clauses = dict.fromkeys(line.clause for month in site.bill.months for line in month.lines if line.clause)
    numbers = {clause: number for number, clause in enumerate(clauses, start=1)}
    for month in site.bill.months:
        cycle = month.usage.cycle
        terminal.heading(f"{bills.cycle_name(cycle)}: {stretch(cycle.start, cycle.end)}")
        terminal.show(bills.lines_table(month, numbers), gap=False)
        terminal.bullets(_peaks(month, site), "dim")
    terminal.show(Bullets("Clauses", [f"[{number}] {clause}" for clause, number in numbers.items()]))


def _peaks(month: CycleBill, site: SiteBill) -> list[str]:
    kvar = month.usage.kvar
    return [
        *bills.demands_text(month, site.tariff),
        *([f"highest kVAR {f.trimmed(kvar.value)}: {f.half_hour(kvar.at)}"] if kvar and kvar.at else []),
    ]
