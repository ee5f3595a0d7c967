"""A part of the model that is kept from round to round: only the variables and rows of split steps are written anew."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import wraps
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Constraint, NonNegativeIntegers, NonNegativeReals, Var
from pyomo.core.base.var import VarData

from advisor.common.arrays import Flags, Floats, Ints
from advisor.optimize.horizon.steps import TimeAggregation
from advisor.optimize.solver.expressions import LinearRows
from advisor.optimize.solver.highs import Program

StepVariable = dict[int, Any]
"""A Pyomo variable for each of some steps, by the step's place."""
Rule = Callable[..., Any]


@dataclass
class Edits:
    """The rows that have come and gone since HiGHS last saw the model."""

    program: Program
    old_rows: list[int] = field(default_factory=list)
    new_rows: LinearRows = field(default_factory=LinearRows)

    def add(self, relation: Any) -> int:
        """Returns the row's number."""
        self.new_rows.add(relation)
        return self.program.rows_ever + len(self.new_rows) - 1

    def apply(self) -> None:
        self.program.remove_rows(self.old_rows)
        self.program.add_linear_rows(self.new_rows)
        self.old_rows, self.new_rows = [], LinearRows()


class IncrementalBlock:
    """A key must settle its variable or row entirely: while the key is asked for, what it first made is kept.

    Only a model that is to be saved needs a Pyomo `block` to name them. It is written only once.
    """

    steps: TimeAggregation

    def __init__(self, edits: Edits, block: Any = None) -> None:
        self._edits, self._block = edits, block
        self._made: dict[str, dict[Any, Any]] = {}

    def _drop(self, name: str, keys: Iterable[Hashable]) -> list[Any]:
        """Forget and return what exists under a name and is no longer asked for."""
        made = self._made.setdefault(name, {})
        return [made.pop(key) for key in made.keys() - keys]

    def variables(
        self, name: str, keys: Sequence[Hashable], upper: Floats | float, at: Ints | None = None, *, whole: bool = False
    ) -> list[Any]:
        """A variable from zero to `upper` for each key. `at` gives the interval that each belongs to."""
        if self._block is not None and name not in self._made:
            domain = NonNegativeIntegers if whole else NonNegativeReals
            self._block.add_component(name, Var(AnyIndex, dense=False, domain=domain))
        program = self._edits.program
        program.remove_variables(self._drop(name, keys))
        made = self._made[name]
        if places := [place for place, key in enumerate(keys) if key not in made]:
            new_keys, most = [keys[place] for place in places], np.broadcast_to(upper, len(keys))[places]
            new = self._new_variables(name, new_keys, most)
            made.update(zip(new_keys, new, strict=True))
            program.add_columns(
                new, np.zeros(len(new)), most, np.full(len(new), whole), None if at is None else at[places]
            )
        return [made[key] for key in keys]

    def _new_variables(self, name: str, keys: list[Hashable], upper: Floats) -> list[Any]:
        if self._block is None:
            return [VarData() for _ in keys]
        variables = [self._block.component(name)[key] for key in keys]
        for variable, most in zip(variables, upper.tolist(), strict=True):
            variable.upper = most
        return variables

    def step_variable(
        self, name: str, upper: Floats, where: Flags | None = None, *, whole: bool = False
    ) -> StepVariable:
        """A variable from zero to `upper` for each step, or for those that `where` marks."""
        steps = self.steps
        if where is None:
            return dict(enumerate(self.variables(name, steps.keys, upper, steps.starts, whole=whole)))
        places = np.flatnonzero(where).tolist()
        variables = self.variables(
            name, [steps.keys[s] for s in places], upper[where], steps.starts[where], whole=whole
        )
        return dict(zip(places, variables, strict=True))

    def rows(self, arguments: Mapping[Any, tuple[Any, ...]]) -> Callable[[Rule], None]:
        """Decorate a rule to have, under its name, a row for each key, made from that key's arguments."""

        def write(rule: Rule) -> None:
            name = rule.__name__
            if self._block is not None and name not in self._made:
                self._block.add_component(name, Constraint(AnyIndex))
            self._edits.old_rows += self._drop(name, arguments)
            made, add = self._made[name], self._edits.add
            for key, given in arguments.items():
                if key not in made:
                    relation = rule(*given)
                    made[key] = add(relation)
                    if self._block is not None:
                        self._block.component(name).add(key, relation)

        return write

    def step_definition(self, name: str, *, substitute: bool) -> Callable[[Rule], StepVariable]:
        """Decorate a rule of one step to have a variable, not below zero, that equals it by a row of the rule's name.

        With `substitute`, the rule's expression stands wherever the variable would, and nothing holds it above zero.
        """

        def define(rule: Rule) -> StepVariable:
            if substitute and self._block is None:
                known = self._made.get(name, {})
                self._made[name] = {k: known[k] if k in known else rule(s) for s, k in enumerate(self.steps.keys)}
                return dict(enumerate(self._made[name].values()))
            variable = self.step_variable(name, np.full(len(self.steps), np.inf))
            self.step_rows(variable)(wraps(rule)(lambda step: variable[step] == rule(step)))
            return variable

        return define

    def step_rows(self, places: Iterable[int]) -> Callable[[Rule], None]:
        """Decorate a rule of one step to have a row for each of these steps."""
        keys = self.steps.keys
        return self.rows({keys[step]: (step,) for step in places})
