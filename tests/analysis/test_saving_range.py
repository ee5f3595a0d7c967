"""The range follows what a saving rests on, whatever the schedule is called."""

from decimal import Decimal
from math import exp

import pytest

from advisor.analysis.saving_range import BilledRun, saving_range
from advisor.billing.bill import bill_load
from advisor.tariff.books import find_tariff, rate_book
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles
from tests.advice.scenes import tariff_file, year

FLAT = year(100)
SPIKY = year(100, at={f"2019-{month:02}-10 15:00": 200 for month in range(1, 13)})
RATCHET = {
    "top": "seasons = { all = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12] }",
    "demand": "ratchet = { percent = { all = 100 } }",
}


@pytest.fixture
def contract(tmp_path):
    def priced(cents, dollars_per_kw, **keys):
        file = tariff_file(tmp_path, f"t{cents}-{dollars_per_kw}", cents, dollars_per_kw, **keys)
        return Contract(find_tariff(file, rate_book("2013"), tmp_path))

    return priced


def run(contract, unchanged, load=None):
    before, after = (bill_load(one, contract, billing_cycles(one)) for one in (unchanged, load or unchanged))
    return BilledRun(contract, after, before, after.total)


def spread(before, after):
    return [float(dollars) for dollars in saving_range(before, after)]


def test_a_saving_on_energy_is_steady(contract):
    terms = contract(10, 0)
    assert spread(run(terms, FLAT), run(terms, FLAT, year(90))) == [8760 * 0.95, 8760 * 1.05]


def test_twelve_peaks_are_steadier_than_one_that_a_ratchet_keeps(contract):
    # Either way 100 kW are shaved from twelve bills at $10.
    for terms, factor in ((contract(0, 10), exp(0.65 / 12**0.7)), (contract(0, 10, **RATCHET), exp(0.65))):
        expected = [12_000 / factor, 12_000 * factor]
        assert spread(run(terms, SPIKY), run(terms, SPIKY, FLAT)) == pytest.approx(expected, abs=0.01)


def test_a_switch_is_as_unsure_as_the_peaks_that_two_schedules_price_differently(contract):
    # Twelve peaks, each 10 kW higher at $10 more, add up as independent: the root of 12 x 100². The rest is 5%.
    half = (12 * 100**2 + 600**2) ** 0.5
    found = spread(run(contract(5, 20), FLAT), run(contract(5, 10), FLAT))
    assert found == pytest.approx([12_000 - half, 12_000 + half], abs=0.01)


def test_equipment_that_both_runs_have_adds_no_doubt(contract):
    terms = contract(0, 10, **RATCHET)
    assert saving_range(run(terms, SPIKY, FLAT), run(terms, SPIKY, FLAT)) == (Decimal(0), Decimal(0))
