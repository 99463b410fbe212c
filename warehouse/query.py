"""Running a query that can read the warehouse and change nothing.

A check of the statement's kind is not enough, since DuckDB lets a SELECT hold a COPY. So the
query runs with no access to files at all, and Arrow reads the tables for it.
"""

import re

import duckdb
import pyarrow as pa
import pyarrow.dataset as ds
from pyarrow.fs import LocalFileSystem

from warehouse.appending import PARQUET, fragments, set_aside_damaged
from warehouse.layout import Warehouse, WarehouseError
from warehouse.reading import read_day
from warehouse.rows import schema
from warehouse.tables import TABLES
from warehouse.views import connect, select_list

_DATE = pa.field("date", pa.date32())
_READS = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN, duckdb.StatementType.MULTI)
_ABOUT_THE_CATALOGUE = r"\b(show|pragma\w*|information_schema|duckdb_\w+|pg_\w+|sqlite_\w+)\b"
_ABOUT_A_FILE = r"arrow_scan|IOError|[Pp]arquet|checksum|thrift"
_ONLY_READS = (
    "A query here can only read the warehouse's tables. To save a result, use --format csv. "
    "For anything else, open hres.duckdb in a DuckDB client."
)


def run_query(warehouse: Warehouse, sql: str) -> pa.Table:
    """The result of one query. A damaged file that it meets is set aside, with a warning."""
    warehouse.require()
    try:
        return _run(warehouse, sql)
    except WarehouseError as error:
        if not re.search(_ABOUT_A_FILE, str(error)):
            raise
    for table in _tables_in(sql):
        for day in warehouse.days(table):
            read_day(warehouse, table, day)
            set_aside_damaged(warehouse, table, day)
    return _run(warehouse, sql)


def _tables_in(sql: str) -> list[str]:
    """The tables that a query may use. Only they get views, as listing the days takes time."""
    everything = re.search(_ABOUT_THE_CATALOGUE, sql, re.IGNORECASE)
    return [table for table in TABLES if everything or table in sql.lower()]


def _run(warehouse: Warehouse, sql: str) -> pa.Table:
    try:
        with connect() as connection:
            connection.execute(
                "SET temp_directory = ''; SET python_enable_replacements = false; "
                "SET enable_external_access = false; SET lock_configuration = true"
            )
            statements = connection.extract_statements(sql)
            if len(statements) != 1:
                raise WarehouseError(f"Give one query, not {len(statements)}.")
            if statements[0].type not in _READS:
                raise WarehouseError(_ONLY_READS)
            for table in _tables_in(sql):
                files = connection.from_arrow(_dataset(warehouse, table))
                files.project(select_list(table)).create_view(table)
            result = connection.sql(sql)
            if result is None:
                raise WarehouseError(_ONLY_READS)
            # Projecting gives columns of one name their own, as JSON needs.
            distinct = len(set(result.columns)) == len(result.columns)
            return (result if distinct else result.project("*")).to_arrow_table()
    except duckdb.PermissionException:
        raise WarehouseError(_ONLY_READS) from None
    except (duckdb.Error, pa.ArrowException, OSError) as error:
        cause = str(error)
        if "Table with name" in cause:
            cause = f"{cause.splitlines()[0]} The tables are {', '.join(TABLES)}."
        raise WarehouseError(cause) from None


def _dataset(warehouse: Warehouse, table: str) -> ds.Dataset:
    root, dated = warehouse.root.resolve(), schema(table).insert(1, _DATE)
    if TABLES[table].appended:
        return ds.FileSystemDataset(fragments(warehouse, table), dated, PARQUET)
    return ds.dataset(
        [str(Warehouse(root).file(table, day)) for day in warehouse.days(table)],
        schema=dated,
        format=PARQUET,
        filesystem=LocalFileSystem(),
        partitioning=ds.partitioning(pa.schema([_DATE]), flavor="hive"),
        partition_base_dir=str(root / table),
    )
