"""A tariff and its riders as they apply to one account: look-ups, and no bill."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import Field

from advisor.common.arrays import Floats
from advisor.common.clock import DAY_S, Clock
from advisor.common.errors import InputError
from advisor.common.grid import TimeGrid
from advisor.common.schema import Model
from advisor.common.text import listed
from advisor.meter.events import Events
from advisor.meter.load import Load
from advisor.meter.prices import Prices
from advisor.tariff.charges import Charge, ExportCharge
from advisor.tariff.cycles import Cycle, Cycles
from advisor.tariff.determinants import OtherCharges, Series
from advisor.tariff.history import PeakHistory
from advisor.tariff.periods import PeriodMap, period_map
from advisor.tariff.prices import Number, Price, change_days, in_force
from advisor.tariff.riders import FeeRider, PercentRider, Rider, Riders
from advisor.tariff.schema import Caveat, Demand, Tariff

Window = Sequence[tuple[int, int | None]]
"""Months that a demand sees, each with its place among the billed months, or None if the history has it."""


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
    history: PeakHistory = field(default_factory=PeakHistory)
    ratchet_floors_kw: Mapping[int, float] = field(default_factory=dict)
    """By billing month, a floor on ratcheted demands: the clause for entry from another schedule."""
    access_charge_per_month: float | None = None
    buy_back: bool = False
    """It sells its export under the rate book's buy-back."""
    peak_kw: float = 0.0
    """The highest that its meter has shown, for charges that go by the size of a site."""


@dataclass(frozen=True, eq=False)
class SiteSeries:
    """What some tariffs need of a site beside its load."""

    prices: Prices | None = None
    baseline: Load | None = None
    events: Events | None = None
    standard: Tariff | None = None
    """The schedule that prices the baseline."""

    def lacking(self, tariff: Tariff) -> list[str]:
        """The site's keys for the files without which a tariff cannot be priced."""
        needs = {"prices": tariff.has_hourly_prices, "baseline": tariff.standard_bill, "events": bool(tariff.events)}
        return [key for key, needed in needs.items() if needed and getattr(self, key) is None]

    def require(self, tariff: Tariff) -> None:
        if keys := self.lacking(tariff):
            raise InputError(
                f"{tariff.name} cannot be priced without the site's own {listed(keys)}. In a scenario, add "
                + listed(f'{key} = "{key}.csv"' for key in keys)
                + " to the site."
            )


NO_SERIES = SiteSeries()


class BuyBack(Model):
    """A utility's offer for export, on any schedule of a rate book."""

    most_kw: Number = Field(description="The largest plant that may take it, in AC kW.")
    charge: ExportCharge
    caveats: list[Caveat] = Field([], alias="caveat")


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
    series: SiteSeries = NO_SERIES
    standard: "Contract | None" = None
    """What prices the baseline, where the tariff has a standard bill."""
    buy_back: BuyBack | None = None
    generation_kw: float = 0.0
    """The AC size of the site's own plant, which a buy-back limits."""

    @cached_property
    def branches(self) -> list[RateOrMinimum]:
        """The rate, then the minimums that apply. The bill is the greater of the rate and the least minimum."""
        tariff, credits = self.tariff, [self.buy_back.charge] if self.buy_back and self.takes_buy_back else []
        minimums = [m for m in tariff.minimums if m.only_for is None or self.account.outdoor_lighting]
        ways = [(None, tariff.charges, None), *((m.name, m.charges, m.riders) for m in minimums)]
        return [
            RateOrMinimum(name, [*charges, *credits], self._riders(tariff.riders if riders is None else riders))
            for name, charges, riders in ways
        ]

    def _riders(self, named: Sequence[str]) -> list[Rider]:
        codes = {*named, *(() if self.named_riders_only else self.tariff.later_riders)}
        return [
            rider
            for rider in (self.riders.riders if self.riders else ())
            if (rider.code in codes or rider.every_schedule)
            and rider.customer_class in (None, self.account.customer_class)
            # A standard bill brings its own percentages and fuel.
            and (isinstance(rider, FeeRider) or not self.tariff.standard_bill)
        ]

    @property
    def repeats(self) -> bool:
        """Whether the cycles are a test year, whose first bill follows its last."""
        return self.latest_prices and self.account.repeat_history

    @cached_property
    def step_minutes(self) -> int:
        """The longest intervals on which a load is billed exactly."""
        prices, events, steps = self.series.prices, self.series.events, [self.tariff.step_minutes]
        if prices and self.has_hourly_prices:
            steps.append(next((m for m in (30, 15) if not (prices.start_s % (m * 60)).any()), 5))
        if events and self.tariff.events:
            steps.append(events.step_minutes)
        return min(steps)

    @property
    def takes_buy_back(self) -> bool:
        return self.buy_back is not None and self.generation_kw <= self.buy_back.most_kw

    @property
    def pays_for_export(self) -> bool:
        return self.tariff.pays_for_export or self.takes_buy_back

    @property
    def has_hourly_prices(self) -> bool:
        return self.tariff.has_hourly_prices

    def with_generation(self, ac_kw: float) -> Self:
        return replace(self, generation_kw=ac_kw) if self.buy_back and ac_kw != self.generation_kw else self

    def check(self, load: Load) -> None:
        """Refuse prices, a baseline or events that cannot be those of this whole load."""
        if self.tariff.events or self.has_hourly_prices:
            grid = load.at_step(min(self.step_minutes, load.grid.step_minutes)).grid
            self.hourly_prices(grid)
            self.baseline_kw(grid)
            if events := self.series.events:
                for name in self.tariff.events:
                    events.check(name, grid)

    def periods(self, grid: TimeGrid) -> PeriodMap:
        """The periods of any intervals, the site's events included."""
        zone = self.tariff.timezone
        clock = grid.clock if zone in (None, grid.timezone) else Clock(grid.start_s, str(zone))
        return period_map(self.tariff, clock, self.series.events)

    def hourly_prices(self, grid: TimeGrid) -> Floats:
        """Dollars a kWh as the site's file gives them; zero on a tariff without them. A missing hour is refused."""
        if not self.has_hourly_prices:
            return np.zeros(len(grid))
        self.series.require(self.tariff)
        assert self.series.prices is not None
        return self.series.prices.on(grid)

    def baseline_kw(self, grid: TimeGrid) -> Floats:
        """Zero without a standard bill. Beyond its own dates a baseline repeats by 52 weeks, which keeps weekdays."""
        if not self.tariff.standard_bill:
            return np.zeros(len(grid))
        self.series.require(self.tariff)
        assert self.series.baseline is not None
        baseline = self.series.baseline.at_step(grid.step_minutes)
        start_s, year_s = baseline.start_s, 364 * DAY_S
        years = np.maximum(-((grid.start_s - start_s[0]) // year_s), 0)
        years -= np.maximum(-((start_s[-1] - grid.start_s) // year_s), 0)
        wanted_s = grid.start_s + years * year_s
        rows = np.searchsorted(start_s, wanted_s).clip(max=len(start_s) - 1)
        if len(missing := np.flatnonzero(start_s[rows] != wanted_s)):
            raise InputError(
                f"baseline: has no reading for {grid.clock.time(missing[0]):%Y-%m-%d %H:%M}, nor for that time of "
                "another year. Give one that covers the load's dates, or a whole year."
            )
        kw: Floats = baseline.kw[rows]
        return kw

    def import_prices(self, grid: TimeGrid, cycles: Cycles) -> Floats:
        """The dollars that hourly prices add to a kWh, riders and tax included; NaN where the file has none."""
        if not self.has_hourly_prices or self.series.prices is None:
            return self.hourly_prices(grid)
        markups = [self._hourly_markup(*paid) for paid in self._paid(self.periods(grid), cycles)]
        prices: Floats = self.series.prices.known_on(grid) * np.array(markups)[cycles.cycle_of]
        return prices

    def export_prices(self, grid: TimeGrid, cycles: Cycles) -> Floats:
        """The dollars that a kWh sent out earns; under netting by the cycle, one that is left at a true-up."""
        periods = self.periods(grid)
        cents = np.zeros((len(cycles.cycles), len(periods.period_sets)))
        for place, (cycle, charges) in enumerate(self._paid(periods, cycles)):
            for charge in (charge for charge in charges if charge.line_kind == "export"):
                inside = [charge.period is None or charge.period in period_set for period_set in periods.period_sets]
                cents[place, inside] += float(self.price(charge.prices()[0], cycle))
        dollars: Floats = cents[cycles.cycle_of, periods.period_set_of] / 100
        return dollars

    def _paid(self, periods: PeriodMap, cycles: Cycles) -> Iterator[tuple[Cycle, list[Charge]]]:
        """Each cycle with the charges of the rate that it pays."""
        for place, cycle in enumerate(cycles.cycles):
            period_sets = (
                periods.period_sets[period_set]
                for period_set in np.unique(periods.period_set_of[cycles.cycle_of == place])
            )
            present = frozenset().union(*period_sets)
            yield cycle, [charge for charge in self.branches[0].charges if self.applies(charge, cycle, present)]

    def _hourly_markup(self, cycle: Cycle, charges: Sequence[Charge]) -> float:
        weights: list[tuple[str, float]] = []
        for charge in charges:
            weight = float(charge.rate == Series())
            if isinstance(of := charge.determinant, OtherCharges):
                share = float(self.price(charge.prices()[0], cycle)) / 100
                weight = share * sum(earlier for name, earlier in weights if name in of.names)
            weights.append((charge.name, weight))
        riders, city = self.branches[0].riders, self.account.inside_city
        on_base = [r.percent for r in riders if isinstance(r, PercentRider)]
        on_all = [r.inside_city_percent if city else r.outside_city_percent for r in riders if isinstance(r, FeeRider)]
        markup = sum(weight for _, weight in weights) * (1 + self.account.sales_tax_percent / 100)
        for percents in (on_base, on_all):
            markup *= 1 + sum(float(self.price(percent, cycle)) for percent in percents) / 100
        return markup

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
            and (charge.site_over_kw is None or self.account.peak_kw > charge.site_over_kw)
            and (charge.site_up_to_kw is None or self.account.peak_kw <= charge.site_up_to_kw)
        )

    def ratchet_window(self, demand: Demand, months: Sequence[int], month: int) -> Window:
        """The months that a demand's ratchet sees from `month`, this one first."""
        earlier = tuple(self.account.history.peaks_kw(demand))
        return _look_back(demand.months_back, tuple(months), earlier, self.account.repeat_history, month)

    def ratchet_windows(self, demand: Demand, months: Sequence[int]) -> list[list[int]]:
        """Each month's `ratchet_window`, as places in `months` followed by the history's."""
        earlier = tuple(self.account.history.peaks_kw(demand))
        return _windows(demand.months_back, tuple(months), earlier, self.account.repeat_history)

    def mean_window(self, demand: Demand, months: Sequence[int], month: int) -> Window:
        """The months over which a mean is taken. An unknown one repeats the data's, lest the charge go unpaid."""
        if demand.year_starts is None:
            return [(month, months.index(month))]
        earlier = tuple(seen for seen in self.account.history.peaks_kw(demand) if seen not in months)
        return _look_back(11, tuple(months), earlier, True, self.year_before(demand, month))

    @staticmethod
    def year_before(demand: Demand, month: int) -> int:
        """The last month of the year whose mean a bill pays on."""
        return month - (month + 1 - (demand.year_starts or 1)) % 12 - 1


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
