"""What the optimiser is asked and what it answers. Importing this does not import Pyomo."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from advisor.assets.plant import Dispatch, Plant
from advisor.meter.load import Load
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycles

DEFAULT_TIME_LIMIT_S = 30.0

Rebill = Callable[[Load], float]
"""The evaluator's unrounded total for a load, with the kVAR allowance capped by `Plant.allowance_load`."""


@dataclass(frozen=True, eq=False)
class Problem:
    plant: Plant
    contract: Contract
    cycles: Cycles
    fixed_dollars: float = 0.0
    """The part of the bill that no plan can change, beside the contract's own charges: a standard bill."""


@dataclass(frozen=True)
class Settings:
    time_limit_s: float = DEFAULT_TIME_LIMIT_S
    full_resolution: bool = False
    """One step for each interval: the plain model, as a reference."""
    model_file: Path | None = None
    """Where to save the model as an LP file."""


@dataclass(frozen=True, eq=False)
class Solution:
    dispatch: Dispatch
    cost: float
    """The re-billed total plus operating cost, unrounded."""
    bound: float
    """No plan costs less, on the exact bill."""
    status: Literal["optimal", "feasible"]
    timed_out: bool = False
    rounds: int = 0
    steps: int = 0
    gap: float = 0.0
    """How much cheaper a plan could be, at most, without raising a peak to earn a kVAR allowance."""


def widened(plant: Plant, part: Plant, plan: Dispatch) -> Dispatch:
    """A plan for some of a plant's devices as a plan for them all: the others run as usual."""
    place_of = {device.name: place for place, device in enumerate(part.devices)}
    flows_kw, sizes = list(plant.idle.flows_kw), dict(plant.idle.sizes)
    for place, device in enumerate(plant.devices):
        if (own := place_of.get(device.name)) is not None:
            flows_kw[place] = plan.flows_kw[own]
            if own in plan.sizes:
                sizes[place] = plan.sizes[own]
    return Dispatch(tuple(flows_kw), sizes, plan.capacitor_kvar if part.capacitor else plant.idle.capacitor_kvar)


class ImportLimitError(Exception):
    """No plan was found that keeps the meter under `Plant.import_limit_kw`."""

    def __init__(self, closest: Callable[[], tuple[int, float]], *, proven: bool) -> None:
        """Finding the closest plan takes seconds, so `closest` is called only for those who ask."""
        super().__init__()
        self._closest = cache(closest)
        self.proven = proven
        """False if the time limit ended the search first."""

    @property
    def interval(self) -> int:
        """Where the closest plan exceeds it most."""
        return self._closest()[0]

    @property
    def over_kw(self) -> float:
        """By how much."""
        return self._closest()[1]
