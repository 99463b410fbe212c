"""One worker process, seen from the driver.

A pool such as joblib's fails every task in flight when one worker hangs or dies. A lane has one
task at a time, so it knows which site was the cause.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

from pipelines.workers.messages import Failure, Progress, Sealed

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START_UP_S = 300
"""The time that a process has for its imports, which does not count against any site."""


class Lane:
    """A process that is started when needed, and replaced when it dies."""

    def __init__(self, limit_s: float, preload: Sequence[str] = ()) -> None:
        self.limit_s = limit_s
        self._imports = ", ".join(["pipelines.fleet.tasks", *preload])
        self._process: subprocess.Popen[bytes] | None = None
        self._ready = False
        self._overran_s: float | None = None
        self._closed = False

    def start(self) -> "subprocess.Popen[bytes]":
        """Start the process if it is not running, so that it does its imports meanwhile."""
        if self._closed:
            raise RuntimeError("The lane is closed.")
        if self._process is None:
            script = (
                "import gc, signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
                "gc.set_threshold(100_000); "
                f"import {self._imports}, pipelines.workers.child as child; "
                f"child.serve({self.limit_s})"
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
        self, task: bytes, on_progress: Callable[[Progress], None] | None = None
    ) -> Sealed[Any] | Failure:
        """Do a task. A process that dies gets a second try, in case the cause lay elsewhere."""
        for _ in range(2):
            try:
                return self._exchange(task, on_progress)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                code = self._stop()
            if self._overran_s is not None:
                return Failure(
                    (
                        f"The work on this site was stopped after {self._overran_s:g} s. Check "
                        "that its files can be read, or raise HRES_SITE_TIMEOUT_S.",
                    )
                )
        return Failure(
            (
                f"The work on this site ended its process twice (exit code {code}). "
                "The machine may be out of memory.",
            )
        )

    def close(self) -> None:
        """End the process for good."""
        self._closed = True
        self._stop()

    def _exchange(
        self, task: bytes, on_progress: Callable[[Progress], None] | None
    ) -> Sealed[Any] | Failure:
        process = self.start()
        self._overran_s = None
        if not self._ready:
            self._reply(process, max(_START_UP_S, self.limit_s))
            self._ready = True
        reply = self._reply(process, self.limit_s, task)
        while isinstance(reply, Progress):
            if on_progress:
                on_progress(reply)
            reply = self._reply(process, self.limit_s)
        return reply

    def _reply(
        self, process: "subprocess.Popen[bytes]", limit_s: float, task: bytes | None = None
    ) -> Sealed[Any] | Failure | Progress:
        """Send the task, if there is one, and wait for the process's next message."""
        assert process.stdin is not None
        assert process.stdout is not None
        timer = threading.Timer(limit_s, self._overrun, [process, limit_s])
        timer.daemon = True
        timer.start()
        try:
            if task is not None:
                pickle.dump(task, process.stdin, pickle.HIGHEST_PROTOCOL)
                process.stdin.flush()
            reply: Sealed[Any] | Failure | Progress = pickle.load(process.stdout)
        finally:
            timer.cancel()
        return reply

    def _overrun(self, process: "subprocess.Popen[bytes]", limit_s: float) -> None:
        self._overran_s = limit_s
        process.kill()

    def _stop(self) -> int | None:
        process, self._process = self._process, None
        if process is None:
            return None
        process.kill()
        with contextlib.suppress(OSError), process:
            pass
        return process.returncode
