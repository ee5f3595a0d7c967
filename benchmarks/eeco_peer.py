"""The peer: a year of battery dispatch on TOU-GSD-7 with eeco, cvxpy and HiGHS. It imports nothing of the advisor.

It gets its fastest honest form: charge arrays built directly in numpy, one array for all energy prices, bounds in
place of rows, the on-peak and economy charges collected into two plain maxima, and the fastest HiGHS options tried
(no presolve and Devex pricing, which nearly halve its time).
"""

import sys
from datetime import date, timedelta

import cvxpy as cp
import numpy as np
import pandas as pd
from eeco import costs

EFFICIENCY = 0.92


def read(path: str) -> pd.Series:
    frame = pd.read_csv(path)
    stamps = pd.to_datetime(frame["timestamp"], utc=True, format="ISO8601").dt.tz_convert("America/New_York")
    return pd.Series(frame["kw"].to_numpy(), pd.DatetimeIndex(stamps))


def _holidays(year: int) -> list[int]:
    july_4, september_1 = date(year, 7, 4), date(year, 9, 1)
    observed = july_4 + timedelta(days={5: -1, 6: 1}.get(july_4.weekday(), 0))
    labor_day = september_1 + timedelta(days=-september_1.weekday() % 7)
    return [day.timetuple().tm_yday for day in (observed, labor_day)]


def _charges(times: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    year, month, hour = times[0].year, times.month.to_numpy(), times.hour.to_numpy()
    priced_day = (month >= 6) & (month <= 9) & (times.day_of_week < 5) & ~np.isin(times.day_of_year, _holidays(year))
    on_peak, shoulder = priced_day & (hour >= 14) & (hour < 19), priced_day & (hour >= 12) & (hour < 21)
    span = f"{year}0101_{year}1231_0"
    charges = {
        f"electric_customer_basic_{span}": np.array([12 * 205.0]),
        f"electric_energy_all_{span}": np.select([on_peak, shoulder], [0.122372, 0.058718], 0.022085),
    }
    for number in range(1, 13):
        charges[f"electric_demand_maximum{number}_{span}"] = 4.91 * (month == number)
        if 6 <= number <= 9:
            charges[f"electric_demand_onpeak{number}_{span}"] = (14.70 - 4.91) * ((month == number) & on_peak)
    return charges


def solve(kw: pd.Series, power_kw: float, energy_kwh: float, prices: np.ndarray | None = None) -> float:
    """The least base bill of one calendar year; or with `prices`, in dollars a kWh, the least cost at those alone."""
    count, load_kw = len(kw), kw.to_numpy()
    charge = cp.Variable(count, bounds=[0, power_kw])
    discharge = cp.Variable(count, bounds=[np.zeros(count), np.minimum(power_kw, load_kw)])
    stored = cp.Variable(count, bounds=[0, energy_kwh])
    carries_over = stored == cp.hstack([stored[-1:], stored[:-1]]) + (EFFICIENCY * charge - discharge / EFFICIENCY) / 2
    meter = {"electric": load_kw + charge - discharge}
    year = kw.index[0].year
    charges = _charges(kw.index) if prices is None else {f"electric_energy_all_{year}0101_{year}1231_0": prices}
    dollars, _ = costs.calculate_cost(charges, meter, resolution="30m", desired_utility="electric")
    problem = cp.Problem(cp.Minimize(dollars), [carries_over])
    problem.solve(solver=cp.HIGHS, threads=1, presolve="off", simplex_dual_edge_weight_strategy=1)
    if problem.status != cp.OPTIMAL:
        raise RuntimeError(f"the peer ended with status {problem.status}")
    return float(problem.value)


if __name__ == "__main__":
    print(solve(read(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])))
