"""The kWh that each cycle is billed and credited for, after any netting, and what hourly prices make of them."""

from functools import cached_property
from typing import Any

import numpy as np

from advisor.optimize.formulation.components import Quantity, between, declare, exactly
from advisor.optimize.horizon.horizon import Bins, Horizon
from advisor.optimize.solver.expressions import Expression, total
from advisor.tariff.netting import netting_accounts


class EnergyQuantities:
    """`kwh`, `sent_kwh` and `hourly_dollars` are what the meter's constraints add up to."""

    def __init__(self, block: Any, horizon: Horizon) -> None:
        self._block, self._horizon = block, horizon
        declare(block, variables="kwh sent_kwh hourly_dollars")
        self._keys = {
            price_bin: (facts.name, "_".join(sorted(period_set)) or "all")
            for facts, bins in zip(horizon.cycles, horizon.bins, strict=True)
            for price_bin, period_set in bins.items()
        }
        self.kwh = {price_bin: between(block.kwh, key, 0.0, None) for price_bin, key in self._keys.items()}
        most_kwh = horizon.kwh_by_bin(horizon.surplus_kw)
        self.sent_kwh = {b: between(block.sent_kwh, key, 0.0, None) for b, key in self._keys.items() if most_kwh[b]}
        priced = horizon.cycles if horizon.contract.has_hourly_prices else ()
        self.hourly_dollars = [block.hourly_dollars[facts.name] for facts in priced]
        self._billed: dict[int, Quantity] | None = None
        self._credited = self._exports(most_kwh)
        if horizon.contract.tariff.netting == "cycle":
            self._write_netting()

    def _exports(self, most_kwh: list[float]) -> dict[int, Quantity]:
        horizon, passing_kw = self._horizon, self._horizon.plant.passing_export_kw
        passing_kwh = horizon.kwh_by_bin(np.zeros(len(horizon)) if passing_kw is None else passing_kw)
        return {
            b: Quantity(self.sent_kwh.get(b, 0.0) + passing_kwh[b], passing_kwh[b], most_kwh[b] + passing_kwh[b])
            for b in self._keys
        }

    def _write_netting(self) -> None:
        block, horizon, exported = self._block, self._horizon, self._credited
        declare(
            block,
            variables="billed_kwh surplus_kwh",
            binaries="has_surplus",
            constraints="netting_balances bills_only_without_surplus surplus_only_without_a_bill",
        )
        self._billed, self._credited, surpluses = {}, {}, list[Quantity]()
        period_sets_by_cycle = [list(bins.values()) for bins in horizon.bins]
        for account in netting_accounts(horizon.contract, horizon.cycles, period_sets_by_cycle):
            bin_of = {period_set: price_bin for price_bin, period_set in horizon.bins[account.place].items()}
            bins = [bin_of[period_set] for period_set in account.period_sets]
            key, imported = self._keys[bins[0]], self.imported(frozenset(bins))
            credit = _sum([*(exported[b] for b in bins), *(surpluses[index] for index in account.carried_from)])
            low, high = imported.low - credit.high, imported.high - credit.low
            billed = between(block.billed_kwh, key, max(low, 0.0), max(high, 0.0))
            surplus = between(block.surplus_kwh, key, max(-high, 0.0), max(-low, 0.0))
            block.netting_balances[key] = billed - surplus == imported.value - credit.value
            if low < 0 < high:
                block.bills_only_without_surplus[key] = billed <= high * (1 - block.has_surplus[key])
                block.surplus_only_without_a_bill[key] = surplus <= -low * block.has_surplus[key]
            self._billed[bins[0]] = Quantity(billed, billed.lb, billed.ub)
            surpluses.append(Quantity(surplus, surplus.lb, surplus.ub))
            if account.settles:
                self._credited[bins[0]] = surpluses[-1]

    def imported(self, bins: Bins) -> Quantity:
        return Quantity(total(self.kwh[b] for b in sorted(bins)), *self._horizon.kwh_range(bins))

    def billed_kwh(self, price_bin: int) -> Expression:
        if self._billed is None:
            return self.kwh[price_bin]
        return self._billed[price_bin].value if price_bin in self._billed else 0.0

    def billed(self, bins: Bins, *, ranged: bool) -> Quantity:
        """A flat price needs no range, which takes time to work out."""
        if self._billed is not None or not bins:
            return _sum([self._billed[b] for b in sorted(bins) if self._billed and b in self._billed])
        return self.imported(bins) if ranged else Quantity(total(self.kwh[b] for b in sorted(bins)), 0.0, 0.0)

    def credited(self, bins: Bins) -> Quantity:
        return _sum([self._credited[b] for b in sorted(bins) if b in self._credited])

    def hourly(self, cycle: int) -> Expression:
        """The cycle's kWh over the baseline, each at its interval's price."""
        return self.hourly_dollars[cycle] - self._baseline_dollars[cycle]

    @cached_property
    def _baseline_dollars(self) -> list[float]:
        return self._dollars_by_cycle(self._horizon.contract.baseline_kw(self._horizon.grid))

    def _dollars_by_cycle(self, kw: Any) -> list[float]:
        horizon = self._horizon
        return list((np.bincount(horizon.cycle_of, horizon.hourly_prices * kw) * horizon.grid.hours).tolist())

    @cached_property
    def ranges(self) -> list[tuple[Any, float, float]]:
        """The least and the most that each of the meter's sums can be."""
        horizon, credit = self._horizon, self._horizon.hourly_prices < 0
        least_kwh = horizon.kwh_by_bin(np.maximum(-horizon.idle_kw - horizon.up_kw, 0.0))
        most_kwh = horizon.kwh_by_bin(horizon.surplus_kw)
        least_dollars = self._dollars_by_cycle(np.where(credit, horizon.most_kw, horizon.least_kw))
        most_dollars = self._dollars_by_cycle(np.where(credit, horizon.least_kw, horizon.most_kw))
        return [
            *((kwh, *horizon.kwh_range(frozenset([price_bin]))) for price_bin, kwh in self.kwh.items()),
            *((kwh, min(least_kwh[b], most_kwh[b]), most_kwh[b]) for b, kwh in self.sent_kwh.items()),
            *zip(self.hourly_dollars, least_dollars, most_dollars, strict=False),
        ]


def _sum(parts: list[Quantity]) -> Quantity:
    if not parts:
        return exactly(0.0)
    return Quantity(sum(p.value for p in parts), sum(p.low for p in parts), sum(p.high for p in parts))
