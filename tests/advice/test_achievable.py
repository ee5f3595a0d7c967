"""The advice rests on what a controller collects. A scripted one stands in, so that its results are known by hand."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from advisor.analysis import backtest
from advisor.control.simulate import Replay
from advisor.optimize import solve as solver
from tests.advice.scenes import codes, message, site_advice, tariff_file, year

# 100 kW, with a half hour of 200 kW each month: 876,600 kWh. Shedding all twelve peaks costs $600.
SPIKY = year(100, at={f"2019-{month:02}-10 15:00": 200 for month in range(1, 13)})
SHED = {"name": "shed", "kw": 100, "cost_per_kwh": 1.0}
DEAR = {"name": "dear", "kw": 10, "fuel_per_kwh": 5.0}
PEAKS = np.flatnonzero(SPIKY.kw > 100)


@pytest.fixture
def script(monkeypatch):
    """Give each asset the intervals in which it takes all that it can off the meter. The schedules run are listed."""
    replayed = []

    def use(**intervals):
        def scripted(plant, contract, cycles, bought, **history):
            replayed.append(contract.tariff.name)
            flows_kw = [np.zeros(len(SPIKY)) for _ in plant.devices]
            for device, flow_kw in zip(plant.devices, flows_kw, strict=True):
                flow_kw[intervals[device.name]] = -device.limit_kw[intervals[device.name]]
            return Replay(replace(bought, flows_kw=tuple(flows_kw)), {}, {}), ()

        monkeypatch.setattr(backtest, "backtest", scripted)
        return replayed

    return use


def schedules(folder):
    """Unchanged, and with k peaks shed: flat 87,660; mild 85,746 - 554.5 k; steep 90,162 - 1,153.5 k; dear 105,192."""
    prices = {"flat": (10, 0), "mild": (8.139, 6), "steep": (7, 12), "dear": (12, 0)}
    return [tariff_file(folder, name, *price) for name, price in prices.items()]


def advise(folder, current=0, **site):
    files = schedules(folder)
    return site_advice(SPIKY, files[current], schedules=files, replay=True, **site)


def test_the_winner_with_foresight_loses_to_a_rival_that_needs_less_of_it(tmp_path, script):
    replayed = script(shed=PEAKS[:4])
    site = advise(tmp_path, curtailment=[SHED])
    assert min(site.options, key=lambda option: option.optimized.cost).schedule == "steep"
    assert site.option("steep").achievable.cost == 90_162 - 4 * Decimal("1153.5")
    assert site.recommended == "mild"
    assert site.saving.achievable == pytest.approx(Decimal(87_660 - 85_746.5 + 4 * 554.07), abs=1)
    assert sorted(replayed) == ["flat", "mild", "steep"]
    assert message(site.warnings, "achievable_differs").startswith("steep would be the cheapest only if")


def test_a_rival_whose_optimum_cannot_win_is_not_replayed(tmp_path, script):
    replayed = script(shed=PEAKS)
    assert advise(tmp_path, curtailment=[SHED]).recommended == "steep"
    assert sorted(replayed) == ["flat", "steep"]


def test_without_the_replay_the_ranking_says_what_it_rests_on(tmp_path):
    files = schedules(tmp_path)
    site = site_advice(SPIKY, files[0], schedules=files, curtailment=[SHED])
    assert (site.recommended, site.saving.achievable, site.saving.low) == ("steep", None, None)
    assert "at most $11,340" in site.summary
    assert "ranked_on_best_case" in codes(site.warnings)


def test_equipment_that_loses_money_is_left_idle(tmp_path, script):
    script(shed=np.arange(100))  # 5,000 kWh at $1, and no peak
    site = advise(tmp_path, current=1, curtailment=[SHED])
    best = site.option("mild")
    assert (site.recommended, site.saving.achievable, site.saving.low, site.saving.high) == ("mild", 0, 0, 0)
    assert best.achievable.cost - best.unchanged.cost == pytest.approx(Decimal(5000 * (1 - 0.08139)), abs=1)
    assert (site.timeline.achievable_first_year_saving, site.caps) == (0, ())
    assert "run the equipment" not in " ".join([site.summary, *site.actions]).lower()
    assert site.actions == ('Leave "shed" alone: on this schedule, control costs more than it saves.',)
    assert "$4,593 more" in message(site.warnings, "equipment_not_advised")


def test_one_asset_that_loses_does_not_hide_behind_another_that_gains(tmp_path, script):
    script(shed=PEAKS, dear=np.arange(100))  # 500 kWh at $5
    site = advise(tmp_path, curtailment=[SHED], generator=[DEAR])
    assert site.option("steep").achievable.cost == 76_320 + 2500 - 35
    assert (site.saving.achievable, site.steered) == (87_660 - 76_320, ["shed"])
    assert 'Leave "dear" alone' in " ".join(site.actions)


def test_the_months_add_up_to_the_saving(tmp_path, script):
    script(shed=PEAKS[:11])
    site = advise(tmp_path, curtailment=[SHED])
    assert sum(month.saving for month in site.months) == site.saving.achievable
    assert sum(month.saving for month in site.first_year_months) == site.timeline.achievable_first_year_saving
    # January: 74,450 kWh at 10 cents today; then 74,400 at 7 cents, and 100 kW at $12.
    january = site.months[0]
    assert (january.month, january.baseline, january.total) == ("2019-01", 7445, 6408)
    assert [(cap.name, cap.kw) for cap in site.caps[0].caps] == [("all hours", 100)]


def test_a_solve_that_is_cut_short_is_no_worse_than_the_replay(tmp_path, script, monkeypatch):
    def found_nothing(problem, rebill, *_):
        cost = rebill(problem.plant.unchanged)
        return solver.Solution(problem.plant.idle, cost, 0.0, "feasible", timed_out=True, gap=cost)

    script(shed=PEAKS[:4])
    monkeypatch.setattr(solver, "solve", found_nothing)
    (option,) = site_advice(SPIKY, schedules=[schedules(tmp_path)[2]], curtailment=[SHED]).options
    assert (option.optimized.status, option.optimized.cost) == ("feasible", 90_162 - 4 * Decimal("1153.5"))
