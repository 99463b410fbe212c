"""Gathering readings and changes of command, and storing them a batch at a time."""

import logging
from collections import defaultdict, deque
from collections.abc import Callable
from datetime import UTC, date, datetime
from typing import Any
from zoneinfo import ZoneInfo

import pyarrow as pa

from hres_lib.inputs.live.listening import Sample
from hres_lib.site.model import Site
from pipelines.fleet.measurements import KEY
from warehouse.appending import append, upsert
from warehouse.layout import Warehouse, WarehouseError
from warehouse.rows import schema

_MOST_WAITING = 500_000
"""While the warehouse cannot be written, the oldest rows beyond so many are lost."""
_KEYS = {"measurements": KEY, "commands": ["site_id", "time"]}

logger = logging.getLogger(__name__)


class Recorder:
    """A queue of rows for the warehouse. One thread adds to it while another stores it."""

    def __init__(self, warehouse: Warehouse, clock: Callable[[], float]) -> None:
        self._warehouse, self._clock = warehouse, clock
        self._waiting: deque[tuple[tuple[str, date, bool], tuple[Any, ...]]]
        self._waiting = deque(maxlen=_MOST_WAITING)
        self.fault: str | None = None
        """Why the last batch could not be stored."""

    def add_sample(self, sample: Sample) -> None:
        """Queue a reading. One with its own stamp may be sent again, and is then stored once."""
        channel = sample.channel
        time = datetime.fromtimestamp(sample.time_s, ZoneInfo(channel.site.timezone))
        site_id, series, source = channel.key
        row = site_id, time, series, sample.value, sample.unit, None, "", source
        self._waiting.append((("measurements", time.date(), bool(channel.spec.time_column)), row))

    def add_change(self, site: Site, time_s: float, command: str | None, reason: str) -> None:
        time = datetime.fromtimestamp(time_s, ZoneInfo(site.timezone))
        self._waiting.append((("commands", time.date(), False), (site.id, time, command, reason)))

    def store(self) -> None:
        """Store all that is waiting. What cannot be stored goes on waiting."""
        batches: dict[tuple[str, date, bool], list[tuple[Any, ...]]] = defaultdict(list)
        for _ in range(len(self._waiting)):
            place, row = self._waiting.popleft()
            batches[place].append(row)
        fault = None
        for (table, day, may_repeat), rows in batches.items():
            try:
                self._store(table, day, may_repeat, rows)
            except WarehouseError as error:
                fault = str(error)
                self._waiting.extendleft(((table, day, True), row) for row in reversed(rows))
        if fault and not self.fault:
            logger.warning("%s Until it can be, no site is commanded.", fault)
        self.fault = fault

    def _store(self, table: str, day: date, may_repeat: bool, rows: list[tuple[Any, ...]]) -> None:
        columns = list(zip(*rows, strict=True))
        if table == "measurements":
            columns.append((datetime.fromtimestamp(self._clock(), UTC),) * len(rows))
        batch = pa.table(columns, schema=schema(table))
        if may_repeat:
            upsert(self._warehouse, table, day, batch, _KEYS[table])
        else:
            append(self._warehouse, table, day, batch)
