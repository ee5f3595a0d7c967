"""Child processes, in which all reading and solving is done, so that pages stay quick and work can be cancelled."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, TypeVar

from advisor.common.errors import InputError

Result = TypeVar("Result")
# A fork server imports the solver once for every child. Windows has none.
_CONTEXT: Any = multiprocessing.get_context("spawn" if os.name == "nt" else "forkserver")
_PRELOADED = [
    "advisor.app.work",
    "advisor.advice.recommend.advise",
    "advisor.advice.bill.bill",
    "advisor.optimize.solve",
    "advisor.scenario.read",
    "advisor.report.page.advice",
    "advisor.report.workbook.advice",
]
_CALLS = threading.Semaphore(4)


def warm_up() -> None:
    """Start the fork server while the user is still on the first page."""
    _CONTEXT.set_forkserver_preload(_PRELOADED)
    threading.Thread(target=lambda: start(Path(), os.getpid).join(), daemon=True).start()


def start(folder: Path, function: Callable[..., object], *arguments: object) -> BaseProcess:
    """Run a function in `folder`, so that its messages name files as the scenario does."""
    process: BaseProcess = _CONTEXT.Process(target=_child, args=(folder.absolute(), function, arguments), daemon=True)
    process.start()
    return process


def call(folder: Path, function: Callable[..., Result], *arguments: object) -> Result:
    """Run a function as `start` does, and wait for what it returns or refuses."""
    receiver, sender = _CONTEXT.Pipe(duplex=False)
    with _CALLS, receiver:
        with sender:
            start(folder, _answer, sender, function, arguments)
        try:
            answer: Result | InputError = receiver.recv()
        except EOFError:
            raise InputError("The work stopped unexpectedly. The terminal that runs the app may say why.") from None
    if isinstance(answer, InputError):
        raise answer
    return answer


def _child(folder: Path, function: Callable[..., object], arguments: tuple[object, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    os.chdir(folder)
    gc.freeze()  # What was imported stays shared with the fork server.
    gc.set_threshold(100_000, 20, 100)
    function(*arguments)


def _end_with_the_server() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _answer(sender: Connection, function: Callable[..., object], arguments: tuple[object, ...]) -> None:
    try:
        sender.send(function(*arguments))
    except InputError as error:
        # The choices stay with the first cause, which does not pickle.
        cause: BaseException | None = error
        while cause and not error.choices:
            error.choices, cause = getattr(cause, "choices", {}), cause.__cause__
        sender.send(error)
