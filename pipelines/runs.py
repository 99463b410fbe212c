"""Looking after a run: its day, its turn in a backfill, and word of it if it fails or is killed."""

import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

import dagster as dg
from dagster._core.execution.backfill import PartitionBackfill
from filelock import FileLock, Timeout

from pipelines.alerts import alert_failure
from pipelines.retention import RUN_TAG, apply_retention
from pipelines.settings import UsageError
from warehouse.layout import Warehouse

PARTITION_TAG = "dagster/partition"
BACKFILL_TAG = "dagster/backfill"
ALERTED_TAG = "hres/alerted"
"""Marks a run whose failure has been sent. It holds the run's id, since a retry inherits tags."""

POLL_S = 1.0
STALLED_S = 600.0
"""How long a day of a backfill waits while no earlier one runs. It may be holding up the queue."""

_RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")
_KILLED = "The run's process was killed."


def day_of(run: dg.DagsterRun) -> date | None:
    """The run's partition. A range of several is refused."""
    first, last = (run.tags.get(tag) or run.tags.get(PARTITION_TAG) for tag in _RANGE_TAGS)
    if first != last:
        raise UsageError(
            f"This run is for {first} to {last}, but a run plans one day, from where the last "
            f"ended. Start a backfill, or run `hres plan --date {first} --to {last}`."
        )
    return date.fromisoformat(first) if first else None


def wait_for_turn(instance: dg.DagsterInstance, run: dg.DagsterRun, warehouse: Warehouse) -> None:
    """In a backfill, wait until the day before has been planned, whatever the instance's queue."""
    backfill = BACKFILL_TAG in run.tags and instance.get_backfill(run.tags[BACKFILL_TAG])
    if not backfill or (day := run.tags.get(PARTITION_TAG)) is None:
        return
    if not (earlier := sorted(key for key in _partitions(backfill) if key < day)):
        return
    instance.report_engine_event(f"This day starts where {earlier[-1]} ends: waiting for it.", run)
    siblings, moved_at = {BACKFILL_TAG: backfill.backfill_id}, time.monotonic()
    before = dg.RunsFilter(tags={**siblings, PARTITION_TAG: earlier[-1]})
    started = dg.RunsFilter(tags=siblings, statuses=[dg.DagsterRunStatus.STARTED])
    while not ((runs := instance.get_runs(before)) and all(one.is_finished for one in runs)):
        fail_dead_runs(instance, warehouse)
        if any(one.tags.get(PARTITION_TAG, day) < day for one in instance.get_runs(started)):
            moved_at = time.monotonic()
        elif time.monotonic() - moved_at > STALLED_S:
            raise UsageError(
                f"{day} was not planned: it starts where {earlier[-1]} ends, and the backfill has "
                "not started that day. Run this one again once it has."
            )
        time.sleep(POLL_S)


def _partitions(backfill: PartitionBackfill) -> Collection[str]:
    """A backfill's days. A job's lists them, and one of assets has them by asset."""
    if backfill.partition_names or not backfill.asset_backfill_data:
        return backfill.partition_names or ()
    subsets = backfill.asset_backfill_data.target_subset.partitions_subsets_by_asset_key.values()
    return {key for subset in subsets for key in subset.get_partition_keys()}


@contextmanager
def supervised(instance: dg.DagsterInstance, run_id: str, warehouse: Warehouse) -> Iterator[None]:
    """While a run lasts: send an alert if it fails, and clear old records away if it does not."""
    instance.add_run_tags(run_id, {RUN_TAG: "true"})
    try:
        with alive(instance, run_id):
            yield
    except Exception as error:
        alert_run(instance, run_id, warehouse, str(error) or repr(error))
        raise
    if cause := step_failure(instance, run_id):
        alert_run(instance, run_id, warehouse, cause)
    else:
        apply_retention(warehouse, instance)


def step_failure(instance: dg.DagsterInstance, run_id: str) -> str | None:
    """Why the first of a run's steps to fail did so."""
    for entry in instance.all_logs(run_id, dg.DagsterEventType.STEP_FAILURE):
        error = entry.get_dagster_event().step_failure_data.error
        while error and error.cause:
            error = error.cause
        return f"The step {entry.step_key} failed. {error.message.strip() if error else ''}"
    return None


def alert_run(instance: dg.DagsterInstance, run_id: str, warehouse: Warehouse, cause: str) -> None:
    """Send word that a run failed, once, whichever of its watchers sees that first."""
    if (run := instance.get_run_by_id(run_id)) and run.tags.get(ALERTED_TAG) != run_id:
        day = run.tags.get(PARTITION_TAG)
        alert_failure(warehouse, date.fromisoformat(day) if day else None, run_id, cause)
        instance.add_run_tags(run_id, {ALERTED_TAG: run_id})


@contextmanager
def alive(instance: dg.DagsterInstance, run_id: str) -> Iterator[None]:
    """Hold a lock while a run lasts. One that is free shows that the run's process was killed."""
    mark = _marks(instance) / run_id
    mark.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(mark.with_suffix(".lock")):
        mark.touch()
        try:
            yield
        finally:
            mark.unlink(missing_ok=True)
    with suppress(OSError):
        mark.with_suffix(".lock").unlink()


def fail_dead_runs(instance: dg.DagsterInstance, warehouse: Warehouse) -> None:
    """End the record of each run that was killed, so that no queue waits for it, and say so."""
    for mark in _marks(instance).glob("*-????????????"):
        with suppress(Timeout, FileNotFoundError):
            with FileLock(mark.with_suffix(".lock"), timeout=0):
                mark.unlink()
                if (run := instance.get_run_by_id(mark.name)) and not run.is_finished:
                    alert_run(instance, run.run_id, warehouse, _KILLED)
                    instance.report_run_failed(run, _KILLED)
            mark.with_suffix(".lock").unlink()


def _marks(instance: dg.DagsterInstance) -> Path:
    return Path(instance.root_directory) / "running"
