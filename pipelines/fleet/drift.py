"""StudyResult the sites whose telemetry has left their plan."""

from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from hres_lib.day.telemetry import SocReadings, drift
from hres_lib.inputs.files import Files
from hres_lib.inputs.telemetry import soc_readings
from hres_lib.site.model import Site
from pipelines.fleet import tasks
from pipelines.fleet.previous_plans import stored_days
from warehouse.layout import Warehouse
from warehouse.reading import read_day


class Replan(NamedTuple):
    """The rest of a day, from a local hour."""

    day: date
    from_hour: int


def replan_due(paths: Sequence[Path], warehouse: Warehouse, now: datetime) -> Replan | None:
    """The next whole hour, if the site's last reading is off its plan by more than its margin."""
    site = tasks.load(paths)
    if not (site.battery and site.telemetry.soc):
        return None
    day = now.astimezone(ZoneInfo(site.timezone)).date()
    plan = stored_days(warehouse, day, [site.id], [site.id]).get(site.id)
    if plan is None or plan.hours is None:
        return None
    starts, instant = plan.hours.starts, int(now.timestamp())
    ahead = starts[starts >= instant]
    readings = SocReadings(*soc_readings(site, Files()))
    off_by = drift(site, readings, plan, _planned_from(site, day, starts, warehouse), instant)
    if not len(ahead) or off_by is None or abs(off_by) <= site.planning.replan_soc_margin:
        return None
    return Replan(day, _clock_hour(site, ahead[0]))


def _planned_from(site: Site, day: date, starts: np.ndarray, warehouse: Warehouse) -> int:
    """When the present plan begins. It has taken every earlier reading into account."""
    (hour,) = read_day(warehouse, "kpis", day, [site.id])["replan_hour"].to_pylist()
    return int(next(start for start in starts if _clock_hour(site, start) >= (hour or 0)))


def _clock_hour(site: Site, instant: int) -> int:
    return datetime.fromtimestamp(instant, ZoneInfo(site.timezone)).hour
