"""The published JSON Schemas."""

import json
import tomllib

import pytest
from jsonschema import Draft202012Validator

from advisor.report.tariffs_schemas import MODELS, json_schema
from tests.support import ROOT


def faults(kind, text):
    """Editors see a TOML date as text."""
    data = json.loads(json.dumps(tomllib.loads(text), default=str))
    return [error.message for error in Draft202012Validator(json_schema(kind)).iter_errors(data)]


@pytest.mark.parametrize("kind", MODELS)
def test_the_committed_schema_is_current(kind):
    Draft202012Validator.check_schema(json_schema(kind))
    committed = json.loads((ROOT / "schemas" / f"{kind}.schema.json").read_text())
    assert committed == json_schema(kind), f"run: advisor tariffs schema {kind} > schemas/{kind}.schema.json"


def test_shipped_files_validate():
    books = [path for path in ROOT.glob("models/*/*.toml") if path.stem != "book"]
    files = {path: "riders" if path.stem == "riders" else "tariff" for path in books}
    files |= {path: "scenario" for path in ROOT.glob("scenarios/*.toml") if "site" in tomllib.loads(path.read_text())}
    assert set(files.values()) == set(MODELS)
    assert {path.name: found for path, kind in files.items() if (found := faults(kind, path.read_text()))} == {}


@pytest.mark.parametrize(
    ("price", "valid"),
    [
        ("cents_per_kwh = 5", True),
        ("cents_per_kwh = [{ value = 5 }, { start = 2027-01-01, value = 6 }]", True),
        ('cents_per_kwh = "5"', False),
        ("cents_per_kwh = true", False),
        ("cent_per_kwh = 5", False),
    ],
)
def test_an_editor_can_tell_a_good_price_from_a_bad_one(price, valid):
    text = f'format = 1\nname = "X"\n[[charge]]\nkind = "energy"\nname = "Energy"\n{price}'
    assert (faults("tariff", text) == []) == valid
