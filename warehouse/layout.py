"""Where things lie in a warehouse folder, and which format it is in."""

import json
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from warehouse.tables import TABLES

FORMAT = 1
"""Rises when older releases could no longer use the folder. A new column does not raise it."""


def day_files(table: str) -> str:
    """The pattern of a table's files. Any other in its folder is ignored."""
    name = "part*" if TABLES[table].appended else "part"
    return f"date=[0-9][0-9][0-9][0-9]-[01][0-9]-[0-3][0-9]/{name}.parquet"


class WarehouseError(Exception):
    """The warehouse cannot be read or written. The message names the place and the cause."""


class WriteError(WarehouseError):
    """A write failed, as on a full disk. What was there before is as it was."""

    def __init__(self, place: Path, cause: Exception) -> None:
        number = getattr(cause, "errno", None)
        super().__init__(
            f"{place} cannot be written: {os.strerror(number) if number else cause}. "
            "Earlier results are as they were."
        )


@dataclass(frozen=True)
class Warehouse:
    """A folder of results."""

    root: Path
    warn: Callable[[str], None] = field(default=logging.getLogger(__name__).warning, compare=False)
    """Is told of what goes wrong that concerns no one site, such as a damaged file."""

    @property
    def database(self) -> Path:
        """Views for DuckDB clients. Nothing of ours reads it."""
        return self.root / "hres.duckdb"

    @property
    def views_checked(self) -> Path:
        """The state of `database` when its views were last found good."""
        return self.root / ".views"

    @property
    def format_file(self) -> Path:
        return self.root / "format.json"

    @property
    def staging(self) -> Path:
        """Where files are written before they take their place."""
        return self.root / ".staging"

    @property
    def forecasts(self) -> Path:
        """Weather forecasts, as they were received."""
        return self.root / "forecasts"

    @property
    def stages(self) -> Path:
        """The intermediate results of recent runs."""
        return self.root / ".stages"

    @property
    def alerts(self) -> Path:
        """What has been sent about each day."""
        return self.root / ".alerts"

    @property
    def cursors(self) -> Path:
        """How far each live source has been fetched."""
        return self.root / "measurements" / "cursors.json"

    @property
    def site_files(self) -> Path:
        """A digest of each site's file as last planned, by which a renamed one is known."""
        return self.root / "site_files.json"

    @property
    def link_memory(self) -> Path:
        """What `hres link` remembers over a restart."""
        return self.root / "link" / "memory.json"

    @property
    def reports(self) -> Path:
        """A folder of pages for each of the days last planned."""
        return self.root / "report"

    def file(self, table: str, day: date) -> Path:
        """The one file that holds a table's day."""
        return self.root / table / f"date={day}" / "part.parquet"

    def schema_file(self, table: str) -> Path:
        """A file with no rows, which gives a view its columns however few days there are."""
        return self.root / table / "_schema" / "date=1970-01-01" / "part.parquet"

    def damaged(self, table: str, day: date) -> Path:
        """The folder for those files of a table's day that were found damaged."""
        return self.root / "damaged" / f"{table}-{day}"

    def days(self, table: str) -> list[date]:
        """The days that have a file, in order."""
        days = []
        for file in (self.root / table).glob(day_files(table)):
            with suppress(ValueError):
                days.append(date.fromisoformat(file.parent.name.removeprefix("date=")))
        return sorted(set(days))

    @contextmanager
    def locked(self, wait: bool = True) -> Iterator[None]:
        """Keep other writers out. The system frees the lock when its holder dies."""
        from filelock import FileLock

        self.exists()
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.root.resolve() / ".lock", is_singleton=True)
            with lock.acquire(timeout=-1 if wait else 0):
                yield
        except OSError as error:
            raise WriteError(self.root, error) from None

    def exists(self) -> bool:
        """Whether the folder holds a warehouse. One that this release cannot use is refused."""
        try:
            found = int(json.loads(self.format_file.read_bytes())["format"])
        except FileNotFoundError:
            return False
        except NotADirectoryError:
            raise WarehouseError(f"{self.root} is a file, but a warehouse is a folder.") from None
        except OSError as error:
            raise WarehouseError(f"{self.format_file} cannot be read: {error.strerror}.") from None
        except (ValueError, KeyError, TypeError):
            raise WarehouseError(
                f"{self.format_file} does not give the format. Restore it from a backup."
            ) from None
        if found > FORMAT:
            raise WarehouseError(
                f"{self.root} is in format {found}, but this release of hres-fleet knows formats "
                f"up to {FORMAT}. Nothing was changed. Upgrade hres-fleet to use it."
            )
        return True

    def require(self) -> None:
        """Refuse a folder that holds no usable warehouse."""
        if not self.exists():
            raise WarehouseError(
                f"There is no warehouse in {self.root}. Run `hres plan` first, or give --warehouse."
            )


def replace_file(path: Path, *content: bytes, durable: bool = False) -> None:
    """Write a file in one step, so that no reader sees half. A `durable` one is synced too."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{os.urandom(8).hex()}.part")
    try:
        with draft.open("wb") as file:
            file.writelines(content)
        (move_durably if durable else Path.replace)(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def move_durably(draft: Path, path: Path) -> None:
    """Put a finished file in its place, such that a power cut leaves the old one or the new."""
    flush(draft)
    draft.replace(path)
    flush(path.parent)


def flush(path: Path) -> None:
    """Have a file, or a folder's list of files, survive a power cut."""
    if path.is_dir() and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
