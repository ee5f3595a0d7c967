"""Feeding a pool: a bounded window of bundles, each file parsed once, and a run that kills workers singled out."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from advisor.batch.work.bundle import Bundle, Delivery, Order, Source
from advisor.batch.work.pool import Failure, Task, WorkerPool

MOST_IN_A_BUNDLE = 32
# Bundles shrink toward the end, so that the workers finish together.
_ROUNDS_LEFT = 2
# Bundles wait for the files that they share; looking ahead keeps every worker busy while one parses.
_WAITING_PER_SLOT = 4


@dataclass(frozen=True)
class Backlog:
    """The runs to do, of which those that share a file mostly follow one another."""

    orders: Iterable[Order]
    count: int
    uses: Counter[str]
    """How many of them need each source: a parsed file is dropped after the last."""
    fetch: Callable[[str], Source]
    """It is called at the last moment, because a source may hold a file's content."""


class Flow:
    """Iterating has `function` done on every order, and yields each one's hash with its result or `Failure`."""

    def __init__(self, pool: WorkerPool, backlog: Backlog, function: Callable[[Bundle], Delivery]) -> None:
        self.files_parsed = 0
        self._pool, self._function, self._fetch, self._uses = pool, function, backlog.fetch, backlog.uses.copy()
        self._bundles = self._bundled(backlog)
        self._waiting: list[Sequence[Order]] = []
        self._shared: dict[str, Source] = {}
        self._parsing: set[str] = set()
        self._flying = 0
        self._suspects: deque[Bundle] = deque()
        self._alone: Bundle | None = None
        self._ended: deque[tuple[str, Any]] = deque()

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        while True:
            self._fill()
            if not self._flying:
                return
            self._collect()
            while self._ended:
                yield self._ended.popleft()

    def _bundled(self, backlog: Backlog) -> Iterator[Sequence[Order]]:
        """The runs of one meter stay together where they fit, so that its parsed readings need not travel."""
        left, bundle = backlog.count, list[Order]()
        for _, group in groupby(backlog.orders, key=lambda order: order.sources):
            alike = list(group)
            while alike:
                size = min(max(left // (_ROUNDS_LEFT * self._pool.slots), 1), MOST_IN_A_BUNDLE)
                if bundle and len(bundle) + len(alike) > size:
                    yield bundle
                    left, bundle = left - len(bundle), []
                else:
                    bundle, alike = bundle + alike[:size], alike[size:]
        if bundle:
            yield bundle

    def _fill(self) -> None:
        # A worker's death is laid on every task that it held, so each gets one more try, with nothing beside it.
        if self._suspects and not self._flying:
            self._alone = self._suspects.popleft()
            self._submit(self._alone)
        slots = self._pool.slots
        while not (self._suspects or self._alone) and self._flying < slots:
            if ready := next((one for one in self._waiting if self._parsing.isdisjoint(_needs(one))), None):
                self._start(ready)
            elif len(self._waiting) < _WAITING_PER_SLOT * slots and (orders := next(self._bundles, None)):
                self._admit(orders)
            else:
                return

    def _admit(self, orders: Sequence[Order]) -> None:
        self._waiting.append(orders)
        for key, uses in _needs(orders).items():
            if uses < self._uses[key] and key not in self._shared and key not in self._parsing:
                self._parsing.add(key)
                self._submit(Bundle((), {key: self._fetch(key)}))

    def _start(self, orders: Sequence[Order]) -> None:
        self._waiting.remove(orders)
        needs = _needs(orders)
        self._submit(Bundle(orders, {key: self._shared.get(key) or self._fetch(key) for key in needs}))
        for key, uses in needs.items():
            self._uses[key] -= uses
            if not self._uses[key]:
                del self._uses[key]
                self._shared.pop(key, None)

    def _submit(self, bundle: Bundle) -> None:
        self._pool.submit(Task(self._function, (bundle,)))
        self._flying += 1

    def _collect(self) -> None:
        task, result = self._pool.next_done()
        (bundle,) = task.arguments
        self._flying -= 1
        was_alone, self._alone = bundle is self._alone, None
        if not isinstance(result, Failure):
            self._take(bundle, result)
        elif len(bundle.orders) > 1:
            for order in bundle.orders:
                self._submit(Bundle.of([order], bundle.sources))
        elif not was_alone:
            self._suspects.append(bundle)
        else:
            self._take(bundle, Delivery([result] * len(bundle.orders), dict.fromkeys(bundle.sources, result)))

    def _take(self, bundle: Bundle, delivery: Delivery) -> None:
        self.files_parsed += delivery.files_parsed
        if not bundle.orders:
            self._shared |= delivery.parsed
            self._parsing -= delivery.parsed.keys()
            return
        done = len(delivery.results)
        self._ended.extend(zip((order.input_hash for order in bundle.orders), delivery.results, strict=False))
        for first in range(done, len(bundle.orders), done):
            self._submit(Bundle.of(bundle.orders[first : first + done], delivery.parsed))


def _needs(orders: Sequence[Order]) -> Counter[str]:
    return Counter(key for order in orders for key in order.sources)
