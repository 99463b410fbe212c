"""The daily partitions."""

import dagster as dg

from pipelines.settings import FIRST_DAY, schedule_zone

DAYS_AHEAD = 16
"""As far as weather forecasts reach. `hres plan` takes any date."""

DAYS = dg.DailyPartitionsDefinition(
    start_date=FIRST_DAY.isoformat(), end_offset=DAYS_AHEAD + 1, timezone=schedule_zone().key
)
