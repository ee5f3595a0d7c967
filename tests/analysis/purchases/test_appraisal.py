"""Purchases through `advise`, on loads and prices whose savings can be worked out by hand."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from advisor.advice.recommend.advise import advise
from advisor.analysis.settings import AdviceSettings
from tests.advice.scenes import codes, scenario, tariff_file, year
from tests.assets.helpers import shape
from tests.support import make_load, write_load

SIMPLE = {"years": 10, "discount_percent": 0, "tax_percent": 0, "price_rise_percent": 0, "inflation_percent": 0}
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
AFTERNOON_PEAK = year(shape(100, ("14:00-15:00", 40)))
SUN_KWH = 365 * 2 * 50


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("purchases")


@pytest.fixture(scope="module")
def sun(folder):
    """50 kW from 10:00 to 12:00 of every day."""
    return str(write_load(folder / "sun.csv", year(shape(0, ("10:00-12:00", 50)))))


@pytest.fixture(scope="module")
def demand(folder):
    return tariff_file(folder, "demand", cents=10, dollars_per_kw=10)


def advised(load, schedules, finance=SIMPLE, replay=True, **keys):
    site = {"load": load, "current_schedule": schedules[0], **keys}
    found = scenario(site, schedules=schedules, **({"finance": finance} if finance else {}))
    return advise(found, AdviceSettings(replay=replay, explain=False)).sites[0]


def rows_of(site):
    return {row.buy: row for row in site.purchases}


def array(sun, dollars, name="solar", **keys):
    return {"name": name, "production": sun, "same_weather": True, "quote": {"dollars": dollars}, **keys}


def test_the_advice_is_that_of_the_row_with_the_highest_npv(sun, demand):
    battery = {"power_kw": 40, "energy_kwh": 80, **LOSSLESS, "quote": {"dollars": 90_000}}
    site = advised(AFTERNOON_PEAK, [demand], battery=[battery], solar=[array(sun, 20_000)])
    rows = rows_of(site)
    assert list(rows) == [("solar",), (), ("battery", "solar"), ("battery",)]
    assert [row.recommended for row in site.purchases] == [True, False, False, False]
    assert (rows["solar",].yearly_saving, rows["solar",].npv) == ([0.1 * SUN_KWH] * 10, SUN_KWH - 20_000)
    assert (rows[()].npv, rows[()].price, set(rows[()].cash_flow)) == (0, 0, {0})
    assert site.saving.achievable == 0.1 * SUN_KWH
    assert "solar" in " ".join(site.actions) and "new_solar" not in codes(site.warnings)
    # With foresight the battery would take the whole peak down to the day's mean: 38.3 kW at $120 a year.
    assert 0.5 * 4600 < rows["battery",].yearly_saving[1] <= 4600
    assert [one.name for one in site.options[0].optimized.equipment] == ["battery", "solar"]


def test_a_purchase_takes_no_credit_for_a_switch_that_needs_none(sun, folder):
    schedules = [tariff_file(folder, "dear", cents=20), tariff_file(folder, "cheap", cents=10)]
    site = advised(year(100), schedules, solar=[array(sun, 40_000)])
    nothing, solar = site.purchases
    assert (nothing.recommended, nothing.schedule, solar.npv) == (True, "cheap", SUN_KWH - 40_000)
    assert (site.recommended, site.saving.achievable) == ("cheap", 87_600)
    assert solar.break_even_price == SUN_KWH


def test_year_one_waits_for_the_contract_to_end(sun, folder):
    bound = tariff_file(folder, "bound", cents=20, top="term = { years = 1 }")
    schedules = [bound, tariff_file(folder, "cheap", cents=10)]
    site = advised(year(100), schedules, solar=[array(sun, 1)], contract_start=date(2019, 7, 1))
    # January to June, 181 days, are still paid at 20 cents.
    assert site.purchases[0].yearly_saving[:2] == approx([100 * (181 * 0.2 + 184 * 0.1), 0.1 * SUN_KWH])


def test_year_one_carries_the_old_ratchet(folder):
    noon = str(write_load(folder / "noon.csv", year(shape(0, ("14:00-15:00", 40)))))
    site = advised(AFTERNOON_PEAK, ["PLM-8"], solar=[array(noon, 1)])
    first, second, third, *_ = site.purchases[0].yearly_saving
    assert first < 0.6 * second and second == third


@pytest.mark.parametrize("of", [2018, 2019])
def test_sunshine_of_a_typical_year_is_averaged_over_shifts(folder, demand, of):
    # It shines on one day only, at the very hour of the year's one peak: one shift in seven saves the $400.
    hour = {f"2019-07-10 14:{minute}": 140 for minute in ("00", "30")}
    shine = {stamp.replace("2019", str(of)): 40 for stamp in hour}
    typical = str(write_load(folder / "typical.csv", make_load(f"{of}-01-01", f"{of + 1}-01-01", 0, at=shine)))
    site = advised(year(100, at=hour), [demand], solar=[array(typical, 1, same_weather=of == 2018)])
    assert site.purchases[0].yearly_saving[1] == approx(4 + 400 / 7, abs=0.01)
    assert float(site.saving.achievable) == approx(4 + 400 / 7, abs=0.01)
    assert "solar_averaged" in codes(site.warnings)


@pytest.mark.parametrize(("fixed_dollars", "buy"), [(20_000, ("solar",)), (40_000, ())])
def test_an_array_is_sized_to_the_load_unless_the_fixed_cost_eats_the_gain(sun, demand, fixed_dollars, buy):
    # A kW earns $730 in ten years until, at 100 kW, the rest would be spilled.
    sizing = {"dollars_per_kw": 400, "file_kw": 50, "max_kw": 300, "fixed_dollars": fixed_dollars}
    site = advised(year(100), [demand], solar=[{"production": sun, "same_weather": True, "sizing": sizing}])
    row = rows_of(site)["solar",]
    assert (row.sizes["solar"], row.npv) == ({"power_kw": 100}, 100 * (730 - 400) - fixed_dollars)
    assert site.purchases[0].buy == buy and "size_at_largest" not in codes(site.warnings)


def test_an_array_and_a_battery_are_sized_together(sun, folder):
    # Past 100 kW a kW of array earns its $730 only with 1 kW and 2 kWh of storage, and the three cost $550.
    solar = {"production": sun, "same_weather": True, "sizing": {"dollars_per_kw": 400, "file_kw": 50, "max_kw": 300}}
    battery = {"power_kw": 500, "energy_kwh": 1000, **LOSSLESS, "sizing": {"dollars_per_kw": 50, "dollars_per_kwh": 50}}
    energy_only = tariff_file(folder, "energy", cents=10)
    best = advised(year(100), [energy_only], replay=False, solar=[solar], battery=[battery]).purchases[0]
    assert best.sizes["solar"] == approx({"power_kw": 300})
    assert best.sizes["battery"] == approx({"power_kw": 200, "energy_kwh": 400})
    assert best.npv == approx(300 * (730 - 400) - 200 * 50 - 400 * 50, rel=0.005)


def test_a_size_at_its_limit_is_remarked(sun, demand):
    sizing = {"dollars_per_kw": 400, "file_kw": 50, "max_kw": 80}
    site = advised(
        year(100), [demand], replay=False, solar=[{"production": sun, "same_weather": True, "sizing": sizing}]
    )
    assert site.purchases[0].sizes["solar"] == {"power_kw": 80} and "size_at_largest" in codes(site.warnings)


def test_a_size_that_pays_only_with_foresight_is_not_bought(demand):
    # The one peak comes in the first half hour, when a battery is still empty.
    load = year(100, at={"2019-01-01 00:00": 200})
    sizing = {"dollars_per_kw": 50, "dollars_per_kwh": 10, "life_years": 10, "discount_percent": 0}
    site = advised(load, [demand], None, battery=[{"power_kw": 100, "energy_kwh": 50, **LOSSLESS, "sizing": sizing}])
    (proposed,) = site.options[0].optimized.equipment
    assert proposed.power_kw > 90 and proposed.npv > 4000
    assert [(row.buy, row.npv <= 0) for row in site.purchases] == [((), True), (("battery",), True)]
    assert site.saving.achievable == 0


def test_a_capacitor_keeps_its_own_life_and_is_not_charged_twice():
    # 60 kVAR against 100 / 3 allowed, at 27 cents a month each.
    site = advised(year(100, kvar=60), ["TOU-GSD-7"], None, capacitor=[{"dollars_per_kvar": 10, "life_years": 8}])
    row, excess_kvar = site.purchases[0], 60 - 100 / 3
    assert (row.sizes["capacitor"]["kvar"], row.price) == approx((excess_kvar, 10 * excess_kvar), abs=0.01)
    assert row.yearly_saving == approx([12 * 0.27 * excess_kvar] * 8, abs=0.1)


def test_a_small_purchase_does_not_take_the_credit_for_equipment_that_the_site_has(sun, demand):
    # The array saves 36,500 kWh x 10 cents = $3,650 a year, or a tenth of that; the battery 20 kW x $10 x 12 = $2,400.
    battery = [{"power_kw": 20, "energy_kwh": 20, **LOSSLESS}]
    for scale, words in ((1, "for an outlay of $1,000"), (0.1, "most of it without the outlay of $1,000")):
        site = advised(AFTERNOON_PEAK, [demand], battery=battery, solar=[array(sun, 1000, scale=scale)])
        assert words in site.summary


def test_beyond_four_assets_it_says_which_combinations_it_tried(sun, demand):
    arrays = [array(sun, 3000 * count, f"roof {count}", scale=0.3) for count in (5, 1, 4, 2, 3)]
    site = advised(year(100), [demand], replay=False, solar=arrays)
    assert len(site.purchases) == 1 + 5 + 4
    assert site.purchases[0].buy == ("roof 1", "roof 2", "roof 3")
    assert {"purchases_not_all_tried", "purchases_best_case"} <= set(codes(site.warnings))


def test_buying_nothing_is_not_advised_where_it_breaks_the_service_limit(demand):
    generator = {"kw": 40, "fuel_per_kwh": 0.5, "quote": {"dollars": 50_000}}
    site = advised(AFTERNOON_PEAK, [demand], generator=[generator], service_limit_kw=120)
    assert [(row.buy, row.recommended) for row in site.purchases] == [((), False), (("generator",), True)]
    assert "purchase_breaks_limit" in codes(site.warnings)


@pytest.mark.parametrize(("dollars", "saving"), [(1000, 2400), (30_000, 0)])
def test_a_quote_on_a_new_fleet_buys_its_steering_and_the_vans_come_either_way(demand, dollars, saving):
    # On arrival the vans add 20 kW to the peak; steered, they charge after it, under its 40 kW.
    fleet = {"kwh": 20, "charger_kw": 20, "arrival": "14:00", "departure": "18:00", "quote": {"dollars": dollars}}
    site = advised(AFTERNOON_PEAK, [demand], replay=False, fleet=[fleet])
    assert rows_of(site)["fleet",].yearly_saving[0] == approx(20 * 120, abs=0.1)
    assert float(site.saving.ceiling) == approx(saving, abs=0.1)
    assert site.advised.unchanged.total == site.options[0].unchanged.total


def test_part_of_a_year_gives_no_rows(sun, demand):
    site = advised(make_load("2019-01-01", "2019-09-01", 100), [demand], solar=[array(sun, 1)])
    assert site.purchases == () and "priced_on_part_year" in codes(site.warnings)


@settings(max_examples=3, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    seed=st.integers(0, 1000),
    schedule=st.sampled_from(["PLM-8", "TOU-GSD-7", "TOU-EO"]),
    dollars_per_kwh=st.floats(50, 1000),
    array_dollars=st.floats(5000, 60_000),
    sized=st.booleans(),
    tax_percent=st.sampled_from([0, 26.53]),
)
def test_no_recommended_purchase_loses_money(sun, seed, schedule, dollars_per_kwh, array_dollars, sized, tax_percent):
    """A search of sizes takes a dozen backtests, so a sized battery is weighed here on the best case."""
    day = year(shape(80, ("08:00-18:00", 90), ("14:00-16:00", 40)))
    load = replace(day, kw=day.kw * np.random.default_rng(seed).uniform(0.8, 1.2, len(day)))
    price = (
        {"sizing": {"dollars_per_kw": 100, "dollars_per_kwh": dollars_per_kwh}}
        if sized
        else {"quote": {"dollars": 100 * dollars_per_kwh, "credit_percent": 30}}
    )
    equipment = {"battery": [{"power_kw": 50, "energy_kwh": 100, **price}], "solar": [array(sun, array_dollars)]}
    site = advised(load, [schedule], {"tax_percent": tax_percent}, not sized, **equipment)
    (best,) = [row for row in site.purchases if row.recommended]
    assert best.npv == max(row.npv for row in site.purchases) >= 0
    assert best.npv == approx(sum(dollars / 1.07**count for count, dollars in enumerate(best.cash_flow)), abs=0.2)
    assert best.npv_low <= best.npv <= best.npv_high and best.npv_without_credit <= best.npv
    assert site.recommended in (best.schedule, None) and site.saving.expected >= 0


def test_an_array_stops_at_the_buy_backs_limit_when_its_export_is_what_pays(sun):
    # A kW's 730 kWh earn $52.71 a year as export, up to 250 kW; a larger array earns nothing for its surplus.
    solar = {"production": sun, "same_weather": True, "sizing": {"dollars_per_kw": 300, "file_kw": 50, "max_kw": 1000}}
    site = {"load": year(100), "current_schedule": "TOU-GSD-18", "solar_buy_back": True, "solar": [solar]}
    found = scenario(site, schedules=["TOU-GSD-18"], rate_book="2026", finance=SIMPLE)
    row = advise(found, AdviceSettings(explain=False)).sites[0].purchases[0]
    assert row.sizes["solar"]["power_kw"] == approx(250, abs=0.11)
