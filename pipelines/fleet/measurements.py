"""Ingesting the live sources into `measurements`, and binding each site to what is stored."""

import json
import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hres_lib.clock import DAY_S, Horizon, each_day, midnight_s, period_horizon
from hres_lib.day.inputs import planning_horizon
from hres_lib.inputs.live.channels import Channel, Span, bound, channels_of
from hres_lib.inputs.live.fetching import Fetched, Sources, needed_span
from hres_lib.inputs.zones import to_wall
from hres_lib.messages import InputError
from hres_lib.site.model import Site
from hres_lib.site.series import PushedSeries
from pipelines.settings import FIRST_DAY, LAST_DAY
from warehouse.appending import consolidate, read_site, upsert
from warehouse.layout import Warehouse, replace_file
from warehouse.reading import read_day
from warehouse.rows import Row, of_sites, schema, seconds
from warehouse.writing import Change, write

KEY = ["site_id", "series", "source", "meter", "time"]
"""No two rows of `measurements` agree in these."""

_BATCH_ROWS = 1_000_000


@dataclass(frozen=True)
class StoredFeed:
    """A site's measurements on some days, as they stood at one moment."""

    root: Path
    """The warehouse's folder."""
    site_ids: tuple[str, ...]
    """Its id, and any that it had before."""
    days: tuple[date, date]
    as_of: datetime
    current_at_s: float
    held: tuple[str, ...]
    """The sources whose values may hold for long, as a tariff's do, so that any age counts."""
    faults: Mapping[str, str] = field(compare=False)

    def measurements(self) -> pa.Table:
        warehouse, (first, last) = Warehouse(self.root), self.days
        days = each_day(first, last)
        others = set(warehouse.days("measurements") if self.held else ()) - set(days)
        parts = []
        for site_id in self.site_ids:
            older = read_site(warehouse, "measurements", sorted(others), site_id)
            held = pc.field("source").isin(pa.array(self.held, pa.string()))
            parts += [read_site(warehouse, "measurements", days, site_id), older.filter(held)]
        return pa.concat_tables(parts).combine_chunks().filter(pc.field("stored_at") <= self.as_of)


class Cursor(NamedTuple):
    """The period that has been fetched of a channel, in seconds since 1970 UTC."""

    from_s: int
    until_s: int


def ingest(warehouse: Warehouse, sites: Mapping[str, Site], day: date) -> dict[str, Site]:
    """Those of the sites that have live series, bound to what their plan for `day` may see.

    A day that has ended, and was planned before it did, sees what it saw then. For any other, the
    sources are asked for what is new.
    """
    channels = _channels_by_site(sites)
    if not channels:
        return {}
    horizons = {key: planning_horizon(sites[key], day) for key in channels}
    stored: dict[str, list[Row]] = {key: [] for key in channels}
    for row in read_day(warehouse, "ingestions", day, channels).to_pylist():
        stored[row["site_id"]].append(row)
    due = [key for key in channels if not _is_settled(channels[key], stored[key], day)]
    fresh = _fetch(warehouse, [c for key in due for c in channels[key]], horizons)
    if due:
        rows = pa.Table.from_pylist(
            [row for key in due for row in fresh[key]], schema("ingestions")
        )
        write(warehouse, [Change("ingestions", day, rows, of_sites(due))])
    for table in ("measurements", "commands"):
        consolidate(warehouse, table, _now().date())
    stored |= fresh
    return {key: _bound(warehouse, channels[key], horizons[key], stored[key]) for key in channels}


def ingest_period(
    warehouse: Warehouse, sites: Mapping[str, Site], first: date, last: date
) -> dict[str, Site]:
    """As `ingest`, for a study of a period, which always sees all that there is."""
    channels = _channels_by_site(sites)
    horizons = {key: period_horizon(first, last, sites[key].timezone) for key in channels}
    rows = _fetch(warehouse, [c for own in channels.values() for c in own], horizons)
    return {key: _bound(warehouse, channels[key], horizons[key], rows[key]) for key in channels}


def with_recent_soc(warehouse: Warehouse, site: Site, sources: Sources, now_s: int) -> Site:
    """The site with the last days of a live state of charge, for a look that stores nothing."""
    channel = next((c for c in channels_of(site) if c.series == "telemetry.soc"), None)
    if channel is None:
        return site
    if isinstance(channel.spec, PushedSeries):
        today = datetime.fromtimestamp(now_s, UTC).date()
        days = (today + timedelta(n) for n in (-1, 0, 1))
        rows = read_site(warehouse, "measurements", days, site.id)
    else:
        rows = sources.fetch(channel, Span(now_s - DAY_S, now_s))
    return bound(site, Fetched([rows], {}))


def _channels_by_site(sites: Mapping[str, Site]) -> dict[str, list[Channel]]:
    return {key: found for key, site in sites.items() if (found := channels_of(site))}


def _store(warehouse: Warehouse, parts: Iterable[tuple[str, pa.Table]]) -> Counter[tuple[str, ...]]:
    """Store rows, each part with its site's zone. Count those that were news, by their channel."""
    tables = [rows.append_column("date", _local_dates(rows, zone)) for zone, rows in parts]
    news: Counter[tuple[str, ...]] = Counter()
    if not tables:
        return news
    rows = pa.concat_tables(tables)
    rows = rows.append_column("stored_at", pa.repeat(_now(), rows.num_rows))
    for day in rows["date"].unique().to_pylist():
        if FIRST_DAY <= day <= LAST_DAY:
            changed = upsert(
                warehouse, "measurements", day, rows.filter(pc.field("date") == day), KEY
            )
            for row in changed.group_by(KEY[:3]).aggregate([([], "count_all")]).to_pylist():
                news[tuple(row[name] for name in KEY[:3])] += row["count_all"]
    return news


def _local_dates(rows: pa.Table, timezone: str) -> pa.Array:
    """The site's own day of each row's `time`."""
    instants = seconds(rows["time"])
    wall = to_wall(instants, timezone) if len(instants) else instants
    return pa.array((wall // DAY_S).astype(np.int32), pa.date32())


def _is_settled(channels: Sequence[Channel], rows: Sequence[Row], day: date) -> bool:
    """Whether the day has ended, and its `ingestions` took in every source before it did."""
    end_s = midnight_s(day + timedelta(1), channels[0].site.timezone)
    has_all = {channel.spec.source for channel in channels} <= {row["source"] for row in rows}
    return has_all and rows[0]["ingested_at"].timestamp() < end_s <= time.time()


def _fetch(
    warehouse: Warehouse, channels: Sequence[Channel], horizons: Mapping[str, Horizon]
) -> dict[str, list[Row]]:
    """Store what is new, and give each site's rows of `ingestions`."""
    cursors, moved, faults = _read_cursors(warehouse), {}, {}
    parts: list[tuple[str, pa.Table]] = []
    news: Counter[tuple[str, ...]] = Counter()
    waiting = 0
    with Sources() as sources:
        for channel in (c for c in channels if not isinstance(c.spec, PushedSeries)):
            name = json.dumps(channel.key)
            try:
                rows, moved[name] = _new_rows(
                    sources, channel, horizons[channel.site.id], cursors.get(name)
                )
            except InputError as error:
                faults[channel] = " ".join(error.faults)
                continue
            parts.append((channel.site.timezone, rows))
            if (waiting := waiting + rows.num_rows) > _BATCH_ROWS:
                news, parts, waiting = news + _store(warehouse, parts), [], 0
                _move_cursors(warehouse, moved)
    news += _store(warehouse, parts)
    _move_cursors(warehouse, moved)
    by_site: dict[str, list[Row]] = {}
    now = _now()
    for channel in channels:
        by_site.setdefault(channel.site.id, []).append(
            {
                **dict(zip(KEY[:3], channel.key, strict=True)),
                "ingested_at": now,
                "readings": None if isinstance(channel.spec, PushedSeries) else news[channel.key],
                "fault": faults.get(channel),
            }
        )
    return by_site


def _new_rows(
    sources: Sources, channel: Channel, horizon: Horizon, cursor: Cursor | None
) -> tuple[pa.Table, Cursor]:
    """A channel's rows from its cursor on, and the cursor after them.

    The cursor stops short of the future, whose prices and forecasts a source may yet correct.
    """
    span = needed_span(horizon)
    goes_on = cursor is not None and cursor.from_s <= span.start_s <= cursor.until_s
    begun = cursor if cursor and goes_on else Cursor(span.start_s, span.start_s)
    rows = sources.fetch(channel, span._replace(start_s=begun.until_s))
    instants = seconds(rows["time"])
    corrects = instants >= (cursor.until_s if cursor else np.inf)
    rows = rows.append_column("corrects", pa.array(corrects))
    if goes_on:
        rows = rows.filter(instants >= begun.until_s - DAY_S)
    past = instants[instants <= max(time.time(), horizon.starts[0])]
    return rows, begun._replace(until_s=int(past.max(initial=begun.until_s)))


def _read_cursors(warehouse: Warehouse) -> dict[str, Cursor]:
    """The cursors by channel. If they are lost, all is fetched again but not stored twice."""
    try:
        stored = json.loads(warehouse.cursors.read_bytes())
        return {name: Cursor(*map(int, ends)) for name, ends in stored.items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def _move_cursors(warehouse: Warehouse, moved: Mapping[str, Cursor]) -> None:
    if moved:
        with warehouse.locked():
            replace_file(
                warehouse.cursors, json.dumps({**_read_cursors(warehouse), **moved}).encode()
            )


def _bound(
    warehouse: Warehouse, channels: Sequence[Channel], horizon: Horizon, rows: Sequence[Row]
) -> Site:
    site, as_of = channels[0].site, rows[0]["ingested_at"]
    first, last = (datetime.fromtimestamp(end_s, UTC).date() for end_s in needed_span(horizon))
    feed = StoredFeed(
        warehouse.root.resolve(),
        tuple(filter(None, (site.id, site.renamed_from))),
        (first - timedelta(1), last + timedelta(1)),
        as_of,
        min(as_of.timestamp(), float(horizon.starts[0])),
        tuple(channel.spec.source for channel in channels if channel.may_hold),
        {row["source"]: row["fault"] for row in rows if row["fault"]},
    )
    return bound(site, feed)


def _now() -> datetime:
    return datetime.fromtimestamp(time.time(), UTC)
