"""The workers of a run: local processes and, if asked for, a Dask cluster."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from queue import LifoQueue, SimpleQueue
from typing import TYPE_CHECKING, Any, Self, TypeVar

from pipelines.workers.lane import Lane
from pipelines.workers.messages import Failure, Progress, Sealed, pack

if TYPE_CHECKING:
    from pipelines.workers.cluster import Cluster

Result = TypeVar("Result")

SITES_PER_WORKER = 40
"""Starting a process costs about as much as planning this many sites."""


class Watcher:
    """Is told how the work goes. This one does nothing about it."""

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
        watcher: Watcher | None = None,
        preload: Sequence[str] = (),
    ) -> None:
        self._lanes = [Lane(limit_s, preload) for _ in range(count)]
        self._watcher = watcher or Watcher()
        self._cluster: Cluster | None = None
        if scheduler:
            from pipelines.workers import cluster

            self._cluster = cluster.Cluster(scheduler, limit_s)

    def __enter__(self) -> Self:
        for lane in self._lanes:
            lane.start()
        return self

    def __exit__(self, *_: object) -> None:
        for lane in self._lanes:
            lane.close()
        if self._cluster:
            self._cluster.close()

    def map(
        self,
        stage: str,
        function: Callable[..., Result],
        arguments: Mapping[str, tuple[Any, ...]],
        groups: Iterable[Sequence[str]] | None = None,
    ) -> dict[str, Sealed[Result] | Failure]:
        """Call the function with each site's arguments.

        Work that reads files gives `groups`. It stays on this machine, each group in one process.
        """
        self._watcher.begin(stage, len(arguments))

        def task(site_id: str) -> bytes:
            return pack(function, arguments[site_id])

        if self._cluster and groups is None:
            finished = self._cluster.run(list(arguments), task)
        else:
            finished = self._run([[s] for s in arguments] if groups is None else list(groups), task)
        results = {}
        for site_id, result in finished:
            results[site_id] = result
            self._watcher.advance(site_id, 1.0)
        return {site_id: results[site_id] for site_id in arguments}

    def _run(
        self, groups: Sequence[Sequence[str]], task: Callable[[str], bytes]
    ) -> Iterator[tuple[str, Sealed[Any] | Failure]]:
        idle: LifoQueue[Lane] = LifoQueue()
        for lane in self._lanes:
            idle.put(lane)
        finished: SimpleQueue[tuple[str, Sealed[Any] | Failure] | Exception] = SimpleQueue()

        def work(group: Sequence[str]) -> None:
            lane = idle.get()
            try:
                for site_id in group:
                    finished.put((site_id, lane.run(task(site_id), partial(self._tell, site_id))))
            except Exception as error:
                finished.put(error)
            finally:
                idle.put(lane)

        threads = ThreadPoolExecutor(len(self._lanes))
        try:
            for group in sorted(groups, key=len, reverse=True):
                threads.submit(work, group)
            for _ in range(sum(map(len, groups))):
                if isinstance(result := finished.get(), Exception):
                    raise result
                yield result
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def _tell(self, site_id: str, progress: Progress) -> None:
        self._watcher.advance(site_id, progress.done / progress.total)
