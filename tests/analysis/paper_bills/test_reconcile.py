"""Our bills beside the utility's. The utility's amounts are worked by hand."""

import re
from datetime import date
from decimal import Decimal

import pytest

from advisor.advice.bill.bill import bill_scenario
from advisor.advice.recommend.advise import advise
from advisor.analysis.paper_bills.paid import what_was_paid
from advisor.analysis.paper_bills.reconcile import reconciliation_notes
from tests.analysis.paper_bills.tables import codes, monthly
from tests.support import make_load

# PLM-8 with 20,000 kWh and a billing demand of 100 kW or more: 18 + 320.11 + 684.09 + 842.60.
FULL_BAND = 1864.80
# With 60 kW, 12,000 kWh lie in the first band: 18 + 320.11 + 684.09 + 168.52 + 8,000 x 0.010855.
AT_60_KW = 1277.56

DATED_TARIFF = """
format = 1
name = "Dated"
riders = ["FUEL"]
[[demand]]
name = "kW"
[[charge]]
kind = "energy"
name = "Energy"
cents_per_kwh = [{ value = 5 }, { start = 2019-07-01, value = 6 }]
[[charge]]
kind = "demand"
name = "Demand"
demand = "kW"
dollars_per_kw = [{ value = 10 }, { start = 2019-07-01, value = 11 }]
"""
DATED_RIDERS = """
format = 1
name = "Dated riders"
[[rider]]
kind = "percent"
code = "FUEL"
name = "Adjustment"
percent = [{ value = 10 }, { start = 2020-01-01, value = 20 }]
"""


@pytest.fixture
def reconciled(scenario_of):
    def run(bills, load=None, top=None, **site):
        scenario = scenario_of(bills, load, top, **{"current_schedule": "PLM-8", **site})
        return bill_scenario(scenario).sites[0].reconciliation

    return run


def said(month, code):
    (message,) = [note.message for note in month.explanations if note.code == code]
    return message


@pytest.mark.parametrize("metered", [False, True])
def test_fourteen_bills_reconcile_across_a_change_of_rates(reconciled, tmp_path, metered):
    (tariff := tmp_path / "dated.toml").write_text(DATED_TARIFF)
    (riders := tmp_path / "riders.toml").write_text(DATED_RIDERS)
    # 100 kW throughout, read on the 15th from January 2019; the clocks change in bills 2, 10 and 14.
    hours = [744, 671, 744, 720, 744, 720, 744, 744, 720, 745, 720, 744, 744, 695]
    # Bill 6 is the first to end after 1 July, and bill 12 the first to end in 2020.
    bases = [5 * h + 1000 if place < 5 else 6 * h + 1100 for place, h in enumerate(hours)]
    amounts = [base * Decimal("1.1" if place < 11 else "1.2") for place, base in enumerate(bases)]
    bills = monthly(14, "2019-01-15", kwh=[100 * h for h in hours], peak_kw=100, base=bases, amount=amounts)
    load = make_load("2019-01-15", "2020-03-15", 100.0) if metered else None
    found = reconciled(bills, load, {"riders": riders}, current_schedule=tariff)
    assert [(month.amount.gap, month.base.gap) for month in found.months] == [(0, 0)] * 14
    assert not found.flagged
    assert all((month.kwh is not None) == metered for month in found.months)


def test_only_a_gap_over_half_a_percent_is_flagged(reconciled):
    found = reconciled(monthly(2, "2019-06-01", kwh=20000, peak_kw=100, base=[1874.00, 1875.00]))
    # 9.20 is 0.491% of 1,874 and 10.20 is 0.544% of 1,875.
    assert [(month.base.gap, month.flagged) for month in found.months] == [(-9.2, False), (-10.2, True)]


def test_a_printed_billing_demand_implies_an_older_peak(reconciled):
    bills = monthly(1, kwh=20000, peak_kw=100, billing_kw=190, base=FULL_BAND)
    (month,) = reconciled(bills).months
    assert (month.base.ours, month.billing_kw.ours) == (AT_60_KW, 60)
    assert "2018-02 and 2018-12, of 200.0 kW in a summer month or 316.7 kW in a winter month" in said(
        month, "older_peak"
    )
    assert "$1,864.80, which closes the gap" in said(month, "bills_own_figures")
    assert not reconciled(bills, peak_history={"2018-07": 200.0}).flagged


def test_the_dollars_alone_imply_a_billing_demand(reconciled):
    # At 76 kW: 18 + 320.11 + 684.09 + 5,200 x 0.08426 + 4,800 x 0.010855 = 1,512.45, and 76 is 95% of 80.
    (month,) = reconciled(monthly(1, kwh=20000, peak_kw=100, base=1512.45)).months
    assert "billing demand of 76.0 kW" in said(month, "older_peak")
    assert "80.0 kW in a summer month" in said(month, "older_peak")


def test_a_lower_billing_demand_points_at_the_history_that_was_assumed(reconciled):
    bills = monthly(2, "2019-05-01", kwh=20000, peak_kw=[100, 200], billing_kw=[60, 200], base=[AT_60_KW, FULL_BAND])
    may, june = reconciled(bills).months
    assert "95% of the peak of 2019-06" in said(may, "lower_history")
    assert not june.flagged


def test_a_steady_share_is_sales_tax(reconciled):
    bills = monthly(3, "2019-06-01", kwh=20000, peak_kw=100, amount=1995.34)  # 1,864.80 x 1.07
    untaxed = {"riders": "none"}
    assert codes(reconciled(bills, top=untaxed).months[0].explanations) == ["no_riders"]
    assert not reconciled(bills, sales_tax_percent=7).flagged
    # With riders: 1,864.80 + 186.72 + 141.39 + 27.01 + 786.46 = 3,006.38; the fee is 87.51; 3,093.89 x 1.07.
    taxed = monthly(3, "2019-06-01", kwh=20000, peak_kw=100, amount=3310.46)
    for month in reconciled(taxed, top={"riders": "default"}).months:
        assert codes(month.explanations) == ["sales_tax"]
        assert "sales tax of 7%" in said(month, "sales_tax")


def test_interval_data_is_compared_in_kwh_and_kw_too(reconciled):
    # 74,400 kWh on TOU-GSD-7: 205 + 1,643.12, and 4.91 for each kW.
    bills = monthly(2, "2018-12-01", kwh=74400, peak_kw=120, base=2437.32)
    december, january = reconciled(
        bills, make_load("2019-01-01", "2019-02-01", 100.0), current_schedule="TOU-GSD-7"
    ).months
    assert (december.flagged, december.kwh, codes(december.explanations)) == (False, None, ["from_the_bill"])
    assert (january.kwh.gap, january.peak_kw.gap, january.base.gap) == (0, -20, -98.2)
    assert codes(january.explanations) == ["different_kw", "bills_own_figures"]
    assert "closes the gap" in said(january, "bills_own_figures")


def test_an_amount_is_flagged_only_outside_its_range(reconciled):
    # The ranges run from 1,358.55 to 3,633.48 for September, and a little higher for August.
    bills = monthly(2, "2019-08-01", kwh=30000, peak_kw=100, amount=[2500, 1000])
    inside, outside = reconciled(bills, current_schedule="TOU-GSD-7").months
    assert (inside.flagged, inside.exact, outside.flagged) == (False, False, True)
    assert outside.amount.gap == pytest.approx(358.55, abs=0.05)


def test_another_schedule_is_not_set_beside_the_utilitys_amounts(scenario_of):
    scenario = scenario_of(monthly(1, kwh=20000, peak_kw=100, amount=1.0), current_schedule="PLM-8")
    assert bill_scenario(scenario, "TOU-EO").sites[0].reconciliation is None
    assert "bills_differ" in codes(bill_scenario(scenario).warnings)


def test_prices_that_start_after_the_bills_do_not_stop_the_advice(scenario_of, tmp_path):
    (tariff := tmp_path / "dated.toml").write_text(DATED_TARIFF.replace("{ value = 5 }, ", ""))
    bills = monthly(kwh=20000, peak_kw=100, amount=2000)
    advice = advise(scenario_of(bills, top={"schedules": [tariff]}, current_schedule=tariff))
    assert advice.sites[0].options[0].unchanged.total == 12 * (1200 + 1100)
    assert "not_reconciled" in codes(advice.warnings)


def test_the_printed_billing_demand_may_be_any_that_the_schedule_bills(reconciled):
    split = {"on_peak_kwh": 6000, "shoulder_kwh": 4000, "on_peak_kw": 80}
    bills = monthly(3, "2019-06-01", kwh=30000, peak_kw=100, billing_kw=[80, 100, 90], **split)
    assert [month.flagged for month in reconciled(bills, current_schedule="TOU-GSD-7").months] == [False, False, True]


def test_the_tax_on_the_exact_bills_explains_one_outside_its_range(reconciled, tmp_path):
    (riders := tmp_path / "riders.toml").write_text(DATED_RIDERS)  # TOU-GSD-7 names none of these.
    # 7% on September's greatest bill, 3,633.48, and on October's exact 1,358.55.
    bills = monthly(2, "2019-09-01", kwh=30000, peak_kw=100, amount=[3887.80, 1453.65])
    september, _ = reconciled(bills, top={"riders": riders}, current_schedule="TOU-GSD-7").months
    assert codes(september.explanations) == ["sales_tax", "only_a_range"]


def test_the_bills_that_print_one_billing_demand_date_its_peak(reconciled):
    # It still counts in July 2019, so it is no older than August 2018.
    months = reconciled(monthly(8, kwh=20000, peak_kw=100, billing_kw=[*[190] * 7, 100])).months
    assert all("between 2018-08 and 2018-12" in said(month, "older_peak") for month in months[:7])
    always = reconciled(monthly(12, kwh=20000, peak_kw=100, billing_kw=190)).months
    assert "contract's minimum" in said(always[0], "older_peak")


def test_the_sum_leaves_out_bills_that_are_only_a_range(scenario_of):
    # October on TOU-GSD-7: 205 + 30,000 x 0.022085 + 100 x 4.91 = 1,358.55. September needs its split.
    bills = monthly(2, "2019-09-01", kwh=30_000, peak_kw=100, amount=[3000, 1400])
    amount = bill_scenario(scenario_of(bills, current_schedule="TOU-GSD-7")).sites[0].reconciliation.amount
    assert (amount.ours, amount.utility, amount.flagged) == (1358.55, 1400, True)


def test_bills_from_before_the_books_prices_are_blamed_on_nothing_else(reconciled):
    # GS-18 on 1,025 kWh is 36 + 141.73. April and May were 3% dearer, as a tax might make them.
    bills = monthly(4, "2026-04-01", kwh=1025, peak_kw=10, base=[183.06, 183.06, 177.73, 190.00])
    found = reconciled(bills, top={"rate_book": "2026"}, current_schedule="GS-18")
    causes = [codes(month.explanations) for month in found.months]
    assert causes == [["before_prices"], ["before_prices"], [], ["unexplained"]]
    older, differing = reconciliation_notes(found)
    assert older.code == "bills_before_prices"
    assert re.search("2026-04 and 2026-05.*June 2026", older.message)
    assert "on 1 of 4 bills: 2026-07" in differing.message


def test_an_earlier_bill_under_a_ratchet_is_not_put_down_to_an_older_peak(reconciled):
    bills = monthly(1, "2026-01-01", kwh=20000, peak_kw=100, base=2300)
    (month,) = reconciled(bills, top={"rate_book": "2026"}, current_schedule="PLM-19").months
    assert codes(month.explanations) == ["before_prices"]


def test_what_was_paid_and_why_ours_differs(reconciled):
    start, end, ours = date(2019, 6, 1), date(2019, 9, 1), Decimal("5594.40")
    found = reconciled(monthly(3, "2019-06-01", kwh=20000, peak_kw=100, amount=3000))
    paid = what_was_paid(found, start, end, ours, ours)
    assert (paid.amount, paid.why) == (9000, "We put them at $5,594, because ours leaves out riders and fuel.")
    assert what_was_paid(found, start, date(2019, 10, 1), ours, ours) is None
    agreeing = reconciled(monthly(3, "2019-06-01", kwh=20000, peak_kw=100, amount=1864.80))
    assert "agrees" in what_was_paid(agreeing, start, end, ours, ours).why
