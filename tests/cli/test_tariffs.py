"""`advisor tariffs`, as users run it."""

import json

import pytest
from typer.testing import CliRunner

from advisor.cli import app
from advisor.common.errors import InputError
from tests.billing.support import SHIPPED
from tests.support import make_load, run, write_load
from tests.tariff.urdb.support import PLAIN, afternoons, energy, flat_demand, tiers


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def advisor(*arguments):
    return CliRunner().invoke(app, list(arguments), catch_exceptions=False)


def test_list_has_every_book_unless_one_is_named():
    assert all(name in advisor("tariffs", "list").stdout for name in SHIPPED)
    listed = json.loads(advisor("tariffs", "list", "--rate-book", "2026", "--json").stdout)
    assert (listed["format"], len(listed["schedules"])) == (1, 13)
    assert "draft transcription" in listed["warnings"][0]["message"]


@pytest.mark.parametrize("name", SHIPPED)
def test_show_finds_a_schedule_in_any_book_and_letter_case(name):
    shown = advisor("tariffs", "show", name.lower()).stdout
    assert SHIPPED[name].source in shown
    assert json.loads(advisor("tariffs", "show", name, "--json").stdout)["tariff"]["name"] == name


def test_show_has_the_prices_and_a_map_of_the_periods():
    shown = advisor("tariffs", "show", "TOU-GSD-7").stdout
    assert all(price in shown for price in ("12.2372c/kWh", "$14.70/kW", "$205.00/month", "10.0131%"))
    assert ["Jul", "............BBAAAAABB...", "." * 24] in [line.split() for line in shown.splitlines()]


def test_the_map_shows_half_hours_where_a_period_needs_them(tmp_path):
    text = advisor("tariffs", "show", "TOU-HLF-17", "--toml").stdout
    (tmp_path / "mine.toml").write_text(text.replace("14:00-19:00", "00:30-02:00"))
    assert ".AAA" + "." * 44 in advisor("tariffs", "show", "mine.toml").stdout


@pytest.mark.parametrize(("name", "book"), [("PLM-8", "2013"), ("TOU-FD-15", "2026")])
def test_files_from_show_toml_bill_the_same_as_the_originals(tmp_path, name, book):
    write_load(tmp_path / "load.csv", make_load("2026-09-01", "2026-11-01", lambda clock: 40 + clock.minute / 20))
    (tmp_path / "mine.toml").write_text(advisor("tariffs", "show", name, "--toml").stdout)
    (tmp_path / "riders.toml").write_text(advisor("tariffs", "show", "riders", "--rate-book", book, "--toml").stdout)

    def months(*options):
        return json.loads(advisor("bill", "load.csv", "--json", *options).stdout)["sites"][0]["months"]

    original = months("--schedule", name, "--rate-book", book)
    assert months("--schedule", "mine.toml") == original
    assert months("--schedule", "mine.toml", "--riders", "riders.toml") == original
    assert "Municipal franchise fee" in advisor("tariffs", "show", "riders.toml").stdout


def test_an_import_warns_and_every_bill_on_it_repeats_the_warning(tmp_path):
    record = energy(tiers(0.1), tiers(0.2), weekdays=afternoons) | {"name": "[red]A\x1b[2J", "annualmincharge": 15}
    (tmp_path / "record.json").write_text(json.dumps(record))
    write_load(tmp_path / "load.csv", make_load("2019-02-01", "2019-03-01", 1))
    done = run("tariffs", "import", "record.json", "--out", "new/a.toml")
    assert (done.returncode, "annual minimum" in done.stderr) == (0, True)
    assert r"[red]A\x1b[2J" in done.stdout
    result = json.loads(advisor("bill", "load.csv", "--schedule", "new/a.toml", "--json").stdout)
    assert result["sites"][0]["total"] == 79.20  # 672 kWh at 10 cents, and 120 of them at 10 more
    assert "urdb_annual_minimum" in [warning["code"] for warning in result["warnings"]]


def test_a_record_is_found_and_imported_by_its_utility_with_another_window(tmp_path):
    records = [PLAIN | flat_demand(9) | {"label": label, "utility": f"{label} Power", "name": "GS"} for label in "xy"]
    (tmp_path / "all.json").write_text(json.dumps(records))
    assert "y Power" in advisor("tariffs", "find", "all.json", "--rate", "gs").stdout
    assert "No record fits" in advisor("tariffs", "find", "all.json", "--rate", "tou").stdout
    advisor("tariffs", "import", "all.json", "--utility", "y", "--window-minutes", "15", "--out", "a.toml")
    assert "the highest 15 minutes" in advisor("tariffs", "show", "a.toml").stdout


def test_import_as_json_under_another_name(tmp_path):
    (tmp_path / "r.json").write_text(json.dumps(PLAIN))
    result = json.loads(advisor("tariffs", "import", "r.json", "--out", "a.toml", "--name", "Flat", "--json").stdout)
    assert (result["name"], result["file"], result["tariff"]["charge"][0]["cents_per_kwh"]) == ("Flat", "a.toml", 10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("show NOPE", "in no rate book"),
        ("show PLM-19 --rate-book 2013", "It is in rate book 2026"),
        ("show PLM-8 --toml --json", "only one"),
        ("show absent.toml", "cannot be read"),
        ("list --rate-book 1999", "Choose one of 2013, 2026"),
        ("import r.toml --out r.toml", "is the record itself"),
        ("import r.toml --out r.txt", "must end in .toml"),
        ("import absent.json --out a.toml", "cannot be read"),
        ("schema study", "Choose one of tariff"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(tmp_path, arguments, message):
    (tmp_path / "r.toml").write_text(json.dumps(PLAIN))
    with pytest.raises(InputError, match=message):
        advisor("tariffs", *arguments.split())
    assert [json.loads(path.read_text()) for path in tmp_path.iterdir()] == [PLAIN]
