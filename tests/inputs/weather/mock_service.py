"""A stand-in for Open-Meteo on the loopback address, which can be told to misbehave.

with MockService() as service:
    monkeypatch.setenv("HRES_OPEN_METEO_URL", service.url)
    service.faults += [refusal(503, "Overloaded"), cut_short]
"""

import json
import math
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


@dataclass(frozen=True)
class Request:
    path: str
    parameters: dict[str, str]
    key: str | None

    @property
    def places(self):
        lists = (self.parameters[name].split(",") for name in ("latitude", "longitude"))
        return [(float(north), float(east)) for north, east in zip(*lists, strict=True)]


@dataclass(frozen=True)
class Reply:
    body: str
    status: int | None = 200
    """None closes the connection without a word."""
    headers: tuple[tuple[str, str], ...] = ()
    delay_s: float = 0


Behaviour = Callable[[Request], Reply]


def sunshine_w_m2(start_s, longitude):
    """In the hour from then: half a sine wave from 06:00 to 18:00 in solar time."""
    solar_h = (start_s / 3600 + 0.5 + longitude / 15) % 24
    return round(max(0, 800 * math.sin(math.pi * (solar_h - 6) / 12)), 1)


def weather(request):
    """A proper reply. The air's temperature is the latitude's size, which tells places apart."""
    first, last = (
        int(datetime.fromisoformat(request.parameters[name]).replace(tzinfo=UTC).timestamp())
        for name in ("start_date", "end_date")
    )
    times = list(range(first, last + 86400, 3600))
    in_m_s = request.parameters.get("wind_speed_unit") == "ms"
    replies = []
    for latitude, longitude in request.places:
        sun = [sunshine_w_m2(end_s - 3600, longitude) for end_s in times]
        known = {
            "shortwave_radiation": ("W/m²", sun),
            "direct_normal_irradiance": ("W/m²", [0] * len(times)),
            "diffuse_radiation": ("W/m²", sun),
            "temperature_2m": ("°C", [min(abs(latitude), 45)] * len(times)),
            "relative_humidity_2m": ("%", [60] * len(times)),
            "wind_speed_10m": ("m/s" if in_m_s else "km/h", [5 if in_m_s else 18] * len(times)),
        }
        asked = request.parameters["hourly"].split(",")
        replies.append(
            {
                "latitude": latitude,
                "longitude": longitude,
                "utc_offset_seconds": 0,
                "hourly_units": {"time": "unixtime"} | {name: known[name][0] for name in asked},
                "hourly": {"time": times} | {name: known[name][1] for name in asked},
            }
        )
    return Reply(json.dumps(replies if len(replies) > 1 else replies[0], ensure_ascii=False))


def refusal(status, reason, **headers):
    body = json.dumps({"error": True, "reason": reason})
    named = tuple((name.replace("_", "-"), value) for name, value in headers.items())
    return lambda request: Reply(body, status, named)


def replay(body, status=200):
    return lambda request: Reply(body, status)


def cut_short(request):
    return Reply(weather(request).body[:500] + "Unexpected error while streaming data")


def hang_up(request):
    return Reply("", status=None)


def silence(request):
    return Reply("", status=None, delay_s=30)


def altered(change):
    """A proper reply for one place, after `change` has had it."""

    def behave(request):
        reply = json.loads(weather(request).body)
        change(reply)
        return Reply(json.dumps(reply))

    return behave


class MockService:
    """Answers with each of `faults` once, and from then on as `usual` does."""

    def __init__(self):
        self.requests: list[Request] = []
        self.faults: list[Behaviour] = []
        self.usual: Behaviour = weather
        self.closing = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.service = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        service, address = self.server.service, urlsplit(self.path)
        key = self.headers["X-Api-Key"] or self.headers["X-Authorization"]
        request = Request(address.path, dict(parse_qsl(address.query)), key)
        service.requests.append(request)
        reply = (service.faults.pop(0) if service.faults else service.usual)(request)
        service.closing.wait(reply.delay_s)
        if reply.status is None:
            return
        with suppress(ConnectionError):
            self.send_response(reply.status)
            for name, value in reply.headers:
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(reply.body.encode())

    def log_message(self, *arguments):
        pass
