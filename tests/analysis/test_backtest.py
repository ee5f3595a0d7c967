"""The replay as advice reports it, and the operating rules."""

from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from advisor.advice.recommend.operating_rules import operating_rules
from advisor.analysis.backtest import backtest
from advisor.assets.plant import Dispatch
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles
from tests.assets.helpers import fitted, simple_tariff
from tests.support import make_load

LOSSLESS = {"power_kw": 100, "energy_kwh": 100, "charge_efficiency": 1, "discharge_efficiency": 1}


def test_a_limit_that_only_foresight_could_hold_gives_no_achievable_figure():
    # The store is empty in the first half hour, where the optimum may start it full.
    load = make_load("2019-07-08", "2019-07-10", 100, at={"2019-07-08 00:00": 180})
    plant = fitted(load, service_limit_kw=150, battery=LOSSLESS).plant
    run, notes = backtest(plant, Contract(simple_tariff()), billing_cycles(load), plant.idle)
    assert run is None
    assert [note.code for note in notes] == ["replay_breaks_limit"]
    assert "30.0 kW" in notes[0].message


def rules_for(schedule, spike_kw, shaved_kw, **assets):
    """A year at 300 kW with one spike, which a battery shaves after charging on the night before."""
    load = make_load("2019-01-01", "2020-01-01", 300, at={"2019-07-10 15:00": spike_kw})
    plant = fitted(load, battery=LOSSLESS, **assets).plant
    flow_kw, spike = np.zeros(len(load)), int(load.kw.argmax())
    flow_kw[spike], flow_kw[spike - 30 : spike - 20] = -shaved_kw, shaved_kw / 10
    dispatch = Dispatch((flow_kw, *plant.idle.flows_kw[1:]))
    contract = Contract(rate_book("2013").tariffs[schedule])
    return operating_rules(plant, contract, billing_cycles(load), dispatch, date(2020, 3, 1))


def test_rules_give_caps_hours_holidays_and_the_cost_of_a_missed_day():
    rules = rules_for("TOU-GSD-7", 450.2, 100)
    january, july = rules.months[0], rules.months[6]
    assert [(cap.name, cap.hours, cap.kw) for cap in july.caps] == [
        ("on-peak", "weekdays 14:00-19:00", 351),
        ("all hours", "all hours", 351),
    ]
    assert [(cap.name, cap.kw) for cap in january.caps] == [("all hours", 300)]
    assert july.charge_hours == "weekdays 00:00-12:00, 21:00-24:00; weekends all day"
    assert (july.discharge_hours, january.discharge_hours) == ("weekdays 12:00-21:00", "")
    # 100 kW at $14.70, and 50 kWh at 12.2372 rather than 2.2085 cents.
    assert july.missed_day == date(2019, 7, 10)
    assert float(july.missed_day_cost) == pytest.approx(1470 + 5.01, abs=0.02)
    assert (january.missed_day, january.missed_day_cost) == (None, Decimal(0))
    # 4 July was a Saturday in 2020 and a Sunday in 2021.
    days = [date(2020, 7, 3), date(2020, 9, 7), date(2021, 7, 5), date(2021, 9, 6)]
    assert [holiday.day for holiday in rules.holidays] == days


def test_under_a_ratchet_caps_rise_to_what_is_billed_anyway_and_a_miss_lasts_a_year():
    rules = rules_for("PLM-8", 500, 100)
    # July is held to 400 kW. 95% of that is 380 kW in summer, and 60% of 633.3 kW in winter.
    assert [rules.months[month].caps[0].kw for month in (0, 6, 7)] == [634, 400, 380]
    # Each kW moves 200 kWh into the 8.426-cent block, or into the next band at 1.0855 cents and out of the third at
    # 0.8166: $14.68 + $1.08. A miss adds 100 kW to July and 95 to eleven months; the few kWh over 600 hours add little.
    per_kw = 200 * (0.08426 - 0.010855) + 400 * (0.010855 - 0.008166)
    assert float(rules.months[6].missed_day_cost) == pytest.approx((100 + 11 * 95) * per_kw, rel=0.005)


def test_the_order_of_shedding_is_free_moves_then_stores_then_relief_by_price():
    rules = rules_for(
        "TOU-GSD-7",
        450,
        100,
        curtailment={"kw": 20, "cost_per_kwh": 1.5},
        generator={"kw": 50, "fuel_per_kwh": 0.3},
        shiftable={"kw": 10, "runs": "08:00-10:00"},
    )
    assert [step.asset for step in rules.shed_order] == ["shiftable", "battery", "generator", "curtailment"]
