"""`advisor tariffs`: the rate books, files to edit, URDB import and JSON Schemas."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from advisor.cli.options import Json
from advisor.common.errors import InputError

if TYPE_CHECKING:
    from advisor.tariff.riders import Riders
    from advisor.tariff.schema import Tariff

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="List, show and import rate schedules.")

Book = Annotated[str | None, typer.Option("--rate-book", help='Only this rate book: "2013" or "2026".')]
UrdbFile = Annotated[
    Path, typer.Argument(metavar="URDB_JSON", help="An answer of OpenEI's URDB API, or its bulk download (.json.gz).")
]
Utility = Annotated[str | None, typer.Option(metavar="WORDS", help="Only records whose utility has these words.")]
Rate = Annotated[str | None, typer.Option(metavar="WORDS", help="Only records whose name has these words.")]


@app.command("list")
def list_books(rate_book: Book = None, json: Json = False) -> None:
    """The schedules of each rate book, and who may take them."""
    from advisor.report.terminal import console, tariffs
    from advisor.tariff import books

    chosen = [books.rate_book(name) for name in (books.book_names() if rate_book is None else [rate_book])]
    notes = tariffs.notes_of(caveat for book in chosen for caveat in book.caveats)
    if json:
        titles = [{"name": book.name, "title": book.title} for book in chosen]
        schedules = [tariffs.schedule_json(tariff) for book in chosen for tariff in book.tariffs.values()]
        console.print_json(tariffs.json_object(notes, rate_books=titles, schedules=schedules))
    else:
        tariffs.print_books(chosen, books.DEFAULT_BOOK)
    console.print_warnings(notes)


@app.command()
def show(
    name: Annotated[str, typer.Argument(metavar="NAME", help='A schedule, "riders", or a tariff or rider file.')],
    toml: Annotated[bool, typer.Option("--toml", help="Print it as a file to edit.")] = False,
    rate_book: Book = None,
    json: Json = False,
) -> None:
    """A schedule's charges, periods and source. Showing a file also checks it."""
    from advisor.report.terminal import console, tariffs
    from advisor.tariff import books
    from advisor.tariff.files.write import toml_text
    from advisor.tariff.schema import Tariff

    if toml and json:
        raise InputError("--toml and --json both say how to print it. Give only one.")
    found, book_name = _find(name, rate_book)
    book = books.rate_book(book_name) if book_name else None
    notes = tariffs.notes_of([*(book.caveats if book else ()), *found.caveats])
    kind = "tariff" if isinstance(found, Tariff) else "riders"
    if toml:
        sys.stdout.write(toml_text(found))
    elif json:
        keys = {"name": found.name, "rate_book": book_name, kind: tariffs.file_json(found)}
        console.print_json(tariffs.json_object(notes, **keys))
    elif isinstance(found, Tariff):
        tariffs.print_tariff(found, book.riders if book else None)
    else:
        tariffs.print_riders(found)
    console.print_warnings(notes)


def _find(name: str, book_name: str | None) -> tuple["Tariff | Riders", str | None]:
    """What `name` stands for, and its rate book. Without a book named, any that holds the schedule will do."""
    from advisor.common.schema import read_toml
    from advisor.tariff import books

    book = books.rate_book(book_name or next(iter(books.books_holding(name)), books.DEFAULT_BOOK))
    if name.lower() == "riders":
        return book.riders, book.name
    if name.lower().endswith(".toml") and "rider" in read_toml(Path(name)):
        return books.read_riders(Path(name)), None
    if book_name is None and not name.lower().endswith(".toml") and not books.books_holding(name):
        raise InputError(f"schedule {name!r} is in no rate book. See advisor tariffs list, or give a file (.toml).")
    tariff = books.find_tariff(name, book, Path())
    return tariff, tariff.rate_book


@app.command()
def find(urdb_json: UrdbFile, utility: Utility = None, rate: Rate = None, json: Json = False) -> None:
    """The records of a URDB file, such as the bulk download, by utility and name."""
    from advisor.api.tariffs import find_tariffs
    from advisor.report.terminal import console, tariffs

    found = find_tariffs(urdb_json, utility=utility, rate=rate)
    if json:
        console.print_json(tariffs.json_object((), records=[tariffs.listing_json(one) for one in found]))
    else:
        tariffs.print_listings(found)


@app.command("import")
def import_urdb(
    urdb_json: UrdbFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The tariff file to write (.toml).")],
    label: Annotated[str | None, typer.Option(help="Which record, if the file holds several.")] = None,
    utility: Utility = None,
    rate: Rate = None,
    name: Annotated[str | None, typer.Option(help="The schedule's name. Default: the record's.")] = None,
    window_minutes: Annotated[
        int | None, typer.Option(help="The demand window: 5, 15, 30 or 60. Default: the record's, or else 30.")
    ] = None,
    coincident_events: Annotated[
        str | None, typer.Option(metavar="NAME", help="Price coincident demand on the site's events of this name.")
    ] = None,
    json: Json = False,
) -> None:
    """Turn a record of the Utility Rate Database into a tariff file. What it cannot price is named or refused."""
    from advisor.api.tariffs import import_tariff
    from advisor.report.terminal import console, tariffs

    tariff = import_tariff(
        urdb_json,
        out=out,
        label=label,
        utility=utility,
        rate=rate,
        name=name,
        window_minutes=window_minutes,
        coincident_events=coincident_events,
    )
    notes = tariffs.notes_of(tariff.caveats)
    console.print_warnings(notes)
    if json:
        console.print_json(
            tariffs.json_object(notes, name=tariff.name, file=str(out), tariff=tariffs.file_json(tariff))
        )
    else:
        console.Terminal().line(f"Wrote {tariff.name} to {out}. Compare it with the sheet: advisor tariffs show {out}")


@app.command()
def schema(kind: Annotated[str, typer.Argument(metavar="KIND", help="tariff, riders or scenario.")]) -> None:
    """Print the JSON Schema of a kind of file, for an editor to complete and check it with."""
    from advisor.report.tariffs_schemas import json_schema
    from advisor.report.terminal.console import print_json

    print_json(json_schema(kind))
