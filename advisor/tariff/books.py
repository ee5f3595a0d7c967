"""The rate books in `models/`, and users' own tariff and rider files."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal

from advisor.common.errors import InputError
from advisor.common.schema import Model, Name, read_toml, validate
from advisor.tariff.contract import BuyBack
from advisor.tariff.files.checks import check_riders, check_tariff
from advisor.tariff.riders import Riders
from advisor.tariff.schema import Caveat, Tariff

DEFAULT_BOOK = "2013"
_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the models inside the package; a checkout has them beside it.
_MODELS = _PACKAGE / "_models" if (_PACKAGE / "_models").is_dir() else _PACKAGE.parent / "models"


class _BookFile(Model):
    format: Literal[1]
    title: str
    schedules: list[Name]
    """A name like "PLM-19+OP-5" is the file of that schedule, amended by the file of that optional rider."""
    caveat: list[Caveat]
    buy_back: BuyBack | None = None


@dataclass(frozen=True, eq=False)
class RateBook:
    name: str
    title: str
    tariffs: dict[str, Tariff]
    riders: Riders
    caveats: list[Caveat]
    """What every result on this book must say."""
    buy_back: BuyBack | None = None


@cache
def book_names() -> list[str]:
    return sorted(path.parent.name for path in _MODELS.glob("*/book.toml"))


@cache
def rate_book(name: str) -> RateBook:
    if name not in book_names():
        raise InputError(f"rate_book: there is none named {name!r}. Choose one of {', '.join(book_names())}.")
    folder = _MODELS / name
    book = validate(_BookFile, read_toml(folder / "book.toml"), folder / "book.toml")
    tariffs = {schedule: _book_tariff(folder, schedule) for schedule in book.schedules}
    return RateBook(name, book.title, tariffs, read_riders(folder / "riders.toml"), book.caveat, book.buy_back)


def _book_tariff(folder: Path, name: str) -> Tariff:
    schedule, _, rider = name.partition("+")
    path = folder / f"{schedule}.toml"
    if not rider:
        return read_tariff(path)
    option = folder / "optional" / f"{rider}.toml"
    return _checked(_amended(read_toml(path), read_toml(option)), option)


def _amended(schedule: dict[str, Any], rider: dict[str, Any]) -> dict[str, Any]:
    """The rider's tables go first, and one with the name of a schedule's own adds its keys to that."""
    merged = schedule | rider
    for key in ("period", "demand", "caveat", "reading"):
        tables = {table.get("name") or table["code"]: table for table in rider.get(key, [])}
        for table in schedule.get(key, []):
            name = table.get("name") or table["code"]
            tables[name] = table | tables.get(name, {})
        merged[key] = list(tables.values())
    names = {"name": f"{schedule['name']}+{rider['name']}", "title": f"{schedule['title']} with {rider['title']}"}
    return merged | names | {"variant_of": schedule["name"], "source": f"{schedule['source']}; {rider['source']}"}


def read_tariff(path: Path) -> Tariff:
    return _checked(read_toml(path), path)


def _checked(data: dict[str, Any], path: Path) -> Tariff:
    tariff = validate(Tariff, data, path)
    if tariff.rate_book not in (None, *book_names()):
        books = ", ".join(book_names())
        raise InputError(f"{path}: rate_book: there is none named {tariff.rate_book!r}. Choose one of {books}.")
    check_tariff(tariff, path)
    return tariff


def read_riders(path: Path) -> Riders:
    riders = validate(Riders, read_toml(path), path)
    check_riders(riders, path)
    return riders


def books_holding(name: str) -> list[str]:
    """The rate books that have a schedule of this name, in any letter case."""
    return [book for book in book_names() if name.strip().casefold() in map(str.casefold, rate_book(book).tariffs)]


def find_tariff(name_or_file: str, book: RateBook, folder: Path) -> Tariff:
    """A schedule of the book by its name in any letter case, or a tariff file relative to `folder`."""
    if name_or_file.lower().endswith(".toml"):
        return read_tariff(folder / name_or_file)
    wanted = name_or_file.strip().casefold()
    for tariff in book.tariffs.values():
        if tariff.name.casefold() == wanted:
            return tariff
    holders = books_holding(wanted)
    remedy = (
        f'It is in rate book {holders[0]}: set rate_book = "{holders[0]}" or pass --rate-book {holders[0]}.'
        if holders
        else f"Choose one of {', '.join(book.tariffs)}, or give a tariff file (.toml)."
    )
    raise InputError(f"schedule {name_or_file!r} is not in rate book {book.name}. {remedy}")
