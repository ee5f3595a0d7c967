"""All of Dask: a local cluster or someone else's, as a pool of workers."""

import logging
import pickle
import queue
import signal
import sys
import time
import types
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask.config
import distributed
import psutil
from dask.system import CPU_COUNT

from advisor.batch.fingerprint import this_build
from advisor.batch.work.pool import ClusterError, Failure, Task
from advisor.common.arguments import argument
from advisor.common.errors import InputError

CONNECT_S = 10.0
FIRST_WORKER_S = 30.0
NEXT_WORKER_S = 120.0
_LOOK_EVERY_S = 10.0
# One task runs on a worker while two wait, so that it never idles on the coordinator.
_SLOTS_PER_THREAD = 3
_LOOPBACK = "127.0.0.1"
_RESUME = "Finished runs are kept: run the same study again to do the rest."
# Dask would keep its last thousand messages on each connection, and ours hold meters.
_NO_MESSAGE_LOG = {"distributed.admin.low-level-log-length": 0}
_IDLE_TIMERS = ("heartbeat", "worker-ttl", "tick", "ticks", "shift_counters", "idle-timeout", "no-workers-timeout")
_LOCAL_SETTINGS: dict[str, Any] = {
    **_NO_MESSAGE_LOG,
    "distributed.worker.multiprocessing-method": "spawn",
    "distributed.scheduler.allowed-failures": 1,
    # Dask always listens for HTTP; with no routes it serves nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Sampling and trimming the heap take time from the solver, and nobody looks at the samples.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "30s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.work-stealing-interval": "3s",
    "distributed.client.scheduler-info-interval": "30s",
    "distributed.client.heartbeat": "30s",
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


def _gatekeeper() -> Callable[..., tuple[str | None, Any]]:
    """A function that gives the worker's build and, if that is ours, the result of a pickled call.

    Being nested, it travels by value: it runs where the product is missing, and the scheduler need not have it.
    """
    ours = this_build()

    def call(payload: bytes = b"") -> tuple[str | None, Any]:
        try:
            from advisor.batch import fingerprint
        except ImportError:
            return None, None
        theirs = fingerprint.this_build()
        if theirs != ours or not payload:
            return theirs, None
        function, arguments = pickle.loads(payload)
        return theirs, function(*arguments)

    return call


def _wrong_build(worker: str, build: str | None) -> str:
    found = f"runs tariff-advisor {build}" if build else "does not have this tariff-advisor"
    return (
        f"{worker} {found}, and this is {this_build()}. Install the same code and libraries on every worker, "
        "and restart them."
    )


class DaskPool:
    """Tasks on a Dask client. They depend on nothing there, so a lost worker loses only what it was doing."""

    def __init__(self, client: Any, *, shares_disk: bool) -> None:
        self.client, self.shares_disk = client, shares_disk
        self._call = _gatekeeper()
        self._flying: dict[Any, tuple[Any, Task]] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads = sum(client.nthreads().values())
        self._looked_s = self._staffed_s = time.monotonic()

    @property
    def slots(self) -> int:
        return _SLOTS_PER_THREAD * max(self._threads, 1)

    def submit(self, task: Task) -> None:
        # A fresh key each time, in one group: Dask keeps a record of every group, and would recall a failure.
        key = ("advisor", uuid.uuid4().hex)
        with self._connected():
            future = self.client.submit(self._call, pickle.dumps((task.function, task.arguments)), key=key)
            self._flying[key] = future, task
            future.add_done_callback(lambda _: self._done.put(key))

    def next_done(self) -> tuple[Task, Any]:
        with self._connected():
            future, task = self._flying.pop(self._wait())
            try:
                build, result = future.result()
            except distributed.KilledWorker:
                cause = (
                    "its worker died while running it, perhaps for lack of memory. Try it alone with advisor advise."
                )
                return task, Failure(cause)
            finally:
                future.release()
        if build != this_build():
            raise ClusterError(f"{_wrong_build('a worker that joined', build)} {_RESUME}")
        return task, result

    def _wait(self) -> Any:
        while True:
            if time.monotonic() - self._looked_s >= _LOOK_EVERY_S:
                self._count_workers()
            with suppress(queue.Empty):
                return self._done.get(timeout=_LOOK_EVERY_S)

    def _count_workers(self) -> None:
        self._threads = sum(self.client.nthreads().values())
        self._looked_s = time.monotonic()
        if self._threads:
            self._staffed_s = self._looked_s
        elif self._looked_s - self._staffed_s > NEXT_WORKER_S:
            raise ClusterError(f"the cluster has had no worker for {NEXT_WORKER_S:g} seconds. Start some. {_RESUME}")

    @contextmanager
    def _connected(self) -> Iterator[None]:
        lost = ClusterError(f"the connection to the scheduler was lost. Check that it is running. {_RESUME}")
        try:
            yield
        except (OSError, CancelledError) as error:
            raise lost from error
        except Exception as error:
            if self.client.status != "running":
                raise lost from error
            raise


@contextmanager
def local_pool(workers: int | None, runs: int) -> Iterator[DaskPool]:
    """Single-threaded workers on loopback, by default one a core. Each exits by itself if this process dies."""
    with _quiet(), dask.config.set(_LOCAL_SETTINGS), _main_hidden(), ExitStack() as stack:
        with _interrupts_held():
            cluster = _start(min(workers or CPU_COUNT, runs))
            stack.callback(_close, cluster)
            stack.callback(_end_workers, cluster)
        client = distributed.Client(cluster, set_as_default=False)  # type: ignore[no-untyped-call]
        stack.callback(_close, client)
        client.run_on_scheduler(_stop_timers)  # type: ignore[no-untyped-call]
        for nanny in (True, False):
            client.run(_stop_timers, nanny=nanny, on_error="ignore")
        yield DaskPool(client, shares_disk=True)


def _stop_timers(dask_scheduler: Any = None, dask_worker: Any = None) -> None:
    """The local scheduler shares the coordinator's process, where Dask's timers would cost more than a run does.

    None is needed on one machine: a process that dies closes its connection.
    """
    for name, timer in (dask_scheduler or dask_worker).periodic_callbacks.items():
        if name in _IDLE_TIMERS:
            timer.stop()


def _start(workers: int) -> Any:
    try:
        return distributed.LocalCluster(  # type: ignore[no-untyped-call]
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            # Workers hold no results to spill, so a limit could only pause one for ever.
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            preload=["advisor.batch.work.tasks"],
        )
    except (OSError, RuntimeError) as error:
        raise ClusterError(
            f"the local workers cannot start ({error.__cause__ or error}). "
            "Check that the temporary folder has space, or try fewer workers."
        ) from error


@contextmanager
def remote_pool(address: str) -> Iterator[DaskPool]:
    """The workers of a running scheduler, which is left running."""
    with _quiet(), dask.config.set({**_NO_MESSAGE_LOG, "distributed.comm.timeouts.connect": f"{CONNECT_S}s"}):
        client = _connect(address)
        try:
            _check_workers(client, address)
            yield DaskPool(client, shares_disk=False)
        finally:
            _close(client)


def _connect(address: str) -> Any:
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise InputError(f"{argument('scheduler', address)} is not an address. Give one like tcp://HOST:8786.")
    try:
        return distributed.Client(address, timeout=CONNECT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except Exception as error:  # Whatever answers on that port can make Dask raise nearly anything.
        raise InputError(
            f"{argument('scheduler', address)}: no Dask scheduler can be reached there "
            f"({str(error) or type(error).__name__}). Check the address and that `dask scheduler` is running, "
            "or leave it out to use this machine."
        ) from error


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_S)
    except TimeoutError:
        raise InputError(
            f"{argument('scheduler', address)}: no worker joined it in {FIRST_WORKER_S:g} seconds. "
            f"Start some with `dask worker {address} --nthreads 1`."
        ) from None
    for worker, answer in sorted(client.run(_gatekeeper(), on_error="return").items()):
        if isinstance(answer, OSError):
            continue  # It has just died, and the scheduler will drop it.
        if isinstance(answer, BaseException):
            raise InputError(
                f"{argument('scheduler', address)}: worker {worker} cannot run our code ({answer}). "
                "Give it the same versions of Python, Dask and tariff-advisor as this machine."
            )
        if answer[0] != this_build():
            raise InputError(f"{argument('scheduler', address)}: {_wrong_build(f'worker {worker}', answer[0])}")


def _end_workers(cluster: Any) -> None:
    """At once: they hold nothing to save, and Dask would wait for a solve that cannot be interrupted."""
    for nanny in list(cluster.workers.values()):
        nanny.close_gracefully()  # Or it would start another.
        with suppress(psutil.Error):
            if nanny.pid:
                psutil.Process(nanny.pid).kill()


def _close(part: Any) -> None:
    # Trouble in closing must not hide the study's own outcome; local workers end with this process in any case.
    with suppress(Exception):
        part.close(timeout=CONNECT_S)


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep Dask's logs and warnings off the terminal: what matters in them becomes a failed row or an error."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A spawned process first runs its parent's script again, which would start the study anew. Ours need none."""
    main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers started in here inherit a blocked SIGINT, so Ctrl-C reaches only the coordinator, which stops them."""
    if sys.platform == "win32":
        yield
        return
    _start_resource_tracker()  # Its first start would unblock the signal again.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_resource_tracker() -> None:
    """Python's helper process frees what killed workers held. That is as planned, so it need not warn of it."""
    from multiprocessing import resource_tracker

    sys.warnoptions.append("ignore:resource_tracker")  # It is started with this interpreter's options.
    try:
        resource_tracker.ensure_running()
    finally:
        sys.warnoptions.pop()
