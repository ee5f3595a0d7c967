"""Valid inequalities (mixing cuts) that tighten the model where hours of running are limited.

Sort a peak's intervals by how low the meter could be in them without some devices. The peak falls past each of
these rungs only if one of those devices runs in that interval, and in every higher one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from advisor.common.arrays import Floats, Ints
from advisor.optimize.formulation.devices.terms import PeakCap
from advisor.optimize.horizon.horizon import Horizon
from advisor.optimize.horizon.reach import TOLERANCE_KW
from advisor.optimize.horizon.steps import groups
from advisor.optimize.refinement.devices.budgets import BudgetedBlock
from advisor.optimize.solver.expressions import total, weighted
from advisor.optimize.solver.part import IncrementalBlock, StepVariable

_MOST_RUNGS = 400


@dataclass(frozen=True, eq=False)
class _Ladder:
    cap: PeakCap
    intervals: Ints
    heights_kw: Floats
    """One more than the rungs: the last is the height below them."""
    running: list[StepVariable]


def _ladders(horizon: Horizon, limited: Sequence[BudgetedBlock], caps: Sequence[PeakCap]) -> list[_Ladder]:
    """For each peak, a ladder for each device alone and one for them all."""
    found = []
    for team in [[one] for one in limited] + [list(limited)] * (len(limited) > 1):
        floor_kw = horizon.idle_kw - horizon.down_kw + sum(block.down_kw for block in team)
        for cap in caps:
            (above,) = np.nonzero(cap.intervals & (floor_kw > cap.low_kw + TOLERANCE_KW))
            above = above[np.argsort(-floor_kw[above], kind="stable")]
            heights_kw = np.append(floor_kw[above], cap.low_kw)[: _MOST_RUNGS + 1]
            if len(above):
                found.append(_Ladder(cap, above[:_MOST_RUNGS], heights_kw, [block.running for block in team]))
    return found


def write_mixing_cuts(
    part: IncrementalBlock, horizon: Horizon, limited: Sequence[BudgetedBlock], caps: Sequence[PeakCap]
) -> None:
    steps, ladders = part.steps, _ladders(horizon, limited, caps)
    if not ladders:
        return
    rungs = [(place, rung) for place, ladder in enumerate(ladders) for rung in range(len(ladder.intervals))]
    at = np.concatenate([ladder.intervals for ladder in ladders])
    below = dict(zip(rungs, part.variables("peak_is_below", rungs, 1.0, at), strict=True))
    in_steps = {
        (steps.keys[step], place): (step, place, members)
        for place, ladder in enumerate(ladders)
        for step, members in groups(steps.step_of[ladder.intervals], range(len(ladder.intervals))).items()
    }

    @part.rows({place: (place, ladder) for place, ladder in enumerate(ladders)})
    def peak_falls_rung_by_rung(place: int, ladder: _Ladder) -> Any:
        drops_kw = (-np.diff(ladder.heights_kw)).tolist()
        fallen_kw = weighted((drop_kw, below[place, rung]) for rung, drop_kw in enumerate(drops_kw))
        past_the_end_kw = float(ladder.heights_kw[-1]) - ladder.cap.low_kw
        reach = ladder.cap.variable + fallen_kw + past_the_end_kw * below[place, len(drops_kw) - 1]
        return reach >= float(ladder.heights_kw[0])

    @part.rows({key: key for key in rungs if key[1]})
    def higher_rungs_come_first(place: int, rung: int) -> Any:
        return below[place, rung] <= below[place, rung - 1]

    @part.rows(in_steps)
    def runs_on_each_rung_passed(step: int, place: int, passed: list[int]) -> Any:
        running = total(hours[step] for hours in ladders[place].running if step in hours)
        return total(below[place, rung] for rung in passed) <= running
