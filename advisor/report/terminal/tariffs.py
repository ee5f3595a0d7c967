"""Rate books, tariffs and riders on the terminal and as JSON."""

import calendar
import json
import string
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from decimal import Decimal
from typing import Any, assert_never

from advisor.common.errors import Note
from advisor.report.blocks import Column
from advisor.report.formats import day, trimmed
from advisor.report.terminal.console import Terminal
from advisor.report.terminal.tariffs_words import (
    conditions,
    demand_text,
    export_text,
    needs,
    period_text,
    price_text,
    term_text,
)
from advisor.tariff.books import RateBook
from advisor.tariff.charges import Charge
from advisor.tariff.determinants import (
    BillingDemand,
    Bills,
    Blocks,
    Days,
    Energy,
    ExcessKvar,
    ExportedEnergy,
    HoursUseBands,
    OtherCharges,
    Series,
)
from advisor.tariff.files.write import file_data
from advisor.tariff.periods import period_grid
from advisor.tariff.riders import FuelRider, PercentRider, Rider, Riders
from advisor.tariff.schema import ALL_MONTHS, Caveat, Tariff
from advisor.tariff.urdb.record import Listing
from advisor.tariff.wording import months_text, span_text, unit_of

Row = tuple[str, str]
"""What a price applies to, and the price."""

_MOST_LISTED = 100
_LISTING_HEADINGS = ("Label", "Utility", "Name", "Sector", "From", "Until")
_MARKS = string.ascii_uppercase + string.ascii_lowercase + string.digits
_PRICE_COLUMNS = [Column("Charge", "wrap"), Column("On", "wrap"), Column("Price"), Column("Clause", "wrap")]


def notes_of(caveats: Iterable[Caveat]) -> list[Note]:
    return list(dict.fromkeys(Note(caveat.code, caveat.message) for caveat in caveats))


def json_object(notes: Sequence[Note], **keys: object) -> dict[str, Any]:
    return {"format": 1, **keys, "warnings": [{"code": note.code, "message": note.message} for note in notes]}


def file_json(model: Tariff | Riders) -> Any:
    """The keys of its file, with dates as text."""
    return json.loads(json.dumps(file_data(model), default=str))


def schedule_json(tariff: Tariff) -> dict[str, Any]:
    return {
        "name": tariff.name,
        "title": tariff.title,
        "rate_book": tariff.rate_book,
        "effective": tariff.effective and tariff.effective.isoformat(),
        "term_years": tariff.term.years,
        "conditions": list(conditions(tariff)),
        "source": tariff.source,
    }


def print_books(books: Sequence[RateBook], default: str) -> None:
    terminal = Terminal()
    columns = [Column("Schedule", "left"), Column("Title", "wrap"), Column("Term", "left"), Column("For", "wrap")]
    for book in books:
        terminal.line(f"Rate book {book.name}{' (the default)' if book.name == default else ''}: {book.title}", "bold")
        rows = [
            (tariff.name, tariff.title, f"{tariff.term.years} yr", "; ".join(conditions(tariff)) or "anyone")
            for tariff in book.tariffs.values()
        ]
        terminal.table(columns, rows)
        if offer := book.buy_back:
            price = price_text(offer.charge.cents_per_kwh, "kWh")
            terminal.line(f"With solar_buy_back = true, export from up to {trimmed(offer.most_kw)} kW earns {price}.")
        terminal.line()
    terminal.line("For one schedule's charges and periods: advisor tariffs show NAME", "dim")


def listing_json(record: Listing) -> dict[str, str | None]:
    return {key: None if value is None else str(value) for key, value in asdict(record).items()}


def print_listings(records: Sequence[Listing]) -> None:
    terminal = Terminal()
    columns = [Column(name, "wrap" if name in ("Utility", "Name") else "left") for name in _LISTING_HEADINGS]
    rows = [[value or "" for value in listing_json(record).values()] for record in records[:_MOST_LISTED]]
    if rows:
        terminal.table(columns, rows)
    if len(records) > len(rows):
        terminal.line(f"And {len(records) - len(rows):,} more. Add words to --utility or --rate, or use --json.")
    advice = "To use one: advisor tariffs import FILE --label LABEL --out tariff.toml"
    terminal.line(advice if rows else "No record fits. Try fewer words.", "dim")


def print_tariff(tariff: Tariff, riders: Riders | None) -> None:
    terminal = Terminal()
    terminal.line(f"{tariff.name}: {tariff.title}" if tariff.title else tariff.name, "bold")
    facts = [
        ("Utility", tariff.utility),
        ("In force from", day(tariff.effective) if tariff.effective else "undated"),
        ("Source", tariff.source),
        ("Rate book", tariff.rate_book or "none"),
        ("For", "; ".join(conditions(tariff)) or "anyone"),
        *((f"Fact {number}", f"{f.key}: {f.question}") for number, f in enumerate(tariff.eligibility.facts, start=1)),
        ("Term", term_text(tariff.term)),
        ("Clock", tariff.timezone or "the load's own"),
        ("Billed", "by calendar month" if tariff.calendar_months else ""),
        ("Seasons", "; ".join(_season_text(name, months) for name, months in tariff.seasons.items())),
        ("Export", export_text(tariff)),
        ("Standard bill", "the site's baseline, billed on its standard schedule" if tariff.standard_bill else ""),
        ("The site gives", ", ".join(needs(tariff))),
    ]
    terminal.pairs([(label, value) for label, value in facts if value])
    _print_charges(terminal, tariff, "Charges, before riders", tariff.charges)
    for minimum in tariff.minimums:
        only = " (declared outdoor lighting only; the lower minimum counts)" if minimum.only_for else ""
        _print_charges(terminal, tariff, minimum.name + only, minimum.charges)
        if minimum.riders is not None:
            terminal.line(f"Riders named: {', '.join(minimum.riders) or 'none'}")
    if tariff.demands:
        terminal.heading("Demands")
        terminal.pairs([(demand.name, demand_text(demand)) for demand in tariff.demands])
    for group in dict.fromkeys(period.group for period in tariff.periods):
        _print_periods(terminal, tariff, group)
    codes = {*tariff.riders, *tariff.later_riders}
    if paid := [rider for rider in (riders.riders if riders else ()) if rider.code in codes or rider.every_schedule]:
        _print_riders(terminal, "Riders", paid)
        if tariff.later_riders:
            terminal.line(f'Newer than the sheet, so left out by riders = "named": {", ".join(tariff.later_riders)}')
    if tariff.readings:
        terminal.heading("How the sheet is read")
        terminal.bullets(reading.message for reading in tariff.readings)


def print_riders(riders: Riders) -> None:
    terminal = Terminal()
    terminal.line(riders.name, "bold")
    terminal.line(riders.source)
    _print_riders(terminal, "Riders", riders.riders)


def _season_text(name: str, months: Sequence[int]) -> str:
    return name if name == months_text(months) else f"{name} {months_text(months)}"


def _print_charges(terminal: Terminal, tariff: Tariff, heading: str, charges: Sequence[Charge]) -> None:
    terminal.heading(heading)
    rows = [row for c in charges for row in _named(_title(c), _charge_rows(c, tariff), c.clause)]
    terminal.table(_PRICE_COLUMNS, rows)


def _named(name: str, rows: Iterable[Row], clause: str) -> Iterator[Sequence[str]]:
    for place, row in enumerate(rows):
        yield ("", *row, "") if place else (name, *row, clause)


def _title(charge: Charge) -> str:
    when = [
        charge.season,
        charge.with_period and f"bills with {charge.with_period} hours",
        charge.without_period and f"bills without {charge.without_period} hours",
        None if charge.site_over_kw is None else f"sites over {trimmed(charge.site_over_kw)} kW",
        None if charge.site_up_to_kw is None else f"sites up to {trimmed(charge.site_up_to_kw)} kW",
    ]
    return f"{charge.name} ({', '.join(filter(None, when))})" if any(when) else charge.name


def _charge_rows(charge: Charge, tariff: Tariff) -> Iterator[Row]:
    on, unit = _counted(charge), "%" if charge.line_kind == "adjustment" else unit_of(charge, tariff)
    match rate := charge.rate:
        case Blocks():
            yield from _tier_rows(f"{on} a day" if rate.edges_per_day or rate.prices_per_day else on, rate, unit)
        case HoursUseBands():
            lower = Decimal(0)
            for upper, blocks in rate.bands:
                yield from _tier_rows(f"{span_text(lower, upper)} {on} per {rate.demand}", blocks, unit)
                lower = upper or lower
        case Series():
            yield f"{on} less the baseline" if tariff.standard_bill else on, "the site's, by the hour"
        case _:
            assert_never(rate)


def _counted(charge: Charge) -> str:
    match determinant := charge.determinant:
        case Bills():
            return "each bill"
        case Days():
            return "each day"
        case Energy(period):
            return f"{period} kWh" if period else "kWh"
        case ExportedEnergy(period):
            return f"a credit for {period} kWh exported" if period else "a credit for kWh exported"
        case BillingDemand(name):
            return name
        case ExcessKvar(allowance):
            return f"peak kVAR beyond {allowance} of peak kW" if allowance else "peak kVAR"
        case OtherCharges(names):
            return ", ".join(sorted(names))
    assert_never(determinant)


def _tier_rows(on: str, blocks: Blocks, unit: str) -> Iterator[Row]:
    lower = Decimal(0)
    for upper, price in blocks.tiers:
        yield on if len(blocks.tiers) == 1 else f"{on}: {span_text(lower, upper)}", price_text(price, unit)
        lower = upper or lower


def _print_periods(terminal: Terminal, tariff: Tariff, group: str) -> None:
    """A month-by-hour map: a letter for each hour, or for each half hour where a period changes at half past."""
    periods = [period for period in tariff.periods if period.group == group]
    marks = {period.name: mark for period, mark in zip(periods, _MARKS, strict=False)}
    marks |= {period.name: "." for period in periods if not period.when}
    period_sets, grid = period_grid(tariff)
    mark_of = [next(marks[name] for name in period_set if name in marks) for period_set in period_sets]
    days = [["".join(mark_of[period_set] for period_set in row) for row in month] for month in grid.tolist()]
    step = 2 if all(row[::2] == row[1::2] for month in days for row in month) else 1
    ruler = "".join(f"{hour:02d}".ljust(6 // step) for hour in range(0, 24, 3))
    terminal.heading(f"Periods of {group}")
    terminal.pairs([(f"{marks[period.name]} {period.name}", period_text(period)) for period in periods])
    if tariff.holidays:
        terminal.line(f"Weekend days too, as observed: {', '.join(tariff.holidays)}", indent=2)
    terminal.line()
    terminal.table(
        [Column("Month", "left"), Column(f"Weekdays\n{ruler}", "left"), Column(f"Weekends\n{ruler}", "left")],
        [(calendar.month_abbr[m], *(row[::step] for row in month)) for m, month in zip(ALL_MONTHS, days, strict=True)],
    )


def _print_riders(terminal: Terminal, heading: str, riders: Sequence[Rider]) -> None:
    terminal.heading(heading)
    rows: list[Sequence[str]] = []
    for rider in riders:
        name = f"{rider.code}: {rider.name}" + (f" ({rider.customer_class} only)" if rider.customer_class else "")
        rows += _named(name, _rider_rows(rider), rider.source)
    terminal.table([Column("Rider", "wrap"), *_PRICE_COLUMNS[1:3], Column("Source", "wrap")], rows)


def _rider_rows(rider: Rider) -> Iterator[Row]:
    if isinstance(rider, PercentRider):
        yield "the base", price_text(rider.percent, "%")
    elif isinstance(rider, FuelRider):
        for place, entry in enumerate(rider.prices):
            months = None if set(entry.months) == set(ALL_MONTHS) else months_text(entry.months)
            which = " ".join(filter(None, [months, entry.period])) or ("other" if place else "all")
            for voltage in ("secondary", "primary", "transmission"):
                yield f"{which} kWh, {voltage}", price_text(getattr(entry, voltage), "kWh")
    else:
        yield "the bill, inside a city", price_text(rider.inside_city_percent, "%")
        yield "the bill, outside", price_text(rider.outside_city_percent, "%")
