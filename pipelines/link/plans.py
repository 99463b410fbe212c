"""The fleet as the link sees it: site files and stored plans, read again when they change."""

import logging
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import pyarrow as pa

from hres_lib.arrays import Columns
from hres_lib.clock import HOUR_S
from hres_lib.day.control import Reading, SiteController, stored_controller
from hres_lib.day.previous_plans import PlannedHours
from hres_lib.messages import InputError
from hres_lib.planners.control.rules import RULE_TABLES
from hres_lib.site.model import Site
from pipelines.fleet import tasks
from pipelines.fleet.previous_plans import StoredDay
from pipelines.fleet.selection import select_sites
from pipelines.settings import UsageError
from warehouse.layout import Warehouse
from warehouse.reading import read_day
from warehouse.rows import by_site

_PAUSE_S = 0.003
"""The pause after loading each plan, which leaves the processor free for answers."""

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Plan:
    """A site's stored plan for a day."""

    site: Site
    status: Mapping[str, Any]
    """Its row of `site_status`."""
    hours: PlannedHours
    controller: SiteController | None
    """None if there are no rules for the site's present equipment."""

    @property
    def end_s(self) -> int:
        return int(self.hours.starts[-1]) + HOUR_S

    def hour_at(self, time_s: float) -> int | None:
        """The position of the hour that holds an instant, if the plan covers it."""
        first_s = int(self.hours.starts[0])
        return int(time_s - first_s) // HOUR_S if first_s <= time_s < self.end_s else None


class WatchedSite(NamedTuple):
    """What is known of a site. With a `fault`, `site` is as its file last was when valid."""

    site: Site | None
    fault: str | None = None
    plans: tuple[Plan, ...] = ()
    """Today's and tomorrow's, of those that there are."""


@dataclass
class Watcher:
    """Reads a site file or a day's tables only when they have changed."""

    folder: Path
    site_ids: Sequence[str]
    warehouse: Warehouse
    step_minutes: int
    _sites: dict[str, tuple[object, WatchedSite]] = field(default_factory=dict)
    _days: dict[date, tuple[object, dict[str, Plan]]] = field(default_factory=dict)

    def sites(self) -> dict[str, WatchedSite]:
        """The sites, without their plans."""
        try:
            files = select_sites(self.folder, () if self._sites else self.site_ids)
        except UsageError:
            if not self._sites:
                raise
            return {key: watched for key, (_, watched) in self._sites.items()}
        wanted = [key for key in files if not self.site_ids or key in self.site_ids]
        self._sites = {key: self._site(key, files[key]) for key in wanted}
        return {key: watched for key, (_, watched) in self._sites.items()}

    def fleet(self, now_s: float) -> dict[str, WatchedSite]:
        """The sites with their plans."""
        watched, by_day = self.sites(), dict[date, dict[str, Site]]()
        for key, (site, _, _) in watched.items():
            if site:
                today = datetime.fromtimestamp(now_s, ZoneInfo(site.timezone)).date()
                for day in (today, today + timedelta(1)):
                    by_day.setdefault(day, {})[key] = site
        self._days = {day: self._day(day, by_day[day]) for day in sorted(by_day)}
        return {
            key: one._replace(plans=tuple(p[key] for _, p in self._days.values() if key in p))
            for key, one in watched.items()
        }

    def _site(self, site_id: str, paths: Sequence[Path]) -> tuple[object, WatchedSite]:
        version, before = _version(paths), self._sites.get(site_id, (None, WatchedSite(None)))
        if version == before[0]:
            return before
        try:
            return version, WatchedSite(tasks.load(paths))
        except InputError as error:
            logger.warning("%s", error)
            return version, WatchedSite(before[1].site, error.faults[0])

    def _day(self, day: date, sites: Mapping[str, Site]) -> tuple[object, dict[str, Plan]]:
        """A day's version and plans. `site_status` gives the version, as a commit ends with it."""
        version = _version([self.warehouse.file("site_status", day)]), dict(sites)
        before, plans = self._days.get(day, (None, {}))
        if version == before:
            return version, plans
        stored = StoredDay(self.warehouse, day)
        statuses = stored.records("site_status")
        kept = {
            key: plan
            for key, plan in plans.items()
            if plan.site is sites.get(key) and plan.status == statuses.get(key)
        }
        due = [key for key in sites if key in statuses and key not in kept]
        rules = _rules(self.warehouse, day, due) if due else {}
        for key in due:
            if (planned := stored.whole_plan(sites[key])) and planned.hours:
                controller = self._controller(sites[key], rules.get(key, {}))
                kept[key] = Plan(sites[key], statuses[key], planned.hours, controller)
            time.sleep(_PAUSE_S if self._days else 0)
        del stored, rules
        pa.default_memory_pool().release_unused()
        return version, kept

    def _controller(self, site: Site, rules: Mapping[str, Columns]) -> SiteController | None:
        """The rules' controller. It decides once here, so that compiling holds up no answer."""
        if controller := stored_controller(site, rules, self.step_minutes):
            controller.decide(controller.first_s, Reading(0, 0, 0, (-1,) * len(site.generators)))
        return controller


def _rules(
    warehouse: Warehouse, day: date, site_ids: Sequence[str]
) -> dict[str, dict[str, Columns]]:
    """The rows of the rules, by site and table."""
    found: dict[str, dict[str, Columns]] = {}
    for table in RULE_TABLES:
        rows = read_day(warehouse, table, day, site_ids)
        names = [name for name in rows.column_names if name not in ("site_id", "local_time")]
        columns = {name: rows[name].to_numpy() for name in names}
        for key, span in by_site(rows).items():
            found.setdefault(key, {})[table] = {name: columns[name][span] for name in names}
    return found


def _version(paths: Iterable[Path]) -> object:
    try:
        return [(s.st_ino, s.st_mtime_ns, s.st_size) for s in map(Path.stat, paths)]
    except OSError:
        return "absent"
