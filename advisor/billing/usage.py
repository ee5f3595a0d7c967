"""What the meter measured in each cycle, summed exactly."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Context, Decimal, localcontext
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from advisor.common.arrays import Floats, Ints
from advisor.common.errors import InputError
from advisor.common.grid import TimeGrid
from advisor.meter.load import KW_DECIMALS, Load
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycle, Cycles
from advisor.tariff.periods import PeriodMap, PeriodSet
from advisor.tariff.prices import exact
from advisor.tariff.schema import Demand, Gauge, Tariff

MAX_KW = 5_000_000
EXACT = Context(prec=60)
"""Wide enough that no product of a quantity and prices is ever rounded, whatever context the caller has set."""
_INDEX_BITS = 20
_LAST_INDEX = (1 << _INDEX_BITS) - 1
_ZERO = Decimal(0)
_DOLLAR_DECIMALS = 7
"""Hourly prices are summed in floats, whose error lies beyond this place."""
_KW_PER_MILLIWATT = Decimal(1).scaleb(-KW_DECIMALS)


@dataclass(slots=True)
class Peak:
    """A highest demand window, in kW, kVA or kVAR. A paper bill gives no time."""

    value: Decimal
    at: datetime | None = None


NO_PEAK = Peak(_ZERO)


@dataclass(frozen=True, slots=True)
class HourlyCost:
    """Some kWh, and what they come to at the site's hourly prices."""

    kwh: Decimal
    dollars: Decimal
    mean_price: Decimal
    """Of the hours, whatever the load in them."""


@dataclass(slots=True)
class Determinants:
    """One cycle's measurements, for each period set that has hours in it."""

    cycle: Cycle
    kwh: Mapping[PeriodSet, Decimal]
    peaks: Mapping[PeriodSet, Peak]
    """In kW, over the tariff's main window."""
    kvar: Peak | None = None
    export_kwh: Mapping[PeriodSet, Decimal] = field(default_factory=dict)
    other_peaks: Mapping[Gauge, Mapping[PeriodSet, Peak]] = field(default_factory=dict)
    """For the demands that are read in another way than `peaks`."""
    hours: Mapping[PeriodSet, Decimal] = field(default_factory=dict)
    """Where a demand is a mean."""
    hourly: HourlyCost | None = None
    baseline: "Determinants | None" = None
    """The customer baseline load, by the periods of the standard schedule, with its own hourly cost."""

    @property
    def periods(self) -> frozenset[str]:
        return frozenset().union(*self.kwh)

    def kwh_in(self, period: str | None = None) -> Decimal:
        return self.kwh_of(period_set for period_set in self.kwh if period is None or period in period_set)

    def kwh_of(self, period_sets: Iterable[PeriodSet]) -> Decimal:
        total = _ZERO
        for period_set in period_sets:
            total += self.kwh[period_set]
        return total

    def export_kwh_in(self, period: str | None = None) -> Decimal:
        return sum(
            (kwh for period_set, kwh in self.export_kwh.items() if period is None or period in period_set), _ZERO
        )

    def hours_in(self, period: str | None) -> Decimal:
        return sum((hours for period_set, hours in self.hours.items() if period is None or period in period_set), _ZERO)

    def peak_in(self, period: str | None = None, gauge: Gauge | None = None) -> Peak:
        highest = NO_PEAK
        peaks = self.other_peaks.get(gauge, self.peaks) if gauge and self.other_peaks else self.peaks
        for period_set, peak in peaks.items():
            if (period is None or period in period_set) and (highest is NO_PEAK or peak.value > highest.value):
                highest = peak
        return highest

    def kw_of(self, demand: Demand) -> Decimal:
        """This cycle's own measure of a demand, in kW or kVA."""
        if demand.measure == "peak":
            return self.peak_in(demand.period, demand.gauge).value
        hours = self.hours_in(demand.period)
        return self.kwh_in(demand.period) / hours if hours else _ZERO

    def peak_of(self, demand: Demand) -> Peak:
        """The same in the demand's own unit, with its time."""
        at = self.peak_in(demand.period, demand.gauge).at if demand.measure == "peak" else None
        return Peak(self.kw_of(demand) / demand.kw_per_unit, at)


def measure(load: Load, terms: Contract | Tariff, cycles: Cycles, *, priced: bool = True) -> list[Determinants]:
    """Each cycle's kWh and peaks by the tariff's periods. Sums are of whole milliwatts, so they are exact.

    A bare tariff serves unless it needs the site's prices or events. Unless `priced`, the hourly prices and the
    baseline are not read: that gives the peaks of any dates, but no bill.
    """
    contract = terms if isinstance(terms, Contract) else Contract(terms)
    load, cycles = at_step(load, cycles, contract.step_minutes)
    with localcontext(EXACT):
        usages = _measure(load, contract, cycles)
        if priced and contract.has_hourly_prices:
            _add_hourly(usages, load, contract, cycles)
        return usages


def at_step(load: Load, cycles: Cycles, minutes: int) -> tuple[Load, Cycles]:
    """A load and its cycles in intervals no longer than `minutes`."""
    parts = load.grid.step_minutes // minutes
    return (load, cycles) if parts <= 1 else (load.at_step(minutes), cycles.split(parts))


def _measure(load: Load, contract: Contract, cycles: Cycles) -> list[Determinants]:
    tariff, main = contract.tariff, Gauge(contract.tariff.window_minutes)
    bins = _Bins(load.grid, contract.periods(load.grid), cycles, tariff.timezone or load.timezone)
    milliwatts = _whole_units(load.kw)
    sums = bins.sums(milliwatts)
    peaks = bins.peaks(milliwatts if main.window_minutes <= load.grid.step_minutes else _read(load, main))
    usages = [Determinants(*parts) for parts in zip(cycles.cycles, bins.kwh(sums), peaks, strict=True)]
    if load.kvar is not None:
        kvar = _whole_units(_window_means(load.kvar, load.grid, main.window_minutes))
        for usage, peak in zip(usages, bins.cycle_peaks(kvar), strict=True):
            usage.kvar = peak
    if load.export_kw is not None:
        for usage, kwh in zip(usages, bins.kwh(bins.sums(_whole_units(load.export_kw))), strict=True):
            usage.export_kwh = kwh
    for gauge in {demand.gauge for demand in tariff.demands if demand.measure == "peak"} - {main}:
        for usage, others in zip(usages, bins.peaks(_read(load, gauge)), strict=True):
            usage.other_peaks = {**usage.other_peaks, gauge: others}
    if any(demand.measure == "mean" for demand in tariff.demands):
        for usage, hours in zip(usages, bins.kwh(bins.sums(_whole_units(np.ones(len(load))))), strict=True):
            usage.hours = hours
    return usages


def _add_hourly(usages: list[Determinants], load: Load, contract: Contract, cycles: Cycles) -> None:
    prices = contract.hourly_prices(load.grid)
    means = (np.bincount(cycles.cycle_of, prices) / np.bincount(cycles.cycle_of)).tolist()

    def add_costs(each: list[Determinants], kw: Floats) -> None:
        dollars = np.bincount(cycles.cycle_of, prices * kw * load.grid.hours, len(each))
        for usage, amount, mean in zip(each, dollars.round(_DOLLAR_DECIMALS).tolist(), means, strict=True):
            usage.hourly = HourlyCost(usage.kwh_in(), exact(amount), exact(mean))

    add_costs(usages, load.kw)
    if contract.tariff.standard_bill:
        baselines = measure_baseline(load.grid, contract, cycles)
        add_costs(baselines, contract.baseline_kw(load.grid))
        for usage, baseline in zip(usages, baselines, strict=True):
            usage.baseline = baseline


def measure_baseline(grid: TimeGrid, contract: Contract, cycles: Cycles) -> list[Determinants]:
    """The customer baseline load of the same cycles, as the standard schedule measures it."""
    assert contract.standard is not None, "a catalog gives a tariff with a standard bill its standard contract"
    agreed = Cycles(tuple(replace(cycle, extra_kw=0.0) for cycle in cycles.cycles), cycles.cycle_of)
    blank, agreed = at_step(Load(grid, np.zeros(len(grid))), agreed, contract.standard.step_minutes)
    return measure(blank.with_kw(contract.baseline_kw(blank.grid)), contract.standard, agreed)


def peaks_kw(load: Load, tariff: Tariff, cycles: Cycles) -> list[Decimal]:
    """Each cycle's highest window, as `measure` would find it."""
    load, cycles = at_step(load, cycles, tariff.step_minutes)
    runs, kw = _run_starts(cycles.cycle_of), _window_means(load.kw, load.grid, tariff.window_minutes)
    highest = np.zeros(len(cycles.cycles))
    np.maximum.at(highest, cycles.cycle_of[runs], np.maximum.reduceat(kw, runs))
    found = zip(_whole_units(highest).tolist(), cycles.cycles, strict=True)
    return [value * _KW_PER_MILLIWATT + exact(cycle.extra_kw) for value, cycle in found]


def _read(load: Load, gauge: Gauge) -> Ints:
    """What a demand meter shows for the window of each interval. Without kVAR readings, kVA are kW."""
    kw = _window_means(load.kw, load.grid, gauge.window_minutes)
    if gauge.kva and load.kvar is not None:
        kw = np.hypot(kw, _window_means(load.kvar, load.grid, gauge.window_minutes))
    return _whole_units(kw)


def _window_means(readings: Floats, grid: TimeGrid, minutes: int) -> Floats:
    if minutes <= grid.step_minutes:
        return readings
    window = grid.windows(minutes)
    means: Floats = np.bincount(window, np.maximum(readings, 0.0)) / np.bincount(window)
    return means[window]


class _Bins:
    """A bin is the intervals of one cycle and one period set. They lie in runs, which are few."""

    def __init__(self, grid: TimeGrid, periods: PeriodMap, cycles: Cycles, timezone: str) -> None:
        self._grid, self._period_sets, self._cycles, self._zone = (
            grid,
            periods.period_sets,
            cycles.cycles,
            ZoneInfo(timezone),
        )
        self._runs = runs = _run_starts(cycles.cycle_of, *[periods.period_set_of] * (len(periods.period_sets) > 1))
        self._cycle_of_run = cycles.cycle_of[runs]
        self._bin_of_run = self._cycle_of_run * len(periods.period_sets) + periods.period_set_of[runs]
        self._count = len(cycles.cycles) * len(periods.period_sets)
        self._found: list[tuple[int, int, PeriodSet]] = []
        """Each bin that has hours, with its cycle and period set."""

    def sums(self, values: Ints) -> list[int]:
        sums = np.zeros(self._count, dtype=np.int64)
        np.add.at(sums, self._bin_of_run, np.add.reduceat(values, self._runs))
        by_bin: list[int] = sums.tolist()
        return by_bin

    def kwh(self, sums: list[int]) -> list[dict[PeriodSet, Decimal]]:
        """Sums of milliwatts as kWh, by cycle and period set, in the order that `peaks` found."""
        kwh: list[dict[PeriodSet, Decimal]] = [{} for _ in self._cycles]
        per_hour = Decimal(60 // self._grid.step_minutes)
        for place, index, period_set in self._found:
            kwh[index][period_set] = sums[place] * _KW_PER_MILLIWATT / per_hour
        return kwh

    def peaks(self, values: Ints) -> list[dict[PeriodSet, Peak]]:
        """By cycle and period set. This overwrites `values`."""
        highest = _highest(values, self._runs, self._bin_of_run, self._count)
        # Highest and earliest first, so that of two equal peaks the first is named.
        bins = np.argsort(-highest)[: np.count_nonzero(highest >= 0)]
        period_sets, count, cycles = self._period_sets, len(self._period_sets), self._cycles
        self._found = [(place, place // count, period_sets[place % count]) for place in bins.tolist()]
        peaks: list[dict[PeriodSet, Peak]] = [{} for _ in cycles]
        for (_, index, period_set), peak in zip(self._found, self._unpacked(highest[bins]), strict=True):
            if extra_kw := cycles[index].extra_kw:
                peak.value += exact(extra_kw)
            peaks[index][period_set] = peak
        return peaks

    def cycle_peaks(self, values: Ints) -> list[Peak]:
        return self._unpacked(_highest(values, self._runs, self._cycle_of_run, len(self._cycles)))

    def _unpacked(self, codes: Ints) -> list[Peak]:
        instants_s, zone = self._grid.start_s[_LAST_INDEX - (codes & _LAST_INDEX)].tolist(), self._zone
        found = zip((codes >> _INDEX_BITS).tolist(), instants_s, strict=True)
        return [Peak(value * _KW_PER_MILLIWATT, datetime.fromtimestamp(at_s, zone)) for value, at_s in found]


def _whole_units(readings: Floats) -> Ints:
    """In millionths, with negative readings as zero."""
    if not readings.max() <= MAX_KW or len(readings) > _LAST_INDEX:
        raise InputError(
            f"the load reaches {readings.max():,.0f} kW over {len(readings):,} intervals; the limits are "
            f"{MAX_KW:,} kW and {_LAST_INDEX:,} intervals. Check the unit of the meter file."
        )
    scaled: Floats = (readings if readings.min() >= 0 else np.maximum(readings, 0.0)) * 10.0**KW_DECIMALS
    np.rint(scaled, out=scaled)
    whole = scaled.view(np.int64)
    whole[:] = scaled  # in place: on years of data, a second array costs more than all the sums
    return whole


def _run_starts(*labels: Ints) -> Ints:
    """Where any of the labels changes."""
    starts = np.zeros(len(labels[0]), dtype=np.bool_)
    starts[0] = True
    for label in labels:
        starts[1:] |= label[1:] != label[:-1]
    return starts.nonzero()[0]


def _highest(values: Ints, runs: Ints, bin_of_run: Ints, bin_count: int) -> Ints:
    """Each bin's highest value with its earliest index packed below it, so one pass finds both; -1 if it is empty.

    The packing overwrites `values`.
    """
    values <<= _INDEX_BITS
    values |= _countdown(len(values))
    highest = np.full(bin_count, -1, dtype=np.int64)
    np.maximum.at(highest, bin_of_run, np.maximum.reduceat(values, runs))
    return highest


@lru_cache(maxsize=2)
def _countdown(length: int) -> Ints:
    return np.arange(_LAST_INDEX, _LAST_INDEX - length, -1)
