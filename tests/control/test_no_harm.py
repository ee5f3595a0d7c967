"""Running the equipment costs no more than leaving it idle, whatever the schedule, the equipment and the month."""

import numpy as np
import pytest

from advisor.tariff.books import rate_book
from advisor.tariff.contract import Contract
from tests.assets.helpers import day_load, fitted, shape
from tests.control.random_sites import RandomSite, random_site
from tests.support import make_load

BATTERY = {"power_kw": 100, "energy_kwh": 200}
JULY = ("2019-07-01", "2019-08-01")


def site_on(schedule, load, book="2013", **assets):
    contract = Contract(rate_book(book).tariffs[schedule], rate_book(book).riders, latest_prices=True)
    return RandomSite(schedule, fitted(load, **assets), contract)


def peak_kw(site):
    return site.equipment.plant.meter_kw(site.replayed().dispatch).max()


@pytest.mark.parametrize("seed", range(24))
def test_a_random_site_loses_no_more_than_a_filling_and_a_lost_target(seed):
    site = random_site(seed)
    saving, idle = site.saving()
    assert saving > -0.005 * idle, site.about


@pytest.mark.parametrize("steps", [(), [("05:00-19:30", -220)]], ids=["flat", "peaks at night"])
def test_the_first_night_of_a_ratchets_season_sets_no_peak(steps):
    assert peak_kw(site_on("PLM-8", day_load(330, *steps, days=JULY), battery=BATTERY)) <= 330


def test_a_noisy_flat_load_is_shaved_from_its_first_days():
    noise = np.random.default_rng(0).normal(1, 0.06, 31 * 48)
    load = make_load(*JULY, 320 * noise)
    # Noise of 19 kW peaks about 60 kW above the mean; a third of that goes at least.
    assert peak_kw(site_on("PLM-8", load, battery=BATTERY)) < load.kw.max() - 20


def test_charging_stops_short_of_the_peak_at_which_a_minimum_bill_would_bind():
    ice = {"energy_kwh": 700, "discharge_kw": 200, "charge_kw": 400, "cooling_kw": 120, "runs": "10:00-18:00"}
    load = make_load("2019-06-01", "2019-08-01", shape(210, ("19:30-05:00", 440)))
    assert site_on("TOU-EO", load, cooling_storage=ice).saving()[0] > 0


def test_a_generator_does_not_run_for_a_block_price_that_a_minimum_bill_takes_back():
    load = make_load("2019-04-01", "2019-05-01", shape(45, ("10:00-19:00", 90)))
    assert site_on("PLL-19", load, "2026", generator={"kw": 45, "fuel_per_kwh": 0.12}).saving()[0] >= 0


def test_a_load_is_not_moved_onto_the_first_nights_peak():
    load = make_load("2019-02-01", "2019-02-08", shape(1300, ("22:00-02:30", 2700), ("10:00-14:30", 2700)))
    pumps = {"kw": 470, "runs": "13:00-16:00", "energy_penalty_percent": 10}
    assert peak_kw(site_on("TOU-EO", load, shiftable=pumps)) <= 4000
