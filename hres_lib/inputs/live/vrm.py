"""Victron's VRM portal: its requests within the limits of rate and range, and its replies."""

import json
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from http import HTTPStatus
from math import isfinite
from typing import Any, NamedTuple

import httpx
import numpy as np

from hres_lib.clock import DAY_S, HOUR_S
from hres_lib.inputs.files import Files
from hres_lib.inputs.live.channels import Span
from hres_lib.inputs.live.stored import Measurements
from hres_lib.inputs.retries import RequestError, retried, retry_after_s
from hres_lib.inputs.secrets import redacted, secrets_in
from hres_lib.messages import InputError
from hres_lib.site.series import VrmSeries

TIMEOUT_S = 20.0
BACK_OFF_S = 0.5
"""Before the second attempt. It doubles with each one after."""
BURST = 150
REQUESTS_PER_S = 2.5
"""Victron allows a window of 200 requests, which drains by three a second."""

_BASE_URL = "https://vrmapi.victronenergy.com/v2"
_ATTEMPTS = 4
_LONGEST_WAIT_S = 120
_FAILURES_IN_A_ROW = 9
"""When so many requests fail with no reply in between, the fault is the portal's."""
_STEP_S = 900
_LONGEST_RANGE_S = 30 * DAY_S
_SOC_HISTORY_S = 10 * DAY_S
_SOC_ATTRIBUTE = "144"

_POWERS_W = {
    "load_kw": ("a1", "a2", "a3", "dc"),
    "renewable_kw": ("Pdc", "P", "P2", "P3", "Pi", "Pi2", "Pi3", "Pj", "Pj2", "Pj3"),
    "generator_kw": ("gs1", "gs2", "gs3"),
    "grid_kw": ("g1", "g2", "g3"),
}
_FLOWS_KWH = {
    "load_kw": {"Pc": 1, "Bc": 1, "Gc": 1, "gc": 1},
    "renewable_kw": {"Pc": 1, "Pb": 1, "Pg": 1},
    "generator_kw": {"gc": 1, "gb": 1},
    "grid_kw": {"Gc": 1, "Gb": 1, "Pg": -1, "Bg": -1},
}
"""From PV, the battery, the grid or the generator, to consumers, the battery or the grid."""
_CODES = sorted({code for group in (*_POWERS_W.values(), *_FLOWS_KWH.values()) for code in group})
_LATEST_CODES = {
    "soc": "bs",
    "load_kw": "consumption",
    "renewable_kw": "solar_yield",
    "generator_kw": "generator",
    "grid_kw": "from_to_grid",
}

Points = dict[int, float]
"""Values by their time, in seconds since 1970 UTC."""


class Latest(NamedTuple):
    """What an installation last reported of a quantity, in % or kW."""

    name: str
    time_s: int
    value: float


@dataclass
class _PortalError(RequestError):
    stops_all: bool = False
    """No later request of this run can succeed."""


class Portal:
    """The portal, for one run. Once it has failed as a whole, it is left alone."""

    def __init__(
        self,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._url = (os.environ.get("HRES_VRM_URL", "").strip() or _BASE_URL).rstrip("/")
        self._token = os.environ.get("HRES_VRM_TOKEN", "").strip().removeprefix("Token ")
        self._clock, self._sleep = clock, sleep
        self._http = httpx.Client(timeout=TIMEOUT_S)
        self._replies = Files()
        self._drained_at = clock()
        self._failures_in_a_row = 0
        self._down: str | None = None

    def fetch(self, spec: VrmSeries, span: Span) -> list[Measurements]:
        """The logged states of charge, or the means of each quarter of an hour."""
        if spec.column:
            return [self._forecast(spec, span)]
        if spec.quantity == "soc":
            return [self._soc(spec, span)]
        codes = [("attributeCodes[]", code) for code in _CODES]
        asked = ("type", "custom"), ("interval", "15mins"), *codes
        series = self._stats(spec, span, asked)
        if any(code in series for codes in _POWERS_W.values() for code in codes):
            return [_measurements(_power_kw(series, spec.quantity), "kW", "start")]
        return [_measurements(_energy_kwh(series, spec.quantity), "kWh", "start")]

    def latest(self, spec: VrmSeries) -> Latest | None:
        """From the list of the token's installations, if this one and its quantity are in it."""
        try:
            user = int(self._get("/users/me")["user"]["id"])
            listed = self._get(f"/users/{user}/installations", ("extended", 1))["records"]
            site = next(site for site in listed if site["idSite"] == spec.vrm)
            code = _LATEST_CODES[spec.quantity]
            found = next(item for item in site["extended"] if item.get("code") == code)
            value = float(found["rawValue"]) / (1 if spec.quantity == "soc" else 1000)
            return Latest(str(site["name"]), int(found["timestamp"]), value)
        except (InputError, LookupError, TypeError, ValueError, AttributeError, StopIteration):
            return None

    def close(self) -> None:
        self._http.close()

    def _soc(self, spec: VrmSeries, span: Span) -> Measurements:
        """`stats` gives only means, and a plan starts from a reading."""
        points: Points = {}
        first_s = max(span.start_s, span.end_s - _SOC_HISTORY_S)
        for start_s, end_s in _ranges(span._replace(start_s=first_s)):
            asked = ("attributeIds[]", _SOC_ATTRIBUTE), ("start", start_s), ("end", end_s)
            records = self._get(f"/installations/{spec.vrm}/widgets/Graph", *asked).get("records")
            data = records.get("data") if isinstance(records, dict) else None
            points |= _series(data, spec).get(_SOC_ATTRIBUTE, {})
        return _measurements(points, "%")

    def _forecast(self, spec: VrmSeries, span: Span) -> Measurements:
        """Victron's forecasts are the Wh of each hour, which is its mean power in W."""
        series = self._stats(spec, span, (("type", "forecast"), ("interval", "hours")), HOUR_S)
        points = series.get(spec.column[0], {})
        return _measurements({at: wh / 1000 for at, wh in points.items()}, "kW", "start")

    def _stats(
        self, spec: VrmSeries, span: Span, asked: Sequence[tuple[str, str]], step_s: int = _STEP_S
    ) -> dict[str, Points]:
        series: dict[str, Points] = {}
        for start_s, end_s in _ranges(Span(span.start_s // step_s * step_s, span.end_s)):
            period = ("start", start_s), ("end", end_s)
            reply = self._get(f"/installations/{spec.vrm}/stats", *asked, *period)
            for code, points in _series(reply.get("records"), spec).items():
                series.setdefault(code, {}).update(points)
        return series

    def _get(self, path: str, *parameters: tuple[str, str | int]) -> Mapping[str, Any]:
        """One reply serves all the quantities of an installation."""
        body: bytes = self._replies.once((path, parameters), lambda: self._ask(path, parameters))
        reply: Mapping[str, Any] = json.loads(body)
        return reply

    def _ask(self, path: str, parameters: tuple[tuple[str, str | int], ...]) -> bytes:
        if not re.fullmatch("[!-~]+", self._token):
            raise InputError("VRM needs an access token in HRES_VRM_TOKEN, and there is none.")
        if self._down:
            raise InputError(self._down)
        try:
            body = retried(lambda: self._ask_once(path, parameters), BACK_OFF_S, self._sleep)
        except _PortalError as error:
            fault = f"VRM {redacted(error.cause, self._token, *secrets_in(self._url))}."
            self._failures_in_a_row += error.attempts > 1
            if error.stops_all or self._failures_in_a_row >= _FAILURES_IN_A_ROW:
                self._down = fault
            raise InputError(fault) from None
        self._failures_in_a_row = 0
        return body

    def _ask_once(self, path: str, parameters: tuple[tuple[str, str | int], ...]) -> bytes:
        self._wait_for_room()
        headers = {"X-Authorization": f"Token {self._token}"}
        try:
            response = self._http.get(self._url + path, params=parameters, headers=headers)
        except (httpx.InvalidURL, httpx.UnsupportedProtocol):
            cause = "needs an http or https address. Check HRES_VRM_URL"
            raise _PortalError(cause, stops_all=True) from None
        except httpx.TimeoutException:
            self._failures_in_a_row += 1
            raise _PortalError("did not answer in time", attempts=_ATTEMPTS) from None
        except httpx.HTTPError as error:
            is_down = isinstance(error, httpx.ConnectError)
            cause = f"could not be reached ({error})"
            raise _PortalError(cause, stops_all=is_down, attempts=_ATTEMPTS) from None
        _refuse_failure(response)
        return response.content

    def _wait_for_room(self) -> None:
        """A leaky bucket, as the portal's own."""
        now = self._clock()
        self._drained_at = max(self._drained_at, now) + 1 / REQUESTS_PER_S
        if (wait_s := self._drained_at - now - BURST / REQUESTS_PER_S) > 0:
            self._sleep(wait_s)


def _refuse_failure(response: httpx.Response) -> None:
    try:
        reply = response.json()
    except ValueError:
        reply = None
    status, is_object = response.status_code, isinstance(reply, dict)
    if status == HTTPStatus.OK and is_object and reply.get("success", True):
        return
    if status == HTTPStatus.OK and not is_object:
        raise _PortalError("sent a reply that was cut short or not JSON", attempts=_ATTEMPTS)
    errors = (is_object and (reply.get("errors") or reply.get("error_code"))) or ""
    words = "; ".join(map(str, errors)) if isinstance(errors, list) else str(errors)
    cause = f"answered {status} ({words.rstrip('.') or response.reason_phrase})"
    if status == HTTPStatus.UNAUTHORIZED:
        raise _PortalError(f"{cause}. Check HRES_VRM_TOKEN", stops_all=True)
    if status == HTTPStatus.TOO_MANY_REQUESTS or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        wait_s = retry_after_s(response.headers.get("Retry-After", ""))
        if (wait_s or 0) > _LONGEST_WAIT_S:
            raise _PortalError(cause, stops_all=True)
        raise _PortalError(cause, attempts=_ATTEMPTS, wait_s=wait_s)
    raise _PortalError(f"{cause}. Check the installation's number, and the token's rights")


def _ranges(span: Span) -> Iterator[Span]:
    for start_s in range(span.start_s, span.end_s, _LONGEST_RANGE_S):
        yield Span(start_s, min(start_s + _LONGEST_RANGE_S, span.end_s))


def _series(records: Any, spec: VrmSeries) -> dict[str, Points]:
    """Points are [time, mean, ...], in seconds or milliseconds. A series with none is `false`."""
    try:
        series = {
            code: {
                int(at // 1000 if at > 1e11 else at): float(value)
                for at, value, *_ in points or ()
                if value is not None and value is not False and isfinite(float(value))
            }
            for code, points in (records or {}).items()
        }
    except (AttributeError, TypeError, ValueError, OverflowError):
        raise InputError(f"VRM's reply for {spec.label} holds no times and values.") from None
    return {code: points for code, points in series.items() if points}


def _power_kw(series: Mapping[str, Points], quantity: str) -> Points:
    """A supply that is silent while others report is idle. A load that lacks a phase is unknown."""
    logged = {at for codes in _POWERS_W.values() for code in codes for at in series.get(code, ())}
    parts = {code: series[code] for code in _POWERS_W[quantity] if code in series}
    if quantity == "load_kw":
        phases = [part for code, part in parts.items() if code != "dc"] or list(parts.values())
        logged = {at for at in logged if phases and all(at in phase for phase in phases)}
    return {at: sum(part.get(at, 0) for part in parts.values()) / 1000 for at in logged}


def _energy_kwh(series: Mapping[str, Points], quantity: str) -> Points:
    """From the flows between sources and uses, which are left out while they are zero."""
    logged = {at for flows in _FLOWS_KWH.values() for code in flows for at in series.get(code, ())}
    flows = [(sign, series.get(code, {})) for code, sign in _FLOWS_KWH[quantity].items()]
    return {at: sum(sign * flow.get(at, 0) for sign, flow in flows) for at in logged}


def _measurements(points: Points, unit: str, stamp: str | None = None) -> Measurements:
    instants = sorted(points)
    values = np.array([points[at] for at in instants], dtype=np.float64)
    return Measurements(np.array(instants, dtype=np.int64), values, unit, stamp)
