"""From a solution over steps back to half hours, and which steps were too coarse for it."""

from dataclasses import dataclass

import numpy as np

from advisor.assets.plant import Dispatch
from advisor.common.arrays import Flags, Floats
from advisor.meter.load import KW_DECIMALS
from advisor.optimize.formulation.devices.base import TOLERANCE_KW, Move, Values
from advisor.optimize.formulation.devices.supply import LAST_TURN
from advisor.optimize.formulation.model import DispatchModel
from advisor.optimize.refinement.steps import TimeAggregation, changes

_SPLIT_FULLY_UP_TO = 48


@dataclass(frozen=True, eq=False)
class Disaggregated:
    dispatch: Dispatch
    allowed: bool
    """It keeps every rule of the site and its devices, though it may cost more than the model thinks."""
    new_cuts: Flags


def spread(model: DispatchModel, values: Values, cap_kw: Floats) -> Disaggregated:
    """Place each step's energy on its half hours, keeping the meter between zero and `cap_kw` where it can."""
    horizon, steps, plant = model.horizon, model.steps, model.horizon.plant
    if plant.import_limit_kw is not None:
        cap_kw = np.minimum(cap_kw, plant.import_limit_kw + values([model.pyomo.over_ceiling_kw])[0])
    flows_kw, short = _place(model, values, cap_kw)
    verdicts = [o.judge(steps, values, flow) for o, flow in zip(horizon.operators, flows_kw, strict=True)]
    sizes = {place: size for place, operator in enumerate(horizon.operators) if (size := operator.size(values))}
    capacitor_kvar = round(max(float(values([model.pyomo.bill.capacitor_kvar])[0]), 0.0), KW_DECIMALS)
    dispatch = Dispatch(tuple(np.round(flow_kw, KW_DECIMALS) + 0.0 for flow_kw in flows_kw), sizes, capacitor_kvar)
    meter_kw = plant.meter_kw(dispatch)
    exports = meter_kw < np.minimum(plant.meter_kw(plant.idle), 0.0) - TOLERANCE_KW
    over_ceiling = plant.import_limit_kw is not None and bool((meter_kw > plant.import_limit_kw + TOLERANCE_KW).any())
    new_cuts = _cuts_in(
        model, short | (steps.count(exports | (meter_kw > cap_kw + TOLERANCE_KW)) > 0), cap_kw, dispatch
    )
    for verdict in verdicts:
        if verdict.too_coarse is not None:
            new_cuts |= _cuts_around(steps, verdict.too_coarse)
        if verdict.cuts is not None:
            new_cuts |= verdict.cuts
    allowed = not (short.any() or exports.any() or over_ceiling) and all(verdict.allowed for verdict in verdicts)
    new_cuts[0] = False
    return Disaggregated(dispatch, allowed, new_cuts & ~steps.cuts)


def _place(model: DispatchModel, values: Values, cap_kw: Floats) -> tuple[list[Floats], Flags]:
    """Each device's flow, and the steps whose energy did not fit."""
    steps = model.steps
    flows_kw, queue = [], []
    for place, operator in enumerate(model.horizon.operators):
        settled_kw, moves = operator.moves(steps, values)
        flows_kw.append(settled_kw.copy())
        queue += [(place, move, move.limit_kw * steps.repeat(move.kwh > 0)) for move in moves if move.kwh.any()]
    queue.sort(key=lambda entry: entry[1].turn)
    meter_kw = sum(flows_kw, model.horizon.plant.base_kw.copy())
    short = np.zeros(len(steps), dtype=np.bool_)
    for turn, (place, move, limit_kw) in enumerate(queue):
        later = [(other, reach_kw) for _, other, reach_kw in queue[turn + 1 :]]
        placed_kw, left_kwh = _pour(steps, move, limit_kw, _preferences(move, later, meter_kw, cap_kw))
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


def _pour(steps: TimeAggregation, move: Move, limit_kw: Floats, preferences: list[Floats]) -> tuple[Floats, Floats]:
    """The kW placed in each half hour, and the kWh left over in each step."""
    placed_kw, left_kwh = np.zeros(len(limit_kw)), move.kwh
    weight = 1.0 if move.weight is None else move.weight
    for wanted_kw in (*preferences, limit_kw):
        room_kw = np.clip(np.minimum(wanted_kw, limit_kw) - placed_kw, 0.0, None)
        room_kw[room_kw < 1e-7] = 0.0
        for part_kw in (room_kw * (placed_kw > 0), room_kw * (placed_kw == 0)) if move.whole_half_hours else (room_kw,):
            if part_kw.any() and left_kwh.any():
                poured_kw = steps.pour(left_kwh, part_kw * weight, "earliest" if move.whole_half_hours else move.order)
                placed_kw += poured_kw / weight
                left_kwh = left_kwh - steps.kwh(poured_kw)
                left_kwh[left_kwh < 1e-7] = 0.0
    return placed_kw, left_kwh


def _cuts_in(model: DispatchModel, broken: Flags, cap_kw: Floats, dispatch: Dispatch) -> Flags:
    """Split each broken step where the load crosses its cap; failing that, where a limit binds; else anyhow."""
    horizon, steps = model.horizon, model.steps
    cuts = np.zeros(len(horizon), dtype=np.bool_)
    if not broken.any():
        return cuts
    load_kw, limits = horizon.idle_kw.copy(), []
    for place, (operator, flow_kw) in enumerate(zip(horizon.operators, dispatch.flows_kw, strict=True)):
        if operator.places_itself:
            load_kw += flow_kw - operator.device.baseline_kw
        else:
            power_kw = dispatch.sizes[place].power_kw if place in dispatch.sizes else np.inf
            limits += [np.minimum(operator.up_kw, power_kw), -np.minimum(operator.down_kw, power_kw)]
    over_kw = load_kw - cap_kw - TOLERANCE_KW
    binding = [over_kw + kw > 0 for kw in limits] + [load_kw + kw < 0 for kw in limits]
    place_in_step = np.arange(len(horizon)) - steps.repeat(steps.starts)
    halves = place_in_step == steps.repeat(steps.lengths // 2)
    anyhow = halves | steps.repeat(steps.lengths <= _SPLIT_FULLY_UP_TO)
    for candidates in (changes([over_kw > 0], len(horizon)), changes(binding, len(horizon)), anyhow):
        found = candidates & (place_in_step > 0) & steps.repeat(broken)
        cuts |= found
        broken = broken & (steps.count(found) == 0)
    return cuts


def _cuts_around(steps: TimeAggregation, half_hours: Flags) -> Flags:
    """Make each of these half hours a step of its own, and split the short steps that hold them fully."""
    cuts = half_hours | np.roll(half_hours, 1)
    return cuts | steps.repeat((steps.count(half_hours) > 0) & (steps.lengths <= _SPLIT_FULLY_UP_TO // 4))
