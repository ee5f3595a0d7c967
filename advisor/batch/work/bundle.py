"""What a task carries to a worker and back. Runs go several at a time, since a task costs more than planning one."""

import pickle
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from advisor.batch.work.pool import Failure
from advisor.scenario.sources import Request


class Order(NamedTuple):
    """A run to do."""

    input_hash: str
    job: bytes
    """Its `Job`, pickled: the coordinator only passes it on."""
    sources: tuple[str, ...]
    """The keys of the files that it needs."""


@dataclass(frozen=True)
class Unparsed:
    """The files of one request: their bytes, or their places for a worker that shares the disk."""

    request: Request
    contents: Sequence[bytes | Path]
    hashes: Sequence[str]
    """As they were when the study was planned."""


@dataclass(frozen=True)
class Parsed:
    """What a request gave. It stays pickled, so that each run gets a copy of its own; it is never stored."""

    content: bytes
    folder: str = ""
    """Where the worker put the files to read them, which no message should show."""

    @classmethod
    def of(cls, answer: Any, folder: str = "") -> Self:
        return cls(zlib.compress(pickle.dumps(answer), 1), folder)

    def opened(self) -> Any:
        return pickle.loads(zlib.decompress(self.content))


Source = Unparsed | Parsed | Failure


@dataclass(frozen=True)
class Bundle:
    """With no orders, it asks only for its sources to be parsed and sent back."""

    orders: Sequence[Order]
    sources: Mapping[str, Source]

    @classmethod
    def of(cls, orders: Sequence[Order], sources: Mapping[str, Source]) -> Self:
        """With only those of `sources` that the orders need."""
        return cls(orders, {key: sources[key] for order in orders for key in order.sources})


@dataclass
class Delivery:
    """A worker's answer to a bundle."""

    results: list[Any] = field(default_factory=list)
    """For its first orders: a worker hands back those that it has not begun after a while."""
    parsed: dict[str, Parsed | Failure] = field(default_factory=dict)
    """The sources that are still needed."""
    files_parsed: int = 0
