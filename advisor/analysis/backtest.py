"""The replay without foresight, checked and billed like the optimum."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from advisor.assets.devices import HALF_HOUR_H
from advisor.assets.plant import Dispatch, Plant
from advisor.billing.bill import bill_load
from advisor.common.arrays import Floats
from advisor.common.errors import Note
from advisor.common.text import counted
from advisor.control.simulate import Replay, replay
from advisor.results.rules import Replayed
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycles

Check = Callable[[Dispatch, Mapping[int, Floats]], object]
"""Raises if a dispatch breaks an asset's rules, leaving aside the flows that ran in vain."""
_TOLERANCE_KW = 1e-4


def replay_checked(plant: Plant, contract: Contract, cycles: Cycles, optimum: Dispatch, check: Check) -> Replayed:
    """Replay the steady year with the equipment that `optimum` bought."""
    run = replay(plant, contract, cycles, optimum)
    if breach := _breach(plant, run.dispatch, contract.tariff.name) or _unfinished(plant, run, contract.tariff.name):
        return Replayed(None, None, 0.0, (breach,))
    check(run.dispatch, run.in_vain_kw)
    bill = bill_load(plant.metered(run.dispatch), contract, cycles)
    notes = tuple(_in_vain(plant, run, contract.tariff.name))
    return Replayed(run.dispatch, bill, plant.operating_cost(run.dispatch), notes)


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
        f"On {schedule}, control without foresight let the meter pass its limit of "
        f"{plant.import_limit_kw[worst]:,.0f} kW "
        f"on {counted(days, 'day')}, by {over_kw[worst]:,.1f} kW at worst ({clock.time(worst):%Y-%m-%d %H:%M}). So no "
        "achievable figure is given: do not count on this equipment to hold that limit.",
    )


def _unfinished(plant: Plant, run: Replay, schedule: str) -> Note | None:
    for place, ends in run.unfinished.items():
        return Note(
            "replay_breaks_limit",
            f'On {schedule}, control without foresight left "{plant.devices[place].name}" short of its energy on '
            f"{counted(len(ends), 'day')} (first on {plant.unchanged.clock.time(ends[0]):%Y-%m-%d}), because its "
            "submeter then drew more, and later, than ever before. So no achievable figure is given.",
        )
    return None


def _in_vain(plant: Plant, run: Replay, schedule: str) -> Iterator[Note]:
    for place, kw in run.in_vain_kw.items():
        days = len(np.unique(plant.unchanged.clock.day[kw > 0]))
        yield Note(
            "replay_ran_in_vain",
            f'On {schedule}, control without foresight ran "{plant.devices[place].name}" early on '
            f"{counted(days, 'day')} that turned out not to need it. The achievable bill pays for those "
            f"{kw.sum() * HALF_HOUR_H:,.0f} kWh.",
        )
