"""Starting the workers of a subcommand, and showing their progress on standard error."""

import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from pipelines.settings import site_timeout_s
from pipelines.workers.pool import Monitor, Workers
from warehouse.layout import Warehouse

if TYPE_CHECKING:
    from pipelines.fleet.runner import Fleet

_SECONDS_BETWEEN_LINES = 5


class ProgressDisplay(Monitor):
    """Shows how far the present stage has got."""

    def __init__(self, bar: Progress) -> None:
        self._bar, self._task = bar, bar.add_task("starting", total=None)
        self._stage, self._sites, self._done = "", 1, 0.0
        self._shares: dict[str, float] = {}
        self._last_line = time.monotonic()

    def say(self, line: str) -> None:
        self._last_line = time.monotonic()
        if self._bar.disable:
            print(line, file=sys.stderr, flush=True)
        else:
            self._bar.console.print(line, markup=False, highlight=False)

    def begin(self, stage: str, sites: int) -> None:
        self._stage, self._sites, self._done, self._shares = stage, sites, 0.0, {}
        self._bar.update(self._task, description=stage, total=sites or None, completed=0)

    def advance(self, site_id: str, share: float) -> None:
        self._done += share - self._shares.get(site_id, 0.0)
        self._shares[site_id] = share
        # A bar that is full would stop its clock.
        self._bar.update(self._task, completed=self._done * 0.9999)
        if self._bar.disable and time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self.say(f"  {self._stage}: {self._done / self._sites:.0%}")


@contextmanager
def _display() -> Iterator[ProgressDisplay]:
    columns = TextColumn("{task.description:>12}"), BarColumn(), TaskProgressColumn()
    console = Console(stderr=True)
    bar = Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not sys.stderr.isatty(),
        redirect_stdout=False,
        redirect_stderr=False,
    )
    with nullcontext() if bar.disable else bar:
        yield ProgressDisplay(bar)


@contextmanager
def working_on(
    files: Mapping[str, Sequence[Path]],
    warehouse: Warehouse,
    workers: int,
    scheduler: str | None = None,
    writes: bool = True,
) -> Iterator[tuple["Fleet", ProgressDisplay]]:
    """The fleet with its workers. They start first, and load while this process does."""
    if writes:
        warehouse.exists()
    with (
        _display() as shown,
        Workers(min(workers, len(files)), site_timeout_s(), scheduler, shown) as started,
    ):
        from pipelines.fleet.runner import Fleet
        from warehouse.writing import prepare

        if writes:
            prepare(warehouse)
        yield Fleet(files, replace(warehouse, warn=shown.say), started), shown
