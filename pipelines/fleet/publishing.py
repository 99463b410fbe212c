"""Writing a fleet's day to the warehouse, in one commit."""

from datetime import UTC, datetime, time

import pyarrow as pa
import pyarrow.compute as pc

from hres_lib.messages import summarise
from pipelines.fleet.day import FleetDay
from warehouse.rows import of_sites, read_day, to_rows, unpacked
from warehouse.tables import PLAN_TABLES, ROLLING_TABLES
from warehouse.writing import Change, write

KEPT = "This site keeps its last good plan for the day."


def publish(plans: FleetDay, run_id: str) -> dict[str, pa.Table]:
    """Replace the plans of the sites that have a new one, and every site's status.

    Returns the new rows, by table.
    """
    outcomes, day = plans.outcomes, plans.day
    changes = []
    for table in PLAN_TABLES:
        parts = [one.rows[table.name] for one in outcomes.values() if table.name in one.rows]
        replaces = of_sites(outcomes)
        if plans.from_hour is not None and table in ROLLING_TABLES:
            replaces &= pc.field("local_time") >= datetime.combine(day, time(plans.from_hour))
        changes.append(Change(table.name, day, unpacked(table.name, parts), replaces))
    changes.append(
        Change("site_status", day, _statuses(plans, run_id), of_sites(plans.fleet.files))
    )
    write(plans.fleet.warehouse, changes)
    return {change.table: change.rows for change in changes}


def _statuses(plans: FleetDay, run_id: str) -> pa.Table:
    roster, site_ids = plans.roster, list(plans.fleet.files)
    verdicts = {key: summarise(outcome.notes) for key, outcome in plans.outcomes.items()}
    kept = read_day(plans.fleet.warehouse, "day_states", plans.day, roster.failures)
    keeping = set(kept["site_id"].to_pylist())
    for key, failure in roster.failures.items():
        verdicts[key] = "failed", "\n".join([*failure.faults, *([KEPT] if key in keeping else [])])
    names = {key: site.name for key, site in roster.sites.items()}
    columns = {
        "site_id": site_ids,
        "name": [names.get(key) or key for key in site_ids],
        "status": [verdicts[key][0] for key in site_ids],
        "message": [verdicts[key][1] for key in site_ids],
        "planned_at": datetime.now(UTC),
        "run_id": run_id,
    }
    return pa.table(to_rows("site_status", columns))
