"""Tariffs from OpenEI's Utility Rate Database."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from advisor.common.arguments import argument
from advisor.common.errors import InputError

if TYPE_CHECKING:
    from advisor.tariff.schema import Tariff
    from advisor.tariff.urdb.record import Listing


def import_tariff(
    record: str | PathLike[str] | Mapping[str, Any],
    *,
    out: str | PathLike[str] | None = None,
    label: str | None = None,
    utility: str | None = None,
    rate: str | None = None,
    name: str | None = None,
    window_minutes: int | None = None,
    coincident_events: str | None = None,
) -> Tariff:
    """A URDB record, as a file or as its parsed JSON, made into a tariff; `out` saves that as a tariff file.

    `label`, or words of the `utility` and of the `rate`'s name, choose among several records, as in the bulk download.
    `window_minutes` is the demand window, and `coincident_events` names the site's events that coincident demand is
    the mean over. What is not priced is in the tariff's `caveats`.
    """
    from advisor.common.files import write_text
    from advisor.tariff.files.write import toml_text
    from advisor.tariff.urdb.convert import import_record
    from advisor.tariff.urdb.source import Wanted

    if not isinstance(record, str | PathLike | Mapping):
        raise InputError(f"record: is a {type(record).__name__}. Give the path of a URDB file, or a record as a dict.")
    source = record if isinstance(record, Mapping) else Path(record)
    tariff = import_record(source, Wanted(label, utility, rate), name, window_minutes, coincident_events)
    if out is not None:
        path, named = Path(out), argument("out", out)
        if path.suffix.lower() != ".toml":
            raise InputError(f"{named}: a tariff file's name must end in .toml. Choose another.")
        if isinstance(source, Path) and path.exists() and path.samefile(source):
            raise InputError(f"{named}: is the record itself. Choose another file.")
        write_text(path, toml_text(tariff))
    return tariff


def find_tariffs(file: str | PathLike[str], *, utility: str | None = None, rate: str | None = None) -> list[Listing]:
    """The records of a URDB file whose utility and name hold these words: by utility, those still in force first."""
    from advisor.tariff.urdb.record import listing
    from advisor.tariff.urdb.source import Wanted, matching

    found = map(listing, matching(Path(file), Wanted(None, utility, rate)))
    return sorted(found, key=lambda one: (one.utility, one.end is not None, one.name, str(one.start)))
