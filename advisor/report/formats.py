"""Figures as people read them. An unknown figure is a dash, never a zero."""

from datetime import date, datetime
from decimal import ROUND_HALF_UP, Context, Decimal

from advisor.common import text as words

Figure = float | Decimal | None
UNKNOWN = "-"
_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_HALF_UP = Context(prec=400, rounding=ROUND_HALF_UP)


def number(value: Figure, decimals: int = 0) -> str:
    """1,234.5, rounded half-up as bills are."""
    if value is None:
        return UNKNOWN
    rounded = _HALF_UP.quantize(Decimal(str(value)), Decimal(1).scaleb(-decimals))
    return f"{rounded or rounded.copy_abs():,f}"


def trimmed(value: Figure, decimals: int = 3) -> str:
    """A number without the zeros that end it: 1,500 or 12.25."""
    text = number(value, decimals)
    return text.rstrip("0").rstrip(".") if "." in text else text


def dollars(value: Figure, decimals: int = 0, *, signed: bool = False) -> str:
    """$1,235 or -$1,235; `signed` also writes +$1,235."""
    if value is None:
        return UNKNOWN
    text = number(value, decimals)
    sign = "-" if text.startswith("-") else "+" if signed and text.strip("0.") else ""
    return f"{sign}${text.lstrip('-')}"


def cents(value: Figure, *, signed: bool = False) -> str:
    """$1,234.50."""
    return dollars(value, 2, signed=signed)


def percent(share: Figure, decimals: int = 0, *, signed: bool = False) -> str:
    """0.125 as 13% or 12.5%."""
    return UNKNOWN if share is None else dollars(share * 100, decimals, signed=signed).replace("$", "") + "%"


def dollar_range(low: Figure, high: Figure) -> str:
    """$1,200 to $1,500, or one figure where they agree."""
    return dollars(low) if dollars(low) == dollars(high) else f"{dollars(low)} to {dollars(high)}"


def unit_price(price: Decimal, unit: str) -> str:
    """Dollars per unit the way a tariff sheet prints it: cents for a kWh, a percentage for a share of dollars."""
    if unit == "$":
        return f"{trimmed(price * 100, 6)}%"
    if unit == "kWh":
        return f"{trimmed(price * 100, 6)}c"
    return cents(price) if price == round(price, 2) else f"${trimmed(price, 6)}"


def day(when: date | None) -> str:
    return UNKNOWN if when is None else words.day(when)


def half_hour(when: datetime | None) -> str:
    """Tue 16 Jul 2019 14:30."""
    return "" if when is None else f"{_DAYS[when.weekday()]} {day(when)} {when:%H:%M}"


def month(name: str | int) -> str:
    """Jul 2019, from "2019-07" or a month number."""
    year, place = divmod(name, 12) if isinstance(name, int) else (int(name[:4]), int(name[5:7]) - 1)
    return f"{words.MONTHS[place]} {year}"


def prices(rate_book: str, riders: str) -> str:
    """What a result was priced on."""
    book = "Prices from tariff files" if rate_book == "none" else f"Rate book {rate_book}"
    paid = {"none": "base amounts only, without riders", "default": "with riders", "named": "with the riders named"}
    return f"{book}; {paid.get(riders, f'with the riders of {riders}')}."


def count(amount: int, noun: str) -> str:
    """1 site, 3 sites."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"
