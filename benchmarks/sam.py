"""Bills from Utilityrate5 of NREL's System Advisor Model, as a peer for benchmarks and tests."""

import contextlib
import io
import json
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from advisor.api.tariffs import import_tariff
from advisor.billing.bill import bill_load
from advisor.common.arrays import Floats
from advisor.common.clock import DAY_S, midnight_s
from advisor.common.grid import TimeGrid
from advisor.meter.hints import Hints
from advisor.meter.load import Load
from advisor.meter.read import read_load
from advisor.tariff.charges import ExportCharge
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles
from advisor.tariff.prices import exact

HALF_HOURS = 17_520
_STANDARD_TIME = "Etc/GMT+5"


def on_sams_calendar(kw: Floats, step_minutes: int = 30) -> Load:
    """A year of readings laid on the only year that SAM knows: 365 days from a Monday, with no clock change."""
    first_s = midnight_s(date(2018, 1, 1), _STANDARD_TIME)
    grid = TimeGrid.between(first_s, first_s + 365 * DAY_S, _STANDARD_TIME, step_minutes)
    return Load(grid, np.resize(kw, len(grid)), source_step_minutes=step_minutes)


def urdb_rates(record: dict[str, Any]) -> dict[str, Any]:
    """SAM's inputs for a URDB record, by SAM's own converter."""
    from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

    # The converter changes its argument in place, so it gets a copy in which no two rows are one list.
    with contextlib.redirect_stdout(io.StringIO()):
        rates: dict[str, Any] = URDBv8_to_ElectricityRates(json.loads(json.dumps(record)))
    return rates


def sam_model(load: Load, rates: dict[str, Any]) -> Any:
    """A model that is ready to execute: one year, and last year's peaks the same as this year's."""
    from PySAM import Utilityrate5

    model = Utilityrate5.new()
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": (load.kw - load.net_kw).tolist(), "degradation": [0]})
    model.Load.assign({"load": load.kw.tolist()})
    peaks = [float(load.kw[load.clock.month % 12 == month].max()) for month in range(12)]
    model.ElectricityRates.assign({"rate_escalation": [0], "ur_yearzero_usage_peaks": peaks} | rates)
    return model


def monthly_bills(model: Any) -> list[float]:
    model.execute(0)
    return list(model.Outputs.year1_monthly_utility_bill_w_sys)


_SUMMER = range(5, 9)
_TIME_OF_USE = {
    "fixedchargefirstmeter": 50,
    "fixedchargeunits": "$/month",
    "energyratestructure": [
        [{"rate": 0.06, "sell": 0.03}],
        [{"rate": 0.11, "sell": 0.05}],
        [{"rate": 0.2, "sell": 0.09}],
    ],
    "energyweekdayschedule": [[0] * 11 + [1 + (month in _SUMMER)] * 8 + [0] * 5 for month in range(12)],
    "energyweekendschedule": [[0] * 24] * 12,
    "demandratestructure": [[{"rate": 0}], [{"rate": 9.5}]],
    "demandweekdayschedule": [[0] * 14 + [int(month in _SUMMER)] * 5 + [0] * 5 for month in range(12)],
    "demandweekendschedule": [[0] * 24] * 12,
    "flatdemandstructure": [[{"rate": 6, "max": 50}, {"rate": 4.5}]],
    "flatdemandmonths": [0] * 12,
    "demandwindow": 15,
}
_TIERED = {
    "energyratestructure": [[{"rate": 0.14, "max": 2000, "unit": "kWh"}, {"rate": 0.09, "unit": "kWh"}]],
    "energyweekdayschedule": [[0] * 24] * 12,
}
SAM_CASES: dict[str, tuple[dict[str, Any], float]] = {
    "15-minute demand": (_TIME_OF_USE, 0.0),
    "net billing": (_TIME_OF_USE | {"dgrules": "Net Billing Instantaneous"}, 0.6),
    "net metering, time of use": (_TIME_OF_USE | {"dgrules": "Net Metering"}, 0.6),
    "net metering, tiers": (_TIME_OF_USE | _TIERED | {"dgrules": "Net Metering"}, 0.9),
    "net metering, true-up": (_TIME_OF_USE | _TIERED | {"dgrules": "Net Metering"}, 1.2),
}
"""A URDB record, and the share of the site's kWh that solar makes."""
_TRUE_UP_DOLLARS_PER_KWH = 0.025


def beside_sam(meter_file: Path) -> dict[str, float]:
    """For each case, the widest gap in dollars between our bill and SAM's in a month, on a 15-minute load."""
    load = on_sams_calendar(read_load(meter_file, Hints()).at_step(15).kw, 15)
    season = 1 - 0.4 * np.cos(2 * np.pi * np.arange(len(load)) / len(load))
    sun = season * np.maximum(-np.cos(2 * np.pi * load.clock.minute / 1440), 0) ** 2
    gaps = {}
    for name, (record, solar_share) in SAM_CASES.items():
        meter = load.with_net_kw(load.kw - sun * solar_share * load.kw.sum() / sun.sum())
        tariff, rates = import_tariff(record), urdb_rates(record)
        if tariff.netting == "cycle" and not any(charge.period for charge in tariff.charges):
            # A record has no true-up price, so both are given one. SAM never pays out one period's surplus alone.
            paid = ExportCharge(kind="export", name="True-up", cents_per_kwh=exact(100 * _TRUE_UP_DOLLARS_PER_KWH))
            tariff = tariff.model_copy(
                update={"charges": [*(c for c in tariff.charges if c.line_kind != "export"), paid]}
            )
            rates |= {"ur_nm_yearend_sell_rate": _TRUE_UP_DOLLARS_PER_KWH, "ur_nm_credit_month": 11}
        ours = bill_load(meter, Contract(tariff), billing_cycles(meter)).months
        sams = monthly_bills(sam_model(meter, rates))
        gaps[name] = max(abs(float(month.unrounded_total) - theirs) for month, theirs in zip(ours, sams, strict=True))
    return gaps
