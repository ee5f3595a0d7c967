"""The bill sheets of a workbook. Each price stands once; lines, months and totals are formulas that rest on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal

from advisor.billing.bill import Bill, CycleBill
from advisor.billing.lines import BASE_KINDS, Line
from advisor.report import formats as f
from advisor.report.bills import MEASURES, MONEY, base_lines, charged_demands
from advisor.report.workbook.sheets import MAX_ROWS, Book, Field, Formula, Sheet, Value
from advisor.results.bills import CycleRange, Reconciliation
from advisor.tariff.schema import Tariff

HOW_TO_USE = (
    "Change a yellow cell on the Prices sheet, and every line, month and total that rests on it follows. Quantities, "
    "the dispatch, the advice and the choice between rate and minimum bill stay as they were worked out."
)
_WHOSE = [Field("Site", 20), Field("Schedule", 13), Field("Case", 20), Field("Month", 10)]
_PEAK_TIME = Field("Time of the peak", 19, "time")
_MONTHS = [
    *_WHOSE,
    Field("First day", 12, "date"),
    Field("Last day", 12, "date"),
    Field("kWh", 12, "whole"),
    Field("Peak kW", 12, "kw"),
    Field("Billing kW", 12, "kw"),
    Field("Base", 15, "money"),
    Field("Total", 15, "money"),
    Field("Note", 50),
]
_LINES = [
    *_WHOSE,
    Field("Charge", 50),
    Field("Quantity", 14, "kw"),
    Field("Unit", 8),
    Field("Price, $ per unit", 12, "price"),
    Field("Amount", 14, "money"),
    Field("Set by", 38),
    _PEAK_TIME,
    Field("Clause", 70),
]
_PRICES = [
    Field("Applies to", 20),
    Field("Charge", 50),
    Field("Price, $ per unit", 14, "price input"),
    Field("Unit", 8),
    Field("First billed", 12),
    Field("Clause or source", 90),
]
_DETERMINANTS = [*_WHOSE, Field("Determinant", 28), Field("Value", 15, "kw"), Field("Unit", 8), Field("Set by", 38)]
_RECONCILED = [
    *(_WHOSE[0], _WHOSE[1], _WHOSE[3]),
    Field("Figure", 12),
    Field("Utility", 14, "kw"),
    Field("Ours", 14, "kw"),
    Field("Gap", 12, "kw"),
    Field("Gap, %", 10, "percent"),
    Field("What would explain it", 100, "prose"),
]


@dataclass(frozen=True)
class TotalCells:
    """A bill's base and total, for a cell of another sheet."""

    base: Formula | Decimal | None
    total: Formula | Decimal | None


class Ledger:
    """Monthly bills, line items, prices and determinants, for as many bills as are added."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._months = Sheet(book, "Monthly bills", _MONTHS)
        self._lines = Sheet(book, "Line items", _LINES)
        self._prices = Sheet(book, "Prices", _PRICES)
        self._determinants = Sheet(book, "Determinants", [*_DETERMINANTS, _PEAK_TIME])
        self._reconciled: Sheet | None = None
        self._price_cells: dict[tuple[str, str, str, Decimal], str] = {}

    def add(self, site: str, case: str, tariff: Tariff, bill: Bill) -> TotalCells:
        """Enter a bill. Once a sheet is full, its totals are plain values."""
        determinants = [list(_determinants(month, tariff)) for month in bill.months]
        rows = max(sum(map(len, determinants)), sum(len(month.lines) for month in bill.months))
        if not bill.months or max(self._lines.row, self._determinants.row) + rows > MAX_ROWS:
            return TotalCells(bill.base, bill.total)
        months, first = self._months, self._months.row
        for month, measured in zip(bill.months, determinants, strict=True):
            whose = [site, tariff.name, case, month.usage.cycle.name]
            self._add_month(whose, month, "opens" if months.row == first else "")
            for place, determinant in enumerate(measured):
                self._determinants.add([*whose, *determinant], "" if place else "opens")
        base, total = (months.outside(months.span(name, first, months.row - 1)) for name in ("Base", "Total"))
        return TotalCells(Formula(f"SUM({base})", bill.base), Formula(f"SUM({total})", bill.total))

    def add_ranges(self, site: str, case: str, schedule: str, ranges: Sequence[CycleRange]) -> None:
        """Enter the cycles that paper bills only bound."""
        for ranged in ranges:
            cycle, note = ranged.cycle, f"Total between {f.cents(ranged.low)} and {f.cents(ranged.high)}"
            days = [cycle.start, cycle.end - timedelta(days=1)]
            self._months.add([site, schedule, case, cycle.name, *days, ranged.kwh, ranged.peak_kw, *[None] * 3, note])

    def add_reconciliation(self, site: str, reconciliation: Reconciliation) -> None:
        sheet = self._reconciled = self._reconciled or Sheet(self._book, "Reconciliation", _RECONCILED)
        names = {**{key: f"{name}, $" for key, name in MONEY.items()}, **MEASURES}
        for month in reconciliation.months:
            whose = [site, reconciliation.schedule, month.month]
            why = " ".join(note.message for note in month.explanations)
            compared = {names[key]: figure for key, figure in month.figures.items() if figure}
            for name, figure in compared.items():
                gap = Formula(f"{sheet.cell('Ours')}-{sheet.cell('Utility')}", figure.gap)
                share = None
                if figure.gap_percent is not None:
                    share = Formula(f"{sheet.cell('Gap')}/ABS({sheet.cell('Utility')})", figure.gap_percent / 100)
                sheet.add([*whose, name, figure.utility, figure.ours, gap, share, why], "flagged" * figure.flagged)
                why = ""
            if not compared:
                sheet.add([*whose, *[None] * 5, why])

    def finish(self) -> None:
        for sheet in (self._months, self._lines, self._prices, self._determinants):
            sheet.add_filter()

    def _add_month(self, whose: Sequence[str], month: CycleBill, style: str) -> None:
        lines, first = self._lines, self._lines.row
        for place, line in enumerate(month.lines):
            quantity = self._quantity(line, month.lines[:place], first)
            price = Formula(self._price_cell(whose, line), line.price)
            amount = Formula(f"ROUND({lines.cell('Quantity')}*{lines.cell('Price, $ per unit')},2)", line.amount)
            row = [*whose, line.name, quantity, line.unit, price, amount, line.set_by, line.at, line.clause]
            lines.add(row, "" if place else "opens")

        def amounts(value: Decimal, *places: tuple[int, int]) -> Value:
            spans = [lines.outside(lines.span("Amount", first + a, first + z - 1)) for a, z in places if z > a]
            return Formula(f"SUM({','.join(spans)})", value) if spans else value

        usage, cycle = month.usage, month.usage.cycle
        notes = ["Part month" * cycle.partial, month.minimum and f"{month.minimum} applied"]
        days = [cycle.start, cycle.end - timedelta(days=1)]
        measured = [usage.kwh_in(), usage.peak_in().value, month.billing_kw]
        count, above = len(month.lines), base_lines(month)
        credits = sum(line.kind in BASE_KINDS for line in month.lines[above:])
        base, total = amounts(month.base, (0, above), (count - credits, count)), amounts(month.total, (0, count))
        self._months.add([*whose, *days, *measured, base, total, "; ".join(filter(None, notes))], style)

    def _quantity(self, line: Line, earlier: Sequence[Line], first_row: int) -> Value:
        """A percentage is charged on lines above it: a rider on the base, a fee on all but fees, tax on all."""
        if line.kind == "rider":
            count = sum(other.kind in BASE_KINDS for other in earlier)
        else:
            count = sum(other.kind != line.kind for other in earlier) if line.kind in ("fee", "tax") else 0
        if not count:
            return line.quantity
        return Formula(f"SUM({self._lines.span('Amount', first_row, first_row + count - 1)})", line.quantity)

    def _price_cell(self, whose: Sequence[str], line: Line) -> str:
        site, schedule, _, month = whose
        owner = site if line.kind in ("access", "tax") else schedule if line.kind in BASE_KINDS else "Riders"
        key = (owner, line.name, line.unit, line.price)
        if key not in self._price_cells:
            row = self._prices.add([owner, line.name, line.price, line.unit, month, line.clause])
            self._price_cells[key] = self._prices.outside(self._prices.cell("Price, $ per unit", row))
        return self._price_cells[key]


def _determinants(month: CycleBill, tariff: Tariff) -> Iterator[list[Value]]:
    usage = month.usage
    periods = [period.name for period in tariff.periods if period.name in usage.periods]
    for period in (None, *(periods if len(usage.kwh) > 1 else ())):
        hours, peak = period or "all hours", usage.peak_in(period)
        yield [f"Energy, {hours}", usage.kwh_in(period), "kWh", None, None]
        if peak.at or period is None:  # a paper bill does not give each period's peak
            yield [f"Peak, {hours}", peak.value, "kW", None, peak.at]
    if month.export_kwh:
        yield ["Energy sent out", month.export_kwh, "kWh", None, None]
    units = {demand.name: demand.unit_name for demand in tariff.demands}
    for name, demand in charged_demands(month, tariff).items():
        yield [f"As billed: {name}", demand.kw, units[name], demand.set_by, demand.at]
    if usage.kvar:
        yield ["Highest kVAR", usage.kvar.value, "kVAR", None, usage.kvar.at]
