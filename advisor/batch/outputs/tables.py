"""A table written as CSV and Parquet side by side, a piece at a time, so that its size does not matter."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.csv import CSVWriter, WriteOptions

from advisor.batch.columns import Columns
from advisor.common.files import csv_text, replacing

_ARROW_TYPES = {str: pa.string(), bool: pa.bool_(), int: pa.int64(), float: pa.float64()}
_ROWS_HELD = 10_000


class TableWriter:
    def __init__(self, columns: Columns, text: Any, parquet: Any) -> None:
        self._columns, self._csv, self._parquet = columns, text, parquet
        self._held: dict[str, list[Any]] = {name: [] for name in columns}
        self._count = 0

    def add(self, count: int, varying: Mapping[str, Sequence[Any]], same: Mapping[str, Any]) -> None:
        """Add `count` rows, by column: `same` has the cells that they share. Any other column is empty."""
        for name, cells in self._held.items():
            cells += [same.get(name)] * count if name in same or name not in varying else varying[name]
        self._count += count
        if self._count >= _ROWS_HELD:
            self.flush()

    def flush(self) -> None:
        if not self._count:
            return
        table = pa.table(self._held, schema=self._parquet.schema)
        self._parquet.write_table(table)
        self._csv.write_table(pa.table(list(map(_guarded, table.columns)), schema=table.schema))
        self._held, self._count = {name: [] for name in self._columns}, 0


def _guarded(column: Any) -> Any:
    """A column whose text no spreadsheet runs as a formula. Few of its cells differ, so each is judged once."""
    if column.type != pa.string():
        return column
    coded = column.combine_chunks().dictionary_encode()
    return pa.array(map(csv_text, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)


@contextmanager
def writing_table(folder: Path, stem: str, columns: Columns) -> Iterator[TableWriter]:
    """STEM.csv and STEM.parquet. Earlier ones stay as they are until both new ones are whole."""
    schema = pa.schema([(name, _ARROW_TYPES[kind]) for name, kind in columns.items()])
    with (
        replacing(folder / f"{stem}.parquet") as parquet_path,
        replacing(folder / f"{stem}.csv") as csv_path,
        csv_path.open("wb") as csv_file,
        parquet_path.open("wb") as binary,
        CSVWriter(csv_file, schema, write_options=WriteOptions(include_header=False)) as text,
        pq.ParquetWriter(binary, schema, compression="zstd") as parquet,
    ):
        heading = io.StringIO()
        csv.writer(heading, lineterminator="\n").writerow(map(csv_text, columns))
        csv_file.write(heading.getvalue().encode())
        writer = TableWriter(columns, text, parquet)
        yield writer
        writer.flush()
