"""The jobs, and what starts them: the daily schedule and the telemetry sensor."""

import time
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from hashlib import sha256

import dagster as dg

from hres_lib.messages import InputError
from pipelines.fleet.drift import Replan, replan_due
from pipelines.fleet.selection import select_sites
from pipelines.instance import fail_dead_runs
from pipelines.resources import sites_folder, warehouse
from pipelines.settings import schedule_time, schedule_zone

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


@dg.sensor(
    job=plan_fleet, minimum_interval_seconds=300, default_status=dg.DefaultSensorStatus.RUNNING
)
def replan_on_drift(context: dg.SensorEvaluationContext) -> dg.SensorResult:
    """Plan the rest of today again where the measured state of charge has left the plan."""
    fail_dead_runs(context.instance)
    now, deadline = datetime.now(UTC), time.monotonic() + _SENSOR_BUDGET_S
    due: dict[Replan, list[str]] = defaultdict(list)
    resume_at = ""
    for site_id, paths in select_sites(sites_folder()).items():
        if site_id < (context.cursor or ""):
            continue
        if time.monotonic() > deadline:
            resume_at = site_id
            break
        try:
            if replan := replan_due(paths, warehouse(), now):
                due[replan].append(site_id)
        except InputError as error:
            context.log.warning("%s is not watched: %s", site_id, error)
    context.update_cursor(resume_at)
    if not due:
        return dg.SensorResult(skip_reason="No site's telemetry has left its plan.")
    return dg.SensorResult([_request(replan, site_ids) for replan, site_ids in due.items()])


def _request(replan: Replan, site_ids: list[str]) -> dg.RunRequest:
    settings = {"site_ids": site_ids, "from_hour": replan.from_hour}
    return dg.RunRequest(
        run_key=f"{replan.day} {replan.from_hour} {sha256(repr(site_ids).encode()).hexdigest()}",
        partition_key=replan.day.isoformat(),
        run_config={"resources": {"plans": {"config": settings}}},
    )
