"""Figures inside sentences."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

_NAMES_SHOWN = 5
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def dollars(amount: Decimal | float) -> str:
    """Whole dollars, rounded as the tables round them."""
    whole = int(Decimal(str(amount)).to_integral_value(ROUND_HALF_UP))
    return f"{'-' if whole < 0 else ''}${abs(whole):,}"


def day(when: date) -> str:
    """1 Mar 2020, in any locale."""
    return f"{when.day} {MONTHS[when.month - 1]} {when.year}"


def stretch(start: date, end: date) -> str:
    """First and last day of a time that ends at 00:00 on `end`."""
    return f"{day(start)} to {day(end - timedelta(days=1))}"


def listed(names: Iterable[str]) -> str:
    """A, B and C."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def some_of(names: Sequence[str]) -> str:
    """A list of sites that stays short however many there are."""
    return listed(
        names if len(names) <= _NAMES_SHOWN + 1 else [*names[:_NAMES_SHOWN], f"{len(names) - _NAMES_SHOWN} others"]
    )


def counted(amount: float, noun: str) -> str:
    return f"{round(amount, 2):,.15g} {noun}{'' if amount == 1 else 's'}"
