"""Setting up the fleet that a subcommand works on."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from pipelines.cli.progress import Display, display
from pipelines.settings import site_timeout_s
from pipelines.workers.pool import Workers
from warehouse.layout import Warehouse

if TYPE_CHECKING:
    from pipelines.fleet.roster import Fleet


@contextmanager
def working_on(
    files: Mapping[str, Sequence[Path]],
    warehouse: Warehouse,
    workers: int,
    scheduler: str | None = None,
    writes: bool = True,
    preload: Sequence[str] = (),
) -> Iterator[tuple["Fleet", Display]]:
    """The fleet with its workers. They start first, and load while this process does."""
    if writes:
        warehouse.exists()
    with (
        display() as shown,
        Workers(min(workers, len(files)), site_timeout_s(), scheduler, shown, preload) as started,
    ):
        from pipelines.fleet.roster import Fleet
        from warehouse.writing import prepare

        if writes:
            prepare(warehouse)
        yield Fleet(files, warehouse, started), shown
