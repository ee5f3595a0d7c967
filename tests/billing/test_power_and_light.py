"""PLM-8, clause by clause, worked by hand."""

import pytest

from advisor.billing.bill import bill_usage
from advisor.tariff.history import PeakHistory
from tests.billing.support import amounts, bill, contract, d, month_of, paper, quantities, usage
from tests.support import make_load


def billing_kw(peaks, **account):
    usages = [usage(name, 10_000, kw) for name, kw in peaks.items()]
    return [float(month.billing_kw) for month in bill_usage(usages, contract("PLM-8", **account)).months]


def year(number, **peaks):
    return {f"{number}-{month:02d}": peaks.get(f"m{month}", 100) for month in range(1, 13)}


def test_blocks_nest_in_the_first_200_hours_and_bands_follow():
    # 100 kW: bands of 20,000 kWh. 3,000 x 10.6704, 7,000 x 9.7727, 10,000 x 8.4260; 20,000 x 1.0855,
    # 20,000 x 0.8166, 10,000 x 0.7106 cents.
    month = paper("PLM-8", "2019-07", 70_000, 100)
    assert quantities(month, "energy") == [3_000, 7_000, 10_000, 20_000, 20_000, 10_000]
    assert amounts(month) == [18.00, 320.11, 684.09, 842.60, 217.10, 163.32, 71.06, 0]
    assert month.base == d("2316.28")


def test_the_fourth_block_needs_over_1000_kw():
    # 1,200 kW: the first band holds 240,000 kWh, of which 40,000 pay 6.5330 cents.
    month = paper("PLM-8", "2019-07", 250_000, 1_200)
    assert quantities(month, "energy") == [3_000, 7_000, 190_000, 40_000, 10_000]
    assert amounts(month, "energy")[2:] == [16_009.40, 2_613.20, 108.55]


def test_a_small_demand_cuts_the_blocks_short_at_the_30_kw_floor():
    month = paper("PLM-8", "2019-07", 7_000, 10)
    assert (month.billing_kw, month.demands["billing kW"].set_by) == (30, "the schedule's floor")
    assert quantities(month, "energy") == [3_000, 3_000, 1_000]


@pytest.mark.parametrize(
    ("name", "earlier", "expected"),
    [
        ("2019-07", {}, 100),  # summer: its own peak in full
        ("2019-07", {"2018-08": 200}, 190),  # 95% of a summer peak
        ("2019-07", {"2018-07": 900}, 100),  # twelve months back is too far
        ("2019-07", {"2019-01": 200}, 120),  # 60% of a winter peak
        ("2019-01", {}, 60),  # winter: 60% even of its own peak
        ("2019-01", {"2018-06": 80}, 76),  # so it is billed below that peak
        ("2019-10", {"2019-09": 200, "2019-05": 400}, 240),  # September is summer, May winter
    ],
)
def test_the_ratchet_on_stated_history(name, earlier, expected):
    history = {month_of(month): kw for month, kw in earlier.items()}
    assert billing_kw({name: 100}, history=PeakHistory(history), repeat_history=False) == [expected]


def test_without_history_the_year_before_repeats_the_first_twelve_months():
    peaks = year(2019, m8=400)
    assert billing_kw(peaks) == [380] * 7 + [400] + [380] * 4
    assert billing_kw(peaks, repeat_history=False) == [60] * 5 + [100] * 2 + [400] + [380] * 4


def test_the_ratchet_holds_actual_peaks_so_a_peak_ages_out_after_eleven_months():
    # On billed demands, August 2020 would be held at 95% of July's 380 kW.
    billed = billing_kw(year(2019, m8=400) | year(2020))
    assert billed[18:22] == [380, 100, 100, 95]


def test_a_ratcheted_demand_names_the_half_hour_that_set_it():
    load = make_load("2019-08-01", "2019-11-01", 100, at={"2019-08-06 15:30": 400})
    demand = bill("PLM-8", load).months[2].demands["billing kW"]
    assert (demand.kw, demand.set_by) == (380, "95% of the peak of 2019-08")
    assert demand.at.isoformat() == "2019-08-06T15:30:00-04:00"


@pytest.mark.parametrize(
    ("account", "expected"),
    [
        ({"contract_minimum_kw": 150}, 150),
        ({"contract_capacity_kw": 350}, 175),
        ({"contract_minimum_kw": 90, "contract_capacity_kw": 190}, 100),
        ({"ratchet_floors_kw": {month_of("2019-07"): 130.5}}, 130.5),
        ({"ratchet_floors_kw": {month_of("2019-06"): 130.5}}, 100),
    ],
)
def test_contract_minimum_capacity_and_the_floor_on_entry(account, expected):
    assert billing_kw({"2019-07": 100}, **account) == [expected]


def test_minimum_a_takes_the_place_of_a_lower_rate():
    # The rate is 18 + 1,000 x 10.6704 cents = 124.70; the minimum 18 + 7.81 x (200 - 30) = 1,345.70.
    month = paper("PLM-8", "2019-07", 1_000, 200)
    assert (month.minimum, month.base) == ("Minimum monthly bill A", d("1345.70"))


def test_excess_kvar_comes_on_top_of_the_rate_and_of_minimum_a():
    # 150 kVAR less a third of 300 kW is 50, at 27 cents.
    for kwh in (1_000, 60_000):
        assert paper("PLM-8", "2019-07", kwh, 300, 150).base - paper("PLM-8", "2019-07", kwh, 300).base == d("13.50")


def test_the_kvar_allowance_goes_by_the_actual_peak_not_the_ratchet_or_floor():
    month = paper("PLM-8", "2019-01", 5_000, 12, 10, history=PeakHistory({month_of("2018-08"): 400}))
    assert quantities(month, "reactive") == [6]


def test_kvar_within_the_allowance_earns_no_credit_and_none_is_not_assessed():
    assert amounts(paper("PLM-8", "2019-07", 60_000, 300, 99), "reactive") == [0]
    assert "not assessed" in paper("PLM-8", "2019-07", 60_000, 300).lines[-1].name


@pytest.mark.parametrize(
    ("kwh", "kw", "kvar", "dollars"),
    [
        (100, 200, None, "38.55"),  # the rate is 28.67, and A 1,345.70
        (100, 200, 90, "38.55"),  # 6.30 of kVAR counts toward it
        (1_000, 200, None, "124.70"),  # it is no cap
        (100, 32, None, "33.62"),  # A is the lesser: 18 + 2 x 7.81
    ],
)
def test_outdoor_lighting_has_a_lower_minimum(kwh, kw, kvar, dollars):
    assert paper("PLM-8", "2019-07", kwh, kw, kvar, outdoor_lighting=True).base == d(dollars)
