"""What a Dagster run is told, and where its stages' outputs are kept."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import dagster as dg
from dagster._config import process_config
from pydantic import Field

from pipelines.fleet.day import FleetDay, Outputs, upstream_of
from pipelines.fleet.runner import Fleet
from pipelines.fleet.selection import select_sites
from pipelines.fleet.store import StageStore
from pipelines.runs import BACKFILL_TAG, day_of, supervised, wait_for_turn
from pipelines.settings import (
    DEFAULT_SITES,
    DEFAULT_WAREHOUSE,
    check_settings,
    site_timeout_s,
    tomorrow,
)
from pipelines.workers.pool import Workers, worker_count
from warehouse.layout import Warehouse
from warehouse.writing import prepare

STARTED: ContextVar[FleetDay | None] = ContextVar("started", default=None)
"""The run of `hres plan`, which starts its workers before it loads Dagster."""


class Plans(dg.ConfigurableResource[FleetDay]):
    """Which sites are planned, into which warehouse. The keys are `hres plan`'s flags."""

    sites: str | None = Field(
        default=None, description="The folder of site files. Default: HRES_SITES, or sites."
    )
    warehouse: str | None = Field(
        default=None, description="The folder of results. Default: HRES_WAREHOUSE, or data."
    )
    site_ids: list[str] = Field(default=[], description="Only these sites. Default: all.")
    soc: float | None = Field(default=None, ge=0, le=1, description="Start from this charge.")
    from_hour: int | None = Field(
        default=None, ge=0, le=23, description="Plan the day again from this local hour."
    )
    workers: int | None = Field(default=None, ge=1, description="Local processes.")
    scheduler: str | None = Field(
        default=None, description="A Dask scheduler's address. Default: HRES_SCHEDULER."
    )

    @classmethod
    def as_defined(cls, definition: dg.ResourceDefinition, **changes: Any) -> Self:
        """The settings that a code location gave the resource, but for those changes that are set.

        Left to itself, Dagster drops them all once a run's config names any one.
        """
        schema = definition.config_schema
        given = process_config(schema.config_type, schema.default_value).value or {}
        return cls(**{**given, **{k: v for k, v in changes.items() if v not in (None, [])}})

    def folders(self) -> tuple[Path, Warehouse]:
        """The folder of site files, and the warehouse."""
        sites = self.sites or os.environ.get("HRES_SITES") or DEFAULT_SITES
        warehouse = self.warehouse or os.environ.get("HRES_WAREHOUSE") or DEFAULT_WAREHOUSE
        return Path(sites), Warehouse(Path(warehouse))

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[FleetDay]:
        if started := STARTED.get():
            yield started
            return
        plans = self.as_defined(context.resource_def, **self.model_dump())
        run, instance, log = context.run, context.instance, context.log
        assert run is not None
        assert instance is not None
        assert log is not None
        folder, warehouse = plans.folders()
        warehouse = replace(warehouse, warn=log.warning)
        with supervised(instance, run.run_id, warehouse):
            check_settings()
            day = day_of(run) or tomorrow()
            files = select_sites(folder, plans.site_ids)
            prepare(warehouse)
            wait_for_turn(instance, run, warehouse)
            count = plans.workers or worker_count(len(files))
            scheduler = plans.scheduler or os.environ.get("HRES_SCHEDULER")
            with Workers(count, site_timeout_s(), scheduler) as workers:
                fleet = Fleet(files, warehouse, workers, is_whole=not plans.site_ids)
                fleet.compile_ahead(day)
                in_backfill = BACKFILL_TAG in run.tags
                yield FleetDay(fleet, day, plans.soc, plans.from_hour, run.run_id, in_backfill)


class StageIOManager(dg.IOManager):
    """Keeps each stage's output in the warehouse, by day, and hands it on with those before it."""

    def __init__(self, plans: FleetDay) -> None:
        fleet = plans.fleet
        folder = fleet.warehouse.stages / str(plans.day)
        self._store = StageStore(folder, plans.run_id, fleet.files, fleet.is_whole)

    def handle_output(self, context: dg.OutputContext, obj: Outputs) -> None:
        for stage in self._with_upstream(context):
            self._store.save(stage, obj[stage])

    def load_input(self, context: dg.InputContext) -> Outputs:
        return {stage: self._store.load(stage) for stage in self._with_upstream(context)}

    @staticmethod
    def _with_upstream(context: dg.InputContext | dg.OutputContext) -> list[str]:
        stage = context.asset_key.path[-1]
        return [*upstream_of(stage), stage]


@dg.io_manager(required_resource_keys={"plans"})
def stage_io_manager(context: dg.InitResourceContext) -> StageIOManager:
    """The stages' outputs, in `.stages` in the warehouse."""
    return StageIOManager(context.resources.plans)
