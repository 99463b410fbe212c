"""Reading earlier plans back from the warehouse."""

from collections.abc import Collection, Mapping
from datetime import date, timedelta

import numpy as np
import pyarrow as pa

from hres_lib.day.previous_plans import PlannedHours, PreviousPlan, PreviousPlans
from hres_lib.site.model import Site
from warehouse.layout import Warehouse
from warehouse.reading import read_day
from warehouse.rows import by_site
from warehouse.tables.supply import FLOWS


def previous_plans(
    warehouse: Warehouse, day: date, sites: Mapping[str, Site], replan: bool
) -> dict[str, PreviousPlans]:
    """The stored plans that bear on each site's day."""
    logged = {site_id for site_id, site in sites.items() if site.telemetry.soc}
    earlier: dict[str, PreviousPlan] = {}
    for planned in reversed(warehouse.days("day_states")):
        if planned < day and (wanted := sites.keys() - earlier.keys()):
            with_hours = logged if planned == day - timedelta(1) else ()
            earlier |= stored_days(warehouse, planned, wanted, with_hours)
    same_day = stored_days(warehouse, day, sites, sites) if replan else {}
    before = stored_days(warehouse, day - timedelta(2), logged, logged) if logged else {}
    return {
        site_id: PreviousPlans(earlier.get(site_id), same_day.get(site_id), before.get(site_id))
        for site_id in sites
    }


def stored_days(
    warehouse: Warehouse, day: date, site_ids: Collection[str], with_hours: Collection[str]
) -> dict[str, PreviousPlan]:
    """The day's plans of those of the sites that have one."""
    states = read_day(warehouse, "day_states", day, site_ids).to_pylist()
    hours = _hours(warehouse, day, with_hours) if states and with_hours else {}
    return {row["site_id"]: PreviousPlan(day, row, hours.get(row["site_id"])) for row in states}


def _hours(warehouse: Warehouse, day: date, site_ids: Collection[str]) -> dict[str, PlannedHours]:
    balance = read_day(warehouse, "power_balance", day, site_ids)
    starts = balance["time"].cast(pa.int64()).to_numpy() // 10**6
    flows = {column.name: balance[column.name].to_numpy() for column in FLOWS}
    found = {
        site_id: (starts[rows], {name: values[rows] for name, values in flows.items()})
        for site_id, rows in by_site(balance).items()
    }
    schedules = read_day(warehouse, "schedules", day, site_ids)
    spans = by_site(schedules)
    return {
        site_id: _with_devices(*found[site_id], schedules[spans.get(site_id, slice(0))])
        for site_id in found
    }


def _with_devices(
    starts: np.ndarray, flows: dict[str, np.ndarray], schedules: pa.Table
) -> PlannedHours:
    """A device that was added in the course of the day has no rows for the hours before."""
    devices = list(zip(schedules["kind"].to_pylist(), schedules["device"].to_pylist(), strict=True))
    running = {device: np.zeros(len(starts), dtype=np.bool_) for device in devices}
    kw = {device: np.zeros(len(starts)) for device in running}
    hours = np.searchsorted(starts, schedules["time"].cast(pa.int64()).to_numpy() // 10**6)
    values = schedules["running"].to_pylist(), schedules["kw"].to_pylist()
    for device, hour, *row in zip(devices, hours.tolist(), *values, strict=True):
        running[device][hour], kw[device][hour] = row
    return PlannedHours(starts, flows, running, kw)
