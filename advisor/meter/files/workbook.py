"""The sheets of an Excel workbook."""

import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import IO

from advisor.common.errors import InputError
from advisor.meter.files.cells import CellTable, to_columns
from advisor.meter.files.limits import check_shape

_CELL = re.compile(rb"""\sr=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>/]*>""")
_LAST_EPOCH_YEAR = 1904


def check_extent(name: str, archive: zipfile.ZipFile) -> None:
    """A sheet is held as a full rectangle, so one far cell in a small file could take all the memory."""
    for member in archive.infolist():
        rows, columns, tail = 0, 0, b""
        with archive.open(member) as stream:
            while block := stream.read(1 << 20):
                if places := _CELL.findall(tail + block):
                    letters, numbers = zip(*places, strict=True)
                    rows, columns = max(rows, *map(int, numbers)), max(columns, *map(_column_number, set(letters)))
                    check_shape(name, rows, columns)
                tail = block[-200:]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def read_sheets(name: str, stream: IO[bytes]) -> Iterator[CellTable]:
    """Each sheet in turn."""
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(stream)
        for sheet in book.sheet_names:
            place = f"{name}, sheet {sheet!r}" if len(book.sheet_names) > 1 else name
            rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            yield CellTable(place, to_columns(place, ([cell_text(cell) for cell in row] for row in rows)), sheet=sheet)
    except (InputError, KeyboardInterrupt, GeneratorExit, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust parser is not an Exception.
        raise InputError(
            f"{name}: is not a readable workbook ({error}). Remove any password and save it again as xlsx or CSV."
        ) from error


def cell_text(cell: object) -> str:
    """A typed cell as text that reads back as the same value."""
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    if isinstance(cell, datetime):
        # Serial times drift by fractions of a second.
        cell = (cell + timedelta(milliseconds=500)).replace(microsecond=0)
        if cell.year > _LAST_EPOCH_YEAR:
            return cell.isoformat()
        cell = cell.time() if cell.time() != time() else timedelta(days=1)
    elif isinstance(cell, date) and cell.year <= _LAST_EPOCH_YEAR:
        cell = timedelta(days=1)  # 24:00 in a cell formatted as a time of day.
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    return str(cell)
