"""Plans followed day after day: by a follower written here from the printed rule, and by the replay."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

import advisor
from advisor.advice.plan.day_plan import plan_day
from advisor.analysis.backtest import backtest
from advisor.billing.bill import bill_load
from advisor.tariff.cycles import billing_cycles
from tests.advice.scenes import advice_for, codes, scenario, tariff_file
from tests.assets.helpers import shape
from tests.support import SHARED, make_load, needs_shared, write_load

BATTERY = {"name": "battery", "power_kw": 100, "energy_kwh": 200, "charge_efficiency": 1, "discharge_efficiency": 1}
JULY = date(2019, 7, 1)
JUNE_ROWS = 30 * 48


def office(end, seed=3):
    """200 kW, and on weekdays a hump of about 200 kW more at 15:00 that differs from day to day."""
    load, random = make_load("2019-06-01", end, 200), np.random.default_rng(seed)
    heights_kw = random.uniform(170, 230, len(load) // 48).repeat(48) * (load.clock.weekday < 5)
    hump_kw = heights_kw * np.exp(-(((load.clock.minute - 900) / 150) ** 2))
    return load.with_kw(load.kw + hump_kw + random.normal(0, 4, len(load)))


def follow(plan, load_kw, kwh):
    """Follow the setpoints, but charge less or discharge more to hold a cap; a cap once passed moves up."""
    caps_kw, flows_kw = {cap["hours"]: cap["kw"] for cap in plan["caps"]}, []
    for row, kw in zip(plan["setpoints"], load_kw, strict=True):
        time = row["timestamp"][11:16]
        applying = [hours for hours in caps_kw if hours == "all day" or hours[:5] <= time < hours[6:]]
        flow_kw = min(row["changes_kw"]["battery"], *(caps_kw[hours] - kw for hours in applying), 2 * (200 - kwh))
        flows_kw.append(max(flow_kw, -100, -2 * kwh))
        kwh += flows_kw[-1] / 2
        caps_kw |= {hours: max(caps_kw[hours], kw + flows_kw[-1]) for hours in applying}
    return flows_kw, kwh


def replayed(site, load, **keys):
    """July under `control = "day_plan"`, checked: the equipment, the contract, and the replay."""
    read = scenario({"load": load, **site}, **keys)
    site, contract = read.site(), read.contract(read.site(), read.site().current)
    load = load.at_step(contract.step_minutes)
    in_june = load.clock.month == load.clock.month[0]
    earlier, equipment = (site.equip(load.part(rows), exports=contract.pays_for_export) for rows in (in_june, ~in_june))
    plant = equipment.plant
    run, notes = backtest(
        plant, contract, billing_cycles(plant.unchanged), plant.idle, earlier=earlier.plant, control="day_plan"
    )
    assert run, notes
    equipment.check_replay(run.dispatch, run.unneeded_kw)
    return plant, contract, run.dispatch


def dollars(load, contract):
    return float(bill_load(load, contract, billing_cycles(load)).total)


def saving(plant, contract, dispatch):
    idle, steered = (dollars(plant.metered(each), contract) for each in (plant.idle, dispatch))
    return idle - steered - plant.operating_cost(dispatch)


@pytest.mark.parametrize("schedule", ["TOU-GSD-7", "PLM-8"])
def test_following_the_printed_plans_collects_what_the_replay_promises(tmp_path, schedule):
    load, flow_kw, kwh, claimed = office("2019-08-01"), np.zeros(61 * 48), 0.0, 0
    # The battery is younger than the meter, and so is its submeter's file.
    installed = slice(JUNE_ROWS - 96, None)
    battery = {**BATTERY, "submeter": str(write_load(tmp_path / "battery.csv", load.with_kw(flow_kw).part(installed)))}
    read = scenario({"load": load, "current_schedule": schedule, "battery": [battery]})
    for count in range(31):
        today = slice(JUNE_ROWS + 48 * count, JUNE_ROWS + 48 * (count + 1))
        series = {("battery", "submeter"): load.with_kw(flow_kw).part(installed)}
        metered = replace(read, sites=(replace(read.site(), load=load.with_kw(load.kw + flow_kw), series=series),))
        plan = plan_day(metered, JULY + timedelta(days=count), stored={"battery": kwh}).to_dict()
        flow_kw[today], kwh = follow(plan, load.kw[today], kwh)
        claimed += plan["saving"]["net"] - plan["saving"]["later_bills"]

    plant, contract, dispatch = replayed({"current_schedule": schedule, "battery": [BATTERY]}, load)
    july = plant.unchanged
    collected = dollars(july, contract) - dollars(july.with_kw(july.kw + flow_kw[JUNE_ROWS:]), contract)
    assert collected == pytest.approx(saving(plant, contract, dispatch), rel=0.03)
    assert max(july.kw) - max(july.kw + flow_kw[JUNE_ROWS:]) > 50
    assert 0 <= claimed <= collected


def test_an_empty_store_refills_under_a_peak_that_is_billed_already():
    load = make_load("2019-06-01", "2019-07-12", shape(150, ("10:00-18:00", 250)), at={"2019-07-03 13:00": 476})
    site = {"load": load, "current_schedule": "PLM-8", "battery": [BATTERY]}
    plan = plan_day(scenario(site), date(2019, 7, 12), stored={"battery": 0})
    assert (plan.caps[0].kw, plan.operation.stored_kwh["battery"][12]) == (476, 200)
    assert "billed anyway" in plan.summary


def test_a_month_whose_kw_are_free_has_no_cap_that_later_bills_or_the_size_limit_would_pay_for():
    """Under 200 hours of use a kW adds nothing to this bill, but the ratchet carries it into fuller months."""
    load = make_load("2019-06-01", "2019-09-11", shape(10, ("09:00-12:00", 400)), at={"2019-06-20 10:00": 480})
    site = {"load": load, "current_schedule": "PLM-8", "battery": [BATTERY]}
    (cap,) = plan_day(scenario(site), date(2019, 9, 11), stored={"battery": 200}).caps
    assert 410 <= cap.kw <= 480
    assert cap.billed_anyway_kw == 410


@pytest.mark.parametrize("order", [1, -1])
def test_each_of_two_ratchets_has_a_cap_of_its_own(tmp_path, order):
    ratchet = "ratchet = { months_back = 11, percent = { all = 80 } }"
    demands = [
        f'[[demand]]\nname = "{name}"\n{more}{ratchet}\n' for name, more in (("on", 'period = "on"\n'), ("any", ""))
    ]
    charges = (
        f'[[charge]]\nkind = "demand"\nname = "{n}"\ndemand = "{n}"\ndollars_per_kw = {d}\n'
        for n, d in (("on", 15), ("any", 5))
    )
    (tariff := tmp_path / "two.toml").write_text(
        'format = 1\nname = "two"\nperiod = [{ name = "on", when = [{ hours = ["14:00-19:00"] }] }, { name = "off" }]\n'
        f"seasons = {{ all = {list(range(1, 13))} }}\n{''.join(demands[::order])}{''.join(charges)}"
        '[[charge]]\nkind = "energy"\nname = "kWh"\ncents_per_kwh = 5\n'
    )
    load = make_load("2019-06-01", "2019-08-14", 100, at={"2019-07-10 01:00": 500})
    plan = plan_day(scenario({"load": load, "current_schedule": str(tariff)}), date(2019, 8, 14))
    assert {each.demand: each.kw for each in plan.ratchets} == {"on": 80, "any": 400}
    assert (plan.caps[0].hours, plan.caps[0].kw) == ("14:00-19:00", 100)


def test_a_service_limit_caps_the_plan_or_is_named():
    site = {
        "load": office("2019-07-10"),
        "current_schedule": "TOU-GSD-7",
        "battery": [BATTERY],
        "service_limit_kw": 370,
    }
    assert max(cap.kw for cap in plan_day(scenario(site), date(2019, 7, 10)).caps) == 370
    with pytest.raises(advisor.InputError, match="service_limit_kw is 315"):
        plan_day(scenario(site | {"service_limit_kw": 315}), date(2019, 7, 10))


def test_a_submeter_that_stops_early_is_warned_of(tmp_path):
    submeter = write_load(
        tmp_path / "battery.csv", make_load("2019-06-10", "2019-06-24", 0, at={"2019-06-11 02:00": 50})
    )
    site = {
        "load": office("2019-07-01"),
        "current_schedule": "PLM-8",
        "battery": [{**BATTERY, "submeter": str(submeter)}],
    }
    assert "submeter_stale" in codes(plan_day(scenario(site), JULY).warnings)


COOLING = {"cooling_kw": 80, "runs": "10:00-20:00", "charge_kw": 60}
EQUIPMENT = {
    "battery": {**BATTERY, "cycles_per_year": 100, "reserve_percent": 10, "standing_loss_percent_per_day": 1},
    "cooling_storage": {**COOLING, "energy_kwh": 300, "discharge_kw": 80},
    "precooling": {**COOLING, "kw": 60, "longest_coast_hours": 2},
    "shiftable": {"kw": 60, "runs": "14:00-17:00", "window": "20:00-06:00", "energy_penalty_percent": 5},
    "fleet": {"kwh": 200, "charger_kw": 80, "arrival": "15:00", "departure": "06:00"},
    "process": {"kw": 60, "runs": "14:00-16:00"},
    "generator": {"kw": 60, "fuel_per_kwh": 0.25, "hours_per_day": 4},
    "curtailment": {"kw": 40, "cost_per_kwh": 0.5},
}


@pytest.mark.parametrize("kinds", [*([kind] for kind in EQUIPMENT), list(EQUIPMENT)], ids="+".join)
def test_every_kind_of_equipment_is_planned_and_pays(kinds):
    site, load = {"current_schedule": "TOU-GSD-7", **{kind: [EQUIPMENT[kind]] for kind in kinds}}, office("2019-07-11")
    plan = plan_day(scenario({"load": load, **site}), JULY)
    assert (plan.operation.load.kw <= plan.cap_kw + 1e-6).all()
    assert saving(*replayed(site, load)) > 50


def test_a_store_of_cooling_rests_while_the_chillers_have_lately_been_off(tmp_path):
    chillers = make_load("2018-07-01", "2019-07-01", lambda clock: 80 * (clock.month % 12 == 6))
    ice = {"cooling_load": str(write_load(tmp_path / "chillers.csv", chillers)), "energy_kwh": 300, "charge_kw": 60}
    site = {
        "load": office("2019-07-01"),
        "current_schedule": "TOU-GSD-7",
        "cooling_storage": [ice | {"discharge_kw": 80}],
    }
    (change_kw,) = plan_day(scenario(site), JULY).operation.changes_kw.values()
    assert change_kw.min() == 0


def test_a_fixed_start_stays_where_the_first_plan_put_it():
    site = {"current_schedule": "TOU-GSD-7", "process": [{**EQUIPMENT["process"], "start": "fixed"}]}
    plant, _, dispatch = replayed(site, office("2019-07-11"))
    (minute,) = set(plant.grid.clock.minute[np.diff(dispatch.flows_kw[0], prepend=0) > 0].tolist())
    assert not 10 * 60 < minute < 21 * 60


def extended(tariff, text):
    Path(tariff).write_text(Path(tariff).read_text() + text)
    return tariff


@pytest.mark.parametrize(("minutes", "rows"), [(15, 96), (60, 48)])
def test_other_demand_windows(tmp_path, minutes, rows):
    tariff = Path(tariff_file(tmp_path, "window", dollars_per_kw=10))
    tariff.write_text(tariff.read_text().replace('name = "peak"\n', f'name = "peak"\nwindow_minutes = {minutes}\n'))
    site, load = {"current_schedule": str(tariff), "battery": [BATTERY]}, office("2019-07-06")
    assert len(plan_day(scenario({"load": load, **site}), JULY).operation.load) == rows
    assert saving(*replayed(site, load)) > 40 * 10


def test_a_plan_spends_on_the_days_dear_hours_and_needs_its_prices(tmp_path):
    load = make_load("2019-06-01", "2019-07-02", 200)
    rows = [
        f"{load.clock.time(i).isoformat()},{500 if i - JUNE_ROWS in (20, 22) else 20}" for i in range(0, len(load), 2)
    ]
    (prices := tmp_path / "prices.csv").write_text("\n".join(["start,price ($/MWh)", *rows, ""]))
    tariff = extended(tariff_file(tmp_path, "hourly", cents=0), '[[charge]]\nkind = "hourly"\nname = "Supply"\n')
    read = scenario({"load": load, "current_schedule": tariff, "battery": [BATTERY], "prices": str(prices)})
    plan = plan_day(read, JULY)
    assert plan.operation.changes_kw["battery"][20:24].tolist() == [-100] * 4
    assert float(plan.saving.net) == pytest.approx(200 * (0.5 - 0.02))
    with pytest.raises(advisor.InputError, match=r"prices\.csv"):
        plan_day(read, date(2019, 7, 2))


def test_a_plan_meets_an_event(tmp_path):
    (events := tmp_path / "events.csv").write_text("event,start,end\npeaks,2019-07-01 10:00,2019-07-01 12:00\n")
    periods = 'period = [{ name = "cp", when = [{ events = "peaks" }] }, { name = "other" }]'
    tariff = extended(
        tariff_file(tmp_path, "cpp", top=periods),
        '[[charge]]\nkind = "energy"\nname = "C"\nperiod = "cp"\ncents_per_kwh = 90\n',
    )
    site = {"load": office("2019-07-01"), "current_schedule": tariff, "battery": [BATTERY], "events": str(events)}
    assert plan_day(scenario(site), JULY).operation.changes_kw["battery"][20:24].tolist() == [-100] * 4


def test_only_sunshine_is_exported(tmp_path):
    load = make_load("2019-06-01", "2019-07-06", 100)
    sun = write_load(tmp_path / "sun.csv", make_load("2019-06-01", "2019-07-06", shape(0, ("10:00-14:00", 300))))
    tariff = extended(
        tariff_file(tmp_path, "net", cents=10), '[[charge]]\nkind = "export"\nname = "Out"\ncents_per_kwh = 3\n'
    )
    site = {"current_schedule": tariff, "battery": [BATTERY], "solar": [{"production": str(sun)}]}
    rows = plan_day(scenario({"load": load, **site}), JULY).to_dict()["setpoints"]
    # Of 800 kWh of surplus the battery keeps 200, which are worth 7 cents more each, on five days.
    assert sum(min(row["kw"], 0) for row in rows) / 2 == pytest.approx(-600)
    assert saving(*replayed(site, load)) == pytest.approx(5 * 200 * 0.07, rel=0.05)


def test_a_site_without_a_live_meter_is_promised_less():
    site = {"load": office("2019-08-01"), "current_schedule": "TOU-GSD-7", "battery": [BATTERY]}
    advised = (
        advice_for(site | {"control": how}, schedules=["TOU-GSD-7"], replay=True) for how in ("live", "day_plan")
    )
    live, planned = (advice.sites[0].options[0].achievable.total for advice in advised)
    assert live < planned


@needs_shared
def test_the_steel_plants_cap_lies_between_its_ratchet_and_the_peak_that_set_it():
    plan = advisor.plan(SHARED / "faults/control/plan-steel.toml", "2018-09-11", stored={"battery": 300})
    assert 460 <= plan.caps[0].kw <= 485
