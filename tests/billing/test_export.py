"""Export as it flows and netted over the bill: by hand, and beside NREL's SAM on measured loads."""

import importlib.util
from dataclasses import replace

import numpy as np
import pytest

from advisor.billing.bill import bill_load
from advisor.billing.notes import load_notes, metering_notes
from advisor.common.errors import InputError, Note
from advisor.tariff.books import rate_book
from advisor.tariff.catalog import Catalog
from advisor.tariff.contract import Account, Contract
from advisor.tariff.cycles import billing_cycles
from benchmarks.sam import SAM_CASES, beside_sam
from tests.billing.support import SHIPPED, amounts, bill, d, tariff_from
from tests.support import SHARED, make_load, needs_shared

FLAT = """
    charge = [
        { kind = "fixed", name = "Basic", dollars_per_month = 20 },
        { kind = "energy", name = "Energy", cents_per_kwh = 10 },
        { kind = "export", name = "Buy-back", cents_per_kwh = 4 },
    ]
"""
NETTED = f'netting = "cycle"\n{FLAT}'


def sunny(first, end, noon_kw):
    """10 kW, but from 12:00 to 13:00 `noon_kw`: a number, or one for each month of the year."""
    load = make_load(first, end, 10)
    at_noon = np.broadcast_to(noon_kw, 12)[load.clock.month % 12]
    return load.with_net_kw(np.where(load.clock.minute // 60 == 12, at_noon, load.kw))


JUNE = sunny("2019-06-01", "2019-07-01", -100)
"""6,900 kWh in and 3,000 out."""


def test_as_it_flows_export_earns_its_own_price_after_tax():
    (month,) = bill(tariff_from(FLAT), JUNE, sales_tax_percent=10).months
    assert (amounts(month), month.base, month.total, month.export_kwh) == ([20, 690, 71, -120], 590, 661, 3000)


def test_netted_it_cancels_kwh_of_the_same_bill():
    assert amounts(bill(tariff_from(NETTED), JUNE).months[0]) == [20, 390]


def test_a_minimum_without_the_credit_is_a_floor_after_it():
    least = 'minimum = [{ name = "Least", charge = [{ kind = "fixed", name = "Least", dollars_per_month = 600 }] }]'
    assert bill(tariff_from(FLAT + least), JUNE).total == 600


def test_a_surplus_is_carried_and_what_is_left_is_paid_at_the_true_up():
    # September: 6,900 in and 12,000 out. October takes 7,440, and November 6,910 with 9,000 out.
    load = sunny("2019-09-01", "2020-02-01", [10] * 8 + [-400, 10, -300, -230])
    months = bill(tariff_from(NETTED), load).months
    assert [month.carried_kwh for month in months] == [5100, 0, 2090, 0, 0]
    assert [amounts(month)[1:] for month in months] == [[0], [234], [0], [0, -83.6], [744]]
    monthly = bill(tariff_from(f"true_up_months = {list(range(1, 13))}\n{NETTED}"), load).months
    assert [amounts(month)[1:] for month in monthly[:2]] == [[0, -204], [744]]


def test_a_test_year_carries_its_last_surplus_round_to_its_first_bill():
    load, tariff = sunny("2019-07-01", "2020-07-01", [10] * 5 + [-400] + [10] * 6), tariff_from(NETTED)
    real, repeating = (
        bill_load(load, Contract(tariff, latest_prices=last), billing_cycles(load)) for last in (False, True)
    )
    assert (real.months[0].total, real.months[-1].carried_kwh, repeating.months[0].total) == (764, 5100, 254)


def test_a_surplus_stays_in_its_period_and_out_of_season_goes_to_the_same_hours():
    tariff = tariff_from("""
        netting = "cycle"
        period = [
            { name = "summer noon", when = [{ months = [6], hours = ["12:00-13:00"] }] },
            { name = "noon", when = [{ months = [1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 12], hours = ["12:00-13:00"] }] },
            { name = "rest" },
        ]
        charge = [
            { kind = "energy", name = "Summer noon", period = "summer noon", cents_per_kwh = 30 },
            { kind = "energy", name = "Noon", period = "noon", cents_per_kwh = 20 },
            { kind = "energy", name = "Rest", period = "rest", cents_per_kwh = 10 },
        ]
    """)
    months = bill(tariff, sunny("2019-06-01", "2019-08-01", [0] * 5 + [-100, 150] + [0] * 5)).months
    assert [amounts(month) for month in months] == [[0, 690], [330, 713]]  # 4,650 less 3,000 kWh at 20 cents


def on_the_book(name, book="2026", **account):
    return Catalog(rate_book(book), ()).contract(SHIPPED[name], Account(**account))


@pytest.mark.parametrize("name", ["PLM-19", "TOU-GSD-18", "TOU-EO-18"])
def test_the_buy_back_pays_7_22_cents_on_top_of_any_bill_to_those_who_take_it(name):
    load = JUNE.with_kw(JUNE.kw * np.where(np.arange(len(JUNE)) == 0, 30, 1))  # so that a minimum binds
    without, taken = (
        bill_load(load, on_the_book(name, buy_back=opted), billing_cycles(load)) for opted in (False, True)
    )
    assert without.total - taken.total == d("216.60")


def test_the_buy_back_ends_above_250_kw_and_the_older_book_has_none():
    contract = on_the_book("PLM-19", buy_back=True)
    assert contract.with_generation(250).pays_for_export
    assert not contract.with_generation(250.1).pays_for_export
    assert [note.code for note in metering_notes(JUNE, contract.with_generation(251))] == ["buy_back_too_large"]
    with pytest.raises(InputError, match='Set rate_book = "2026"'):
        on_the_book("PLM-8", "2013", buy_back=True)


def test_export_is_called_unpaid_only_where_it_is():
    load = replace(JUNE, notes=(Note("negative_readings", "billed as zero"),))
    paying, other = Contract(tariff_from(FLAT)), Contract(SHIPPED["PLM-8"])
    assert load_notes(load, [paying]) == []
    assert load_notes(load, [other]) == list(load.notes)
    assert "3,000 kWh that the site exported earn nothing on PLM-8" in load_notes(load, [paying, other])[0].message


def test_export_prices_by_interval():
    prices = Contract(tariff_from(FLAT)).export_prices(JUNE.grid, billing_cycles(JUNE))
    assert set(prices) == {0.04}


@needs_shared
@pytest.mark.skipif(not importlib.util.find_spec("PySAM"), reason="nlr-pysam (an extra) is not installed")
@pytest.mark.parametrize("meter", ["ucsd-music", "turin-canteen"])
def test_measured_loads_agree_with_sam(meter):
    gaps = beside_sam(SHARED / "loads-years" / f"{meter}.csv.gz")
    assert gaps == pytest.approx(dict.fromkeys(SAM_CASES, 0.0), abs=0.01)
