"""One exact yearly bill against SAM's Utilityrate5, and ten years against one."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from advisor.billing.bill import Bill, bill_load
from advisor.common.clock import midnight_s
from advisor.common.grid import TimeGrid
from advisor.meter.hints import Hints
from advisor.meter.load import Load
from advisor.meter.read import read_load
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles
from advisor.tariff.schema import Tariff
from benchmarks.sam import SAM_CASES, beside_sam, monthly_bills, on_sams_calendar, sam_model, urdb_rates

TURNS = 4
CALLS = 6
_SUMMER = range(5, 9)
_FLAT = [[0] * 24 for _ in range(12)]


def _summer_weekdays(hours: list[int]) -> list[list[int]]:
    return [list(hours) if month in _SUMMER else [0] * 24 for month in range(12)]


def _time_of_use_rates() -> dict[str, Any]:
    """TOU-GSD-7. On-peak plus economy kW is $4.91 on the month's peak and $9.79 more on the on-peak one."""
    return urdb_rates(
        {
            "fixedchargefirstmeter": 205,
            "fixedchargeunits": "$/month",
            "energyratestructure": [[{"rate": 0.022085}], [{"rate": 0.058718}], [{"rate": 0.122372}]],
            "energyweekdayschedule": _summer_weekdays([0] * 12 + [1] * 2 + [2] * 5 + [1] * 2 + [0] * 3),
            "energyweekendschedule": [list(row) for row in _FLAT],
            "demandratestructure": [[{"rate": 0}], [{"rate": 9.79}]],
            "demandweekdayschedule": _summer_weekdays([0] * 14 + [1] * 5 + [0] * 5),
            "demandweekendschedule": [list(row) for row in _FLAT],
            "flatdemandstructure": [[{"rate": 4.91}]],
            "flatdemandmonths": [0] * 12,
        }
    )


def _ratchet_rates() -> dict[str, Any]:
    """PLM-8: blocks inside hours-use bands, on a demand with a ratchet and a floor."""
    blocks = [(3000, 0.106704), (10_000, 0.097727), (200_000, 0.08426), (1e38, 0.06533)]
    bands = [(400, 0.010855), (600, 0.008166), (1e38, 0.007106)]
    tiers = [{"max": 200, "rate": 0, "unit": "kWh/kW"}]
    tiers += [{"max": edge, "rate": price, "unit": "kWh"} for edge, price in blocks]
    tiers += [{"max": edge, "rate": price, "unit": "kWh/kW"} for edge, price in bands]
    record = {
        "fixedchargefirstmeter": 18,
        "fixedchargeunits": "$/month",
        "energyratestructure": [tiers],
        "energyweekdayschedule": [list(row) for row in _FLAT],
        "energyweekendschedule": [list(row) for row in _FLAT],
        "flatdemandstructure": [[{"rate": 0}]],
        "flatdemandmonths": [0] * 12,
    }
    return urdb_rates(record) | {
        "ur_enable_billing_demand": 1,
        "ur_billing_demand_minimum": 30,
        "ur_billing_demand_lookback_period": 11,
        "ur_billing_demand_lookback_percentages": [[95, 1] if month in _SUMMER else [60, 0] for month in range(12)],
        "ur_dc_billing_demand_periods": [[1, 1]],
    }


def _bill(load: Load, contract: Contract) -> Bill:
    """From bare readings: the load's clock, its cycles and its periods are worked out anew each time."""
    vars(load.grid).pop("clock", None)
    return bill_load(load, contract, billing_cycles(load, contract.tariff.timezone))


def _cpu_ms(*jobs: Callable[[], object]) -> list[float]:
    """Each job's median time. They take turns, so that a busy machine slows them alike.

    The first call of each turn is not counted: it only brings the job back into the processor's caches.
    """
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(TURNS):
        for job, taken in zip(jobs, times, strict=True):
            job()
            for _ in range(CALLS):
                start = time.process_time()
                job()
                taken.append(1000 * (time.process_time() - start))
    return [statistics.median(taken) for taken in times]


def _against_sam(load: Load, tariff: Tariff, rates: dict[str, Any]) -> tuple[float, ...]:
    """Our time, ours on a contract whose prices are yet to be looked up, SAM's, and the widest gap in a month.

    The bills are compared on SAM's calendar and without what it lacks (holidays, a minimum by the kW). We are timed on
    the real calendar and the whole tariff; SAM is timed on `execute` alone, with its inputs already in place.
    """
    plain = on_sams_calendar(load.kw)
    model = sam_model(plain, rates)
    comparable = tariff.model_copy(update={"holidays": [], "timezone": None, "minimums": []})
    ours = [float(month.unrounded_total) for month in _bill(plain, Contract(comparable)).months]
    apart = max(abs(mine - theirs) for mine, theirs in zip(ours, monthly_bills(model), strict=True))
    if apart > 0.01:
        raise AssertionError(f"{tariff.name}: a month's bill is ${apart:.2f} from SAM's")
    bare, contract = Load(TimeGrid(load.start_s), load.kw), Contract(tariff)
    times = _cpu_ms(lambda: _bill(bare, contract), lambda: _bill(bare, Contract(tariff)), partial(model.execute, 0))
    return *times, apart


def _ten_years(load: Load) -> Load:
    first = load.clock.time(0).date()
    end_s = midnight_s(first.replace(year=first.year + 10, day=1), load.timezone)
    grid = TimeGrid.between(int(load.start_s[0]), end_s, load.timezone, load.grid.step_minutes)
    return Load(grid, np.resize(load.kw, len(grid)))


def run(loads: Path) -> None:
    years = [read_load(path, Hints()) for path in sorted(loads.glob("*.csv"))]
    tariffs = rate_book("2013").tariffs
    cases = [(tariffs["TOU-GSD-7"], _time_of_use_rates()), (tariffs["PLM-8"], _ratchet_rates())]
    print(f"One yearly bill, CPU time, medians over {len(years)} loads. The last three columns: times faster on")
    print("the worst load, times faster on a contract's first bill, and the widest gap between the answers.\n")
    print("| Schedule | Ours, ms | SAM, ms | Times faster | Worst load | First bill | Widest gap |")
    print("|---|---|---|---|---|---|---|")
    for tariff, rates in cases:
        ours, first, sam, apart = np.array([_against_sam(load, tariff, rates) for load in years]).T
        ratios = f"{np.median(sam / ours):.1f} | {min(sam / ours):.1f} | {np.median(sam / first):.1f}"
        print(f"| {tariff.name} | {np.median(ours):.2f} | {np.median(sam):.2f} | {ratios} | ${max(apart):.6f} |")
    print("\n| Schedule | One year, ms | Ten years, ms | Ratio |\n|---|---|---|---|")
    for tariff, _ in cases:
        pairs = [(Load(TimeGrid(load.start_s), load.kw), _ten_years(load)) for load in years]
        one, ten = np.array([_cpu_ms(*(partial(_bill, load, Contract(tariff)) for load in pair)) for pair in pairs]).T
        print(f"| {tariff.name} | {np.median(one):.2f} | {np.median(ten):.2f} | {np.median(ten / one):.1f} |")
    meters = sorted(loads.with_name("loads-years").glob("*.csv.gz"))
    if gaps := [beside_sam(meter) for meter in meters]:
        print(f"\n| On {len(meters)} measured meters | Widest gap to SAM in a month |\n|---|---|")
        for case in SAM_CASES:
            print(f"| {case} | ${max(gap[case] for gap in gaps):.4f} |")
