"""Where tasks run, as the coordinator sees it. Importing this does not import Dask."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol


@dataclass(frozen=True, eq=False)
class Task:
    """A call that carries all that it needs."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Failure:
    """What a task or a run gives in place of a result."""

    message: str


class ClusterError(RuntimeError):
    """The cluster would not start, or was lost in the middle of a study; the command exits with 1."""


class WorkerPool(Protocol):
    shares_disk: bool
    """Its workers can open the study's files themselves."""

    @property
    def slots(self) -> int:
        """How many tasks to keep in flight."""

    def submit(self, task: Task) -> None: ...

    def next_done(self) -> tuple[Task, Any]:
        """Wait for any submitted task, and give its result, or a `Failure` if it killed its workers."""


class InProcess:
    """One task at a time, in this process."""

    slots = 1
    shares_disk = True

    def __init__(self) -> None:
        self._waiting: deque[Task] = deque()

    def submit(self, task: Task) -> None:
        self._waiting.append(task)

    def next_done(self) -> tuple[Task, Any]:
        task = self._waiting.popleft()
        return task, task.function(*task.arguments)


def in_order(pool: WorkerPool, tasks: Iterable[Task]) -> Iterator[Any]:
    """The tasks' results, with few held at a time. A task that lost its worker is done here."""
    flying: deque[Task] = deque()
    done: dict[Task, Any] = {}

    def first() -> Any:
        task = flying.popleft()
        while task not in done:
            done.update([pool.next_done()])
        result = done.pop(task)
        return task.function(*task.arguments) if isinstance(result, Failure) else result

    for task in tasks:
        pool.submit(task)
        flying.append(task)
        if len(flying) >= pool.slots:
            yield first()
    while flying:
        yield first()
