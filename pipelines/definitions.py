"""Everything that Dagster loads."""

import dagster as dg

from pipelines import automation
from pipelines.assets import report, stages, studies, tables
from pipelines.resources import Plans

defs = dg.Definitions(
    assets=dg.load_assets_from_modules([stages, tables, report, studies]),
    jobs=[automation.plan_fleet, automation.backtest, automation.target],
    schedules=[automation.daily_schedule()],
    sensors=[automation.replan_on_drift],
    resources={"plans": Plans()},
    # The stages hand their results on in memory, and spread the sites over workers themselves.
    executor=dg.in_process_executor,
)
