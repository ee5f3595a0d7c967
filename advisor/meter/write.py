"""A load as a clean CSV file, which reads back with no hint and gives the same bill."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from advisor.common.arrays import Floats
from advisor.common.files import csv_text, write_text
from advisor.meter.load import KW_DECIMALS, Load
from advisor.meter.time.zones import offset_text


def write_load(path: Path, load: Load, extras: Mapping[str, Floats] | None = None) -> None:
    """Write `timestamp` (the start, with its offset), `kw`, `kvar` if metered, the `extras`, and any `export_kw`."""
    columns = [("kw", load.kw), *([] if load.kvar is None else [("kvar", load.kvar)]), *(extras or {}).items()]
    if load.export_kw is not None and "export_kw" not in dict(columns):
        columns.append(("export_kw", load.export_kw))
    header = io.StringIO()
    csv.writer(header).writerow(["timestamp", *(csv_text(name) for name, _ in columns)])
    # Adding zero turns -0.0 into 0.0.
    values = [(np.round(column, KW_DECIMALS) + 0.0).tolist() for _, column in columns]
    line = "%s" + f",%.{KW_DECIMALS}f" * len(columns) + "\n"
    body = "".join(line % row for row in zip(_stamps(load), *values, strict=True))
    write_text(path, header.getvalue().removesuffix("\r\n") + "\n" + body)


def _stamps(load: Load) -> list[str]:
    wall = np.datetime_as_string(load.clock.wall_s.astype("datetime64[s]"), unit="m").tolist()
    minutes = ((load.clock.wall_s - load.start_s) // 60).tolist()
    offsets = {m: offset_text(m) for m in set(minutes)}
    return [time + offsets[m] for time, m in zip(wall, minutes, strict=True)]
