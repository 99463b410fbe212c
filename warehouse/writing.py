"""Replacing rows in many files at once, so that a crash at any moment loses nothing.

New files are written whole into `.staging/draft`. Renaming that folder to `ready` is the commit.
The files then move into place one by one, each atomically. The next writer throws away a draft
that it finds, and finishes moving a ready one.
"""

import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from warehouse.layout import FORMAT, Warehouse, WriteError, flush
from warehouse.reading import read_day
from warehouse.rows import of_sites, schema
from warehouse.tables import TABLES
from warehouse.views import refresh_views


@dataclass(frozen=True)
class Change:
    """New rows for a table's day."""

    table: str
    day: date
    rows: pa.Table
    replaces: pc.Expression | list[str]
    """The stored rows that go: those that pass a filter, or match a new one in these columns."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    """The former ids of sites, by their present ones. Stored rows take the present id first."""

    def applied_to(self, stored: pa.Table) -> pa.Table:
        """The day's rows after the change. Each site's lie together."""
        stored = self._relabelled(stored)
        if isinstance(self.replaces, list):
            order = self.replaces
            kept = stored.join(self.rows.select(order), order, join_type="left anti")
        else:
            order, kept = ["site_id"], stored.filter(~self.replaces)
        if not kept.num_rows:
            return self.rows
        rows = pa.concat_tables([kept, self.rows], promote_options="default")
        return rows.sort_by([(column, "ascending") for column in order])

    def _relabelled(self, stored: pa.Table) -> pa.Table:
        """The rows under present ids. A site that has rows under both keeps the present one's."""
        ids = set(stored["site_id"].unique().to_pylist()) if self.renamed else set()
        present = {old: new for new, old in self.renamed.items() if old in ids}
        if not present:
            return stored
        stored = stored.filter(~of_sites([old for old, new in present.items() if new in ids]))
        labels = [present.get(site_id, site_id) for site_id in stored["site_id"].to_pylist()]
        return stored.set_column(0, "site_id", pa.array(labels, pa.string()))


def prepare(warehouse: Warehouse) -> None:
    """Create the warehouse, or clear up after a crash, and bring its views up to date."""
    with warehouse.locked():
        _prepare(warehouse)


def try_prepare(warehouse: Warehouse) -> None:
    """Prepare a warehouse that exists, unless that means waiting or is not allowed."""
    warehouse.require()
    with suppress(WriteError), warehouse.locked(wait=False):
        _prepare(warehouse)


def write(warehouse: Warehouse, changes: Iterable[Change]) -> dict[tuple[str, date], int]:
    """Make all of the changes or none, and give the number of rows that each day then has.

    No two changes may be to the same table's day.
    """
    counts, drafts = {}, []

    def draft_file(rows: pa.Table, file: Path) -> None:
        with _drafting(warehouse, draft, file) as path:
            _write_file(rows, path)

    with warehouse.locked(), _transaction(warehouse) as draft, ThreadPoolExecutor(4) as threads:
        for change in changes:
            stored = read_day(warehouse, change.table, change.day)
            rows = change.applied_to(stored)
            counts[change.table, change.day] = rows.num_rows
            if not rows.equals(stored):
                file = warehouse.file(change.table, change.day)
                drafts.append(threads.submit(draft_file, rows, file))
        for drafted in drafts:
            drafted.result()
    return counts


def _prepare(warehouse: Warehouse) -> None:
    with _transaction(warehouse) as draft:
        if not warehouse.exists():
            with _drafting(warehouse, draft, warehouse.format_file) as path:
                path.write_text(json.dumps({"format": FORMAT}) + "\n")
        for table in TABLES:
            if not _has_columns(file := warehouse.schema_file(table), schema(table).names):
                with _drafting(warehouse, draft, file) as path:
                    _write_file(schema(table).empty_table(), path)
    refresh_views(warehouse)


def _write_file(rows: pa.Table, path: Path) -> None:
    # Given a path, Arrow would take one with a colon for a URI.
    with pa.OSFile(str(path), "wb") as file:
        pq.write_table(rows, file, compression="zstd", write_page_checksum=True)


def _has_columns(path: Path, names: list[str]) -> bool:
    try:
        with pa.OSFile(str(path)) as file:
            return set(names) <= set(pq.read_schema(file).names)
    except (OSError, ValueError, pa.ArrowException):
        return False


@contextmanager
def _transaction(warehouse: Warehouse) -> Iterator[Path]:
    """Clear up after any crash, give the folder to draft in, and commit what it then holds."""
    draft, ready = warehouse.staging / "draft", warehouse.staging / "ready"
    shutil.rmtree(draft, ignore_errors=True)
    _move_into_place(ready, warehouse.root)
    try:
        yield draft
        if draft.exists():
            draft.rename(ready)
            flush(warehouse.staging)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    _move_into_place(ready, warehouse.root)


@contextmanager
def _drafting(warehouse: Warehouse, draft: Path, file: Path) -> Iterator[Path]:
    """The path at which to draft a file. Its final folder is made now, while failing is free."""
    path = draft / file.relative_to(warehouse.root)
    for folder in (path.parent, file.parent):
        folder.mkdir(parents=True, exist_ok=True)
    yield path
    flush(path)


def _move_into_place(ready: Path, root: Path) -> None:
    if not ready.exists():
        return
    # A reader who sees a site's new status must see its new plan too.
    files = [path.relative_to(ready) for path in ready.rglob("*.*")]
    for file in sorted(files, key=lambda file: file.parts[0] in ("site_status", "format.json")):
        (root / file).parent.mkdir(parents=True, exist_ok=True)
        (ready / file).replace(root / file)
    for folder in {(root / file).parent for file in files}:
        flush(folder)
    shutil.rmtree(ready)
