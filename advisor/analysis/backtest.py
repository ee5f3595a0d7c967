"""A year run by the controller, with what must be said of it."""

from collections.abc import Iterator

import numpy as np

from advisor.assets.plant import Dispatch, Plant
from advisor.common.errors import Note
from advisor.common.text import counted
from advisor.control.day_plan.backtest import follow_plans
from advisor.control.simulate import Replay, replay
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycles
from advisor.tariff.history import PeakHistory

_TOLERANCE_KW = 1e-4


def backtest(
    plant: Plant,
    contract: Contract,
    cycles: Cycles,
    bought: Dispatch,
    *,
    earlier: Plant | None = None,
    peaks: PeakHistory | None = None,
    control: str = "live",
) -> tuple[Replay | None, tuple[Note, ...]]:
    """The replay of the equipment that `bought` sizes; None if it broke a limit, and a note then says which."""
    runner = follow_plans if control == "day_plan" else replay
    run, schedule = runner(plant, contract, cycles, bought, earlier=earlier, peaks=peaks), contract.tariff.name
    if breach := _breach(plant, run.dispatch, schedule) or _unfinished(plant, run, schedule):
        return None, (breach,)
    return run, tuple(_unneeded(plant, run, schedule))


def _breach(plant: Plant, dispatch: Dispatch, schedule: str) -> Note | None:
    if plant.import_limit_kw is None:
        return None
    over_kw = plant.meter_kw(dispatch) - plant.import_limit_kw
    worst, clock = int(over_kw.argmax()), plant.unchanged.clock
    if over_kw[worst] <= _TOLERANCE_KW:
        return None
    days = len(np.unique(clock.day[over_kw > _TOLERANCE_KW]))
    return Note(
        "replay_breaks_limit",
        f"On {schedule}, the controller let the meter pass its limit of "
        f"{plant.import_limit_kw[worst]:,.0f} kW "
        f"on {counted(days, 'day')}, by {over_kw[worst]:,.1f} kW at worst ({clock.time(worst):%Y-%m-%d %H:%M}). So no "
        "expected saving is given: do not count on this equipment to hold that limit.",
    )


def _unfinished(plant: Plant, run: Replay, schedule: str) -> Note | None:
    for place, ends in run.unfinished.items():
        return Note(
            "replay_breaks_limit",
            f'On {schedule}, the controller left "{plant.devices[place].name}" short of its energy on '
            f"{counted(len(ends), 'day')} (first on {plant.unchanged.clock.time(ends[0]):%Y-%m-%d}), because its "
            "submeter then drew more, and later, than ever before. So no expected saving is given.",
        )
    return None


def _unneeded(plant: Plant, run: Replay, schedule: str) -> Iterator[Note]:
    for place, kw in run.unneeded_kw.items():
        if not (days := len(np.unique(plant.unchanged.clock.day[kw > 0]))):
            continue
        yield Note(
            "replay_ran_in_vain",
            f'On {schedule}, the controller ran "{plant.devices[place].name}" early on '
            f"{counted(days, 'day')} that turned out not to need it. The expected bill pays for those "
            f"{plant.grid.kwh(kw):,.0f} kWh.",
        )
