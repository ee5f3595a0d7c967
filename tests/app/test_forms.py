"""Forms over the scenario's keys, without a server."""

import tomllib
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from advisor.app.examples import examples
from advisor.app.fields import fields_of, site_schema
from advisor.app.forms import Form
from advisor.app.toml_edit import edited
from advisor.app.values import parsed, shown
from advisor.scenario.schema import KINDS

NUMBER = [{"type": "number"}]


def site_form(keys, **typed):
    """A form over a whole site, equipment included, sent back as it was shown but for `typed`."""
    form = Form(fields_of(site_schema(), keys["site"][0], ("site", 0), {"a.csv": "a.csv"}, {}))
    changes = {f"site.0.{key.replace('__', '.')}": text for key, text in typed.items()}
    form.fill(lambda field: changes.pop(field.name, field.text))
    assert not changes
    return form, form.applied(keys)


def errors(form):
    return {field.name.removeprefix("site.0."): field.error for field in form.walk() if field.error}


@pytest.mark.parametrize("name", examples())
def test_an_untouched_form_changes_nothing(name):
    form, keys = site_form(examples()[name].keys)
    assert not form.failed
    assert keys == examples()[name].keys


def test_every_key_of_every_kind_has_a_label_and_help():
    form, _ = site_form({"site": [{}]})
    assert {*KINDS} <= {field.path[-1] for field in form.fields}
    assert [field.name for field in form.walk() if not (field.label and field.help)] == []


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("read_dates", "2025-01-14\n2/13/2025", [date(2025, 1, 14), date(2025, 2, 13)]),
        ("peak_history", "2024-08 = 410\n2024-07\t1,200.5", {"2024-08": 410, "2024-07": 1200.5}),
        ("peak_history", "None", "none"),
        ("inside_city", "false", False),
        ("voltage", "primary", "primary"),
        ("name", "2019", "2019"),
        ("baseline__file", "a.csv", "a.csv"),
    ],
)
def test_typed_text_becomes_the_value_that_a_scenario_would_hold(key, text, value):
    form, keys = site_form({"site": [{}]}, **{key: text})
    assert not form.failed
    assert keys == {"site": [{key.partition("__")[0]: value}]}


def test_each_fault_stands_at_its_own_field():
    form, _ = site_form({"site": [{}]}, sales_tax_percent="77", service_limit_kw="1,5", battery__0__power_kw="5")
    assert errors(form).keys() == {"sales_tax_percent", "service_limit_kw", "battery.0.energy_kwh"}
    form, _ = site_form({"site": [{}]}, contract_start="2025-05-01", switch_date="2025-01-01")
    assert errors(form).keys() == {"switch_date"}
    form, _ = site_form({"site": [{}]}, prices="../elsewhere.csv")
    assert errors(form) == {"prices": "Choose from the list."}


@given(st.floats(allow_nan=False, min_value=-1e12, max_value=1e12).filter(lambda x: not 0 < abs(x) < 1e-90))
def test_a_number_survives_its_field(number):
    assert parsed(shown(number), NUMBER) == number


@pytest.mark.parametrize("text", ["1,5", "0,500", "nan", "1e999", "1 200", "12kW", ".", "-"])
def test_what_is_not_plainly_a_number_is_refused(text):
    with pytest.raises(ValueError, match="Write a number"):
        parsed(text, NUMBER)


VALUES = st.one_of(st.integers(-9, 9), st.text(max_size=4), st.booleans(), st.dates())
TABLES = st.dictionaries(st.sampled_from("abc"), VALUES | st.dictionaries(st.sampled_from("xy"), VALUES))
SITES = st.lists(
    st.builds(lambda own, kids: own | ({"battery": kids} if kids else {}), TABLES, st.lists(TABLES, max_size=2)),
    min_size=1,
    max_size=3,
)


@given(SITES, SITES)
def test_an_edited_file_holds_exactly_the_new_keys(before, after):
    text = edited(edited(b"", {"site": before}).encode(), {"site": after})
    assert tomllib.loads(text) == {"site": after}
