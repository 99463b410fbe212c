"""The Dagster instance that `hres plan` records its runs in, and that `hres ui` shows."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from filelock import FileLock
from sqlalchemy.exc import DBAPIError

from pipelines.runs import fail_dead_runs
from pipelines.settings import UsageError
from warehouse.layout import Warehouse, WriteError

STORAGE_ERRORS = (OSError, sqlite3.Error, DBAPIError)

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
    return (
        Path(os.environ.get("DAGSTER_HOME") or warehouse.root / ".dagster").expanduser().resolve()
    )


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
        with instance:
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
