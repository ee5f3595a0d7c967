"""Equipment at steps finer than half an hour, on days without readings, and where export is paid."""

from dataclasses import replace

import pytest
from pytest import approx

from advisor.assets.devices import Size
from advisor.assets.fitting import equip, stated_plant
from advisor.common.errors import CheckError
from advisor.common.schema import validate
from advisor.scenario.schema import SiteKeys
from tests.assets.helpers import day_load, fitted, plan, simple_tariff, solved

PEAKY = day_load(100, ("14:00-16:00", 60))
SUN = day_load(0, ("10:00-14:00", 150))
BATTERY = {"power_kw": 40, "energy_kwh": 60, "charge_efficiency": 1, "discharge_efficiency": 1}
EVERY_KIND = {
    "battery": BATTERY,
    "shiftable": {"kw": 20, "runs": "14:00-16:00"},
    "process": {"kw": 30, "runs": "14:00-15:30"},
    "fleet": {"kwh": 40, "charger_kw": 20, "arrival": "14:00", "departure": "22:00"},
    "cooling_storage": {
        "cooling_kw": 30,
        "energy_kwh": 30,
        "discharge_kw": 20,
        "charge_kw": 20,
        "standing_loss_percent_per_day": 0,
    },
    "generator": {"kw": 10, "fuel_per_kwh": 0.3, "hours_per_day": 2},
    "curtailment": {"kw": 10, "cost_per_kwh": 1},
    "solar": {"production": "sun.csv"},
}
SERIES = {("solar", "production"): SUN}


def assets(**keys):
    return validate(SiteKeys, {"load": "meter.csv", **{kind: [table] for kind, table in keys.items()}}, "site").assets


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_the_saving_is_the_same_at_every_step(kind):
    tariff = simple_tariff(10, peak_cents=20)
    savings = [
        solved(fitted(PEAKY.at_step(minutes), SERIES, **{kind: EVERY_KIND[kind]}), tariff)[1] for minutes in (30, 15, 5)
    ]
    assert savings[0] > 1
    assert savings[1:] == approx([savings[0]] * 2, rel=2e-3)


def test_a_days_standing_loss_is_the_same_at_every_step():
    for minutes in (30, 15, 5):
        (store,) = fitted(PEAKY.at_step(minutes), battery={**BATTERY, "standing_loss_percent_per_day": 4}).plant.devices
        assert store.retention ** (1440 / minutes) == approx(0.96)


def test_checks_count_energy_at_the_loads_own_step():
    equipment = fitted(PEAKY.at_step(5), battery=BATTERY)
    equipment.check(plan(equipment, [("02:00-03:30", 40), ("14:00-15:30", -40)]))
    with pytest.raises(CheckError, match="holds over its 60 kWh"):
        equipment.check(plan(equipment, [("02:00-04:00", 40), ("14:00-16:00", -40)]))


def test_limits_for_days_without_readings_come_from_the_keys_and_the_time_of_year():
    grid = day_load(0, days=("2024-07-08", "2024-07-09")).at_step(15).grid
    devices = {device.name: device for device in stated_plant(assets(**EVERY_KIND), grid, SERIES).devices}
    energies = [grid.kwh(devices[name].baseline_kw) for name in ("shiftable", "process", "fleet")]
    assert energies == [40, 45, 40]
    assert (grid.kwh(devices["solar"].limit_kw), devices["curtailment"].limit_kw.min()) == (600, 10)


def test_an_array_at_a_size_keeps_to_that_sizes_output():
    sizing = {"dollars_per_kw": 1000, "file_kw": 200, "max_kw": 400}
    equipment = fitted(PEAKY, SERIES, solar={"production": "sun.csv", "sizing": sizing})
    sizes = {0: Size(100)}
    assert equipment.plant.at_sizes(sizes).devices[0].limit_kw.max() == 75
    equipment.check(replace(plan(equipment, [("10:00-14:00", -75)]), sizes=sizes))
    with pytest.raises(CheckError, match="uses more than it produces"):
        equipment.check(replace(plan(equipment, [("10:00-14:00", -76)]), sizes=sizes))


def test_surplus_is_exported_where_that_pays_and_otherwise_spilled():
    solar = assets(solar=EVERY_KIND["solar"])
    exporting, spilling = (equip(solar, PEAKY, SERIES, exports=exports).plant for exports in (True, False))
    metered = exporting.metered(exporting.idle)
    assert (metered.kwh, metered.grid.kwh(metered.export_kw)) == (2520 - 400, 200)
    assert (spilling.metered(spilling.idle).kwh, spilling.metered(spilling.idle).export_kw) == (2520 - 400, None)


@pytest.mark.parametrize(
    ("kind", "flow"),
    [("battery", [("02:00-03:00", 10), ("11:00-12:00", -10)]), ("generator", [("11:00-12:00", -10)])],
)
def test_only_solar_delivers_while_the_meter_exports(kind, flow):
    keys = {**EVERY_KIND[kind], **({"fuel_per_kwh": 0} if kind == "generator" else {})}
    equipment = equip(assets(**{kind: keys}, solar=EVERY_KIND["solar"]), PEAKY, SERIES, exports=True)
    equipment.check(equipment.plant.idle)
    with pytest.raises(CheckError, match="exports at 2019-07-08 11:00"):
        equipment.check(plan(equipment, flow, None))


@pytest.mark.parametrize("listed", [False, True])
def test_a_meters_own_export_can_be_stored_and_is_otherwise_billed_as_it_was(listed):
    # It exports 50 kW from 10:00 to 14:00, and in the half hour after that both imports and exports.
    load = replace(
        day_load(100, ("10:00-14:00", -100)), export_kw=day_load(0, ("10:00-14:00", 50), ("14:00-14:30", 5)).kw
    )
    kinds = {"battery": BATTERY, **({"solar": {"submeter": "sun.csv"}} if listed else {})}
    equipment = equip(assets(**kinds), load, {("solar", "submeter"): SUN}, exports=True)
    idle = equipment.plant.metered(equipment.plant.idle)
    assert (idle.kw, idle.export_kw) == (approx(load.kw), approx(load.export_kw))
    stored = plan(equipment, [("10:00-11:00", 40), ("18:00-19:00", -40)], *[None] * listed)
    equipment.check(stored)
    metered = equipment.plant.metered(stored)
    assert (metered.kwh, metered.grid.kwh(metered.export_kw)) == (2000 - 40, 202.5 - 40)
    unpaid = equip(assets(**kinds), load, {("solar", "submeter"): SUN})
    assert ("surplus_not_stored" in [note.code for note in unpaid.notes]) is not listed
