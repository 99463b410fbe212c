"""From MQTT messages to readings: of plain topics as they come, and of GX devices by sampling."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from math import inf, isfinite, nan
from typing import TYPE_CHECKING, Any, NamedTuple
from zoneinfo import ZoneInfo

from hres_lib.inputs.live.channels import Channel
from hres_lib.inputs.live.venus import GxDevice
from hres_lib.inputs.units import unit_within
from hres_lib.site.series import MqttSeries, VenusSeries

if TYPE_CHECKING:
    from hres_lib.inputs.live.broker import Message

SAMPLE_S = 10
"""A GX device sends changes every second or so. This often, its values are kept."""
_SETTLE_S = 0.2
_SHORTEST_S = 1.0
"""Between two looks at a GX device."""
_YEAR_2200_S = 7_258_118_400
_ABSENT = object()


class Sample(NamedTuple):
    """A value as its source gave it. If it is NaN, `fault` says why."""

    channel: Channel
    time_s: float
    value: float
    unit: str | None = None
    """As the source states it: a topic does so in its name or its field's, as in `load_w`."""
    fault: str | None = None
    is_kept: bool = True


@dataclass
class _Watched:
    """A GX device, when it was last looked at and stored, and the values that it had then."""

    device: GxDevice
    channels: list[Channel] = field(default_factory=list)
    looked_s: float = -inf
    kept_s: float = -inf
    unseen_since_s: float = inf
    values: list[str] = field(default_factory=list)


class Listener:
    """Follows the pushed channels of any number of sites over one connection."""

    def __init__(self, channels: Iterable[Channel]) -> None:
        self._plain: dict[str, list[tuple[Channel, str | None]]] = defaultdict(list)
        self._devices: dict[str, _Watched] = {}
        for channel in channels:
            spec = channel.spec
            if isinstance(spec, MqttSeries):
                self._plain[spec.mqtt].append((channel, _unit_in_name(spec, channel)))
            elif isinstance(spec, VenusSeries):
                watched = self._devices.setdefault(spec.venus, _Watched(GxDevice(spec.venus)))
                watched.channels.append(channel)

    @property
    def topics(self) -> set[str]:
        """Those to subscribe to."""
        of_devices = {topic for each in self._devices.values() for topic in each.device.topics}
        return {*self._plain, *of_devices}

    def hear(self, message: "Message") -> Iterator[Sample]:
        """The readings in a message. A GX device's retained ones prove no life, and go unused."""
        if message.topic.startswith("N/") and not message.retained:
            watched = self._devices.get(message.topic.split("/")[1])
            if watched and message.topic.count("/") > 1:
                watched.device.hear(message.topic, message.payload, message.time_s)
                watched.unseen_since_s = min(watched.unseen_since_s, message.time_s)
        if channels := self._plain.get(message.topic):
            content = _content(message.payload)
            for channel, unit in channels:
                if reading := _topic_sample(channel, unit, content, message.time_s):
                    yield reading

    def keepalives(self, now_s: float) -> Iterator[tuple[str, str]]:
        """The topics and payloads of the requests that are due. They only ask to be sent values."""
        return filter(None, (each.device.keepalive(now_s) for each in self._devices.values()))

    def samples(self, now_s: float) -> Iterator[Sample]:
        """The values of each GX device that shows life: when they change, and every `SAMPLE_S`."""
        for each in self._devices.values():
            if now_s < max(each.unseen_since_s + _SETTLE_S, each.looked_s + _SHORTEST_S):
                continue
            if not each.device.is_complete(now_s):
                continue
            readings = [_device_sample(each.device, channel, now_s) for channel in each.channels]
            values, is_kept = [repr(r.value) for r in readings], now_s >= each.kept_s + SAMPLE_S
            if is_kept or values != each.values:
                yield from (reading._replace(is_kept=is_kept) for reading in readings)
            each.looked_s, each.values = now_s, values
            if is_kept:
                each.kept_s, each.unseen_since_s = now_s, inf


def _device_sample(device: GxDevice, channel: Channel, now_s: float) -> Sample:
    assert isinstance(channel.spec, VenusSeries)
    value = device.value(channel.spec.quantity)
    unit = "%" if channel.spec.quantity == "soc" else "kW"
    if isfinite(value):
        return Sample(channel, now_s, value, unit)
    return Sample(channel, now_s, nan, unit, "has no valid value")


def _unit_in_name(spec: MqttSeries, channel: Channel) -> str | None:
    name = spec.fields[0] if spec.fields else spec.mqtt.rpartition("/")[2]
    unit = unit_within(name, channel.quantity.units)
    return spec.unit or (unit.symbol if unit else None)


def _content(payload: bytes) -> Any:
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        return payload.decode(errors="replace")


def _topic_sample(
    channel: Channel, unit: str | None, content: Any, arrived_s: float
) -> Sample | None:
    """None for a message about something else."""
    spec = channel.spec
    assert isinstance(spec, MqttSeries)
    if any(str(_member(content, name)) not in kept for name, kept in spec.where.items()):
        return None
    cells = [_member(content, name) for name in spec.fields] or [content]
    try:
        if isinstance(content, dict) and all(cell is _ABSENT for cell in cells):
            fault = f"sent an object with {', '.join(content)[:200]}, but no {spec.fields[0]}"
            return Sample(channel, -inf, nan, unit, fault)
        value = sum(0.0 if c is None and spec.missing == "zero" else _number(c) for c in cells)
        time_s = _stamp(content, spec, channel.site.timezone) if spec.time_column else arrived_s
    except (TypeError, ValueError, OverflowError, OSError):
        wanted = "a finite number" + " with a time" * bool(spec.time_column)
        hint = ". Name its member with field" * (isinstance(content, dict) and not spec.fields)
        shown = json.dumps(content)[:100]
        return Sample(channel, arrived_s, nan, unit, f"sent {shown}, which is not {wanted}{hint}")
    return Sample(channel, time_s, value, unit)


def _member(content: Any, name: str) -> Any:
    if not isinstance(content, dict):
        return _ABSENT
    if name in content or "." not in name:
        return content.get(name, _ABSENT)
    outer, inner = name.split(".", 1)
    return _member(content.get(outer), inner)


def _number(cell: Any) -> float:
    if isinstance(cell, bool) or not abs(number := float(cell)) < 1e300:
        raise ValueError(cell)
    return number


def _stamp(content: Any, spec: MqttSeries, timezone: str) -> float:
    """From Unix time in seconds or milliseconds, or from ISO 8601."""
    cells = [_member(content, name) for name in spec.time_column]
    try:
        time_s = _number(cells[0])
        time_s /= 1000 if time_s > _YEAR_2200_S else 1
    except ValueError:
        time = datetime.fromisoformat(" ".join(cells))
        time_s = time.replace(tzinfo=time.tzinfo or ZoneInfo(spec.timezone or timezone)).timestamp()
    if not 1e9 < time_s < _YEAR_2200_S:
        raise ValueError(time_s)
    return time_s
