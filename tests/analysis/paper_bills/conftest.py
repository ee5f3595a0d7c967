"""A scenario of one site in a scratch folder."""

import pytest

from advisor.scenario.read import read_scenario
from tests.support import write_load


@pytest.fixture
def scenario_of(tmp_path):
    """`bills` is the text of a table; `top` holds the scenario's own keys, and the rest are the site's."""

    def build(bills=None, load=None, top=None, **site):
        if bills is not None:
            site["bills"] = tmp_path / "bills.csv"
            site["bills"].write_text(bills)
        if load is not None:
            site["load"] = write_load(tmp_path / "load.csv", load)
        return read_scenario({"riders": "none", **(top or {}), "site": [{"name": "shop", **site}]})

    return build
