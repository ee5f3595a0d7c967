"""The least and greatest bill of one July, by hand. It has 110 on-peak hours, 88 shoulder hours and 546 others."""

from datetime import date

import pytest

from advisor.analysis.paper_bills.paper import paper_totals, price_paper
from advisor.analysis.paper_bills.past import PastBill
from advisor.common.clock import EASTERN, month_number
from advisor.common.errors import CheckError
from advisor.optimize.bill_bounds.charges import CycleCost
from advisor.optimize.bill_bounds.ranges import bill_range, difference_range
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Contract

TARIFFS = rate_book("2013").tariffs
JULY = date(2019, 7, 1)


def july(kwh, peak_kw, **printed):
    bill = PastBill("row 2", JULY, date(2019, 8, 1), kwh, peak_kw, month=month_number(JULY), **printed)
    return paper_totals([bill], EASTERN, TARIFFS["TOU-GSD-7"], [])[0]


def gsd(on_peak, shoulder, off_peak, on_peak_kw, economy_kw):
    return 205 + on_peak * 0.122372 + shoulder * 0.058718 + off_peak * 0.022085 + on_peak_kw * 14.70 + economy_kw * 4.91


@pytest.mark.parametrize(
    ("schedule", "year", "least", "greatest"),
    [
        ("TOU-GSD-7", july(30000, 100), gsd(0, 0, 30000, 0, 100), gsd(11000, 8800, 10200, 100, 0)),
        # Off-peak and shoulder hold 63,400 kWh, so 5,500 are on-peak, at 50 kW or more.
        ("TOU-GSD-7", july(68900, 100), gsd(5500, 8800, 54600, 50, 50), gsd(11000, 8800, 49100, 100, 0)),
        # Flat out there is only one load.
        ("TOU-GSD-7", july(74400, 100), gsd(11000, 8800, 54600, 100, 0), gsd(11000, 8800, 54600, 100, 0)),
        # An on-peak demand of 80 kW lasts a half hour at least, and 110 hours at most.
        ("TOU-GSD-7", july(30000, 100, on_peak_kw=80), gsd(40, 0, 29960, 80, 20), gsd(8800, 8800, 12400, 80, 20)),
        # The minimum, 96 + 47.10 + 92.20 + 50 x 28.14, is above the rate unless enough is on-peak.
        ("TOU-EO", july(15000, 100), 1642.30, 96 + 11000 * 0.154017 + 4000 * 0.074618),
        # On-peak demand is 250 kW at least, and economy demand is what the peak has above it.
        (
            "TOU-MAM-4",
            july(100000, 400),
            100000 * 0.01369 + 250 * 14.70 + 150 * 4.88,
            44000 * 0.08793 + 35200 * 0.039181 + 20800 * 0.01369 + 400 * 14.70,
        ),
    ],
)
def test_a_range_is_reached_at_both_ends(schedule, year, least, greatest):
    found = bill_range(year, Contract(TARIFFS[schedule]), 0)
    assert (found.least.value, found.greatest.value) == pytest.approx((least, greatest), abs=1e-3)


def test_a_difference_holds_both_bills_to_one_split():
    low, high = difference_range(july(30000, 100), Contract(TARIFFS["TOU-SSD-4"]), Contract(TARIFFS["TOU-GSD-7"]), 0)
    # 2,773 more a month; 0.008452 less a kWh off-peak, 0.019545 on the shoulder and 0.035647 on-peak;
    # 0.02 more an on-peak kW and 0.05 less an economy kW.
    assert high == pytest.approx(2773 - 50 * 0.035647 - 29950 * 0.008452 + 2, abs=0.1)
    assert low == pytest.approx(2773 - 11000 * 0.035647 - 8800 * 0.019545 - 10200 * 0.008452 + 2, abs=0.1)


def test_a_wrong_price_in_the_model_is_caught_by_the_evaluator(monkeypatch):
    true_price = CycleCost._price
    monkeypatch.setattr(CycleCost, "_price", lambda self, price: true_price(self, price) * 1.001)
    with pytest.raises(CheckError, match="the split that it found bills at"):
        price_paper(july(30000, 100), Contract(TARIFFS["TOU-GSD-7"]))
