"""Verified savings, worked by hand. June has 75,000 kWh, July 77,500 and August 74,400."""

from datetime import date

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from advisor import bill
from advisor.api.verify import verify
from advisor.common.errors import InputError
from tests.advice.verify.sites import at_hours, battery, flat, office, saved, scenario, tariff


def bills(result):
    """By month: the meter's bill, that without equipment, and that on the previous schedule too."""
    return [(one.actual, one.without_equipment, one.baseline) for one in result.sites[0].months]


def codes(result):
    return {note.code for note in result.warnings}


def misses(result):
    return [(str(one.day), one.cost, one.cost_on_other_bills) for one in result.sites[0].missed_peaks]


def test_each_bill_has_its_own_ratchet_and_the_saving_is_split_by_cause(tmp_path):
    load, flow = office()
    result = verify(scenario(tmp_path, load + flow, **battery(flow)))
    # August's own peak is 100 kW: the meter is billed on 80% of 150 kW, and the baseline on 80% of 200.
    assert bills(result) == [
        (6000 + 150 * 15, 6000 + 200 * 15, 7500 + 200 * 10),
        (6200 + 150 * 15, 6200 + 200 * 15, 7750 + 200 * 10),
        (5952 + 120 * 15, 5952 + 160 * 15, 7440 + 160 * 10),
    ]
    (site,) = result.to_dict()["sites"]
    june = {key: site["months"][0][key] for key in ("month", "actual", "baseline", "saving", "promised")}
    # The battery gives 50 kWh a day at 2 cents of wear.
    saving = {"schedule": 500, "operation": 750 - 30, "total": 1220}
    assert june == {"month": "2019-06", "actual": 8250, "baseline": 9500, "saving": saving, "promised": None}
    assert site["saving"] == {"schedule": 500 + 550 + 688, "operation": 720 + 719 + 600, "total": 3777}
    assert site["missed_peaks"] == []
    assert list(result.to_frame().saving_total) == [1220, 1269, 1288]


def test_peaks_before_the_data_are_stated_or_else_taken_to_repeat_with_a_warning(tmp_path):
    load, flow = office(end="2019-07-01")
    stated, repeated = (
        verify(scenario(tmp_path, load + flow, peak_history=history, **battery(flow)))
        for history in (
            {f"2018-{month:02}": 220 for month in range(7, 13)} | {f"2019-0{n}": 9 for n in range(1, 6)},
            "repeat",
        )
    )
    assert [bills(result)[0][0] for result in (stated, repeated)] == [6000 + 176 * 15, 6000 + 150 * 15]
    assert ["equipment_ran_before" in codes(result) for result in (stated, repeated)] == [False, True]


def test_a_switch_alone_and_equipment_alone(tmp_path):
    load, flow = office(end="2019-07-01")
    switch = verify(scenario(tmp_path, load)).saving
    equipment = verify(scenario(tmp_path, load + flow, previous_schedule=None, **battery(flow))).saving
    assert [(one.schedule, one.operation) for one in (switch, equipment)] == [(500, 0), (0, 720)]


@pytest.mark.parametrize("key", ["switch_date", "contract_start"])
def test_bills_before_the_switch_are_on_the_previous_schedule(tmp_path, key):
    load, flow = office()
    result = verify(scenario(tmp_path, load + flow, **battery(flow), **{key: date(2019, 8, 1)}))
    assert bills(result)[1:] == [(7750 + 1500, 9750, 9750), (7752, 8352, 9040)]
    assert [month.billed_on for month in result.sites[0].months] == ["Old", "Old", "New"]


def test_each_load_brings_its_own_floor_into_a_schedule_with_an_entry_clause(tmp_path):
    load, flow = office(end="2019-11-01")
    keys = {"previous_schedule": "TOU-GSD-7", "current_schedule": "PLM-8", "switch_date": date(2019, 10, 1)}
    october = verify(scenario(tmp_path, load + flow, **battery(flow), **keys)).sites[0].months[-1]
    # 95% of the mean summer on-peak kW: 150, 150, 100 and 100 on the meter; 200, 200, 100 and 100 without.
    assert [float(bill.billing_kw) for bill in october.bills[:2]] == [118.75, 142.5]


def test_several_years_and_readings_from_before_the_submeter(tmp_path):
    load, flow = office(first="2018-06-01", end="2020-08-01")
    flow["2018-06-01":"2019-05-31"] = 0
    result = verify(scenario(tmp_path, load + flow, **battery(flow["2019-06-01":])))
    (site,) = result.sites
    assert [(year[0].month, len(year)) for year in site.years] == [("2019-06", 12), ("2020-06", 2)]
    # In June 2019 the meter's 150 kW is under 80% of the 200 kW of July 2018; a year later it is not.
    assert [bills(result)[place][0] for place in (0, 12)] == [6000 + 160 * 15, 6000 + 150 * 15]
    assert {"submeter_starts_late", "earlier_bills_left_out"} <= codes(result)


def test_readings_after_the_submeter_ends_are_left_out(tmp_path):
    load, flow = office()
    result = verify(scenario(tmp_path, load + flow, **battery(flow[:"2019-07-10"])))
    assert [(month.month, month.partial) for month in result.sites[0].months] == [("2019-06", False), ("2019-07", True)]
    assert {"submeter_ends_early", "part_months"} <= codes(result)


def test_a_missed_peak_is_named_with_all_that_it_cost(tmp_path):
    load, flow = office()
    flow["2019-07-16"] = 0
    result = verify(scenario(tmp_path, load + flow, **battery(flow)))
    # 50 kW in July, 40 in August through the ratchet, less a dollar of wear.
    assert misses(result) == [("2019-07-16", 750 + 600 - 1, 600)]
    miss = result.sites[0].missed_peaks[0]
    assert (miss.at.hour, miss.peak_kw, miss.could_hold_kw, miss.equipment_kw) == (15, 200, 150, 0)


def test_a_second_miss_costs_only_what_it_adds(tmp_path):
    load, flow = office(end="2019-07-01")
    for day, share in (("2019-06-04", 0.6), ("2019-06-11", 0), ("2019-06-18", 0.2)):
        flow[day] *= share
    result = verify(scenario(tmp_path, load + flow, **battery(flow, wear_per_kwh=0)))
    assert misses(result) == [("2019-06-11", 30 * 15, 0), ("2019-06-04", 20 * 15, 0)]


def test_a_peak_that_the_battery_had_no_energy_for_is_no_miss(tmp_path):
    load, flow = office(end="2019-07-01")
    # Four hours at 200 kW, over which its 100 kWh last at 25 kW.
    long = (load.index.day == 11) & load.index.hour.isin(range(12, 16))
    load[long], flow[long] = 200, -25
    flow["2019-06-11 03:00":"2019-06-11 03:30"] = 50
    assert misses(verify(scenario(tmp_path, load + flow, **battery(flow)))) == []


def test_a_generator_that_did_not_start(tmp_path):
    load = flat(100, end="2019-07-01")
    output = load * 0
    load["2019-06-04 15:00"] = load["2019-06-11 15:00"] = 160
    output["2019-06-04 15:00"] = 60
    generator = {"kw": 80, "fuel_per_kwh": 0.3, "submeter": output}
    result = verify(scenario(tmp_path, load - output, previous_schedule=None, generator=[generator]))
    # It made 30 kWh, which cost 30 cents and saved 8.
    assert float(result.saving.operation) == -6.6
    assert misses(result) == [("2019-06-11", 60 * 15 - 9, 0)]


def test_a_quarter_hour_window(tmp_path):
    load = flat(100, end="2019-07-01", minutes=15)
    flow = load * 0
    load["2019-06-11 15:00"], flow["2019-06-11 15:00"], flow["2019-06-11 02:00"] = 200, -50, 50
    present = tariff(tmp_path, "Quarter", None, 15, demand={"window_minutes": 15})
    previous = tariff(tmp_path, "Half", None, 15, demand={})
    keys = {"current_schedule": present, "previous_schedule": previous}
    assert bills(verify(scenario(tmp_path, load + flow, **battery(flow), **keys))) == [(2250, 3000, 2250)]


def test_solar_with_export(tmp_path):
    load = flat(100, end="2019-07-01")
    sun = at_hours(load, {11: 50, 12: 160})
    present = tariff(tmp_path, "Sells", 10, charges=[{"kind": "export", "name": "Export", "cents_per_kwh": 4}])
    keys = {"current_schedule": present, "previous_schedule": None, "solar": [{"submeter": sun}]}
    # Each day it uses 150 kWh of the sun and sells 60.
    assert bills(verify(scenario(tmp_path, load - sun, **keys))) == [(7200 - 450 - 72, 7200, 7200)]
    unseen = verify(scenario(tmp_path, (load - sun).clip(lower=0), **keys))
    assert "solar_surplus_unknown" in codes(unseen)


def test_hourly_prices(tmp_path):
    load, flow = office(end="2019-07-01")
    prices = (flat(20, end="2019-07-01", minutes=60)).rename("$/MWh")
    prices[prices.index.hour == 15] = 220
    present = tariff(tmp_path, "Hourly", None, charges=[{"kind": "hourly", "name": "Supply"}])
    keys = {"current_schedule": present, "prices": saved(prices, tmp_path / "prices.csv")}
    # A day: 2,300 kWh at 2 cents and 200 at 22; the battery moves 50 kWh between them.
    assert bills(verify(scenario(tmp_path, load + flow, **battery(flow), **keys))) == [(2400, 2700, 9500)]


def test_a_missed_event(tmp_path):
    load, flow = office(end="2019-08-01")
    flow["2019-07-16"] = 0
    events = "event,start,end\n" + "".join(f"cp,2019-{day} 15:00,2019-{day} 16:00\n" for day in ("06-11", "07-16"))
    (tmp_path / "events.csv").write_text(events)
    periods = [{"name": "cp", "when": [{"events": "cp"}]}, {"name": "other"}]
    present = tariff(tmp_path, "Peaks", None, 20, demand={"period": "cp", "measure": "mean"}, period=periods)
    keys = {"current_schedule": present, "previous_schedule": None, "events": str(tmp_path / "events.csv")}
    result = verify(scenario(tmp_path, load + flow, **battery(flow), **keys))
    assert bills(result) == [(3000, 4000, 4000), (4000, 4000, 4000)]
    assert misses(result) == [("2019-07-16", 50 * 20 - 1, 0)]


@pytest.mark.parametrize(
    ("kind", "keys", "drawn"),
    [
        ("process", {"kw": 100, "runs": "15:00-16:00"}, {2: 50, 3: 50}),
        ("shiftable", {"kw": 100, "runs": "15:00-16:00"}, {2: 50, 15: 50}),
        ("shiftable", {"kw": 100, "runs": "15:00-16:00"}, {2: 50, 3: 50, 15: -100}),
        ("shiftable", {"kw": 100, "runs": "15:00-16:00", "energy_penalty_percent": 20}, {2: 50, 3: 10, 15: 50}),
        ("fleet", {"arrival": "15:00", "departure": "23:00", "charger_kw": 100}, {20: 50, 21: 50}),
    ],
)
def test_a_moved_load_goes_back_to_its_usual_hours(tmp_path, kind, keys, drawn):
    load, _ = office(end="2019-07-01")
    submeter = at_hours(load, drawn)
    meter = (load if submeter.min() < 0 else flat(100, end="2019-07-01")) + submeter
    result = verify(scenario(tmp_path, meter, **{kind: [{**keys, "days": "all", "submeter": submeter}]}))
    assert bills(result) == [(meter.sum() / 2 * 8 / 100 + 150 * 15, 9000, 9500)]


def test_a_submeter_finer_than_the_meter_adds_no_false_peak(tmp_path):
    flow = at_hours(flat(0, end="2019-07-01"), {2: 25})
    flow[(flow.index.hour == 15) & (flow.index.minute == 0)] = -50
    load, _ = office(end="2019-07-01")
    assert bills(verify(scenario(tmp_path, (load + flow).resample("h").mean(), **battery(flow))))[0][1] == 9000


def test_equipment_with_no_submeter_and_the_utility_s_bills_are_told_of(tmp_path):
    load, _ = office(end="2019-07-01")
    paper = pd.DataFrame([{"start": "2019-06-01", "end": "2019-07-01", "kwh": 75000, "peak_kw": 200, "amount": 9900}])
    result = verify(scenario(tmp_path, load, bills=paper, battery=[{"power_kw": 5, "energy_kwh": 9}]))
    assert {"equipment_not_verified", "bills_differ"} <= codes(result)
    assert result.sites[0].months[0].utility_amount == 9900


@settings(max_examples=8)
@given(st.lists(st.integers(-50, 50), min_size=12, max_size=12), st.sampled_from(["PLM-8", "TOU-GSD-7", "TOU-EO"]))
def test_the_baseline_is_the_bill_of_the_load_itself_whatever_the_equipment_did(pattern, previous):
    load, _ = office(end="2019-08-01")
    flow = at_hours(load, dict(enumerate([*pattern, *(-kw for kw in pattern)])))
    site = {"load": load + flow, "current_schedule": "TOU-SSD-4", "previous_schedule": previous, **battery(flow)}
    (found,) = verify({"site": [site]}).sites
    assert float(found.totals.baseline) == bill(load, previous).sites[0].total
    assert float(found.totals.actual) == bill(load + flow, "TOU-SSD-4").sites[0].total
    assert found.saving.total == found.totals.baseline - found.totals.actual - found.totals.operating_cost


def test_refusals(tmp_path):
    load, flow = office(end="2019-07-01")
    last_year = office(first="2018-06-01", end="2018-07-01")[1]
    for keys, words in (
        ({"previous_schedule": None}, "no saving to verify. Give its equipment a submeter"),
        ({"previous_schedule": None, "battery": [{"power_kw": 5, "energy_kwh": 9}]}, 'battery "battery" a submeter'),
        ({"current_schedule": None}, "has no current_schedule"),
        ({"current_schedule": "TOU-MAM-4"}, "without its access charge"),
        ({"switch_date": date(2020, 1, 1)}, "comes after the last bill"),
        (battery(last_year), "covers 1 Jun 2018 to 30 Jun 2018"),
        (battery(flow * 1000), "but the site took only"),
        (battery(flow.abs()), "none given"),
    ):
        with pytest.raises(InputError, match=words):
            verify(scenario(tmp_path, load + flow, **keys))
