"""The ranking, the totals and the curves, on figures that can be added by eye."""

from pathlib import Path

from advisor.batch.inputs.sweep import Sweep
from advisor.batch.outputs.findings import Findings, RunOutcome, SiteOutcomes
from advisor.batch.outputs.summary import Summary
from advisor.batch.store import StoredRun
from advisor.report.blocks import Chart


def record(saving, months=12, current="Old"):
    row = {"schedule": "New", "recommended": True, "current_schedule": current, "rate_book": "B", "riders": "default"}
    row |= {"saving": saving if current else None, "flexibility_saving": saving / 2, "achievable_saving": None}
    row |= {"months": months, "provisional": months < 12, "peak_kw": 100.0, "load_factor": 0.5}
    return StoredRun(60, False, "", [row], {}, [], [])


def summary(sweep, **sites):
    findings = Findings()
    for site, records in sites.items():
        outcomes = SiteOutcomes(site)
        for variant, one in enumerate(records):
            outcomes.add(RunOutcome(f"{site}{variant}", variant, one, "it broke"))
        findings.add_site(site, outcomes)
    return Summary("study", Path(), Sweep(sweep), findings, 0, 0, ())


def charts(page):
    blocks = [*page.opening, *(block for section in page.sections for block in section.blocks)]
    return {block.title: block for block in blocks if isinstance(block, Chart)}


def test_failed_runs_and_part_years_are_in_no_total():
    result = summary(
        {"kw": [20, 10]},
        whole=[record(300), record(100)],
        other=[record(50), record(40)],
        half_failed=[None, record(1000)],
        failed=[None, None],
        short=[record(9000, months=3), record(8000, months=3)],
    )
    assert [(one.site, one.saving) for one in result.ranked] == [
        ("half_failed", 1000),
        ("whole", 300),
        ("other", 50),
        ("short", 9000),
    ]
    page = result.page()
    assert page.headline.startswith("3 of the 5 sites could save up to $1,350 a year")
    # Only "whole" and "other" have both points: 100 + 40 at 10 kW, and 300 + 50 at 20.
    (line,) = charts(page)["Saving by kw"].figure["data"]
    assert (line["x"], line["y"]) == ((10, 20), (140, 350))
    assert result.to_dict()["failed"] == 3


def test_a_curve_has_a_line_for_each_setting_of_the_other_keys():
    page = summary({"kw": [1, 2], "book": ["a", "b"]}, site=[record(dollars) for dollars in (10, 20, 30, 40)]).page()
    lines = charts(page)["Saving by kw"].figure["data"]
    assert [(line["name"], line["y"]) for line in lines] == [("book = a", (10, 30)), ("book = b", (20, 40))]


def test_the_share_of_the_top_twenty():
    # Savings of 1 to 25 add up to 325; the top twenty to 325 - 15 = 310, or 95%.
    page = summary({}, **{f"s{n}": [record(n)] for n in range(1, 26)}).page()
    assert page.headline == "25 sites could save up to $325 a year. The top 20 hold 95% of that."


def test_a_site_with_no_current_schedule_is_measured_against_its_best_without_flexibility():
    result = summary({}, site=[record(80, current=None)])
    assert result.ranked[0].saving == 40
    assert "flexibility alone" in result.page().headline


def test_a_site_that_must_pay_more_is_told_apart_from_the_saving():
    assert summary({}, gains=[record(70)], stays=[record(0)], outgrown=[record(-500)]).page().headline == (
        "1 of the 3 sites could save up to $70 a year. 1 site cannot stay as now, and would pay $500 more."
    )
