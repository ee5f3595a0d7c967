"""The grid of a study: each swept key with its values."""

import json
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import product
from typing import Any

from advisor.common.errors import InputError
from advisor.common.text import counted

MAX_VARIANTS = 10_000
_PRICE_KEY = re.compile(r"\b(rate_book|riders|quote|finance|prices|events|dollars_per_\w+)\b")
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

    @cached_property
    def varied(self) -> list[str]:
        return [key for key, values in self.values.items() if len(values) > 1]

    @cached_property
    def price_keys(self) -> list[str]:
        """The varied keys that set what things cost, which a site does not choose."""
        return [key for key in self.varied if _PRICE_KEY.search(key)]

    @cached_property
    def other_prices(self) -> list[str]:
        """Each variant's prices, but for the rate book and the riders, which its result names."""
        keys = [key for key in self.price_keys if key.removeprefix("site.") not in ("rate_book", "riders")]
        return [describe({key: cells[key] for key in keys}) for cells in self.cells]

    def naming(self, variants: Collection[int]) -> str:
        """Some variants in the fewest words; empty if they are all."""
        chosen = [self.cells[variant] for variant in sorted(set(variants))]
        seen = {key: list(dict.fromkeys(shown(cells[key]) for cells in chosen)) for key in self.varied}
        if math.prod(map(len, seen.values())) > len(chosen):
            first = describe({key: chosen[0][key] for key in self.varied})
            return f"{first} and {counted(len(chosen) - 1, 'other variant')}"
        some = {key: values for key, values in seen.items() if len(values) < len(self.values[key])}
        return describe(
            {key: " or ".join(values[:5]) + " or others" * (len(values) > 5) for key, values in some.items()}
        )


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
