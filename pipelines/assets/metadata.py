"""What the Dagster UI shows of a result: previews, column lists and checks."""

import re
from collections.abc import Iterable, Mapping
from itertools import islice
from math import isnan
from typing import Any

import dagster as dg

from pipelines.fleet.publishing import Written
from pipelines.workers.process import Failure
from warehouse.tables.declaration import Table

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


def table_metadata(written: Written) -> dict[str, Any]:
    """How many rows a table's day has, and the first of those that this run wrote."""
    first = written.rows.slice(0, PREVIEW_ROWS).to_pylist()
    return {"dagster/partition_row_count": written.day_rows, **preview(first)}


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
        description=as_markdown(f"{row['site_id']}: {row['message']}" for row in listed[:5])
        or None,
        metadata={"sites": len(offenders), **preview(listed, "messages")},
    )


def log_failures(
    context: dg.AssetExecutionContext, failed: Mapping[str, Failure]
) -> dict[str, str]:
    """Put the sites that failed into the run's log, and give their messages."""
    for key, failure in islice(failed.items(), LISTED_SITES):
        context.log.error("%s: %s", key, failure.traceback or "\n".join(failure.faults))
    return {key: "\n".join(failure.faults) for key, failure in failed.items()}


def as_markdown(lines: Iterable[str]) -> str:
    """Users' text as Markdown that shows it as it is, with no image, tag or disguised link."""
    parts = (part for line in lines for part in line.splitlines())
    return "\n\n".join(
        re.sub(r"[\\`*<>\[\]!#|~&]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", p) for p in parts
    )


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if isnan(value) else f"{value:.6g}"
    return "" if value is None else str(value)
