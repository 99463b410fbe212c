"""Everything that Dagster loads."""

import dagster as dg

from pipelines import automation
from pipelines.assets import report, stages, studies, tables
from pipelines.resources import Plans, stage_io_manager


def definitions(plans: Plans) -> dg.Definitions:
    """The assets, jobs, schedule and sensors, for the folders that `plans` names."""
    return dg.Definitions(
        assets=[
            *dg.load_assets_from_modules([stages, tables, report, studies]),
            *tables.SIDE_TABLES,
        ],
        jobs=[automation.plan_fleet, automation.backtest, automation.target],
        schedules=[automation.daily_schedule()],
        sensors=[
            automation.replan_on_drift,
            automation.replan_in_the_evening,
            automation.alert_on_failure,
        ],
        resources={"plans": plans, stages.IO_MANAGER: stage_io_manager},
        # Each stage spreads its sites over worker processes, which last for the whole run.
        executor=dg.in_process_executor,
    )


defs = definitions(Plans())
