"""docs/scenario.md lists every key as the models define it, and the examples in the docs are valid."""

import re
import tomllib

import pytest

from advisor.common.schema import validate
from advisor.scenario.schema import ScenarioKeys
from tests.scenario.key_tables import PAGE, refreshed
from tests.support import ROOT


def test_the_reference_matches_the_models():
    page = PAGE.read_text(encoding="utf-8")
    assert page == refreshed(page), "Run: python -m tests.scenario.key_tables"


@pytest.mark.parametrize("page", ["scenario.md", "equipment.md", "purchases.md"])
def test_examples_are_valid(page):
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    assert examples
    for example in examples:
        site = "" if "[[site]]" in example else '[[site]]\nload = "meter.csv"\n'
        validate(ScenarioKeys, tomllib.loads(site + example), page)
