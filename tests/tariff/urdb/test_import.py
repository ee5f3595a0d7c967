"""URDB fields, worked by hand; and what is warned of or refused."""

import contextlib
import json
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from advisor.billing.bill import bill_usage
from advisor.common.errors import InputError
from advisor.tariff.contract import Contract
from advisor.tariff.urdb import record as records
from advisor.tariff.urdb.convert import import_record
from tests.billing.support import bill, d, paper, quantities, usage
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
        ({"demandwindow": 15}, "15-minute demand window"),
        ({"coincidentratestructure": [tiers(5)], "coincidentrateschedule": schedule()}, "coincident demand"),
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
        (flat_demand(10) | {"flatdemandunit": "kVA"}, "kVA is priced per kW"),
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
        (energy(tiers(0.1, 0.2, edges=[100], unit="kWh/hp")), "period 0: tiers in kWh/hp cannot be priced"),
        (energy(tiers(0.1, 0.2, 0.3, edges=[900, 100])), "out of order"),
        (energy([{"rate": 0.1}, {"rate": 0.2}]), "out of order"),
        (energy([{"rate": 0.2, "max": 90, "unit": "kWh"}, *BANDS]), "nested inside"),
        (energy([BANDS[0], *NESTED[1:], BANDS[2]]), "inside it or after it"),
        (energy(tiers(0.02, 0.1, edges=[200], unit="kWh/kW")), "cannot represent"),
        (energy([{"rate": 0.01, "adj": -0.02}]), "negative"),
        (energy(tiers(0.1), weekdays=afternoons), "energyweekdayschedule: names period 1"),
        ({"energyratestructure": [tiers(0.1), tiers(0.2)], "energyweekendschedule": None}, "is missing"),
        ({"energyweekdayschedule": schedule()[:11]}, "energyweekdayschedule"),
        (energy([{"rate": float("nan")}]), "rate"),
        (flat_demand(10) | {"flatdemandunit": "hp"}, 'demand in "hp"'),
        (flat_demand(10) | {"flatdemandmonths": [1] * 12}, "flatdemandmonths: names period 1"),
        ({"fixedchargefirstmeter": 9, "fixedchargeunits": "$/week"}, "none of"),
        ({"country": "MEX"}, "US dollars"),
        ({"energyratestructure": None}, "detail=full"),
        ({"demandRateStrux": [{}]}, "bulk download"),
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
    monkeypatch.setattr(records, "MAX_BYTES", 200_000)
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
    with pytest.raises(InputError, match=r"2 records.*--label: a \(aa\); b \(bb\)"):
        import_record(tmp_path / "x.json")
    assert import_record(tmp_path / "x.json", label="b").name == "bb"


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
tier = st.dictionaries(st.sampled_from(["rate", "adj", "max", "unit", "sell"]), scalars)
values = scalars | st.lists(scalars, min_size=12, max_size=12) | st.lists(st.lists(tier, max_size=3), max_size=2)


@settings(max_examples=100)
@given(st.sampled_from(sorted(records.UrdbRecord.model_fields)), values)
def test_any_value_in_any_field_is_imported_or_refused(tmp_path, field, value):
    with contextlib.suppress(InputError):
        assert paper(imported(tmp_path, PLAIN | flat_demand(10) | {field: value}), "2019-01", 5_000, 10).total >= 0
