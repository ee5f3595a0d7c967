"""Bills from Utilityrate5 of NREL's System Advisor Model, as a peer for benchmarks and tests."""

import contextlib
import copy
import io
from datetime import date
from typing import Any

import numpy as np

from advisor.common.arrays import Floats
from advisor.common.clock import HALF_HOUR_S, midnight_s
from advisor.common.grid import TimeGrid
from advisor.meter.load import Load

HALF_HOURS = 17_520
_STANDARD_TIME = "Etc/GMT+5"


def on_sams_calendar(kw: Floats) -> Load:
    """A year of readings laid on the only year that SAM knows: 365 days from a Monday, with no clock change."""
    start_s = midnight_s(date(2018, 1, 1), _STANDARD_TIME) + HALF_HOUR_S * np.arange(HALF_HOURS)
    return Load(TimeGrid(start_s, _STANDARD_TIME), np.resize(kw, HALF_HOURS))


def urdb_rates(record: dict[str, Any]) -> dict[str, Any]:
    """SAM's inputs for a URDB record, by SAM's own converter."""
    from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

    with contextlib.redirect_stdout(io.StringIO()):
        rates: dict[str, Any] = URDBv8_to_ElectricityRates(copy.deepcopy(record))
    return rates


def sam_model(load: Load, rates: dict[str, Any]) -> Any:
    """A model that is ready to execute: one year, no generation, and last year's peaks the same as this year's."""
    from PySAM import Utilityrate5

    model = Utilityrate5.new()
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": [0.0] * len(load), "degradation": [0]})
    model.Load.assign({"load": load.kw.tolist()})
    peaks = [float(load.kw[load.clock.month % 12 == month].max()) for month in range(12)]
    model.ElectricityRates.assign({"rate_escalation": [0], "ur_yearzero_usage_peaks": peaks} | rates)
    return model


def monthly_bills(model: Any) -> list[float]:
    model.execute(0)
    return list(model.Outputs.year1_monthly_utility_bill_wo_sys)
