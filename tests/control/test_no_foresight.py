"""Whatever happens after a moment, no decision up to it changes; and every replay keeps its assets' rules."""

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from advisor.assets.fitting import equip
from advisor.common.errors import InputError
from advisor.control.recording import Recording
from advisor.control.simulate import replay
from advisor.scenario.schema import KINDS
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles
from tests.assets.helpers import fitted
from tests.assets.strategies import equipment_mixes
from tests.support import make_load

SCHEDULES = [("2013", name) for name in ("TOU-GSD-7", "PLM-8", "TOU-EO", "TOU-MAM-4")] + [
    ("2026", name) for name in ("TOU-FD-15", "TOU-EVC-5", "PLL-19")
]


def replayed(equipment, book, schedule):
    """The setpoints of a checked replay."""
    contract = Contract(rate_book(book).tariffs[schedule], rate_book(book).riders)
    run = replay(equipment.plant, contract, billing_cycles(equipment.plant.unchanged))
    if not run.unfinished:
        equipment.check_replay(run.dispatch, run.unneeded_kw)
    baselines_kw = Recording(equipment.plant).baselines_kw
    flows_kw = zip(equipment.plant.devices, run.dispatch.flows_kw, strict=True)
    return [flow_kw - baselines_kw.get(device.name, 0.0) for device, flow_kw in flows_kw]


def with_another_future(equipment, moment, factor, seed):
    """The same assets, with the meter, the sunshine and the submeters all different after `moment`."""
    load, random = equipment.context.load, np.random.default_rng(seed)
    change = np.where(np.arange(len(load)) > moment, factor * random.uniform(0.7, 1.3, len(load)), 1.0)
    assets = [part.asset for part in equipment.parts]
    # A process is found in its submeter by looking at the whole day, which is no decision of the controller's.
    fixed = {asset.name for asset in assets if asset.kind == "process"}
    series = {key: load.with_kw(kw if key[0] in fixed else kw * change) for key, kw in equipment.context.series.items()}
    try:
        return equip(assets, load.with_kw(load.kw * change), series)
    except InputError:
        reject()


def assert_same_until(moment, one, other):
    for flow_kw, other_kw in zip(one, other, strict=True):
        np.testing.assert_allclose(flow_kw[: moment + 1], other_kw[: moment + 1], rtol=0, atol=1e-9)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "capacitor"])
@settings(max_examples=10)
@given(data=st.data(), schedule=st.sampled_from(SCHEDULES), factor=st.sampled_from([0.02, 0.6, 1.5, 6]))
def test_no_earlier_decision_changes_and_the_checks_pass(kind, data, schedule, factor):
    equipment = data.draw(equipment_mixes(must_have=kind, most_days=10, submeters=True))
    moment = int(np.random.default_rng(data.draw(st.integers(0, 999))).integers(len(equipment.plant.base_kw) - 1))
    changed = with_another_future(equipment, moment, factor, seed=moment)

    one, other = replayed(equipment, *schedule), replayed(changed, *schedule)

    assert_same_until(moment, one, other)


@settings(max_examples=5)
@given(st.sampled_from(SCHEDULES[:3]), st.integers(0, 999), st.sampled_from([0.3, 3]))
def test_nor_do_later_months_reach_back_through_the_ratchet_or_a_budget(schedule, seed, factor):
    random = np.random.default_rng(seed)
    load = make_load("2019-05-10", "2019-07-10", lambda clock: 200 + 150 * np.sin(clock.minute / 1440 * np.pi) ** 4)
    equipment = fitted(
        load.with_kw(load.kw * random.uniform(0.85, 1.15, len(load))),
        battery={"power_kw": 80, "energy_kwh": 160, "cycles_per_year": 150},
        generator={"kw": 40, "fuel_per_kwh": 0.2, "hours_per_year": 200},
    )
    moment = int(random.integers(len(load) // 4, len(load) - 500))
    one, other = (
        replayed(equipment, *schedule),
        replayed(with_another_future(equipment, moment, factor, seed), *schedule),
    )

    assert_same_until(moment, one, other)
    assert one[0][:moment].any()
    assert not np.array_equal(one, other)


@pytest.mark.parametrize("schedule", SCHEDULES[:2])
@pytest.mark.parametrize("factor", [0.2, 4])
def test_nor_does_a_busy_battery_learn_of_the_last_days(schedule, factor):
    random = np.random.default_rng(7)
    load = make_load("2019-06-20", "2019-07-20", lambda clock: 200 + 150 * np.sin(clock.minute / 1440 * np.pi) ** 4)
    kw = load.kw * random.uniform(0.9, 1.1, len(load)) * np.repeat(random.uniform(0.8, 1.2, 30), 48)
    equipment, moment = fitted(load.with_kw(kw), battery={"power_kw": 80, "energy_kwh": 160}), 26 * 48 + 29

    one = replayed(equipment, *schedule)

    assert_same_until(moment, one, replayed(with_another_future(equipment, moment, factor, seed=1), *schedule))
    assert np.count_nonzero(one[0][:moment] < 0) > 20
