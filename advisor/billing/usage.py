"""What the meter measured in each cycle, summed exactly."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Context, Decimal, localcontext
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from advisor.common.arrays import Floats, Ints
from advisor.common.errors import InputError
from advisor.meter.load import KW_DECIMALS, Load
from advisor.tariff.cycles import Cycle, Cycles
from advisor.tariff.periods import PeriodMap, Slot, period_map
from advisor.tariff.prices import exact
from advisor.tariff.schema import Tariff

MAX_KW = 5_000_000
EXACT = Context(prec=60)
"""Wide enough that no product of a quantity and prices is ever rounded, whatever context the caller has set."""
_INDEX_BITS = 20
_LAST_INDEX = (1 << _INDEX_BITS) - 1
_ZERO = Decimal(0)
_KW_PER_MILLIWATT = Decimal(1).scaleb(-KW_DECIMALS)


@dataclass(slots=True)
class Peak:
    """A highest half hour, in kW or kVAR. A paper bill gives no time."""

    value: Decimal
    at: datetime | None = None


NO_PEAK = Peak(_ZERO)


@dataclass(slots=True)
class Determinants:
    """One cycle's measurements, for each slot that has hours in it."""

    cycle: Cycle
    kwh: Mapping[Slot, Decimal]
    peaks: Mapping[Slot, Peak]
    kvar: Peak | None = None

    @property
    def periods(self) -> frozenset[str]:
        return frozenset().union(*self.kwh)

    def kwh_in(self, period: str | None = None) -> Decimal:
        return self.kwh_of(slot for slot in self.kwh if period is None or period in slot)

    def kwh_of(self, slots: Iterable[Slot]) -> Decimal:
        total = _ZERO
        for slot in slots:
            total += self.kwh[slot]
        return total

    def peak_in(self, period: str | None = None) -> Peak:
        highest = NO_PEAK
        for slot, peak in self.peaks.items():
            if (period is None or period in slot) and (highest is NO_PEAK or peak.value > highest.value):
                highest = peak
        return highest


def measure(load: Load, tariff: Tariff, cycles: Cycles) -> list[Determinants]:
    """Each cycle's kWh and peaks by the tariff's periods. Sums are of whole milliwatts, so they are exact."""
    with localcontext(EXACT):
        return _measure(load, tariff, cycles)


def _measure(load: Load, tariff: Tariff, cycles: Cycles) -> list[Determinants]:
    clock = load.clock_in(tariff.timezone)
    slots, runs, cell_of = _cells(period_map(tariff, clock), cycles)
    zone, slot_count = ZoneInfo(clock.timezone), len(slots)
    milliwatts = _whole_units(load.kw)
    sums = np.zeros(len(cycles.cycles) * slot_count, dtype=np.int64)
    np.add.at(sums, cell_of, np.add.reduceat(milliwatts, runs))
    highest = _highest(milliwatts, runs, cell_of, len(sums))

    def peaks_of(codes: Ints) -> list[Peak]:
        instants_s = load.start_s[_LAST_INDEX - (codes & _LAST_INDEX)].tolist()
        found = zip((codes >> _INDEX_BITS).tolist(), instants_s, strict=True)
        return [Peak(value * _KW_PER_MILLIWATT, datetime.fromtimestamp(at_s, zone)) for value, at_s in found]

    # Highest and earliest first, so that of two equal peaks the first is named.
    cells = np.argsort(-highest)[: np.count_nonzero(highest >= 0)]
    kwh: list[dict[Slot, Decimal]] = [{} for _ in cycles.cycles]
    peaks: list[dict[Slot, Peak]] = [{} for _ in cycles.cycles]
    for cell, total, peak in zip(cells.tolist(), sums[cells].tolist(), peaks_of(highest[cells]), strict=True):
        index, slot = cell // slot_count, slots[cell % slot_count]
        if extra_kw := cycles.cycles[index].extra_kw:
            peak.value += exact(extra_kw)
        kwh[index][slot], peaks[index][slot] = total * _KW_PER_MILLIWATT / 2, peak
    usages = [Determinants(*parts) for parts in zip(cycles.cycles, kwh, peaks, strict=True)]
    if load.kvar is not None:
        codes = _highest(_whole_units(load.kvar), runs, cycles.cycle_of[runs], len(usages))
        for usage, peak in zip(usages, peaks_of(codes), strict=True):
            usage.kvar = peak
    return usages


def peaks_kw(load: Load, cycles: Cycles) -> list[Decimal]:
    """Each cycle's highest half hour, as `measure` would find it."""
    runs = _run_starts(cycles.cycle_of)
    highest = np.zeros(len(cycles.cycles))
    np.maximum.at(highest, cycles.cycle_of[runs], np.maximum.reduceat(load.kw, runs))
    found = zip(_whole_units(highest).tolist(), cycles.cycles, strict=True)
    return [value * _KW_PER_MILLIWATT + exact(cycle.extra_kw) for value, cycle in found]


def _whole_units(readings: Floats) -> Ints:
    """In millionths, with negative readings as zero."""
    if not readings.max() <= MAX_KW or len(readings) > _LAST_INDEX:
        raise InputError(
            f"the load reaches {readings.max():,.0f} kW over {len(readings):,} half hours; the limits are "
            f"{MAX_KW:,} kW and {_LAST_INDEX:,} half hours. Check the unit of the meter file."
        )
    scaled: Floats = (readings if readings.min() >= 0 else np.maximum(readings, 0.0)) * 10**KW_DECIMALS
    np.rint(scaled, out=scaled)
    whole = scaled.view(np.int64)
    whole[:] = scaled  # in place: on years of data, a second array costs more than all the sums
    return whole


def _cells(periods: PeriodMap, cycles: Cycles) -> tuple[tuple[Slot, ...], Ints, Ints]:
    """The slots, where each run of one cycle and slot starts, and each run's cell: cycle x slots + slot."""
    runs = _run_starts(cycles.cycle_of, periods.slot_of)
    return periods.slots, runs, cycles.cycle_of[runs] * len(periods.slots) + periods.slot_of[runs]


def _run_starts(*labels: Ints) -> Ints:
    """Where any of the labels changes."""
    starts = np.zeros(len(labels[0]), dtype=np.bool_)
    starts[0] = True
    for label in labels:
        starts[1:] |= label[1:] != label[:-1]
    return starts.nonzero()[0]


def _highest(values: Ints, runs: Ints, cell_of_run: Ints, cell_count: int) -> Ints:
    """Each cell's highest value with its earliest index packed below it, so one pass finds both; -1 if it is empty.

    The packing overwrites `values`.
    """
    values <<= _INDEX_BITS
    values |= _countdown(len(values))
    highest = np.full(cell_count, -1, dtype=np.int64)
    np.maximum.at(highest, cell_of_run, np.maximum.reduceat(values, runs))
    return highest


@lru_cache(maxsize=2)
def _countdown(length: int) -> Ints:
    return np.arange(_LAST_INDEX, _LAST_INDEX - length, -1)
