"""Refinement: solve over long steps, spread to half hours, re-bill, and split steps until the bill meets the bound."""

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from advisor.assets.plant import Dispatch
from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.errors import CheckError
from advisor.optimize.formulation.devices.base import TOLERANCE_KW
from advisor.optimize.formulation.horizon import Horizon
from advisor.optimize.formulation.model import DispatchModel
from advisor.optimize.formulation.peaks import DemandRanges, Peaks
from advisor.optimize.problem import ImportLimitError, Problem, Rebill
from advisor.optimize.refinement.disaggregate import Disaggregated
from advisor.optimize.refinement.rounds import OutOfTimeError, Round
from advisor.optimize.refinement.steps import TimeAggregation, changes

_SPLITS_BEFORE_FULL_RESOLUTION = 60
_RELAXED_SPLITS_WITH_ON_OFF = 3
_TOO_LOOSE_TO_PRUNE = 0.01
_SECONDS_TO_EXPLAIN = 10.0


def proven_gap_dollars(cost: float, on_off: bool) -> float:
    """How near its bound a cost must be to count as optimal."""
    return max(0.05, abs(cost) * (1e-3 if on_off else 1e-6))


class Search:
    """Holds the best plan and the best bound so far, so it can be stopped at any time."""

    def __init__(self, problem: Problem, rebill: Rebill, deadline_s: float, full_resolution: bool) -> None:
        self._problem, self._rebill, self._deadline_s = problem, rebill, deadline_s
        self.horizon = Horizon(problem)
        self.model = DispatchModel(self.horizon, Peaks(self.horizon), {})
        self.levels_kw = self.model.peaks.guesses_kw()
        self._full_resolution = full_resolution
        self.steps = self._first_steps()
        self.best: Dispatch | None = None
        self.cost, self.bound, self.rounds, self.timed_out = math.inf, -math.inf, 0, False
        plant = problem.plant
        if plant.import_limit_kw is None or np.all(self.horizon.idle_kw <= plant.import_limit_kw + TOLERANCE_KW):
            self._offer(plant.idle)

    def _first_steps(self) -> TimeAggregation:
        """Cut at cycles, price periods, the devices' own edges, and where the load crosses a guessed cap."""
        horizon, import_limit_kw = self.horizon, self.horizon.plant.import_limit_kw
        kept = np.bincount(list(self.model.kept_peaks.values()), minlength=len(horizon))
        caps_kw = [self.model.peaks.caps_kw(levels_kw) for levels_kw in self.levels_kw]
        series: list[Floats | Ints | Flags] = [horizon.cell_of, kept]
        if import_limit_kw is not None:
            series.append(import_limit_kw)
            caps_kw.append(import_limit_kw)
        # With several devices, it also matters where one of them alone cannot reach the cap.
        reliefs_kw = [0.0, *(operator.down_kw for operator in horizon.operators if len(horizon.operators) > 1)]
        series += [horizon.idle_kw - kw > cap_kw + TOLERANCE_KW for cap_kw in caps_kw for kw in reliefs_kw]
        eventful = changes(series, len(horizon)) | (horizon.idle_kw > np.min(caps_kw, axis=0) + TOLERANCE_KW)
        cuts = changes([*series, *(edge for o in horizon.operators for edge in o.edges(eventful))], len(horizon))
        cuts[0] = True
        return TimeAggregation(cuts | self._full_resolution)

    def _offer(self, dispatch: Dispatch) -> None:
        plant = self._problem.plant
        cost = self._rebill(plant.metered(dispatch)) + plant.operating_cost(dispatch)
        if cost < self.cost - 1e-6:
            self.best, self.cost = dispatch, cost

    @property
    def _wanted_gap_dollars(self) -> float:
        return proven_gap_dollars(self.cost, self.horizon.on_off) * (0.95 if self.horizon.on_off else 0.4)

    @property
    def closed(self) -> bool:
        return self.best is not None and self.cost - self.bound <= self._wanted_gap_dollars

    def run(self) -> None:
        """Search the ranges of billing demand, most promising first. Meanwhile `bound` is that of the one in hand."""
        self._check_ceiling_within_reach()
        root, searched_bound = self.model, math.inf
        waiting: list[tuple[float, DemandRanges]] = [(self.bound, {})]
        while waiting:
            self.bound, ranges_kw = waiting.pop(min(range(len(waiting)), key=lambda place: waiting[place][0]))
            try:
                halves = [] if self.closed else self._search_within(ranges_kw)
            except OutOfTimeError:
                self.timed_out, halves = True, []
            waiting += [(self.bound, half) for half in halves]
            searched_bound = searched_bound if halves else min(searched_bound, self.bound)
        self.model, self.bound = root, searched_bound
        self.timed_out &= not self.closed
        if self.bound == math.inf:
            raise self._why_impossible()
        if self.best and root.kept_peaks and not (self.closed or self.timed_out or root.holds_kept_peaks):
            self._polish(self.best, hold_kept_peaks=True)

    def _search_within(self, ranges_kw: DemandRanges) -> list[DemandRanges]:
        """Close the gap within these ranges, or return their halves."""
        if ranges_kw:
            self._check_time()
            holds, self.model = self.model.holds_kept_peaks, DispatchModel(self.horizon, self.model.peaks, ranges_kw)
            self.model.holds_kept_peaks = holds
        round_, solution = self._refine_relaxed()
        if solution is None:
            return []
        if self.horizon.on_off and not self.closed:
            self._guess_decisions(round_, solution)
        if self.best is not None and not self.closed and self.model.charges.disjunctions:
            if self.cost - self.bound > _TOO_LOOSE_TO_PRUNE * self.cost and (halves := self._halves(round_, ranges_kw)):
                return halves
            round_.prune(self.cost)
            self.bound = max(self.bound, round_.bound)
            if not self.closed and (halves := self._halves(round_, ranges_kw)):
                return halves
        if not self.closed and len(round_.program.integers):
            self._refine_whole(round_)
        return []

    def _guess_decisions(self, round_: Round, solution: Floats) -> None:
        """Two quick plans: the relaxation rounded; and limited hours spent where the load is furthest over its cap."""
        over_kw = self.horizon.idle_kw - self.model.peaks.caps_kw(self.levels_kw[-1])
        rounded = self._try(round_, round_.dive(solution)).dispatch
        self._polish(rounded)
        if not self.closed and (limited := self.horizon.hours_limited):
            urgency = np.maximum(over_kw + self.horizon.idle_kw.max(), 0.0)
            flows = zip(self.horizon.operators, rounded.flows_kw, strict=True)
            flows_kw = tuple(-urgency * (o.down_kw > 0) if o in limited else flow_kw for o, flow_kw in flows)
            self._polish(replace(rounded, flows_kw=flows_kw))

    def _halves(self, round_: Round, ranges_kw: DemandRanges) -> list[DemandRanges]:
        """Branching on one month's pieces leaves the others loose; halving a ratcheted demand tightens them all."""
        loosest = round_.loosest_demand()
        return self.model.peaks.halves(ranges_kw, *loosest) if loosest else []

    def _check_time(self) -> None:
        if time.monotonic() > self._deadline_s:
            raise OutOfTimeError

    def _next_round(self, new_cuts: Flags | bool = False) -> Round:
        self._check_time()
        self.rounds += 1
        self.steps = TimeAggregation(self.steps.cuts | new_cuts)
        return Round(self.model, self.steps, self.levels_kw, self._deadline_s)

    def _refine_relaxed(self) -> tuple[Round, Floats | None]:
        """Split steps under the linear program, until it has nothing more to teach."""
        round_, splits = self._next_round(), 0
        while (solution := round_.relax()) is not None:
            draft = self._try(round_, solution)
            enough = self.horizon.on_off and splits >= _RELAXED_SPLITS_WITH_ON_OFF
            if self.closed or enough or not draft.new_cuts.any():
                return round_, solution
            splits += 1
            round_ = self._next_round(draft.new_cuts | (splits > _SPLITS_BEFORE_FULL_RESOLUTION))
        self.bound = math.inf
        return round_, None

    def _refine_whole(self, round_: Round) -> None:
        """Split steps under branch and bound. With on/off equipment, some time is kept back to polish its plan."""
        on_off = self.horizon.on_off
        while True:
            gap_dollars = 0.7 * proven_gap_dollars(self.bound, on_off) if on_off else 0.004
            solution, finished = round_.branch(gap_dollars, 0.7 if on_off else 0.9, self.best)
            self.bound, self.timed_out = max(self.bound, round_.bound), self.timed_out or not finished
            if solution is None:
                return
            draft = self._try(round_, solution)
            if on_off and not self.closed:
                self._polish(draft.dispatch)
            if self.closed or not draft.new_cuts.any():
                return
            round_ = self._next_round(draft.new_cuts)

    def _try(self, round_: Round, solution: Floats) -> Disaggregated:
        self.bound = max(self.bound, round_.bound)
        draft, levels_kw = round_.draft(solution)
        self.levels_kw = [self.levels_kw[0], levels_kw]
        if draft.allowed:
            self._offer(draft.dispatch)
        return draft

    def _polish(self, dispatch: Dispatch, *, hold_kept_peaks: bool = False) -> None:
        """Keep a plan's on/off decisions and solve the rest properly. That gives a plan, never a bound."""
        flows = zip(self.horizon.operators, dispatch.flows_kw, strict=True)
        plant = self._problem.plant.with_devices([operator.settled(flow_kw) for operator, flow_kw in flows])
        if plant.meter_kw(plant.idle).min() < -TOLERANCE_KW:
            return
        search = Search(replace(self._problem, plant=plant), self._rebill, self._deadline_s, self._full_resolution)
        search.model.holds_kept_peaks = hold_kept_peaks
        try:
            search.run()
        except ImportLimitError:
            return
        self.timed_out |= search.timed_out
        if search.best is not None:
            self._offer(search.best)

    def _check_ceiling_within_reach(self) -> None:
        if (import_limit_kw := self.horizon.plant.import_limit_kw) is not None:
            over_kw = self.horizon.idle_kw - self.horizon.down_kw - import_limit_kw
            if over_kw.max() > TOLERANCE_KW:
                raise ImportLimitError(int(over_kw.argmax()), float(over_kw.max()), proven=True)

    def _why_impossible(self) -> Exception:
        """Refine toward the plan that exceeds the ceiling least, to say where and by how much."""
        import_limit_kw, closest = self.horizon.plant.import_limit_kw, None
        self._deadline_s = time.monotonic() + _SECONDS_TO_EXPLAIN
        with suppress(OutOfTimeError):
            while import_limit_kw is not None and self.best is None and (not closest or closest[0].new_cuts.any()):
                if not (closer := self._next_round(closest[0].new_cuts if closest else False).closest_to_ceiling()):
                    break
                closest = closer
        if import_limit_kw is None or closest is None:
            return CheckError("the model has no solution, although the equipment's usual operation should be one")
        draft, over_kw = closest
        at_worst = self.horizon.plant.meter_kw(draft.dispatch) - import_limit_kw >= over_kw - 1e-3
        half_hour = int(np.argmax(np.where(at_worst, self.horizon.idle_kw - import_limit_kw, -np.inf)))
        return ImportLimitError(half_hour, over_kw, proven=True)
