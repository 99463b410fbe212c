"""The daily partitions."""

import dagster as dg

from pipelines.settings import schedule_zone

DAYS_AHEAD = 16
"""As far as weather forecasts reach. `hres plan` takes any date."""

DAYS = dg.DailyPartitionsDefinition(
    start_date="2000-01-01", end_offset=DAYS_AHEAD + 1, timezone=schedule_zone().key
)
