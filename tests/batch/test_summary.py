"""The ranking, the totals and the curves, on figures that can be added by eye."""

from pathlib import Path

from advisor.batch.inputs.sweep import Sweep
from advisor.batch.outputs.document import headline, study_part
from advisor.batch.outputs.findings import Findings, outcome_of
from advisor.batch.outputs.result import StudyResult
from advisor.batch.store import StoredRun
from advisor.report.blocks import Chart

UNPRICED = " The price of equipment is not counted."


def record(saving, months=12, current="Old", warnings=(), caveats=(), **cells):
    row = {"schedule": "New", "recommended": True, "current_schedule": current, "rate_book": "2013"}
    row |= {"riders": "default", "advised_saving": saving, "months": months, "provisional": months < 12}
    row |= {"peak_kw": 100.0, "load_factor": 0.5, **cells}
    notes = ([{"code": text, "message": text} for text in texts] for texts in (warnings, caveats))
    return StoredRun(60, False, "", [row], {}, *notes)


def summary(sweep, **sites):
    findings = Findings(Sweep(sweep))
    for site, records in sites.items():
        findings.add_site([outcome_of(site, "id", variant, one or "it broke") for variant, one in enumerate(records)])
    return StudyResult("study", Path(), [], findings, 0, 0, ())


def charts(result):
    page = study_part(result)
    blocks = [*page.opening, *(block for section in page.sections for block in section.blocks)]
    return {block.title: block.figure["data"] for block in blocks if isinstance(block, Chart)}


def ranked(result, *keys):
    return [tuple(one[key] for key in ("site", *keys)) for one in result.to_dict()["opportunities"]]


def test_failed_runs_and_part_years_are_in_no_total():
    result = summary(
        {"kw": [20, 10]},
        whole=[record(300), record(100)],
        other=[record(50), record(40)],
        half_failed=[None, record(1000)],
        failed=[None, None],
        short=[record(9000, months=3), record(8000, months=3)],
    )
    assert ranked(result, "saving") == [("half_failed", 1000), ("whole", 300), ("other", 50), ("short", 9000)]
    assert headline(result) == (
        f"3 sites with a yearly figure could save up to $1,350 a year, each in its best variant.{UNPRICED}"
        " 1 site failed, and what it could save is not known."
    )
    # Only "whole" and "other" have both points: 100 + 40 at 10 kW, and 300 + 50 at 20.
    (line,) = charts(result)["Saving by kw"]
    assert (line["x"], line["y"]) == ((10, 20), (140, 350))
    assert [(one["runs"], one["variants"]) for one in result.to_dict()["failures"]] == [(1, "kw = 20"), (2, "")]


def test_a_headline_never_takes_each_site_s_best_rate_book():
    def runs(old, new):
        return [record(old), record(new, rate_book="2026")]

    result = summary({"rate_book": ["2013", "2026"]}, a=runs(900, 100), b=runs(10, 200))
    assert headline(result) == f"With rate book 2026, 2 sites could save up to $300 a year.{UNPRICED}"
    assert [(one["rate_book"], one["saving"]) for one in result.to_dict()["totals"]] == [("2026", 300), ("2013", 910)]
    assert ranked(result, "saving") == [("b", 200), ("a", 100)]


def test_sites_on_different_rate_books_or_riders_are_not_added():
    new, base = record(20, rate_book="2026"), record(3, rate_book="2026", riders="none")
    result = summary(
        {"kw": [1, 2]}, old=[record(100, caveats=["old"])] * 2, new=[new] * 2, newer=[new] * 2, base=[base] * 2
    )
    assert [one["saving"] for one in result.to_dict()["totals"]] == [40, 3, 100]
    assert len(ranked(result)) == 4
    assert [note.message for note in result.warnings] == ["With rate_book = 2013: old"]
    assert charts(result)["Saving by kw"][0]["y"] == (40, 40)


def test_with_the_replay_sites_and_variants_are_ranked_on_what_can_be_collected():
    def run(best_case, collected):
        return record(best_case, advised_achievable_saving=collected)

    result = summary({"kw": [1, 2]}, a=[run(500, 50), run(100, 90)], b=[run(99, 95), run(98, 94)])
    assert ranked(result, "saving", "achievable_saving") == [("b", 99, 95), ("a", 100, 90)]
    assert headline(result).startswith("2 sites could save about $185 a year")


def test_sites_are_ranked_by_npv_at_each_swept_price():
    def run(saving, price, npv):
        return record(
            saving, advised_achievable_saving=saving, buy="battery" * bool(npv), purchase_price=price, npv=npv
        )

    sweep = {"battery.quote.dollars": [1000, 2000]}
    result = summary(sweep, a=[run(900, 1000, 30), run(800, 0, 0)], b=[run(200, 1000, 1500), run(200, 2000, 500)])
    assert ranked(result, "npv") == [("b", 1500), ("a", 30)]
    assert [(one["purchase_price"], one["npv"]) for one in result.to_dict()["totals"]] == [(2000, 1530), (2000, 500)]
    assert headline(result) == (
        "With battery.quote.dollars = 1000, 2 sites could save about $1,100 a year. "
        "That takes $2,000 of equipment at 2 sites, whose net present value, price included, is $1,530."
    )
    assert charts(result)["Net present value by battery.quote.dollars"][0]["y"] == (1530, 500)


def test_a_warning_names_its_variants_unless_all_have_it():
    warned = [["all", "odd", "one"], ["all", "two"], ["all"], ["all", "odd", "two"]]
    runs = [record(1, warnings=texts, caveats=["old"] * (variant < 2)) for variant, texts in enumerate(warned)]
    assert [note.message for note in summary({"book": ["a", "b"], "kw": [1, 2]}, mill=runs).warnings] == [
        "mill: all",
        "mill, with book = a, kw = 1 and 1 other variant: odd",
        "mill, with book = a, kw = 1: one",
        "mill, with kw = 2: two",
        "With book = a: old",
    ]


def test_a_curve_has_a_line_for_each_setting_of_the_other_keys():
    result = summary({"kw": [1, 2], "book": ["a", "b"]}, site=[record(dollars) for dollars in (10, 20, 30, 40)])
    lines = charts(result)["Saving by kw"]
    assert [(line["name"], line["y"]) for line in lines] == [("book = a", (10, 30)), ("book = b", (20, 40))]


def test_a_load_in_doubt_is_named_in_the_headline():
    result = summary({}, a=[record(1, warnings=["usual"])], b=[record(9, warnings=["load_only_climbs"])])
    assert headline(result).endswith("The meter data of b looks misread: see the warnings first.")
    assert result.warnings[0].code == "load_only_climbs"


def test_the_share_of_the_top_twenty():
    # Savings of 1 to 25 add up to 325; the top twenty to 325 - 15 = 310, or 95%.
    result = summary({}, **{f"s{n}": [record(n)] for n in range(1, 26)})
    assert headline(result) == f"25 sites could save up to $325 a year. The top 20 hold 95% of that.{UNPRICED}"


def test_a_saving_without_a_current_schedule_says_what_it_counts():
    assert "flexibility alone" in headline(summary({}, site=[record(80, current=None)]))


def test_a_site_that_must_pay_more_is_told_apart_from_the_saving():
    assert headline(summary({}, gains=[record(70)], stays=[record(0)], outgrown=[record(-500)])) == (
        f"1 of the 3 sites could save up to $70 a year.{UNPRICED} 1 site cannot stay as now, and would pay $500 more."
    )
