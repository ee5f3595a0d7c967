"""Bills as tables: month by month, line by line, and beside the utility's."""

from collections.abc import Mapping, Sequence

from advisor.billing.bill import Bill, CycleBill
from advisor.billing.demands import BilledKw
from advisor.billing.lines import BASE_KINDS, Line
from advisor.common.errors import Note
from advisor.report import formats as f
from advisor.report.blocks import Block, Bullets, Column, Fold, Table
from advisor.results.bills import TOLERANCE_PERCENT, Comparison, CycleRange, ReconciledMonth, Reconciliation
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycle
from advisor.tariff.schema import Tariff

MEASURES = {"kwh": "kWh", "peak_kw": "Peak kW", "billing_kw": "Billing kW"}
MONEY = {"amount": "Amount", "base": "Base"}


def cycle_name(cycle: Cycle) -> str:
    return f.month(cycle.month) + (" (part)" if cycle.partial else "")


def is_base_only(bill: Bill) -> bool:
    """Such a figure must never pass for what the customer pays."""
    return all(line.kind in BASE_KINDS for month in bill.months for line in month.lines)


def charged_demands(month: CycleBill, tariff: Tariff) -> dict[str, BilledKw]:
    """The demands that this month's charges rest on."""
    usage, contract = month.usage, Contract(tariff)
    charges = next((least.charges for least in tariff.minimums if least.name == month.minimum), tariff.charges)
    return {
        charge.demand: month.demands[charge.demand]
        for charge in charges
        if charge.demand and contract.applies(charge, usage.cycle, usage.periods)
    }


def months_table(bill: Bill, ranges: Sequence[CycleRange] = ()) -> Table:
    """A row for each cycle. One that paper bills leave open shows its range."""
    base_only = is_base_only(bill) and not ranges
    rows = {
        month.usage.cycle.start: [
            cycle_name(month.usage.cycle) + (" *" if month.minimum else ""),
            f.number(month.usage.kwh_in()),
            f.number(month.export_kwh or None),
            f.number(month.carried_kwh or None),
            f.number(month.usage.peak_in().value, 1),
            f.number(month.billing_kw, 1),
            f.cents(month.base),
            "" if base_only else f.cents(month.total),
        ]
        for month in bill.months
    }
    for ranged in ranges:
        figures = [f.number(ranged.kwh), "", "", f.number(ranged.peak_kw, 1), f.UNKNOWN, f.UNKNOWN]
        rows[ranged.cycle.start] = [cycle_name(ranged.cycle), *figures, f.dollar_range(ranged.low, ranged.high)]
    footer = None if ranges else ["All", *[""] * 5, f.cents(bill.base), f.cents(bill.total)]
    return Table(
        [
            Column("Month", "left"),
            "kWh",
            "kWh sent\nout",
            "kWh carried\nforward",
            "Peak kW",
            "Billing kW",
            "Base",
            Column("Total", key=True),
        ],
        [rows[start] for start in sorted(rows)],
        footer,
        title="Month by month",
        note="* The minimum bill applied." if any(month.minimum for month in bill.months) else "",
    ).without_empty_columns()


def lines_table(month: CycleBill, clause_numbers: Mapping[str, int] | None = None) -> Table:
    """One bill in full. Where room is short, `clause_numbers` stand for the clauses."""

    def row(line: Line) -> list[str]:
        quantity = f.cents(line.quantity) if line.unit == "$" else f"{f.trimmed(line.quantity)} {line.unit}"
        figures = [line.name, quantity, f.unit_price(line.price, line.unit), f.cents(line.amount)]
        if clause_numbers is None:
            return [*figures, line.clause, set_by(line)]
        return [*figures, f"[{clause_numbers[line.clause]}]" if line.clause else ""]

    basis = [Column("Clause", "wrap"), Column("Demand set by", "wrap")] if clause_numbers is None else ["Clause"]
    blanks = [""] * len(basis)
    # A credit for export comes last, since no rider or tax is charged on it.
    count = base_lines(month)
    rows, added = [row(line) for line in month.lines[:count]], [row(line) for line in month.lines[count:]]
    marks = {count: "sum"}
    exports = any(line.kind in BASE_KINDS for line in month.lines[count:])
    subtotal = sum(line.amount for line in month.lines[:count])
    rows.append(["Base, before the credit" if exports else "Base", "", "", f.cents(subtotal), *blanks])
    return Table(
        [Column("Charge", "wrap"), "Quantity", "Price", Column("Amount", key=True), *basis],
        [*rows, *added],
        ["Total", "", "", f.cents(month.total), *blanks] if added else None,
        marks,
        note=f"{month.minimum} applied: it came to more than the rate." if month.minimum else "",
    ).without_empty_columns()


def base_lines(month: CycleBill) -> int:
    """How many lines stand above the first rider, fee or tax."""
    return next((place for place, line in enumerate(month.lines) if line.kind not in BASE_KINDS), len(month.lines))


def demands_text(month: CycleBill, tariff: Tariff, decimals: int = 3) -> list[str]:
    """Each demand that the month is charged on, and what set it."""
    return [f"{name} {f.trimmed(kw.kw, decimals)}: {set_by(kw)}" for name, kw in charged_demands(month, tariff).items()]


def set_by(source: Line | BilledKw) -> str:
    """What set a demand, and when."""
    return ", ".join(filter(None, [source.set_by, f.half_hour(source.at)]))


def reconciliation_verdict(reconciliation: Reconciliation) -> str:
    compared = [month for month in reconciliation.months if any(month.figures.values())]
    if not compared:
        return "None of the utility's bills could be compared with ours."
    bills, flagged = f.count(len(compared), "bill"), len(reconciliation.flagged)
    if flagged:
        return f"Our dollars, kWh or kW are over {TOLERANCE_PERCENT}% from the utility's on {flagged} of {bills}."
    if not all(month.exact for month in compared):
        return f"The utility's figures lie within {TOLERANCE_PERCENT}% of our figure or range on {bills}."
    return f"Ours agree with the utility's within {TOLERANCE_PERCENT}% on {bills}."


def reconciliation_blocks(reconciliation: Reconciliation) -> list[Block]:
    """Dollars, then kWh and kW, then what would explain each gap."""
    months = reconciliation.months
    explained: dict[Note, list[str]] = {}
    for month in months:
        for note in month.explanations:
            explained.setdefault(note, []).append(f.month(month.month))
    texts = {note: f"{', '.join(names)}: {note.message}" for note, names in explained.items()}
    # One cause tends to recur month after month, so its first telling stands for the others.
    firsts = {note.code: note for note in reversed(texts)}.values()
    return [
        *(_money_table(reconciliation, figure) for figure in MONEY),
        _measures_table(months),
        Bullets("What would explain the gaps", [text for note, text in texts.items() if note in firsts]),
        Fold(["The same in other months"], [Bullets("", [text for note, text in texts.items() if note not in firsts])]),
    ]


def _money_table(reconciliation: Reconciliation, figure: str) -> Table:
    def cells(compared: Comparison) -> list[str]:
        return [f.cents(compared.utility), f.cents(compared.ours), f.cents(compared.gap, signed=True), _gap(compared)]

    pairs = [(month, compared) for month in reconciliation.months if (compared := month.figures[figure])]
    whole = reconciliation.amount if figure == "amount" else None
    inexact = not all(month.exact for month, _ in pairs)
    return Table(
        [Column("Month", "left"), "Utility", "Ours", "Gap", "Gap, %", Column("", "left")],
        [
            [f.month(month.month) + ("" if month.exact else " *"), *cells(compared), "check" * compared.flagged]
            for month, compared in pairs
        ],
        ["Exact bills" if inexact else "All", *cells(whole), ""] if whole else None,
        {place: "flagged" for place, (_, compared) in enumerate(pairs) if compared.flagged},
        f"{MONEY[figure]} of each bill on {reconciliation.schedule}",
        "* Ours is only a range; the figure in it nearest to the utility's is shown." if inexact else "",
    ).without_empty_columns()


def _measures_table(months: Sequence[ReconciledMonth]) -> Table:
    def cells(compared: Comparison | None, decimals: int) -> list[str]:
        if compared is None:
            return [f.UNKNOWN] * 2
        return [f.number(compared.utility, decimals), f.number(compared.ours, decimals)]

    def differs(month: ReconciledMonth) -> bool:
        return any(compared.flagged for name in MEASURES if (compared := month.figures[name]))

    measured = [month for month in months if any(month.figures[name] for name in MEASURES)]
    headings = [f"{heading}\n{whose}" for heading in MEASURES.values() for whose in ("utility", "ours")]
    rows = [
        [f.month(m.month), *cells(m.kwh, 0), *cells(m.peak_kw, 1), *cells(m.billing_kw, 1), "check" * differs(m)]
        for m in measured
    ]
    marks = {place: "flagged" for place, month in enumerate(measured) if differs(month)}
    columns = [Column("Month", "left"), *map(Column, headings), Column("", "left")]
    return Table(columns, rows, marks=marks, title="Energy and demand on each bill").without_empty_columns()


def _gap(compared: Comparison) -> str:
    return f.percent(None if compared.gap_percent is None else compared.gap_percent / 100, 2, signed=True)
