"""Setting the plans of recent days beside what has been measured since."""

from collections import defaultdict
from datetime import date

from hres_lib.day.previous_plans import PreviousPlan
from pipelines.fleet import tasks
from pipelines.fleet.day import FleetDay, Outputs, site_of, upstream_of
from pipelines.fleet.previous_plans import StoredDay
from pipelines.fleet.publishing import Written, commit
from pipelines.workers.process import Failure, Pickled
from warehouse.rows import unpacked
from warehouse.writing import Change

EARLIER_DAYS = 7
"""How many planned days back each run looks, for data that arrives late."""
MADE_FROM = upstream_of("load")
"""The stages that say where a site's data is."""

_TABLE = "plan_vs_actual"
_ONE_ROW = ["site_id", "time", "quantity"]


def publish_actuals(plans: FleetDay, outputs: Outputs) -> tuple[Written, dict[str, Failure]]:
    """Write the rows that can be made, and give those of the run's own day, and the failures.

    A row stays when its log has moved on.
    """
    outputs = plans.completed(MADE_FROM, outputs)
    fleet, sites = plans.fleet, plans.sites(outputs)
    asked = {
        k: (site_of(outputs, k), plans.day)
        for k, site in sites.items()
        if site.data_files or site.live_series
    }
    answers = fleet.read("actuals", tasks.has_actuals, asked, sites)
    measured = [key for key, yes in answers.items() if isinstance(yes, Pickled) and yes.load()]
    days = [day for day in fleet.warehouse.days("day_states") if day <= plans.day]
    earlier: dict[str, list[PreviousPlan]] = defaultdict(list)
    for day in days[-EARLIER_DAYS - 1 :]:
        stored = StoredDay(fleet.warehouse, day)
        for key in measured:
            if plan := stored.whole_plan(sites[key]):
                earlier[key].append(plan)
    arguments = {key: (site_of(outputs, key), earlier[key]) for key in measured if key in earlier}
    results = fleet.read("actuals", tasks.actuals, arguments, sites)
    parts: dict[date, list[bytes]] = defaultdict(list, {plans.day: []})
    for result in results.values():
        for day, rows in result.load().items() if isinstance(result, Pickled) else ():
            parts[day].append(rows[_TABLE])
    changes = [Change(_TABLE, day, unpacked(_TABLE, parts[day]), _ONE_ROW) for day in parts]
    written = commit(plans, [c for c in changes if c.rows.num_rows or c.day == plans.day])
    failed = {key: one for key, one in (answers | results).items() if isinstance(one, Failure)}
    return written[_TABLE], failed
