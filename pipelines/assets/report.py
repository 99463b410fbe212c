"""The pages that end a daily run."""

import dagster as dg

from pipelines.assets.days import DAYS
from pipelines.assets.stages import FleetDayParam, Results
from pipelines.report.writing import update_report
from pipelines.settings import UsageError
from warehouse.layout import WarehouseError


@dg.asset(
    deps=["site_status", "plan_vs_actual"],
    group_name="follow_up",
    partitions_def=DAYS,
    kinds={"plotly"},
    output_required=False,
)
def report(context: dg.AssetExecutionContext, plans: FleetDayParam) -> Results:
    """The fleet page, and a page per site with its day sheet and charts. They open from disk."""
    fleet = plans.fleet
    try:
        index = update_report(fleet.warehouse, plans.day, fleet.files, fleet.workers)
    except Exception as error:  # The plans are written, and no fault of a page may fail them.
        foreseen = isinstance(error, UsageError | WarehouseError)
        if not foreseen:
            context.log.exception("The report failed.")
        cause = error if foreseen else repr(error)
        fleet.warehouse.warn(f"The plans are stored, but have no report. {cause}")
        return
    path = dg.MetadataValue.path(index.resolve())
    yield dg.MaterializeResult(metadata={"path": path, "sites": len(fleet.files)})
