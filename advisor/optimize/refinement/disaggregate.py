"""From a solution over steps back to intervals, and which steps were too coarse for it."""

from dataclasses import dataclass

import numpy as np

from advisor.assets.plant import Dispatch, Plant
from advisor.common.arrays import Flags, Floats
from advisor.meter.load import KW_DECIMALS
from advisor.optimize.horizon.peaks import PeakLevels
from advisor.optimize.horizon.reach import TOLERANCE_KW
from advisor.optimize.horizon.steps import TimeAggregation, changes
from advisor.optimize.refinement.devices.base import Move, Values, by_step
from advisor.optimize.refinement.devices.supply import LAST_TURN
from advisor.optimize.refinement.directions import two_way_steps, wasting_steps
from advisor.optimize.refinement.model import DispatchModel

_SPLIT_FULLY_UP_TO = 48
_TOLERANCE_KWH = 1e-4
_MANY_DEVICES = 4


@dataclass(frozen=True, eq=False)
class Disaggregated:
    dispatch: Dispatch
    allowed: bool
    """It keeps every rule of the site and its devices, though it may cost more than the model thinks."""
    new_cuts: Flags
    new_one_way: Flags
    needs_tangents: bool
    """It reads more kVA than the model thinks."""

    @property
    def asks_for_more(self) -> bool:
        return bool(self.new_cuts.any() or self.new_one_way.any() or self.needs_tangents)


def unlawful_export(plant: Plant, dispatch: Dispatch, meter_kw: Floats) -> Flags:
    if not plant.exports:
        return meter_kw < np.minimum(plant.idle_kw, 0.0) - TOLERANCE_KW
    return (meter_kw < -TOLERANCE_KW) & (plant.barred_from_export_kw(dispatch) > TOLERANCE_KW)


def disaggregate(model: DispatchModel, values: Values, levels: PeakLevels) -> Disaggregated:
    """Place each step's energy on its intervals, keeping the peaks at these levels where it can."""
    steps, plant = model.steps, model.horizon.plant
    cap_kw = model.peaks.caps_kw(levels, steps)
    if plant.import_limit_kw is not None:
        cap_kw = np.minimum(cap_kw, plant.import_limit_kw + values([model.pyomo.over_limit_kw])[0])
    flows_kw, short = _place(model, values, cap_kw)
    checks = [block.judge(steps, values, flow_kw) for block, flow_kw in zip(model.blocks, flows_kw, strict=True)]
    sizes = {place: size for place, block in enumerate(model.blocks) if (size := block.size(values))}
    dispatch = Dispatch(tuple(np.round(kw, KW_DECIMALS) + 0.0 for kw in flows_kw), sizes, levels.capacitor_kvar)
    meter_kw = plant.meter_kw(dispatch)
    exports = unlawful_export(plant, dispatch, meter_kw)
    broken = short | (steps.count(exports | (np.maximum(meter_kw, 0.0) > cap_kw + TOLERANCE_KW)) > 0)
    one_way = steps.repeat(wasting_steps(model, values))
    if (exported := model.meter.exported_kwh) and not model.horizon.sizes_export:
        broken |= np.abs(steps.kwh(np.maximum(-meter_kw, 0.0)) - by_step(exported, steps, values)) > _TOLERANCE_KWH
        one_way |= steps.repeat(two_way_steps(model, values)[0] & (steps.lengths == 1))
    new_cuts = _cuts_in(model, broken, cap_kw, dispatch) | one_way
    for check in checks:
        if check.too_coarse is not None and check.too_coarse.any():
            new_cuts |= _cuts_around(steps, check.too_coarse)
        if check.cuts is not None:
            new_cuts |= check.cuts
    over_limit = plant.import_limit_kw is not None and bool((meter_kw > plant.import_limit_kw + TOLERANCE_KW).any())
    allowed = not (short.any() or exports.any() or over_limit) and all(check.allowed for check in checks)
    in_kva = model.peaks.passed_in_kva(levels, meter_kw)
    return Disaggregated(dispatch, allowed, new_cuts & ~steps.cuts, one_way & ~steps.one_way, in_kva)


def _place(model: DispatchModel, values: Values, cap_kw: Floats) -> tuple[list[Floats], Flags]:
    """Each device's flow, and the steps whose energy did not fit."""
    steps = model.steps
    flows_kw, queue = [], []
    for place, block in enumerate(model.blocks):
        settled_kw, moves = block.moves(steps, values)
        flows_kw.append(settled_kw.copy())
        queue += [(place, move, move.limit_kw * steps.repeat(move.kwh > 0)) for move in moves if move.kwh.any()]
    queue.sort(key=lambda entry: entry[1].turn)
    meter_kw = sum(flows_kw, model.horizon.plant.base_kw.copy())
    short = np.zeros(len(steps), dtype=np.bool_)
    for turn, (place, move, limit_kw) in enumerate(queue):
        later = [(other, reach_kw) for _, other, reach_kw in queue[turn + 1 :]]
        placed_kw, left_kwh = _fill(steps, move, limit_kw, _preferences(move, later, meter_kw, cap_kw))
        flows_kw[place] += move.direction * placed_kw
        meter_kw += move.direction * placed_kw
        short |= left_kwh > TOLERANCE_KW
    return flows_kw, short


def _preferences(move: Move, later: list[tuple[Move, Floats]], meter_kw: Floats, cap_kw: Floats) -> list[Floats]:
    """Ever wider limits on a move, the most wanted first. They leave the later moves what those can use."""
    same_way = [kw for other, kw in later if other.direction == move.direction and other.turn < LAST_TURN]
    other_way = [kw for other, kw in later if other.direction != move.direction]
    if move.direction < 0:
        first_kw, then_kw = meter_kw - cap_kw, meter_kw
        urgent = [first_kw - sum(same_way)] if same_way else []
    else:
        surplus_kw = sum(kw for other, kw in later if other.direction < 0 and other.turn == LAST_TURN)
        first_kw, then_kw = surplus_kw - meter_kw, cap_kw - meter_kw
        urgent = []
    sparing = [then_kw - sum(same_way)] if same_way else []
    helped = [then_kw + sum(other_way)] if other_way else []
    return [*urgent, first_kw, *sparing, then_kw, *helped]


def _fill(steps: TimeAggregation, move: Move, limit_kw: Floats, preferences: list[Floats]) -> tuple[Floats, Floats]:
    """The kW placed in each interval, and the kWh left over in each step."""
    placed_kw, left_kwh = np.zeros(len(limit_kw)), move.kwh
    weight = 1.0 if move.weight is None else move.weight
    for wanted_kw in (*preferences, limit_kw):
        room_kw = np.clip(np.minimum(wanted_kw, limit_kw) - placed_kw, 0.0, None)
        room_kw[room_kw < 1e-7] = 0.0
        for part_kw in (room_kw * (placed_kw > 0), room_kw * (placed_kw == 0)) if move.whole_intervals else (room_kw,):
            if part_kw.any() and left_kwh.any():
                filled_kw = steps.fill(left_kwh, part_kw * weight, "earliest" if move.whole_intervals else move.order)
                placed_kw += filled_kw / weight
                left_kwh = left_kwh - steps.kwh(filled_kw)
                left_kwh[left_kwh < 1e-7] = 0.0
    return placed_kw, left_kwh


def _cuts_in(model: DispatchModel, broken: Flags, cap_kw: Floats, dispatch: Dispatch) -> Flags:
    """Split each broken step where the load crosses its cap; failing that, where a limit binds; else anyhow."""
    horizon, steps = model.horizon, model.steps
    cuts = np.zeros(len(horizon), dtype=np.bool_)
    if not broken.any():
        return cuts
    load_kw, limits = horizon.idle_kw.copy(), []
    for place, (block, flow_kw) in enumerate(zip(model.blocks, dispatch.flows_kw, strict=True)):
        if block.places_itself:
            load_kw += flow_kw - block.device.baseline_kw
        else:
            power_kw = dispatch.sizes[place].power_kw if place in dispatch.sizes else np.inf
            limits += [np.minimum(block.up_kw, power_kw), -np.minimum(block.down_kw, power_kw)]
    over_kw = load_kw - cap_kw - TOLERANCE_KW
    binding = [over_kw + kw > 0 for kw in limits] + [load_kw + kw < 0 for kw in limits]
    place_in_step = np.arange(len(horizon)) - steps.repeat(steps.starts)
    halves = place_in_step == steps.repeat(steps.lengths // 2)
    anyhow = halves | steps.repeat(steps.lengths <= _SPLIT_FULLY_UP_TO)
    crossing = changes([over_kw > 0], len(horizon))
    if len(limits) >= 2 * _MANY_DEVICES:
        # Many devices share a step in ways that its intervals seldom allow, so small splits only cost rounds.
        crossing |= steps.repeat(steps.lengths <= _SPLIT_FULLY_UP_TO)
    for candidates in (crossing, changes(binding, len(horizon)), anyhow):
        found = candidates & (place_in_step > 0) & steps.repeat(broken)
        cuts |= found
        broken = broken & (steps.count(found) == 0)
    return cuts


def _cuts_around(steps: TimeAggregation, intervals: Flags) -> Flags:
    """Make each of these intervals a step of its own, and split the short steps that hold them fully."""
    cuts = intervals | np.roll(intervals, 1)
    return cuts | steps.repeat((steps.count(intervals) > 0) & (steps.lengths <= _SPLIT_FULLY_UP_TO // 4))
