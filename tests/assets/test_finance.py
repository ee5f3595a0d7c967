"""Cash flows against SAM's, and against arithmetic by hand."""

import json

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx

from advisor.assets.finance import Finance, Offer, OwnTerms, Quote, Replacement, cash_flow, irr_percent, payback_years
from advisor.results.purchases import Purchase
from tests.support import SHARED, needs_shared

FLAT = {"price_rise_percent": 0, "inflation_percent": 0}


def bought(saving, finance, **quote):
    offers = {"it": Offer(Quote(**quote), finance)}
    return Purchase("any", np.full(finance.years, float(saving)), offers, {"it": 1.0})


@needs_shared
@pytest.mark.parametrize(
    ("case", "terms", "credit_percent"),
    [
        ("macrs5", {"depreciation": "macrs"}, 30),
        ("bonus100", {"depreciation": "bonus"}, 30),
        ("tax_exempt_direct_pay", {"tax_percent": 0}, 30),
        ("no_itc", {"depreciation": "macrs"}, 0),
    ],
)
def test_every_year_agrees_with_sam(case, terms, credit_percent):
    sam = json.loads((SHARED / "finance/sam-cashloan-cases.json").read_text())["made_with_pysam_7.1.1"]
    finance = Finance(years=25, discount_percent=9.06, **terms)
    quote = {"dollars": sam["cost"], "upkeep_dollars": sam["om_year_1"], "credit_percent": credit_percent}
    row, theirs = bought(sam["savings_year_1"], finance, **quote), sam["cases"][case]
    assert row.cash_flow == approx(theirs["after_tax_cash_flow"], abs=0.02)
    assert (row.npv, row.payback_years) == approx((theirs["npv"], theirs["payback_years"]), abs=0.02)


def test_three_years_by_hand():
    finance = Finance(years=3, discount_percent=10, tax_percent=20, price_rise_percent=10, inflation_percent=5)
    row = bought(
        500,
        finance,
        dollars=1000,
        upkeep_dollars=100,
        credit_percent=30,
        grant_dollars=50,
        fade_percent=10,
        replacements=[Replacement(year=3, dollars=200), Replacement(year=4, dollars=9999)],
    )
    assert row.yearly_saving == [500, 495, 490.05]
    # Year 1 keeps 80% of 500 + 50 - 100, and gets the credit and 20% of the 850 written off.
    years = [-1000, 360 + 300 + 170, 0.8 * (495 - 105), 0.8 * (490.05 - 110.25 - 200)]
    assert row.cash_flow == approx(years, abs=0.005)
    assert row.npv == approx(sum(dollars / 1.1**year for year, dollars in enumerate(years)), abs=0.005)
    assert row.payback_years == approx(1 + 170 / 312)
    # Without the credit, its 150 of basis comes back and saves 30 of tax.
    assert row.npv - row.npv_without_credit == approx(270 / 1.1, abs=0.01)


def test_macrs_stops_with_the_years_counted():
    offer = Offer(Quote(dollars=1000), Finance(years=2, depreciation="macrs"))
    assert cash_flow([offer], np.zeros(2)).depreciation == approx([0, 200, 320])


@pytest.mark.parametrize(
    ("net", "irr", "payback"),
    [
        ([-100, 0, 121], 10, 1 + 100 / 121),
        ([-100, 50], -50, None),
        ([-100, -5], None, None),
        ([0, 10], None, 0),
        # Repaid in the first year, in debt again after a replacement, and repaid for good half way through the third.
        ([-100, 150, -100, 100], 31.72, 2.5),
    ],
)
def test_return_and_payback(net, irr, payback):
    flows = np.array(net, dtype=float)
    assert (irr_percent(flows), payback_years(flows)) == approx((irr, payback), abs=0.01)


def test_a_size_keeps_its_own_terms_only_with_neither_finance_nor_a_quote():
    prices, annuity = OwnTerms(life_years=10, discount_percent=5, upkeep_percent=2), (1 - 1.05**-10) / 0.05
    assert prices.yearly_share(None, None) == approx(1 / annuity + 0.02)
    assert prices.yearly_share(None, Finance(years=4, discount_percent=0, tax_percent=0, **FLAT)) == approx(0.27)
    assert prices.offer_at(1, Quote(), None).finance == Finance()


def test_assets_on_different_terms_each_keep_their_share_for_their_own_life():
    short, long = (Finance(years=years, discount_percent=0, tax_percent=0, **FLAT) for years in (1, 3))
    offers = {"short": Offer(Quote(dollars=10), short), "long": Offer(Quote(dollars=20), long)}
    row = Purchase("any", np.full(3, 100.0), offers, {"short": 0.25, "long": 0.75})
    assert (row.cash_flow, row.npv, len(row.terms)) == ([-30, 100, 75, 75], 220, 2)


@given(
    st.builds(
        Finance,
        years=st.integers(1, 40),
        discount_percent=st.floats(0, 20),
        tax_percent=st.floats(0, 40),
        depreciation=st.sampled_from(["bonus", "macrs", "none"]),
    ),
    st.floats(1000, 1e6),
    st.floats(0, 50),
    st.floats(0, 5),
)
@example(Finance(years=1, discount_percent=0, tax_percent=0), 1000.375, 0, 0)
def test_nothing_is_gained_at_the_break_even_price_or_saving(finance, dollars, credit_percent, fade_percent):
    quote = {"credit_percent": credit_percent, "fade_percent": fade_percent, "upkeep_dollars": 500}
    row = bought(20_000, finance, dollars=dollars, **quote)
    assert bought(20_000, finance, dollars=row.break_even_price, **quote).npv == approx(0, abs=0.05)
    assert bought(row.offers["it"].yearly_cost, finance, dollars=dollars, **quote).npv == approx(0, abs=0.05)


def test_what_loses_even_when_free_has_no_break_even_price():
    assert bought(100, Finance(), dollars=1000, upkeep_dollars=200).break_even_price is None
