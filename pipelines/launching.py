"""Runs and results from the command line, recorded on the instance that the UI shows."""

import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import dagster as dg
from dagster._core.definitions.job_base import InMemoryJob
from dagster._core.execution.api import execute_run
from dagster._core.remote_origin import (
    RegisteredCodeLocationOrigin,
    RemoteJobOrigin,
    RemoteRepositoryOrigin,
)

from pipelines.assets.studies import study_metadata
from pipelines.definitions import defs
from pipelines.fleet.day import FleetDay
from pipelines.fleet.studies import Study
from pipelines.instance import open_instance
from pipelines.resources import STARTED
from pipelines.retention import apply_retention
from pipelines.runs import ALERTED_TAG, PARTITION_TAG, alive
from pipelines.server import MODULE
from warehouse.layout import Warehouse

_QUIET = {"console": {"config": {"log_level": "CRITICAL"}}}


@contextmanager
def launcher(warehouse: Warehouse) -> Iterator[Callable[[FleetDay, Mapping[str, Any]], None]]:
    """A function that materialises a fleet's day, on workers that have already been started.

    It is also given the settings of `Plans` that amount to the same run. With those and the job's
    origin, which `execute_in_process` cannot record, the UI can retry the run from a failed step.
    """
    job = defs.resolve_job_def("plan_fleet")
    repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(MODULE), "__repository__")

    def launch(plans: FleetDay, settings: Mapping[str, Any]) -> None:
        run_id, config = str(uuid.uuid4()), {k: v for k, v in settings.items() if v is not None}
        STARTED.set(replace(plans, run_id=run_id))
        with alive(instance, run_id):
            run = instance.create_run_for_job(
                job,
                run_id=run_id,
                run_config={"loggers": _QUIET, "resources": {"plans": {"config": config}}},
                tags={PARTITION_TAG: plans.day.isoformat()},
                remote_job_origin=RemoteJobOrigin(repository, job.name),
            )
            try:
                execute_run(InMemoryJob(job), run, instance, raise_on_error=True)
            except BaseException:
                instance.add_run_tags(run_id, {ALERTED_TAG: run_id})  # The command sends the alert.
                raise
            finally:
                STARTED.set(None)

    try:
        with open_instance(warehouse) as instance:
            yield launch
            apply_retention(warehouse, instance)
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None


def record_study(warehouse: Warehouse, study: Study, *tables: str) -> None:
    """Show in the catalogue that a study has written these tables."""
    if study.results:
        with open_instance(warehouse) as instance:
            for table in tables:
                written = dg.AssetMaterialization(table, metadata=study_metadata(study, table))
                instance.report_runless_asset_event(written)
