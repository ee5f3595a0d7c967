"""Net metering: which kWh are netted together, and where a surplus goes next."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycle
from advisor.tariff.periods import Slot, period_grid
from advisor.tariff.riders import FuelRider
from advisor.tariff.schema import Tariff


@dataclass(frozen=True)
class NettingAccount:
    """The hours of one cycle whose kWh all pay the same prices.

    billed - surplus = import - export - the surplus of `carried_from`, where one of the two on the left is zero.
    Both count as the kWh of the first slot.
    """

    place: int
    slots: tuple[Slot, ...]
    carried_from: tuple[int, ...]
    """Accounts before this one, by their index."""
    settles: bool
    """Its bill is a true-up: the surplus earns the export price, and is not carried on."""


def netting_accounts(
    contract: Contract, cycles: Sequence[Cycle], slots_by_cycle: Sequence[Collection[Slot]]
) -> list[NettingAccount]:
    """Every account, after those that it depends on."""
    tariff, priced = contract.tariff, _priced_periods(contract)
    accounts: list[NettingAccount] = []
    open_: dict[Slot, int] = {}
    for place, settles in _in_order(contract, cycles):
        slots_of: dict[Slot, list[Slot]] = {}
        for slot in sorted(slots_by_cycle[place], key=sorted):
            slots_of.setdefault(slot & priced, []).append(slot)
        heirs = {
            index: _heir(tariff, priced, key, cycles[accounts[index].place], cycles[place], list(slots_of))
            for key, index in open_.items()
        }
        open_ = {} if settles else {key: len(accounts) + offset for offset, key in enumerate(slots_of)}
        for key, slots in slots_of.items():
            carried_from = tuple(index for index, heir in heirs.items() if heir == key)
            accounts.append(NettingAccount(place, tuple(slots), carried_from, settles))
    return accounts


def _priced_periods(contract: Contract) -> Slot:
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


def _heir(tariff: Tariff, priced: Slot, key: Slot, before: Cycle, after: Cycle, keys: Sequence[Slot]) -> Slot:
    """A surplus stays in its period; out of season it goes to the one that has most of the same times of day."""
    if key in keys:
        return key
    slots, grid = period_grid(tariff)
    then, now = ([slots[index] & priced for index in grid[c.month % 12].ravel().tolist()] for c in (before, after))
    votes = Counter(new for old, new in zip(then, now, strict=True) if old == key)
    return max(keys, key=votes.__getitem__)
