"""A table written as CSV and Parquet side by side, from pieces that workers prepare, so its size does not matter."""

import csv
import io
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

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
        return PackedRows(arrow.getvalue(), pa.compress(text.getbuffer(), _CODEC, asbytes=True))


def _guarded(column: Any) -> Any:
    """A column whose text no spreadsheet runs as a formula."""
    if not pa.types.is_dictionary(column.type):
        return column
    coded = column.combine_chunks()
    return pa.array(map(csv_text, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)


class TableWriter:
    def __init__(self, text: IO[bytes] | None, parquet: Any) -> None:
        self._text, self._parquet = text, parquet
        self._held: list[Any] = []

    def add(self, piece: PackedRows) -> None:
        if self._text:
            # A little at a time stays in the processor's cache.
            shutil.copyfileobj(pa.input_stream(pa.py_buffer(piece.text), _CODEC), self._text, _COPIED_BYTES)
        self._held.append(pa.ipc.open_stream(piece.arrow, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all())
        if sum(map(len, self._held)) >= _ROWS_IN_A_GROUP:
            self.flush()

    def flush(self) -> None:
        if any(map(len, self._held)):
            self._parquet.write_table(pa.concat_tables(self._held).combine_chunks())
        self._held = []


@contextmanager
def writing_table(folder: Path, spec: TableSpec) -> Iterator[TableWriter]:
    """STEM.parquet, and STEM.csv if it is asked for. Earlier ones stay as they are until the new ones are whole."""
    with ExitStack() as stack:
        paths = {kind: stack.enter_context(replacing(folder / f"{spec.stem}.{kind}")) for kind in spec.formats}
        files = {kind: stack.enter_context(path.open("wb")) for kind, path in paths.items()}
        # Rows come in order of site, so only there do a group's least and greatest values help a reader.
        settings = {"compression": _CODEC, "store_schema": False, "write_statistics": ["site"]}
        parquet = stack.enter_context(pq.ParquetWriter(files["parquet"], spec.schema, **settings))
        if "csv" in files:
            heading = io.StringIO()
            csv.writer(heading, lineterminator="\n").writerow(map(csv_text, spec.columns))
            files["csv"].write(heading.getvalue().encode())
        writer = TableWriter(files.get("csv"), parquet)
        yield writer
        writer.flush()
