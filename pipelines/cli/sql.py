"""`hres sql`."""

import json
import re
from collections.abc import Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from itertools import chain
from math import isfinite
from typing import Annotated, Any, Literal

import typer

from pipelines.cli import options
from pipelines.cli.printing import print_table
from pipelines.settings import UsageError
from warehouse.layout import Warehouse

_FORMULA_STARTS = ("=", "+", "-", "@")
_INNER_FORMULA = re.compile(r'(?<=[;\t])(?= *[=+@-][^;\t\n"]*[;\t\n"])')
"""A spreadsheet that splits at semicolons ignores quotes that open after a comma. The closing
quote spoils a formula that runs on to it, but not one that ends sooner."""


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="DuckDB SQL. Try: show tables")],
    form: Annotated[
        Literal["table", "csv", "json"], typer.Option("--format", help="How to print the rows.")
    ] = "table",
    sites: options.SitesFolder = options.SITES,
    warehouse: options.WarehouseFolder = options.WAREHOUSE,
) -> None:
    """Query the warehouse. A query can change nothing."""
    from warehouse.query import run_query
    from warehouse.writing import try_prepare

    try_prepare(Warehouse(warehouse))
    result = run_query(Warehouse(warehouse), query)
    rows = (
        row
        for batch in result.to_batches()
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)
    )
    try:
        {"table": _as_table, "csv": _as_csv, "json": _as_json}[form](result.column_names, rows)
    except (OverflowError, ValueError) as error:
        raise UsageError(f"The result cannot be printed ({error}). Cast it to VARCHAR.") from None


def _as_table(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    rows = list(rows)
    numeric = int | float | Decimal | None
    words = [n for n in range(len(names)) if not all(isinstance(row[n], numeric) for row in rows)]
    print_table(names, ([_for_people(value) for value in row] for row in rows), words)


def _for_people(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:z.6g}" if abs(value) < 1e5 else f"{value:.0f}"
    return (
        "NULL" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    )


def _as_csv(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    for row in chain([names], rows):
        print(",".join(_csv_field(_for_spreadsheets(value)) for value in row) or '""')


def _csv_field(value: Any) -> str:
    """Quoted if it holds anything that some spreadsheet splits at, as `csv` cannot be told to."""
    text = "" if value is None else str(value)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;|\t\n]', text) else text


def _for_spreadsheets(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which keeps it text."""
    if isinstance(value, str):
        text = value.replace("\r\n", "\n").replace("\r", "\n")
        risky = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\n"))
        return _INNER_FORMULA.sub("'", f"'{text}" if risky else text)
    if isinstance(value, bool | list | dict):
        return json.dumps(_for_json(value), ensure_ascii=False)
    return value


def _as_json(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    objects = (_for_json(dict(zip(names, row, strict=True))) for row in rows)
    print("[" + ",\n ".join(json.dumps(one, ensure_ascii=False) for one in objects) + "]")


def _for_json(value: Any) -> Any:
    match value:
        case float():
            return value if isfinite(value) else None
        case None | int() | str():
            return value
        case Decimal():
            return int(value) if value == int(value) else float(value)
        case date() | time():
            return value.isoformat()
        case list():
            return [_for_json(item) for item in value]
        case dict():
            return {str(key): _for_json(item) for key, item in value.items()}
    return str(value)
