"""A load that runs unbroken: a binary for each start other than its baseline's."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from advisor.common.arrays import Floats
from advisor.optimize.formulation.devices.terms import DeviceTerms, PeakCap
from advisor.optimize.horizon.reach import TOLERANCE_KW
from advisor.optimize.horizon.runs import RunOptions
from advisor.optimize.horizon.steps import TimeAggregation, groups
from advisor.optimize.solver.expressions import total, weighted
from advisor.optimize.solver.part import IncrementalBlock


def write_starts(
    part: IncrementalBlock, options: RunOptions, floor_kw: Floats, caps: Sequence[PeakCap]
) -> dict[int, Any]:
    """The binaries by option, and their own rows, which do not depend on the steps."""
    decision_of, baseline, moving = options.decision_of.tolist(), options.baseline_option.tolist(), options.moving
    keys = [(decision_of[option], option - baseline[decision_of[option]]) for option in moving.tolist()]
    binaries = part.variables("starts", keys, 1.0, options.entry_interval[options.first_entry[moving]], whole=True)
    starts = dict(zip(moving.tolist(), binaries, strict=True))
    others = groups(options.decision_of, starts)

    @part.rows({decision: (chosen,) for decision, chosen in others.items()})
    def starts_once(chosen: list[int]) -> Any:
        return total(starts[option] for option in chosen) <= 1

    runs = {}
    for place, cap in enumerate(caps):
        lowest_kw = np.maximum(options.lowest_peaks_kw(floor_kw, cap.intervals), cap.low_kw)
        for decision in np.unique(options.decision_of[lowest_kw > cap.low_kw + TOLERANCE_KW]).tolist():
            runs[place, decision] = cap, decision, lowest_kw

    @part.rows(runs)
    def peak_covers_the_run(cap: PeakCap, decision: int, lowest_kw: Floats) -> Any:
        baseline_kw = float(lowest_kw[baseline[decision]])
        rises = [(float(lowest_kw[option]) - baseline_kw, starts[option]) for option in others.get(decision, ())]
        return cap.variable >= weighted((rise for rise in rises if rise[0]), baseline_kw)

    return starts


def run_terms(options: RunOptions, starts: dict[int, Any], steps: TimeAggregation) -> DeviceTerms:
    step_of, option_of, kwh_of = options.changes_kwh(steps)
    ends, option_list, kwh_list = (
        np.searchsorted(step_of, np.arange(len(steps) + 1)),
        option_of.tolist(),
        kwh_of.tolist(),
    )

    def run_kwh(step: int) -> Iterable[tuple[float, Any]]:
        entries = slice(ends[step], ends[step + 1])
        return zip(kwh_list[entries], map(starts.get, option_list[entries]), strict=True)

    return DeviceTerms(run_kwh=run_kwh)
