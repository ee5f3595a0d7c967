"""Tables of bills for the tests."""

from datetime import date

from advisor.tariff.cycles import add_months


def monthly(count=12, first="2019-01-01", **columns):
    """Bills a month apart. A column is one value for all, a list, or a function of the month of the bill's start."""
    starts = [add_months(date.fromisoformat(first), place) for place in range(count + 1)]
    rows = [",".join(["start", "end", *columns])]
    for place, start in enumerate(starts[:-1]):
        cells = [c(start.month) if callable(c) else c[place] if isinstance(c, list) else c for c in columns.values()]
        rows.append(",".join(str(cell) if cell is not None else "" for cell in (start, starts[place + 1], *cells)))
    return "\n".join([*rows, ""])


def in_summer(value):
    return lambda month: value if 6 <= month <= 9 else None


def codes(notes):
    return [note.code for note in notes]
