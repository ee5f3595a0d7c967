"""Worksheets written a row at a time, in which text is never taken for a formula."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from math import ceil
from pathlib import Path
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.utility import xl_col_to_name

from advisor.common.files import printable, replacing

MAX_ROWS = 1_048_576
_LINE_POINTS = 15
_INK, _ACCENT = "#1B2733", "#005A8E"
_STYLES: dict[str, dict[str, Any]] = {
    "text": {},
    "prose": {"text_wrap": True},
    "money": {"num_format": "$#,##0.00;-$#,##0.00"},
    "whole": {"num_format": "#,##0"},
    "kw": {"num_format": "#,##0.000"},
    "hours": {"num_format": "0.0"},
    "price": {"num_format": "0.00######"},
    "percent": {"num_format": "0.00%"},
    "date": {"num_format": "yyyy-mm-dd", "align": "left"},
    "time": {"num_format": "yyyy-mm-dd hh:mm", "align": "left"},
    # These add to one of the above.
    "bold": {"bold": True},
    "best": {"bold": True, "bg_color": "#E9F3F9"},
    "flagged": {"bg_color": "#FFF2D9"},
    "input": {"font_color": "#0000FF", "bg_color": "#FFFBE6"},
    "opens": {"top": 1, "top_color": "#9AA5B1"},
    "title": {"bold": True, "font_size": 14, "font_color": _ACCENT},
    "note": {"font_color": "#55626F"},
    "right": {"align": "right"},
    "indent": {"align": "left", "indent": 1},
    "header": {"bold": True, "font_color": "#FFFFFF", "bg_color": _ACCENT, "text_wrap": True},
}
_FIGURES = ("money", "whole", "kw", "hours", "price", "percent")


@dataclass(frozen=True)
class Formula:
    """A live formula with the value that it has now, for programs that do not calculate."""

    text: str
    value: Decimal | float


Value = str | float | Decimal | date | Formula | None


@dataclass(frozen=True)
class Field:
    """A column: its heading, its width in characters, and the names of its styles."""

    heading: str
    width: int = 14
    style: str = "text"

    @property
    def is_figure(self) -> bool:
        return self.style.split()[0] in _FIGURES


class Book:
    def __init__(self, path: Path) -> None:
        self.workbook = xlsxwriter.Workbook(path, {"constant_memory": True, "remove_timezone": True})
        self._formats: dict[str, Any] = {}

    def format(self, styles: str) -> Any:
        if styles not in self._formats:
            settings = {key: value for name in styles.split() for key, value in _STYLES[name].items()}
            self._formats[styles] = self.workbook.add_format({"valign": "top", "font_color": _INK, **settings})
        return self._formats[styles]


@contextmanager
def writing_book(path: Path) -> Iterator[Book]:
    """A workbook that takes the place of `path` once it is whole."""
    with replacing(path) as scratch:
        book = Book(scratch)
        yield book
        try:
            book.workbook.close()
        except FileCreateError as error:
            raise error.args[0] from error


class Sheet:
    """A table under a frozen header. With `header=False`, the caller writes paragraphs first and then the header."""

    def __init__(self, book: Book, name: str, fields: Sequence[Field], *, header: bool = True) -> None:
        self.name, self.fields = name, fields
        self.row = 1
        """The next row, as the spreadsheet numbers it."""
        self._book, self._sheet = book, book.workbook.add_worksheet(name)
        self._letters = {field.heading: xl_col_to_name(place) for place, field in enumerate(fields)}
        self._header_row = 0
        # Text that follows a figure is indented, or the two would touch.
        self._indents = [
            " indent" if place and fields[place - 1].is_figure and not field.is_figure else ""
            for place, field in enumerate(fields)
        ]
        for place, field in enumerate(fields):
            self._sheet.set_column(place, place, field.width)
        self._sheet.set_landscape()
        self._sheet.fit_to_pages(1, 0)
        if header:
            self.header()
        else:
            self._sheet.hide_gridlines(2)

    def header(self) -> None:
        self._header_row = self.row
        lines = max(ceil((len(field.heading) + 3) / field.width) for field in self.fields)
        self._sheet.set_row(self.row - 1, _LINE_POINTS * max(lines, 2) + 2)
        for place, field in enumerate(self.fields):
            style = "header right" if field.is_figure else "header" + self._indents[place]
            self._write(place, field.heading, self._book.format(style))
        self._sheet.freeze_panes(self.row, 0)
        self._sheet.repeat_rows(self.row - 1)
        self.row += 1

    def add(self, values: Sequence[Value], style: str = "") -> int:
        """Write a row, and return its number."""
        cells = zip(values, self.fields, strict=True)
        lines = [ceil(len(str(value or "")) / field.width) for value, field in cells if field.style == "prose"]
        if max(lines, default=1) > 1:
            self._sheet.set_row(self.row - 1, _LINE_POINTS * max(lines))
        for place, (value, field) in enumerate(zip(values, self.fields, strict=True)):
            if value is not None or style:
                self._write(place, value, self._book.format(f"{field.style}{self._indents[place]} {style}"))
        self.row += 1
        return self.row - 1

    def add_numbers(self, rows: Sequence[Sequence[float]]) -> None:
        """Two rows or more of finite numbers. Written cell by cell, a year of them takes longer than its solves."""
        first, *middle, last = rows
        start, looks = self.row, [self._book.format(field.style) for field in self.fields[: len(first)]]
        self.row += len(rows)
        for row, values in ((start, first), (self.row - 1, last)):
            for place, value in enumerate(values):
                self._sheet.write_number(row - 1, place, value, looks[place])
        # XlsxWriter has now streamed the first row and holds the last, so the others go into its stream between them.
        cells = "".join(
            f'<c r="{xl_col_to_name(place)}{{0}}" s="{look._get_xf_index()}"><v>{{{place + 1}:.16G}}</v></c>'
            for place, look in enumerate(looks)
        )
        xml = f'<row r="{{0}}">{cells}</row>'.format
        self._sheet.fh.writelines(xml(row, *values) for row, values in enumerate(middle, start + 1))

    def paragraph(self, text: str, style: str = "text", *, across: int = 8) -> None:
        """Text over the first columns. Merged cells do not grow by themselves, so the height is estimated."""
        scale = 1.4 if style == "title" else 1
        width = sum(field.width for field in self.fields[:across]) / scale
        self._sheet.set_row(self.row - 1, _LINE_POINTS * scale * max(ceil(len(text) / width), 1))
        look = self._book.format(f"prose {style}")
        self._sheet.merge_range(self.row - 1, 0, self.row - 1, min(across, len(self.fields)) - 1, "", look)
        self._write(0, text, look)
        self.row += 1

    def cell(self, heading: str, row: int | None = None) -> str:
        """A cell's address, like G7; by default in the next row."""
        return f"{self._letters[heading]}{row or self.row}"

    def span(self, heading: str, first: int, last: int) -> str:
        return f"{self.cell(heading, first)}:{self.cell(heading, last)}"

    def outside(self, address: str) -> str:
        """An address as another sheet writes it."""
        return f"'{self.name}'!{address}"

    def add_filter(self) -> None:
        self._sheet.autofilter(self._header_row - 1, 0, max(self.row - 2, self._header_row), len(self.fields) - 1)

    def _write(self, column: int, value: Value, look: Any) -> None:
        sheet, row = self._sheet, self.row - 1
        if isinstance(value, float | int | Decimal):
            sheet.write_number(row, column, float(value), look)
        elif isinstance(value, Formula):
            sheet.write_formula(row, column, f"={value.text}", look, float(value.value))
        elif isinstance(value, date | datetime):
            sheet.write_datetime(row, column, value, look)
        elif not value:
            sheet.write_blank(row, column, None, look)
        elif (text := value if value.isprintable() else printable(value)).startswith("<r>"):
            # XlsxWriter would take this for its own markup, unless it comes in pieces.
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], look)
        else:
            sheet.write_string(row, column, text, look)
