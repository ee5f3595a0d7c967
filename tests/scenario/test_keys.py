"""The keys for control, verification, hourly prices and purchases, and what a form needs of every key."""

import re
import tomllib

import pytest

from advisor.common.errors import InputError
from advisor.common.schema import validate
from advisor.scenario import samples, sources
from advisor.scenario.read import read_scenario
from advisor.scenario.schema import ScenarioKeys
from tests.support import make_load, write_load

BATTERY = {"power_kw": 10, "energy_kwh": 20}
SIZING = {"dollars_per_kw": 1, "dollars_per_kwh": 1}
_UNIT_IN_NAME = re.compile(r"(^|_)(kw|kwh|kvar|dollars|percent|years)($|_)|^hours_|_s$")


@pytest.fixture
def meter(tmp_path):
    return str(write_load(tmp_path / "meter.csv", make_load("2019-07-01", "2019-07-03", 100)))


def test_every_key_has_a_label_and_help_and_a_unit_where_its_name_has_one():
    schema = ScenarioKeys.model_json_schema()
    for table in (schema, *schema["$defs"].values()):
        for name, key in table["properties"].items():
            assert key["title"][0].isupper() and key["description"].endswith("."), name
            assert "unit" in key or not _UNIT_IN_NAME.search(name), name


def test_keys_that_name_files_are_marked():
    tables = ScenarioKeys.model_json_schema()["$defs"].values()
    marked = {name for table in tables for name, key in table["properties"].items() if "'path'" in str(key)}
    assert marked == {"load", "bills", "prices", "baseline", "events", "submeter", "production", "cooling_load", "file"}


def test_prices_events_and_a_baseline_reach_the_contract(tmp_path, meter):
    hours = [f"2019-07-0{day} {hour:02d}:00" for day in (1, 2) for hour in range(24)]
    (tmp_path / "prices.csv").write_text("time,$/MWh\n" + "".join(f"{hour},40\n" for hour in hours))
    (tmp_path / "events.csv").write_text("event,start,end\npeaks,2019-07-01 16:00,2019-07-01 17:00\n")
    site = {"load": meter, "baseline": {"file": meter, "scale": 0.5}, "current_schedule": "PLM-8"}
    site |= {name: str(tmp_path / f"{name}.csv") for name in ("prices", "events")}
    scenario = read_scenario({"site": [site]})
    grid = scenario.site().load.grid
    series = scenario.contract(scenario.site(), scenario.site().current).series
    assert set(series.prices.on(grid)) == {0.04}
    assert (series.events.holds("peaks", grid).sum(), series.baseline.kwh, series.standard.name) == (2, 2400, "PLM-8")
    asked = sources.requests(validate(ScenarioKeys, {"site": [site]}, "test"), tmp_path)
    assert {path for request in asked for path in request.paths} == set(scenario.inputs)


def test_another_rate_book_revises_every_schedule_of_a_site(meter):
    site = {"load": meter, "previous_schedule": "PLM-8", "standard_schedule": "TOU-GSD-7"}
    found = read_scenario({"site": [site]}, rate_book="2026").site()
    assert (found.previous.name, found.pricing.standard.name) == ("PLM-19", "TOU-GSD-18")


def test_site_keys_are_set_on_every_site_and_add_to_its_equipment(meter):
    keys = {"sales_tax_percent": 8, "battery": [{"name": "second", **BATTERY}], "control": None}
    site = read_scenario(
        {"site": [{"load": meter, "battery": [BATTERY], "control": "day_plan"}]}, site_keys=keys
    ).site()
    assert (site.account.sales_tax_percent, site.control, len(site.assets)) == (8, "live", 2)


def test_the_starter_names_the_schedules_of_its_rate_book():
    text = samples.starter("2026")
    assert 'rate_book = "2026"' in text and 'current_schedule = "PLM-19"' in text and "TOU-GSD-7" not in text


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"battery": [{**BATTERY, "quote": {"price": 1}}]}, "battery 1, quote, price: is not a known key"),
        ({"battery": [{**BATTERY, "quote": {"dollars": -1}}]}, "battery 1, quote, dollars: is -1"),
        ({"battery": [{**BATTERY, "quote": {"replacements": [{"year": 5}]}}]}, "replacements 1, dollars: is required"),
        ({"solar": [{"production": "a.csv", "sizing": {"dollars_per_kw": 1}}]}, "sizing, file_kw: is required"),
        ({"capacitor": [{"quote": {"dollars": 1}}]}, "dollars_per_kvar is required, unless it has kvar and a quote"),
        ({"finance": {"years": 5}}, r"Write its heading as \[finance\]"),
        ({"previous_schedule": "PLM-9"}, "previous_schedule: .*PLM-8"),
        ({"control": "manual"}, "control: is 'manual'"),
    ],
)
def test_a_fault_is_named_by_its_path(meter, keys, said):
    with pytest.raises(InputError, match=said):
        read_scenario({"site": [{"load": meter, **keys}]})


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"quote": {"dollars": 9, "credit_percent": 0.3}}, "For 30%, write 30"),
        ({"quote": {"upkeep_dollars": 9}}, "taken to be free"),
        ({"quote": {"dollars": 9}, "sizing": SIZING}, "on top of the price of its size"),
        ({"quote": {}, "sizing": {**SIZING, "life_years": 10}}, "not by its own life_years"),
        ({"quote": {"dollars": 9}, "submeter": None}, "its quote is not counted"),
    ],
)
def test_a_price_that_may_not_mean_what_it_says_is_remarked(meter, keys, said):
    keys = {name: meter if value is None else value for name, value in keys.items()}
    (note,) = read_scenario({"site": [{"load": meter, "battery": [{**BATTERY, **keys}]}]}).notes
    assert said in note.message


def test_a_hint_for_an_assets_file_is_spelt_as_its_own_key(tmp_path, meter):
    stamps = [f"2019-07-0{day} {hour:02d}:00" for day in (1, 2) for hour in range(24)]
    path = tmp_path / "sun.csv"
    path.write_text("time,roof_kw,ground_kw\n" + "".join(f"{at},{n % 5},{n % 7}\n" for n, at in enumerate(stamps)))
    with pytest.raises(InputError) as refusal:
        read_scenario({"site": [{"load": meter, "solar": [{"production": str(path)}]}]})
    hint = tomllib.loads("production = " + re.search(r"\{ file.*?\}", str(refusal.value))[0])["production"]
    assert "`" not in str(refusal.value) and not refusal.value.choices
    site = read_scenario({"site": [{"load": meter, "solar": [{"production": hint | {"file": str(path)}}]}]}).site()
    assert site.solar_ac_kw == 4
