"""Requests to Open-Meteo: batches of places, the key, time limits, rate limits and retries."""

import json
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any, Literal, TypeAlias

import httpx

from hres_lib.inputs.renewables.sun import Place
from hres_lib.inputs.retries import RequestError, retried, retry_after_s
from hres_lib.inputs.secrets import redacted
from hres_lib.inputs.weather.open_meteo.query import Query, Service

TIMEOUT_S = 10.0
"""For a connection, and for a silence. A whole reply may take six times as long."""
BACK_OFF_S = 0.5
"""Before the second attempt. It doubles with each one after."""
_ATTEMPTS = 4
_LONGEST_WAIT_S = 61
_LARGEST_REPLY_BYTES = 100_000_000
_HOSTS = {"forecast": "api.open-meteo.com", "archive": "archive-api.open-meteo.com"}
_PUBLIC_HOST = r"https?://([^/]*\.)?open-meteo\.com[:/]"
_CHECK_URL = "Check HRES_OPEN_METEO_URL"
_CHECK_KEY = "Check HRES_OPEN_METEO_KEY"
CALLS_PER_MINUTE = 600
CALLS_PER_HOUR = 5000
CALLS_PER_REQUEST = 100
"""A hundred places' forecasts, whose address stays near 2 kB."""
_FAILURES_IN_A_ROW = 4
"""When so many places fail on their own, with no reply in between, the fault is not theirs."""

_Blame: TypeAlias = Literal["service", "query", "places"]


@dataclass
class ServiceError(RequestError):
    """A request to Open-Meteo failed. Its cause never holds the key."""

    blames: _Blame
    """How far the fault reaches: every request, those for these days, or perhaps one place."""
    is_forbidden: bool = False
    """The subscription does not cover this service."""


@dataclass(frozen=True)
class Access:
    """Where the service is, and the key to it."""

    url: str = ""
    key: str = field(default="", repr=False)

    @classmethod
    def from_environment(cls) -> "Access":
        """`HRES_OPEN_METEO_URL` and `HRES_OPEN_METEO_KEY`, either of which may be unset."""
        return cls(*(os.getenv(f"HRES_OPEN_METEO_{name}", "").strip() for name in ("URL", "KEY")))

    @property
    def is_free(self) -> bool:
        """Whether the free service's limits apply. They do not to a server of one's own."""
        return not self.key and bool(re.match(_PUBLIC_HOST, self.address("forecast")))

    def address(self, service: Service) -> str:
        """A key goes with the customers' hosts, unless another host is named."""
        base = self.url or f"https://{'customer-' if self.key else ''}{_HOSTS[service]}"
        return re.sub(r"(/v1(/forecast|/archive)?)?/*$", "", base) + f"/v1/{service}"


@dataclass
class RateLimiter:
    """The calls that one run has made, and when."""

    clock: Callable[[], float] = time.monotonic
    sleep: Callable[[float], None] = time.sleep
    _spent: list[tuple[float, float]] = field(default_factory=list)

    def admit(self, calls: float) -> bool:
        """Wait until the minute has room for these calls. False if the hour has none."""
        if self._within(3600) + calls > CALLS_PER_HOUR:
            return False
        for made_at, _ in self._spent:
            if self._within(60) + calls <= CALLS_PER_MINUTE:
                break
            self.sleep(max(0, made_at + 60 - self.clock()))
        self._spent.append((self.clock(), calls))
        return True

    def _within(self, seconds: float) -> float:
        now = self.clock()
        return sum(calls for made_at, calls in self._spent if made_at + seconds > now)


@dataclass(frozen=True)
class Client:
    """Asks one request at a time, which is all that the service runs for one caller."""

    http: httpx.Client
    access: Access
    limiter: RateLimiter

    def ask(self, query: Query, places: Sequence[Place], retry: bool) -> list[str]:
        """Each place's part of the reply. Without `retry`, only an outage is retried."""

        def ask_once() -> list[str]:
            try:
                return self._ask_once(query, places)
            except ServiceError as error:
                if not retry and error.blames != "service":
                    error.attempts = 1
                raise

        return retried(ask_once, BACK_OFF_S, self.limiter.sleep)

    def _ask_once(self, query: Query, places: Sequence[Place]) -> list[str]:
        key = self.access.key
        if not re.fullmatch(r"[!-~]*", key):
            raise ServiceError(f"takes no key with spaces or accents. {_CHECK_KEY}", "service")
        if self.access.is_free and not self.limiter.admit(query.calls_per_place * len(places)):
            raise ServiceError(
                "allows no more free calls this hour. Set HRES_OPEN_METEO_KEY", "service"
            )
        try:
            response, body = self._get(query, places)
        except (httpx.InvalidURL, httpx.UnsupportedProtocol):
            raise ServiceError(f"needs an http or https address. {_CHECK_URL}", "service") from None
        except httpx.TimeoutException:
            raise ServiceError("did not answer in time", "service", attempts=2) from None
        except httpx.HTTPError as error:
            cause = f"could not be reached ({redacted(str(error), key)})"
            raise ServiceError(cause, "service", attempts=_ATTEMPTS) from None
        if response.status_code != HTTPStatus.OK:
            raise _refusal(response, redacted(_reason(body) or response.reason_phrase, key))
        # A short key could be a part of any number, and is no secret.
        return _parts(body.replace(key, "***") if len(key) >= 8 else body, len(places))

    def _get(self, query: Query, places: Sequence[Place]) -> tuple[httpx.Response, str]:
        # In a header, the key stays out of the addresses that httpx and proxies log.
        headers = {"X-Api-Key": self.access.key} if self.access.key else {}
        url, parameters = self.access.address(query.service), query.parameters(places)
        deadline, body = time.monotonic() + 6 * TIMEOUT_S, bytearray()
        with self.http.stream(
            "GET", url, params=parameters, headers=headers, timeout=TIMEOUT_S
        ) as response:
            for chunk in response.iter_bytes():
                body += chunk
                if time.monotonic() > deadline or len(body) > _LARGEST_REPLY_BYTES:
                    raise ServiceError("sent a reply that did not end", "service")
        return response, body.decode(errors="replace")


def _refusal(response: httpx.Response, reason: str) -> ServiceError:
    status = response.status_code
    cause = f"answered {status} ({reason})"
    wait_s = retry_after_s(response.headers.get("Retry-After", ""))
    if re.match("Hourly|Daily|Monthly", reason) or (wait_s or 0) > _LONGEST_WAIT_S:
        return ServiceError(cause, "service")
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        if wait_s is None and reason.startswith("Minutely"):
            return ServiceError(
                cause, "service", attempts=2, wait_s=_LONGEST_WAIT_S - time.time() % 60
            )
        return ServiceError(cause, "service", attempts=_ATTEMPTS, wait_s=wait_s)
    if status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        blames: _Blame = "places" if status == HTTPStatus.INTERNAL_SERVER_ERROR else "service"
        return ServiceError(cause, blames, attempts=_ATTEMPTS, wait_s=wait_s)
    if status == HTTPStatus.UNAUTHORIZED or re.search(r"\b(api)?key\b", reason, re.IGNORECASE):
        return ServiceError(f"{cause}. {_CHECK_KEY}", "service")
    if status == HTTPStatus.NOT_FOUND or response.is_redirect:
        return ServiceError(f"{cause}. {_CHECK_URL}", "query")
    if status == HTTPStatus.FORBIDDEN or re.search("(start|end)_date", reason):
        return ServiceError(cause, "query", is_forbidden=status == HTTPStatus.FORBIDDEN)
    return ServiceError(cause, "places")


def _reason(body: str) -> str:
    try:
        return str(json.loads(body)["reason"])
    except (ValueError, KeyError, TypeError):
        return ""


def _parts(body: str, count: int) -> list[str]:
    """Cut a reply into its places. A stream that fails part-way still has status 200."""
    try:
        whole = json.loads(body)
    except ValueError:
        raise ServiceError(
            "sent a reply that was cut short or not JSON", "places", attempts=_ATTEMPTS
        ) from None
    replies = whole if isinstance(whole, list) else [whole]
    if len(replies) != count or not all(map(_holds_hours, replies)):
        raise ServiceError(
            "sent a reply without hourly weather for each place", "places", attempts=2
        )
    parts, end = [], 0
    for _ in replies:
        start = body.index("{", end)
        end = json.JSONDecoder().raw_decode(body, start)[1]
        parts.append(body[start:end])
    return parts


def _holds_hours(reply: Any) -> bool:
    return isinstance(reply, dict) and isinstance(reply.get("hourly"), dict)


def ask_all(
    places: Mapping[Query, Sequence[Place]],
) -> Iterator[tuple[Query, Place, str | ServiceError]]:
    """Each place's reply to each query, or why it got none."""
    with httpx.Client() as http:
        asking = _Batcher(Client(http, Access.from_environment(), RateLimiter()))
        for query, wanted in places.items():
            size = max(1, int(CALLS_PER_REQUEST / query.calls_per_place))
            for first in range(0, len(wanted), size):
                batch = wanted[first : first + size]
                for place, outcome in zip(batch, asking.outcomes(query, batch), strict=True):
                    yield query, place, outcome


@dataclass
class _Batcher:
    """What a run has learnt about the faults of the service."""

    client: Client
    down: ServiceError | None = None
    refused: dict[Query, ServiceError] = field(default_factory=dict)
    failures_in_a_row: int = 0

    def outcomes(
        self, query: Query, batch: Sequence[Place], retry: bool = True
    ) -> Sequence[str | ServiceError]:
        """Ask for a batch, and halve it until a place that spoils it stands alone."""
        if known := self.down or self.refused.get(query):
            return [known] * len(batch)
        try:
            replies = self.client.ask(query, batch, retry)
        except ServiceError as error:
            if error.blames != "places" or len(batch) == 1:
                self._learn(query, error)
                return [error] * len(batch)
            halves = batch[: len(batch) // 2], batch[len(batch) // 2 :]
            return [outcome for half in halves for outcome in self.outcomes(query, half, False)]
        self.failures_in_a_row = 0
        return replies

    def _learn(self, query: Query, error: ServiceError) -> None:
        self.failures_in_a_row += error.blames == "places"
        if error.blames == "query":
            self.refused[query] = error
        elif error.blames == "service" or self.failures_in_a_row >= _FAILURES_IN_A_ROW:
            self.down = error
