"""What the Dagster UI shows of a result: previews, column lists and checks."""

from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from math import isnan
from typing import Any, TypeVar

import dagster as dg
import pyarrow as pa

from pipelines.fleet.runner import SiteRunner
from pipelines.workers.process import Pickled
from warehouse.tables.declaration import Table

Value = TypeVar("Value")

PREVIEW_ROWS = 8
LISTED_SITES = 100
"""The most sites that a failed check lists. `site_status` has them all."""


def table_spec(table: Table, deps: Iterable[str], group: str, **options: Any) -> dg.AssetSpec:
    """A warehouse table as an asset."""
    columns = [dg.TableColumn(c.name, c.type, description=c.meaning) for c in table.columns]
    return dg.AssetSpec(
        table.name,
        deps=deps,
        description=table.description,
        group_name=group,
        kinds={"parquet", "duckdb"},
        metadata={
            "dagster/column_schema": dg.TableSchema(columns),
            "dagster/table_name": table.name,
        },
        **options,
    )


def table_result(name: str, rows: pa.Table) -> dg.MaterializeResult[None]:
    """The rows that a run has written to a table."""
    first = rows.slice(0, PREVIEW_ROWS).to_pylist()
    return dg.MaterializeResult(
        asset_key=name, metadata={"dagster/partition_row_count": rows.num_rows, **preview(first)}
    )


def stage_result(
    name: str, results: Mapping[str, Pickled[Value]], describe: Callable[[Value], dict[str, Any]]
) -> dg.MaterializeResult[None]:
    """How many sites a stage served, with a row about each of the first."""
    first = islice(results.items(), PREVIEW_ROWS)
    rows = [{"site_id": site_id, **describe(result.load())} for site_id, result in first]
    return dg.MaterializeResult(asset_key=name, metadata={"sites": len(results), **preview(rows)})


def preview(rows: list[dict[str, Any]], name: str = "preview") -> dict[str, dg.MetadataValue[Any]]:
    """Rows as a table of plain text, so that nothing in them is read as markup."""
    if not rows:
        return {}
    records = [dg.TableRecord({key: _cell(value) for key, value in row.items()}) for row in rows]
    schema = dg.TableSchema([dg.TableColumn(column) for column in rows[0]])
    return {name: dg.MetadataValue.table(records, schema)}


def check_result(
    spec: dg.AssetCheckSpec, offenders: Mapping[str, str], warn: bool = False
) -> dg.AssetCheckResult:
    """A check's result, which lists the offending sites with their messages."""
    listed = [
        {"site_id": key, "message": offenders[key]} for key in islice(offenders, LISTED_SITES)
    ]
    return dg.AssetCheckResult(
        asset_key=spec.asset_key,
        check_name=spec.name,
        passed=not offenders,
        severity=dg.AssetCheckSeverity.WARN if warn else dg.AssetCheckSeverity.ERROR,
        description="\n".join(f"{row['site_id']}: {row['message']}" for row in listed[:5]) or None,
        metadata={"sites": len(offenders), **preview(listed, "messages")},
    )


def log_failures(
    context: dg.AssetExecutionContext, runner: SiteRunner, *stages: str
) -> dict[str, str]:
    """Put the sites that failed in these stages into the run's log, and give their messages."""
    failed = {key: runner.failures[key] for key, at in runner.failed_in.items() if at in stages}
    for key, failure in islice(failed.items(), LISTED_SITES):
        context.log.error("%s: %s", key, failure.traceback or "\n".join(failure.faults))
    return {key: "\n".join(failure.faults) for key, failure in failed.items()}


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if isnan(value) else f"{value:.6g}"
    return "" if value is None else str(value)
