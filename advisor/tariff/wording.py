"""Months, hours, blocks and units in words."""

import calendar
from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby
from typing import assert_never

from advisor.tariff.charges import Charge
from advisor.tariff.determinants import BillingDemand, Bills, Days, Energy, ExcessKvar, ExportedEnergy, OtherCharges
from advisor.tariff.schema import ALL_MONTHS, Tariff


def half_hour_text(half_hour: int) -> str:
    """The time at which a half hour of the day starts, like "14:30"."""
    return f"{half_hour // 2:02d}:{half_hour % 2 * 30:02d}"


def spans_text(inside: Sequence[bool]) -> list[str]:
    """The runs among a day's half hours, each like "14:00-19:00"."""
    runs = (list(run) for held, run in groupby(range(len(inside)), inside.__getitem__) if held)
    return [f"{half_hour_text(run[0])}-{half_hour_text(run[-1] + 1)}" for run in runs]


def months_text(months: Sequence[int]) -> str:
    """Like "Jun-Sep" or "Oct-May", running through the new year."""
    if set(months) >= set(ALL_MONTHS):
        return "all year"
    gap = next(month for month in ALL_MONTHS if month not in months)
    rotated = (*ALL_MONTHS[gap:], *ALL_MONTHS[:gap])
    runs = [[calendar.month_abbr[m] for m in run] for inside, run in groupby(rotated, months.__contains__) if inside]
    return ", ".join(run[0] if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)


def unit_of(charge: Charge, tariff: Tariff) -> str:
    """What a charge counts."""
    match determinant := charge.determinant:
        case Bills():
            return "month"
        case Days():
            return "day"
        case Energy() | ExportedEnergy():
            return "kWh"
        case BillingDemand():
            return tariff.demand_named[determinant.name].unit_name
        case ExcessKvar():
            return "kVAR"
        case OtherCharges():
            return "$"
    assert_never(determinant)


def span_text(lower: Decimal, upper: Decimal | None) -> str:
    """A block by its edges: "first 3,000", "3,000 to 10,000" or "over 10,000"."""
    if upper is None:
        return f"over {lower:,f}"
    return f"{lower:,f} to {upper:,f}" if lower else f"first {upper:,f}"
