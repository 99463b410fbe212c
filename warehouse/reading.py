"""Reading a table's day. A damaged file is set aside, and the day then has no rows."""

import errno
from base64 import b64decode
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.layout import Warehouse, WarehouseError, WriteError
from warehouse.rows import of_sites, schema
from warehouse.tables import TABLES

_BATCH_ROWS = 200_000


def read_day(
    warehouse: Warehouse, table: str, day: date, site_ids: Collection[str] | None = None
) -> pa.Table:
    """A day's rows. A column that the file lacks has its default, and an unknown one is kept."""
    rows = empty = schema(table).empty_table()
    with _checked(warehouse, table, day) as file:
        if file:
            rows = _conformed(table, file.read(), empty)
    return rows if site_ids is None else rows.filter(of_sites(site_ids))


def read_batches(
    warehouse: Warehouse, table: str, day: date, columns: Sequence[str]
) -> Iterator[pa.Table]:
    """Some columns of a day's rows, a part at a time. The last part is empty."""
    empty = schema(table).empty_table().select(columns)
    with _checked(warehouse, table, day) as file:
        for batch in file.iter_batches(_BATCH_ROWS, columns=columns) if file else ():
            yield _conformed(table, pa.table(batch), empty)
    yield empty


def verify(warehouse: Warehouse, table: str, day: date, path: Path) -> None:
    """Read one of a day's files through, which sets it aside if it is damaged."""
    with _checked(warehouse, table, day, path) as file:
        for batch in file.iter_batches(_BATCH_ROWS) if file else ():
            batch.validate(full=True)


def set_aside(
    warehouse: Warehouse,
    table: str,
    day: date,
    cause: str,
    inode: int = 0,
    path: Path | None = None,
) -> None:
    """Move a day's file out of its table, and say so. With `inode`, only if it is still that."""
    path = path or warehouse.file(table, day)
    kept = warehouse.damaged(table, day) / f"{datetime.now(UTC):%Y%m%dT%H%M%S%fZ}.damaged"
    try:
        with warehouse.locked():
            if not path.exists() or inode not in (0, path.stat().st_ino):
                return
            kept.parent.mkdir(parents=True, exist_ok=True)
            path.rename(kept)
        done = f"has been set aside as {kept}"
    except WriteError:
        done = "is passed over"
    warehouse.warn(
        f"{path} is damaged ({' '.join(cause.split())[:200].rstrip('.')}), and {done}. "
        f"Restore it from a backup, or plan {day} again."
    )


@contextmanager
def _checked(
    warehouse: Warehouse, table: str, day: date, path: Path | None = None
) -> Iterator[pq.ParquetFile | None]:
    """The day's file, if there is one. Damage ends the `with` block without an error."""
    path, inode, opened = path or warehouse.file(table, day), 0, False
    try:
        inode = path.stat().st_ino
        with pa.OSFile(str(path)) as source:
            file = pq.ParquetFile(source, page_checksum_verification=True)
            _check_footer(file)
            opened = True
            yield file
    except FileNotFoundError:
        pass
    except MemoryError:
        raise
    except (OSError, ValueError, pa.ArrowException) as error:
        if getattr(error, "errno", None) not in (None, errno.EIO):
            raise WarehouseError(f"{path} cannot be read: {error}") from None
        set_aside(warehouse, table, day, str(error), inode, path)
    if not opened:
        yield None


def _check_footer(file: pq.ParquetFile) -> None:
    """Refuse a footer that contradicts itself. The checksums cover only the pages."""
    footer = file.metadata
    groups = [footer.row_group(n) for n in range(footer.num_row_groups)]
    if sum(group.num_rows for group in groups) != footer.num_rows:
        raise ValueError("its counts of rows disagree")
    if second := (footer.metadata or {}).get(b"ARROW:schema"):
        names = pa.ipc.read_schema(pa.py_buffer(b64decode(second))).names
        if names != file.schema_arrow.names:
            raise ValueError("its lists of columns disagree")


def _conformed(table: str, rows: pa.Table, empty: pa.Table) -> pa.Table:
    rows.validate(full=True)
    lacking = set(empty.column_names) - set(rows.column_names)
    for name, _, _, default in TABLES[table].columns:
        if name in lacking:
            value = pa.scalar(default, empty.field(name).type)
            rows = rows.append_column(name, pa.repeat(value, rows.num_rows))
    return pa.concat_tables([empty, rows], promote_options="default")
