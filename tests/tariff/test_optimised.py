"""Tariffs are data: whatever passes the checks is optimised to a proof, with no code of its own."""

from dataclasses import replace

import numpy as np
import pytest

from advisor.assets.devices import Store
from advisor.assets.plant import Plant
from advisor.billing.bill import bill_load
from advisor.optimize.problem import Problem
from advisor.optimize.solve import solve
from advisor.tariff.books import rate_book
from advisor.tariff.cycles import billing_cycles
from tests.billing.support import contract
from tests.support import make_load, needs_shared
from tests.tariff.urdb.support import PUBLIC, afternoons, energy, flat_demand, imported, public, tiers

PEAK_KW = {"GS-18": 8, "PLS-19": 25, "PLL-19": 1_500, "TOU-HLF-17": 700}


def office(peak_kw):
    """September and October, so both seasons."""

    def kw(clock):
        daytime = np.exp(-(((clock.minute / 60 - 14) / 4) ** 2)) * (clock.weekday < 5)
        return peak_kw * (0.3 + 0.7 * daytime * np.random.default_rng(1).uniform(0.8, 1, len(daytime)))

    return make_load("2026-09-01", "2026-11-01", kw, kvar=0.4 * peak_kw)


def optimised(deal, load, power_kw, energy_kwh, efficiency=0.92):
    """The saving of a battery, once its plan has been proven, re-billed here, and held to its limits."""
    limit_kw = np.full(len(load), float(power_kw))
    plant = Plant(load, load.kw, (Store("battery", limit_kw, limit_kw, energy_kwh, efficiency, efficiency),))
    cycles = billing_cycles(load, deal.tariff.timezone)

    def rebill(metered):
        return float(bill_load(metered, deal, cycles, load).unrounded_total)

    solution = solve(Problem(plant, deal, cycles), rebill)
    (flow_kw,) = solution.dispatch.flows_kw
    stored_kwh = np.cumsum(np.where(flow_kw > 0, flow_kw * efficiency, flow_kw / efficiency) / 2)
    assert solution.status == "optimal"
    assert rebill(load.with_kw(load.kw + flow_kw)) == pytest.approx(solution.cost - solution.gap, rel=1e-6, abs=0.05)
    assert np.abs(flow_kw).max() <= power_kw + 1e-4
    assert (load.kw + flow_kw).min() >= -1e-4
    assert np.ptp(stored_kwh) <= energy_kwh + 0.01
    assert stored_kwh[-1] == pytest.approx(0, abs=0.01)
    return rebill(load) - solution.cost


@pytest.mark.parametrize("name", [name for name, one in rate_book("2026").tariffs.items() if not one.has_hourly_prices])
def test_every_2026_schedule(name):
    peak_kw = PEAK_KW.get(name.removesuffix("+OP-5"), 200)
    # The rider makes a night's peak free, and a kVAR allowance on a free peak leaves a gap: see models/README.md.
    load = replace(office(peak_kw), kvar=None) if name.endswith("+OP-5") else office(peak_kw)
    saving = optimised(contract(name, riders=True), load, peak_kw / 4, peak_kw / 2)
    # With one price for every kWh and none for a kW, a battery has nothing to gain.
    assert saving == pytest.approx(0, abs=0.01) if name == "GS-18" else saving > 10


@needs_shared
@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_record(tmp_path, name):
    assert optimised(contract(imported(tmp_path, public(name))), office(600), 150, 300) > 10


SHAPES = {"rising": (1, 2, 3), "falling": (3, 2, 1), "hill": (1, 3, 2), "valley": (3, 1, 2)}


@pytest.mark.parametrize("steps", SHAPES.values(), ids=SHAPES)
def test_tiers_of_kw_give_the_saving_worked_by_hand(tmp_path, steps):
    # A lossless 60 kW battery cuts the one spike from 200 to 140 kW: through 20 kW of each tier.
    load = make_load("2026-09-01", "2026-10-01", 100, at={"2026-09-15 15:00": 200})
    tariff = imported(tmp_path, energy(tiers(0.1)) | flat_demand(*(5 * step for step in steps), edges=[160, 180]))
    assert optimised(contract(tariff), load, 60, 60, efficiency=1) == pytest.approx(20 * 5 * sum(steps), abs=0.05)


@pytest.mark.parametrize("steps", SHAPES.values(), ids=SHAPES)
def test_tiers_of_kwh_match_a_search_over_the_energy_moved(tmp_path, steps):
    # September has 22 weekdays with 600 kWh in the afternoon, and the battery can move 100 kWh out of each, or into
    # it. The cost of the afternoons is piecewise linear, so the best amount is at an end or at the edge of a tier.
    prices, edges, other = [0.04 * step for step in steps], [11_800, 12_600], 0.09

    def cost(kwh):
        inside = np.diff(np.minimum([0, *edges, np.inf], kwh))
        return inside @ prices - other * kwh

    best = min(cost(kwh) for kwh in (11_000, *edges, 15_400))
    tariff = imported(tmp_path, energy(tiers(other), tiers(*prices, edges=edges), weekdays=afternoons))
    saving = optimised(contract(tariff), make_load("2026-09-01", "2026-10-01", 100), 50, 100, efficiency=1)
    assert saving == pytest.approx(cost(13_200) - best, abs=0.05)
