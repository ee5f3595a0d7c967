"""A Pyomo block that is kept from round to round: only the variables and rows of split steps are written anew."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Constraint, NonNegativeReals, Var

from advisor.common.arrays import Flags, Floats
from advisor.optimize.refinement.steps import TimeAggregation
from advisor.optimize.solver.highs import Limits, Program

StepVariable = dict[int, Any]
"""A Pyomo variable for each of some steps, by the step's place."""
Rule = Callable[..., Any]


@dataclass
class Edits:
    """What has changed in the Pyomo model since HiGHS last saw it."""

    old_rows: list[Any] = field(default_factory=list)
    old_variables: list[Any] = field(default_factory=list)
    new_variables: list[Any] = field(default_factory=list)
    new_bounds: list[Limits] = field(default_factory=list)
    new_rows: list[Any] = field(default_factory=list)

    def apply(self, program: Program) -> None:
        program.remove_rows(self.old_rows)
        program.remove_variables(self.old_variables)
        program.add_variables(self.new_variables, self.new_bounds)
        program.add_rows(self.new_rows)
        for edits in vars(self).values():
            edits.clear()


class IncrementalBlock:
    """A key must settle its variable or row entirely: while the key is asked for, what it first made is kept."""

    steps: TimeAggregation

    def __init__(self, block: Any, edits: Edits) -> None:
        self._block, self._edits = block, edits
        self._made: dict[str, dict[Any, Any]] = {}

    def _kept(self, name: str, keys: Iterable[Hashable], old: list[Any]) -> dict[Any, Any]:
        """What exists under a name, once all that is no longer asked for has gone to `old`."""
        made, component = self._made.setdefault(name, {}), self._block.component(name)
        for key in made.keys() - keys:
            old.append(made.pop(key))
            del component[key]
        return made

    def variables(
        self, name: str, keys: Sequence[Hashable], upper: Floats | float, domain: Any = NonNegativeReals
    ) -> list[Any]:
        """A variable from zero to `upper` for each key."""
        if name not in self._made:
            self._block.add_component(name, Var(AnyIndex, dense=False, domain=domain))
        made, component = self._kept(name, keys, self._edits.old_variables), self._block.component(name)
        for key, most in zip(keys, np.broadcast_to(upper, len(keys)).tolist(), strict=True):
            if key not in made:
                variable = made[key] = component[key]
                variable.upper = most
                self._edits.new_variables.append(variable)
                self._edits.new_bounds.append((0.0, most))
        return [made[key] for key in keys]

    def step_variable(
        self, name: str, upper: Floats, where: Flags | None = None, domain: Any = NonNegativeReals
    ) -> StepVariable:
        """A variable from zero to `upper` for each step, or for those that `where` marks."""
        places = range(len(upper)) if where is None else np.flatnonzero(where).tolist()
        keys = self.steps.keys if where is None else [self.steps.keys[step] for step in places]
        variables = self.variables(name, keys, upper if where is None else upper[where], domain)
        return dict(zip(places, variables, strict=True))

    def rows(self, arguments: Mapping[Any, tuple[Any, ...]]) -> Callable[[Rule], None]:
        """Decorate a rule to have, under its name, a row for each key, made from that key's arguments."""

        def write(rule: Rule) -> None:
            name = rule.__name__
            if name not in self._made:
                self._block.add_component(name, Constraint(AnyIndex))
            made, component = self._kept(name, arguments, self._edits.old_rows), self._block.component(name)
            for key, given in arguments.items():
                if key not in made:
                    row = made[key] = component.add(key, rule(*given))
                    self._edits.new_rows.append(row)

        return write

    def step_rows(self, places: Iterable[int]) -> Callable[[Rule], None]:
        """Decorate a rule of one step to have a row for each of these steps."""
        keys = self.steps.keys
        return self.rows({keys[step]: (step,) for step in places})
