"""report.html, as headless Chromium shows it."""

import csv
import re
from decimal import ROUND_HALF_UP, Decimal

import pytest
from playwright.sync_api import expect

from tests.support import ALL_DRAWN

MARKS = ".point path, .js-line, .hm image"
PHONE = {"width": 375, "height": 740}


@pytest.fixture(scope="module")
def opened(browser):
    """Open a run's page once, offline, keeping its errors and requests."""
    pages = {}

    def open_page(run):
        if run.out not in pages:
            page, errors, requests = browser.new_page(offline=True), [], []
            page.on("console", lambda message: message.type == "error" and errors.append(message.text))
            page.on("pageerror", lambda error: errors.append(error.message))
            page.on("request", lambda request: requests.append(request.url))
            page.set_default_timeout(180_000)
            page.goto((run.out / "report.html").as_uri())
            page.wait_for_function(ALL_DRAWN)
            pages[run.out] = page, errors, requests
        return pages[run.out]

    return open_page


def dollars(amount):
    whole = Decimal(str(round(amount, 2))).quantize(Decimal(1), ROUND_HALF_UP)
    return f"{'-' * (whole < 0)}${abs(whole):,}"


def ranked(article):
    """The table of schedules, as {schedule: {heading: text}}."""
    table = article.locator("section table").first
    headings = [" ".join(text.split()) for text in table.locator("th").all_text_contents()]
    rows = [row.locator("td").all_text_contents() for row in table.locator("tbody tr").all()]
    return {row[0]: dict(zip(headings, row, strict=True)) for row in rows}


def figure(page, title):
    """The traces of a chart as it is drawn."""
    return page.locator(f'.chart[aria-label^="{title}"]').first.evaluate("chart => chart.data")


@pytest.mark.parametrize(("case", "least_charts"), [("single", 10), ("group", 22), ("paper", 3)])
def test_charts_are_drawn_offline_without_an_error(request, opened, case, least_charts):
    run = request.getfixturevalue(case)
    page, errors, requests = opened(run)
    marks = page.eval_on_selector_all(".chart", f"charts => charts.map(c => c.querySelectorAll('{MARKS}').length)")
    assert len(marks) >= least_charts
    assert all(marks)
    assert errors == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [(run.out / "report.html").as_uri()]


def test_the_figures_are_those_of_the_result(single, opened):
    page, (site,) = opened(single)[0], single.result["sites"]
    saving, timeline = site["saving"], site["timeline"]
    assert page.locator("h1").text_content() == site["summary"]
    assert page.locator(".tiles .value").all_text_contents()[:2] == [
        dollars(timeline["achievable_first_year_saving"]),
        dollars(saving["achievable"]),
    ]
    assert f"{dollars(saving['low'])} and {dollars(saving['high'])}" in page.locator(".tiles").text_content()
    rows = ranked(page.locator("article"))
    assert list(rows) == [option["schedule"] for option in site["options"]]
    assert rows[site["recommended"]]["Saving"] == dollars(saving["achievable"])
    bars = {text for trace in figure(page, "Cost on each") for text in trace["text"] if text}
    assert bars <= {text for row in rows.values() for text in row.values()}
    for option in site["options"]:
        shown, best = (
            [rows[option["schedule"]][f"{case} cost"] for case in ("Unchanged", "Best-case")],
            option["optimized"],
        )
        if best:
            assert shown == [dollars(option["unchanged"]["total"]), dollars(best["total"] + best["operating_cost"])]
        elif option["unchanged"]["total"] is None:
            assert shown == ["-"] * 2


def test_the_first_screen_has_the_steps_the_equipment_and_the_risk(single, opened):
    page = opened(single)[0]
    page.evaluate("scrollTo(0, 0)")
    for text in ("What to do", "Largest risk", "=2+2 <i></script>"):
        expect(page.locator("header").get_by_text(text).first).to_be_in_viewport(ratio=1)


@pytest.mark.parametrize("case", ["single", "group", "paper", "quoted"])
def test_only_the_appendix_has_the_operators_words(request, opened, case):
    whole = opened(request.getfixturevalue(case))[0].evaluate(
        "() => { const copy = document.querySelector('main').cloneNode(true);"
        "copy.querySelectorAll('script, .chart').forEach(node => node.remove()); return copy.textContent }"
    )
    client = whole.partition("Appendix, for whoever")[0]
    assert len(client) > len(whole) / 2
    assert (
        re.findall(r"foresight|[Cc]eiling|steady year|\bBasis\b|\b[a-z]+_[a-z]+\b| --[a-z]+|commit \w{7}", client) == []
    )


def test_the_charts_add_up_to_the_result(single, opened):
    page, (site,) = opened(single)[0], single.result["sites"]
    options = {option["schedule"]: option for option in site["options"]}
    today, after = options["TOU-EO"]["unchanged"]["total"], options[site["recommended"]]["achievable"]
    (waterfall,), saving = figure(page, "From today"), site["saving"]
    assert waterfall["y"][:3] == pytest.approx([today, -saving["schedule"], saving["schedule"] - saving["achievable"]])
    assert sum(waterfall["y"]) == pytest.approx(after["total"] + after["operating_cost"], abs=0.01)
    assert sum(sum(trace["y"]) for trace in figure(page, "Today, on")) == pytest.approx(today, abs=0.01)


def test_the_planted_peak_is_found_in_every_view(single, opened):
    page = opened(single)[0]
    assert figure(page, "Load by day")[0]["z"][30][196] == 450  # 15:00 on the 196th day after 1 January
    assert figure(page, "The whole period")[0]["y"][196 * 48 + 30] == 450  # by the wall clock, in summer time too
    assert figure(page, "Load duration")[0]["y"][0] == 450


def test_any_day_is_chosen_by_keyboard_or_mouse_and_is_that_of_the_dispatch_file(single, opened):
    page, (site,) = opened(single)[0], single.result["sites"]
    (path,) = single.out.glob(f"dispatch/*/{site['recommended']}.achievable.csv")
    rows, name = list(csv.DictReader(path.read_text().splitlines())), "=2+2 &lt;i&gt;&lt;/script&gt;"

    def shows(day, intervals):
        own, traces = [row for row in rows if row["timestamp"].startswith(day)], figure(page, "One day")
        assert len(own) == len(set(traces[0]["x"])) - 1 == intervals
        shown = {trace["name"]: trace["y"][:-1] for trace in traces}
        for trace, column in {"Unchanged": "original_kw", "Meter, achievable": "kw", name: list(own[0])[-1]}.items():
            assert shown[trace] == pytest.approx([float(row[column]) for row in own], abs=0.051)
        return {trace["name"]: dict(zip(trace["x"], trace["y"], strict=True)) for trace in traces}

    chooser = page.get_by_label("Day", exact=True)
    chooser.fill("2019-07-15")
    page.get_by_role("button", name="Day after").press("Enter")
    traces = shows("2019-07-16", 48)
    assert traces["Unchanged"]["15:00"] == 450
    (cap,) = (cap["kw"] for cap in site["caps"][6]["caps"] if cap["name"] == "on-peak")
    assert [traces["Cap, on-peak"][time] for time in ("13:30", "14:00", "19:00", "19:30")] == [None, cap, cap, None]
    assert "On-peak" in page.locator(".legendtext").all_text_contents()
    for day, intervals in {"2019-03-10": 46, "2019-11-03": 50}.items():
        chooser.fill(day)
        shows(day, intervals)
    page.locator('.chart[aria-label^="Load by day"] .nsewdrag').first.click(force=True)
    expect(chooser).to_have_value(re.compile("2019-0[67]"))


def test_the_purchases_and_their_cash_are_those_of_the_result(quoted, opened):
    page, (site,) = opened(quoted)[0], quoted.result["sites"]
    shown = ranked(page.locator("article"))
    assert {name: row["Net present value"] for name, row in shown.items()} == {
        " and ".join(row["buy"]) or "Nothing": dollars(row["npv"]) for row in site["purchases"]
    }
    (trace,), (row,) = figure(page, "Cash gained"), (row for row in site["purchases"] if row["buy"])
    assert [trace["y"][0], trace["y"][-1]] == pytest.approx([-20_000, sum(row["cash_flow"])], abs=0.2)


def test_in_the_dark_the_charts_labels_are_light(single, opened):
    page = opened(single)[0]
    page.emulate_media(color_scheme="dark")
    expect(page.locator(".xtick text").first).to_have_css("fill", "rgb(230, 235, 240)", timeout=120_000)
    page.emulate_media(color_scheme="light")
    expect(page.locator(".xtick text").first).to_have_css("fill", "rgb(27, 39, 51)", timeout=120_000)


def test_a_month_opens_to_its_clauses(single, opened):
    month = opened(single)[0].locator("details", has=opened(single)[0].locator("summary", has_text="Jul 2019")).last
    assert not month.locator("table").is_visible()
    assert "on-peak kW" in month.locator("summary").text_content()
    month.locator("summary").click()
    expect(month.locator("summary")).to_be_in_viewport(timeout=60_000)
    assert "Monthly Rate" in month.inner_text()
    assert re.search(r"\d Jul 2019 \d\d:[03]0", month.inner_text())


def test_users_names_stay_text(single, opened):
    page = opened(single)[0]
    assert page.locator(".subject strong").text_content() == "=1+1 <b> ../x"
    assert "Stored: =2+2 <i></script>" in page.locator(".legendtext").all_text_contents()
    assert page.locator("main b, main i").count() == 0


def test_a_portfolio_opens_with_its_sites(group, opened):
    page, sites = opened(group)[0], group.result["sites"]
    rows = page.locator("header table").first.locator("tbody tr").all()
    for row, site in zip(rows, sites, strict=False):
        cells = row.locator("td").all_text_contents()
        assert [cells[0], cells[-1]] == [
            site["name"],
            dollars(site["saving"]["schedule"] + site["saving"]["operation"]),
        ]
    assert len(rows) == len(sites) + 1


def test_bills_alone_show_ranges_and_no_invented_load(paper, opened):
    page, (site,) = opened(paper)[0], paper.result["sites"]
    bounds = next(option for option in site["options"] if option["schedule"] == "TOU-GSD-7")["unchanged"]
    shown = ranked(page.locator("article"))["TOU-GSD-7"]["Unchanged bill"]
    assert shown == f"{dollars(bounds['low'])} to {dollars(bounds['high'])}"
    assert page.locator(".hm").count() == 0
    sections = page.locator("nav a").all_text_contents()
    assert "Your bills" in sections
    assert "$84,000" in page.locator(".tiles").text_content()  # twelve bills of $7,000
    assert not {"Rules", "Equipment"} & set(sections)


def test_it_fits_a_phone(single, opened):
    page = opened(single)[0]
    page.set_viewport_size(PHONE)
    page.wait_for_function(ALL_DRAWN)
    page.evaluate("scrollTo(0, 0)")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    box = page.locator(".tiles").bounding_box()
    assert box["y"] + box["height"] < PHONE["height"]
    saving = page.locator("section th.key").first.bounding_box()
    assert 0 < saving["x"] < saving["x"] + saving["width"] <= PHONE["width"]
    page.set_viewport_size({"width": 1280, "height": 720})


def test_in_print_the_charts_fit_the_paper_and_the_rules_fit_one_page(single, opened):
    page = opened(single)[0]
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    widths = page.eval_on_selector_all(".chart", "charts => charts.map(c => c.querySelector('svg').clientWidth)")
    rules_height = page.locator(".own-page").bounding_box()["height"]
    page.emulate_media(media="screen")
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.pdf().startswith(b"%PDF")
    assert max(widths) <= (210 - 2 * 14) / 25.4 * 96  # A4 is the narrower paper
    assert rules_height <= (279.4 - 2 * 14) / 25.4 * 96  # and Letter the shorter


def test_one_site_is_under_8_mb(single):
    assert (single.out / "report.html").stat().st_size < 8_000_000
