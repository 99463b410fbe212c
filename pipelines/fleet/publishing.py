"""Writing a fleet's day to the warehouse, in one commit."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import UTC, datetime
from functools import reduce
from operator import or_
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from hres_lib.day.inputs import planning_horizon
from hres_lib.messages import Note, summarise
from pipelines.fleet import tasks
from pipelines.fleet.day import ADVISORY, GRAPH, FleetDay, Outputs, day_parts, failures, parts
from pipelines.fleet.previous_plans import StoredDay
from pipelines.fleet.renames import Renames
from pipelines.workers.process import Failure
from warehouse.rows import of_sites, to_rows, unpacked
from warehouse.tables import PLAN_TABLES, ROLLING_TABLES
from warehouse.writing import Change, write

KEPT = "This site keeps its last good plan for the day."


class Written(NamedTuple):
    """What a run wrote to a table's day."""

    rows: pa.Table
    day_rows: int
    """How many the day now has, with those of other runs."""


class Published(NamedTuple):
    """What came of publishing a day."""

    tables: dict[str, Written]
    audited: dict[str, tasks.Audited]
    """The audit of each site that came through its stages, even if its plan was withheld."""
    failures: dict[str, Failure]
    """Why each of the other sites was not published."""


def publish(plans: FleetDay, outputs: Outputs) -> Published:
    """Replace the plans of the sites that have a new and sound one, and every site's status."""
    fleet, outputs = plans.fleet, plans.completed(list(GRAPH), outputs)
    failed = failures(outputs, [stage for stage in GRAPH if stage not in ADVISORY])
    planned = {key: day_parts(outputs, key) for key in fleet.files if key not in failed}
    batches, untabulated = fleet.in_batches("tables", tasks.tabulate_plans, planned)
    audited = {key: one for _, batch in batches for key, one in batch.items()}
    failed |= untabulated | {key: _withheld(one) for key, one in audited.items() if one.breaches}
    sound = {key: one for key, one in audited.items() if key not in failed}
    for stage in ADVISORY:
        for key, failure in failures(outputs, [stage]).items():
            text = f"The plan stands, but its {stage} failed. {' '.join(failure.faults)}"
            if key in sound:
                sound[key].notes.insert(0, Note(text, degrades=True))

    renames = Renames(fleet, plans.sites(outputs))
    whole, rolling = of_sites(sound), _hours_planned(sound)
    changes = [
        Change(
            table.name,
            plans.day,
            _joined(table.name, (rows for rows, _ in batches)),
            rolling if table in ROLLING_TABLES else whole,
            renames.former,
        )
        for table in PLAN_TABLES
    ]
    statuses = _statuses(plans, outputs, sound, failed, renames.former)
    changes += [Change("site_status", plans.day, statuses, of_sites(fleet.files), renames.former)]
    written = commit(plans, changes)
    renames.remember()
    return Published(written, audited, failed)


def publish_inputs(
    plans: FleetDay, outputs: Outputs, tables: Collection[str], planning: bool
) -> dict[str, Written]:
    """Write `weather` or `load`.

    In a run that is `planning`, a site that has a plan keeps what that was told until it has a
    new one.
    """
    kept = StoredDay(plans.fleet.warehouse, plans.day).records("day_states") if planning else {}
    sites = {
        key: (planning_horizon(site, plans.day), parts(outputs, tables, key))
        for key, site in plans.sites(outputs).items()
        if key not in kept
    }
    batches, failed = plans.fleet.in_batches("inputs", tasks.tabulate_inputs, sites)
    changes = []
    for table in tables:
        read = [key for key, (_, found) in sites.items() if table in found and key not in failed]
        changes.append(Change(table, plans.day, _joined(table, batches), of_sites(read)))
    return commit(plans, changes)


def commit(plans: FleetDay, changes: list[Change]) -> dict[str, Written]:
    """Make the changes, and give those to the run's own day, by table."""
    counts = write(plans.fleet.warehouse, changes)
    own = [change for change in changes if change.day == plans.day]
    return {change.table: Written(change.rows, counts[change.table, change.day]) for change in own}


def _withheld(plan: tasks.Audited) -> Failure:
    fault = (
        f"The plan broke the plant's limits, and is withheld. {plan.breaches[0][1]} "
        "That is an error in hres-fleet: please report it."
    )
    return Failure((fault,))


def _joined(table: str, batches: Iterable[tasks.PackedRows]) -> pa.Table:
    return unpacked(table, [rows[table] for rows in batches if table in rows])


def _hours_planned(sound: Mapping[str, tasks.Audited]) -> pc.Expression:
    """A filter for the hours that these plans cover. The local clock may skip or repeat one."""
    since = defaultdict(list)
    for key, plan in sound.items():
        since[plan.since].append(key)
    replanned = (
        of_sites(site_ids) & (pc.field("time") >= datetime.fromtimestamp(instant, UTC))
        for instant, site_ids in since.items()
        if instant is not None
    )
    return reduce(or_, replanned, of_sites(since.get(None, [])))


def _statuses(
    plans: FleetDay,
    outputs: Outputs,
    sound: Mapping[str, tasks.Audited],
    failed: Mapping[str, Failure],
    former_ids: Mapping[str, str],
) -> pa.Table:
    site_ids, stored = list(plans.fleet.files), StoredDay(plans.fleet.warehouse, plans.day)
    statuses = {key: summarise(plan.notes) for key, plan in sound.items()}
    for key, failure in failed.items():
        keeps = not {key, former_ids.get(key)}.isdisjoint(stored.records("day_states").keys())
        statuses[key] = "failed", "\n".join([*failure.faults, *[KEPT] * keeps])
    names = {key: site.name for key, site in plans.sites(outputs).items()}
    columns = {
        "site_id": site_ids,
        "name": [names.get(key) or key for key in site_ids],
        "status": [statuses[key][0] for key in site_ids],
        "message": [statuses[key][1] for key in site_ids],
        "planned_at": datetime.now(UTC),
        "run_id": plans.run_id,
    }
    return pa.table(to_rows("site_status", columns))
