"""Setting the plans of recent days beside what has been measured since."""

from collections import defaultdict
from datetime import date

import pyarrow as pa

from hres_lib.day.previous_plans import PreviousPlan
from pipelines.fleet import tasks
from pipelines.fleet.day import FleetDay
from pipelines.fleet.previous_plans import stored_days
from warehouse.rows import unpacked
from warehouse.writing import Change, write

EARLIER_DAYS = 7
"""How many planned days back each run looks, for data that arrives late."""

_TABLE = "plan_vs_actual"
_ONE_ROW = ["site_id", "time", "quantity"]


def publish_actuals(plans: FleetDay) -> pa.Table:
    """Write the rows that can be made, and return them. A row stays when its log has moved on."""
    runner, warehouse = plans.runner, plans.fleet.warehouse
    with_files = {key: (site, plans.day) for key, site in runner.sites.items() if site.data_files}
    answers = runner.read("actuals", tasks.has_actuals, with_files)
    measured = [key for key, answer in answers.items() if answer.load()]
    days = [day for day in warehouse.days("day_states") if day <= plans.day][-EARLIER_DAYS - 1 :]
    stored: dict[str, list[PreviousPlan]] = defaultdict(list)
    for day in days if measured else ():
        for key, plan in stored_days(warehouse, day, measured, measured).items():
            stored[key].append(plan)
    arguments = {key: (runner.pickled[key], stored[key]) for key in measured if key in stored}
    parts: dict[date, list[bytes]] = defaultdict(list)
    for result in runner.read("actuals", tasks.actuals, arguments).values():
        for day, rows in result.load().items():
            parts[day].append(rows[_TABLE])
    changes = [Change(_TABLE, day, unpacked(_TABLE, parts[day]), _ONE_ROW) for day in parts]
    write(warehouse, [change for change in changes if change.rows.num_rows])
    return unpacked(_TABLE, [part for day in sorted(parts) for part in parts[day]])
