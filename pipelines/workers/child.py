"""The worker process. It reads tasks from standard input until that closes."""

import faulthandler
import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable
from typing import Any

from hres_lib.messages import InputError
from pipelines.workers.messages import Failure, Progress, Sealed

_ORPHAN_GRACE_S = 10
_send: Callable[[Any], None] | None = None


def report_progress(done: int, total: int) -> None:
    """Tell the driver how far this task has got, which also restarts its time limit."""
    if _send:
        _send(Progress(done, total))


def serve(limit_s: float) -> None:
    """Answer each task with its result or its failure."""
    global _send
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Solvers print, so the replies get a copy of standard output and the rest goes to the log.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    nowhere = os.open(os.devnull, os.O_WRONLY)

    def start_watchdog() -> None:
        """The driver ends a task that overruns. This ends one whose driver has died."""
        faulthandler.dump_traceback_later(limit_s + _ORPHAN_GRACE_S, exit=True, file=nowhere)

    def send(message: Any) -> None:
        start_watchdog()
        pickle.dump(message, replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()

    _send = send
    try:
        send(Progress(0, 1))  # The imports are done, so a site's time can begin.
        while True:
            faulthandler.cancel_dump_traceback_later()
            task = pickle.load(sys.stdin.buffer)
            start_watchdog()
            send(attempt(task))
    except (EOFError, OSError, pickle.UnpicklingError):
        os._exit(0)


def attempt(task: bytes) -> Sealed[Any] | Failure:
    """Do a task. Whatever it raises becomes a failure."""
    try:
        function, arguments = pickle.loads(task)
        result = function(*(a.open() if isinstance(a, Sealed) else a for a in arguments))
        return Sealed(pickle.dumps(result, pickle.HIGHEST_PROTOCOL))
    except InputError as error:
        return Failure(error.faults)
    except Exception as error:
        fault = (
            f"hres-fleet met an error of its own at this site ({type(error).__name__}: {error}). "
            "The run's log in `hres ui` has the details. Please report it, with the site file."
        )
        return Failure((fault,), traceback.format_exc())
