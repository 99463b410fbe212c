"""A worker process: both ends of its protocol, which is pickles over standard input and output.

The driver sends a batch of tasks, and the worker answers each as it finishes. So the first task
without an answer is the one that hung or killed it. The pools of joblib and `concurrent.futures`
fail all work in flight instead. pebble's cannot restart a time limit on a task's progress, and
breaks for good when a worker is killed while idle.
"""

import faulthandler
import gc
import hashlib
import os
import pickle
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar, cast

from hres_lib.messages import InputError

Value = TypeVar("Value", covariant=True)
Result = TypeVar("Result")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IMPORTS = "pipelines.fleet.tasks, scipy.optimize"
"""What a worker loads while the driver loads Dagster. The rules of most sites need the second."""
_START_UP_S = 300
"""The time that a process has for its imports, which does not count against any site."""
_ORPHAN_GRACE_S = 10
_BROKEN_PIPE = (EOFError, OSError, ValueError, pickle.UnpicklingError)

_send: Callable[[Any], None] | None = None


@dataclass(frozen=True)
class Pickled(Generic[Value]):
    """A result that the driver can hand on without unpickling it. Workers load such arguments."""

    data: bytes

    def load(self) -> Value:
        return cast(Value, pickle.loads(self.data))


def pickled(value: Result) -> Pickled[Result]:
    return Pickled(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))


class Failure(NamedTuple):
    """Why a site has no result."""

    faults: tuple[str, ...]
    traceback: str | None = None
    """Only for an error in hres-fleet itself."""


@cache
def release() -> str:
    """A fingerprint of the source. Pickles are only good between processes that share it."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("hres_lib", "pipelines", "warehouse"):
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def pack(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    """A call as a task for a worker."""
    return pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)


def batch_size(tasks: int, workers: int) -> int:
    """Tasks to a batch: enough to save round trips, but few, so that workers finish together."""
    return max(1, min(tasks // (8 * max(1, workers)), 20))


class WorkerProcess:
    """The driver's end. The process is started when needed, and replaced when it dies."""

    def __init__(self, limit_s: float) -> None:
        self._limit_s = limit_s
        self._process: subprocess.Popen[bytes] | None = None
        self._ready = self._closed = self._overran = False
        self._deadline = 0.0

    def start(self) -> "subprocess.Popen[bytes]":
        """Start the process if it is not running, so that it does its imports meanwhile."""
        if self._closed:
            raise RuntimeError("The worker process is closed.")
        if self._process is None:
            script = (
                "import gc, signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
                f"gc.set_threshold(100_000); import {_IMPORTS}, {__name__} as process; "
                f"process.serve({self._limit_s})"
            )
            self._ready = False
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", script],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**_ONE_THREAD, **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            )
        return self._process

    def run(
        self, tasks: Sequence[bytes], on_progress: Callable[[int, float], None] | None = None
    ) -> list[Pickled[Any] | Failure]:
        """Each task's result. One whose process dies is tried again, in case that was chance.

        `on_progress` is given a task's position and the share of it that is done.
        """
        results: list[Pickled[Any] | Failure] = []
        retried = None
        while len(results) < len(tasks):
            try:
                for reply in self._replies(tasks[len(results) :]):
                    if on_progress:
                        on_progress(len(results), reply if isinstance(reply, float) else 1.0)
                    if not isinstance(reply, float):
                        results.append(reply)
            except _BROKEN_PIPE:
                code = self._stop()
                if self._overran or retried == len(results):
                    results.append(Failure((self._cause(code),)))
                else:
                    retried = len(results)
        return results

    def close(self) -> None:
        """End the process for good."""
        self._closed = True
        self._stop()

    def _replies(self, tasks: Sequence[bytes]) -> Iterator[Pickled[Any] | Failure | float]:
        """Results and reports of progress. Each restarts the time limit."""
        process, finished = self.start(), threading.Event()
        assert process.stdin is not None
        assert process.stdout is not None

        def kill_when_overdue() -> None:
            while not finished.wait(min(self._limit_s, self._deadline - time.monotonic())):
                if time.monotonic() >= self._deadline:
                    self._overran = True
                    process.kill()
                    return

        self._overran = False
        self._deadline = time.monotonic() + max(_START_UP_S, self._limit_s)
        threading.Thread(target=kill_when_overdue, daemon=True).start()
        try:
            self._ready = self._ready or pickle.load(process.stdout)
            self._deadline = time.monotonic() + self._limit_s
            pickle.dump(tasks, process.stdin, pickle.HIGHEST_PROTOCOL)
            process.stdin.flush()
            waiting = len(tasks)
            while waiting:
                reply = pickle.load(process.stdout)
                self._deadline = time.monotonic() + self._limit_s
                waiting -= not isinstance(reply, float)
                yield reply
        finally:
            finished.set()

    def _cause(self, exit_code: int | None) -> str:
        if self._overran:
            return (
                f"The work on this site was stopped after {self._limit_s:g} s. Check that its "
                "files can be read, or raise HRES_SITE_TIMEOUT_S."
            )
        return (
            f"The work on this site ended its process twice (exit code {exit_code}). "
            "The machine may be out of memory."
        )

    def _stop(self) -> int | None:
        process, self._process = self._process, None
        if process is None:
            return None
        process.kill()
        with suppress(OSError), process:
            pass
        return process.returncode


def serve(limit_s: float) -> None:
    """The worker's end: answer each task, until standard input closes."""
    global _send
    # Solvers print, so the replies get a copy of standard output and the rest goes to the log.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    nowhere, started = os.open(os.devnull, os.O_WRONLY), 0.0

    def start_watchdog() -> None:
        """The driver ends a task that overruns. This ends one whose driver has died."""
        nonlocal started
        started = time.monotonic()
        faulthandler.dump_traceback_later(limit_s + _ORPHAN_GRACE_S, exit=True, file=nowhere)

    def send(message: Any) -> None:
        if time.monotonic() - started > _ORPHAN_GRACE_S / 10:  # Each start makes a thread.
            start_watchdog()
        pickle.dump(message, replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()

    _send = send
    gc.freeze()  # What the imports made is no garbage, and need not be searched again.
    with suppress(*_BROKEN_PIPE):
        send(True)  # The imports are done, so a site's time can begin.
        while True:
            faulthandler.cancel_dump_traceback_later()
            tasks = pickle.load(sys.stdin.buffer)
            start_watchdog()
            for task in tasks:
                send(attempt(task))
    os._exit(0)


def attempt(task: bytes) -> Pickled[Any] | Failure:
    """Do a task that `pack` made."""

    def call() -> Any:
        function, arguments = pickle.loads(task)
        return function(*(a.load() if isinstance(a, Pickled) else a for a in arguments))

    return result_of(call)


def result_of(call: Callable[[], Value]) -> Pickled[Value] | Failure:
    """What a call returns. Whatever it raises becomes a failure."""
    try:
        return pickled(call())
    except InputError as error:
        return Failure(error.faults)
    except Exception as error:
        fault = (
            f"hres-fleet met an error of its own at this site ({type(error).__name__}: {error}). "
            "The run's log in `hres ui` has the details. Please report it, with the site file."
        )
        return Failure((fault,), traceback.format_exc())


def report_progress(done: int, total: int) -> None:
    """From a task: tell the driver how far it has got, which also restarts its time limit."""
    if _send:
        _send(done / total)
