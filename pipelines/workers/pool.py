"""The workers of a run: local processes and, if asked for, a Dask cluster."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from queue import LifoQueue
from threading import Thread
from typing import Any, Self

from pipelines.workers.cluster import Cluster
from pipelines.workers.process import Failure, Pickled, Result, WorkerProcess, batch_size, pack

SITES_PER_WORKER = 40
"""Starting a process costs about as much as planning this many sites."""


class Monitor:
    """Receives the progress of the work. This base class ignores it."""

    def begin(self, stage: str, sites: int) -> None:
        """A stage begins for this many sites."""

    def advance(self, site_id: str, share: float) -> None:
        """This share of a site's work in the stage is done."""


def worker_count(tasks: int, per_worker: int = SITES_PER_WORKER) -> int:
    """As many local processes as would gain, up to the cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(cores or 1, tasks // per_worker))


class Workers:
    """Processes that last from `with` to its end, so that later stages find them warm."""

    def __init__(
        self,
        count: int,
        limit_s: float,
        scheduler: str | None = None,
        monitor: Monitor | None = None,
    ) -> None:
        self.count = count
        self._processes = [WorkerProcess(limit_s) for _ in range(count)]
        self._limit_s, self._spares = limit_s, list[WorkerProcess]()
        self._monitor = monitor or Monitor()
        self._cluster = Cluster(scheduler, limit_s) if scheduler else None

    def __enter__(self) -> Self:
        for process in self._processes:
            process.start()
        return self

    def __exit__(self, *_: object) -> None:
        for process in (*self._processes, *self._spares):
            process.close()
        if self._cluster:
            self._cluster.close()

    def meanwhile(self, function: Callable[..., None], *arguments: Any) -> None:
        """Start work that nothing depends on in one more process, given more than one core."""
        if worker_count(2, per_worker=1) == 1 or self._cluster:
            return
        self._spares.append(spare := WorkerProcess(self._limit_s))

        def run() -> None:
            with suppress(RuntimeError):  # The run has ended first.
                spare.run([pack(function, arguments)])
                spare.close()

        spare.start()
        Thread(target=run, daemon=True).start()

    def map(
        self,
        stage: str,
        function: Callable[..., Result],
        arguments: Mapping[str, tuple[Any, ...]],
        groups: Iterable[Sequence[str]] | None = None,
    ) -> dict[str, Pickled[Result] | Failure]:
        """Call the function with each site's arguments.

        Work that reads files gives `groups`. It stays on this machine, each group in one process.
        """
        self._monitor.begin(stage, len(arguments))

        def task(site_id: str) -> bytes:
            return pack(function, arguments[site_id])

        if self._cluster and groups is None:
            results = {}
            for site_id, result in self._cluster.run(list(arguments), task):
                results[site_id] = result
                self._monitor.advance(site_id, 1.0)
        else:
            results = self._run([[s] for s in arguments] if groups is None else list(groups), task)
        return {site_id: results[site_id] for site_id in arguments}

    def _run(
        self, groups: Sequence[Sequence[str]], task: Callable[[str], bytes]
    ) -> dict[str, Pickled[Any] | Failure]:
        idle: LifoQueue[WorkerProcess] = LifoQueue()
        for process in self._processes:
            idle.put(process)
        size = batch_size(sum(map(len, groups)), len(self._processes))
        results: dict[str, Pickled[Any] | Failure] = {}

        def work(site_ids: Sequence[str]) -> None:
            process = idle.get()
            try:
                for first in range(0, len(site_ids), size):
                    batch = site_ids[first : first + size]
                    found = process.run([task(key) for key in batch], partial(self._tell, batch))
                    results.update(zip(batch, found, strict=True))
            finally:
                idle.put(process)

        shares: list[list[str]] = [[]]
        for group in sorted(groups, key=len, reverse=True):
            if len(shares[-1]) >= size:
                shares.append([])
            shares[-1] += group
        threads = ThreadPoolExecutor(len(self._processes))
        try:
            list(threads.map(work, shares))
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
        return results

    def _tell(self, batch: Sequence[str], position: int, share: float) -> None:
        self._monitor.advance(batch[position], share)
