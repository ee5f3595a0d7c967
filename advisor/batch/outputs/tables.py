"""A table written as CSV and Parquet side by side, from pieces that workers prepare, so its size does not matter."""

import csv
import io
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.csv import WriteOptions, write_csv

from advisor.batch.columns import Columns
from advisor.common.files import csv_text, replacing

# Few cells of a column of text differ, so it is held as codes. In Parquet it is plain text all the same.
_ARROW_TYPES = {str: pa.dictionary(pa.int32(), pa.string()), bool: pa.bool_(), int: pa.int64(), float: pa.float64()}
_CODEC = "zstd"
_COPIED_BYTES = 1 << 18
_ROWS_IN_A_GROUP = 10_000


@dataclass(frozen=True)
class TableSpec:
    stem: str
    columns: Columns
    formats: Sequence[str]
    """Of "csv" and "parquet"."""

    @property
    def schema(self) -> Any:
        return pa.schema([(name, _ARROW_TYPES[kind]) for name, kind in self.columns.items()])


@dataclass(frozen=True)
class PackedRows:
    """Some rows, compressed: as an Arrow stream, and as lines of CSV."""

    arrow: bytes
    text: bytes
    text_size: int


class RowPacker:
    def __init__(self, spec: TableSpec) -> None:
        self._spec = spec
        self._cells: dict[str, list[Any]] = {name: [] for name in spec.columns}

    def add(self, count: int, varying: Mapping[str, Sequence[Any]], same: Mapping[str, Any]) -> None:
        """Add `count` rows, by column: `same` has the cells that they share. Any other column is empty."""
        for name, cells in self._cells.items():
            cells += [same.get(name)] * count if name in same or name not in varying else varying[name]

    def piece(self) -> PackedRows:
        table = pa.table(self._cells, schema=self._spec.schema)
        arrow, text = io.BytesIO(), io.BytesIO()
        with pa.ipc.new_stream(arrow, table.schema, options=pa.ipc.IpcWriteOptions(compression=_CODEC)) as stream:
            stream.write_table(table)
        if "csv" in self._spec.formats:
            guarded = pa.table(list(map(_guarded, table.columns)), names=table.column_names)
            write_csv(guarded, text, WriteOptions(include_header=False))
        return PackedRows(arrow.getvalue(), pa.compress(text.getbuffer(), _CODEC, asbytes=True), text.tell())


def _guarded(column: Any) -> Any:
    """A column whose text no spreadsheet runs as a formula."""
    if not pa.types.is_dictionary(column.type):
        return column
    coded = column.combine_chunks()
    return pa.array(map(csv_text, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)


@dataclass(frozen=True)
class PlacedText:
    """Compressed lines, with their place in a file. Any process may write them, in any order, and twice."""

    path: Path
    offset: int
    text: bytes

    def write(self) -> None:
        with self.path.open("r+b") as file:
            file.seek(self.offset)
            shutil.copyfileobj(pa.input_stream(pa.py_buffer(self.text), _CODEC), file, _COPIED_BYTES)


class TableWriter:
    def __init__(self, csv_path: Path | None, parquet: Any) -> None:
        self._csv_path, self._parquet = csv_path, parquet
        self._csv_size = csv_path.stat().st_size if csv_path else 0
        self._held: list[Any] = []

    def add(self, piece: PackedRows) -> list[PlacedText]:
        """Gives the CSV that is left to write, which is most of the work."""
        self._held.append(pa.ipc.open_stream(piece.arrow, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all())
        if sum(map(len, self._held)) >= _ROWS_IN_A_GROUP:
            self.flush()
        offset, self._csv_size = self._csv_size, self._csv_size + piece.text_size
        return [PlacedText(self._csv_path, offset, piece.text)] if self._csv_path else []

    def flush(self) -> None:
        if any(map(len, self._held)):
            self._parquet.write_table(pa.concat_tables(self._held).combine_chunks())
        self._held = []


@contextmanager
def writing_table(folder: Path, spec: TableSpec) -> Iterator[TableWriter]:
    """STEM.parquet, and STEM.csv if it is asked for. Earlier ones stay as they are until the new ones are whole."""
    with ExitStack() as stack:
        paths = {kind: stack.enter_context(replacing(folder / f"{spec.stem}.{kind}")) for kind in spec.formats}
        binary = stack.enter_context(paths["parquet"].open("wb"))
        # Rows come in order of site, so only there do a group's least and greatest values help a reader.
        settings = {"compression": _CODEC, "store_schema": False, "write_statistics": ["site"]}
        parquet = stack.enter_context(pq.ParquetWriter(binary, spec.schema, **settings))
        if csv_path := paths.get("csv"):
            with csv_path.open("w", encoding="utf-8", newline="") as text:
                csv.writer(text, lineterminator="\n").writerow(map(csv_text, spec.columns))
        writer = TableWriter(csv_path and csv_path.absolute(), parquet)
        yield writer
        writer.flush()
