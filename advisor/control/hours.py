"""A tariff's hours in an operator's words, and caps as an operator sets them."""

import calendar
import math
from collections.abc import Sequence

import numpy as np

from advisor.tariff.periods import period_grid
from advisor.tariff.schema import Tariff
from advisor.tariff.wording import spans_text

ALL_HOURS = "all hours"


def rounded_up_kw(kw: float) -> float:
    """A cap a little too low empties the store before the peak, which costs far more than one a little too high."""
    step = 0.1 if kw < 20 else 1 if kw < 1000 else 5
    return round(float(math.ceil(round(kw / step, 5)) * step), 1)


def hours_text(tariff: Tariff, months: Sequence[int], chosen_period_sets: Sequence[bool]) -> str:
    """When the chosen period sets fall in these calendar months (month numbers), like "weekdays 14:00-19:00"."""
    grid = period_grid(tariff)[1] if tariff.periods else np.zeros((12, 2, 48), dtype=np.int64)
    texts = {month: _week_text(*np.array(chosen_period_sets)[grid[month % 12]].tolist()) for month in months}
    if len(set(texts.values())) == 1:
        return texts[months[0]]
    return "; ".join(f"in {calendar.month_name[month % 12 + 1]}, {text}" for month, text in texts.items() if text)


def _week_text(weekdays: list[bool], weekends: list[bool]) -> str:
    if weekdays == weekends:
        return ALL_HOURS if all(weekdays) else f"every day {_day_text(weekdays)}" if any(weekdays) else ""
    kinds = (("weekdays", weekdays), ("weekends", weekends))
    return "; ".join(f"{kind} {_day_text(inside)}" for kind, inside in kinds if any(inside))


def _day_text(inside: list[bool]) -> str:
    return "all day" if all(inside) else ", ".join(spans_text(inside))
