"""The study file, the account list and the sweep, up to the runs that they make."""

from datetime import date

import pytest
import xlsxwriter

from advisor.batch.inputs.plan import Overrides, Plan
from advisor.batch.inputs.study import read_study
from advisor.common.errors import InputError
from tests.batch.studies import ACCOUNTS, LOADS, TEMPLATE, job_of, write_study

TWO_BATTERIES = TEMPLATE + '[[site.battery]]\nname = "Roof Pack"\npower_kw = 5\nenergy_kwh = 10\n'


def plan(folder, study=LOADS, *, files=("a", "b"), overrides=None, **parts):
    """Planning parses no meter, so any bytes will do."""
    (folder / "meters").mkdir(parents=True, exist_ok=True)
    for name in files:
        (folder / "meters" / f"{name}.csv").write_text(name)
    return list(Plan(read_study(write_study(folder, study, **parts)), overrides or Overrides()))


def site_of(run):
    return job_of(run.order).keys.sites[0]


def test_every_combination_is_run_for_every_site_in_order(tmp_path):
    runs = plan(tmp_path, LOADS + '[sweep]\n"battery.power_kw" = [50, 100]\nload_scale = [1, 1.5]', files="ba")
    found = [(run.site, site_of(run).battery[0].power_kw, site_of(run).load_scale) for run in runs]
    assert found == [(site, kw, scale) for site in "ab" for kw in (50, 100) for scale in (1, 1.5)]
    assert len({run.run_id for run in runs}) == len({run.input_hash for run in runs}) == 8
    assert len({key for run in runs for key in run.order.sources}) == 2


@pytest.mark.parametrize(
    "key", ['"battery.Roof Pack.power_kw"', "roof_pack.power_kw", "site.battery.roof_pack.power_kw"]
)
def test_a_key_may_name_one_of_several_batteries(tmp_path, key):
    run, _ = plan(tmp_path, f"{LOADS}[sweep]\n{key} = [7]", template=TWO_BATTERIES)
    assert [battery.power_kw for battery in site_of(run).battery] == [20, 7]


def test_a_sweep_may_add_equipment_or_remove_it(tmp_path):
    runs = plan(tmp_path, LOADS + "[sweep]\nbattery = [[], { power_kw = 3, energy_kwh = 9 }]", files="a")
    assert [[battery.energy_kwh for battery in site_of(run).battery] for run in runs] == [[], [9]]


def test_hours_follow_the_power(tmp_path):
    runs = plan(tmp_path, LOADS + "[sweep]\nbattery.hours = [0.5, 4]\nbattery.power_kw = [30]", files="a")
    assert [site_of(run).battery[0].energy_kwh for run in runs] == [15, 120]


def test_a_swept_rate_book_carries_the_current_schedule_to_its_revision(tmp_path):
    template = '[[site]]\nload = "x.csv"\ncurrent_schedule = "PLM-8"'
    old, new = plan(tmp_path, LOADS + '[sweep]\nrate_book = ["2013", 2026]', template=template, files="a")
    assert site_of(old).current_schedule == "PLM-8"
    assert site_of(new).current_schedule.startswith("PLM-") and site_of(new).current_schedule != "PLM-8"
    assert [note.code for note in job_of(new.order).notes] == ["schedule_revision"]


def test_an_account_list_gives_each_site_its_own_keys(tmp_path):
    accounts = (
        "Name,Load,Voltage,Inside City,sales_tax_percent,contract_start,battery.power_kw,read_dates,Notes\n"
        "007,meters/a.csv,Primary,no,7,2018-03-01,75,2019-01-16; 2019-02-14,call Monday\n"
        ",meters/b.csv,,,,,,,\n"
    )
    own, plain = map(site_of, plan(tmp_path, ACCOUNTS + 'ignore_columns = ["Notes"]', accounts=accounts))
    assert (own.name, own.voltage, own.inside_city, own.sales_tax_percent) == ("007", "primary", False, 7)
    assert (own.contract_start, own.battery[0].power_kw) == (date(2018, 3, 1), 75)
    assert own.read_dates == [date(2019, 1, 16), date(2019, 2, 14)]
    assert (plain.name, plain.voltage, plain.battery[0].power_kw) == ("b", "secondary", 20)


def test_an_account_list_may_be_a_workbook_with_paths_relative_to_itself(tmp_path):
    (tmp_path / "lists").mkdir()
    with xlsxwriter.Workbook(tmp_path / "lists" / "accounts.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["name", "load", "three_phase", "load_scale", "rate_book"])
        sheet.write_row(1, 0, [1234, "../meters/a.csv", False, 2.5, 2013])
    (run,) = plan(tmp_path, 'scenario = "base.toml"\nsites = "lists/accounts.xlsx"')
    assert (run.site, site_of(run).three_phase, site_of(run).load_scale) == ("1234", False, 2.5)


def test_a_column_that_is_nothing_like_a_key_is_passed_over_with_a_warning(tmp_path):
    accounts = "name,load,Remarks,Account No.,Tax ID\nx,a.csv,new roof,17,9\n"
    study = read_study(write_study(tmp_path, ACCOUNTS + 'ignore_columns = ["Tax ID"]', accounts=accounts))
    assert [note.code for note in study.notes] == ["column_ignored"] * 2


def test_a_fault_in_one_account_is_that_site_s_alone(tmp_path):
    accounts = "name,load,current_schedule\ngood,meters/a.csv,\nlost,gone.csv,\nodd,meters/a.csv,XYZ\nunmetered,,\n"
    template = TEMPLATE.replace("not-there.csv", "meters/b.csv")
    faults = {run.site: run.fault for run in plan(tmp_path, ACCOUNTS, accounts=accounts, template=template)}
    assert faults["good"] == ""
    assert "gone.csv: cannot be read" in faults["lost"]
    assert "row 4" in faults["odd"] and "XYZ" in faults["odd"]
    assert "neither load nor bills" in faults["unmetered"]


def test_two_files_of_one_name_in_a_run_stay_apart(tmp_path):
    (tmp_path / "a.csv").write_text("sun")
    (run,) = plan(tmp_path, files="a", template=TEMPLATE + '[[site.solar]]\nproduction = "a.csv"')
    assert len({request.paths for request in job_of(run.order).sources}) == 2
    assert len(set(run.order.sources)) == 2


def test_keys_come_from_content_and_not_from_the_folder_or_the_spelling(tmp_path):
    first = plan(tmp_path / "here", LOADS + "[sweep]\nbattery.power_kw = [50]")
    second = plan(tmp_path / "there", LOADS + '[sweep]\n"battery.power_kw" = [50.0]', template="# Note\n" + TEMPLATE)
    assert [(run.run_id, run.input_hash) for run in first] == [(run.run_id, run.input_hash) for run in second]


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (LOADS + "[sweep]\nbattery.power_kv = [1]", "Did you mean battery.power_kw"),
        (LOADS + "[sweep]\nbattery.power_kw = 50", "must be a list"),
        (LOADS + "[sweep]\nbattery.power_kw = []", "must be a list"),
        (LOADS + "[sweep]\nbattery.power_kw = [50, 50.0]", "same value twice"),
        (LOADS + "[sweep]\nbattery.power_kw = [50, -1]", "power_kw = -1"),
        (LOADS + '[sweep]\nbattery.power_kw = ["50"]', "without quotes"),
        (LOADS + "[sweep]\nbattery.power_kw = [nan]", "finite"),
        (LOADS + "[sweep]\nbattery.hours = [nan]", "from 0 to 100"),
        (LOADS + "[sweep]\nbattery.hours = [2]\nbattery.energy_kwh = [9]", "decides the same"),
        (LOADS + '[sweep]\nrate_book = ["1999"]', "1999"),
        (LOADS + '[sweep]\nriders = ["gone.toml"]', "gone.toml"),
        (LOADS + '[sweep]\nname = ["x"]', "keeps its name"),
        (LOADS + "[sweep]\n" + "".join(f"k{n} = {list(range(10))}\n" for n in range(30)), "limit is 10,000"),
        (LOADS + 'sites = "accounts.csv"', "both loads and sites"),
        (LOADS + 'line_items = "csv"', 'Write true, "parquet" or false'),
        (LOADS + "format = 2", "format"),
        (LOADS + "replays = true", "Did you mean replay"),
        (LOADS.replace("meters/", "metres/"), "no file matches"),
        (LOADS.replace("base", "gone"), "gone.toml"),
        (TEMPLATE, "is a scenario"),
    ],
)
def test_a_bad_study_is_refused(tmp_path, study, words):
    with pytest.raises(InputError, match=words):
        plan(tmp_path, study)


@pytest.mark.parametrize(
    ("accounts", "words"),
    [
        ("name,load\nMill,meters/a.csv\nmill,meters/b.csv\n", "two sites are named"),
        ("name,load,voltag\nx,meters/a.csv,primary\n", "Did you mean voltage"),
        ("name,load,three_phase\nx,meters/a.csv,perhaps\n", "row 2, column 'three_phase'"),
        ("name,load,load_scale\nx,meters/a.csv,big\n", "row 2, column 'load_scale'"),
        ("name,load,battery.hours,battery.energy_kwh\nx,meters/a.csv,2,50\n", "in two ways"),
        ("name,load\n", "no rows"),
        ("name,load,Tariff\nx,meters/a.csv,TOU-EO\n", "column 'tariff': is not a scenario key"),
        ("name,load,load_scale\nx,meters/a.csv,NaN\n", "is NaN"),
    ],
)
def test_a_bad_account_list_is_refused(tmp_path, accounts, words):
    with pytest.raises(InputError, match=words):
        plan(tmp_path, ACCOUNTS, accounts=accounts)


def test_other_refusals(tmp_path):
    with pytest.raises(InputError, match="more than one battery"):
        plan(tmp_path, LOADS + "[sweep]\nbattery.power_kw = [1]", template=TWO_BATTERIES)
    with pytest.raises(InputError, match="must have one site"):
        plan(tmp_path, template=TEMPLATE + '[[site]]\nload = "other.csv"')
    with pytest.raises(InputError, match="sweeps rate_book, which"):
        plan(tmp_path, LOADS + '[sweep]\nrate_book = ["2013"]', overrides=Overrides(rate_book="2026"))
    with pytest.raises(InputError, match="limit is 1,000,000"):
        plan(tmp_path / "big", f"{LOADS}[sweep]\nbattery.power_kw = {list(range(10_000))}", files=map(str, range(101)))
    (tmp_path / "meters" / "a.xlsx").touch()
    with pytest.raises(InputError, match='two sites are named "a"'):
        plan(tmp_path, LOADS.replace("*.csv", "*"))
