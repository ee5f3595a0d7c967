"""How `advise` is to run, and how it tells of its progress."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from advisor.common.errors import InputError

Progress = Callable[[str, int, int], None]
"""Called with what comes next, the steps done, and the steps in all."""


@dataclass(frozen=True)
class AdviceSettings:
    replay: bool = True
    time_limit_s: float | None = None
    """For each solve. Default: the scenario's, or else the solver's own."""
    full_resolution: bool = False
    model_folder: Path | None = None
    """Where to save each model: SCHEDULE.lp, or SITE/SCHEDULE.lp if there are several sites."""
    explain: bool = True
    """False leaves out what only a report shows: sensitivity, operating rules, the worth of a kW, reconciliation."""

    def __post_init__(self) -> None:
        if self.time_limit_s is not None and not self.time_limit_s > 0:
            raise InputError(f"the time limit is {self.time_limit_s}. Give a number of seconds above zero.")
