"""The Dagster instance that `hres plan` records its runs in, and that `hres ui` shows."""

import atexit
import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import dagster as dg
from filelock import FileLock
from sqlalchemy import Connection, Engine, create_engine
from sqlalchemy.exc import DBAPIError

from pipelines.runs import fail_dead_runs
from pipelines.settings import UsageError
from warehouse.layout import Warehouse, WriteError

STORAGE_ERRORS = (OSError, sqlite3.Error, DBAPIError)
_BUSY_S = 60

CONFIGURATION = """\
telemetry:
  enabled: false
nux:
  enabled: false
# The days of a backfill wait for one another. In the queue, they do so at no cost.
concurrency:
  runs:
    max_concurrent_runs: -1
    tag_concurrency_limits:
      - key: dagster/backfill
        value: {applyLimitPerUniqueValue: true}
        limit: 1
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
retention:
  sensor:
    purge_after_days: 7
"""


def home(warehouse: Warehouse) -> Path:
    """DAGSTER_HOME, or else a folder in the warehouse."""
    folder = Path(os.environ.get("DAGSTER_HOME") or warehouse.root / ".dagster")
    folder = folder.expanduser().resolve()
    return _alias(folder) if re.search("[?%]", str(folder)) else folder


@cache
def _alias(folder: Path) -> Path:
    """A link that lasts as long as this process. Dagster puts its path into URLs, unescaped."""
    folder.mkdir(parents=True, exist_ok=True)
    link = Path(tempfile.mkdtemp(prefix="hres-")) / "dagster"
    link.symlink_to(folder, target_is_directory=True)
    atexit.register(shutil.rmtree, link.parent, ignore_errors=True)
    return link


@contextmanager
def open_instance(warehouse: Warehouse) -> Iterator[dg.DagsterInstance]:
    """The instance, made if need be, with the runs whose process has died marked as failed."""
    folder = home(warehouse)
    try:
        instance = _made(folder)
    except STORAGE_ERRORS as error:
        raise WriteError(folder, getattr(error, "orig", error)) from None
    except Exception as error:  # Dagster and its plug-ins raise many kinds for a bad setting.
        cause = str(error).partition("Stack Trace:")[0].strip()
        raise UsageError(
            f"The Dagster instance cannot be opened: {cause}\nCheck {folder / 'dagster.yaml'}."
        ) from None
    try:
        with instance, _connections_kept(instance):
            fail_dead_runs(instance, warehouse)
            yield instance
    except STORAGE_ERRORS as error:
        raise WriteError(folder, getattr(error, "orig", error)) from None


def _made(folder: Path) -> dg.DagsterInstance:
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / ".lock"):
        if not (configuration := folder / "dagster.yaml").exists():
            draft = configuration.with_suffix(".draft")
            draft.write_text(CONFIGURATION)
            draft.replace(configuration)
        instance = dg.DagsterInstance.from_config(str(folder))
        # The databases are made on first use, which two runs must not do at once.
        instance.get_runs(limit=1)
        instance.all_asset_keys()
    return instance


@contextmanager
def _connections_kept(instance: dg.DagsterInstance) -> Iterator[None]:
    """Keep the connections to a SQLite event log, which makes a run's records five times cheaper.

    Dagster makes an engine for each event, and so compiles its SQL and flushes the file afresh.
    """
    log: Any = instance.event_log_storage
    if type(log).__name__ != "SqliteEventLogStorage" or not hasattr(log, "_connect"):
        yield
        return
    first_connection, engines = log._connect, dict[str, Engine]()

    @contextmanager
    def connect(shard: str) -> Iterator[Connection]:
        if shard not in engines:
            with first_connection(shard):
                pass
            for finished in engines.keys() - {"index"} if shard != "index" else ():
                engines.pop(finished).dispose()
            url, timeout = log.conn_string_for_shard(shard), {"timeout": _BUSY_S}
            engines[shard] = create_engine(url, connect_args=timeout)
            with engines[shard].connect() as connection:
                connection.exec_driver_sql("PRAGMA synchronous = NORMAL")
        with engines[shard].begin() as connection:
            yield connection
        os.utime(log.path_for_shard(shard))  # The UI follows a run by watching this file.

    log._connect = connect
    try:
        yield
    finally:
        for engine in engines.values():
            engine.dispose()
