"""What a year of paper bills allows: the least and greatest bill, difference of two bills, and share of a period."""

from collections.abc import Sequence
from dataclasses import dataclass

from advisor.common.errors import CheckError
from advisor.optimize.bill_bounds.charges import CycleCost
from advisor.optimize.bill_bounds.model import BoundedExpression, Extreme, SplitModel, total
from advisor.optimize.bill_bounds.totals import CycleTotals
from advisor.tariff.contract import Contract
from advisor.tariff.schema import Tariff

_YEAR_TIME_LIMIT_S = 2.0
"""A whole year of a tariff with many periods can be slow to settle. Stopping early only widens the answer."""


@dataclass(frozen=True)
class BillRange:
    """Of the unrounded total. Rounding the lines can move a bill by up to `rounding` dollars more."""

    least: Extreme
    greatest: Extreme
    rounding: float


def bill_range(year: Sequence[CycleTotals], contract: Contract, place: int) -> BillRange:
    """The least and the greatest total of one cycle."""
    splits = SplitModel(year, [contract.tariff])
    cost = CycleCost(splits, contract, place)
    return BillRange(*_extremes(splits, cost.dollars, place), cost.rounding)


def difference_range(year: Sequence[CycleTotals], first: Contract, second: Contract, place: int) -> tuple[float, float]:
    """Bounds on a cycle's rounded total on `first` less that on `second`, for one and the same load."""
    splits = SplitModel(year, [first.tariff, second.tariff])
    ours, theirs = CycleCost(splits, first, place), CycleCost(splits, second, place)
    least, greatest = _extremes(splits, ours.dollars - theirs.dollars, place)
    rounding = ours.rounding + theirs.rounding
    return least.value - rounding, greatest.value + rounding


def kwh_where_no_dearer(
    year: Sequence[CycleTotals], first: Contract, second: Contract, tariff: Tariff, period: str
) -> tuple[float, float] | None:
    """The least and the most kWh in a period of `tariff` with which the year can cost no more on `first`."""
    splits = SplitModel(year, [first.tariff, second.tariff])
    places = range(len(year))
    splits.require_at_most_zero(total(_difference(splits, first, second, place) for place in places))
    kwh = total(
        splits.kwh(place, [price_bin.is_in(tariff, period) for price_bin in splits.bins(place)]) for place in places
    )
    found = splits.extremes(kwh, _YEAR_TIME_LIMIT_S)
    return found and (found[0].value, found[1].value)


def _difference(splits: SplitModel, first: Contract, second: Contract, place: int) -> BoundedExpression:
    return CycleCost(splits, first, place).dollars - CycleCost(splits, second, place).dollars


def _extremes(splits: SplitModel, goal: BoundedExpression, place: int) -> tuple[Extreme, Extreme]:
    if (found := splits.extremes(goal)) is None:
        raise CheckError(f"no load fits the figures of the bill for {splits.year[place].cycle.name}")
    return found
