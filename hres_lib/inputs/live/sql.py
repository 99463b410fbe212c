"""Queries to the operator's database, through SQLAlchemy. Nothing is ever committed."""

import os
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from hres_lib.clock import DAY_S
from hres_lib.inputs.files import Files
from hres_lib.inputs.live.channels import Channel
from hres_lib.inputs.live.stored import Measurements
from hres_lib.inputs.secrets import redacted, secrets_in
from hres_lib.inputs.series.file_readings import file_readings
from hres_lib.inputs.tables.table import NoRowsError, TextTable, check_size, named
from hres_lib.messages import InputError
from hres_lib.site.series import SqlSeries

CONNECT_TIMEOUT_S = 10
QUERY_TIMEOUT_S = 120
OVERLAP_S = DAY_S
"""`:since` is this much early, so that no zone of the database's can hide a row."""
_BATCH_ROWS = 50_000
_CHECK_URL = "Check HRES_DATABASE_URL"


class Database:
    """The database in `HRES_DATABASE_URL`, for one run. Once out of reach, it is left alone."""

    def __init__(self) -> None:
        self._url = os.environ.get("HRES_DATABASE_URL", "").strip()
        self._results = Files()
        self._down: str | None = None
        self.understood: dict[Channel, str] = {}
        """The unit, the time column and the zone that each query's rows were read in."""

    def fetch(self, channel: Channel, since_s: int) -> list[Measurements]:
        """What the query gives, read as a file's rows are and in the quantity's own unit."""
        spec, site = channel.spec, channel.site
        assert isinstance(spec, SqlSeries)
        values = _bound_values(spec, site.id, max(since_s - OVERLAP_S, 0))
        table = self._results.once((spec.sql, *values.items()), lambda: self._table(spec, values))
        if not len(table) or _holds_no_value(table, spec):
            return []
        is_pair = len(table.names) == 2 and table.kinds[1] == "number"
        column = spec.column or (table.names[1:] if is_pair else ())
        keys = spec.model_copy(update={"decimal": spec.decimal or "point", "column": column})
        try:
            meters = file_readings(table, keys, channel.quantity, site.timezone)
        except NoRowsError:
            return []
        if any(readings.is_typical for readings in meters.values()):
            raise InputError(f"{spec.label} gives no column of times. Select a time and a value.")
        first, units = next(iter(meters.values())), channel.quantity.units
        unit = first.unit.symbol + " (assumed)" * (not first.unit_is_stated)
        self.understood[channel] = f"its rows are in {unit}, with the {first.clock}"
        return [
            Measurements(
                readings.instants,
                readings.values,
                next(unit.symbol for unit in units if unit.per_row == readings.unit.per_row),
                readings.side,
                meter,
            )
            for meter, readings in meters.items()
        ]

    def _table(self, spec: SqlSeries, values: Mapping[str, Any]) -> TextTable:
        with self._connected() as connection:
            query = _statement(spec)
            if "since" in values and connection.dialect.name == "sqlite":
                values = {**values, "since": f"{values['since']:%Y-%m-%d %H:%M:%S}"}
            try:
                result = connection.execute(query, values)
                names, count = list(result.keys()), 0
                columns: list[list[pa.Array]] = [[pa.array([], pa.string())] for _ in names]
                for rows in result.partitions(_BATCH_ROWS):
                    check_size(spec.label, count := count + len(rows), len(names))
                    for column, cells in zip(columns, zip(*rows, strict=True), strict=True):
                        column.append(_as_text(cells))
            except sa.exc.SQLAlchemyError as error:
                raise InputError(f"{spec.label} failed: {self._cause(error)}.") from None
        joined = tuple(pa.concat_arrays(column) for column in columns)
        lines = np.arange(count) + 1
        return TextTable(spec.label, named(names, len(names)), joined, lines, row_noun="row")

    @contextmanager
    def _connected(self) -> Iterator[sa.Connection]:
        if self._down is None:
            try:
                connection = self._engine.connect()
            except (sa.exc.SQLAlchemyError, OSError, TypeError, ValueError) as error:
                self._down = f"The database could not be reached ({self._cause(error)})."
        if self._down:
            raise InputError(f"{self._down} {_CHECK_URL}.")
        with connection:
            try:
                _restrict(connection)
            except sa.exc.SQLAlchemyError as error:
                raise InputError(
                    f"The database refused to be read: {self._cause(error)}."
                ) from None
            yield connection

    @cached_property
    def _engine(self) -> sa.Engine:
        if not self._url:
            raise InputError("A query needs a database, but HRES_DATABASE_URL is not set.")
        try:
            url = sa.make_url(self._url.replace("postgres://", "postgresql://", 1))
            kind = url.get_backend_name()
            if (
                kind == "sqlite"
                and "uri" not in url.query
                and not Path(url.database or "").is_file()
            ):
                raise InputError(f"There is no SQLite file {url.database}. {_CHECK_URL}.")
            waits = {"connect_timeout": CONNECT_TIMEOUT_S}
            may_wait = url.get_driver_name().startswith(("psycopg", "pymysql", "mysql"))
            options = waits if may_wait and "connect_timeout" not in url.query else {}
            return sa.create_engine(url, connect_args=options, pool_pre_ping=True)
        except ImportError as error:
            raise InputError(f"The database needs the driver {error.name}. Install it.") from None
        except (sa.exc.ArgumentError, ValueError):
            raise InputError(
                "HRES_DATABASE_URL is not a URL that SQLAlchemy knows. Write it as "
                "postgresql://user:password@host/name or sqlite:///path/to/file.db."
            ) from None

    def _cause(self, error: Exception) -> str:
        words = str(getattr(error, "orig", None) or error).strip()
        return redacted(words.partition("\n")[0], *secrets_in(self._url))

    def close(self) -> None:
        if "_engine" in vars(self):
            self._engine.dispose()


def _statement(spec: SqlSeries) -> sa.TextClause:
    """SQLAlchemy finds no parameter before PostgreSQL's `::`, unless it is in brackets."""
    return sa.text(re.sub(r"(?<![:\w])(:(?:site_id|since|since_s))::", r"(\1)::", spec.sql))


def _bound_values(spec: SqlSeries, site_id: str, since_s: int) -> dict[str, Any]:
    known = {"site_id": site_id, "since": datetime.fromtimestamp(since_s, UTC), "since_s": since_s}
    names = list(_statement(spec).compile().params)
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"{spec.label} names :{unknown[0]}, but only :site_id, :since and :since_s are bound. "
            "Write any other colon before a word as \\:."
        )
    return {name: known[name] for name in names}


def _restrict(connection: sa.Connection) -> None:
    """Forbid writing and limit the time, where the database has a way to."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = {QUERY_TIMEOUT_S * 1000:.0f}")
    elif connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA query_only = ON")
        deadline = time.monotonic() + QUERY_TIMEOUT_S
        connection.connection.set_progress_handler(lambda: time.monotonic() > deadline, 100_000)


def _as_text(cells: Sequence[Any]) -> pa.Array:
    return pa.array(["" if cell is None else str(cell) for cell in cells], pa.string())


def _holds_no_value(table: TextTable, spec: SqlSeries) -> bool:
    """Whether the newest rows are all NULL, which in a whole file would be a fault."""
    columns = [table.position(name) for name in spec.column] or [len(table.names) - 1]
    return spec.missing == "gap" and not any(table.samples[column] for column in columns)
