"""A written file reads back as what was written."""

import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from advisor.common.schema import validate
from advisor.tariff.books import book_names, rate_book
from advisor.tariff.files.write import toml_text
from tests.billing.support import SHIPPED, tariff_from

MODELS = [*SHIPPED.values(), *(rate_book(name).riders for name in book_names())]


def read_back(model):
    return validate(type(model), tomllib.loads(toml_text(model)), "copy.toml")


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_shipped_files(model):
    assert read_back(model) == model


def test_dated_prices():
    price = "[{ value = 9.0001 }, { start = 2027-01-01, value = 10 }]"
    tariff = tariff_from(f'charge = [{{ kind = "energy", name = "Energy", cents_per_kwh = {price} }}]')
    assert read_back(tariff) == tariff


@given(st.text(min_size=1, max_size=20))
def test_any_text_stays_text_in_plain_ascii(text):
    tariff = SHIPPED["GS-18"].model_copy(update={"name": text, "seasons": {text: list(range(1, 13))}})
    assert read_back(tariff) == tariff
    assert all(line.isascii() and line.isprintable() for line in toml_text(tariff).split("\n"))
