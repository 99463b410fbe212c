"""The pages that end a daily run."""

import dagster as dg

from pipelines.assets.days import DAYS
from pipelines.assets.stages import Plans
from pipelines.report.writing import update_report
from pipelines.settings import UsageError
from warehouse.layout import WarehouseError


@dg.asset(
    deps=["site_status", "plan_vs_actual"],
    group_name="follow_up",
    partitions_def=DAYS,
    kinds={"plotly"},
)
def report(context: dg.AssetExecutionContext, plans: Plans) -> dg.MaterializeResult[None]:
    """The fleet page, and a page per site with its day sheet and charts. They open from disk."""
    fleet = plans.fleet
    try:
        index = update_report(fleet.warehouse, plans.day, fleet.files)
    except Exception as error:  # The plans are written, and no fault of a page may fail them.
        foreseen = isinstance(error, UsageError | WarehouseError)
        warning = f"The plans are stored, but have no report. {error if foreseen else repr(error)}"
        plans.warnings.append(warning)
        context.log.warning(warning, exc_info=not foreseen)
        return dg.MaterializeResult(metadata={"warning": warning})
    path = dg.MetadataValue.path(index.resolve())
    return dg.MaterializeResult(metadata={"path": path, "sites": len(fleet.files)})
