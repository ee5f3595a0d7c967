"""Feeding a pool: a bounded window of work, each meter parsed once, and a task that kills workers singled out."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from advisor.batch.work.pool import Failure, Task, WorkerPool

# Runs wait here for their meters; looking ahead keeps every worker busy while one parses.
_BACKLOG_PER_SLOT = 8


@dataclass(frozen=True, eq=False)
class Work:
    """A run to do. Its tasks are made at the last moment, because they hold the files' contents."""

    key: str
    meters: Mapping[str, Callable[[], Task | Failure]]
    """By key, the task that parses each meter that it needs."""
    task: Callable[[Mapping[str, Any]], Task | Failure]
    """Its own task, given those meters."""


class Flow:
    """Iterating does the work, and yields each run's key with its result or `Failure`, as they end.

    `uses` counts the runs that need each meter: a parsed meter is dropped after the last of them.
    """

    def __init__(self, pool: WorkerPool, work: Iterator[Work], uses: Counter[str]) -> None:
        self.meters_parsed = 0
        self._pool, self._work, self._uses = pool, work, uses.copy()
        self._backlog: list[Work] = []
        self._meters: dict[str, Any] = {}
        self._parsing: set[str] = set()
        self._flying = 0
        self._suspects: deque[Task] = deque()
        self._alone: Task | None = None
        self._ended: deque[tuple[str, Any]] = deque()

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        while True:
            self._fill()
            if self._ended:
                yield self._ended.popleft()
            elif self._flying:
                self._collect()
            else:
                return

    def _fill(self) -> None:
        # A worker's death is laid on every task that it held, so each gets one more try, with nothing beside it.
        if self._suspects and not self._flying:
            self._alone = self._suspects.popleft()
            self._submit(self._alone)
        slots = self._pool.slots
        while not (self._suspects or self._alone) and max(self._flying, len(self._ended)) < slots:
            ready = next((work for work in self._backlog if self._parsing.isdisjoint(work.meters)), None)
            if ready:
                self._start(ready)
            elif len(self._backlog) < _BACKLOG_PER_SLOT * slots and (work := next(self._work, None)):
                self._admit(work)
            else:
                return

    def _admit(self, work: Work) -> None:
        self._backlog.append(work)
        for key, make in work.meters.items():
            if key not in self._meters and key not in self._parsing:
                if isinstance(task := make(), Failure):
                    self._meters[key] = task
                else:
                    self._parsing.add(key)
                    self._submit(task)

    def _start(self, work: Work) -> None:
        self._backlog.remove(work)
        meters = {key: self._meters[key] for key in work.meters}
        for key in meters:
            self._uses[key] -= 1
            if not self._uses[key]:
                del self._meters[key], self._uses[key]
        task = next((meter for meter in meters.values() if isinstance(meter, Failure)), None) or work.task(meters)
        if isinstance(task, Failure):
            self._ended.append((work.key, task))
        else:
            self._submit(task)

    def _submit(self, task: Task) -> None:
        self._pool.submit(task)
        self._flying += 1

    def _collect(self) -> None:
        task, result = self._pool.next_done()
        self._flying -= 1
        was_alone, self._alone = task is self._alone, None
        if isinstance(result, Failure) and result.lost_worker and not was_alone:
            self._suspects.append(task)
        elif task.key in self._parsing:
            self._parsing.remove(task.key)
            self._meters[task.key] = result
            self.meters_parsed += 1
        else:
            self._ended.append((task.key, result))
