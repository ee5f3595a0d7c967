"""Reading a scenario: from files, from Python, and with bad input."""

import pickle
import shutil
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from advisor.common.clock import month_number
from advisor.common.errors import InputError
from advisor.common.schema import read_toml, validate
from advisor.meter.hints import Hints
from advisor.scenario.read import read_scenario
from advisor.scenario.resolve import resolve
from advisor.scenario.schema import ScenarioKeys
from advisor.scenario.sources import read_request, requests
from tests.support import ROOT, make_load, write_load

SITE = '[[site]]\nname = "shop"\nload = "shop.csv"\n'
BATTERY = SITE + '[[site.battery]]\nname = "big"\n'
SIZED = BATTERY + "power_kw = 1\nenergy_kwh = 2\n"
PUMPS = SITE + '[[site.shiftable]]\nname = "pumps"\nkw = 50\n'
VANS = SITE + '[[site.fleet]]\nname = "vans"\nkwh = 100\ncharger_kw = 10\ndeparture = "05:00"\n'
RIDERS = 'format = 1\nname = "mine"\n[[rider]]\nkind = "percent"\ncode = "ECCR"\nname = "Environmental"\npercent = 5\n'


@pytest.fixture
def scenario(tmp_path):
    """Write a scenario beside a two-day meter file, and return its path."""
    write_load(tmp_path / "shop.csv", make_load("2019-07-08", "2019-07-10", lambda c: 100 + c.minute / 60, kvar=40))

    def write(text):
        (tmp_path / "scenario.toml").write_text(text)
        return tmp_path / "scenario.toml"

    return write


BAD = [
    ("", "site: is required"),
    ("format = 2\n" + SITE, "format: is 2"),
    (SITE.replace("[[site]]", "[site]"), "double brackets"),
    (SITE + "voltge = 'primary'", "voltge: is not a known key here. Did you mean voltage?"),
    (SITE + "riders = 'none'", "riders holds for the whole scenario. Move it to the top"),
    (SIZED + "rate_book = '2026'", "rate_book holds for the whole scenario"),
    (SIZED + "voltage = 'primary'", r"voltage stands under \[\[site.battery\]\]. Move it up"),
    (SITE + "[[battery]]\npower_kw = 1", r"Write its heading as \[\[site.battery\]\]"),
    ("load = 'shop.csv'", "load belongs to a site"),
    (SIZED + "submeter = 'a.csv'\n[[site.solar]]\nsubmeter = 'a.csv'", "have the same submeter"),
    (SITE + "unit = 'amps'", "unit 'amps' is not known"),
    (SITE + "current_schedule = 'PLM-9'", "site \"shop\", current_schedule: schedule 'PLM-9' is not in rate book 2013"),
    (SITE + "peak_history = { '2018-13' = 4 }", "peak_history: '2018-13' is not a month"),
    (SITE + "peak_history = { '2018-12' = -4 }", "peak_history, 2018-12: is -4"),
    (SITE + "peak_history = 'same'", "peak_history: is 'same', but it must be 'repeat' or 'none'"),
    (SITE + "read_dates = [2019-02-14, 2019-01-16]", "read_dates: 2019-01-16 follows 2019-02-14"),
    (SITE + "read_dates = [2019-01-16, 2019-03-16]", "has 59 days"),
    (SITE + "contract_start = '2019-01-16'", "contract_start: is the text"),
    (SITE + "switch_date = 9999-01-01", "switch_date: is 9999-01-01"),
    (SITE + "facts = { vehicle_charging_onyl = true }", "Did you mean vehicle_charging_only?"),
    (SITE + SITE.replace('"shop"', '"SHOP"'), 'two sites are named "SHOP"'),
    ("[[site]]\nname = 'shop'", "neither load nor bills"),
    (SITE.replace("shop.csv", "gone.csv"), 'site "shop", load: .*gone.csv'),
    (SITE.replace("shop.csv", r"C:\\new\tshop.csv"), "forward slashes"),
    ("riders = 'non'\n" + SITE, 'riders: .*"none"'),
    ("rate_book = '1999'\n" + SITE, "rate_book: there is none named '1999'"),
    ("schedules = ['PLM-8', 'plm-8']\n" + SITE, "schedules: two are named PLM-8"),
    (BATTERY + "power_kw = '100'\nenergy_kwh = 2", 'battery "big", power_kw: is the text'),
    (BATTERY + "power_kw = -1\nenergy_kwh = 2", 'battery "big", power_kw: is -1'),
    (BATTERY + "power_kw = nan\nenergy_kwh = 2", 'battery "big", power_kw: is nan'),
    (BATTERY + "power_kw = true\nenergy_kwh = 2", 'battery "big", power_kw: is True'),
    (BATTERY + "power_kw = 1\nenergy_kwh = 1e15", 'battery "big", energy_kwh: is 1'),
    (BATTERY + "power_kw = 1", 'battery "big", energy_kwh: is required'),
    (SIZED + "charge_efficiency = 92", "charge_efficiency: is 92.*Write 92% as 0.92"),
    (SIZED + "submeter = 'gone.csv'", 'battery "big", submeter: .*gone.csv'),
    (SIZED + "submeter = { path = 'shop.csv' }", "submeter, path: is not a known key"),
    (SIZED + "[[site.generator]]\nname = 'BIG'\nkw = 1\nfuel_per_kwh = 1", 'two pieces of equipment are named "BIG"'),
    (SIZED.replace("big", "Original"), '"Original" is taken by a column'),
    (PUMPS + "runs = '1pm-5pm'", "runs: '1pm-5pm' is not a range of hours"),
    (PUMPS + "runs = '13:00-17:00'\nwindow = '06:00-08:00'", 'shiftable "pumps".*200 kWh a day.*only 100 kWh'),
    (PUMPS + "runs = '13:00-17:00'\ndays = ['mon', 'funday']", "days 2: is 'funday'"),
    (PUMPS.replace("shiftable", "process") + "runs = '13:00-17:00'\nwindow = '06:00-08:00'", "only 2 hours"),
    (VANS + "arrival = '20:00'", 'fleet "vans".*only 90 of the 100 kWh would fit'),
    (VANS + "arrival = '17:15'", "arrival: '17:15' must be a time"),
    (SITE + "[[site.cooling_storage]]\nenergy_kwh = 1\ncharge_kw = 1\ndischarge_kw = 1", "either cooling_load or"),
]


@pytest.mark.parametrize(("text", "words"), BAD, ids=[words for _, words in BAD])
def test_bad_input_gets_one_message_that_names_the_place(scenario, text, words):
    path = scenario(text)
    with pytest.raises(InputError, match=words) as raised:
        read_scenario(path)
    assert str(raised.value).startswith(str(path))
    assert "\n" not in str(raised.value)


def test_a_bare_meter_file_is_one_site_named_by_its_stem(scenario):
    path = scenario("").with_name("shop.csv")
    read = read_scenario(path)
    assert (read.site().name, read.site().assets, read.inputs, read.catalog.named) == ("shop", (), (path,), False)
    assert len(read.catalog.tariffs) == 5


def test_keys_reach_the_account_and_the_load(scenario):
    text = SITE + "voltage = 'primary'\nload_scale = 2\npeak_history = { '2018-08' = 410 }\noff_peak_rider = true"
    site = read_scenario(scenario(text)).site()
    assert (site.load.kw[0], site.load.kvar[0]) == (200, 80)
    assert (site.account.voltage, site.account.repeat_history) == ("primary", False)
    assert site.account.history.stated_kw == {month_number(date(2018, 8, 1)): 410}
    assert site.facts == {"off_peak_rider": True}


def test_several_files_make_one_load(scenario):
    path = scenario('[[site]]\nload = ["shop.csv", "later.csv"]')
    write_load(path.with_name("later.csv"), make_load("2019-07-10", "2019-07-11", 70))
    assert len(read_scenario(path).site("Shop").load) == 3 * 48


def test_python_objects_stand_for_files():
    index = pd.date_range("2019-07-08", periods=48, freq="30min", tz="America/New_York")
    load, sun = pd.Series(100.0, index, name="kw"), pd.Series(3.0, index, name="kw")
    assert read_scenario(load).site().load.kw.tolist() == [100] * 48
    read = read_scenario({"site": ({"name": "a", "load": load, "solar": [{"production": sun, "scale": 2}]},)})
    assert read.inputs == ()
    assert read.site().equip(read.site().load).plant.devices[0].limit_kw.tolist() == [6] * 48


def test_a_data_frame_stands_for_a_table_of_bills():
    bills = pd.DataFrame({"start": ["2019-06-01"], "end": ["2019-07-01"], "Usage kWh": [9000], "peak_kw": [50]})
    assert read_scenario({"site": [{"bills": bills}]}).site().bills.numbers("kwh") == [9000]


def test_hints_override_the_sites(scenario):
    path = scenario(SITE + "timezone = 'UTC'")
    assert read_scenario(path, hints=Hints(timezone="America/Chicago")).site().load.timezone == "America/Chicago"


def test_another_rate_book_takes_the_revision_of_the_present_schedule(scenario):
    read = read_scenario(scenario(SITE + "current_schedule = 'PLM-8'"), rate_book="2026")
    assert (read.catalog.book.name, read.site().current.name, read.notes[0].code) == (
        "2026",
        "PLM-19",
        "schedule_revision",
    )
    with pytest.raises(InputError, match="It is in rate book 2013"):
        read_scenario(scenario(SITE + "current_schedule = 'TOU-SSD-4'"), rate_book="2026")


def rider_codes(read, tariff):
    return {rider.code for rider in read.contract(read.site(), tariff).branches[0].riders}


def test_a_tariff_pays_its_own_books_riders_or_those_of_a_file(scenario, tmp_path, monkeypatch):
    text = (ROOT / "models/2013/TOU-GSD-7.toml").read_text()
    (tmp_path / "old.toml").write_text(text)
    (tmp_path / "free.toml").write_text(text.replace('rate_book = "2013"', "").replace("TOU-GSD-7", "free"))
    path = scenario("rate_book = 2026\nschedules = ['old.toml', 'free.toml']\n" + SITE)
    read = read_scenario(path)
    old, free = read.catalog.tariffs
    assert "2013" in read.contract(read.site(), old).riders.name
    assert rider_codes(read, free) == rider_codes(read_scenario(path, riders="none"), old) == set()
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    Path("mine.toml").write_text(RIDERS)
    read = read_scenario(path, riders="mine.toml")
    assert (rider_codes(read, old), read.catalog.riders_label) == ({"ECCR"}, "mine.toml")
    assert "FCR" in read.catalog.rider_notes(old)[0].message


def test_named_riders_leave_out_those_newer_than_the_sheet(scenario):
    path = scenario("schedules = ['TOU-SSD-4']\n" + SITE)
    every, named = (
        rider_codes(read, read.catalog.tariffs[0]) for read in (read_scenario(path, riders=r) for r in (None, "named"))
    )
    assert every - named == {"NCCR", "DSM"}


def test_an_edited_file_stands_in_for_the_books_schedule(scenario, tmp_path):
    text = (ROOT / "models/2013/TOU-GSD-7.toml").read_text()
    (tmp_path / "mine.toml").write_text(text.replace("12.2372", "13.0"))
    read = read_scenario(scenario(SITE + "current_schedule = 'mine.toml'"))
    assert read.site().current in read.catalog.tariffs
    assert [note.code for note in read.notes] == ["own_tariff_file"]


def test_a_scenario_resolves_from_shipped_answers_with_no_disk(scenario, tmp_path):
    (tmp_path / "riders.toml").write_text(RIDERS)
    (tmp_path / "bills.csv").write_text("start,end,kwh,peak_kw\n2019-06-01,2019-07-01,9000,50\n")
    path = scenario("riders = 'riders.toml'\n" + SITE + "bills = 'bills.csv'\n[[site.solar]]\nproduction = 'shop.csv'")
    assert {file.name for file in read_scenario(path).inputs} == {path.name, "riders.toml", "bills.csv", "shop.csv"}
    keys = validate(ScenarioKeys, read_toml(path), path)
    answers = {request: read_request(request) for request in requests(keys, tmp_path)}
    shutil.rmtree(tmp_path)
    site = pickle.loads(pickle.dumps(resolve(keys, tmp_path, "study", answers.pop))).site()
    assert not answers
    assert (len(site.bills), len(site.equip(site.load).plant.devices)) == (1, 1)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (SITE + "sales_tax_percent = 0.07", "0.07%. For 7%, write 7."),
        (SIZED + "reserve_percent = 0.2", "0.2%. For 20%, write 20."),
        (SIZED + "sizing = { dollars_per_kw = 1, dollars_per_kwh = 1, discount_percent = 0.06 }", "write 6."),
        (SITE + "[[site.capacitor]]\ndollars_per_kvar = 1\ndiscount_percent = 0.06", "write 6."),
        (SITE + "[[site.generator]]\nkw = 1\nfuel_per_kwh = 35", "$35.00 a kWh. For 35 cents, write 0.35."),
    ],
)
def test_a_likely_slip_of_the_unit_is_pointed_out(scenario, text, remedy):
    (note,) = read_scenario(scenario(text)).notes
    assert note.code == "unlikely_value"
    assert note.message.endswith(remedy)


def test_ordinary_values_are_not_doubted(scenario):
    assert not read_scenario(scenario(SIZED + "reserve_percent = 20\nwear_per_kwh = 0.05")).notes
