"""The app in real Chromium, as a consultant would go through it."""

import csv
import json
import re
import zipfile
from urllib.parse import unquote

import pytest
from playwright.sync_api import expect

from tests.support import SHARED, make_load, needs_shared, run, write_load

ODD_NAME = "=1+1 <b>Café</b> ../x"
UNLABELLED = """() => [...document.querySelectorAll('input:not([type=hidden]), select, textarea')]
    .filter(field => !field.labels.length && !field.ariaLabel).map(field => field.name)"""
expect.set_options(timeout=120_000)


@pytest.fixture
def page(browser, server):
    """A tab whose every request must go to the app, with no error in its scripts."""
    tab, faults = browser.new_page(), []
    tab.set_default_timeout(120_000)
    own = (server.url, "data:", "blob:")
    tab.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    tab.on("pageerror", lambda error: faults.append(error.message))
    tab.on("console", lambda said: "Content Security" in said.text and faults.append(said.text))
    tab.on("dialog", lambda dialog: dialog.accept())
    tab.goto(server.url)
    yield tab
    tab.close()
    assert faults == []


def create(page, name, *files):
    page.get_by_label("Name").fill(name)
    page.set_input_files("[name=files]", files)
    press(page, "Create the project")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name).first.click()


def report(page):
    return page.frame_locator("iframe").locator("h1")


def folder_of(page, server):
    return server.folder / unquote(page.url.split("/")[4])


def test_from_a_meter_file_to_two_compared_reports_a_plan_and_verified_savings(page, server, tmp_path):
    load = make_load("2019-01-01", "2020-01-01", lambda clock: 100 + 200 * (clock.minute // 60 == 15))
    create(page, ODD_NAME, write_load(tmp_path / "my meter (1).csv", load))
    # 365 days of 100 kW, and 200 kW more for an hour of each.
    expect(page.locator(".tiles .value")).to_have_text(["300 kW", "949,000 kWh", "365 days", "None"])
    expect(page.locator(".chart .js-line").first).to_be_visible()
    assert page.locator(".crumb").text_content() == ODD_NAME

    follow(page, "Next: the schedule")
    page.get_by_label("Present schedule").select_option("TOU-GSD-18")
    page.get_by_label("Sales tax").fill("70")
    page.get_by_label("Contract start").fill("2018-03-01")
    press(page, "Save and go on")
    expect(page.get_by_label("Sales tax")).to_be_focused()
    expect(page.get_by_label("Sales tax")).to_have_accessible_description(re.compile("30"))
    expect(page.get_by_label("Contract start")).to_have_value("2018-03-01")
    page.get_by_label("Sales tax").fill("7")
    page.locator("[name=schedules][value='TOU-GSD-18']").check()
    press(page, "Save and go on")
    press(page, "Get advice")
    expect(report(page)).to_contain_text("TOU-GSD-18")

    follow(page, "3. Equipment")
    follow(page, "Batteries")
    page.get_by_label("Power (kW)").fill("100")
    page.get_by_label("Usable energy").fill("200")
    press(page, "Save")
    press(page, "Get advice")
    expect(report(page)).to_contain_text("TOU-GSD-18")
    saved = {}
    for label in ("JSON", "Workbook", "Dispatch files"):
        with page.expect_download() as download:
            follow(page, f"Download: {label}")
        saved[label] = download.value.path()
    by_command = run("advise", folder_of(page, server) / "scenario.toml", "--json")
    assert json.loads(saved["JSON"].read_text()) == json.loads(by_command.stdout)
    assert "xl/workbook.xml" in zipfile.ZipFile(saved["Workbook"]).namelist()
    assert any(name.endswith("TOU-GSD-18.csv") for name in zipfile.ZipFile(saved["Dispatch files"]).namelist())

    follow(page, "4. Advice")
    press(page, "Compare")
    expect(page.locator("tr", has_text="power_kw").locator("td")).to_contain_text(["not given", "100"])
    expect(page.locator(".answer")).to_have_count(2)

    follow(page, "Day plan")
    page.set_input_files("[name=files]", write_load(tmp_path / "new.csv", make_load("2020-01-01", "2020-01-08", 120)))
    expect(page.get_by_text("new.csv.")).to_be_visible()
    page.get_by_label("Stored in").fill("150")
    press(page, "Get the plan")
    expect(page.frame_locator("iframe").locator("header")).to_contain_text("8 Jan 2020")

    follow(page, "3. Equipment")
    follow(page, "Delete battery")
    press(page, "Yes, delete it")
    follow(page, "2. Schedule")
    page.get_by_label("Previous schedule").select_option("PLM-19")
    press(page, "Save")
    follow(page, "Verified savings")
    page.get_by_label("promised").select_option("")
    press(page, "Verify the savings")
    expect(page.frame_locator("iframe").locator("main")).to_contain_text("PLM-19")


def test_the_page_asks_what_the_reader_cannot_tell(page, server, tmp_path):
    clock = make_load("2019-01-01", "2019-02-01", 0).clock
    rows = [f"{clock.time(row).isoformat()},50" for row in range(31 * 48)]
    (tmp_path / "bare.csv").write_text("\n".join(["time,value", *rows]))
    create(page, "asks", tmp_path / "bare.csv")
    press(page, "kWh")
    expect(page.locator(".tiles .value").first).to_have_text("100 kW")
    assert server.keys("asks")["site"][0]["unit"] == "kwh"


def test_bills_are_pasted_corrected_and_set_beside_ours(page, server):
    create(page, "paper")
    follow(page, "2. Schedule")
    page.get_by_label("Present schedule").select_option("PLM-19")
    press(page, "Save")
    follow(page, "1. Data")
    follow(page, "Type or paste the bills")
    cells = "7/1/2026\t7/31/2026\t60,000\t200\t\t$9,000.00\n8/1/2026\t8/31/2026\tlots\t210\t\t$9,100.00"
    page.get_by_label("Bill 1: From").evaluate(
        """(input, text) => { const clipboardData = new DataTransfer(); clipboardData.setData('text', text);
        input.dispatchEvent(new ClipboardEvent('paste', {clipboardData, bubbles: true, cancelable: true})) }""",
        cells,
    )
    press(page, "Save the bills")
    expect(page.get_by_label("Bill 2: Energy")).to_be_focused()
    expect(page.get_by_label("Bill 2: Actual peak")).to_have_value("210")
    page.get_by_label("Bill 2: Energy").fill("61000")
    press(page, "Save the bills")
    expect(page.locator("tr", has_text="Aug 2026").first).to_contain_text("$9,100.00")


@needs_shared
def test_a_urdb_record_becomes_the_present_schedule(page, server, tmp_path):
    create(page, "elsewhere", write_load(tmp_path / "load.csv", make_load("2019-06-01", "2019-08-01", 100)))
    follow(page, "2. Schedule")
    page.get_by_text("Bring a tariff of your own").click()
    page.get_by_label("Tariff file or URDB record").set_input_files(SHARED / "faults" / "urdb" / "mge-kw-daily.json")
    press(page, "Add the tariff")
    expect(page.get_by_role("status")).to_have_text("Saved.")
    keys = server.keys("elsewhere")
    assert keys["schedules"] == [keys["site"][0]["current_schedule"]]
    assert run("bill", server.folder / "elsewhere" / "scenario.toml").returncode == 0


@needs_shared
@pytest.mark.parametrize("suffix", [".xml", ".csv"])
def test_a_real_export_reads_as_expected(page, suffix):
    folder = SHARED / "meter-files"
    rows = csv.DictReader((folder / "expected.csv").read_text().splitlines())
    row = next(row for row in rows if row["file"].endswith(suffix) and row["total_kwh"])
    create(page, f"real{suffix}", folder / row["file"])
    expect(page.locator(".tiles .value").nth(1)).to_have_text(f"{float(row['total_kwh']):,.0f} kWh")


def test_every_page_has_labels_and_fits_a_dark_phone(page, server):
    page.set_viewport_size({"width": 375, "height": 740})
    page.emulate_media(color_scheme="dark")
    page.locator("[name=example][value=group]").click()
    project = "/".join(page.url.split("/")[:5])
    kinds = ("battery/0", "solar/new", "fleet/new")
    own = [
        f"sites/0/{step}"
        for step in ("data", "bills", "account", "equipment", "plan", *(f"equipment/{k}" for k in kinds))
    ]
    for url in [server.url, *(f"{project}/{step}" for step in (*own, "runs", "verify", "manage", "delete"))]:
        assert page.goto(url).ok
        assert page.evaluate(UNLABELLED) == [], url
        assert page.evaluate("document.documentElement.scrollWidth") == 375, url
        assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(16, 22, 28)"
