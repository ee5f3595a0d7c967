"""Hourly prices with and without a baseline, credits, and percentages of chosen lines, by hand."""

import numpy as np
import pytest

from advisor.billing.bill import bill_load, standard_dollars
from advisor.billing.break_even import break_even
from advisor.billing.notes import metering_notes
from advisor.common.errors import InputError
from advisor.meter.prices import Prices
from advisor.tariff.books import rate_book
from advisor.tariff.catalog import Catalog
from advisor.tariff.contract import Account, Contract, SiteSeries
from advisor.tariff.cycles import billing_cycles
from tests.billing.support import SHIPPED, amounts, bill, d, paper, tariff_from
from tests.support import make_load

JUNE = make_load("2019-06-01", "2019-07-01", 300)
CYCLES = billing_cycles(JUNE)
BOOK = Catalog(rate_book("2026"), tuple(rate_book("2026").tariffs.values()))


def prices_of(load, usual=0.03, evening=0.15):
    """`evening` from 18:00 to 19:00."""
    dollars = np.where(load.clock.minute // 60 == 18, evening, usual)[::2]
    return Prices("prices.csv", load.start_s[::2], load.start_s[::2] + 3600, dollars, load.timezone)


def real_time(baseline, prices=None, standard="PLM-19", **account):
    series = SiteSeries(prices or prices_of(JUNE), baseline, standard=SHIPPED.get(standard))
    return BOOK.contract(SHIPPED["RTP-DA-13"], Account(**account), series)


INDEX = tariff_from("""
    charge = [
        { kind = "hourly", name = "Supply" },
        { kind = "energy", name = "Adder", cents_per_kwh = 0.2 },
        { kind = "percent", name = "Losses", percent = 5, of = ["Supply"] },
    ]
""")


def test_every_kwh_pays_its_hours_price_even_below_zero():
    contract = Contract(INDEX, account=Account(sales_tax_percent=10), series=SiteSeries(prices_of(JUNE, evening=-0.05)))
    # 207,000 kWh at 3 cents and 9,000 at -5.
    assert amounts(bill_load(JUNE, contract, CYCLES).months[0]) == [5760, 432, 288, 648]
    assert sorted(set(contract.import_prices(JUNE.grid, CYCLES))) == pytest.approx([-0.05775, 0.03465])


def test_prices_that_miss_hours_are_refused_for_a_bill_and_unknown_to_a_controller():
    longer, contract = make_load("2019-06-01", "2019-07-02", 300), Contract(INDEX, series=SiteSeries(prices_of(JUNE)))
    with pytest.raises(InputError, match=r"prices\.csv: prices are missing for 24 hours"):
        contract.check(longer)
    assert np.isnan(contract.import_prices(longer.grid, billing_cycles(longer))).sum() == 48
    with pytest.raises(InputError, match="cannot be priced without the site's own prices"):
        bill(INDEX, JUNE)


@pytest.mark.parametrize(("peak_kw", "admin"), [(300, 175), (1000, 175), (1001, 155)])
def test_a_load_on_its_baseline_pays_the_standard_bill_and_the_administrative_charge(peak_kw, admin):
    ordinary = bill("PLM-19", JUNE, riders=True).unrounded_total
    found = bill_load(JUNE, real_time(JUNE, peak_kw=peak_kw), CYCLES)
    assert found.unrounded_total == ordinary + admin * d("1.030843")
    assert standard_dollars(JUNE.grid, real_time(JUNE), CYCLES) == pytest.approx(float(ordinary))


def test_only_the_difference_from_the_baseline_pays_hourly_prices_and_no_demand_charge():
    load = make_load("2019-06-01", "2019-07-01", lambda clock: np.where(clock.minute // 60 == 18, 100, 400))
    on_baseline, moved = (bill_load(one, real_time(JUNE), CYCLES) for one in (JUNE, load))
    # 69,000 kWh more at 3 cents and 6,000 fewer at 15, with the franchise fee alone.
    assert moved.unrounded_total - on_baseline.unrounded_total == 1170 * d("1.030843")


def test_the_mean_price_at_which_it_breaks_even():
    load, contract = JUNE.scaled(4 / 3), real_time(JUNE)
    ours = bill_load(load, contract, CYCLES)
    # The rival costs a cent more for each of the 72,000 kWh over the baseline.
    found = break_even(ours, contract, ours.unrounded_total + 720 * d("1.030843"))
    assert (found.mean_price, found.price, found.cheaper_below) == (0.035, 0.045, True)
    assert break_even(bill_load(JUNE, contract, CYCLES), contract, d(1)).price is None
    assert not break_even(bill_load(JUNE.scaled(0.9), contract, CYCLES), contract, ours.total).cheaper_below


def test_a_baseline_of_another_year_keeps_its_weekdays_and_says_so():
    baseline = make_load("2017-01-01", "2018-01-01", lambda clock: np.where(clock.weekday == 5, 100, 300))
    contract = real_time(baseline)
    assert np.array_equal(contract.baseline_kw(JUNE.grid) == 100, JUNE.clock.weekday == 5)
    assert [note.code for note in metering_notes(JUNE, contract)] == ["baseline_repeated"]
    with pytest.raises(InputError, match="baseline: has no reading for 2019-06-01 00:00"):
        real_time(make_load("2019-01-01", "2019-02-01", 300)).check(JUNE)


def test_real_time_pricing_is_offered_only_with_prices_and_a_baseline():
    def offered(**files):
        return "RTP-DA-13" in [tariff.name for tariff in BOOK.offered(SiteSeries(**files))]

    assert offered(prices=prices_of(JUNE), baseline=JUNE)
    assert not offered(prices=prices_of(JUNE))
    for standard, cause in ((None, "is required"), ("TOU-MAM-4", "cannot be TOU-MAM-4")):
        with pytest.raises(InputError, match=f"standard_schedule: {cause}"):
            real_time(JUNE, standard=standard)


def test_credits_and_a_discount_on_chosen_lines():
    tariff = tariff_from("""
        demand = [{ name = "d" }]
        charge = [
            { kind = "fixed", name = "Climate credit", dollars_per_month = -30 },
            { kind = "energy", name = "Energy", blocks = [
                { up_to_kwh = 1000, cents_per_kwh = 10 }, { cents_per_kwh = 5 },
            ] },
            { kind = "energy", name = "Refund", cents_per_kwh = -0.5 },
            { kind = "demand", name = "Demand", demand = "d", dollars_per_kw = 10 },
            { kind = "demand", name = "Standby credit", demand = "d", dollars_per_kw = -3 },
            { kind = "percent", name = "Primary discount", percent = -2.5, of = ["Energy", "Demand"] },
        ]
    """)
    assert amounts(paper(tariff, "2019-06", 3000, 20)) == [-30, 100, 100, -15, 200, -60, -10]
    assert [str(line.amount) for line in paper(tariff, "2019-06", 0, 0).lines[1:]] == ["0.00"] * 5


@pytest.mark.parametrize(
    ("stamp", "july_kw", "december_kw"),
    [
        ("2019-07-10 21:30", 400, 380),
        ("2019-07-10 22:00", 240, 240),
        ("2019-07-10 06:30", 240, 240),
        ("2019-07-13 12:00", 240, 240),  # a Saturday
        ("2019-07-04 12:00", 240, 240),
        ("2019-12-10 12:00", 240, 240),
    ],
)
def test_op_5_counts_an_off_peak_peak_at_60_percent(stamp, july_kw, december_kw):
    months = bill("PLM-19+OP-5", make_load("2019-01-01", "2020-01-01", 100, at={stamp: 400})).months
    assert (months[6].billing_kw, months[11].billing_kw) == (july_kw, december_kw)


@pytest.mark.parametrize("name", ["PLS-19", "PLM-19", "PLL-19"])
def test_op_5_is_worth_nothing_to_a_load_that_peaks_by_day(name):
    load = make_load("2019-01-01", "2020-01-01", lambda clock: np.where(clock.minute // 240 == 3, 600, 20))
    assert bill(f"{name}+OP-5", load, riders=True).total == bill(name, load, riders=True).total
