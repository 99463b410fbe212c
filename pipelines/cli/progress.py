"""Progress on standard error: a bar on a terminal, and now and then a line in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from pipelines.workers.pool import Watcher

_SECONDS_BETWEEN_LINES = 5


class Display(Watcher):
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
def display() -> Iterator[Display]:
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
        yield Display(bar)
