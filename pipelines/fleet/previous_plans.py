"""Reading earlier plans back from the warehouse."""

from collections.abc import Mapping
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from hres_lib.day.previous_plans import PlannedHours, PreviousPlan, PreviousPlans
from hres_lib.site.model import Site
from warehouse.layout import Warehouse
from warehouse.reading import read_day, set_aside
from warehouse.rows import Row, by_site, seconds
from warehouse.tables.supply import POWER_BALANCE

_SHARES = ("soc_start", "soc_end", "renewable_share_start", "renewable_share_end")
_SHARE_TOLERANCE = 1e-3


class StoredDay:
    """The fleet's plans for one day. Each table is read once, when it is first needed."""

    def __init__(self, warehouse: Warehouse, day: date) -> None:
        self._warehouse, self.day = warehouse, day
        self._records: dict[str, dict[str, Row]] = {}

    def records(self, table: str) -> dict[str, Row]:
        """By site, the rows of a table that has one for each."""
        if table not in self._records:
            rows = read_day(self._warehouse, table, self.day).to_pylist()
            if table == "day_states" and (cause := _impossible(rows)):
                set_aside(self._warehouse, table, self.day, cause)
                rows = []
            self._records[table] = {row["site_id"]: row for row in rows}
        return self._records[table]

    def plan(self, site_id: str, with_hours: bool = True) -> PreviousPlan | None:
        """A site's plan. It lacks its hours if they were lost with a damaged file."""
        if (states := self.records("day_states").get(site_id)) is None:
            return None
        return PreviousPlan(self.day, states, self._hours(site_id) if with_hours else None)

    def whole_plan(self, site: Site) -> PreviousPlan | None:
        """A site's plan with its hours, unless any part of it was lost with a damaged file."""
        plan = self.plan(site.id)
        return plan if plan and plan.hours and not self.lost_schedules(site, site.id) else None

    def lost_schedules(self, site: Site, site_id: str) -> bool:
        """Whether the rows of a site's devices went with a damaged file."""
        switched = site.generators or site.machines or site.flexible_loads
        missing = bool(switched) and site_id not in self._schedules[1]
        return missing and self._warehouse.damaged("schedules", self.day).exists()

    @cached_property
    def _balance(self) -> tuple[dict[str, np.ndarray], dict[str, slice]]:
        return self._arrays("power_balance", [column.name for column in POWER_BALANCE.own_columns])

    @cached_property
    def _schedules(self) -> tuple[dict[str, np.ndarray], dict[str, slice]]:
        return self._arrays("schedules", ["kind", "device", "running", "kw"])

    def _arrays(
        self, table: str, names: list[str]
    ) -> tuple[dict[str, np.ndarray], dict[str, slice]]:
        """Columns, with `time` in seconds since 1970, and where each site's rows are."""
        rows = read_day(self._warehouse, table, self.day)
        columns = {name: rows[name].to_numpy() for name in names}
        return {"time": seconds(rows["time"]), **columns}, by_site(rows)

    def _hours(self, site_id: str) -> PlannedHours | None:
        """A site's planned hours. A device that was added during the day is off until then."""
        columns, spans = self._balance
        if site_id not in spans:
            return None
        flows = {name: values[spans[site_id]] for name, values in columns.items()}
        starts = flows.pop("time")
        columns, spans = self._schedules
        times, kinds, names, *values = (v[spans.get(site_id, slice(0))] for v in columns.values())
        devices = list(zip(kinds, names, strict=True))
        running = {device: np.zeros(len(starts), dtype=np.bool_) for device in devices}
        kw = {device: np.zeros(len(starts)) for device in running}
        for device, hour, *row in zip(devices, starts.searchsorted(times), *values, strict=True):
            running[device][hour], kw[device][hour] = row
        return PlannedHours(starts, flows, running, kw)


def previous_plans(
    warehouse: Warehouse,
    day: date,
    sites: Mapping[str, Site],
    former_ids: Mapping[str, str],
    replan: bool,
) -> dict[str, PreviousPlans]:
    """The stored plans that bear on each site's day, under its present id or else its former."""

    def stored_id(stored: StoredDay, site_id: str) -> str:
        present = site_id in stored.records("day_states")
        return site_id if present else former_ids.get(site_id, site_id)

    earlier: dict[str, PreviousPlan] = {}
    for planned in reversed(warehouse.days("day_states")):
        if planned < day and (wanted := sites.keys() - earlier.keys()):
            stored = StoredDay(warehouse, planned)
            for key in wanted:
                logged = planned == day - timedelta(1) and bool(sites[key].telemetry.soc)
                if plan := stored.plan(stored_id(stored, key), with_hours=logged):
                    earlier[key] = plan
    stored, same_day = StoredDay(warehouse, day), {}
    for key, site in sites.items() if replan else ():
        if not stored.lost_schedules(site, stored_id(stored, key)):
            same_day[key] = stored.plan(stored_id(stored, key))
    stored = StoredDay(warehouse, day - timedelta(2))
    before = {k: stored.plan(stored_id(stored, k)) for k, s in sites.items() if s.telemetry.soc}
    return {k: PreviousPlans(earlier.get(k), same_day.get(k), before.get(k)) for k in sites}


def _impossible(states: list[Row]) -> str | None:
    """What is impossible in these states, if anything. The oldest files have no checksums."""
    for row in states:
        for name in _SHARES:
            if row[name] is not None and not abs(row[name] - 0.5) <= 0.5 + _SHARE_TOLERANCE:
                return f"{name} of {row['site_id']} is {row[name]:g}, outside 0 to 1"
    return None
