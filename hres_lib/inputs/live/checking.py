"""Trying each live source for `hres check`. Nothing is stored."""

import time
from collections.abc import Iterable, Sequence
from contextlib import closing
from math import isfinite
from typing import NamedTuple

import numpy as np

from hres_lib.clock import DAY_S
from hres_lib.inputs.live.channels import Channel, Span, bound, channels_of
from hres_lib.inputs.live.fetching import NO_MEASUREMENTS, Fetched, Sources
from hres_lib.inputs.live.listening import Listener, Sample
from hres_lib.inputs.live.stored import unit_of
from hres_lib.inputs.series.column_units import unstated_unit
from hres_lib.inputs.zones import written
from hres_lib.messages import InputError
from hres_lib.site.model import Site
from hres_lib.site.series import PushedSeries, SqlSeries, VrmSeries

LISTEN_S = 12.0
"""Long enough for a site that reports every ten seconds."""
_TRIED_S = 7 * DAY_S
_AHEAD_S = 2 * DAY_S


class Trial(NamedTuple):
    """A site bound to what its sources gave, with lines on them, and the broker's faults."""

    site: Site
    lines: list[str]
    faults: list[str]


def try_sources(sites: Iterable[Site]) -> dict[str, Trial]:
    """Fetch a week from each source that keeps a history, and listen to the broker for a while."""
    channels = {site.id: found for site in sites if (found := channels_of(site))}
    pushed = [c for own in channels.values() for c in own if isinstance(c.spec, PushedSeries)]
    with Sources() as sources:
        trials = {key: _fetched(sources, own) for key, own in channels.items()}
    heard, down = _listen(pushed) if pushed else ({}, None)
    for channel in pushed:
        trial = trials[channel.site.id]
        try:
            if down:
                raise InputError(down)
            trial.lines.append(f"{channel.series}: {_describe(channel, heard.get(channel))}")
        except InputError as error:
            trial.faults.append(f"{channel.site.path}: {channel.series}: {error}")
    return trials


def _fetched(sources: Sources, channels: Sequence[Channel]) -> Trial:
    site, lines, faults = channels[0].site, [], {}
    parts = [channels[0].labelled(NO_MEASUREMENTS.rows())]
    for channel in (c for c in channels if not isinstance(c.spec, PushedSeries)):
        spec, now_s = channel.spec, int(time.time())
        if (
            isinstance(spec, VrmSeries)
            and not spec.column
            and (last := sources.portal.latest(spec))
        ):
            now_s, unit = last.time_s, "%" if spec.quantity == "soc" else " kW"
            lines.append(
                f"{channel.series}: {spec.label} is {last.name!r}, and last reported "
                f"{last.value:g}{unit} at {written(now_s, site.timezone)}"
            )
        try:
            rows = sources.fetch(channel, Span(now_s - _TRIED_S, now_s + _AHEAD_S))
            if rows.num_rows < 2 and isinstance(spec, SqlSeries):
                rows = sources.fetch(channel, Span(0, now_s))
            parts.append(rows)
            if isinstance(spec, SqlSeries) and channel in sources.database.understood:
                lines.append(f"{channel.series}: {sources.database.understood[channel]}")
        except InputError as error:
            faults[spec.source] = str(error)
    return Trial(bound(site, Fetched(parts, faults)), lines, [])


def _listen(channels: Sequence[Channel]) -> tuple[dict[Channel, Sample], str | None]:
    """Each channel's last reading, and the broker's fault if it has one."""
    from hres_lib.inputs.live.broker import Broker, Connection

    listener, heard, is_connected = Listener(channels), dict[Channel, Sample](), False
    deadline = time.monotonic() + LISTEN_S
    try:
        with closing(Broker()) as broker:
            while time.monotonic() < deadline and not _all_heard(channels, heard):
                for event in broker.events(0.1):
                    if not isinstance(event, Connection):
                        for reading in listener.hear(event):
                            if isfinite(reading.time_s) or reading.channel not in heard:
                                heard[reading.channel] = reading
                    elif event.fault:
                        return heard, event.fault
                    else:
                        is_connected = True
                        broker.subscribe(listener.topics)
                for request in listener.keepalives(time.time()) if is_connected else ():
                    broker.publish(*request)
                heard |= {reading.channel: reading for reading in listener.samples(time.time())}
    except InputError as error:
        return heard, str(error)
    return heard, None if is_connected else "The broker in HRES_MQTT_URL did not answer."


def _all_heard(channels: Sequence[Channel], heard: dict[Channel, Sample]) -> bool:
    return len(heard) == len(channels) and all(isfinite(r.time_s) for r in heard.values())


def _describe(channel: Channel, reading: Sample | None) -> str:
    spec, quantity = channel.spec, channel.quantity
    if reading is None:
        return f"{spec.label}. Warning: nothing came from it in {LISTEN_S:g} seconds"
    if reading.fault:
        raise InputError(f"{spec.label} {reading.fault}.")
    value, stated = np.array([reading.value]), unit_of(spec, reading.unit, quantity)
    unit = stated or unstated_unit(value * spec.scale, spec, quantity)
    (converted,) = unit.convert(value) * spec.scale
    meant = f"{converted:.1%}" if quantity.unit == "share" else f"{converted:g} {quantity.unit}"
    when = written(int(reading.time_s), channel.site.timezone)
    given = f"{reading.value:g} {unit.symbol}{' (assumed)' * (not stated)}"
    return f"{spec.label}: {given} at {when}, read as {meant}{'h' * unit.per_row}"
