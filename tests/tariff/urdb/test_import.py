"""URDB fields, worked by hand; and what is warned of or refused."""

import contextlib
import gzip
import json
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from advisor.api.tariffs import find_tariffs, import_tariff
from advisor.billing.bill import bill_load, bill_usage
from advisor.common.errors import InputError
from advisor.tariff.books import read_tariff
from advisor.tariff.contract import Contract, SiteSeries
from advisor.tariff.cycles import billing_cycles
from advisor.tariff.urdb import record as records
from advisor.tariff.urdb import source
from advisor.tariff.urdb.convert import import_record
from tests.billing.support import bill, d, events_of, paper, quantities, usage
from tests.support import make_load
from tests.tariff.urdb.support import PLAIN, afternoons, energy, flat_demand, imported, schedule, summer, tiers

BANDS = tiers(0.1, 0.05, 0.02, edges=[200, 400], unit="kWh/kW")
NESTED = [{"max": 200, "rate": 0, "adj": 0.03, "unit": "kWh/kW"}, *tiers(0.2, 0.1, edges=[500], unit="kWh")]


@pytest.mark.parametrize(
    ("record", "dollars"),
    [
        (energy([{"rate": 0.1, "adj": -0.02}]), 400),
        (energy([{"rate": "0.1", "max": 0, "unit": "kWh/hp"}]), 500),  # one tier: its unit measures nothing
        (energy(tiers(0.1, 0.2, edges=[1_000])), 100 + 800),
        (energy(tiers(0.1, 0.2, edges=[100], unit="kWh daily")), 310 + 380),
        (energy(BANDS), 200 + 100 + 20),
        (energy([*BANDS[:2], {"rate": 0.02, "unit": "kWh"}]), 200 + 100 + 20),
        (energy([*NESTED, {"rate": 0.05, "unit": "kWh/kW"}]), 100 + 150 + 150),
        (energy([NESTED[0], *tiers(0, 0.1, edges=[25], unit="kWh"), BANDS[2]]), 197.5 + 60),
        (energy([{"rate": 0.2, "max": 500, "unit": "kWh"}, *BANDS]), 100 + 150 + 100 + 20),
        (energy([{"rate": 0.2, "max": 3_000, "unit": "kWh"}, *BANDS]), 400 + 100 + 20),  # the band ends first
        (energy([*tiers(0.3, edges=[500], unit="kWh"), {"rate": 0.2, "max": 1_000, "unit": "kWh/kW"}, *BANDS]), 470),
        (energy([*tiers(0.2, 0.1, edges=[500, 200], unit="kWh"), *BANDS[1:]]), 100 + 150 + 100 + 20),
        (energy([*NESTED[1:], *tiers(0.05, 0.02, edges=[200, 400], unit="kWh/kW")]), 100 + 150 + 100 + 20),
        (energy([*NESTED[1:], *BANDS[1:], NESTED[0]]), 100 + 150 + 100 + 20),
        (energy([*NESTED[:2], *BANDS[1:], NESTED[2]]), 100 + 150 + 100 + 20),  # the first band's last tier, astray
        (energy([*NESTED, NESTED[0] | {"max": 400}, *tiers(0.05, unit="kWh"), *tiers(0.02, unit="kWh")]), 370),
        (energy(tiers(0.1, 0.05, edges=[74.6], unit="kWh/hp")), 100 + 200),
        (energy([{"rate": 0.01, "adj": -0.02}]) | flat_demand(10), -50 + 100),
        (PLAIN | flat_demand(-1, 10, edges=[5]), 500 - 5 + 50),
        (PLAIN | flat_demand(7.46) | {"flatdemandunit": "hp"}, 600),
        (PLAIN | flat_demand(0.5) | {"flatdemandunit": "kVA daily"}, 500 + 155),
        (PLAIN | {"fixedchargefirstmeter": -20, "fixedchargeunits": "$/month"}, 480),
        (PLAIN | flat_demand(10, 4, edges=[6]), 500 + 60 + 16),
        (PLAIN | {"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"}, 562),
        (PLAIN | {"fixedchargefirstmeter": 120, "fixedchargeunits": "$/year"}, 510),
        (PLAIN | {"fixedmonthlycharge": 30, "minmonthlycharge": 520}, 530),
        (PLAIN | {"fixedmonthlycharge": 30, "mincharge": 600, "minchargeunits": "$/month"}, 600),
        (PLAIN | {"mincharge": 20, "minchargeunits": "$/day"}, 620),
        (PLAIN | {"fueladjustmentsmonthly": [0.01] + [0] * 11}, 550),
        (PLAIN | {"fueladjustmentsmonthly": [-0.01, -0.03] + [0.02] * 10}, 450),
    ],
)
def test_a_january_of_5000_kwh_and_10_kw(tmp_path, record, dollars):
    assert paper(imported(tmp_path, record), "2019-01", 5_000, 10).total == d(dollars)


def test_it_keeps_the_loads_clock_and_has_no_holidays_or_riders(tmp_path):
    tariff = imported(tmp_path, energy(tiers(0.1), tiers(0.3), weekdays=afternoons))
    load = make_load("2019-07-04", "2019-07-05", 0, at={"2019-07-04 17:30": 20}, timezone="America/Los_Angeles")
    assert bill(tariff, load).total == 3
    assert (tariff.rate_book, tariff.rider_codes) == (None, set())


def test_periods_with_the_same_steps_fill_their_tiers_together(tmp_path):
    # 6 of a Monday's 24 kWh are on-peak. All kWh past the tenth cost 5 cents more: 1.80 + 1.80 + 0.70.
    record = energy(tiers(0.1, 0.15, edges=[10]), tiers(0.3, 0.35, edges=[10]), weekdays=afternoons)
    assert bill(imported(tmp_path, record), make_load("2019-07-01", "2019-07-02", 1)).total == d("4.30")


def test_periods_with_different_steps_count_their_own_kwh_and_say_so(tmp_path):
    tariff = imported(tmp_path, energy(tiers(0.1, 0.15, edges=[10]), tiers(0.3), weekdays=afternoons))
    assert bill(tariff, make_load("2019-07-01", "2019-07-02", 1)).total == 1 + d("1.20") + d("1.80")
    assert "urdb_tiers_by_period" in [caveat.code for caveat in tariff.caveats]


def test_steps_that_differ_by_a_hair_still_fill_their_tiers_together(tmp_path):
    record = energy(tiers(0.1, 0.15, edges=[10]), tiers(0.3, 0.35003, edges=[10]), weekdays=afternoons)
    assert bill(imported(tmp_path, record), make_load("2019-07-01", "2019-07-02", 1)).total == d("4.30")


def test_the_window_is_the_users_or_the_records_or_30_minutes():
    record = PLAIN | flat_demand(10)
    cases = [(record, None), (record, 15), (record | {"demandwindow": 60}, None), (record | {"demandwindow": 60}, 5)]
    assert [import_tariff(one, window_minutes=minutes).window_minutes for one, minutes in cases] == [30, 15, 60, 5]
    with pytest.raises(InputError, match="Give 5, 15, 30 or 60"):
        import_tariff(record, window_minutes=20)


@pytest.mark.parametrize(
    ("rules", "dollars"),
    [({"dgrules": "Net Metering"}, 0), ({"dgrules": "Net Billing Instantaneous"}, 14.4), ({}, 14.4)],
)
def test_export_by_the_records_rules(tmp_path, rules, dollars):
    day = make_load("2019-07-01", "2019-07-02", 20)
    load = day.with_net_kw(day.kw * (-1) ** (day.clock.minute // 720))  # 240 kWh each way
    assert bill(imported(tmp_path, energy([{"rate": 0.1, "sell": 0.04}]) | rules), load).total == d(dollars)


def test_coincident_demand_is_the_mean_over_the_sites_events():
    record = energy(tiers(0)) | {
        "coincidentratestructure": [tiers(0), tiers(8)],
        "coincidentschedule": schedule(summer),
    }
    assert "coincidentschedule" not in str(import_tariff(record).caveats)
    events = events_of(utility=[("2019-05-20 17:00", 1), ("2019-06-20 17:00", 1)])
    contract = Contract(import_tariff(record, coincident_events="utility"), series=SiteSeries(events=events))
    load = make_load("2019-05-01", "2019-07-01", 100, at={"2019-06-20 17:00": 200})
    assert [month.total for month in bill_load(load, contract, billing_cycles(load)).months] == [0, 1200]


def test_a_cycle_across_seasons_fills_one_set_of_tiers(tmp_path):
    record = energy(tiers(0.1, 0.05, edges=[100]), tiers(0.2, 0.1, edges=[100]), weekdays=summer, weekends=summer)
    reads = [date(2019, 5, 16), date(2019, 6, 15)]
    (month,) = bill(imported(tmp_path, record), make_load("2019-05-16", "2019-06-15", 1), read_dates=reads).months
    assert (quantities(month, "energy"), month.total) == ([100, 620], 82)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"lookbackpercent": 0.5, "lookbackrange": 2}, [400, 200, 200, 100, 50, 300, 150]),
        ({"lookbackPercent": 50, "lookbackRange": 1}, [400, 200, 100, 50, 10, 300, 150]),
        (
            {"lookbackpercent": 0.5, "lookbackmonths": [m == 2 for m in range(1, 13)]},
            [400, 200, 100, 100, 100, 300, 100],
        ),
    ],
)
def test_look_back(tmp_path, fields, expected):
    tariff = imported(tmp_path, PLAIN | flat_demand(10) | fields)
    usages = [usage(f"2019-0{month}", 0, kw) for month, kw in enumerate([400, 200, 100, 10, 10, 300, 10], start=1)]
    assert [month.billing_kw for month in bill_usage(usages, Contract(tariff)).months] == expected


def test_each_time_of_use_demand_looks_back_on_its_own_peaks(tmp_path):
    record = PLAIN | {"demandratestructure": [tiers(2), tiers(10)], "lookbackpercent": 0.5, "lookbackrange": 11}
    record |= {"demandweekdayschedule": schedule(afternoons), "demandweekendschedule": schedule()}
    load = make_load("2019-01-01", "2019-03-01", 10, at={"2019-01-07 03:00": 400, "2019-01-07 13:00": 100})
    assert quantities(bill(imported(tmp_path, record), load).months[1], "demand") == [200, 50]


def test_limits_of_size_become_eligibility(tmp_path):
    record = PLAIN | {"peakkwcapacitymin": 50, "peakkwcapacitymax": 0, "peakkwhusagemax": 9_000}
    limits = imported(tmp_path, record).eligibility.limits
    assert [(x.measure, x.at_least, x.at_most) for x in limits] == [("peak_kw", 50, None), ("monthly_kwh", None, 9_000)]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (flat_demand(10) | {"demandwindow": 0.15}, "window of 0.15 minutes"),
        (flat_demand(10), "no demand window"),
        ({"energycomments": "Subject to the Cost of Purchased Power adjustment."}, "for which no kWh has a value"),
        ({"dgrules": "Buy All Sell All"}, "cannot be relied on"),
        ({"dgrules": "Net Billing Instantaneous"}, "no sell rate"),
        ({"coincidentratestructure": [tiers(5)], "coincidentschedule": schedule()}, "coincident demand"),
        (energy([{"rate": 0.1, "sell": 0.03}]), "sell rates"),
        ({"dgrules": "Net Metering"}, "Net Metering"),
        ({"demandreactivepowercharge": 0.4}, "$0.4 per kVAR"),
        ({"demandratchetpercentage": [0.8] * 12}, "demandratchetpercentage"),
        (flat_demand(10) | {"lookbackpercent": 0.8}, "names no months"),
        ({"annualmincharge": 900}, "annual minimum"),
        ({"mincharge": 900, "minchargeunits": "$/year"}, "annual minimum"),
        ({"fixedchargeeaaddl": 9}, "additional meter"),
        ({"fixedchargefirstmeter": 9}, "has no unit"),
        ({"fixedchargefirstmeter": 90, "fixedchargeunits": "$/day"}, "not a monthly amount"),
        (energy([{"rate": 0.1, "max": 900}]), "no price above 900"),
        (energy([{"rate": None, "adj": 0.03}]), "has no rate"),
        (energy(tiers(12.5)), "implausibly high"),
        ({"fixedattrs": [{"Transformer rental": "40"}]}, "Transformer rental = 40"),
        ({"description": "For farms. Minimum bill is 2 a kVA."}, '"Minimum bill is 2 a kVA."'),
        ({"servicetype": "Delivery"}, "only part of a bill"),
        ({"enddate": 1_600_000_000}, "2020-09-13"),
        ({"standbycharge": 3}, "standbycharge"),
        ({"energyratestructure": None} | flat_demand(10), "no energyratestructure"),
    ],
)
def test_what_is_not_priced_stays_in_the_file_as_a_caveat(tmp_path, fields, words):
    assert words in " ".join(caveat.message for caveat in imported(tmp_path, PLAIN | fields).caveats)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (energy(tiers(0.1, 0.2, edges=[100], unit="kWh/kW daily")), "period 0: tiers in kWh/kW daily cannot be priced"),
        (energy(tiers(0.1, 0.2, 0.3, edges=[900, 100])), "out of order"),
        (energy([{"rate": 0.1}, {"rate": 0.2}]), "out of order"),
        (energy([*NESTED[1:], *BANDS[1:]]), "at how many kWh/kW they end"),
        (energy([BANDS[0], *NESTED[1:], BANDS[2]]), "inside it or after it"),
        (energy(tiers(0.02, 0.1, edges=[200], unit="kWh/kW")), "cannot represent"),
        (flat_demand(-1), "its price is below zero"),
        (energy(tiers(0.1), weekdays=afternoons), "energyweekdayschedule: names period 1"),
        ({"energyratestructure": [tiers(0.1), tiers(0.2)], "energyweekendschedule": None}, "is missing"),
        ({"energyweekdayschedule": schedule()[:11]}, "energyweekdayschedule"),
        (energy([{"rate": float("nan")}]), "rate"),
        (flat_demand(10) | {"flatdemandunit": "MW"}, 'demand in "mw"'),
        (flat_demand(10) | {"flatdemandmonths": [1] * 12}, "flatdemandmonths: names period 1"),
        ({"fixedchargefirstmeter": 9, "fixedchargeunits": "$/week"}, "none of"),
        ({"country": "MEX"}, "US dollars"),
        ({"energyratestructure": None}, "detail=full"),
        ({"effectiveDate": {"$date": "soon"}}, "startdate"),
    ],
)
def test_what_cannot_be_priced_or_left_out_is_refused(tmp_path, fields, message):
    with pytest.raises(InputError, match=f"record.json.*{message}"):
        imported(tmp_path, PLAIN | fields)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not valid JSON"),
        ("[" * 100_000, "nested more than"),
        ("[" * 20 + "]" * 20, "nested more than"),
        ('{"items": []}', "holds no URDB record"),
        ("7", "holds no URDB record"),
        ('{"error": {"code": "API_KEY_MISSING"}}', "API_KEY_MISSING"),
        (" " * 200_001, "over the limit"),
    ],
    ids=lambda value: value[:12],
)
def test_a_file_that_is_no_record(tmp_path, monkeypatch, text, message):
    monkeypatch.setattr(source, "MAX_BYTES", 200_000)
    (tmp_path / "x.json").write_text(text)
    with pytest.raises(InputError, match=message):
        import_record(tmp_path / "x.json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("wrap", [dict, lambda r: [r], lambda r: {"items": [r]}, lambda r: json.dumps({"items": [r]})])
def test_wrappers_and_encodings(tmp_path, wrap, encoding):
    (tmp_path / "x.json").write_text(json.dumps(wrap(PLAIN | {"name": "Café"}), ensure_ascii=False), encoding)
    assert import_record(tmp_path / "x.json").name == "Café"


def test_one_of_several_records_is_chosen_by_its_label(tmp_path):
    (tmp_path / "x.json").write_text(json.dumps({"items": [PLAIN | {"label": x, "name": x * 2} for x in "ab"]}))
    with pytest.raises(InputError, match=r"2 records.*`label=...`: a \(aa\); b \(bb\)"):
        import_record(tmp_path / "x.json")
    assert import_tariff(tmp_path / "x.json", label="b").name == "bb"


def in_bulk(label, utility, name, **more):
    return {
        "_id": {"$oid": label},
        "utilityName": utility,
        "rateName": name,
        "effectiveDate": {"$date": "2024-01-01T05:00:00Z"},
        "energyRateStrux": [{"energyRateTiers": tiers(0.1, 0.2, edges=[1_000])}],
        "energyWeekdaySched": schedule(),
        "energyWeekendSched": schedule(),
        "flatDemandStrux": [{"flatDemandTiers": tiers(0.5)}],
        "flatDemandMonths": [0] * 12,
        "flatDemandUnits": "kW daily",
        "fixedChargeFirstMeter": 12,
        "fixedChargeUnits": "$/month",
        "fixedKeyVals": [{"key": "Rental", "val": "40"}],
        "demandMin": 5,
    } | more


BULK = [
    in_bulk("a", "Lake Power Co", "General", endDate={"$date": {"$numberLong": "1600000000000"}}),
    in_bulk("b", "Lake Power Co", "General Time of Use"),
    *(in_bulk(f"c{number}", "Hill Co-op", f"Rate {number}") for number in range(30)),
]


@pytest.mark.parametrize("limit", [5_000, 20_000_000], ids=["one by one", "whole"])
@pytest.mark.parametrize("text", [json.dumps(BULK), "\n".join(map(json.dumps, BULK))], ids=["list", "lines"])
def test_a_tariff_is_found_in_the_bulk_download_by_utility_and_name(tmp_path, monkeypatch, text, limit):
    monkeypatch.setattr(source, "MAX_BYTES", limit)
    (path := tmp_path / "usurdb.json.gz").write_bytes(gzip.compress(text.encode()))
    found = find_tariffs(path, utility="power LAKE")
    assert [(one.label, one.start, one.end) for one in found] == [
        ("b", date(2024, 1, 1), None),
        ("a", date(2024, 1, 1), date(2020, 9, 13)),
    ]
    assert import_tariff(path, rate="general").name == "General"
    tariff = import_tariff(path, utility="hill", rate="29", out=tmp_path / "t.toml")
    assert tariff == read_tariff(tmp_path / "t.toml")
    assert paper(tariff, "2019-01", 5_000, 10).total == 12 + 900 + 155
    assert tariff.eligibility.limits[0].at_least == 5
    assert "Rental = 40" in str(tariff.caveats)
    assert "unknown" not in str(tariff.caveats)
    with pytest.raises(InputError, match="holds 30 records with the utility hill"):
        import_tariff(path, utility="hill")
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="that the file is whole"):
        find_tariffs(path)


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
tier = st.dictionaries(st.sampled_from(["rate", "adj", "max", "unit", "sell"]), scalars)
values = scalars | st.lists(scalars, min_size=12, max_size=12) | st.lists(st.lists(tier, max_size=3), max_size=2)


@settings(max_examples=100)
@given(st.sampled_from(sorted(records.UrdbRecord.model_fields)), values)
def test_any_value_in_any_field_is_imported_or_refused(tmp_path, field, value):
    with contextlib.suppress(InputError):
        assert paper(imported(tmp_path, PLAIN | flat_demand(10) | {field: value}), "2019-01", 5_000, 10).lines
