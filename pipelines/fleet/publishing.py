"""Writing a fleet's day to the warehouse, in one commit."""

from datetime import UTC, datetime, time

import pyarrow as pa
import pyarrow.compute as pc

from hres_lib.messages import summarise
from pipelines.fleet.day import FleetDay
from warehouse.reading import read_day
from warehouse.rows import of_sites, to_rows, unpacked
from warehouse.tables import PLAN_TABLES, ROLLING_TABLES
from warehouse.writing import Change, write

KEPT = "This site keeps its last good plan for the day."


def publish(plans: FleetDay, run_id: str) -> dict[str, pa.Table]:
    """Replace the plans of the sites that have a new one, and every site's status.

    Returns the new rows, by table.
    """
    plan_rows, day = plans.plan_rows, plans.day
    changes = []
    for table in PLAN_TABLES:
        parts = [one.rows[table.name] for one in plan_rows.values() if table.name in one.rows]
        replaces = of_sites(plan_rows)
        if plans.from_hour is not None and table in ROLLING_TABLES:
            replaces &= pc.field("local_time") >= datetime.combine(day, time(plans.from_hour))
        changes.append(Change(table.name, day, unpacked(table.name, parts), replaces))
    changes.append(
        Change("site_status", day, _statuses(plans, run_id), of_sites(plans.fleet.files))
    )
    write(plans.fleet.warehouse, changes)
    return {change.table: change.rows for change in changes}


def _statuses(plans: FleetDay, run_id: str) -> pa.Table:
    runner, site_ids = plans.runner, list(plans.fleet.files)
    statuses = {key: summarise(plan.notes) for key, plan in plans.plan_rows.items()}
    kept = read_day(plans.fleet.warehouse, "day_states", plans.day, runner.failures)
    keeping = set(kept["site_id"].to_pylist())
    for key, failure in runner.failures.items():
        statuses[key] = "failed", "\n".join([*failure.faults, *([KEPT] if key in keeping else [])])
    names = {key: site.name for key, site in runner.sites.items()}
    columns = {
        "site_id": site_ids,
        "name": [names.get(key) or key for key in site_ids],
        "status": [statuses[key][0] for key in site_ids],
        "message": [statuses[key][1] for key in site_ids],
        "planned_at": datetime.now(UTC),
        "run_id": run_id,
    }
    return pa.table(to_rows("site_status", columns))
