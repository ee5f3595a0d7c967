"""Imported records billed beside NREL's SAM."""

import importlib.util

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.sam import HALF_HOURS, monthly_bills, on_sams_calendar, sam_model, urdb_rates
from benchmarks.urdb import outcomes
from tests.billing.support import bill
from tests.support import SHARED, needs_shared
from tests.tariff.urdb.support import PUBLIC, energy, flat_demand, imported, public, schedule, summer, tiers

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("PySAM"), reason="nlr-pysam (an extra) is not installed")


def seasonal_load(peak_kw):
    """Busy by day, and twice as high in summer as in winter, so that a look-back binds."""
    step = np.arange(HALF_HOURS)
    year, day = 0.75 - 0.25 * np.cos(2 * np.pi * step / HALF_HOURS), 0.7 - 0.3 * np.cos(2 * np.pi * step / 48)
    return on_sams_calendar(peak_kw * year * day * np.random.default_rng(0).uniform(0.7, 1, HALF_HOURS))


def ours(folder, record, load):
    return [float(month.unrounded_total) for month in bill(imported(folder, record), load).months]


def without_look_back(record):
    return {key: value for key, value in record.items() if not key.startswith("lookback")}


@needs_shared
@pytest.mark.parametrize("name", PUBLIC)
@pytest.mark.parametrize("peak_kw", [45, 1_500])
def test_a_public_record_agrees_apart_from_its_look_back(tmp_path, name, peak_kw):
    record, load = without_look_back(public(name)), seasonal_load(peak_kw)
    mine, sams = ours(tmp_path, record, load), monthly_bills(sam_model(load, urdb_rates(record)))
    assert sum(mine) == pytest.approx(sum(sams), abs=0.01)
    if record.get("fixedchargeunits") != "$/day":  # SAM gives every month a twelfth of the year's days
        assert mine == pytest.approx(sams, abs=0.01)


@needs_shared
@pytest.mark.parametrize("name", ["appalachian-lgs", "aps-e-32-tou-l"])
def test_a_public_look_back_agrees_once_sam_is_given_one_period_at_a_time(tmp_path, name):
    record, load = public(name), seasonal_load(700)
    load = load.with_kw(load.kw * np.where(load.clock.month % 12 == 0, 0.5, 1))
    plain = urdb_rates(without_look_back(record))
    unratcheted = sum(monthly_bills(sam_model(load, plain)))
    percents = [[100 * record["lookbackpercent"] * marked, 1] for marked in record["lookbackmonths"]]
    days = np.where(load.clock.weekday < 5, 0, 1), load.clock.month % 12, load.clock.minute // 60
    period_of = np.array([record["demandweekdayschedule"], record["demandweekendschedule"]])[days]
    added = 0
    for period in (0, 1):
        ratchet = {
            "ur_enable_billing_demand": 1,
            "ur_billing_demand_minimum": 0,
            "ur_billing_demand_lookback_period": 11,
            "ur_billing_demand_lookback_percentages": percents,
            "ur_dc_billing_demand_periods": [[1, period == 0], [2, period == 1]],
            "ur_yearzero_usage_peaks": [load.kw[(period_of == period) & (days[1] == m)].max() for m in range(12)],
        }
        added += sum(monthly_bills(sam_model(load, plain | ratchet))) - unratcheted
    assert added > 1_000
    assert sum(ours(tmp_path, record, load)) == pytest.approx(unratcheted + added, abs=0.01)


@needs_shared
def test_the_public_corpus_imports_and_what_agreed_with_sam_still_does():
    found = [(line["state"], outcome) for line, outcome in outcomes(SHARED, every=25)]
    assert {outcome for state, outcome in found if state == "agrees"} == {"agrees"}
    assert sum(outcome not in ("agrees", "differs") for _, outcome in found) <= 16  # 0.3% of its 5,406


cents = st.integers(1, 40).map(lambda whole: whole / 100)
dollars = st.integers(1, 25)


@settings(max_examples=20)
@given(
    st.lists(cents, min_size=6, max_size=6), st.lists(dollars, min_size=5, max_size=5), st.integers(0, 22), st.data()
)
def test_made_up_records_agree(tmp_path, prices, kw_prices, hour, data):
    def peak(month, at):
        return summer(month, at) * (1 + (hour <= at < hour + 4))

    a, b, c, on_peak = prices[:4]
    unit, edges = data.draw(st.sampled_from([("kWh", [9_000, 40_000]), ("kWh daily", [300, 1_500])]))
    record = energy(
        data.draw(
            st.sampled_from(
                [
                    tiers(*prices[3:], edges=edges, unit=unit),
                    tiers(*sorted(prices[3:], reverse=True), edges=[150, 300], unit="kWh/kW"),
                ]
            )
        ),
        tiers(a, b, c, edges=edges, unit=unit),
        tiers(*(round(price + on_peak, 2) for price in (a, b, c)), edges=edges, unit=unit),
        weekdays=peak,
        weekends=summer,
    )
    record |= flat_demand(*kw_prices[:3], edges=[60, 130]) | {"mincharge": 7_000, "minchargeunits": "$/month"}
    record |= {"demandratestructure": [tiers(0), tiers(kw_prices[3]), tiers(kw_prices[4])]}
    record |= {"demandweekdayschedule": schedule(peak), "demandweekendschedule": schedule()}
    load = seasonal_load(200)
    assert ours(tmp_path, record, load) == pytest.approx(monthly_bills(sam_model(load, urdb_rates(record))), abs=0.01)
