"""The grid of a study: each swept key with its values."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import product
from typing import Any

from advisor.common.errors import InputError

MAX_VARIANTS = 10_000
Cell = str | bool | int | float


@dataclass(frozen=True)
class Sweep:
    """Variants are every combination of the values, the last key varying fastest. With no keys there is one."""

    values: Mapping[str, list[Any]]

    def __len__(self) -> int:
        return math.prod(map(len, self.values.values()))

    def variants(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.values, chosen, strict=True)) for chosen in product(*self.values.values()))

    @cached_property
    def columns(self) -> dict[str, type]:
        """The type of each key's column in the tables."""
        return {key: _column_type(values) for key, values in self.values.items()}

    @cached_property
    def cells(self) -> list[dict[str, Cell]]:
        """Each variant as the tables show it."""
        return [
            {key: _text(value) if self.columns[key] is str else self.columns[key](value) for key, value in one.items()}
            for one in self.variants()
        ]


def read_sweep(table: Mapping[str, Any], source: object) -> Sweep:
    values: dict[str, list[Any]] = {}
    for key, given in _flattened(table):
        where = f"{source}: sweep, {key[:60]}"
        if key in values:
            raise InputError(f"{where}: is given twice. Keep one.")
        if not isinstance(given, list) or not given:
            raise InputError(f"{where}: must be a list of one or more values. Write it like [50, 100].")
        values[key] = given
    if (count := math.prod(map(len, values.values()))) > MAX_VARIANTS:
        shown = f"{count:,}" if count < 10**15 else "over a trillion"
        raise InputError(
            f"{source}: sweep: has {shown} combinations, and the limit is {MAX_VARIANTS:,}. "
            "Use fewer values, or split the study."
        )
    for key, given in values.items():
        if len({identity(value) for value in given}) < len(given):
            raise InputError(f"{source}: sweep, {key[:60]}: has the same value twice. Remove one.")
    return Sweep(values)


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A dotted key without its quotes is a nested table to TOML, and means the same."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def identity(value: Any) -> str:
    """Text that is equal for equal values: 50 is 50.0."""
    return _json(int(value) if isinstance(value, float) and value.is_integer() else value)


def describe(cells: Mapping[str, Any]) -> str:
    """battery.power_kw = 50, rate_book = 2026."""
    return ", ".join(f"{key} = {shown(value)}" for key, value in cells.items())


def shown(value: Any) -> str:
    return _text(value) if isinstance(value, str | date) else identity(value)


def _column_type(values: list[Any]) -> type:
    kinds = {type(value) for value in values}
    if kinds == {int} and all(abs(value) < 2**63 for value in values):
        return int
    return bool if kinds == {bool} else float if kinds <= {int, float} else str


def _text(value: Any) -> str:
    return str(value) if isinstance(value, str | date) else _json(value)


def _json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, ensure_ascii=False, default=str)
