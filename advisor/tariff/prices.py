"""Exact numbers and dated prices, as tariff and rider files write them."""

import math
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, PlainSerializer, Tag, WithJsonSchema

from advisor.common.schema import Model

_LARGEST = 1e12


def exact(number: float | Decimal) -> Decimal:
    """The decimal that was written, not the binary fraction nearest to it."""
    return number if isinstance(number, Decimal) else Decimal(str(number))


def _signed_number(value: object) -> Decimal:
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        raise ValueError(f"is {repr(value)[:60]}. Write a number, without quotes")
    if not -_LARGEST < value < _LARGEST or not math.isfinite(value):
        raise ValueError(f"is {value}, but it must be an ordinary number")
    return exact(value)


def _unsigned_number(value: object) -> Decimal:
    if (number := _signed_number(value)) < 0:
        raise ValueError(f"is {value}, but it must be an ordinary number, zero or more")
    return number


_AS_WRITTEN = PlainSerializer(lambda value: int(value) if value == int(value) else float(value))
Number = Annotated[
    Decimal, BeforeValidator(_unsigned_number), _AS_WRITTEN, WithJsonSchema({"type": "number", "minimum": 0})
]
SignedNumber = Annotated[Decimal, BeforeValidator(_signed_number), _AS_WRITTEN, WithJsonSchema({"type": "number"})]


class Dated(Model):
    """A price and the day on which it comes into force."""

    start: date | None = Field(None, description="First day in force. The earliest value may leave it out.")
    value: SignedNumber = Field(description="The price, in the unit of its key. Below zero it is a credit.")


def _in_date_order(values: list[Dated]) -> list[Dated]:
    starts = [dated.start or date.min for dated in values]
    if not starts or any(later <= earlier for earlier, later in pairwise(starts)):
        raise ValueError("dated values must be listed oldest first, each after the first with its own start")
    return values


Price = Annotated[
    Annotated[SignedNumber, Tag("number")]
    | Annotated[list[Dated], Field(max_length=240), AfterValidator(_in_date_order), Tag("dated")],
    Discriminator(lambda value: "dated" if isinstance(value, list) else "number"),
]


def values_of(price: Price) -> list[Decimal]:
    """Every value that a price has had, oldest first."""
    return [dated.value for dated in price] if isinstance(price, list) else [price]


def in_force(price: Price, day: date) -> Decimal | None:
    """The value on `day`, or None if the first one starts later."""
    if not isinstance(price, list):
        return price
    return next((dated.value for dated in reversed(price) if (dated.start or date.min) <= day), None)


def change_days(parts: Iterable[object]) -> set[date]:
    """The start of every dated value in these charges or riders."""
    days: set[date] = set()
    for part in parts:
        if type(part) is Dated:
            days |= {part.start} if part.start else set()
        elif isinstance(part, Model):
            days |= change_days(item for value in vars(part).values() if type(value) is list for item in value)
    return days
