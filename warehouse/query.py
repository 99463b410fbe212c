"""Running a query that can read the warehouse and change nothing."""

import re

import duckdb
import pyarrow as pa

from warehouse.layout import Warehouse, WarehouseError
from warehouse.tables import TABLES
from warehouse.views import connect, view_statement

_ATTEMPTS = 4
_ABOUT_THE_CATALOGUE = r"\b(show|pragma|information_schema|duckdb_\w+|pg_\w+|sqlite_\w+)\b"


class QueryError(WarehouseError):
    """The query is at fault."""


def query(warehouse: Warehouse, sql: str) -> pa.Table:
    """The result of one SELECT statement."""
    warehouse.require()
    attempts = _ATTEMPTS
    while True:
        attempts -= 1
        stamp = _last_write(warehouse)
        try:
            return _run(warehouse, sql)
        except duckdb.Error as error:
            # A file that is replaced in the middle of a query looks damaged.
            if attempts and (stamp != _last_write(warehouse) or _committing(warehouse)):
                continue
            hint = (
                f"\nThe tables are {', '.join(TABLES)}." if "Table with name" in str(error) else ""
            )
            raise QueryError(f"{error}{hint}") from None


def _run(warehouse: Warehouse, sql: str) -> pa.Table:
    with connect() as connection:
        _require_select(connection, sql)
        # Defining a view opens every file of its table, so define only those that may be used.
        everything = re.search(_ABOUT_THE_CATALOGUE, sql, re.IGNORECASE)
        for table in TABLES:
            if everything or table in sql.lower():
                connection.execute(view_statement(warehouse, table))
        return connection.execute(sql).to_arrow_table()


def _require_select(connection: duckdb.DuckDBPyConnection, sql: str) -> None:
    explained = re.sub(r"^\s*explain\s+(analy[sz]e\s+)?", "", sql, flags=re.IGNORECASE)
    # PIVOT comes with statements of DuckDB's own, which have no text.
    written = [s for s in connection.extract_statements(explained) if s.query.strip()]
    if len(written) > 1 or any(s.type != duckdb.StatementType.SELECT for s in written):
        raise QueryError(
            "Give one query that only reads, such as SELECT, DESCRIBE or SHOW TABLES. "
            "To save a result, use --format csv and redirect it."
        )
    if not sql.strip(" \n;"):
        raise QueryError("The query is empty.")


def _last_write(warehouse: Warehouse) -> int:
    return warehouse.staging.stat().st_mtime_ns if warehouse.staging.exists() else 0


def _committing(warehouse: Warehouse) -> bool:
    return (warehouse.staging / "ready").exists()
