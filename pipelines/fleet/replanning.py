"""Finding the sites to plan again: today where telemetry has left the plan, and tomorrow."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from hres_lib.day.telemetry import drift
from hres_lib.inputs.files import Files
from hres_lib.inputs.live.fetching import Sources
from hres_lib.inputs.telemetry import soc_readings
from hres_lib.site.model import Site
from pipelines.fleet import tasks
from pipelines.fleet.measurements import with_recent_soc
from pipelines.fleet.previous_plans import StoredDay
from warehouse.layout import Warehouse

_FORECAST_LASTS = timedelta(hours=1)
"""A provider's forecast, or a live source, is taken to have something new after so long."""
_READ_BACK = ("day_states", "kpis", "power_balance", "schedules")


class Replan(NamedTuple):
    """A run to make: a day, or its rest from a local hour."""

    day: date
    from_hour: int | None = None
    soc: float | None = None


class Round:
    """One look over the fleet, in which each stored table and each log is read once."""

    def __init__(self, warehouse: Warehouse, now: datetime) -> None:
        self._warehouse, self._now, self._files = warehouse, now, Files()
        self.sources = Sources()
        self._days: dict[date, StoredDay] = {}

    def after_drift(self, site_id: str, paths: Sequence[Path]) -> Replan | None:
        """A re-plan from the next hour, if the last reading is off the plan by over the margin.

        It is of the whole day if a part of that plan was lost with a damaged file.
        """
        site = tasks.load(paths)
        if not (site.battery and site.telemetry.soc):
            return None
        stored = self._stored(self._now.astimezone(ZoneInfo(site.timezone)).date())
        plan, kpis = stored.whole_plan(site), stored.records("kpis").get(site_id)
        if not (plan and plan.hours and kpis):
            lost = any(self._warehouse.damaged(t, stored.day).exists() for t in _READ_BACK)
            return Replan(stored.day) if lost else None
        starts, instant = plan.hours.starts.tolist(), int(self._now.timestamp())
        # The present plan has taken every reading before its first hour into account.
        first = next(s for s in starts if _clock_hour(site, s) >= (kpis["replan_hour"] or 0))
        site = with_recent_soc(self._warehouse, site, self.sources, instant)
        off_by = drift(site, soc_readings(site, self._files), plan, first, instant)
        ahead = [start for start in starts if start >= instant]
        if not ahead or off_by is None or abs(off_by) <= site.planning.replan_soc_margin:
            return None
        return Replan(stored.day, _clock_hour(site, ahead[0]))

    def in_the_evening(self, site_id: str, paths: Sequence[Path], evening: time) -> Replan | None:
        """A re-plan of tomorrow in the site's evening: once for newer data, and if today changes.

        A state of charge that the operator gave for that day is given again.
        """
        if (zone := self._zone(site_id)) is None:
            return None
        local = self._now.astimezone(zone)
        if local.time() < evening:
            return None
        today, tomorrow = self._stored(local.date()), self._stored(local.date() + timedelta(1))
        if status := tomorrow.records("site_status").get(site_id):
            planned_at = status["planned_at"]
            start_moved = (
                today.records("site_status").get(site_id, status)["planned_at"] > planned_at
            )
            this_evening = planned_at >= datetime.combine(today.day, evening, zone)
            done = this_evening and status["status"] != "failed"
            if not start_moved and (done or not self._has_newer_data(paths, planned_at)):
                return None
        states = tomorrow.records("day_states").get(site_id)
        given = states and states["soc_source"] == "flag"
        return Replan(tomorrow.day, soc=states["soc_start"] if states and given else None)

    def _has_newer_data(self, paths: Sequence[Path], planned_at: datetime) -> bool:
        site = tasks.load(paths)
        is_served = site.live_series or (site.weather and site.weather.provider)
        if is_served and self._now - planned_at > _FORECAST_LASTS:
            return True
        for path in (*paths, *site.data_files):
            with suppress(OSError):
                # A file that is copied or moved in can keep its old time of modification.
                changed = path.stat()
                if max(changed.st_mtime, changed.st_ctime) > planned_at.timestamp():
                    return True
        return False

    def _zone(self, site_id: str) -> ZoneInfo | None:
        """The site's zone, from a recent plan, so that its file is read only in its evening."""
        for days in (1, 0, -1, 2):
            day = self._now.astimezone(UTC).date() + timedelta(days)
            if states := self._stored(day).records("day_states").get(site_id):
                return ZoneInfo(states["timezone"])
        return None

    def _stored(self, day: date) -> StoredDay:
        if day not in self._days:
            self._days[day] = StoredDay(self._warehouse, day)
        return self._days[day]


def _clock_hour(site: Site, instant: int) -> int:
    return datetime.fromtimestamp(instant, ZoneInfo(site.timezone)).hour
