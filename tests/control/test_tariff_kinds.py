"""Demand windows, kVA, export, hourly prices, events and credits, on loads whose best control is worked by hand."""

import numpy as np
import pytest

from advisor.assets.fitting import equip
from advisor.billing.bill import bill_load
from advisor.common.schema import validate
from advisor.control.simulate import replay
from advisor.meter.events import Events
from advisor.meter.load import Load
from advisor.meter.prices import Prices
from advisor.scenario.schema import SiteKeys
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Contract, SiteSeries
from advisor.tariff.cycles import billing_cycles
from advisor.tariff.schema import Tariff
from tests.assets.helpers import day_load, shape
from tests.support import make_load

LOSSLESS = {"power_kw": 100, "energy_kwh": 100, "charge_efficiency": 1, "discharge_efficiency": 1}
BEFORE, WEEK = ("2019-06-24", "2019-07-01"), ("2019-07-01", "2019-07-08")
ENERGY = {"kind": "energy", "name": "Energy", "cents_per_kwh": 10}
DEMAND = {"kind": "demand", "name": "Demand", "demand": "peak", "dollars_per_kw": 10}
HOURLY = {"kind": "hourly", "name": "Supply"}


def contract_of(*charges, series=None, **keys):
    tariff = validate(Tariff, {"format": 1, "name": "made", "charge": list(charges), **keys}, "tariff")
    return Contract(tariff, series=series or SiteSeries())


class Run:
    """The week of `load_of(WEEK)`, after that of `load_of(BEFORE)`."""

    def __init__(self, contract, load_of, sun_of=None, steered=WEEK, **keys):
        assets = validate(SiteKeys, {"load": "meter.csv", **{k: [v] for k, v in keys.items()}}, "site").assets
        earlier, equipment = (
            equip(
                assets,
                load_of(days),
                sun_of and {("solar", "production"): sun_of(days)},
                exports=contract.pays_for_export,
            )
            for days in (BEFORE, steered)
        )
        plant, cycles = equipment.plant, billing_cycles(equipment.plant.unchanged)
        run = replay(plant, contract, cycles, earlier=earlier.plant)
        equipment.check_replay(run.dispatch, run.unneeded_kw)
        idle, steered = (bill_load(plant.metered(each), contract, cycles) for each in (plant.idle, run.dispatch))
        self.saving = float(idle.unrounded_total - steered.unrounded_total) - plant.operating_cost(run.dispatch)
        self.billed = {name: float(demand.kw) for name, demand in steered.months[0].demands.items()}
        self.meter_kw, self.clock = plant.meter_kw(run.dispatch), plant.grid.clock
        self.flows_kw = {device.name: kw for device, kw in zip(plant.devices, run.dispatch.flows_kw, strict=True)}


def flat(days):
    return day_load(100, days=days)


def hourly_prices(dollars_of):
    grid = day_load(0, days=WEEK).grid
    prices = Prices("prices.csv", grid.start_s, grid.start_s + 1800, dollars_of(grid.clock), grid.timezone)
    return SiteSeries(prices=prices)


@pytest.mark.parametrize(("minutes", "billed_kw"), [(5, 300), (15, 300), (30, 170), (60, 135)])
def test_each_demand_window_is_held_as_low_as_the_battery_can(minutes, billed_kw):
    def load_of(days):
        grid = flat(days).at_step(5).grid
        fine = Load(grid, 100.0 + 300 * ((grid.clock.minute >= 14 * 60) & (grid.clock.minute < 14 * 60 + 15)), None, 5)
        return fine.at_step(min(minutes, 30))

    contract = contract_of(ENERGY, DEMAND, demand=[{"name": "peak", "window_minutes": minutes}])
    # A quarter hour at 400 kW averages 400, 250 and 175 kW. The battery has 100 kW, and 40 kWh for the longer windows.
    run = Run(contract, load_of, battery={**LOSSLESS, "energy_kwh": 40})
    assert run.billed["peak"] == pytest.approx(billed_kw, abs=3)


def test_charging_makes_room_for_the_kvar_under_a_kva_demand():
    def load_of(days):
        return make_load(*days, shape(100, ("14:00-16:00", 100)), shape(0, ("00:00-06:00", 110)))

    run = Run(contract_of(ENERGY, DEMAND, demand=[{"name": "peak", "unit": "kva"}]), load_of, battery=LOSSLESS)
    # The night stands at 148.7 kVA, so it has next to no room under the 150 that the afternoon is held to.
    assert run.billed["peak"] == pytest.approx(150, abs=3)


def test_a_store_buys_in_the_cheapest_hour_and_sells_in_the_dearest_even_below_zero():
    series = hourly_prices(shape(0.05, ("03:00-04:00", -0.08), ("18:00-19:00", 0.25)))
    run = Run(contract_of(HOURLY, series=series), flat, battery=LOSSLESS)
    # Each day 100 kWh are bought at -3 cents and used at 30.
    assert run.saving == pytest.approx(7 * 100 * 0.33, abs=5.01)


def test_a_days_prices_are_known_from_four_the_day_before_and_no_sooner():
    def flows_kw(spike):
        usual = shape(0.05, ("12:00-13:00", -0.02), ("20:00-21:00", 0.05))
        early_on_friday = lambda clock: (clock.weekday == 4) & (clock.minute < 120)  # noqa: E731
        series = hourly_prices(lambda clock: usual(clock) + spike * early_on_friday(clock))
        battery = {**LOSSLESS, "power_kw": 50, "energy_kwh": 200, "wear_per_kwh": 0.04}
        return Run(contract_of(HOURLY, series=series), flat, battery=battery).flows_kw["battery"]

    calm_kw, spiked_kw = flows_kw(0), flows_kw(1)
    thursday_at_four, friday = 3 * 48 + 32, 4 * 48
    np.testing.assert_array_equal(calm_kw[:thursday_at_four], spiked_kw[:thursday_at_four])
    assert spiked_kw[friday : friday + 4].tolist() == pytest.approx([-50] * 4)


def test_sunshine_is_spilled_while_imports_are_paid_for():
    series = hourly_prices(shape(0.05, ("12:00-13:00", -0.10)))
    sun_of = lambda days: day_load(0, ("10:00-14:00", 60), days=days)  # noqa: E731
    run = Run(contract_of(HOURLY, series=series), flat, sun_of, solar={"production": "sun.csv"})
    assert run.saving == pytest.approx(7 * 60 * 0.05)


@pytest.mark.parametrize(
    ("export_cents", "netting", "saving"), [(2, "interval", 7 * 8 - 5), (12, "interval", 0), (2, "cycle", 0)]
)
def test_surplus_is_stored_only_where_that_beats_exporting_it(export_cents, netting, saving):
    export = {"kind": "export", "name": "Buy-back", "cents_per_kwh": export_cents}
    sun_of = lambda days: day_load(0, ("10:00-14:00", 125), days=days)  # noqa: E731
    run = Run(
        contract_of(ENERGY, export, netting=netting), flat, sun_of, battery=LOSSLESS, solar={"production": "s.csv"}
    )
    # 100 kWh of surplus a day, used at 10 cents in place of 2. Half of the last day's is still in store at the end.
    assert run.saving == pytest.approx(saving, abs=0.01)


@pytest.mark.parametrize("measure", ["price", "mean"])
def test_a_store_is_full_for_an_event_and_empties_through_it(measure):
    start_s = int(flat(WEEK).start_s[2 * 48 + 32])
    series = SiteSeries(
        events=Events("events.csv", {"peaks": np.array([[start_s, start_s + 7200]])}, "America/New_York")
    )
    keys = {"period": [{"name": "cp", "when": [{"events": "peaks"}]}, {"name": "other"}], "series": series}
    if measure == "mean":
        contract = contract_of(ENERGY, DEMAND, demand=[{"name": "peak", "period": "cp", "measure": "mean"}], **keys)
    else:
        contract = contract_of(ENERGY, {**ENERGY, "name": "Event", "period": "cp", "cents_per_kwh": 100}, **keys)
    # 100 kWh in two hours: 50 kW at $10, or 100 kWh at a dollar more.
    assert Run(contract, flat, battery=LOSSLESS).saving == pytest.approx(500 if measure == "mean" else 100, abs=0.01)


def test_a_credit_on_night_energy_draws_the_charging():
    periods = [{"name": "night", "when": [{"hours": ["01:00-03:00"]}]}, {"name": "other"}]
    credit = {**ENERGY, "name": "Night credit", "period": "night", "cents_per_kwh": -4}
    assert Run(contract_of(ENERGY, credit, period=periods), flat, battery=LOSSLESS).saving == pytest.approx(7 * 4)


def test_under_the_off_peak_rider_a_fleet_charges_at_night_above_the_days_peak():
    contract = Contract(rate_book("2026").tariffs["PLM-19+OP-5"])
    vans = {"kwh": 600, "charger_kw": 200, "arrival": "17:00", "departure": "07:00"}
    run = Run(contract, flat, steered=("2019-07-01", "2019-08-01"), fleet=vans)
    # The 600 kWh go into the nine off-peak hours, which count at 60%: 167 kW are billed as 100.
    weekday_hours = (run.clock.minute >= 7 * 60) & (run.clock.minute < 22 * 60) & (run.clock.day < run.clock.day[-1])
    assert run.meter_kw[weekday_hours & (run.clock.day != run.clock.day[3 * 48])].max() == 100, "but for 4 July"
    # The last stay is cut at midnight, and its 300 kWh need 120 kW until 22:00 and 200 kW after.
    assert run.billed["billing kW"] == pytest.approx(120, abs=6)
