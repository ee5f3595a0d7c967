"""Setting the saving beside the advice."""

import json

import pytest

import advisor
from advisor.api.verify import verify
from advisor.common.errors import InputError
from tests.advice.verify.sites import battery, office, saved, scenario
from tests.support import ROOT


def advice(**changes):
    """Foresees a bill of $8,000 and a saving of $1,000 each month, but less in July of the first year."""
    months = [{"month": f"2018-{month:02}", "total": 8000, "saving": 1000} for month in range(1, 13)]
    site = {"name": "Office", "current_schedule": "Old", "recommended": "New", "provisional": False, "months": months}
    site["first_year_months"] = [{"month": "2019-07", "total": 8700, "saving": 300}]
    site["saving"] = {"schedule": 5000, "operation": 9000, "achievable": 12000, "low": 9000, "high": 14000}
    return {"format": 1, "rate_book": "none", "riders": "none", "sites": [site | changes]}


@pytest.fixture
def site(tmp_path):
    load, flow = office(end="2019-08-11")
    return scenario(tmp_path, load + flow, **battery(flow))


def promise_codes(result):
    return {note.code for note in result.warnings if note.code.startswith("promise")}


def test_each_whole_month_stands_beside_what_was_foreseen_for_it(site):
    result = verify(site, promised=advice())
    (found,) = result.sites
    assert [(one.promised, one.promised_saving) for one in found.months] == [(8000, 1000), (8700, 300), (None, None)]
    assert found.against_promise.over_promise == 1220 + 1269 - 1300
    yearly = {"schedule": "New", "saving": 12000, "from_switch": 5000, "low": 9000, "high": 14000}
    assert result.to_dict()["sites"][0]["promise"] == yearly
    assert promise_codes(result) == set()


def test_a_site_that_does_just_what_was_replayed_collects_what_was_promised(tmp_path):
    load, _ = office(first="2019-05-01", end="2019-08-01")
    keys = {"name": "office", "battery": [{"power_kw": 50, "energy_kwh": 100}]}
    top = {"schedules": ["TOU-GSD-7"]}
    advised = advisor.advise({**top, "site": [{**keys, "load": load, "current_schedule": "TOU-GSD-7"}]})
    ran = advised.sites[0].advised.expected.operation.to_frame()
    keys["battery"][0]["submeter"] = ran.battery_kw.rename("kw")
    result = verify({"site": [{**keys, "load": ran.kw, "current_schedule": "TOU-GSD-7"}]}, promised=advised)
    assert [one.promised for one in result.sites[0].months] == [one.actual for one in result.sites[0].months]
    assert result.saving.total == advised.sites[0].saving.achievable > 0
    assert promise_codes(result) == set()


def test_advice_that_does_not_compare_says_so(site):
    best_case = {"schedule": 1, "operation": 2}
    assert promise_codes(verify(site, promised=advice(recommended="Other"))) == {"promise_other_schedule"}
    assert promise_codes(verify(site, promised=advice(saving=best_case))) == {"promise_best_case"}
    assert promise_codes(verify(site, promised=advice() | {"riders": "default"})) == {"promise_other_prices"}


def test_released_advice_gives_its_yearly_figure(site):
    path = ROOT / "tests" / "released" / "format_1" / "json" / "advise-office.json"
    (released,) = json.loads(path.read_text())["sites"]
    site["site"][0]["name"] = released["name"]
    result = verify(site, promised=path)
    assert float(result.sites[0].promise.saving) == released["saving"]["achievable"]
    assert result.sites[0].against_promise is None and "promise_by_year" in promise_codes(result)


def test_advice_for_another_site_is_refused_unless_the_site_has_no_name(site, tmp_path):
    with pytest.raises(InputError, match='is advice for "mill", not for "office"'):
        verify(site, promised=advice(name="mill"))
    keys = site["site"][0]
    del keys["name"]
    keys["load"] = saved(keys["load"], tmp_path / "2019.csv")
    assert promise_codes(verify(site, promised=advice(name="2018"))) == {"promise_other_name"}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ("[1]", "holds no advice"),
        ('{"sites": [{"name": "office", "months": []}]}', "holds no advice"),
        (json.dumps(advice() | {"format": 2}), "format"),
        (json.dumps(advice(months=[{"month": "2019-06", "total": float("nan"), "saving": 1}])), "total"),
    ],
    ids=range(6),
)
def test_a_file_that_is_not_advice_is_refused(site, tmp_path, content, words):
    (tmp_path / "result.json").write_text(content)
    with pytest.raises(InputError, match=words):
        verify(site, promised=tmp_path)


def test_advice_is_never_overwritten(site, tmp_path):
    (tmp_path / "result.json").write_text(json.dumps(advice()))
    for promised in (tmp_path / "result.json", None):
        with pytest.raises(InputError, match="would be overwritten"):
            verify(site, promised=promised, out=tmp_path)
