"""How much input is too much. Ten years of 1-minute readings are 5.3 million rows, about 200 MB as CSV."""

from advisor.common.errors import InputError

MAX_BYTES = 2_000_000_000
"""For a file, and for all that a zip, a workbook or a Parquet file unpacks to."""
MAX_ROWS = 20_000_000
MAX_COLUMNS = 4_000
MAX_CELLS = 100_000_000
MAX_MEMBERS = 5_000
MAX_XML_DEPTH = 64
MAX_YEARS = 50
MAX_KW = 1e8
MAX_PACKING = 200
"""Even a constant load packs less than a hundredfold, since its times differ."""
PACKING_CHECKED_FROM_BYTES = 20_000_000


def check_bytes(name: str, size: int, packed: int | None = None) -> None:
    """Refuse a file by its size; for an archive, `size` is what its `packed` bytes unpack to."""
    verb = "holds" if packed is None else "unpacks to"
    if size > MAX_BYTES:
        raise InputError(
            f"{name}: too large: it {verb} {size / 1e6:,.0f} MB and the limit is {MAX_BYTES / 1e6:,.0f} MB. "
            "Export one meter, or fewer years."
        )
    if packed is not None and size > max(PACKING_CHECKED_FROM_BYTES, MAX_PACKING * packed):
        raise InputError(
            f"{name}: too large: it unpacks to {size / 1e6:,.0f} MB, past the limit of {MAX_PACKING} times its own "
            "size. Unpack it and give the meter file itself."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    """Refuse a table by its rows, columns or cells."""
    sizes = ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns"), (rows * columns, MAX_CELLS, "cells"))
    for count, limit, what in sizes:
        if count > limit:
            raise InputError(
                f"{name}: too large: it is past the limit of {limit:,} {what}. Keep one meter's readings alone."
            )
