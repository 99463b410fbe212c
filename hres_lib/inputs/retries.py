"""Repeating a request that failed, with exponential back-off."""

import time
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from email.utils import parsedate_to_datetime
from typing import TypeVar

from tenacity import RetryCallState, Retrying, retry_if_exception_type

Reply = TypeVar("Reply")


@dataclass
class RequestError(Exception):
    """A request failed."""

    cause: str
    """Continues a sentence that begins with the service's name."""
    _: KW_ONLY
    attempts: int = 1
    """How many are worth making in all."""
    wait_s: float | None = None
    """How long the service wants to be left alone."""


def retried(ask: Callable[[], Reply], back_off_s: float, sleep: Callable[[float], None]) -> Reply:
    """The reply, or the last `RequestError`. The waits begin at `back_off_s`, and double."""
    retrying = Retrying(
        retry=retry_if_exception_type(RequestError),
        stop=lambda state: state.attempt_number >= _failure(state).attempts,
        wait=lambda state: _failure(state).wait_s or back_off_s * 2.0 ** (state.attempt_number - 1),
        sleep=sleep,
        reraise=True,
    )
    return retrying(ask)


def _failure(state: RetryCallState) -> RequestError:
    error = state.outcome and state.outcome.exception()
    assert isinstance(error, RequestError)
    return error


def retry_after_s(header: str) -> float | None:
    """The wait that a `Retry-After` asks for, in seconds or until a date."""
    if header.isdecimal():
        return float(header)
    try:
        return max(0.0, parsedate_to_datetime(header).timestamp() - time.time())
    except ValueError:
        return None
