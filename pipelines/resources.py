"""What a Dagster run is told: which sites, which warehouse, and from which state."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import dagster as dg
from pydantic import Field

from pipelines.fleet.day import FleetDay
from pipelines.fleet.runner import Fleet
from pipelines.fleet.selection import select_sites
from pipelines.instance import alive
from pipelines.settings import DEFAULT_SITES, DEFAULT_WAREHOUSE, site_timeout_s, tomorrow
from pipelines.workers.pool import Workers, worker_count
from warehouse.layout import Warehouse
from warehouse.writing import prepare

PARTITION_TAG = "dagster/partition"


def sites_folder() -> Path:
    return Path(os.environ.get("HRES_SITES") or DEFAULT_SITES)


def warehouse() -> Warehouse:
    return Warehouse(Path(os.environ.get("HRES_WAREHOUSE") or DEFAULT_WAREHOUSE))


class Plans(dg.ConfigurableResource[FleetDay]):
    """The sites in HRES_SITES, planned into HRES_WAREHOUSE. The keys are `hres plan`'s flags."""

    site_ids: list[str] = Field(default=[], description="Only these sites. Default: all.")
    soc: float | None = Field(default=None, ge=0, le=1, description="Start from this charge.")
    from_hour: int | None = Field(
        default=None, ge=0, le=23, description="Plan the day again from this local hour."
    )
    workers: int | None = Field(default=None, ge=1, description="Local processes.")
    scheduler: str | None = Field(
        default=None, description="A Dask scheduler's address. Default: HRES_SCHEDULER."
    )

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[FleetDay]:
        assert context.run is not None
        assert context.instance is not None
        files, key = (
            select_sites(sites_folder(), self.site_ids),
            context.run.tags.get(PARTITION_TAG),
        )
        prepare(warehouse())
        count = self.workers or worker_count(len(files))
        scheduler = self.scheduler or os.environ.get("HRES_SCHEDULER")
        with (
            alive(context.instance, context.run.run_id),
            Workers(count, site_timeout_s(), scheduler) as workers,
        ):
            day = date.fromisoformat(key) if key else tomorrow()
            yield FleetDay(Fleet(files, warehouse(), workers), day, self.soc, self.from_hour)
