from decimal import Decimal

import pytest

from tests.advice.scenes import BATTERY, site_advice, tariff_file, year


def test_the_winner_changes_with_the_load(tmp_path):
    # At 876,000 kWh: 10 cents is 87,600; 5 cents and $3,800 a month is 89,400. They cross 4.1% higher.
    fixed = '[[charge]]\nkind = "fixed"\nname = "Basic"\ndollars_per_month = 3800'
    schedules = [tariff_file(tmp_path, "small"), tariff_file(tmp_path, "large", 5, top=fixed)]
    found = site_advice(year(100), schedules=schedules).sensitivity
    assert [(case.winner, case.cost, case.lead) for case in found.cases] == [
        ("small", 70_080, 10_560),
        ("small", 78_840, 6_180),
        ("large", 93_780, 2_580),
        ("large", 98_160, 6_960),
        ("small", 90_528, 336),  # summer adds 29,280 kWh
    ]
    assert (found.runner_up, found.price_rise_percent) == ("large", 2.05)  # 1,800 / 87,600


def test_a_larger_load_loses_a_schedule_that_it_outgrows():
    found = site_advice(year(450)).sensitivity  # calculated demand: 427.5, 470.25 at +10%, and 513 at +20%
    assert [case.winner == "PLM-8" for case in found.cases] == [True, True, True, False, True]


def test_the_price_rise_falls_on_the_base_and_its_riders_but_not_on_fuel():
    # Both schedules pay the same riders, fuel and fee, so the answer is that of the bases: 37,057.38 / 27,395.48.
    site = site_advice(year(100), schedules=["PLM-8", "TOU-GSD-7"], riders="default", sales_tax_percent=7.0)
    assert site.sensitivity.price_rise_percent == pytest.approx(35.27, abs=0.01)


def spiky():
    return year(100, at={f"2019-{month:02}-10 15:00": 300 for month in range(1, 13)})


def test_the_equipment_does_not_grow_with_the_load(tmp_path):
    # Each month's half hour of 300 kW is shaved by 100. At +20% that leaves 260 kW, at $10, with energy free.
    case = site_advice(
        spiky(), schedules=[tariff_file(tmp_path, "demand", 0, 10)], battery=[BATTERY]
    ).sensitivity.cases[3]
    assert (case.cost, case.basis) == (pytest.approx(Decimal(12 * 2600), abs=1), "estimate")


def test_a_close_case_is_solved_again(tmp_path):
    # At +20% the load uses 1,052,640 kWh: $30,526.56 at 2.9 cents, against 12 x 260 kW x $10 = $31,200.
    schedules = [tariff_file(tmp_path, "demand", 0, 10), tariff_file(tmp_path, "energy", 2.9)]
    case = site_advice(spiky(), schedules=schedules, battery=[BATTERY]).sensitivity.cases[3]
    assert (case.winner, case.basis) == ("energy", "exact")
    assert case.lead == pytest.approx(Decimal("673.44"), abs=Decimal("0.1"))


def test_a_close_case_with_on_off_equipment_is_not_called(tmp_path):
    schedules = [tariff_file(tmp_path, "demand", 0, 10), tariff_file(tmp_path, "energy", 2.9)]
    generator = {"kw": 100, "fuel_per_kwh": 0.3, "hours_per_year": 10}
    assert site_advice(spiky(), schedules=schedules, generator=[generator]).sensitivity.cases[3].basis == "too_close"
