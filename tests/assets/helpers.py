"""Small sites and simple tariffs, on which a plan can be worked out by hand."""

from dataclasses import replace

import numpy as np

from advisor.assets.fitting import equip
from advisor.billing.bill import bill_load
from advisor.common.clock import Hours
from advisor.common.schema import validate
from advisor.optimize.problem import Problem, Settings
from advisor.optimize.solve import solve
from advisor.scenario.schema import SiteKeys
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles
from advisor.tariff.schema import Tariff
from tests.support import make_load

MONDAY = ("2019-07-08", "2019-07-09")
MONDAY_AND_TUESDAY = ("2019-07-08", "2019-07-10")
SPRING = ("2019-03-09", "2019-03-12")
AUTUMN = ("2019-11-02", "2019-11-05")
YEAR = ("2019-01-01", "2020-01-01")


def shape(base_kw, *steps):
    """kW by the clock: `base_kw`, and on top of it each ("14:00-16:00", kW) of every day."""
    return lambda clock: base_kw + sum(Hours.parse(hours).holds(clock.minute) * kw for hours, kw in steps)


def day_load(base_kw, *steps, days=MONDAY):
    return make_load(*days, shape(base_kw, *steps))


def fitted(load, series=None, budget_years=None, **keys):
    """The equipment of a site with these keys. A kind is one table or a list; `series` is {(name, key): Load}."""
    tables = {key: [value] if isinstance(value, dict) else value for key, value in keys.items()}
    site = validate(SiteKeys, {"load": "meter.csv", **tables}, "site")
    return equip(site.assets, load, series, site.service_limit_kw, budget_years)


def simple_tariff(dollars_per_kw=0, cents=10, peak_cents=None, dollars_per_kvar=0):
    """A demand charge, and energy that may cost more from 14:00 to 19:00 of every day."""
    charges = [
        {"kind": "demand", "name": "Demand", "demand": "peak", "dollars_per_kw": dollars_per_kw},
        {"kind": "energy", "name": "Dear", "period": "dear", "cents_per_kwh": peak_cents or cents},
        {"kind": "energy", "name": "Cheap", "period": "cheap", "cents_per_kwh": cents},
    ]
    if dollars_per_kvar:
        charges.append(
            {"kind": "reactive", "name": "kVAR", "dollars_per_kvar": dollars_per_kvar, "free_kvar_per_kw": "1/3"}
        )
    periods = [{"name": "dear", "when": [{"hours": ["14:00-19:00"]}]}, {"name": "cheap"}]
    keys = {"format": 1, "name": "simple", "period": periods, "demand": [{"name": "peak"}], "charge": charges}
    return validate(Tariff, keys, "tariff")


def solve_plant(plant, tariff, **settings):
    contract, cycles = Contract(tariff), billing_cycles(plant.unchanged)

    def rebill(load):
        return float(bill_load(load, contract, cycles, plant.allowance_load).unrounded_total)

    return solve(Problem(plant, contract, cycles), rebill, Settings(**settings))


def solved(equipment, tariff, **settings):
    """The checked optimum, and by how much it and its operating cost undercut the unchanged bill."""
    solution, unchanged = solve_plant(equipment.plant, tariff, **settings), equipment.plant.unchanged
    equipment.check(solution.dispatch)
    assert solution.status == "optimal"
    before = bill_load(unchanged, Contract(tariff), billing_cycles(unchanged)).unrounded_total
    return solution.dispatch, float(before) - solution.cost


def plan(equipment, *flows):
    """A plan in which each device has a flow of ("14:00-16:00", kW) steps; None leaves one as usual."""
    clock, idle = equipment.plant.unchanged.clock, equipment.plant.idle
    zeros = np.zeros(len(clock.start_s))
    flows_kw = [
        baseline_kw if steps is None else zeros + shape(0, *steps)(clock)
        for baseline_kw, steps in zip(idle.flows_kw, flows, strict=True)
    ]
    return replace(idle, flows_kw=tuple(flows_kw))
