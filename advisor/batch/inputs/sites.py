"""A study's sites: from patterns of file names, or from a list of accounts."""

import glob
import tomllib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any, Literal

from advisor.batch.inputs.keys import Key, find_key, known_keys, may_be_meant_as_key, with_files
from advisor.common.errors import InputError, Note
from advisor.meter.tables.table import UserTable, heading_key, read_table
from advisor.scenario.resolved import located
from advisor.scenario.schema import SiteKeys, first_repeat

MAX_SITES = 200_000
_LONGEST_CELL = 10_000
_TRUTH = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
_SPELLINGS = {"name": ["site", "site_name"], "load": ["load_file", "meter_file"]}


@dataclass(frozen=True, slots=True)
class StudySite:
    name: str
    origin: str
    """Its file, or its row of the account list."""
    settings: tuple[tuple[Key, Any], ...] = ()
    """What it changes in the template. Paths are absolute."""
    own_data: bool = True
    """Its load and bills are its own: the template's never stand in for them."""


def sites_from_patterns(
    patterns: Sequence[str], folder: Path, template: SiteKeys, left_out: Callable[[Path], bool]
) -> list[StudySite]:
    load, paths = find_key("load", template), set()
    for pattern in patterns:
        exact = [pattern] if _is_file(folder / pattern) else []
        # Path.glob takes no absolute pattern, and would match hidden files.
        names = exact or list(islice(glob.iglob(pattern, root_dir=folder, recursive=True), MAX_SITES + 1))  # noqa: PTH207
        _limit(len(names), repr(pattern))
        # Excel keeps a file named ~$... beside each workbook that it has open.
        found = [p for p in (folder / n for n in names) if not (p.is_dir() or p.name.startswith("~$") or left_out(p))]
        if not found:
            raise InputError(f"no file matches {pattern!r} in {folder}. Paths are relative to the study file.")
        paths.update(found)
    sites = [StudySite(_stem(path), str(path), ((load, str(path)),)) for path in paths]
    return _distinct(sites, "Rename a file, or list the sites with `sites`.")


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _stem(path: Path) -> str:
    """With any bytes that are not text spelt out, so that it can be written."""
    return path.stem.encode(errors="backslashreplace").decode()


def sites_from_accounts(path: Path, template: SiteKeys, ignored: Iterable[str]) -> tuple[list[StudySite], list[Note]]:
    """A row for each site and a column for each key. An empty cell leaves the template's value."""
    table = read_table(path, {name: _SPELLINGS.get(name, []) for name in known_keys()})
    if not len(table):
        raise InputError(f"{path}: has no rows under its header. Add one for each site.")
    _limit(len(table), str(path))
    columns, notes = _columns(table, template, {"name", *map(heading_key, ignored)})
    own_data = any(key.place[-1] in ("load", "bills") for key in columns)
    sites = []
    for index, name in enumerate(table.text("name")):
        settings = tuple((key, values[index]) for key, values in columns.items() if values[index] is not None)
        if len({key.decides for key, _ in settings}) < len(settings):
            raise InputError(f"{table.where(index)}: gives a battery's size in two ways. Empty one of the cells.")
        if not (name := name.strip() or _file_stem(settings)):
            raise InputError(f"{table.where(index)}: has no name, load or bills. Fill one in, or remove the row.")
        sites.append(StudySite(name, table.where(index), settings, own_data))
    return _distinct(sites, "Give each its own in the name column."), notes


def _columns(table: UserTable, template: SiteKeys, skipped: set[str]) -> tuple[dict[Key, list[Any]], list[Note]]:
    columns: dict[Key, list[Any]] = {}
    notes = []
    for name in (name for name in table.names if name not in skipped):
        where = f"{table.path}: column {name[:60]!r}"
        try:
            key = find_key(name, template)
        except InputError as error:
            if may_be_meant_as_key(name):
                raise InputError(f"{where}: {error} To keep the column, list it in ignore_columns.") from None
            notes.append(Note("column_ignored", f"{where} is not a scenario key, so it was not used."))
            continue
        if any(key.place == other.place for other in columns):
            raise InputError(f"{where} sets the same key as another. Remove one.")
        columns[key] = with_files(_values(table, name, key), rooted(table.path.parent), key.place[-1])
    return columns, notes


def rooted(folder: Path) -> Callable[[str], str]:
    """Makes a path that is relative to `folder` absolute."""
    absolute = folder.absolute()
    return lambda name: str(absolute / name)


def _file_stem(settings: Iterable[tuple[Key, Any]]) -> str:
    values = {key.place[-1]: value for key, value in settings}
    file = values.get("load") or values.get("bills") or ""
    return _stem(Path(str(file[0] if isinstance(file, list) else file)))


def _values(table: UserTable, name: str, key: Key) -> list[Any]:
    if key.types & {float, int} and "nan" in (cells := [cell.lower() for cell in table.text(name)]):
        raise InputError(f"{table.where(cells.index('nan'), name)}: is NaN. Write a number, or leave it empty.")
    if float in key.types:
        return table.numbers(name)
    if int in key.types:
        return [int(n) if n is not None and n.is_integer() else n for n in table.numbers(name)]
    if date in key.types:
        return table.dates(name)
    values = []
    for index, cell in enumerate(table.text(name)):
        with located(table.where(index, name)):
            values.append(_value(cell.strip(), key) if cell.strip() else None)
    return values


def _value(cell: str, key: Key) -> Any:
    if bool in key.types:
        if cell.lower() not in _TRUTH:
            raise InputError(f"{cell[:60]!r} is neither true nor false. Write one of those, or yes or no.")
        return _TRUTH[cell.lower()]
    if key.types & {list, dict} and cell[0] + cell[-1] in ("[]", "{}"):
        return _toml(cell)
    if key.types & {list, dict} and not key.types & {str, Literal}:
        parts = [part.strip() for part in cell.replace(";", ",").split(",") if part.strip()]
        return parts if key.place[-1] == "schedules" else _toml(f"[{', '.join(parts)}]")
    return cell.lower() if Literal in key.types and str not in key.types else cell


def _toml(cell: str) -> Any:
    if len(cell) > _LONGEST_CELL or max(cell.count("["), cell.count("{")) > 100:
        raise InputError(f"is over the limit of {_LONGEST_CELL:,} characters or 100 brackets for a cell. Shorten it.")
    try:
        return tomllib.loads(f"value = {cell}")["value"]
    except ValueError:
        raise InputError(f"{cell[:60]!r} cannot be read. Write it as in a scenario file.") from None


def _limit(count: int, source: str) -> None:
    if count > MAX_SITES:
        raise InputError(f"{source}: gives more than the limit of {MAX_SITES:,} sites. Split the study.")


def _distinct(sites: list[StudySite], remedy: str) -> list[StudySite]:
    """In order of name, so that neither the file system's order nor the list's shows in the results."""
    sites.sort(key=lambda site: (site.name.casefold(), site.name, site.origin))
    if (repeated := first_repeat(site.name for site in sites)) is not None:
        first, second, *_ = (site for site in sites if first_repeat([repeated, site.name]) is not None)
        raise InputError(
            f'duplicate site name: two sites are named "{repeated}" ({first.origin}, and {second.origin}). {remedy}'
        )
    return sites
