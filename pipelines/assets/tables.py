"""The tables of a day's plan, with the checks that guard them."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import dagster as dg

from hres_lib.day.chain import STAGES
from pipelines.alerts import alert_troubles
from pipelines.assets.days import DAYS
from pipelines.assets.metadata import check_result, log_failures, table_metadata, table_spec
from pipelines.assets.stages import PUBLISHING_STEP, FleetDayParam, Results, handed_on, merged
from pipelines.fleet import actuals
from pipelines.fleet.day import GRAPH
from pipelines.fleet.publishing import Published, publish
from pipelines.fleet.tasks import Audited
from warehouse.tables import PLAN_TABLES, TABLES

_TABLES = [table.name for table in PLAN_TABLES if table.name not in GRAPH]
_LAST_STAGES = [stage.name for stage in STAGES if stage.is_leaf]


def _made_from(table: str) -> str:
    """The stage that settles a table. For most that is the dispatch, which can move any load."""
    if table == "profiles":
        return "supply_and_demand"
    if table.startswith("target"):
        return "targeting"
    return "control_rules" if table.endswith("_rules") else "dispatch"


def _check(asset: str, name: str, description: str) -> dg.AssetCheckSpec:
    return dg.AssetCheckSpec(name, asset=asset, description=description)


_LAWS = {
    "balance": _check("power_balance", "supply_equals_use", "In every hour, within the limits."),
    "storage": _check("power_balance", "stores_keep_their_band", "And their power limits."),
    "generators": _check("schedules", "generators_keep_their_limits", "Of power and of time."),
}
_COMPLETE = _check("profiles", "data_complete", "No gap was filled, and no input is in doubt.")
_NONE_FAILED = _check("site_status", "no_site_failed", "Every site has a new plan.")
_NONE_DEGRADED = _check("site_status", "no_site_degraded", "Nothing was missed or patched.")


@dg.multi_asset(
    name=PUBLISHING_STEP,
    specs=[
        *(table_spec(TABLES[t], [_made_from(t)], "tables", skippable=True) for t in _TABLES),
        table_spec(TABLES["site_status"], _TABLES, "tables", skippable=True),
    ],
    ins=handed_on(*_LAST_STAGES),
    check_specs=[*_LAWS.values(), _COMPLETE, _NONE_FAILED, _NONE_DEGRADED],
    partitions_def=DAYS,
    can_subset=True,
)
def plan_tables(context: dg.AssetExecutionContext, plans: FleetDayParam, **inputs: Any) -> Results:
    """Whichever are selected, all land in one commit, so a site never has parts of two plans."""
    published = publish(plans, merged(inputs))
    log_failures(context, published.failures)
    statuses = published.tables["site_status"].rows.to_pylist()
    alert_troubles(plans.fleet.warehouse, plans.day, plans.run_id, statuses)
    for name, written in published.tables.items():
        if name not in GRAPH and dg.AssetKey(name) in context.selected_asset_keys:
            yield dg.MaterializeResult(asset_key=name, metadata=table_metadata(written))
    for result in _check_results(published, statuses):
        if (result.asset_key, result.check_name) in context.selected_asset_check_keys:
            yield result


@dg.multi_asset(
    specs=[
        table_spec(
            TABLES["plan_vs_actual"], ["power_balance", *GRAPH["load"].upstream], "follow_up"
        )
    ],
    ins=handed_on(*GRAPH["load"].upstream),
    partitions_def=DAYS,
)
def plan_vs_actual(
    context: dg.AssetExecutionContext, plans: FleetDayParam, **inputs: Any
) -> Results:
    """Each run covers its own day and the week before, since measurements arrive late."""
    written, failed = actuals.publish_actuals(plans, merged(inputs))
    log_failures(context, failed)
    yield dg.MaterializeResult(metadata=table_metadata(written))


SIDE_TABLES = [
    table_spec(TABLES["ingestions"], ["measurements"], "follow_up"),
    table_spec(TABLES["commands"], ["generator_rules", "measurements"], "follow_up"),
]
"""No step of their own makes these: `measurements` writes the one, and `hres link` the other."""


def _check_results(
    published: Published, statuses: list[dict[str, str]]
) -> Iterable[dg.AssetCheckResult]:
    def sites_with(found: Callable[[Audited], list[str]]) -> Mapping[str, str]:
        return {k: text for k, plan in published.audited.items() if (text := " ".join(found(plan)))}

    def sites_that_are(status: str) -> Mapping[str, str]:
        return {row["site_id"]: row["message"] for row in statuses if row["status"] == status}

    for law, spec in _LAWS.items():
        yield check_result(spec, sites_with(partial(_breaches, law)))
    patched = sites_with(lambda plan: [note.text for note in plan.input_notes if note.degrades])
    yield check_result(_COMPLETE, patched, warn=True)
    yield check_result(_NONE_FAILED, sites_that_are("failed"))
    yield check_result(_NONE_DEGRADED, sites_that_are("degraded"), warn=True)


def _breaches(law: str, plan: Audited) -> list[str]:
    return [what for broken, what in plan.breaches if broken == law]
