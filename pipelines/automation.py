"""The jobs, and what starts and watches them: the daily schedule and the sensors."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from hashlib import sha256
from pathlib import Path

import dagster as dg

from hres_lib.messages import InputError
from pipelines.fleet.replanning import Replan, Round
from pipelines.fleet.selection import select_sites
from pipelines.resources import Plans
from pipelines.retention import RUN_TAG
from pipelines.runs import alert_run, fail_dead_runs, step_failure
from pipelines.settings import evening_time, schedule_time, schedule_zone
from warehouse.layout import Warehouse

_SENSOR_BUDGET_S = 40
"""Dagster ends a sensor's turn after a minute. A large fleet is gone through over several."""

plan_fleet = dg.define_asset_job(
    "plan_fleet",
    dg.AssetSelection.all() - dg.AssetSelection.groups("studies"),
    description="Plan one day for every site, as `hres plan` does.",
)
backtest = dg.define_asset_job(
    "backtest",
    ["backtest_hours", "backtests"],
    description="Compare the plans with rule-based control over a period, as `hres backtest` does.",
)
target = dg.define_asset_job(
    "target", ["storage_curve"], description="Size storage over a period, as `hres target` does."
)


def daily_schedule() -> dg.ScheduleDefinition:
    """The schedule, at the time and in the zone that the environment gives."""
    at, zone = schedule_time(), schedule_zone()

    @dg.schedule(
        job=plan_fleet,
        cron_schedule=f"{at.minute} {at.hour} * * *",
        execution_timezone=zone.key,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def plan_tomorrow(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        """Plan tomorrow for every site."""
        day = context.scheduled_execution_time.astimezone(zone).date() + timedelta(1)
        return dg.RunRequest(partition_key=day.isoformat())

    return plan_tomorrow


_RUNNING = dg.DefaultSensorStatus.RUNNING


@dg.sensor(job=plan_fleet, minimum_interval_seconds=300, default_status=_RUNNING)
def replan_on_drift(context: dg.SensorEvaluationContext) -> dg.SensorResult:
    """Plan the rest of today again where the measured state of charge has left the plan."""
    fail_dead_runs(context.instance, _folders(context)[1])
    return _replans(context, Round.after_drift, "No site's telemetry has left its plan.")


@dg.sensor(job=plan_fleet, minimum_interval_seconds=300, default_status=_RUNNING)
def replan_in_the_evening(context: dg.SensorEvaluationContext) -> dg.SensorResult:
    """Plan each site's tomorrow again in its own late evening, if there is anything newer."""
    due = partial(Round.in_the_evening, evening=evening_time())
    return _replans(context, due, "No site that is in its evening has anything newer.")


@dg.run_failure_sensor(default_status=_RUNNING)
def alert_on_failure(context: dg.RunFailureSensorContext) -> None:
    """Send an alert for a run that failed before it could send its own."""
    run, instance = context.dagster_run, context.instance
    if RUN_TAG in run.tags or run.job_name in (plan_fleet.name, backtest.name, target.name):
        cause = step_failure(instance, run.run_id) or context.failure_event.message or ""
        alert_run(instance, run.run_id, _folders(context)[1], cause)


def _replans(
    context: dg.SensorEvaluationContext,
    replan_due: Callable[[Round, str, Sequence[Path]], Replan | None],
    otherwise: str,
) -> dg.SensorResult:
    folder, warehouse = _folders(context)
    now, deadline = datetime.now(UTC), time.monotonic() + _SENSOR_BUDGET_S
    this_round = Round(warehouse, now)
    due: dict[Replan, list[str]] = defaultdict(list)
    resume_at = ""
    for site_id, paths in select_sites(folder).items():
        if site_id < (context.cursor or ""):
            continue
        if time.monotonic() > deadline:
            resume_at = site_id
            break
        try:
            if replan := replan_due(this_round, site_id, paths):
                due[replan].append(site_id)
        except InputError as error:
            context.log.warning("%s is not watched: %s", site_id, error)
    this_round.sources.close()
    context.update_cursor(resume_at)
    if not due:
        return dg.SensorResult(skip_reason=otherwise)
    return dg.SensorResult([_request(replan, site_ids, now) for replan, site_ids in due.items()])


def _request(replan: Replan, site_ids: list[str], now: datetime) -> dg.RunRequest:
    """A re-plan's run. Its key lets it be made once or, for a whole day, once an hour."""
    flags = {"site_ids": site_ids, "from_hour": replan.from_hour, "soc": replan.soc}
    when = f"as of {now:%dT%H}" if replan.from_hour is None else replan.from_hour
    return dg.RunRequest(
        run_key=f"{replan.day} {when} {sha256(repr(site_ids).encode()).hexdigest()}",
        partition_key=replan.day.isoformat(),
        run_config={
            "resources": {"plans": {"config": {k: v for k, v in flags.items() if v is not None}}}
        },
    )


def _folders(
    context: dg.SensorEvaluationContext | dg.RunFailureSensorContext,
) -> tuple[Path, Warehouse]:
    """The folders that the code location gave `plans`. A sensor has no run to get them from."""
    repository = context.repository_def
    plans = (
        Plans.as_defined(repository.get_top_level_resources()["plans"]) if repository else Plans()
    )
    folder, warehouse = plans.folders()
    return folder, replace(warehouse, warn=context.log.warning)
