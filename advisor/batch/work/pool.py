"""Where tasks run, as the coordinator sees it. Importing this does not import Dask."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol


@dataclass(frozen=True, eq=False)
class Task:
    """A call that carries all that it needs. `key` is the hash of its inputs."""

    key: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Failure:
    """What a task gives in place of a result."""

    message: str
    lost_worker: bool = False


class ClusterError(RuntimeError):
    """The cluster would not start, or was lost in the middle of a study; the command exits with 1."""


class WorkerPool(Protocol):
    @property
    def slots(self) -> int:
        """How many tasks to keep in flight."""

    def submit(self, task: Task) -> None: ...

    def next_done(self) -> tuple[Task, Any]:
        """Wait for any submitted task, and give its result or a `Failure`."""


class InProcess:
    """One task at a time, in this process."""

    slots = 1

    def __init__(self) -> None:
        self._waiting: deque[Task] = deque()

    def submit(self, task: Task) -> None:
        self._waiting.append(task)

    def next_done(self) -> tuple[Task, Any]:
        task = self._waiting.popleft()
        return task, task.function(*task.arguments)
