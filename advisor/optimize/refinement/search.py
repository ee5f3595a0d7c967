"""Refinement: solve over long steps, disaggregate, re-bill, and split steps until the bill meets the bound."""

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from advisor.assets.plant import Dispatch
from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.errors import CheckError
from advisor.optimize.horizon.horizon import Horizon
from advisor.optimize.horizon.peaks import DemandRanges, PeakLevels, Peaks
from advisor.optimize.horizon.reach import TOLERANCE_KW
from advisor.optimize.horizon.steps import TimeAggregation, changes
from advisor.optimize.problem import ImportLimitError, Problem, Rebill, Settings
from advisor.optimize.refinement.devices.table import block_for
from advisor.optimize.refinement.disaggregate import Disaggregated
from advisor.optimize.refinement.model import DispatchModel
from advisor.optimize.refinement.rationing import rationed
from advisor.optimize.refinement.rounds import OutOfTimeError, Round

_SPLITS_BEFORE_FULL_RESOLUTION = 60
_RELAXED_SPLITS_WITH_ON_OFF = 3
_TOO_LOOSE_TO_PRUNE = 0.01
_LOOSE = 0.002
_NARROW = 1.15
_MOST_SHARE_TO_MEND = 0.5
_SECONDS_TO_EXPLAIN = 10.0
_MOST_SPLITS = 80
_MENDING_DOLLARS = 0.01
_NODES_FOR_THE_LAST_CENTS = 200


def proven_gap_dollars(cost: float, on_off: bool) -> float:
    """How near its bound a cost must be to count as optimal."""
    return max(0.05, abs(cost) * (1e-3 if on_off else 1e-6))


class Search:
    """Holds the best plan and the best bound so far, so it can be stopped at any time."""

    def __init__(self, problem: Problem, rebill: Rebill, deadline_s: float, settings: Settings) -> None:
        self._problem, self._rebill, self._deadline_s, self._settings = problem, rebill, deadline_s, settings
        self.blocks = [block_for(device) for device in problem.plant.devices]
        self.horizon = Horizon(problem, self.blocks)
        self.peaks = Peaks(self.horizon)
        self.model = DispatchModel(self.horizon, self.peaks, self.blocks, {})
        self.guesses = self.peaks.guesses()
        self._levels_tried: list[PeakLevels] = []
        self.steps = self._first_steps()
        self.best: Dispatch | None = None
        self.cost, self.bound, self.rounds, self.timed_out = math.inf, -math.inf, 0, False
        plant = problem.plant
        if plant.import_limit_kw is None or np.all(self.horizon.idle_kw <= plant.import_limit_kw + TOLERANCE_KW):
            self._offer(plant.idle)

    def named_model(self) -> DispatchModel:
        """The model over the last steps, written afresh with a name on every variable and row."""
        model = DispatchModel(self.horizon, self.peaks, self.blocks, {}, named=True)
        model.use_steps(self.steps, [*self.peaks.guesses(), *self._levels_tried])
        return model

    def _first_steps(self) -> TimeAggregation:
        """Cut at cycles, price periods, the devices' own edges, and where the load crosses a guessed cap."""
        horizon, import_limit_kw = self.horizon, self.horizon.plant.import_limit_kw
        kept = np.zeros(len(horizon), dtype=np.int64)
        for cycle, interval in self.model.kept_peaks.items():
            kept[interval : interval + self.peaks.reactive[cycle].meter.window_intervals] = 1
        caps_kw = [self.peaks.caps_kw(levels) for levels in self.guesses]
        series: list[Floats | Ints | Flags] = [horizon.bin_of, horizon.hourly_prices, kept]
        if horizon.surplus_kw.any():
            series += [horizon.surplus_kw > 0, horizon.idle_kw < 0, horizon.most_kw > 0]
        if import_limit_kw is not None:
            series.append(import_limit_kw)
            caps_kw.append(import_limit_kw)
        # With several devices, it also matters where one of them alone cannot reach the cap.
        down_kw: list[Floats | float] = [0.0, *(block.down_kw for block in self.blocks if len(self.blocks) > 1)]
        series += [horizon.idle_kw - kw > cap_kw + TOLERANCE_KW for cap_kw in caps_kw for kw in down_kw]
        eventful = changes(series, len(horizon)) | (horizon.idle_kw > np.min(caps_kw, axis=0) + TOLERANCE_KW)
        cuts = changes([*series, *(edge for o in self.blocks for edge in o.edges(eventful))], len(horizon))
        cuts[0] = True
        cuts = self.peaks.aligned(cuts | self._settings.full_resolution)
        return TimeAggregation(cuts, horizon.grid.hours, np.zeros(len(horizon), dtype=np.bool_))

    def _offer(self, dispatch: Dispatch) -> None:
        plant = self._problem.plant
        cost = self._rebill(plant.metered(dispatch)) + plant.operating_cost(dispatch)
        if cost < self.cost - 1e-6:
            self.best, self.cost = dispatch, cost

    @property
    def has_decisions(self) -> bool:
        """Whether it has on/off equipment, or directions to choose. Those are proven to a wider gap."""
        return self._needs_polish or bool(self.steps.one_way.any())

    @property
    def _needs_polish(self) -> bool:
        """Whether a plan is best found by fixing some of a solution's choices and solving again."""
        return self.horizon.on_off or self.horizon.sizes_export

    @property
    def _wanted_gap_dollars(self) -> float:
        return proven_gap_dollars(self.cost, self._needs_polish) * (0.95 if self._needs_polish else 0.4)

    @property
    def _near_enough(self) -> bool:
        """Proven, though the last cents might yet be found among the directions."""
        return self.has_decisions and self.cost - self.bound <= 0.95 * proven_gap_dollars(self.cost, True) < math.inf

    @property
    def closed(self) -> bool:
        return self.best is not None and self.cost - self.bound <= self._wanted_gap_dollars

    def run(self) -> None:
        """Search the ranges of billing demand, most promising first. Meanwhile `bound` is that of the one in hand."""
        self._check_limit_within_reach()
        root, searched_bound = self.model, math.inf
        waiting: list[tuple[float, DemandRanges]] = [(self.bound, {})]
        while waiting:
            self.bound, ranges_kw = waiting.pop(min(range(len(waiting)), key=lambda place: waiting[place][0]))
            try:
                next_bound = min((bound for bound, _ in waiting), default=math.inf)
                halves = [] if self.closed else self._search_within(ranges_kw, next_bound)
            except OutOfTimeError:
                self.timed_out, halves = True, []
            waiting += [(self.bound, half) for half in halves]
            searched_bound = searched_bound if halves else min(searched_bound, self.bound)
        self.bound = searched_bound
        if self.model is not root:
            self._return_to(root)
        self.timed_out &= not (self.closed or self._near_enough)
        if self.bound == math.inf:
            if self.best is not None:
                raise CheckError("the model has no solution, although the equipment's usual operation should be one")
            raise ImportLimitError(self._closest_to_limit, proven=True)
        if self.best and root.kept_peaks and not (self.closed or self.timed_out or root.holds_kept_peaks):
            self._polish(self.best, hold_kept_peaks=True)

    def _enter(self, ranges_kw: DemandRanges) -> None:
        self._check_time()
        self.peaks.narrow(ranges_kw)
        holds = self.model.holds_kept_peaks
        self.model = DispatchModel(self.horizon, self.peaks, self.blocks, ranges_kw)
        self.model.holds_kept_peaks, self.guesses = holds, self.peaks.guesses()
        self.steps = self._first_steps()

    def _return_to(self, root: DispatchModel) -> None:
        self.peaks.narrow({})
        steps, self.model, self.guesses = self.steps, root, [self.peaks.guesses()[0], self.guesses[-1]]
        self.steps = replace(steps, cuts=steps.cuts | root.steps.cuts, one_way=steps.one_way | root.steps.one_way)

    def _search_within(self, ranges_kw: DemandRanges, next_bound: float) -> list[DemandRanges]:
        """Close the gap within these ranges; or return their halves; or the ranges again, if others come first."""
        if ranges_kw:
            self._enter(ranges_kw)
        round_ = self._next_round()
        solution = round_.relax()
        self.bound = max(self.bound, round_.bound)
        if (
            solution is not None
            and (self.horizon.on_off or ranges_kw)
            and (first := self._to_do_first(round_, solution, ranges_kw, next_bound))
        ):
            return first
        round_, solution = self._refine_relaxed(round_, solution)
        if solution is None or self.closed:
            return []
        if self.has_decisions:
            rounded = self._try(round_, round_.dive(solution)).dispatch
            if self._needs_polish and not self.closed:
                self._polish(rounded)
        if self.closed or (self._near_enough and round_.is_large):
            return []
        if halves := self._halves_after_pruning(round_, ranges_kw):
            return halves
        if not self.closed and len(round_.program.integers):
            self._refine_whole(round_)
        return []

    def _to_do_first(
        self, round_: Round, solution: Floats, ranges_kw: DemandRanges, next_bound: float
    ) -> list[DemandRanges]:
        """Whole numbers take long, so they wait for the part that has the lowest bound and cannot be halved."""
        if self.closed:
            return [ranges_kw]
        only_hours = sum(device.on_off for device in self.horizon.plant.devices) == len(self.model.hours_limited)
        loose = round_.cost(solution) - self.bound > _LOOSE * abs(self.bound)
        halves = self._halves(round_, ranges_kw) if loose and (ranges_kw or only_hours) else []
        comes_later = self.bound > next_bound + self._wanted_gap_dollars
        if any(not block.storage for block in self.model.hours_limited) and not (ranges_kw and (halves or comes_later)):
            draft, levels = round_.draft(solution)
            self._polish(rationed(self.horizon, draft.dispatch, self.peaks.caps_kw(levels)))
        if round_.is_large and not only_hours and not ranges_kw:
            # Each round of so large a model takes seconds, so a plan comes before any splitting.
            self._polish(round_.draft(round_.dive(solution))[0].dispatch)
        if (
            loose
            and only_hours
            and self.horizon.on_off
            and not (halves or comes_later or self.closed)
            and self.best is not None
        ):
            round_.prune(self.cost)
            self.bound = max(self.bound, round_.bound)
        return halves or [ranges_kw] * comes_later

    def _halves_after_pruning(self, round_: Round, ranges_kw: DemandRanges) -> list[DemandRanges]:
        if self.best is None or not self.model.bill.tiers.disjunctions:
            return []
        if self.cost - self.bound > _TOO_LOOSE_TO_PRUNE * self.cost and (halves := self._halves(round_, ranges_kw)):
            return halves
        round_.prune(self.cost)
        self.bound = max(self.bound, round_.bound)
        return [] if self.closed else self._halves(round_, ranges_kw)

    def _halves(self, round_: Round, ranges_kw: DemandRanges) -> list[DemandRanges]:
        """Branching on one month's pieces leaves the others loose; halving a ratcheted demand tightens them all."""
        loosest = round_.loosest_demand()
        if not loosest:
            return []
        demand, at_kw = loosest
        if self.model.hours_limited:
            # Each part is slow, and the lowest demand is the likeliest, so a narrow slice of it is cut off at once.
            low_kw, high_kw = ranges_kw.get(demand, (demand.low_kw, demand.high_kw))
            if high_kw < _NARROW**1.5 * low_kw:
                return []
            at_kw = min(at_kw, max(_NARROW * low_kw, low_kw + 0.05 * (high_kw - low_kw)))
        return self.peaks.halves(ranges_kw, demand, at_kw)

    def _check_time(self) -> None:
        if time.monotonic() > self._deadline_s:
            raise OutOfTimeError

    def _next_round(self, draft: Disaggregated | None = None, *, full_resolution: bool = False) -> Round:
        self._check_time()
        self.rounds += 1
        if draft:
            cuts = self.peaks.aligned(self.steps.cuts | draft.new_cuts | full_resolution)
            self.steps = replace(self.steps, cuts=cuts, one_way=self.steps.one_way | draft.new_one_way)
        return Round(self.model, self.steps, self.guesses, self._deadline_s)

    def _refine_relaxed(self, round_: Round, solution: Floats | None) -> tuple[Round, Floats | None]:
        """Split steps under the linear program, until it has nothing more to teach."""
        splits, most_dollars = 0, None
        while solution is not None:
            draft = self._try(round_, solution)
            enough = splits >= (_RELAXED_SPLITS_WITH_ON_OFF if self._needs_polish else _MOST_SPLITS)
            if self.closed or enough or not draft.asks_for_more:
                return round_, solution
            splits += 1
            most_dollars = most_dollars or round_.cost(solution) + _MENDING_DOLLARS
            round_ = self._next_round(draft, full_resolution=splits > _SPLITS_BEFORE_FULL_RESOLUTION)
            near = self._near(draft.new_cuts)
            worth_mending = round_.is_large and len(self.blocks) > 1 and 0 < near.mean() < _MOST_SHARE_TO_MEND
            if not worth_mending or (solution := round_.mend(solution, near, most_dollars)) is None:
                solution, most_dollars = round_.relax(), None
        self.bound = math.inf
        return round_, None

    def _near(self, cuts: Flags) -> Flags:
        """The intervals of the steps within half a day of these cuts."""
        reach = self.horizon.grid.steps_per_day // 2
        counts = np.cumsum(np.pad(cuts, (reach + 1, reach)))
        return self.steps.repeat(self.steps.count(counts[2 * reach + 1 :] > counts[: len(cuts)]) > 0)

    def _refine_whole(self, round_: Round) -> None:
        """Split steps under branch and bound. With on/off equipment, some time is kept back to polish its plan."""
        on_off = self._needs_polish
        while True:
            if self._near_enough:
                solution, _ = round_.branch(0.004, 0.3, self.best, _NODES_FOR_THE_LAST_CENTS)
            else:
                gap_dollars = 0.7 * proven_gap_dollars(self.bound, True) if self.has_decisions else 0.004
                solution, finished = round_.branch(gap_dollars, 0.7 if on_off else 0.9, self.best)
                self.timed_out |= not finished
            self.bound = max(self.bound, round_.bound)
            if solution is None:
                return
            draft = self._try(round_, solution)
            if on_off and not self.closed:
                self._polish(draft.dispatch)
            if self.closed or not draft.asks_for_more:
                return
            round_ = self._next_round(draft)

    def _try(self, round_: Round, solution: Floats) -> Disaggregated:
        self.bound = max(self.bound, round_.bound)
        draft, levels = round_.draft(solution)
        self.guesses = [self.guesses[0], levels]
        self._levels_tried.append(levels)
        if draft.allowed:
            self._offer(draft.dispatch)
        return draft

    def _polish(self, dispatch: Dispatch, *, hold_kept_peaks: bool = False) -> None:
        """Keep a plan's on/off decisions and exporting sizes, and solve the rest. That gives a plan, never a bound."""
        flows = zip(self.blocks, dispatch.flows_kw, strict=True)
        plant = self._problem.plant.with_devices([block.settled(flow_kw) for block, flow_kw in flows])
        sizes = dispatch.sizes if self.horizon.sizes_export else {}
        plant = plant.at_sizes(sizes) if sizes else plant
        if not plant.exports and plant.idle_kw.min() < -TOLERANCE_KW:
            return
        search = Search(
            replace(self._problem, plant=plant),
            self._rebill,
            self._deadline_s,
            self._settings,
        )
        search.model.holds_kept_peaks = hold_kept_peaks
        try:
            search.run()
        except ImportLimitError:
            return
        self.timed_out |= search.timed_out
        if search.best is not None:
            self._offer(replace(search.best, sizes=sizes or search.best.sizes))

    def furthest_over_limit(self, meter_kw: Floats) -> tuple[int, float]:
        limit_kw = self.horizon.plant.import_limit_kw
        over_kw = meter_kw - (np.inf if limit_kw is None else limit_kw)
        return int(over_kw.argmax()), float(over_kw.max())

    def _check_limit_within_reach(self) -> None:
        if (worst := self.furthest_over_limit(self.horizon.least_kw))[1] > TOLERANCE_KW:
            raise ImportLimitError(lambda: worst, proven=True)

    def _closest_to_limit(self) -> tuple[int, float]:
        """Refine toward the plan that exceeds the import limit least, to say where and by how much."""
        self._deadline_s, closest = time.monotonic() + _SECONDS_TO_EXPLAIN, None
        with suppress(OutOfTimeError):
            while not closest or closest[0].new_cuts.any():
                if not (closer := self._next_round(closest[0] if closest else None).closest_to_limit()):
                    break
                closest = closer
        plant, idle_kw = self.horizon.plant, self.horizon.idle_kw
        if closest is None or plant.import_limit_kw is None:
            return self.furthest_over_limit(idle_kw)
        draft, over_kw = closest
        at_worst = plant.meter_kw(draft.dispatch) - plant.import_limit_kw >= over_kw - 1e-3
        return self.furthest_over_limit(np.where(at_worst, idle_kw, 0.0))[0], over_kw
