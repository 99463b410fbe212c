"""Deleting what would otherwise grow for ever. The tables are never touched."""

import shutil
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg

from hres_lib.inputs.weather.open_meteo.store import prune_forecasts
from pipelines.settings import keep_days
from warehouse.layout import Warehouse

RUN_TAG = "hres/run"
"""Tells our runs from others in a shared instance."""

_MOST_STAGE_DAYS = 7
"""However many days are planned at once, only the stages of so many are kept."""
_RUNS_AT_ONCE = 200
_ALERTS_KEPT = timedelta(30)


def apply_retention(warehouse: Warehouse, instance: dg.DagsterInstance) -> None:
    """Delete the intermediate results, forecasts and runs that are older than the settings keep."""
    now = datetime.now(UTC)
    with suppress(OSError):  # Another run may be clearing the same files.
        _prune_stages(warehouse.stages, now - timedelta(keep_days("STAGES")))
        for record in warehouse.alerts.glob("*.json"):
            if _written(record) < now - _ALERTS_KEPT:
                record.unlink()
        prune_forecasts(warehouse.forecasts, now - timedelta(keep_days("FORECASTS")))
    ended = [dg.DagsterRunStatus[name] for name in ("SUCCESS", "FAILURE", "CANCELED")]
    before = now - timedelta(keep_days("RUNS"))
    for ours in (
        dg.RunsFilter(job_name="plan_fleet", statuses=ended, updated_before=before),
        dg.RunsFilter(tags={RUN_TAG: "true"}, statuses=ended, updated_before=before),
    ):
        for run_id in instance.get_run_ids(ours, limit=_RUNS_AT_ONCE):
            instance.delete_run(run_id)
            instance.compute_log_manager.delete_logs(prefix=[run_id])
            for shard in Path(instance.root_directory).glob(f"history/runs/{run_id}.db*"):
                shard.unlink(missing_ok=True)  # Dagster only empties a run's SQLite file.


def _prune_stages(stages: Path, before: datetime) -> None:
    latest: dict[Path, datetime] = {}
    for path in stages.glob("*/*/*"):
        written, day = _written(path), path.parents[1]
        latest[day] = max(written, latest.get(day, written))
        if written < before:
            path.unlink()
    for rank, day in enumerate(sorted(latest, key=latest.__getitem__, reverse=True)):
        if rank >= _MOST_STAGE_DAYS or latest[day] < before:
            shutil.rmtree(day)


def _written(path: Path) -> datetime:
    return datetime.fromtimestamp(path.stat().st_mtime, UTC)
