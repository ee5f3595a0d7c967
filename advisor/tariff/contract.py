"""A tariff and its riders as they apply to one account: look-ups only, and no arithmetic on money."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Literal

from advisor.common.errors import InputError
from advisor.tariff.charges import Charge
from advisor.tariff.cycles import Cycle
from advisor.tariff.prices import Price, change_days, in_force
from advisor.tariff.riders import Rider, Riders
from advisor.tariff.schema import Ratchet, Tariff


@dataclass(frozen=True)
class Account:
    """What a bill depends on beside the load. Months are month numbers."""

    customer_class: Literal["commercial", "industrial"] = "commercial"
    voltage: Literal["secondary", "primary", "transmission"] = "secondary"
    inside_city: bool = True
    sales_tax_percent: float = 0.0
    contract_minimum_kw: float = 0.0
    contract_capacity_kw: float = 0.0
    outdoor_lighting: bool = False
    repeat_history: bool = True
    """A month that a ratchet needs, and that is neither billed nor stated, repeats that month of the data."""
    earlier_peaks_kw: Mapping[int, float] = field(default_factory=dict)
    ratchet_floors_kw: Mapping[int, float] = field(default_factory=dict)
    """By billing month, a floor on ratcheted demands: the clause for entry from another schedule."""
    access_charge_per_month: float | None = None


@dataclass(frozen=True)
class RateOrMinimum:
    """One way of working out a bill: the rate, or a minimum. Each has its own riders."""

    minimum: str | None
    charges: Sequence[Charge]
    riders: Sequence[Rider]


@dataclass(frozen=True, eq=False)
class Contract:
    tariff: Tariff
    riders: Riders | None = None
    account: Account = field(default_factory=Account)
    named_riders_only: bool = False
    latest_prices: bool = False
    """Price every cycle at the latest values, not at those in force on its last day."""

    @cached_property
    def branches(self) -> list[RateOrMinimum]:
        """The rate, then the minimums that apply. The bill is the greater of the rate and the least minimum."""
        tariff = self.tariff
        minimums = [m for m in tariff.minimums if m.only_for is None or self.account.outdoor_lighting]
        return [
            RateOrMinimum(None, tariff.charges, self._riders(tariff.riders)),
            *(
                RateOrMinimum(m.name, m.charges, self._riders(tariff.riders if m.riders is None else m.riders))
                for m in minimums
            ),
        ]

    def _riders(self, named: Sequence[str]) -> list[Rider]:
        codes = {*named, *(() if self.named_riders_only else self.tariff.later_riders)}
        return [
            rider
            for rider in (self.riders.riders if self.riders else ())
            if (rider.code in codes or rider.every_schedule)
            and rider.customer_class in (None, self.account.customer_class)
        ]

    def price(self, price: Price, cycle: Cycle) -> Decimal:
        """The value of a price for one cycle, in the unit that the file writes it in."""
        if isinstance(price, Decimal):
            return price
        value = in_force(price, self.price_day(cycle))
        if value is None:
            raise InputError(
                f"{self.tariff.name}: the bill for {cycle.name} needs a price or rider whose first value starts on "
                f"{price[0].start}. Add the earlier value to the file, or remove the first value's start."
            )
        return value

    def price_day(self, cycle: Cycle) -> date:
        """The day whose prices a cycle pays."""
        return date.max if self.latest_prices else cycle.end - timedelta(days=1)

    def price_changes(self) -> list[date]:
        """The days on which a price of the tariff or of its riders changes, in order."""
        return sorted(change_days([part for branch in self.branches for part in (*branch.charges, *branch.riders)]))

    def applies(self, charge: Charge, cycle: Cycle, periods: frozenset[str]) -> bool:
        """Whether a cycle that has hours of `periods` pays a charge."""
        return (
            (charge.season is None or charge.season == self.tariff.season_of(cycle.month))
            and (charge.with_period is None or charge.with_period in periods)
            and charge.without_period not in periods
        )

    def look_back(self, ratchet: Ratchet, months: Sequence[int], month: int) -> Iterator[tuple[int, int | None]]:
        """The months that a ratchet sees from `month`, this one first.

        Each comes with its place among the billed `months`, or with None if `earlier_peaks_kw` states it.
        """
        stated = tuple(self.account.earlier_peaks_kw)
        return iter(_look_back(ratchet.months_back, tuple(months), stated, self.account.repeat_history, month))

    def windows(self, ratchet: Ratchet, months: Sequence[int]) -> list[list[int]]:
        """For each of `months`, what `look_back` sees, as places in `months` followed by `earlier_peaks_kw`."""
        stated = tuple(self.account.earlier_peaks_kw)
        return _windows(ratchet.months_back, tuple(months), stated, self.account.repeat_history)


@lru_cache(maxsize=1024)
def _look_back(
    months_back: int, months: tuple[int, ...], stated: tuple[int, ...], repeat: bool, month: int
) -> list[tuple[int, int | None]]:
    place_of = {billed: place for place, billed in enumerate(months)}
    repeated = {billed % 12: place for billed, place in reversed(place_of.items())} if repeat else {}
    found: list[tuple[int, int | None]] = []
    for seen in range(month, month - months_back - 1, -1):
        if seen in place_of:
            found.append((seen, place_of[seen]))
        if seen in stated:
            found.append((seen, None))
        elif seen not in place_of and seen % 12 in repeated:
            found.append((seen, repeated[seen % 12]))
    return found


@lru_cache(maxsize=64)
def _windows(months_back: int, months: tuple[int, ...], stated: tuple[int, ...], repeat: bool) -> list[list[int]]:
    windows = (_look_back(months_back, months, stated, repeat, month) for month in months)
    return [[len(months) + stated.index(seen) if at is None else at for seen, at in window] for window in windows]
