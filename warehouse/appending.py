"""Tables that grow by the second: each day is a log-structured merge of immutable segments.

A segment's name gives the run of appends that it holds, and its rows. Merging writes the new
segment before it deletes the old ones, and readers pass over any whose run lies within another's.
So a crash at any moment neither loses nor doubles a row.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq
from filelock import FileLock
from pyarrow.fs import LocalFileSystem

from warehouse.layout import Warehouse, WarehouseError, WriteError, move_durably
from warehouse.reading import verify
from warehouse.rows import by_site, schema
from warehouse.views import connect

PARQUET = ds.ParquetFileFormat(page_checksum_verification=True)

_MERGE_AT = 16
"""So many segments of like size become one."""
_LARGEST_MERGE_ROWS = 1_000_000
"""The largest merge while a day is still growing. Afterwards `consolidate` merges the rest."""
_GROUP_ROWS = 8_192
"""Row groups are small, so that one site is read by skipping those of the others."""
_ATTEMPTS = 5
_MOST_OPEN_FILES = 100


class Segment(NamedTuple):
    """A file, with the numbers of its first and last appends."""

    first: int
    last: int
    rows: int
    path: Path


def segments(warehouse: Warehouse, table: str, day: date) -> list[Segment]:
    """The files that hold a day's rows, from the oldest."""
    return _listed(warehouse.file(table, day).parent)[0]


def append(warehouse: Warehouse, table: str, day: date, rows: pa.Table) -> None:
    """Add rows, which then survive a power cut."""
    with _writing(warehouse, table, day) as day_log:
        day_log.append(rows)


def upsert(
    warehouse: Warehouse, table: str, day: date, rows: pa.Table, key: Sequence[str]
) -> pa.Table:
    """Add the rows whose key is new, and give those that changed the table.

    A row whose column `corrects` is true replaces the `value` of a stored one.
    """
    with _writing(warehouse, table, day) as day_log:
        firsts = rows.append_column("row", pa.arange(0, rows.num_rows)).group_by(key)
        rows = rows.take(firsts.aggregate([("row", "min")])["row_min"])
        same = pc.field("site_id").isin(rows["site_id"].unique())
        overlap = read_rows(
            warehouse, table, [day], same & (pc.field("time") >= pc.min(rows["time"]))
        )
        new = rows.join(overlap.select(key), key, join_type="left anti").select(schema(table).names)
        corrected = new.slice(0, 0)
        if "corrects" in rows.column_names:
            offered = rows.filter(pc.field("corrects")).select([*key, "value"])
            both = overlap.rename_columns({"value": "was"}).join(offered, key, join_type="inner")
            corrected = both.filter(pc.field("was") != pc.field("value")).select(new.column_names)
        changed = pa.concat_tables([new, corrected])
        if corrected.num_rows:
            day_log.merge(day_log.segments, changed, key)
        elif new.num_rows:
            day_log.append(new)
    return changed


def consolidate(warehouse: Warehouse, table: str, today: date) -> None:
    """Make one file of each day that has ended in every zone. One that fails stays as it is."""
    for day in warehouse.days(table):
        if day < today - timedelta(1) and len(segments(warehouse, table, day)) > 1:
            with _writing(warehouse, table, day) as day_log, suppress(OSError):
                day_log.merge(day_log.segments)


def read_rows(
    warehouse: Warehouse, table: str, days: Iterable[date], kept: pc.Expression
) -> pa.Table:
    """The rows of these days that pass a filter. A damaged segment is set aside."""

    def read(paths: list[Path]) -> pa.Table:
        return _dataset(table, paths).to_table(filter=kept, use_threads=False)

    return _read(warehouse, table, list(days), read)


def read_site(warehouse: Warehouse, table: str, days: Iterable[date], site_id: str) -> pa.Table:
    """One site's rows of these days. Sites that are read in order share the work of decoding."""

    def read(paths: list[Path]) -> pa.Table:
        parts = [schema(table).empty_table()]
        for path in paths:
            file = path, path.stat().st_mtime_ns
            for number, (first, last) in enumerate(_site_ranges(*file)):
                if first <= site_id <= last:
                    rows, spans = _row_group(*file, number)
                    parts.append(rows[spans.get(site_id, slice(0))])
        return pa.concat_tables(parts, promote_options="default")

    return _read(warehouse, table, list(days), read)


def _read(
    warehouse: Warehouse, table: str, days: list[date], read: Callable[[list[Path]], pa.Table]
) -> pa.Table:
    """Read these days' segments, and try again if one has been merged away or is damaged."""
    for attempt in range(_ATTEMPTS):
        try:
            return read([each.path for day in days for each in segments(warehouse, table, day)])
        except FileNotFoundError:
            continue
        except (OSError, pa.ArrowException) as error:
            if attempt == _ATTEMPTS - 1:
                raise WarehouseError(f"{warehouse.root / table} cannot be read: {error}") from None
            for day in days:
                set_aside_damaged(warehouse, table, day)
    raise WarehouseError(f"{warehouse.root / table} changes faster than it can be read.")


@lru_cache(maxsize=4096)
def _site_ranges(path: Path, version: int) -> list[tuple[str, str]]:
    """The first and last site of each row group."""
    with pa.OSFile(str(path)) as file:
        footer = pq.read_metadata(file)
    groups = (footer.row_group(number) for number in range(footer.num_row_groups))
    return [(ids.min, ids.max) for ids in (group.column(0).statistics for group in groups)]


@lru_cache(maxsize=100)
def _row_group(path: Path, version: int, number: int) -> tuple[pa.Table, dict[str, slice]]:
    with pa.OSFile(str(path)) as file:
        reader = pq.ParquetFile(file, page_checksum_verification=True)
        rows = reader.read_row_group(number, use_threads=False)
    return rows, by_site(rows)


def set_aside_damaged(warehouse: Warehouse, table: str, day: date) -> None:
    """Read each of a day's segments through, which moves any that is damaged out of the table."""
    for segment in segments(warehouse, table, day):
        verify(warehouse, table, day, segment.path)


def fragments(warehouse: Warehouse, table: str) -> list[ds.Fragment]:
    """All of a table's segments, with their dates, for a query that may take a while.

    The newest are opened at once, since an open file outlasts the merge that deletes it.
    """
    found: list[ds.Fragment] = []
    for day in reversed(warehouse.days(table)):
        for segment in reversed(segments(warehouse, table, day)):
            name, dated = str(segment.path.absolute()), pc.field("date") == day
            if len(found) < _MOST_OPEN_FILES:
                found.append(PARQUET.make_fragment(pa.OSFile(name), partition_expression=dated))
            else:
                found.append(PARQUET.make_fragment(name, LocalFileSystem(), dated))
    return found[::-1]


def _dataset(table: str, paths: Iterable[Path]) -> ds.Dataset:
    names = [str(path.absolute()) for path in paths]
    return ds.FileSystemDataset.from_paths(names, schema(table), PARQUET, LocalFileSystem())


def _streamed(table: str, old: Sequence[Segment]) -> pa.RecordBatchReader:
    """The segments' rows, a row group at a time, since Arrow's scanner would read far ahead."""

    def batches() -> Iterator[pa.RecordBatch]:
        for segment in old:
            for fragment in _dataset(table, [segment.path]).get_fragments():
                for group in fragment.split_by_row_group():
                    yield from group.to_table(schema(table), use_threads=False).to_batches()

    return pa.RecordBatchReader.from_batches(schema(table), batches())


def _listed(folder: Path) -> tuple[list[Segment], list[Segment]]:
    """The segments that count, and those that a merge has left behind."""
    found = [
        Segment(int(match[1]), int(match[2]), int(match[3]), path)
        for path in folder.glob("part-*.parquet")
        if (match := re.fullmatch(r"part-(\d+)-(\d+)-(\d+)\.parquet", path.name))
    ]
    live, merged = list[Segment](), list[Segment]()
    for segment in sorted(found, key=lambda segment: (segment.first, -segment.last)):
        (merged if live and segment.last <= live[-1].last else live).append(segment)
    return live, merged


@contextmanager
def _writing(warehouse: Warehouse, table: str, day: date) -> Iterator["_DayLog"]:
    """Lock a day for writing. Each has its own lock, so that no plan holds up the link."""
    folder = warehouse.file(table, day).parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock"):
            for leftover in _listed(folder)[1]:
                leftover.path.unlink()
            yield _DayLog(warehouse, table, day)
    except OSError as error:
        raise WriteError(folder, error) from None


class _DayLog(NamedTuple):
    """The segments of a table's day, while its lock is held."""

    warehouse: Warehouse
    table: str
    day: date

    @property
    def segments(self) -> list[Segment]:
        return segments(*self)

    def append(self, rows: pa.Table) -> None:
        number = 1 + max((segment.last for segment in self.segments), default=0)
        rows = rows.select(schema(self.table).names).cast(schema(self.table))
        self._write(number, number, rows.sort_by("site_id").to_batches(_GROUP_ROWS))
        # The rows are safe. A merge that fails is tried again with the next append.
        with suppress(OSError):
            self.merge(_of_like_size(self.segments))

    def merge(
        self, old: Sequence[Segment], changed: pa.Table | None = None, key: Sequence[str] = ()
    ) -> None:
        """Join the newest segments, in order of site and time. `changed` rows replace by `key`."""
        import duckdb

        if not old:
            return
        query = "FROM old"
        if changed is not None:
            query += f" ANTI JOIN changed USING ({', '.join(key)}) UNION ALL BY NAME FROM changed"
        try:
            with connect() as connection:
                spill = self.warehouse.file(self.table, self.day).with_name(".spill")
                connection.execute("SET temp_directory = ?", [str(spill)])
                connection.execute("SET memory_limit = '120MB'; SET threads = 1")
                connection.register("old", _streamed(self.table, old))
                connection.register("changed", changed or schema(self.table).empty_table())
                rows = connection.sql(f"FROM ({query}) ORDER BY site_id, time")
                self._write(old[0].first, old[-1].last + 1, rows.to_arrow_reader(_GROUP_ROWS))
        except (duckdb.Error, pa.ArrowException) as error:
            set_aside_damaged(*self)
            raise OSError(str(error)) from None
        for segment in old:
            segment.path.unlink()

    def _write(self, first: int, last: int, batches: Iterable[pa.RecordBatch]) -> None:
        draft = self.warehouse.file(self.table, self.day).with_name(".draft")
        declared, count = schema(self.table), 0
        with (
            pa.OSFile(str(draft), "wb") as file,
            pq.ParquetWriter(
                file, declared, compression="zstd", write_page_checksum=True
            ) as writer,
        ):
            for batch in filter(len, batches):
                writer.write_batch(batch.cast(declared))
                count += batch.num_rows
        move_durably(draft, draft.with_name(f"part-{first}-{last}-{count}.parquet"))


def _of_like_size(live: Sequence[Segment]) -> Sequence[Segment]:
    """The longest run of the newest segments in which none holds over a quarter of the rows."""
    for start in range(len(live) - _MERGE_AT + 1):
        sizes = [segment.rows for segment in live[start:]]
        if 4 * max(sizes) <= sum(sizes) <= _LARGEST_MERGE_ROWS:
            return live[start:]
    return ()
