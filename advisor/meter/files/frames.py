"""pandas objects and Parquet files, as grids for the same layout, time and quality logic as any other table."""

from typing import IO, Any

import numpy as np
import pandas as pd

from advisor.common.errors import InputError
from advisor.meter.files.cells import TEXT, Cells, CellTable, cells
from advisor.meter.files.limits import check_bytes, check_shape
from advisor.meter.files.workbook import cell_text
from advisor.meter.time.zones import offset_text

_LONGEST_TEXT = 1000


def read_parquet(name: str, stream: IO[bytes]) -> CellTable:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        metadata = pq.read_metadata(stream)
        check_shape(name, metadata.num_rows, metadata.num_columns)
        check_bytes(name, sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups)))
        # Repeated text stays a dictionary, so that it cannot unpack past the size just checked.
        table = pq.ParquetFile(stream, read_dictionary=metadata.schema.names).read(use_threads=False)
        return frame_grid(name, table.to_pandas(use_threads=False))
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError, OverflowError) as error:
        raise InputError(f"{name}: is not a readable Parquet file ({error}). Export it again.") from error


def frame_grid(name: str, data: "pd.Series[Any] | pd.DataFrame") -> CellTable:
    """The headings and cells of a Series or a DataFrame, with its index unless that only counts rows."""
    frame = data.to_frame("" if data.name is None else data.name) if isinstance(data, pd.Series) else data
    check_shape(name, *frame.shape)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named = [(level.name or "", pd.Series(level)) for level in levels if level.name or level.dtype.kind != "i"]
    named += [(heading, frame.iloc[:, place]) for place, heading in enumerate(frame.columns)]
    zones = [str(values.dtype.tz) for _, values in named if isinstance(values.dtype, pd.DatetimeTZDtype)]
    columns = [np.concatenate([cells([_text(heading)]), _cells(values)]) for heading, values in named]
    return CellTable(name, columns, timezone=zones[0] if zones else None)


def _text(value: object) -> str:
    return cell_text(value)[:_LONGEST_TEXT].encode(errors="replace").decode()


def _cells(values: "pd.Series[Any]") -> Cells:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    missing = values.isna().to_numpy()
    texts = np.zeros(len(values), dtype=TEXT)
    present = values[~missing]
    if values.dtype.kind == "M":
        texts[~missing] = _times(pd.DatetimeIndex(present))
    elif values.dtype.kind in "iuf":
        texts[~missing] = present.to_numpy().astype(TEXT)
    else:
        texts[~missing] = cells([_text(value) for value in present])
    return texts


def _times(times: pd.DatetimeIndex) -> Cells:
    wall = times.tz_localize(None).to_numpy()
    texts: Cells = wall.astype("datetime64[s]").astype("S24").astype(TEXT)
    if times.tz is None:
        return texts
    minutes, which = np.unique(
        (wall - times.tz_convert(None).to_numpy()) // np.timedelta64(1, "m"), return_inverse=True
    )
    return np.strings.add(texts, cells([offset_text(int(m)) for m in minutes])[which])
