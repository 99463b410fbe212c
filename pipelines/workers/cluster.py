"""The same tasks on a Dask cluster. Its workers get their inputs with each task, and no disk."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from pipelines.settings import UsageError
from pipelines.workers.process import Failure, Pickled, WorkerProcess, batch_size, release

CONNECT_S = 10
NO_WORKERS_S = 60
"""How long a cluster may be without workers before the sites that wait on it fail."""

_idle: defaultdict[float, deque[WorkerProcess]] = defaultdict(deque)


class Cluster:
    """A connection to a Dask scheduler."""

    def __init__(self, address: str, limit_s: float) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise UsageError("--scheduler needs Dask: pip install 'hres-fleet[dask]'") from None
        try:
            self._client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise UsageError(
                f"No Dask scheduler answers at {address} ({error}). "
                "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
            ) from None
        self._address, self._limit_s = address, limit_s
        self._lost = False

    def close(self) -> None:
        self._client.close()

    def run(
        self, site_ids: Sequence[str], task: Callable[[str], bytes]
    ) -> Iterator[tuple[str, Pickled[Any] | Failure]]:
        """Each site's result. Dask gives the batches of a worker that dies to the others."""
        size = batch_size(len(site_ids), self._threads())
        batches = {}
        for first in range(0, len(site_ids), size):
            batch = site_ids[first : first + size]
            if self._lost:
                yield from self._failed(batch, "it cannot be reached")
                continue
            tasks = [task(site_id) for site_id in batch]
            future = self._client.submit(run_batch, tasks, self._limit_s, release(), pure=False)
            batches[future] = batch
        for future, batch in batches.items():
            try:
                yield from zip(batch, self._result(future), strict=True)
            except Exception as error:
                yield from self._failed(batch, str(error) or type(error).__name__)

    def _result(self, future: Any) -> Any:
        had_workers = time.monotonic()
        while True:
            try:
                return future.result(timeout=0.01 if self._lost else 1)
            except TimeoutError:
                if self._threads():
                    had_workers = time.monotonic()
                if self._lost or time.monotonic() - had_workers > NO_WORKERS_S:
                    self._lost = True
                    raise TimeoutError(f"it had no workers for {NO_WORKERS_S} s") from None

    def _threads(self) -> int:
        if self._client.status != "running":
            self._lost = True
        return 0 if self._lost else sum(self._client.nthreads().values())

    def _failed(self, batch: Sequence[str], cause: str) -> list[tuple[str, Failure]]:
        fault = (
            f"The Dask cluster at {self._address} did not do this site's work: {cause}. Check "
            "that it has workers, and that they have the same release of hres-fleet."
        )
        return [(site_id, Failure((fault,))) for site_id in batch]


def run_batch(tasks: list[bytes], limit_s: float, wanted: str) -> list[Pickled[Any] | Failure]:
    """On a Dask worker: do the tasks in a child process, which a bad site can hang or kill."""
    if release() != wanted:
        raise RuntimeError(f"a worker runs release {release()}, but this run is of {wanted}")
    idle = _idle[limit_s]
    try:
        process = idle.pop()
    except IndexError:
        process = WorkerProcess(limit_s)
    try:
        return process.run(tasks)
    finally:
        idle.append(process)
