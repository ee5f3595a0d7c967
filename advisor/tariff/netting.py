"""Net metering: which kWh are netted together, and where a surplus goes next."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycle
from advisor.tariff.periods import PeriodSet, period_grid
from advisor.tariff.riders import FuelRider
from advisor.tariff.schema import Tariff


@dataclass(frozen=True)
class NettingAccount:
    """The hours of one cycle whose kWh all pay the same prices.

    billed - surplus = import - export - the surplus of `carried_from`, where one of the two on the left is zero.
    Both count as the kWh of the first period_set.
    """

    place: int
    period_sets: tuple[PeriodSet, ...]
    carried_from: tuple[int, ...]
    """Accounts before this one, by their index."""
    settles: bool
    """Its bill is a true-up: the surplus earns the export price, and is not carried on."""


def netting_accounts(
    contract: Contract, cycles: Sequence[Cycle], period_sets_by_cycle: Sequence[Collection[PeriodSet]]
) -> list[NettingAccount]:
    """Every account, after those that it depends on."""
    tariff, priced = contract.tariff, _priced_periods(contract)
    accounts: list[NettingAccount] = []
    open_: dict[PeriodSet, int] = {}
    for place, settles in _in_order(contract, cycles):
        period_sets_of: dict[PeriodSet, list[PeriodSet]] = {}
        for period_set in sorted(period_sets_by_cycle[place], key=sorted):
            period_sets_of.setdefault(period_set & priced, []).append(period_set)
        heirs = {
            index: _heir(tariff, priced, key, cycles[accounts[index].place], cycles[place], list(period_sets_of))
            for key, index in open_.items()
        }
        open_ = {} if settles else {key: len(accounts) + offset for offset, key in enumerate(period_sets_of)}
        for key, period_sets in period_sets_of.items():
            carried_from = tuple(index for index, heir in heirs.items() if heir == key)
            accounts.append(NettingAccount(place, tuple(period_sets), carried_from, settles))
    return accounts


def _priced_periods(contract: Contract) -> PeriodSet:
    fuels = [rider for branch in contract.branches for rider in branch.riders if isinstance(rider, FuelRider)]
    named = [*(c.period for c in contract.tariff.every_charge()), *(p.period for fuel in fuels for p in fuel.prices)]
    return frozenset(filter(None, named))


def _in_order(contract: Contract, cycles: Sequence[Cycle]) -> list[tuple[int, bool]]:
    """Each cycle's place, and whether it is a true-up. A year that repeats starts just after one."""
    places = sorted(range(len(cycles)), key=lambda place: cycles[place].month)
    true_ups = contract.tariff.true_up_months
    if contract.repeats and len({cycle.month % 12 for cycle in cycles}) == len(cycles) == 12:
        places.sort(key=lambda place: (cycles[place].month - true_ups[0]) % 12)
        return [(place, cycles[place].month % 12 + 1 in true_ups) for place in places]
    # A true-up that falls in a gap of the data is made on the bill before it.
    months = [cycles[place].month for place in places]
    spans = [range(month, max(later, month + 1)) for month, later in zip(months, [*months[1:], 0], strict=False)]
    return [(place, any(m % 12 + 1 in true_ups for m in span)) for place, span in zip(places, spans, strict=True)]


def _heir(
    tariff: Tariff, priced: PeriodSet, key: PeriodSet, before: Cycle, after: Cycle, keys: Sequence[PeriodSet]
) -> PeriodSet:
    """A surplus stays in its period; out of season it goes to the one that has most of the same times of day."""
    if key in keys:
        return key
    period_sets, grid = period_grid(tariff)
    then, now = (
        [period_sets[index] & priced for index in grid[c.month % 12].ravel().tolist()] for c in (before, after)
    )
    votes = Counter(new for old, new in zip(then, now, strict=True) if old == key)
    return max(keys, key=votes.__getitem__)
