"""The stages of a day, from the site files to the planners: an asset for each node of `GRAPH`."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import dagster as dg

from hres_lib.day.chain import STAGES
from pipelines.assets.days import DAYS
from pipelines.assets.metadata import check_result, log_failures, table_metadata, table_spec
from pipelines.assets.previews import stage_metadata
from pipelines.fleet.day import GRAPH, INPUTS, FleetDay, Outputs, failures
from pipelines.fleet.publishing import publish_inputs
from warehouse.tables import TABLES

FleetDayParam: TypeAlias = dg.ResourceParam[FleetDay]
Results: TypeAlias = Iterator[dg.MaterializeResult[Any] | dg.AssetCheckResult]

IO_MANAGER = "stage_io_manager"
PUBLISHING_STEP = "plan_tables"

_CHECKS = {
    "sites": dg.AssetCheckSpec(
        "site_files_valid", asset="sites", description="Every site file is valid."
    ),
    "load": dg.AssetCheckSpec(
        "data_readable", asset="load", description="Every site's weather and series could be read."
    ),
}


def handed_on(*stages: str) -> dict[str, dg.AssetIn]:
    """The inputs of an asset that is made from these stages."""
    return {stage: dg.AssetIn(stage) for stage in stages}


def merged(inputs: dict[str, Outputs]) -> Outputs:
    return {stage: output for outputs in inputs.values() for stage, output in outputs.items()}


def _spec(stage: str) -> dg.AssetSpec:
    node = GRAPH[stage]
    group = "planners" if stage in {planner.name for planner in STAGES} else "inputs"
    spec = dg.AssetSpec(stage, deps=node.upstream, description=node.description, group_name=group)
    if stage in TABLES:
        spec = table_spec(TABLES[stage], node.upstream, group)
    return spec.with_io_manager_key(IO_MANAGER)


def _step(name: str, stages: Sequence[str]) -> dg.AssetsDefinition:
    """The step that makes these stages, or whichever of them a run selects."""

    @dg.multi_asset(
        name=name,
        specs=[_spec(stage).replace_attributes(skippable=len(stages) > 1) for stage in stages],
        ins=handed_on(*GRAPH[stages[0]].upstream),
        check_specs=[_CHECKS[stage] for stage in stages if stage in _CHECKS],
        partitions_def=DAYS,
        can_subset=len(stages) > 1,
    )
    def step(context: dg.AssetExecutionContext, plans: FleetDayParam, **inputs: Any) -> Results:
        wanted = [stage for stage in stages if dg.AssetKey(stage) in context.selected_asset_keys]
        outputs = plans.run(wanted or stages, merged(inputs))
        failed = log_failures(context, failures(outputs, wanted or stages))
        written = {}
        if tables := [stage for stage in wanted if stage in INPUTS and stage in TABLES]:
            planning = context.job_def.has_node_named(PUBLISHING_STEP)
            written = publish_inputs(plans, outputs, tables, planning)
        for stage in wanted:
            metadata = stage_metadata(stage, outputs)
            metadata |= table_metadata(written[stage]) if stage in written else {}
            yield dg.MaterializeResult(asset_key=stage, metadata=metadata, value=outputs)
        for check in context.assets_def.check_specs:
            yield check_result(check, failed)

    return step


STEPS = [_step("inputs", INPUTS), *(_step(name, [name]) for name in GRAPH if name not in INPUTS)]
