"""The stages of a day, from the site files to the planners. Their results stay in memory."""

from collections.abc import Iterator
from typing import TypeAlias

import dagster as dg

from pipelines.assets import previews
from pipelines.assets.days import DAYS
from pipelines.assets.metadata import check_result, log_failures, stage_result
from pipelines.fleet.day import FleetDay

Plans: TypeAlias = dg.ResourceParam[FleetDay]
Results: TypeAlias = Iterator[dg.MaterializeResult[None] | dg.AssetCheckResult]

SITE_FILES_VALID = dg.AssetCheckSpec(
    "site_files_valid", asset="sites", description="Every site file is valid."
)
DATA_READABLE = dg.AssetCheckSpec(
    "data_readable", asset="load", description="Every site's weather and series could be read."
)


@dg.asset(partitions_def=DAYS, group_name="inputs", kinds={"yaml"}, check_specs=[SITE_FILES_VALID])
def sites(context: dg.AssetExecutionContext, plans: Plans) -> Results:
    """One validated site file per site: its equipment, loads and settings."""
    yield stage_result("sites", plans.runner.pickled, previews.site)
    yield check_result(SITE_FILES_VALID, log_failures(context, plans.runner, "sites"))


@dg.multi_asset(
    specs=[
        dg.AssetSpec(name, deps=[sites], description=description)
        for name, description in {
            "weather": "Sun, temperature, humidity and wind by hour: from a file or a forecast.",
            "load": "Fixed demand, other supply and tariffs by hour: given, metered or forecast.",
            "starting_state": "The stores and generators as measured, or as the last plan ended.",
        }.items()
    ],
    partitions_def=DAYS,
    group_name="inputs",
    check_specs=[DATA_READABLE],
)
def inputs(context: dg.AssetExecutionContext, plans: Plans) -> Results:
    """These are read together, since one file often holds several of them."""
    yield stage_result("weather", plans.inputs, previews.weather)
    yield stage_result("load", plans.inputs, previews.load)
    yield stage_result("starting_state", plans.inputs, previews.starting_state)
    yield check_result(DATA_READABLE, log_failures(context, plans.runner, "inputs"))


@dg.asset(partitions_def=DAYS, group_name="inputs", deps=["weather", "load"], kinds={"pvlib"})
def supply_and_demand(plans: Plans) -> dg.MaterializeResult[None]:
    """Each device's renewable power and fixed demand, over the day and the look-ahead."""
    return stage_result("supply_and_demand", plans.profiles, previews.supply_and_demand)


# `load` holds the tariffs. Backfills need that edge too: Dagster 1.13 refuses one, by the luck of
# its hash seed, unless this asset has two parents among the inputs, as `supply_and_demand` has.
@dg.asset(
    partitions_def=DAYS, group_name="planners", deps=[supply_and_demand, "load", "starting_state"]
)
def production(plans: Plans) -> dg.MaterializeResult[None]:
    """When machines run: the Pareto front of schedules, and the one chosen from it."""
    return stage_result("production", plans.having("machines", plans.production), previews.machines)


@dg.asset(partitions_def=DAYS, group_name="planners", deps=[production])
def load_shifting(plans: Plans) -> dg.MaterializeResult[None]:
    """When flexible loads run and which are shed, by strict priority, within the battery's band."""
    days = plans.having("flexible_loads", plans.shifting)
    return stage_result("load_shifting", days, previews.flexible_loads)


@dg.asset(partitions_def=DAYS, group_name="planners", deps=[load_shifting])
def dispatch(plans: Plans) -> dg.MaterializeResult[None]:
    """Who supplies the scheduled demand at the least cost: generators, stores and the grid."""
    return stage_result("dispatch", plans.dispatch, previews.dispatch)


@dg.asset(partitions_def=DAYS, group_name="planners", deps=[load_shifting])
def control_rules(plans: Plans) -> dg.MaterializeResult[None]:
    """Start and stop thresholds for the generators that hold when the forecast is wrong."""
    return stage_result("control_rules", plans.rules, previews.rules)


@dg.asset(partitions_def=DAYS, group_name="planners", deps=[load_shifting])
def targeting(plans: Plans) -> dg.MaterializeResult[None]:
    """The least storage and outside energy that the day would need, by power pinch analysis."""
    return stage_result("targeting", plans.targets, previews.targets)
