"""The DuckDB views over the Parquet files."""

import glob
import hashlib
import logging
import shutil
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from warehouse.layout import Warehouse, day_files, replace_file
from warehouse.tables import TABLES

if TYPE_CHECKING:
    import duckdb

_OLDEST_CLIENT = "v1.0.0"

logger = logging.getLogger(__name__)


def connect() -> "duckdb.DuckDBPyConnection":
    """An in-memory connection that downloads nothing and ignores the host's time zone."""
    import duckdb

    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    return connection


def view_statement(warehouse: Warehouse, table: str) -> str:
    """The SQL that defines a table's view, with absolute paths so that it works from anywhere."""
    files = f"{glob.escape(str(warehouse.root.resolve() / table))}/**/{day_files(table)}"
    return (
        f"CREATE OR REPLACE VIEW {table} AS SELECT {select_list(table)} "
        f"FROM read_parquet({_quoted(files)}, "
        "hive_partitioning = true, hive_types = {'date': 'DATE'}, union_by_name = true)"
    )


def select_list(table: str) -> str:
    """A table's columns in SQL, with their defaults for the files that lack them."""
    return ", ".join(
        f'"{name}"' if default is None else f'coalesce("{name}", {default}) AS "{name}"'
        for name, _, _, default in TABLES[table].columns
    )


def refresh_views(warehouse: Warehouse) -> None:
    """Repair the views in `hres.duckdb` that are missing or stale, as after moving the folder.

    The file may hold the user's own tables, which are kept. While someone has it open it
    is left alone, since nothing of ours depends on it.
    """
    with suppress(OSError):
        if warehouse.views_checked.read_text() == _state(warehouse):
            return
    import duckdb

    try:
        database = warehouse.database.resolve()
        # DuckDB can read a file whose path holds a "?", but not write it.
        if database.exists() and "?" not in str(database):
            _define_views(warehouse, database)
        else:
            with TemporaryDirectory() as folder:
                draft = Path(folder, database.name)
                if database.exists():
                    shutil.copyfile(database, draft)
                if _define_views(warehouse, draft):
                    replace_file(database, draft.read_bytes())
        replace_file(warehouse.views_checked, _state(warehouse).encode())
    except duckdb.Error as error:
        in_use = any(word in str(error).lower() for word in ("lock", "already", "being used"))
        level = logging.INFO if in_use else logging.WARNING
        logger.log(level, "The views in %s were left as they are: %s", warehouse.database, error)


def _state(warehouse: Warehouse) -> str:
    """A fingerprint of the database and its views. While it holds, DuckDB need not be loaded."""
    file, statements = warehouse.database.stat(), [view_statement(warehouse, t) for t in TABLES]
    return _fingerprint(ascii((file.st_mtime_ns, file.st_size, statements)))


def _define_views(warehouse: Warehouse, database: Path) -> bool:
    """Define the views that are missing or stale, and say whether there were any."""
    statements = {table: view_statement(warehouse, table) for table in TABLES}
    attach = f"ATTACH {_quoted(str(database.resolve()))} AS file"
    with connect() as connection:
        found: dict[str, str] = {}
        if database.exists():
            # Look without writing, so that other readers are not locked out for nothing.
            connection.execute(f"{attach} (READ_ONLY)")
            query = "SELECT view_name, comment FROM duckdb_views() WHERE database_name = 'file'"
            found = dict(connection.execute(query).fetchall())
            connection.execute("DETACH file")
        else:
            attach += f" (STORAGE_VERSION '{_OLDEST_CLIENT}')"
        stale = {
            name: sql for name, sql in statements.items() if found.get(name) != _fingerprint(sql)
        }
        if not stale:
            return False
        connection.execute(f"{attach}; USE file; BEGIN")
        for name, sql in stale.items():
            connection.execute(f"{sql}; COMMENT ON VIEW {name} IS {_quoted(_fingerprint(sql))}")
        connection.execute("COMMIT; CHECKPOINT")
    return True


def _fingerprint(statement: str) -> str:
    return f"hres-fleet view {hashlib.sha256(statement.encode()).hexdigest()[:12]}"


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
