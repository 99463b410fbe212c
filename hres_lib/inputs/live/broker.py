"""The connection to the MQTT broker in `HRES_MQTT_URL`, through paho-mqtt."""

import os
import socket
import ssl
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from hres_lib.inputs.secrets import redacted, secrets_in
from hres_lib.messages import InputError

_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883}
_PING_S = 15
_LONGEST_RETRY_S = 8
_TOPICS_PER_REQUEST = 100
_LARGEST_PAYLOAD_BYTES = 100_000
_MOST_AT_ONCE = 2_000


class Message(NamedTuple):
    """A message, and when it arrived, in seconds since 1970 UTC."""

    time_s: float
    topic: str
    payload: bytes
    retained: bool = False


class Connection(NamedTuple):
    """The connection was made or, with a fault, was lost or could not be made."""

    fault: str | None = None


class Broker:
    """A clean session that reconnects by itself. Nothing is queued for it or by it meanwhile.

    `will` is the topic and the retained payload that the broker sends when the session is lost.
    """

    def __init__(
        self, will: tuple[str, str] | None = None, clock: Callable[[], float] = time.time
    ) -> None:
        self._url = os.environ.get("HRES_MQTT_URL", "").strip()
        self._clock = clock
        self._events: SimpleQueue[Message | Connection] = SimpleQueue()
        self._client = client = _client(self._url)
        if will:
            client.will_set(*will, retain=True)
        client.reconnect_delay_set(1, _LONGEST_RETRY_S)
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_connect_fail, client.on_message = self._unreachable, self._received
        client.on_socket_open = _send_at_once
        client.loop_start()

    def events(self, wait_s: float) -> Iterator[Message | Connection]:
        """What has happened, waiting up to `wait_s` for the first thing."""
        with suppress(Empty):
            yield self._events.get(timeout=wait_s)
            for _ in range(_MOST_AT_ONCE):
                yield self._events.get_nowait()

    def subscribe(self, topics: Iterable[str]) -> None:
        """For this connection only."""
        wanted = [(topic, 0) for topic in topics]
        for first in range(0, len(wanted), _TOPICS_PER_REQUEST):
            self._client.subscribe(wanted[first : first + _TOPICS_PER_REQUEST])

    def unsubscribe(self, topics: Iterable[str]) -> None:
        for topic in topics:
            self._client.unsubscribe(topic)

    def publish(self, topic: str, payload: str, retain: bool = False) -> None:
        """At QoS 0, so that nothing is ever sent twice. Without a connection it is dropped."""
        if self._client.is_connected():
            self._client.publish(topic, payload, retain=retain)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
        del self._client  # paho closes its own sockets only when it is collected.

    def _connected(self, client: Client, data: Any, flags: Any, reason: Any, extra: Any) -> None:
        refusal = f"refused the connection ({reason})"
        self._events.put(Connection(self._fault(refusal) if reason.is_failure else None))

    def _disconnected(self, client: Client, data: Any, flags: Any, reason: Any, extra: Any) -> None:
        self._events.put(Connection(self._fault("closed the connection")))

    def _unreachable(self, client: Client, data: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error.
        if isinstance(error, ssl.SSLCertVerificationError):
            cause = (
                f"has a certificate that cannot be trusted ({error.verify_message.rstrip('.')}). "
                "Give its authority's certificate in HRES_MQTT_CA_FILE"
            )
        else:
            cause = f"could not be reached ({getattr(error, 'strerror', None) or error})"
        self._events.put(Connection(self._fault(cause)))

    def _received(self, client: Client, data: Any, message: MQTTMessage) -> None:
        payload = bytes(message.payload[:_LARGEST_PAYLOAD_BYTES])
        self._events.put(Message(self._clock(), message.topic, payload, bool(message.retain)))

    def _fault(self, cause: str) -> str:
        return f"The broker in HRES_MQTT_URL {redacted(cause, *secrets_in(self._url))}."


def _send_at_once(client: Client, data: Any, opened: Any) -> None:
    opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _client(url: str) -> Client:
    if not url:
        raise InputError("MQTT needs a broker, but HRES_MQTT_URL is not set.")
    client = Client(CallbackAPIVersion.VERSION2, f"hres-{os.urandom(8).hex()}", clean_session=True)
    try:
        parts = urlsplit(url)
        usual_port = _PORTS[parts.scheme]
        (parts.hostname or "").encode("idna")
        client.connect_async(parts.hostname or "", parts.port or usual_port, _PING_S)
    except (KeyError, ValueError):
        raise InputError(
            "HRES_MQTT_URL is not a broker's address. Write it as mqtt://user:password@host:1883, "
            "or with mqtts:// for TLS. Percent-encode any sign in the password."
        ) from None
    if parts.username:
        client.username_pw_set(unquote(parts.username), parts.password and unquote(parts.password))
    if usual_port == _PORTS["mqtts"]:
        authority = os.environ.get("HRES_MQTT_CA_FILE") or None
        try:
            client.tls_set_context(ssl.create_default_context(cafile=authority))
        except OSError:
            raise InputError(f"HRES_MQTT_CA_FILE: {authority} holds no certificate.") from None
    return client
