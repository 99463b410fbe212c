"""The tables of a day's plan, with the checks that guard them."""

import dagster as dg
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.assets.days import DAYS
from pipelines.assets.metadata import check_result, log_failures, table_result, table_spec
from pipelines.assets.stages import Plans, Results
from pipelines.fleet.actuals import publish_actuals
from pipelines.fleet.day import FleetDay
from pipelines.fleet.publishing import publish
from pipelines.settings import webhook_url
from pipelines.webhook import WebhookError, post_alert
from warehouse.tables import TABLES

_MADE_FROM = {
    "profiles": ["supply_and_demand"],
    "production_options": ["production"],
    "load_shifts": ["load_shifting"],
    "pinch_curves": ["load_shifting"],
    "schedules": ["dispatch"],
    "power_balance": ["dispatch"],
    "day_states": ["dispatch"],
    "kpis": ["dispatch"],
    "generator_rules": ["control_rules"],
    "targets": ["targeting"],
    "target_cascade": ["targeting"],
    "target_matches": ["targeting"],
    "site_status": ["kpis"],
}
_LATER_STAGES = ("profiles", "production", "shifting", "dispatch", "rules", "targeting", "tables")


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
    specs=[table_spec(TABLES[name], deps, "tables") for name, deps in _MADE_FROM.items()],
    check_specs=[*_LAWS.values(), _COMPLETE, _NONE_FAILED, _NONE_DEGRADED],
    partitions_def=DAYS,
)
def plan_tables(context: dg.AssetExecutionContext, plans: Plans) -> Results:
    """These are written in one commit, so that a site never has parts of two plans."""
    written = publish(plans, context.run.run_id)
    log_failures(context, plans.runner, *_LATER_STAGES)
    _alert(context, plans, written["site_status"])
    yield from (table_result(name, written[name]) for name in _MADE_FROM)
    for law, spec in _LAWS.items():
        yield check_result(spec, _breaches(plans, law))
    yield check_result(_COMPLETE, _patched(plans), warn=True)
    yield check_result(_NONE_FAILED, _with_status(written["site_status"], "failed"))
    yield check_result(_NONE_DEGRADED, _with_status(written["site_status"], "degraded"), warn=True)


@dg.multi_asset(
    specs=[table_spec(TABLES["plan_vs_actual"], ["power_balance"], "follow_up")],
    partitions_def=DAYS,
)
def plan_vs_actual(context: dg.AssetExecutionContext, plans: Plans) -> Results:
    """Each run covers its own day and the week before, since measurements arrive late."""
    yield table_result("plan_vs_actual", publish_actuals(plans))
    log_failures(context, plans.runner, "actuals")


def _breaches(plans: FleetDay, law: str) -> dict[str, str]:
    return {
        site_id: " ".join(found)
        for site_id, plan in plans.plan_rows.items()
        if (found := [what for broken, what in plan.breaches if broken == law])
    }


def _patched(plans: FleetDay) -> dict[str, str]:
    return {
        site_id: " ".join(found)
        for site_id, plan in plans.plan_rows.items()
        if (found := [note.text for note in plan.input_notes if note.degrades])
    }


def _with_status(statuses: pa.Table, status: str) -> dict[str, str]:
    rows = statuses.filter(pc.field("status") == status).to_pylist()
    return {row["site_id"]: row["message"] for row in rows}


def _alert(context: dg.AssetExecutionContext, plans: FleetDay, rows: pa.Table) -> None:
    troubles = rows.filter(pc.field("status") != "ok").to_pylist()
    if troubles and (url := webhook_url()):
        try:
            post_alert(url, plans.day, context.run.run_id, troubles)
        except WebhookError as error:
            plans.warnings.append(str(error))
            context.log.warning(str(error))
